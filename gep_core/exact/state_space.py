"""The states of a scenario: the unit counts that may stand in each stage."""

import math
from typing import NamedTuple

import numpy as np

from gep_core.operation.conditions import highest_load_share
from gep_core.operation.fleet import existing_units
from gep_core.operation.system import System, system_of
from gep_core.problem.limits import RESERVE_CEILING, RESERVE_FLOOR
from gep_core.scenario import Scenario
from gep_core.support.arrays import Floats, Ints

MOST_KEYS = 2**62
_ROUNDING = 1e-12
_CAPACITY_BINS = 512


class StateSpace(NamedTuple):
    """A state keeps the reserve and mix limits if `excess_mw[stage] + units @ unit_mw <= 0`."""

    system: System
    unit_mw: Floats
    """By candidate and limit."""
    excess_mw: Floats
    """By stage and limit."""
    firm_mw: Floats
    """By candidate: what one unit counts toward the reserve margin."""
    needed_mw: Floats
    """By stage: the least firm capacity of new units."""
    allowed_mw: Floats
    """By stage: the most, given that units stay until the end. May be infinite."""
    highest_mw: Floats
    """By stage: the highest load of any kind of year."""
    most_units: Ints
    """By stage and candidate: the most that can stand."""
    max_builds: Ints
    """By stage and candidate: the most that can be built."""

    @property
    def has_cost_curves(self) -> bool:
        """A running cost is the mean of known curves, so that `bound.relaxation` applies."""
        system = self.system
        return system.can_fold and not (system.is_extended and len(system.load.profile_columns))

    @property
    def key_count(self) -> int:
        return math.prod(int(most) + 1 for most in self.most_units[-1])


def build_space(scenario: Scenario) -> StateSpace:
    system = system_of(scenario)
    firm_mw = np.array([plant.capacity_mw * plant.capacity_credit for plant in scenario.candidate])
    needed_mw = system.limits.excess_mw[:, RESERVE_FLOOR]
    allowed_mw = -system.limits.excess_mw[:, RESERVE_CEILING] * (1 + _ROUNDING)
    allowed_mw = np.minimum.accumulate(allowed_mw[::-1])[::-1].clip(0)

    most_units = np.minimum(system.max_builds.cumsum(axis=0), system.max_total)
    counts = firm_mw > 0
    most_units[:, counts] = np.minimum(most_units[:, counts], allowed_mw[:, None] / firm_mw[counts])
    max_builds = np.minimum(system.max_builds, most_units)
    limits = _binding_limits(scenario, system)
    highest_mw = system.stages["peak_mw"] * highest_load_share(scenario)
    return StateSpace(
        system, *limits, firm_mw, needed_mw, allowed_mw, highest_mw, most_units, max_builds
    )


def _binding_limits(scenario: Scenario, system: System) -> tuple[Floats, Floats]:
    """`unit_mw` and `excess_mw`, without the limits that every state keeps."""
    excess_mw, unit_mw = system.limits
    if any(least > 0 for least, _ in scenario.limits.fuel_mix.values()):
        # An empty fleet has no share of any fuel, though no inequality in MW says so.
        is_empty = existing_units(scenario).sum(axis=1) == 0
        excess_mw = np.column_stack([excess_mw, is_empty])
        unit_mw = np.column_stack([unit_mw, -np.ones(len(unit_mw))])
    binds = (unit_mw > 0).any(axis=0) | (excess_mw > 0).any(axis=0)
    binds &= np.isfinite(excess_mw[0])
    return np.ascontiguousarray(unit_mw[:, binds]), np.ascontiguousarray(excess_mw[:, binds])


def excess_looking_ahead(space: StateSpace) -> Floats:
    """`excess_mw`, raised where a later stage could no longer make up for a state."""
    relief_mw = space.max_builds @ np.minimum(space.unit_mw, 0)
    margin_mw = _ROUNDING * np.abs(relief_mw)
    excess_mw = space.excess_mw.copy()
    for later in range(len(excess_mw) - 1, 0, -1):
        left_mw = excess_mw[later] + relief_mw[later] - margin_mw[later]
        excess_mw[later - 1] = np.maximum(excess_mw[later - 1], left_mw)
    return excess_mw


def count_states(space: StateSpace) -> list[float]:
    """By stage: about how many states keep the build limits and the reserve margin."""
    return [_count_stage(space, stage) for stage in range(len(space.most_units))]


def _count_stage(space: StateSpace, stage: int) -> float:
    most_units = space.most_units[stage]
    highest_mw = min(space.allowed_mw[stage], most_units @ space.firm_mw)
    bin_mw = max(highest_mw, 1.0) / _CAPACITY_BINS
    fleets = np.ones(1)
    for most, firm_mw in zip(most_units, space.firm_mw, strict=True):
        one_type = np.bincount(np.rint(np.arange(most + 1) * firm_mw / bin_mw).astype(np.int64))
        fleets = np.convolve(fleets, one_type)[: _CAPACITY_BINS + len(most_units)]
    return float(fleets[max(0, int(space.needed_mw[stage] / bin_mw)) :].sum())


class LinearEstimate(NamedTuple):
    """No feasible state of a stage runs for less than `heights[t] + slopes[t] @ units`."""

    heights: Floats
    slopes: Floats


def zero_estimate(space: StateSpace) -> LinearEstimate:
    """No running cost is negative."""
    return LinearEstimate(np.zeros(len(space.max_builds)), np.zeros(space.max_builds.shape))


def build_costs(space: StateSpace, estimate: LinearEstimate) -> Floats:
    """By stage and candidate: what a unit built then adds, if running costs are as estimated."""
    costs: Floats = (space.system.unit_cost + estimate.slopes)[::-1].cumsum(axis=0)[::-1]
    return costs


def least_cost(space: StateSpace, estimate: LinearEstimate) -> float:
    """The cheapest plan by the estimate, which builds all that pays and nothing else."""
    savings = np.minimum(build_costs(space, estimate), 0) * space.max_builds
    return float(space.system.stages["fixed_cost"].sum() + estimate.heights.sum() + savings.sum())
