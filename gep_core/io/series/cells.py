"""Reads the numbers of a series, and drops the rows that are not data."""

import math
import re
from contextlib import suppress
from itertools import groupby

import numpy as np

from gep_core.io.tables.cells import UNSAVED_FORMULA, Cell, DecimalMark, Row, is_empty_number
from gep_core.io.tables.table import Table, says_total
from gep_core.support.arrays import Floats

NOT_A_NUMBER = -math.inf

_NOT_MEASURED = frozenset(("nan", "null", "none", "#n/a"))
_MIN_CELLS_TO_INFER_A_MARK = 50
_OTHER_MARK: dict[str, DecimalMark] = {",": ".", ".": ","}
_PLAIN_CHARACTERS = re.compile(r"[0-9.\n -]*")
_SHOWS_A_DECIMAL_POINT = re.compile(r"\.(?!\d{3}\b)\d|\d{4}\.|\b0\.")
_WORD = re.compile(r"[^\W\d_]{3,}")
_SAMPLE_ROWS = 12


def drop_notes_and_totals(table: Table) -> None:
    """Drops the rows of units, notes and totals that precede or follow the data in each file."""
    kept = []
    for _, same_file in groupby(table.rows, lambda row: row.file):
        rows = list(same_file)
        usual = [rows[len(rows) * (part + 1) // (_SAMPLE_ROWS + 2)] for part in range(_SAMPLE_ROWS)]
        first, end = 0, len(rows)
        while end - first > 1 and (reason := _reason_to_drop(rows[end - 1], usual, "a note")):
            end -= 1
            table.leave_out(rows[end], reason)
        while end - first > 1 and (reason := _reason_to_drop(rows[first], usual, "a row of units")):
            table.leave_out(rows[first], reason)
            table.units_row = rows[first]
            first += 1
        kept += rows[first:end]
    table.rows = kept


def _reason_to_drop(row: Row, usual: list[Row], if_words: str) -> str | None:
    if says_total(row) and not any(map(says_total, usual)):
        return "a total"
    if not any(re.search(r"\d", str(cell)) or _is_gap(cell) for cell in row.filled):
        return if_words
    if all(map(_is_gap, row.filled)) and all(len(each.filled) > len(row.filled) for each in usual):
        return if_words
    # Judge the row by the first column that has a digit in all the sampled rows. That column holds
    # the times, or else the values.
    for column in range(len(usual[0].cells)):
        texts = [each.text(column) for each in usual]
        if all(re.search(r"\d", text) for text in texts):
            text = row.text(column)
            is_wordier = len(_WORD.findall(text)) > max(len(_WORD.findall(t)) for t in texts)
            is_words = is_wordier or not re.search(r"\d", text)
            return if_words if is_words and not _is_gap(text) else None
    return None


def _is_gap(cell: Cell) -> bool:
    return is_empty_number(cell) or str(cell).strip().lower() in _NOT_MEASURED


def is_word(cell: Cell) -> bool:
    """Whether the cell is a word such as MISSING or #DIV/0!, and not a mistyped number."""
    if not isinstance(cell, str) or cell == UNSAVED_FORMULA:
        return False
    return not re.search(r"\d", cell) or cell.strip() == "#DIV/0!"


def read_numbers(
    table: Table, columns: list[int], is_scale_free: bool, words_are_gaps: bool = False
) -> Floats:
    """The numbers in these columns, row by row: NaN for a gap, NOT_A_NUMBER for other text.

    `is_scale_free` says that a common factor does not matter, as for load that is rescaled.
    """
    cells = table.cells(columns[0])
    if len(columns) > 1:
        cells = [row.cell(column) for row in table.rows for column in columns]
    if (plain := _plain_numbers(table, cells)) is not None:
        return plain
    if words_are_gaps and (words := set(filter(is_word, set(cells)))):
        cells = ["" if cell in words else cell for cell in cells]
    distinct = {cell: cell.strip() if isinstance(cell, str) else cell for cell in set(cells)}
    _settle_decimal_mark(table, set(distinct.values()), is_scale_free)
    numbers = {}
    for cell, stripped in distinct.items():
        try:
            numbers[cell] = math.nan if _is_gap(cell) else table.number(stripped)
        except ValueError:
            numbers[cell] = NOT_A_NUMBER
    return np.array([numbers[cell] for cell in cells], float)


def _plain_numbers(table: Table, cells: list[Cell]) -> Floats | None:
    """A path ten times as fast for plain digits and decimal points. None for any other cells."""
    text = "\n".join([cell for cell in cells if isinstance(cell, str)])
    has_points = "." in text
    if not _PLAIN_CHARACTERS.fullmatch(text) or (has_points and table.stated_decimal == ","):
        return None
    if has_points and not (table.stated_decimal or _SHOWS_A_DECIMAL_POINT.search(text)):
        return None
    with suppress(ValueError):
        numbers = np.array([math.nan if cell == "" else float(cell) for cell in cells])
        table.decimal = "." if has_points else table.decimal
        return np.where(np.isinf(numbers), NOT_A_NUMBER, numbers)
    return None


def _settle_decimal_mark(table: Table, cells: set[Cell], is_scale_free: bool) -> None:
    """Decides the decimal mark. One cell of 1,200 is ambiguous, but a year of them may not be."""
    table.settle_decimal_mark(cells)
    if table.decimal:
        return
    numbers = {cell for cell in cells if not _is_gap(cell)}
    texts = {cell for cell in numbers if isinstance(cell, str)}
    below_1000 = {text for text in texts if text.isdecimal() and len(text) <= 3}
    for sign, other_mark in _OTHER_MARK.items():
        grouped = {text for text in texts if re.fullmatch(rf"[1-9]\d?\d?[{sign}]\d{{3}}", text)}
        if len(grouped) < _MIN_CELLS_TO_INFER_A_MARK or grouped | below_1000 != texts:
            continue
        if below_1000:
            # Values below 1,000 have no mark, so it separates thousands. A decimal mark would
            # appear in every cell, or be followed by varying numbers of digits.
            table.decimal = other_mark
        elif is_scale_free and texts == numbers:
            # The two readings differ by a factor of 1,000 throughout, which scaling removes.
            table.decimal = "," if table.sheet.separator == ";" else "."
