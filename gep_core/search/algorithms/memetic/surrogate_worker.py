"""The worker for systems beyond the paper's model, whose stages have more limits and take longer.

It estimates the cost and every operating limit from the nearby fleets that the start has already
evaluated, and so evaluates only a few more in each stage.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gep_core.compiled import inlined, inner, record
from gep_core.compiled.simd import BLOCK, load_block, total
from gep_core.problem.limit_tables import UNSERVED, measure_excess
from gep_core.search.algorithms.memetic.corridor import (
    Corridor,
    axes_of,
    cell_count,
    keeps_limits,
    units_in,
)
from gep_core.search.algorithms.memetic.corridor_search import BROKEN_STAGE_PENALTY, CorridorSearch
from gep_core.search.algorithms.memetic.paths import (
    has_cheaper_path,
    sweep_backward,
    trace_back,
)
from gep_core.search.algorithms.memetic.regression import write_terms
from gep_core.search.algorithms.memetic.surrogate import (
    FIRST_LIMIT,
    SMOOTH_COST,
    Surrogate,
    column_bit,
    compare_with,
    fit_around,
    kept_count,
    recall_or_evaluate,
    unserved_cost,
)
from gep_core.search.evaluation_log import stages_left
from gep_core.search.random_numbers import below, uniform
from gep_core.search.run import Run
from gep_core.support.arrays import Floats, Ints, Records

_OUTSIDE_LIMITS, _UNEVALUATED, _EVALUATED = range(3)
_STAGE = record(
    own=np.int64,  # The row of the plan's own fleet in the surrogate.
    evaluated=np.int64,  # In the corridor.
    evaluated_at_fit=np.int64,
    penalty=np.float64,  # The reward for making this stage feasible.
)

_BATCH_DIVISOR = 6
"""These estimates are so much better than the other worker's that a sixth of its batch will do."""
_ERROR_MEMORY = 0.8
_TAIL_SCORE_SCALE = 100
"""Dividing by this makes a probability's score about as large as the shares that it is added to."""


class SurrogateWorker(NamedTuple):
    surrogate: Surrogate
    states: NDArray[np.int8]
    """By stage and cell."""
    known_cost: Floats
    """By stage and cell, relative to the plan's own. Infinite if unknown or less feasible."""
    coefficients: Floats
    """By stage and figure: the estimate as a quadratic in the corridor's terms."""
    errors: Floats
    """By stage and figure: the recent error of the estimates. The first is the whole cost's."""
    figures: Floats
    """Scratch: the estimates for one cell."""
    stages: Records
    batch: int


def new_worker(search: CorridorSearch, surrogate: Surrogate) -> SurrogateWorker:
    stages = len(surrogate.stages)
    return SurrogateWorker(
        surrogate=surrogate,
        states=np.empty(search.paths.cost.shape, np.int8),
        known_cost=np.empty(search.paths.cost.shape),
        coefficients=np.zeros((stages, surrogate.end_band, BLOCK)),
        errors=np.zeros((stages, surrogate.first_band)),
        figures=np.zeros(surrogate.end_band),
        stages=np.zeros(stages, _STAGE),
        batch=math.ceil(search.batch / _BATCH_DIVISOR),
    )


@inner
def improve(run: Run, search: CorridorSearch, worker: SurrogateWorker, plan: Ints) -> bool:
    """See `workers.improve`."""
    corridor, paths, bounds = search.corridor, search.paths, run.bounds
    surrogate, penalty = worker.surrogate, search.least_penalty
    for stage in range(len(plan)):
        row = _evaluate(run, corridor, surrogate, stage, corridor.own_cells[stage])
        if row < 0:
            return False
        worker.stages[stage].own = row
        penalty += BROKEN_STAGE_PENALTY * abs(surrogate.scores[stage, row].cost)
    write_terms(corridor, search.terms)
    for stage in range(len(plan)):
        _list_fleets(run, corridor, worker, stage, penalty)
        # A neighbour of the plan's own fleet is evaluated, so that no slope stays wrong.
        is_broken = surrogate.scores[stage, worker.stages[stage].own].violation > 0
        for _ in range(len(axes_of(corridor)) if is_broken else 1):
            cell = _unevaluated_neighbour(run, corridor, worker, stage)
            row = _evaluate(run, corridor, surrogate, stage, cell)
            if row >= 0:
                _mark_evaluated(worker, stage, cell, row)
    # It is random, and sometimes large, so that no estimate hides a better fleet for good.
    optimism = -search.optimism * math.log(1.0 - uniform(run.rng))
    for _ in range(search.rounds):
        for stage in range(len(plan)):
            if worker.stages[stage].evaluated > worker.stages[stage].evaluated_at_fit:
                _write_estimated_costs(run, search, worker, stage, optimism)
        if not has_cheaper_path(corridor, bounds, paths):
            return False
        sweep_backward(corridor, bounds, paths)
        stages_before = stages_left(run.log)
        for stage in range(len(plan)):
            # A fleet is worth evaluating only if its path beats all those through evaluated fleets.
            bar = _cheapest(search, worker, stage, _EVALUATED, 0.0)[1]
            for _ in range(worker.batch):
                cell = _cheapest(search, worker, stage, _UNEVALUATED, bar)[0]
                row = _evaluate(run, corridor, surrogate, stage, cell)
                if row < 0:
                    break
                _mark_evaluated(worker, stage, cell, row)
                _note_errors(search, worker, stage, cell, row)
        if stages_left(run.log) == stages_before:
            break
    for stage in range(len(plan)):
        for cell in range(cell_count(corridor)):
            paths.cost[stage, cell] = worker.known_cost[stage, cell]
    if not has_cheaper_path(corridor, bounds, paths):
        return False
    trace_back(corridor, bounds, paths, plan)
    return True


