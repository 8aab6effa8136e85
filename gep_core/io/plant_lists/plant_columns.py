"""Matches the columns of a plant list to plant keys, and reports the columns left unused."""

from collections.abc import Collection
from difflib import get_close_matches

from gep_core.errors import InputError, suggestion
from gep_core.io.plant_lists.columns import (
    ANNUAL_CAPITAL,
    PROFILE_KEYS,
    Column,
    LookUp,
    PlantSource,
    column_keys,
    required_keys,
)
from gep_core.io.plant_lists.headings import likely_columns, look_alikes
from gep_core.io.plant_lists.plant_cells import ColumnReader
from gep_core.io.tables.cells import is_number
from gep_core.io.tables.table import Table, heading_key
from gep_core.io.validation import brief
from gep_core.scenario.context import ScenarioFacts
from gep_core.scenario.plants import Plant

# Public plant lists use headings like these keys for other purposes, such as RTS-GMLC's "Storage
# Roundtrip Efficiency". So a heading that only resembles one gets a warning, not an error.
OFTEN_RESEMBLED_KEYS = (
    *("energy_limit_mwh", "storage_hours", "round_trip_efficiency", "heat_rate", "efficiency"),
    *("derated", "maintenance_days", "units_in_maintenance", "renewable"),
    *("first_year", "last_year", "max_total", "total_mw", ANNUAL_CAPITAL),
    *("may_retire", "retirement_cost_per_kw", "notice_years"),
    *("construction_years", "min_per_stage"),
)
_IN_PLACE_OF = {
    "total_mw": "units",
    "efficiency": "heat_rate",
    ANNUAL_CAPITAL: "capital_cost_per_kw",
}
_CAN_BE_DERIVED = {"capacity_mw": "total_mw", "capital_cost_per_kw": ANNUAL_CAPITAL}


