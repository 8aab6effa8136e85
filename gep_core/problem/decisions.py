"""What a plan decides: which units stand under it, each cell's bounds, and what a change costs.

A plan has a column for each candidate, and then one for each existing plant that may retire. A cell
is the number of units that start to serve, or that close, at the start of a stage. A fleet, which
the rest of the code calls `units`, holds the units that stand in each column.

Here a plan has a row for each node of the `tree`. A cell that is decided before two nodes can be
told apart is the same in both. The first of those nodes is its decider, and searches see only that
one: the others have a `max_builds` of 0.

This file does not import Numba, so that `gep check` starts quickly. The functions at its end are
compiled in `compiled_decisions`.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gep_core.errors import InputError, suggestion
from gep_core.operation.inventory import Inventory, all_plants, planned_indices
from gep_core.operation.inventory import planned_plants as planned_plants
from gep_core.problem.finance import Finance, fixed_costs, stage_starts
from gep_core.problem.plan import MOST_UNITS, Plans, PlansLike, plan_array, plan_tuple
from gep_core.problem.tree import ROOT, as_stated, by_node, tree_of
from gep_core.scenario import Candidate, Existing, Scenario
from gep_core.support.arrays import Floats, Ints

TOO_LATE = -2
"""Marks a unit that would have to be ordered, or given notice, before year 0."""
NOTHING_KNOWN = -1
"""Marks one that is decided before stage 1 starts, or that belongs to a committed stage."""

_ROUNDING_YEARS = 1e-9


# When a cell is decided


def decision_years(scenario: Scenario) -> Floats:
    """By stage and column: the year, counted from 0, in which a unit is ordered or given notice."""
    scenario = as_stated(scenario)
    ahead = [
        (plant.construction_years if isinstance(plant, Candidate) else plant.notice_years) or 0.0
        for plant in planned_plants(scenario)
    ]
    years: Floats = stage_starts(scenario)[:-1, None] - np.array(ahead)
    return years


def last_known_stages(scenario: Scenario) -> Ints:
    """By stage and column: the last stage that has started when the cell is decided.

    It may also be TOO_LATE or NOTHING_KNOWN.
    """
    scenario = as_stated(scenario)
    years = decision_years(scenario) + _ROUNDING_YEARS
    known = np.searchsorted(stage_starts(scenario)[:-1], years, side="right") - 1
    known[: scenario.horizon.committed_stages or 1] = NOTHING_KNOWN
    return np.where(years < 0, TOO_LATE, known)


# Each cell's bounds


class Bounds(NamedTuple):
    """Arrays are by node and column, unless they say otherwise."""

    max_builds: Ints
    min_builds: Ints
    """The largest (eq. 12) and the smallest number that a cell may hold. Both are 0 if another node
    decides it."""
    max_total: Ints
    """By column. It is MOST_UNITS unless a candidate's `max_total` can bind."""
    fewest_units: Ints
    most_units: Ints
    """The units that can stand."""
    most_without_totals: Ints
    """The same if `max_total` is ignored."""
    least_rise: Ints
    most_rise: Ints
    """By how much the units standing can exceed those at the parent. Closing makes it negative."""
    parent: Ints
    """By node."""
    decider: Ints
    """The node whose cell holds here. The same units of that column stand in both."""
    sign: Ints
    """By column: 1 if its cells build, and -1 if they close."""
    entering: Ints
    """The units that come into service by their own dates."""
    in_service: Ints
    """0 where a plant's own dates keep it out of service, and otherwise 1."""
    only_builds: bool
    """True if there are no futures, closures or minimums: a fleet is then the sum of the rows."""


