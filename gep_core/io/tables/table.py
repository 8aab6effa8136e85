"""A table: finds the header of a sheet, and gives access to its columns and numbers."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from gep_core.errors import InputError, suggestion
from gep_core.io.tables.cells import (
    Cell,
    DecimalMark,
    Row,
    Sheet,
    cell_text,
    is_number,
    marks_shown,
    parse_number,
)
from gep_core.io.validation import brief
from gep_core.support.names import fold

_TOTAL_WORD = (
    r"(grand[ _]|sub[ -]?)?(totale?s?|sum|zwischensumme|sous-total|summe|gesamt|insgesamt"
    r"|somme|suma|razem|totaal|итого|всего|合计|合計|总计|小计|小計|합계|소계)\b:?"
)
_TOTAL = re.compile(rf"^{_TOTAL_WORD}|(?<= ){_TOTAL_WORD}$", re.IGNORECASE)
# Neither a unit's number, as in #2, nor a spreadsheet's error.
_COMMENT = re.compile(r"#(?! ?\d+\b(?! \w+ \w)|N/A|[A-Z/0]+[!?]$)")
_FORMATTED_NUMBER = re.compile(r"\d+\.00?|\d(\.\d+)?E\+\d\d", re.ASCII | re.IGNORECASE)

HEADER_SEARCH_ROWS = 100
_MAX_HEADER_LINES = 10
_MAX_HEADING_LENGTH = 500
_MAX_NOTE_LINES = 50
_MAX_ROWS_NAMED = 6


class Table:
    """The header and the data rows of a sheet, without its comments and notes.

    The header is the row with most of the `wanted` headings. Without a header, the columns are
    called 1, 2, 3 and so on. Whatever is left out or guessed is recorded in `warnings`.
    """

    def __init__(
        self,
        path: Path,
        sheet: Sheet,
        wanted: frozenset[str],
        decimal: DecimalMark | None = None,
        has_header: bool = True,
    ) -> None:
        self.path = path
        self.sheet = sheet
        self.label = f"{path}" if sheet.name is None else f"{path} sheet {sheet.name!r}"
        self.warnings: list[str] = []
        if not sheet.rows:
            raise InputError(f"{self.label} is empty. Give it a header and rows.")
        start = find_header(sheet.rows, wanted) if has_header and sheet.labels is None else 0
        self.header, self.rows = sheet.rows[start], sheet.rows[start + 1 :]
        if not has_header:
            width = Counter(len(row.cells) for row in sheet.rows).most_common(1)[0][0]
            self.header, self.rows = Row(0, [str(n + 1) for n in range(width)]), sheet.rows[:]
        self.headings = list(map(cell_text, self.header.cells))
        self.keys = list(map(heading_key, self.headings))
        self.preamble = [" ".join(map(cell_text, row.filled)) for row in sheet.rows[:start]]
        self.units_row = Row(0, ())
        self.decimal = self.stated_decimal = decimal
        self._name_table_above([row for row in sheet.rows[:start] if not is_comment(row)], wanted)
        if sheet.labels is None:
            self._drop_comments_and_headers()
            self._drop_notes()
        self._check_widths()
        self.all_rows = self.rows
        self.unselected_count = 0
        if not self.rows:
            raise InputError(f"{self.label} has no rows below its header. Add them.")

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.label} {message}")

    def leave_out(self, row: Row, reason: str) -> None:
        shown = brief(", ".join(map(cell_text, row.filled[:12])))
        self.warn(f"{self.name_row(row)} is left out as {reason}: {shown}.")

    def name_row(self, row: Row) -> str:
        if self.sheet.labels is not None:
            return f"row {str(self.sheet.labels[row.number - 2])[:40]}"
        return f"row {row.number} of {row.file}" if row.file else f"row {row.number}"

    def name_rows(self, rows: Sequence[Row]) -> str:
        if len(rows) == 1:
            return self.name_row(rows[0])
        shown = [self.name_row(row).removeprefix("row ") for row in rows[:_MAX_ROWS_NAMED]]
        return f"{len(rows):,} rows ({', '.join(shown)}{', ...' * (len(rows) > len(shown))})"

    def place(self, row: Row, column: int) -> str:
        return f"{self.label} {self.name_row(row)}, column {self.headings[column]!r}"

    def fault(self, row: Row, column: int, otherwise: str = "") -> str:
        """Names a cell and its mistake: why it is no number, or else what `otherwise` says."""
        try:
            self.number(row.cell(column))
        except ValueError as error:
            otherwise = str(error)
        return f"{self.place(row, column)} = {brief(row.cell(column))}: {otherwise}"

    def cells(self, column: int, rows: Sequence[Row] | None = None) -> list[Cell]:
        """The cells of a column. For speed they are not stripped: a series can have a million."""
        rows = self.rows if rows is None else rows
        try:
            return [row.cells[column] for row in rows]
        except IndexError:
            return [row.cell(column) for row in rows]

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

    def settle_decimal_mark(self, cells: Iterable[Cell]) -> None:
        """Decides whether `1,200` is 1200 or 1.2, from these cells or else from the whole sheet."""
        if self.stated_decimal:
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
        """The cell's number. Raises a ValueError that says how to correct the cell."""
        return parse_number(cell, self.decimal)

    def _name_table_above(self, above: list[Row], wanted: frozenset[str]) -> None:
        """Warns if the rows above the header look like another table with the same headings."""
        for row, following in pairwise(above):
            if heading_count(row, wanted) > 1 and not _is_all_words(following):
                self.warn(
                    f"rows {row.number} to {above[-1].number} are left out, as another table above "
                    f"the header in row {self.header.number}. Give each its own file or sheet."
                )
                return

    def _drop_comments_and_headers(self) -> None:
        """Drops comment rows, and the repeats of the header in files that were concatenated."""
        marked = [r for r in self.rows if str(r.cells[0]).startswith("#") and is_comment(r)]
        records = [row for row in marked if len(row.cells) == len(self.headings) > 1]
        if len(records) == len(self.rows):
            return
        for row in records:
            if any(map(is_number, row.filled)):
                self.leave_out(row, "a comment")
        self.preamble += [" ".join(map(cell_text, row.filled)) for row in marked[:_MAX_NOTE_LINES]]
        comments, header = {row.number for row in marked}, self.header.cells
        self.rows = [r for r in self.rows if r.number not in comments and r.cells != header]

    def _drop_notes(self) -> None:
        """Drops the footnotes and totals at the end of the table."""
        rows = self.rows
        first = len(rows)
        if len(self.header.filled) > 2 and rows and len(rows[0].filled) > 2:
            # Short rows that follow an empty row are notes too, such as "Revised, 2024".
            for index in range(len(rows) - 1, max(len(rows) - _MAX_NOTE_LINES, 0), -1):
                if len(rows[index].filled) > 2 and not self._is_note(rows[index]):
                    break
                if rows[index].number > rows[index - 1].number + 1:
                    first = index
        while first and self._is_note(rows[first - 1]):
            first -= 1
        for row in rows[first:]:
            self.leave_out(row, "a total" if says_total(row) else "a note")
            self.preamble.append(" ".join(map(cell_text, row.filled)))
        del rows[first:]

    def _is_note(self, row: Row) -> bool:
        if len(row.filled) == 1:
            return len(self.header.filled) > 1 and _is_all_words(row)
        # A note in a CSV file is split into several cells if it contains commas.
        is_sentence = re.match(r"\D[^:]*: |(\S+ ){3}", cell_text(row.cells[0]))
        is_misshapen = len(row.cells) != len(self.headings) or _is_all_words(row)
        most_numbers = len(row.cells) > len(self.headings)
        return (
            bool(is_sentence) and is_misshapen and sum(map(is_number, row.filled)) <= most_numbers
        )

    def _check_widths(self) -> None:
        """Refuses a row with too many cells: an unquoted 1,200 would shift all cells after it."""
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


