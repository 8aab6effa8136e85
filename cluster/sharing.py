"""Fair shares for sweeps on one cluster. Ray never takes a core from an actor, so they yield.

Each sweep posts a claim in Ray's key-value store every second. There is no arbiter: all of them
work out the same shares from the same claims.
"""

import json
import time
from collections import deque
from dataclasses import astuple, dataclass
from uuid import uuid4

from ray.experimental import internal_kv

_NAMESPACE = b"gep-sweep-claims-1"
_STALE_ROUNDS = 10
"""A claim that has not changed for this many rounds belongs to a sweep that has died."""
_REMEMBERED_ROUNDS = 30


@dataclass(frozen=True)
class Claim:
    wanted: int
    held: int
    round: int = 0


def fair_shares(cores: int, claims: dict[bytes, Claim]) -> dict[bytes, int]:
    """Max-min fair: equal shares, and what one sweep cannot use goes to the others."""
    shares = {}
    modest_first = sorted(claims, key=lambda key: (min(claims[key].wanted, cores), key))
    for rank, key in enumerate(modest_first):
        shares[key] = min(claims[key].wanted, -(-cores // (len(claims) - rank)))
        cores -= shares[key]
    return shares


class Sharing:
    def __init__(self) -> None:
        self._key = f"{time.time_ns():020}-{uuid4().hex}".encode()
        self._round = 0
        self._seen: dict[bytes, tuple[Claim, int]] = {}
        # A core whose actor is still starting is neither free nor held, hence the recent maximum.
        self._recent_cores: deque[int] = deque(maxlen=_REMEMBERED_ROUNDS)

    def allowance(self, wanted: int, held: int, free_cores: int, total_cores: int) -> int:
        """All that this sweep wants, unless another has less than its share."""
        self._round += 1
        mine = Claim(wanted, held, self._round)
        internal_kv._internal_kv_put(self._key, json.dumps(astuple(mine)), namespace=_NAMESPACE)
        others = self._other_claims()
        self._recent_cores.append(free_cores + held + sum(c.held for c in others.values()))
        cores = min(total_cores, max(self._recent_cores))
        shares = fair_shares(cores, {self._key: mine, **others})
        if any(claim.held < shares[key] for key, claim in others.items()):
            return shares[self._key]
        return wanted

    def _other_claims(self) -> dict[bytes, Claim]:
        seen = {}
        for key in internal_kv._internal_kv_list(b"", namespace=_NAMESPACE):
            if key == self._key:
                continue
            if text := internal_kv._internal_kv_get(key, namespace=_NAMESPACE):
                claim = Claim(*json.loads(text))
                earlier, since = self._seen.get(key, (None, 0))
                seen[key] = (claim, since if claim == earlier else self._round)
                if self._round - seen[key][1] > _STALE_ROUNDS:
                    internal_kv._internal_kv_del(key, namespace=_NAMESPACE)
        self._seen = seen
        return {key: claim for key, (claim, _) in seen.items()}
