"""CPU time per evaluation of `hbmo` and `ga`, beside pymoo's GA on two evaluators."""

import statistics
import time

import numpy as np

from benchmarks.numpy_model import NumpyModel
from benchmarks.plain_pymoo import run_pymoo_ga
from gep_core import Algorithm, evaluate, load_scenario, solve

SCENARIOS = ("park-6", "park-14", "park-24")
ROUNDS = 5
RUNS_A_ROUND = 5
NUMPY_EVALUATIONS = 2_100
"""A tenth of a run: the plain NumPy model has no cache, so its pace stays the same."""


def pymoo_on_our_evaluator(problem, params):
    def price(plans):
        return problem.evaluate_many(plans).T

    run_pymoo_ga(price, problem.max_builds, problem.budget, int(problem.rng.integers(2**31)))


def numpy_microseconds(scenario, seed, evaluations, remember_stages=False):
    model = NumpyModel(scenario, remember_stages)
    most = np.array([plant.max_per_stage for plant in scenario.candidate]).T
    plan = np.random.default_rng(seed).integers(0, most + 1)
    np.testing.assert_allclose(model.price(plan[None])[1], evaluate(scenario, plan).cost, 1e-9)
    started = time.thread_time()
    evaluations = run_pymoo_ga(model.price, most, evaluations, seed)
    return 1e6 * (time.thread_time() - started) / evaluations


def microseconds(scenario, algorithm, seeds):
    runs = [solve(scenario, algorithm, seed=seed) for seed in seeds]
    return 1e6 * sum(run.cpu_seconds for run in runs) / sum(run.evaluations for run in runs)


def one_round(scenario, index):
    """All four side by side, so that a slow spell of the machine meets them alike."""
    seeds = range(index * RUNS_A_ROUND, (index + 1) * RUNS_A_ROUND)
    return (
        numpy_microseconds(scenario, index, NUMPY_EVALUATIONS),
        microseconds(scenario, "hbmo", seeds),
        microseconds(scenario, "ga", seeds),
        microseconds(scenario, Algorithm("peer", pymoo_on_our_evaluator), [index]),
    )


def main():
    print("microseconds an evaluation; ratios to pymoo on NumPy / on our evaluator")
    for name in SCENARIOS:
        rounds = [one_round(load_scenario(name), index) for index in range(ROUNDS)]
        on_numpy, hbmo, ga, on_ours = map(statistics.median, zip(*rounds, strict=True))
        print(f"{name:8} pymoo {on_numpy:6.0f} / {on_ours:4.0f}", end="")
        for label, ours in (("hbmo", hbmo), ("ga", ga)):
            print(
                f"   {label} {ours:5.2f}: {on_numpy / ours:5.0f}x / {on_ours / ours:4.0f}x", end=""
            )
        cached = numpy_microseconds(load_scenario(name), 0, 21_000, remember_stages=True)
        print(f"   pymoo on NumPy with a stage cache {cached:.0f}", flush=True)


if __name__ == "__main__":
    main()