def bounds_of(scenario: Scenario) -> Bounds:
    tree, planned = tree_of(scenario), planned_plants(by_node(scenario))
    known = last_known_stages(scenario)[tree.stage]
    least, most, entering = np.zeros((3, *known.shape), np.int64)
    in_service, max_total = np.ones_like(most), np.full(len(planned), MOST_UNITS)
    for column, plant in enumerate(planned):
        if isinstance(plant, Existing):
            stages = scenario.stages_in_service(plant)
            in_service[:, column] = np.isin(tree.stage, stages)
            most[:, column] = plant.units * in_service[:, column]
            entering[:, column] = most[:, column] * (tree.stage == stages.start)
            continue
        least[:, column], most[:, column] = plant.min_per_stage or 0, plant.max_per_stage
        if plant.max_total is not None and plant.max_total < most[tree.paths, column].sum(1).max():
            max_total[column] = plant.max_total
    most = np.minimum(most, max_total) * (known != TOO_LATE)

    decider, columns = _deciders(scenario, known), np.arange(len(planned))
    np.minimum.at(most, (decider, columns), most.copy())
    most = most[decider, columns]
    sign = np.array([1 if isinstance(plant, Candidate) else -1 for plant in planned], np.int64)
    adds_least, adds_most = np.where(sign > 0, [least, most], [-most, -least])
    fewest, largest = (
        along_paths(tree.parent, entering + adds).clip(0) * in_service
        for adds in (adds_least, adds_most)
    )
    leaving = _at_parent(tree.parent, largest) * (1 - in_service)
    decides = decider == np.arange(len(decider))[:, None]
    return Bounds(
        max_builds=most * decides,
        min_builds=np.minimum(least, most) * decides,
        max_total=max_total,
        fewest_units=fewest,
        most_units=np.minimum(largest, max_total),
        most_without_totals=largest,
        least_rise=entering + adds_least - leaving,
        most_rise=entering + adds_most,
        parent=tree.parent,
        decider=decider,
        sign=sign,
        entering=entering,
        in_service=in_service,
        only_builds=not (as_stated(scenario).future or least.any() or (sign < 0).any()),
    )


def _deciders(scenario: Scenario, known: Ints) -> Ints:
    """For each cell: its node in the first future that looks the same when it is decided."""
    tree = tree_of(scenario)
    seen = tree.paths[tree.first_future[:, None], known.clip(0)]
    first_alike = np.where(known < 0, 0, tree.first_future[seen])
    deciders: Ints = np.ascontiguousarray(tree.paths[first_alike, tree.stage[:, None]])
    return deciders


def deciding_cells(bounds: Bounds) -> Ints:
    """By node and column: the place of its decider's cell in a flattened plan."""
    cells: Ints = bounds.decider * len(bounds.sign) + np.arange(len(bounds.sign))
    return cells


# Which units stand


def units_in_service(scenario: Scenario) -> Ints:
    """By node and plant: the units that stand if nothing is built or closed."""
    stage = tree_of(scenario).stage
    units = np.zeros((len(stage), len(all_plants(scenario))), np.int64)
    for index, plant in enumerate(scenario.existing):
        stages = scenario.stages_in_service(plant)
        units[(stages.start <= stage) & (stage < stages.stop), index] = plant.units
    return units


def inventory_of(scenario: Scenario) -> Inventory:
    """By node. A plant without a column serves as its own dates say."""
    fixed_units, planned = units_in_service(scenario), planned_indices(scenario)
    fixed_units[:, planned] = 0
    return Inventory(all_plants(by_node(scenario)), fixed_units, planned)


def existing_mw_by_fuel(scenario: Scenario) -> dict[str, list[float]]:
    """By stage: the nameplate capacity that stands if nothing is built or closed."""
    units = units_in_service(scenario)[tree_of(scenario).paths[0], : len(scenario.existing)]
    return inventory_of(scenario).mw_by_fuel(units)


def along_paths(parent: Ints, by_node: Any) -> Any:
    """Each node's row, plus those of all the nodes before it on its path."""
    sums = by_node.copy()
    for node, before in enumerate(parent.tolist()):
        if before != ROOT:
            sums[node] += sums[before]
    return sums


