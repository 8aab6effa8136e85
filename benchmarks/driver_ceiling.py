"""How many runs a second the head can carry, with replicas that only sleep on 400 workers.

    python -m benchmarks.driver_ceiling [WORKERS]

The driver, the ledger, the dispatcher, Ray's calls and the tracker are the real ones.
"""

import os
import pickle
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.sleeping_workers import SLEEP_SECONDS
from benchmarks.timed_sweep import Meter, spell, write_replica, write_sweep
from gep_core import InputError, load_scenario, solve
from gep_core.exact import find_reference
from gep_core.search.catalog import find_algorithm
from sweeps.ledger import open_ledger

RUNS = 12_000

_SITE_HOOK = """
import sys
if "cluster.dispatcher" in " ".join(sys.orig_argv):
    from benchmarks.sleeping_workers import install
    install({folder!r})
"""


def prepare(folder: Path) -> list[str]:
    write_replica(folder, 0)
    scenario = load_scenario("park-6")
    result = solve(scenario, find_algorithm("ladder.py", folder), evaluations=30)
    (folder / "result").write_bytes(pickle.dumps(result))
    (folder / "reference").write_bytes(pickle.dumps(find_reference(scenario)))
    (folder / "sitecustomize.py").write_text(_SITE_HOOK.format(folder=str(folder)))
    return write_sweep(folder, compare_runs=RUNS)


def run_count(folder: Path) -> int:
    with suppress(InputError), open_ledger(folder / "out") as ledger:
        return ledger.run_count()
    return 0


def wait_for_runs(driver: psutil.Popen, folder: Path, count: int) -> None:
    while run_count(folder) < count:
        assert driver.poll() is None
        time.sleep(0.1)


def main(folder: Path, workers: int) -> None:
    command = [*prepare(folder), f"--workers={workers}"]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(folder), str(Path(__file__).parents[1])])
    }
    driver = psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    meter = Meter(driver)
    try:
        wait_for_runs(driver, folder, 1)
        meter.start()
        began, before = time.monotonic(), run_count(folder)
        wait_for_runs(driver, folder, RUNS)
        runs, seconds = RUNS - before, time.monotonic() - began
        meter.read()
    finally:
        driver.terminate()
        driver.wait()
    print(
        f"{workers} workers: {runs / seconds:.0f} runs/s of at most {workers / SLEEP_SECONDS:.0f}"
    )
    print(spell(meter.cpu_ms_per_run(runs)))


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        main(Path(temporary), int(sys.argv[1]) if sys.argv[1:] else 400)
