"""One stage with any features, as a linear program in its unit counts and its plants' energy.

For any set S of thermal plants, and whatever the loading order,

    energy of the other thermal plants + unserved energy >= energy left after S alone.

`energy_left` bounds the right side from below by linear functions of the counts. The cost and each
limit's `EnergyRow` are linear in the energies.
"""

import math
from typing import NamedTuple

import numpy as np

from gep_core.compiled import compiled
from gep_core.compiled.addresses import by_address
from gep_core.compiled.simd import BLOCK
from gep_core.exact.bound.cuts import Cut, TableTerm
from gep_core.exact.bound.energy_balance.energy_left import EnergyLeft, linear_units
from gep_core.exact.bound.outage_tables import TableAxes, TableSize, first_candidates
from gep_core.exact.bound.reliability import reliable_fleets
from gep_core.exact.state_space import StateSpace
from gep_core.operation.discretisation import WATTS_PER_MW
from gep_core.operation.load import ENERGY, TIME
from gep_core.operation.outages import MOST_STATES, STATE
from gep_core.operation.simulation import load_curves, load_plant
from gep_core.operation.system import System
from gep_core.problem.limits.limit import SLACK, EnergyRow, most_unserved_mwh
from gep_core.support.arrays import Floats, Records

_QUANTILES = np.array([0, 1e-4, 2e-3, 0.02, 0.1, 0.3, 0.65, 1])
"""The fixed plants' available capacity is split at these quantiles. Each part takes its mean."""
_TAILS = np.array([1, 0.5, 0.1, 0.01, 1e-4, 0])
"""The probabilities at which Chernoff's bound gives the least available thermal capacity."""
_TILTS = np.geomspace(0.01, 100, 48)
_ENERGY_UNITS = 1e3
"""A year at the highest load counts as this much energy, since HiGHS has absolute tolerances."""
_ROUNDING = 2e-9 * _ENERGY_UNITS


class FleetRange(NamedTuple):
    """By candidate: the units standing. A last entry has the new thermal plants' mean MW."""

    fewest: Floats
    most: Floats


