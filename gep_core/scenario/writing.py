"""Writes a scenario to a file that loads back with the same digest."""

import csv
from pathlib import Path

import tomli_w

from gep_core.files.series import YEAR_LENGTHS
from gep_core.scenario.schema import Scenario


def write_scenario(scenario: Scenario, path: str | Path) -> None:
    """Writes `path`, and any hourly series beside it as NAME.hourly.csv."""
    path = Path(path)
    document = scenario.model_dump(exclude_none=True)
    hourly = scenario.demand.hourly
    if hourly and len(hourly.values) in YEAR_LENGTHS:
        series_path = path.with_suffix(".hourly.csv")
        plants = [*document["existing"], *document["candidate"]]
        tables = [document["demand"]["hourly"], *(p["profile"] for p in plants if "profile" in p)]
        columns: dict[tuple[float, ...], str] = {}
        for table in tables:
            heading = f"profile_{len(columns)}" if columns else "load"
            table["column"] = columns.setdefault(table.pop("values"), heading)
            table |= {"file": series_path.name, "decimal": "."}
        _write_series(columns, series_path)
    path.write_text(tomli_w.dumps(document), encoding="utf-8")


def _write_series(columns: dict[tuple[float, ...], str], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns.values())
        writer.writerows(zip(*columns, strict=True))
