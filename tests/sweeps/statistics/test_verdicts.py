import math

import numpy as np
import pytest

from sweeps.statistics.comparison import ComparisonStatistics
from sweeps.statistics.summary import typical_excess
from tests.sweeps.statistics.samples import FAILED, INFEASIBLE, noisy_costs, runs_of, seeded

CHEAP = 100 + np.arange(12.0)
DEAR = 200 + np.arange(12.0) * 2


def compared(**by_label):
    return ComparisonStatistics(runs_of({"one": by_label}))


def test_a_clear_lead_names_the_winner_with_its_margin():
    comparison = compared(dear=CHEAP * 1.25, cheap=CHEAP)

    assert (comparison.verdict.outcome, comparison.verdict.leader) == ("winner", "cheap")
    pair = comparison.pairs.iloc[0]
    assert (pair.saving, pair.saving_low, pair.saving_high) == pytest.approx((0.2, 0.2, 0.2))
    assert (pair.wins, pair.ties, pair.losses, pair.a_measure) == (12, 0, 0, 1)


def test_costs_that_differ_by_rounding_alone_tie():
    comparison = compared(a=[1e10] * 20, b=[1e10 * (1 + 1e-13)] * 20)

    assert comparison.verdict.outcome == "all tie"
    assert list(comparison.pairs.loc[0, ["p_holm", "a_measure", "saving"]]) == [1, 0.5, 0]


def test_ties_on_every_scenario_give_friedman_a_p_value_of_one():
    tied = {"a": [1, 1], "b": [1, 1], "c": [1, 1]}

    assert ComparisonStatistics(runs_of({"x": tied, "y": tied})).friedman.p_value == 1


@pytest.mark.parametrize(
    ("seeds", "outcome"), [(1, "too few seeds"), (5, "too few seeds"), (6, "winner")]
)
def test_two_variants_need_six_seeds(seeds, outcome):
    verdict = compared(a=CHEAP[:seeds], b=DEAR[:seeds]).verdict

    assert (verdict.outcome, verdict.seeds_needed) == (outcome, 6)


def test_many_scenarios_can_name_a_winner_from_one_seed_each():
    costs = noisy_costs(seeded(), {"a": 0, "b": 30, "c": 60}, scenarios=12, seeds=1)

    assert ComparisonStatistics(runs_of(costs)).verdict.outcome == "winner"


def test_one_variant_has_no_pairs():
    comparison = compared(a=CHEAP)

    assert comparison.verdict.outcome == "one variant"
    assert comparison.pairs.empty
    assert comparison.friedman is None


def test_a_leader_that_loses_on_one_scenario_is_no_winner():
    wins, loses = {"a": CHEAP, "b": DEAR}, {"a": DEAR, "b": CHEAP}

    verdict = ComparisonStatistics(runs_of({"x": wins, "y": wins, "z": loses})).verdict

    assert (verdict.outcome, verdict.leader) == ("depends", "a")


@pytest.mark.parametrize("lack", [INFEASIBLE, FAILED])
def test_runs_without_a_plan_rank_last_however_cheap_the_others_are(lack):
    comparison = compared(lucky=[1.0] + [lack] * 11, steady=DEAR)

    assert (comparison.verdict.outcome, comparison.verdict.leader) == ("winner", "steady")
    lucky = comparison.summary.iloc[0]
    assert (lucky.runs, lucky.feasible_runs, lucky.failed_runs) == (12, 1, 11 * (lack is FAILED))
    assert (lucky.mean_cost, lucky.median_cost, lucky.worst_cost) == (1, math.inf, math.inf)


def test_a_scenario_without_any_feasible_plan_is_shown_but_not_tested():
    hopeless = {"a": [INFEASIBLE] * 12, "b": [INFEASIBLE] * 12}

    comparison = ComparisonStatistics(runs_of({"x": {"a": CHEAP, "b": DEAR}, "y": hopeless}))

    assert comparison.verdict.outcome == "winner"
    assert list(comparison.summary["scenario"]) == ["x", "x", "y", "y"]
    assert list(comparison.ranks.index) == ["x"]
    assert ComparisonStatistics(runs_of({"y": hopeless})).verdict.outcome == "no plan"


def test_an_unfinished_pair_is_tested_on_the_seeds_that_both_have():
    assert list(compared(a=CHEAP, b=DEAR[:7]).pairs["seeds"]) == [7]
    apart = ComparisonStatistics(runs_of({"x": {"a": CHEAP}, "y": {"b": DEAR}}))
    assert apart.verdict.outcome == "no pairs"


def test_among_many_variants_the_leader_is_still_corrected_for_every_pair():
    costs = noisy_costs(seeded(), {n: 40 * n for n in range(25)}, scenarios=1, seeds=20)

    pairs = ComparisonStatistics(runs_of(costs)).pairs

    assert list(pairs["label"]) == [0] * 24
    assert list(pairs["p_holm"]) == pytest.approx(list(pairs["p_value"] * 300))


def test_the_summary_gives_the_gap_and_the_share_of_optimal_runs():
    row = ComparisonStatistics(
        runs_of({"x": {"a": [100, 100 + 1e-9, 104, 110]}}, optimum=100)
    ).summary.iloc[0]

    assert (row.best_cost, row.worst_cost, row.optimal_share) == (100, 110, 0.5)
    assert (row.mean_cost, row.median_cost, row.median_gap) == pytest.approx((103.5, 102, 0.02))
    assert math.isnan(row.median_gap_low)


def test_a_distance_to_a_bound_is_never_a_gap():
    comparison = ComparisonStatistics(runs_of({"x": {"a": [110, 121, 132]}}, lower_bound=100))

    row = comparison.summary.iloc[0]
    assert row.median_distance_to_bound == pytest.approx(0.21)
    assert row[["median_gap", "optimal_share"]].isna().all()
    assert set(comparison.progress["yardstick"]) == {"best found"}
    assert list(comparison.progress["final_excess"]) == pytest.approx([0, 0.1, 0.2])


def test_an_optimum_of_zero_is_reached_and_not_divided_by():
    row = ComparisonStatistics(runs_of({"x": {"a": [0, 0, 5]}}, optimum=0)).summary.iloc[0]

    assert row.optimal_share == pytest.approx(2 / 3)
    assert math.isnan(row.median_gap)


def test_the_median_over_an_easy_and_a_hard_scenario_is_not_set_by_one_lucky_run():
    costs = {"easy": {"a": [100] * 3}, "hard": {"a": [100.1, 110, 120]}}

    progress = ComparisonStatistics(runs_of(costs, optimum=100)).progress

    assert typical_excess(progress)["a"] == pytest.approx((0 + 0.1) / 2)
