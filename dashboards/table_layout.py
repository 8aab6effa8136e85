"""Fits a table to the width of a page or a terminal. Widths are in units of one digit's width."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from unicodedata import east_asian_width

from dashboards.document import ReportColumn

GAP = 1.5
"""The space between two columns."""
LONGEST_WHOLE_WORD = 13
LONGEST_WHOLE_FIGURE = 26
LONGEST_REMARK = 20
BOLD_SIZE = 1.15
INTERVAL_SIZE = 0.9
"""The size of an interval's letters, as a share of the value's."""
_WIDTHS = (
    dict.fromkeys(" .,:;'!|ijl", 0.6)
    | dict.fromkeys("()[]-ftr", 0.8)
    | dict.fromkeys("bdhknpquvxy", 1.1)
    | dict.fromkeys("acegosz0123456789$/*\N{EN DASH}", 1.0)
    | dict.fromkeys("mMW%@", 1.9)
)


@dataclass(frozen=True)
class MeasuredColumn:
    column: ReportColumn
    wraps: bool
    """Whether its cells may take several lines. Numbers never do."""
    least: float
    """Its width with the heading, the intervals and any text wrapped."""
    full: float
    """Its width with nothing wrapped."""
    is_key: bool
    """Whether it names the row, and so is repeated in each part of a wide table."""


@lru_cache(maxsize=4096)
def text_width(text: str) -> float:
    return sum(
        _WIDTHS.get(letter) or (2.0 if east_asian_width(letter) == "W" else 1.6) for letter in text
    )


def least_width(columns: Sequence[MeasuredColumn], gap: float = GAP) -> float:
    return sum(column.least + gap for column in columns)


def measure(columns: Sequence[ReportColumn], room: float) -> list[MeasuredColumn]:
    """Measures columns in proportional type. The first, and the text after it, name the row."""
    measured: list[MeasuredColumn] = []
    for column in columns:
        names_row = not column.numeric and all(earlier.is_key for earlier in measured)
        is_key = not measured or (names_row and least_width(measured) < room / 2.5)
        measured.append(_measured(column, is_key))
    return measured


def split_to_fit(
    columns: Sequence[MeasuredColumn], room: float, gap: float = GAP
) -> list[list[MeasuredColumn]]:
    """Splits a table's columns evenly into the fewest parts that each fit in `room`."""
    keys = [column for column in columns if column.is_key]

    def filled(width: float) -> list[list[MeasuredColumn]]:
        parts = [list(keys)]
        for column in columns[len(keys) :]:
            if len(parts[-1]) > len(keys) and least_width([*parts[-1], column], gap) > width:
                parts.append(list(keys))
            parts[-1].append(column)
        return parts

    parts = filled(room)
    while len(parts) > 1 and room > 0 and len(tighter := filled(room)) == len(parts):
        parts, room = tighter, room - 1
    return parts


def share_out(columns: Sequence[MeasuredColumn], room: float, gap: float = GAP) -> list[float]:
    """Each column's width: its least, and a share of the room that is left."""
    widths = [column.least for column in columns]
    spare = max(room - least_width(columns, gap), 0)
    # Columns of numbers get spare room first, since they cannot wrap as text does.
    order = sorted((one.wraps, one.full - one.least, place) for place, one in enumerate(columns))
    shares = [one.wraps and one.full > one.least for one in columns]
    for wraps, lack, place in order:
        share = spare / (sum(shares) + (not shares[place]))
        shares[place] = False
        if wraps or lack <= share:
            widths[place] = min(columns[place].full, widths[place] + share)
            spare -= min(lack, share)
    return widths


def _measured(column: ReportColumn, is_key: bool) -> MeasuredColumn:
    texts = {cell.text for cell in column.cells}
    intervals = {cell.interval for cell in column.cells}
    bold = (cell.text for cell in column.cells if cell.is_bold)
    longest = max(_widest(texts), BOLD_SIZE * _widest(bold))
    wraps = not column.numeric or longest > LONGEST_WHOLE_FIGURE
    # A sentence gets more than its longest word, or it would stand one word to a line.
    wrapped = min(max(_widest_word(texts), longest / 4), LONGEST_WHOLE_WORD + longest / 20, 30)
    least = max(
        wrapped if wraps else longest,
        min(_widest_word([column.heading]), LONGEST_WHOLE_WORD),
        INTERVAL_SIZE * _widest(end for one in intervals for end in interval_lines(one)),
    )
    full = max(longest, text_width(column.heading), INTERVAL_SIZE * _widest(intervals))
    return MeasuredColumn(column, wraps, least, full, is_key)


def interval_lines(interval: str) -> list[str]:
    """An interval, or a remark in its place, on several lines for a narrow column."""
    if len(ends := re.split(r" (?=to )", interval)) == 2 and len(interval) <= 2 * LONGEST_REMARK:
        return ends
    return textwrap.wrap(interval, LONGEST_REMARK)


def _widest(texts: Iterable[str]) -> float:
    return max(map(text_width, texts), default=0.0)


def _widest_word(texts: Iterable[str]) -> float:
    return _widest({word for text in texts for word in text.split()})
