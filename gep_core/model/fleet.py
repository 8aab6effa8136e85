"""A scenario's plants as arrays, in the order in which they load."""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import Ints, Records, record
from gep_core.model.discretisation import watts
from gep_core.model.finance import running_cost_per_mwh
from gep_core.scenario import Candidate, Existing, Scenario

EXISTING = -1

PLANT = record(
    plant=np.int64,  # Its place in `all_plants`.
    candidate=np.int64,  # Its column in a plan, or EXISTING.
    units=np.int64,  # Of an existing plant, in this stage.
    size_w=np.int64,
    outage_rate=np.float64,
    cost_per_mwh=np.float64,
)


class Fleet(NamedTuple):
    merit_order: Records
    """By stage: every plant without a profile, cheapest to run first."""
    new_plants: Records
    """By stage: the candidates among them, in the same order."""


def all_plants(scenario: Scenario) -> tuple[Existing | Candidate, ...]:
    return (*scenario.existing, *scenario.candidate)


def existing_units(scenario: Scenario) -> Ints:
    """By stage and existing plant: the units in service."""
    units = np.zeros((scenario.stage_count, len(scenario.existing)), np.int64)
    for column, plant in enumerate(scenario.existing):
        units[plant.first_stage - 1 : plant.last_stage, column] = plant.units
    return units


def build_fleet(scenario: Scenario) -> Fleet:
    in_service = existing_units(scenario)
    dispatched = [pair for pair in enumerate(all_plants(scenario)) if pair[1].profile is None]
    plants: Records = np.zeros((scenario.stage_count, len(dispatched)), PLANT)
    for column, (index, plant) in zip(plants.T, dispatched, strict=True):
        is_new = index >= len(scenario.existing)
        column["plant"] = index
        column["candidate"] = index - len(scenario.existing) if is_new else EXISTING
        column["units"] = 0 if is_new else in_service[:, index]
        column["size_w"] = watts(plant.capacity_mw)
        column["outage_rate"] = plant.forced_outage_rate
        column["cost_per_mwh"] = running_cost_per_mwh(scenario, plant)
    order = np.argsort(plants["cost_per_mwh"], axis=1, kind="stable")
    merit_order = np.take_along_axis(plants, order, axis=1)
    new_plants = merit_order[merit_order["candidate"] != EXISTING]
    return Fleet(merit_order, new_plants.reshape(len(plants), len(new_plants) // len(plants)))
