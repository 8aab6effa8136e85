"""Supervises a sweep's actors: starts and stops them, assigns tasks, and retries what fails.

It runs in the dispatcher's process, in rounds: serve events for a second, then look over the
cluster and the actors.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from queue import Empty
from typing import Any, Literal, NoReturn

import psutil
import ray

from cluster.actor import remote_class
from cluster.build import describe_build
from cluster.messages import Events, Finished, Heartbeat, Message, Notice, PackedTask, PoolSettings
from cluster.sharing import ActorDemand
from cluster.tasks import Failure, without_names
from gep_core.errors import GepError

_ROUND_SECONDS = 1.0
MOST_ATTEMPTS = {"raised": 3, "crashed": 3, "hung": 2}

_LARGEST_INLINE_BYTES = 50_000
"""A larger scenario goes to each node once, through Ray's object store, not with every call."""
_MOST_FAILED_STARTS_EACH = 3
_NEGLIGIBLE_WAIT_SECONDS = 0.25
_SHORT_TASK_SECONDS = 2.0
"""Below this a round trip is a noticeable share of a task, so the next one may be sent ahead."""
_LARGEST_BATCH = 8
"""A call costs a tenth of a run of 30 ms, so short runs share one."""
_PROBE_SECONDS = 5
"""A probe costs the dispatcher as much as a task does, so short tasks get none."""


def supervise(
    settings: PoolSettings, report: Callable[[Message], None], events: Events
) -> NoReturn:
    is_local = settings.address is None
    supervisor = Supervisor(report, events.put, checks_builds=not is_local)
    servers = _local_servers() if is_local else []
    demand = ActorDemand(settings.workers, report)
    _handle_events(supervisor, events, seconds=0.01)
    while True:
        if is_local:
            _check_local_ray(servers)
            supervisor.resize(settings.workers or 1)
        else:
            unfinished = supervisor.backlog.unfinished_count
            held = supervisor.count("starting", "up")
            supervisor.resize(demand.actor_count(unfinished, held, supervisor.refusals))
        report(Heartbeat(supervisor.count("up")))
        _handle_events(supervisor, events, _ROUND_SECONDS)
        # Counting rounds, not reading the clock: time spent suspended is not time spent hanging.
        for worker in list(supervisor.workers):
            worker.watch(_ROUND_SECONDS, settings.timeout_seconds)


def _local_servers() -> list[psutil.Process]:
    children = psutil.Process().children()
    return [child for child in children if child.name() in ("gcs_server", "raylet")]


def _check_local_ray(servers: list[psutil.Process]) -> None:
    """Ray's own health checks take 20 s to notice that one of its processes has ended."""
    has_ended = any(not one.is_running() or one.status() == psutil.STATUS_ZOMBIE for one in servers)
    if has_ended or not any(node["Alive"] for node in ray.nodes()):
        raise GepError("The local Ray has stopped.")


