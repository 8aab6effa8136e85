"""Stores: levelling the net load, and the emergency dispatch on which reliability rests."""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined, inner, record
from gep_core.compiled.simd import (
    BLOCK,
    HALF_BLOCK,
    block_of,
    count_below,
    half_block_of,
    is_positive,
    load_block,
    load_half_block,
    minimum,
    positive_part,
    store,
)
from gep_core.operation.discretisation import WATTS_PER_MW
from gep_core.operation.fleet import EXISTING, plants_of_kind
from gep_core.scenario import Scenario
from gep_core.support.arrays import Floats, Ints, Records

STORE = record(hours=np.float64, efficiency=np.float64)

SPELL = record(
    start=np.int64,
    end=np.int64,
    start_mwh=np.float64,
    end_mwh=np.float64,
    low_mw=np.float64,
    high_mw=np.float64,
)
"""Hours at both of whose ends the stored energy is known, and the range of their levels."""

SHORT_MW = 5e-7
"""An hour is short if more than this is left."""

_ROUNDING = 1e-11
_ROUNDS = 60


class Stores(NamedTuple):
    """Plants with equal hours and efficiency are one store."""

    kinds: Records
    """The shortest first, which is the order of levelling."""
    longest_first: Ints
    existing_mw: Floats
    """By stage and store."""
    unit_mw: Floats
    """By store and candidate."""
    store_of_plant: Ints
    """By place in `all_plants`; -1 for a plant of another kind."""


class StorageWorkspace(NamedTuple):
    power_mw: Floats
    """By store."""
    stored_mwh: Floats
    """By store, a block each."""
    counting: Floats
    """0, 1, 2 and so on, for a block."""
    spells: Records
    ranks: Ints
    """By hour: two counts."""
    shortages: Ints
    """Two lists of first and last hours."""


def build_stores(scenario: Scenario) -> Stores:
    plants, rows = plants_of_kind(scenario, "store")
    kind_of = [(plant.storage_hours, plant.round_trip_efficiency) for plant in plants]
    kinds = sorted(dict.fromkeys(kind_of), key=lambda kind: kind[0] or 0.0)
    existing_mw = np.zeros((scenario.stage_count, len(kinds)))
    unit_mw = np.zeros((len(kinds), len(scenario.candidate)))
    store_of_plant = np.full(len(scenario.existing) + len(scenario.candidate), -1)
    for plant, kind, column in zip(plants, kind_of, rows.T, strict=True):
        index = store_of_plant[column["plant"][0]] = kinds.index(kind)
        existing_mw[:, index] += column["units"] * plant.capacity_mw
        if column["candidate"][0] != EXISTING:
            unit_mw[index, column["candidate"][0]] = plant.capacity_mw
    stores: Records = np.array(kinds, STORE)
    longest_first = np.argsort(-stores["hours"], kind="stable")
    return Stores(stores, longest_first, existing_mw, unit_mw, store_of_plant)


def new_storage_workspace(stores: Stores, year_hours: int) -> StorageWorkspace:
    count = len(stores.kinds)
    hours = year_hours + 1 if count else 0
    return StorageWorkspace(
        power_mw=np.zeros(count),
        stored_mwh=np.empty(count * BLOCK),
        counting=np.arange(float(BLOCK)),
        spells=np.empty(hours, SPELL),
        ranks=np.empty((hours, 2), np.int64),
        shortages=np.empty((2, hours, 2), np.int64),
    )


@inlined
def size_stores(stores: Stores, stage: int, units: Ints, work: StorageWorkspace) -> bool:
    """Notes each store's power in the workspace, and tells whether any stands."""
    stands = False
    for index in range(len(stores.kinds)):
        work.power_mw[index] = stores.existing_mw[stage, index]
        for column in range(len(units)):
            work.power_mw[index] += stores.unit_mw[index, column] * units[column]
        stands |= work.power_mw[index] > 0
    return stands


class Store(NamedTuple):
    power_mw: float
    energy_mwh: float
    efficiency: float


