"""Converts the cells of one column of a plant list to the values of a plant key."""

import re
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from functools import cached_property
from typing import Any

from gep_core.errors import suggestion
from gep_core.io.plant_lists.columns import ANNUAL_CAPITAL, Column, LookUp, look_up_word
from gep_core.io.plant_lists.heading_units import SHARE_KEYS, states_percent, unit_of
from gep_core.io.tables.cells import Cell, Row, cell_text, is_empty_number, readings
from gep_core.io.tables.selection import value_key
from gep_core.io.tables.table import Table
from gep_core.io.tables.timestamps import SPREADSHEET_EPOCH
from gep_core.scenario.key_types import field_types, is_marked
from gep_core.scenario.plants import Candidate, Existing
from gep_core.scenario.quantities import PER_SEASON, PER_STAGE

TEXT_KEYS = ("name", "fuel", "profile_file", "profile_column", "profile_sheet")

_YEAR_KEYS = ("first_year", "last_year")
_TRUTH_KEYS = ("renewable", "may_retire")
_LIST_KEYS = {ANNUAL_CAPITAL} | {
    key
    for key, kind in (field_types(Existing) | field_types(Candidate)).items()
    if is_marked(kind, PER_STAGE) or is_marked(kind, PER_SEASON)
}
_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "1", "wahr", "ja", "vrai", "oui"), True),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "nein", "faux", "non"), False),
}


@dataclass
class ColumnReader:
    """Reads one plant key from its column.

    `is_listed` is true if the `columns` setting names the column, and false if it is used only
    because its heading equals the key.
    """

    table: Table
    key: str
    entry: Column | LookUp
    is_listed: bool
    column: int = field(init=False)
    factor: Fraction = Fraction(1)
    _numbers: dict[Cell, float] = field(default_factory=dict, init=False, repr=False)
    """A cache of converted cells. Lists repeat their values, and each row is read twice."""

    def __post_init__(self) -> None:
        entry = self.entry
        headings = entry.by if isinstance(entry, LookUp) else [entry.column]
        self._own = list(map(self.table.column, headings))
        self.column = self._own[0]
        self._per = (
            self.table.column(entry.per) if isinstance(entry, Column) and entry.per else None
        )

    @property
    def heading(self) -> str:
        return self.table.headings[self.column]

    @property
    def heading_with_unit(self) -> str:
        return f"{self.heading} {self.table.units_row.text(self.column)}".strip()

    @property
    def columns(self) -> list[int]:
        return self._own if self._per is None else [self.column, self._per]

    @property
    def holds_numbers(self) -> bool:
        return isinstance(self.entry, Column) and self.key not in (
            *TEXT_KEYS,
            *_YEAR_KEYS,
            "profile",
        )

    def describe(self) -> str:
        if isinstance(self.entry, LookUp):
            return "by " + " and ".join(repr(self.table.headings[c]) for c in self._own)
        per = f" / {self.entry.per!r}" if self.entry.per else ""
        return f"{self.heading!r}{per}" + f" x {float(self.factor):.10g}" * (self.factor != 1)

    def number_cells(self) -> list[Cell]:
        """The distinct cells of this column and its divisor, with lists split into their items."""
        own, *divisors = ({row.cell(c) for row in self.table.all_rows} for c in self.columns)
        items = [item for cell in own for item in _items(self.key, cell) or [cell]]
        return items + [cell for cells in divisors for cell in cells]

    def is_empty(self, row: Row) -> bool:
        cell = row.cell(self.column)
        return cell == "" if self.key in TEXT_KEYS else is_empty_number(cell)

    def settle_unit(self) -> str | None:
        """Sets the conversion factor from `scale` or else from the heading. Returns any mistake."""
        if not isinstance(self.entry, Column):
            return None
        if not self.holds_numbers:
            settings = (self.entry.scale, self.entry.per, self.entry.round_to)
            return (
                f"columns.{self.key} is no quantity. Give only its column."
                if any(settings)
                else None
            )
        if self.entry.scale or self.entry.per:
            self.factor = _exact(self.entry.scale or 1)
        elif self.key in SHARE_KEYS:
            return self._settle_share()
        else:
            self.factor, doubt = unit_of(self.key, self.heading_with_unit)
            if doubt:
                self.table.warn(
                    f"column {self.heading!r}, used as it stands for {self.key}, {doubt}"
                )
        return None

    def _settle_share(self) -> str | None:
        """Decides whether a column holds fractions or percentages. Returns any mistake.

        A heading with % is not enough, since a workbook stores 7% as 0.07. The cells must agree.
        """
        cells = (row.cell(self.column) for row in self.table.all_rows)
        bare = [item for cell in cells for item in _items(self.key, cell) or [cell]]
        numbers = [number for cell in bare if "%" not in str(cell) and (number := self._try(cell))]
        above_one = sum(1 < number <= 100 for number in numbers)
        remedy = f"{self.key} = {{ column = {self.heading!r}, scale = 0.01 }} in `columns`"
        if states_percent(self.heading_with_unit):
            if above_one:
                self.factor = Fraction(1, 100)
            elif numbers:
                self.table.warn(
                    f"column {self.heading!r} is read as fractions: 0.5 is 50%. If it is 0.5%, "
                    f"set {remedy}."
                )
        elif self.is_listed and above_one > max(1, len(numbers) / 2):
            return (
                f"{self.table.label} column {self.heading!r} looks like percentages. Set {remedy}."
            )
        return None

    def _try(self, cell: Cell) -> float | None:
        try:
            return self.table.number(cell)
        except ValueError:
            return None

    @cached_property
    def _listed(self) -> dict[str | float, Any]:
        assert isinstance(self.entry, LookUp)
        return {value_key(word): value for word, value in self.entry.values.items()}

    def value(self, row: Row) -> Any:
        """The key's value in this row: None or "" if it has none.

        Raises a ValueError that says how to correct the cell.
        """
        cell = row.cell(self.column)
        if cell in self._numbers:
            return self._numbers[cell]
        text = cell_text(cell)
        if isinstance(self.entry, LookUp):
            text = look_up_word(map(row.text, self._own))
            if (value := self._listed.get(value_key(text), self.entry.default)) is None:
                nearest = suggestion(text, list(self.entry.values)[:50])
                raise ValueError(
                    f"has no {self.key} in `values`. List it, or set default. {nearest}"
                )
            return value
        if self.key in TEXT_KEYS:
            return text or self.entry.default
        if is_empty_number(cell):
            return self.entry.default
        if self.key in _YEAR_KEYS:
            return year_in(text) or self.entry.default
        if self.key in _TRUTH_KEYS:
            if text.casefold() not in _TRUTH:
                raise ValueError("must be true or false.")
            return _TRUTH[text.casefold()]
        if "%" in text and self.key not in (*SHARE_KEYS, "derated"):
            raise ValueError(f"{self.key} is not a share. Write it without %.")
        items = _items(self.key, cell)
        if self.key == "derated":
            numbers = list(map(self.table.number, items))
            if not numbers or len(numbers) % 2:
                raise ValueError("must be pairs of MW and chance, as in 175: 0.05; 100: 0.02.")
            return list(zip(numbers[::2], numbers[1::2], strict=True))
        if items:
            return [self._quantity(item, row) for item in items]
        number = self._quantity(cell, row)
        if self._per is None:
            self._numbers[cell] = number
        return number

    def _quantity(self, cell: Cell, row: Row) -> float:
        assert isinstance(self.entry, Column)
        number = self.table.number(cell)
        # Use exact fractions, so that 412,700 kW gives the same float as a typed 412.7 MW.
        factor = Fraction(1) if "%" in str(cell) else self.factor
        if self._per is not None and number:
            if not (divisor := self._try(row.cell(self._per))):
                raise ValueError(f"cannot be divided by {row.text(self._per)!r}. Mend `per`.")
            factor /= _exact(divisor)
        if factor != 1 or self.entry.round_to:
            exact = _exact(number) * factor
            if (step := _exact(self.entry.round_to or 0)) and exact > 0:
                exact = max(round(exact / step), 1) * step
            if abs(exact) > 1e300:
                raise ValueError("is too large.")
            number = float(exact)
        return int(number) if number.is_integer() and 0 < abs(number) < 1e15 else number or 0


