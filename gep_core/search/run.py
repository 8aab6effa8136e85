"""What a compiled search is handed, and the only two ways in which it can learn a price."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gep_core.model.compiling import Floats, Ints, Records, inlined, inner, record
from gep_core.model.limits import measure_excess
from gep_core.model.stage_pricing import Pricer, new_pricer, simulate_stage
from gep_core.model.system import System
from gep_core.search.budget import Budget
from gep_core.search.chance import Chance, new_chance
from gep_core.search.members import Score
from gep_core.search.tally import Tally, charge, new_tally, note_plan

PRICE = record(key=np.uint64, cost=np.float64, violation=np.float64, lolp=np.float64)

_PRICE_BITS = 15
"""A megabyte of prices: a larger cache is slower to read than its further hits are worth."""


class Run(NamedTuple):
    system: System
    tally: Tally
    chance: Chance
    pricer: Pricer
    prices: Records
    """Stages priced in this run. A newer one takes the place of an older."""
    keys: NDArray[np.uint64]
    """Random words, one for each candidate and then one for each stage, that hash a fleet."""
    units: Ints
    """Scratch: new units standing."""
    excess_mw: Floats
    """Scratch, by stage: see `Limits`."""


def new_run(system: System, seed: int, budget: Budget) -> Run:
    stages, candidates = system.max_builds.shape
    return Run(
        system=system,
        tally=new_tally(budget, (stages, candidates)),
        chance=new_chance(seed),
        pricer=new_pricer(system),
        prices=np.zeros(1 << _PRICE_BITS, PRICE),
        keys=np.random.PCG64(0).random_raw(candidates + stages) | np.uint64(1),
        units=np.zeros(candidates, np.int64),
        excess_mw=np.zeros_like(system.limits.excess_mw),
    )


class StagePrice(NamedTuple):
    cost: float
    """The stage's part of the objective, as `System` defines it."""
    violation: float
    lolp: float


@inner
def price_plan(run: Run, plan: Ints) -> Score:
    """One evaluation. Once the run is over, every plan gets the worst score."""
    if not charge(run.tally, len(plan)):
        return Score(math.inf, math.inf, -1)
    units = run.units
    for column in range(len(units)):
        units[column] = 0
    cost = violation = 0.0
    broken_stage = -1
    for stage in range(len(plan)):
        for column in range(len(units)):
            units[column] += plan[stage, column]
        price = _cached_price(run, stage, units)
        cost += price.cost
        violation += price.violation
        if broken_stage < 0 and violation > 0:
            broken_stage = stage
    score = Score(violation, cost, broken_stage)
    note_plan(run.tally, plan, score)
    return score


@inner
def price_stage(run: Run, stage: int, units: Ints) -> StagePrice:
    """1/T of an evaluation: one stage with these new units standing."""
    if not charge(run.tally, 1):
        return StagePrice(math.inf, math.inf, 1.0)
    return _cached_price(run, stage, units)


@inlined
def fleet_key(run: Run, stage: int, units: Ints) -> np.uint64:
    key: np.uint64 = run.keys[len(units) + stage]
    for column in range(len(units)):
        key += run.keys[column] * np.uint64(units[column])
    return key


@inlined
def _cached_price(run: Run, stage: int, units: Ints) -> StagePrice:
    key = fleet_key(run, stage, units)
    kept = run.prices[key >> np.uint64(64 - _PRICE_BITS)]
    if kept.key != key:
        system = run.system
        cost, lolp = simulate_stage(system, run.pricer, stage, units)
        for column in range(len(units)):
            cost += system.unit_cost[stage, column] * units[column]
        broken_mw = measure_excess(system.limits, stage, units, run.excess_mw[stage])
        kept.key, kept.lolp = key, lolp
        kept.cost = cost + system.stages[stage].fixed_cost
        kept.violation = broken_mw / system.stages[stage].peak_mw + max(0.0, lolp - system.max_lolp)
    return StagePrice(kept.cost, kept.violation, kept.lolp)
