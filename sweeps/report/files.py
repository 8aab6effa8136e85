"""Write the report, and each of its tables and figures as a file of its own."""

from collections.abc import Iterable
from pathlib import Path

from dashboards.document import Chart, ReportTable, VerdictText
from dashboards.figures.canvas import render
from dashboards.page import as_html
from dashboards.table_files import as_csv, as_latex
from gep_core.errors import GepError, InputError, suggestion
from sweeps.folder import REPORT_FILE
from sweeps.output_files import REPORT_FOLDER, report_files, update_outputs
from sweeps.report.data import read_sweep_data
from sweeps.report.sections import compose
from sweeps.report.tables import all_tables

FIGURE_FORMATS = ("svg", "pdf", "png")


def write_files(folder: Path, figure_formats: Iterable[str]) -> VerdictText:
    formats = dict.fromkeys(["svg", *map(_checked, figure_formats)])
    data = read_sweep_data(folder)
    tables = all_tables(data)
    document = compose(data, tables)
    exports = {f"{name}.csv": as_csv(table) for name, table in tables.items() if not table.empty}
    images = {}
    for block in (block for section in document.sections for block in section.blocks):
        if isinstance(block, ReportTable):
            exports[f"{block.name}.tex"] = as_latex(block).encode()
        elif isinstance(block, Chart):
            files = render(block.draw, formats)
            images[block.name] = files["svg"]
            exports |= {f"{block.name}.{suffix}": content for suffix, content in files.items()}
    # Files of an earlier report go, lest they pass for current.
    contents: dict[str, bytes | None] = dict.fromkeys(report_files(folder))
    contents |= {f"{REPORT_FOLDER}/{name}": content for name, content in exports.items()}
    contents[REPORT_FILE] = as_html(document, images).encode()
    try:
        update_outputs(folder, contents)
    except OSError as error:
        raise GepError(
            f"Could not write the report in {folder}: {error.strerror} ({error.filename}). The"
            " results are safe; mend that and run `gep report` on the folder."
        ) from error
    return document.verdict


def _checked(figure_format: str) -> str:
    if figure_format not in FIGURE_FORMATS:
        remedy = suggestion(figure_format, FIGURE_FORMATS)
        raise InputError(f"There is no figure format {figure_format!r}. {remedy}")
    return figure_format
