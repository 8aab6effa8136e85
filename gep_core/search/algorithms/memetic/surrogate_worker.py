"""The worker for systems beyond the paper's model, whose stages have more limits and cost more.

Like `worker`, it finds the cheapest plan in a corridor. It estimates every limit, from all that the
run has priced nearby, and so prices only a few fleets a stage.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gep_core.compiled import inlined, inner, record
from gep_core.problem.limits import measure_excess
from gep_core.search.algorithms.memetic.corridor import (
    Corridor,
    axes_of,
    cell_count,
    keeps_limits,
    units_in,
)
from gep_core.search.algorithms.memetic.estimate import write_terms
from gep_core.search.algorithms.memetic.paths import (
    has_cheaper_path,
    sweep_backward,
    trace_back,
)
from gep_core.search.algorithms.memetic.surrogate import (
    CO2_EXCESS,
    COST,
    ESTIMATED,
    FIGURES,
    LEAST_CO2,
    LOLP,
    OTHER_COST,
    RENEWABLE,
    UNSERVED,
    VIOLATION,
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
from gep_core.search.algorithms.memetic.worker import BROKEN_STAGE_PENALTY, CorridorWorker
from gep_core.search.evaluation_log import is_running, stages_left
from gep_core.search.random_numbers import below, uniform
from gep_core.search.run import Run, simulate_stage
from gep_core.support.arrays import Floats, Ints, Records

_OUTSIDE_LIMITS, _UNPRICED, _PRICED = range(3)
_STAGE = record(
    priced=np.int64,  # In the corridor.
    priced_at_fit=np.int64,
    penalty=np.float64,  # What mending the stage is worth.
)

_BATCH_DIVISOR = 6
"""These estimates are so much nearer than those of `worker` that a sixth of its batch will do."""
_FEW_PRICES = 4
"""A stage with fewer than this for each candidate has too few to trust its slopes."""
_ERROR_MEMORY = 0.8
_SCORES_A_VIOLATION = 100
"""Makes a `tail_score` about as large as the shares that it is added to."""


class SurrogateWorker(NamedTuple):
    surrogate: Surrogate
    states: NDArray[np.int8]
    """By stage and cell."""
    known_cost: Floats
    """By stage and cell, from the plan's own; infinite if it is unpriced or breaks more."""
    own: Floats
    """By stage: the figures of the plan's own fleet."""
    errors: Floats
    """By stage and figure: the recent error of the estimates."""
    stages: Records
    most_units: Ints
    """By stage and candidate: the most that can be standing."""
    batch: int


def new_surrogate_worker(run: Run, common: CorridorWorker) -> SurrogateWorker:
    system, stages = run.system, len(run.system.stages)
    return SurrogateWorker(
        surrogate=new_surrogate(run, common.fit.terms),
        states=np.empty(common.paths.cost.shape, np.int8),
        known_cost=np.empty(common.paths.cost.shape),
        own=np.zeros((stages, FIGURES)),
        errors=np.zeros((stages, ESTIMATED)),
        stages=np.zeros(stages, _STAGE),
        most_units=np.minimum(system.max_builds.cumsum(axis=0), system.max_total),
        batch=math.ceil(common.batch / _BATCH_DIVISOR),
    )


@inner
def improve_by_surrogate(
    run: Run, common: CorridorWorker, worker: SurrogateWorker, plan: Ints
) -> bool:
    """Rewrites the plan if the corridor that lies around it holds a better one.

    All the pricing stays in this function, since each that calls the model compiles it again.
    """
    corridor, paths, max_builds = common.corridor, common.paths, run.system.max_builds
    surrogate, penalty = worker.surrogate, common.least_penalty
    for stage in range(len(plan)):
        units_in(corridor, stage, corridor.own_cells[stage], run.units)
        row = find_fleet(surrogate, stage, run.units)
        if row < 0:
            row = _price(run, corridor, surrogate, stage, corridor.own_cells[stage])
        if row < 0:
            return False
        for figure in range(FIGURES):
            worker.own[stage, figure] = surrogate.figures[stage, row, figure]
        penalty += BROKEN_STAGE_PENALTY * abs(worker.own[stage, COST])
    write_terms(corridor, surrogate.fit)
    for stage in range(len(plan)):
        _list_fleets(run, corridor, worker, stage, penalty)
        for _ in range(_neighbours_wanted(corridor, worker, stage)):
            cell = _unpriced_neighbour(run, corridor, worker, stage)
            row = _price(run, corridor, surrogate, stage, cell)
            if row >= 0:
                _mark_priced(worker, stage, cell, row)
    # Now and then far above its mean, so that no estimate hides a better fleet for ever.
    optimism = -common.optimism * math.log(1.0 - uniform(run.rng))
    for _ in range(common.rounds):
        for stage in range(len(plan)):
            if worker.stages[stage].priced > worker.stages[stage].priced_at_fit:
                _write_estimated_costs(run, common, worker, stage, optimism)
        if not has_cheaper_path(corridor, max_builds, paths):
            return False
        sweep_backward(corridor, max_builds, paths)
        stages_before = stages_left(run.log)
        for stage in range(len(plan)):
            # Only a fleet on a path that beats all through priced fleets is worth its price.
            bar = _cheapest(common, worker, stage, _PRICED, 0.0)[1]
            for _ in range(worker.batch):
                cell = _cheapest(common, worker, stage, _UNPRICED, bar)[0]
                row = _price(run, corridor, surrogate, stage, cell)
                if row < 0:
                    break
                _mark_priced(worker, stage, cell, row)
                _note_errors(worker, stage, cell, row)
        if stages_left(run.log) == stages_before:
            break
    for stage in range(len(plan)):
        for cell in range(cell_count(corridor)):
            paths.cost[stage, cell] = worker.known_cost[stage, cell]
    if not has_cheaper_path(corridor, max_builds, paths):
        return False
    trace_back(corridor, max_builds, paths, plan)
    return True


