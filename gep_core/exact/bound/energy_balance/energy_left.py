"""Bounds on the energy that is left once some thermal plants, the reservoirs and the stores serve.

The lower bound uses dual prices. Give each hour a price between 0 and 1. The energy left is then at
least the load's value at those prices, less all that the plants can earn at them. That is linear in
the unit counts, and holds for any prices and any schedule of the stores. The prices only make it
tight.

The upper bound holds for a whole range of fleets. It is needed because load that levelling leaves
unserved costs nothing in the model, so a relaxation would otherwise shed all of the load.

A linear function of the counts is an array whose last axis holds a constant and then the slopes.
"""

import math
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gep_core.compiled import compiled, inlined, inner, record
from gep_core.operation.discretisation import WATTS_PER_MW
from gep_core.operation.load import Load
from gep_core.operation.storage import Store
from gep_core.operation.system import System
from gep_core.support.arrays import Floats, Ints, Records

_SPAN = record(
    start=np.int64,
    end=np.int64,
    extra_peak_mw=np.float64,  # Added to the peak by the demand factor.
    probability=np.float64,
    maintenance=np.int64,
    starts_year=np.bool_,
    is_whole_year=np.bool_,
)
"""Hours of one condition that have the same maintenance and draw on the same water."""

_EARNINGS = record(
    load_mwh=np.float64,
    discharging=np.float64,  # Hours in which the price is above the value of stored energy.
    surplus=np.float64,  # Hours in which energy that will be needed is free.
    charging=np.float64,  # Hours in which the pooled store charges below its full power.
    cycles=np.float64,
)

_RUNS_DRY, _BEYOND_POWER, _DISCHARGES, _OVERFLOWS, _SURPLUS, _CHARGES = range(6)

_BLOCK_EDGES = np.union1d(np.linspace(0, 1, 101), np.geomspace(1e-4, 0.05, 24))
"""Shares of a season at which a duration curve is cut."""
_SOME_MW = 1e-3
"""Added to each store's power, since prices that are found with no store give a weak cut."""
_MOST_UNMERGED_HOURS = 60_000
_WORK_AN_HOUR = 5


class _Hours(NamedTuple):
    """The hours of all weather years, or else blocks cut from the seasons' duration curves."""

    net_mw: Floats
    shape: Floats
    duration: Floats
    profiles_mw: Floats


class _Spans(NamedTuple):
    rows: Records
    firm_mw: Floats
    """By span and j: the capacity of the first j reservoirs."""
    water_mwh: Floats
    """By span and j: the energy of the others."""


class _Prices(NamedTuple):
    """Sums of prices times probabilities, by amount of thermal capacity."""

    earnings: Records
    profile_mwh: Floats
    hours: Floats
    """By amount and span."""
    firm: Ints
    """By amount and span: the number of reservoirs that count as firm."""


class _StoreRange(NamedTuple):
    """What is known of the stores of a range of fleets."""

    first: Store
    """The smallest that the store which levels first can be."""
    first_most_mwh: float
    later_most_mwh: float
    charging_below_mw: float
    """No later store charges to a higher net load."""
    efficiency: float
    """The product of all the stores' efficiencies."""
    most_loss_mw: float


