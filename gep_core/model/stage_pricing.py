"""The search's way to a stage's running cost and LOLP: a few short dot products.

The candidates are split in merit order. Those that load first are convolved into distributions
of capacity, which all stages share; those that load last are convolved into the stage's curves.
Either half recurs far more often than a whole fleet does, so both are kept on a shelf. A price
is the same to the last bit whatever the shelves hold.
"""

from typing import NamedTuple

import numpy as np

from gep_core.model.compiling import Floats, Ints, Records, inlined, inner, view
from gep_core.model.lanes import BLOCK, load_block, prefetch, store
from gep_core.model.outages import (
    NEGLIGIBLE,
    Table,
    add_to_curve,
    add_to_distribution,
    expectation,
    expectations,
    no_capacity,
    outage_states,
)
from gep_core.model.shelf import (
    Shelf,
    extend_key,
    file_table,
    find,
    free_start,
    home_slot,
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
    early_strides: Ints
    """By stage: the early candidates add up to every n-th point, so only those are kept."""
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
        early_strides=_early_strides(system),
        points=points,
        room=room,
    )


def _early_strides(system: System) -> Ints:
    step_w = system.grid.step_w * system.grid.stride
    sizes_w = system.fleet.new_plants["size_w"][:, :-_LATE_CANDIDATES]
    strides, off_grid_w = np.divmod(np.gcd.reduce(sizes_w, axis=1), step_w)
    return np.where(off_grid_w == 0, np.maximum(strides, 1), 1)


@inlined
def simulate_stage(system: System, pricer: Pricer, stage: int, units: Ints) -> tuple[float, float]:
    """The discounted running cost and the LOLP of a stage with `units` standing."""
    shelf = pricer.convolved
    make_room(shelf, pricer.room, len(units) + 3)
    early_key, late_key = _half_keys(system, stage, units)
    if find(shelf, late_key).key != late_key:
        _shelve_late_curves(system, pricer, stage, units)
    early = find(shelf, early_key)
    if early.key != early_key:
        distribution, cost = _early_distribution(system, pricer, stage, units)
        early = find(shelf, early_key)  # The empty entry may have been taken meanwhile.
        file_table(shelf, early, early_key, distribution)
        early.cost = cost
    late = table_of(find(shelf, late_key))
    cost, lolp = expectations(shelf.values, table_of(early), late, nth_curve(late, 1))
    return early.cost + cost, lolp


@inlined
def expect_stage(system: System, pricer: Pricer, stage: int, units: Ints) -> None:
    """Starts to fetch what `simulate_stage` looks up first, which is seldom in a near cache."""
    for key in _half_keys(system, stage, units):
        prefetch(pricer.convolved.entries, home_slot(pricer.convolved, key))


@inlined
def _half_keys(system: System, stage: int, units: Ints) -> tuple[np.uint64, np.uint64]:
    plants = system.fleet.new_plants[stage]
    late_key = _stage_key(system, stage, units)
    early_key = ~late_key
    for rank in range(_early_count(plants)):
        early_key = extend_key(early_key, units[plants[rank].candidate])
    for rank in range(len(plants) - 1, _early_count(plants) - 1, -1):
        late_key = extend_key(late_key, units[plants[rank].candidate])
    return early_key, late_key


@inlined
def _early_count(plants: Records) -> int:
    return max(0, len(plants) - _LATE_CANDIDATES)


@inlined
def _stage_key(system: System, stage: int, units: Ints) -> np.uint64:
    key = extend_key(_CURVES, stage)
    for column in system.load.profile_columns:
        key = extend_key(key, units[column])
    return key


@view
def _states(system: System, pricer: Pricer, plant: Records, units: Ints, stride: int) -> Records:
    step_w, states = system.grid.step_w * system.grid.stride * stride, pricer.work.states
    return states[: outage_states(plant, units[plant.candidate], step_w, NEGLIGIBLE, states)]


@inner
def _early_distribution(
    system: System, pricer: Pricer, stage: int, units: Ints
) -> tuple[Table, float]:
    """The early candidates' capacity, and the part of the cost that is settled before the last."""
    plants, shelf = system.fleet.new_plants[stage], pricer.convolved
    all_curves, curves = pricer.stage_curves.values, _stage_curves(system, pricer, stage, units)
    stride = pricer.early_strides[stage]
    key, cost = extend_key(_DISTRIBUTIONS, stride), 0.0
    distribution = _empty_fleet(shelf)
    for rank, plant in enumerate(plants[: _early_count(plants)]):
        cost += expectation(shelf.values, distribution, all_curves, nth_curve(curves, rank))
        if units[plant.candidate] == 0:
            continue
        key = extend_key(key, units[plant.candidate] * len(units) + plant.candidate)
        entry = find(shelf, key)
        if entry.key != key:
            states, start = _states(system, pricer, plant, units, stride), free_start(shelf)
            table = add_to_distribution(shelf.values, distribution, states, start, pricer.points)
            keep(shelf, entry, key, table, table)
        distribution = table_of(entry)
    return distribution, cost


@inner
def _shelve_late_curves(system: System, pricer: Pricer, stage: int, units: Ints) -> None:
    plants, shelf = system.fleet.new_plants[stage], pricer.convolved
    all_curves, curves = pricer.stage_curves.values, _stage_curves(system, pricer, stage, units)
    key = _stage_key(system, stage, units)
    late = _last_curves(shelf, key, all_curves, nth_curve(curves, len(plants)))
    for rank in range(len(plants) - 1, _early_count(plants) - 1, -1):
        key = extend_key(key, units[plants[rank].candidate])
        entry = find(shelf, key)
        if entry.key != key:
            states = _states(system, pricer, plants[rank], units, 1)
            table = _step_back(shelf, late, states, all_curves, nth_curve(curves, rank))
            if rank == _early_count(plants):
                for row in range(2):
                    _thin(shelf.values, nth_curve(table, row), pricer.early_strides[stage])
            keep(shelf, entry, key, nth_curve(table, 1), table)
        late = table_of(entry)


@inner
def _stage_curves(system: System, pricer: Pricer, stage: int, units: Ints) -> Table:
    shelf, key = pricer.stage_curves, _stage_key(system, stage, units)
    entry = find(shelf, key)
    if entry.key != key:
        make_room(shelf, curves_size(system, stage), 1)
        entry = find(shelf, key)
        start = free_start(shelf)
        first = write_stage_curves(system, stage, units, pricer.work, shelf.values, start)
        for rank in range(_early_count(system.fleet.new_plants[stage])):
            _thin(shelf.values, nth_curve(first, rank), pricer.early_strides[stage])
        keep(shelf, entry, key, nth_curve(first, system.fleet.new_plants.shape[1] + 1), first)
    return table_of(entry)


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
def _step_back(
    shelf: Shelf, late: Table, states: Records, all_curves: Floats, cost: Table
) -> Table:
    """The pair of curves for one candidate earlier in the merit order."""
    values = shelf.values
    table = Table(free_start(shelf), 0, late.high)
    for row in range(2):
        add_to_curve(values, nth_curve(late, row), states, nth_curve(table, row).origin)
    for point in range(0, table.high, BLOCK):
        later = load_block(values, table.origin + point)
        store(values, table.origin + point, later + load_block(all_curves, cost.origin + point))
    return table


@inner
def _thin(values: Floats, curve: Table, stride: int) -> None:
    """Keeps every `stride`-th point of a curve, in place."""
    if stride > 1:
        row = values[curve.origin : curve.origin + curve.high]
        for point in range(len(row)):
            row[point] = row[point * stride] if point * stride < len(row) else 0.0
