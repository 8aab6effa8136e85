"""A stage's figures with any features: seasons, reservoirs, stores and the CO2 cap.

The thermal plants are convolved, in their loading order, into distributions of available capacity,
which know nothing of the load. The energy left after each plant is then the mean of a load curve,
which knows nothing of the thermal plants. Both are cached, and a figure is the same to the last
bit whatever the caches hold.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gep_core.compiled import inlined, inner
from gep_core.compiled.simd import BLOCK, load_block, store, total
from gep_core.compiled.table_cache import (
    TableCache,
    cache_before,
    extend_key,
    file_table,
    find,
    free_start,
    keep,
    make_room,
    new_table_cache,
    table_of,
)
from gep_core.operation.fleet import EXISTING, units_standing
from gep_core.operation.hydro import TIE, stack_reservoirs
from gep_core.operation.load import (
    EMERGENCY,
    LEVELLED,
    TIME,
    LoadWorkspace,
    curves_a_period,
    load_top,
    new_load_workspace,
    nth_curve,
    period_curve,
    write_emergency_curves,
    write_load_curves,
)
from gep_core.operation.outages import (
    MOST_STATES,
    NEGLIGIBLE,
    STATE,
    CapacityTable,
    add_to_distribution,
    expectation,
    no_capacity,
    seasonal_states,
    units_at_once,
    whole_blocks,
)
from gep_core.operation.storage import size_stores
from gep_core.operation.system import System
from gep_core.support.arrays import Floats, Ints, Records

_LOAD_VALUES = 16_000_000
_COMMON_VALUES, _RARE_VALUES = 4_000_000, 1_000_000
_COMMON_CANDIDATES = 2
"""Distributions with so few candidates in them recur, and must not be pushed out by the rest."""
_FIRST_KEY = np.uint64(1 << 62)

_UNLIKELY = 1e-12
"""The emergency dispatch leaves out the lowest capacities, up to this probability in all."""


class Operation(NamedTuple):
    """Expected figures for one year."""

    running_cost: float
    lolp: float
    unserved_mwh: float
    co2_t: float
    nonrenewable_mwh: float
    """From thermal plants that are not renewable."""


class LoadingOrder(NamedTuple):
    ranks: Ints
    """Places in the merit order."""
    keys: NDArray[np.uint64]
    """For each number of plants: a hash of which they are, whatever their order."""
    left_mwh: Floats
    """After that number of plants."""


class DispatchCache(NamedTuple):
    loads: TableCache
    """A load that is quick to write is kept only once it recurs. Until then it lies before the
    start, in memory that stays near the processor."""
    common: TableCache
    distributions: TableCache
    """The rest, each only up to the top of the load that it was made for."""
    load_work: LoadWorkspace
    states: Records
    ranks: Ints
    keys: NDArray[np.uint64]
    left_mwh: Floats
    """Those three by loading order: two that bracket the CO2 cap, and one between them."""
    is_known: NDArray[np.bool_]
    firm_w: Floats
    rest_mwh: Floats
    short_mwh: Floats
    """Those three by number of reservoirs that are firm."""
    points: int
    """The most that any stage needs."""


def new_dispatch_cache(system: System, is_used: bool) -> DispatchCache:
    points = int(system.stages["fine_points"].max())
    one_load = len(system.load.periods.periods) * (2 + 2 * bool(len(system.load.stores.kinds)))
    orders = (3, system.fleet.merit_order.shape[1] + 1)
    firm_w, rest_mwh, short_mwh = np.empty((3, system.reservoirs.order.shape[1] + 1))
    least = 16 * (points + 3 * BLOCK)
    common_values, rare_values = max(least, _COMMON_VALUES), max(least, _RARE_VALUES)
    distributions = new_table_cache(rare_values, 13, is_used, start=common_values)
    load_values = one_load * (points + BLOCK)
    is_quick = len(system.load.periods.cases) == 1 and len(system.load.stores.kinds) == 0
    return DispatchCache(
        loads=new_table_cache(max(load_values, _LOAD_VALUES), 14, is_used, is_quick * load_values),
        common=cache_before(distributions, 13),
        distributions=distributions,
        load_work=new_load_workspace(system.load),
        states=np.empty(is_used * MOST_STATES, STATE),
        ranks=np.empty(orders, np.int64),
        keys=np.zeros(orders, np.uint64),
        left_mwh=np.empty(orders),
        is_known=np.empty(orders[1], np.bool_),
        firm_w=firm_w,
        rest_mwh=rest_mwh,
        short_mwh=short_mwh,
        points=points,
    )


class _Stage(NamedTuple):
    number: int
    units: Ints
    curves: CapacityTable
    """The first of its load's curves."""
    key: np.uint64
    """Of its load."""
    top: int
    """Its load's curves are zero from here on."""


