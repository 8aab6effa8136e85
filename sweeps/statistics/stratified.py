"""One test, and one estimate, for a pair of variants over all scenarios.

Each scenario is a stratum. Terms of the same seed are summed first, so that scenarios which share
their seeds do not count as independent samples.
"""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from sweeps.statistics.intervals import Estimate, t_quantile
from sweeps.statistics.samples import PairedSample, Sample, Terms
from sweeps.statistics.signed_ranks import FloatArray, normal_tail, two_sided_p_value


class StratifiedTest(NamedTuple):
    p_value: float
    z: float
    """The test statistic in standard errors, positive if the first variant ranks better."""
    seeds: int
    """The number of distinct seeds, over all scenarios."""


def stratified_test(samples: Sequence[Sample]) -> StratifiedTest:
    """Tests one pair over all its scenarios. With one scenario, it is that scenario's own test."""
    scores = [sample.scores for sample in samples]
    by_seed = _sum_by_seed(scores)
    is_paired = all(isinstance(sample, PairedSample) for sample in samples)
    variance = float(by_seed @ by_seed)
    if not is_paired:
        covariance = variance - sum(float(terms.values @ terms.values) for terms in scores)
        variance = sum(sample.variance for sample in samples) + max(0.0, covariance)
    z = sum(sample.lead for sample in samples) / math.sqrt(variance) if variance else 0.0
    if len(samples) == 1:
        p_value = samples[0].p_value
    elif is_paired:
        # The exact test needs whole numbers. At this scale, a scenario's ranks stay distinct.
        scale = 2 * max(np.count_nonzero(terms.values) for terms in scores) + 2
        p_value = two_sided_p_value(np.rint(by_seed * scale).astype(np.int64))
    else:
        p_value = 2 * normal_tail(abs(z))
    seeds = len(np.unique(np.concatenate([sample.seeds for sample in samples])))
    return StratifiedTest(p_value, z, min(seeds, sum(sample.size for sample in samples)))


def mean_saving(samples: Sequence[Sample]) -> Estimate:
    """The mean of the scenarios' mean savings, with Welch's interval."""
    savings = [saving for sample in samples if (saving := sample.mean_saving)]
    if not savings:
        return Estimate()
    count, value = len(savings), fmean(saving.value for saving in savings)
    errors, freedoms = [], []
    for saving in savings:
        if saving.size > 1:
            errors.append(saving.errors)
            freedoms.append(saving.size - 1)
        elif count > 1:
            # One run has no variance, so its distance from the mean of the scenarios is used.
            error = (saving.value - value) * math.sqrt(count / (count - 1))
            errors.append(Terms(np.array([error]), saving.errors.seeds[:1]))
            freedoms.append(1)
    if not errors or len(by_seed := _sum_by_seed(errors)) < 2:
        return Estimate(value)
    variances = np.array([terms.values @ terms.values for terms in errors])
    if not variances.any():
        return Estimate(value, value, value)
    freedom = 1 / ((variances / variances.sum()) ** 2 / freedoms).sum()
    quantile = t_quantile(max(1, min(round(freedom), len(by_seed) - 1)))
    half_width = quantile * float(np.linalg.norm(by_seed)) / count
    return Estimate(value, value - half_width, value + half_width)


def _sum_by_seed(all_terms: Iterable[Terms]) -> FloatArray:
    values, seeds = map(np.concatenate, zip(*all_terms, strict=True))
    return np.bincount(np.unique(seeds, return_inverse=True)[1], values).astype(float)