class EnergyLeft:
    """For one stage. An "amount" is one value of thermal capacity, by state of maintenance."""

    def __init__(self, system: System, stage: int) -> None:
        self._load = load = system.load
        self._stage, self.work = stage, 0.0
        self._store_mw = np.column_stack([load.stores.fixed_mw[stage], load.stores.unit_mw])
        if len(load.times) == 0:
            hours = _Hours(
                load.levels_mw[stage], load.shape, np.ones_like(load.shape), load.profiles_mw
            )
            self._means = self._tops = hours
            ends = load.periods.seasons["end"] + load.periods.cases["first_hour"][:, None]
        else:
            self._means, self._tops, ends = _blocks(load, stage)
        self._spans = self._merged = _spans(system, stage, ends, is_merged=False)
        if _length(self._spans) > _MOST_UNMERGED_HOURS:
            self._merged = _spans(system, stage, ends, is_merged=True)

    def at_least(self, thermal_mw: Floats, units: Floats) -> Floats:
        """For each amount, a lower bound on the energy left after levelling, tight at `units`."""
        return self._cuts(self._merged, thermal_mw, np.empty(0), units)

    def unserved_at_least(self, thermal_mw: Floats, chances: Floats, units: Floats) -> Floats:
        """Like `at_least`, for the emergency dispatch and averaged over the amounts."""
        unserved: Floats = chances @ self._cuts(self._spans, thermal_mw, chances, units)
        return unserved

    def _cuts(self, spans: _Spans, thermal_mw: Floats, chances: Floats, units: Floats) -> Floats:
        kinds, rows, counts = self._load.stores.kinds, spans.rows, np.append(1.0, units)
        power_mw = self._store_mw @ counts + _SOME_MW
        efficiency = power_mw @ kinds["efficiency"] / power_mw.sum() if len(kinds) else 1.0
        pooled = Store(float(power_mw.sum()), float(power_mw @ kinds["hours"]), float(efficiency))
        amounts, hours = len(thermal_mw), self._with_profiles(self._means, units)
        prices = _Prices(
            np.zeros(amounts, _EARNINGS),
            np.zeros((amounts, len(hours.profiles_mw))),
            np.zeros((amounts, len(rows))),
            np.zeros((amounts, len(rows)), np.int64),
        )
        events = np.empty(len(hours.net_mw), np.int8)
        standing = _standing(spans, counts)
        _price_hours(hours, standing, thermal_mw @ counts, chances, pooled, events, prices)
        self._spend(spans, amounts * (spans.firm_mw.shape[1] + 1))

        earnings, each = prices.earnings, np.arange(len(rows))
        per_store_mw = (
            earnings["discharging"][:, None]
            + np.outer(earnings["surplus"], kinds["efficiency"])
            + np.outer(earnings["charging"], (kinds["efficiency"] - efficiency).clip(0))
            + np.outer(earnings["cycles"], kinds["hours"])
        )
        capacity_mw = thermal_mw[:, rows["maintenance"]] + spans.firm_mw[each, prices.firm]
        left: Floats = -per_store_mw @ self._store_mw
        left -= np.einsum("as,asc->ac", prices.hours, capacity_mw)
        left -= np.einsum("s,asc->ac", rows["probability"], spans.water_mwh[each, prices.firm])
        columns = self._load.profile_columns
        left[:, 0] += earnings["load_mwh"] + prices.profile_mwh @ units[columns]
        left[:, 1 + columns] -= prices.profile_mwh
        return left

    def at_most(self, thermal_mw: Floats, chances: Floats, fewest: Floats, most: Floats) -> float:
        """An upper bound on the expected energy left after levelling, for a range of counts."""
        spans, counts = self._spans, np.append(1.0, fewest)
        hours = self._with_profiles(self._tops, fewest)
        self._spend(spans, len(thermal_mw) * spans.firm_mw.shape[1])
        stores = self._store_range(hours, counts, np.append(1.0, most))
        return _most_left(hours, _standing(spans, counts), thermal_mw, chances, stores)

    def _store_range(self, hours: _Hours, fewest: Floats, most: Floats) -> _StoreRange:
        may_stand = self._store_mw @ most > 0
        if not may_stand.any():
            return _StoreRange(Store(0.0, 0.0, 1.0), 0.0, 0.0, 0.0, 1.0, 0.0)
        kinds, store_mw = self._load.stores.kinds[may_stand], self._store_mw[may_stand]
        efficiency, most_mw, least_mw = kinds["efficiency"], store_mw @ most, store_mw[0] @ fewest
        extra_mw = self._spans.rows["extra_peak_mw"].max()
        highest_mw = (hours.net_mw + extra_mw * hours.shape).max()
        return _StoreRange(
            first=Store(least_mw, least_mw * kinds["hours"][0], efficiency[0]),
            first_most_mwh=most_mw[0] * kinds["hours"][0],
            later_most_mwh=most_mw[1:] @ kinds["hours"][1:],
            charging_below_mw=efficiency[1:].max(initial=0.0) * highest_mw,
            efficiency=efficiency.prod(),
            most_loss_mw=most_mw @ ((1 - efficiency) / (1 + efficiency)),
        )

    def _with_profiles(self, hours: _Hours, units: Floats) -> _Hours:
        output_mw = np.einsum("p,ph->h", units[self._load.profile_columns], hours.profiles_mw)
        return hours._replace(net_mw=hours.net_mw - output_mw)

    def _spend(self, spans: _Spans, passes: int) -> None:
        self.work += 1e5 + _WORK_AN_HOUR * passes * _length(spans)


