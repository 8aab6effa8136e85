"""Random numbers for compiled searches: SplitMix64 (Steele, Lea and Flood, 2014).

It inlines to a few instructions, and its sequence does not depend on NumPy's version.
"""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from gep_core.compiled import inlined

RandomState = NDArray[np.uint64]
"""The generator's state: one word."""

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIX = np.uint64(0x94D049BB133111EB)


def new_random_state(seed: int) -> RandomState:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64)


@inlined
def _next_word(rng: RandomState) -> np.uint64:
    rng[0] += _INCREMENT
    word: np.uint64 = rng[0]
    word = (word ^ (word >> np.uint64(30))) * _FIRST_MIX
    word = (word ^ (word >> np.uint64(27))) * _SECOND_MIX
    return word ^ (word >> np.uint64(31))


@inlined
def uniform(rng: RandomState) -> float:
    """From 0 up to, but not including, 1."""
    return int(np.int64(_next_word(rng) >> np.uint64(11))) * 2.0**-53


@inlined
def below(rng: RandomState, count: int) -> int:
    """One of 0 .. count - 1, for a count under 2 ** 31."""
    return int(np.int64(_next_word(rng) >> np.uint64(32))) * count >> 32


@inlined
def either_way(rng: RandomState) -> int:
    """1 or -1."""
    return 2 * below(rng, 2) - 1


@contextmanager
def seeded_globally(seed: int) -> Iterator[None]:
    """Many libraries draw from the global generators. The caller gets their states back."""
    numpys, pythons = np.random.get_state(), random.getstate()
    words = np.random.SeedSequence(seed).spawn(1)[0].generate_state(2).tolist()
    np.random.seed(words[0])
    random.seed(words[1])
    try:
        yield
    finally:
        np.random.set_state(numpys)
        random.setstate(pythons)
