"""A linear estimate under each stage's running cost, for scenarios with any features.

The estimate is a height plus a slope for each candidate. One linear program over all stages, with a
penalty on shedding load, suggests the slopes. Each height is then proven for its stage alone, by
branch and bound on ranges of fleets: the narrower a range, the less load the program can shed at no
cost. So poor slopes make the bound looser, but never wrong.
"""

import heapq
import math
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from gep_core.exact.bound.energy_balance.stage_program import FleetRange, StageProgram
from gep_core.exact.bound.highs import proves_infeasible
from gep_core.exact.bound.outage_tables import COARSE, FINE
from gep_core.exact.state_space import LinearEstimate, StateSpace, zero_estimate
from gep_core.problem.decisions import as_effect_of_standing, plan_matrix
from gep_core.support.arrays import Floats, Ints

_MOST_COEFFICIENTS = 20_000
_MOST_POINTS = 20_000_000
_MOST_SPAN_VALUES = 20_000_000
_WORK_FOR_FINE_TABLES = 5e9
_MOST_STAGES_WITH_FINE_TABLES = 15
_SHARE_FOR_SLOPES = 0.4
_LOOSE_CUT = 3e-5
"""A cut that is broken by more than this share of the load's energy calls for another round."""
_SMALL_GAIN = 2e-4
_ROUNDS_AT_A_RANGE = 2
_SPLIT = 0.7


class NoFleetError(Exception):
    """No fleet keeps the limits of `stage`; if that is None, no plan keeps those of all stages."""

    def __init__(self, stage: int | None) -> None:
        self.stage = stage


class _Solution(NamedTuple):
    bound: float
    values: Floats
    duals: Floats
    reduced_costs: Floats


class _Node(NamedTuple):
    fleets: FleetRange
    most_shed: float
    rows: Ints
    """The constraint rows in this node's LP."""
    rounds: int = 0
    solution: _Solution | None = None


def can_decompose(space: StateSpace) -> bool:
    """Whether the programs fit in a few hundred megabytes and are set up within seconds."""
    system, (stages, candidates) = space.system, space.max_builds.shape
    periods, width = system.load.periods, candidates + system.thermal.merit_order.shape[1]
    spans = periods.seasons.size * len(periods.water) / len(periods.cases)
    return bool(
        stages * candidates**2 <= _MOST_COEFFICIENTS
        and stages * width**2 <= 50 * _MOST_COEFFICIENTS
        and len(periods.maintenance.chance) * system.stages["fine_points"].sum() <= _MOST_POINTS
        and spans * (system.reservoirs.order.shape[1] + 1) * stages * width <= _MOST_SPAN_VALUES
    )


def estimate_by_stage(space: StateSpace, work: float) -> LinearEstimate:
    """Spends about `work` steps of a nanosecond each. May raise `NoFleetError`."""
    decomposition = _Decomposition(space, work)
    estimate = zero_estimate(space)
    solutions = decomposition.suggest_slopes(estimate.slopes)
    for stage, near in enumerate(solutions):
        allowance = (work - decomposition.work) / (len(solutions) - stage)
        slopes = estimate.slopes[stage]
        estimate.heights[stage] = decomposition.prove_height(stage, slopes, near, allowance)
    return estimate