@inlined
def nth_store(stores: Stores, work: StorageWorkspace, index: int) -> Store:
    kind, power_mw = stores.kinds[index], work.power_mw[index]
    return Store(power_mw, power_mw * kind.hours, kind.efficiency)


@inner
def level(unit: Store, net_mw: Floats, levelled_mw: Floats, work: StorageWorkspace) -> None:
    """Minimises the sum of the squared positive net load, starting and ending half full.

    At the optimum each hour has a level, the marginal value of stored energy: the store shaves load
    down to it, and charges up to the level times its efficiency. The level falls only after an
    hour that leaves the store empty, and rises only after one that leaves it full. So the year
    splits into spells of one level each, which their energy balance gives.
    """
    highest_mw = 0.0
    for load_mw in net_mw:
        highest_mw = max(highest_mw, load_mw)
    half_mwh = unit.energy_mwh / 2
    _write_spell(work.spells[0], 0, len(net_mw), half_mwh, half_mwh, 0.0, highest_mw)
    waiting = _split(unit, net_mw, work, 0)
    while waiting > 0:
        waiting -= 1
        spell = work.spells[waiting]
        before, after = net_mw[spell.start : spell.end], levelled_mw[spell.start : spell.end]
        if spell.high_mw == 0:
            _charge_from_surplus(unit, spell, before, after)
            continue
        fits = _hold_level(unit, spell, _balancing_level(unit, spell, before), before, after)
        if not fits and spell.high_mw - spell.low_mw > _ROUNDING * highest_mw:
            waiting = _split(unit, net_mw, work, waiting)


@inlined
def _write_spell(
    spell: Records, start: int, end: int, start_mwh: float, end_mwh: float, low: float, high: float
) -> None:
    spell.start, spell.end, spell.start_mwh, spell.end_mwh = start, end, start_mwh, end_mwh
    spell.low_mw, spell.high_mw = low, high


@inner
def _split(unit: Store, net_mw: Floats, work: StorageWorkspace, waiting: int) -> int:
    """Replaces the last spell by those into which a ladder of trial levels cuts it.

    This is dynamic programming on the level. If the store runs dry in an hour when held at a trial
    level, that hour's level is higher; if it overflows, no higher; else it is as in the next hour.
    Returns how many spells then wait.
    """
    spell = work.spells[waiting]
    start, end, start_mwh, end_mwh = spell.start, spell.end, spell.start_mwh, spell.end_mwh
    low_mw, rung_mw = spell.low_mw, (spell.high_mw - spell.low_mw) / HALF_BLOCK
    levels = half_block_of(low_mw) + half_block_of(rung_mw) * load_half_block(work.counting, 0)
    power, full = half_block_of(unit.power_mw), half_block_of(unit.energy_mwh)
    efficiency, ranks = half_block_of(unit.efficiency), work.ranks
    stored = unbounded = half_block_of(start_mwh)
    for hour in range(start, end):
        load = half_block_of(net_mw[hour])
        charge = minimum(positive_part(efficiency * levels - load), power)
        unbounded = stored + (efficiency * charge - minimum(positive_part(load - levels), power))
        ranks[hour, 0] = count_below(unbounded, half_block_of(0.0))
        ranks[hour, 1] = count_below(unbounded, full)
        stored = minimum(positive_part(unbounded), full)
    rank = count_below(unbounded, half_block_of(end_mwh))
    for hour in range(end - 1, start - 1, -1):
        earlier = min(max(rank, ranks[hour - 1, 0]), ranks[hour - 1, 1]) if hour > start else -1
        if earlier != rank:
            held_mwh = start_mwh if hour == start else 0.0 if earlier > rank else unit.energy_mwh
            low, high = low_mw + rung_mw * max(0, rank - 1), low_mw + rung_mw * rank
            _write_spell(work.spells[waiting], hour, end, held_mwh, end_mwh, low, high)
            waiting, end, end_mwh, rank = waiting + 1, hour, held_mwh, earlier
    return waiting


@inlined
def _within_power(unit: Store, mw: float) -> float:
    return min(max(mw, 0.0), unit.power_mw)


