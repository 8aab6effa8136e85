"""Probabilistic production simulation of one stage, by the equivalent energy function method.

Two curves give the energy and the time by which load exceeds each amount of further firm
capacity. Loading a plant convolves both with its outages, and their values at no further
capacity are then the expected unserved energy and the LOLP. Nothing is cached, and no outage is
too unlikely to count. The engines in `fast` give the same figures, and are tested against this.
"""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import compiled, inlined, inner
from gep_core.compiled.addresses import by_address
from gep_core.compiled.simd import BLOCK
from gep_core.compiled.tables import CapacityTable
from gep_core.operation.availability import Availability, each_available_mwh
from gep_core.operation.hydro import firm_reservoirs, stack_reservoirs
from gep_core.operation.load import (
    DAYS,
    EMERGENCY,
    ENERGY,
    LEVELLED,
    ROWS,
    TIME,
    Load,
    LoadWorkspace,
    clear_curves,
    count_curves,
    has_row,
    new_load_workspace,
    period_curve,
    write_emergency_curves,
    write_levelled_load,
    write_load_curves,
    write_net_load,
)
from gep_core.operation.outages import (
    MOST_STATES,
    STATE,
    add_to_curve,
    seasonal_states,
    units_at_once,
)
from gep_core.operation.plant_units import units_of, units_of_each
from gep_core.operation.recharging import (
    NO_SHORTAGE,
    Settlement,
    Shortage,
    add_recharge,
    add_shortage,
    period_shortage,
    settle,
)
from gep_core.operation.storage import size_stores
from gep_core.operation.system import System
from gep_core.support.arrays import Floats, Ints, Records

_UNDERFLOW = 1e-300
_LOG_UNLIKELY = -50.0
"""The emergency dispatch is not run for capacities whose probability is below e to this power."""


class Reliability(NamedTuple):
    unserved_mwh: float
    lolp: float
    lole_hours: float


class Production(NamedTuple):
    """Expected figures for one year."""

    thermal_mwh: Floats
    """By rank in the merit order."""
    reservoir_mwh: Floats
    """By reservoir. Their sum is unique, but other splits of it may be as cheap."""
    reliability: Reliability
    rescued_mwh: float
    recharge_mwh: float
    """What the stores give and draw beyond their schedule, to avoid shortages: see `recharging`."""
    lole_days: float | None
    """None unless the system's load counts days."""
    co2_shadow_price_per_t: float | None
    """What the last tonne avoided adds to the running cost. None if no dispatch keeps the cap."""


class _Workspace(NamedTuple):
    load: LoadWorkspace
    curves: Floats
    """The load curves of every period."""
    loaded: Floats
    """A copy of one curve, which is convolved with each plant in turn."""
    states: Records
    firm_w: Floats
    rest_mwh: Floats
    """Both by j, as `hydro.stack_reservoirs` fills them in."""
    short: Floats
    """What each of the six curves leaves, by the number j of reservoirs that count as firm."""


