"""The trials that no other beats on both cost and CPU time."""

import math
from collections.abc import Iterable

from sweeps.ledger.records import Trial
from sweeps.tuning.scoring import INFEASIBLE_SCORE


def find_front(trials: Iterable[Trial]) -> list[Trial]:
    """From the cheapest plans to the quickest runs. Finding no plan quickly earns no place."""
    points = sorted(
        (trial.score, trial.cpu_seconds, trial.number, trial)
        for trial in trials
        if trial.state == "complete" and trial.score is not None and trial.cpu_seconds is not None
    )
    front = []
    quickest = math.inf
    for score, cpu_seconds, _, trial in points:
        if cpu_seconds < quickest and score < INFEASIBLE_SCORE:
            front.append(trial)
            quickest = cpu_seconds
    return front
