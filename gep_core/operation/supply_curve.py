"""The price of serving each net load, as a long store expects it.

Thermal plants have their mean available capacity, and the year's water is one pool that shaves the
peaks. This estimate only steers the store: the costs come from the simulation.
"""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined, inner, record
from gep_core.operation.availability import Availability, available_mwh, total_mwh
from gep_core.support.arrays import Floats, Ints, Records

STEP = record(price=np.float64, end_mw=np.float64, rank=np.int64)
"""A plant, by its rank in the merit order, and the net load at which its step ends."""

_BINS = 256
_BISECTIONS = 12


class SupplyWorkspace(NamedTuple):
    steps: Records
    """By rising price. The first is free: that of reservoirs whose water is ample."""
    above_mwh: Floats
    """The energy of the net load above each of evenly spaced loads, from 0 to the highest."""
    hours: Floats


def new_supply_workspace(available: Availability) -> SupplyWorkspace:
    return SupplyWorkspace(
        np.zeros(available.thermal.shape[1] + 1, STEP), *np.empty((2, _BINS + 2))
    )


class _Hydro(NamedTuple):
    """The reservoirs serve the net load between these two."""

    low_mw: float
    high_mw: float


@inner
def write_supply_curve(
    available: Availability,
    stage: int,
    units: Ints,
    max_co2_t: float,
    net_mw: Floats,
    work: SupplyWorkspace,
) -> None:
    """Where this load would break the CO2 cap, CO2 counts in the prices until the cap is kept."""
    bin_mw = _sum_load(net_mw, work)
    hydro = _place_reservoirs(available, stage, units, bin_mw, work)
    for rank in range(available.thermal.shape[1]):
        work.steps[rank + 1].rank = rank
    low, high, weight = 0.0, 1.0, 0.0
    for _ in range(_BISECTIONS):
        _sort_steps(available, stage, units, weight, work.steps)
        if _load_steps(available, stage, units, hydro, bin_mw, work) > max_co2_t:
            low = weight
        elif weight == 0:
            return
        else:
            high = weight
        weight = (low + high) / 2


@inlined
def _sum_load(net_mw: Floats, work: SupplyWorkspace) -> float:
    """Fills in `above_mwh`, and returns the spacing of its loads."""
    bin_mw = 1e-9
    for load_mw in net_mw:
        bin_mw = max(bin_mw, load_mw * (1 / _BINS))
    for at in range(_BINS + 2):
        work.above_mwh[at] = work.hours[at] = 0.0
    for load_mw in net_mw:
        if load_mw > 0:
            at = int(load_mw / bin_mw)
            work.above_mwh[at] += load_mw - at * bin_mw
            work.hours[at] += 1.0
    for at in range(_BINS, -1, -1):
        work.above_mwh[at] += work.above_mwh[at + 1] + bin_mw * work.hours[at + 1]
        work.hours[at] += work.hours[at + 1]
    return bin_mw


@inlined
def _above_mwh(work: SupplyWorkspace, bin_mw: float, load_mw: float) -> float:
    bins = min(load_mw / bin_mw, _BINS)
    at = int(bins)
    mwh: float = work.above_mwh[at] + (bins - at) * (work.above_mwh[at + 1] - work.above_mwh[at])
    return mwh


@inlined
def _place_reservoirs(
    available: Availability, stage: int, units: Ints, bin_mw: float, work: SupplyWorkspace
) -> _Hydro:
    """The lowest band of load that their water can serve."""
    full_mwh = total_mwh(available, available.reservoirs_at_full_output[stage], units)
    power_mw = full_mwh / available.year_hours
    water_mwh, at = total_mwh(available, available.reservoirs[stage], units), 0
    while work.above_mwh[at] - _above_mwh(work, bin_mw, at * bin_mw + power_mw) > water_mwh + 1e-6:
        at += 1
    return _Hydro(at * bin_mw, at * bin_mw + power_mw)


@inlined
def _sort_steps(
    available: Availability, stage: int, units: Ints, weight: float, steps: Records
) -> None:
    """Sets each price to a mix of cost and CO2, each as a share of the fleet's highest."""
    plants, dearest, dirtiest = available.thermal[stage], 1e-9, 1e-9
    for plant in plants:
        if available_mwh(available, plant, units) > 0:
            dearest = max(dearest, abs(plant.cost_per_mwh))
            dirtiest = max(dirtiest, abs(plant.co2_t_per_mwh))
    for place in range(1, len(steps)):
        rank = steps[place].rank
        price = (1 - weight) * plants[rank].cost_per_mwh / dearest
        price += weight * plants[rank].co2_t_per_mwh / dirtiest
        while place > 1 and steps[place - 1].price > price:
            steps[place].rank, steps[place].price = steps[place - 1].rank, steps[place - 1].price
            place -= 1
        steps[place].rank, steps[place].price = rank, price
    # Removing CO2 can make a price negative, but a store never cycles merely to waste energy.
    for step in steps:
        step.price = max(step.price, 0.0)


@inlined
def _load_steps(
    available: Availability,
    stage: int,
    units: Ints,
    hydro: _Hydro,
    bin_mw: float,
    work: SupplyWorkspace,
) -> float:
    """Fills in where each step ends, and returns the year's CO2.

    Water is worth the fuel that it saves, so the reservoirs lengthen the step in which they run.
    """
    hydro_mwh = _above_mwh(work, bin_mw, hydro.low_mw) - _above_mwh(work, bin_mw, hydro.high_mw)
    thermal_mw = co2_t = co2_t_per_mwh = left_mwh = 0.0
    for place, step in enumerate(work.steps):
        if place > 0:
            plant = available.thermal[stage, step.rank]
            thermal_mw += available_mwh(available, plant, units) / available.year_hours
            co2_t_per_mwh = plant.co2_t_per_mwh
        has_hydro = thermal_mw >= hydro.low_mw
        step.end_mw = thermal_mw + has_hydro * (hydro.high_mw - hydro.low_mw)
        before_mwh = left_mwh
        left_mwh = _above_mwh(work, bin_mw, step.end_mw) - (not has_hydro) * hydro_mwh
        co2_t += co2_t_per_mwh * (before_mwh - left_mwh)
    return co2_t
