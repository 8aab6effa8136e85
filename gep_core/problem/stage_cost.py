"""What one stage costs with a given fleet standing, and how far it is beyond its limits.

Every search and the exact solver price a stage here. `simulation` is the plain version.
"""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined
from gep_core.operation.fast.dispatch import (
    DispatchCache,
    cleanest_co2_t,
    new_dispatch_cache,
    operate,
)
from gep_core.operation.fast.folded_fleet import (
    CurveCache,
    holds_every_load,
    new_curve_cache,
    prefetch_tables,
    running_cost_and_lolp,
)
from gep_core.operation.system import System
from gep_core.problem.limits import SLACK, measure_excess
from gep_core.support.arrays import Floats, Ints

_LEAST_CO2_SCALE = 0.1
"""In t/MWh of demand. An excess counts as a share of the cap, or of this where the cap is lower."""


class StageCost(NamedTuple):
    cost: float
    """The stage's whole part of the objective, as `System` defines it."""
    running_cost: float
    """The part of that which is not linear in the units: fuel, carbon and unserved energy."""
    violation: float
    """Zero if the stage keeps all its limits."""
    lolp: float
    unserved_share: float
    co2_t: float
    renewable_share: float
    """Those three may be left at zero where the scenario limits none of them."""


class StageCache(NamedTuple):
    """Tables that recur from one fleet to the next. It belongs to one run."""

    is_folded: bool
    curves: CurveCache
    dispatch: DispatchCache
    excess_mw: Floats


def new_stage_cache(system: System, *, load_by_load: bool = False) -> StageCache:
    """With `load_by_load`, fleets with the same profile plants will be priced one after another."""
    is_folded = system.can_fold and (load_by_load or holds_every_load(system))
    return StageCache(
        is_folded=is_folded,
        curves=new_curve_cache(system, is_folded),
        dispatch=new_dispatch_cache(system, not is_folded),
        excess_mw=np.empty(system.limits.excess_mw.shape[1]),
    )


@inlined
def stage_cost(system: System, cache: StageCache, stage: int, units: Ints) -> StageCost:
    """`units` holds the new units standing, by candidate."""
    terms = system.stages[stage]
    violation = measure_excess(system.limits, stage, units, cache.excess_mw) / terms.peak_mw
    unserved_share = co2_t = renewable_share = 0.0
    if cache.is_folded:
        running_cost, lolp = running_cost_and_lolp(system, cache.curves, stage, units)
    else:
        year = operate(system, cache.dispatch, stage, units)
        running_cost, lolp, co2_t = terms.energy_weight * year.running_cost, year.lolp, year.co2_t
        demand_mwh = max(terms.demand_mwh, 1e-300)
        unserved_share = year.unserved_mwh / demand_mwh
        renewable_share = 1.0 - year.nonrenewable_mwh / demand_mwh - unserved_share
        violation += max(0.0, unserved_share - system.max_unserved_share - SLACK)
        violation += max(0.0, terms.min_renewable_share - SLACK - renewable_share)
        if co2_t > terms.max_co2_t + terms.co2_slack_t:
            violation += (co2_t - terms.max_co2_t) / max(
                terms.max_co2_t, _LEAST_CO2_SCALE * demand_mwh
            )
    violation += max(0.0, lolp - system.max_lolp)
    cost = running_cost
    for column in range(len(units)):
        cost += system.unit_cost[stage, column] * units[column]
    cost += terms.fixed_cost
    return StageCost(cost, running_cost, violation, lolp, unserved_share, co2_t, renewable_share)


@inlined
def least_co2_t(system: System, cache: StageCache, stage: int, units: Ints) -> float:
    """Of the cleanest loading order, for a stage with a cap: a met cap hides how near it is."""
    return cleanest_co2_t(system, cache.dispatch, stage, units)


@inlined
def prefetch_stage(system: System, cache: StageCache, stage: int, units: Ints) -> None:
    """Starts the memory reads of a `stage_cost` that will soon be asked for."""
    if cache.is_folded:
        prefetch_tables(system, cache.curves, stage, units)
