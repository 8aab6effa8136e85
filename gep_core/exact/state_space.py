"""The states of a scenario: the unit counts that may stand in each stage.

With futures, whatever is by stage here is by node of the tree.
"""

import math
from typing import NamedTuple

import numpy as np

from gep_core.operation.conditions import highest_load_mw
from gep_core.operation.discretisation import WATTS_PER_MW
from gep_core.operation.inventory import FIXED
from gep_core.operation.system import System
from gep_core.problem.decisions import as_effect_of_cells
from gep_core.problem.limit_tables import LOLP, RESERVE_CEILING, RESERVE_FLOOR
from gep_core.problem.limits import capacity_limits
from gep_core.problem.limits.lole_days import LoleDays
from gep_core.problem.model import Model, model_of
from gep_core.problem.tree import ROOT, as_stated
from gep_core.scenario import Scenario
from gep_core.support.arrays import Floats, Ints

MOST_KEYS = 2**62
ROUNDING_SHARE = 1e-10
"""Of the largest sums that a pass forms: the most that rounding may change a cost."""
_ROUNDING = 1e-12
_CAPACITY_BINS = 512


class StateSpace(NamedTuple):
    """A state keeps the capacity limits if `excess_mw[stage] + units @ unit_mw <= 0`."""

    model: Model
    unit_mw: Floats
    """By column and limit."""
    excess_mw: Floats
    """By stage and limit."""
    firm_mw: Floats
    """By column: what one unit counts toward the reserve margin."""
    needed_mw: Floats
    """By stage: the least firm capacity of the columns' units."""
    allowed_mw: Floats
    """By stage: the most that this and all later reserve ceilings allow. May be infinite."""
    highest_mw: Floats
    """By stage: the highest load of any kind of year."""
    fewest_units: Ints
    most_units: Ints
    """By stage and column: the units that can stand."""
    least_rise: Ints
    most_rise: Ints
    """By stage and column: by how much they can exceed the parent's. Closing makes it negative.

    All four are the same in the nodes that share a decider.
    """

    @property
    def system(self) -> System:
        return self.model.system

    @property
    def typical_cost(self) -> float:
        """The unit in which linear programs count money, since HiGHS has absolute tolerances."""
        return float(np.abs(self.model.costs.per_unit).mean()) or 1e6

    def max_lolp(self, stage: int) -> float:
        """With its slack, and infinite without a limit."""
        return float(self.model.limits.operating[stage, LOLP]["ceiling"])

    def max_lole_days(self, stage: int) -> float:
        """With its slack, and infinite without a limit."""
        limit = LoleDays(self.model.scenario)
        return limit.stated_value(stage) + limit.slack(stage) if limit.is_active else math.inf

    @property
    def shared_stages(self) -> int:
        """How many first stages are the same in every future: with futures, the committed ones."""
        scenario = as_stated(self.model.scenario)
        return (scenario.horizon.committed_stages or 1) if scenario.future else scenario.stage_count

    @property
    def key_count(self) -> int:
        return math.prod(int(most) + 1 for most in self.most_units.max(axis=0))


def build_space(scenario: Scenario) -> StateSpace:
    model = model_of(scenario)
    limits, bounds = model.limits, model.bounds
    firm_mw = limits.unit_mw[:, RESERVE_CEILING].copy()
    needed_mw = limits.excess_mw[:, RESERVE_FLOOR]
    allowed_mw = -limits.excess_mw[:, RESERVE_CEILING] * (1 + _ROUNDING)
    for node in np.flatnonzero(bounds.parent != ROOT)[::-1]:
        before, later_mw = bounds.parent[node], allowed_mw[node] - bounds.least_rise[node] @ firm_mw
        allowed_mw[before] = min(allowed_mw[before], later_mw)
    allowed_mw = allowed_mw.clip(0)

    most_units, counts = bounds.most_units.copy(), firm_mw > 0
    most_units[:, counts] = np.minimum(most_units[:, counts], allowed_mw[:, None] / firm_mw[counts])
    deciders = bounds.decider, np.arange(len(firm_mw))
    np.minimum.at(most_units, deciders, most_units.copy())
    # Where the two ends cross, the capacity rows still rule out the one count that is left.
    most_units = np.maximum(most_units[deciders], bounds.fewest_units)
    return StateSpace(
        model,
        *_binding_rows(model),
        firm_mw,
        needed_mw,
        allowed_mw,
        highest_load_mw(model.scenario),
        bounds.fewest_units,
        most_units,
        bounds.least_rise,
        np.minimum(bounds.most_rise, most_units),
    )


