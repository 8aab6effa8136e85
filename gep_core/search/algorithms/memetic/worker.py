"""The worker: finds the cheapest plan in a corridor while pricing few of its fleets."""

import math
from typing import NamedTuple

from gep_core.compiled import inlined, inner
from gep_core.operation.system import System
from gep_core.problem.limits import RESERVE_FLOOR, measure_excess
from gep_core.search.algorithms.memetic.corridor import (
    Corridor,
    cell_count,
    new_corridor,
    units_in,
)
from gep_core.search.algorithms.memetic.estimate import (
    COST,
    RISK,
    Fit,
    estimate,
    new_fit,
    observe,
    solve_fit,
    start_fit,
    term_count,
    write_terms,
)
from gep_core.search.algorithms.memetic.fleet_prices import (
    FleetPrices,
    list_fleets,
    new_fleet_prices,
    price_fleet,
    priced_fleets,
    risk_of,
    unpriced_fleets,
)
from gep_core.search.algorithms.memetic.paths import (
    Paths,
    has_cheaper_path,
    new_paths,
    sweep_backward,
    trace_back,
)
from gep_core.search.parameters import Params
from gep_core.search.random_numbers import below
from gep_core.search.run import Run
from gep_core.support.arrays import Ints, Records

_SAMPLES_PER_TERM = 1.5
BROKEN_STAGE_PENALTY = 1e3
"""Times the cost of the plan and of a unit of each type: a path that mends a stage always wins."""


class CorridorWorker(NamedTuple):
    corridor: Corridor
    prices: FleetPrices
    fit: Fit
    paths: Paths
    rounds: int
    batch: int
    optimism: float
    least_penalty: float


def new_worker(system: System, most_cells: int, evaluations: int, params: Params) -> CorridorWorker:
    stages = len(system.stages)
    return CorridorWorker(
        corridor=new_corridor(system, most_cells),
        prices=new_fleet_prices(stages, most_cells, evaluations),
        fit=new_fit(most_cells),
        paths=new_paths(stages, most_cells),
        rounds=int(params["rounds"]),
        batch=min(int(params["batch"]), most_cells),
        optimism=float(params["optimism"]),
        least_penalty=1.0 + BROKEN_STAGE_PENALTY * float(abs(system.unit_cost).sum()),
    )


@inner
def improve(run: Run, worker: CorridorWorker, plan: Ints) -> bool:
    """Rewrites the plan if the corridor that lies around it holds a better one."""
    corridor, paths, max_builds = worker.corridor, worker.paths, run.system.max_builds
    penalty = worker.least_penalty
    for stage in range(len(plan)):
        if not list_fleets(run, corridor, worker.prices, stage):
            return False
        penalty += BROKEN_STAGE_PENALTY * abs(worker.prices.fleets[stage, 0].cost)
    write_terms(corridor, worker.fit)
    for stage in range(len(plan)):
        _sample(run, worker, stage)
    for _ in range(worker.rounds):
        for stage in range(len(plan)):
            _write_known_costs(run, worker, stage, penalty)
            _write_estimated_costs(worker, stage, risk_of(run.system.max_lolp))
        if not has_cheaper_path(corridor, max_builds, paths):
            return False
        sweep_backward(corridor, max_builds, paths)
        priced = 0
        for stage in range(len(plan)):
            priced += _price_most_promising(run, worker, stage)
        if priced == 0:
            break
    for stage in range(len(plan)):
        _write_known_costs(run, worker, stage, penalty)
    if not has_cheaper_path(corridor, max_builds, paths):
        return False
    trace_back(corridor, max_builds, paths, plan)
    return True


@inlined
def _weight(fleet: Records, own: Records) -> float:
    """Fleets far more or less reliable than the plan's say little about the ones that matter."""
    weight: float = 1.0 / (1.0 + (fleet.risk - own.risk) ** 2) ** 2
    return weight