class PlantColumns:
    """Finds the column for each plant key.

    `given` are the keys that the scenario file sets for all rows, and that need no column.
    """

    def __init__(
        self,
        table: Table,
        source: PlantSource,
        kind: type[Plant],
        given: Collection[str],
        facts: ScenarioFacts,
    ) -> None:
        self.table = table
        self.readers: dict[str, ColumnReader] = {}
        self.mistakes: list[str] = []
        self.unmatched_keys: set[str] = set()
        self._source = source
        self._known = column_keys(kind)
        self._check_listed_keys(given)
        keys = self._keys_to_look_for(given, facts)
        for key in keys:
            if key in source.columns or table.has(key):
                self._match(key)
        for key in required_keys(kind):
            is_found = {key, _CAN_BE_DERIVED.get(key)} & {
                *given,
                *self.readers,
                *self.unmatched_keys,
            }
            if not is_found and key not in ("name", "fuel"):
                self._match(key)
        self._name_unused_columns(keys)

    @property
    def unused(self) -> list[int]:
        used = {column for reader in self.readers.values() for column in reader.columns}
        used.update(map(self.table.column, [*self._source.where, *self._source.one_row_per]))
        return [column for column, key in enumerate(self.table.keys) if key and column not in used]

    def look_alikes(self) -> dict[str, list[str]]:
        """For each key, the unused columns whose headings resemble that of its column."""
        unused = [self.table.headings[column] for column in self.unused[:1_000]]
        found = {
            key: look_alikes(key, reader.heading, unused)
            for key, reader in self.readers.items()
            if isinstance(reader.entry, Column)
        }
        return {key: headings for key, headings in found.items() if headings}

    def refuse_key(self, key: str, mistake: str) -> None:
        self.readers.pop(key, None)
        self.unmatched_keys.add(key)
        self.mistakes.append(mistake)

    def _check_listed_keys(self, given: Collection[str]) -> None:
        for key, entry in self._source.columns.items():
            if key in given:
                self.mistakes.append(f"{key} is both set and in `columns`. Keep one.")
            elif key not in self._known and not (key == "profile" and isinstance(entry, LookUp)):
                self.mistakes.append(
                    f"columns.{key} is not a known key. {suggestion(key, self._known)}"
                )

    def _keys_to_look_for(self, given: Collection[str], facts: ScenarioFacts) -> list[str]:
        table, listed = self.table, self._source.columns
        keys = [key for key in self._known if key not in given]
        keys += ["profile"] * (isinstance(listed.get("profile"), LookUp) and "profile" not in given)
        reasons = {key: f"the scenario has no {lack}" for key, lack in _needs(facts).items()}
        for key, usual in _IN_PLACE_OF.items():
            if usual in given or usual in listed or (table.has(usual) and key not in listed):
                reasons.setdefault(key, f"there is {usual}")
            elif key in listed:
                reasons.setdefault(usual, f"there is {key}")
        if "profile" in given:
            reasons |= dict.fromkeys(
                set(PROFILE_KEYS) - {"profile_column", "profile_rated_mw"}, "there is profile"
            )
        for key, reason in reasons.items():
            if key in keys and key not in listed:
                keys.remove(key)
                if table.has(key) and not self._is_listed_for_another(key):
                    table.warn(f"column {key!r} is not used, as {reason}.")
        return keys

    def _match(self, key: str) -> None:
        table, listed = self.table, self._source.columns
        if key not in listed and self._is_listed_for_another(key):
            return
        try:
            self.readers[key] = ColumnReader(
                table, key, listed.get(key, Column(column=key)), key in listed
            )
        except InputError as error:
            likely = [table.headings[column] for column in likely_columns(key, table.headings)]
            remedy = f" Name it with columns = {{ {key} = {next(iter(likely), '...')!r} }}."
            self.refuse_key(key, str(error) + remedy * (key not in listed and not table.has(key)))

    def _is_listed_for_another(self, key: str) -> bool:
        """Whether the column headed `key` is mapped to another key, as `Units` may be to `name`."""
        if key == "capacity_mw" and "total_mw" in self._source.columns:
            return heading_key(self._source.heading("total_mw")) == key
        if key not in ("units", *OFTEN_RESEMBLED_KEYS):
            return False
        headings = (self._source.heading(other) for other in self._source.columns)
        return any(heading_key(heading) == key for heading in headings)

    def _name_unused_columns(self, keys: list[str]) -> None:
        table, is_mapped = self.table, bool(self._source.columns)
        absent = [key for key in keys if key not in {*self.readers, *self.unmatched_keys}]
        counts = likely_columns("units", table.headings) if "units" in absent else []
        numeric = []
        for column in self.unused[:1_000]:
            heading = table.headings[column]
            has_numbers = any(is_number(row.cell(column)) for row in table.rows[:20])
            nearest = next(iter(get_close_matches(table.keys[column], absent, 1, 0.8)), None)
            if table.keys[column] in self._known and table.keys[column] in OFTEN_RESEMBLED_KEYS:
                continue
            if has_numbers and column in counts and "total_mw" not in self.readers:
                table.warn(
                    f"has columns that are not used: {[heading]}, so each row is one unit. "
                    f"If that is their number, add units = {heading!r} to `columns`."
                )
            elif nearest and has_numbers and not is_mapped and nearest not in OFTEN_RESEMBLED_KEYS:
                self.refuse_key(
                    nearest,
                    f"{table.label} column {heading!r} is not a known key. Did you mean "
                    f"{nearest!r}? Rename the column, or name it in `columns`.",
                )
            elif nearest and (not is_mapped if nearest in OFTEN_RESEMBLED_KEYS else has_numbers):
                table.warn(
                    f"column {heading!r} is not used. If it is {nearest}, name it in `columns`."
                )
            elif has_numbers:
                numeric.append(heading)
        if numeric and not is_mapped:
            table.warn(f"has columns that are not used: {brief(numeric)}. See `columns`.")


def _needs(facts: ScenarioFacts) -> dict[str, str]:
    """The keys that this scenario cannot use, each with the setting that it lacks for them.

    Plant lists often have such columns anyway, so they are skipped and not refused.
    """
    lacking: dict[str, str] = {}
    if not facts.fuel_tables:
        lacking |= dict.fromkeys(("heat_rate", "efficiency"), "[fuel.NAME] table")
    if not facts.has_first_year:
        lacking |= dict.fromkeys(("first_year", "last_year"), "horizon.first_year")
    return lacking
