"""Honey-bee mating optimisation, after sections 3 and 4 of Hejrati et al. (2012).

"Step" numbers are the stages of the paper's section 4, since a stage is part of a plan here.
"""

import math
from typing import NamedTuple

import numpy as np

from gep_core.compiled import Floats, Ints, compiled, inlined, inner
from gep_core.compiled.addresses import by_address
from gep_core.search.algorithm import Algorithm
from gep_core.search.chance import Chance, below, uniform
from gep_core.search.mating import Flight, mating_flight
from gep_core.search.members import (
    Members,
    Score,
    best_of,
    copy_member,
    copy_plan,
    discard,
    is_better,
    is_same_plan,
    new_members,
    score_of,
    set_score,
    tournament,
    worst_of,
)
from gep_core.search.parameters import Number, Params
from gep_core.search.problem import Problem
from gep_core.search.repair import draw_plan, repair
from gep_core.search.run import Run, price_plan
from gep_core.search.tally import end_generation, is_running
from gep_core.search.variation import mutate, shift_column, window_crossover

PARAMETERS = (
    Number("drones", 70, (1, 10_000), (2, 150), "Fresh drones in each generation", log=True),
    Number("workers", 10, (0, 10_000), (2, 300), "Worker applications in a generation", log=True),
    Number("queens", 1, (1, 100), (1, 20), "Queens in the colony", log=True),
    Number("crossover_probability", 0.93, (0, 1), (0.5, 1), "Chance that an egg is fertilised"),
    Number("speed_decay", 0.96, (0.01, 1), (0.7, 1), "Speed kept after each transition (alpha)"),
    Number("energy_drop", 0.06, (0.001, 1), (0.01, 0.3), "Energy lost in a transition", log=True),
    Number("spermatheca", 20, (1, 10_000), (2, 50), "Most matings in one flight", log=True),
    Number("broods", 20, (1, 10_000), (2, 100), "Broods in each generation", log=True),
    Number("queen_feeding", 0.5, (0, 1), (0, 1), "Share of the workers that feed a queen"),
    Number("changed_elements", 2.0, (1, 1_000), (1, 6), "Mean elements that worker 1 changes"),
    Number("move_share", 0.0, (0, 1), (0, 1), "Share of those changes that move a unit"),
)

CHANGE_ELEMENTS, SHIFT_COLUMNS, REMOVE_VIOLATION = range(3)

_FITNESS_MEMORY = 0.95
_EXPLORATION = 0.2
"""The share of applications that ignore fitness, so that no worker dies out."""


class Settings(NamedTuple):
    workers: int
    crossover_probability: float
    queen_feeding: float
    changed_elements: float
    move_share: float


class Colony(NamedTuple):
    queens: Members
    drones: Members
    broods: Members
    spermathecas: Ints
    """By queen: the drones that she has mated with."""
    matings: Ints
    worker_fitness: Floats
    fed_plan: Ints


def search(problem: Problem, params: Params) -> None:
    queens = new_members(params["queens"], problem.shape)
    colony = Colony(
        queens=queens,
        drones=new_members(params["drones"], problem.shape),
        broods=new_members(params["broods"], problem.shape),
        spermathecas=np.zeros((len(queens.plans), int(params["spermatheca"])), np.int64),
        matings=np.zeros(len(queens.plans), np.int64),
        worker_fitness=np.zeros(3),
        fed_plan=np.zeros(problem.shape, np.int64),
    )
    flight = Flight(
        speed_decay=float(params["speed_decay"]),
        energy_drop=float(params["energy_drop"]),
        distances=np.zeros(len(colony.drones.plans)),
    )
    _live(problem._run, colony, flight, Settings._make(params[key] for key in Settings._fields))


@compiled
def _live(run: Run, colony: Colony, flight: Flight, settings: Settings) -> None:
    run, colony = by_address(run), by_address(colony)
    queens, drones = colony.queens, colony.drones
    is_first_generation = True
    while is_running(run.tally):  # Step 7
        for drone in range(len(drones.plans)):  # Step 1
            draw_plan(run, drones.plans[drone])
            set_score(drones, drone, price_plan(run, drones.plans[drone]))
        if is_first_generation:  # Step 2
            _crown_first_queens(drones, queens)
            is_first_generation = False
        for queen in range(len(queens.plans)):  # Step 3
            colony.matings[queen] = mating_flight(
                run.chance, flight, score_of(queens, queen), drones, colony.spermathecas[queen]
            )
        for brood in range(len(colony.broods.plans)):  # Step 4
            _breed(run, colony, brood, settings.crossover_probability)
        for _ in range(settings.workers):  # Step 5
            _feed(run, colony, settings)
        _replace_queens(colony.broods, queens)  # Step 6
        end_generation(run.tally)


