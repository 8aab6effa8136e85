"""How many runs a second the head can carry, with replicas that only sleep on many actors.

    python -m benchmarks.driver_ceiling [ACTORS]

Driver, ledger, dispatcher, Ray and tracker are the real ones. The actors are real too, but hand
back a stored result after a sleep: with Numba loaded, 200 would not fit in memory. Needs 16 GB.
"""

import os
import pickle
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.timed_sweep import Meter, spell, write_replica, write_sweep
from gep_core import load_scenario, solve
from gep_core.exact import find_reference
from gep_core.search.catalog import find_algorithm
from sweeps.ledger import open_ledger

SLEEP_SECONDS = 0.1
MEASURED_SECONDS = 12

_SLEEPING_WORK = """
import os, pathlib, pickle, sys, time, types

HERE = pathlib.Path(__file__).parent

def perform(scenario, work):
    if pickle.loads(work) is None:
        return (HERE / "reference").read_bytes()
    if not hasattr(perform, "result"):
        (HERE / f"up-{{os.getpid()}}").touch()
        while not (HERE / "go").exists():
            time.sleep(1)
        perform.result = (HERE / "result").read_bytes()
    time.sleep({seconds})
    return perform.result

sys.modules["cluster.work"] = work = types.ModuleType("cluster.work")
work.perform, work.progress = perform, lambda: None
"""


def prepare(folder: Path) -> list[str]:
    write_replica(folder, 0)
    scenario = load_scenario("park-6")
    result = solve(scenario, find_algorithm("ladder.py", folder), evaluations=30)
    (folder / "result").write_bytes(pickle.dumps(result))
    (folder / "reference").write_bytes(pickle.dumps(find_reference(scenario)))
    (folder / "sitecustomize.py").write_text(_SLEEPING_WORK.format(seconds=SLEEP_SECONDS))
    return write_sweep(folder, compare_runs=60_000)


def run_count(folder: Path) -> int:
    with open_ledger(folder / "out") as ledger:
        return ledger.run_count()


def main(folder: Path, actors: int) -> None:
    command = [*prepare(folder), f"--workers={actors}"]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    driver = psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    try:
        while len(list(folder.glob("up-*"))) < actors:
            assert driver.poll() is None
            time.sleep(1)
        (folder / "go").touch()
        time.sleep(3)
        meter = Meter(driver)
        meter.start()
        began, before = time.monotonic(), run_count(folder)
        time.sleep(MEASURED_SECONDS)
        runs, seconds = run_count(folder) - before, time.monotonic() - began
        meter.read()
    finally:
        driver.terminate()
        driver.wait()
    print(f"{actors} actors: {runs / seconds:.0f} runs/s of at most {actors / SLEEP_SECONDS:.0f}")
    print(spell(meter.cpu_ms_per_run(runs)))


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        main(Path(temporary), int(sys.argv[1]) if sys.argv[1:] else 200)