class StageProgram:
    """Every feasible state has values between 0 and `highest` with `rows @ [1, *values] <= 0`.

    The values are the unit counts, each thermal plant's energy, and the unserved energy: once after
    levelling (`shed`) and once in the emergency dispatch (`unserved`), if stores tell them apart.
    """

    def __init__(self, space: StateSpace, stage: int, size: TableSize) -> None:
        self._space, self._stage, system = space, stage, space.system
        self._plants = plants = system.thermal.merit_order[stage]
        self._energy_left = EnergyLeft(system, stage)
        most_units, stores = space.most_units[stage], system.load.stores
        self.candidates = count = len(most_units)
        self.store_columns = np.flatnonzero(stores.unit_mw.any(axis=0))
        self.shed = count + len(plants)
        has_stores = (stores.fixed_mw[stage] + stores.unit_mw @ most_units).any()
        self.unserved = self.shed + int(has_stores)
        cases = system.load.periods.cases
        self.unit_mwh = space.highest_mw[stage] * cases["hours"].max() / _ENERGY_UNITS
        # The model rounds each hour's load to a watt.
        self._slack = _ROUNDING + 2 * _ENERGY_UNITS / WATTS_PER_MW / space.highest_mw[stage]
        self._describe_outages(system)

        self.highest = np.append(most_units, np.full(self.unserved + 1 - count, _ENERGY_UNITS))
        self.highest[count:] += self._slack
        self.cost = np.zeros_like(self.highest)
        """The yearly running cost for one of each value."""
        self.cost[count : self.shed] = plants["cost_per_mwh"] * self.unit_mwh
        self.cost[self.unserved] = system.unserved_cost_per_mwh * self.unit_mwh
        self.dearest_cost = plants["cost_per_mwh"].max(initial=0.0) * self.unit_mwh

        chances = cases["probability"][:, None] * system.load.periods.seasons["hours"]
        states = system.load.periods.periods["maintenance"][system.load.periods.seasons["period"]]
        hours = np.bincount(states.ravel(), chances.ravel(), len(self._mean_mw))
        self._most_mwh = np.einsum("s,spc->pc", hours, self._mean_mw)
        self.thermal_mw = self._most_mwh[:, 1:].sum(axis=0) / hours.sum()
        """By candidate: one unit's mean capacity over the year."""
        self.rows = np.vstack([self._limits(), self._reliability(size)])
        self.fixed_rows = len(self.rows)
        self._setup_work = 3e6 + 3 * size.cells * size.points * min(most_units.sum(), 300)

    @property
    def work(self) -> float:
        """Done so far, in steps of about a nanosecond."""
        return float(self._setup_work + self._energy_left.work)

    @property
    def whole_range(self) -> FleetRange:
        most = self.highest[: self.candidates]
        return FleetRange(np.zeros(len(most) + 1), np.append(most, self.thermal_mw @ most))

    def add_cuts(self, values: Floats) -> float:
        """Adds cuts that these values break, and returns by how much, as a share of the load."""
        units, energy = values[: self.candidates], values[self.candidates : self.shed]
        most_mwh = self._most_mwh @ np.append(1.0, units)
        # The cuts that are broken most are those for the plants with the highest capacity factors.
        order = np.argsort(-(energy * self.unit_mwh / (most_mwh + 1e-9)).round(6), kind="stable")
        is_inside = np.tri(len(order) + 1, len(order), -1)[:, order.argsort()]
        is_inside = is_inside[np.append(True, most_mwh[order] > 0) | is_inside.all(axis=1)]
        thermal_mw = np.einsum("ap,spc->asc", is_inside, self._mean_mw)
        rows = self._energy_rows(self._energy_left.at_least(thermal_mw, units))
        rows[:, 1 + self.candidates : 1 + self.shed] = is_inside - 1
        rows[:, 1 + self.shed] = -1

        left = self._energy_left.unserved_at_least(self._by_quantile_mw, np.diff(_QUANTILES), units)
        cuts = [left, _linear(self._unserved_table.cut_at(units))]
        unserved = self._energy_rows(np.array(cuts))
        unserved[:, 1 + self.unserved] = -1

        rows = np.vstack([rows, unserved])
        excess = rows @ np.append(1.0, values)
        self.rows = np.vstack([self.rows, rows[excess > self._slack]])
        # Unserved energy is a tiny share of the load, so the same error in it matters far more.
        excess[-2:] *= 100
        return float(excess.max() / _ENERGY_UNITS)

    def most_shed(self, fleets: FleetRange) -> float:
        """The most that any fleet in the range can leave unserved after levelling."""
        least_new_mw, tilts = fleets.fewest[-1], self._tilts[:, None]
        # Chernoff's bound, with the new capacity in units of the least dependable kind.
        decay = self._log_means[:, :, 1:][:, :, self.thermal_mw > 0] / self._used_thermal_mw
        log_means = self._log_means[:, :, 0] + least_new_mw * decay.max(axis=2, initial=-1e9)
        amounts_mw = ((np.log(_TAILS[1:-1])[:, None, None] - log_means) / tilts).max(axis=1)
        amounts_mw = np.vstack([amounts_mw, np.zeros(len(self._mean_mw))]).clip(0)
        shed_mwh = self._energy_left.at_most(
            amounts_mw - self._rounding_mw, -np.diff(_TAILS), fleets.fewest[:-1], fleets.most[:-1]
        )
        return float(
            min(shed_mwh / self.unit_mwh * (1 + 1e-6) + self._slack, self.highest[self.shed])
        )

    def _describe_outages(self, system: System) -> None:
        plants, maintenance = self._plants, system.load.periods.maintenance
        units = np.tile(linear_units(plants, self.candidates), (len(maintenance.chance), 1, 1))
        units[:, :, 0] = (units[:, :, 0] - maintenance.units_out[:, plants["plant"]]).clip(0)
        working = 1 - maintenance.chance[:, plants["plant"]]
        self._tilts = _TILTS * WATTS_PER_MW / plants["size_w"].max(initial=WATTS_PER_MW)
        unit_mw, mean_exponentials = np.zeros(len(plants)), np.zeros((len(_TILTS), 1, len(plants)))
        step_w, roundings = system.discretisation.step_w, 0
        for rank, plant in enumerate(plants):
            derated = system.thermal.derated[plant["first_derated"] : plant["end_derated"]]
            whole = max(0.0, 1 - plant["outage_rate"] - derated["chance"].sum())
            sizes_w = np.append(derated["size_w"], [plant["size_w"], 0])
            chances = np.append(derated["chance"], [whole, plant["outage_rate"]])
            unit_mw[rank] = chances @ sizes_w / WATTS_PER_MW
            mean_exponentials[:, 0, rank] = (
                np.exp(-np.outer(self._tilts, sizes_w / WATTS_PER_MW)) @ chances
            )
            if (sizes_w % step_w).any():
                most = plant["units"] + units[0, rank, 1:] @ self._space.most_units[self._stage]
                roundings += most if len(derated) else 1
        roundings += (system.reservoirs.plants["size_w"] % step_w).any()
        self._rounding_mw = roundings * system.discretisation.step_mw
        """The most that the simulation can take off a capacity."""
        self._mean_mw = units * (working * unit_mw)[:, :, None]
        """By state of maintenance and plant."""
        log_means = np.log((1 - working) + working * mean_exponentials).clip(max=0)
        self._log_means = np.einsum("tsp,spc->tsc", log_means, units)
        """By tilt and state of maintenance: the logarithm of the mean of exp(-tilt x capacity)."""

        self._by_quantile_mw = np.tile(self._mean_mw.sum(axis=1), (len(_QUANTILES) - 1, 1, 1))
        for state in range(len(working)):
            self._by_quantile_mw[:, state, 0] = _quantile_means_mw(system, self._stage, state)

    @property
    def _used_thermal_mw(self) -> Floats:
        used: Floats = self.thermal_mw[self.thermal_mw > 0]
        return used

    def _limits(self) -> Floats:
        """The rows of the capacity limits, of the plants' own capacity, and of operating limits."""
        space, stage, energies = self._space, self._stage, slice(1 + self.candidates, 1 + self.shed)
        linear = self._count_rows(np.column_stack([space.excess_mw[stage], space.unit_mw.T]))
        capacities = self._energy_rows(-self._most_mwh)
        capacities[:, energies] = np.eye(len(self._plants))

        limits, demand_mwh = space.model.operating_limits, space.system.stages[stage]["demand_mwh"]
        on_plants = [limit for limit in limits if limit.energy_weights is not None]
        self.limits_plant_energy = any(
            not each.is_floor or each.stated_value(stage) for each in on_plants
        )
        highest_mwh = _ENERGY_UNITS * self.unit_mwh
        unserved_mwh = most_unserved_mwh(limits, stage, demand_mwh, highest_mwh, SLACK)
        rows = [limit.energy_row(stage, demand_mwh, SLACK) for limit in on_plants]
        if unserved_mwh < math.inf:
            rows.append(EnergyRow(np.zeros(len(space.model.inventory.plants)), 1.0, unserved_mwh))
        allowed = np.zeros((len(rows), 1 + self.candidates))
        allowed[:, 0] = [row.most for row in rows]
        operating = self._energy_rows(-allowed)
        for row, coefficients in zip(rows, operating, strict=True):
            coefficients[energies] = row.plant_weights[self._plants["plant"]]
            coefficients[1 + self.unserved] = row.unserved_weight
        return np.vstack([linear, capacities, operating])

    def _reliability(self, size: TableSize) -> Floats:
        """The rows for reliability. They model new units' outages, and assume the best otherwise.

        Every profile plant is built, no store or reservoir runs out, and no new unit is derated or
        in maintenance.
        """
        space, stage, system = self._space, self._stage, self._space.system
        stores, step_mw = system.load.stores, system.discretisation.step_mw
        reservoirs, thermal = system.reservoirs.plants[stage], system.thermal.planned[stage]
        firm_mw = reservoirs["size_w"] / WATTS_PER_MW @ linear_units(reservoirs, self.candidates)
        firm_mw += np.append(stores.fixed_mw[stage].sum(), stores.unit_mw.sum(axis=0))
        plants = first_candidates(space, stage, len(thermal))
        size_mw = plants.size_mw + np.ceil(firm_mw[1:] / step_mw) * step_mw
        for plant in thermal[thermal["first_derated"] < thermal["end_derated"]]:
            steps = -(-plant["size_w"] // system.discretisation.step_w)
            size_mw[plant["column"]] = steps * step_mw
        axes = TableAxes(space, stage, plants._replace(size_mw=size_mw, step_mw=step_mw), size)

        idle = stores._replace(fixed_mw=0 * stores.fixed_mw, unit_mw=0 * stores.unit_mw)
        without_stores = system._replace(load=system.load._replace(stores=idle))
        curves = load_curves(without_stores, stage, space.most_units[stage])[:, [ENERGY, TIME]]
        by_state = np.add.reduceat(curves, system.load.periods.first_period[:-1])
        for state, pair in enumerate(by_state):
            for curve in pair:
                _load_fixed_plants(system, stage, state, curve, np.empty(MOST_STATES, STATE))
        energy_mwh, lolp = by_state.sum(axis=0)[:, math.ceil(firm_mw[0] / step_mw) :]
        lowest_mw, cuts = reliable_fleets(space, stage, axes, lolp)
        self._unserved_table = TableTerm(axes, axes.least_means(energy_mwh, True), lowest_mw)
        return self._count_rows(np.reshape([*map(_linear, cuts)], (-1, 1 + self.candidates)))

    def _energy_rows(self, linear_mwh: Floats) -> Floats:
        rows = np.zeros((len(linear_mwh), 1 + len(self.highest)))
        rows[:, : 1 + self.candidates] = linear_mwh / self.unit_mwh
        rows[:, 0] -= self._slack
        return rows

    def _count_rows(self, linear: Floats) -> Floats:
        scales = np.abs(linear[:, 1:]).max(axis=1, initial=1.0, keepdims=True)
        return self._energy_rows(linear / scales * self.unit_mwh)


def _linear(cut: Cut) -> Floats:
    return np.append(cut.height, cut.slopes)


def _quantile_means_mw(system: System, stage: int, state: int) -> Floats:
    """The fixed thermal plants' mean capacity between each two quantiles, capped at the peak."""
    points = system.stages[stage]["fine_points"]
    # Convolving a spike of 1 gives the distribution of available capacity, reversed.
    curve = np.zeros(points + BLOCK)
    curve[points - 1] = 1.0
    _load_fixed_plants(system, stage, state, curve, np.empty(MOST_STATES, STATE))
    chances = curve[points - 1 :: -1].copy()
    chances[-1] += max(0.0, 1 - chances.sum())
    below, partial_mw = np.pad(np.cumsum([chances, chances * np.arange(points)], 1), [(0,), (1,)])
    means = np.diff(np.interp(_QUANTILES, below[:-1], partial_mw[:-1])) / np.diff(_QUANTILES)
    means_mw: Floats = means * system.discretisation.step_mw
    return means_mw


@compiled
def _load_fixed_plants(
    system: System, stage: int, state: int, curve: Floats, states: Records
) -> None:
    system = by_address(system)
    for plant in system.thermal.merit_order[stage]:
        load_plant(system, plant, plant.units, state, 1e-30, curve, states)
