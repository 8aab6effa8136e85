"""What one stage costs with a given fleet standing, and how far it is beyond its limits.

Every search and the exact solver price a stage here. `simulation` is the plain version.
"""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import Floats, Ints, inlined
from gep_core.model.fixed_load import (
    CurveCache,
    new_curve_cache,
    prefetch_tables,
    running_cost_and_lolp,
)
from gep_core.model.limits import measure_excess
from gep_core.model.system import System


class StageCost(NamedTuple):
    cost: float
    """The stage's whole part of the objective, as `System` defines it."""
    running_cost: float
    """The part of that which is not linear in the units: fuel, carbon and unserved energy."""
    violation: float
    """Zero if the stage keeps all its limits."""
    lolp: float


class StageCache(NamedTuple):
    """Tables that recur from one fleet to the next. It belongs to one run, and changes no cost."""

    curves: CurveCache
    excess_mw: Floats


def new_stage_cache(system: System) -> StageCache:
    return StageCache(new_curve_cache(system), np.empty(system.limits.excess_mw.shape[1]))


@inlined
def stage_cost(system: System, cache: StageCache, stage: int, units: Ints) -> StageCost:
    """`units` holds the new units standing, by candidate."""
    running_cost, lolp = running_cost_and_lolp(system, cache.curves, stage, units)
    cost = running_cost
    for column in range(len(units)):
        cost += system.unit_cost[stage, column] * units[column]
    broken_mw = measure_excess(system.limits, stage, units, cache.excess_mw)
    violation = broken_mw / system.stages[stage].peak_mw + max(0.0, lolp - system.max_lolp)
    return StageCost(cost + system.stages[stage].fixed_cost, running_cost, violation, lolp)


@inlined
def prefetch_stage(system: System, cache: StageCache, stage: int, units: Ints) -> None:
    """Starts the memory reads of a `stage_cost` that will soon be asked for."""
    prefetch_tables(system, cache.curves, stage, units)
