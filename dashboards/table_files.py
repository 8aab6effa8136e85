"""Writes a table as CSV or LaTeX, escaped so that no text is read as a formula or a command."""

import re
from collections.abc import Iterable, Iterator, Sequence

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
LONGEST_UNWRAPPED = 24
LETTERS_IN_A_LINE = 68
LETTERS_BETWEEN_COLUMNS = 2.5
NARROWEST_SHARE = 0.2
_LONG_WORD = re.compile(r"(\S{13,})")
_PIECE = re.compile(r"[^,=+_]{0,25}(?:[,=+_]|$)|.{12}")

ESCAPES = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    # At the start of a row, LaTeX would read these as an argument of the preceding line break.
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
    widths = _widths(table.columns)
    alignment = "".join(map(_alignment, table.columns, widths))
    lines = [
        f"% {printable(table.title)}. {printable(table.note)}",
        *([r"% Needs \usepackage{longtable}."] if is_long else []),
        rf"\begin{{{environment}}}{{{alignment}}}",
        r"\hline",
        _line(_escaped(column.heading) for column in table.columns),
        r"\hline\endhead" if is_long else r"\hline",
        *(_line(map(_cell, row, widths)) for row in rows),
        r"\hline",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"


def _widths(columns: Sequence[ReportColumn]) -> list[float | None]:
    """Each column's width as a share of the line, or None if it needs no wrapping.

    The columns of long text share equally the room that the others leave.
    """
    lengths = [max(map(len, [column.heading, *_lines(column)])) for column in columns]
    is_long = [
        not column.numeric and length > LONGEST_UNWRAPPED
        for column, length in zip(columns, lengths, strict=True)
    ]
    taken = sum(0 if long else length for length, long in zip(lengths, is_long, strict=True))
    left = 1 - (taken + LETTERS_BETWEEN_COLUMNS * len(columns)) / LETTERS_IN_A_LINE
    width = max(left / max(sum(is_long), 1), NARROWEST_SHARE)
    return [width if long else None for long in is_long]


def _lines(column: ReportColumn) -> Iterator[str]:
    for cell in column.cells:
        yield from (cell.text, cell.interval)


def _alignment(column: ReportColumn, width: float | None) -> str:
    if width:
        return rf"p{{{width:.2f}\linewidth}}"
    return "r" if column.numeric else "l"


def _escaped(text: str) -> str:
    return printable(text).translate(ESCAPES)


def _breakable(text: str) -> str:
    """Escapes text and allows line breaks in long words, such as the label of a grid point."""
    parts = _LONG_WORD.split(printable(text))
    pieces = (_PIECE.findall(part) if place % 2 else [part] for place, part in enumerate(parts))
    return "".join(r"\allowbreak{}".join(map(_escaped, filter(None, word))) for word in pieces)


def _cell(cell: ReportCell, width: float | None) -> str:
    if width:
        return rf"\parbox[t]{{\linewidth}}{{\raggedright {_breakable(cell.text)}\strut}}"
    if not cell.interval:
        return _escaped(cell.text)
    # The interval is moved up, or it would seem to belong to the value in the row below.
    lines = rf"{_escaped(cell.text)}\\[-3pt]\scriptsize {_escaped(cell.interval)}\\[3pt]"
    return rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{lines}\end{{tabular}}"


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"
