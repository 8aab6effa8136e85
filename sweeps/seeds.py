"""Every random choice of a sweep derives from its seed and from names, never from order or time."""

import hashlib
import json
from enum import IntEnum

SEEDS_IN_A_STREAM = 2**29


class Stream(IntEnum):
    """A seed's remainder by 4 is its stream, so that no two streams ever share a seed."""

    COMPARE = 0
    RACE = 1
    FINAL = 2
    ABLATION = 3


def derive(*names: object) -> int:
    """64 well-mixed bits that depend on the names alone."""
    return int.from_bytes(hashlib.sha256(json.dumps(names).encode()).digest()[:8])


def replica_seed(sweep_seed: int, stream: Stream, scenario: str, index: int) -> int:
    """The stream's seed number `index` for this scenario. It fits a signed 32-bit integer."""
    start = derive(sweep_seed, stream.name, scenario)
    return (start + index) % SEEDS_IN_A_STREAM * 4 + stream
