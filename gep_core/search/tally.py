"""The account of one run: what it has spent, the best that it has found, and whether it is over.

Spending is counted in priced stages, of which an evaluation has T.
"""

import math
from typing import NamedTuple, get_args

import numpy as np

from gep_core.compiled import Ints, Records, cpu_seconds, inlined, inner, record
from gep_core.compiled.clock import read_clock
from gep_core.search.budget import Budget
from gep_core.search.members import Score, copy_plan, is_better
from gep_core.search.result import StopReason

STOP_REASONS: tuple[StopReason, ...] = get_args(StopReason)
_RUNNING = STOP_REASONS.index("finished")
_EVALUATIONS = STOP_REASONS.index("evaluations")
_GENERATIONS = STOP_REASONS.index("generations")
_CPU_SECONDS = STOP_REASONS.index("cpu_seconds")
_STALL = STOP_REASONS.index("stall_evaluations")

_NEVER = 2**62
_MOST_CURVE_POINTS = 1_000_000
_SECONDS_BETWEEN_READINGS = 0.001

ACCOUNT = record(
    stop_reason=np.int64,
    spent=np.int64,
    most_spent=np.int64,
    generations=np.int64,
    most_generations=np.int64,
    spent_at_best=np.int64,
    longest_stall=np.int64,
    started_at=np.float64,
    most_seconds=np.float64,
    next_reading=np.int64,
    best_violation=np.float64,
    best_cost=np.float64,
    curve_points=np.int64,
)
POINT = record(spent=np.int64, cpu_seconds=np.float64, cost=np.float64)


class Tally(NamedTuple):
    account: Records
    best_plan: Ints
    curve: Records


def new_tally(budget: Budget, shape: tuple[int, ...]) -> Tally:
    """Starts the run's clock."""
    stages = shape[0]
    account: Records = np.zeros(1, ACCOUNT)
    account["started_at"] = cpu_seconds()
    account["stop_reason"] = _RUNNING
    account["most_spent"] = budget.evaluations * stages
    account["most_generations"] = budget.generations or _NEVER
    account["longest_stall"] = (budget.stall_evaluations or 0) * stages or _NEVER
    account["most_seconds"] = budget.cpu_seconds or math.inf
    account["best_violation"] = account["best_cost"] = math.inf
    curve = np.empty(min(budget.evaluations, _MOST_CURVE_POINTS), POINT)
    return Tally(account, np.zeros(shape, np.int64), curve)


@inlined
def is_running(tally: Tally) -> bool:
    running: bool = tally.account[0].stop_reason == _RUNNING
    return running


@inlined
def stages_left(tally: Tally) -> int:
    left: int = tally.account[0].most_spent - tally.account[0].spent
    return left


@inlined
def charge(tally: Tally, stages: int) -> bool:
    """Pays for pricing that many stages, or ends the run if a limit forbids it."""
    account = tally.account[0]
    if account.stop_reason != _RUNNING:
        return False
    if account.spent + stages > account.most_spent:
        account.stop_reason = _EVALUATIONS
    elif account.spent + stages - account.spent_at_best > account.longest_stall:
        account.stop_reason = _STALL
    elif account.spent > account.next_reading and _is_out_of_time(account):
        account.stop_reason = _CPU_SECONDS
    else:
        account.spent += stages
    return is_running(tally)


@inner
def _is_out_of_time(account: Records) -> bool:
    seconds = read_clock() - account.started_at
    pace = account.spent / max(seconds, _SECONDS_BETWEEN_READINGS)
    account.next_reading = account.spent + int(pace * _SECONDS_BETWEEN_READINGS)
    is_late: bool = seconds >= account.most_seconds
    return is_late


@inlined
def note_plan(tally: Tally, plan: Ints, score: Score) -> None:
    account = tally.account[0]
    if is_better(score, Score(account.best_violation, account.best_cost, 0)):
        _note_best(tally, plan, score)


@inner
def _note_best(tally: Tally, plan: Ints, score: Score) -> None:
    account = tally.account[0]
    account.best_violation, account.best_cost = score.violation, score.cost
    account.spent_at_best = account.spent
    copy_plan(plan, tally.best_plan)
    if score.violation == 0:
        account.curve_points = min(account.curve_points + 1, len(tally.curve))
        point = tally.curve[account.curve_points - 1]
        point.spent, point.cost = account.spent, score.cost
        point.cpu_seconds = read_clock() - account.started_at


@inlined
def end_generation(tally: Tally) -> None:
    account = tally.account[0]
    if account.stop_reason == _RUNNING:
        account.generations += 1
        if account.generations >= account.most_generations:
            account.stop_reason = _GENERATIONS
