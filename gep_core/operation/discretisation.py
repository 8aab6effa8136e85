"""The capacity step: outages are simulated at its whole multiples."""

import math
from typing import NamedTuple

from gep_core.errors import InputError
from gep_core.operation.conditions import highest_load_share, load_cases
from gep_core.operation.inventory import all_plants
from gep_core.scenario import Scenario

WATTS_PER_MW = 1_000_000
MOST_POINTS = 2_000_000
MOST_POINTS_IN_ALL = 15_000_000
"""Summed over the load curves of one stage, which then take at most half a gigabyte."""


class StepTooFineError(InputError):
    """The unit sizes have so small a common divisor that the tables would not fit."""


class Discretisation(NamedTuple):
    step_w: int
    """Whole watts, so that a capacity and a load that are equal compare as equal."""
    points: int
    """The number of steps that it takes to exceed the highest load."""
    stride: int = 1
    """The capacity of the planned thermal plants is always a multiple of this many steps."""

    @property
    def step_mw(self) -> float:
        return self.step_w / WATTS_PER_MW

    def with_stride_of(self, sizes_w: list[int]) -> "Discretisation":
        """A copy whose `stride` is the greatest common divisor of these sizes, in steps."""
        if any(size_w % self.step_w for size_w in sizes_w):
            return self
        return self._replace(stride=math.gcd(*sizes_w) // self.step_w or self.points)


def watts(mw: float) -> int:
    return max(1, round(mw * WATTS_PER_MW))


def discretise(scenario: Scenario) -> Discretisation:
    """The greatest common divisor of the capacities, unless a coarser step is asked for."""
    firm = [plant for plant in all_plants(scenario) if plant.kind in ("thermal", "reservoir")]
    derated_w = [watts(mw) for plant in firm for mw, _ in plant.derated or () if mw]
    peak_mw = max(scenario.demand.peak_mw) * highest_load_share(scenario)
    step_w = math.gcd(*(watts(plant.capacity_mw) for plant in firm), *derated_w) or watts(peak_mw)
    if scenario.simulation.grid_step_mw is not None:
        step_w = max(step_w, watts(scenario.simulation.grid_step_mw))
    points, periods = watts(peak_mw) // step_w + 2, _most_periods(scenario)
    if points > (most := min(MOST_POINTS, MOST_POINTS_IN_ALL // periods)):
        advice = max(1.0, 10.0 ** math.ceil(math.log10(peak_mw / min(10_000, most / 2))))
        each = f" for each of {periods:,} seasons and kinds of year" if most < MOST_POINTS else ""
        raise StepTooFineError(
            f"{scenario.name}: a capacity step of {step_w / WATTS_PER_MW:g} MW up to the peak of "
            f"{peak_mw:,g} MW has {points:,} points, and the limit is {most:,}{each}. "
            f"Round the unit sizes, or set grid_step_mw = {advice:g} under [simulation]."
        )
    return Discretisation(step_w, points)


def _most_periods(scenario: Scenario) -> int:
    """The most periods that `build_periods` can make of this scenario."""
    if any(plant.kind == "reservoir" for plant in all_plants(scenario)):
        return len(scenario.season_names) * len(load_cases(scenario))
    differ = scenario.season or any(plant.units_in_maintenance for plant in scenario.existing)
    return len(set(scenario.weather_years)) * (len(scenario.season_names) if differ else 1)
