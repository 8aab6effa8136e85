"""Probabilistic production simulation of one stage, plainly: the equivalent energy function method.

Two curves give the energy and the time by which load exceeds each amount of further firm
capacity. Loading a plant convolves both with its outages, and their values at no further
capacity are then the expected unserved energy and the LOLP. Nothing is cached, and no outage is
too unlikely to count. `stage_cost` reaches the same figures faster, and is tested against this.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from gep_core.compiled import Floats, Ints, Records, compiled, inner
from gep_core.compiled.addresses import by_address
from gep_core.compiled.simd import BLOCK
from gep_core.model.fleet import units_standing
from gep_core.model.hydro import TIE
from gep_core.model.load import (
    EMERGENCY,
    ENERGY,
    LEVELLED,
    TIME,
    Load,
    LoadWorkspace,
    level_by_store,
    new_load_workspace,
    write_emergency_curves,
    write_load_curves,
    write_net_load,
)
from gep_core.model.outages import (
    MOST_STATES,
    STATE,
    CapacityTable,
    add_to_curve,
    seasonal_states,
    units_at_once,
)
from gep_core.model.storage import size_stores
from gep_core.model.system import System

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
    """By place in the merit order."""
    reservoir_mwh: Floats
    """By reservoir. Their sum is unique, but not always its split."""
    reliability: Reliability


def simulate(system: System, stage: int, units: Ints) -> Production:
    """`units` holds the new units standing, by candidate."""
    simulation = _Simulation(system, stage, units)
    plants, limits = system.fleet.merit_order[stage], system.stages[stage]
    prices = system.shadow_prices[limits["first_price"] : limits["end_price"]]

    def dispatched(index: int) -> Floats:
        costs = plants["cost_per_mwh"] + prices[index] * plants["co2_t_per_mwh"]
        return simulation.served_mwh(np.argsort(costs, kind="stable"))

    def excess_t(served_mwh: Floats) -> float:
        return float(served_mwh @ plants["co2_t_per_mwh"] - limits["max_co2_t"])

    served_mwh = dispatched(0)
    if excess_t(served_mwh) > limits["co2_slack_t"]:
        first_clean = bisect_left(
            range(len(prices)),
            True,
            key=lambda at: excess_t(dispatched(at)) <= limits["co2_slack_t"],
        )
        served_mwh = dispatched(first_clean - 1)
        if first_clean < len(prices):
            clean_mwh = dispatched(first_clean)
            share = excess_t(served_mwh) / (excess_t(served_mwh) - excess_t(clean_mwh))
            served_mwh = served_mwh + min(1.0, share) * (clean_mwh - served_mwh)
    return Production(served_mwh, simulation.reservoir_mwh(), simulation.reliability())


def reliability(system: System, stage: int, units: Ints) -> Reliability:
    """As in `simulate`, which takes longer."""
    return _Simulation(system, stage, units).reliability()


def hourly_net_load(system: System, stage: int, units: Ints, case: int) -> Floats:
    """Of one load case, by hour: before any store, and then after each has levelled it."""
    load = system.load
    net_mw = np.empty((len(load.stores.kinds) + 1, load.periods.cases[case]["hours"]))
    _write_hours(load, stage, units, case, new_load_workspace(load), net_mw)
    return net_mw


def load_curves(system: System, stage: int, units: Ints, lowest: int | None = None) -> Floats:
    """By period, curve and step of capacity, as `load` describes them.

    The emergency curves are written from the step `lowest` on, and without it not at all.
    """
    load, points = system.load, int(system.stages[stage]["fine_points"])
    rows = 4 if len(load.stores.kinds) else 2
    curves = np.zeros((len(load.periods.periods), rows, points + BLOCK))
    wanted = CapacityTable(0, points if lowest is None else lowest // BLOCK * BLOCK, points)
    step_w, work = system.discretisation.step_w, new_load_workspace(load)
    _write_curves(load, stage, units, step_w, work, curves.ravel(), wanted)
    return curves


class _Simulation:
    def __init__(self, system: System, stage: int, units: Ints) -> None:
        self._system, self._units = system, units
        self._plants = system.fleet.merit_order[stage]
        self._periods = system.load.periods
        stores = system.load.stores
        self._has_stores = bool((stores.existing_mw[stage] + stores.unit_mw @ units).any())
        lowest = self._lowest_capacity() if self._has_stores else None
        self._curves = load_curves(system, stage, units, lowest)
        self._states: Records = np.empty(MOST_STATES, STATE)

        reservoirs, order = system.reservoirs.plants[stage], system.reservoirs.order
        counts = self._standing(reservoirs)
        self._firm_steps = np.zeros((len(order), len(counts) + 1))
        """By period and j: the capacity of the first j reservoirs."""
        self._firm_steps[:, 1:] = (counts * (1.0 * reservoirs["size_w"]))[order].cumsum(axis=1)
        self._firm_steps /= system.discretisation.step_w
        self._rest_mwh = np.zeros_like(self._firm_steps)
        """By period and j: the energy of the others."""
        energy_mwh = np.take_along_axis(counts * system.reservoirs.energy_mwh, order, axis=1)
        self._rest_mwh[:, :-1] = energy_mwh[:, ::-1].cumsum(axis=1)[:, ::-1]

    def served_mwh(self, order: Ints) -> Floats:
        """By place in the merit order, when the plants load in `order`."""
        left_mwh = np.zeros(len(order) + 1)
        for period, short_mwh in enumerate(self._after_each(LEVELLED + ENERGY, order)):
            for water, chance in self._water(period):
                left_mwh += chance * (short_mwh - water * self._rest_mwh[period]).max(axis=1)
        served_mwh = np.empty(len(order))
        served_mwh[order] = -np.diff(left_mwh)
        return served_mwh

    def reliability(self) -> Reliability:
        pair, order = EMERGENCY if self._has_stores else LEVELLED, np.arange(len(self._plants))
        energy, time = (self._after_each(pair + row, order)[:, -1] for row in (ENERGY, TIME))
        unserved_mwh = lolp = lole_hours = 0.0
        for period, year_hours in enumerate(self._periods.periods["year_hours"]):
            for water, chance in self._water(period):
                left_mwh = energy[period] - water * self._rest_mwh[period]
                firm = np.flatnonzero(left_mwh >= left_mwh.max() - TIE * energy[period, 0])[-1]
                unserved_mwh += chance * left_mwh[firm]
                lolp += chance * time[period, firm]
                lole_hours += chance * time[period, firm] * year_hours
        return Reliability(float(unserved_mwh), float(lolp), float(lole_hours))

    def reservoir_mwh(self) -> Floats:
        """Each serves what it takes off the load that the reservoirs before it leave."""
        orders = self._system.reservoirs.order
        served_mwh = np.zeros(orders.shape[1])
        if len(served_mwh) > 0:
            no_plants = np.empty(0, np.int64)
            for period, (short_mwh,) in enumerate(self._after_each(LEVELLED + ENERGY, no_plants)):
                for water, chance in self._water(period):
                    rest_mwh = water * self._rest_mwh[period]
                    left_mwh = np.maximum.accumulate(short_mwh - rest_mwh) + rest_mwh
                    served_mwh[orders[period]] -= chance * np.diff(left_mwh)
        return served_mwh

    def _after_each(self, row: int, order: Ints) -> Floats:
        """One curve by period, number of plants loaded and number of firm reservoirs."""
        short = np.empty((len(self._firm_steps), len(order) + 1, self._firm_steps.shape[1]))
        curves, plants = self._curves[:, row].copy(), self._plants[order]
        _load_plants(
            self._system, plants, self._units, curves, self._firm_steps, self._states, short
        )
        return short

    def _water(self, period: int) -> list[tuple[float, float]]:
        each = self._periods.periods[period]
        return list(self._periods.water[each["first_water"] : each["end_water"]].tolist())

    def _standing(self, plants: Records) -> Ints:
        # EXISTING points at the zero that follows the candidates.
        counts: Ints = plants["units"] + np.append(self._units, 0)[plants["candidate"]]
        return counts

    def _lowest_capacity(self) -> int:
        """In steps: less is too unlikely to matter, by Chernoff's bound on the worst season."""
        plants, maintenance = self._plants, self._periods.maintenance
        derated = np.append(0.0, self._system.fleet.derated["chance"].cumsum())
        down = (
            plants["outage_rate"]
            + derated[plants["end_derated"]]
            - derated[plants["first_derated"]]
        )
        up = (1 - down).clip(0) * (1 - maintenance.chance.max(axis=0)[plants["plant"]])
        counts = (self._standing(plants) - maintenance.units_out.max(axis=0)[plants["plant"]]).clip(
            0
        )
        steps = plants["size_w"] // self._system.discretisation.step_w
        rates = np.geomspace(0.01, 100, 40)[:, None] / steps.max(initial=1)
        log_means = np.log((1 - up) + up * np.exp(-rates * steps)) @ counts
        return int(max(0.0, ((_LOG_UNLIKELY - log_means) / rates[:, 0]).max()))


