"""Quick, optimistic checks of the operating limits, which guide the repair of plans.

The year is cut into 32 levels of net load. Thermal units give their mean output, and stores and
reservoirs are used ideally. Each of those overestimates what a fleet can do (Jensen's inequality),
so a fleet that falls short here breaks a limit in the simulation too. A `caution` above zero adds
margins, which make the same sums a pessimistic estimate. No cost is computed, so searches may use
this without spending their budget.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined, inner, record
from gep_core.compiled.simd import BLOCK, block_of, load_block, minimum, positive_part, total
from gep_core.operation.discretisation import WATTS_PER_MW
from gep_core.operation.inventory import FIXED
from gep_core.operation.load import Load
from gep_core.operation.plant_units import units_of
from gep_core.operation.system import System
from gep_core.problem.limits.limit import OperatingLimit, most_unserved_mwh
from gep_core.problem.model import Model
from gep_core.support.arrays import Floats, Ints, Records

_LOAD_EDGES = (0.001, 0.004, 0.015, 0.06, 0.2, 0.45, 0.75)
"""Shares of the year, from the highest load down. They are finest where shortages occur."""
_OUTPUT_EDGES = (0.15, 0.45, 0.75)
"""Shares of each of those parts, from the least output of the planned profile plants up."""
_SLICES = 32
"""The number of slices into which each straight piece of a duration curve is cut."""

_ENERGY_MARGIN, _CAPACITY_MARGIN = 0.06, 0.05
"""Shares of the load that are added at a caution of 1."""
_USUAL_UNSERVED = 0.01
"""The share of demand that is taken to go unserved at most, where nothing limits it."""
_ROUNDING = 1e-7

_HOURS, _LOAD, _NET_LOAD = range(3)
_FLEXIBLE = record(store_mw=np.float64, reservoir_mw=np.float64, energy_mwh=np.float64)
_STAGE = record(
    demand_mwh=np.float64,
    allowed_mwh=np.float64,  # The unserved energy that the reliability limits allow.
)
_THERMAL = record(
    column=np.int64,
    units=np.int64,
    size_mw=np.float64,
    outage_rate=np.float64,  # In its best season.
    seasonal_rise=np.float64,  # How much higher it is in its worst.
    weight=np.float64,  # In one `EnergyRow`.
)
_ROW = record(unserved_weight=np.float64, most=np.float64)


class Screening(NamedTuple):
    is_used: bool
    """If not, repair looks at the capacity limits alone, and the other fields are empty."""
    stages: Records
    levels: Floats
    """By stage: a block each of hours, load, and load less the fixed profile plants."""
    profile_columns: Ints
    output_mw: Floats
    """By column: a block of one unit's output, if it has a profile."""
    thermal: Records
    """By stage: the thermal plants."""
    rows: Records
    """By stage: the `EnergyRow` of each limit that has one."""
    by_weight: Records
    """By stage and row: the thermal plants, sorted by their weight in it."""
    flexible: Records
    """Stores and reservoirs: one unit of each column, and then each stage's fixed ones."""
    size_mw: Floats
    """By column: a unit's capacity, or its mean output if it has a profile."""
    efficiency: float
    """That of the most efficient store."""
    highest_load: float
    """In any kind of year, as a multiple of the peak."""


_UNUSED = Screening(
    is_used=False,
    stages=np.zeros(0, _STAGE),
    levels=np.zeros((0, 3, BLOCK)),
    profile_columns=np.zeros(0, np.int64),
    output_mw=np.zeros((0, BLOCK)),
    thermal=np.zeros((0, 0), _THERMAL),
    rows=np.zeros((0, 0), _ROW),
    by_weight=np.zeros((0, 0, 0), _THERMAL),
    flexible=np.zeros(0, _FLEXIBLE),
    size_mw=np.zeros(0),
    efficiency=0.0,
    highest_load=0.0,
)


@lru_cache(maxsize=8)
def screening_of(model: Model) -> Screening:
    """It is shared between runs, which leave it unchanged."""
    if model.methods.searches_as_in_the_paper:
        return _UNUSED
    system, load, (count, columns) = model.system, model.system.load, model.bounds.max_builds.shape
    levels, output_mw = np.zeros((count, 3, BLOCK)), np.zeros((columns, BLOCK))
    flexible: Records = np.zeros(columns + count, _FLEXIBLE)
    _write_levels(load, model.bounds.most_without_totals[-1], levels, output_mw)
    _write_flexible(system, flexible)
    size_mw = flexible["store_mw"][:columns] + flexible["reservoir_mw"][:columns]
    size_mw += (output_mw * levels[0, _HOURS]).sum(axis=1) / levels[0, _HOURS].sum()
    size_mw[system.thermal.planned[0]["column"]] = (
        system.thermal.planned[0]["size_w"] / WATTS_PER_MW
    )
    highest_factor = load.periods.cases["demand_factor"].max()
    highest_load = float(load.shape.max() * highest_factor)

    stages: Records = np.zeros(count, _STAGE)
    stages["demand_mwh"] = system.stages["demand_mwh"]
    highest_mwh = levels[0, _HOURS].sum() * highest_load * load.peak_mw
    highest_mwh += levels[0, _HOURS].sum() * highest_factor * load.flat_mw
    limits = model.operating_limits
    stages["allowed_mwh"] = [
        most_unserved_mwh(limits, stage, stages["demand_mwh"][stage], highest_mwh[stage], _ROUNDING)
        for stage in range(count)
    ]
    thermal, rows, by_weight = _energy_rows(system, limits)
    return Screening(
        is_used=True,
        stages=stages,
        levels=levels,
        profile_columns=load.profile_columns,
        output_mw=output_mw,
        thermal=thermal,
        rows=rows,
        by_weight=by_weight,
        flexible=flexible,
        size_mw=size_mw.clip(min=1e-6),
        efficiency=float(load.stores.kinds["efficiency"].max(initial=0.0)),
        highest_load=highest_load,
    )


