"""Writes a report's tables as files, escaped so that no text is read as a formula or a command."""

from collections.abc import Mapping
from decimal import Decimal

import pandas as pd

from dashboards.document import Chart, Document, ReportTable
from dashboards.escaping import cell_text
from dashboards.latex import as_latex


def table_files(document: Document, tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    """By file name: `tables` as CSV, and the document's tables as LaTeX.

    A table whose source is not in `tables` gets a CSV file of its cells as they are shown.
    """
    tables = {name: table for name, table in tables.items() if not table.empty}
    files = {f"{name}.csv": as_csv(table) for name, table in tables.items()}
    for block in document.blocks:
        if isinstance(block, ReportTable):
            files[f"{block.name}.tex"] = as_latex(block).encode()
            if block.data is not None:
                files[f"{block.name}.csv"] = as_csv(block.data)
            elif block.source not in tables:
                files[f"{block.name}.csv"] = _shown_as_csv(block)
    return files


def chart_files(document: Document) -> dict[str, bytes]:
    """By file name: the values that each chart draws, as CSV."""
    files = {}
    for chart in (block for block in document.blocks if isinstance(block, Chart)):
        given = (chart.data, *getattr(chart.draw, "args", ()))
        if tables := [table for table in given if isinstance(table, pd.DataFrame)]:
            files[f"{chart.name}_figure.csv"] = as_csv(tables[0])
    return files


def _shown_as_csv(table: ReportTable) -> bytes:
    columns = []
    for column in table.columns:
        texts = pd.Series([cell.text for cell in column.cells], name=column.heading, dtype=object)
        if column.numeric:
            is_number = texts.str.fullmatch(r"-?\d+(,\d{3})*(\.\d+)?(e[-+]?\d+)?")
            texts[is_number] = [Decimal(text.replace(",", "")) for text in texts[is_number]]
        columns.append(texts)
        if any(intervals := [cell.interval for cell in column.cells]):
            columns.append(pd.Series(intervals, name=f"{column.heading}, interval"))
    return as_csv(pd.concat(columns, axis="columns"))


def as_csv(table: pd.DataFrame) -> bytes:
    """UTF-8 with a byte-order mark, without which Excel garbles accented names."""
    guarded = table.rename(columns=lambda name: cell_text(str(name)))
    for place, (_, column) in enumerate(guarded.items()):
        if not pd.api.types.is_numeric_dtype(column):
            texts = {value for value in column.tolist() if isinstance(value, str)}
            if any(text != cell_text(text) for text in texts):
                safe = [cell_text(value) if isinstance(value, str) else value for value in column]
                guarded.isetitem(place, pd.array(safe, dtype=object))
    return str(guarded.to_csv(index=False)).encode("utf-8-sig")
