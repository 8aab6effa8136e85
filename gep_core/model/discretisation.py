"""The capacity step: outages are simulated at its whole multiples."""

import math
from typing import NamedTuple

from gep_core.errors import InputError
from gep_core.scenario import Scenario

WATTS_PER_MW = 1_000_000
MOST_POINTS = 2_000_000


class StepTooFineError(InputError):
    """The unit sizes have so small a common divisor that the tables would not fit."""


class Discretisation(NamedTuple):
    step_w: int
    """Whole watts, so that a capacity and a load that are equal compare as equal."""
    points: int
    """Enough to pass the highest peak."""
    stride: int
    """New units only ever add up to every `stride`-th point."""

    @property
    def step_mw(self) -> float:
        return self.step_w / WATTS_PER_MW


def watts(mw: float) -> int:
    return max(1, round(mw * WATTS_PER_MW))


def discretise(scenario: Scenario) -> Discretisation:
    """The greatest common divisor of the unit sizes, unless a coarser step is asked for."""
    existing_w = [watts(plant.capacity_mw) for plant in scenario.existing if plant.profile is None]
    new_w = [watts(plant.capacity_mw) for plant in scenario.candidate if plant.profile is None]
    peak_mw = max(scenario.demand.peak_mw)
    step_w = math.gcd(*existing_w, *new_w) or watts(peak_mw)
    if scenario.simulation.grid_step_mw is not None:
        step_w = max(step_w, watts(scenario.simulation.grid_step_mw))
    points = watts(peak_mw) // step_w + 2
    if points > MOST_POINTS:
        advice = max(1.0, 10.0 ** math.ceil(math.log10(peak_mw / 10_000)))
        raise StepTooFineError(
            f"{scenario.name}: a capacity step of {step_w / WATTS_PER_MW:g} MW up to the peak of "
            f"{peak_mw:,g} MW has {points:,} points, and the limit is {MOST_POINTS:,}. "
            f"Round the unit sizes, or set grid_step_mw = {advice:g} under [simulation]."
        )
    on_step = all(size_w % step_w == 0 for size_w in new_w)
    stride = (math.gcd(*new_w) // step_w or points) if on_step else 1
    return Discretisation(step_w, points, stride)