class _Decomposition:
    def __init__(self, space: StateSpace, work: float) -> None:
        self._space, self._allowed, self._solver_work = space, work, 0.0
        # Outage tables assume that every profile plant is built, so finer ones then gain little.
        is_fine = work >= _WORK_FOR_FINE_TABLES and not len(space.system.load.profile_columns)
        is_fine &= len(space.max_builds) <= _MOST_STAGES_WITH_FINE_TABLES
        stages = range(len(space.max_builds))
        self._programs = [StageProgram(space, t, FINE if is_fine else COARSE) for t in stages]
        self._money = space.typical_cost
        self._scale = 1.0

    @property
    def work(self) -> float:
        return self._solver_work + sum(program.work for program in self._programs)

    def suggest_slopes(self, slopes: Floats) -> list[Floats]:
        """Fills in `slopes`, and returns by stage the values at which they were found."""
        space, programs = self._space, self._programs
        cost = np.concatenate([self._suggesting_cost(stage) for stage in range(len(programs))])
        highest = np.concatenate([program.highest for program in programs])
        units = sparse.block_diag([np.eye(each.candidates, len(each.cost)) for each in programs])
        size, builds = space.max_builds.size, plan_matrix(space.max_builds.shape) @ units
        solutions = [np.zeros_like(program.cost) for program in programs]
        active = [np.arange(program.fixed_rows) for program in programs]
        while True:
            blocks = [program.rows[rows] for program, rows in zip(programs, active, strict=True)]
            cuts = sparse.block_diag([sparse.csr_array(block[:, 1:]) for block in blocks])
            limits = [space.max_builds.ravel(), np.zeros(size), *(-each[:, 0] for each in blocks)]
            matrix = sparse.vstack([builds, -builds, cuts], format="csr")
            solution = self._solve(cost, matrix, np.concatenate(limits), 0 * highest, highest)
            if solution is None:
                return solutions
            if solution.bound == math.inf:
                raise NoFleetError(None)
            self._scale = abs(solution.bound) + space.model.costs.fixed.sum() / self._money
            by_row = np.split(solution.duals, np.cumsum([len(each) for each in limits[:-1]]))
            prices = (by_row[0] - by_row[1]).reshape(slopes.shape) * self._money
            slopes[:] = -as_effect_of_standing(prices) - space.model.costs.per_unit
            solutions = np.split(solution.values, np.cumsum([len(each) for each in solutions[:-1]]))
            if self.work > _SHARE_FOR_SLOPES * self._allowed:
                return solutions
            looseness = 0.0
            for stage, (program, values) in enumerate(zip(programs, solutions, strict=True)):
                looseness = max(looseness, program.add_cuts(values))
                active[stage] = _tightest(program, values, active[stage][by_row[2 + stage] > 0])
            if looseness < _LOOSE_CUT:
                return solutions

    def _suggesting_cost(self, stage: int) -> Floats:
        program, model = self._programs[stage], self._space.model
        terms = model.system.stages[stage]
        cost: Floats = terms["energy_weight"] * program.cost
        cost[: program.candidates] = model.costs.per_unit[stage]
        penalty = terms["energy_weight"] * program.dearest_cost
        # Under a limit on the plants' energy, shedding load is worth far more than the fuel saved.
        if program.limits_plant_energy:
            penalty = 10 * max(model.finance.yearly[stage] * program.dearest_cost, self._money)
        cost[program.shed] = max(cost[program.shed], penalty)
        return cost / self._money

    def prove_height(self, stage: int, slopes: Floats, near: Floats, allowance: float) -> float:
        """No feasible state's running cost is less than this plus `slopes @ units`."""
        program, end = self._programs[stage], self.work + allowance
        cost = self._space.system.stages[stage]["energy_weight"] * program.cost
        cost[: program.candidates] = -slopes
        cost /= self._money
        small = _SMALL_GAIN * self._scale / len(self._programs)
        fleets, order = program.whole_range, count()
        root = _Node(fleets, program.most_shed(fleets), _tightest(program, near))
        queue = [(float(np.minimum(cost, 0) @ program.highest), 0, root)]
        while queue and (self.work < end or queue[0][2] is root):
            bound, _, node = heapq.heappop(queue)
            if node.solution is None:
                solution = self._solve_range(program, cost, node)
                if solution is None:
                    return bound * self._money
                bound, successors = max(bound, solution.bound), [node._replace(solution=solution)]
            else:
                successors = _successors(program, node, node.solution, small)
                if not successors:
                    return bound * self._money
            for successor in successors if bound < math.inf else ():
                heapq.heappush(queue, (bound, next(order), successor))
        if not queue:
            raise NoFleetError(stage)
        return queue[0][0] * self._money

    def _solve_range(self, program: StageProgram, cost: Floats, node: _Node) -> _Solution | None:
        (fewest, most), units = node.fleets, slice(program.candidates)
        lowest, highest = np.zeros_like(cost), program.highest.copy()
        lowest[units], highest[units], highest[program.shed] = (
            fewest[:-1],
            most[:-1],
            node.most_shed,
        )
        thermal = np.zeros((2, 1 + len(cost)))
        thermal[:, 0] = fewest[-1], -most[-1]
        thermal[:, 1:][:, units] = -program.thermal_mw, program.thermal_mw
        rows = np.vstack([program.rows[node.rows], thermal / program.thermal_mw.max(initial=1.0)])
        return self._solve(cost, rows[:, 1:], -rows[:, 0], lowest, highest)

    def _solve(
        self, cost: Floats, matrix: Floats, limits: Floats, lowest: Floats, highest: Floats
    ) -> _Solution | None:
        """None if HiGHS fails. The bound comes from the duals, so it holds even if they are off."""
        bounds = np.column_stack([lowest, highest])
        result = linprog(cost, matrix, limits, bounds=bounds, options={"presolve": False})
        self._solver_work += 2e6 + 8 * matrix.size * (10 + result.nit / 4)
        if proves_infeasible(result):
            return _Solution(math.inf, lowest, limits, cost)
        if result.status != 0:
            return None
        duals = (-result.ineqlin.marginals).clip(0)
        reduced = cost + duals @ matrix
        bound = np.minimum(reduced * lowest, reduced * highest).sum() - duals @ limits
        return _Solution(float(bound), result.x.clip(lowest, highest), duals, reduced)


