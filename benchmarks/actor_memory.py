"""The peak resident memory of one actor as it works through ever larger tasks. Linux only.

    python -m benchmarks.actor_memory

With NUMBA_CACHE_DIR set to an empty folder, the actor also compiles everything.
"""

import re
from pathlib import Path

import psutil

from cluster.pool import Pool, open_pool
from cluster.tasks import Failure, ReferenceTask, Replica, Task
from gep_core import load_scenario
from gep_core.search.budget import Budget
from gep_core.search.catalog import find_algorithm

SEEDS = 10


def peak_mb_after(pool: Pool, tasks: list[Task]) -> float:
    for task in tasks:
        pool.submit(task)
    while pool.pending_count:
        for outcome in pool.collect(1):
            assert not isinstance(outcome.value, Failure), outcome.value
    children = psutil.Process().children(recursive=True)
    (actor,) = (child for child in children if child.name().startswith("ray::GepWorker"))
    status = Path(f"/proc/{actor.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s+(\d+)", status)[0]) * 1024 / 1e6


def main() -> None:
    algorithms = [find_algorithm(name) for name in ("hbmo", "ga", "hbmo-memetic")]
    with open_pool(workers=1) as pool:
        for scenario in map(load_scenario, ("park-14", "park-24", "wide-30")):
            replicas: list[Task] = [
                Replica(scenario, one.origin, one.version, one.resolve(), seed, Budget())
                for one in algorithms
                for seed in range(SEEDS)
            ]
            print(f"{scenario.name}, replicas: {peak_mb_after(pool, replicas):.0f} MB")
            peak_mb = peak_mb_after(pool, [ReferenceTask(scenario)])
            print(f"{scenario.name}, optimum or bound: {peak_mb:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