@inner
def _crown_first_queens(drones: Members, queens: Members) -> None:
    """The best drones; with more queens than drones, the rest start as copies of the first."""
    for queen in range(len(queens.plans)):
        if queen < len(drones.plans):
            drone = best_of(drones)
            copy_member(drones, drone, queens, queen)
            discard(drones, drone)
        else:
            copy_member(queens, 0, queens, queen)


@inlined
def _breed(run: Run, colony: Colony, brood: int, crossover_probability: float) -> None:
    """Fitter queens lay more eggs. An egg that is not fertilised has the queen's genes alone."""
    queen = tournament(run.chance, colony.queens, 2)
    copy_member(colony.queens, queen, colony.broods, brood)
    if colony.matings[queen] > 0 and uniform(run.chance) < crossover_probability:
        drone = colony.spermathecas[queen, below(run.chance, colony.matings[queen])]
        plan = colony.broods.plans[brood]
        window_crossover(run.chance, plan, colony.drones.plans[drone])
        repair(run, plan)
        set_score(colony.broods, brood, price_plan(run, plan))


@inlined
def _feed(run: Run, colony: Colony, settings: Settings) -> None:
    """One worker tries its heuristic on a queen or a brood, who keeps a better result."""
    chance, plan = run.chance, colony.fed_plan
    bees = colony.queens if uniform(chance) < settings.queen_feeding else colony.broods
    bee = tournament(chance, bees, 2)
    before = after = score_of(bees, bee)
    copy_plan(bees.plans[bee], plan)
    worker = choose_worker(chance, colony.worker_fitness)
    if worker == CHANGE_ELEMENTS:
        mutate(chance, run.system, plan, settings.changed_elements, settings.move_share)
    elif worker == SHIFT_COLUMNS:
        shift_column(chance, plan)
    elif before.broken_stage >= 0:
        _reinforce(chance, plan, before.broken_stage)
    repair(run, plan)
    if not is_same_plan(plan, bees.plans[bee]):
        after = price_plan(run, plan)
    gain = 0.0
    if is_better(after, before):
        gain = _relative_gain(before, after)
        copy_plan(plan, bees.plans[bee])
        set_score(bees, bee, after)
    fitness = colony.worker_fitness
    fitness[worker] = _FITNESS_MEMORY * fitness[worker] + (1.0 - _FITNESS_MEMORY) * gain


@inner
def choose_worker(chance: Chance, fitness: Floats) -> int:
    """In proportion to fitness: the recent improvement that each worker has brought."""
    total = 0.0
    for worker in range(len(fitness)):
        total += fitness[worker]
    if total == 0 or uniform(chance) < _EXPLORATION:
        return below(chance, len(fitness))
    mark = total * uniform(chance)
    for worker in range(len(fitness) - 1):
        mark -= fitness[worker]
        if mark < 0:
            return worker
    return len(fitness) - 1


@inner
def _reinforce(chance: Chance, plan: Ints, stage: int) -> None:
    """Worker 3. What the shared repair leaves is mostly a high LOLP, which another unit lowers."""
    column = below(chance, plan.shape[1])
    plan[stage, column] += 1
    if stage + 1 < len(plan) and plan[stage + 1, column] > 0:
        plan[stage + 1, column] -= 1


@inlined
def _relative_gain(before: Score, after: Score) -> float:
    if not math.isfinite(before.violation):
        return 0.0
    if after.violation < before.violation:
        return before.violation - after.violation
    return (before.cost - after.cost) / max(abs(before.cost), abs(after.cost))


@inner
def _replace_queens(broods: Members, queens: Members) -> None:
    """The best brood replaces the worst queen until none is better. No queen has a twin."""
    for _ in range(len(broods.plans)):
        brood, worst = best_of(broods), worst_of(queens)
        if not is_better(score_of(broods, brood), score_of(queens, worst)):
            return
        is_twin = False
        for queen in range(len(queens.plans)):
            is_twin |= is_same_plan(broods.plans[brood], queens.plans[queen])
        if not is_twin:
            copy_member(broods, brood, queens, worst)
        discard(broods, brood)


ALGORITHM = Algorithm(
    "hbmo", search, PARAMETERS, "Honey-bee mating optimisation, as Hejrati et al. (2012) give it"
)
