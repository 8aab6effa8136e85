import math

import numpy as np
import pytest

from gep_core.search.result import Curve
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


def only_pair(costs, margin=0.0, **options):
    [pair] = ComparisonStatistics(runs_of(costs, **options), margin).at_equal_budget.pairs
    return pair.seen_from("a")


SLIGHT_LEAD = np.array([3, -1, 4, 2, -5, 6, 7, -8, 9, 10.0])
EVEN = np.tile([1, -1], 30) * (1 + np.arange(60) // 2)


def test_a_slight_lead_on_each_scenario_is_clear_over_all_of_them():
    costs = {name: {"a": [100] * 10, "b": 100 + SLIGHT_LEAD} for name in "vwxyz"}

    pair = only_pair(costs)

    assert (pair.verdict, pair.ahead_on, pair.seeds_needed) == ("better", [], None)
    assert pair.saving.low > 0


def test_copies_of_a_scenario_on_the_same_seeds_add_no_evidence():
    costs = {name: {"a": [100] * 10, "b": 100 + SLIGHT_LEAD} for name in "vwxyz"}

    copies, alone = only_pair(costs, seeds="shared"), only_pair({"v": costs["v"]})

    assert copies.verdict == "undecided"
    assert copies.p_value == pytest.approx(alone.p_value)
    assert copies.saving == pytest.approx(alone.saving)
    assert copies.seeds_needed == alone.seeds_needed


def test_a_lead_on_the_easiest_scenario_alone_names_no_winner():
    easy = {"a": [100] * 60, "b": [100] * 50 + [100.01] * 10}
    hard = {"a": [1000] * 60, "b": 1000 + EVEN}

    pair = only_pair({"easy": easy, "hard": hard, "harder": hard})

    assert (pair.verdict, pair.ahead_on) == ("undecided", ["easy"])


def test_winning_often_by_little_and_losing_by_much_is_no_win():
    pair = only_pair({"one": {"a": [100] * 28 + [150] * 2, "b": 100.1 + np.arange(30) / 100}})

    assert pair.p_value < 0.001
    assert pair.saving.value < 0
    assert pair.verdict == "undecided"


def test_a_lead_that_changes_sides_is_mixed_though_the_sides_cancel():
    pair = only_pair({"x": {"a": CHEAP, "b": DEAR}, "y": {"a": DEAR, "b": CHEAP}})

    assert (pair.verdict, pair.ahead_on, pair.behind_on) == ("mixed", ["x"], ["y"])
    assert pair.p_value == 1


@pytest.mark.parametrize(
    ("rival", "margin", "verdict"),
    [
        (1e4 + EVEN, 1e-3, "equivalent"),
        (1e4 + EVEN, 1e-4, "undecided"),
        (1e4 + abs(EVEN), 1e-2, "equivalent"),
        (1e4 + abs(EVEN), 1e-3, "better"),
        (1e4 + EVEN[:4], 1e-2, "undecided"),
        ([1e4] * 59 + [FAILED], 1e-2, "undecided"),
    ],
    ids=["within", "too noisy", "clear but trifling", "clear", "too few", "one lacks a plan"],
)
def test_the_margin_tells_as_good_as_each_other_from_not_enough_runs(rival, margin, verdict):
    pair = only_pair({"one": {"a": [1e4] * len(rival), "b": rival}}, margin)

    assert pair.verdict == verdict
    assert (pair.seeds_needed or 0) > len(rival) or verdict != "undecided"


def test_many_easy_scenarios_do_not_hide_a_difference_on_a_hard_one():
    costs = {n: {"a": CHEAP, "b": CHEAP} for n in range(9)} | {9: {"a": CHEAP, "b": CHEAP + 1}}

    pair = only_pair(costs, margin=0.005)

    assert pair.saving.high < 0.005
    assert pair.verdict == "better"


def test_ties_on_too_few_seeds_ask_for_the_fewest_that_can_decide():
    pair = only_pair({"one": {"a": [5, 5], "b": [5, 5]}}, margin=1e-4)

    assert (pair.verdict, pair.seeds_needed) == ("undecided", 6)


def test_at_equal_cpu_time_the_slower_run_stops_when_the_quicker_ends():
    runs = runs_of({"one": {"slow": CHEAP, "quick": CHEAP + 1}})
    is_slow = runs["label"] == "slow"
    runs.loc[is_slow, "cpu_seconds"] = 3.0
    runs["curve"] = [
        Curve((1, 2, 3), (0.5, 1.0, 1.5), (900, cost * 2, cost)) if slow else curve
        for slow, cost, curve in zip(is_slow, runs["cost"], runs["curve"], strict=True)
    ]

    comparison = ComparisonStatistics(runs)

    assert (comparison.verdict.winner, comparison.at_equal_time.verdict.winner) == ("slow", "quick")
    [pair] = comparison.at_equal_time.verdict.rivals
    assert pair.saving.value == pytest.approx(np.mean(1 - (CHEAP + 1) / (2 * CHEAP)))
