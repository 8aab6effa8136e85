"""A sheet with its header found: columns by heading, rows by value, cells as numbers."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path

from gep_core.errors import InputError, suggestion
from gep_core.files.cells import (
    Cell,
    DecimalMark,
    Row,
    Sheet,
    cell_text,
    is_number,
    marks_shown,
    parse_number,
    readings,
)
from gep_core.files.text import fold
from gep_core.files.validation import brief

_TOTAL_WORD = (
    r"(grand[ _]|sub[ -]?)?(total[es]?|sum|summe|gesamt|insgesamt|somme|suma|razem|totaal"
    r"|итого|всего|合计|合計|总计|합계)\b:?"
)
_TOTAL = re.compile(rf"^{_TOTAL_WORD}|(?<= ){_TOTAL_WORD}$", re.IGNORECASE)

HEADER_SEARCH_ROWS = 100
_MAX_HEADER_LINES = 10
_MAX_HEADING_LENGTH = 500


class Table:
    """Whatever is left out or guessed on the way is recorded in `warnings`."""

    def __init__(
        self, path: Path, sheet: Sheet, wanted: frozenset[str], decimal: DecimalMark | None = None
    ) -> None:
        self.path = path
        self.sheet = sheet
        self.label = f"{path}" if sheet.name is None else f"{path} sheet {sheet.name!r}"
        self.warnings: list[str] = []
        if not sheet.rows:
            raise InputError(f"{self.label} is empty. Give it a header and rows.")
        start = find_header(sheet.rows, wanted)
        self.header, self.rows = sheet.rows[start], sheet.rows[start + 1 :]
        self.headings = list(map(cell_text, self.header.cells))
        self.keys = list(map(heading_key, self.headings))
        self.decimal = self._stated_decimal = decimal
        self._name_table_above(sheet.rows[:start], wanted)
        self._drop_notes()
        self._check_widths()
        self.unselected_count = 0
        if not self.rows:
            raise InputError(f"{self.label} has no rows below its header. Add them.")

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.label} {message}")

    def leave_out(self, row: Row, reason: str) -> None:
        shown = brief(", ".join(map(cell_text, row.filled[:12])))
        self.warn(f"row {row.number} is left out as {reason}: {shown}.")

    def place(self, row: Row, column: int) -> str:
        return f"{self.label} row {row.number}, column {self.headings[column]!r}"

    def has(self, heading: str) -> bool:
        return heading_key(heading) in self.keys

    def column(self, heading: str) -> int:
        key = heading_key(heading)
        found = [index for index, each in enumerate(self.keys) if each == key]
        if len(found) > 1:
            found = [index for index in found if self.headings[index] == heading] or found
        if len(found) > 1:
            raise InputError(f"{self.label} has {len(found)} columns {heading!r}. Keep one.")
        if not found:
            remedy = suggestion(heading, [each[:60] for each in self.headings[:200] if each])
            raise InputError(f"{self.label} has no column {heading!r}. {remedy}")
        return found[0]

    def select(self, where: Mapping[str, Sequence[str]]) -> None:
        """Keeps the rows that have one of the listed values in each of the columns."""
        kept = self.rows
        for heading, values in where.items():
            column = self.column(heading)
            self._check_values_occur(column, values)
            accepted = set(map(_value_key, values))
            kept = [row for row in kept if _value_key(row.text(column)) in accepted]
        if not kept:
            raise InputError(f"{self.label} has no row with all of {brief(where)}. Mend `where`.")
        self.unselected_count, self.rows = len(self.rows) - len(kept), kept

    def _check_values_occur(self, column: int, values: Sequence[str]) -> None:
        texts = dict.fromkeys(row.text(column) for row in self.rows)
        present = {_value_key(text): text for text in texts if text}
        listed = set(map(_value_key, values))
        others = [text for key, text in present.items() if key not in listed][:200]
        absent = [value for value in values if value and _value_key(value) not in present]
        for value in absent:
            message = f"has no row with {value!r} in column {self.headings[column]!r}."
            if len(absent) == len(values) or get_close_matches(fold(value), map(fold, others)):
                raise InputError(f"{self.label} {message} {suggestion(value, others)}")
            self.warn(f"{message} Check `where`.")

    def settle_decimal_mark(self, cells: Iterable[Cell]) -> None:
        """Learns how to read `1,200` from these cells or, if they do not show it, from the rest."""
        if self._stated_decimal:
            return
        texts = {cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)}
        marks = marks_shown(texts)
        if texts and not marks:
            marks = marks_shown(cell for row in self.sheet.rows for cell in row.cells)
        is_plain_csv = self.sheet.separator == "," or len(self.headings) == 1
        if not marks and is_plain_csv and not any("," in text for text in texts):
            marks = {"."}
        self.decimal = marks.pop() if len(marks) == 1 else None

    def number(self, cell: Cell) -> float:
        """Raises ValueError with the remedy."""
        return parse_number(cell, self.decimal)

    def drop_units_row(self) -> None:
        """For tables in which every row has a number."""
        if len(self.rows) > 1 and _is_all_words(self.rows[0]) and not _is_all_words(self.rows[1]):
            self.leave_out(self.rows.pop(0), "a row of units")

    def _name_table_above(self, above: list[Row], wanted: frozenset[str]) -> None:
        for row, following in pairwise(above):
            if heading_count(row, wanted) > 1 and not _is_all_words(following):
                self.warn(
                    f"rows {row.number} to {above[-1].number} are left out, as another table above "
                    f"the header in row {self.header.number}. Give each its own file or sheet."
                )
                return

    def _drop_notes(self) -> None:
        while len(self.header.filled) > 1 and self.rows and _is_note(self.rows[-1]):
            self.leave_out(self.rows.pop(), "a note")

    def _check_widths(self) -> None:
        """A separator within a cell, as in an unquoted 1,200, shifts all the cells after it."""
        if self.sheet.separator is None or not self.rows:
            return
        width = len(self.headings)
        usual = Counter(len(row.cells) for row in self.rows).most_common(1)[0][0]
        for row in self.rows:
            count = len(row.cells)
            if count > width and (count > usual or Row(0, row.cells[width:]).filled):
                raise InputError(
                    f"{self.label} row {row.number} has {count} cells under {width} headings: "
                    f"{brief(self.sheet.separator.join(map(str, row.cells)))}. "
                    f"Put quotes around any value that holds {self.sheet.separator!r}."
                )


def total_label(row: Row) -> re.Match[str] | None:
    """The word for a total with which one of the row's cells begins or ends, if there is one."""
    matches = (_TOTAL.search(cell.strip()) for cell in row.cells if isinstance(cell, str))
    return next(filter(None, matches), None)


def _value_key(text: str) -> str | float:
    values = set(readings(text).values())
    return values.pop() if len(values) == 1 else fold(text)


def _is_all_words(row: Row) -> bool:
    return not any(is_number(cell) or str(cell).strip()[0].isdigit() for cell in row.filled)


def _is_note(row: Row) -> bool:
    return len(row.filled) == 1 and _is_all_words(row)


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
