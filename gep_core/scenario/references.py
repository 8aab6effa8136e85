"""Replaces a scenario file's references to tables with their contents, gathering all mistakes."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import BaseModel, Field, ValidationError

from gep_core.errors import InputError
from gep_core.files.cells import Row
from gep_core.files.series import MAX_WEATHER_YEARS, Series, TimeIndexes, read_series
from gep_core.files.table import Table
from gep_core.files.table_files import SEPARATORS, TableFiles, TableSource
from gep_core.files.validation import Location, find_mistakes, key_name
from gep_core.scenario.context import facts_of
from gep_core.scenario.demand import YEAR_HOURS
from gep_core.scenario.frozen import Record
from gep_core.scenario.plant_tables import PlantSource, PlantTable, column_keys, required_keys
from gep_core.scenario.plants import Candidate, Existing, Plant, Profile
from gep_core.scenario.quantities import (
    MAX_CANDIDATE_TYPES,
    MAX_EXISTING_TYPES,
    MAX_PROFILE_VALUES,
    MAX_PROFILES,
)
from gep_core.scenario.weather import ClimateName, made_up_series

Source = TypeVar("Source", bound=BaseModel)

_PLANT_KINDS: dict[str, tuple[type[Plant], int]] = {
    "existing": (Existing, MAX_EXISTING_TYPES),
    "candidate": (Candidate, MAX_CANDIDATE_TYPES),
}


class SeriesSource(TableSource):
    column: str


class ProfileSource(SeriesSource):
    rated_mw: Any = 1.0


class MadeUpWeather(Record):
    climate: ClimateName = "hot"
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = 0


class MadeUpLoad(MadeUpWeather):
    made_up: Literal["load"]
    years: Annotated[int, Field(strict=True, ge=1, le=MAX_WEATHER_YEARS)] = 1


class MadeUpProfile(MadeUpWeather):
    """It is as long as the load and, unless told otherwise, has the weather of made-up load."""

    made_up: Literal["wind", "offshore_wind", "solar"]
    site: Annotated[int, Field(strict=True, ge=1, le=MAX_PROFILES)] = 1


@dataclass(frozen=True)
class TableReading:
    """How one table was read, for `gep check` to show."""

    role: str
    file: str
    sheet: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    header_row: int
    rows: int
    rows_not_selected: int
    unused_columns: tuple[str, ...]

    @classmethod
    def of(cls, role: str, table: Table, unused_columns: list[str]) -> Self:
        separator = table.sheet.separator if len(table.headings) > 1 else None
        return cls(
            role=role,
            file=str(table.path),
            sheet=table.sheet.name,
            encoding=table.sheet.encoding,
            separator=SEPARATORS.get(separator or "", separator),
            decimal=table.decimal,
            header_row=table.header.number,
            rows=len(table.rows),
            rows_not_selected=table.unselected_count,
            unused_columns=tuple(unused_columns),
        )


class _RowOrigin(NamedTuple):
    plants: PlantTable
    row: Row
    given: set[str]


class ResolvedFile:
    """`document` ends up as the data of a Scenario, with blanks where a reference failed."""

    def __init__(self, document: dict[str, Any], folder: Path) -> None:
        self.document = document
        self.mistakes: list[str] = []
        self.warnings: list[str] = []
        self.tables: list[TableReading] = []
        self.first_days: dict[str, date] = {}
        self.files = TableFiles(folder)
        self._series: dict[str, Series | None] = {}
        self._time_indexes: TimeIndexes = {}
        self._reported: set[Location] = set()
        self._origins: dict[Location, _RowOrigin] = {}
        self._profile_count = 0
        self._made_up_weather: dict[str, Any] = {}
        demand = document.get("demand")
        if isinstance(demand, dict) and "hourly" in demand:
            demand["hourly"] = self._resolve_load(demand["hourly"])
        self._facts = facts_of(document)
        for key in _PLANT_KINDS:
            self._resolve_plants(key)

    def is_reported(self, location: Location) -> bool:
        """Whether a mistake there only follows from one that is already on the list."""
        return any(location[:length] in self._reported for length in range(1, len(location) + 1))

    def name_of(self, location: Location) -> str:
        """The cell from which a value came, or else its key in the scenario file."""
        origin = self._origins.get(location[:2])
        if origin is None or len(location) < 3:
            return key_name(location, self.document)
        table, key = origin.plants.table, str(location[2])
        if key in origin.plants.columns:
            return table.place(origin.row, origin.plants.columns[key])
        rest = ".".join(step for step in location[2:] if isinstance(step, str))
        if key == "profile" and key not in origin.given:
            return f"{table.label} row {origin.row.number}, {rest}"
        return f"{location[0]} from {table.label}: {rest}"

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
        for index, plant in enumerate(plants):
            if isinstance(plant, dict) and "profile" in plant:
                plant["profile"] = self._resolve_profile(plant["profile"], (key, index, "profile"))

    def _add_table(self, key: str, entry: dict[str, Any]) -> None:
        kind, most = _PLANT_KINDS[key]
        plants = self.document[key]
        given = {name: value for name, value in entry.items() if name in kind.model_fields}
        settings = {name: value for name, value in entry.items() if name not in given}
        source = self._source(PlantSource, settings, key)
        found = source and self._attempt(
            lambda: self._open_plants(source, kind, set(given), most - len(plants), key)
        )
        if not found:
            plants.append(self._blank((key, len(plants))))
            return
        for row, values, faults in found.plants():
            at = (key, len(plants))
            self._origins[at] = _RowOrigin(found, row, set(given))
            self._reported.update((*at, name) for name in [*faults, *found.unmatched_keys])
            self.mistakes.extend(faults.values())
            plants.append(_nest_profile(values) | given)
        self.mistakes.extend(found.mistakes)
        self._record(key, found.table, [found.table.headings[c] for c in found.unused])

    def _open_plants(
        self, source: PlantSource, kind: type[Plant], given: set[str], room: int, key: str
    ) -> PlantTable:
        headings = {k: source.columns.get(k, k) for k in column_keys(kind) if k not in given}
        required = [headings[name] for name in required_keys(kind) if name in headings]
        table = self.files.open(source, required, headings.values(), likely_sheet=key)
        if len(table.rows) > room:
            raise InputError(
                f"{table.label} has {len(table.rows):,} rows, and the limit is "
                f"{_PLANT_KINDS[key][1]:,} {key} plant types in all. Merge like plants."
            )
        return PlantTable(table, source, kind, given, self._facts)

    def _resolve_load(self, reference: object) -> object:
        at = ("demand", "hourly")
        if not (isinstance(reference, dict) and "made_up" in reference):
            return self._resolve(reference, at, SeriesSource)
        if not (load := self._source(MadeUpLoad, reference, self.name_of(at))):
            return self._blank(at)
        self._made_up_weather = {"climate": load.climate, "seed": load.seed}
        hours = load.years * YEAR_HOURS
        return {"values": made_up_series("load", load.climate, load.seed, 1, hours)}

    def _resolve_profile(self, reference: object, at: Location) -> object:
        if isinstance(reference, Profile):
            return reference
        self._profile_count += 1
        hours = self._facts.hour_count or YEAR_HOURS
        if self._profile_count > (most := min(MAX_PROFILES, MAX_PROFILE_VALUES // hours)):
            why = f", the limit for {hours:,} hours of load" if most < MAX_PROFILES else ""
            self.mistakes.append(f"More than {most} plants have a profile{why}. Merge like plants.")
            return self._blank(at)
        if not (isinstance(reference, dict) and "made_up" in reference):
            return self._resolve(reference, at, ProfileSource)
        plant = self._source(MadeUpProfile, self._made_up_weather | reference, self.name_of(at))
        if not plant:
            return self._blank(at)
        values = made_up_series(plant.made_up, plant.climate, plant.seed, plant.site, hours)
        return {"values": values}

    def _resolve(self, reference: object, at: Location, model: type[SeriesSource]) -> object:
        if isinstance(reference, dict) and "values" in reference:
            return reference
        source = self._source(model, reference, self.name_of(at))
        series = source and self._read_series(source, "load" if at[0] == "demand" else "profile")
        if not source or not series:
            return self._blank(at)
        if isinstance(source, ProfileSource):
            return {"values": series.values, "rated_mw": source.rated_mw}
        return {"values": series.values, "year_hours": series.year_hours}

    def _blank(self, at: Location) -> dict[str, Any]:
        """Stands in for a reference whose mistake is on the list."""
        self._reported.add(at)
        return {}

    def _read_series(self, source: SeriesSource, role: str) -> Series | None:
        def read() -> Series:
            table = self.files.open(source, [source.column])
            series = read_series(
                table, source.column, self._time_indexes, is_scale_free=role == "load"
            )
            self._record(f"{role} {source.column!r}", table, [])
            if series.first_day:
                self.first_days[table.label] = series.first_day
            return series

        key = role + source.model_dump_json(exclude={"rated_mw"})
        if key not in self._series:
            self._series[key] = self._attempt(read)
        return self._series[key]

    def _source(self, model: type[Source], reference: object, name: str) -> Source | None:
        try:
            return model.model_validate(reference)
        except ValidationError as error:
            for at, text in find_mistakes(model, reference, error):
                self.mistakes.append(
                    f"{name}.{key_name(at, reference)}{text}" if at else name + text
                )
            return None

    def _attempt(self, read: Callable[[], Any]) -> Any:
        try:
            return read()
        except InputError as error:
            self.mistakes.extend(str(error).splitlines())
            return None

    def _record(self, role: str, table: Table, unused_columns: list[str]) -> None:
        self.tables.append(TableReading.of(role, table, unused_columns))
        self.warnings.extend(table.warnings)


def _nest_profile(values: dict[str, Any]) -> dict[str, Any]:
    plant = {key: value for key, value in values.items() if not key.startswith("profile_")}
    profile = {key.removeprefix("profile_"): values[key] for key in values if key not in plant}
    return plant | {"profile": profile} if profile else plant
