"""The worker for systems beyond the paper's model, whose stages have more limits and take longer.

It estimates the cost and every operating limit from the nearby fleets that the run has already
evaluated, and so evaluates only a few more in each stage.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gep_core.compiled import inlined, inner, record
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
    EXCESS_CO2,
    FIRST_LIMIT,
    OTHER_COST,
    SCORE,
    Surrogate,
    estimated_change,
    find_fleet,
    fit_around,
    keep_fleet,
    kept_count,
    new_surrogate,
    tail_probability,
    tail_score,
)
from gep_core.search.evaluation_log import is_running, stages_left
from gep_core.search.random_numbers import below, uniform
from gep_core.search.run import Run, evaluate_stage_in_detail
from gep_core.support.arrays import Floats, Ints, Records

_OUTSIDE_LIMITS, _UNEVALUATED, _EVALUATED = range(3)
_STAGE = record(
    evaluated=np.int64,  # In the corridor.
    evaluated_at_fit=np.int64,
    penalty=np.float64,  # The reward for making this stage feasible.
)

_BATCH_DIVISOR = 6
"""These estimates are so much better than the other worker's that a sixth of its batch will do."""
_FEW_FLEETS = 4
"""A stage with fewer evaluated fleets than this for each candidate has unreliable slopes."""
_ERROR_MEMORY = 0.8
_TAIL_SCORE_SCALE = 100
"""Dividing by this makes a `tail_score` about as large as the shares that it is added to."""


class SurrogateWorker(NamedTuple):
    surrogate: Surrogate
    states: NDArray[np.int8]
    """By stage and cell."""
    known_cost: Floats
    """By stage and cell, relative to the plan's own. Infinite if unknown or less feasible."""
    own: Floats
    """By stage: the figures of the plan's own fleet."""
    own_scores: Records
    errors: Floats
    """By stage and figure: the recent error of the estimates."""
    ceilings: Floats
    excess: Floats
    """Both are scratch, by operating limit. Probabilities are held as `tail_score`s."""
    stages: Records
    batch: int


def new_worker(run: Run, search: CorridorSearch) -> SurrogateWorker:
    surrogate = new_surrogate(run, search.terms)
    stages, figures = surrogate.coefficients.shape[:2]
    return SurrogateWorker(
        surrogate=surrogate,
        states=np.empty(search.paths.cost.shape, np.int8),
        known_cost=np.empty(search.paths.cost.shape),
        own=np.zeros((stages, figures)),
        own_scores=np.zeros(stages, SCORE),
        errors=np.zeros((stages, figures)),
        ceilings=np.empty(figures - FIRST_LIMIT),
        excess=np.empty(figures - FIRST_LIMIT),
        stages=np.zeros(stages, _STAGE),
        batch=math.ceil(search.batch / _BATCH_DIVISOR),
    )


@inner
def improve(run: Run, search: CorridorSearch, worker: SurrogateWorker, plan: Ints) -> bool:
    """See `workers.improve`.

    All calls of `_evaluate` stay in this function, since each caller compiles the model again.
    """
    corridor, paths, bounds = search.corridor, search.paths, run.bounds
    surrogate, penalty = worker.surrogate, search.least_penalty
    for stage in range(len(plan)):
        units_in(corridor, stage, corridor.own_cells[stage], run.units)
        row = find_fleet(surrogate, stage, run.units)
        if row < 0:
            row = _evaluate(run, corridor, surrogate, stage, corridor.own_cells[stage])
        if row < 0:
            return False
        for figure in range(worker.own.shape[1]):
            worker.own[stage, figure] = surrogate.figures[stage, row, figure]
        worker.own_scores[stage] = surrogate.scores[stage, row]
        penalty += BROKEN_STAGE_PENALTY * abs(worker.own_scores[stage].cost)
    write_terms(corridor, surrogate.fit)
    for stage in range(len(plan)):
        _list_fleets(run, corridor, worker, stage, penalty)
        for _ in range(_neighbours_wanted(corridor, worker, stage)):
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
                _note_errors(worker, stage, cell, row)
        if stages_left(run.log) == stages_before:
            break
    for stage in range(len(plan)):
        for cell in range(cell_count(corridor)):
            paths.cost[stage, cell] = worker.known_cost[stage, cell]
    if not has_cheaper_path(corridor, bounds, paths):
        return False
    trace_back(corridor, bounds, paths, plan)
    return True


@inner
def _evaluate(run: Run, corridor: Corridor, surrogate: Surrogate, stage: int, cell: int) -> int:
    """Evaluates a cell's fleet, and returns its row in the surrogate.

    Returns -1 if the cell is -1, or if too little budget would be left to evaluate a plan.
    """
    if cell < 0 or stages_left(run.log) <= len(corridor.corners):
        return -1
    units_in(corridor, stage, cell, run.units)
    score, detail = evaluate_stage_in_detail(run, stage, run.units, surrogate.measures)
    if not is_running(run.log):
        return -1
    row = keep_fleet(surrogate, stage, run.units)
    figures, kept = surrogate.figures[stage, row], surrogate.scores[stage, row]
    kept.cost, kept.violation, kept.blackout_cost = (
        score.cost,
        score.violation,
        detail.blackout_cost,
    )
    figures[OTHER_COST] = score.cost - detail.unserved_cost
    figures[EXCESS_CO2] = detail.excess_co2_t
    for index, limit in enumerate(run.limits.operating[stage]):
        measure = surrogate.measures[index]
        figures[FIRST_LIMIT + index] = tail_score(measure) if limit.is_probability else measure
    return row