@inlined
def _balancing_level(unit: Store, spell: Records, net_mw: Floats) -> float:
    """Newton's method on the spell's energy balance, which is piecewise linear in the level."""
    low_mw, high_mw = spell.low_mw, spell.high_mw
    level_mw: float = (low_mw + high_mw) / 2
    for _ in range(_ROUNDS):
        charged_mwh = discharged_mwh = 0.0
        charging = discharging = 0
        for load_mw in net_mw:
            below_mw, above_mw = unit.efficiency * level_mw - load_mw, load_mw - level_mw
            charge_mw, discharge_mw = _within_power(unit, below_mw), _within_power(unit, above_mw)
            charged_mwh += charge_mw
            discharged_mwh += discharge_mw
            charging += charge_mw == below_mw
            discharging += discharge_mw == above_mw
        spare_mwh = spell.start_mwh + unit.efficiency * charged_mwh - discharged_mwh - spell.end_mwh
        if abs(spare_mwh) <= _ROUNDING * (unit.energy_mwh + discharged_mwh):
            break
        low_mw, high_mw = (low_mw, level_mw) if spare_mwh > 0 else (level_mw, high_mw)
        level_mw -= spare_mwh / (unit.efficiency * unit.efficiency * charging + discharging + 1e-30)
        if not low_mw < level_mw < high_mw:
            level_mw = (low_mw + high_mw) / 2
    return level_mw


@inlined
def _hold_level(
    unit: Store, spell: Records, level_mw: float, net_mw: Floats, levelled_mw: Floats
) -> bool:
    """Tells whether the store then stays between empty and full."""
    stored_mwh = least_mwh = most_mwh = spell.start_mwh
    for hour in range(len(net_mw)):
        charge_mw = _within_power(unit, unit.efficiency * level_mw - net_mw[hour])
        discharge_mw = _within_power(unit, net_mw[hour] - level_mw)
        levelled_mw[hour] = net_mw[hour] + (charge_mw - discharge_mw)
        least_mwh, most_mwh = min(least_mwh, stored_mwh), max(most_mwh, stored_mwh)
        stored_mwh += unit.efficiency * charge_mw - discharge_mw
    room_mwh = 100 * _ROUNDING * unit.energy_mwh
    fits: bool = least_mwh >= -room_mwh and most_mwh <= unit.energy_mwh + room_mwh
    return fits


@inlined
def _charge_from_surplus(unit: Store, spell: Records, net_mw: Floats, levelled_mw: Floats) -> None:
    """A spell at level zero: the store covers all that it can, and takes surplus early."""
    stored_mwh, wanted_mwh = spell.start_mwh, spell.end_mwh - spell.start_mwh
    for load_mw in net_mw:
        wanted_mwh += _within_power(unit, load_mw)
    for hour in range(len(net_mw)):
        offered_mwh = unit.efficiency * _within_power(unit, -net_mw[hour])
        kept_mwh = max(0.0, min(offered_mwh, wanted_mwh, unit.energy_mwh - stored_mwh))
        discharge_mw = _within_power(unit, net_mw[hour])
        levelled_mw[hour] = net_mw[hour] + (kept_mwh / unit.efficiency - discharge_mw)
        stored_mwh += kept_mwh - discharge_mw
        wanted_mwh -= kept_mwh


class Shortfalls(NamedTuple):
    """Where the emergency dispatch of one load case adds up the energy and the time short."""

    values: Floats
    origin: int
    """Of the energy in period 0."""
    curve_size: int
    """From there to the time short."""
    period_size: int
    seasons: Records
    probability: float


@inner
def dispatch_in_emergency(
    stores: Stores,
    work: StorageWorkspace,
    net_mw: Floats,
    step_w: int,
    points: tuple[int, int],
    shortfalls: Shortfalls,
) -> None:
    """Runs through the year for each of these amounts of capacity, a block of them at once.

    More capacity leaves every store at least as full. So a block need only go through the hours
    that led, from full stores, to a shortage in the block below it.
    """
    earlier, later = work.shortages[0], work.shortages[1]
    earlier[0, 0], earlier[0, 1], count = 0, len(net_mw), 1
    for point in range(points[0], points[1], BLOCK):
        count = _dispatch_block(
            stores, work, net_mw, step_w, point, earlier[:count], later, shortfalls
        )
        earlier, later = later, earlier
        if count == 0:
            return


