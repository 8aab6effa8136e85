"""Time and memory to load a scenario's tables, at a usual size and at ten times it.

The peer is pandas, which reads the same file into a frame and checks nothing. It also times the
refusal of a file past the limit, and the pricing of a stage with many batteries and wind farms.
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

from gep_core import InputError, solve
from gep_core.io.scenario_file.loading import read_scenario, scenario_path
from gep_core.io.tables.cells import MAX_ROWS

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


def five_minute_load(years: int) -> Rows:
    start, step = datetime(2011, 1, 1), timedelta(minutes=5)
    count = (datetime(2011 + years, 1, 1) - start) // step
    rows = [[start + n * step, round(900 + 300 * math.sin(n / 46), 1)] for n in range(count)]
    return [["time", "series_0"], *rows]


def load_scenario_text(table: str, _: int) -> str:
    plant = '[[existing]]\nname = "A"\nfuel = "gas"\ncapacity_mw = 600\nforced_outage_rate = 0\n'
    return series_scenario(table, 1) + plant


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
    for kind, usual, rows, scenario, suffixes in (
        ("plants", USUAL_PLANTS, fleet, fleet_scenario, ("csv", "xlsx")),
        ("series", USUAL_SERIES, series, series_scenario, ("csv", "xlsx")),
        ("years ", 1, five_minute_load, load_scenario_text, ("csv",)),
    ):
        for suffix in suffixes:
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


def refusal_seconds(folder: Path) -> float:
    def refuse(path: Path) -> None:
        try:
            read_scenario(path)
        except InputError:
            return
        raise AssertionError(f"{path} was not refused")

    (folder / "long.csv").write_text("time,series_0\n" + "2011-01-01 00:00:00,900.5\n" * MAX_ROWS)
    (folder / "system.toml").write_text(load_scenario_text("long.csv", 1))
    return cpu_seconds(refuse, folder / "system.toml")


def seconds_an_evaluation(folder: Path, count: int) -> float:
    """Of random plans, with 200 MW of batteries and 400 MW of wind in `count` rows each."""
    rows: Rows = [["name", "fuel", "capacity_mw", "storage_hours", "round_trip_efficiency"]]
    rows += [[f"Battery {n}", "storage", 200 / count, 2 + n % 2 * 2, 0.85] for n in range(count)]
    save(rows, folder / "stores.csv")
    farms: Rows = [[f"Farm {n}", "wind", 400 / count] for n in range(count)]
    save([rows[0][:3], *farms], folder / "farms.csv")
    (folder / "system.toml").write_text(
        scenario_path("sunbelt").read_text()
        + '[[existing]]\nfile = "stores.csv"\n'
        + '[[existing]]\nfile = "farms.csv"\nprofile = { made_up = "wind" }\n'
    )
    scenario = read_scenario(folder / "system.toml").scenario
    runs = [solve(scenario, "random", seed=seed, evaluations=100) for seed in range(4)]
    return min(run.cpu_seconds / run.evaluations for run in runs[1:])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for line in measure(Path(scratch), tuple(map(int, sys.argv[1:])) or (1, 10)):
            print(line, flush=True)
        print(f"Refusing over {MAX_ROWS:,} rows: {refusal_seconds(Path(scratch)):.2f} s")
        few, many = (seconds_an_evaluation(Path(scratch), count) for count in (2, 1_000))
        print(f"An evaluation with 2 and 1,000 rows of each: {few:.2e} s, {many:.2e} s")
