"""Present values. Equation numbers are those of Hejrati et al. (2012)."""

from typing import NamedTuple

import numpy as np

from gep_core.scenario import Candidate, Existing, Scenario
from gep_core.support.arrays import Floats

KW_PER_MW = 1000


class Finance(NamedTuple):
    investment: Floats
    """By stage and candidate: paid for one unit built in that stage (eq. 3)."""
    salvage: Floats
    """By stage and candidate: received for that unit when the horizon ends (eq. 4)."""
    yearly: Floats
    """By stage: the value of 1 paid in the middle of each of its years (eq. 5)."""


def present_values(scenario: Scenario) -> Finance:
    horizon = scenario.horizon
    growth = 1.0 + horizon.discount_rate
    years = horizon.lead_years + horizon.stage_years * np.arange(scenario.stage_count + 1.0)
    starts, end = years[:-1], years[-1]
    investment = np.zeros((scenario.stage_count, len(scenario.candidate)))
    salvage = np.zeros_like(investment)
    for column, plant in enumerate(scenario.candidate):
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
    return Finance(investment, salvage, (growth**-middles).sum(axis=1))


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


def fixed_cost_per_year(plant: Existing | Candidate) -> float:
    """The fixed cost of one unit."""
    return plant.fixed_cost_per_kw_month * 12 * plant.capacity_mw * KW_PER_MW