def _binding_rows(model: Model) -> tuple[Floats, Floats]:
    """`unit_mw` and `excess_mw`, without the rows that every state keeps."""
    excess_mw, unit_mw = model.limits.excess_mw, model.limits.unit_mw
    if any(limit.forbids_empty_fleet for limit in capacity_limits(model.scenario)):
        is_empty = model.inventory.fixed_units.sum(axis=1) == 0
        excess_mw = np.column_stack([excess_mw, is_empty])
        unit_mw = np.column_stack([unit_mw, -np.ones(len(unit_mw))])
    binds = (unit_mw > 0).any(axis=0) | (excess_mw > 0).any(axis=0)
    binds &= np.isfinite(excess_mw[0])
    return np.ascontiguousarray(unit_mw[:, binds]), np.ascontiguousarray(excess_mw[:, binds])


def excess_looking_ahead(space: StateSpace) -> Floats:
    """`excess_mw`, raised to rule out states from which a later stage cannot keep its limits."""
    excess_mw, parent = space.excess_mw.copy(), space.model.bounds.parent
    for later in np.flatnonzero(parent != ROOT)[::-1]:
        change_mw = least_change_mw(space.least_rise[later], space.most_rise[later], space.unit_mw)
        left_mw = excess_mw[later] + change_mw
        excess_mw[parent[later]] = np.maximum(excess_mw[parent[later]], left_mw)
    return excess_mw


def least_change_mw(least_rise: Ints, most_rise: Ints, unit_mw: Floats) -> Floats:
    """By limit: the least that such rises add to the excess, less a margin for rounding."""
    by_column = np.minimum(least_rise[:, None] * unit_mw, most_rise[:, None] * unit_mw)
    change_mw: Floats = (by_column - _ROUNDING * np.abs(by_column)).sum(axis=0)
    return change_mw


def count_states(space: StateSpace) -> list[float]:
    """By stage: about how many states keep the build limits and the reserve margin."""
    return [_count_stage(space, stage) for stage in range(len(space.most_units))]


def _count_stage(space: StateSpace, stage: int) -> float:
    most_units = space.most_units[stage]
    highest_mw = min(space.allowed_mw[stage], most_units @ space.firm_mw)
    bin_mw = max(highest_mw, 1.0) / _CAPACITY_BINS
    fleets = np.ones(1)
    for fewest, most, mw in zip(space.fewest_units[stage], most_units, space.firm_mw, strict=True):
        bins = np.rint(np.arange(fewest, most + 1) * mw / bin_mw).clip(max=2 * _CAPACITY_BINS)
        one_type = np.bincount(bins.astype(np.int64))
        fleets = np.convolve(fleets, one_type)[: _CAPACITY_BINS + len(most_units)]
    return float(fleets[max(0, int(space.needed_mw[stage] / bin_mw)) :].sum())


class LinearEstimate(NamedTuple):
    """No feasible state of stage t has a running cost below `heights[t] + slopes[t] @ units`."""

    heights: Floats
    slopes: Floats


def plain_estimate(space: StateSpace) -> LinearEstimate:
    """Running costs nothing, but a plant with a negative cost earns at full output all year."""
    system, plants = space.system, space.system.thermal.merit_order
    unit_mwh = plants["size_w"] / WATTS_PER_MW * system.load.periods.cases["hours"].max()
    unit_cost = system.stages["energy_weight"][:, None] * plants["cost_per_mwh"].clip(max=0)
    unit_cost *= unit_mwh
    slopes, is_planned = np.zeros(space.most_units.shape), plants["column"] != FIXED
    slopes[is_planned.nonzero()[0], plants["column"][is_planned]] = unit_cost[is_planned]
    return LinearEstimate((unit_cost * plants["units"] * ~is_planned).sum(axis=1), slopes)


def build_costs(space: StateSpace, estimate: LinearEstimate) -> Floats:
    """By stage and column: what a rise by one unit adds, if running costs are as estimated."""
    return as_effect_of_cells(
        space.model.bounds.parent, space.model.costs.per_unit + estimate.slopes
    )


def least_cost(space: StateSpace, estimate: LinearEstimate) -> float:
    """The least estimated cost of any plan: each rise is at the end of its range that costs less.

    Only the ranges of the rises count. So an estimate should price in the ends of the units
    standing, or else this may close the same unit in every stage.
    """
    costs, deciders = np.zeros(space.most_units.shape), space.model.bounds.decider
    np.add.at(costs, (deciders, np.arange(len(space.firm_mw))), build_costs(space, estimate))
    rises = np.minimum(costs * space.least_rise, costs * space.most_rise)
    return float(space.model.costs.fixed.sum() + estimate.heights.sum() + rises.sum())