@inner
def operate(system: System, cache: DispatchCache, number: int, units: Ints) -> Operation:
    stage = _with_load_curves(system, cache, number, units)
    limits = system.stages[number]
    _sort(system, cache, stage, 0, 0.0)
    for rank in range(len(cache.is_known)):
        cache.is_known[rank] = False
    unserved_mwh, lolp = _load_plants(system, cache, stage, 0, True)
    cost, co2_t, nonrenewable_mwh = _figures(system, cache, stage, 0)
    if co2_t > limits.max_co2_t + limits.co2_slack_t:
        cost, co2_t, nonrenewable_mwh = _meet_cap(system, cache, stage)
    cost += system.unserved_cost_per_mwh * unserved_mwh
    return Operation(cost, lolp, unserved_mwh, co2_t, nonrenewable_mwh)


@inner
def cleanest_co2_t(system: System, cache: DispatchCache, number: int, units: Ints) -> float:
    stage = _with_load_curves(system, cache, number, units)
    _sort(system, cache, stage, 0, system.shadow_prices[system.stages[number].end_price - 1])
    for rank in range(len(cache.is_known)):
        cache.is_known[rank] = False
    _load_plants(system, cache, stage, 0, False)
    return _figures(system, cache, stage, 0)[1]


@inlined
def _meet_cap(system: System, cache: DispatchCache, stage: _Stage) -> tuple[float, float, float]:
    """Bisects for the first order that keeps the cap, and mixes it with the one before."""
    limits = system.stages[stage.number]
    prices = system.shadow_prices[limits.first_price : limits.end_price]
    over, under, between = 0, 1, 2  # Rows of the cache.
    low, high = 0, len(prices)
    while high - low > 1:
        middle = (low + high) // 2
        _sort(system, cache, stage, between, prices[middle])
        for rank in range(len(cache.is_known)):
            same = over if cache.keys[over, rank] == cache.keys[between, rank] else under
            is_known = cache.keys[same, rank] == cache.keys[between, rank]
            cache.is_known[rank] = is_known and (same == over or high < len(prices))
            cache.left_mwh[between, rank] = cache.left_mwh[same, rank]
        _load_plants(system, cache, stage, between, False)
        if _figures(system, cache, stage, between)[1] > limits.max_co2_t + limits.co2_slack_t:
            low, over, between = middle, between, over
        else:
            high, under, between = middle, between, under
    dirty = _figures(system, cache, stage, over)
    if high == len(prices):
        return dirty
    clean = _figures(system, cache, stage, under)
    share = min(1.0, (dirty[1] - limits.max_co2_t) / (dirty[1] - clean[1]))
    return (
        dirty[0] + share * (clean[0] - dirty[0]),
        max(limits.max_co2_t, clean[1]),
        dirty[2] + share * (clean[2] - dirty[2]),
    )