class Simulator:
    """Holds the memory for simulating one system's stages."""

    def __init__(self, system: System) -> None:
        self.system = system
        load, size = system.load, int(system.stages["fine_points"].max()) + BLOCK
        stacked = np.zeros((2 + ROWS, system.reservoirs.order.shape[1] + 1))
        self._work = _Workspace(
            load=new_load_workspace(load),
            curves=np.empty(len(load.periods.periods) * count_curves(load) * size),
            loaded=np.empty(size),
            states=np.empty(MOST_STATES, STATE),
            firm_w=stacked[0],
            rest_mwh=stacked[1],
            short=stacked[2:],
        )

    def simulate(self, stage: int, units: Ints) -> Production:
        """The expected year of the fleet `units` in one stage."""
        system = self.system
        left_mwh = np.zeros(system.thermal.merit_order.shape[1] + 1)
        reservoir_mwh = np.zeros(system.reservoirs.order.shape[1])
        lowest = _lowest_capacity(system, stage, units) if len(system.load.stores.kinds) else 0
        settled, lole_hours = _simulate(
            system, self._work, stage, units, lowest, left_mwh, reservoir_mwh
        )
        merit_order = np.arange(len(left_mwh) - 1)
        thermal_mwh = self._served(stage, units, merit_order, left_mwh, settled)
        co2_price: float | None = 0.0
        if system.stages[stage]["max_co2_t"] < np.inf:
            thermal_mwh, co2_price = self._meet_cap(stage, units, thermal_mwh, settled)
        recharge_mwh = 0.0
        if settled.recharge_mwh > 0:
            burnt_mwh = thermal_mwh.sum() - (left_mwh[0] - left_mwh[-1])
            water = system.load.available.reservoirs[stage]
            spare_mwh = (each_available_mwh(water, units) - reservoir_mwh).clip(0)
            released_mwh = np.clip(settled.recharge_mwh - burnt_mwh, 0, spare_mwh.sum())
            reservoir_mwh += released_mwh * spare_mwh / (spare_mwh.sum() or 1.0)
            recharge_mwh = float(burnt_mwh + released_mwh)
        reliability = Reliability(settled.unserved_mwh, settled.time_short, lole_hours)
        lole_days = settled.days_short if system.load.counts_days else None
        return Production(
            thermal_mwh,
            reservoir_mwh,
            reliability,
            settled.rescued_mwh,
            recharge_mwh,
            lole_days,
            co2_price,
        )

    def _served(
        self, stage: int, units: Ints, order: Ints, left_mwh: Floats, settled: Settlement
    ) -> Floats:
        """Each plant's energy in one loading order, by its rank in the merit order."""
        served_mwh = left_mwh[:-1] - left_mwh[1:]
        available = self.system.load.available
        _add_recharge(available, stage, units, order, settled.recharge_mwh, served_mwh)
        by_rank: Floats = served_mwh[np.argsort(order)]
        return by_rank

    def _meet_cap(
        self, stage: int, units: Ints, in_merit_order: Floats, settled: Settlement
    ) -> tuple[Floats, float | None]:
        """The cheapest dispatch within the CO2 cap and its shadow price, or else the cleanest.

        It is a mix of two loading orders: the first that keeps the cap as the price of CO2 rises,
        and the one before it.
        """
        plants, limits = self.system.thermal.merit_order[stage], self.system.stages[stage]
        prices = self.system.shadow_prices[limits["first_price"] : limits["end_price"]]

        def dispatched(price: float) -> Floats:
            order = np.argsort(
                plants["cost_per_mwh"] + price * plants["co2_t_per_mwh"], kind="stable"
            )
            left_mwh = np.zeros(len(order) + 1)
            _dispatch(self.system, self._work, stage, units, plants[order], left_mwh)
            return self._served(stage, units, order, left_mwh, settled)

        def excess_t(served_mwh: Floats) -> float:
            return float(served_mwh @ plants["co2_t_per_mwh"] - limits["max_co2_t"])

        if excess_t(in_merit_order) <= limits["co2_slack_t"]:
            return in_merit_order, 0.0
        # The recharge falls on other plants in each order, so CO2 need not fall steadily. The fast
        # engine finds the same pair of orders only because it bisects in the same way.
        low, high, dirty_mwh, clean_mwh = 0, len(prices), in_merit_order, None
        while high - low > 1:
            middle = (low + high) // 2
            if excess_t(trial_mwh := dispatched(prices[middle])) > limits["co2_slack_t"]:
                low, dirty_mwh = middle, trial_mwh
            else:
                high, clean_mwh = middle, trial_mwh
        if clean_mwh is None:
            return dirty_mwh, None
        share = excess_t(dirty_mwh) / (excess_t(dirty_mwh) - excess_t(clean_mwh))
        shifted_mwh = clean_mwh - dirty_mwh
        price = (shifted_mwh @ plants["cost_per_mwh"]) / -(shifted_mwh @ plants["co2_t_per_mwh"])
        return dirty_mwh + min(1.0, share) * shifted_mwh, max(0.0, float(price))


def simulate(system: System, stage: int, units: Ints) -> Production:
    return Simulator(system).simulate(stage, units)


def hourly_net_load(system: System, stage: int, units: Ints, case: int) -> Floats:
    """One load case's hourly net load: a row before any store, and one after each has levelled."""
    load = system.load
    work, net_mw = new_load_workspace(load), np.empty(load.periods.cases[case]["hours"])
    _write_hours(load, stage, units, case, work, net_mw)
    drawn_mw = work.schedule.drawn_mw[:, : len(net_mw)].reshape(-1, len(net_mw))
    stands = work.storage.power_mw[:, None] > 0
    return np.vstack([net_mw, np.where(stands, drawn_mw, 0.0)]).cumsum(axis=0)


