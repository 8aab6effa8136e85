"""What a run knows of the fleets in a corridor, and how it pays to learn more."""

import math
from typing import NamedTuple

import numpy as np

from gep_core.compiled import Records, inlined, inner, record, view
from gep_core.model.limits import measure_excess
from gep_core.search.memetic.corridor import Corridor, cell_count, keeps_limits, units_in
from gep_core.search.run import Run, fleet_key, price_stage
from gep_core.search.tally import is_running, stages_left

FLEET = record(cell=np.int64, risk=np.float64, cost=np.float64)
MEMORY = record(key=np.uint64, risk=np.float64, cost=np.float64)
STAGE = record(
    priced=np.int64,
    usable=np.int64,
    key=np.uint64,  # Of the corridor's corner.
    relief=np.float64,  # What mending the stage is worth, if the plan breaks a limit there.
)

_LEAST_LOLP = 1e-12
_MOST_MEMORIES = 1 << 20


class Survey(NamedTuple):
    fleets: Records
    """By stage: those that keep the free limits. The priced come first, led by the plan's own."""
    stages: Records
    memories: Records
    """Stages that the run has paid for. A newer one takes the place of an older."""


def new_survey(stages: int, most_cells: int, evaluations: int) -> Survey:
    memories = min(_MOST_MEMORIES, stages * evaluations)
    return Survey(
        np.empty((stages, most_cells + 1), FLEET),
        np.zeros(stages, STAGE),
        np.zeros(memories, MEMORY),
    )


@view
def priced_fleets(survey: Survey, stage: int) -> Records:
    return survey.fleets[stage, : survey.stages[stage].priced]


@view
def unpriced_fleets(survey: Survey, stage: int) -> Records:
    return survey.fleets[stage, survey.stages[stage].priced : survey.stages[stage].usable]


@inlined
def risk_of(lolp: float) -> float:
    return math.log(max(lolp, _LEAST_LOLP))


@inlined
def _memory(survey: Survey, key: np.uint64) -> Records:
    return survey.memories[
        (key >> np.uint64(32)) * np.uint64(len(survey.memories)) >> np.uint64(32)
    ]


@inner
def list_fleets(run: Run, corridor: Corridor, survey: Survey, stage: int) -> bool:
    """Lists a stage's fleets and recalls their prices; False if the plan's own cannot be had."""
    counts, fleets = survey.stages[stage], survey.fleets[stage]
    corner, excess_mw = corridor.corners[stage], run.excess_mw[stage]
    counts.key, counts.priced, counts.usable = fleet_key(run, stage, corner), 0, 1
    fleets[0].cell = corridor.own_cells[stage]
    measure_excess(run.system.limits, stage, corner, excess_mw)
    for cell in range(cell_count(corridor)):
        fleets[counts.usable].cell = cell
        counts.usable += keeps_limits(corridor, excess_mw, cell) & (
            cell != corridor.own_cells[stage]
        )
    for index in range(counts.usable):
        key = counts.key + corridor.keys[fleets[index].cell]
        if _memory(survey, key).key == key:
            _file(survey, stage, index, _memory(survey, key))
        elif index == 0 and not buy_price(run, corridor, survey, stage, index):
            return False
    return True


@inner
def buy_price(run: Run, corridor: Corridor, survey: Survey, stage: int, index: int) -> bool:
    """Prices a listed fleet, unless that would leave too little to evaluate the plan found."""
    if stages_left(run.tally) <= len(survey.stages):
        return False
    cell = survey.fleets[stage, index].cell
    units_in(corridor, stage, cell, run.units)
    price = price_stage(run, stage, run.units)
    if not is_running(run.tally):
        return False
    key = survey.stages[stage].key + corridor.keys[cell]
    memory = _memory(survey, key)
    memory.key, memory.risk, memory.cost = key, risk_of(price.lolp), price.cost
    _file(survey, stage, index, memory)
    return True


@inlined
def _file(survey: Survey, stage: int, index: int, memory: Records) -> None:
    """Moves a fleet to the priced ones; the first of the unpriced takes its place."""
    fleets, counts = survey.fleets[stage], survey.stages[stage]
    fleet, first = fleets[index], fleets[counts.priced]
    fleet.cell, first.cell = first.cell, fleet.cell
    first.risk, first.cost = memory.risk, memory.cost
    counts.priced += 1
