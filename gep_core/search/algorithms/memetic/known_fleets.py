"""For `regression_worker`: the fleets of a corridor, and the costs of those evaluated so far."""

import math
from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined, inner, record, view
from gep_core.problem.limit_tables import measure_excess
from gep_core.search.algorithms.memetic.corridor import Corridor, cell_count, keeps_limits, units_in
from gep_core.search.evaluation_log import is_running, stages_left
from gep_core.search.run import Run, evaluate_stage, fleet_key
from gep_core.support.arrays import Records

FLEET = record(cell=np.int64, risk=np.float64, cost=np.float64)
CACHE_ENTRY = record(key=np.uint64, risk=np.float64, cost=np.float64)
STAGE = record(
    evaluated=np.int64,
    usable=np.int64,
    key=np.uint64,  # Of the corridor's corner.
    penalty=np.float64,  # The reward for making this stage feasible, if it is not.
)

_LEAST_LOLP = 1e-12
_MOST_ENTRIES = 1 << 20


class KnownFleets(NamedTuple):
    fleets: Records
    """By stage: those within the capacity limits: the plan's own, evaluated ones, the rest."""
    stages: Records
    cache: Records
    """The fleets that the run has evaluated, by key. A newer one takes the place of an older."""


def new_known_fleets(stages: int, most_cells: int, evaluations: int) -> KnownFleets:
    entries = min(_MOST_ENTRIES, stages * evaluations)
    return KnownFleets(
        np.empty((stages, most_cells + 1), FLEET),
        np.zeros(stages, STAGE),
        np.zeros(entries, CACHE_ENTRY),
    )


@view
def evaluated_fleets(known: KnownFleets, stage: int) -> Records:
    return known.fleets[stage, : known.stages[stage].evaluated]


@view
def unevaluated_fleets(known: KnownFleets, stage: int) -> Records:
    return known.fleets[stage, known.stages[stage].evaluated : known.stages[stage].usable]


@inlined
def risk_of(lolp: float) -> float:
    """The logarithm of the LOLP, which a quadratic fits far better."""
    return math.log(max(lolp, _LEAST_LOLP))


@inlined
def _cache_entry(known: KnownFleets, key: np.uint64) -> Records:
    return known.cache[(key >> np.uint64(32)) * np.uint64(len(known.cache)) >> np.uint64(32)]


@inner
def list_fleets(run: Run, corridor: Corridor, known: KnownFleets, stage: int) -> bool:
    """Lists a stage's fleets with any known costs. False if the budget runs out."""
    counts, fleets = known.stages[stage], known.fleets[stage]
    corner, excess_mw = corridor.corners[stage], run.excess_mw[stage]
    counts.key, counts.evaluated, counts.usable = fleet_key(run, stage, corner), 0, 1
    fleets[0].cell = corridor.own_cells[stage]
    measure_excess(run.limits, stage, corner, excess_mw)
    for cell in range(cell_count(corridor)):
        fleets[counts.usable].cell = cell
        counts.usable += keeps_limits(corridor, excess_mw, cell) & (
            cell != corridor.own_cells[stage]
        )
    for index in range(counts.usable):
        key = counts.key + corridor.keys[fleets[index].cell]
        if _cache_entry(known, key).key == key:
            _mark_evaluated(known, stage, index, _cache_entry(known, key))
        elif index == 0 and not evaluate_fleet(run, corridor, known, stage, index):
            return False
    return True


@inner
def evaluate_fleet(
    run: Run, corridor: Corridor, known: KnownFleets, stage: int, index: int
) -> bool:
    """Evaluates a listed fleet, unless that would leave too little budget for the plan found."""
    if stages_left(run.log) <= len(known.stages):
        return False
    cell = known.fleets[stage, index].cell
    units_in(corridor, stage, cell, run.units)
    score = evaluate_stage(run, stage, run.units)
    if not is_running(run.log):
        return False
    key = known.stages[stage].key + corridor.keys[cell]
    entry = _cache_entry(known, key)
    entry.key, entry.risk, entry.cost = key, risk_of(score.lolp), score.cost
    _mark_evaluated(known, stage, index, entry)
    return True


@inlined
def _mark_evaluated(known: KnownFleets, stage: int, index: int, entry: Records) -> None:
    """Moves a fleet to the evaluated ones; the first of the unevaluated takes its place."""
    fleets, counts = known.fleets[stage], known.stages[stage]
    fleet, first = fleets[index], fleets[counts.evaluated]
    fleet.cell, first.cell = first.cell, fleet.cell
    first.risk, first.cost = entry.risk, entry.cost
    counts.evaluated += 1