def linear_units(plants: Records, candidates: int) -> Floats:
    """By plant: its number of units, as a linear function of the counts."""
    is_own = plants["column"][:, None] == np.arange(candidates)
    return np.column_stack([plants["units"], is_own]).astype(float)


def _length(spans: _Spans) -> int:
    return int((spans.rows["end"] - spans.rows["start"]).sum())


def _standing(spans: _Spans, counts: Floats) -> _Spans:
    return _Spans(spans.rows, spans.firm_mw @ counts, spans.water_mwh @ counts)


def _blocks(load: Load, stage: int) -> tuple[_Hours, _Hours, Ints]:
    """Cuts duration curves into blocks. Returns their means, their tops and the seasons' ends."""
    blocks: list[tuple[float, ...]] = []
    ends = []
    for season, (first, end) in enumerate(pairwise(load.first_corner)):
        season_hours = load.periods.seasons["hours"][0, season]
        for corner in first + np.flatnonzero(np.diff(load.times[first:end])):
            times, shares = load.times[corner : corner + 2], load.shape[corner : corner + 2]
            edges = np.unique(_BLOCK_EDGES.clip(*times))
            heights = np.interp(edges, times, shares)
            blocks += zip(heights[:-1], heights[1:], season_hours * np.diff(edges), strict=True)
        ends.append(len(blocks))
    top, bottom, duration = np.array(blocks).T.copy()
    means, tops = (
        _Hours(load.peak_mw[stage] * shape, shape, duration, np.empty((0, len(top))))
        for shape in ((top + bottom) / 2, top)
    )
    return means, tops, np.tile(ends, (len(load.periods.cases), 1))


def _spans(system: System, stage: int, ends: Ints, is_merged: bool) -> _Spans:
    """With `is_merged`, each weather year's conditions are averaged, which lowers the bound."""
    periods, reservoirs = system.load.periods, system.reservoirs
    years: dict[int, list[tuple[int, float, float, float]]] = {}
    for index, case in enumerate(periods.cases):
        period = periods.periods[periods.seasons["period"][index, 0]]
        for water, chance in periods.water[period["first_water"] : period["end_water"]].tolist():
            year = years.setdefault(case["first_hour"] if is_merged else len(years), [])
            year.append((index, case["probability"] * chance, case["demand_factor"], water))

    plants = reservoirs.plants[stage]
    units = linear_units(plants, system.load.stores.unit_mw.shape[1])
    rows, firm_mw, water_mwh = [], [], []
    for year in years.values():
        index, (_, chances, *factors) = year[0][0], np.array(year).T
        demand, water = np.average(factors, axis=1, weights=chances)
        start = first = periods.cases["first_hour"][index]
        seasons = zip(periods.seasons["period"][index], ends[index], strict=True)
        for number, run in groupby(seasons, key=lambda season: season[0]):
            period, order, end = periods.periods[number], reservoirs.order[number], [*run][-1][1]
            extra_mw = (demand - 1) * system.load.peak_mw[stage]
            place = start == first, (start, end) == (first, ends[index, -1])
            rows.append((start, end, extra_mw, chances.sum(), period["maintenance"], *place))
            start = end
            size_mw = units * plants["size_w"][:, None] / WATTS_PER_MW
            energy_mwh = units * reservoirs.energy_mwh[number][:, None] / period["probability"]
            is_firm = np.tri(len(order) + 1, len(order), -1)
            firm_mw.append(is_firm @ size_mw[order])
            water_mwh.append((1 - is_firm) @ energy_mwh[order] * water)
    return _Spans(np.array(rows, _SPAN), np.array(firm_mw), np.array(water_mwh))


