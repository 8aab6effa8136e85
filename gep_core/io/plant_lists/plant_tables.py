"""Turns each row of a plant list into the keys of a plant."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from gep_core.io.plant_lists.columns import ANNUAL_CAPITAL, Column, PlantSource
from gep_core.io.plant_lists.heading_units import is_yearly_payment, states_power
from gep_core.io.plant_lists.plant_columns import OFTEN_RESEMBLED_KEYS, PlantColumns
from gep_core.io.plant_lists.subtotals import Subtotals
from gep_core.io.tables.cells import Row, is_empty_number, is_number
from gep_core.io.tables.table import Table
from gep_core.io.validation import brief
from gep_core.scenario.context import ScenarioFacts
from gep_core.scenario.plants import THERMAL_KEYS, Plant
from gep_core.scenario.quantities import MAX_UNITS_OF_A_TYPE

_KIND_KEYS = ("profile", "energy_limit_mwh", "storage_hours")
_DEFAULTS_WORTH_A_WARNING = {"units": 1, "variable_cost_per_mwh": 0, "fixed_cost_per_kw_month": 0}
_KEYS_THAT_CHANGE_THE_MW = ("total_mw", "first_year", "last_year", "first_stage", "last_stage")
_ONE_UNIT = "If it is the unit's number, set units = 1 beside `file`."


class TablePlant(NamedTuple):
    row: Row
    values: dict[str, Any]
    faults: dict[str, str]
    """For each key whose cell could not be read, the message that says why."""


class PlantTable:
    """Reads the plants of one table. The scenario file sets the `given` values for all rows."""

    def __init__(
        self,
        table: Table,
        source: PlantSource,
        kind: type[Plant],
        given: dict[str, Any],
        facts: ScenarioFacts,
    ) -> None:
        self.table = table
        self.given = given
        self.columns = PlantColumns(table, source, kind, given, facts)
        self.readers = self.columns.readers
        self._is_mapped = bool(source.columns)
        self._identifying = list(map(table.column, source.one_row_per))
        self._has_profiles = any(key.startswith("profile") for key in (*given, *self.readers))
        self._facts = facts
        self._rows_by_remark: dict[str, list[Row]] = defaultdict(list)

    def plants(self) -> list[TablePlant]:
        table = self.table
        self._drop_units_row()
        numeric = [reader for reader in self.readers.values() if reader.holds_numbers]
        table.settle_decimal_mark(cell for reader in numeric for cell in reader.number_cells())
        self._settle_units()
        self._drop_totals()
        table.rows = [row for row in table.rows if self._has_capacity(row)]
        self._drop_repeats()
        if not table.rows:
            self.columns.mistakes.append(
                f"{table.label} has no plant with any capacity. Check `columns`."
            )
        self._check_unlisted_columns()
        plants = list(map(self._read_row, table.rows))
        for remark, rows in self._rows_by_remark.items():
            table.warn(table.name_rows(rows).join(remark.rsplit("ROWS", 1)))
        return plants

    def _remark(self, row: Row, remark: str) -> None:
        """Adds the row to a warning shared by rows, whose names replace ROWS in its text."""
        self._rows_by_remark[remark].append(row)

    def _drop_units_row(self) -> None:
        """Finds and drops a row of units below the header, even if `where` left it out."""
        table = self.table
        first, *others = table.all_rows
        size = self.readers.get("capacity_mw") or self.readers.get("total_mw")
        has_numbers = [any(map(is_number, row.filled)) for row in table.all_rows[:2]]
        if has_numbers == [False, True] and not (size and _is_a_plant(first, others, size.column)):
            table.units_row, table.all_rows = first, others
            table.rows = [row for row in table.rows if row is not first]
            table.leave_out(first, "a row of units")

    def _settle_units(self) -> None:
        capital = self.readers.get("capital_cost_per_kw")
        if capital and capital.holds_numbers and is_yearly_payment(capital.heading_with_unit):
            assert isinstance(capital.entry, Column)
            how = "is used as the whole capital" if capital.entry.scale else "is read as that"
            self.table.warn(
                f"column {capital.heading!r} looks like a yearly payment, and {how}. "
                f"In `columns`, give it as {ANNUAL_CAPITAL}, and not as capital_cost_per_kw."
            )
            if not capital.entry.scale:
                capital.key = ANNUAL_CAPITAL
                self.readers[ANNUAL_CAPITAL] = self.readers.pop("capital_cost_per_kw")
        for key, reader in list(self.readers.items()):
            if mistake := reader.settle_unit():
                self.columns.refuse_key(key, mistake)

    def _number(self, row: Row, key: str) -> float | None:
        """The key's number in this row. None if it is missing or wrong; `_read_row` says why."""
        value = self.given.get(key)
        with suppress(ValueError):
            value = self.readers[key].value(row) if key in self.readers else value
        return value if _is_amount(value) else None

    def _drop_totals(self) -> None:
        table = self.table
        size = "total_mw" if "total_mw" in self.readers else "capacity_mw"

        def of_one(row: Row) -> float:
            return self._number(row, size) or 0

        def of_all(row: Row) -> float:
            return of_one(row) * (size == "total_mw" or self._number(row, "units") or 1)

        name, fuel = (
            self.readers[k].column if k in self.readers else None for k in ("name", "fuel")
        )
        subtotals = Subtotals(table, name, fuel, [of_one, of_all])
        totals = {row.number: row for row in table.rows if subtotals.is_total(row)}
        if len(totals) > 3:
            table.warn(f"has totals in {table.name_rows([*totals.values()])}, which are left out.")
        else:
            for row in totals.values():
                table.leave_out(row, "a total")
        table.rows = [row for row in table.rows if row.number not in totals]

    def _drop_repeats(self) -> None:
        """Applies `one_row_per`. A row whose cells in those columns are all empty repeats none."""
        if not self._identifying:
            return
        table = self.table
        firsts: dict[object, Row] = {}
        for row in table.rows:
            texts = tuple(map(row.text, self._identifying))
            firsts.setdefault(texts if any(texts) else row.number, row)
        table.unselected_count += len(table.rows) - len(firsts)
        table.rows = list(firsts.values())

    def _has_capacity(self, row: Row) -> bool:
        sizes = {}
        for key in self.readers.keys() & {"capacity_mw", "total_mw"}:
            try:
                sizes[key] = self.readers[key].value(row)
            except ValueError:
                return True
        if not sizes or (sizes.get("total_mw") != 0 and any(sizes.values())):
            return True
        self._remark(row, "has zero or no capacity in ROWS, left out.")
        return False

    def _check_unlisted_columns(self) -> None:
        """Warns of merged cells, and of doubtful columns that `columns` does not name."""
        table = self.table
        for key, reader in list(self.readers.items()):
            place = f"column {reader.heading!r}"
            merged = [
                row for row in table.rows if (row.number, reader.column) in table.sheet.merged
            ]
            if merged and key in ("capacity_mw", "total_mw", "units", "energy_limit_mwh"):
                table.warn(
                    f"{place} has merged cells, whose value counts again in "
                    f"{table.name_rows(merged)}."
                )
            if reader.is_listed:
                continue
            if self._is_mapped and key in OFTEN_RESEMBLED_KEYS and not self._can_read(key):
                table.warn(f"{place} is not used, as it does not hold a plant's {key}.")
                del self.readers[key]
            elif key == "units" and (self._is_mapped or self._has_serial_numbers()):
                if any(self._number(row, key) not in (None, 1) for row in table.rows):
                    table.warn(
                        f"{place} is used as the number of units, and multiplies the MW. "
                        f"{_ONE_UNIT}"
                    )
            elif self._is_mapped and key in _KEYS_THAT_CHANGE_THE_MW:
                table.warn(
                    f"{place} is used as {key}, which changes the MW. "
                    "To confirm, list it in `columns`."
                )

    def _can_read(self, key: str) -> bool:
        if key in ("storage_hours", "round_trip_efficiency") and not self._facts.has_hourly_load:
            return False
        try:
            for row in self.table.rows:
                self.readers[key].value(row)
        except ValueError:
            return False
        return True

    def _has_serial_numbers(self) -> bool:
        name = self.readers.get("name")
        return name is not None and are_serial_numbers(
            (row.text(name.column), self._number(row, "units") or 0) for row in self.table.rows
        )

    def _read_row(self, row: Row) -> TablePlant:
        plant = TablePlant(row, dict(self.given), {})
        values = plant.values
        for key, reader in self.readers.items():
            try:
                if (value := reader.value(row)) not in (None, ""):
                    values[key] = value
            except ValueError as error:
                self._fault(plant, key, str(error))
        units = values.get("units", 1)
        if (
            "units" in self.readers
            and _is_amount(units)
            and (units % 1 or units > MAX_UNITS_OF_A_TYPE)
        ):
            self._fault(plant, "units", f"must be a whole number up to {MAX_UNITS_OF_A_TYPE:,}.")
        self._name(plant)
        if self._has_profiles:
            self._nest_profile(values)
        self._drop_inapplicable_keys(plant)
        self._warn_of_defaults(plant)
        self._split_cluster(plant)
        self._derive_heat_rate(plant)
        self._derive_capital(plant)
        return plant

    def _fault(self, plant: TablePlant, key: str, reason: str, affects: str = "") -> None:
        reader = self.readers[key]
        if key == "units" and not reader.is_listed:
            reason = f"{reason} {_ONE_UNIT}"
        cell = brief(plant.row.cell(reader.column))
        plant.faults[affects or key] = (
            f"{self.table.place(plant.row, reader.column)} = {cell}: {reason}"
        )

    def _name(self, plant: TablePlant) -> None:
        if "name" in plant.values and "fuel" in plant.values:
            return
        defaults = {
            "name": (f"row {plant.row.number}", "named by its row"),
            "fuel": ("unknown", "taken as 'unknown'"),
        }
        for key, (default, outcome) in defaults.items():
            if key not in plant.values:
                plant.values[key] = default
                if key not in {*plant.faults, *self.columns.unmatched_keys}:
                    remedy = (
                        "" if key in self.readers else f" Name its column with {key} in `columns`."
                    )
                    self._remark(plant.row, f"has no {key} in ROWS: each is {outcome}.{remedy}")

    def _nest_profile(self, values: dict[str, Any]) -> None:
        """Gathers keys such as `profile_file` and `profile_column` into one `profile` table."""
        own = {
            k.removeprefix("profile_"): values.pop(k) for k in [*values] if k.startswith("profile_")
        }
        shared = values.get("profile", {})
        if not isinstance(shared, dict):
            return
        profile = shared | own
        names_a_series = profile.keys() & {"column", "hour_columns", "values", "made_up"}
        if "profile_column" in self.readers and not names_a_series and "file" not in own:
            values.pop("profile", None)
        elif profile.keys() - {"rated_mw"}:
            values["profile"] = profile

    def _drop_inapplicable_keys(self, plant: TablePlant) -> None:
        """Drops the keys that do not apply to this kind of plant, such as a store's heat rate.

        Published lists fill every column for every plant, if only with 0.
        """
        values = plant.values
        if not self._is_mapped:
            return
        for key in self.readers.keys() & {"storage_hours", "energy_limit_mwh"}:
            if values.get(key) == 0:
                del values[key]
        is_store = "storage_hours" in values or "storage_hours" in plant.faults
        inapplicable = [] if is_store else ["round_trip_efficiency"]
        if any(key in values for key in _KIND_KEYS):
            inapplicable += [*THERMAL_KEYS, "efficiency"]
        for key in inapplicable:
            if key in self.readers:
                plant.faults.pop(key, None)
                if values.pop(key, None) and not self.readers[key].is_empty(plant.row):
                    kind = "a store" if key == "round_trip_efficiency" else "a thermal plant"
                    self._remark(plant.row, f"gives ROWS no {key}, which only {kind} has.")

    def _warn_of_defaults(self, plant: TablePlant) -> None:
        values = plant.values
        for key, default in _DEFAULTS_WORTH_A_WARNING.items():
            if key not in self.readers or key in values or key in plant.faults:
                continue
            others = (
                (*_KIND_KEYS, "heat_rate", "efficiency") if key == "variable_cost_per_mwh" else ()
            )
            if values.keys().isdisjoint(("profile", *others)):
                heading = self.readers[key].heading
                self._remark(
                    plant.row,
                    f"column {heading!r} is empty in ROWS: {default} is used.",
                )

    def _split_cluster(self, plant: TablePlant) -> None:
        """Turns `total_mw` into a whole number of equal units.

        Beside `units`, a listed total overrules a size that is read only for its heading.
        """
        values = plant.values
        total, size = values.pop("total_mw", None), values.get("capacity_mw")
        unlisted = {key for key, reader in self.readers.items() if not reader.is_listed}
        if (
            total
            and "units" in values
            and unlisted & {"capacity_mw", "total_mw"} == {"capacity_mw"}
        ):
            size = None
        if "total_mw" in plant.faults:
            plant.faults["capacity_mw"] = plant.faults["total_mw"]
        elif total is None:
            if "total_mw" in self.readers:
                self._remark(plant.row, "has no total_mw in ROWS: each is one unit.")
        elif not _is_amount(total):
            self._fault(plant, "total_mw", "must be a number above 0.", affects="capacity_mw")
        elif "units" in values and size:
            self._fault(
                plant, "total_mw", "is one too many beside units and capacity_mw. Keep two."
            )
        elif _is_amount(size or 0) and _is_amount(units := values.get("units", 1)):
            units = max(round(min(total / size, 1e15)), 1) if size else units or 1
            if units > MAX_UNITS_OF_A_TYPE and values.keys() & {"profile", "storage_hours"}:
                units = 1
            if units > MAX_UNITS_OF_A_TYPE:
                self._fault(
                    plant, "total_mw", f"makes {units:,} units. Check capacity_mw.", affects="units"
                )
            values |= {"units": units, "capacity_mw": total / units}

    def _derive_heat_rate(self, plant: TablePlant) -> None:
        efficiency = plant.values.pop("efficiency", None)
        if not efficiency:
            return
        if plant.values.get("heat_rate"):
            self._fault(plant, "efficiency", "is given beside heat_rate. Keep one.")
        elif not (_is_amount(efficiency) and efficiency <= 1):
            self._fault(
                plant, "efficiency", "must be a fraction. For percentages, set scale = 0.01."
            )
        else:
            plant.values["heat_rate"] = 1 / efficiency

    def _derive_capital(self, plant: TablePlant) -> None:
        """Turns a yearly capital payment into its present value over the plant's lifetime."""
        values, capital = plant.values, "capital_cost_per_kw"
        payments, life = values.pop(ANNUAL_CAPITAL, None), values.get("lifetime_years")
        rate = self._facts.discount_rate
        if ANNUAL_CAPITAL in plant.faults:
            plant.faults[capital] = plant.faults[ANNUAL_CAPITAL]
        elif payments is None:
            return
        elif capital in values:
            self._fault(plant, ANNUAL_CAPITAL, f"is given beside {capital}. Keep one.")
        elif not (life and _is_amount(life)):
            self._fault(
                plant,
                ANNUAL_CAPITAL,
                "needs lifetime_years, the years of payment.",
                affects=capital,
            )
        else:
            years = -math.expm1(-life * math.log1p(rate)) / rate if rate else life
            listed = payments if isinstance(payments, list) else [payments]
            costs = [each * years if _is_amount(each) else each for each in listed]
            values[capital] = costs if isinstance(payments, list) else costs[0]


def are_serial_numbers(names_and_numbers: Iterable[tuple[str, float]]) -> bool:
    """Whether the numbers seem to be each unit's serial number, and not a count of units.

    The signs are that rows of one name count 1, 2, 3, or that names end in that number.
    """
    seen: Counter[str] = Counter()
    hints = []
    for name, number in names_and_numbers:
        seen[name] += 1
        if number > 1:
            hints.append(number == seen[name] or bool(re.search(rf"\D{number:.0f}$", name)))
    return sum(hints) > len(hints) / 2


def _is_a_plant(row: Row, others: list[Row], size: int) -> bool:
    """Whether a row without numbers is a plant whose MW, in column `size`, cannot be read.

    They are then missing or such as "4 x 300", or the row shares a word with other plants.
    """
    text = row.text(size)
    if is_empty_number(row.cell(size)) or re.search(r"\d ?[x\xd7*+] ?\d", text):
        return True
    words = [c for c, cell in enumerate(row.cells) if not is_empty_number(cell)]
    return not states_power(text) and any(row.text(c) == o.text(c) for c in words for o in others)


def _is_amount(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < 1e300