@inner
def _sort(system: System, cache: DispatchCache, stage: _Stage, order: int, price: float) -> None:
    """Writes the loading order at this shadow price of CO2, by insertion."""
    plants, ranks, keys = (
        system.fleet.merit_order[stage.number],
        cache.ranks[order],
        cache.keys[order],
    )
    costs = cache.left_mwh[order]  # Free until the plants are loaded.
    for rank, plant in enumerate(plants):
        cost, place = plant.cost_per_mwh + price * plant.co2_t_per_mwh, rank
        while place > 0 and costs[place - 1] > cost:
            ranks[place], costs[place] = ranks[place - 1], costs[place - 1]
            place -= 1
        ranks[place], costs[place] = rank, cost
    for place in range(len(plants)):
        stands = units_standing(plants[ranks[place]], stage.units) > 0
        keys[place + 1] = keys[place] + (extend_key(_FIRST_KEY, ranks[place]) * np.uint64(stands))


@inner
def _figures(
    system: System, cache: DispatchCache, stage: _Stage, order: int
) -> tuple[float, float, float]:
    """The running cost, the CO2 and the energy that is not renewable."""
    plants, left_mwh = system.fleet.merit_order[stage.number], cache.left_mwh[order]
    cost = co2_t = nonrenewable_mwh = 0.0
    for place in range(len(plants)):
        plant, served_mwh = plants[cache.ranks[order, place]], left_mwh[place] - left_mwh[place + 1]
        cost += served_mwh * plant.cost_per_mwh
        co2_t += served_mwh * plant.co2_t_per_mwh
        nonrenewable_mwh += 0.0 if plant.is_renewable else served_mwh
    return cost, co2_t, nonrenewable_mwh


@inner
def _load_plants(
    system: System, cache: DispatchCache, stage: _Stage, order: int, wants_reliability: bool
) -> tuple[float, float]:
    """Fills in the energy left where it is not known; may return the unserved energy and LOLP."""
    plants, keys, left_mwh = (
        system.fleet.merit_order[stage.number],
        cache.keys[order],
        cache.left_mwh[order],
    )
    periods = system.load.periods
    last = -1
    for place in range(len(keys)):
        if not cache.is_known[place]:
            left_mwh[place], last = 0.0, place
    unserved_mwh = lolp = 0.0
    for state in range(len(periods.first_period) - 1):
        key, capacity = _no_plants(cache.common)
        candidates = 0
        for place in range(last + 1):
            if place > 0:
                plant = plants[cache.ranks[order, place - 1]]
                count = units_standing(plant, stage.units)
                candidates += plant.candidate != EXISTING and count > 0
                top = cache.points if candidates <= _COMMON_CANDIDATES else stage.top
                tables = cache.common if candidates <= _COMMON_CANDIDATES else cache.distributions
                key, capacity = _add_plant(
                    system, tables, cache.states, plant, count, state, key, capacity, top
                )
            if cache.is_known[place]:
                continue
            if place > 0 and keys[place] == keys[place - 1]:
                left_mwh[place] = left_mwh[place - 1]
            else:
                left_mwh[place] += _left(system, cache, stage, state, capacity, LEVELLED, False)[0]
        if wants_reliability:
            pair = LEVELLED
            if size_stores(system.load.stores, stage.number, stage.units, cache.load_work.storage):
                pair, capacity = EMERGENCY, _with_emergency_curves(system, cache, stage, capacity)
            energy_mwh, time = _left(system, cache, stage, state, capacity, pair, True)
            unserved_mwh, lolp = unserved_mwh + energy_mwh, lolp + time
    return unserved_mwh, lolp


