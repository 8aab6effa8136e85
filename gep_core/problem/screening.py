"""Free arithmetic on the limits that need the simulation: CO2, renewable share and reliability.

The year is cut into 32 levels of net load. Thermal units give their mean output, and stores and
reservoirs are spent ideally. Each of those can only flatter a fleet (Jensen's inequality), so a
fleet that falls short here breaks a limit in the simulation too. With `caution`, margins turn the
same sums into an estimate on the safe side. No cost is worked out.
"""

import math
from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined, inner, record
from gep_core.compiled.simd import BLOCK, block_of, load_block, minimum, positive_part, total
from gep_core.operation.discretisation import WATTS_PER_MW
from gep_core.operation.fleet import EXISTING, units_standing
from gep_core.operation.load import Load
from gep_core.operation.system import System
from gep_core.support.arrays import Floats, Ints, Records

_LOAD_EDGES = (0.001, 0.004, 0.015, 0.06, 0.2, 0.45, 0.75)
"""Shares of the year, from the highest load down: fine where reliability is decided."""
_OUTPUT_EDGES = (0.15, 0.45, 0.75)
"""Within each of those parts, from the least output of the candidates' profiles up."""
_SLICES = 32
"""Of each straight piece of a duration curve."""

_ENERGY_MARGIN, _CAPACITY_MARGIN = 0.06, 0.05
"""Shares of the load that are added at a caution of 1."""
_USUAL_UNSERVED = 0.01
"""The share of demand that is taken to go unserved at most, where nothing limits it."""
_ROUNDING = 1e-7

_HOURS, _LOAD, _NET_LOAD = range(3)
_FLEXIBLE = record(store_mw=np.float64, reservoir_mw=np.float64, energy_mwh=np.float64)


class Screening(NamedTuple):
    is_used: bool
    """Never for the paper's model, whose repair looks at the reserve margin and fuel mix alone."""
    levels: Floats
    """By stage: a block each of hours, load, and load less the existing profile plants."""
    output_mw: Floats
    """By candidate: a block of one unit's output, if it has a profile."""
    thermal: Records
    """By stage: the thermal plants, cleanest first."""
    flexible: Records
    """Stores and reservoirs: a unit of each candidate, and then each stage's existing ones."""
    size_mw: Floats
    """By candidate: a unit's capacity, or its mean output if it has a profile."""
    efficiency: float
    """Of the best store."""
    highest_load: float
    """In any kind of year, as a multiple of the peak."""


def build_screening(system: System) -> Screening:
    stages, candidates = system.max_builds.shape
    load, thermal = system.load, system.fleet.merit_order
    levels, output_mw = np.zeros((stages, 3, BLOCK)), np.zeros((candidates, BLOCK))
    flexible: Records = np.zeros(candidates + stages, _FLEXIBLE)
    if not system.is_extended:
        return Screening(False, levels, output_mw, thermal, flexible, np.zeros(0), 0.0, 0.0)
    _write_levels(system, levels, output_mw)
    _write_flexible(system, flexible)
    size_mw = flexible["store_mw"][:candidates] + flexible["reservoir_mw"][:candidates]
    size_mw += (output_mw * levels[0, _HOURS]).sum(axis=1) / levels[0, _HOURS].sum()
    new_thermal = system.fleet.new_plants[0]
    size_mw[new_thermal["candidate"]] = new_thermal["size_w"] / WATTS_PER_MW
    cleanest_first = np.argsort(thermal["co2_t_per_mwh"], axis=1, kind="stable")
    return Screening(
        is_used=True,
        levels=levels,
        output_mw=output_mw,
        thermal=np.take_along_axis(thermal, cleanest_first, axis=1),
        flexible=flexible,
        size_mw=size_mw.clip(min=1e-6),
        efficiency=float(load.stores.kinds["efficiency"].max(initial=0.0)),
        highest_load=float(load.shape.max() * load.periods.cases["demand_factor"].max()),
    )