@inner
def _price(run: Run, corridor: Corridor, surrogate: Surrogate, stage: int, cell: int) -> int:
    """The fleet's row; -1 for no cell, or if too little would be left to evaluate a plan."""
    if cell < 0 or stages_left(run.log) <= len(run.system.stages):
        return -1
    units_in(corridor, stage, cell, run.units)
    price, least_co2_t = simulate_stage(run, stage, run.units)
    if not is_running(run.log):
        return -1
    row = keep_fleet(surrogate, stage, run.units)
    figures = surrogate.figures[stage, row]
    figures[COST], figures[VIOLATION] = price.cost, price.violation
    figures[OTHER_COST] = price.cost - _blackout_cost(run, stage) * price.unserved_share
    figures[LOLP], figures[UNSERVED] = tail_score(price.lolp), tail_score(price.unserved_share)
    figures[LEAST_CO2], figures[RENEWABLE] = least_co2_t, price.renewable_share
    figures[CO2_EXCESS] = max(0.0, least_co2_t - run.system.stages[stage].max_co2_t)
    return row


@inlined
def _blackout_cost(run: Run, stage: int) -> float:
    """Of leaving all the stage's demand unserved."""
    terms = run.system.stages[stage]
    cost: float = terms.energy_weight * terms.demand_mwh * run.system.unserved_cost_per_mwh
    return cost


@inner
def _list_fleets(
    run: Run, corridor: Corridor, worker: SurrogateWorker, stage: int, penalty: float
) -> None:
    """Marks the cells that break a free limit, and recalls the prices that the run has paid for."""
    surrogate, corner, excess_mw = worker.surrogate, corridor.corners[stage], run.excess_mw[stage]
    measure_excess(run.system.limits, stage, corner, excess_mw)
    states, known_cost = worker.states[stage], worker.known_cost[stage]
    for cell in range(cell_count(corridor)):
        states[cell] = _UNPRICED if keeps_limits(corridor, excess_mw, cell) else _OUTSIDE_LIMITS
        known_cost[cell] = math.inf
    worker.stages[stage].priced = worker.stages[stage].priced_at_fit = 0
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
            _mark_priced(worker, stage, cell, row)


@inner
def _mark_priced(worker: SurrogateWorker, stage: int, cell: int, row: int) -> None:
    figures, own = worker.surrogate.figures[stage, row], worker.own[stage]
    worker.states[stage, cell] = _PRICED
    worker.stages[stage].priced += 1
    breach = _breach_cost(figures[VIOLATION], own[VIOLATION], worker.stages[stage].penalty)
    worker.known_cost[stage, cell] = figures[COST] - own[COST] + breach


@inlined
def _breach_cost(violation: float, own_violation: float, penalty: float) -> float:
    """No stage may get worse. Where the plan breaks a limit, a step back outweighs any cost."""
    if violation > own_violation:
        return math.inf
    if own_violation == 0:
        return 0.0
    return penalty * (violation / own_violation - (2.0 if violation == 0 else 1.0))


@inlined
def _neighbours_wanted(corridor: Corridor, worker: SurrogateWorker, stage: int) -> int:
    """Fleets one unit from the plan's own are priced so that no slope stays wrong for long."""
    has_few = worker.surrogate.priced[stage] < _FEW_PRICES * len(worker.surrogate.scales)
    return len(axes_of(corridor)) if has_few or worker.own[stage, VIOLATION] > 0 else 1


