"""A plan's document as one HTML page, or as a workbook."""

import io
import math
from collections.abc import Iterable
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from dashboards.document import Chart, Document, ReportTable
from dashboards.escaping import printable
from dashboards.figures.canvas import render
from dashboards.page import as_html

_BOLD, _WRAPPED = Font(bold=True), Alignment(wrap_text=True, vertical="top")
_NARROWEST, _WIDEST = 12, 100
"""A column's width, in letters."""


def as_page(document: Document) -> bytes:
    charts = (block for block in document.blocks if isinstance(block, Chart))
    images = {chart.name: render(chart.draw, ["svg"])["svg"] for chart in charts}
    return as_html(document, images).encode()


def as_workbook(document: Document) -> bytes:
    """The first sheet has all the words. Each table has a sheet of its own, headed in row 1."""
    book, verdict = Workbook(), document.verdict
    book.properties.creator, book.properties.title = "gep-sweep", document.title
    summary = book.active
    summary.title, summary.column_dimensions["A"].width = "Summary", _WIDEST
    lines = [(document.title, True), (document.subtitle, False), (verdict.headline, True)]
    lines += [(sentence, False) for sentence in (*verdict.sentences, *verdict.warnings)]
    for section in document.sections:
        lines += [(section.title, True)] * bool(section.blocks)
        for block in section.blocks:
            if isinstance(block, str):
                lines.append((block, False))
            elif isinstance(block, ReportTable) and block.data is not None:
                name = block.name.replace("_", " ").capitalize().replace("Co2", "CO2")
                _fill(book.create_sheet(name), block.data)
                lines.append((f'Sheet "{name}". {block.title}. {block.note}'.strip(), False))
    row = 0
    for words, is_heading in lines:
        if words:
            row += 1 + (is_heading and row > 0)
            _write(summary.cell(row, 1), words, is_heading)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    sheet.freeze_panes = "A2"
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    for column, (heading, series) in enumerate(table.items(), start=1):
        values = [None if pd.isna(value) else value for value in series.tolist()]
        _write(sheet.cell(1, column), heading, is_heading=True)
        number_format = "General" if heading.endswith("(year)") else _number_format(values)
        for row, value in enumerate(values, start=2):
            _write(cell := sheet.cell(row, column), value)
            cell.number_format = number_format
        # A number that is wider than its column shows as ####.
        shown = (f"{value:,.2f}" if isinstance(value, float) else str(value) for value in values)
        width = max(_NARROWEST, len(heading) // 2, *map(len, shown)) + 2
        sheet.column_dimensions[get_column_letter(column)].width = min(width, _WIDEST)


def _number_format(values: Iterable[object]) -> str:
    """It changes only how the numbers show: all their digits are stored."""
    largest = max((abs(value) for value in values if isinstance(value, float)), default=0)
    return "#,##0" if 1000 <= largest < math.inf else "0.00" if largest >= 1 else "General"


def _write(cell: Any, value: object, is_heading: bool = False) -> None:
    cell.value = printable(value) if isinstance(value, str) else value
    if isinstance(value, str):
        # Otherwise a name such as =A1 or #N/A would be stored as a formula or an error.
        cell.data_type, cell.quotePrefix, cell.alignment = "s", True, _WRAPPED
    if is_heading:
        cell.font = _BOLD