def load_curves(system: System, stage: int, units: Ints) -> Floats:
    """The LEVELLED load curves, by period, curve and step of capacity."""
    load, points = system.load, int(system.stages[stage]["fine_points"])
    curves = np.zeros((len(load.periods.periods), count_curves(load), points + BLOCK))
    step_w, work = system.discretisation.step_w, new_load_workspace(load)
    _write_curves(load, stage, units, step_w, work, curves.ravel(), points)
    return curves[:, : DAYS + load.counts_days]


def _lowest_capacity(system: System, stage: int, units: Ints) -> int:
    """The steps of capacity that are all but certain to be available, even in the worst season.

    It comes from Chernoff's bound.
    """
    plants, maintenance = system.thermal.merit_order[stage], system.load.periods.maintenance
    derated = np.append(0.0, system.thermal.derated["chance"].cumsum())
    down = maintenance.outage_rate.max(axis=0)[plants["plant"]]
    down = down + derated[plants["end_derated"]] - derated[plants["first_derated"]]
    up = (1 - down).clip(0) * (1 - maintenance.chance.max(axis=0)[plants["plant"]])
    counts = units_of_each(plants, units) - maintenance.units_out.max(axis=0)[plants["plant"]]
    steps = plants["size_w"] // system.discretisation.step_w
    rates = np.geomspace(0.01, 100, 40)[:, None] / steps.max(initial=1)
    log_means = np.log((1 - up) + up * np.exp(-rates * steps)) @ counts.clip(0)
    lowest = ((_LOG_UNLIKELY - log_means) / rates[:, 0]).max()
    return int(np.clip(lowest, 0, system.stages[stage]["fine_points"])) // BLOCK * BLOCK


@compiled
def _simulate(
    system: System,
    work: _Workspace,
    stage: int,
    units: Ints,
    lowest: int,
    left_mwh: Floats,
    reservoir_mwh: Floats,
) -> tuple[Settlement, float]:
    """Adds up the energy left after each plant of the merit order.

    Returns the year's reliability, and the hours that its LOLP stands for.
    """
    system, work = by_address(system), by_address(work)
    load, plants = system.load, system.thermal.merit_order[stage]
    step_w, points = system.discretisation.step_w, system.stages[stage].fine_points
    write_load_curves(
        load, stage, units, step_w, work.load, work.curves, CapacityTable(0, 0, points)
    )
    pair = EMERGENCY if size_stores(load.stores, stage, units, work.load.storage) else LEVELLED
    if pair == EMERGENCY:
        for low, high in ((0, lowest), (points, points + BLOCK)):
            clear_curves(load, work.curves, CapacityTable(0, 0, points), pair, low, high)
        wanted = CapacityTable(0, lowest, points)
        write_emergency_curves(load, stage, units, step_w, work.load, work.curves, wanted, points)
    storage = work.load.storage
    year, levelled_hours, emergency_hours = NO_SHORTAGE, 0.0, 0.0
    for period, terms in enumerate(load.periods.periods):
        waters = load.periods.water[terms.first_water : terms.end_water]
        _load_plants(system, work, stage, units, plants[:0], period, LEVELLED, left_mwh[:0])
        _add_reservoir_energy(work, waters, system.reservoirs.order[period], reservoir_mwh)
        _load_plants(system, work, stage, units, plants, period, LEVELLED, left_mwh)
        for row in range(TIME, pair + DAYS + 1):
            if has_row(load, row):
                _load_plants(system, work, stage, units, plants, period, row, left_mwh[:0])
        # Without stores there is one dispatch, whose curves then stand for both.
        for row in range(0 if pair == EMERGENCY else DAYS + 1):
            for firm in range(len(work.firm_w)):
                work.short[EMERGENCY + row, firm] = work.short[row, firm]
        short = period_shortage(load, storage, period, work.short, work.firm_w, work.rest_mwh)
        year = add_shortage(year, 1.0, short)
        levelled_hours += terms.year_hours * short.levelled_time
        emergency_hours += terms.year_hours * short.emergency_time
    demand_mwh = system.stages[stage].demand_mwh
    in_hours = Shortage(
        year.levelled_mwh, levelled_hours, 0.0, year.emergency_mwh, emergency_hours, 0.0
    )
    lole_hours = settle(load, storage, in_hours, demand_mwh).time_short
    return settle(load, storage, year, demand_mwh), lole_hours


