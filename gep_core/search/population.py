"""A population of plans with their scores, and the one rule by which they rank."""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined, inner, record
from gep_core.search.random_numbers import RandomState, below
from gep_core.support.arrays import Ints, Records

SCORE = record(violation=np.float64, cost=np.float64, broken_stage=np.int64)


class Score(NamedTuple):
    violation: float
    """Zero for a feasible plan."""
    cost: float
    broken_stage: int
    """The first stage, from 0, that breaks a limit; -1 if none does."""


class Population(NamedTuple):
    plans: Ints
    scores: Records


def new_population(count: int | float | str, shape: tuple[int, ...]) -> Population:
    """Its individuals start with the worst possible score."""
    scores: Records = np.zeros(int(count), SCORE)
    scores["violation"] = scores["cost"] = np.inf
    return Population(np.zeros((len(scores), *shape), np.int64), scores)


@inlined
def is_better(score: Score, other: Score) -> bool:
    """A feasible plan beats any infeasible one, and infeasible plans rank by violation."""
    if score.violation != other.violation:
        return score.violation < other.violation
    return score.cost < other.cost


@inlined
def score_of(population: Population, index: int) -> Score:
    score = population.scores[index]
    return Score(score.violation, score.cost, score.broken_stage)


@inlined
def set_score(population: Population, index: int, score: Score) -> None:
    kept = population.scores[index]
    kept.violation, kept.cost, kept.broken_stage = score


@inner
def copy_plan(source: Ints, target: Ints) -> None:
    for gene in range(source.size):
        target.flat[gene] = source.flat[gene]


@inner
def is_same_plan(plan: Ints, other: Ints) -> bool:
    gene = 0
    while gene < plan.size and plan.flat[gene] == other.flat[gene]:
        gene += 1
    return gene == plan.size


@inlined
def copy_individual(source: Population, index: int, target: Population, place: int) -> None:
    copy_plan(source.plans[index], target.plans[place])
    set_score(target, place, score_of(source, index))


@inner
def best_of(population: Population) -> int:
    best = 0
    for index in range(1, len(population.scores)):
        if is_better(score_of(population, index), score_of(population, best)):
            best = index
    return best


@inner
def worst_of(population: Population) -> int:
    worst = 0
    for index in range(1, len(population.scores)):
        if is_better(score_of(population, worst), score_of(population, index)):
            worst = index
    return worst


@inner
def tournament(rng: RandomState, population: Population, size: int) -> int:
    """The best of `size` individuals drawn at random."""
    winner = below(rng, len(population.scores))
    for _ in range(size - 1):
        rival = below(rng, len(population.scores))
        if is_better(score_of(population, rival), score_of(population, winner)):
            winner = rival
    return winner


@inlined
def discard(population: Population, index: int) -> None:
    set_score(population, index, Score(np.inf, np.inf, -1))
