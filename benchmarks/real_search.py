"""The searches on systems with stores, water and policy limits.

Name the parts to run, or none for all: feasible memetic tuning. Only `memetic` measures time.
"""

import statistics
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from cluster.tasks import Outcome, ReferenceTask
from gep_core import load_scenario, solve
from gep_core.exact import Reference, find_optimum
from gep_core.search.budget import DEFAULT_EVALUATIONS
from sweeps import load_tuned
from sweeps.driver.schedule import Schedule
from sweeps.ledger.writer import write_ledger
from sweeps.sweep_file.loading import load_sweep
from tests.references import SHARED

REAL = SHARED / "reference" / "real"
ERCOT = REAL / "ercot-24.toml"
MEMETIC = "hbmo-memetic"

SHORT_RUN = 2000
SWEEP = f"""
evaluations = {SHORT_RUN}
algorithms.hbmo = {{}}
tune = {{ scenarios = ["fjord"], runs = 100 }}
compare = {{ scenarios = ["fjord"], seeds = 1 }}
"""
COMPARISONS = (
    ("fjord", SHORT_RUN, 20),
    ("fjord", DEFAULT_EVALUATIONS, 10),
    ("sunbelt", SHORT_RUN, 3),
    ("sunbelt", DEFAULT_EVALUATIONS, 1),
)
"""Scenario, evaluations and seeds."""


def evaluations_to_feasible(scenario, algorithm, seed):
    """A run with a small budget is the start of one with the default, whose best only improves."""
    budget = 2
    while not (run := solve(scenario, algorithm, seed=seed, evaluations=budget)).feasible:
        if budget == DEFAULT_EVALUATIONS:
            return None
        budget = min(2 * budget, DEFAULT_EVALUATIONS)
    return run.curve.evaluations[0]


def feasible():
    scenario = load_scenario(ERCOT)
    for algorithm in ("hbmo", "ga", MEMETIC):
        needed = [evaluations_to_feasible(scenario, algorithm, seed) for seed in range(20)]
        found = [count for count in needed if count]
        print(
            f"ercot-24 {algorithm:13} feasible in {len(found)} of 20 seeds, after "
            f"{max(found, default=0)} evaluations at most",
            flush=True,
        )


def memetic():
    print("10 seeds: the best cost, runs at it, the worst run; medians of a run and to its best")
    provable = ("valley", REAL / "gmlc-storage.toml")
    for name in (*provable, "fjord", "sunbelt", ERCOT):
        scenario = load_scenario(name)
        runs = [solve(scenario, MEMETIC, seed=seed) for seed in range(10)]
        best = find_optimum(scenario).cost if name in provable else min(run.cost for run in runs)
        gaps = [run.cost / best - 1 for run in runs]
        print(
            f"{scenario.name:13} {best:16,.0f} {sum(gap < 1e-9 for gap in gaps):3} "
            f"{max(gaps):8.4%} {statistics.median(run.evaluations for run in runs):6.0f} "
            f"{statistics.median(run.cpu_seconds for run in runs):6.2f} s "
            f"{statistics.median(run.curve.cpu_seconds[-1] for run in runs):6.2f} s",
            flush=True,
        )


def tuned_on_fjord():
    """By the sweep's own tuner, without Ray. It needs no bound, so none is sought."""

    def compute(task):
        if isinstance(task, ReferenceTask):
            return Outcome(task.id, Reference(status="unknown", explanation="Not sought."))
        run = solve(
            task.scenario, "hbmo", seed=task.seed, evaluations=SHORT_RUN, params=task.params
        )
        return Outcome(task.id, run)

    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "sweep.toml").write_text(SWEEP)
        with write_ledger(folder) as ledger:
            schedule = Schedule(load_sweep(folder / "sweep.toml"), ledger)
            while schedule.is_tuning:
                schedule.receive(map(compute, schedule.next_tasks(worker_count=1)))
                schedule.decide()
        return load_tuned(folder)["hbmo"].params


def tuning():
    tuned = tuned_on_fjord()
    print(f"hbmo, tuned on fjord: {tuned}\nBest, median and worst cost above {MEMETIC}'s")
    for name, evaluations, seeds in COMPARISONS:
        scenario = load_scenario(name)
        best = solve(scenario, MEMETIC).cost
        for label, params in (("defaults", None), ("tuned", tuned)):
            runs = [
                solve(scenario, "hbmo", seed=seed, evaluations=evaluations, params=params)
                for seed in range(seeds)
            ]
            gaps = [run.cost / best - 1 for run in runs]
            figures = " ".join(f"{of(gaps):6.2%}" for of in (min, statistics.median, max))
            print(f"{name:8} {evaluations:6} {label:9} {figures}", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (feasible, memetic, tuning)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