def _tightest(program: StageProgram, values: Floats, binding: Ints | None = None) -> Ints:
    """The limits, and the cuts that matter near these values. HiGHS is quicker without the rest."""
    excess = program.rows[program.fixed_rows :] @ np.append(1.0, values)
    cuts = program.fixed_rows + np.argsort(-excess, kind="stable")[: 4 * len(values)]
    rows = np.append(np.arange(program.fixed_rows), cuts)
    return rows if binding is None else np.union1d(rows, binding)


def _successors(program: StageProgram, node: _Node, at: _Solution, small: float) -> list[_Node]:
    """The same range with more cuts, or the range split in two. Empty if neither would help."""
    is_loose = program.add_cuts(at.values) > _LOOSE_CUT
    rows = _tightest(program, at.values, node.rows[at.duals[: len(node.rows)] > 0])
    again = [_Node(node.fleets, node.most_shed, rows, node.rounds + 1)] if is_loose else []
    if is_loose and node.rounds + 1 < _ROUNDS_AT_A_RANGE:
        return again
    units = at.values[: program.candidates]
    place = np.append(units, program.thermal_mw @ units).clip(*node.fleets)
    if at.values[program.shed] == 0:
        return again
    avoidable = at.values[program.shed] - program.most_shed(FleetRange(place, place))
    if avoidable <= 0 or (not is_loose and 0 < -at.reduced_costs[program.shed] * avoidable < small):
        return again

    splits = []
    for column in np.flatnonzero(np.append(program.thermal_mw == 0, True)).tolist():
        for is_upper in (True, False)[: 1 + (column in program.store_columns)]:
            end = node.fleets[not is_upper][column]
            if abs(place[column] - end) > 1e-3:
                parts = _split(node.fleets, column, end + _SPLIT * (place[column] - end))
                splits.append(
                    (program.most_shed(parts[is_upper]), parts[is_upper], parts[not is_upper])
                )
    if not splits:
        return again
    most_shed, inside, outside = min(splits, key=lambda split: split[0])
    return [
        _Node(inside, min(most_shed, node.most_shed), rows),
        _Node(outside, min(program.most_shed(outside), node.most_shed), rows),
    ]


def _split(fleets: FleetRange, column: int, at: float) -> tuple[FleetRange, FleetRange]:
    most, fewest = fleets.most.copy(), fleets.fewest.copy()
    most[column] = fewest[column] = at
    return FleetRange(fleets.fewest, most), FleetRange(fewest, fleets.most)
