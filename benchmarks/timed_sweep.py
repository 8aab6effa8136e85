"""Runs the real `gep sweep` on a replica of known cost, and times it until MLflow has it all."""

import re
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from gep_core import Algorithm, Problem, load_scenario, solve
from gep_core.errors import InputError
from sweeps.ledger import RunRecord, open_ledger
from sweeps.tracking import tracking_lag

GEP = Path(sys.executable).with_name("gep")
CORES = 2

# A run descends 30 rungs of a ladder of ever cheaper plans, and spins until its time is up.
# Where it starts depends on x, y and chance, which gives a tuner something to find.
_REPLICA = """
import pathlib, time
from gep_core import Algorithm, Number

PLANS, COSTS = {plans}, {costs}
FIRST_START = pathlib.Path({first_start!r})

def rungs(x, y, rng):
    began = time.thread_time()
    if not FIRST_START.exists():
        FIRST_START.touch()
    merit = 1 - abs(x - 0.7) - abs(y - 0.3) + rng.normal(0, 0.1)
    first = round(min(max(merit, 0), 1) * (len(PLANS) - 30))
    while time.thread_time() - began < {seconds}:
        sum(range(2000))
    return slice(first, first + 30)

def search(problem, params):
    problem.evaluate_many(PLANS[rungs(params["x"], params["y"], problem.rng)])

ALGORITHM = Algorithm("ladder", search, tuple(Number(n, 0.5, (0, 1), (0, 1), n) for n in "xy"))
"""


@dataclass(frozen=True)
class Timing:
    runs: int
    start_up_seconds: float
    seconds: float
    """From the start of the first replica until MLflow holds the last."""
    share_in_replicas: float
    """Of the cores' time over those seconds."""
    steady_share_in_replicas: float
    """The same from when MLflow holds its first run: until then the tracker is starting up."""
    driver_peak_mb: float
    cpu_ms_per_run: dict[str, float]


def write_replica(folder: Path, seconds: float) -> None:
    ladder: dict[float, list[list[int]]] = {}

    def gather(problem: Problem, _: object) -> None:
        while len(ladder) < 130:
            plan = problem.random_plan()
            if not (score := problem.evaluate(plan)).violation:
                ladder[score.cost] = plan.tolist()

    solve(load_scenario("park-6"), Algorithm("gather", gather))
    costs = sorted(ladder, reverse=True)
    plans, first_start = [ladder[cost] for cost in costs], str(folder / "first-start")
    code = _REPLICA.format(plans=plans, costs=costs, first_start=first_start, seconds=seconds)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "ladder.py").write_text(code)


def write_sweep(folder: Path, *, tune_runs: int = 0, compare_runs: int = 0) -> list[str]:
    """The command that runs it."""
    text = 'name = "benchmark"\nevaluations = 30\nalgorithms.ladder.source = "ladder.py"\n'
    if tune_runs:
        text += f'tune = {{ scenarios = ["park-6"], runs = {tune_runs} }}\n'
    if compare_runs:
        seeds = compare_runs // (2 if tune_runs else 1)
        text += f'compare = {{ scenarios = ["park-6"], seeds = {seeds} }}\n'
    (folder / "sweep.toml").write_text(text)
    return [str(GEP), "sweep", f"{folder}/sweep.toml", f"--out={folder}/out"]


