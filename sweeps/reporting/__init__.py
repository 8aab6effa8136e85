"""From a sweep's folder to its tables, its HTML report and its closing summary.

All three work while the sweep runs. Each imports what it needs when called, since pandas, SciPy
and Matplotlib take seconds to load.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def load_tables(folder: Path | str) -> dict[str, "pd.DataFrame"]:
    """The report's tables by name, unrounded. One that has nothing to say is empty."""
    from sweeps.reporting.findings import read_findings
    from sweeps.reporting.tables import all_tables

    return all_tables(read_findings(Path(folder)))


def write_report(folder: Path | str, figure_formats: Iterable[str] = ()) -> Path:
    """Write `report.html` in the folder, and its tables and figures under `report/`.

    Figures are written as SVG, and also as "pdf" or "png" if `figure_formats` asks for them.
    """
    from sweeps.reporting.files import write_files

    return write_files(Path(folder), figure_formats).path


def print_summary(folder: Path | str) -> None:
    """Print the paper's table, the convergence, the answer and the next commands."""
    from sweeps.reporting.findings import read_findings
    from sweeps.reporting.terminal import print_findings

    print_findings(read_findings(Path(folder), with_importance=False))
