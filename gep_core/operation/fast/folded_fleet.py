"""A stage's running cost and LOLP in a few short dot products, for a load that recurs.

Summed by parts, the running cost is the unserved energy after each plant times the step in cost
to the next. That energy is linear in the distribution P[k] of the capacity available from the
first k candidates in merit order. So with K candidates, the load and the whole existing fleet fold
into curves W[0..K] and L for which

    running cost = sum over k of P[k] . W[k]        LOLP = P[K] . L

The candidates are then split in merit order. Those that load first are convolved into
distributions, which all stages share; those that load last are convolved into the curves. Either
half recurs far more often than a whole fleet does, so both are cached. A price is the same to the
last bit whatever the caches hold.
"""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined, inner, view
from gep_core.compiled.simd import BLOCK, load_block, prefetch, store
from gep_core.compiled.table_cache import (
    TableCache,
    cache_before,
    extend_key,
    file_table,
    find,
    free_start,
    home_slot,
    keep,
    make_room,
    new_table_cache,
    table_of,
)
from gep_core.operation.fleet import EXISTING
from gep_core.operation.load import LoadWorkspace, new_load_workspace, nth_curve, write_load_curves
from gep_core.operation.outages import (
    MOST_STATES,
    NEGLIGIBLE,
    STATE,
    CapacityTable,
    add_to_curve,
    add_to_distribution,
    expectation,
    expectations,
    no_capacity,
    outage_states,
)
from gep_core.operation.simulation import load_plant
from gep_core.operation.system import System
from gep_core.support.arrays import Floats, Ints, Records

_LATE_CANDIDATES, _LONG_CURVE = 2, 1_500
"""Curves are longer than distributions and belong to one stage, so few candidates go there: one
fewer past that many points, where the curves for pairs of counts would not stay in the cache."""

_EARLY_VALUES, _LATE_VALUES = 1_000_000, 6_000_000
_MOST_CURVE_VALUES, _CURVE_ENTRY_BITS = 16_000_000, 12
_DISTRIBUTIONS, _CURVES = np.uint64(1 << 62), np.uint64(1 << 63)
"""The first keys of the two kinds of table: too far apart for any count to bridge."""


class FoldingWorkspace(NamedTuple):
    curves: Floats
    """The load's pair."""
    states: Records
    load: LoadWorkspace


def new_folding_workspace(system: System) -> FoldingWorkspace:
    curves = np.empty(2 * (system.stages["fine_points"].max() + BLOCK))
    return FoldingWorkspace(curves, np.empty(MOST_STATES, STATE), new_load_workspace(system.load))


class CurveCache(NamedTuple):
    stage_curves: TableCache
    early: TableCache
    late: TableCache
    """Apart, so that a flood of distributions does not push out the curves, which cost more."""
    work: FoldingWorkspace
    early_count: int
    early_strides: Ints
    """By stage: the early candidates add up to every n-th point, so only those are kept."""
    points: int
    """The most that any stage needs."""
    room: int
    """The most values that pricing one stage adds to either half."""


def holds_every_load(system: System) -> bool:
    """Folding pays only if a search cannot ask for more loads than stay in the cache."""
    most_units = system.max_builds.cumsum(axis=0)[:, system.load.profile_columns]
    loads = (most_units + 1.0).prod(axis=1)
    values = loads @ (system.stages["points"] + BLOCK) * (system.fleet.new_plants.shape[1] + 2)
    fits = 2 * loads.sum() <= 2**_CURVE_ENTRY_BITS and values <= _MOST_CURVE_VALUES
    return bool(fits or loads.max() == 1)


def new_curve_cache(system: System, is_used: bool) -> CurveCache:
    points = int(system.stages["points"].max())
    candidates = system.fleet.new_plants.shape[1]
    distributions, curves = candidates + 1, 2 * (_LATE_CANDIDATES + 1)
    room = max(distributions, curves) * (points + 2 * BLOCK)
    early = new_table_cache(max(room, _EARLY_VALUES), 15, is_used, max(room, _LATE_VALUES))
    one_stage = (candidates + 2) * (points + BLOCK)
    early_count = max(0, candidates - _LATE_CANDIDATES + (points > _LONG_CURVE and candidates > 1))
    return CurveCache(
        stage_curves=new_table_cache(
            max(one_stage, _MOST_CURVE_VALUES), _CURVE_ENTRY_BITS, is_used
        ),
        early=early,
        late=cache_before(early, 14),
        work=new_folding_workspace(system),
        early_count=early_count,
        early_strides=_early_strides(system, early_count),
        points=points,
        room=room,
    )


def _early_strides(system: System, early_count: int) -> Ints:
    step_w = system.discretisation.step_w * system.discretisation.stride
    sizes_w = system.fleet.new_plants["size_w"][:, :early_count]
    strides, off_step_w = np.divmod(np.gcd.reduce(sizes_w, axis=1), step_w)
    return np.where(off_step_w == 0, np.maximum(strides, 1), 1)