def time_sweep(
    folder: Path, seconds: float, *, tune_runs: int = 0, compare_runs: int = 0
) -> Timing:
    write_replica(folder, seconds)
    command = write_sweep(folder, tune_runs=tune_runs, compare_runs=compare_runs)
    launched = time.time()
    with (folder / "log").open("w") as log:
        driver = psutil.Popen([*command, f"--workers={CORES}"], stdout=log, stderr=log)
    meter = Meter(driver)
    while not (folder / "first-start").exists() and driver.poll() is None:
        time.sleep(0.05)
    meter.start()
    tracking_since = None
    while driver.poll() is None:
        if tracking_since is None and (lag := tracking_lag(folder / "out")) and lag.tracked_runs:
            tracking_since = time.time()
        state, waiting_runs = _standing(folder / "out")
        meter.read(with_driver=state != "finished")
        if state == "finished" and not waiting_runs:
            break
        time.sleep(0.1 if state == "finished" and waiting_runs < 100 else 0.4)
    ended = time.time()
    while driver.poll() is None:
        meter.read_memory()
        time.sleep(0.05)
    if driver.returncode:
        raise subprocess.SubprocessError((folder / "log").read_text())
    began = (folder / "first-start").stat().st_mtime
    with open_ledger(folder / "out") as ledger:
        runs = list({run.id: run for run in ledger.runs()}.values())
    assert all(run.result and len(run.result.curve.cost) == 30 for run in runs)
    return Timing(
        runs=len(runs),
        start_up_seconds=began - launched,
        seconds=ended - began,
        share_in_replicas=_share(runs, began, ended),
        steady_share_in_replicas=_share(runs, tracking_since or began, ended),
        driver_peak_mb=meter.driver_peak_mb,
        cpu_ms_per_run=meter.cpu_ms_per_run(len(runs)),
    )


def _share(runs: list[RunRecord], began: float, ended: float) -> float:
    """A run under way at `began` counts for no more than the time that it had left."""
    inside = sum(
        min(run.result.cpu_seconds, max(0.0, run.finished_at - began)) for run in runs if run.result
    )
    return inside / (CORES * (ended - began))


def _standing(out: Path) -> tuple[str, int]:
    with suppress(InputError), open_ledger(out) as ledger:
        lag = tracking_lag(out) if ledger.state == "finished" else None
        return ledger.state, lag.waiting_runs if lag else 1
    return "running", 1


class Meter:
    """The CPU time of a sweep's processes by their part, since `start`."""

    def __init__(self, driver: psutil.Process) -> None:
        self.driver_peak_mb = 0.0
        self._driver = driver
        self._parts: dict[psutil.Process, str] = {}
        self._before: dict[psutil.Process, float] = {}
        self._latest: dict[psutil.Process, float] = {}

    def start(self) -> None:
        self.read()
        self._before = dict(self._latest)

    def read(self, *, with_driver: bool = True) -> None:
        """The driver's CPU time is left out once it turns to the report; its memory is not."""
        self.read_memory()
        with suppress(psutil.Error):
            for process in [self._driver] * with_driver + self._driver.children(recursive=True):
                with suppress(psutil.Error):
                    self._latest[process] = sum(process.cpu_times()[:2])
                    self._parts[process] = self._part(process) or self._parts.get(process, "Ray")

    def read_memory(self) -> None:
        """The kernel's high-water mark, so that no peak falls between two readings."""
        with suppress(OSError):
            status = Path(f"/proc/{self._driver.pid}/status").read_text()
            if peak := re.search(r"VmHWM:\s+(\d+) kB", status):
                self.driver_peak_mb = int(peak[1]) * 1024 / 1e6

    def cpu_ms_per_run(self, runs: int) -> dict[str, float]:
        totals = dict.fromkeys(["driver", "dispatcher", "actors", "Ray", "tracker"], 0.0)
        for process, part in self._parts.items():
            totals[part] += 1000 * (self._latest[process] - self._before.get(process, 0)) / runs
        return totals

    def _part(self, process: psutil.Process) -> str | None:
        if process == self._driver:
            return "driver"
        signs = {
            "cluster.dispatcher": "dispatcher",
            "ray::GepWorker": "actors",
            "ray::Sleeper": "actors",
        }
        signs |= {"sweeps.tracking": "tracker", "multiprocessing": "tracker"}
        words = " ".join(process.cmdline())
        return next((part for sign, part in signs.items() if sign in words), None)


def spell(cpu_ms_per_run: dict[str, float]) -> str:
    return "CPU ms a run: " + ", ".join(f"{part} {ms:.2f}" for part, ms in cpu_ms_per_run.items())
