"""Plants with a negative CO2 rate, which a carbon price can give a negative running cost."""

import numpy as np
import pytest

from gep_core import Scenario, evaluate, solve
from gep_core.exact import explain_infeasibility, find_optimum
from gep_core.exact.dynamic_programming.forward_pass import DynamicProgram
from gep_core.exact.dynamic_programming.solver import relaxed_estimate, run_pruned
from gep_core.exact.proofs import find_bounds
from gep_core.exact.state_space import build_space, plain_estimate
from gep_core.problem.model import model_of
from gep_core.problem.screening import screening_of
from tests.gep_core.exact.brute_force import feasible_plans, plan_count
from tests.gep_core.exact.scenarios import random_tree
from tests.gep_core.operation.test_real_systems import assert_equals_numpy
from tests.gep_core.operation.test_seasonal_systems import screened_mw
from tests.gep_core.random_scenarios import (
    edited,
    random_builds,
    random_real_scenario,
    random_scenario,
)


def gas_and_capture(cap_t, carbon_price=0):
    plant = {"forced_outage_rate": 0, "variable_cost_per_mwh": 40, "co2_t_per_mwh": 0.4}
    gas = plant | {"name": "Gas", "fuel": "gas", "capacity_mw": 100}
    capture = plant | {"name": "Capture", "fuel": "biomass", "capacity_mw": 50}
    capture |= {"variable_cost_per_mwh": 90, "co2_t_per_mwh": -1.0}
    return Scenario.model_validate(
        {
            "name": "capture",
            "horizon": {"stage_years": 1, "lead_years": 0, "discount_rate": 0},
            "demand": {"peak_mw": [100], "base_load_fraction": 1},
            "limits": {"max_co2_t": cap_t},
            "costs": {"carbon_price_per_t": carbon_price},
            "existing": [gas, capture],
        }
    )


def test_capture_runs_just_enough_to_offset_gas_under_a_cap_of_zero():
    priced, capture_mw = evaluate(gas_and_capture(0)), 100 * 0.4 / 1.4
    assert priced.feasible
    assert priced.cost == pytest.approx(8760 * (90 * capture_mw + 40 * (100 - capture_mw)))
    assert priced.stages[0].co2_t == pytest.approx(0, abs=1e-3)
    assert explain_infeasibility(gas_and_capture(0)) is None


def test_a_carbon_price_pays_for_the_co2_that_is_removed():
    priced = evaluate(gas_and_capture(None, carbon_price=300))
    assert priced.cost == pytest.approx(8760 * 50 * ((90 - 300) + (40 + 0.4 * 300)))
    assert priced.stages[0].co2_t == pytest.approx(8760 * 50 * (0.4 - 1))


def with_capture(scenario, seed):
    """About half of the plants that emit remove CO2 instead, and any cap is far lower."""
    rng, content = np.random.default_rng([seed, 7]), scenario.model_dump(exclude_none=True)
    for plant in (*content["existing"], *content["candidate"]):
        plant["co2_t_per_mwh"] *= rng.choice([1, -2])
        if "capital_cost_per_kw" in plant and seed % 2:  # The whole cost may then be negative.
            plant["capital_cost_per_kw"] = 1.0
    if caps := content["limits"].get("max_co2_t"):
        content["limits"]["max_co2_t"] = [cap * rng.choice([0, 0.2]) for cap in caps]
    return Scenario.model_validate(content)


@pytest.mark.parametrize("seed", range(30))
def test_a_fleet_evaluates_as_in_plain_numpy_and_passes_the_quick_checks_at_its_own_co2(seed):
    scenario = with_capture(random_real_scenario(seed), seed)
    plan = random_builds(scenario, seed)
    assert_equals_numpy(scenario, plan)
    stages = evaluate(scenario, plan).stages
    tight = {"max_co2_t": [max(0, stage.co2_t) for stage in stages], "max_unserved_share": None}
    tight |= {"min_renewable_share": None, "max_lolp": min(1, max(each.lolp for each in stages))}
    scenario = edited(scenario, limits=tight)
    screening = screening_of(model_of(scenario))
    for stage, units in enumerate(plan.cumsum(axis=0) if screening.is_used else ()):
        # Without a limit on reliability, the screening assumes that nearly all load is served.
        if np.isfinite(screening.stages[stage]["allowed_mwh"]):
            assert screened_mw(screening, stage, units) == 0
    if evaluate(scenario, plan).feasible:
        assert explain_infeasibility(scenario, quick=True) is None


@pytest.fixture(scope="module")
def cases():
    drawn = [make(seed) for make in (random_scenario, random_tree) for seed in range(16)]
    drawn += [each for each in map(random_real_scenario, range(120)) if each.limits.max_co2_t]
    drawn = [with_capture(each, seed) for seed, each in enumerate(drawn)]
    solved = [(each, *feasible_plans(each)) for each in drawn if 1 < plan_count(each) <= 2_000]
    return [case for case in solved if len(case[1])]


@pytest.mark.slow
def test_the_solver_and_the_bound_agree_with_enumeration(cases):
    assert sum(costs[0] < 0 for _, costs, _ in cases) >= 3
    for scenario, costs, _ in cases:
        assert find_optimum(scenario).cost == pytest.approx(costs[0]), scenario.name
        assert max(find_bounds(scenario, 1e8)[:3]) <= costs[0], scenario.name
        if not scenario.future:
            space = build_space(scenario)
            for estimate in (plain_estimate(space), relaxed_estimate(space, 1e8)):
                pruned = run_pruned(DynamicProgram(space, estimate, np.inf), (1,))
                assert pruned.cost == pytest.approx(costs[0]), scenario.name


@pytest.mark.slow
def test_the_search_finds_the_optimum_under_a_cap_that_needs_capture(cases):
    capped = [case for case in cases if case[0].limits.max_co2_t]
    assert len(capped) >= 3
    for scenario, costs, _ in capped:
        assert solve(scenario, evaluations=500).cost == pytest.approx(costs[0]), scenario.name
