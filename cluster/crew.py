"""The actors of one sweep: hires and dismisses them, and keeps them fed."""

from collections.abc import Callable

from cluster.actor import remote_class
from cluster.backlog import Assignment, Backlog
from cluster.build import describe_build
from cluster.messages import Notice, Report
from cluster.tasks import Failure
from cluster.worker import Worker
from gep_core.errors import GepError

_MOST_FAILED_STARTS_EACH = 3
_HARMLESS_WAIT_SECONDS = 0.25


class Crew:
    def __init__(
        self,
        report: Callable[[Report], None],
        later: Callable[[Callable[[], None]], None],
        *,
        checks_builds: bool,
    ) -> None:
        self.backlog = Backlog(report)
        self.refusals: dict[str, str] = {}
        """Why, for the id of each node that has another build."""
        # Dictionaries serve as ordered sets: every step per task takes constant time.
        self.workers: dict[Worker, None] = {}
        self._idle: dict[Worker, None] = {}
        self._with_room: dict[Worker, None] = {}
        self._report = report
        self._later = later
        self._build = describe_build() if checks_builds else None
        self._actor_class = remote_class()
        self._failed_starts = 0
        self._size = 0

    def count(self, *states: str) -> int:
        return sum(worker.state in states for worker in self.workers)

    def feed(self) -> None:
        waiting = self.backlog.waiting
        while waiting and (worker := self._taker(waiting[0])):
            worker.give(waiting.popleft())
            self.review(worker)

    def resize(self, size: int) -> None:
        """A request that no core is free for stays pending, which is what the autoscaler reads."""
        self._size = size
        ranked = sorted(self.workers, key=lambda w: (w.state != "up", w.state == "requested"))
        for rank, worker in enumerate(ranked):
            worker.is_retiring = rank >= size
            self.review(worker)
        for _ in range(size - len(self.workers)):
            self._hire()

    def later(self, action: Callable[[], None]) -> None:
        self._later(action)

    def admits(self, node_id: str, name: str, build: str) -> bool:
        if self._build in (None, build):
            return True
        if node_id not in self.refusals:
            self.refusals[node_id] = f"{name} has {build}, and the sweep runs {self._build}."
            self._report(Notice(f"Refused a node: {self.refusals[node_id]}"))
            # These were requested without ruling that node out, and might land on it.
            for worker in [worker for worker in self.workers if worker.state == "requested"]:
                worker.dismiss()
        return False

    def review(self, worker: Worker) -> None:
        """Files a worker under what it can take now."""
        self._idle.pop(worker, None)
        self._with_room.pop(worker, None)
        if worker.state == "gone":
            del self.workers[worker]
        elif worker.is_retiring:
            if not worker.assignments:
                worker.dismiss()
        elif worker.state == "up":
            self._failed_starts = 0
            if not worker.assignments:
                self._idle[worker] = None
            elif worker.can_queue_another:
                self._with_room[worker] = None

    def mourn(self, worker: Worker, failure: Failure) -> None:
        if worker.state == "up":
            what = "hung" if failure.kind == "hung" else "was lost"
            self._report(Notice(f"An actor on {worker.name} {what}; starting another."))
            return
        self._failed_starts += 1
        if self._failed_starts > _MOST_FAILED_STARTS_EACH * self._size and not self.count("up"):
            raise GepError(f"Ray's actors fail as they start. The last said:\n{failure.details}")

    def _taker(self, assignment: Assignment) -> Worker | None:
        # A broken node fails at once and so is always idle. A retry waits for another, if any.
        if assignment.raised_on and self._idle:
            elsewhere = [w for w in self.workers if w.name != assignment.raised_on]
            if any(worker.state == "up" for worker in elsewhere):
                return next((worker for worker in elsewhere if worker in self._idle), None)
        if self._idle or assignment.is_retry or assignment.may_be_long:
            return next(iter(self._idle), None)
        worker = next(iter(self._with_room), None)
        # The last few tasks go to whichever actor is free first, lest one wait while a core idles.
        is_plenty = len(self.backlog.waiting) > len(self.workers)
        if worker and (is_plenty or worker.last_task_seconds < _HARMLESS_WAIT_SECONDS):
            return worker
        return None

    def _hire(self) -> None:
        elsewhere = {"ray.io/node-id": f"!in({','.join(self.refusals)})"}
        actor = self._actor_class.options(label_selector=elsewhere if self.refusals else None)
        self.workers[Worker(actor.remote(), self)] = None
