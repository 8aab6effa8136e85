"""The fleets of a corridor, and the prices of those that the run has paid for."""

import math
from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined, inner, record, view
from gep_core.problem.limits import measure_excess
from gep_core.search.algorithms.memetic.corridor import Corridor, cell_count, keeps_limits, units_in
from gep_core.search.evaluation_log import is_running, stages_left
from gep_core.search.run import Run, fleet_key, price_stage
from gep_core.support.arrays import Records

FLEET = record(cell=np.int64, risk=np.float64, cost=np.float64)
CACHE_ENTRY = record(key=np.uint64, risk=np.float64, cost=np.float64)
STAGE = record(
    priced=np.int64,
    usable=np.int64,
    key=np.uint64,  # Of the corridor's corner.
    penalty=np.float64,  # What mending the stage is worth, if the plan breaks a limit there.
)

_LEAST_LOLP = 1e-12
_MOST_ENTRIES = 1 << 20


class FleetPrices(NamedTuple):
    fleets: Records
    """By stage: those that keep the free limits. The priced come first, led by the plan's own."""
    stages: Records
    cache: Records
    """Stages that the run has paid for. A newer one takes the place of an older."""


def new_fleet_prices(stages: int, most_cells: int, evaluations: int) -> FleetPrices:
    entries = min(_MOST_ENTRIES, stages * evaluations)
    return FleetPrices(
        np.empty((stages, most_cells + 1), FLEET),
        np.zeros(stages, STAGE),
        np.zeros(entries, CACHE_ENTRY),
    )


@view
def priced_fleets(prices: FleetPrices, stage: int) -> Records:
    return prices.fleets[stage, : prices.stages[stage].priced]


@view
def unpriced_fleets(prices: FleetPrices, stage: int) -> Records:
    return prices.fleets[stage, prices.stages[stage].priced : prices.stages[stage].usable]


@inlined
def risk_of(lolp: float) -> float:
    """The logarithm of the LOLP, which a quadratic fits far better."""
    return math.log(max(lolp, _LEAST_LOLP))


@inlined
def _cache_entry(prices: FleetPrices, key: np.uint64) -> Records:
    return prices.cache[(key >> np.uint64(32)) * np.uint64(len(prices.cache)) >> np.uint64(32)]


@inner
def list_fleets(run: Run, corridor: Corridor, prices: FleetPrices, stage: int) -> bool:
    """Lists a stage's fleets and recalls their prices; False if the plan's own cannot be had."""
    counts, fleets = prices.stages[stage], prices.fleets[stage]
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
        if _cache_entry(prices, key).key == key:
            _mark_priced(prices, stage, index, _cache_entry(prices, key))
        elif index == 0 and not price_fleet(run, corridor, prices, stage, index):
            return False
    return True


@inner
def price_fleet(run: Run, corridor: Corridor, prices: FleetPrices, stage: int, index: int) -> bool:
    """Prices a listed fleet, unless that would leave too little to evaluate the plan found."""
    if stages_left(run.log) <= len(prices.stages):
        return False
    cell = prices.fleets[stage, index].cell
    units_in(corridor, stage, cell, run.units)
    price = price_stage(run, stage, run.units)
    if not is_running(run.log):
        return False
    key = prices.stages[stage].key + corridor.keys[cell]
    entry = _cache_entry(prices, key)
    entry.key, entry.risk, entry.cost = key, risk_of(price.lolp), price.cost
    _mark_priced(prices, stage, index, entry)
    return True


@inlined
def _mark_priced(prices: FleetPrices, stage: int, index: int, entry: Records) -> None:
    """Moves a fleet to the priced ones; the first of the unpriced takes its place."""
    fleets, counts = prices.fleets[stage], prices.stages[stage]
    fleet, first = fleets[index], fleets[counts.priced]
    fleet.cell, first.cell = first.cell, fleet.cell
    first.risk, first.cost = entry.risk, entry.cost
    counts.priced += 1
