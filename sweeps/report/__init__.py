"""Makes a sweep's tables, its HTML report and its closing summary from its folder.

All three work while the sweep runs. Each imports what it needs when called, since pandas, SciPy and
Matplotlib take seconds to load.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console

from dashboards.document import VerdictText
from gep_core.support.paths import user_path
from sweeps.folder import REPORT_FILE
from sweeps.output_files import OLD_LIST_FILE, report_files, update_outputs
from sweeps.report.cache import CachedReport, digest_inputs, read_cache

if TYPE_CHECKING:
    import pandas as pd

    from sweeps.report.data import SweepData


def load_tables(folder: Path | str) -> dict[str, "pd.DataFrame"]:
    """Computes the tables of a sweep's report, without writing the report.

    Args:
        folder: The sweep's folder. If the sweep is unfinished, the runs so far are used.

    Returns:
        Unrounded DataFrames by name, such as "summary", "pairs" and "plans". docs/report.md lists
        them all, with their columns. A table that does not apply to the sweep is empty.

    Raises:
        InputError: If the folder holds no sweep that this release can open.
        GepError: If reading the sweep's database fails.
    """
    from sweeps.report.data import read_sweep_data
    from sweeps.report.tables import all_tables

    return all_tables(read_sweep_data(user_path(folder)))


def write_report(folder: Path | str, figure_formats: Iterable[str] = ()) -> Path:
    """Writes `report.html` in a sweep's folder, and its tables and figures under `report/`.

    A report that is up to date is left as it is. A file of yours that would be overwritten is moved
    to `kept/`, with a warning.

    Args:
        folder: The sweep's folder. If the sweep is unfinished, the runs so far are used.
        figure_formats: Further formats for the figures, such as `["pdf", "png"]`. SVG is always
            written, and so is every format that the last report's figures have.

    Returns:
        The path of `report.html`.

    Raises:
        InputError: If the folder holds no sweep that this release can open, or a format is not
            "svg", "pdf" or "png".
        GepError: If reading the sweep's database or writing the report fails.
    """
    update_report(user_path(folder), figure_formats)
    return user_path(folder) / REPORT_FILE


def update_report(
    folder: Path,
    figure_formats: Iterable[str] = (),
    *,
    with_summary: bool = False,
    only: str | None = None,
    width: str | None = None,
) -> VerdictText:
    """Writes the report unless it is up to date, and returns its verdict.

    With `with_summary`, a new report also caches the text that `print_summary` prints. `only` and
    `width` are the options of `gep report`.
    """
    formats = {*figure_formats}
    inputs = digest_inputs(folder)
    if (only, width) != (None, None):
        inputs += ascii((only, width))
    if cached := read_cache(folder, inputs, formats):
        return cached.verdict
    from sweeps.report.data import read_sweep_data
    from sweeps.report.figure_options import drawing_only, width_in_mm
    from sweeps.report.files import figure_formats_in, write_files

    width_mm = None if width is None else width_in_mm(width)
    data = read_sweep_data(folder)
    data = data if only is None else drawing_only(data, only)
    verdict = write_files(data, sorted(formats), width_mm)
    files = [REPORT_FILE, *report_files(folder)]
    formats |= figure_formats_in(folder)
    cached = CachedReport(inputs=inputs, formats=formats, files=files, verdict=verdict)
    if with_summary:
        cached.summaries[_terminal_key(folder)] = _lay_out_summary(data)
    cached.save(folder)
    return verdict


def remove_report(folder: Path, *other_outputs: str) -> None:
    """Deletes the report and `other_outputs` after the runs have changed. Keeps users' edits.

    PDF and PNG figures stay until the next report draws them again, as it would not otherwise.
    """
    if (folder / OLD_LIST_FILE).exists():
        # Release 0.1.0 stored no checksums, so the report is written again to find the edited
        # files.
        write_report(folder)
    files = [name for name in report_files(folder) if not name.endswith((".pdf", ".png"))]
    update_outputs(folder, dict.fromkeys([REPORT_FILE, *files, *other_outputs]))


def print_summary(folder: Path | str) -> None:
    """Prints the closing summary: costs, convergence, the verdict and the commands to try next."""
    folder = user_path(folder)
    cached = read_cache(folder, digest_inputs(folder))
    if not (summary := cached and cached.summaries.get(_terminal_key(folder))):
        from sweeps.report.data import read_sweep_data

        summary = _lay_out_summary(read_sweep_data(folder, with_importance=False))
        if cached:
            cached.summaries[_terminal_key(folder)] = summary
            cached.save(folder)
    print(summary, end="", flush=True)


def _lay_out_summary(data: "SweepData") -> str:
    from sweeps.report.terminal import print_closing_summary

    console = Console(markup=False, emoji=False, highlight=False)
    with console.capture() as captured:
        print_closing_summary(console, data)
    return captured.get()


def _terminal_key(folder: Path) -> str:
    """A cache key for the terminal's properties and the paths that affect the summary's layout."""
    console = Console()
    looks = (console.is_terminal, console.width, console.color_system, console.no_color)
    return ascii((*looks, console.encoding, folder, Path.cwd()))
