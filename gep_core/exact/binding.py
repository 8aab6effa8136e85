"""Which limits bind a feasible plan.

Units are whole, so a plan seldom lies exactly on the limit that holds it back. A limit therefore
binds if the plan lies on it, or if it forbids a cheaper plan nearby: one with a unit more or fewer,
or with units of one plant in place of another's, for one stage or from that stage on. If nothing
else forbids that plan, its saving is proof of what the limit costs at least.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gep_core.exact.dynamic_programming.evaluation_work import evaluation_work
from gep_core.exact.state_space import build_space
from gep_core.problem.decisions import (
    TOO_LATE,
    cells_by_node,
    fleets_under,
    last_known_stages,
    standing_units,
)
from gep_core.problem.limit_tables import RESERVE_FLOOR, tabled_limits
from gep_core.problem.limits import capacity_limits
from gep_core.problem.limits.build_limits import BuildLimits
from gep_core.problem.limits.reserve_margin import FLOOR
from gep_core.problem.model import Model, model_of
from gep_core.problem.plan import Plans
from gep_core.problem.stage_cost import evaluate_fleets, new_evaluator
from gep_core.problem.tree import ROOT
from gep_core.scenario import Candidate, Scenario
from gep_core.support.arrays import Ints
from gep_core.support.wording import listed, significant

Flags = NDArray[np.bool_]

_MOST_WORK = 2e9
_WORK_FOR_EACH_NODE = 1e6
_WORK_FOR_EACH_NUMBER = 100
"""In the steps of `evaluation_work`. A number is one column or limit of a nearby fleet."""
_ON_THE_LIMIT = 1e-7
_ROUNDING = 1e-9


@dataclass(frozen=True)
class BindingLimit:
    """One limit that holds a plan back.

    Attributes:
        name: As in a sentence, such as "the reserve floor" or "max_per_stage of Wind".
        constraint: Which kind of limit, as in a `Violation`.
        stages: Those in which it binds, counted from 1.
        futures: Those in which it binds. Empty without futures.
        saving: What a nearby plan that breaks this limit alone would save, in the terms of the
            plan's cost. None if there is no such plan.
    """

    name: str
    constraint: str
    stages: tuple[int, ...]
    futures: tuple[str, ...]
    saving: float | None

    @property
    def stage_words(self) -> str:
        return f"stage{'s' * (len(self.stages) > 1)} {listed([*map(str, self.stages)], most=12)}"


class Binding(NamedTuple):
    limits: list[BindingLimit]
    """The greatest saving first."""
    is_complete: bool = True
    """False if it would have taken too long to try a unit more and fewer of every plant."""


def find_binding(scenario: Scenario, plan: Plans) -> Binding:
    """The plan must be feasible. It takes a few seconds at most."""
    model = model_of(scenario)
    if not model.inventory.planned:
        return Binding([])
    nearby = _NearbyFleets(model, cells_by_node(scenario, plan))
    where, savings = nearby.on_limits(), np.zeros(len(nearby.names))
    together = []
    for nodes, saved, broken in nearby.cheaper_plans():
        kinds = broken.any(axis=0)
        if kinds.sum() == 1:
            where[nodes] |= broken
            savings[kinds] = max(savings[kinds][0], saved)
        else:
            together.append((nodes, kinds, broken))
    # Limits that each forbid the same cheaper plan bind together, unless fewer of them do.
    for size in sorted({kinds.sum() for _, kinds, _ in together}):
        known = where.any(axis=0)
        for nodes, kinds, broken in together:
            if kinds.sum() == size and not (kinds & known).any():
                where[nodes] |= broken
    limits = []
    for index in sorted(np.flatnonzero(where.any(axis=0)), key=lambda index: -savings[index]):
        by_future = where[model.tree.paths, index]
        stages = tuple((np.flatnonzero(by_future.any(axis=0)) + 1).tolist())
        futures = (name for name, own in zip(scenario.futures, by_future, strict=False) if any(own))
        saving = float(savings[index]) or None
        limits.append(BindingLimit(*nearby.names[index], stages, tuple(futures), saving))
    return Binding(limits, nearby.is_complete)


class _NearbyFleets:
    """Evaluates each node's fleet with each of a list of changes, of which the first is none.

    Its limits are the capacity rows, the operating limits, and then three for each column: the most
    in a stage, the least in a stage, and the time that a decision needs.
    """

    def __init__(self, model: Model, cells: Ints) -> None:
        self._model, self._cells = model, cells
        self._units = standing_units(model.bounds, cells)
        self.names = list(_limit_names(model))
        self._row_count = sum(1 for limit in capacity_limits(model.scenario) for _ in limit.rows())
        self._least, self._most = np.zeros(cells.shape), np.full(cells.shape, math.inf)
        for column, plant in enumerate(model.inventory.planned):
            if isinstance(plant, Candidate):
                self._least[:, column] = plant.min_per_stage or 0
                self._most[:, column] = plant.max_per_stage
        self._is_too_late = last_known_stages(model.scenario)[model.tree.stage] == TOO_LATE
        self._changes = self._affordable_changes()
        self.is_complete = len(self._changes) > 2 * cells.shape[1]

        shape = len(cells), len(self._changes)
        self._costs = np.full(shape, math.inf)
        self._measures = np.zeros((*shape, model.limits.operating.shape[1]))
        evaluator = new_evaluator(model, model.methods.exact_solver_folds)
        for node, units in enumerate(self._units):
            fleets = units + self._changes * model.bounds.in_service[node]
            evaluate_fleets(evaluator, node, fleets, self._costs[node], self._measures[node])

    def _affordable_changes(self) -> Ints:
        """By change and column. The work is estimated from sizes, so every machine tries alike."""
        space, (nodes, columns) = build_space(self._model.scenario), self._cells.shape
        work = [evaluation_work(space, node) for node in range(nodes)]
        arithmetic = _WORK_FOR_EACH_NUMBER * nodes * (columns + len(self.names))
        per_fleet = sum(each.per_state for each in work) + arithmetic
        per_load = sum(each.per_load for each in work)
        shaping = set(self._model.system.load.shaping_columns.tolist())
        work_left = _MOST_WORK - _WORK_FOR_EACH_NODE * nodes
        changes = [np.zeros(columns, np.int64)]
        singles = ({column: units} for units in (-1, 1) for column in range(columns))
        for change in chain(singles, self._swaps()):
            if (work_left := work_left - per_fleet - per_load * bool(shaping & {*change})) < 0:
                break
            changes.append(np.zeros(columns, np.int64))
            changes[-1][list(change)] = list(change.values())
        return np.array(changes)

    def _swaps(self) -> Iterator[dict[int, int]]:
        """One unit of the larger plant for as many MW of the smaller, rounded down and up."""
        sizes_mw = [plant.capacity_mw for plant in self._model.inventory.planned]
        for out, into in permutations(range(len(sizes_mw)), 2):
            ratio = max(sizes_mw[out] / sizes_mw[into], sizes_mw[into] / sizes_mw[out])
            for units in {math.floor(ratio), math.ceil(ratio)}:
                is_larger = sizes_mw[out] > sizes_mw[into]
                yield {out: -1, into: units} if is_larger else {out: -units, into: 1}

    def on_limits(self) -> Flags:
        """By node and limit: whether the plan lies exactly on it. Building nothing is on none."""
        limits, cells, rows = self._model.limits, self._cells, self._row_count
        excess_mw = limits.excess_mw + self._units @ limits.unit_mw
        at_stake_mw = self._units @ np.abs(limits.unit_mw)
        on_row = (excess_mw > -_ON_THE_LIMIT * limits.peak_mw[:, None]) & (at_stake_mw > 0)
        stated = limits.operating["start"]
        on_measure = np.isclose(self._measures[:, 0], stated, _ON_THE_LIMIT, atol=0)
        on_ends = [(cells == end) & (cells > 0) for end in (self._most, self._least)]
        return np.hstack([on_row[:, :rows], on_measure, *on_ends, np.zeros(cells.shape, bool)])

    def cheaper_plans(self) -> Iterator[tuple[Ints, float, Flags]]:
        """The nodes that each touches, its saving, and by those nodes the limits that it breaks."""
        is_changed = self._changes != 0
        is_single = is_changed.sum(axis=1) == 1
        rounding = _ROUNDING * np.abs(self._costs[:, 0]).sum()
        for group, onward, columns in self._decided_together() if is_changed.any() else ():
            allowed = ~is_changed[:, ~columns].any(axis=1)
            for changed in (group, onward)[: 1 + (onward != group).any()]:
                saved = (self._costs[changed, :1] - self._costs[changed]).sum(axis=0)
                cheaper = np.flatnonzero(allowed & (saved > rounding))
                nodes, is_possible, broken = self._broken(changed, cheaper)
                count = broken.any(axis=0).sum(axis=1)
                is_bounded = broken[:, :, -3 * len(columns) :].any(axis=(0, 2))
                # A plan that is not optimal may have cheaper neighbours that break nothing. What a
                # swap saves by containing such a change is not owed to any limit.
                free = self._changes[cheaper[is_possible & (count == 0) & is_single[cheaper]]]
                has_free = (np.sign(self._changes[cheaper]) @ free.T > 0).any(axis=1)
                counts = (count == 1) | ((count > 1) & is_single[cheaper] & ~is_bounded)
                for place in np.flatnonzero(is_possible & counts & ~has_free):
                    yield nodes, float(saved[cheaper[place]]), broken[:, place]

    def _decided_together(self) -> Iterator[tuple[Flags, Flags, Flags]]:
        """Each group of nodes that some decision cannot tell apart.

        With it come the same nodes and all after them, and the columns that it can change alone.
        """
        decider, tree = self._model.bounds.decider, self._model.tree
        for node in range(len(decider)):
            own = np.flatnonzero(decider[node] == node)
            for group in np.unique((decider[:, own] == node).T, axis=0):
                is_shared = (decider[~group] == decider[node]).any(axis=0)
                onward, paths = np.zeros_like(group), tree.paths[:, tree.stage[node] :]
                onward[paths[group[paths[:, 0]]]] = True
                yield group, onward, ~is_shared

    def _broken(self, changed: Flags, places: Ints) -> tuple[Ints, Flags, Flags]:
        """For the changes at these places in the list, made to the fleets at the `changed` nodes.

        Returns the nodes whose fleets or cells differ, which changes can be made at all, and the
        limits broken by node and change.
        """
        bounds, limits = self._model.bounds, self._model.limits
        was_changed = changed[bounds.parent] & (bounds.parent != ROOT)
        nodes = np.flatnonzero(changed | was_changed)
        changes, in_service = self._changes[places], bounds.in_service[nodes, None]
        was_in_service = bounds.in_service[bounds.parent[nodes], None]
        now = changed[nodes, None, None] * changes * in_service
        before = was_changed[nodes, None, None] * changes * was_in_service
        cells = self._cells[nodes, None] + (now - before) * bounds.sign * in_service
        fleets = self._units[nodes, None] + now
        excess_mw = limits.excess_mw[nodes, None] + fleets @ limits.unit_mw
        ceilings = limits.operating["ceiling"][nodes, None]
        broken = [
            excess_mw[:, :, : self._row_count] > 0,
            (self._measures[np.ix_(nodes, places)] > ceilings) & changed[nodes, None, None],
            cells > self._most[nodes, None],
            cells < self._least[nodes, None],
            (cells > 0) & self._is_too_late[nodes, None],
        ]
        return nodes, (cells >= 0).all(axis=(0, 2)), np.concatenate(broken, axis=2)


def _limit_names(model: Model) -> Iterator[tuple[str, str]]:
    """Each limit's name and `constraint`, in the order of `_NearbyFleets`."""
    for limit in capacity_limits(model.scenario):
        for row in limit.rows():
            yield row.name or limit.name, limit.constraint
    yield from ((limit.name, limit.constraint) for limit in tabled_limits(model.scenario))
    for key in ("max_per_stage", "min_per_stage", None):
        for plant in model.inventory.planned:
            time = "construction_years" if isinstance(plant, Candidate) else "notice_years"
            yield f"{key or time} of {plant.name}", BuildLimits.constraint


