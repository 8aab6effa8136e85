"""Seeded repeats. A rate fails if it is above its level by more than chance explains."""

from itertools import groupby

import numpy as np
import pytest
from scipy import stats

from gep_core import load_scenario, solve
from sweeps.statistics import intervals
from sweeps.statistics.comparison import ComparisonStatistics
from sweeps.statistics.friedman import friedman
from sweeps.statistics.overall import compare_overall
from sweeps.statistics.pairs import compare_pairs, pairs_frame
from sweeps.statistics.ranking import scenario_ranks
from sweeps.statistics.samples import draw_samples
from sweeps.statistics.signed_ranks import LEVEL
from tests.sweeps.statistics.samples import INFEASIBLE, noisy_costs, runs_of, seeded

pytestmark = pytest.mark.slow


def is_within_level(mistakes):
    return stats.binomtest(int(sum(mistakes)), len(mistakes), LEVEL, "greater").pvalue > 0.01


@pytest.fixture(scope="module")
def real_costs():
    """600 short runs of one algorithm, with the ties that real costs have."""
    scenario = load_scenario("park-6")
    results = (solve(scenario, "ga", seed=seed, evaluations=600) for seed in range(600))
    return np.array([result.cost if result.feasible else INFEASIBLE for result in results])


def against_itself(costs, *, variants, scenarios, seeds=10):
    random = seeded()
    return runs_of(
        {
            scenario: dict(enumerate(random.choice(costs, (variants, seeds), replace=False)))
            for scenario in range(scenarios)
        }
    )


@pytest.mark.parametrize(("variants", "seeds"), [(2, 8), (2, 20), (4, 20)])
@pytest.mark.parametrize("infeasible_share", [0, 0.4])
def test_an_algorithm_differs_from_itself_no_more_often_than_the_level(
    real_costs, variants, seeds, infeasible_share
):
    costs = np.where(seeded(2).random(len(real_costs)) < infeasible_share, INFEASIBLE, real_costs)
    repeats = against_itself(costs, variants=variants, scenarios=400, seeds=seeds)

    pairs = pairs_frame(compare_pairs(draw_samples(repeats, range(variants)), variants))

    mistakes = pairs["verdict"].isin(["better", "worse"]).groupby(pairs["scenario"]).any()
    assert len(mistakes) == 400
    assert is_within_level(mistakes)


def sweeps_of(runs, labels, scenarios, margin=0.0):
    """The overall pairs of each sweep, where so many scenarios in a row make one."""
    tests = compare_pairs(draw_samples(runs, labels), len(labels))
    by_sweep = groupby(tests, lambda test: test.sample.scenario // scenarios)
    return [compare_overall(list(sweep), labels, margin) for _, sweep in by_sweep]


@pytest.mark.parametrize("seeds", ["paired", "shared", "apart", "by variant"])
def test_false_verdicts_stay_within_the_level_with_ties_failures_and_shared_seeds(
    real_costs, seeds
):
    """Where scenarios share a seed, it brings the same luck to most of them."""
    random = seeded()
    costs = np.minimum(real_costs, np.quantile(real_costs, 0.9)).clip(np.median(real_costs))
    costs[::10] = INFEASIBLE
    drawn = random.choice(costs, (200, 3, 2, 12))
    if seeds in ("shared", "by variant"):
        drawn = np.where(random.random(drawn.shape) < 0.9, drawn[:, :1], drawn)
    by_scenario = dict(enumerate(dict(enumerate(one)) for one in drawn.reshape(-1, 2, 12)))

    sweeps = sweeps_of(runs_of(by_scenario, seeds=seeds), [0, 1], scenarios=3)

    assert len(sweeps) == 200
    assert is_within_level([pair.p_value <= LEVEL for [pair] in sweeps])


def test_more_scenarios_give_no_more_false_verdicts_on_the_whole_sweep(real_costs):
    runs = against_itself(real_costs, variants=3, scenarios=150 * 9)
    ranks = scenario_ranks(runs)

    overall = [min(pair.p_value for pair in pairs) for pairs in sweeps_of(runs, [0, 1, 2], 9)]
    omnibus = [friedman(sweep).p_value for _, sweep in ranks.groupby(ranks.index // 9)]

    assert is_within_level(np.array(overall) <= LEVEL)
    assert is_within_level(np.array(omnibus) <= LEVEL)


def test_a_difference_as_large_as_the_margin_is_seldom_called_equivalent(real_costs):
    runs = against_itself(real_costs[np.isfinite(real_costs)], variants=2, scenarios=2 * 200)
    runs.loc[runs["label"] == 1, "cost"] /= 1 - 0.01

    pairs = [pair for [pair] in sweeps_of(runs, [0, 1], scenarios=2, margin=0.01)]

    assert is_within_level([pair.verdict == "equivalent" for pair in pairs])
    assert is_within_level([not pair.saving.low <= 0.01 <= pair.saving.high for pair in pairs])


def test_the_seeds_that_an_undecided_pair_asks_for_mostly_decide_it():
    random = seeded()

    def pair_on(seeds):
        costs = noisy_costs(random, {"a": 0, "b": 0.4}, scenarios=2, seeds=seeds)
        return ComparisonStatistics(runs_of(costs)).at_equal_budget.pairs[0]

    asked = [pair.seeds_needed for pair in map(pair_on, [12] * 40) if pair.verdict == "undecided"]

    assert len(asked) > 20
    decided = [pair_on(min(seeds, 300)).verdict != "undecided" for seeds in asked]
    assert np.mean(decided) > 2 / 3


def test_a_true_lead_is_found_nearly_always():
    random = seeded()
    sweeps = [noisy_costs(random, {"a": 1.5, "b": 0}, scenarios=2, seeds=20) for _ in range(20)]

    verdicts = [ComparisonStatistics(runs_of(costs)).verdict for costs in sweeps]

    assert sum((one.outcome, one.leader) == ("winner", "b") for one in verdicts) >= 18


@pytest.mark.parametrize("size", [6, 20, 51])
def test_intervals_cover_the_truth_as_often_as_they_claim(size):
    normal = seeded().normal(size=(1000, size))
    for estimates, truth in (
        (map(intervals.mean, normal), 0),
        (map(intervals.median, np.exp(normal)), 1),
        ((intervals.share(int(sum(row > 0)), size) for row in normal), 0.5),
    ):
        assert is_within_level([not one.low <= truth <= one.high for one in estimates])
