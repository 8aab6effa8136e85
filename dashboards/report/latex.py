"""A table as a LaTeX `tabular`, or a `longtable` if it would not fit on a page."""

from collections.abc import Iterable

from dashboards.report.document import Cell, Column, Table
from dashboards.wording import printable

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


def as_latex(table: Table) -> str:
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


def _alignment(column: Column) -> str:
    if column.numeric:
        return "r"
    is_prose = any(len(cell.text) > 60 and " " in cell.text for cell in column.cells)
    return r"p{0.6\linewidth}" if is_prose else "l"


def _escaped(text: str) -> str:
    return printable(text).translate(ESCAPES)


def _cell(cell: Cell) -> str:
    if not cell.interval:
        return _escaped(cell.text)
    # With even spacing, an interval seems to belong to the figure below it.
    lines = rf"{_escaped(cell.text)}\\[-3pt]\scriptsize {_escaped(cell.interval)}\\[3pt]"
    return rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{lines}\end{{tabular}}"


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"
