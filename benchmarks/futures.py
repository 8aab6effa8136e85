"""`hbmo-memetic` with futures and closures: on `ercot-futures`, and as either grows.

Name the parts to run, or none for all. Each search has a process of its own, whose peak memory is
reported.
"""

import argparse
import resource
import statistics
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from gep_core import Scenario, load_scenario, solve
from gep_core.problem.tree import tree_of
from tests.references import SHARED

ERCOT = SHARED / "reference" / "decisions" / "ercot-futures.toml"
FUTURES = (4, 16, 64, 256)
CLOSING_PLANTS = (5, 15, 60, 300)
COAL_MW = 1500


class Measured(NamedTuple):
    cost: float
    cpu_seconds: float
    peak_mib: float
    nodes: int
    starts: int


def measure(make, argument, **options):
    warnings.simplefilter("ignore")
    scenario = make(argument)
    run = solve(scenario, **options)
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    nodes = len(tree_of(scenario).stage)
    return Measured(run.cost or np.inf, run.cpu_seconds, peak_mib, nodes, len(run.start_costs))


def ercot_as(kind):
    """The tree, the same with every stage committed, or the future with that number."""
    scenario = load_scenario(ERCOT)
    if kind == "fixed":
        return scenario.replace(horizon={"committed_stages": scenario.stage_count})
    return scenario if kind == "tree" else scenario.for_future([*scenario.futures][kind])


def with_futures(count):
    """`crossroads` with that many rates of growth, which all part in its second stage."""
    content = load_scenario("crossroads").model_dump(exclude_none=True)
    content["future"] = [
        {"name": f"{step_mw:.1f} MW", "probability": 1 / count}
        | {"demand": {"peak_mw": (3000 + step_mw * np.arange(4)).tolist()}}
        for step_mw in np.linspace(50, 400, count)
    ]
    return Scenario.model_validate(content)


def with_closing_plants(count):
    """`crossroads` with its coal in that many plants of one unit, each with its own costs."""
    content, rng = (
        load_scenario("crossroads").model_dump(exclude_none=True),
        np.random.default_rng(0),
    )
    coal, _, *others = content["existing"]
    content["existing"] = others + [
        coal
        | {"name": f"Coal {number}", "capacity_mw": COAL_MW / count, "units": 1}
        | {"heat_rate": rng.uniform(9, 12), "fixed_cost_per_kw_month": rng.uniform(3, 9)}
        for number in range(count)
    ]
    return Scenario.model_validate(content)


def ercot(pool, options):
    seeds = range(1, options.seeds + 1)
    jobs = (
        [pool.submit(measure, ercot_as, "tree", seed=seed) for seed in seeds],
        [pool.submit(measure, ercot_as, "fixed")],
        [pool.submit(measure, ercot_as, number) for number in range(12)],
    )
    trees, (fixed,), alone = ([job.result() for job in each] for each in jobs)
    best, worst = min(run.cost for run in trees), max(run.cost for run in trees)
    seconds = statistics.median(run.cpu_seconds for run in trees)
    seconds_alone = sum(run.cpu_seconds for run in alone)
    chances = list(ercot_as("tree").futures.values())
    foreseen = np.dot(chances, [run.cost for run in alone])
    print(
        f"ercot-futures: best of {len(trees)} seeds {best:,.0f}, worst {worst / best - 1:+.3%}\n"
        f"  fixed plan {fixed.cost / best - 1:+.2%}, each future alone {foreseen / best - 1:+.2%}\n"
        f"  median CPU {seconds:.0f} s, one by one {seconds_alone:.0f} s: "
        f"{seconds / seconds_alone:.2f} times; {max(run.peak_mib for run in trees):.0f} MiB",
        flush=True,
    )


def growth(pool, make, counts, name):
    """Whole runs with the defaults."""
    jobs = [pool.submit(measure, make, count) for count in counts]
    for count, job in zip(counts, jobs, strict=True):
        run = job.result()
        print(
            f"{count:4} {name}, {run.nodes:4} distinct stages: {run.cpu_seconds:6.2f} s, "
            f"{1000 * run.cpu_seconds / run.nodes:6.1f} ms each, {run.peak_mib:4.0f} MiB, "
            f"{run.starts} starts, cost {run.cost:,.0f}",
            flush=True,
        )


if __name__ == "__main__":
    parts = {
        "ercot": lambda: ercot(pool, options),
        "futures": lambda: growth(pool, with_futures, FUTURES, "futures"),
        "closures": lambda: growth(pool, with_closing_plants, CLOSING_PLANTS, "closing plants"),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of: {' '.join(parts)}")
    parser.add_argument("--seeds", type=int, default=5, help="for ercot-futures")
    parser.add_argument("--cores", type=int, default=2)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.cores, max_tasks_per_child=1) as pool:
        pool.submit(measure, load_scenario, "crossroads").result()  # Compiling takes memory.
        for chosen in options.parts or parts:
            parts[chosen]()
