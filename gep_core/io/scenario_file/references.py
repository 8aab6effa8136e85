"""Replaces a scenario file's references to tables by their contents, collecting all mistakes."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from gep_core.errors import InputError, suggestion
from gep_core.io.plant_lists.columns import ANNUAL_CAPITAL, PlantSource, column_keys, required_keys
from gep_core.io.plant_lists.plant_tables import PlantTable
from gep_core.io.scenario_file.table_readings import TableReading
from gep_core.io.series.alignment import (
    AlignedSeries,
    align,
    first_day,
    roll_years,
    start_in_january,
)
from gep_core.io.series.daylight import check_daylight
from gep_core.io.series.made_up_weather import ClimateName, made_up_series
from gep_core.io.series.reader import SeriesReader
from gep_core.io.series.source import SeriesSource
from gep_core.io.tables.cells import Row, Sheet
from gep_core.io.tables.table import Table
from gep_core.io.tables.table_files import TableFiles
from gep_core.io.validation import Location, key_name, mistakes_under
from gep_core.scenario.context import facts_of
from gep_core.scenario.frozen import Record
from gep_core.scenario.plants import Candidate, Existing, Plant, Profile
from gep_core.scenario.quantities import (
    MAX_CANDIDATE_TYPES,
    MAX_EXISTING_TYPES,
    MAX_PROFILE_PLANT_HOURS,
    MAX_PROFILE_VALUES,
    MAX_PROFILES,
)
from gep_core.scenario.years import MAX_WEATHER_YEARS, YEAR_HOURS

Source = TypeVar("Source", bound=BaseModel)

_PLANT_KINDS: dict[str, tuple[type[Plant], int]] = {
    "existing": (Existing, MAX_EXISTING_TYPES),
    "candidate": (Candidate, MAX_CANDIDATE_TYPES),
}
_DERIVED_FROM = {
    "capacity_mw": "total_mw",
    "heat_rate": "efficiency",
    "capital_cost_per_kw": ANNUAL_CAPITAL,
}
_LOAD = ("demand", "hourly")


class ProfileSource(SeriesSource):
    rated_mw: Any = 1.0


class MadeUpWeather(Record):
    climate: ClimateName = "hot"
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = 0


class MadeUpLoad(MadeUpWeather):
    made_up: Literal["load"]
    years: Annotated[int, Field(strict=True, ge=1, le=MAX_WEATHER_YEARS)] = 1


class MadeUpProfile(MadeUpWeather):
    """A synthetic profile as long as the load. By default it shares a synthetic load's weather."""

    made_up: Literal["wind", "offshore_wind", "solar"]
    site: Annotated[int, Field(strict=True, ge=1, le=MAX_PROFILES)] = 1


class _RowOrigin(NamedTuple):
    plants: PlantTable
    row: Row


