"""How many actors a sweep asks a shared cluster for."""

from collections import deque
from collections.abc import Callable

import ray

from cluster.crew import Crew
from cluster.messages import Notice, Report
from cluster.sharing import Sharing
from gep_core.errors import GepError

_REMEMBERED_ROUNDS = 30
"""Actors are kept for this many rounds after the work for them ran out; tuning comes in waves."""
_LEAST_GROWTH = 8
_PATIENCE_ROUNDS = 20


class Demand:
    def __init__(self, crew: Crew, most: int | None, report: Callable[[Report], None]) -> None:
        self._crew = crew
        self._most = most
        self._report = report
        self._sharing = Sharing()
        self._recent_work: deque[int] = deque(maxlen=_REMEMBERED_ROUNDS)
        self._rounds_without_a_core = 0

    def actor_count(self) -> int:
        """One for each unfinished task, but at most twice today's cores: growth comes in steps."""
        total_cores = self._usable_cores()
        self._recent_work.append(self._crew.backlog.unfinished_count)
        wanted = min(max(self._recent_work), total_cores + max(total_cores, _LEAST_GROWTH))
        wanted = min(wanted, self._most or wanted)
        held = self._crew.count("starting", "up")
        self._rounds_without_a_core = 0 if held or not wanted else self._rounds_without_a_core + 1
        if self._rounds_without_a_core == _PATIENCE_ROUNDS:
            self._report(Notice(f"Waiting for a free core; the cluster has {total_cores}."))
        free_cores = int(ray.available_resources().get("CPU", 0))
        return self._sharing.allowance(wanted, held, free_cores, total_cores)

    def _usable_cores(self) -> int:
        cores = {n["NodeID"]: n["Resources"].get("CPU", 0) for n in ray.nodes() if n["Alive"]}
        refusals = self._crew.refusals
        usable = int(sum(count for node, count in cores.items() if node not in refusals))
        if not usable and (reasons := [refusals[node] for node in cores if node in refusals]):
            raise GepError(
                "\n".join(["Every node was refused.", *reasons, "Install the same build on all."])
            )
        return usable
