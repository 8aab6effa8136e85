"""How many actors a sweep asks a cluster for, and how sweeps share the cluster's cores.

Ray never takes a core away from an actor, so a sweep must give up cores of its own accord. In every
round, about once a second, each sweep writes a claim to Ray's key-value store. No process is in
charge: all sweeps compute the same shares from the same claims.
"""

import json
import time
from collections import deque
from collections.abc import Callable
from dataclasses import astuple, dataclass
from uuid import uuid4

import ray
from ray.experimental import internal_kv

from cluster.messages import Message, Notice
from gep_core.errors import GepError

_NAMESPACE = b"gep-sweep-claims-1"
_STALE_ROUNDS = 10
"""A claim that has not changed for this many rounds belongs to a sweep that has died."""
_REMEMBERED_ROUNDS = 30
"""Idle actors are kept for this many rounds, since tuning asks for its runs in bursts."""
_LEAST_GROWTH = 8
_ROUNDS_BEFORE_NOTICE = 20


@dataclass(frozen=True)
class Claim:
    """The actors that a sweep wants and has. `round` keeps rising while the sweep is alive."""

    wanted: int
    held: int
    round: int = 0


def fair_shares(cores: int, claims: dict[bytes, Claim]) -> dict[bytes, int]:
    """Divides the cores equally, and gives what one sweep cannot use to the others (max-min)."""
    shares = {}
    smallest_first = sorted(claims, key=lambda key: (min(claims[key].wanted, cores), key))
    for rank, key in enumerate(smallest_first):
        shares[key] = min(claims[key].wanted, -(-cores // (len(claims) - rank)))
        cores -= shares[key]
    return shares


class CoreSharing:
    def __init__(self) -> None:
        self._key = f"{time.time_ns():020}-{uuid4().hex}".encode()
        self._round = 0
        self._seen: dict[bytes, tuple[Claim, int]] = {}
        # A core whose actor is still starting counts as neither free nor held, so the number of
        # cores to share is taken as the largest seen in recent rounds.
        self._recent_cores: deque[int] = deque(maxlen=_REMEMBERED_ROUNDS)

    def allowance(self, wanted: int, held: int, free_cores: int, total_cores: int) -> int:
        """Posts this sweep's claim, and returns how many actors it may have.

        That is all that it wants, unless another sweep has less than its fair share.
        """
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


class ActorDemand:
    def __init__(self, most: int | None, report: Callable[[Message], None]) -> None:
        self._most = most
        self._report = report
        self._sharing = CoreSharing()
        self._recent_work: deque[int] = deque(maxlen=_REMEMBERED_ROUNDS)
        self._rounds_without_a_core = 0

    def actor_count(self, unfinished: int, held: int, refusals: dict[str, str]) -> int:
        """The number of actors to ask for: one for each unfinished task, within limits.

        The request exceeds the cluster's present cores by at most their number, or `_LEAST_GROWTH`
        if that is more, so that an autoscaled cluster grows in steps.
        """
        total_cores = _admitted_cores(refusals)
        self._recent_work.append(unfinished)
        wanted = min(max(self._recent_work), total_cores + max(total_cores, _LEAST_GROWTH))
        wanted = min(wanted, self._most or wanted)
        self._rounds_without_a_core = 0 if held or not wanted else self._rounds_without_a_core + 1
        if self._rounds_without_a_core == _ROUNDS_BEFORE_NOTICE:
            self._report(Notice(f"Waiting for a free core; the cluster has {total_cores}."))
        free_cores = int(ray.available_resources().get("CPU", 0))
        return self._sharing.allowance(wanted, held, free_cores, total_cores)


def _admitted_cores(refusals: dict[str, str]) -> int:
    cores = {n["NodeID"]: n["Resources"].get("CPU", 0) for n in ray.nodes() if n["Alive"]}
    usable = int(sum(count for node, count in cores.items() if node not in refusals))
    if not usable and (reasons := [refusals[node] for node in cores if node in refusals]):
        raise GepError(
            "\n".join(["Every node was refused.", *reasons, "Install the same build on all."])
        )
    return usable
