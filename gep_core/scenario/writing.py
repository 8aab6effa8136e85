"""Writes a scenario to a file that loads back with the same digest."""

import csv
import io
from calendar import isleap
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import tomli_w

from gep_core.errors import InputError
from gep_core.files.atomic import write_atomically
from gep_core.files.series import YEAR_LENGTHS
from gep_core.scenario.demand import LEAP_YEAR_HOURS, YEAR_HOURS, HourlyLoad
from gep_core.scenario.schema import Scenario

# At up to 24 characters a number, this keeps a file within the size that the reader accepts.
_MAX_VALUES_IN_A_FILE = 1_500_000


def write_scenario(scenario: Scenario, path: str | Path) -> None:
    """Writes `path`, and any hourly series beside it as NAME.hourly.csv.

    Series too many for one file go on in NAME.hourly-2.csv and so on.
    """
    path = Path(path)
    if path.suffix.lower() in (".csv", ".xlsx", ".xls") or path.is_dir():
        raise InputError(f"{path} cannot be a scenario file. Give a name such as system.toml.")
    path.parent.mkdir(parents=True, exist_ok=True)
    document = scenario.model_dump(exclude_none=True)
    hourly = scenario.demand.hourly
    if hourly and (times := _time_column(hourly)) is not None:
        document["demand"]["hourly"].pop("year_hours", None)
        plants = [*document["existing"], *document["candidate"]]
        tables = [document["demand"]["hourly"], *(p["profile"] for p in plants if "profile" in p)]
        _move_series_to_files(tables, times, path)
    write_atomically(path, tomli_w.dumps(document))


def _time_column(hourly: HourlyLoad) -> list[str] | None:
    """Empty if the rows alone give the years back, and None if no table can hold such years."""
    years = hourly.weather_years
    if hourly.year_hours is None:
        return [] if years[0] in YEAR_LENGTHS else None
    for first in range(2001, 2005):
        if years == tuple(
            LEAP_YEAR_HOURS if isleap(first + n) else YEAR_HOURS for n in range(len(years))
        ):
            start = datetime(first, 1, 1)
            return [str(start + timedelta(hours=hour)) for hour in range(sum(years))]
    return None


def _move_series_to_files(tables: list[dict[str, Any]], times: list[str], path: Path) -> None:
    series_in_a_file = _MAX_VALUES_IN_A_FILE // len(tables[0]["values"])
    numbers: dict[tuple[float, ...], int] = {}
    files: dict[Path, dict[str, Iterable[object]]] = {}
    for table in tables:
        values = table.pop("values")
        number = numbers.setdefault(values, len(numbers))
        part = number // series_in_a_file + 1
        file = path.with_suffix(".hourly.csv" if part == 1 else f".hourly-{part}.csv")
        heading = f"profile_{number}" if number else "load"
        files.setdefault(file, {"time": times} if times else {})[heading] = values
        table |= {"column": heading, "file": file.name, "decimal": "."}
    for file, columns in files.items():
        text = io.StringIO()
        csv.writer(text).writerows([columns, *zip(*columns.values(), strict=True)])
        write_atomically(file, text.getvalue())
