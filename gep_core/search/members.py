"""Plans with their scores, and the one rule by which they rank."""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import Ints, Records, inlined, inner, record
from gep_core.search.chance import Chance, below

SCORE = record(violation=np.float64, cost=np.float64, broken_stage=np.int64)


class Score(NamedTuple):
    violation: float
    """Zero for a feasible plan."""
    cost: float
    broken_stage: int
    """The first stage, from 0, that breaks a limit; -1 if none does."""


class Members(NamedTuple):
    plans: Ints
    scores: Records


def new_members(count: int | float | str, shape: tuple[int, ...]) -> Members:
    """Until it is given a plan, a member ranks below every plan."""
    scores: Records = np.zeros(int(count), SCORE)
    scores["violation"] = scores["cost"] = np.inf
    return Members(np.zeros((len(scores), *shape), np.int64), scores)


@inlined
def is_better(score: Score, other: Score) -> bool:
    """A feasible plan beats any infeasible one, and infeasible plans rank by violation."""
    if score.violation != other.violation:
        return score.violation < other.violation
    return score.cost < other.cost


@inlined
def score_of(members: Members, index: int) -> Score:
    score = members.scores[index]
    return Score(score.violation, score.cost, score.broken_stage)


@inlined
def set_score(members: Members, index: int, score: Score) -> None:
    kept = members.scores[index]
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
def copy_member(source: Members, index: int, target: Members, place: int) -> None:
    copy_plan(source.plans[index], target.plans[place])
    set_score(target, place, score_of(source, index))


@inner
def best_of(members: Members) -> int:
    best = 0
    for index in range(1, len(members.scores)):
        if is_better(score_of(members, index), score_of(members, best)):
            best = index
    return best


@inner
def worst_of(members: Members) -> int:
    worst = 0
    for index in range(1, len(members.scores)):
        if is_better(score_of(members, worst), score_of(members, index)):
            worst = index
    return worst


@inner
def tournament(chance: Chance, members: Members, size: int) -> int:
    """The best of `size` members drawn at random."""
    winner = below(chance, len(members.scores))
    for _ in range(size - 1):
        rival = below(chance, len(members.scores))
        if is_better(score_of(members, rival), score_of(members, winner)):
            winner = rival
    return winner


@inlined
def discard(members: Members, index: int) -> None:
    set_score(members, index, Score(np.inf, np.inf, -1))