def has_default_floor(scenario: Scenario) -> bool:
    """Whether its reserve floor is one that the user never set."""
    return "reserve_margin" not in scenario.limits.model_fields_set


def default_floor_warning(
    scenario: Scenario, plan: Plans, is_feasible: bool, binding: Binding | None = None
) -> str | None:
    """For a reserve floor of 0%: a warning if the plan breaks it, or would be cheaper without it.

    If no `binding` is given it finds one, but only for a plan that is near the floor.
    """
    model = model_of(scenario)
    excess_mw = model.limits.excess_mw + fleets_under(scenario, plan) @ model.limits.unit_mw
    spare_mw = -excess_mw[:, RESERVE_FLOOR].max()
    largest_mw = max((plant.capacity_mw for plant in model.inventory.planned), default=0.0)
    effect = "binds: the plan falls short of it" * bool(spare_mw < 0)
    if is_feasible and spare_mw < 2 * largest_mw:
        for limit in (binding or find_binding(scenario, plan)).limits:
            if limit.name == FLOOR and limit.saving:
                effect = (
                    f"binds in {limit.stage_words}, and makes the plan dearer by at least "
                    f"${significant(limit.saving / 1e6)} million"
                )
    if not effect:
        return None
    plants = model.inventory.plants
    lacks_credit = any(plant.kind == "profile" and not plant.capacity_credit for plant in plants)
    return (
        f"{scenario.name}: the default reserve floor of 0% {effect}. "
        + "Wind and solar plants count toward it only with a capacity_credit. " * lacks_credit
        + "To lift it, write reserve_margin = [-1, inf] under [limits]."
        + " To keep it without this warning, write [0, inf]." * has_default_floor(scenario)
    )
