"""The lower bound, in three steps, each of which starts from the one before."""

import math
from typing import NamedTuple

from gep_core.exact.fleets import Resolution
from gep_core.exact.planes import least_cost
from gep_core.exact.programme import MOST_KEYS, OutOfRoomError, Programme, count_keys
from gep_core.exact.relaxation import Relaxation, can_relax
from gep_core.exact.space import build_space
from gep_core.model.evaluation import evaluate
from gep_core.scenario import Scenario

_RESOLUTION = Resolution(cells=768, points=192)
_ROUNDS = 6
_WORK = 2e9
_RISES = [1e-4 * 1.5**step for step in range(24)]
_ROUNDING = 1e-9


class Bounds(NamedTuple):
    """Infinite if no plan is feasible, and minus infinity if nothing is proven."""

    linear: float
    whole_units: float
    searched: float


def find_bounds(scenario: Scenario) -> Bounds:
    if not scenario.candidate:
        priced = evaluate(scenario)
        return Bounds(*[priced.cost if priced.feasible else math.inf] * 3)
    space = build_space(scenario)
    if not can_relax(space):
        return Bounds(*[-math.inf] * 3)
    relaxation = Relaxation(space, _RESOLUTION)
    planes = relaxation.tighten(_ROUNDS)
    linear = -math.inf if planes is None else _shaved(least_cost(space, planes))
    whole_units = max(linear, relaxation.integer_bound())
    if planes is None or math.isinf(whole_units) or count_keys(space) > MOST_KEYS:
        return Bounds(linear, whole_units, whole_units)
    return Bounds(linear, whole_units, _searched(Programme(space, planes, _WORK), whole_units))


def _searched(programme: Programme, start: float) -> float:
    """The highest ceiling under which the solver has the time to show that no plan exists."""
    bound = start
    for rise in _RISES:
        ceiling = start * (1 + rise)
        try:
            outcome = programme.run(ceiling)
        except OutOfRoomError:
            break
        bound = max(bound, _shaved(min(ceiling, outcome.cost)))
        if outcome.builds is not None:
            break
    return bound


def _shaved(cost: float) -> float:
    """Less what rounding may have added. No plan has a negative cost."""
    return max(0.0, cost - _ROUNDING * (abs(cost) + 1000))
