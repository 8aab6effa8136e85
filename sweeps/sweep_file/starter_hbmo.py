"""Honey-bee mating optimisation, after sections 3 and 4 of Hejrati et al. (2012), IJCA 37(7).

This is the built-in `hbmo` in plain Python, as a start for a variant: each operator is one
function. A plan is a matrix of the units built, by stage and candidate. The repair, the ranking and
the budget are those of every other algorithm. "Step" numbers are those of the paper's section 4.

With futures the built-in shifts a column along one path of the tree, and this file along the rows.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from gep_core import Algorithm, Number, Problem

Plan = NDArray[np.int64]
Params = dict[str, Any]

PARAMETERS = (
    Number("drones", 70, (1, 10_000), (2, 150), "Random plans drawn in each generation", log=True),
    Number(
        "workers", 10, (0, 10_000), (2, 300), "Local changes tried in each generation", log=True
    ),
    Number("queens", 1, (1, 100), (1, 20), "Best plans kept as parents", log=True),
    Number("crossover_probability", 0.93, (0, 1), (0.5, 1), "Share of new plans made by crossover"),
    Number("speed_decay", 0.96, (0.01, 1), (0.7, 1), "Nearer 1, less alike plans may cross"),
    Number("energy_drop", 0.06, (0.001, 1), (0.01, 0.3), "Higher tries fewer mates", log=True),
    Number("spermatheca", 20, (1, 10_000), (2, 50), "Most mates kept for a best plan", log=True),
    Number("broods", 20, (1, 10_000), (2, 100), "New plans bred in each generation", log=True),
    Number("queen_feeding", 0.5, (0, 1), (0, 1), "Share of local changes on the best plans"),
    Number("changed_elements", 2.0, (1, 1_000), (1, 6), "Mean counts altered by a mutation"),
)

SLOWEST = 0.01
"""The speed at which a flight ends: the paper's threshold d, for which it gives no value."""
FITNESS_MEMORY = 0.95
EXPLORATION = 0.2
"""The share of feedings whose worker is drawn regardless of fitness, so that all get turns."""


class Bee(NamedTuple):
    plan: Plan
    violation: float
    cost: float
    broken_stage: int | None


def rank(bee: Bee) -> tuple[float, float]:
    """Lower is better, and a feasible plan beats any infeasible one."""
    return bee.violation, bee.cost


def evaluated(problem: Problem, plan: Plan) -> Bee:
    score = problem.evaluate(plan)
    return Bee(plan, score.violation, score.cost, score.broken_stage)


def search(problem: Problem, params: Params) -> None:
    queens: list[Bee] = []
    fitness = np.zeros(len(WORKERS))
    while True:  # Step 7: `evaluate` ends the search when the budget is spent.
        drones = [evaluated(problem, problem.random_plan()) for _ in range(params["drones"])]
        if not queens:  # Step 2
            drones.sort(key=rank)
            count = params["queens"]
            queens, drones = (drones + drones[:1] * count)[:count], drones[count:]
        mates = [mating_flight(problem.rng, params, queen, drones) for queen in queens]  # Step 3
        broods = [breed(problem, params, queens, mates) for _ in range(params["broods"])]  # Step 4
        for _ in range(params["workers"]):  # Step 5
            is_queen = problem.rng.random() < params["queen_feeding"]
            feed(problem, params, queens if is_queen else broods, fitness)
        replace_queens(queens, broods)  # Step 6
        problem.end_generation()


def mating_probability(cost_difference: float, speed: float) -> float:
    """The chance that a drone's sperm enters the spermatheca (eq. 14)."""
    return math.exp(-abs(cost_difference) / speed)


def mating_flight(rng: Generator, params: Params, queen: Bee, drones: list[Bee]) -> list[Bee]:
    """The queen meets the drones, likeliest mate first. Returns those that she mates with."""
    scale = max(abs(queen.cost), 1.0)
    distances = [
        abs(drone.cost - queen.cost) + scale * abs(drone.violation - queen.violation)
        for drone in drones
    ]
    # In dollars eq. 14 would give 0, so each difference counts as a share of the largest.
    largest = max(distances, default=0.0) or 1.0
    speed, energy = rng.uniform(0.5, 1, 2)
    spermatheca: list[Bee] = []
    for drone in np.argsort(distances, kind="stable"):
        if energy <= 0 or speed <= SLOWEST or len(spermatheca) == params["spermatheca"]:
            break
        if rng.random() < mating_probability(distances[drone] / largest, speed):
            spermatheca.append(drones[drone])
        speed *= params["speed_decay"]  # Eq. 15
        energy -= params["energy_drop"]  # Eq. 16
    return spermatheca