@compiled
def _price_hours(
    hours: _Hours,
    spans: _Spans,
    thermal_mw: Floats,
    chances: Floats,
    pooled: Store,
    events: NDArray[np.int8],
    prices: _Prices,
) -> None:
    """Finds the dual prices of the best schedule for one store as large as all stores together.

    With `chances`, they are for the emergency dispatch. There no schedule links the spans, and all
    amounts have the same number of firm reservoirs, since they draw on the same water.
    """
    rows, in_emergency = spans.rows, len(chances) > 0
    for amount in range(len(thermal_mw)):
        first, stored_mwh = 0, pooled.energy_mwh
        for index in range(len(rows)):
            span, firm_mw = rows[index], spans.firm_mw[index]
            firm, most_mwh = prices.firm[0, index], -math.inf
            is_open = len(firm_mw) > 1 and not (in_emergency and amount > 0)
            for j in range(len(firm_mw) if is_open else 0):
                left_mwh = -spans.water_mwh[index, j]
                for each in range(amount, max(amount + 1, len(chances))):
                    capacity_mw = thermal_mw[each, span.maintenance] + firm_mw[j]
                    short_mwh = _serve(hours, span, capacity_mw, pooled, stored_mwh, events)[0]
                    left_mwh += short_mwh * (chances[each] if in_emergency else 1.0)
                if left_mwh > most_mwh:
                    firm, most_mwh = j, left_mwh
            prices.firm[amount, index] = firm
            capacity_mw = thermal_mw[amount, span.maintenance] + firm_mw[firm]
            stored_mwh = _serve(hours, span, capacity_mw, pooled, stored_mwh, events)[1]
            if in_emergency or index + 1 == len(rows) or rows[index + 1].starts_year:
                value = 0.0
                for earlier in range(index, first - 1, -1):
                    value = _add_prices(hours, rows, earlier, pooled, value, events, amount, prices)
                prices.earnings[amount].cycles += span.probability * value
                first, stored_mwh = index + 1, pooled.energy_mwh


@inner
def _serve(
    hours: _Hours,
    span: Records,
    capacity_mw: float,
    store: Store,
    stored_mwh: float,
    events: NDArray[np.int8],
) -> tuple[float, float]:
    """Runs the store through a span, noting each hour's event. Returns MWh short and stored."""
    short_mwh = 0.0
    for hour in range(np.uint64(span.start), np.uint64(span.end)):
        short_mw = hours.net_mw[hour] + span.extra_peak_mw * hours.shape[hour] - capacity_mw
        if short_mw > 0:
            given_mw = min(short_mw, store.power_mw)
            events[hour] = _BEYOND_POWER if given_mw < short_mw else _DISCHARGES
            if stored_mwh < given_mw:
                events[hour], given_mw = _RUNS_DRY, stored_mwh
            stored_mwh -= given_mw
            short_mwh += (short_mw - given_mw) * hours.duration[hour]
        else:
            stored_mwh += store.efficiency * min(-short_mw, store.power_mw)
            events[hour] = _SURPLUS if -short_mw > store.power_mw else _CHARGES
            if stored_mwh > store.energy_mwh:
                events[hour], stored_mwh = _OVERFLOWS, store.energy_mwh
    return short_mwh, stored_mwh


