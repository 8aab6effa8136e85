"""Plants from the rows of a CSV file or a worksheet."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any, NamedTuple

from gep_core.errors import InputError, suggestion
from gep_core.files.cells import Cell, Row, is_number
from gep_core.files.table import Table, total_label
from gep_core.files.table_files import TableSource
from gep_core.files.validation import brief
from gep_core.scenario.plants import Plant

PROFILE_KEYS = ("profile_file", "profile_column", "profile_sheet", "profile_rated_mw")

_TEXT_KEYS = ("name", "fuel", "profile_file", "profile_column", "profile_sheet")
_FRACTION_KEYS = ("forced_outage_rate", "capacity_credit", "salvage_factor")
_PER_STAGE_KEYS = ("max_per_stage", "capital_cost_per_kw")
_USUALLY_FILLED_KEYS = ("units", "variable_cost_per_mwh", "fixed_cost_per_kw_month")
_COUNT = re.compile(r"(unit_)?count|quantity|qty|anzahl|(n|no|num|number|#)_?(of_)?units")


class PlantSource(TableSource):
    columns: dict[str, str] = {}  # noqa: RUF012


class TablePlant(NamedTuple):
    row: Row
    values: dict[str, Any]
    faults: dict[str, str]
    """By key, what is wrong with the cells that could not be read."""


def column_keys(kind: type[Plant]) -> list[str]:
    return [key for key in kind.model_fields if key != "profile"] + list(PROFILE_KEYS)


def required_keys(kind: type[Plant]) -> list[str]:
    return [key for key, field in kind.model_fields.items() if field.is_required()]


class PlantTable:
    """`given` are the keys that the scenario file sets for all rows, in place of a column."""

    def __init__(self, table: Table, source: PlantSource, kind: type[Plant], given: set[str]):
        self.table = table
        self.mistakes: list[str] = []
        self.columns: dict[str, int] = {}
        self.unmatched_keys: set[str] = set()
        keys = [key for key in column_keys(kind) if key not in given]
        for key in keys:
            heading = source.columns.get(key, key)
            if key in source.columns or key in required_keys(kind) or table.has(heading):
                self._match(key, heading)
        used = {*self.columns.values(), *map(table.column, source.where)}
        self.unused = [c for c, key in enumerate(table.keys) if key and c not in used]
        self._name_unused_columns(keys, is_mapped=bool(source.columns))
        self._check_mapping(source, kind, given)

    def _match(self, key: str, heading: str) -> None:
        try:
            self.columns[key] = self.table.column(heading)
        except InputError as error:
            is_mapped = heading != key or self.table.has(heading)
            remedy = "" if is_mapped else f' Name it with columns = {{ {key} = "..." }}.'
            self.refuse_key(key, f"{error}{remedy}")

    def refuse_key(self, key: str, mistake: str) -> None:
        self.unmatched_keys.add(key)
        self.mistakes.append(mistake)

    def _check_mapping(self, source: PlantSource, kind: type[Plant], given: set[str]) -> None:
        for key in source.columns:
            if key in given:
                self.mistakes.append(f"{key} is both set and in `columns`. Keep one.")
            elif key not in column_keys(kind):
                remedy = suggestion(key, column_keys(kind))
                self.mistakes.append(f"columns.{key} is not a known key. {remedy}")

    def _name_unused_columns(self, keys: list[str], is_mapped: bool) -> None:
        table = self.table
        absent = [key for key in keys if key not in {*self.columns, *self.unmatched_keys}]
        numeric = []
        for column in self.unused[:1_000]:
            heading = table.headings[column]
            has_numbers = any(is_number(row.cell(column)) for row in table.rows[:20])
            nearest = get_close_matches(table.keys[column], absent, n=1, cutoff=0.8)
            if nearest and has_numbers:
                self.refuse_key(
                    nearest[0],
                    f"{table.label} column {heading!r} is not a known key. Did you mean "
                    f"{nearest[0]!r}? Rename the column, or name it in `columns`.",
                )
            elif has_numbers and "units" in absent and _COUNT.fullmatch(table.keys[column]):
                table.warn(
                    f"has columns that are not used: {[heading]}, so each row is one unit. "
                    f"If that is their number, add units = {heading!r} to `columns`."
                )
            elif has_numbers:
                numeric.append(heading)
        if numeric and not is_mapped:
            table.warn(f"has columns that are not used: {brief(numeric)}. See `columns`.")

    def plants(self) -> Iterator[TablePlant]:
        table = self.table
        table.drop_units_row()
        table.rows = [row for row in table.rows if not self._is_total(row)]
        numeric = {key: c for key, c in self.columns.items() if key not in _TEXT_KEYS}
        table.settle_decimal_mark(
            part
            for row in table.rows
            for key, column in numeric.items()
            for part in _stage_list(key, row.cell(column)) or [row.cell(column)]
        )
        self._warn_of_doubtful_cells()
        return map(self._read_row, table.rows)

    def _is_total(self, row: Row) -> bool:
        label = total_label(row)
        if label is None:
            return False
        # "Total Gas 1" with a fuel is a plant; so is one whose owner, in another column, is Total.
        names = [row.text(self.columns[key]) for key in ("name", "fuel") if key in self.columns]
        if all(names) and label[0] not in names:
            if names and label.string.split() == names[0].split():
                self.table.warn(f"row {row.number}, {names[0]!r}, counts as a plant, not a total.")
            return False
        self.table.leave_out(row, "a total")
        return True

    def _warn_of_doubtful_cells(self) -> None:
        table = self.table
        rows = table.rows
        if (profile := self.columns.get("profile_file")) is not None:
            rows = [row for row in rows if not row.cell(profile)]
        for key, column in self.columns.items():
            heading = table.headings[column]
            empty = [row.number for row in rows if row.cell(column) == ""]
            if empty and key in _USUALLY_FILLED_KEYS:
                default = 1 if key == "units" else 0
                table.warn(
                    f"column {heading!r} is empty in rows {brief(empty)}: {default} is used."
                )
            if "%" in heading and not any("%" in row.text(column) for row in rows):
                table.warn(f"column {heading!r} is read as fractions: 0.5 is 50%, not 0.5%.")

    def _read_row(self, row: Row) -> TablePlant:
        values: dict[str, Any] = {}
        faults = {}
        for key, column in self.columns.items():
            if (cell := row.cell(column)) == "":
                continue
            try:
                values[key] = row.text(column) if key in _TEXT_KEYS else self._numbers(key, cell)
            except ValueError as error:
                faults[key] = f"{self.table.place(row, column)} = {brief(cell)}: {error}"
        return TablePlant(row, values, faults)

    def _numbers(self, key: str, cell: Cell) -> float | list[float]:
        if "%" in str(cell) and key not in _FRACTION_KEYS:
            raise ValueError(f"{key} is not a share. Write it without %.")
        if parts := _stage_list(key, cell):
            return [self.table.number(part) for part in parts]
        number = self.table.number(cell)
        return int(number) if number.is_integer() and 0 < abs(number) < 1e15 else number or 0


def _stage_list(key: str, cell: Cell) -> list[Cell]:
    """The items of `[0, 2, 2]` or `0; 2; 2`, or none if the cell is not such a list."""
    if key not in _PER_STAGE_KEYS or not isinstance(cell, str):
        return []
    inner = cell.removeprefix("[").removesuffix("]")
    for separator in (";", ", ", ","):
        if separator in inner and (separator != "," or inner != cell):
            return [part.strip() for part in inner.split(separator)]
    return [inner] if inner != cell else []