@inlined
def running_cost_and_lolp(
    system: System, cached: CurveCache, stage: int, units: Ints
) -> tuple[float, float]:
    """The discounted running cost and the LOLP of a stage with `units` standing."""
    cache = cached.early
    early_key, late_key = _half_keys(system, cached, stage, units)
    if find(cached.late, late_key).key != late_key:
        make_room(cached.late, cached.room, _LATE_CANDIDATES + 1)
        _cache_late_curves(system, cached, stage, units)
    early = find(cache, early_key)
    if early.key != early_key:
        make_room(cache, cached.room, len(units) + 2)
        distribution, cost = _early_distribution(system, cached, stage, units)
        early = find(cache, early_key)  # The empty entry may have been taken meanwhile.
        file_table(cache, early, early_key, distribution)
        early.cost = cost
    late = table_of(find(cached.late, late_key))
    cost, lolp = expectations(cache.values, table_of(early), late, nth_curve(late, 1))
    return early.cost + cost, lolp


@inlined
def prefetch_tables(system: System, cached: CurveCache, stage: int, units: Ints) -> None:
    """Starts to fetch the entries that a price looks up first, which are seldom in a near cache."""
    early_key, late_key = _half_keys(system, cached, stage, units)
    prefetch(cached.early.entries, home_slot(cached.early, early_key))
    prefetch(cached.late.entries, home_slot(cached.late, late_key))


@inlined
def _half_keys(
    system: System, cached: CurveCache, stage: int, units: Ints
) -> tuple[np.uint64, np.uint64]:
    plants = system.fleet.new_plants[stage]
    late_key = _stage_key(system, stage, units)
    early_key = ~late_key
    for rank in range(cached.early_count):
        early_key = extend_key(early_key, units[plants[rank].candidate])
    for rank in range(len(plants) - 1, cached.early_count - 1, -1):
        late_key = extend_key(late_key, units[plants[rank].candidate])
    return early_key, late_key


@inlined
def _stage_key(system: System, stage: int, units: Ints) -> np.uint64:
    key = extend_key(_CURVES, stage)
    for column in system.load.profile_columns:
        key = extend_key(key, units[column])
    return key


@view
def _states(
    system: System, cached: CurveCache, plant: Records, units: Ints, stride: int
) -> Records:
    step_w = system.discretisation.step_w * system.discretisation.stride * stride
    states, count = cached.work.states, units[plant.candidate]
    return states[
        : outage_states(plant.size_w, plant.outage_rate, count, step_w, NEGLIGIBLE, states)
    ]


@inner
def _early_distribution(
    system: System, cached: CurveCache, stage: int, units: Ints
) -> tuple[CapacityTable, float]:
    """The early candidates' capacity, and the part of the cost that is settled before the last."""
    plants, cache = system.fleet.new_plants[stage], cached.early
    all_curves, curves = cached.stage_curves.values, _stage_curves(system, cached, stage, units)
    stride = cached.early_strides[stage]
    key, cost = extend_key(_DISTRIBUTIONS, stride), 0.0
    distribution = _empty_fleet(cache)
    for rank, plant in enumerate(plants[: cached.early_count]):
        cost += expectation(cache.values, distribution, all_curves, nth_curve(curves, rank))
        if units[plant.candidate] == 0:
            continue
        key = extend_key(key, units[plant.candidate] * len(units) + plant.candidate)
        entry = find(cache, key)
        if entry.key != key:
            states, start = _states(system, cached, plant, units, stride), free_start(cache)
            table = add_to_distribution(cache.values, distribution, states, start, cached.points)
            keep(cache, entry, key, table, table)
        distribution = table_of(entry)
    return distribution, cost


@inner
def _cache_late_curves(system: System, cached: CurveCache, stage: int, units: Ints) -> None:
    plants, cache = system.fleet.new_plants[stage], cached.late
    all_curves, curves = cached.stage_curves.values, _stage_curves(system, cached, stage, units)
    key = _stage_key(system, stage, units)
    late = _last_curves(cache, key, all_curves, nth_curve(curves, len(plants)))
    for rank in range(len(plants) - 1, cached.early_count - 1, -1):
        key = extend_key(key, units[plants[rank].candidate])
        entry = find(cache, key)
        if entry.key != key:
            states = _states(system, cached, plants[rank], units, 1)
            table = _step_back(cache, late, states, all_curves, nth_curve(curves, rank))
            if rank == cached.early_count:
                for row in range(2):
                    _thin(cache.values, nth_curve(table, row), cached.early_strides[stage])
            keep(cache, entry, key, nth_curve(table, 1), table)
        late = table_of(entry)