def tournament(rng: Generator, bees: list[Bee]) -> int:
    """The index of the better of two that are drawn at random."""
    return int(min(rng.integers(len(bees), size=2), key=lambda index: rank(bees[index])))


def breed(problem: Problem, params: Params, queens: list[Bee], mates: list[list[Bee]]) -> Bee:
    """Fitter queens lay more eggs. An egg that is not fertilised has the queen's genes alone."""
    rng = problem.rng
    mother = tournament(rng, queens)
    if not mates[mother] or rng.random() >= params["crossover_probability"]:
        return queens[mother]
    father = mates[mother][rng.integers(len(mates[mother]))]
    return evaluated(problem, problem.repair(crossover(rng, queens[mother].plan, father.plan)))


def random_span(rng: Generator, length: int) -> slice:
    ends = rng.integers(length, size=2)
    return slice(ends.min(), ends.max() + 1)


def crossover(rng: Generator, mother: Plan, father: Plan) -> Plan:
    """Fig. 2: the child takes from the father a random window or the rest, whichever is smaller."""
    window = np.zeros(mother.shape, bool)
    window[random_span(rng, mother.shape[0]), random_span(rng, mother.shape[1])] = True
    return np.where(window if 2 * window.sum() <= window.size else ~window, father, mother)


def change_elements(problem: Problem, params: Params, bee: Bee) -> Plan:
    """Worker 1: changes a few cells, mostly by one unit, and one time in four to any count."""
    rng, plan = problem.rng, bee.plan.copy()
    for _ in range(int(params["changed_elements"] + rng.random())):
        cell = rng.integers(plan.size)
        most, step = problem.max_builds.flat[cell], 2 * rng.integers(2) - 1
        if rng.integers(4) == 0:
            plan.flat[cell] = rng.integers(most + 1)
        else:
            plan.flat[cell] += step if 0 <= plan.flat[cell] + step <= most else -step
    return plan


def shift_column(problem: Problem, params: Params, bee: Bee) -> Plan:
    """Worker 2: moves a span of one candidate's builds a stage earlier or later, cyclically."""
    rng, plan = problem.rng, bee.plan.copy()
    cells = random_span(rng, len(plan)), rng.integers(plan.shape[1])
    plan[cells] = np.roll(plan[cells], 2 * rng.integers(2) - 1)
    return plan


def remove_violation(problem: Problem, params: Params, bee: Bee) -> Plan:
    """Worker 3: builds a unit a stage sooner, or closes one later, where a limit first breaks."""
    plan, stage = bee.plan.copy(), bee.broken_stage
    if stage is not None:
        column = problem.rng.integers(plan.shape[1])
        change = 1 if column < len(problem.scenario.candidate) else -1
        if plan[stage, column] + change >= 0:
            plan[stage, column] += change
            plan[stage + 1 : stage + 2, column] -= change
    return plan


WORKERS: tuple[Callable[[Problem, Params, Bee], Plan], ...] = (
    change_elements,
    shift_column,
    remove_violation,
)


def choose_worker(rng: Generator, fitness: NDArray[np.float64]) -> int:
    """In proportion to fitness: the recent improvement that each worker has brought."""
    if fitness.sum() == 0 or rng.random() < EXPLORATION:
        return int(rng.integers(len(fitness)))
    return int(rng.choice(len(fitness), p=fitness / fitness.sum()))


def feed(problem: Problem, params: Params, bees: list[Bee], fitness: NDArray[np.float64]) -> None:
    """One worker tries its heuristic on one of the bees, who keeps a better result."""
    index, worker = tournament(problem.rng, bees), choose_worker(problem.rng, fitness)
    before, gain = bees[index], 0.0
    plan = problem.repair(WORKERS[worker](problem, params, before))
    if (plan != before.plan).any() and rank(after := evaluated(problem, plan)) < rank(before):
        bees[index], gain = after, relative_gain(before, after)
    fitness[worker] = FITNESS_MEMORY * fitness[worker] + (1 - FITNESS_MEMORY) * gain


def relative_gain(before: Bee, after: Bee) -> float:
    if after.violation < before.violation:
        return before.violation - after.violation
    return (before.cost - after.cost) / max(abs(before.cost), abs(after.cost))


def replace_queens(queens: list[Bee], broods: list[Bee]) -> None:
    """The best brood replaces the worst queen until none is better. No queen has a twin."""
    for brood in sorted(broods, key=rank):
        worst = max(range(len(queens)), key=lambda index: rank(queens[index]))
        if rank(brood) >= rank(queens[worst]):
            return
        if not any((brood.plan == queen.plan).all() for queen in queens):
            queens[worst] = brood


ALGORITHM = Algorithm("my-hbmo", search, PARAMETERS, "A variant of honey-bee mating optimisation")