@inner
def _left(
    system: System,
    cache: DispatchCache,
    stage: _Stage,
    state: int,
    capacity: CapacityTable,
    pair: int,
    wants_time: bool,
) -> tuple[float, float]:
    """The energy and time short beside this capacity and the reservoirs, in one state's periods."""
    periods, count = system.load.periods, len(cache.firm_w) - 1
    energy_mwh = time = 0.0
    for period in range(periods.first_period[state], periods.first_period[state + 1]):
        origin = period_curve(system.load, stage.curves, period, pair).origin
        time_origin = period_curve(system.load, stage.curves, period, pair + TIME).origin
        curve, time_curve = (
            CapacityTable(origin, 0, stage.top),
            CapacityTable(time_origin, 0, stage.top),
        )
        stack_reservoirs(
            system.reservoirs, stage.number, period, stage.units, cache.firm_w, cache.rest_mwh
        )
        for firm in range(count + 1):
            is_end = firm == 0 or firm == count
            cache.short_mwh[firm] = (
                _mean(system, cache, capacity, curve, firm) if is_end else math.nan
            )
        for water in periods.water[
            periods.periods[period].first_water : periods.periods[period].end_water
        ]:
            firm = _firm_reservoirs(system, cache, capacity, curve, water.factor)
            energy_mwh += water.chance * (
                cache.short_mwh[firm] - water.factor * cache.rest_mwh[firm]
            )
            if wants_time:
                time += water.chance * _mean(system, cache, capacity, time_curve, firm)
    return energy_mwh, time


@inlined
def _firm_reservoirs(
    system: System,
    cache: DispatchCache,
    capacity: CapacityTable,
    curve: CapacityTable,
    water: float,
) -> int:
    """The j that leaves most energy. As that only falls with capacity, many need no trying."""
    short_mwh, rest_mwh = cache.short_mwh, cache.rest_mwh
    best = len(short_mwh) - 1
    most_mwh, tie_mwh = short_mwh[best], TIE * short_mwh[0]
    at_most_mwh = short_mwh[0]
    for firm in range(best):
        if at_most_mwh - water * rest_mwh[firm] < most_mwh - tie_mwh:
            continue
        if math.isnan(short_mwh[firm]):
            short_mwh[firm] = _mean(system, cache, capacity, curve, firm)
        at_most_mwh = short_mwh[firm]
        most_mwh = max(most_mwh, at_most_mwh - water * rest_mwh[firm])
    while not short_mwh[best] - water * rest_mwh[best] >= most_mwh - tie_mwh:
        best -= 1
    return best


@inner
def _mean(
    system: System, cache: DispatchCache, capacity: CapacityTable, curve: CapacityTable, firm: int
) -> float:
    """Of a load curve, beside the first `firm` reservoirs, shared between two steps if need be."""
    steps = min(cache.firm_w[firm] / system.discretisation.step_w, curve.high)
    whole, mean = int(steps), 0.0
    for shift, share in ((whole, 1.0 - (steps - whole)), (whole + 1, steps - whole)):
        if share > 0:
            shifted = CapacityTable(curve.origin + shift, 0, curve.high - shift)
            mean += share * expectation(
                cache.distributions.values, capacity, cache.loads.values, shifted
            )
    return mean


@inlined
def _with_load_curves(system: System, cache: DispatchCache, number: int, units: Ints) -> _Stage:
    load, loads, points = system.load, cache.loads, system.stages[number].fine_points
    key = extend_key(_FIRST_KEY, number)
    for column in load.shaping_columns:
        key = extend_key(key, units[column])
    is_new = find(loads, key).key != key
    if is_new or find(loads, key).origin < loads.start:
        rows = len(load.periods.periods) * curves_a_period(load)
        make_room(loads, rows * (points + BLOCK), 1)
        is_kept = loads.start == 0 or not is_new
        first = CapacityTable(free_start(loads) if is_kept else 0, 0, points)
        step_w = system.discretisation.step_w
        write_load_curves(load, number, units, step_w, cache.load_work, loads.values, first)
        # The entry's range is that of the emergency curves written so far.
        table = CapacityTable(first.origin, 0, 0)
        if is_kept:
            keep(loads, find(loads, key), key, nth_curve(first, rows - 1), table)
        else:
            file_table(loads, find(loads, key), key, table)
        find(loads, key).top = load_top(load, step_w, cache.load_work, loads.values, first)
    entry = find(loads, key)
    curves = CapacityTable(table_of(entry).origin, 0, points)
    return _Stage(number, units, curves, key, np.int64(entry.top))  # type: ignore[arg-type]


