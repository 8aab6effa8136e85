"""CPU time on real systems, and on the paper's, beside the release and plain NumPy.

Name the parts to run, or none for all: park gmlc water_and_stores stage years.
"""

import json
import statistics
import sys
import time

import numpy as np

from benchmarks import release
from gep_core import Algorithm, evaluate, load_scenario, solve
from tests.gep_core import numpy_stage
from tests.references import SHARED

REAL = SHARED / "reference" / "real"

RUNS = """
import json, sys
from gep_core import load_scenario, solve

name, algorithm, first, count = sys.argv[1:]
seeds = range(int(first), int(first) + int(count))
runs = [solve(load_scenario(name), algorithm, seed=seed) for seed in seeds]
print(json.dumps([[run.cpu_seconds / run.evaluations, run.plan, run.cost] for run in runs]))
"""

YEARS = """
import json, resource, sys
from gep_core import Scenario, load_scenario, solve

content, years = load_scenario(sys.argv[1]).model_dump(), int(sys.argv[2])
plants = (*content["existing"], *content["candidate"])
profiles = [plant["profile"] for plant in plants if plant["profile"]]
for days, series in [(0, content["demand"]["hourly"]), *((1, each) for each in profiles)]:
    # Each further year has its wind and sun one more day out of step with the load.
    one, lag = series["values"], 24 * days
    series["values"] = [one[(h + lag * n) % 8760] for n in range(years) for h in range(8760)]
run = solve(Scenario.model_validate(content), "ga", evaluations=int(sys.argv[3]))
peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(json.dumps([run.cpu_seconds / run.evaluations, peak_mib]))
"""
YEARS_EVALUATIONS = 500


def beside_the_release(name, algorithms, rounds, seeds):
    """The two take turns, so that a slow spell of the machine meets them alike."""
    with release.unpacked() as old:
        for algorithm in algorithms:
            then, now = [], []
            for index in range(rounds):
                for tree, runs in ((old, then), (release.TODAY, now)):
                    runs += release.run_python(
                        tree, RUNS, name, algorithm, 1 + index * seeds, seeds
                    )
            same = sum(before[1:] == after[1:] for before, after in zip(then, now, strict=True))
            ratio = statistics.median(a[0] / b[0] for a, b in zip(then, now, strict=True))
            before, after = (
                1e6 * statistics.median(run[0] for run in runs) for runs in (then, now)
            )
            print(
                f"{load_scenario(name).name} {algorithm:13} release {before:8.2f} us, now "
                f"{after:7.2f} us an evaluation: {ratio:5.2f}x; {same} of {len(now)} runs the same",
                flush=True,
            )


def park():
    beside_the_release("park-24", ("hbmo", "ga", "hbmo-memetic"), rounds=5, seeds=10)


def gmlc():
    beside_the_release(REAL / "gmlc-24.toml", ("hbmo", "ga"), rounds=1, seeds=1)


def water_and_stores():
    beside_the_release("valley", ("hbmo", "ga", "hbmo-memetic"), rounds=3, seeds=2)
    for name in ("fjord", REAL / "ercot-24.toml"):
        beside_the_release(name, ("hbmo-memetic",), rounds=3, seeds=1)


def stage():
    """Each run prices one plan, so that it meets every load and fleet for the first time."""
    scenario = load_scenario(REAL / "ercot-24.toml")
    plan = json.loads((REAL / "expected.json").read_text())["ercot-24"]["plans"][0]["plan"]
    once = Algorithm("once", lambda problem, params: problem.evaluate(plan))
    ours = statistics.median(solve(scenario, once).cpu_seconds for _ in range(15)) / len(plan)
    priced, seconds = evaluate(scenario, plan), []
    for index, units in enumerate(np.cumsum(plan, axis=0)):
        started = time.thread_time()
        plain = numpy_stage.price_stage(scenario, index, units)
        seconds.append(time.thread_time() - started)
        np.testing.assert_allclose(plain.lolp, priced.stages[index].lolp, rtol=1e-6, atol=1e-10)
        np.testing.assert_allclose(plain.co2_t, priced.stages[index].co2_t, rtol=1e-6)
    theirs = statistics.mean(seconds)
    times = f"NumPy {1e3 * theirs:.0f} ms, ours {1e3 * ours:.2f} ms"
    print(f"ercot-24, a stage: {times}: {theirs / ours:.0f}x")


def years():
    for name in ("gmlc-24", "ercot-24"):
        one, ten = (
            release.run_python(
                release.TODAY, YEARS, REAL / f"{name}.toml", count, YEARS_EVALUATIONS
            )
            for count in (1, 10)
        )
        print(
            f"{name}, ten weather years: {ten[0] / one[0]:.1f}x the time of one, {ten[1]:.0f} MiB"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (park, gmlc, water_and_stores, stage, years)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