def total_word(cell: Cell) -> str | None:
    """The word for a total with which the cell begins or ends, if there is one."""
    found = _TOTAL.search(cell.strip()) if isinstance(cell, str) else None
    return found[0] if found else None


def says_total(row: Row) -> bool:
    return any(map(total_word, row.cells))


def is_comment(row: Row) -> bool:
    """Whether the row is a # comment. A lone # before other cells is a heading, as for "No."."""
    first = cell_text(row.cells[0])
    return bool(_COMMENT.match(first)) and (first != "#" or len(row.filled) == 1)


def _is_all_words(row: Row) -> bool:
    return not any(is_number(cell) or str(cell).strip()[0].isdigit() for cell in row.filled)


@lru_cache(maxsize=4_096)
def heading_key(heading: Cell) -> str:
    """A key for comparing headings: equal for `capacity_mw` and `Capacity (MW)`, or 1 and 1.0."""
    text = unicodedata.normalize("NFKC", cell_text(heading)[:_MAX_HEADING_LENGTH])
    if _FORMATTED_NUMBER.fullmatch(text):
        text = cell_text(float(text))
    return fold(re.sub(r"[()\[\].-]", " ", text)) or fold(text)


def heading_count(row: Row, wanted: frozenset[str]) -> int:
    return len(wanted.intersection(map(heading_key, row.filled)))


def find_header(rows: Sequence[Row], wanted: frozenset[str]) -> int:
    """The index of the row with most of the wanted headings, else of the widest row of words."""
    best_index, best_score = 0, (-1, False, 0)
    for index, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
        word_count = sum(not is_number(cell) for cell in row.filled)
        score = (heading_count(row, wanted), not is_comment(row), word_count)
        if score > best_score and (word_count or index == 0):
            best_index, best_score = index, score
        if best_score[0] >= min(len(wanted), 3) and index > best_index + _MAX_HEADER_LINES:
            break
    return best_index
