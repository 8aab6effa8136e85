"""SciPy's and statsmodels' tests, run on thousands of samples at once."""

import gc
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from statsmodels.stats.multitest import multipletests

from sweeps.statistics.ranking import FloatArray

MOST_FOR_EXACT_TEST = 50


def signed_rank_p_values(samples: Sequence[FloatArray]) -> FloatArray:
    """Wilcoxon's two-sided test of each sample of paired differences; 1 if all are zero."""
    nonzero = [differences[differences != 0] for differences in samples]
    p_values = np.ones(len(samples))
    positions_by_size = defaultdict(list)
    for position, differences in enumerate(nonzero):
        if len(np.unique(np.abs(differences))) < len(differences) <= MOST_FOR_EXACT_TEST:
            p_values[position] = _p_value_with_ties(differences)
        elif len(differences):
            positions_by_size[len(differences)].append(position)
    for size, positions in positions_by_size.items():
        method = "exact" if size <= MOST_FOR_EXACT_TEST else "asymptotic"
        batch = np.stack([nonzero[position] for position in positions])
        p_values[positions] = stats.wilcoxon(batch, axis=1, method=method).pvalue
    return p_values


def direction(differences: FloatArray) -> float:
    """Positive if the signed ranks lean to the positive side, which is what the test weighs."""
    nonzero = differences[differences != 0]
    return float(np.sign(nonzero) @ _doubled_ranks(nonzero))


def _p_value_with_ties(differences: FloatArray) -> float:
    """What SciPy's permutation method gives, by counting rank sums rather than listing 2^n signs.

    SciPy's exact method ignores ties, and then calls some samples significant that are not.
    """
    ranks = _doubled_ranks(differences)
    chances = np.zeros(ranks.sum() + 1)
    chances[0] = 1.0
    for rank in ranks:
        chances[rank:] += chances[:-rank]
        chances /= 2
    smaller_sum = min(ranks[differences > 0].sum(), ranks[differences < 0].sum())
    return min(1.0, 2 * float(chances[: smaller_sum + 1].sum()))


def _doubled_ranks(differences: FloatArray) -> NDArray[np.intp]:
    """Twice the rank of each size, which is whole even where ties share a rank."""
    sizes = np.abs(differences)
    ordered = np.sort(sizes)
    return np.searchsorted(ordered, sizes) + np.searchsorted(ordered, sizes, "right") + 1


def smallest_p_value(size: int) -> float:
    """What the signed-rank test gives when all of `size` differences have the same sign."""
    return min(1.0, 2 * 0.5**size)


def corrected(families: Iterable[FloatArray], family_size: int) -> list[FloatArray]:
    """Holm's correction within each family. A family of which only a part was tested gets
    Bonferroni's for its whole size, since that part was chosen by looking at the results."""
    # statsmodels collects all garbage in each call, which takes 0.1 s unless the heap is frozen.
    gc.freeze()
    try:
        return [
            multipletests(p_values, method="holm")[1]
            if len(p_values) == family_size
            else np.minimum(1.0, p_values * family_size)
            for p_values in families
        ]
    finally:
        gc.unfreeze()


def vargha_delaney(costs: FloatArray, rival_costs: FloatArray) -> float:
    """The chance that a run is cheaper than a run of the rival, counting ties as half."""
    ordered = np.sort(rival_costs)
    below = np.searchsorted(ordered, costs, side="left")
    not_above = np.searchsorted(ordered, costs, side="right")
    twice_the_losses, couples = int((below + not_above).sum()), len(costs) * len(rival_costs)
    return (2 * couples - twice_the_losses) / (2 * couples)