def _handle_events(supervisor: Supervisor, events: Events, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while (remaining := deadline - time.monotonic()) > 0:
        supervisor.assign_tasks()
        try:
            event = events.get(timeout=remaining)
        except Empty:
            return
        if isinstance(event, PackedTask):
            supervisor.backlog.add(event)
        else:
            event()


@dataclass(slots=True, eq=False)
class Assignment:
    task_id: str
    scenario: object
    work: bytes
    may_be_long: bool
    files: list[object] | None
    """In a list, so that Ray fetches them only for an actor that asks."""
    may_be_batched: bool
    failures: int = 0
    is_retry: bool = False
    raised_on: str | None = None

    @property
    def must_run_alone(self) -> bool:
        return self.is_retry or not self.may_be_batched


class Backlog:
    """First come, first served, except that retries go to the front."""

    def __init__(self, report: Callable[[Message], None]) -> None:
        self.waiting: deque[Assignment] = deque()
        self.unfinished_count = 0
        self._report = report
        self._scenarios: dict[str, object] = {}
        self._files: dict[str | None, list[object]] = {}

    def add(self, order: PackedTask) -> None:
        if order.scenario is not None:
            is_small = len(order.scenario) <= _LARGEST_INLINE_BYTES
            stored = order.scenario if is_small else ray.put(order.scenario)
            self._scenarios[order.scenario_digest] = stored
        scenario = self._scenarios[order.scenario_digest]
        if order.files is not None:
            self._files[order.files_key] = [ray.put(order.files)]
        files = self._files.get(order.files_key)
        self.waiting.append(
            Assignment(
                order.task_id, scenario, order.work, order.may_be_long, files, order.may_be_batched
            )
        )
        self.unfinished_count += 1

    def take(self, most: int) -> list[Assignment]:
        """The next task, and up to `most` in all if they may share a call."""
        batch = [self.waiting.popleft()]
        while len(batch) < most and not (batch[0].must_run_alone or self.waiting[0].must_run_alone):
            batch.append(self.waiting.popleft())
        return batch

    def settle(self, assignment: Assignment, value: bytes | Failure) -> None:
        """Reports an answer, or a failure that has used up its attempts."""
        if isinstance(value, Failure):
            assignment.failures += 1
            if assignment.failures < MOST_ATTEMPTS[value.kind]:
                self.put_back(assignment)
                return
            value = replace(value, attempts=assignment.failures)
        self.unfinished_count -= 1
        self._report(Finished(assignment.task_id, value))

    def put_back(self, assignment: Assignment) -> None:
        assignment.is_retry = True
        self.waiting.appendleft(assignment)


class Supervisor:
    def __init__(
        self,
        report: Callable[[Message], None],
        later: Callable[[Callable[[], None]], None],
        *,
        checks_builds: bool,
    ) -> None:
        self.backlog = Backlog(report)
        self.refusals: dict[str, str] = {}
        """Why, for the id of each node that has another build."""
        # Dictionaries serve as ordered sets: every step per task takes constant time.
        self.workers: dict[SupervisedWorker, None] = {}
        self._idle: dict[SupervisedWorker, None] = {}
        self._can_queue: dict[SupervisedWorker, None] = {}
        self._report = report
        self.later = later
        self._build = describe_build() if checks_builds else None
        self._actor_class = remote_class()
        self._failed_starts = 0
        self._size = 0

    def count(self, *states: str) -> int:
        return sum(worker.state in states for worker in self.workers)

    def assign_tasks(self) -> None:
        waiting = self.backlog.waiting
        while waiting and (worker := self._choose_worker(waiting[0])):
            # Batches shrink with the backlog, so that the actors end together.
            most = min(worker.batch_size, len(waiting) // (2 * len(self.workers)))
            worker.give(self.backlog.take(most))
            self.update_availability(worker)

    def resize(self, size: int) -> None:
        """A request that no core is free for stays pending, which is what the autoscaler reads."""
        self._size = size
        ranked = sorted(self.workers, key=lambda w: (w.state != "up", w.state == "requested"))
        for rank, worker in enumerate(ranked):
            worker.is_retiring = rank >= size
            self.update_availability(worker)
        for _ in range(size - len(self.workers)):
            self._request_actor()

    def admits(self, node_id: str, name: str, build: str) -> bool:
        if self._build in (None, build):
            return True
        if node_id not in self.refusals:
            self.refusals[node_id] = f"{name} has {build}, and the sweep runs {self._build}."
            self._report(Notice(f"Refused a node: {self.refusals[node_id]}"))
            # These were requested without ruling that node out, and might land on it.
            for worker in [worker for worker in self.workers if worker.state == "requested"]:
                worker.stop()
        return False

    def update_availability(self, worker: SupervisedWorker) -> None:
        self._idle.pop(worker, None)
        self._can_queue.pop(worker, None)
        if worker.state == "gone":
            del self.workers[worker]
        elif worker.is_retiring:
            if not worker.batches:
                worker.stop()
        elif worker.state == "up":
            self._failed_starts = 0
            if not worker.batches:
                self._idle[worker] = None
            elif worker.can_queue_another:
                self._can_queue[worker] = None

    def handle_lost_worker(self, worker: SupervisedWorker, failure: Failure) -> None:
        if worker.state == "up":
            what = "hung" if failure.kind == "hung" else "was lost"
            self._report(Notice(f"An actor on {worker.name} {what}; starting another."))
            return
        self._failed_starts += 1
        if self._failed_starts > _MOST_FAILED_STARTS_EACH * self._size and not self.count("up"):
            raise GepError(f"Ray's actors fail as they start. The last said:\n{failure.details}")

    def _choose_worker(self, assignment: Assignment) -> SupervisedWorker | None:
        # A broken node fails at once and so is always idle. A retry waits for another, if any.
        if assignment.raised_on and self._idle:
            elsewhere = [w for w in self.workers if w.name != assignment.raised_on]
            if any(worker.state == "up" for worker in elsewhere):
                return next((worker for worker in elsewhere if worker in self._idle), None)
        if self._idle or assignment.is_retry or assignment.may_be_long:
            return next(iter(self._idle), None)
        worker = next(iter(self._can_queue), None)
        # The last few tasks go to whichever actor is free first, lest one wait while a core idles.
        has_backlog = len(self.backlog.waiting) > len(self.workers)
        if worker and (has_backlog or worker.last_task_seconds < _NEGLIGIBLE_WAIT_SECONDS):
            return worker
        return None

    def _request_actor(self) -> None:
        elsewhere = {"ray.io/node-id": f"!in({','.join(self.refusals)})"}
        actor = self._actor_class.options(label_selector=elsewhere if self.refusals else None)
        self.workers[SupervisedWorker(actor.remote(), self)] = None


class SupervisedWorker:
    """One actor as the supervisor sees it: what it was given, and whether it still works."""

    def __init__(self, actor: Any, supervisor: Supervisor) -> None:
        self.state: Literal["requested", "starting", "up", "gone"] = "requested"
        self.name = ""
        """Its node's "host (address)", which is for the terminal alone."""
        self.batches: deque[list[Assignment]] = deque()
        self.is_retiring = False
        self.last_task_seconds = math.inf
        self._actor = actor
        self._supervisor = supervisor
        self._is_being_checked = False
        self._started_at = 0.0
        self._seconds_without_progress = 0.0
        self._is_being_probed = False
        self._progress: float | None = None
        self._when_answered(actor.introduce.remote(), self._on_introduction)

    @property
    def can_queue_another(self) -> bool:
        """A retry runs alone, so that a second crash is blamed on the right task."""
        if len(self.batches) != 1 or self.last_task_seconds > _SHORT_TASK_SECONDS:
            return False
        first = self.batches[0][0]
        return not (first.is_retry or first.may_be_long)

    @property
    def batch_size(self) -> int:
        return min(
            _LARGEST_BATCH, int(_NEGLIGIBLE_WAIT_SECONDS / max(self.last_task_seconds, 1e-3))
        )

    def give(self, batch: list[Assignment]) -> None:
        self.batches.append(batch)
        if len(self.batches) == 1:
            self._reset_timers()
        if batch[0].is_retry:
            # Idle actors of a lost node look alive until called. They must not use up attempts.
            self._is_being_checked = True
            self._when_answered(self._actor.get_ready.remote(), lambda _: self._send(batch))
        else:
            self._send(batch)

    def watch(self, elapsed_seconds: float, timeout_seconds: float) -> None:
        """Ends the actor if its task has shown no progress for too long."""
        if not self.batches:
            return
        self._seconds_without_progress += elapsed_seconds
        probe_after = min(_PROBE_SECONDS, timeout_seconds / 4)
        if self._seconds_without_progress > max(timeout_seconds, elapsed_seconds):
            cause = (
                f"No evaluation for {timeout_seconds:g} s. If the algorithm is "
                "only slow, raise replica_timeout_seconds in the sweep file."
            )
            self._handle_loss(Failure("hung", cause))
        elif self._seconds_without_progress >= probe_after and not self._is_being_probed:
            self._is_being_probed = True
            self._when_answered(self._actor.progress.remote(), self._on_progress)

    def stop(self) -> None:
        self.state = "gone"
        ray.kill(self._actor)
        while self.batches:
            for assignment in reversed(self.batches.pop()):
                self._supervisor.backlog.put_back(assignment)
        self._supervisor.update_availability(self)

    def _reset_timers(self) -> None:
        self._started_at, self._seconds_without_progress = time.monotonic(), 0.0

    def _send(self, batch: list[Assignment]) -> None:
        self._is_being_checked = False
        works, scenarios = [one.work for one in batch], [one.scenario for one in batch]
        answers = self._actor.run_batch.remote(works, batch[0].files, *scenarios)
        self._when_answered(answers, partial(self._on_answers, batch))

    def _when_answered(self, reply: Any, handle: Callable[[Any], None]) -> None:
        """Ray's threads only queue the reply; all state changes on the dispatcher's thread."""
        reply.future().add_done_callback(
            lambda future: self._supervisor.later(partial(self._on_reply, future, handle))
        )

    def _on_reply(self, future: Future[Any], handle: Callable[[Any], None]) -> None:
        if self.state == "gone":
            return
        if error := future.exception():
            details = without_names(str(error), self.name.partition(" ")[0])
            self._handle_loss(Failure("crashed", "The actor's process died.", details))
        else:
            handle(future.result())

    def _on_introduction(self, introduction: tuple[str, str, str]) -> None:
        self.state, self.name = "starting", introduction[1]
        if self._supervisor.admits(*introduction):
            self._when_answered(self._actor.get_ready.remote(), self._on_ready)
        else:
            self.stop()

    def _on_ready(self, _: None) -> None:
        self.state = "up"
        self._supervisor.update_availability(self)

    def _on_answers(self, batch: list[Assignment], values: list[bytes | Failure]) -> None:
        self.batches.remove(batch)
        self.last_task_seconds = (time.monotonic() - self._started_at) / len(values)
        self._reset_timers()
        self._supervisor.backlog.waiting.extendleft(reversed(batch[len(values) :]))
        for assignment, value in zip(batch, values, strict=False):
            assignment.raised_on = self.name if isinstance(value, Failure) else None
            self._supervisor.backlog.settle(assignment, value)
        self._supervisor.update_availability(self)

    def _on_progress(self, progress: float | None) -> None:
        if progress is None or progress != self._progress:
            self._seconds_without_progress = 0.0
        self._progress, self._is_being_probed = progress, False

    def _handle_loss(self, failure: Failure) -> None:
        # In a batch nobody knows which task was running, so each is tried again alone.
        if self.batches and len(self.batches[0]) == 1 and not self._is_being_checked:
            self._supervisor.backlog.settle(self.batches.popleft()[0], failure)
        self._supervisor.handle_lost_worker(self, failure)
        self.stop()
