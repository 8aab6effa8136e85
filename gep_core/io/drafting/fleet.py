"""Reads a plant list of unknown layout, guessing its columns and each plant's kind."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any

from gep_core.errors import InputError
from gep_core.io.plant_lists.columns import PROFILE_KEYS, PlantSource, column_keys
from gep_core.io.plant_lists.heading_units import SHARE_KEYS, unit_of
from gep_core.io.plant_lists.headings import SIZE_OF_A_UNIT, heading_words, likely_columns
from gep_core.io.plant_lists.plant_tables import PlantTable, TablePlant
from gep_core.io.tables.cells import is_empty_number, is_number, readings
from gep_core.io.tables.selection import value_key
from gep_core.io.tables.table import Table
from gep_core.io.tables.table_files import TableFiles, TableSettings
from gep_core.io.validation import brief
from gep_core.scenario.context import facts_of
from gep_core.scenario.plants import Existing
from gep_core.scenario.quantities import MAX_EXISTING_TYPES
from gep_core.support.names import fold

# Words that show a plant's kind, including the US EIA's energy source codes. The first kind that
# matches is taken.
KIND_WORDS = {
    "store": re.compile(r"batter|\b(bess|phs)\b|pump|(?<!carbon )(?<!and )storage$|^mwh$"),
    "wind": re.compile(r"wind|^wnd$|[ée]oli[ec]"),
    "solar": re.compile(r"solar|solaire|\br?t?pv\b|photovolt|^sun$"),
    "hydro": re.compile(
        r"hydro(?!gen|carbon)|hidr|(?<!waste)(?<!waste )water(?! (reactor|cool))"
        r"|(?<!ab)(?<!druck)(?<!siede)wasser(?!stoff)|run of river|^(wat|ror|reservoir)$"
    ),
}
SIZE_KEYS = ("capacity_mw", "total_mw")

_KEYS = [key for key in column_keys(Existing) if key not in PROFILE_KEYS]
_TEXT_KEYS = ("name", "fuel", "technology", "status")
_NOT_IN_SERVICE = re.compile(
    r"retire|decommission|closed|shut|cancel|mothball|shelved|withdrawn|out of service|propos"
    r"|planned|announced|construction|permit|stillgelegt|planung|^(re|os|cn)$"
)
_ANY_POWER = re.compile(r"^(?!.*(/|\bper\b|min|ramp|load|limit)).*(\b[kmg]we?\b|^installed$)")
# "Solar with storage" is solar, and "hydro without pumping" is hydro.
_QUALIFICATION = re.compile(r" (with|without|excl\w*|mit|ohne) .*")
_CONSUMER = re.compile(r"(scheduled )?load( shed(ding)?)?|slack|voll|unserved( energy)?")
_ROLE_HEADING = re.compile(r"dispatch type|direction")
_MOST_TECHNOLOGIES = 100


class PlantList:
    """A list's `plants`, and the `settings`, `where` and `columns` that read them."""

    def __init__(self, path: Path, sheet: str | None) -> None:
        self.path = path
        self.notes: list[str] = []
        self._files = TableFiles(Path())
        self._table = table = self._likeliest_sheet(sheet)
        self.headings = _match_headings(table)
        self.settings: dict[str, Any] = {"sheet": table.sheet.name} if table.sheet.name else {}
        self.where = self._in_service() | self._without_consumers()
        self.columns: dict[str, Any] = {
            key: self._scaled(key, heading)
            for key, heading in self.headings.items()
            if key in _KEYS
        }
        self.has_doubtful_units = (
            heading_words(self.columns.get("units", "")) == "units"
            and self.headings.get("capacity_mw") != "capacity_mw"
        )
        if self.has_doubtful_units:
            del self.columns["units"]
        self._read()
        self._drop_unreadable_columns()
        self._drop_durations_of_dams()
        self._note_rows_without_capacity()
        self.by = self._technology_heading()

    def kind(self, plant: TablePlant) -> str:
        """A key of KIND_WORDS, or "given" if the table gives the plant's profile, or "thermal"."""
        if "storage_hours" in plant.values:
            return "store"
        if "profile" in plant.values:
            return "given"
        return self._kind_by_words(plant)

    def _kind_by_words(self, plant: TablePlant) -> str:
        texts = [_QUALIFICATION.sub("", self._text(plant, key)) for key in ("technology", "fuel")]
        texts = [text for text in texts if text not in ("", "none")] or [self._text(plant, "name")]
        kinds = (kind for kind, words in KIND_WORDS.items() if any(map(words.search, texts)))
        return next(kinds, "thermal")

    def of_kind(self, *kinds: str) -> list[TablePlant]:
        return [plant for plant in self.plants if self.kind(plant) in kinds]

    def by_technology(self, plants: Iterable[TablePlant]) -> dict[str, list[TablePlant]]:
        """Groups the plants by technology, the group with most MW first."""
        groups = self._grouped(plants, self.by).items()
        return dict(sorted(groups, key=lambda group: -megawatts(group[1])))

    def has_cell(self, plant: TablePlant, key: str) -> bool:
        """Whether the plant has a nonzero number in the key's column, even if that is not used."""
        heading = self.headings.get(key)
        text = plant.row.text(self._table.column(heading)) if heading else ""
        return any(readings(text).values())

    def _text(self, plant: TablePlant, key: str) -> str:
        heading = self.headings.get(key)
        return heading_words(plant.row.text(self._table.column(heading))) if heading else ""

    def _grouped(self, plants: Iterable[TablePlant], heading: str) -> dict[str, list[TablePlant]]:
        column = self._table.column(heading)
        spellings: dict[object, str] = {}
        groups = defaultdict(list)
        for plant in plants:
            text = plant.row.text(column)
            groups[spellings.setdefault(value_key(text), text)].append(plant)
        return groups

    def _technology_heading(self) -> str:
        """Chooses the column by which to group plants into technologies.

        It should make few groups, each of one kind of plant and, if possible, of one fuel.
        """

        def flaws(heading: str) -> tuple[bool, bool]:
            groups = self._grouped(self.plants, heading).values()
            is_mixed = any(len(set(map(self.kind, group))) > 1 for group in groups)
            return len(groups) > _MOST_TECHNOLOGIES, is_mixed

        def mixes_fuels(heading: str) -> bool:
            groups = self._grouped(self.plants, heading).values()
            return any(len({fold(p.values["fuel"]) for p in group}) > 1 for group in groups)

        headings = sorted(_usable_headings(self._table, "technology"), key=mixes_fuels)
        headings += [self.headings[k] for k in ("fuel", "name", *SIZE_KEYS) if k in self.headings]
        return min(headings, key=flaws)

    def _likeliest_sheet(self, sheet: str | None) -> Table:
        tables = []
        for each in self._files.sheet_names(str(self.path)) if sheet is None else ():
            with suppress(InputError):
                tables.append(self._open(each))
        tables = tables or [self._open(sheet)]
        lists = [table for table in tables if _match_headings(table).keys() & SIZE_KEYS]
        if not lists:
            table = max(tables, key=lambda table: len(table.rows))
            raise InputError(
                f"{table.label} has no heading that looks like a plant's MW, among "
                f"{brief([each for each in table.headings if each])}. Run `gep init` without "
                "--from, and name the column of capacity_mw in `columns`."
            )
        best = max(lists, key=lambda table: len(_match_headings(table)) > 2)
        if others := [table.sheet.name for table in lists if table is not best]:
            self.notes.append(
                f"The plants are those of sheet {best.sheet.name!r}, and not of {brief(others)}. "
                "--sheet picks another."
            )
        return best

    def _open(self, sheet: str | None) -> Table:
        """Opens the sheet with whichever of two candidate header rows matches more keys.

        One is the row with most plant keys. A data row can win that by a cell such as "Renewable",
        so the widest row of words is tried too.
        """
        tables, errors = [], []
        for keys in (_KEYS, []):
            try:
                settings = TableSettings(sheet=sheet)
                tables.append(self._files.open(str(self.path), settings, (), keys))
            except InputError as error:
                errors.append(error)
        if not tables or (errors and not _match_headings(tables[0]).keys() & SIZE_KEYS):
            raise errors[0]
        return max(tables, key=lambda table: len(_match_headings(table)))

    def _without_consumers(self) -> dict[str, Any]:
        """A `where` that omits rows that generate nothing: pumps, charging and load shedding."""
        table, where = self._table, {}
        headings = [self.headings[key] for key in ("fuel", "technology") if key in self.headings]
        headings += [h for h in table.headings if _ROLE_HEADING.fullmatch(heading_words(h))]
        for heading in headings:
            column = table.column(heading)
            words = dict.fromkeys(row.text(column) for row in table.rows)
            out = [word for word in words if _CONSUMER.fullmatch(heading_words(word))]
            if 0 < len(out) < len(words):
                self.notes.append(f"Left out, as they are no plants: {heading!r} {brief(out)}.")
                where[heading] = {"not": out}
        return where

    def _in_service(self) -> dict[str, Any]:
        if not (heading := self.headings.get("status")):
            return {}
        column = self._table.column(heading)
        words = list(dict.fromkeys(filter(None, (row.text(column) for row in self._table.rows))))
        out = [word for word in words if _NOT_IN_SERVICE.search(heading_words(word))]
        if not 0 < len(out) < len(words):
            out = []
        if len(words) > 1:
            kept = [word for word in words if word not in out]
            self.notes.append(
                f"By {heading!r}, the plants that count are {brief(kept)}"
                + (f", and not {brief(out)}." if out else ". `where` can leave some out.")
            )
        return {heading: {"not": out}} if out else {}

    def _scaled(self, key: str, heading: str) -> object:
        """The key's entry in `columns`, with a scale if it looks like percent or Btu/kWh."""
        cells = self._table.cells(self._table.column(heading))
        found = (readings(str(cell).strip()).values() for cell in cells)
        numbers = [max(each) for each in found if any(each)]
        if key in SHARE_KEYS and numbers and 1 < median(numbers) <= 100:
            self.notes.append(f"{heading!r} is read as percentages.")
            return {"column": heading, "scale": 0.01}
        if key == "heat_rate" and numbers and median(numbers) > 1_000:
            self.notes.append(
                f"{heading!r} is read as Btu or kJ for a kWh, so fuel is priced by the MMBtu or GJ."
            )
            return {"column": heading, "scale": 0.001}
        return heading

    def _read(self) -> None:
        settings = {"file": str(self.path), "columns": self.columns, "where": self.where}
        source = PlantSource.model_validate(self.settings | settings)
        self._table = table = self._files.open(source.file, source, self.headings.values())
        if len(table.rows) > MAX_EXISTING_TYPES:
            self.notes.append(
                f"The list has {len(table.rows):,} rows, and the limit is {MAX_EXISTING_TYPES:,}. "
                "Pick some with `where`."
            )
        reader = PlantTable(table, source, Existing, {}, facts_of({}))
        self.plants = reader.plants()
        self.look_alikes = reader.columns.look_alikes()
        if not self.plants:
            raise InputError(f"{table.label} has no plant with any capacity. Give another list.")

    def _drop_unreadable_columns(self) -> None:
        """Stops using columns in which most cells are wrong, since their heading was misjudged.

        A column with only a few wrong cells stays, and `gep check` names those.
        """
        for key in [key for key in self.columns if key not in SIZE_KEYS]:
            faults = [plant.faults[key] for plant in self.plants if key in plant.faults]
            if len(faults) > len(self.plants) / 2:
                self.notes.append(f"{self.headings[key]!r} is not used for {key}: {faults[0]}")
                del self.columns[key]
                self._read()

    def _drop_durations_of_dams(self) -> None:
        """Stops using a column of storage hours that also covers hydro plants without pumps.

        Their hours give the size of the reservoir. Modelled as stores, they would lose their
        inflow.
        """
        key = "storage_hours"
        dams = [
            plant
            for plant in self.plants
            if key in plant.values
            and self._kind_by_words(plant) == "hydro"
            and not self.has_cell(plant, "round_trip_efficiency")
        ]
        if dams and key in self.columns and not self._table.has(key):
            self.notes.append(
                f"{self.headings[key]!r} is not used for {key}: it would make stores of hydro "
                f"plants that are not said to pump, such as {brief(dams[0].values['name'])}."
            )
            del self.columns[key], self.headings[key]
            self._read()

    def _note_rows_without_capacity(self) -> None:
        heading = self.headings.get("total_mw") or self.headings["capacity_mw"]
        cells = self._table.cells(self._table.column(heading), self._table.all_rows)
        if count := sum(map(is_empty_number, cells)):
            self.notes.append(f"{heading!r} is empty in {count:,} of {len(cells):,} rows.")


