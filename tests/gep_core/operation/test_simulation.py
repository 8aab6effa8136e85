"""The simulation against enumeration of every outage state, in exact fractions where it matters."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from gep_core import InputError, Scenario, evaluate, load_scenario, solve
from gep_core.operation.discretisation import StepTooFineError
from tests.gep_core.random_scenarios import edited, random_builds, random_scenario


def standing(scenario, plan, stage):
    old = [
        (plant, plant.units * (plant.first_stage <= stage + 1 <= plant.last_stage))
        for plant in scenario.existing
    ]
    return old + list(zip(scenario.candidate, plan[: stage + 1].sum(axis=0).tolist(), strict=True))


def shortfall_function(scenario, fleet, stage):
    """Capacity -> the share of time, and the energy, by which load is above it."""
    peak, demand = scenario.demand.peak_mw[stage], scenario.demand
    if demand.hourly is not None:
        load = peak * np.array(demand.hourly.values) / max(demand.hourly.values)
        for plant, units in fleet:
            if plant.profile is not None:
                load = load - units * plant.capacity_mw * np.array(plant.profile.values)
        load = load.round(6)
        return lambda mw: ((load > mw).mean(), np.maximum(load - mw, 0).sum())
    points = demand.duration_curve or [(0, 1), (1, demand.base_load_fraction)]

    def shortfall(mw):
        time = energy = 0.0
        for (start, top), (end, bottom) in itertools.pairwise(points):
            above, below = round(top * peak - mw, 9), round(bottom * peak - mw, 9)
            if above > 0:
                short = (end - start) * (1 if below >= 0 else above / (above - below))
                time += short
                energy += 8760 * short * (above + max(below, 0)) / 2
        return time, energy

    return shortfall


def enumerated(scenario, plan, stage):
    """LOLP, unserved energy and energy by fuel, dispatching each state of the fleet by itself."""
    fleet = standing(scenario, plan, stage)
    shortfall = shortfall_function(scenario, fleet, stage)
    carbon = scenario.costs.carbon_price_per_t[stage]
    thermal = sorted(
        (pair for pair in fleet if pair[0].profile is None),
        key=lambda pair: pair[0].variable_cost_per_mwh + carbon * pair[0].co2_t_per_mwh,
    )
    lolp = unserved = 0.0
    served = Counter()
    for state in itertools.product(*(range(units + 1) for _, units in thermal)):
        chance = math.prod(
            math.comb(units, up)
            * (1 - plant.forced_outage_rate) ** up
            * plant.forced_outage_rate ** (units - up)
            for (plant, units), up in zip(thermal, state, strict=True)
        )
        capacity = Fraction(0)
        time, energy = shortfall(0.0)
        for (plant, _), up in zip(thermal, state, strict=True):
            capacity += up * Fraction(str(plant.capacity_mw))
            before, (time, energy) = energy, shortfall(float(capacity))
            served[plant.fuel] += chance * (before - energy)
        lolp += chance * time
        unserved += chance * energy
    return lolp, unserved, served


@pytest.mark.parametrize("seed", range(60))
def test_simulation_equals_enumeration_of_outage_states(seed):
    scenario = random_scenario(seed)
    plan = random_builds(scenario, seed)
    has_profiles = any(plant.profile for plant in (*scenario.existing, *scenario.candidate))
    for index, stage in enumerate(evaluate(scenario, plan).stages):
        lolp, unserved, served = enumerated(scenario, plan, index)
        assert stage.lolp == pytest.approx(lolp, rel=1e-10, abs=0)
        assert stage.eens_mwh == pytest.approx(unserved, rel=1e-9, abs=0)
        if not has_profiles:
            assert stage.energy_mwh == pytest.approx(dict(served), rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("seed", range(60))
def test_served_and_unserved_energy_add_up_to_demand(seed):
    scenario = random_scenario(seed)
    for index, stage in enumerate(evaluate(scenario, random_builds(scenario, seed)).stages):
        _, demand_mwh = shortfall_function(scenario, [], index)(0.0)
        assert stage.demand_mwh == pytest.approx(demand_mwh)
        assert sum(stage.energy_mwh.values()) + stage.eens_mwh == pytest.approx(demand_mwh)


def one_plant(peak_mw, *, base=1.0, limits=None, simulation=None, **plant):
    return Scenario.model_validate(
        {
            "name": "one-plant",
            "horizon": {"stage_years": 1, "lead_years": 0, "discount_rate": 0},
            "demand": {"peak_mw": [peak_mw], "base_load_fraction": base},
            "limits": limits or {},
            "simulation": simulation or {},
            "existing": [{"name": "A", "fuel": "gas", "forced_outage_rate": 0.1} | plant],
        }
    )


def test_capacity_equal_to_load_is_no_loss():
    (stage,) = evaluate(one_plant(0.3, capacity_mw=0.1, units=3)).stages
    assert stage.lolp == pytest.approx(1 - 0.9**3)


def test_plan_on_the_reserve_floor_is_feasible():
    limits = {"reserve_margin": [0.1, 0.1]}
    assert evaluate(one_plant(100, capacity_mw=110, limits=limits)).feasible
    assert not evaluate(one_plant(100, capacity_mw=109.999, limits=limits)).feasible


def test_thousands_of_units_do_not_underflow():
    scenario = one_plant(5000, capacity_mw=1, units=10_000, forced_outage_rate=0.5)
    exactly_half = math.comb(10_000, 5000) / 2**10_000
    assert evaluate(scenario).stages[0].lolp == pytest.approx((1 - exactly_half) / 2)


def test_plant_that_is_always_out_serves_nothing():
    (stage,) = evaluate(one_plant(10, capacity_mw=20, forced_outage_rate=1)).stages
    assert (stage.lolp, stage.eens_mwh) == (1, pytest.approx(87_600))


def test_plan_beyond_a_build_limit_is_priced_and_names_the_candidate():
    priced = evaluate(
        load_scenario("hejrati-6"), [[6, 4, 1, 0, 0], [1, 4, 0, 0, 0], [1, 2, 0, 0, 0]]
    )
    (violation,) = priced.violations
    assert (violation.constraint, violation.subject, violation.limit) == ("build_limit", "Oil", 5)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ([[1, 2]], "shape is 1 by 2"),
        ([[1] * 5, [1] * 5, [1] * 4], "even rows"),
        ([[1] * 5, [1] * 5, [1, 1, -1, 1, 1]], "-1 units of candidate 3 in stage 3"),
        ([[0.5] * 5] * 3, "0.5 units"),
        ([[math.nan] * 5] * 3, "nan units"),
        ([[10**9] * 5] * 3, "whole number from 0"),
    ],
)
def test_malformed_plan_is_refused_with_its_fault(plan, message):
    with pytest.raises(InputError, match=message):
        evaluate(load_scenario("park-6"), plan)


@pytest.mark.parametrize("size_mw", [12, 76, 155, 412.7])
def test_grid_step_keeps_expected_capacity(size_mw):
    coarse = one_plant(5000, capacity_mw=size_mw, units=7, simulation={"grid_step_mw": 500})
    priced = evaluate(coarse)
    assert priced.grid_step_mw == 500
    assert priced.stages[0].energy_mwh["gas"] == pytest.approx(7 * 0.9 * size_mw * 8760)


def test_run_on_a_coarse_grid_is_priced_again_on_the_exact_one():
    exact = load_scenario("park-14")
    verdicts = set()
    for step_mw in (75, 130, 400, 900):
        result = solve(edited(exact, simulation={"grid_step_mw": step_mw}), "ga", evaluations=3000)
        again = evaluate(exact, result.plan)
        assert result.grid_step_mw == step_mw
        assert (result.exact_grid.cost, result.exact_grid.feasible) == (again.cost, again.feasible)
        verdicts.add(result.cost == again.cost)
    assert verdicts == {False}


def test_grid_that_is_too_fine_is_refused_and_a_step_mends_it():
    plants = [
        {"name": name, "fuel": "gas", "capacity_mw": size_mw, "forced_outage_rate": 0.1}
        for name, size_mw in (("A", 4000.0001), ("B", 3000))
    ]
    fine = edited(one_plant(5000, capacity_mw=1), existing=plants)
    with pytest.raises(StepTooFineError, match="grid_step_mw = 1 "):
        evaluate(fine)
    result = solve(edited(fine, simulation={"grid_step_mw": 1}))
    assert (result.feasible, result.grid_step_mw, result.exact_grid) == (True, 1, None)


def test_largest_fleet_does_not_overflow_the_grid():
    giants = {"name": "B", "fuel": "gas", "capacity_mw": 1e8, "forced_outage_rate": 0.5}
    scenario = one_plant(10, capacity_mw=1)
    terms = {"max_per_stage": 10_000, "capital_cost_per_kw": 1, "lifetime_years": 9}
    (stage,) = evaluate(edited(scenario, candidate=[giants | terms]), [[1_000_000]]).stages
    assert (stage.lolp, stage.eens_mwh) == (0, 0)
