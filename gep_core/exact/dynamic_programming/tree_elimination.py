"""Dynamic programming over a tree of futures, by eliminating one variable at a time.

A variable is the number of units that stand in one column, in all the nodes that share a decider.
Each node gives a table of its cost over its variables. To eliminate a variable, the tables that
hold it are added up, and the sum is minimised over the rises from the variable before it. What
remains is a new table, over that one and the others (nonserial dynamic programming).

The variables that the fewest futures share go first, and among them the latest. A table then has
one axis for each column, and one more for each stage beyond the first that a column is decided
ahead of a parting. `forward_pass` is the same recursion on one path, where it can drop states.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gep_core.exact.dynamic_programming.forward_pass import NO_PLAN, PassOutcome
from gep_core.exact.dynamic_programming.state_simulator import OutOfRoomError, StateSimulator
from gep_core.exact.dynamic_programming.transitions import StateList
from gep_core.exact.state_space import ROUNDING_SHARE, StateSpace, excess_looking_ahead
from gep_core.problem.decisions import deciding_cells, plan_reaching
from gep_core.problem.tree import ROOT
from gep_core.support.arrays import Floats, Ints

MOST_CELLS = 80_000_000
"""In all tables together. This keeps the solver within 1 GiB."""

_SCRATCH_TABLES = 4
"""So many of the size of the largest may be in use beside those that are kept."""
_WORK_TO_ADD, _WORK_PER_SLICE = 4, 3_000


class _Table(NamedTuple):
    variables: tuple[int, ...]
    costs: Floats
    """An axis for each variable, which starts at its fewest units."""

    def aligned(self, onto: tuple[int, ...]) -> Floats:
        """With the axes of `onto`, of which those that it lacks have a length of 1."""
        axes = zip(self.variables, self.costs.shape, strict=True)
        lengths = {variable: length for variable, length in axes if length > 1}
        order = np.argsort([onto.index(variable) for variable in lengths])
        return self.costs.squeeze().transpose(order).reshape([lengths.get(v, 1) for v in onto])


class _Elimination(NamedTuple):
    variables: tuple[int, ...]
    """The one that is eliminated, the one before it, and then the others of its tables."""
    shape: tuple[int, ...]
    """Of the sum of its tables. The second axis has a length of 1 unless one of them holds it."""
    tables: list[int]
    """Tables are numbered: first those of the nodes, and then what each elimination leaves."""


class TreeProgram:
    """Plans the eliminations, which tells their size before anything is simulated.

    A variable is numbered as its decider's cell in a flattened plan. One more, which is always 0,
    stands before the first stage.
    """

    def __init__(self, space: StateSpace) -> None:
        self.space, bounds = space, space.model.bounds
        self._variables = deciding_cells(bounds)
        is_first = (bounds.parent == ROOT)[:, None]
        self._before = np.where(
            is_first, bounds.decider.size, self._variables[bounds.parent]
        ).ravel()
        self._fewest = np.append(space.fewest_units, 0)
        self._lengths: list[int] = (np.append(space.most_units, 0) - self._fewest + 1).tolist()
        self._tables: list[_Table] = []
        self._eliminations: list[_Elimination] = []

        sizes = (space.most_units - space.fewest_units + 1.0).prod(axis=1)
        self.cells, self._work = float(sizes.sum()), 0.0
        """How many numbers the tables hold, or a part of that which is already too many."""
        if self.cells <= MOST_CELLS:
            self._plan()

    def _plan(self) -> None:
        waiting: dict[int, list[tuple[int, set[int]]]] = {v: [] for v in self._order()}
        rank, largest = {variable: at for at, variable in enumerate(waiting)}, 0

        def hand_on(table: int, variables: list[int]) -> None:
            if held := {variable for variable in variables if self._lengths[variable] > 1}:
                waiting[min(held, key=rank.__getitem__)].append((table, held))

        for node, variables in enumerate(self._variables.tolist()):
            hand_on(node, variables)
        for variable, tables in waiting.items():
            before, held = int(self._before[variable]), set().union(*(each for _, each in tables))
            others = sorted(held - {variable, before}, key=rank.__getitem__)
            length, rows, *rest = (self._lengths[each] for each in (variable, before, *others))
            shape = length, rows if before in held else 1, *rest
            hand_on(len(self._variables) + len(self._eliminations), [before, *others])
            numbers = [table for table, _ in tables]
            self._eliminations.append(_Elimination((variable, before, *others), shape, numbers))

            left, largest = rows * math.prod(rest), max(largest, math.prod(shape))
            width = self.space.most_rise.flat[variable] - self.space.least_rise.flat[variable] + 1
            self.cells += left
            self._work += _WORK_TO_ADD * len(tables) * float(math.prod(shape))
            self._work += float(left) * min(int(width), length) + _WORK_PER_SLICE * rows
        self.cells += _SCRATCH_TABLES * largest

    def _order(self) -> list[int]:
        tree, variables = self.space.model.tree, np.unique(self._variables)
        futures = np.bincount(self._variables[tree.paths].ravel())[variables]
        stages = tree.stage[variables // self._variables.shape[1]]
        return list(variables[np.lexsort((-stages, futures))].tolist())

    def run(self, work: float) -> PassOutcome:
        """The cheapest plan. If the work is too little, that shows before any simulation."""
        if self.cells > MOST_CELLS:
            raise OutOfRoomError
        simulator = StateSimulator(self.space, work)
        simulator.spend(self._work)
        self._tables = _node_tables(self.space, simulator, self._variables)
        for step in self._eliminations:
            sums = self._sum(step)
            left = np.empty((self._lengths[step.variables[1]], *step.shape[2:]))
            for before, window in self._windows(step):
                left[before] = sums[window, before % step.shape[1]].min(axis=0, initial=math.inf)
            self._tables.append(_Table(step.variables[1:], left))
        cost = math.fsum(table.costs.item() for table in self._tables if table.costs.size == 1)
        if math.isinf(cost):
            return NO_PLAN
        costs, units = self.space.model.costs, self._trace_back()
        at_stake = abs(cost) + np.abs(costs.fixed).sum() + np.abs(costs.per_unit * units).sum()
        builds = plan_reaching(self.space.model.bounds, units)
        return PassOutcome(builds, cost, ROUNDING_SHARE * float(at_stake), None, True)

    def _sum(self, step: _Elimination) -> Floats:
        sums = np.zeros(step.shape)
        for table in step.tables:
            sums += self._tables[table].aligned(step.variables)
        return sums

    def _windows(self, step: _Elimination) -> Iterator[tuple[int, slice]]:
        """For each index of the variable before: the indices that its rises lead to."""
        variable, before = step.variables[:2]
        shift = self._fewest[before] - self._fewest[variable]
        start = int(shift + self.space.least_rise.flat[variable])
        stop = int(shift + self.space.most_rise.flat[variable]) + 1
        for index in range(self._lengths[before]):
            yield index, slice(max(0, start + index), max(0, stop + index))

    def _trace_back(self) -> Ints:
        """By node and column: the units that stand under the cheapest plan."""
        chosen = np.zeros_like(self._fewest)
        for step in reversed(self._eliminations):
            variable, before = step.variables[:2]
            costs = np.zeros(step.shape[0])
            for variables, table in (self._tables[number] for number in step.tables):
                costs += table[
                    tuple(slice(None) if v == variable else chosen[v] for v in variables)
                ]
            window = dict(self._windows(step))[chosen[before]]
            chosen[variable] = window.start + costs[window].argmin()
        units: Ints = (self._fewest + chosen)[self._variables]
        return units

    def ranges(self, allowance: float) -> Ints:
        """After `run`: the fewest and the most units over plans within `allowance` of the optimum.

        They are by stage and column, for the committed stages.
        """
        wanted = self._variables[self.space.model.tree.paths[0, : self.space.shared_stages]]
        ends, nodes = np.zeros((len(self._fewest), 2), np.int64), len(self._variables)
        # By table: how far above the optimum the best plan is that goes through each of its cells.
        regrets: dict[int, _Table] = {}
        for number, step in reversed([*enumerate(self._eliminations, nodes)][-wanted.size :]):
            left = self._tables[number].costs
            regret = regrets.pop(number).aligned(step.variables[1:]) if left.size > 1 else 0.0
            rest = regret - np.where(np.isinf(left), 0.0, left)
            through = np.full(step.shape, math.inf)
            for before, window in self._windows(step):
                part = through[window, before % step.shape[1]]
                np.minimum(part, rest[before], out=part)
            through += self._sum(step)
            within = np.flatnonzero(through.reshape(len(through), -1).min(axis=1) <= allowance)
            ends[step.variables[0]] = self._fewest[step.variables[0]] + within[[0, -1]]
            for table in step.tables:
                if table >= nodes + len(self._eliminations) - wanted.size:
                    held = self._tables[table].variables
                    axes = tuple(at for at, v in enumerate(step.variables) if v not in held)
                    regrets[table] = _Table(step.variables, through.min(axes, keepdims=True))
        ranges: Ints = ends[wanted]
        return ranges


def _node_tables(space: StateSpace, simulator: StateSimulator, variables: Ints) -> list[_Table]:
    """Each node's cost, which is infinite for a fleet that breaks a limit."""
    model, excess_mw = space.model, excess_looking_ahead(space)
    alike, weights = model.tree.first_alike(), model.costs.energy_weight
    columns = simulator.digits.columns
    places = np.zeros_like(columns)
    places[columns] = simulator.digits.places

    def box_of(nodes: Ints) -> _Box:
        ends = space.fewest_units[nodes].min(axis=0), space.most_units[nodes].max(axis=0)
        return _Box(*ends, columns[::-1][(ends[0] < ends[1])[columns[::-1]]])

    # Nodes that operate alike share one simulation of all the fleets that any of them can have.
    groups, work = [], 0.0
    for nodes in (np.flatnonzero(alike == first) for first in np.unique(alike)):
        box = box_of(nodes)
        if box.size > MOST_CELLS / _SCRATCH_TABLES:
            raise OutOfRoomError
        fits = np.ones(box.size, bool)
        for unit_mw, least_mw in zip(space.unit_mw.T, excess_mw[nodes].min(axis=0), strict=True):
            fits &= box.linear(unit_mw) <= -least_mw
        work += simulator.work_for(box.linear(places)[fits], nodes[0])
        if work > simulator.work_left:
            raise OutOfRoomError
        groups.append((nodes, box, fits))

    tables = {}
    for nodes, box, fits in groups:
        states, heaviest = (
            StateList(box.linear(places)[fits], np.zeros(fits.sum())),
            nodes[weights[nodes].argmax()],
        )
        simulator.add_running_costs(states, int(heaviest), np.zeros(len(columns)))
        running = np.full(box.size, math.inf)
        running[fits] = states.costs / (weights[heaviest] or 1.0)
        for node in nodes.tolist():
            own = box_of(np.array([node]))
            costs = box.part(running, own)
            np.multiply(costs, weights[node], out=costs, where=np.isfinite(costs))
            costs += own.linear(model.costs.per_unit[node])
            costs += model.costs.fixed[node]
            held = tuple(variables[node, own.columns].tolist())
            tables[node] = _Table(held, costs.reshape(own.shape))
    return [tables[node] for node in range(len(alike))]


class _Box(NamedTuple):
    """All fleets between two. Flat arrays over them are in the order of their keys."""

    fewest: Ints
    most: Ints
    columns: Ints
    """Those in which the fleets differ, which are its axes."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple((self.most - self.fewest + 1)[self.columns].tolist())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def linear(self, per_unit: Any) -> Any:
        """`per_unit @ units` for each fleet."""
        sums = np.array([per_unit @ self.fewest])
        for column, length in zip(self.columns[::-1], self.shape[::-1], strict=True):
            sums = np.add.outer(per_unit[column] * np.arange(length), sums).ravel()
        return sums

    def part(self, values: Floats, inner: "_Box") -> Floats:
        """A copy of the values of the fleets in a box within this one."""
        starts, stops = inner.fewest - self.fewest, inner.most - self.fewest + 1
        slices = tuple(slice(starts[column], stops[column]) for column in self.columns)
        return values.reshape(self.shape)[slices].flatten()