def _points(load: Load) -> tuple[Floats, Floats, Floats]:
    """Hours a year, the load as a share of the peak, and the mean demand factor at each point."""
    cases = load.periods.cases
    if len(load.times) == 0:
        hours, weighted = np.zeros((2, len(load.shape)))
        for case in cases:
            year = slice(case["first_hour"], case["first_hour"] + case["hours"])
            hours[year] += case["probability"]
            weighted[year] += case["probability"] * case["demand_factor"]
        return hours, load.shape, weighted / hours
    season_hours = np.repeat(load.periods.seasons["hours"][0], np.diff(load.first_corner))
    # Time runs backward from one season's last corner to the next one's first.
    hours = (np.diff(load.times).clip(min=0) * season_hours[1:]).repeat(_SLICES) / _SLICES
    middles = (np.arange(_SLICES) + 0.5) / _SLICES
    shape = (load.shape[:-1, None] + np.diff(load.shape)[:, None] * middles).ravel()
    return hours, shape, np.full(len(hours), (cases["probability"] * cases["demand_factor"]).sum())


def _write_levels(system: System, levels: Floats, output_mw: Floats) -> None:
    """Any grouping of the hours keeps the bound valid, so the last stage's serves them all."""
    load = system.load
    hours, shape, factor = _points(load)
    load_share, is_hourly = shape * factor, len(load.times) == 0
    last_net_mw, offered_mw = load.peak_mw[-1] * load_share, np.zeros(len(hours))
    if is_hourly:
        last_net_mw += load.levels_mw[-1] - load.peak_mw[-1] * shape
        most = system.max_builds.sum(axis=0)[load.profile_columns]
        offered_mw = (most[:, None] * load.profiles_mw).sum(axis=0)

    def parts(values: Floats, weights: Floats, edges: tuple[float, ...]) -> Ints:
        order, before = np.argsort(values, kind="stable"), np.empty(len(values))
        before[order] = weights[order].cumsum() - weights[order]
        return np.searchsorted(np.multiply(edges, weights.sum()), before)

    by_load = parts(-last_net_mw, hours, _LOAD_EDGES)
    level = by_load * (len(_OUTPUT_EDGES) + 1)
    for part in np.unique(by_load):
        inside = by_load == part
        level[inside] += parts(offered_mw[inside], hours[inside], _OUTPUT_EDGES)
    levels[:, _HOURS] = np.bincount(level, hours, BLOCK)

    def means(values: Floats) -> Floats:
        sums = np.bincount(level, hours * values, BLOCK)
        return np.asarray(sums / levels[0, _HOURS].clip(min=1e-300))

    levels[:, _LOAD] = levels[:, _NET_LOAD] = np.outer(load.peak_mw, means(load_share))
    for stage in range(len(levels) if is_hourly else 0):
        levels[stage, _NET_LOAD] += means(load.levels_mw[stage] - load.peak_mw[stage] * shape)
    for column, profile_mw in zip(load.profile_columns, load.profiles_mw, strict=True):
        output_mw[column] = means(profile_mw)


def _write_flexible(system: System, flexible: Records) -> None:
    stores, reservoirs, periods = system.load.stores, system.reservoirs, system.load.periods
    store_mw = np.concatenate([stores.unit_mw.T, stores.existing_mw])
    flexible["store_mw"] = store_mw.sum(axis=1)
    # The emergency dispatch may spend the half that a store holds at the start of the year.
    flexible["energy_mwh"] = (store_mw * stores.kinds["hours"]).sum(axis=1) / 2
    water = periods.water["factor"] * periods.water["chance"]
    mean_water = [water[each["first_water"] : each["end_water"]].sum() for each in periods.periods]
    year_mwh = (reservoirs.energy_mwh.T * mean_water).sum(axis=1)
    for plant, energy_mwh in zip(reservoirs.plants.T, year_mwh, strict=True):
        column = plant["candidate"][0]
        rows = flexible[-len(plant) :] if column == EXISTING else flexible[column : column + 1]
        units = plant["units"] if column == EXISTING else 1
        rows["reservoir_mw"] += units * (plant["size_w"][0] / WATTS_PER_MW)
        rows["energy_mwh"] += units * energy_mwh


class _Supply(NamedTuple):
    store_mw: float
    reservoir_mw: float
    energy_mwh: float
    efficiency: float


