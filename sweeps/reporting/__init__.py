"""From a sweep's folder to its tables, its HTML report and its closing summary."""

from pathlib import Path


def write_report(folder: Path) -> Path:
    """Write `report.html` in the folder, and its tables and figures under `report/`."""
    return folder / "report.html"


def print_summary(folder: Path) -> None:
    """Print the answer, the paper's table, the convergence and the next commands."""