def _at_parent(parent: Ints, units: Ints) -> Ints:
    before: Ints = units[parent] * (parent != ROOT)[:, None]
    return before


def standing_units(bounds: Bounds, plan: Ints) -> Ints:
    """By node and column: the fleet under a plan, which need not keep the bounds."""
    cells = np.take_along_axis(plan, bounds.decider, axis=0)
    units: Ints = along_paths(bounds.parent, bounds.entering + bounds.sign * cells).clip(0)
    return units * bounds.in_service


def plan_reaching(bounds: Bounds, units: Ints) -> Ints:
    """The inverse of `standing_units`. Every node's cells are filled in, whoever decides them."""
    rises = units - _at_parent(bounds.parent, units) - bounds.entering
    plan: Ints = rises * bounds.sign * bounds.in_service
    return plan


def plan_matrix(bounds: Bounds, variables: int | None = None) -> Any:
    """The rise of each column at each node, as a sparse matrix for linear programs.

    The units standing come first among the `variables`, node by node.
    """
    from scipy.sparse import coo_array, eye_array

    cells, columns = bounds.decider.size, len(bounds.sign)
    before = (bounds.parent[:, None] * columns + np.arange(columns)).ravel()
    rows, shape = np.flatnonzero(before >= 0), (cells, variables or cells)
    return eye_array(*shape) - coo_array((np.ones(len(rows)), (rows, before[rows])), shape)


def as_effect_of_cells(parent: Ints, by_node: Floats) -> Floats:
    """Turns an amount for each unit standing into one for each rise, up to the horizon."""
    effects = by_node.copy()
    for node in np.flatnonzero(parent != ROOT)[::-1].tolist():
        effects[parent[node]] += effects[node]
    return effects


def as_effect_of_standing(parent: Ints, by_rise: Floats) -> Floats:
    """The inverse of `as_effect_of_cells`."""
    effects = by_rise.copy()
    np.subtract.at(effects, parent[parent != ROOT], by_rise[parent != ROOT])
    return effects


# Plans as users give and get them


def checked_plan(scenario: Scenario, plan: PlansLike | None) -> Ints:
    """One future's plan as an array by stage and column. None is the plan that does nothing."""
    shape = scenario.stage_count, len(planned_plants(scenario))
    if isinstance(plan, Mapping):
        raise InputError(
            f"The plan is by future, where {scenario.name} takes one table of numbers."
        )
    closes = shape[1] > len(scenario.candidate)
    return np.zeros(shape, np.int64) if plan is None else plan_array(plan, shape, closes)


def checked_plans(scenario: Scenario, plan: PlansLike | None) -> dict[str, Ints]:
    """A plan for each of a scenario's futures, from one by name or from one for all."""
    if not isinstance(plan, Mapping):
        return dict.fromkeys(scenario.futures, checked_plan(scenario, plan))
    plans, names = {}, scenario.futures
    for name in (name for name in plan if name not in names):
        advice = suggestion(str(name), names)
        raise InputError(
            f"The plan names {name!r}, which is no future of {scenario.name}. {advice}"
        )
    for name in names:
        if name not in plan:
            raise InputError(f"The plan lacks the future {name!r}. Give each, or one plan for all.")
        try:
            plans[name] = checked_plan(scenario, plan[name])
        except InputError as mistake:
            raise InputError(f"In the future {name!r}: {mistake}") from None
    return plans


def stated_plan(scenario: Scenario, bounds: Bounds, searched: Ints) -> Plans:
    """The plan that a search's matrix stands for, as `evaluate` takes it.

    Like `advance_units`, it raises a cell to its minimum, and closes no more units than stand.
    """
    plan = plan_reaching(bounds, standing_units(bounds, np.maximum(searched, bounds.min_builds)))
    names, paths = as_stated(scenario).futures, tree_of(scenario).paths
    if not names:
        return plan_tuple(plan)
    return {name: plan_tuple(plan[path]) for name, path in zip(names, paths, strict=True)}


