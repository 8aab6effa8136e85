"""The lower bound with closures, minimums, futures, flat load and a limit on days."""

import numpy as np
import pytest

from gep_core import load_scenario
from gep_core.exact import find_optimum, lower_bound
from gep_core.exact.bound.energy_balance import decomposition
from gep_core.exact.proofs import find_bounds
from gep_core.exact.state_space import build_space, least_cost
from tests.gep_core.exact.brute_force import feasible_plans, plan_count, solved_trees
from tests.gep_core.exact.scenarios import changed, plain_scenario
from tests.gep_core.random_scenarios import edited, random_seasonal_scenario
from tests.references import DECISIONS, decisions_reference

LITTLE_WORK = 1e8


def shares_of_optimum(cases):
    """Holds every step of the bound under the cheapest plan, and returns how near the first is."""
    shares = []
    for scenario, costs, *_ in cases:
        if len(costs):
            bounds = find_bounds(scenario, LITTLE_WORK)
            assert max(bounds[:3]) <= costs[0], scenario.name
            shares += [bounds.linear / costs[0]] if costs[0] > 0 else []
    return shares


@pytest.mark.slow
@pytest.mark.parametrize("name", [*DECISIONS, "gmlc-one-day"])
def test_both_bounds_are_just_under_the_reference_optimum(name):
    scenario, values = decisions_reference(name)
    quick, full = lower_bound(scenario, quick=True), lower_bound(scenario)
    assert 0.95 * values["optimum"]["cost"] < quick <= full <= values["optimum"]["cost"]


@pytest.mark.slow
def test_the_bound_is_under_every_plan_of_a_random_tree_and_near_the_cheapest():
    shares = shares_of_optimum(solved_trees())
    assert len(shares) > 50
    assert np.median(shares) > 0.9


@pytest.mark.slow
def test_the_general_relaxation_alone_is_under_every_plan_of_a_random_tree():
    shares = []
    for scenario, costs, _ in solved_trees()[::3]:
        if len(costs) and costs[0] > 0:
            space = build_space(scenario)
            estimate = decomposition.estimate_by_stage(space, LITTLE_WORK)
            shares.append(least_cost(space, estimate) / costs[0])
    assert max(shares) < 1 + 1e-9
    assert np.median(shares) > 0.9


@pytest.mark.slow
def test_the_bound_is_under_every_plan_of_a_random_seasonal_system_and_near_the_cheapest():
    scenarios = [
        each for each in map(random_seasonal_scenario, range(120)) if 1 < plan_count(each) <= 5_000
    ]
    shares = shares_of_optimum((each, *feasible_plans(each)) for each in scenarios)
    assert len(shares) > 20
    # These have so few units that one outage, which the bound averages, decides much of the cost.
    assert np.median(shares) > 0.8


def test_the_quick_bound_is_zero_where_nothing_need_be_spent():
    assert lower_bound(plain_scenario([50]), quick=True) == 0


def with_peaks(scenario, *futures):
    """Each future is a probability and its peaks."""
    return edited(
        scenario,
        future=[
            {"name": f"{index}", "probability": chance, "demand": {"peak_mw": peaks_mw}}
            for index, (chance, peaks_mw) in enumerate(futures)
        ],
    )


@pytest.mark.parametrize("limits", [{}, {"max_unserved_share": 0.5}], ids=["curves", "general"])
def test_the_bound_has_no_foresight_and_heeds_a_future_of_no_probability(limits):
    alone = plain_scenario([100, 100], **limits)
    scenario = with_peaks(alone, (1, [100, 100]), (0, [100, 250]))
    optimum = find_optimum(scenario).cost
    assert find_optimum(alone).cost < 0.99 * optimum < lower_bound(scenario, quick=True) <= optimum


def test_a_tree_that_no_plan_serves_has_no_bound():
    scenario = plain_scenario([100, 100], reserve_margin=[0, 0.1])
    scenario = with_peaks(scenario, (0.5, [100, 100]), (0.5, [100, 200]))
    assert lower_bound(scenario) > 0
    assert lower_bound(changed(scenario, "horizon", committed_stages=2)) is None


@pytest.mark.parametrize("name", ["coalfield", "sunbelt"])
def test_hundreds_of_futures_get_no_bound(name):
    alone = decisions_reference(name)[0] if name in DECISIONS else load_scenario(name)
    first_mw, *later_mw = alone.demand.peak_mw
    futures = [(1 / 200, [first_mw, *(mw + step for mw in later_mw)]) for step in range(200)]
    assert lower_bound(with_peaks(alone, *futures)) is None
