"""Writes a scenario to a file that loads back with the same digest."""

import csv
import hashlib
import io
from calendar import isleap
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import tomli_w

from gep_core.errors import InputError
from gep_core.io.text import TABLE_SUFFIXES
from gep_core.scenario.demand import HourlyLoad
from gep_core.scenario.schema import Scenario, follows_the_horizon
from gep_core.scenario.years import LEAP_YEAR_HOURS, YEAR_HOURS, YEAR_LENGTHS
from gep_core.support.atomic import write_atomically
from gep_core.support.paths import require_decodable, user_path, writing_to

# At up to 24 characters a number, this keeps a file within the size that the reader accepts.
_MAX_VALUES_IN_A_FILE = 1_500_000

Columns = tuple[tuple[str, tuple[object, ...]], ...]
SharedSeries = dict[Columns, str]
"""The names of the series files already written to a folder, keyed by their contents."""


def save(scenario: Scenario, path: str | Path) -> None:
    """See `Scenario.save`."""
    with writing_to(path := user_path(path)):
        write_scenario(scenario, path)


def write_scenario(
    scenario: Scenario, path: str | Path, shared: SharedSeries | None = None
) -> None:
    """Writes the scenario to `path`, and any hourly series beside it as NAME.hourly.csv.

    Series that do not fit into one file continue in NAME.hourly-2.csv and so on. Scenarios that are
    written to one folder with the same `shared` dictionary share their series files, which are then
    named by a hash of their contents.
    """
    path = user_path(path)
    if path.suffix.lower() in (*TABLE_SUFFIXES, ".nc") or path.is_dir():
        raise InputError(f"{path} cannot be a scenario file. Give a name such as system.toml.")
    path.parent.mkdir(parents=True, exist_ok=True)
    document = scenario.model_dump(exclude_none=True)
    for plant, table in zip(scenario.existing, document["existing"], strict=True):
        if follows_the_horizon(plant, scenario):
            table.pop("last_stage", None)
    if "reserve_margin" not in scenario.limits.model_fields_set:
        # A default floor that binds gets a warning, which the saved copy should get too.
        del document["limits"]["reserve_margin"]
    hourly = scenario.demand.hourly
    if hourly and (times := _time_column(hourly)) is not None:
        require_decodable(Path(path.name), "Give another name")
        document["demand"]["hourly"].pop("year_hours", None)
        plants = [*document["existing"], *document["candidate"]]
        tables = [document["demand"]["hourly"], *(p["profile"] for p in plants if "profile" in p)]
        _move_series_to_files(tables, times, path, shared)
    write_atomically(path, tomli_w.dumps(document))


def _time_column(hourly: HourlyLoad) -> tuple[str, ...] | None:
    """The time stamps that a CSV file needs for the same weather years to be read back.

    Empty if the number of rows is enough. None if no CSV file can express these years, in which
    case the series stay in the TOML file.
    """
    years = hourly.weather_years
    if hourly.year_hours is None:
        return () if years[0] in YEAR_LENGTHS else None
    for first in range(2001, 2005):
        if years == tuple(
            LEAP_YEAR_HOURS if isleap(first + n) else YEAR_HOURS for n in range(len(years))
        ):
            return _times(first, sum(years))
    return None


@lru_cache(maxsize=1)
def _times(first_year: int, hours: int) -> tuple[str, ...]:
    start = datetime(first_year, 1, 1)
    return tuple(str(start + timedelta(hours=hour)) for hour in range(hours))


def _move_series_to_files(
    tables: list[dict[str, Any]],
    times: tuple[str, ...],
    path: Path,
    shared: SharedSeries | None,
) -> None:
    series_in_a_file = _MAX_VALUES_IN_A_FILE // len(tables[0]["values"])
    numbers: dict[tuple[float, ...], int] = {}
    files: dict[Path, dict[str, tuple[object, ...]]] = {}
    for table in tables:
        values = table.pop("values")
        number = numbers.setdefault(values, len(numbers))
        part = number // series_in_a_file + 1
        file = path.with_suffix(".hourly.csv" if part == 1 else f".hourly-{part}.csv")
        heading = f"profile_{number}" if number else "load"
        files.setdefault(file, {"time": times} if times else {})[heading] = values
        table |= {"column": heading, "file": file, "decimal": "."}
    names = {file: _write_series(tuple(each.items()), file, shared) for file, each in files.items()}
    for table in tables:
        table["file"] = names[table["file"]]


def _write_series(columns: Columns, file: Path, shared: SharedSeries | None) -> str:
    """Writes the columns as CSV, unless `shared` has them already, and returns the file's name."""
    if shared and (name := shared.get(columns)):
        return name
    text = io.StringIO()
    headings, series = zip(*columns, strict=True)
    csv.writer(text).writerows([headings, *zip(*series, strict=True)])
    if shared is not None:
        shared[columns] = f"series-{hashlib.sha256(text.getvalue().encode()).hexdigest()[:12]}.csv"
        file = file.with_name(shared[columns])
    write_atomically(file, text.getvalue())
    return file.name
