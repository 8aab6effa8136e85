"""What testing many pairs, or many scenarios, does to a p-value."""

import math

import numpy as np

from sweeps.statistics.signed_ranks import LEVEL, FloatArray


def corrected(p_values: FloatArray, family_size: int) -> FloatArray:
    """Holm's correction. A family of which only a part was tested gets Bonferroni's for its whole
    size, since that part was chosen by looking at the results."""
    if len(p_values) < family_size:
        return np.minimum(1.0, p_values * family_size)
    order = np.argsort(p_values)
    raised = np.empty(family_size)
    raised[order] = np.maximum.accumulate(p_values[order] * np.arange(family_size, 0, -1))
    return np.minimum(1.0, raised)


def sample_needed(variant_count: int) -> int:
    """The fewest seeds on which a clean sweep of wins passes the correction for all pairs."""
    return math.ceil(math.log2(2 * max(1, math.comb(variant_count, 2)) / LEVEL))
