"""Seeded repeats. A rate fails if it is above its level by more than chance explains."""

import numpy as np
import pytest
from scipy import stats

from gep_core import load_scenario, solve
from sweeps.statistics import intervals
from sweeps.statistics.comparison import ComparisonStatistics
from sweeps.statistics.friedman import friedman
from sweeps.statistics.intervals import LEVEL
from sweeps.statistics.overall import compare_overall
from sweeps.statistics.pairs import compare_pairs
from sweeps.statistics.ranking import scenario_ranks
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

    pairs = compare_pairs(repeats, range(variants))

    mistakes = pairs["verdict"].isin(["better", "worse"]).groupby(pairs["scenario"]).any()
    assert len(mistakes) == 400
    assert is_within_level(mistakes)


@pytest.mark.parametrize("scenarios", [3, 9])
def test_more_scenarios_give_no_more_false_verdicts_on_the_whole_sweep(real_costs, scenarios):
    runs = against_itself(real_costs, variants=3, scenarios=150 * scenarios)
    pairs, ranks = compare_pairs(runs, [0, 1, 2]), scenario_ranks(runs)

    overall = [
        compare_overall(sweep, [0, 1, 2])["p_overall"].min() <= LEVEL
        for _, sweep in pairs.groupby(pairs["scenario"] // scenarios)
    ]
    omnibus = [
        friedman(sweep).p_value <= LEVEL for _, sweep in ranks.groupby(ranks.index // scenarios)
    ]

    assert is_within_level(overall)
    assert is_within_level(omnibus)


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