@inlined
def _evaluate(run: Run, corridor: Corridor, surrogate: Surrogate, stage: int, cell: int) -> int:
    """`recall_or_evaluate` for a cell's fleet. It is also -1 if the cell is -1."""
    if cell < 0:
        return -1
    units_in(corridor, stage, cell, run.units)
    return recall_or_evaluate(run, surrogate, stage, run.units)


@inner
def _list_fleets(
    run: Run, corridor: Corridor, worker: SurrogateWorker, stage: int, penalty: float
) -> None:
    """Marks the cells that break a capacity limit, and those that have already been evaluated."""
    surrogate, corner, excess_mw = worker.surrogate, corridor.corners[stage], run.excess_mw[stage]
    measure_excess(run.limits, stage, corner, excess_mw)
    states, known_cost = worker.states[stage], worker.known_cost[stage]
    for cell in range(cell_count(corridor)):
        states[cell] = _UNEVALUATED if keeps_limits(corridor, excess_mw, cell) else _OUTSIDE_LIMITS
        known_cost[cell] = math.inf
    worker.stages[stage].evaluated = worker.stages[stage].evaluated_at_fit = 0
    worker.stages[stage].penalty = penalty
    units_in(corridor, stage, corridor.own_cells[stage], run.units)
    compare_with(surrogate, stage, run.units)
    varying = 0
    for axis in axes_of(corridor):
        varying |= column_bit(axis.column)
    for row in range(kept_count(surrogate, stage)):
        if surrogate.scores[stage, row].differing & ~varying:
            continue
        units, cell, apart = surrogate.units[stage, row], 0, 0
        for column in range(len(corner)):
            apart += abs(units[column] - corner[column])
        for axis in axes_of(corridor):
            place = units[axis.column] - corner[axis.column]
            if 0 <= place < axis.width:
                cell, apart = cell + place * axis.stride, apart - place
        if apart == 0:
            _mark_evaluated(worker, stage, cell, row)


@inner
def _mark_evaluated(worker: SurrogateWorker, stage: int, cell: int, row: int) -> None:
    scores = worker.surrogate.scores[stage]
    score, own = scores[row], scores[worker.stages[stage].own]
    worker.states[stage, cell] = _EVALUATED
    worker.stages[stage].evaluated += 1
    breach = _breach_cost(score.violation, own.violation, worker.stages[stage].penalty)
    worker.known_cost[stage, cell] = score.cost - own.cost + breach


@inlined
def _breach_cost(violation: float, own_violation: float, penalty: float) -> float:
    """No stage may become less feasible, and any progress toward feasibility outweighs its cost."""
    if violation > own_violation:
        return math.inf
    if own_violation == 0:
        return 0.0
    return penalty * (violation / own_violation - (2.0 if violation == 0 else 1.0))


@inner
def _unevaluated_neighbour(
    run: Run, corridor: Corridor, worker: SurrogateWorker, stage: int
) -> int:
    """A random unevaluated cell that is one unit from the plan's own, or -1."""
    axes, own_cell = axes_of(corridor), corridor.own_cells[stage]
    first = below(run.rng, 2 * len(axes))
    for turn in range(first, first + 2 * len(axes)):
        index, step = turn % len(axes), 1 if turn // len(axes) % 2 else -1
        axis, place = axes[index], corridor.places[index, own_cell] + step
        most = run.bounds.most_units[stage, axis.column] - corridor.corners[stage, axis.column]
        cell: int = own_cell + step * axis.stride
        if 0 <= place <= min(most, axis.width - 1) and worker.states[stage, cell] != _EVALUATED:
            return cell
    return -1