@inlined
def _with_emergency_curves(
    system: System, cache: DispatchCache, stage: _Stage, capacity: CapacityTable
) -> CapacityTable:
    """Extends them over the likely part of this distribution, and returns that part."""
    low, end, unlikely = capacity.low, min(capacity.high, stage.top), 0.0
    while low < end:
        unlikely += total(load_block(cache.distributions.values, capacity.origin + low))
        if unlikely > _UNLIKELY:
            break
        low += BLOCK
    stack_reservoirs(system.reservoirs, stage.number, 0, stage.units, cache.firm_w, cache.rest_mwh)
    step_w, points = system.discretisation.step_w, stage.curves.high
    firm_steps = int(min(cache.firm_w[len(cache.firm_w) - 1] / step_w, points))
    high = min(whole_blocks(end + firm_steps + 1), stage.top + BLOCK)
    entry = find(cache.loads, stage.key)
    if low < end:
        if entry.low == entry.high:
            entry.low = entry.high = low
        written = table_of(entry)
        for start, stop in ((low, written.low), (written.high, high)):
            if start < stop:
                wanted, work = CapacityTable(written.origin, start, stop), cache.load_work
                write_emergency_curves(
                    system.load,
                    stage.number,
                    stage.units,
                    step_w,
                    work,
                    cache.loads.values,
                    wanted,
                    points,
                )
        entry.low, entry.high = min(entry.low, low), max(entry.high, high)
    return CapacityTable(capacity.origin, low, end)


@inlined
def _no_plants(tables: TableCache) -> tuple[np.uint64, CapacityTable]:
    if find(tables, _FIRST_KEY).key != _FIRST_KEY:
        make_room(tables, 3 * BLOCK, 1)
        table = no_capacity(tables.values, free_start(tables))
        keep(tables, find(tables, _FIRST_KEY), _FIRST_KEY, table, table)
    return _FIRST_KEY, table_of(find(tables, _FIRST_KEY))


@inlined
def _add_plant(
    system: System,
    tables: TableCache,
    states: Records,
    plant: Records,
    count: int,
    state: int,
    key: np.uint64,
    capacity: CapacityTable,
    top: int,
) -> tuple[np.uint64, CapacityTable]:
    """The distribution with one more plant, at least as far as `top`, and its key."""
    maintenance, step_w = system.load.periods.maintenance, system.discretisation.step_w
    count -= maintenance.units_out[state, plant.plant]
    away, at_once = maintenance.chance[state, plant.plant], units_at_once(plant, count)
    while count > 0 and capacity.low < min(capacity.high, top):
        count -= at_once
        key = extend_key(
            extend_key(extend_key(key, plant.plant), at_once), state + 1 if away else 0
        )
        if find(tables, key).key != key or find(tables, key).top < top:
            capacity = _make_room_beside(tables, capacity, top + 2 * BLOCK)
            listed = seasonal_states(
                plant, system.fleet.derated, at_once, away, step_w, NEGLIGIBLE, states
            )
            start = free_start(tables)
            table = add_to_distribution(tables.values, capacity, states[:listed], start, top)
            keep(tables, find(tables, key), key, table, table)
            find(tables, key).top = top
        capacity = table_of(find(tables, key))
    return key, capacity


@inlined
def _make_room_beside(tables: TableCache, table: CapacityTable, values: int) -> CapacityTable:
    """If the cache must be emptied for that many values, `table` alone stays, at its start."""
    make_room(tables, values, 1)
    if free_start(tables) > tables.start:
        return table
    moved = CapacityTable(tables.start + BLOCK - table.low, table.low, table.high)
    for point in range(table.low - BLOCK, table.high + BLOCK, BLOCK):
        store(tables.values, moved.origin + point, load_block(tables.values, table.origin + point))
    tables.usage[0].values = moved.origin + moved.high + BLOCK
    return moved
