"""Writes a table as LaTeX that fits the text of an A4 article, with no package but longtable."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

from dashboards.document import ReportCell, ReportTable
from dashboards.escaping import printable
from dashboards.table_layout import (
    GAP,
    INTERVAL_SIZE,
    MeasuredColumn,
    interval_lines,
    measure,
    share_out,
    split_to_fit,
    text_width,
)

MOST_ROWS_ON_A_PAGE = 20
MOST_LINES_ON_A_PAGE = 50
# The article class has room for this many digits in a line at 10, 11 and 12 pt alike.
DIGITS_IN_A_LINE = 65
SMALL_DIGITS_IN_A_LINE = 77
_PIECE = re.compile(r"[a-z\d.-]{1,12}(?:[,=+_]|$)|[^,=+_]{0,6}[,=+_]?")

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
        "\N{SUBSCRIPT TWO}": r"\textsubscript{2}",
        "\N{MINUS SIGN}": "$-$",
        "\N{PLUS-MINUS SIGN}": r"$\pm$",
        "\N{LESS-THAN OR EQUAL TO}": r"$\leq$",
        "\N{GREATER-THAN OR EQUAL TO}": r"$\geq$",
    }
)


def as_latex(table: ReportTable) -> str:
    """A `tabular`, or a `longtable` if it would not fit on a page.

    A wide table gets smaller type and wrapped cells. One that is still too wide is set in parts,
    one below the other.
    """
    parts = split_to_fit(measure(table.columns, SMALL_DIGITS_IN_A_LINE), SMALL_DIGITS_IN_A_LINE)
    is_small = sum(column.full + GAP for part in parts for column in part) > DIGITS_IN_A_LINE
    widths = [share_out(part, SMALL_DIGITS_IN_A_LINE) for part in parts]
    height = sum(map(_line_count, parts, widths))
    is_long = len(table.rows) > MOST_ROWS_ON_A_PAGE or height > MOST_LINES_ON_A_PAGE
    bodies = ("\n".join(_part(*part, is_long)) for part in zip(parts, widths, strict=True))
    lines = [
        f"% {printable(table.title)}. {printable(table.note)}",
        *([r"% Needs \usepackage{longtable}."] if is_long else []),
        r"\begingroup" + r"\footnotesize" * is_small + r"\setlength{\tabcolsep}{3pt}%",
        "\n\\par\\medskip\n".join(bodies) + "%",
        r"\endgroup",
    ]
    return "\n".join(lines) + "\n"


def _line_count(columns: Sequence[MeasuredColumn], widths: Sequence[float]) -> int:
    """An estimate, which allows for the ragged ends of wrapped lines."""
    rows = zip(*(measured.column.cells for measured in columns), strict=True)
    return 4 + sum(
        max(
            math.ceil(1.3 * text_width(cell.text) / width)
            if text_width(cell.text) > width
            else 1 + len(_interval(cell, width))
            for cell, width in zip(row, widths, strict=True)
        )
        for row in rows
    )


def _part(
    columns: Sequence[MeasuredColumn], widths: Sequence[float], is_long: bool
) -> Iterator[str]:
    alignment, headings, cells = "", [], []
    for measured, width in zip(columns, widths, strict=True):
        column = measured.column
        side = r"\raggedleft" if column.numeric else r"\raggedright"
        box = rf"{{{width / SMALL_DIGITS_IN_A_LINE:.3f}\linewidth}}"
        alignment += "r" if column.numeric else "l"
        heading = _escaped(column.heading)
        if text_width(column.heading) > width:
            heading = rf"\parbox[b]{box}{{{side}\strut {_breakable(column.heading, width)}}}"
        headings.append(heading)
        cells.append(
            [
                rf"\parbox[t]{box}{{{side}\strut {_breakable(cell.text, width)}\strut}}"
                if text_width(cell.text) > width
                else _cell(cell, width)
                for cell in column.cells
            ]
        )
    environment = "longtable" if is_long else "tabular"
    yield r"\noindent" * (not is_long) + rf"\begin{{{environment}}}{{{alignment}}}"
    yield from (r"\hline", _line(headings), r"\hline\endhead" if is_long else r"\hline")
    yield from map(_line, zip(*cells, strict=True))
    yield from (r"\hline", rf"\end{{{environment}}}")


def _escaped(text: str) -> str:
    return printable(text).translate(ESCAPES)


def _breakable(text: str, width: float) -> str:
    """Escapes text and allows line breaks in words wider than `width`, such as a grid point."""
    words = (
        _PIECE.findall(word) if text_width(word) > width else [word]
        for word in printable(text).split()
    )
    return " ".join(r"\allowbreak{}".join(map(_escaped, filter(None, word))) for word in words)


def _interval(cell: ReportCell, width: float) -> list[str]:
    fits = INTERVAL_SIZE * text_width(cell.interval) <= width
    return [cell.interval] if cell.interval and fits else interval_lines(cell.interval)


def _cell(cell: ReportCell, width: float) -> str:
    text = rf"\textbf{{{_escaped(cell.text)}}}" if cell.is_bold else _escaped(cell.text)
    if not cell.interval:
        return text
    # The interval is moved up, or it would seem to belong to the value in the row below.
    below = "".join(rf"\\[-2pt]\scriptsize {_escaped(line)}" for line in _interval(cell, width))
    return rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{text}{below}\\[2pt]\end{{tabular}}"


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"
