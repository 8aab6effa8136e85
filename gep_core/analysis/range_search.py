"""Ranges near the optimum by search, for scenarios beyond the exact solver.

For each stage, column and number of units, it keeps the cheapest feasible plan found that has that
number standing, as MAP-Elites does (Mouret and Clune, 2015). New plans come from those at the ends
of a range, and just beyond: a count is pushed further, or the other counts are varied to bring the
cost back down. Every plan counts toward all ranges.
"""

import math

import numpy as np

from gep_core.exact.dynamic_programming.evaluation_work import evaluation_work
from gep_core.exact.state_space import ROUNDING_SHARE, StateSpace
from gep_core.problem.decisions import Bounds, plan_reaching, standing_units
from gep_core.problem.tree import ROOT, as_stated
from gep_core.search.budget import MOST_EVALUATIONS, Budget
from gep_core.search.problem import Problem
from gep_core.search.run import new_run
from gep_core.support.arrays import Floats, Ints

_WORK = 8e9
"""In steps of about a nanosecond. It is counted, so that a seed gives the same ranges anywhere."""
_WORK_PER_CELL = 150
_BATCH, _REPAIRED = 128, 48
"""The plans in a batch, and how many of them are moved toward the limits before evaluation."""
_PATIENCE = 300
"""The search also ends after so many batches in which no range has changed."""