def _exact(number: float) -> Fraction:
    return Fraction(repr(number))


def year_in(text: str) -> int | None:
    """The year in a cell that holds a year or a date. None for 0, which lists use for no date."""
    years = set(re.findall(r"(?<![\d.,])[1-9]\d{3}(?!\d)|(?<=\d\.)(?:19|20)\d\d(?!\d)", text))
    numbers = {int(number) for number in readings(text).values() if abs(number) < 1e9}
    if numbers == {0}:
        return None
    if len(numbers) == 1 and 10_000 < (serial := min(numbers)) < 80_000:
        return date.fromordinal(SPREADSHEET_EPOCH + serial).year
    if compact := re.fullmatch(r"((?:19|20)\d\d)[01]\d([0-3]\d)?", text):
        return int(compact[1])
    years = years or {str(number) for number in numbers if 1_000 <= number <= 9_999}
    if len(years) != 1:
        raise ValueError("must be one year, or a date with a year of four digits.")
    return int(years.pop())


def _items(key: str, cell: Cell) -> list[Cell]:
    """The items of `[0, 2, 2]` or `0; 2; 2`, or none if the cell is not such a list."""
    if not isinstance(cell, str):
        return []
    if key == "derated":
        if "[" in cell:
            return _split(f"[{re.sub(r'[][]', '', cell)}]")
        return [item.strip() for item in re.split(r"[:;]|, ", cell)]
    return _split(cell) if key in _LIST_KEYS else []


def _split(cell: str) -> list[Cell]:
    inner = cell.removeprefix("[").removesuffix("]")
    for separator in (";", ", ", ","):
        if separator in inner and (separator != "," or inner != cell):
            return [part.strip() for part in inner.split(separator)]
    return [inner] if inner != cell else []
