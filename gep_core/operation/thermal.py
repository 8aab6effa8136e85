"""A scenario's thermal plants as arrays, in the orders in which they may be loaded."""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import record
from gep_core.operation.discretisation import watts
from gep_core.operation.inventory import FIXED, Inventory, lowest_outage_rate
from gep_core.operation.plant_units import plants_of_kind
from gep_core.operation.running_costs import co2_t_per_mwh, running_cost_per_mwh
from gep_core.scenario import Scenario
from gep_core.support.arrays import Floats, Records

PLANT = record(
    plant=np.int64,  # The first four fields are those of `plant_units.UNITS`.
    column=np.int64,
    units=np.int64,
    size_w=np.int64,
    outage_rate=np.float64,  # In its best season. `periods.Maintenance` has that of each.
    cost_per_mwh=np.float64,
    co2_t_per_mwh=np.float64,
    is_renewable=np.bool_,
    first_derated=np.int32,  # Its rows of `ThermalPlants.derated`.
    end_derated=np.int32,
)
DERATED = record(size_w=np.int64, chance=np.float64)


class ThermalPlants(NamedTuple):
    merit_order: Records
    """By stage: every thermal plant, cheapest to run first."""
    planned: Records
    """By stage: the thermal plants that have a column, in the same order."""
    derated: Records
    """The plants' partial outage states, one plant after another, each by rising capacity."""


def has_negative_costs(plants: ThermalPlants) -> bool:
    """Whether the carbon price pays some plant more for the CO2 that it removes than it spends."""
    return bool((plants.merit_order["cost_per_mwh"] < 0).any())


def build_thermal_plants(scenario: Scenario, inventory: Inventory) -> ThermalPlants:
    thermal, plants = plants_of_kind(inventory, "thermal", PLANT)
    derated: list[tuple[int, float]] = []
    for rows, plant in zip(plants.T, thermal, strict=True):
        rows["outage_rate"] = lowest_outage_rate(plant)
        rows["cost_per_mwh"] = running_cost_per_mwh(scenario, plant)
        rows["co2_t_per_mwh"] = co2_t_per_mwh(scenario, plant)
        rows["is_renewable"] = bool(plant.renewable)
        rows["first_derated"] = len(derated)
        derated += sorted((watts(mw) if mw else 0, chance) for mw, chance in plant.derated or ())
        rows["end_derated"] = len(derated)
    order = np.argsort(plants["cost_per_mwh"], axis=1, kind="stable")
    merit_order = np.take_along_axis(plants, order, axis=1)
    planned = merit_order[merit_order["column"] != FIXED]
    planned = planned.reshape(len(plants), len(planned) // len(plants))
    return ThermalPlants(merit_order, planned, np.array(derated, DERATED))


def shadow_prices(merit_order: Records) -> Floats:
    """One CO2 price for each loading order that a stage can have, rising from zero.

    The order changes only at a price at which two plants cost the same, so one price between each
    two such ties is enough.
    """
    present = merit_order[(merit_order["units"] > 0) | (merit_order["column"] != FIXED)]
    pairs = np.column_stack([present["cost_per_mwh"], present["co2_t_per_mwh"].round(9)])
    cost, co2 = np.unique(pairs, axis=0).T
    dearer_by, cleaner_by = cost - cost[:, None], co2[:, None] - co2
    crosses = (dearer_by >= 0) & (cleaner_by > 0)
    ties = np.unique(np.append(dearer_by[crosses] / cleaner_by[crosses], 0.0))
    # Ties that differ only by rounding error count as one.
    ties = ties[np.append(np.diff(ties) > 1e-9 * ties[1:], True)]
    return np.concatenate([[0.0], (ties[:-1] + ties[1:]) / 2, [2 * ties[-1] + 1]])
