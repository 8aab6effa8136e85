"""Seeds for a sweep's random choices. They depend on its seed and on names, not order or time."""

import hashlib
import json
from enum import IntEnum

SEEDS_IN_A_STREAM = 2**29


class Stream(IntEnum):
    """The separate sets of seeds for the parts of a sweep.

    A seed's remainder on division by 4 is its stream, so two streams never share a seed.
    """

    COMPARE = 0
    RACE = 1
    FINAL = 2
    ABLATION = 3


def derive(*names: object) -> int:
    """A 64-bit hash of the names, for use as a seed."""
    return int.from_bytes(hashlib.sha256(json.dumps(names).encode()).digest()[:8])


def short_hash(*names: object) -> str:
    """Eight hexadecimal digits of that hash, to make a file's or a scenario's name unique."""
    return f"{derive(*names) % 16**8:08x}"


def replica_seed(sweep_seed: int, stream: Stream, scenario: str, index: int) -> int:
    """Seed number `index` of a stream, for this scenario. It fits a signed 32-bit integer."""
    start = derive(sweep_seed, stream.name, scenario)
    return (start + index) % SEEDS_IN_A_STREAM * 4 + stream