@inlined
def _add_prices(
    hours: _Hours,
    rows: Records,
    index: int,
    pooled: Store,
    value: float,
    events: NDArray[np.int8],
    amount: int,
    prices: _Prices,
) -> float:
    """Adds up a span's prices, backward. Stored energy has `value` 1 if the store next runs dry."""
    span, earnings, profile_mwh = rows[index], prices.earnings[amount], prices.profile_mwh[amount]
    chance = span.probability
    for hour in range(span.end - 1, span.start - 1, -1):
        event = events[hour]
        if event == _OVERFLOWS:
            earnings.cycles += chance * value
            value = 0.0
            continue
        value = 1.0 if event == _RUNS_DRY else value
        price = 1.0 if event == _BEYOND_POWER else value
        if price == 0:
            continue
        if event == _SURPLUS:
            earnings.surplus += chance
            continue
        if event == _CHARGES:
            earnings.charging += chance
            price = pooled.efficiency
        earnings.discharging += chance * (1.0 - value)
        weight = chance * price * hours.duration[hour]
        prices.hours[amount, index] += weight
        earnings.load_mwh += weight * (hours.net_mw[hour] + span.extra_peak_mw * hours.shape[hour])
        for row in range(len(profile_mwh)):
            profile_mwh[row] += weight * hours.profiles_mw[row, hour]
    return value


@compiled
def _most_left(
    hours: _Hours, spans: _Spans, thermal_mw: Floats, chances: Floats, stores: _StoreRange
) -> float:
    left_mwh = 0.0
    for index in range(len(spans.rows)):
        span, most_mwh = spans.rows[index], 0.0
        for j in range(spans.firm_mw.shape[1]):
            short_mwh = -spans.water_mwh[index, j]
            for amount in range(len(chances)):
                capacity_mw = thermal_mw[amount, span.maintenance] + spans.firm_mw[index, j]
                short_mwh += chances[amount] * _most_above(hours, span, max(capacity_mw, 0), stores)
            most_mwh = max(most_mwh, short_mwh)
        left_mwh += span.probability * most_mwh
    return left_mwh


@inner
def _most_above(hours: _Hours, span: Records, capacity_mw: float, stores: _StoreRange) -> float:
    """The most energy that levelling can leave above this capacity in a span.

    It runs the first store by a simple rule: discharge whenever the load is above the capacity, and
    charge only while the load is below the capacity times the efficiency. Levelling does at least
    as well, and later stores do no harm, with two exceptions that are added on top. A store may
    charge in hours above the capacity, which adds its losses. And a span may end before the stored
    energy is given back.
    """
    store = stores.first
    short_mwh = stored_mwh = 0.0
    never_full_mwh = stores.first_most_mwh
    for hour in range(np.uint64(span.start), np.uint64(span.end)):
        load_mw = hours.net_mw[hour] + span.extra_peak_mw * hours.shape[hour]
        if load_mw > capacity_mw:
            given_mw = min(load_mw - capacity_mw, store.power_mw, stored_mwh)
            stored_mwh -= given_mw
            short_mwh += (load_mw - capacity_mw - given_mw) * hours.duration[hour]
            never_full_mwh += load_mw - capacity_mw
        else:
            drawn_mw = min(max(store.efficiency * capacity_mw - load_mw, 0.0), store.power_mw)
            stored_mwh = min(stored_mwh + store.efficiency * drawn_mw, store.energy_mwh)
            never_full_mwh -= store.efficiency * drawn_mw
    if stores.first_most_mwh == 0:
        return short_mwh
    short_mwh = max(short_mwh + store.energy_mwh - stored_mwh, never_full_mwh)
    if capacity_mw < stores.charging_below_mw and not span.is_whole_year:
        short_mwh += stores.later_most_mwh
    most_loss_mwh: float = stores.most_loss_mw * (span.end - span.start)
    most_loss_mwh += stores.first_most_mwh + stores.later_most_mwh
    return min(short_mwh / stores.efficiency, short_mwh + most_loss_mwh)
