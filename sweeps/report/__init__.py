"""From a sweep's folder to its tables, its HTML report and its closing summary.

All three work while the sweep runs. Each imports what it needs when called, since pandas, SciPy
and Matplotlib take seconds to load.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from sweeps.folder import REPORT_FILE
from sweeps.output_files import RELEASE_LIST_FILE, report_files, update_outputs

if TYPE_CHECKING:
    import pandas as pd


def load_tables(folder: Path | str) -> dict[str, "pd.DataFrame"]:
    """The report's tables by name, unrounded. One that has nothing to say is empty."""
    from sweeps.report.data import read_sweep_data
    from sweeps.report.tables import all_tables

    return all_tables(read_sweep_data(Path(folder)))


def write_report(folder: Path | str, figure_formats: Iterable[str] = ()) -> Path:
    """Write `report.html` in the folder, and its tables and figures under `report/`.

    Figures are written as SVG, and also as "pdf" or "png" if `figure_formats` asks for them.
    A file of yours that is in the way is moved to `kept/`, with a warning.
    """
    from sweeps.report.files import write_files

    write_files(Path(folder), figure_formats)
    return Path(folder) / REPORT_FILE


def remove_report(folder: Path, *other_outputs: str) -> None:
    """For a sweep whose runs have changed. Nothing of the user's is lost."""
    if (folder / RELEASE_LIST_FILE).exists():
        # Without checksums, only writing the report again shows which files are unedited.
        suffixes = {name.rpartition(".")[2] for name in report_files(folder)}
        write_report(folder, sorted(suffixes & {"pdf", "png"}))
    update_outputs(folder, dict.fromkeys([REPORT_FILE, *report_files(folder), *other_outputs]))


def print_summary(folder: Path | str) -> None:
    """Print the paper's table, the convergence, the verdict and the next commands."""
    from sweeps.report.data import read_sweep_data
    from sweeps.report.terminal import print_closing_summary

    print_closing_summary(read_sweep_data(Path(folder), with_importance=False))
