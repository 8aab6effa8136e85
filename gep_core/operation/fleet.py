"""A scenario's thermal plants as arrays, in the orders in which they may load."""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined, record
from gep_core.operation.discretisation import watts
from gep_core.problem.finance import co2_t_per_mwh, running_cost_per_mwh
from gep_core.scenario import Candidate, Existing, Scenario
from gep_core.support.arrays import Floats, Ints, Records

EXISTING = -1

# In another order than PLANT, which Numba would otherwise take for a subtype, with a warning.
UNITS = record(size_w=np.int64, plant=np.int64, candidate=np.int64, units=np.int64)
"""What every kind of plant has: see PLANT."""

PLANT = record(
    plant=np.int64,  # Its place in `all_plants`.
    candidate=np.int64,  # Its column in a plan, or EXISTING.
    units=np.int64,  # Of an existing plant, in this stage.
    size_w=np.int64,
    outage_rate=np.float64,
    cost_per_mwh=np.float64,
    co2_t_per_mwh=np.float64,
    is_renewable=np.bool_,
    first_derated=np.int32,
    end_derated=np.int32,
)
DERATED = record(size_w=np.int64, chance=np.float64)


class Fleet(NamedTuple):
    merit_order: Records
    """By stage: every thermal plant, cheapest to run first."""
    new_plants: Records
    """By stage: the candidates among them, in the same order."""
    derated: Records
    """The partial states of one plant after another, each rising."""


def all_plants(scenario: Scenario) -> tuple[Existing | Candidate, ...]:
    return (*scenario.existing, *scenario.candidate)


def existing_units(scenario: Scenario) -> Ints:
    """By stage and existing plant: the units in service."""
    units = np.zeros((scenario.stage_count, len(scenario.existing)), np.int64)
    for column, plant in enumerate(scenario.existing):
        stages = scenario.stages_in_service(plant)
        units[stages.start : stages.start + len(stages), column] = plant.units
    return units


def plants_of_kind(
    scenario: Scenario, kind: str, dtype: np.dtype[np.void] = UNITS
) -> tuple[list[Existing | Candidate], Records]:
    """Those plants, and by stage a row for each with its place, its units and its size."""
    in_service = existing_units(scenario)
    chosen = [pair for pair in enumerate(all_plants(scenario)) if pair[1].kind == kind]
    rows: Records = np.zeros((scenario.stage_count, len(chosen)), dtype)
    for column, (index, plant) in zip(rows.T, chosen, strict=True):
        is_new = index >= len(scenario.existing)
        column["plant"] = index
        column["candidate"] = index - len(scenario.existing) if is_new else EXISTING
        column["units"] = 0 if is_new else in_service[:, index]
        column["size_w"] = watts(plant.capacity_mw)
    return [plant for _, plant in chosen], rows


@inlined
def units_standing(plant: Records, new_units: Ints) -> int:
    units: int = plant.units if plant.candidate == EXISTING else new_units[plant.candidate]
    return units


def build_fleet(scenario: Scenario) -> Fleet:
    thermal, plants = plants_of_kind(scenario, "thermal", PLANT)
    derated: list[tuple[int, float]] = []
    for column, plant in zip(plants.T, thermal, strict=True):
        column["outage_rate"] = plant.forced_outage_rate
        column["cost_per_mwh"] = running_cost_per_mwh(scenario, plant)
        column["co2_t_per_mwh"] = co2_t_per_mwh(scenario, plant)
        column["is_renewable"] = bool(plant.renewable)
        column["first_derated"] = len(derated)
        derated += sorted((watts(mw) if mw else 0, chance) for mw, chance in plant.derated or ())
        column["end_derated"] = len(derated)
    order = np.argsort(plants["cost_per_mwh"], axis=1, kind="stable")
    merit_order = np.take_along_axis(plants, order, axis=1)
    new_plants = merit_order[merit_order["candidate"] != EXISTING]
    new_plants = new_plants.reshape(len(plants), len(new_plants) // len(plants))
    return Fleet(merit_order, new_plants, np.array(derated, DERATED))


def shadow_prices(merit_order: Records) -> Floats:
    """Rising prices of CO2 that give each loading order of one stage, from the merit order on.

    The order changes only at a price at which two plants cost the same.
    """
    present = merit_order[(merit_order["units"] > 0) | (merit_order["candidate"] != EXISTING)]
    pairs = np.column_stack([present["cost_per_mwh"], present["co2_t_per_mwh"].round(9)])
    cost, co2 = np.unique(pairs, axis=0).T
    dearer_by, cleaner_by = cost - cost[:, None], co2[:, None] - co2
    crosses = (dearer_by >= 0) & (cleaner_by > 0)
    ties = np.unique(np.append(dearer_by[crosses] / cleaner_by[crosses], 0.0))
    # Ties that only rounding tells apart are one.
    ties = ties[np.append(np.diff(ties) > 1e-9 * ties[1:], True)]
    return np.concatenate([[0.0], (ties[:-1] + ties[1:]) / 2, [2 * ties[-1] + 1]])
