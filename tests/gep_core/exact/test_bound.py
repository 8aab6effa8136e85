import itertools
import math

import numpy as np
import pytest
from scipy.stats import binom

from gep_core import evaluate, load_scenario
from gep_core.exact import Reference, find_reference, lower_bound
from gep_core.exact.bound.cost_curves.stage_cuts import relax_stage
from gep_core.exact.bound.outage_tables import (
    FINE,
    CandidateOutages,
    TableSize,
    coarsen,
    least_means,
)
from gep_core.exact.proofs import find_bounds
from gep_core.exact.state_space import build_space
from tests.gep_core.exact.brute_force import solved_cases
from tests.gep_core.exact.scenarios import WITH_OPTIMUM, random_scenario
from tests.gep_core.stage_costs import evaluator_of, one_stage_cost
from tests.references import reference_file, reference_values

WIDE_30_PLAN = (
    "210000100000/420000100000/421010000001/401010000001/440020000001/000000001001/000000001021/"
    "002000001021/000010000021/000000001021/112010020121/001000010121/000000020121/000001000211/"
    "100000010120"
)


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_OPTIMUM)
def test_no_step_of_the_bound_exceeds_the_reference_optimum_or_falls_far_short(name):
    linear, whole, searched, _ = find_bounds(load_scenario(reference_file(name)))
    optimum = reference_values(name)["optimum"]["cost"]
    assert 0.97 * optimum < linear <= whole <= searched <= optimum


@pytest.mark.slow
def test_no_step_of_the_bound_exceeds_the_cheapest_of_all_plans():
    for scenario, costs in solved_cases():
        if costs:
            assert max(find_bounds(scenario, work=2e8)[:3]) <= costs[0], scenario.name


def test_a_scenario_that_the_relaxation_shows_infeasible_has_no_bound():
    scenarios = [scenario for scenario, costs in solved_cases() if not costs][:20]
    assert sum(lower_bound(scenario) is None for scenario in scenarios) >= 15


@pytest.mark.slow
def test_wide_30_has_a_bound_just_under_a_feasible_plan_and_no_gap():
    scenario = load_scenario("wide-30")
    priced = evaluate(
        scenario, [[int(units) for units in stage] for stage in WIDE_30_PLAN.split("/")]
    )
    reference = find_reference(scenario)
    assert priced.feasible
    assert reference.status == "bounded"
    assert 0 < reference.distance_to_bound(priced.cost) < 0.002
    assert reference.gap(priced.cost) is None


def test_a_quick_reference_seeks_no_bound():
    reference = find_reference(load_scenario("wide-30"), quick=True)
    assert (reference.status, reference.lower_bound) == ("unknown", None)


def test_a_gap_needs_a_cost_and_an_optimum_and_is_never_infinite():
    reference = Reference(status="optimal", optimum=200.0)
    assert (reference.gap(210.0), reference.gap(None)) == (0.05, None)
    assert reference.distance_to_bound(210.0) is None
    free = Reference(status="optimal", optimum=0.0)
    assert (free.gap(0.0), free.gap(1.0)) == (0.0, None)


@pytest.mark.slow
@pytest.mark.parametrize("size", [TableSize(16, 4), FINE], ids=["coarse", "fine"])
def test_cuts_hold_at_every_feasible_state_that_is_tried(size):
    tried = 0
    for seed in range(120):
        scenario = random_scenario(seed, stages=1, types=3, most_builds=[3, 12, 60][seed % 3])
        space, draw = build_space(scenario), np.random.default_rng(seed)
        most_units, cache = space.most_units[0], evaluator_of(space.model)
        terms, reliability = relax_stage(space, 0, size)
        places = draw.random((4, 3)) * most_units
        cuts = [[*term.first_cuts(), *map(term.cut_at, places)] for term in terms]
        for units in draw.integers(0, most_units + 1, (30, 3)):
            priced = one_stage_cost(cache, 0, units)
            if priced.violation == 0:
                tried += 1
                estimate = sum(max(cut.at(units) for cut in of_term) for of_term in cuts)
                assert estimate <= priced.running_cost + 1e-3, seed
                assert all(cut.at(units) <= 0 for cut in reliability), seed
    assert tried > 1000


@pytest.mark.parametrize("seed", range(5))
def test_least_means_are_under_the_true_mean_of_a_jagged_curve(seed):
    draw = np.random.default_rng(seed)
    curve, knots = draw.normal(size=41).cumsum(), np.arange(41)
    small, large = CandidateOutages(4, 1, 2.3, 0.2, 0.0), CandidateOutages(3, 3, 7.9, 0.1, 0.0)
    table = least_means(curve, [small, large], most_points=13)
    for few, many in itertools.product(range(4), range(5)):
        mean = math.fsum(
            binom.pmf(i, few, 0.9)
            * binom.pmf(j, many, 0.8)
            * np.interp(7.9 * i + 2.3 * j, knots, curve)
            for i, j in itertools.product(range(few + 1), range(many + 1))
        )
        capacity = 0.9 * 7.9 * few + 0.8 * 2.3 * many
        assert np.interp(capacity, knots, table[3 * few + many]) <= mean + 1e-12


def test_a_coarsened_curve_is_nowhere_above_the_curve():
    curve = np.random.default_rng(1).normal(size=61).cumsum()
    coarse = np.interp(np.arange(61), np.arange(0, 61, 5), coarsen(curve, 5))
    assert (coarse <= curve + 1e-12).all()
