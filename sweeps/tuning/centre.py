"""The centre of the best trials. Averaging cancels much of the luck that put each one there."""

import heapq
from collections.abc import Mapping, Sequence
from statistics import fmean, geometric_mean, mode

from gep_core.search.parameters import Params, Value
from sweeps.ledger.records import Dimension, Trial
from sweeps.tuning.space import within

TRIALS_BETWEEN_CENTRES = 8
LEAST_AVERAGED = 3
MOST_AVERAGED = 30


def is_turn_of_centre(number: int) -> bool:
    return number > TRIALS_BETWEEN_CENTRES and number % TRIALS_BETWEEN_CENTRES == 0


def find_centre(space: Mapping[str, Dimension], trials: Sequence[Trial]) -> Params | None:
    """Of the best quarter of the scored trials; None if they are too few."""
    scored = [trial for trial in trials if trial.score is not None]
    count = min(len(scored) // 4, MOST_AVERAGED)
    if count < LEAST_AVERAGED:
        return None
    best = heapq.nsmallest(count, scored, key=lambda trial: trial.score or 0)
    points = [within(space, trial.params) for trial in best]
    return {
        name: _middle(dimension, [point[name] for point in points if name in point])
        for name, dimension in space.items()
    }


def _middle(dimension: Dimension, values: list[Value]) -> Value:
    if dimension.choices:
        return mode(values)
    middle = (geometric_mean if dimension.log else fmean)(map(float, values))
    return round(middle) if dimension.is_whole else middle