@inner
def shortfall_mw(
    system: System, screening: Screening, stage: int, units: Ints, caution: float
) -> float:
    """How far a fleet is from the limits, as a steady supply; 0 if it may keep them.

    At a `caution` of 0 this is a bound but for one thing: it trusts that little energy goes
    unserved in the dispatch that gives the CO2 and the renewable share.
    """
    terms, levels = system.stages[stage], screening.levels[stage]
    hours, load_mw = load_block(levels, _HOURS * BLOCK), load_block(levels, _LOAD * BLOCK)
    net_mw, year_hours = load_block(levels, _NET_LOAD * BLOCK), total(hours)
    existing = screening.flexible[len(units) + stage]
    store_mw, reservoir_mw = existing.store_mw, existing.reservoir_mw
    energy_mwh = existing.energy_mwh
    for column in range(len(units)):
        count, unit = float(units[column]), screening.flexible[column]
        net_mw = net_mw - block_of(count) * load_block(screening.output_mw, column * BLOCK)
        store_mw += count * unit.store_mw
        reservoir_mw += count * unit.reservoir_mw
        energy_mwh += count * unit.energy_mwh
    supply = _Supply(store_mw / (1.0 + caution), reservoir_mw, energy_mwh, screening.efficiency)

    # The energy that the reliability limits let go unserved, and so emit nothing.
    allowed_mwh = min(
        (system.max_unserved_share + _ROUNDING) * terms.demand_mwh,
        system.max_lolp * year_hours * screening.highest_load * terms.peak_mw,
    )
    unserved_mwh = allowed_mwh
    if caution > 0:
        unserved_mwh, allowed_mwh = 0.0, allowed_mwh / (1.0 + 100 * caution)
    elif allowed_mwh == math.inf:
        unserved_mwh = _USUAL_UNSERVED * terms.demand_mwh

    raised_mw = net_mw + block_of(caution * _ENERGY_MARGIN) * load_mw
    thermal_mw = renewable_mw = variance = co2_t = rate = 0.0
    for plant in screening.thermal[stage]:
        count, size_mw = units_standing(plant, units), plant.size_w / WATTS_PER_MW
        if count > 0 and plant.co2_t_per_mwh > rate and terms.max_co2_t < math.inf:
            left_mwh = _energy_left(hours, raised_mw - block_of(thermal_mw), supply)
            dirtier_mwh = max(0.0, left_mwh - unserved_mwh)
            co2_t, rate = co2_t + (plant.co2_t_per_mwh - rate) * dirtier_mwh, plant.co2_t_per_mwh
        mean_mw = count * size_mw * (1.0 - plant.outage_rate)
        thermal_mw += mean_mw
        renewable_mw += mean_mw if plant.is_renewable else 0.0
        variance += mean_mw * size_mw * plant.outage_rate
    # A tonne counts as a megawatt-hour, which is about what it is for coal.
    short_mwh = max(0.0, co2_t - terms.max_co2_t - terms.co2_slack_t)
    other_mwh = _energy_left(hours, raised_mw - block_of(renewable_mw), supply)
    short_mwh += max(0.0, other_mwh - (1.0 - terms.min_renewable_share) * terms.demand_mwh)

    if caution > 0:
        thermal_mw -= (1.0 + 3 * caution) * math.sqrt(variance)
        share = caution * (_CAPACITY_MARGIN + max(0.0, screening.highest_load - 1.0))
        net_mw = net_mw + block_of(share) * load_mw
    short_mwh += max(0.0, _energy_left(hours, net_mw - block_of(thermal_mw), supply) - allowed_mwh)
    short_mw: float = max(0.0, short_mwh - _ROUNDING * terms.demand_mwh) / year_hours
    return short_mw


@inlined
def _energy_left(hours: Floats, net_mw: Floats, supply: _Supply) -> float:
    """The least that stores and reservoirs can leave, given their power or given their energy."""
    power_mw = block_of(supply.store_mw + supply.reservoir_mw)
    surplus_mw = minimum(positive_part(block_of(0.0) - net_mw), block_of(supply.store_mw))
    by_energy = total(hours * (positive_part(net_mw) - block_of(supply.efficiency) * surplus_mw))
    left: float = max(
        total(hours * positive_part(net_mw - power_mw)), by_energy - supply.energy_mwh
    )
    return left