@inner
def _sample(run: Run, worker: CorridorWorker, stage: int) -> None:
    """Prices random fleets of about the plan's firm capacity until there are enough to fit."""
    corridor, prices = worker.corridor, worker.prices
    counts, fleets = prices.stages[stage], prices.fleets[stage]
    firm_mw = corridor.excess_mw[:, RESERVE_FLOOR]
    own_mw = firm_mw[fleets[0].cell]
    wanted = int(_SAMPLES_PER_TERM * term_count(corridor))
    while counts.priced < min(wanted, counts.usable):
        pick, least_mw = 0, math.inf
        for _ in range(3):
            index = counts.priced + below(run.rng, counts.usable - counts.priced)
            apart_mw = abs(firm_mw[fleets[index].cell] - own_mw)
            if apart_mw < least_mw:
                pick, least_mw = index, apart_mw
        if not price_fleet(run, corridor, prices, stage, pick):
            return


@inner
def _write_known_costs(run: Run, worker: CorridorWorker, stage: int, penalty: float) -> None:
    """Costs count from the plan's own, penalty included, so that a better path sums below 0."""
    corridor, costs = worker.corridor, worker.paths.cost[stage]
    fleets = priced_fleets(worker.prices, stage)
    own, most_risk = fleets[0], risk_of(run.system.max_lolp)
    units_in(corridor, stage, own.cell, run.units)
    broken_mw = measure_excess(run.system.limits, stage, run.units, run.excess_mw[stage])
    penalty = penalty if broken_mw > 0 or own.risk > most_risk else 0.0
    for cell in range(cell_count(corridor)):
        costs[cell] = math.inf
    for fleet in fleets:
        if fleet.risk <= most_risk:
            costs[fleet.cell] = fleet.cost - own.cost - penalty
    costs[own.cell] = 0.0
    worker.prices.stages[stage].penalty = penalty


@inner
def _write_estimated_costs(worker: CorridorWorker, stage: int, most_risk: float) -> None:
    """For the unpriced fleets: the estimates, less some of their error."""
    fit, count = worker.fit, term_count(worker.corridor)
    priced, unpriced = priced_fleets(worker.prices, stage), unpriced_fleets(worker.prices, stage)
    if len(unpriced) == 0:
        return
    own = priced[0]
    start_fit(fit)
    for fleet in priced:
        observe(
            fit,
            count,
            fleet.cell,
            _weight(fleet, own),
            fleet.cost - own.cost,
            fleet.risk - own.risk,
        )
    solve_fit(fit, count)
    cost_squares = risk_squares = weights = 0.0
    for fleet in priced:
        weight = _weight(fleet, own)
        cost_squares += weight * (estimate(fit, fleet.cell, COST) - fleet.cost + own.cost) ** 2
        risk_squares += weight * (estimate(fit, fleet.cell, RISK) - fleet.risk + own.risk) ** 2
        weights += weight
    freedom = weights * max(len(priced) - count, 1) / len(priced)
    discount = (
        worker.optimism * math.sqrt(cost_squares / freedom) + worker.prices.stages[stage].penalty
    )
    allowed_risk = most_risk - own.risk + 2 * worker.optimism * math.sqrt(risk_squares / freedom)
    costs = worker.paths.cost[stage]
    for fleet in unpriced:
        estimated = estimate(fit, fleet.cell, COST) - discount
        costs[fleet.cell] = (
            estimated if estimate(fit, fleet.cell, RISK) <= allowed_risk else math.inf
        )


@inner
def _price_most_promising(run: Run, worker: CorridorWorker, stage: int) -> int:
    """Prices the fleets on the cheapest estimated paths that beat the plan; returns how many."""
    prices = worker.prices
    so_far, to_come = worker.paths.cost_so_far[stage], worker.paths.cost_to_come[stage]
    shortlist, listed = worker.paths.scratch[0, : worker.batch], 0
    bar = 0.0
    for fleet in unpriced_fleets(prices, stage):
        through = so_far[fleet.cell] + to_come[fleet.cell]
        if through < bar:
            place = min(listed, len(shortlist) - 1)
            while place > 0 and shortlist[place - 1] > through:
                shortlist[place] = shortlist[place - 1]
                place -= 1
            shortlist[place], listed = through, min(listed + 1, len(shortlist))
            if listed == len(shortlist):
                bar = shortlist[listed - 1]
    priced = 0
    for index in range(prices.stages[stage].priced, prices.stages[stage].usable):
        cell = prices.fleets[stage, index].cell
        if priced < listed and so_far[cell] + to_come[cell] <= shortlist[listed - 1]:
            if not price_fleet(run, worker.corridor, prices, stage, index):
                break
            priced += 1
    return priced
