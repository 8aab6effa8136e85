"""Corrections of p-values for testing many pairs or many scenarios."""

import math

import numpy as np

from sweeps.statistics.signed_ranks import LEVEL, FloatArray


def corrected(p_values: FloatArray, family_size: int) -> FloatArray:
    """The p-values after Holm's correction for a family of `family_size` tests.

    If only some of the family were run, Bonferroni's correction for the whole family applies
    instead, since those tests were chosen by looking at the results.
    """
    if len(p_values) < family_size:
        return np.minimum(1.0, p_values * family_size)
    order = np.argsort(p_values)
    raised = np.empty(family_size)
    raised[order] = np.maximum.accumulate(p_values[order] * np.arange(family_size, 0, -1))
    return np.minimum(1.0, raised)


def count_pairs(variant_count: int, control: str | None = None) -> int:
    """The size of the family of tests: the control's pairs, or without a control all pairs."""
    return math.comb(variant_count, 2) if control is None else variant_count - 1


def sample_needed(pair_count: int) -> int:
    """The fewest seeds for which winning on every seed is significant after the correction."""
    return math.ceil(math.log2(2 * max(1, pair_count) / LEVEL))
