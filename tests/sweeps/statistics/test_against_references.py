import autorank
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from sweeps.statistics.comparison import ComparisonStatistics
from sweeps.statistics.corrections import corrected
from sweeps.statistics.friedman import friedman
from sweeps.statistics.samples import vargha_delaney
from sweeps.statistics.signed_ranks import chance_of_lead, signed_ranks, two_sided_p_value
from tests.sweeps.statistics.samples import noisy_costs, runs_of, seeded

pytestmark = pytest.mark.slow


def ranked_by_autorank(table):
    return autorank.autorank(table, order="ascending", force_mode="nonparametric", verbose=False)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:autorank")
@pytest.mark.parametrize("decimals", [0, 6], ids=["with ties", "without ties"])
def test_friedman_ranks_p_value_and_critical_difference_agree_with_autorank(decimals):
    shifts = {"a": 0, "b": 0.4, "c": 0.5, "d": 1.5}
    table = pd.DataFrame(
        {
            label: (100 + shift + seeded(n).normal(size=14))
            for n, (label, shift) in enumerate(shifts.items())
        }
    ).round(decimals)
    one_seed_each = {
        name: {label: [cost] for label, cost in row.items()} for name, row in table.iterrows()
    }

    ours, theirs = ComparisonStatistics(runs_of(one_seed_each)).friedman, ranked_by_autorank(table)

    assert ours.mean_ranks == pytest.approx(theirs.rankdf["meanrank"].to_dict())
    assert ours.p_value == pytest.approx(theirs.pvalue)
    # autorank interpolates the studentized range in a table.
    assert ours.critical_difference == pytest.approx(theirs.cd, rel=1e-3)


@pytest.mark.parametrize("seeds", [12, 30, 80])
def test_a_pair_has_twice_the_one_sided_p_value_of_autorank(seeds):
    costs = noisy_costs(seeded(), {"a": 0, "b": 0.9}, scenarios=1, seeds=seeds)

    [ours] = ComparisonStatistics(runs_of(costs)).pairs["p_value"]

    assert ours == pytest.approx(2 * ranked_by_autorank(pd.DataFrame(costs["scenario-0"])).pvalue)


def test_holm_multiplies_a_scenarios_ordered_p_values_by_three_two_and_one():
    costs = noisy_costs(seeded(), {"a": 0, "b": 0.5, "c": 2}, scenarios=2, seeds=15)

    for _, pairs in ComparisonStatistics(runs_of(costs)).pairs.groupby("scenario"):
        ordered = pairs.sort_values("p_value")
        expected = np.maximum.accumulate(ordered["p_value"].to_numpy() * [3, 2, 1]).clip(max=1)
        assert ordered["p_holm"].to_numpy() == pytest.approx(expected)


def test_the_a_measure_is_mann_whitneys_u_over_the_number_of_matches():
    costs, rival_costs = seeded(1).integers(0, 6, 9) * 1.0, seeded(2).integers(1, 8, 13) * 1.0

    expected = stats.mannwhitneyu(rival_costs, costs).statistic / (9 * 13)

    assert vargha_delaney(costs, rival_costs) == pytest.approx(expected)


def test_tied_differences_get_the_p_value_of_scipys_permutation_test():
    samples = list(seeded().choice([-2.0, -1.0, 0.0, 1.0, 1.0, 1.0, 2.0, 2.0, 3.0], (25, 8)))

    expected = [stats.wilcoxon(one, method=stats.PermutationMethod()).pvalue for one in samples]

    assert [two_sided_p_value(signed_ranks(one)) for one in samples] == pytest.approx(expected)


@pytest.mark.parametrize(("wins", "losses"), [(5, 0), (3, 9), (70, 50)])
def test_differences_of_one_size_get_the_exact_sign_test_however_many_pairs_tie(wins, losses):
    differences = np.repeat([0.0, 0.3, -0.3], [15, wins, losses])

    expected = stats.binomtest(wins, wins + losses, alternative="greater").pvalue

    assert chance_of_lead(signed_ranks(differences)) == pytest.approx(expected)


def test_holms_correction_is_that_of_statsmodels():
    p_values = seeded().random(15) ** 3

    assert corrected(p_values, 15) == pytest.approx(multipletests(p_values, method="holm")[1])


@pytest.mark.parametrize("seeds", ["paired", "shared"])
def test_the_overall_p_value_is_that_of_swapping_the_two_runs_of_each_seed(seeds):
    costs = noisy_costs(seeded(), {"a": 0, "b": 0.8}, scenarios=2, seeds=6)
    runs = runs_of(costs, seeds=seeds)
    differences = np.array([scenario["b"] - scenario["a"] for scenario in costs.values()])
    ranks = stats.rankdata(abs(differences), axis=1) * np.sign(differences)

    [pair] = ComparisonStatistics(runs).at_equal_budget.pairs

    scores = ranks.sum(axis=0) if seeds == "shared" else ranks.ravel()
    expected = stats.permutation_test([scores], np.sum, permutation_type="samples")
    assert pair.p_value == pytest.approx(expected.pvalue)


def test_the_saving_on_one_scenario_has_students_interval():
    costs = noisy_costs(seeded(), {"a": 0, "b": 9}, scenarios=1, seeds=9)
    savings = 1 - costs["scenario-0"]["a"] / costs["scenario-0"]["b"]

    [pair] = ComparisonStatistics(runs_of(costs)).at_equal_budget.pairs

    interval = stats.ttest_1samp(savings, 0).confidence_interval()
    assert pair.saving == pytest.approx((savings.mean(), *interval))


def test_runs_on_different_seeds_get_mann_and_whitneys_test():
    costs = {"a": 100 + seeded(1).random(14), "b": 100.3 + seeded(2).random(9)}

    comparison = ComparisonStatistics(runs_of({"one": costs}, seeds="apart"))

    [pair] = comparison.at_equal_budget.pairs
    assert not pair.is_paired
    assert pair.p_value == pytest.approx(stats.mannwhitneyu(*costs.values()).pvalue)


def test_friedman_counts_scenarios_and_never_seeds():
    far_apart = {"a": 0, "b": 50, "c": 100}
    few, many = (
        ComparisonStatistics(
            runs_of(noisy_costs(seeded(), far_apart, scenarios=2, seeds=seeds))
        ).friedman
        for seeds in (3, 60)
    )

    assert few == many
    assert many.scenario_count == 2
    assert many.p_value > 0.05


def test_friedman_for_two_variants_is_the_sign_test():
    ranks = pd.DataFrame({"a": [1] * 7 + [1.5], "b": [2] * 7 + [1.5]})

    assert friedman(ranks).p_value == pytest.approx(2 / 2**7)


def test_groups_join_the_variants_within_a_critical_difference():
    test = friedman(pd.DataFrame([[1, 2, 3, 4]] * 10, columns=list("abcd")))

    assert 1 < test.critical_difference < 2
    assert test.groups() == [["a", "b"], ["b", "c"], ["c", "d"]]
