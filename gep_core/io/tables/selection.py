"""The `where` setting, which selects the rows of a table by their values."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from math import inf
from typing import Annotated, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from gep_core.errors import InputError, suggestion
from gep_core.io.tables.cells import Cell, Row, cell_text, readings
from gep_core.io.tables.table import Table
from gep_core.io.validation import brief
from gep_core.support.names import fold


def _as_list(value: object) -> list[object]:
    values = value if isinstance(value, list) else [value]
    return [str(each) if isinstance(each, bool) else each for each in values]


AS_LIST = BeforeValidator(_as_list)
Texts = Annotated[list[str], Field(min_length=1), AS_LIST]
_Bound = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class Bounds(Settings):
    min: _Bound = -inf
    max: _Bound = inf
    excluded: Texts = Field(default_factory=list, alias="not")

    @model_validator(mode="after")
    def _let_something_pass(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("is empty. Give min, max or not.")
        if self.min > self.max:
            raise ValueError("has min above max. Swap them.")
        return self

    @property
    def has_range(self) -> bool:
        return (self.min, self.max) != (-inf, inf)


Test = Annotated[
    Annotated[Texts, Tag("listed")] | Annotated[Bounds, Tag("bounded")],
    Discriminator(lambda test: "bounded" if isinstance(test, dict | Bounds) else "listed"),
]


def select(table: Table, where: Mapping[str, Test]) -> None:
    """Keeps the rows that pass the test on each column. Numeric ranges are tested last."""
    kept = table.rows
    for heading, test in where.items():
        column, is_wanted = table.column(heading), not isinstance(test, Bounds)
        if values := test.excluded if isinstance(test, Bounds) else test:
            keys = {cell: value_key(cell) for cell in dict.fromkeys(table.cells(column))}
            _check_values_occur(table, column, values, keys, is_wanted)
            listed = set(map(value_key, values))
            cells = zip(kept, table.cells(column, kept), strict=True)
            kept = [row for row, cell in cells if (keys[cell] in listed) == is_wanted]
    for heading, test in where.items():
        if isinstance(test, Bounds) and test.has_range:
            kept = _within(table, kept, table.column(heading), test)
    if not kept:
        raise InputError(f"{table.label} has no row with all of {brief([*where])}. Mend `where`.")
    table.unselected_count, table.rows = len(table.rows) - len(kept), kept


def value_key(cell: Cell) -> str | float:
    """A key for comparing cells: equal for `Natural Gas` and `natural_gas`, and for 1 and 1.0."""
    text = cell_text(cell)
    values = set(readings(text).values())
    return values.pop() if len(values) == 1 else fold(text)


def _check_values_occur(
    table: Table, column: int, values: Sequence[str], keys: dict[Cell, str | float], is_wanted: bool
) -> None:
    present = {key: cell_text(cell) for cell, key in keys.items() if key != ""}
    listed = set(map(value_key, values))
    others = [text for key, text in present.items() if key not in listed][:200]
    absent = [value for value in values if value and value_key(value) not in present]
    for value in absent:
        message = f"has no row with {value!r} in column {table.headings[column]!r}."
        is_misspelt = get_close_matches(
            fold(value), map(fold, others), 1, 0.6 if is_wanted else 0.8
        )
        if is_misspelt or (is_wanted and len(absent) == len(values)):
            raise InputError(f"{table.label} {message} {suggestion(value, others)}")
        table.warn(f"{message} Check `where`.")


def _within(table: Table, rows: list[Row], column: int, bounds: Bounds) -> list[Row]:
    table.settle_decimal_mark(table.cells(column))
    kept, unknown = [], []
    for row in rows:
        cell, number = row.cell(column), None
        with suppress(ValueError):
            number = table.number(cell)
        if number is None and isinstance(cell, str) and readings(cell):
            raise InputError(table.fault(row, column))
        if number is None:
            unknown.append(row)
        elif bounds.min <= number <= bounds.max:
            kept.append(row)
    if unknown:
        table.warn(
            f"has no number in column {table.headings[column]!r} in {table.name_rows(unknown)}, "
            "which the range in `where` therefore leaves out."
        )
    return kept
