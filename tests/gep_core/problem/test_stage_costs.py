"""Each stage's costs, and the shadow price of its CO2 cap."""

import numpy as np
import pytest

from gep_core import Scenario, evaluate, load_scenario
from tests.gep_core.random_decisions import as_plan, random_decisions_scenario, searched_matrices
from tests.references import DECISIONS, decisions_reference


def assert_stages_add_up(scenario, priced):
    horizon, investment, operation = scenario.horizon, 0.0, 0.0
    for index, stage in enumerate(priced.stages):
        start, growth = horizon.lead_years + index * horizon.stage_years, 1 + horizon.discount_rate
        yearly = stage.fixed_cost + stage.variable_cost + stage.unserved_energy_cost
        investment += stage.investment_cost / growth**start
        operation += sum(yearly / growth ** (start + n + 0.5) for n in range(horizon.stage_years))
        assert priced.futures or stage.cost_per_mwh * stage.demand_mwh == pytest.approx(yearly)
    assert (investment, operation) == pytest.approx((priced.investment, priced.operation), 1e-12)
    for own in priced.futures.values():
        assert_stages_add_up(scenario, own)


@pytest.mark.parametrize("seed", range(16))
def test_stages_costs_add_up_to_the_totals_of_random_systems(seed):
    scenario = random_decisions_scenario(seed, futures=seed % 2)
    [matrix, *_] = searched_matrices(scenario, 1, seed)
    assert_stages_add_up(scenario, evaluate(scenario, as_plan(scenario, matrix)))


@pytest.mark.parametrize("name", DECISIONS)
def test_stages_costs_add_up_with_futures_closures_conditions_and_caps(name):
    scenario, entry = decisions_reference(name)
    assert_stages_add_up(scenario, evaluate(scenario, entry["plans"][0]["plan"]))


def coal_and_gas(**keys):
    """A flat 100 MW. Gas in place of coal costs 30 $/MWh more, and avoids 0.6 t."""
    plant = {"capacity_mw": 100, "forced_outage_rate": 0, "fixed_cost_per_kw_month": 1}
    coal = {"name": "Coal", "fuel": "coal", "variable_cost_per_mwh": 20, "co2_t_per_mwh": 1}
    gas = {"name": "Gas", "fuel": "gas", "variable_cost_per_mwh": 50, "co2_t_per_mwh": 0.4}
    new = {"capital_cost_per_kw": 900, "lifetime_years": 20, "max_per_stage": 1}
    content = {
        "name": "coal-and-gas",
        "horizon": {"stage_years": 3, "lead_years": 2, "discount_rate": 0.1},
        "demand": {"peak_mw": [100, 100], "duration_curve": [[0, 1], [1, 1]]},
        "costs": {"unserved_energy_per_mwh": 1000, "carbon_price_per_t": [0, 10]},
        "existing": [plant | coal | {"may_retire": True, "retirement_cost_per_kw": 50}],
        "candidate": [plant | gas | new],
    }
    return Scenario.model_validate(content | keys)


def test_stages_costs_are_not_discounted():
    first, second = evaluate(coal_and_gas(), [[1, 0], [0, 1]]).stages
    assert (first.investment_cost, second.investment_cost) == pytest.approx((90e6, 5e6))
    assert (first.fixed_cost, second.fixed_cost) == pytest.approx((2.4e6, 1.2e6))
    assert (first.variable_cost, second.variable_cost) == pytest.approx((20 * 876e3, 54 * 876e3))
    assert first.cost_per_mwh == pytest.approx(20 + 2.4e6 / 876e3)
    dark = evaluate(coal_and_gas(), [[0, 1], [0, 0]]).stages[0]
    assert (dark.unserved_energy_cost, dark.cost_per_mwh) == pytest.approx((876e6, 1000))


@pytest.mark.parametrize(
    ("cap_t", "prices"), [(None, [0, 0]), (9e5, [0, 0]), (6e5, [50, 40]), (3e5, [None, None])]
)
def test_shadow_price_is_the_cost_of_switching_fuel_beyond_the_carbon_price(cap_t, prices):
    priced = evaluate(coal_and_gas(limits={"max_co2_t": cap_t}), [[1, 0], [0, 0]])
    assert [stage.co2_shadow_price_per_t for stage in priced.stages] == pytest.approx(prices)


def test_shadow_price_has_no_mean_where_one_future_cannot_keep_its_cap():
    futures = [
        {"name": "loose", "probability": 0.75},
        {"name": "strict", "probability": 0.25, "limits": {"max_co2_t": [6e5, 3e5]}},
    ]
    scenario = coal_and_gas(limits={"max_co2_t": 9e5}, future=futures)
    stages = evaluate(scenario, [[1, 0], [0, 0]]).stages
    assert [stage.co2_shadow_price_per_t for stage in stages] == [pytest.approx(12.5), None]


def test_shadow_price_is_the_finite_difference_of_the_cost_with_seasons_and_reservoirs():
    scenario = load_scenario("valley")
    plan = np.array([plant.max_per_stage for plant in scenario.candidate]).T // 2
    free = evaluate(scenario.replace(limits={"max_co2_t": None}), plan).stages
    least = evaluate(scenario.replace(limits={"max_co2_t": 0}), plan).stages
    for share in (0.1, 0.5, 0.9):
        caps = [
            low.co2_t + share * (high.co2_t - low.co2_t)
            for low, high in zip(least, free, strict=True)
        ]
        tight, loose = (
            evaluate(scenario.replace(limits={"max_co2_t": [cap + t for cap in caps]}), plan).stages
            for t in (0, 1)
        )
        saved = [
            one.variable_cost - other.variable_cost for one, other in zip(tight, loose, strict=True)
        ]
        assert max(saved) > 1
        assert [stage.co2_shadow_price_per_t for stage in tight] == pytest.approx(saved, 1e-5)
