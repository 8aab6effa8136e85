"""How a run's CPU time and memory grow at ten times the stages, the units and the budget."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from gep_core import Scenario, load_scenario, solve

ALGORITHMS = ("hbmo", "ga")
BUDGET = 21_000


def ten_times_the_stages(content):
    """The same growth in demand, in ten times as many steps."""
    peaks = content["demand"]["peak_mw"]
    steps = np.linspace(0, len(peaks) - 1, 10 * len(peaks))
    content["demand"]["peak_mw"] = np.interp(steps, range(len(peaks)), peaks).round().tolist()
    content["costs"]["carbon_price_per_t"] = 0
    for plant in content["existing"]:
        del plant["last_stage"]
    for plant in content["candidate"]:
        for key in ("max_per_stage", "capital_cost_per_kw"):
            plant[key] = plant[key][0]


def ten_times_the_units(content):
    """A system ten times as large, so that the grid has ten times the points too."""
    content["demand"]["peak_mw"] = [10 * peak for peak in content["demand"]["peak_mw"]]
    for plant in content["existing"]:
        plant["units"] *= 10
    for plant in content["candidate"]:
        plant["max_per_stage"] = [10 * most for most in plant["max_per_stage"]]


CASES = {
    "park-14": (None, BUDGET),
    "10x stages": (ten_times_the_stages, BUDGET),
    "10x units": (ten_times_the_units, BUDGET),
    "10x budget": (None, 10 * BUDGET),
}


def measure(algorithm, case):
    """The median CPU seconds of three runs, and the process's peak MiB."""
    enlarge, evaluations = CASES[case]
    content = load_scenario("park-14").model_dump()
    if enlarge:
        enlarge(content)
    scenario = Scenario.model_validate(content)
    runs = [solve(scenario, algorithm, seed=seed, evaluations=evaluations) for seed in range(3)]
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return np.median([run.cpu_seconds for run in runs]), peak_mib


def main():
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        for algorithm in ALGORITHMS:
            figures = {case: pool.submit(measure, algorithm, case).result() for case in CASES}
            base_seconds, base_mib = figures["park-14"]
            for case, (seconds, mib) in figures.items():
                print(
                    f"{algorithm:5} {case:11} {seconds:6.3f} s {seconds / base_seconds:5.1f}x "
                    f"{mib:4.0f} MiB {mib / base_mib:4.2f}x"
                )


if __name__ == "__main__":
    main()
