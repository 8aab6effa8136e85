"""Present values. Equation numbers are those of Hejrati et al. (2012)."""

from typing import NamedTuple

import numpy as np

from gep_core.operation.inventory import all_plants, planned_plants
from gep_core.problem.tree import as_stated, by_node, tree_of
from gep_core.scenario import Candidate, Existing, Scenario
from gep_core.support.arrays import Floats

KW_PER_MW = 1000


class Finance(NamedTuple):
    """Each amount is by node of the `tree`, and times the node's probability."""

    investment: Floats
    """By column: paid for one unit that is built or closed (eq. 3)."""
    salvage: Floats
    """By column: received for that unit when the horizon ends (eq. 4)."""
    yearly: Floats
    """The value of 1 paid in the middle of each of the stage's years (eq. 5)."""


def stage_starts(scenario: Scenario) -> Floats:
    """The year, counted from 0, in which each stage starts, and last that in which they end."""
    horizon, stages = scenario.horizon, as_stated(scenario).stage_count
    return horizon.lead_years + horizon.stage_years * np.arange(stages + 1.0)


def present_values(scenario: Scenario) -> Finance:
    tree, horizon, planned = tree_of(scenario), scenario.horizon, planned_plants(by_node(scenario))
    growth = 1.0 + horizon.discount_rate
    years = stage_starts(scenario)
    starts, end = years[tree.stage], years[-1]
    investment, salvage = np.zeros((2, len(starts), len(planned)))
    for column, plant in enumerate(planned):
        if isinstance(plant, Existing):
            closing = (plant.retirement_cost_per_kw or 0.0) * plant.capacity_mw * KW_PER_MW
            investment[:, column] = closing * growth**-starts
            continue
        capital = np.array(plant.capital_cost_per_kw) * plant.capacity_mw * KW_PER_MW
        if scenario.costs.salvage == "annuity":
            rate = horizon.discount_rate
            payment = capital / _annuity_factor(rate, np.array(plant.lifetime_years))
            investment[:, column] = payment * _annuity_factor(rate, end - starts) * growth**-starts
        else:
            left = _share_left(scenario, plant, end - starts)
            investment[:, column] = capital * growth**-starts
            salvage[:, column] = capital * left * growth**-end
    middles = starts[:, None] + np.arange(horizon.stage_years) + 0.5
    chance, yearly = tree.probability, (growth**-middles).sum(axis=1)
    return Finance(chance[:, None] * investment, chance[:, None] * salvage, chance * yearly)


def _annuity_factor(rate: float, years: Floats) -> Floats:
    """The present value of 1 paid at the end of each of those years."""
    return -np.expm1(-years * np.log1p(rate)) / rate if rate else years


def _share_left(scenario: Scenario, plant: Candidate, service_years: Floats) -> Floats:
    if scenario.costs.salvage == "straight_line":
        assert plant.lifetime_years is not None
        return np.maximum(0.0, 1.0 - service_years / plant.lifetime_years)
    assert plant.salvage_factor is not None
    if scenario.costs.salvage == "flat":
        return np.full_like(service_years, plant.salvage_factor)
    return np.power(plant.salvage_factor, service_years)


def fixed_costs(scenario: Scenario) -> Floats:
    """By node and plant: the fixed cost of one unit for a year."""
    plants = all_plants(by_node(scenario))
    monthly = np.empty((len(tree_of(scenario).stage), len(plants)))
    for column, plant in enumerate(plants):
        monthly[:, column] = plant.fixed_cost_per_kw_month
    costs: Floats = monthly * 12 * [plant.capacity_mw for plant in plants] * KW_PER_MW
    return costs
