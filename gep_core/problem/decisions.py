"""What a plan decides: which units stand under it, each cell's bounds, and what a change costs.

A plan has a row for each stage and a column for each candidate. A cell is the number of units that
are built at the start of that stage, and they serve until the horizon ends. So the fleet of a
stage, which the rest of the code calls `units`, is the sum of the plan's rows so far.

This file does not import Numba, so that `gep check` starts quickly. The functions at its end are
compiled in `compiled_decisions`.
"""

from typing import Any, NamedTuple

import numpy as np

from gep_core.operation.inventory import Inventory, all_plants
from gep_core.problem.finance import Finance, fixed_cost_per_year
from gep_core.problem.plan import MOST_UNITS, PlanLike, plan_array
from gep_core.scenario import Candidate, Scenario
from gep_core.support.arrays import Floats, Ints

# Which units stand


def planned_plants(scenario: Scenario) -> tuple[Candidate, ...]:
    """The plant of each column of a plan. Without any, there is nothing to decide."""
    return scenario.candidate


def inventory_of(scenario: Scenario) -> Inventory:
    """The existing plants serve as their own dates say, and each candidate has a column."""
    plants = all_plants(scenario)
    fixed_units = np.zeros((scenario.stage_count, len(plants)), np.int64)
    for index, plant in enumerate(scenario.existing):
        stages = scenario.stages_in_service(plant)
        fixed_units[stages.start : stages.start + len(stages), index] = plant.units
    return Inventory(plants, fixed_units, np.arange(len(scenario.existing), len(plants)))


def existing_mw_by_fuel(scenario: Scenario) -> dict[str, list[float]]:
    """By stage: the nameplate capacity that stands if nothing is built."""
    inventory = inventory_of(scenario)
    return inventory.mw_by_fuel(inventory.fixed_units[:, : len(scenario.existing)])


def checked_plan(scenario: Scenario, plan: PlanLike | None) -> Ints:
    """A user's plan as an array. None stands for the plan that builds nothing."""
    shape = scenario.stage_count, len(planned_plants(scenario))
    return np.zeros(shape, np.int64) if plan is None else plan_array(plan, shape)


def standing_units(plan: Ints) -> Ints:
    """By stage and column: the fleet under a plan."""
    units: Ints = plan.cumsum(axis=0)
    return units


def plan_reaching(units: Ints) -> Ints:
    """The inverse of `standing_units`."""
    return np.diff(units, axis=0, prepend=0)


def plan_matrix(shape: tuple[int, ...], variables: int | None = None) -> Any:
    """`plan_reaching` as a sparse matrix, for linear programs in the units standing.

    The units come first among the `variables`, stage by stage.
    """
    from scipy.sparse import eye_array

    cells = shape[0] * shape[1]
    return eye_array(cells, variables or cells) - eye_array(cells, variables or cells, k=-shape[1])


def as_effect_of_cells(by_stage: Floats) -> Floats:
    """Turns an amount for each unit standing into one for each unit built, up to the horizon."""
    effects: Floats = by_stage[::-1].cumsum(axis=0)[::-1]
    return effects


def as_effect_of_standing(by_cell: Floats) -> Floats:
    """The inverse of `as_effect_of_cells`."""
    return -np.diff(by_cell, axis=0, append=0.0)


# Each cell's bounds


class Bounds(NamedTuple):
    max_builds: Ints
    """By stage and column: the largest number that the cell may hold (eq. 12). The least is 0."""
    max_total: Ints
    """By column. It is MOST_UNITS unless the scenario's `max_total` can bind."""
    most_units: Ints
    """By stage and column: the most units that can stand."""
    most_without_totals: Ints
    """The same if `max_total` is ignored."""


def bounds_of(scenario: Scenario) -> Bounds:
    max_total = np.full(len(planned_plants(scenario)), MOST_UNITS)
    max_builds = checked_plan(scenario, None)
    for column, plant in enumerate(planned_plants(scenario)):
        if plant.max_total is not None and plant.max_total < sum(plant.max_per_stage):
            max_total[column] = plant.max_total
        max_builds[:, column] = np.minimum(plant.max_per_stage, max_total[column])
    most_units = standing_units(max_builds)
    return Bounds(max_builds, max_total, np.minimum(most_units, max_total), most_units)


# What a change costs


class Costs(NamedTuple):
    """The objective as a sum over stages. With `units` standing, stage t adds

        fixed[t] + per_unit[t] @ units + energy_weight[t] * its yearly running cost.

    So only the bounds on the cells tie one stage to the next, and the exact solver rests on that.
    """

    fixed: Floats
    """By stage: the fixed cost of the plants that no plan changes."""
    per_unit: Floats
    """By stage and column: a unit's fixed cost, plus its capital cost now less that next stage."""
    energy_weight: Floats


def costs_of(scenario: Scenario, inventory: Inventory, finance: Finance) -> Costs:
    is_total = scenario.costs.objective == "total"
    yearly = finance.yearly * is_total
    per_unit = as_effect_of_standing(finance.investment - finance.salvage * is_total)
    per_unit += np.outer(yearly, [fixed_cost_per_year(plant) for plant in inventory.planned])
    existing = slice(len(scenario.existing))
    unit_cost = [fixed_cost_per_year(plant) for plant in inventory.plants[existing]]
    return Costs(yearly * (inventory.fixed_units[:, existing] * unit_cost).sum(1), per_unit, yearly)


def investment_and_salvage(finance: Finance, plan: Ints) -> tuple[float, float]:
    """The present values of all that a plan builds (eq. 3 and 4)."""
    return float((finance.investment * plan).sum()), float((finance.salvage * plan).sum())


# For compiled searches. Each is compiled separately, so they cannot call each other.


def advance_units(plan: Ints, stage: int, before: Ints, units: Ints) -> None:
    """Writes the fleet of a stage into `units`. `before` is that of the stage before, if any."""
    for column in range(len(units)):
        units[column] = (before[column] if stage > 0 else 0) + plan[stage, column]


def change_cell(plan: Ints, units: Ints, stage: int, column: int, change: int) -> None:
    """Changes a cell, and with it `units`, which is the fleet of that stage or a later one."""
    plan[stage, column] += change
    units[column] += change


def room_in_cell(bounds: Bounds, plan: Ints, units: Ints, stage: int, column: int) -> int:
    """How much a cell may still grow. `units` is the fleet of that stage or a later one."""
    in_stage: int = bounds.max_builds[stage, column] - plan[stage, column]
    in_all: int = bounds.max_total[column] - units[column]
    return min(in_stage, in_all)


def cell_range(bounds: Bounds, stage: int, column: int) -> tuple[int, int]:
    """The least and the most by which a column's units can rise at the start of a stage."""
    return 0, bounds.max_builds[stage, column]
