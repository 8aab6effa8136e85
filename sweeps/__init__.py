"""Sweep files, tuning, the ledger, tracking, statistics and the command line.

The names below are the package's public interface. Each is imported on first use, so that
`gep --help` does not wait for them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sweeps.export import load_tuned
    from sweeps.report import load_tables, write_report
    from sweeps.results import load_curves, load_logs, load_results
    from sweeps.run import run_sweep

__all__ = [
    "load_curves",
    "load_logs",
    "load_results",
    "load_tables",
    "load_tuned",
    "run_sweep",
    "write_report",
]

_HOMES = {
    "load_curves": "sweeps.results",
    "load_logs": "sweeps.results",
    "load_results": "sweeps.results",
    "load_tables": "sweeps.report",
    "load_tuned": "sweeps.export",
    "run_sweep": "sweeps.run",
    "write_report": "sweeps.report",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweeps' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