@inner
def _write_estimated_costs(
    run: Run, search: CorridorSearch, worker: SurrogateWorker, stage: int, optimism: float
) -> None:
    """Writes the known costs, and estimates that are optimistic by a multiple of their error."""
    surrogate, counts, figures = worker.surrogate, worker.stages[stage], worker.figures
    fit_around(surrogate, stage, counts.own)
    _write_coefficients(search, worker, stage)
    counts.evaluated_at_fit = counts.evaluated
    own, score = surrogate.figures[stage, counts.own], surrogate.scores[stage, counts.own]
    errors, costs = worker.errors[stage], search.paths.cost[stage]
    limits = run.limits.operating[stage]
    own_violation = _estimated_violation(limits, own, surrogate.ceilings[stage])
    own_cost = _cost(surrogate, stage, own)
    for cell in range(cell_count(search.corridor)):
        costs[cell] = worker.known_cost[stage, cell]
        if worker.states[stage, cell] != _UNEVALUATED:
            continue
        _estimate(search, worker, stage, cell, FIRST_LIMIT, surrogate.first_band)
        for figure in range(FIRST_LIMIT, surrogate.first_band):
            figures[figure] -= optimism * errors[figure]
        violation = _estimated_violation(limits, figures, surrogate.ceilings[stage])
        if violation <= own_violation:
            share = violation / own_violation if violation > 0 else 0.0
            _estimate(search, worker, stage, cell, 0, surrogate.end_band)
            costs[cell] = (
                _cost(surrogate, stage, figures)
                - optimism * errors[SMOOTH_COST]
                - own_cost
                + _breach_cost(share * score.violation, score.violation, counts.penalty)
            )


@inner
def _write_coefficients(search: CorridorSearch, worker: SurrogateWorker, stage: int) -> None:
    """Expands the surrogate's quadratics, along the corridor's axes, in `write_terms`' terms."""
    surrogate, axes = worker.surrogate, axes_of(search.corridor)
    own_terms = search.terms[search.corridor.own_cells[stage]]
    for figure, coefficients in enumerate(worker.coefficients[stage]):
        coefficients[:], term = 0.0, len(axes) + 1
        for index, axis in enumerate(axes):
            slope = surrogate.slopes[stage, axis.column, figure]
            for other in range(len(axes)):
                curvature = 0.0
                if max(axis.column, axes[other].column) < surrogate.curvatures.shape[1]:
                    curvature = surrogate.curvatures[stage, axis.column, axes[other].column, figure]
                slope -= curvature * own_terms[other + 1]
                if other <= index:
                    coefficients[term] = curvature / 2 if other == index else curvature
                    term += 1
            coefficients[index + 1] = slope
        at_own = total(load_block(own_terms, 0) * load_block(coefficients, 0))
        coefficients[0] = surrogate.figures[stage, worker.stages[stage].own, figure] - at_own


@inlined
def _estimate(
    search: CorridorSearch, worker: SurrogateWorker, stage: int, cell: int, first: int, end: int
) -> None:
    """Fills in a range of `worker.figures`."""
    terms = load_block(search.terms, cell * BLOCK)
    for figure in range(first, end):
        worker.figures[figure] = total(terms * load_block(worker.coefficients[stage, figure], 0))


@inlined
def _cost(surrogate: Surrogate, stage: int, figures: Floats) -> float:
    cost: float = figures[SMOOTH_COST] + unserved_cost(surrogate, stage, figures)
    for band in figures[surrogate.first_band : surrogate.end_band]:
        cost += max(band, 0.0)
    return cost


@inlined
def _estimated_violation(limits: Records, figures: Floats, ceilings: Floats) -> float:
    """Sums the figures' excess over their limits, each scaled to be like a share of demand.

    It differs from a plan's true violation, and is only ever compared with another estimate.
    """
    violation, demand_mwh = 0.0, max(limits[UNSERVED].divisor, 1.0)
    for index, limit in enumerate(limits):
        excess = figures[FIRST_LIMIT + index] - ceilings[FIRST_LIMIT + index]
        if excess > 0:
            scale = _TAIL_SCORE_SCALE if limit.is_probability else demand_mwh / limit.divisor
            violation += excess / scale
    return violation


@inner
def _cheapest(
    search: CorridorSearch, worker: SurrogateWorker, stage: int, state: int, bar: float
) -> tuple[int, float]:
    """The cell in `state` on the cheapest path that costs under `bar`, or -1; and that cost."""
    so_far, to_come = search.paths.cost_so_far[stage], search.paths.cost_to_come[stage]
    best = -1
    for cell in range(cell_count(search.corridor)):
        if so_far[cell] + to_come[cell] < bar and worker.states[stage, cell] == state:
            best, bar = cell, so_far[cell] + to_come[cell]
    return best, bar


@inner
def _note_errors(
    search: CorridorSearch, worker: SurrogateWorker, stage: int, cell: int, row: int
) -> None:
    surrogate, errors, estimated = worker.surrogate, worker.errors[stage], worker.figures
    found = surrogate.figures[stage, row]
    _estimate(search, worker, stage, cell, 0, surrogate.end_band)
    for figure in range(len(errors)):
        error = found[figure] - estimated[figure]
        if figure == SMOOTH_COST:
            error = _cost(surrogate, stage, found) - _cost(surrogate, stage, estimated)
        errors[figure] = _ERROR_MEMORY * errors[figure] + (1.0 - _ERROR_MEMORY) * abs(error)