class ResolvedFile:
    """A scenario file's data, with the tables and series that it refers to read in.

    Args:
        document: The parsed file. It is changed in place into the data of a Scenario. A reference
            that cannot be read becomes an empty table, and adds to `mistakes`.
        folder: The folder from which relative file names start.
        frames: Tables in memory, keyed by the name that the document gives as their `file`.
        profiles: References to series, keyed by a plant's name or its `profile_column`.
    """

    def __init__(
        self,
        document: dict[str, Any],
        folder: Path,
        frames: Mapping[str, Sheet] | None = None,
        profiles: Mapping[str, dict[str, Any]] | None = None,
    ) -> None:
        self.document = document
        self.mistakes: list[str] = []
        self.files = TableFiles(folder, frames)
        self._reader = SeriesReader(self.files)
        self._series: dict[str, tuple[str, AlignedSeries] | None] = {}
        self._opened: dict[Table, None] = {}
        self._plant_readings: list[TableReading] = []
        self._reported: set[Location] = set()
        self._origins: dict[Location, _RowOrigin] = {}
        self._made_up_weather: dict[str, Any] = {}
        self._load_start: tuple[tuple[int, ...], int] | None = None
        """The load's weather years and its first day of the year, unless that is 1 January."""
        self._profiles: dict[object, Profile | dict[str, Any]] = {}
        self._facts = facts_of(document)
        for key in _PLANT_KINDS:
            self._resolve_plants(key)
        if profiles:
            self._attach_profiles(profiles)
        self._resolve_series()

    @property
    def warnings(self) -> list[str]:
        return [warning for table in self._opened for warning in table.warnings]

    @property
    def tables(self) -> list[TableReading]:
        """How each table was read: the load first, then the plant lists, then the profiles."""
        series = [TableReading.of_series(*each) for each in self._series.values() if each]
        loads = [each for each in series if each.role.startswith("load")]
        return [*loads, *self._plant_readings, *series[len(loads) :]]

    def is_reported(self, location: Location) -> bool:
        """Whether a mistake at this location only follows from one already in `mistakes`."""
        return any(location[:length] in self._reported for length in range(1, len(location) + 1))

    def name_of(self, location: Location) -> str:
        """Names a value for a message: by its table cell, or else by its key in the file."""
        origin = self._origins.get(location[:2])
        if origin is None or len(location) < 3:
            return key_name(location, self.document)
        table, readers, key = origin.plants.table, origin.plants.readers, str(location[2])
        rest = ".".join(step for step in location[2:] if isinstance(step, str))
        if reader := readers.get(key) or readers.get(_DERIVED_FROM.get(key, "")):
            is_the_cell = reader.key == key and reader.describe() == repr(reader.heading)
            return table.place(origin.row, reader.column) + f", as {rest}" * (not is_the_cell)
        if key == "profile" and key not in origin.plants.given:
            return f"{table.label} {table.name_row(origin.row)}, {rest}"
        return f"{location[0]} from {table.label}: {rest}"

    def _plants(self) -> Iterator[tuple[Location, dict[str, Any]]]:
        for key in _PLANT_KINDS:
            plants = self.document.get(key)
            for index, plant in enumerate(plants if isinstance(plants, list) else ()):
                if isinstance(plant, dict):
                    yield (key, index), plant

    def _resolve_plants(self, key: str) -> None:
        entries = self.document.get(key)
        if isinstance(entries, dict):
            entries = [entries]
        if not isinstance(entries, list):
            return
        plants = self.document[key] = []
        for entry in entries[: _PLANT_KINDS[key][1] + 1]:
            if isinstance(entry, dict) and ({"file", "columns", "where", "sheet"} & set(entry)):
                self._add_table(key, entry)
            else:
                plants.append(entry)

    def _add_table(self, key: str, entry: dict[str, Any]) -> None:
        kind, most = _PLANT_KINDS[key]
        plants = self.document[key]
        given = {name: value for name, value in entry.items() if name in kind.model_fields}
        settings = {name: value for name, value in entry.items() if name not in given}
        source = self._source(PlantSource, settings, key)
        found: PlantTable | None = None
        if source:
            room = most - len(plants)
            found = self._attempt(lambda: self._open_plants(source, kind, given, room, key))
        if not found:
            plants.append(self._placeholder((key, len(plants))))
            return
        rows, columns = found.plants(), found.columns
        unreadable_keys = {*columns.unmatched_keys}
        unreadable_keys.update(
            name for name, other in _DERIVED_FROM.items() if other in columns.unmatched_keys
        )
        for row, values, faults in rows:
            at = (key, len(plants))
            self._origins[at] = _RowOrigin(found, row)
            self._reported.update((*at, name) for name in [*faults, *unreadable_keys])
            self.mistakes.extend(faults.values())
            plants.append(values)
        if not rows:
            plants.append(self._placeholder((key, len(plants))))
        self.mistakes.extend(columns.mistakes)
        self._opened[found.table] = None
        self._plant_readings.append(
            TableReading.of(
                key,
                found.table,
                unused_columns=tuple(found.table.headings[c] for c in columns.unused),
                columns={name: reader.describe() for name, reader in found.readers.items()},
                similar_columns=columns.look_alikes(),
            )
        )

    def _open_plants(
        self, source: PlantSource, kind: type[Plant], given: dict[str, Any], room: int, key: str
    ) -> PlantTable:
        headings = {name: source.heading(name) for name in column_keys(kind) if name not in given}
        required = [headings[name] for name in required_keys(kind) if name in headings]
        required += map(source.heading, source.columns)
        table = self.files.open(source.file, source, required, headings.values(), likely_sheet=key)
        if len(table.rows) > room:
            raise InputError(
                f"{table.label} has {len(table.rows):,} rows, and the limit is "
                f"{_PLANT_KINDS[key][1]:,} {key} plant types in all. Pick some with `where`."
            )
        return PlantTable(table, source, kind, given, self._facts)

    def _attach_profiles(self, profiles: Mapping[str, dict[str, Any]]) -> None:
        """Gives each profile to the plants that it is for, and reports those that match none."""
        unused = dict.fromkeys(profiles)
        for at, plant in self._plants():
            own = {} if plant.get("profile") is None else plant["profile"]
            if not isinstance(own, dict) or own.keys() & {"file", "values", "made_up"}:
                continue
            if (name := str(own.get("column", plant.get("name")))) in profiles:
                plant["profile"] = own | profiles[name]
                unused.pop(name, None)
            elif own:
                self.mistakes.append(f"profiles has no {name!r}. {suggestion(name, profiles)}")
                plant["profile"] = self._placeholder((*at, "profile"))
        names = [str(plant.get("name")) for _, plant in self._plants()][:200]
        self.mistakes += [
            f"profiles[{name!r}] is no plant's name or profile_column. {suggestion(name, names)}"
            for name in unused
        ]

    def _resolve_series(self) -> None:
        """Reads the load and the profiles, and aligns their hours.

        All are read before any is used: if one lacks 29 February, the others lose that day too.
        """
        demand = self.document.get("demand")
        load = None
        if isinstance(demand, dict) and demand.get("hourly") is not None:
            load = self._read(demand["hourly"], _LOAD)
            demand["hourly"] = self._load(demand["hourly"], load)
        hours = facts_of(self.document).hour_count or YEAR_HOURS
        plants = [
            ((*at, "profile"), plant)
            for at, plant in self._plants()
            if plant.get("profile") is not None
        ]
        if not self._is_within_size_limits([plant["profile"] for _, plant in plants], hours):
            for at, plant in plants:
                plant["profile"] = self._placeholder(at)
            return
        read = [self._read(plant["profile"], at) for at, plant in plants]
        profiles = [each[1] for each in self._series.values() if each and each[1] is not load]
        align(load, profiles)
        if isinstance(demand, dict) and load:
            day = first_day(load)
            # Values that are given without a table may or may not start on the load's first day.
            has_values = any(_has_values(plant["profile"]) for _, plant in plants)
            if day and demand.get("seasons") == "months" and not has_values:
                start_in_january(load, profiles, day)
            elif day:
                self._load_start = (load.series.year_hours, day)
            demand["hourly"], hours = self._load(None, load), len(load.series.values)
        for (at, plant), aligned in zip(plants, read, strict=True):
            if aligned:
                check_daylight(aligned, load, f"{plant.get('fuel')} {plant.get('name')}")
            plant["profile"] = self._profile(plant["profile"], at, aligned, hours)

    def _is_within_size_limits(self, references: list[object], hours: int) -> bool:
        distinct = {
            repr(each | {"rated_mw": 1})
            if isinstance(each, dict) and "values" not in each
            else id(each)
            for each in references
            if not isinstance(each, Profile)
        }
        for count, most, what in (
            (len(distinct), min(MAX_PROFILES, MAX_PROFILE_VALUES // hours), "different profiles"),
            (len(references), MAX_PROFILE_PLANT_HOURS // hours, "plants with a profile"),
        ):
            if count > most:
                self.mistakes.append(
                    f"There are {count:,} {what}, and the limit for {hours:,} hours of load is "
                    f"{most:,}. Merge like plants."
                )
                return False
        return True

    def _read(self, reference: object, at: Location) -> AlignedSeries | None:
        """Reads a series from its table. None if the series is given inline, or cannot be read."""
        if isinstance(reference, Profile) or self.is_reported(at) or _is_inline(reference):
            return None
        model = SeriesSource if at == _LOAD else ProfileSource
        if not (source := self._source(model, reference, self.name_of(at))):
            return None
        rating = getattr(source, "rated_mw", None)
        rating = rating if isinstance(rating, str) else None
        role = (
            f"{'load' if at == _LOAD else 'profile'} {' + '.join(map(repr, source.column))}".strip()
        )
        key = repr((role, rating, source.model_dump(exclude={"rated_mw"})))
        if key not in self._series:
            series = self._attempt(lambda: self._reader.read(source, at == _LOAD, rating))
            self._series[key] = series and (role, AlignedSeries(series, source.shift_hours))
            if series:
                self._opened[series.table] = None
        return found[1] if (found := self._series[key]) else None

    def _load(self, reference: Any, aligned: AlignedSeries | None) -> object:
        if aligned:
            return {
                "values": aligned.series.values.tolist(),
                "year_hours": aligned.series.year_hours,
                "first_day": self._load_start and self._load_start[1],
            }
        if not _is_inline(reference):
            return self._placeholder(_LOAD)
        if "made_up" not in reference:
            return reference
        if not (load := self._source(MadeUpLoad, reference, self.name_of(_LOAD))):
            return self._placeholder(_LOAD)
        self._made_up_weather = {"climate": load.climate, "seed": load.seed}
        return {
            "values": made_up_series("load", load.climate, load.seed, 1, load.years * YEAR_HOURS)
        }

    def _profile(
        self, reference: Any, at: Location, aligned: AlignedSeries | None, hours: int
    ) -> object:
        if aligned:
            rated_mw = reference.get("rated_mw", 1.0)
            values = aligned.series.values
            return self._shared_profile(
                id(aligned), values.tolist, 1.0 if isinstance(rated_mw, str) else rated_mw
            )
        if isinstance(reference, Profile):
            return reference
        if not _is_inline(reference):
            return self._placeholder(at)
        if "made_up" not in reference:
            return reference
        plant = self._source(MadeUpProfile, self._made_up_weather | reference, self.name_of(at))
        if not plant:
            return self._placeholder(at)
        weather = (plant.made_up, plant.climate, plant.seed, plant.site, hours)
        return self._shared_profile(weather, lambda: self._as_load(made_up_series(*weather)), 1.0)

    def _as_load(self, from_january: tuple[float, ...]) -> object:
        """Reorders a series to start on the same day of the year as the load."""
        if not self._load_start:
            return from_january
        return roll_years(np.array(from_january), *self._load_start, back=True).tolist()

    def _shared_profile(self, key: object, values: Callable[[], Any], rated_mw: Any) -> object:
        """A profile whose values are stored and validated once for all plants that follow it."""
        if key not in self._profiles:
            try:
                self._profiles[key] = Profile(values=values())
            except ValidationError:
                self._profiles[key] = {"values": values()}
        if isinstance(profile := self._profiles[key], dict):
            return profile
        try:
            return profile.rated(rated_mw)
        except ValidationError:
            return {"values": profile.values, "rated_mw": rated_mw}

    def _placeholder(self, at: Location) -> dict[str, Any]:
        """An empty table to replace a failed reference. No more mistakes are reported at `at`."""
        self._reported.add(at)
        return {}

    def _source(self, model: type[Source], reference: object, name: str) -> Source | None:
        try:
            return model.model_validate(reference)
        except ValidationError as error:
            self.mistakes += mistakes_under(name, model, reference, error)
            return None

    def _attempt(self, read: Callable[[], Any]) -> Any:
        try:
            return read()
        except InputError as error:
            self.mistakes.extend(str(error).splitlines())
            return None


def _has_values(reference: object) -> bool:
    return isinstance(reference, Profile) or (isinstance(reference, dict) and "values" in reference)


def _is_inline(reference: object) -> bool:
    return isinstance(reference, dict) and bool(reference.keys() & {"values", "made_up"})
