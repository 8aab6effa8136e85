"""Writes the report, and each of its tables and figures as a file of its own."""

import multiprocessing
from collections.abc import Iterable, Sequence
from itertools import repeat
from pathlib import Path

from cluster.machine import usable_cores
from dashboards.document import Chart, VerdictText
from dashboards.escaping import printable
from dashboards.figures.canvas import render
from dashboards.page import as_html
from dashboards.table_files import table_files
from gep_core.errors import GepError, InputError, suggestion
from sweeps.colours import save_colour_order
from sweeps.folder import REPORT_FILE, VERDICT_FILE
from sweeps.forking import CAN_FORK, forked_pool
from sweeps.output_files import REPORT_FOLDER, report_files, update_outputs
from sweeps.report.data import SweepData
from sweeps.report.sections import compose
from sweeps.report.tables import all_tables

FIGURE_FORMATS = ("svg", "pdf", "png")

_inherited_charts: dict[int, Chart] = {}
"""A chart cannot be pickled, so forked processes look it up here by its id."""


def write_files(
    data: SweepData, figure_formats: Iterable[str], width_mm: float | None = None
) -> VerdictText:
    """Writes the figures also in the last report's formats, since a manuscript may include them."""
    folder = data.folder
    formats = sorted({*figure_formats_in(folder), *map(_checked, figure_formats)})
    tables = all_tables(data)
    document = compose(data, tables)
    exports = table_files(document, tables)
    images = {}
    charts = [block for block in document.blocks if isinstance(block, Chart)]
    for chart, files in zip(charts, _render_all(charts, formats, width_mm), strict=True):
        images[chart.name] = files["svg"]
        exports |= {f"{chart.name}.{suffix}": content for suffix, content in files.items()}
    # Delete the files of an earlier report, so that none is mistaken for a current one.
    contents: dict[str, bytes | None] = dict.fromkeys(report_files(folder))
    contents |= {f"{REPORT_FOLDER}/{name}": content for name, content in exports.items()}
    contents[REPORT_FILE] = as_html(document, images, exports, width_mm).encode()
    contents[VERDICT_FILE] = _as_text(document.verdict).encode()
    try:
        update_outputs(folder, contents)
        save_colour_order(folder, data.sweep, data.variants)
    except OSError as error:
        raise GepError(
            f"Could not write the report in {folder}: {error.strerror} ({error.filename}). The"
            " results are safe; mend that and run `gep report` on the folder."
        ) from error
    return document.verdict


def figure_formats_in(folder: Path) -> set[str]:
    suffixes = {name.rpartition(".")[2] for name in report_files(folder)}
    return {"svg", *suffixes.intersection(FIGURE_FORMATS)}


def _render_all(
    charts: Sequence[Chart], formats: Sequence[str], width_mm: float | None
) -> list[dict[str, bytes]]:
    """Renders the charts, in forked processes if possible: drawing is most of a report's time."""
    count = min(usable_cores(), len(charts))
    if count < 2 or not CAN_FORK or multiprocessing.current_process().daemon:
        return [render(chart.draw, formats, width_mm) for chart in charts]
    _inherited_charts.update(inherited := {id(chart): chart for chart in charts})
    try:
        with forked_pool(count) as pool:
            return list(
                pool.map(_render_inherited, map(id, charts), repeat(formats), repeat(width_mm))
            )
    finally:
        for key in inherited:
            del _inherited_charts[key]


def _render_inherited(key: int, formats: Sequence[str], width_mm: float | None) -> dict[str, bytes]:
    return render(_inherited_charts[key].draw, formats, width_mm)


def _as_text(verdict: VerdictText) -> str:
    paragraphs = (verdict.headline, verdict.unfinished, *verdict.sentences, *verdict.warnings)
    return "\n\n".join(printable(paragraph) for paragraph in paragraphs if paragraph) + "\n"


def _checked(figure_format: str) -> str:
    if figure_format not in FIGURE_FORMATS:
        remedy = suggestion(figure_format, FIGURE_FORMATS)
        raise InputError(f"There is no figure format {figure_format!r}. {remedy}")
    return figure_format
