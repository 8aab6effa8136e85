"""Estimates with their confidence intervals, whose ends are NaN if the sample is too small."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from sweeps.statistics.signed_ranks import LEVEL, FloatArray


class Estimate(NamedTuple):
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def mean(sample: FloatArray, floor: float = math.nan) -> Estimate:
    """The mean with Student's t interval, cut off below at `floor`, the least possible value."""
    if len(sample) == 0:
        return Estimate()
    value = float(sample.mean())
    if len(sample) == 1:
        return Estimate(value)
    half_width = t_quantile(len(sample) - 1) * float(sample.std(ddof=1)) / math.sqrt(len(sample))
    return Estimate(
        value, float(np.fmax(value - half_width, min(floor, value))), value + half_width
    )


def median(sample: FloatArray) -> Estimate:
    """The median, with an interval between two order statistics if there are six values or more.

    The interval holds for any distribution, even one with infinite values.
    """
    ordered: list[float] = np.sort(sample).tolist()
    if not ordered:
        return Estimate()
    value = (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2
    if (depth := _median_depth(len(ordered))) == 0:
        return Estimate(value)
    return Estimate(value, ordered[depth - 1], ordered[-depth])


@cache
def share(count: int, total: int) -> Estimate:
    """The share `count / total`, with its exact (Clopper-Pearson) interval."""
    low = stats.beta.ppf(LEVEL / 2, count, total - count + 1) if count > 0 else 0
    high = stats.beta.isf(LEVEL / 2, count + 1, total - count) if count < total else 1
    return Estimate(count / total, float(low), float(high))


@cache
def t_quantile(degrees_of_freedom: int) -> float:
    return float(stats.t.ppf(1 - LEVEL / 2, degrees_of_freedom))


@cache
def _median_depth(size: int) -> int:
    return int(stats.binom.ppf(LEVEL / 2, size, 0.5))
