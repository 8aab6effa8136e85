"""The limits that are linear in unit counts: reserve (eq. 9), fuel mix (eq. 10), `max_total`."""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined
from gep_core.compiled.simd import OCTET, load_octet, octet_of, positive_part, store, total
from gep_core.operation.fleet import all_plants, existing_units
from gep_core.scenario import Scenario
from gep_core.support.arrays import Floats, Ints

SLACK = 1e-9
"""Limits include their ends, with this much room for rounding."""

RESERVE_FLOOR, RESERVE_CEILING = 0, 1
"""The first two rows. Without a ceiling its excess is minus infinity."""

_TRACE = 1e-18
"""Lost in rounding beside any capacity, but it makes an empty fleet break a fuel's floor."""


class LinearLimits(NamedTuple):
    """A stage keeps its limits if `excess_mw[stage] + units @ unit_mw` has no positive entry.

    Rows are padded with zeros to a multiple of OCTET.
    """

    excess_mw: Floats
    """By stage and row: how far the existing fleet alone is beyond that limit."""
    unit_mw: Floats
    """By candidate and row: what one unit adds to that."""


def build_limits(scenario: Scenario) -> LinearLimits:
    plants = all_plants(scenario)
    nameplate_mw = np.array([plant.capacity_mw for plant in plants], dtype=float)
    firm_mw = nameplate_mw * [plant.capacity_credit for plant in plants]
    lowest, highest = scenario.limits.reserve_margin
    peak_mw = np.array(scenario.demand.peak_mw, dtype=float)
    # Each row: MW for a unit of each plant, and MW in each stage.
    rows = [
        (-firm_mw, (1.0 + lowest - SLACK) * peak_mw),
        (firm_mw, -(1.0 + highest + SLACK) * peak_mw),
    ]
    for fuel, (least, most) in scenario.limits.fuel_mix.items():
        fuel_mw = nameplate_mw * [plant.fuel == fuel for plant in plants]
        if least > 0:
            rows.append(((least - SLACK) * nameplate_mw - fuel_mw, _TRACE * peak_mw))
        if most < 1:
            rows.append((fuel_mw - (most + SLACK) * nameplate_mw, 0 * peak_mw))
    for index, plant in enumerate(scenario.candidate, start=len(scenario.existing)):
        if plant.max_total is not None:
            own_mw = nameplate_mw * (np.arange(len(plants)) == index)
            # The slack keeps sums of whole units, rounded in any order, within the limit.
            rows.append((own_mw, 0 * peak_mw - (plant.max_total + SLACK) * plant.capacity_mw))
    rows += [(np.zeros(len(plants)), 0 * peak_mw)] * (-len(rows) % OCTET)
    plant_mw = np.column_stack([row[0] for row in rows])
    existing_mw, unit_mw = np.split(plant_mw, [len(scenario.existing)])
    excess_mw = (existing_units(scenario)[:, :, None] * existing_mw).sum(axis=1)
    excess_mw += np.column_stack([row[1] for row in rows])
    return LinearLimits(excess_mw, unit_mw.copy())


@inlined
def measure_excess(limits: LinearLimits, stage: int, units: Ints, excess_mw: Floats) -> float:
    """Fills `excess_mw` for a fleet, and returns the MW by which it breaks these limits in all."""
    rows = len(excess_mw)
    broken = octet_of(0.0)
    for row in range(0, rows, OCTET):
        excess = load_octet(limits.excess_mw, stage * rows + row)
        for column in range(len(units)):
            unit = load_octet(limits.unit_mw, column * rows + row)
            excess = excess + octet_of(units[column]) * unit
        store(excess_mw, row, excess)
        broken = broken + positive_part(excess)
    broken_mw: float = total(broken)
    return broken_mw


@inlined
def broken_after(limits: LinearLimits, excess_mw: Floats, column: int, change: int) -> float:
    """What `measure_excess` would return with `change` more units of one candidate."""
    rows = len(excess_mw)
    broken = octet_of(0.0)
    for row in range(0, rows, OCTET):
        unit = load_octet(limits.unit_mw, column * rows + row)
        broken = broken + positive_part(load_octet(excess_mw, row) + octet_of(change) * unit)
    broken_mw: float = total(broken)
    return broken_mw


@inlined
def shift_excess(limits: LinearLimits, excess_mw: Floats, column: int, change: int) -> None:
    """Brings `excess_mw` up to date with `change` more units of one candidate."""
    rows = len(excess_mw)
    for row in range(0, rows, OCTET):
        unit = load_octet(limits.unit_mw, column * rows + row)
        store(excess_mw, row, load_octet(excess_mw, row) + octet_of(change) * unit)