@compiled
def _add_recharge(
    available: Availability,
    stage: int,
    units: Ints,
    order: Ints,
    recharge_mwh: float,
    served_mwh: Floats,
) -> None:
    add_recharge(by_address(available), stage, units, order, recharge_mwh, served_mwh)


@compiled
def _dispatch(
    system: System, work: _Workspace, stage: int, units: Ints, plants: Records, left_mwh: Floats
) -> None:
    """Adds up the energy left after each of `plants`, for the load that was last simulated."""
    system, work = by_address(system), by_address(work)
    for period in range(len(system.load.periods.periods)):
        _load_plants(system, work, stage, units, plants, period, LEVELLED, left_mwh)


@inner
def _load_plants(
    system: System,
    work: _Workspace,
    stage: int,
    units: Ints,
    plants: Records,
    period: int,
    row: int,
    left_mwh: Floats,
) -> None:
    """Loads plants against one curve of a period, and leaves in `work.short` what stays short.

    The energy left before and after each is added to `left_mwh`, unless that is empty.
    """
    periods, points = system.load.periods, system.stages[stage].fine_points
    terms, curve, short = (
        periods.periods[period],
        work.loaded[: points + BLOCK],
        work.short[row],
    )
    origin = period_curve(system.load, CapacityTable(0, 0, points), period, row).origin
    for point in range(len(curve)):
        curve[point] = work.curves[origin + point]
    stack_reservoirs(system.reservoirs, stage, period, units, work.firm_w, work.rest_mwh)
    for loaded in range(len(plants) + 1):
        if loaded > 0:
            plant = plants[loaded - 1]
            count = units_of(plant, units)
            load_plant(system, plant, count, terms.maintenance, _UNDERFLOW, curve, work.states)
        for firm in range(len(short)):
            steps = min(work.firm_w[firm] / system.discretisation.step_w, points)
            whole, share = int(steps), steps - int(steps)
            short[firm] = (1 - share) * curve[whole] + share * curve[whole + 1]
        for water in periods.water[terms.first_water : terms.end_water if len(left_mwh) else 0]:
            firm = firm_reservoirs(short, work.rest_mwh, water.factor)
            left_mwh[loaded] += water.chance * (short[firm] - water.factor * work.rest_mwh[firm])


@inlined
def _add_reservoir_energy(
    work: _Workspace, waters: Records, order: Ints, served_mwh: Floats
) -> None:
    """Splits the reservoirs' energy: each serves what it can of the load left by those before."""
    for water in waters:
        left_mwh = work.short[ENERGY, 0]
        for rank, reservoir in enumerate(order):
            own_mwh = water.factor * (work.rest_mwh[rank] - work.rest_mwh[rank + 1])
            before_mwh, left_mwh = left_mwh, max(left_mwh - own_mwh, work.short[ENERGY, rank + 1])
            served_mwh[reservoir] += water.chance * (before_mwh - left_mwh)


@compiled
def _write_curves(
    load: Load,
    stage: int,
    units: Ints,
    step_w: int,
    work: LoadWorkspace,
    values: Floats,
    points: int,
) -> None:
    first = CapacityTable(0, 0, points)
    write_load_curves(by_address(load), stage, units, step_w, by_address(work), values, first)


@compiled
def _write_hours(
    load: Load, stage: int, units: Ints, case: int, work: LoadWorkspace, net_mw: Floats
) -> None:
    load, work = by_address(load), by_address(work)
    write_net_load(load, stage, units, load.periods.cases[case], net_mw)
    write_levelled_load(load, stage, units, load.periods.cases[case], work)


@inner
def load_plant(
    system: System,
    plant: Records,
    units: int,
    state: int,
    cut: float,
    curve: Floats,
    states: Records,
) -> None:
    """Convolves a curve, which ends in a block of zeros, with a plant in a state of maintenance."""
    maintenance, step_w = system.load.periods.maintenance, system.discretisation.step_w
    units -= maintenance.units_out[state, plant.plant]
    if units > 0:
        away, at_once = maintenance.chance[state, plant.plant], units_at_once(plant, units)
        rate, derated = maintenance.outage_rate[state, plant.plant], system.thermal.derated
        listed = seasonal_states(plant, derated, at_once, rate, away, step_w, cut, states)
        for _ in range(units // at_once):
            add_to_curve(curve, CapacityTable(0, 0, len(curve) - BLOCK), states[:listed], 0)