@compiled
def _write_curves(
    load: Load,
    stage: int,
    units: Ints,
    step_w: int,
    work: LoadWorkspace,
    values: Floats,
    emergency: CapacityTable,
) -> None:
    load, work = by_address(load), by_address(work)
    write_load_curves(load, stage, units, step_w, work, values, CapacityTable(0, 0, emergency.high))
    if emergency.low < emergency.high:
        write_emergency_curves(load, stage, units, step_w, work, values, emergency, emergency.high)


@compiled
def _write_hours(
    load: Load, stage: int, units: Ints, case: int, work: LoadWorkspace, net_mw: Floats
) -> None:
    load, work = by_address(load), by_address(work)
    write_net_load(load, stage, units, load.periods.cases[case], work.net_mw)
    size_stores(load.stores, stage, units, work.storage)
    for row in range(len(net_mw)):
        if row > 0:
            level_by_store(load, row - 1, net_mw.shape[1], work)
        for hour in range(net_mw.shape[1]):
            net_mw[row, hour] = work.net_mw[hour]


@compiled
def _load_plants(
    system: System,
    plants: Records,
    units: Ints,
    curves: Floats,
    firm_steps: Floats,
    states: Records,
    short: Floats,
) -> None:
    system = by_address(system)
    for period in range(len(curves)):
        curve, state = curves[period], system.load.periods.periods[period].maintenance
        for loaded in range(len(plants) + 1):
            if loaded > 0:
                plant = plants[loaded - 1]
                load_plant(
                    system, plant, units_standing(plant, units), state, _UNDERFLOW, curve, states
                )
            for firm, steps in enumerate(firm_steps[period]):
                whole = int(min(steps, len(curve) - 2))
                share = min(steps - whole, 1.0)
                short[period, loaded, firm] = (1 - share) * curve[whole] + share * curve[whole + 1]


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
        listed = seasonal_states(plant, system.fleet.derated, at_once, away, step_w, cut, states)
        for _ in range(units // at_once):
            add_to_curve(curve, CapacityTable(0, 0, len(curve) - BLOCK), states[:listed], 0)
