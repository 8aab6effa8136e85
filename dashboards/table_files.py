"""A table as CSV or LaTeX, in which no text can pass for a formula or a command."""

from collections.abc import Iterable

import pandas as pd

from dashboards.document import ReportCell, ReportColumn, ReportTable
from dashboards.escaping import cell_text, printable


def as_csv(table: pd.DataFrame) -> bytes:
    """UTF-8 with a byte-order mark, without which Excel garbles accented names."""
    guarded = table.rename(columns=cell_text)
    for name, column in guarded.select_dtypes(exclude=["number", "bool"]).items():
        changes = {text: cell_text(text) for text in column.unique() if isinstance(text, str)}
        if any(text != safe for text, safe in changes.items()):
            guarded[name] = [changes.get(value, value) for value in column]
    return str(guarded.to_csv(index=False)).encode("utf-8-sig")


MOST_ROWS_ON_A_PAGE = 20

ESCAPES = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    # At the start of a row, LaTeX would take these for an argument of the line break before.
    | {letter: f"{{{letter}}}" for letter in "[*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def as_latex(table: ReportTable) -> str:
    """A `tabular`, or a `longtable` if it would not fit on a page."""
    rows = table.rows
    is_long = len(rows) > MOST_ROWS_ON_A_PAGE
    environment = "longtable" if is_long else "tabular"
    alignment = "".join(map(_alignment, table.columns))
    lines = [
        f"% {printable(table.title)}. {printable(table.note)}",
        *([r"% Needs \usepackage{longtable}."] if is_long else []),
        rf"\begin{{{environment}}}{{{alignment}}}",
        r"\hline",
        _line(_escaped(column.heading) for column in table.columns),
        r"\hline\endhead" if is_long else r"\hline",
        *(_line(map(_cell, row)) for row in rows),
        r"\hline",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"


def _alignment(column: ReportColumn) -> str:
    if column.numeric:
        return "r"
    is_prose = any(len(cell.text) > 60 and " " in cell.text for cell in column.cells)
    return r"p{0.6\linewidth}" if is_prose else "l"


def _escaped(text: str) -> str:
    return printable(text).translate(ESCAPES)


def _cell(cell: ReportCell) -> str:
    if not cell.interval:
        return _escaped(cell.text)
    # With even spacing, an interval seems to belong to the figure below it.
    lines = rf"{_escaped(cell.text)}\\[-3pt]\scriptsize {_escaped(cell.interval)}\\[3pt]"
    return rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{lines}\end{{tabular}}"


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"
