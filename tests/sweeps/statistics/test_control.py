import statistics

import pytest

from sweeps.report.rivals import control_headline
from sweeps.statistics.comparison import ComparisonStatistics
from sweeps.statistics.mean_costs import mean_costs, wins
from tests.sweeps.statistics.samples import INFEASIBLE, runs_of


def shifted(shift, seeds=8):
    return [100 + seed + shift * (1 + seed / 10) for seed in range(seeds)]


def test_a_control_is_corrected_for_its_own_pairs_alone():
    runs = runs_of({"one": {"mine": shifted(0)} | {f"r{n}": shifted(n) for n in range(1, 6)}})

    every, own = ComparisonStatistics(runs), ComparisonStatistics(runs, control="mine")

    assert list(every.pairs["p_holm"]) == pytest.approx([15 * 2 / 2**8] * 15)
    assert every.verdict.outcome == "too few seeds"
    assert list(own.pairs["p_holm"]) == pytest.approx([5 * 2 / 2**8] * 5)
    assert list(own.at_equal_budget.overall["p_overall"]) == pytest.approx([5 * 2 / 2**8] * 5)
    assert set(own.pairs["label"]) == set(own.at_equal_time.overall["label"]) == {"mine"}
    assert (own.verdict.winner, own.verdict.seeds_needed) == ("mine", 8)
    assert control_headline(own.verdict) == "mine beats all 5 rivals."


def test_a_control_that_loses_is_said_to():
    unsteady = [cost + (-1) ** seed * 5 for seed, cost in enumerate(shifted(0))]
    costs = {"best": shifted(-3), "mine": shifted(0), "near": unsteady, "poor": shifted(9)}
    comparison = ComparisonStatistics(runs_of({"x": costs, "y": costs}), control="mine")

    assert comparison.verdict.winner is None
    headline = "mine beats poor, loses to best, and cannot be told from near."
    assert control_headline(comparison.verdict) == headline
    assert wins(comparison).to_numpy().tolist() == [
        ["mine", "best", 0, 0, 2],
        ["mine", "near", 0, 2, 0],
        ["mine", "poor", 2, 0, 0],
    ]


def test_the_best_mean_is_not_one_that_leaves_out_more_runs():
    costs = {"a": [5, 7, 12], "b": [1, 2, INFEASIBLE], "c": [8, 8, 8 + 1e-12], "d": [9, 9, 9]}

    table = mean_costs(ComparisonStatistics(runs_of({"one": costs})))

    assert list(table["is_best"]) == [True, False, True, False]
    assert list(table["std"][:2]) == pytest.approx([statistics.stdev(costs["a"]), 0.5**0.5])
    assert list(table["std"][2:]) == [0, 0]
