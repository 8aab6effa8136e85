"""Wilcoxon's signed-rank test, for tuning's final and the comparison alike.

SciPy's exact method ignores ties, and its default approximates as soon as there is one. Both then
call some samples significant that are not. This gives what its permutation method gives, by
counting rank sums rather than listing 2^n signs.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]

LEVEL = 0.05
"""Of every test; intervals cover 1 - LEVEL."""
TOLERANCE = 1e-9
"""Costs within this share of each other are equal: rounding alone can part them by less."""

MOST_FOR_EXACT_TEST = 50
MOST_ADDITIONS = 64_000
"""Larger samples are still counted where many ties make that cheap, and the normal curve poor."""


def signed_ranks(differences: FloatArray) -> IntArray:
    """Twice the rank of each size, which is whole even where ties share a rank, with the
    difference's sign. A zero takes no rank."""
    sizes = np.abs(differences)
    ordered = np.sort(sizes[sizes > 0])
    doubled = ordered.searchsorted(sizes) + ordered.searchsorted(sizes, "right") + 1
    return doubled * np.sign(differences).astype(np.int64)


def chance_of_lead(scores: IntArray) -> float:
    """The one-sided p-value: the chance of so high a sum if each score's sign were a coin's."""
    sizes = np.sort(np.abs(scores[scores != 0]))
    if len(sizes) == 0:
        return 1.0
    step = int(np.gcd.reduce(sizes))
    if len(sizes) > MOST_FOR_EXACT_TEST and len(sizes) * int(sizes.sum()) > MOST_ADDITIONS * step:
        return normal_tail(int(scores.sum()) / float(np.linalg.norm(sizes)))
    lost = -int(scores[scores < 0].sum()) // step
    return min(1.0, float(_chances_up_to(tuple((sizes // step).tolist()))[lost]))


def two_sided_p_value(scores: IntArray) -> float:
    return min(1.0, 2 * chance_of_lead(scores if scores.sum() >= 0 else -scores))


def normal_tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


@lru_cache(maxsize=64)
def _chances_up_to(sizes: tuple[int, ...]) -> FloatArray:
    """For each whole number, the chance that a random subset of the sizes sums to no more."""
    chances = np.zeros(sum(sizes) + 1)
    chances[0] = 0.5 ** len(sizes)
    reach = 1
    for size in sizes:
        chances[size : size + reach] += chances[:reach].copy()
        reach += size
    return chances.cumsum()
