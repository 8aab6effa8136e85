"""The search's way to a stage's running cost and LOLP: a few short dot products.

The candidates are split in merit order. Those that load first are convolved into distributions
of capacity, which all stages share; those that load last are convolved into the stage's curves.
Either half recurs far more often than a whole fleet does, so both are kept on a shelf. A price
is the same to the last bit whatever the shelves hold.
"""

from typing import NamedTuple

import numpy as np

from gep_core.model.compiling import Floats, Ints, inlined, inner
from gep_core.model.lanes import BLOCK, load_block, store
from gep_core.model.outages import (
    NEGLIGIBLE,
    Table,
    add_to_curve,
    add_to_distribution,
    expectation,
    no_capacity,
    outage_states,
)
from gep_core.model.shelf import (
    Shelf,
    extend_key,
    find,
    free_start,
    keep,
    make_room,
    new_shelf,
    table_of,
)
from gep_core.model.simulation import Workspace, new_workspace
from gep_core.model.stage_curves import curves_size, nth_curve, write_stage_curves
from gep_core.model.system import System

_LATE_CANDIDATES = 2
"""Curves are longer than distributions and belong to one stage, so few candidates go there."""

_SHELF_VALUES = 6_000_000
_MOST_CURVE_VALUES = 16_000_000
_DISTRIBUTIONS, _CURVES = np.uint64(1 << 62), np.uint64(1 << 63)
"""The first keys of the two kinds of table: too far apart for any count to bridge."""


class Pricer(NamedTuple):
    stage_curves: Shelf
    convolved: Shelf
    work: Workspace
    points: int
    """The most that any stage needs."""
    room: int
    """The most values that pricing one stage adds to `convolved`."""


def new_pricer(system: System) -> Pricer:
    points = int(system.stages["points"].max())
    candidates = system.fleet.new_plants.shape[1]
    distributions, pairs_of_curves = candidates + 1, _LATE_CANDIDATES + 1
    room = (distributions + 2 * pairs_of_curves) * (points + 2 * BLOCK)
    one_stage = (candidates + 2) * (points + BLOCK)
    return Pricer(
        stage_curves=new_shelf(max(one_stage, _MOST_CURVE_VALUES), entry_bits=12),
        convolved=new_shelf(max(2 * room, _SHELF_VALUES), entry_bits=15),
        work=new_workspace(system),
        points=points,
        room=room,
    )


@inlined
def simulate_stage(system: System, pricer: Pricer, stage: int, units: Ints) -> tuple[float, float]:
    """The discounted running cost and the LOLP of a stage with `units` standing."""
    plants = system.fleet.new_plants[stage]
    early = max(0, len(plants) - _LATE_CANDIDATES)
    shelf, all_curves = pricer.convolved, pricer.stage_curves.values
    make_room(shelf, pricer.room, len(plants) + 2)
    step_w = system.grid.step_w * system.grid.stride
    states = pricer.work.states

    key, curves = _stage_curves(system, pricer, stage, units)
    late = _last_curves(shelf, key, all_curves, nth_curve(curves, len(plants)))
    for rank in range(len(plants) - 1, early - 1, -1):
        count = units[plants[rank].candidate]
        key = extend_key(key, count)
        entry = find(shelf, key)
        if entry.key != key:
            listed = states[: outage_states(plants[rank], count, step_w, NEGLIGIBLE, states)]
            table = _step_back(shelf, late, listed, all_curves, nth_curve(curves, rank))
            keep(shelf, entry, key, nth_curve(table, 1), table)
        late = table_of(entry)

    key, cost = _DISTRIBUTIONS, 0.0
    distribution = _empty_fleet(shelf)
    for rank in range(early):
        cost += expectation(shelf.values, distribution, all_curves, nth_curve(curves, rank))
        count = units[plants[rank].candidate]
        if count == 0:
            continue
        key = extend_key(key, count * len(units) + plants[rank].candidate)
        entry = find(shelf, key)
        if entry.key != key:
            listed = states[: outage_states(plants[rank], count, step_w, NEGLIGIBLE, states)]
            start = free_start(shelf)
            table = add_to_distribution(shelf.values, distribution, listed, start, pricer.points)
            keep(shelf, entry, key, table, table)
        distribution = table_of(entry)

    cost += expectation(shelf.values, distribution, shelf.values, late)
    return cost, expectation(shelf.values, distribution, shelf.values, nth_curve(late, 1))


@inlined
def _stage_curves(
    system: System, pricer: Pricer, stage: int, units: Ints
) -> tuple[np.uint64, Table]:
    shelf = pricer.stage_curves
    key = extend_key(_CURVES, stage)
    for column in system.load.profile_columns:
        key = extend_key(key, units[column])
    entry = find(shelf, key)
    if entry.key != key:
        make_room(shelf, curves_size(system, stage), 1)
        entry = find(shelf, key)
        start = free_start(shelf)
        first = write_stage_curves(system, stage, units, pricer.work, shelf.values, start)
        keep(shelf, entry, key, nth_curve(first, system.fleet.new_plants.shape[1] + 1), first)
    return key, table_of(entry)


@inlined
def _last_curves(shelf: Shelf, key: np.uint64, all_curves: Floats, last_cost: Table) -> Table:
    """W[K] and L, copied to where they can be convolved."""
    entry = find(shelf, key)
    if entry.key != key:
        table = Table(free_start(shelf), 0, last_cost.high)
        for point in range(0, 2 * (table.high + BLOCK), BLOCK):
            block = load_block(all_curves, last_cost.origin + point)
            store(shelf.values, table.origin + point, block)
        keep(shelf, entry, key, nth_curve(table, 1), table)
    return table_of(entry)


@inlined
def _empty_fleet(shelf: Shelf) -> Table:
    entry = find(shelf, _DISTRIBUTIONS)
    if entry.key != _DISTRIBUTIONS:
        table = no_capacity(shelf.values, free_start(shelf))
        keep(shelf, entry, _DISTRIBUTIONS, table, table)
    return table_of(entry)


@inner
def _step_back(shelf: Shelf, late: Table, states: Ints, all_curves: Floats, cost: Table) -> Table:
    """The pair of curves for one candidate earlier in the merit order."""
    values = shelf.values
    table = Table(free_start(shelf), 0, late.high)
    for row in range(2):
        add_to_curve(values, nth_curve(late, row), states, nth_curve(table, row).origin)
    for point in range(0, table.high, BLOCK):
        later = load_block(values, table.origin + point)
        store(values, table.origin + point, later + load_block(all_curves, cost.origin + point))
    return table
