"""What one stage costs with a given fleet, and how far it is beyond its limits.

Every search and the exact solver evaluate stages here. `evaluation` is the plain version.
"""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import compiled, inlined
from gep_core.compiled.addresses import by_address
from gep_core.operation.fast.engine import Engine, new_engine, operate, prefetch, price_co2_bands
from gep_core.operation.system import System
from gep_core.problem.decisions import Costs
from gep_core.problem.limit_tables import (
    UNSERVED,
    LimitTables,
    measure_excess,
    measure_operation,
    operating_violation,
)
from gep_core.problem.model import Model
from gep_core.support.arrays import Floats, Ints

_MOST_CO2_BANDS = 12


class Evaluator(NamedTuple):
    """A model with the caches and the scratch memory of one run."""

    costs: Costs
    limits: LimitTables
    system: System
    engine: Engine
    excess_mw: Floats
    measures: Floats
    """By operating limit: its `Measure` for the fleet that was evaluated last."""


def new_evaluator(model: Model, is_folded: bool) -> Evaluator:
    limits = model.limits
    return Evaluator(
        costs=model.costs,
        limits=limits,
        system=model.system,
        engine=new_engine(model.system, is_folded, limits.plant_weights),
        excess_mw=np.empty(limits.excess_mw.shape[1]),
        measures=np.empty(limits.operating.shape[1]),
    )


class StageCost(NamedTuple):
    cost: float
    """The stage's whole part of the objective, as `Costs` defines it."""
    running_cost: float
    """The part of that which is not linear in the units: fuel, carbon and unserved energy."""
    violation: float
    """Zero if the stage keeps all its limits."""
    lolp: float


@inlined
def stage_cost(evaluator: Evaluator, stage: int, units: Ints) -> StageCost:
    """Also fills in `evaluator.measures`."""
    limits, engine = evaluator.limits, evaluator.engine
    violation = measure_excess(limits, stage, units, evaluator.excess_mw) / limits.peak_mw[stage]
    year = operate(evaluator.system, engine, stage, units)
    for index in range(len(evaluator.measures) - 1, -1, -1):
        limit = limits.operating[stage, index]
        measure = evaluator.measures[index] = measure_operation(limit, year, engine.weighted_mwh)
        violation += operating_violation(limit, measure)
    cost = year.running_cost
    for column in range(len(units)):
        cost += evaluator.costs.per_unit[stage, column] * units[column]
    cost += evaluator.costs.fixed[stage]
    return StageCost(cost, year.running_cost, violation, year.lolp)


@compiled
def evaluate_fleets(
    evaluator: Evaluator, stage: int, fleets: Ints, costs: Floats, measures: Floats
) -> None:
    """Fills in each fleet's cost and measures. A fleet with fewer than no units is skipped."""
    evaluator = by_address(evaluator)
    for index in range(len(fleets)):
        fewest = 0
        for count in fleets[index]:
            fewest = min(fewest, count)
        if fewest == 0:
            costs[index] = stage_cost(evaluator, stage, fleets[index]).cost
            for limit, measure in enumerate(evaluator.measures):
                measures[index, limit] = measure


@inlined
def linear_cost(evaluator: Evaluator, stage: int, units: Ints) -> float:
    """A stage's cost less its running cost."""
    cost: float = evaluator.costs.fixed[stage]
    for column in range(len(units)):
        cost += evaluator.costs.per_unit[stage, column] * units[column]
    return cost


@inlined
def prefetch_stage(evaluator: Evaluator, stage: int, units: Ints) -> None:
    """Starts the memory reads of a `stage_cost` that will soon be asked for."""
    prefetch(evaluator.system, evaluator.engine, stage, units)


class StageDetail(NamedTuple):
    """What a search needs, besides the measures, to estimate the cost of similar fleets.

    The cost has a kink wherever the CO2 cap's shadow price jumps, and the best fleets often lie on
    one. So the shadow prices are cut into bands, each with a figure that is smooth in the units:
    its width times the CO2 above the cap at those prices. Keeping the cap costs about the sum of
    the positive figures, and what remains of the cost is smooth.
    """

    blackout_cost: float
    """What it would cost to leave the stage's whole demand unserved."""
    unserved_cost: float
    cap_cost: float
    """What the bands say that it costs to keep the cap, or to come as near to it as possible."""


def count_co2_bands(model: Model) -> int:
    prices = model.system.stages["end_price"] - model.system.stages["first_price"]
    return min(int(prices.max()) - 1, _MOST_CO2_BANDS)


@inlined
def stage_detail(evaluator: Evaluator, stage: int, units: Ints, measures: Floats) -> StageDetail:
    """For the fleet that `stage_cost` has just evaluated. Fills in its measures, then its bands.

    A dispatch that meets a CO2 cap emits just the cap, which hides how much room there is. So the
    CO2 here is that of the cleanest dispatch.
    """
    system, terms, cap_cost = evaluator.system, evaluator.system.stages[stage], 0.0
    for index, limit in enumerate(evaluator.limits.operating[stage]):
        measures[index] = evaluator.measures[index]
        if limit.is_dispatch_cap:
            engine, bands = evaluator.engine, measures[len(evaluator.measures) :]
            measures[index], cap_cost = price_co2_bands(system, engine, stage, units, bands)
    blackout_cost = terms.energy_weight * terms.demand_mwh * system.unserved_cost_per_mwh
    return StageDetail(blackout_cost, blackout_cost * evaluator.measures[UNSERVED], cap_cost)
