"""A year of hourly values from one column of a table."""

import re
from datetime import date
from typing import NamedTuple

from gep_core.errors import InputError
from gep_core.files.clock import Clock
from gep_core.files.continuity import check_continuity, day_of
from gep_core.files.numbers import DecimalMark
from gep_core.files.table import Table, total_label
from gep_core.files.validation import brief

YEAR_LENGTHS = (8_736, 8_760, 8_784)

_SHORTER_STEPS = {2: "half-hourly", 4: "quarter-hourly", 6: "ten-minute", 12: "five-minute"}
_MAX_CELLS_SHOWN = 5
_MIN_TELLING_CELLS = 50
_OTHER_MARK: dict[str, DecimalMark] = {",": ".", ".": ","}


class Series(NamedTuple):
    values: tuple[float, ...]
    first_day: date | None


Clocks = dict[tuple[str, tuple[int, ...]], Clock | None]
"""The times that passed their check, by table and rows, so that a table's series share one."""


def read_series(table: Table, heading: str, clocks: Clocks, is_scale_free: bool) -> Series:
    """Raises an InputError with one line for each kind of mistake."""
    column = table.column(heading)
    table.drop_units_row()
    _drop_totals(table)
    if len(table.rows) > 2 * max(YEAR_LENGTHS):
        raise InputError(_wrong_length(table))
    mistakes, first_day = [], None
    rows = (table.label, tuple(row.number for row in table.rows))
    try:
        clock = clocks[rows] = clocks[rows] if rows in clocks else check_continuity(table, column)
    except InputError as error:
        mistakes.append(str(error))
    else:
        first_day = day_of(clock, 0) if clock else None
        if len(table.rows) not in YEAR_LENGTHS:
            mistakes.append(_wrong_length(table))
        elif clock is None and not table.unselected_count:
            _warn_of_empty_rows(table)
    _settle_decimal_mark(table, column, is_scale_free)
    values = _read_values(table, column, mistakes)
    if mistakes:
        raise InputError("\n".join(mistakes))
    return Series(values, first_day)


def _drop_totals(table: Table) -> None:
    for end in (-1, 0):
        while len(table.rows) > 1 and total_label(table.rows[end]):
            if total_label(table.rows[len(table.rows) // 2]):
                return
            table.leave_out(table.rows.pop(end), "a total")


def _wrong_length(table: Table) -> str:
    count = len(table.rows)
    message = f"{table.label} has {count:,} rows, and a year has 8,736, 8,760 or 8,784 hours."
    for factor, kind in _SHORTER_STEPS.items():
        if count / factor in YEAR_LENGTHS:
            return (
                f"{message} If it is {kind}, average it to one row an hour. If it holds "
                f"{factor} years or regions, pick one with `where`."
            )
    if count - 1 in YEAR_LENGTHS:
        last = table.rows[-1].number
        return f"{message} If row {last}, the last, is a total or next year's, delete it."
    if count < max(YEAR_LENGTHS):
        return f"{message} Fill in the missing hours."
    return f"{message} Keep one year, or pick it with `where`."


def _warn_of_empty_rows(table: Table) -> None:
    first, last = table.rows[0].number, table.rows[-1].number
    empty_count = last - first + 1 - len(table.rows)
    if empty_count and len(table.rows) + empty_count in YEAR_LENGTHS:
        table.warn(f"has {empty_count} empty rows among its hours. If they are a gap, fill it.")


def _settle_decimal_mark(table: Table, column: int, is_scale_free: bool) -> None:
    """A whole year can show what a lone 1,200 does not."""
    table.settle_decimal_mark(cells := [row.cell(column) for row in table.rows])
    if table.decimal:
        return
    texts = {cell for cell in cells if isinstance(cell, str)}
    below_1000 = {text for text in texts if text.isdecimal() and len(text) <= 3}
    for sign, other_mark in _OTHER_MARK.items():
        grouped = {text for text in texts if re.fullmatch(rf"[1-9]\d?\d?[{sign}]\d{{3}}", text)}
        if len(grouped) < _MIN_TELLING_CELLS or grouped | below_1000 != texts:
            continue
        if below_1000:
            # Decimals would be written either in every cell or in varying numbers.
            table.decimal = other_mark
        elif is_scale_free and len(texts) == len(set(cells)):
            # The two readings differ by a factor of 1,000 throughout, which scaling removes.
            table.decimal = "," if table.sheet.separator == ";" else "."


def _read_values(table: Table, column: int, mistakes: list[str]) -> tuple[float, ...]:
    values, faults = [], []
    for row in table.rows:
        cell = row.cell(column)
        try:
            values.append(_non_negative(table.number(cell)))
        except ValueError as error:
            faults.append(f"{table.place(row, column)} = {brief(cell)}: {error}")
    mistakes.extend(faults[:_MAX_CELLS_SHOWN])
    if len(faults) > _MAX_CELLS_SHOWN:
        mistakes[-1] += f" {len(faults) - _MAX_CELLS_SHOWN:,} more cells below it are wrong too."
    return tuple(values)


def _non_negative(value: float) -> float:
    if value < 0:
        raise ValueError("must be at least 0.")
    return abs(value)
