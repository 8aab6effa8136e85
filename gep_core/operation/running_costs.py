"""What a plant costs to run, and what it emits, for each MWh."""

import numpy as np

from gep_core.scenario import Candidate, Existing, Scenario
from gep_core.support.arrays import Floats


def running_cost_per_mwh(scenario: Scenario, plant: Existing | Candidate) -> Floats:
    """By stage: variable cost and fuel, times the fuel's price factor, plus the cost of carbon."""
    variable = np.array(plant.variable_cost_per_mwh)
    if plant.heat_rate and scenario.fuel:
        variable = variable + plant.heat_rate * np.array(scenario.fuel[plant.fuel].price)
    factor = np.array(scenario.costs.fuel_price_factor.get(plant.fuel, 1.0))
    carbon = np.array(scenario.costs.carbon_price_per_t) * co2_t_per_mwh(scenario, plant)
    cost: Floats = variable * factor + carbon
    return cost


def co2_t_per_mwh(scenario: Scenario, plant: Existing | Candidate) -> float:
    if plant.heat_rate and scenario.fuel:
        return plant.co2_t_per_mwh + plant.heat_rate * scenario.fuel[plant.fuel].co2_t
    return plant.co2_t_per_mwh