@inner
def _unpriced_neighbour(run: Run, corridor: Corridor, worker: SurrogateWorker, stage: int) -> int:
    """A random one's cell, or -1."""
    axes, own_cell = axes_of(corridor), corridor.own_cells[stage]
    first = below(run.rng, 2 * len(axes))
    for turn in range(first, first + 2 * len(axes)):
        index, step = turn % len(axes), 1 if turn // len(axes) % 2 else -1
        axis, place = axes[index], corridor.places[index, own_cell] + step
        most = worker.most_units[stage, axis.column] - corridor.corners[stage, axis.column]
        cell: int = own_cell + step * axis.stride
        if 0 <= place <= min(most, axis.width - 1) and worker.states[stage, cell] != _PRICED:
            return cell
    return -1


@inner
def _write_estimated_costs(
    run: Run, common: CorridorWorker, worker: SurrogateWorker, stage: int, optimism: float
) -> None:
    """Known costs, and for the unpriced fleets the estimates with some of their error in favour."""
    corridor, surrogate, own = common.corridor, worker.surrogate, worker.own[stage]
    units_in(corridor, stage, corridor.own_cells[stage], run.units)
    fit_around(surrogate, corridor, stage, run.units, own)
    worker.stages[stage].priced_at_fit = worker.stages[stage].priced
    errors, costs, limits = worker.errors[stage], common.paths.cost[stage], _limits(run, stage)
    own_violation = _violation(limits, own[LOLP], own[UNSERVED], own[LEAST_CO2], own[RENEWABLE])
    blackout_cost, own_unserved = _blackout_cost(run, stage), tail_probability(own[UNSERVED])
    for cell in range(cell_count(corridor)):
        costs[cell] = worker.known_cost[stage, cell]
        if worker.states[stage, cell] != _UNPRICED:
            continue
        lolp = own[LOLP] + estimated_change(surrogate, stage, cell, LOLP)
        unserved = own[UNSERVED] + estimated_change(surrogate, stage, cell, UNSERVED)
        co2_t = own[LEAST_CO2] + estimated_change(surrogate, stage, cell, LEAST_CO2)
        renewable = own[RENEWABLE] + estimated_change(surrogate, stage, cell, RENEWABLE)
        violation = _violation(
            limits,
            lolp + optimism * errors[LOLP],
            unserved + optimism * errors[UNSERVED],
            co2_t - optimism * errors[LEAST_CO2],
            renewable + optimism * errors[RENEWABLE],
        )
        if violation <= own_violation:
            share = violation / own_violation if violation > 0 else 0.0
            costs[cell] = (
                estimated_change(surrogate, stage, cell, OTHER_COST)
                - optimism * errors[OTHER_COST]
                + blackout_cost * (tail_probability(unserved) - own_unserved)
                + _breach_cost(share * own[VIOLATION], own[VIOLATION], worker.stages[stage].penalty)
            )


class _Limits(NamedTuple):
    """Those that need the simulation, in the terms of the figures."""

    lolp: float
    unserved: float
    co2_t: float
    renewable: float
    demand_mwh: float


@inlined
def _limits(run: Run, stage: int) -> _Limits:
    terms = run.system.stages[stage]
    return _Limits(
        tail_score(run.system.max_lolp),
        tail_score(run.system.max_unserved_share),
        terms.max_co2_t + terms.co2_slack_t,
        terms.min_renewable_share,
        max(terms.demand_mwh, 1.0),
    )


@inlined
def _violation(
    limits: _Limits, lolp: float, unserved: float, co2_t: float, renewable: float
) -> float:
    """It is only ever compared with another of its kind."""
    return (
        (max(0.0, limits.lolp - lolp) + max(0.0, limits.unserved - unserved)) / _SCORES_A_VIOLATION
        + max(0.0, co2_t - limits.co2_t) / limits.demand_mwh
        + max(0.0, limits.renewable - renewable)
    )


@inner
def _cheapest(
    common: CorridorWorker, worker: SurrogateWorker, stage: int, state: int, bar: float
) -> tuple[int, float]:
    """The cell in that state with the cheapest path below the bar, or -1; and that path's cost."""
    so_far, to_come = common.paths.cost_so_far[stage], common.paths.cost_to_come[stage]
    best = -1
    for cell in range(cell_count(common.corridor)):
        if so_far[cell] + to_come[cell] < bar and worker.states[stage, cell] == state:
            best, bar = cell, so_far[cell] + to_come[cell]
    return best, bar


@inner
def _note_errors(worker: SurrogateWorker, stage: int, cell: int, row: int) -> None:
    errors = worker.errors[stage]
    for figure in range(ESTIMATED):
        change = worker.surrogate.figures[stage, row, figure] - worker.own[stage, figure]
        error = abs(change - estimated_change(worker.surrogate, stage, cell, figure))
        errors[figure] = _ERROR_MEMORY * errors[figure] + (1.0 - _ERROR_MEMORY) * error
