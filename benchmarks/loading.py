"""Time and memory to load a scenario's tables, at a usual size and at ten times it.

The peer is pandas, which reads the same file into a frame and checks nothing.
"""

import csv
import math
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

import openpyxl
import pandas as pd

from gep_core.scenario import read_scenario

USUAL_PLANTS = 1_000
USUAL_SERIES = 5
HOURS = 8_760
FRAME = "horizon = { stage_years = 1, lead_years = 0, discount_rate = 0.05 }\n"

Rows = list[list[object]]


def fleet(count: int) -> Rows:
    header = ["name", "fuel", "capacity_mw", "forced_outage_rate", "variable_cost_per_mwh"]
    rows = [
        [f"Unit {n}", f"fuel {n % 7}", 20 + n % 400, n % 90 / 1000, 9.5 + n % 80]
        for n in range(count)
    ]
    return [[*header], *rows]


def series(count: int) -> Rows:
    start = datetime(2021, 1, 1)
    rows = [
        [
            start + timedelta(hours=hour),
            *(round(0.6 + 0.4 * math.sin(hour + n), 4) for n in range(count)),
        ]
        for hour in range(HOURS)
    ]
    return [["time", *(f"series_{n}" for n in range(count))], *rows]


def fleet_scenario(table: str, count: int) -> str:
    demand = f"demand = {{ peak_mw = [{150 * count}], base_load_fraction = 0.5 }}\n"
    return f'{FRAME}{demand}existing = {{ file = "{table}" }}\n'


def series_scenario(table: str, count: int) -> str:
    demand = (
        f'demand = {{ peak_mw = [500], hourly = {{ file = "{table}", column = "series_0" }} }}\n'
    )
    plants = (
        f'[[existing]]\nname = "Wind {n}"\nfuel = "wind"\ncapacity_mw = 100\n'
        f'profile = {{ file = "{table}", column = "series_{n}" }}\n'
        for n in range(1, count)
    )
    return FRAME + demand + "".join(plants)


def save(rows: Rows, path: Path) -> None:
    if path.suffix == ".csv":
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
        return
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(path)


def read_with_pandas(path: Path) -> object:
    return pd.read_csv(path) if path.suffix == ".csv" else pd.read_excel(path, engine="calamine")


def cpu_seconds(read: Callable[[Path], object], path: Path, repeats: int = 2) -> float:
    """The least of several."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        read(path)
        times.append(time.process_time() - start)
    return min(times)


def peak_megabytes(path: Path) -> float:
    """Python's own heap; calamine's copy of a sheet is not in it."""
    tracemalloc.start()
    read_scenario(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure(folder: Path, factors: tuple[int, ...]) -> Iterator[str]:
    yield "table            file MB  seconds  growth  pandas s  ratio  heap MB"
    for kind, usual, rows, scenario in (
        ("plants", USUAL_PLANTS, fleet, fleet_scenario),
        ("series", USUAL_SERIES, series, series_scenario),
    ):
        for suffix in ("csv", "xlsx"):
            times = []
            for count in (usual * factor for factor in factors):
                table, path = folder / f"table.{suffix}", folder / "system.toml"
                save(rows(count), table)
                path.write_text(scenario(table.name, count))
                times.append(cpu_seconds(read_scenario, path))
                peer = cpu_seconds(read_with_pandas, table)
                yield (
                    f"{count:5} {kind} {suffix:4} {table.stat().st_size / 1e6:6.2f} "
                    f"{times[-1]:8.3f} {times[-1] / times[0]:7.1f} {peer:9.3f} "
                    f"{times[-1] / peer:6.1f} {peak_megabytes(path):8.0f}"
                )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for line in measure(Path(scratch), tuple(map(int, sys.argv[1:])) or (1, 10)):
            print(line, flush=True)