@inner
def _list_fleets(
    run: Run, corridor: Corridor, worker: SurrogateWorker, stage: int, penalty: float
) -> None:
    """Marks the cells that break a capacity limit, and those that the run has already evaluated."""
    surrogate, corner, excess_mw = worker.surrogate, corridor.corners[stage], run.excess_mw[stage]
    measure_excess(run.limits, stage, corner, excess_mw)
    states, known_cost = worker.states[stage], worker.known_cost[stage]
    for cell in range(cell_count(corridor)):
        states[cell] = _UNEVALUATED if keeps_limits(corridor, excess_mw, cell) else _OUTSIDE_LIMITS
        known_cost[cell] = math.inf
    worker.stages[stage].evaluated = worker.stages[stage].evaluated_at_fit = 0
    worker.stages[stage].penalty = penalty
    for row in range(kept_count(surrogate, stage)):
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
    score, own = worker.surrogate.scores[stage, row], worker.own_scores[stage]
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


@inlined
def _neighbours_wanted(corridor: Corridor, worker: SurrogateWorker, stage: int) -> int:
    """How many fleets one unit from the plan's own to evaluate, so that no slope stays wrong."""
    has_few = worker.surrogate.evaluated[stage] < _FEW_FLEETS * len(worker.surrogate.scales)
    return len(axes_of(corridor)) if has_few or worker.own_scores[stage].violation > 0 else 1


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
    corridor, surrogate, own = search.corridor, worker.surrogate, worker.own[stage]
    units_in(corridor, stage, corridor.own_cells[stage], run.units)
    fit_around(surrogate, corridor, stage, run.units, own)
    worker.stages[stage].evaluated_at_fit = worker.stages[stage].evaluated
    errors, costs, score = worker.errors[stage], search.paths.cost[stage], worker.own_scores[stage]
    limits, ceilings, excess = run.limits.operating[stage], worker.ceilings, worker.excess
    for index, limit in enumerate(limits):
        ceilings[index] = tail_score(limit.ceiling) if limit.is_probability else limit.ceiling
        excess[index] = own[FIRST_LIMIT + index] - ceilings[index]
    own_violation = _estimated_violation(limits, excess)
    unserved_figure = FIRST_LIMIT + UNSERVED % len(limits)
    own_unserved = tail_probability(own[unserved_figure])
    for cell in range(cell_count(corridor)):
        costs[cell] = worker.known_cost[stage, cell]
        if worker.states[stage, cell] != _UNEVALUATED:
            continue
        is_within = True
        for index in range(len(limits)):
            figure = FIRST_LIMIT + index
            measure = own[figure] + estimated_change(surrogate, stage, cell, figure)
            excess[index] = measure - optimism * errors[figure] - ceilings[index]
            is_within &= excess[index] <= 0
            if own_violation == 0 and not is_within:
                break  # The cell is ruled out, so its other figures do not matter.
        violation = 0.0
        if not is_within:
            violation = _estimated_violation(limits, excess) if own_violation > 0 else math.inf
        if violation <= own_violation:
            share = violation / own_violation if violation > 0 else 0.0
            unserved = own[unserved_figure]
            unserved += estimated_change(surrogate, stage, cell, unserved_figure)
            costs[cell] = (
                estimated_change(surrogate, stage, cell, OTHER_COST)
                - optimism * errors[OTHER_COST]
                + score.blackout_cost * (tail_probability(unserved) - own_unserved)
                + _breach_cost(
                    share * score.violation, score.violation, worker.stages[stage].penalty
                )
            )


@inlined
def _estimated_violation(limits: Records, excess: Floats) -> float:
    """Sums the figures' excess over their limits, each scaled to be like a share of demand.

    It differs from a plan's true violation, and is only ever compared with another estimate.
    """
    violation = 0.0
    for index in range(len(limits)):
        violation += max(0.0, excess[index]) if limits[index].is_probability else 0.0
    violation /= _TAIL_SCORE_SCALE
    demand_mwh = max(limits[UNSERVED].divisor, 1.0)
    for index in range(len(limits)):
        if excess[index] > 0 and not limits[index].is_probability:
            violation += excess[index] / (demand_mwh / limits[index].divisor)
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
def _note_errors(worker: SurrogateWorker, stage: int, cell: int, row: int) -> None:
    errors = worker.errors[stage]
    for figure in range(len(errors)):
        change = worker.surrogate.figures[stage, row, figure] - worker.own[stage, figure]
        error = abs(change - estimated_change(worker.surrogate, stage, cell, figure))
        errors[figure] = _ERROR_MEMORY * errors[figure] + (1.0 - _ERROR_MEMORY) * error
