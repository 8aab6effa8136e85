"""From a sweep's folder to its tables, its HTML report and its closing summary.

All three work while the sweep runs. Each imports what it needs when called, since pandas, SciPy
and Matplotlib take seconds to load.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console

from dashboards.document import VerdictText
from gep_core.support.paths import user_path
from sweeps.folder import REPORT_FILE
from sweeps.output_files import RELEASE_LIST_FILE, report_files, update_outputs
from sweeps.report.cache import CachedReport, digest_inputs, read_cache

if TYPE_CHECKING:
    import pandas as pd

    from sweeps.report.data import SweepData


def load_tables(folder: Path | str) -> dict[str, "pd.DataFrame"]:
    """The report's tables by name, unrounded. One that has nothing to say is empty."""
    from sweeps.report.data import read_sweep_data
    from sweeps.report.tables import all_tables

    return all_tables(read_sweep_data(user_path(folder)))


def write_report(folder: Path | str, figure_formats: Iterable[str] = ()) -> Path:
    """Write `report.html` in the folder, and its tables and figures under `report/`.

    Figures are written as SVG, and also as "pdf" or "png" if `figure_formats` asks for them.
    A file of yours that is in the way is moved to `kept/`, with a warning.
    """
    update_report(user_path(folder), figure_formats)
    return user_path(folder) / REPORT_FILE


def update_report(
    folder: Path, figure_formats: Iterable[str] | None = None, *, with_summary: bool = False
) -> VerdictText:
    """Draws the report unless it is current. `with_summary` lays out the closing summary too."""
    formats = None if figure_formats is None else {"svg", *figure_formats}
    inputs = digest_inputs(folder)
    if cached := read_cache(folder, inputs, formats):
        return cached.verdict
    from sweeps.report.data import read_sweep_data
    from sweeps.report.files import write_files

    data = read_sweep_data(folder)
    verdict = write_files(data, sorted(formats or ()))
    files = [REPORT_FILE, *report_files(folder)]
    cached = CachedReport(inputs=inputs, formats=formats or {"svg"}, files=files, verdict=verdict)
    if with_summary:
        cached.summaries[_screen(folder)] = _lay_out_summary(data)
    cached.save(folder)
    return verdict


def remove_report(folder: Path, *other_outputs: str) -> None:
    """For a sweep whose runs have changed. Nothing of the user's is lost."""
    if (folder / RELEASE_LIST_FILE).exists():
        # Without checksums, only writing the report again shows which files are unedited.
        suffixes = {name.rpartition(".")[2] for name in report_files(folder)}
        write_report(folder, sorted(suffixes & {"pdf", "png"}))
    update_outputs(folder, dict.fromkeys([REPORT_FILE, *report_files(folder), *other_outputs]))


def print_summary(folder: Path | str) -> None:
    """Print the paper's table, the convergence, the verdict and the next commands."""
    folder = user_path(folder)
    cached = read_cache(folder, digest_inputs(folder), None)
    if not (summary := cached and cached.summaries.get(_screen(folder))):
        from sweeps.report.data import read_sweep_data

        summary = _lay_out_summary(read_sweep_data(folder, with_importance=False))
        if cached:
            cached.summaries[_screen(folder)] = summary
            cached.save(folder)
    print(summary, end="", flush=True)


def _lay_out_summary(data: "SweepData") -> str:
    from sweeps.report.terminal import print_closing_summary

    console = Console(markup=False, emoji=False, highlight=False)
    with console.capture() as captured:
        print_closing_summary(console, data)
    return captured.get()


def _screen(folder: Path) -> str:
    """All that the summary's layout depends on, besides the report's inputs."""
    console = Console()
    looks = (console.is_terminal, console.width, console.color_system, console.no_color)
    return ascii((*looks, console.encoding, folder, Path.cwd()))