@inlined
def _dispatch_block(
    stores: Stores,
    work: StorageWorkspace,
    net_mw: Floats,
    step_w: int,
    point: int,
    shortages: Ints,
    remaining: Ints,
    shortfalls: Shortfalls,
) -> int:
    """Lists in `remaining` the shortages that the block's highest capacity still has."""
    steps = block_of(point) + load_block(work.counting, 0)
    capacity = steps * block_of(step_w) / block_of(WATTS_PER_MW)
    lowest_mw, highest_mw = (point * step_w / WATTS_PER_MW, (point + BLOCK) * step_w / WATTS_PER_MW)
    count = season = 0
    for shortage in range(len(shortages)):
        start = full_at = shortages[shortage, 0]
        is_full = start > 0
        for index in range(len(stores.kinds)):
            energy_mwh = nth_store(stores, work, index).energy_mwh
            store(work.stored_mwh, index * BLOCK, block_of(energy_mwh * (1.0 if is_full else 0.5)))
        for hour in range(start, shortages[shortage, 1]):
            load_mw = net_mw[hour]
            if is_full and load_mw <= lowest_mw:
                full_at = hour + 1
                continue
            is_full = False
            if load_mw < highest_mw:
                _charge(stores, work, positive_part(capacity - block_of(load_mw)))
            if load_mw > lowest_mw:
                left = _discharge(stores, work, positive_part(block_of(load_mw) - capacity))
                served = count_below(left, block_of(SHORT_MW))
                if served < BLOCK:
                    while hour >= shortfalls.seasons[season].end:
                        season += 1
                    _count_shortfall(shortfalls, season, point, left, len(net_mw))
                if served == 0:
                    count += count == 0 or remaining[count - 1, 0] != full_at
                    remaining[count - 1, 0], remaining[count - 1, 1] = full_at, hour + 1
            elif _are_full(stores, work, BLOCK - 1):
                full_at, is_full = hour + 1, _are_full(stores, work, 0)
    return count


@inlined
def _charge(stores: Stores, work: StorageWorkspace, surplus: Floats) -> None:
    for index in stores.longest_first:
        unit, stored = nth_store(stores, work, index), load_block(work.stored_mwh, index * BLOCK)
        offered = minimum(surplus, block_of(unit.power_mw)) * block_of(unit.efficiency)
        after = minimum(stored + offered, block_of(unit.energy_mwh))
        store(work.stored_mwh, index * BLOCK, after)
        surplus = positive_part(surplus - (after - stored) * block_of(1 / unit.efficiency))


@inlined
def _discharge(stores: Stores, work: StorageWorkspace, short: Floats) -> Floats:
    for index in stores.longest_first:
        stored = load_block(work.stored_mwh, index * BLOCK)
        given = minimum(minimum(short, block_of(work.power_mw[index])), stored)
        store(work.stored_mwh, index * BLOCK, stored - given)
        short = short - given
    return short


@inlined
def _are_full(stores: Stores, work: StorageWorkspace, element: int) -> bool:
    are_full = True
    for index in range(len(stores.kinds)):
        energy_mwh = nth_store(stores, work, index).energy_mwh
        are_full &= work.stored_mwh[index * BLOCK + element] == energy_mwh
    return are_full


@inlined
def _count_shortfall(
    shortfalls: Shortfalls, season: int, point: int, left: Floats, year_hours: int
) -> None:
    values, chance = shortfalls.values, shortfalls.probability
    at = shortfalls.origin + shortfalls.seasons[season].period * shortfalls.period_size + point
    is_short = is_positive(left - block_of(SHORT_MW))
    store(values, at, load_block(values, at) + is_short * left * block_of(chance))
    at += shortfalls.curve_size
    store(values, at, load_block(values, at) + is_short * block_of(chance / year_hours))