def megawatts(plants: Iterable[TablePlant]) -> float:
    return float(sum(p.values.get("capacity_mw", 0) * p.values.get("units", 1) for p in plants))


def _match_headings(table: Table) -> dict[str, str]:
    """For each key, the likeliest heading that no other key has taken and whose cells suit it."""
    found: dict[str, str] = {}
    for key in dict.fromkeys(("total_mw", *_TEXT_KEYS, *_KEYS)):
        free = [each for each in _usable_headings(table, key) if each not in found.values()]
        if free and not (key == "capacity_mw" and "total_mw" in found and _is_vague(free[0])):
            found[key] = free[0]
    if "capacity_mw" in found and not found.keys() & {"total_mw", "units"}:
        found |= _total_of_units(table, found["capacity_mw"])
    if "total_mw" in found and not found.keys() & {"capacity_mw", "units"}:
        found["capacity_mw"] = found.pop("total_mw")
    if found.keys() >= {*SIZE_KEYS, "units"}:
        del found["total_mw"]
    if "heat_rate" in found:
        found.pop("efficiency", None)
    return {key: found[key] for key in dict.fromkeys((*_TEXT_KEYS, *_KEYS)) if key in found}


def _total_of_units(table: Table, size: str) -> dict[str, str]:
    """Finds a `total_mw` column beside that of a unit's size: a capacity well above that size."""
    others = [h for h in _usable_headings(table, "capacity_mw") if h != size and not _is_vague(h)]
    if not (others and re.search(SIZE_OF_A_UNIT, heading_words(size))):
        return {}

    def sizes_mw(heading: str) -> list[float]:
        factor, column = float(unit_of("capacity_mw", heading).factor), table.column(heading)
        return [factor * min(readings(r.text(column)).values(), default=0) for r in table.rows]

    pairs = zip(sizes_mw(size), sizes_mw(others[0]), strict=True)
    return {"total_mw": others[0]} if any(0 < 1.5 * one < total for one, total in pairs) else {}


def _usable_headings(table: Table, key: str) -> list[str]:
    headings, rows = table.headings, table.rows[:: len(table.rows) // 2_000 | 1]
    columns = likely_columns(key, headings)
    if key == "capacity_mw":
        columns += [c for c, each in enumerate(headings) if _ANY_POWER.search(heading_words(each))]
    suits = is_number if key in SIZE_KEYS else lambda cell: cell != ""
    return [
        headings[column]
        for column in columns
        if headings.count(headings[column]) == 1 and any(suits(r.cell(column)) for r in rows)
    ]


def _is_vague(heading: str) -> bool:
    return not likely_columns("capacity_mw", [heading])
