"""Finds a table's header among the titles and notes above it."""

import re
from collections.abc import Sequence

from gep_core.files.names import fold
from gep_core.files.numbers import is_number
from gep_core.files.sheet import Cell, Row, cell_text

HEADER_SEARCH_ROWS = 100
_MAX_HEADER_LINES = 10
_MAX_HEADING_LENGTH = 500


def heading_key(heading: Cell) -> str:
    """The same for `capacity_mw`, `Capacity MW` and `Capacity (MW)`."""
    text = cell_text(heading)[:_MAX_HEADING_LENGTH]
    return fold(re.sub(r"[()\[\].-]", " ", text)) or fold(text)


def heading_count(row: Row, wanted: frozenset[str]) -> int:
    return len(wanted.intersection(map(heading_key, row.filled)))


def find_header(rows: Sequence[Row], wanted: frozenset[str]) -> int:
    """The index of the row with most of the wanted headings, else of the widest row of words."""
    best_index, best_merit = 0, (-1, 0)
    for index, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
        word_count = sum(not is_number(cell) for cell in row.filled)
        merit = (heading_count(row, wanted), word_count)
        if merit > best_merit and (word_count or index == 0):
            best_index, best_merit = index, merit
        if best_merit[0] >= min(len(wanted), 3) and index > best_index + _MAX_HEADER_LINES:
            break
    return best_index
