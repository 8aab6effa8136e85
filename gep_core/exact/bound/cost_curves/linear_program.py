"""A linear relaxation of the whole problem in its unit counts, tightened by cutting planes.

With futures, whatever is by stage here is by node of the tree.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from gep_core.exact.bound.cost_curves.stage_cuts import relax_stage
from gep_core.exact.bound.cuts import Cut
from gep_core.exact.bound.highs import proves_infeasible
from gep_core.exact.bound.outage_tables import TableSize
from gep_core.exact.bound.plan_rows import MOST_NODES, plan_rows
from gep_core.exact.state_space import LinearEstimate, StateSpace, plain_estimate
from gep_core.support.arrays import Floats, Ints

_MOST_VALUES = 30_000_000
_MOST_COEFFICIENTS = 20_000
_LIMIT = -1
_SMALLEST_GAIN = 1e-7
_SOLVER_TOLERANCE = 1e-6

_FREE_AND_NOT_PRESOLVED = {"bounds": (None, None), "options": {"presolve": False}}
_ROOT_BOUND_ONLY = {
    "node_limit": 1,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
"""Branching adds little, and the heuristics, which only look for plans, take most of the time."""


def can_relax(space: StateSpace) -> bool:
    """Whether the relaxation fits in a few hundred megabytes and is solved within a minute."""
    system, (stages, candidates) = space.system, space.most_units.shape
    hourly_values = (system.stages["fine_points"] + system.load.levels_mw.shape[1]).sum()
    if len(system.load.profile_columns) and (candidates + 1) * hourly_values > _MOST_VALUES:
        return False
    if len(space.model.tree.paths) > 1 and stages > MOST_NODES:
        return False
    return bool(stages * candidates**2 <= _MOST_COEFFICIENTS)


def _ends_of_units(space: StateSpace, stage: int) -> list[Cut]:
    """The fewest and most units, as cuts. Without them `least_cost` could close a unit twice."""
    if space.model.bounds.only_builds:
        return []
    each = np.eye(len(space.firm_mw))
    fewest, most = space.fewest_units[stage].astype(float), space.most_units[stage].astype(float)
    return [*map(Cut, fewest, -each), *map(Cut, -most, each)]


class _Inequality(NamedTuple):
    """Says that a term is at least the cut; or, for _LIMIT, that the cut is not positive."""

    stage: int
    term: int
    cut: Cut


class LinearProgram:
    """Its variables are the units standing, by stage and column, and then each term's cost."""

    def __init__(self, space: StateSpace, size: TableSize) -> None:
        self.space = space
        tables = space.most_units.size + len(space.most_units)
        most_points = _MOST_VALUES // (tables * size.cells)
        size = size._replace(points=min(size.points, most_points))
        stages = [relax_stage(space, stage, size) for stage in range(len(space.excess_mw))]
        self._terms = [(t, term) for t, relaxed in enumerate(stages) for term in relaxed.terms]
        self._rows: list[_Inequality] = []
        for stage, excess_mw in enumerate(space.excess_mw):
            limits = [*map(Cut, excess_mw, space.unit_mw.T), *stages[stage].reliability]
            limits += _ends_of_units(space, stage)
            self._rows += [_Inequality(stage, _LIMIT, cut) for cut in limits]
        for index, (stage, term) in enumerate(self._terms):
            self._rows += [_Inequality(stage, index, cut) for cut in term.first_cuts()]
        self._money = space.typical_cost

    def tighten(self, rounds: int) -> LinearEstimate | None:
        """Solves and adds cuts, up to `rounds` times. None if the program has no solution."""
        for rounds_left in range(rounds, -1, -1):
            matrix, limits = self._constraints()
            solution = linprog(self._objective(), matrix, limits, **_FREE_AND_NOT_PRESOLVED)
            if solution.status != 0:
                return None
            if rounds_left == 0 or not self._add_cuts(solution.x, abs(solution.fun)):
                break
        return self._estimate(-solution.ineqlin.marginals[: len(self._rows)])

    def integer_bound(self) -> float:
        """The bound from HiGHS's own cuts for whole units. Infinite if it proves infeasibility."""
        matrix, limits = self._constraints()
        most_units, unbounded = self.space.most_units.ravel(), np.full(len(self._terms), np.inf)
        highest = np.concatenate([most_units, unbounded])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Unrecognized options")  # SciPy passes them on.
            solution = milp(
                self._objective(),
                integrality=np.isfinite(highest),
                bounds=Bounds(np.concatenate([0 * most_units, -unbounded]), highest),
                constraints=LinearConstraint(matrix, ub=limits),
                options=dict(_ROOT_BOUND_ONLY),
            )
        if proves_infeasible(solution):
            return np.inf
        if solution.mip_dual_bound is None:
            return -np.inf
        bound = solution.mip_dual_bound * self._money + self.space.model.costs.fixed.sum()
        return float(bound - _SOLVER_TOLERANCE * (abs(bound) + self._money))

    def _objective(self) -> Floats:
        unit_cost = self.space.model.costs.per_unit.ravel() / self._money
        return np.concatenate([unit_cost, np.ones(len(self._terms))])

    def _arrays(self) -> tuple[Ints, Ints, Floats, Floats, Floats]:
        """By row: its stage, term, height and slopes, and the scale by which HiGHS gets it."""
        stages = np.array([row.stage for row in self._rows], np.int64)
        terms = np.array([row.term for row in self._rows], np.int64)
        heights = np.array([row.cut.height for row in self._rows])
        slopes = np.reshape([row.cut.slopes for row in self._rows], (-1, len(self.space.firm_mw)))
        scales = np.where(terms == _LIMIT, np.abs(slopes).max(axis=1, initial=1.0), self._money)
        return stages, terms, heights, slopes, scales

    def _constraints(self) -> tuple[sparse.csr_array, Floats]:
        stages, terms, heights, slopes, scales = self._arrays()
        counts, width = self.space.most_units.size, len(self.space.firm_mw)
        rows, columns = np.nonzero(slopes)
        cost_rows = np.flatnonzero(terms != _LIMIT)
        entries = np.concatenate([slopes[rows, columns] / scales[rows], -np.ones(len(cost_rows))])
        columns = np.concatenate([stages[rows] * width + columns, counts + terms[cost_rows]])
        shape = len(stages), counts + len(self._terms)
        cuts = sparse.csr_array((entries, (np.concatenate([rows, cost_rows]), columns)), shape)
        plans, limits = plan_rows(self.space, shape[1])
        return sparse.vstack([cuts, plans], format="csr"), np.append(-heights / scales, limits)

    def _add_cuts(self, solution: Floats, objective: float) -> bool:
        units, costs = np.split(solution, [self.space.most_units.size])
        units = units.reshape(self.space.most_units.shape)
        before = len(self._rows)
        for index, (stage, term) in enumerate(self._terms):
            cut = term.cut_at(units[stage])
            if cut.at(units[stage]) / self._money - costs[index] > _SMALLEST_GAIN * objective:
                self._rows.append(_Inequality(stage, index, cut))
        return len(self._rows) > before

    def _estimate(self, duals: Floats) -> LinearEstimate:
        """Sums the cuts, weighted by their duals.

        That is a valid estimate for any weights that are not negative and add up to 1 in each term.
        """
        stages, terms, heights, slopes, scales = self._arrays()
        weights = duals.clip(0) * self._money / scales
        is_cost = terms != _LIMIT
        weights[is_cost] /= np.bincount(terms[is_cost], weights[is_cost])[terms[is_cost]]
        estimate = plain_estimate(self.space)
        np.add.at(estimate.heights, stages, weights * heights)
        np.add.at(estimate.slopes, stages, weights[:, None] * slopes)
        return estimate