def cells_by_node(scenario: Scenario, plan: PlansLike | None) -> Ints:
    """A user's plan with a row for each node, taken from the node's first future."""
    tree, scenario = tree_of(scenario), as_stated(scenario)
    if not scenario.future:
        return checked_plan(scenario, plan)
    cells: Ints = np.array([*checked_plans(scenario, plan).values()])[tree.first_future, tree.stage]
    return cells


def fleets_under(scenario: Scenario, plan: PlansLike | None) -> Ints:
    """By node and column: the fleet under a user's plan, if that has no foresight."""
    return standing_units(bounds_of(scenario), cells_by_node(scenario, plan))


def searched_plan(scenario: Scenario, stated: Plans) -> Ints:
    """The inverse of `stated_plan`, for a plan that keeps its bounds and has no foresight."""
    plan: Ints = cells_by_node(scenario, stated) * (bounds_of(scenario).max_builds > 0)
    return plan


# What a change costs


class Costs(NamedTuple):
    """The objective as a sum over the nodes. With `units` standing, node t adds

        fixed[t] + per_unit[t] @ units + energy_weight[t] * its yearly running cost.

    Its probability is part of all three. So only the bounds on the cells tie one node to another,
    and the exact solver rests on that.
    """

    fixed: Floats
    """By node: the cost that no plan changes."""
    per_unit: Floats
    """By node and column: a unit's fixed cost, plus what adding it now costs over a stage later."""
    energy_weight: Floats


def costs_of(scenario: Scenario, inventory: Inventory, bounds: Bounds, finance: Finance) -> Costs:
    is_total = scenario.costs.objective == "total"
    yearly, unit_costs = finance.yearly * is_total, fixed_costs(scenario)
    by_rise = (finance.investment - finance.salvage * is_total) * bounds.sign * bounds.in_service
    per_unit = as_effect_of_standing(bounds.parent, by_rise)
    per_unit += yearly[:, None] * unit_costs[:, inventory.plant_of_column]
    existing = slice(len(scenario.existing))
    fixed = yearly * (inventory.fixed_units[:, existing] * unit_costs[:, existing]).sum(axis=1)
    return Costs(fixed - (by_rise * bounds.entering).sum(axis=1), per_unit, yearly)


def investment_and_salvage(finance: Finance, plan: Ints) -> tuple[float, float]:
    """The present values of all that a plan builds and closes (eq. 3 and 4)."""
    return float((finance.investment * plan).sum()), float((finance.salvage * plan).sum())


# For compiled searches. Each is compiled separately, so they cannot call each other.


def advance_units(bounds: Bounds, plan: Ints, node: int, standing: Ints) -> None:
    """Fills in a node's row of `standing`, given its parent's, for a plan within `max_builds`.

    A cell below its minimum counts as the minimum, and no more units close than stand.
    """
    if bounds.only_builds:
        for column in range(plan.shape[1]):
            before = standing[node - 1, column] if node else 0
            standing[node, column] = before + plan[node, column]
        return
    parent = bounds.parent[node]
    for column in range(plan.shape[1]):
        decider = bounds.decider[node, column]
        cell = max(plan[decider, column], bounds.min_builds[decider, column])
        units = bounds.entering[node, column] + (standing[parent, column] if parent != ROOT else 0)
        units = max(0, units + bounds.sign[column] * cell)
        standing[node, column] = units * bounds.in_service[node, column]


def write_rise(bounds: Bounds, plan: Ints, node: int, column: int, rise: int) -> None:
    """Sets a cell so that the column's units exceed those at the parent by `rise`."""
    cell = (rise - bounds.entering[node, column]) * bounds.sign[column]
    plan[node, column] = cell if bounds.max_builds[node, column] > 0 else 0


def cell_range(bounds: Bounds, node: int, column: int) -> tuple[int, int]:
    """The least and the most by which a column's units can rise at a node."""
    return bounds.least_rise[node, column], bounds.most_rise[node, column]
