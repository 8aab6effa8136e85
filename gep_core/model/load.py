"""A stage's load, reduced to two curves over available capacity: energy short, and time short."""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import Floats, Ints, inlined, inner
from gep_core.model.discretisation import WATTS_PER_MW
from gep_core.model.fleet import existing_units
from gep_core.scenario import Candidate, Existing, Scenario

HOURS_PER_YEAR = 8760


class Load(NamedTuple):
    times: Floats
    """The duration curve's shares of time; empty where the load is hourly."""
    levels_mw: Floats
    """By stage: the load at those times, or in each hour less the existing profile plants."""
    profile_columns: Ints
    """The candidates that have a profile."""
    profiles_mw: Floats
    """For each of those: one unit's output in each hour."""


def build_load(scenario: Scenario) -> Load:
    demand = scenario.demand
    peaks_mw = np.array(demand.peak_mw, dtype=float)
    columns = [column for column, plant in enumerate(scenario.candidate) if plant.profile]
    if demand.hourly is None:
        points = demand.duration_curve or ((0.0, 1.0), (1.0, demand.base_load_fraction))
        times, shares = np.array(points, dtype=float).T.copy()
        # Rounded, so that a flat stretch that lies on a capacity step is not a hair above it.
        levels_mw = np.outer(peaks_mw, shares).round(9)
    else:
        times, levels_mw = np.empty(0), hourly_load_mw(scenario)
        for plant, units in zip(scenario.existing, existing_units(scenario).T, strict=True):
            if plant.profile is not None:
                levels_mw -= np.outer(units, output_mw(plant))
    profiles_mw = np.array([output_mw(scenario.candidate[column]) for column in columns])
    profiles_mw = profiles_mw.reshape(len(columns), levels_mw.shape[1])
    return Load(times, levels_mw, np.array(columns, np.int64), profiles_mw)


def hourly_load_mw(scenario: Scenario) -> Floats:
    """By stage and hour, before any profile plant."""
    assert scenario.demand.hourly is not None
    hourly = np.array(scenario.demand.hourly.values)
    return np.outer(scenario.demand.peak_mw, hourly / hourly.max())


def output_mw(plant: Existing | Candidate) -> Floats:
    """One unit of a profile plant, by hour."""
    assert plant.profile is not None
    output: Floats = plant.capacity_mw * np.array(plant.profile.values) / plant.profile.rated_mw
    return output


@inner
def reduce_load(
    load: Load, stage: int, units: Ints, step_w: int, unserved_mwh: Floats, lolp: Floats
) -> None:
    """Fills both curves: the shortfall with a firm capacity of each number of steps."""
    for point in range(len(lolp)):
        unserved_mwh[point] = lolp[point] = 0.0
    if len(load.times) > 0:
        _reduce_curve(load.times, load.levels_mw[stage], step_w, unserved_mwh, lolp)
    else:
        _reduce_hours(load, stage, units, step_w, unserved_mwh, lolp)


@inlined
def _reduce_curve(
    times: Floats, levels_mw: Floats, step_w: int, unserved_mwh: Floats, lolp: Floats
) -> None:
    corner = 0  # The last corner of the curve that lies above the capacity.
    area_mw = 0.0  # Of the load above that corner's level.
    for point in range(len(lolp) - 1, -1, -1):
        capacity_mw = point * step_w / WATTS_PER_MW
        if capacity_mw >= levels_mw[0]:
            continue
        while corner + 1 < len(times) and levels_mw[corner + 1] > capacity_mw:
            drop_mw = levels_mw[corner] - levels_mw[corner + 1]
            area_mw += drop_mw * (times[corner] + times[corner + 1]) / 2
            corner += 1
        short_mw = levels_mw[corner] - capacity_mw
        share = times[corner]
        if corner + 1 < len(times):
            drop_mw = levels_mw[corner] - levels_mw[corner + 1]
            share += (times[corner + 1] - times[corner]) * short_mw / drop_mw
        lolp[point] = share
        unserved_mwh[point] = HOURS_PER_YEAR * (area_mw + short_mw * (times[corner] + share) / 2)


@inlined
def _reduce_hours(
    load: Load, stage: int, units: Ints, step_w: int, unserved_mwh: Floats, lolp: Floats
) -> None:
    hours = load.levels_mw.shape[1]
    for hour in range(hours):
        net_mw = load.levels_mw[stage, hour]
        for row in range(len(load.profile_columns)):
            net_mw -= units[load.profile_columns[row]] * load.profiles_mw[row, hour]
        net_w = np.rint(net_mw * WATTS_PER_MW)
        if net_w > 0:
            highest_short = min(int((net_w - 0.5) / step_w), len(lolp) - 1)
            lolp[highest_short] += 1.0
            unserved_mwh[highest_short] += net_w - highest_short * step_w
    hours_short = short_wh = 0.0
    for point in range(len(lolp) - 1, -1, -1):
        short_wh += hours_short * step_w + unserved_mwh[point]
        hours_short += lolp[point]
        unserved_mwh[point] = short_wh / WATTS_PER_MW
        lolp[point] = hours_short / hours