def _energy_rows(system: System, limits: list[OperatingLimit]) -> tuple[Records, Records, Records]:
    """The fields `thermal`, `rows` and `by_weight`."""
    plants = system.thermal.merit_order
    # Any order would do, but seeded runs depend on the order in which capacities are summed.
    plants = np.take_along_axis(plants, plants["co2_t_per_mwh"].argsort(kind="stable"), axis=1)
    thermal: Records = np.zeros(plants.shape, _THERMAL)
    for field in ("column", "units", "outage_rate"):
        thermal[field] = plants[field]
    worst_rates = system.load.periods.maintenance.outage_rate.max(axis=0)
    thermal["seasonal_rise"] = worst_rates[plants["plant"]] - plants["outage_rate"]
    thermal["size_mw"] = plants["size_w"] / WATTS_PER_MW

    limits = [limit for limit in limits if limit.energy_weights is not None]
    rows: Records = np.zeros((len(plants), len(limits)), _ROW)
    by_weight: Records = np.repeat(thermal[:, None], len(limits), axis=1)
    for index, limit in enumerate(limits):
        for stage, demand_mwh in enumerate(system.stages["demand_mwh"].tolist()):
            row, weighted = limit.energy_row(stage, demand_mwh), by_weight[stage, index]
            rows[stage, index] = row.unserved_weight, row.most
            weighted["weight"] = row.plant_weights[plants[stage]["plant"]]
            weighted[:] = weighted[weighted["weight"].argsort(kind="stable")]
    return thermal, rows, by_weight


def _points(load: Load) -> tuple[Floats, Floats, Floats]:
    """For each hour or slice: its hours a year, its share of the peak, its mean demand factor."""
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


def _write_levels(load: Load, most_units: Ints, levels: Floats, output_mw: Floats) -> None:
    """Groups the hours by the last stage's net load. Any grouping keeps the check optimistic."""
    hours, shape, factor = _points(load)
    load_share, is_hourly = shape * factor, len(load.times) == 0
    last_net_mw, offered_mw = load.peak_mw[-1] * load_share, np.zeros(len(hours))
    if is_hourly:
        last_net_mw += load.levels_mw[-1] - load.peak_mw[-1] * shape
        most = most_units[load.profile_columns]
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
    levels[:, [_LOAD, _NET_LOAD]] += np.outer(load.flat_mw, means(factor))[:, None]
    for stage in range(len(levels) if is_hourly else 0):
        demand_mw = load.peak_mw[stage] * shape + load.flat_mw[stage]
        levels[stage, _NET_LOAD] += means(load.levels_mw[stage] - demand_mw)
    for column, profile_mw in zip(load.profile_columns, load.profiles_mw, strict=True):
        output_mw[column] = means(profile_mw)


def _write_flexible(system: System, flexible: Records) -> None:
    stores, reservoirs, periods = system.load.stores, system.reservoirs, system.load.periods
    store_mw = np.concatenate([stores.unit_mw.T, stores.fixed_mw])
    flexible["store_mw"] = store_mw.sum(axis=1)
    # The emergency dispatch may spend the half that a store holds at the start of the year.
    flexible["energy_mwh"] = (store_mw * stores.kinds["hours"]).sum(axis=1) / 2
    water = periods.water["factor"] * periods.water["chance"]
    mean_water = [water[each["first_water"] : each["end_water"]].sum() for each in periods.periods]
    year_mwh = (reservoirs.energy_mwh.T * mean_water).sum(axis=1)
    for plant, energy_mwh in zip(reservoirs.plants.T, year_mwh, strict=True):
        column = plant["column"][0]
        rows = flexible[-len(plant) :] if column == FIXED else flexible[column : column + 1]
        units = plant["units"] if column == FIXED else 1
        rows["reservoir_mw"] += units * (plant["size_w"][0] / WATTS_PER_MW)
        rows["energy_mwh"] += units * energy_mwh


class _Supply(NamedTuple):
    store_mw: float
    reservoir_mw: float
    energy_mwh: float
    efficiency: float


