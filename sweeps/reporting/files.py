"""Write the report, and each of its tables and figures as a file of its own."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from dashboards.figures.canvas import render
from dashboards.report.document import Answer, Chart, Table
from dashboards.report.latex import as_latex
from dashboards.report.page import as_html
from dashboards.report.spreadsheet import as_csv
from gep_core.errors import GepError, InputError, suggestion
from sweeps.folder import REPORT_FILE
from sweeps.reporting.findings import read_findings
from sweeps.reporting.sections import compose
from sweeps.reporting.tables import all_tables

EXPORT_FOLDER = "report"
LIST_FILE = ".written"
FIGURE_FORMATS = ("svg", "pdf", "png")


class Report(NamedTuple):
    path: Path
    exports: Path
    answer: Answer


def write_files(folder: Path, figure_formats: Iterable[str]) -> Report:
    formats = dict.fromkeys(["svg", *map(_checked, figure_formats)])
    findings = read_findings(folder)
    tables = all_tables(findings)
    document = compose(findings, tables)
    exports = {f"{name}.csv": as_csv(table) for name, table in tables.items() if not table.empty}
    images = {}
    for block in (block for section in document.sections for block in section.blocks):
        if isinstance(block, Table):
            exports[f"{block.name}.tex"] = as_latex(block).encode()
        elif isinstance(block, Chart):
            files = render(block.draw, formats)
            images[block.name] = files["svg"]
            exports |= {f"{block.name}.{suffix}": content for suffix, content in files.items()}
    try:
        _replace_exports(folder / EXPORT_FOLDER, exports)
        _write(folder / REPORT_FILE, as_html(document, images).encode())
    except OSError as error:
        raise GepError(
            f"Could not write the report in {folder}: {error.strerror} ({error.filename}). The"
            " results are safe; mend that and run `gep report` on the folder."
        ) from error
    return Report(folder / REPORT_FILE, folder / EXPORT_FOLDER, document.answer)


def _checked(figure_format: str) -> str:
    if figure_format not in FIGURE_FORMATS:
        remedy = suggestion(figure_format, FIGURE_FORMATS)
        raise InputError(f"There is no figure format {figure_format!r}. {remedy}")
    return figure_format


def _replace_exports(folder: Path, exports: dict[str, bytes]) -> None:
    """Files of an earlier report go, lest they pass for current. The user's own files stay."""
    folder.mkdir(exist_ok=True)
    listing = folder / LIST_FILE
    stale = set(listing.read_text().split()) - set(exports) if listing.exists() else set()
    for path in folder.iterdir():
        if path.name in stale:
            path.unlink(missing_ok=True)
    _write(listing, "\n".join(exports).encode())
    for name, content in exports.items():
        _write(folder / name, content)


def _write(path: Path, content: bytes) -> None:
    """All at once, as a browser or the tracker may be reading the file."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
