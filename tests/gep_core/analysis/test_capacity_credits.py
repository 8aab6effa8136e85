"""Effective load-carrying capability, on systems small enough to work out by hand."""

import numpy as np
import pytest

from gep_core import InputError, Scenario, compute_capacity_credits, evaluate, load_scenario
from tests.gep_core.scenario_files import HOURLY_STARTER, HOURLY_STARTER_PLAN

FLAT = {"peak_mw": [150], "base_load_fraction": 1}
EVENINGS = {"peak_mw": [110], "hourly": {"values": ([50] * 17 + [110] * 4 + [50] * 3) * 365}}
"""Beside 100 MW that never fail, 40 MWh are unserved each day."""


def system(demand, *, units=1, outage_rate=0.0, **candidate):
    old = {"name": "Old", "fuel": "gas", "capacity_mw": 100, "forced_outage_rate": outage_rate}
    new = {"name": "New", "fuel": "other", "capacity_mw": 100, "lifetime_years": 30}
    return Scenario.model_validate(
        {
            "name": "by-hand",
            "horizon": {"stage_years": 1, "lead_years": 0, "discount_rate": 0.05},
            "demand": demand,
            "existing": [old | {"units": units}],
            "candidate": [new | {"max_per_stage": 1, "capital_cost_per_kw": 500} | candidate],
        }
    )


def elcc_mw(scenario, plan=None):
    return compute_capacity_credits(scenario, plan)[0].candidates[0].elcc_mw


@pytest.mark.parametrize("demand", [FLAT, EVENINGS, FLAT | {"uncertainty": 0.05}])
@pytest.mark.parametrize(("rate", "carried_mw"), [(0, 100), (1, 0)])
def test_a_unit_that_never_fails_carries_its_size_and_one_that_never_runs_nothing(
    demand, rate, carried_mw
):
    scenario = system(demand, units=2, outage_rate=0.1, forced_outage_rate=rate)
    assert elcc_mw(scenario) == pytest.approx(carried_mw, abs=1e-4)


def test_a_third_unit_carries_what_the_binomial_distribution_says():
    """Two leave 10.5 MW of 150 unserved. Three leave 2.9 of 200, and 0.271 of each MW more."""
    scenario = system(FLAT, units=2, outage_rate=0.1, forced_outage_rate=0.1, capacity_credit=0.9)
    [stage] = compute_capacity_credits(scenario)
    [unit] = stage.candidates

    assert stage.eens_mwh == pytest.approx(10.5 * 8760)
    assert unit.elcc_mw == pytest.approx(50 + (10.5 - 2.9) / 0.271, abs=1e-3)
    assert (unit.credit, unit.capacity_credit) == (unit.elcc_mw / 100, 0.9)


def test_the_plans_units_count_as_the_fleet():
    one, two = (system(FLAT, units=n, outage_rate=0.1, forced_outage_rate=0.1) for n in (1, 2))
    assert elcc_mw(one, [[1]]) == pytest.approx(elcc_mw(two), abs=1e-3)
    assert elcc_mw(one) != pytest.approx(elcc_mw(two), abs=1)


@pytest.mark.parametrize(("evening", "carried_mw"), [(0.0, 0), (0.3, 30)])
def test_a_profile_carries_its_output_in_the_short_hours(evening, carried_mw):
    profile = {"values": ([0] * 8 + [1] * 9 + [evening] * 4 + [0] * 3) * 365}
    assert elcc_mw(system(EVENINGS, profile=profile)) == pytest.approx(carried_mw, abs=1e-3)


@pytest.mark.parametrize(("hours", "carried_mw"), [(1, 5), (2, 10), (4, 20), (8, 20)])
def test_a_store_carries_its_energy_over_the_shortage_up_to_its_power(hours, carried_mw):
    store = {"capacity_mw": 20, "storage_hours": hours, "round_trip_efficiency": 0.8}
    assert elcc_mw(system(EVENINGS, **store)) == pytest.approx(carried_mw, abs=1e-3)


def test_a_reservoir_that_is_always_needed_carries_its_mean_output():
    assert elcc_mw(system(FLAT, energy_limit_mwh=25 * 8760)) == pytest.approx(25, abs=1e-3)


def test_without_unserved_energy_there_is_no_credit():
    [stage] = compute_capacity_credits(system(FLAT, units=2, forced_outage_rate=0.1))
    assert (stage.eens_mwh, stage.candidates[0].elcc_mw, stage.candidates[0].credit) == (
        0,
        None,
        None,
    )


def test_a_scenario_with_that_load_and_that_unit_has_the_same_unserved_energy():
    scenario = load_scenario(HOURLY_STARTER).replace(condition={"drought": {"demand_factor": 1}})
    last = compute_capacity_credits(scenario, HOURLY_STARTER_PLAN)[-1]
    shape, peaks_mw = np.array(scenario.demand.hourly.values), list(scenario.demand.peak_mw)

    for column, unit in enumerate(last.candidates):
        load_mw = peaks_mw[-1] * shape / shape.max() + unit.elcc_mw
        demand = {
            "peak_mw": [*peaks_mw[:-1], load_mw.max()],
            "hourly": {"values": load_mw.tolist()},
        }
        plan = np.array(HOURLY_STARTER_PLAN)
        plan[-1, column] += 1
        unserved_mwh = evaluate(scenario.replace(demand=demand), plan).stages[-1].eens_mwh
        assert 0 < unit.credit < 1
        assert unserved_mwh == pytest.approx(last.eens_mwh, rel=1e-4)


def test_a_unit_of_too_many_capacity_steps_is_refused():
    scenario = system(FLAT, capacity_mw=900_000.01, forced_outage_rate=0.1)
    with pytest.raises(InputError, match=r"a unit of New .* grid_step_mw"):
        compute_capacity_credits(scenario)