@inner
def shortfall_mw(screening: Screening, stage: int, units: Ints, caution: float) -> float:
    """How far a fleet is from the limits, as MW of steady supply; 0 if it may keep them.

    At a `caution` of 0 this never rejects a feasible fleet, with one exception. Where no limit is
    on reliability, it assumes that no more than _USUAL_UNSERVED of demand goes unserved.
    """
    terms, levels = screening.stages[stage], screening.levels[stage]
    hours, load_mw = load_block(levels, _HOURS * BLOCK), load_block(levels, _LOAD * BLOCK)
    net_mw, year_hours = load_block(levels, _NET_LOAD * BLOCK), total(hours)
    fixed = screening.flexible[len(units) + stage]
    store_mw, reservoir_mw, energy_mwh = fixed.store_mw, fixed.reservoir_mw, fixed.energy_mwh
    for column in range(len(units)):
        count, unit = float(units[column]), screening.flexible[column]
        store_mw += count * unit.store_mw
        reservoir_mw += count * unit.reservoir_mw
        energy_mwh += count * unit.energy_mwh
    for column in screening.profile_columns:
        output_mw = load_block(screening.output_mw, column * BLOCK)
        net_mw = net_mw - block_of(float(units[column])) * output_mw
    supply = _Supply(store_mw / (1.0 + caution), reservoir_mw, energy_mwh, screening.efficiency)

    unserved_mwh = allowed_mwh = terms.allowed_mwh
    if caution > 0:
        unserved_mwh, allowed_mwh = 0.0, allowed_mwh / (1.0 + 100 * caution)
    elif allowed_mwh == math.inf:
        unserved_mwh = _USUAL_UNSERVED * terms.demand_mwh

    # The excess in any row is counted as MWh. For CO2 that assumes 1 t/MWh, as for coal.
    short_mwh, raised_mw = 0.0, net_mw + block_of(caution * _ENERGY_MARGIN) * load_mw
    for index, row in enumerate(screening.rows[stage]):
        plants = screening.by_weight[stage, index]
        least = _least_sum(
            plants, units, row.unserved_weight, unserved_mwh, hours, raised_mw, supply
        )
        short_mwh += max(0.0, least - row.most)

    thermal_mw = variance = 0.0
    for plant in screening.thermal[stage]:
        rate = plant.outage_rate + min(caution, 1.0) * plant.seasonal_rise
        mean_mw = _mean_mw(plant, units, rate)
        thermal_mw += mean_mw
        variance += mean_mw * plant.size_mw * rate
    if caution > 0:
        thermal_mw -= (1.0 + 3 * caution) * math.sqrt(variance)
        share = caution * (_CAPACITY_MARGIN + max(0.0, screening.highest_load - 1.0))
        net_mw = net_mw + block_of(share) * load_mw
    short_mwh += max(0.0, _energy_left(hours, net_mw - block_of(thermal_mw), supply) - allowed_mwh)
    short_mw: float = max(0.0, short_mwh - _ROUNDING * terms.demand_mwh) / year_hours
    return short_mw


@inlined
def _mean_mw(plant: Records, units: Ints, outage_rate: float) -> float:
    mean_mw: float = units_of(plant, units) * plant.size_mw * (1.0 - outage_rate)
    return mean_mw


@inlined
def _least_sum(
    plants: Records,
    units: Ints,
    unserved_weight: float,
    unserved_mwh: float,
    hours: Floats,
    net_mw: Floats,
    supply: _Supply,
) -> float:
    """The least that the left side of an `EnergyRow` can be, with plants loaded by rising weight.

    Each step up in weight applies to all the energy that the lighter plants leave. Up to
    `unserved_mwh` of that may go unserved instead, if unserved energy weighs less. A plant
    that weighs less than nothing, since it removes CO2, gives all that it can.
    """
    least = weight = thermal_mw = 0.0
    for plant in plants:
        if plant.weight > weight and units_of(plant, units) > 0:
            left_mwh = _energy_left(hours, net_mw - block_of(thermal_mw), supply)
            if plant.weight > unserved_weight:
                left_mwh = max(0.0, left_mwh - unserved_mwh)
            least += (plant.weight - weight) * left_mwh
            weight = plant.weight
            if weight >= max(plants[len(plants) - 1].weight, unserved_weight):
                break
        mean_mw = _mean_mw(plant, units, plant.outage_rate)
        thermal_mw += mean_mw
        if plant.weight < 0:
            least += plant.weight * mean_mw * total(hours)
    if unserved_weight > weight:
        left_mwh = _energy_left(hours, net_mw - block_of(thermal_mw), supply)
        least += (unserved_weight - weight) * left_mwh
    return least


@inlined
def _energy_left(hours: Floats, net_mw: Floats, supply: _Supply) -> float:
    """The least energy left after stores and reservoirs, whether power or energy limits them."""
    power_mw = block_of(supply.store_mw + supply.reservoir_mw)
    short_mw = positive_part(net_mw)
    if supply.store_mw > 0:
        surplus_mw = minimum(positive_part(block_of(0.0) - net_mw), block_of(supply.store_mw))
        short_mw = short_mw - block_of(supply.efficiency) * surplus_mw
    by_energy = total(hours * short_mw)
    left: float = max(
        total(hours * positive_part(net_mw - power_mw)), by_energy - supply.energy_mwh
    )
    return left
