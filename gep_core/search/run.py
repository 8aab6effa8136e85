"""What a compiled search is handed, and the only ways in which it can learn a price."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gep_core.compiled import inlined, inner, record
from gep_core.compiled.simd import prefetch
from gep_core.operation.system import System
from gep_core.problem.screening import Screening, build_screening
from gep_core.problem.stage_cost import (
    StageCache,
    StageCost,
    least_co2_t,
    new_stage_cache,
    prefetch_stage,
    stage_cost,
)
from gep_core.search.budget import Budget
from gep_core.search.evaluation_log import EvaluationLog, charge, log_plan, new_log
from gep_core.search.population import Score
from gep_core.search.random_numbers import RandomState, new_random_state
from gep_core.support.arrays import Floats, Ints, Records

PRICE = record(key=np.uint64, cost=np.float64, violation=np.float64, lolp=np.float64)

_PRICE_BITS = 14
"""A larger cache is slower to read than its further hits are worth."""


class Run(NamedTuple):
    system: System
    log: EvaluationLog
    rng: RandomState
    stage_cache: StageCache
    screening: Screening
    prices: Records
    """Stages priced in this run. A newer one takes the place of an older."""
    keys: NDArray[np.uint64]
    """Random words, one for each candidate and then one for each stage, that hash a fleet."""
    units: Ints
    """Scratch: new units standing."""
    standing: Ints
    """Scratch: the same for every stage of a plan."""
    standing_keys: NDArray[np.uint64]
    excess_mw: Floats
    """Scratch, by stage: see `LinearLimits`."""


def new_run(system: System, seed: int, budget: Budget) -> Run:
    stages, candidates = system.max_builds.shape
    screening = build_screening(system)  # Like `system`, it holds no price and is off the clock.
    return Run(
        system=system,
        log=new_log(budget, (stages, candidates)),
        rng=new_random_state(seed),
        stage_cache=new_stage_cache(system),
        screening=screening,
        prices=np.zeros(1 << _PRICE_BITS, PRICE),
        keys=np.random.PCG64(0).random_raw(candidates + stages) | np.uint64(1),
        units=np.zeros(candidates, np.int64),
        standing=np.zeros((stages, candidates), np.int64),
        standing_keys=np.zeros(stages, np.uint64),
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
    if not charge(run.log, len(plan)):
        return Score(math.inf, math.inf, -1)
    _look_ahead(run, plan)
    cost = violation = 0.0
    broken_stage = -1
    for stage in range(len(plan)):
        price = _cached_price(run, stage, run.standing[stage], run.standing_keys[stage])
        cost += price.cost
        violation += price.violation
        if broken_stage < 0 and violation > 0:
            broken_stage = stage
    score = Score(violation, cost, broken_stage)
    log_plan(run.log, plan, score)
    return score


@inlined
def _look_ahead(run: Run, plan: Ints) -> None:
    """Sums up each stage's fleet and starts all its memory reads, so that their waits overlap."""
    standing, keys, prices = run.standing, run.standing_keys, run.prices
    for stage in range(len(plan)):
        for column in range(plan.shape[1]):
            before = standing[stage - 1, column] if stage > 0 else 0
            standing[stage, column] = before + plan[stage, column]
        keys[stage] = fleet_key(run, stage, standing[stage])
        prefetch(prices, _slot(keys[stage]))
    for stage in range(len(plan)):
        if prices[_slot(keys[stage])].key != keys[stage]:
            prefetch_stage(run.system, run.stage_cache, stage, standing[stage])


@inlined
def _slot(key: np.uint64) -> np.uint64:
    return key >> np.uint64(64 - _PRICE_BITS)


@inner
def price_stage(run: Run, stage: int, units: Ints) -> StagePrice:
    """1/T of an evaluation: one stage with these new units standing."""
    if not charge(run.log, 1):
        return StagePrice(math.inf, math.inf, 1.0)
    return _cached_price(run, stage, units, fleet_key(run, stage, units))


@inner
def simulate_stage(run: Run, stage: int, units: Ints) -> tuple[StageCost, float]:
    """Also 1/T of an evaluation: all the stage's figures, and its least CO2 if it has a cap."""
    if not charge(run.log, 1):
        return StageCost(math.inf, math.inf, math.inf, 1.0, 1.0, math.inf, 0.0), math.inf
    key = fleet_key(run, stage, units)
    price = _price_afresh(run, stage, units, key)
    cap_t = run.system.stages[stage].max_co2_t
    if cap_t == math.inf or price.co2_t > cap_t + run.system.stages[stage].co2_slack_t:
        return price, price.co2_t
    return price, least_co2_t(run.system, run.stage_cache, stage, units)


@inlined
def fleet_key(run: Run, stage: int, units: Ints) -> np.uint64:
    key: np.uint64 = run.keys[len(units) + stage]
    for column in range(len(units)):
        key += run.keys[column] * np.uint64(units[column])
    return key


@inlined
def _cached_price(run: Run, stage: int, units: Ints, key: np.uint64) -> StagePrice:
    kept = run.prices[_slot(key)]
    if kept.key != key:
        _price_afresh(run, stage, units, key)
    return StagePrice(kept.cost, kept.violation, kept.lolp)


@inner
def _price_afresh(run: Run, stage: int, units: Ints, key: np.uint64) -> StageCost:
    fresh = stage_cost(run.system, run.stage_cache, stage, units)
    kept = run.prices[_slot(key)]
    kept.key, kept.cost, kept.violation, kept.lolp = key, fresh.cost, fresh.violation, fresh.lolp
    return fresh