class _Archive:
    """A slot for each number of units in each cell of the stages that all futures share."""

    def __init__(self, space: StateSpace, share: float) -> None:
        self.nodes, self._share = space.model.tree.paths[0, : space.shared_stages], share
        self._lengths = space.most_units[self.nodes].ravel() + 1
        self.starts = self._lengths.cumsum() - self._lengths
        self.costs = np.full(self._lengths.sum(), math.inf)
        self._fleets: dict[int, Ints] = {}

    def add(self, fleets: Ints, costs: Floats) -> None:
        order = costs.argsort(kind="stable")
        slots = fleets[order][:, self.nodes].reshape(len(order), len(self.starts)) + self.starts
        slots, firsts = np.unique(slots, return_index=True)
        cheapest = order[firsts // len(self.starts)]
        is_better = costs[cheapest] < self.costs[slots]
        self.costs[slots[is_better]] = costs[cheapest[is_better]]
        copies = {plan: fleets[plan].copy() for plan in set(cheapest[is_better].tolist())}
        for slot, plan in zip(slots[is_better].tolist(), cheapest[is_better].tolist(), strict=True):
            self._fleets[slot] = copies[plan]

    def fleets(self, slots: Ints) -> Ints:
        return np.array([self._fleets[slot] for slot in slots.tolist()])

    def ends(self) -> Ints:
        """By cell: the first and the last slot within the share."""
        least = self.costs.min()
        within = np.flatnonzero(self.costs <= least + abs(least) * (self._share + ROUNDING_SHARE))
        firsts, stops = np.searchsorted(within, [self.starts, self.starts + self._lengths])
        return np.column_stack([within[firsts], within[stops - 1]])

    def beyond(self, slots: Ints, cells: Ints, directions: Ints) -> Ints:
        """The next slot in that direction that holds a plan, or else the same one."""
        filled = np.flatnonzero(np.isfinite(self.costs))
        nexts = filled[(np.searchsorted(filled, slots) + directions).clip(0, len(filled) - 1)]
        counts = nexts - self.starts[cells]
        return np.where((counts >= 0) & (counts < self._lengths[cells]), nexts, slots)


def search_ranges(space: StateSpace, share: float, start: Ints, seed: int) -> Ints:
    """By shared stage and column: the fewest and the most units standing in the plans found.

    `start` holds the fleets of a feasible plan, by node and column.
    """
    scenario, archive = as_stated(space.model.scenario), _Archive(space, share)
    bounds, run = space.model.bounds, new_run(scenario, seed, Budget(MOST_EVALUATIONS))
    problem, shaping = Problem(scenario, run, seed), space.system.load.shaping_columns
    per_state, per_load = np.array([evaluation_work(space, n) for n in range(len(start))]).T

    def add(plans: Ints) -> Ints:
        fleets = np.array(
            [standing_units(bounds, plan) for plan in np.maximum(plans, bounds.min_builds)]
        )
        violations, costs = problem.evaluate_many(plans).T
        archive.add(fleets[violations == 0], costs[violations == 0])
        return fleets

    add(_plans(bounds, start[None]))
    ends, work, stalled = archive.ends(), 0.0, 0
    while work < _WORK and stalled < _PATIENCE:
        parents, children = _new_fleets(space, archive, ends, problem.rng)
        plans = _plans(bounds, children)
        plans[:_REPAIRED] = [problem.repair(plan) for plan in plans[:_REPAIRED]]
        changed = add(plans) != parents
        work += changed.any(axis=2).sum(axis=0) @ per_state + _WORK_PER_CELL * changed.size
        work += changed[..., shaping].any(axis=2).sum(axis=0) @ per_load
        before, ends = ends, archive.ends()
        stalled = stalled + 1 if (before == ends).all() else 0
    units: Ints = ends - archive.starts[:, None]
    return units.reshape(len(archive.nodes), -1, 2)


def _new_fleets(
    space: StateSpace, archive: _Archive, ends: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """A batch of plans from the archive, and a changed copy of each."""
    columns, tree, batch = len(space.firm_mw), space.model.tree, np.arange(_BATCH)
    limits = np.stack([space.fewest_units[archive.nodes], space.most_units[archive.nodes]], axis=2)
    is_open = ends - archive.starts[:, None] != limits.reshape(-1, 2)
    cells, sides = np.divmod(rng.choice(np.flatnonzero(is_open | ~is_open.any()), _BATCH), 2)
    slots, directions = ends[cells, sides], 2 * sides - 1

    def chance(share: float) -> Ints:
        return (rng.random(_BATCH) < share).astype(np.int64)

    is_beyond = chance(0.4)
    parents = archive.fleets(np.where(is_beyond, archive.beyond(slots, cells, directions), slots))

    # One column changes for some stages, and mostly another makes up for its capacity.
    pushes, last = chance(0.5) * (1 - is_beyond), tree.stage[-1]
    column = np.where(pushes, cells % columns, rng.integers(columns, size=_BATCH))
    stage = np.where(pushes, cells // columns, rng.integers(last + 1, size=_BATCH))
    units = np.where(pushes, directions, 2 * chance(0.5) - 1) * rng.geometric(0.6, _BATCH)
    first, final = (
        stage + way * np.where(chance(0.2), last, rng.geometric(0.6, _BATCH) - 1) for way in (-1, 1)
    )
    changes = np.zeros((_BATCH, columns))
    changes[batch, column] = units
    other, size_mw = rng.integers(columns, size=_BATCH), _sizes_mw(space)
    ratio = size_mw[rng.integers(2, size=_BATCH), [column, other]]
    changes[batch, other] -= chance(0.75) * (other != column) * units * ratio[0] / ratio[1]
    is_changed = (first[:, None] <= tree.stage) & (tree.stage <= final[:, None])
    in_one_future = np.zeros_like(is_changed)
    in_one_future[batch[:, None], tree.paths[rng.integers(len(tree.paths), size=_BATCH)]] = True
    is_changed &= in_one_future | (pushes | chance(0.5))[:, None].astype(bool)

    # Or the plan moves along the line from another at the end of a range, or from the cheapest.
    others = np.where(chance(0.5), archive.costs.argmin(), rng.choice(ends.ravel(), _BATCH))
    along = (parents - archive.fleets(others)) * rng.uniform(-0.6, 0.6, (_BATCH, 1, 1))
    moves = np.where(chance(0.25)[:, None, None], along, changes[:, None]) * is_changed[..., None]
    wanted = parents + np.floor(moves + rng.random((_BATCH, 1, columns))).astype(np.int64)
    return parents, _within_bounds(space, wanted)


def _sizes_mw(space: StateSpace) -> Floats:
    """Two measures of each column's unit: its nameplate, and its firm capacity if it has any."""
    nameplate_mw = np.array([plant.capacity_mw for plant in space.model.inventory.planned])
    return np.array([nameplate_mw, np.where(space.firm_mw > 0, space.firm_mw, nameplate_mw)])


def _within_bounds(space: StateSpace, wanted: Ints) -> Ints:
    """For each plan, fleets near the wanted ones that its cells can reach without foresight."""
    bounds, columns = space.model.bounds, np.arange(wanted.shape[2])
    fleets = wanted.clip(space.fewest_units, space.most_units)
    # What a later stage wants beyond its own largest rise must be built earlier.
    for node in np.flatnonzero(bounds.parent != ROOT)[::-1]:
        parent, later = bounds.parent[node], fleets[:, node]
        fleets[:, parent] = np.maximum(fleets[:, parent], later - space.most_rise[node])
    for node, parent in enumerate(bounds.parent):
        before = 0 if parent == ROOT else fleets[:, parent]
        lowest, highest = before + space.least_rise[node], before + space.most_rise[node]
        fleets[:, node] = fleets[:, node].clip(lowest, highest).clip(0, space.most_units[node])
        fleets[:, node] = fleets[:, bounds.decider[node], columns]
    return fleets


def _plans(bounds: Bounds, fleets: Ints) -> Ints:
    """The matrices that a search gives for them."""
    plans: Ints = np.array([plan_reaching(bounds, each) for each in fleets])
    return plans.clip(0, bounds.max_builds)