@inner
def _stage_curves(system: System, cached: CurveCache, stage: int, units: Ints) -> CapacityTable:
    cache, key = cached.stage_curves, _stage_key(system, stage, units)
    entry = find(cache, key)
    if entry.key != key:
        make_room(cache, curves_size(system, stage), 1)
        entry = find(cache, key)
        start = free_start(cache)
        first = write_stage_curves(system, stage, units, cached.work, cache.values, start)
        for rank in range(cached.early_count):
            _thin(cache.values, nth_curve(first, rank), cached.early_strides[stage])
        keep(cache, entry, key, nth_curve(first, system.fleet.new_plants.shape[1] + 1), first)
    return table_of(entry)


@inlined
def _last_curves(
    cache: TableCache, key: np.uint64, all_curves: Floats, last_cost: CapacityTable
) -> CapacityTable:
    """W[K] and L, copied to where they can be convolved."""
    entry = find(cache, key)
    if entry.key != key:
        table = CapacityTable(free_start(cache), 0, last_cost.high)
        for point in range(0, 2 * (table.high + BLOCK), BLOCK):
            block = load_block(all_curves, last_cost.origin + point)
            store(cache.values, table.origin + point, block)
        keep(cache, entry, key, nth_curve(table, 1), table)
    return table_of(entry)


@inlined
def _empty_fleet(cache: TableCache) -> CapacityTable:
    entry = find(cache, _DISTRIBUTIONS)
    if entry.key != _DISTRIBUTIONS:
        table = no_capacity(cache.values, free_start(cache))
        keep(cache, entry, _DISTRIBUTIONS, table, table)
    return table_of(entry)


@inner
def _step_back(
    cache: TableCache, late: CapacityTable, states: Records, all_curves: Floats, cost: CapacityTable
) -> CapacityTable:
    """The pair of curves for one candidate earlier in the merit order."""
    values = cache.values
    table = CapacityTable(free_start(cache), 0, late.high)
    for row in range(2):
        add_to_curve(values, nth_curve(late, row), states, nth_curve(table, row).origin)
    for point in range(0, table.high, BLOCK):
        later = load_block(values, table.origin + point)
        store(values, table.origin + point, later + load_block(all_curves, cost.origin + point))
    return table


@inner
def _thin(values: Floats, curve: CapacityTable, stride: int) -> None:
    """Keeps every `stride`-th point of a curve, in place."""
    if stride > 1:
        row = values[curve.origin : curve.origin + curve.high]
        for point in range(len(row)):
            row[point] = row[point * stride] if point * stride < len(row) else 0.0


@inlined
def curves_size(system: System, stage: int) -> int:
    """The values that `write_stage_curves` writes."""
    size: int = (system.fleet.new_plants.shape[1] + 2) * (system.stages[stage].points + BLOCK)
    return size


@inner
def write_stage_curves(
    system: System, stage: int, units: Ints, work: FoldingWorkspace, values: Floats, start: int
) -> CapacityTable:
    """Writes W, discounted, and L from `start` on, and returns W[0].

    Of `units`, only the counts of candidates with a profile matter.
    """
    fine = CapacityTable(0, 0, system.stages[stage].fine_points)
    step_w = system.discretisation.step_w
    write_load_curves(system.load, stage, units, step_w, work.load, work.curves, fine)
    return fold_fleet(system, stage, work, values, start)


@inner
def fold_fleet(
    system: System, stage: int, work: FoldingWorkspace, values: Floats, start: int
) -> CapacityTable:
    """The same for the pair of load curves that the workspace holds, which it uses up."""
    for position in range(start, start + curves_size(system, stage)):
        values[position] = 0.0
    first = CapacityTable(start, 0, system.stages[stage].points)
    size = system.stages[stage].fine_points + BLOCK
    unserved_mwh, lolp = work.curves[:size], work.curves[size : 2 * size]
    weight, stride = system.stages[stage].energy_weight, system.discretisation.stride
    row, previous_cost = 0, 0.0
    for plant in system.fleet.merit_order[stage]:
        step = weight * (plant.cost_per_mwh - previous_cost)
        _accumulate(values, nth_curve(first, row), step, unserved_mwh, stride)
        previous_cost = plant.cost_per_mwh
        if plant.candidate == EXISTING:
            load_plant(system, plant, plant.units, 0, NEGLIGIBLE, unserved_mwh, work.states)
            load_plant(system, plant, plant.units, 0, NEGLIGIBLE, lolp, work.states)
        else:
            row += 1
    step = weight * (system.unserved_cost_per_mwh - previous_cost)
    _accumulate(values, nth_curve(first, row), step, unserved_mwh, stride)
    _accumulate(values, nth_curve(first, row + 1), 1.0, lolp, stride)
    return first


@inner
def _accumulate(
    values: Floats, curve: CapacityTable, weight: float, fine: Floats, stride: int
) -> None:
    for point in range(min(curve.high, (len(fine) - 1) // stride + 1)):
        values[curve.origin + point] += weight * fine[point * stride]
