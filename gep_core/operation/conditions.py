"""The kinds of year over which a stage is averaged: conditions, weather years and uncertainty."""

from collections import defaultdict
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gep_core.scenario import Scenario

_UNCERTAINTY = (0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006)
"""The chances that demand lies -3 to 3 standard deviations from its forecast."""


class LoadCase(NamedTuple):
    """One weather year at one level of demand. Conditions that differ only in water share one."""

    first_hour: int
    hours: int
    demand_factor: float
    probability: float
    water: tuple[tuple[float, float], ...]
    """Each water factor, with its chance within this case."""


def load_cases(scenario: Scenario) -> list[LoadCase]:
    conditions = [
        (condition.probability, condition.demand_factor, condition.water_factor)
        for condition in scenario.condition or ()
    ]
    deviation = scenario.demand.uncertainty
    steps = list(enumerate(_UNCERTAINTY, start=-3)) if deviation else [(0, 1.0)]
    chances: dict[float, dict[float, float]] = defaultdict(lambda: defaultdict(float))
    for probability, demand_factor, water_factor in conditions or [(1.0, 1.0, 1.0)]:
        for step, chance in steps if probability > 0 else ():
            factor = demand_factor * (1.0 + step * (deviation or 0.0))
            chances[factor][water_factor] += probability * chance
    years, cases = scenario.weather_years, []
    for first_hour, hours in zip(accumulate(years, initial=0), years, strict=False):
        for factor, by_water in chances.items():
            total = sum(by_water.values())
            water = tuple((amount, chance / total) for amount, chance in by_water.items())
            cases.append(LoadCase(first_hour, hours, factor, total / len(years), water))
    return cases


def hourly_shape(scenario: Scenario) -> NDArray[np.float64]:
    """Load in each hour of all weather years, as a share of the mean of their maxima."""
    assert scenario.demand.hourly is not None
    hourly = np.array(scenario.demand.hourly.values)
    years = np.split(hourly, np.cumsum(scenario.weather_years)[:-1])
    shape: NDArray[np.float64] = hourly / np.mean([year.max() for year in years])
    return shape


def highest_load_share(scenario: Scenario) -> float:
    """No load in any kind of year is above this multiple of the stage's peak."""
    if scenario.demand.hourly is None:
        shape = max([1.0, *(season.peak_share or 0.0 for season in scenario.season or ())])
    else:
        shape = float(hourly_shape(scenario).max())
    return shape * max(case.demand_factor for case in load_cases(scenario))
