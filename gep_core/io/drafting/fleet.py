"""Reads a plant list of unknown layout in each plausible way, and compares the fleets' MW."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gep_core.errors import InputError
from gep_core.io.drafting.columns import Columns, lacks_header
from gep_core.io.drafting.kinds import Labels, Technologies, megawatts
from gep_core.io.drafting.questions import MOST_READINGS, TOLERANCE, Key, Question, Reading
from gep_core.io.drafting.service import (
    NOT_IN_SERVICE,
    layout_questions,
    row_questions,
    year_questions,
)
from gep_core.io.drafting.sizes import power_columns, size_questions
from gep_core.io.plant_lists.columns import PROFILE_KEYS, PlantSource, column_keys
from gep_core.io.plant_lists.heading_units import SHARE_KEYS
from gep_core.io.plant_lists.plant_tables import PlantTable, TablePlant
from gep_core.io.tables.cells import readings
from gep_core.io.tables.table_files import TableFiles, TableSettings
from gep_core.io.validation import brief
from gep_core.scenario.context import facts_of
from gep_core.scenario.plants import Existing
from gep_core.scenario.quantities import MAX_EXISTING_TYPES
from gep_core.support.arrays import Ints

SIZE_KEYS = ("capacity_mw", "total_mw")

_KEYS = [key for key in column_keys(Existing) if key not in PROFILE_KEYS]
_KEYS_BY_CELLS = ("name", "fuel", *SIZE_KEYS, "units", "first_year", "last_year")
_MOST_STATUSES = 10


class PlantList:
    """A list's `plants` and the `settings` that read them, in stages that begin in `years`.

    Where one of the `questions` is open, both follow its first reading.
    """

    def __init__(self, path: Path, sheet: str | None, years: range) -> None:
        self.path, self.years = path, years
        self.notes: list[str] = []
        self.questions: list[Question] = []
        self.settings: dict[Key, Any] = {}
        self._files = TableFiles(Path())
        self._columns = columns = self._likeliest_sheet(sheet)
        self.headings = [each.heading for each in columns]
        self.settings["sheet",] = columns.table.sheet.name
        if not columns.table.header.number:
            self.settings["header",] = False
            self.notes.append("The list has no header, so its columns are called 1, 2 and so on.")
        labels = Labels(columns)
        for key, label in (("name", labels.name), ("fuel", labels.fuel)):
            self.settings |= {("columns", key): label.heading} if label else {}

        self._choices: list[Question] = []
        self._add(row_questions(columns, labels.name, labels.kinds))
        kept = self._kept_rows()
        self._add(size_questions(columns, kept, labels))
        counting = ("units", "total_mw")
        if any(map(columns.table.has, counting)) and not self._has(*counting):
            # A column with such a heading would be used even if `columns` does not list it.
            self.settings["units",] = 1
        self._match_other_columns()
        self._add(year_questions(columns, kept, self._used_headings(), years[0]))
        self._read()
        self._add(layout_questions(columns, self.plants))
        self._drop_unreadable_columns()
        self._drop_durations_of_dams(labels)
        self.technologies = Technologies(labels, self.plants, self._weigh_choices())
        self._note_rows(labels)
        self.notes += self.technologies.notes()

    @property
    def capacity_mw(self) -> float | None:
        """The MW in service in the first stage. None while a question or a bad cell hides them."""
        has_faults = any("capacity_mw" in plant.faults for plant in self.plants)
        return None if self.questions or has_faults else self._by_stage(self.plants)[0]

    def section(self, *path: str) -> dict[str, Any]:
        """The settings under `columns` or `where`, or with no path those beside `file`."""
        return _section(self.settings, path)

    def heading(self, key: str) -> str:
        entry = self.settings.get(("columns", key), "")
        return str(entry["column"] if isinstance(entry, dict) else entry)

    def has_cell(self, plant: TablePlant, key: str) -> bool:
        """Whether the plant has a nonzero number in the key's column."""
        heading = self.heading(key)
        text = plant.row.text(self._columns.table.column(heading)) if heading else ""
        return any(readings(text).values())

    def _has(self, *keys: str) -> bool:
        return any(map(self.heading, keys))

    def _used_headings(self) -> set[str]:
        return {*map(self.heading, self.section("columns")), *self.section("where")}

    def _add(self, choices: Iterable[Question]) -> None:
        """Takes the first reading of each choice, unless an earlier one has settled its key."""
        for choice in choices:
            if all(choice.key != earlier.key for earlier in self._choices):
                self._choices.append(choice)
                self.settings[choice.key] = choice.readings[0].value

    def _weigh_choices(self) -> list[TablePlant]:
        """Reads the list in each way, and makes questions of the choices that change its MW.

        Returns the plants that count only under some other answer to a question.
        """
        possible: dict[int, TablePlant] = {}
        for choice in self._choices:
            first, *others = choice.readings[:MOST_READINGS]
            if self.settings.get(choice.key) != first.value:
                continue
            weighed = [first._replace(mw=self._by_stage(self.plants))]
            seen: dict[int, TablePlant] = {}
            for reading in others:
                with suppress(InputError):
                    plants = self._reader({first.key: None, reading.key: reading.value}).plants()
                    weighed.append(reading._replace(mw=self._by_stage(plants)))
                    seen |= {plant.row.number: plant for plant in plants}
            if (choice := choice._replace(readings=weighed)).is_open:
                self.questions.append(choice)
                possible |= seen
            elif choice.note:
                self.notes.append(choice.note)
        counted = {plant.row.number for plant in self.plants}
        return [plant for number, plant in possible.items() if number not in counted]

    def _by_stage(self, plants: list[TablePlant]) -> tuple[float, ...]:
        def serves(plant: TablePlant, year: int) -> bool:
            return bool(
                plant.values.get("first_year", 0) <= year <= plant.values.get("last_year", year)
            )

        return tuple(round(megawatts(p for p in plants if serves(p, y)), 6) for y in self.years)

    def _likeliest_sheet(self, sheet: str | None) -> Columns:
        """The longest sheet of plants in service. It is a question if others hold many MW too."""
        sheets = []
        for title in self._files.sheet_names(str(self.path)) if sheet is None else ():
            with suppress(InputError):
                sheets.append(self._open(title))
        sheets = sheets or [self._open(sheet)]
        lists = [each for each in sheets if power_columns(each)]
        current = [s for s in lists if not NOT_IN_SERVICE.search(str(s.table.sheet.name).lower())]
        best, *rivals = sorted(current or lists or sheets, key=lambda each: -len(each.rows))
        options = []
        for each in [best, *rivals] if rivals and lists else ():
            with suppress(InputError):
                alone = PlantList(self.path, name := each.table.sheet.name, self.years)
                options.append(Reading(("sheet",), name, mw=alone._by_stage(alone.plants)))
        if options and sum(each.mw[0] for each in options[1:]) > TOLERANCE * options[0].mw[0]:
            text = (
                "Which sheet holds the fleet? --sheet drafts another; each needs an [[existing]]."
            )
            self.questions.append(Question(text, options, is_guess=True))
        elif others := [each.table.sheet.name for each in lists if each is not best]:
            self.notes.append(
                f"The plants are those of sheet {best.table.sheet.name!r}, and not of "
                f"{brief(others)}. --sheet picks another."
            )
        return best

    def _open(self, sheet: str | None) -> Columns:
        """Opens the sheet with whichever of two candidate header rows gives a column of MW.

        One is the widest row of words. A row of sub-headings can win that, so the row with most
        plant keys is tried too.
        """
        found: list[Columns] = []
        errors = []
        file, settings = str(self.path), TableSettings(sheet=sheet)
        for keys in ([], _KEYS):
            try:
                table = self._files.open(file, settings, (), keys)
                if lacks_header(table):
                    table = self._files.open(file, TableSettings(sheet=sheet, header=False), ())
                if not found or table.header != found[0].table.header:
                    found.append(Columns(table))
            except InputError as error:
                errors.append(error)
        if not found or (errors and not power_columns(found[0])):
            raise errors[0]
        return max(
            found, key=lambda c: (bool(power_columns(c)), sum(map(bool, map(c.headed_like, _KEYS))))
        )

    def _kept_rows(self) -> Ints:
        """The indices of the rows that pass `where`."""
        source = TableSettings.model_validate(self.section() | {"where": self.section("where")})
        table = self._files.open(str(self.path), source, self.headings)
        numbers = [row.number for row in self._columns.rows]
        return np.flatnonzero(np.isin(numbers, [row.number for row in table.rows]))

    def _match_other_columns(self) -> None:
        """Finds rates and costs by their headings, with a scale if the cells are % or Btu/kWh."""
        for key in (key for key in _KEYS if key not in _KEYS_BY_CELLS):
            used = self._used_headings()
            free = [each for each in self._columns.headed_like(key) if each.heading not in used]
            if not free or (key == "efficiency" and self._has("heat_rate")):
                continue
            heading, numbers = free[0].heading, free[0].numbers
            usual = np.median(numbers[numbers > 0]) if numbers.max() > 0 else 0
            entry: object = heading
            if key in SHARE_KEYS and 1 < usual <= 100:
                entry = {"column": heading, "scale": 0.01}
                self.notes.append(f"{heading!r} is read as percentages.")
            elif key == "heat_rate" and usual > 1_000:
                entry = {"column": heading, "scale": 0.001}
                self.notes.append(
                    f"{heading!r} is read as Btu or kJ for a kWh, so fuel is priced by the MMBtu "
                    "or GJ."
                )
            self.settings["columns", key] = entry

    def _reader(self, changes: dict[Key, Any]) -> PlantTable:
        """The reader that a scenario file would use, with these changes to the settings."""
        settings = self.settings | changes
        beside_file, columns = _section(settings, ()), _section(settings, ("columns",))
        units = beside_file.pop("units", None)
        source = PlantSource.model_validate(
            beside_file
            | {"file": str(self.path), "columns": columns, "where": _section(settings, ("where",))}
        )
        table = self._files.open(source.file, source, self.headings)
        given = {"units": units} if units and "units" not in columns else {}
        return PlantTable(table, source, Existing, given, facts_of({}))

    def _read(self) -> None:
        reader = self._reader({})
        self.plants, self.look_alikes = reader.plants(), reader.columns.look_alikes()
        warnings = (
            each.replace(reader.table.label, self.path.name, 1) for each in reader.table.warnings
        )
        self._rows_left_out = [each for each in warnings if "left out" in each]
        if not self.plants:
            raise InputError(
                f"{reader.table.label} has no plant with any capacity in "
                f"{self.heading('total_mw') or self.heading('capacity_mw')!r}. Give another list."
            )

    def _drop_unreadable_columns(self) -> None:
        """Stops using columns in which most cells are wrong, since their heading was misjudged.

        A column with only a few wrong cells stays, and `gep check` names those. Years of opening
        that all lie before the horizon are not worth that trouble.
        """
        for key in [key for key in self.section("columns") if key not in SIZE_KEYS]:
            faults = [plant.faults[key] for plant in self.plants if key in plant.faults]
            is_past = key == "first_year" and all(
                plant.values.get(key, 0) <= self.years[0] for plant in self.plants
            )
            if len(faults) > len(self.plants) / 2 or (faults and is_past):
                self.notes.append(f"{self.heading(key)!r} is not used for {key}: {faults[0]}")
                del self.settings["columns", key]
                self._read()

    def _drop_durations_of_dams(self, labels: Labels) -> None:
        """Stops using a column of storage hours that also covers hydro plants without pumps.

        Their hours give the size of the reservoir. Modelled as stores, they would lose their
        inflow.
        """
        key = "storage_hours"
        dams = [
            plant
            for plant in self.plants
            if key in plant.values
            and labels.kind(plant) == "hydro"
            and not self.has_cell(plant, "round_trip_efficiency")
        ]
        if not dams or not self._has(key) or self._columns.table.has(key):
            return
        self.notes.append(
            f"{self.heading(key)!r} is not used for {key}: it would make stores of hydro "
            f"plants that are not said to pump, such as {brief(dams[0].values['name'])}."
        )
        del self.settings["columns", key]
        self._read()

    def _note_rows(self, labels: Labels) -> None:
        self.notes += self._rows_left_out
        used = self._used_headings()
        classes = [
            each.heading
            for each in self._columns
            if each.holds_words and each.heading not in used and each not in labels.kinds
            if 1 < len(each.counts) < min(len(each.texts), _MOST_STATUSES)
        ]
        if classes and not any(choice.key[0] == "where" for choice in self._choices):
            self.notes.append(
                f"No status leaves a plant out. If {brief(classes)} holds one, set `where`."
            )
        if faults := [p.faults["capacity_mw"] for p in self.plants if "capacity_mw" in p.faults]:
            self.notes.append(f"The MW cannot be read in {len(faults):,} of the rows. {faults[0]}")
        if len(self.plants) > MAX_EXISTING_TYPES:
            self.notes.append(
                f"The list has {len(self.plants):,} plants, and the limit is "
                f"{MAX_EXISTING_TYPES:,}. Pick some with `where`."
            )
        if (now := self._by_stage(self.plants)[0]) < (listed := megawatts(self.plants)) - 0.5:
            self.notes.append(
                f"By their years, {now:,.0f} of {listed:,.0f} MW are in service in {self.years[0]}."
            )


def _section(settings: dict[Key, Any], path: Key) -> dict[str, Any]:
    return {k[-1]: value for k, value in settings.items() if k[:-1] == path and value is not None}
