"""Supervises a sweep's actors: starts and stops them, assigns tasks, and retries failed ones.

It runs in the dispatcher's process, in rounds. Each round handles tasks and replies for a second,
and then checks on the cluster and the actors.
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
from cluster.leaks import LeakWatch
from cluster.messages import Events, Finished, Heartbeat, Message, Notice, PackedTask, PoolSettings
from cluster.sharing import ActorDemand
from cluster.tasks import Failure, without_names
from gep_core.errors import GepError

_ROUND_SECONDS = 1.0
MOST_ATTEMPTS = {"raised": 3, "crashed": 3, "hung": 2}
"""How many times a task is tried, by the kind of its failure."""

_LARGEST_INLINE_BYTES = 50_000
"""A larger scenario is sent to each node once, through Ray's object store, not with every call."""
_MOST_FAILED_STARTS_EACH = 3
_MOST_WAIT_FOR_NEW_ACTOR_SECONDS = 30
_NEGLIGIBLE_WAIT_SECONDS = 0.25
"""A task may be queued behind this much work, even if another actor could become free sooner."""
_SHORT_TASK_SECONDS = 2.0
"""An actor whose tasks are shorter is sent its next batch early, so that it need not wait."""
_LARGEST_BATCH = 8
"""A call to an actor costs about 3 ms, so up to this many short runs are sent in one."""
_PROBE_SECONDS = 5
"""An actor is asked for its progress only after this long, since asking costs as much as a task."""


def supervise(
    settings: PoolSettings, report: Callable[[Message], None], events: Events
) -> NoReturn:
    """Runs the rounds until the process ends. Raises GepError if no more tasks can run."""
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
        # Time is counted in rounds and not by the clock, so that a task does not seem to hang while
        # the machine is suspended.
        for worker in list(supervisor.workers):
            worker.watch(_ROUND_SECONDS, settings.timeout_seconds)


def _local_servers() -> list[psutil.Process]:
    children = psutil.Process().children()
    return [child for child in children if child.name() in ("gcs_server", "raylet")]


def _check_local_ray(servers: list[psutil.Process]) -> None:
    """Raises GepError if a process of the local Ray has ended. Ray would take 20 s to notice."""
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
    """A task that is waiting or running, with the record of its attempts."""

    task_id: str
    scenario: object
    work: bytes
    may_be_long: bool
    files: list[object] | None
    """Ray's reference to the algorithm's files. Inside a list, it is fetched only on demand."""
    own_source: str | None
    failures: int = 0
    is_retry: bool = False
    raised_on: str | None = None
    """The node on which the last attempt raised an error, if it did."""
    awaits_new_actor_until: float = 0.0
    """Until this time, it goes only to an actor that has run no user's algorithm."""

    @property
    def must_run_alone(self) -> bool:
        """A user's algorithm runs alone, so that a crash or hang can be traced to one task."""
        return self.is_retry or self.may_be_long or self.own_source is not None


class Backlog:
    """The tasks that wait for an actor, in order of arrival. Retries go to the front."""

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
                order.task_id, scenario, order.work, order.may_be_long, files, order.own_source
            )
        )
        self.unfinished_count += 1

    def take(self, most: int) -> list[Assignment]:
        """Removes the next batch: at least one task, and up to `most` if they may share a call."""
        batch = [self.waiting.popleft()]
        while len(batch) < most and not (batch[0].must_run_alone or self.waiting[0].must_run_alone):
            batch.append(self.waiting.popleft())
        return batch

    def settle(
        self, assignment: Assignment, value: bytes | Failure, *, is_actor_lost: bool
    ) -> None:
        """Reports a task's answer. A failed task is retried until its attempts are used up."""
        if isinstance(value, Failure):
            assignment.failures += 1
            attempts_left = MOST_ATTEMPTS[value.kind] - assignment.failures
            if attempts_left > 0:
                if attempts_left == 1 and is_actor_lost and value.kind != "hung":
                    # Any used actor may hold the same leak, so the last attempt waits for the
                    # lost one's successor. On a cluster, there may be no core for one.
                    deadline = time.monotonic() + _MOST_WAIT_FOR_NEW_ACTOR_SECONDS
                    assignment.awaits_new_actor_until = deadline
                self.put_back(assignment)
                return
            value = replace(value, attempts=assignment.failures)
        self.unfinished_count -= 1
        self._report(Finished(assignment.task_id, value))

    def put_back(self, assignment: Assignment) -> None:
        assignment.is_retry = True
        self.waiting.appendleft(assignment)


class Supervisor:
    """Keeps the wanted number of actors, and gives them tasks from the backlog."""

    def __init__(
        self,
        report: Callable[[Message], None],
        later: Callable[[Callable[[], None]], None],
        *,
        checks_builds: bool,
    ) -> None:
        self.backlog = Backlog(report)
        self.refusals: dict[str, str] = {}
        """By node id, the reason for refusing each node that has another build of gep-sweep."""
        # These dictionaries serve as ordered sets, so that assigning a task takes constant time.
        self.workers: dict[SupervisedWorker, None] = {}
        self._idle: dict[SupervisedWorker, None] = {}
        self._can_queue: dict[SupervisedWorker, None] = {}
        self._report = report
        self.later = later
        self._build = describe_build() if checks_builds else None
        self._actor_class = remote_class()
        self._failed_starts = 0
        self._replacement_notices: set[str] = set()
        self._size = 0

    def count(self, *states: str) -> int:
        return sum(worker.state in states for worker in self.workers)

    def assign_tasks(self) -> None:
        waiting = self.backlog.waiting
        while waiting and (worker := self._choose_worker(waiting[0])):
            # Batches shrink with the backlog, so that all actors finish at about the same time.
            most = min(worker.batch_size, len(waiting) // (2 * len(self.workers)))
            worker.give(self.backlog.take(most))
            self.update_availability(worker)

    def resize(self, size: int) -> None:
        """Requests or retires actors until there are `size` of them.

        A request for which no core is free stays pending, which tells Ray's autoscaler to add
        nodes.
        """
        self._size = size
        ranked = sorted(self.workers, key=lambda w: (w.state != "up", w.state == "requested"))
        for rank, worker in enumerate(ranked):
            worker.is_retiring = rank >= size
            self.update_availability(worker)
        for _ in range(size - len(self.workers)):
            self._request_actor()

    def admits(self, node_id: str, name: str, build: str) -> bool:
        """Whether a node has the sweep's build. If not, later actors are kept off that node."""
        if self._build in (None, build):
            return True
        if node_id not in self.refusals:
            self.refusals[node_id] = f"{name} has {build}, and the sweep runs {self._build}."
            self._report(Notice(f"Refused a node: {self.refusals[node_id]}"))
            # Pending requests do not exclude that node, so they are cancelled and made again.
            for worker in [worker for worker in self.workers if worker.state == "requested"]:
                worker.stop()
        return False

    def update_availability(self, worker: SupervisedWorker) -> None:
        """Records whether a worker can take a task now, and stops it if it has retired."""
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

    def replace_worker(self, worker: SupervisedWorker, reason: str) -> None:
        if reason not in self._replacement_notices:
            self._replacement_notices.add(reason)
            self._report(Notice(f"An actor {reason}. Each such actor is replaced."))
        worker.stop()

    def _choose_worker(self, assignment: Assignment) -> SupervisedWorker | None:
        if time.monotonic() < assignment.awaits_new_actor_until:
            return next((one for one in self._idle if not one.leaks.has_run_own_code), None)
        # A broken node fails its tasks at once, so it is always idle and would get every retry. A
        # retry therefore waits for another node, if there is one.
        if assignment.raised_on and self._idle:
            elsewhere = [w for w in self.workers if w.name != assignment.raised_on]
            if any(worker.state == "up" for worker in elsewhere):
                return next((worker for worker in elsewhere if worker in self._idle), None)
        if self._idle or assignment.is_retry or assignment.may_be_long:
            return next(iter(self._idle), None)
        worker = next(iter(self._can_queue), None)
        # The last few tasks are not queued behind running ones, where they might wait while another
        # core is idle.
        has_backlog = len(self.backlog.waiting) > len(self.workers)
        if worker and (has_backlog or worker.last_task_seconds < _NEGLIGIBLE_WAIT_SECONDS):
            return worker
        return None

    def _request_actor(self) -> None:
        elsewhere = {"ray.io/node-id": f"!in({','.join(self.refusals)})"}
        actor = self._actor_class.options(label_selector=elsewhere if self.refusals else None)
        self.workers[SupervisedWorker(actor.remote(), self)] = None


class SupervisedWorker:
    """The supervisor's record of one actor: its state, its tasks and its progress."""

    def __init__(self, actor: Any, supervisor: Supervisor) -> None:
        self.state: Literal["requested", "starting", "up", "gone"] = "requested"
        self.name = ""
        """Its node, as "host (address)". This is shown in the terminal, and never stored."""
        self.batches: deque[list[Assignment]] = deque()
        self.is_retiring = False
        self.last_task_seconds = math.inf
        self.leaks = LeakWatch()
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
        """Whether a second batch may be sent while the first is running.

        Nothing is queued behind a retry, so that a second crash can be traced to the right task.
        """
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
            # An idle actor on a lost node seems alive until it is called. Check it first, so that
            # the task does not lose an attempt to it.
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
        is_own = batch[0].own_source is not None
        answers = self._actor.run_batch.remote(works, is_own, batch[0].files, *scenarios)
        self._when_answered(answers, partial(self._on_answers, batch))

    def _when_answered(self, reply: Any, handle: Callable[[Any], None]) -> None:
        """Has `handle` called with the reply, once it arrives, on the dispatcher's main thread.

        Ray's own threads only queue the call, so the supervisor's state needs no locks.
        """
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

    def _on_answers(
        self, batch: list[Assignment], reply: tuple[list[bytes | Failure], int]
    ) -> None:
        values, memory_bytes = reply
        reason = self.leaks.reason_to_replace(batch[0].own_source, values, memory_bytes)
        self.batches.remove(batch)
        self.last_task_seconds = (time.monotonic() - self._started_at) / len(values)
        self._reset_timers()
        self._supervisor.backlog.waiting.extendleft(reversed(batch[len(values) :]))
        for assignment, value in zip(batch, values, strict=False):
            assignment.raised_on = self.name if isinstance(value, Failure) else None
            self._supervisor.backlog.settle(assignment, value, is_actor_lost=bool(reason))
        if reason:
            self._supervisor.replace_worker(self, reason)
        else:
            self._supervisor.update_availability(self)

    def _on_progress(self, progress: float | None) -> None:
        if progress is None or progress != self._progress:
            self._seconds_without_progress = 0.0
        self._progress, self._is_being_probed = progress, False

    def _handle_loss(self, failure: Failure) -> None:
        # Only a task that ran alone is charged with the failure. In a larger batch it is not known
        # which one was running, so `stop` queues them all to be retried singly.
        if self.batches and len(self.batches[0]) == 1 and not self._is_being_checked:
            (assignment,) = self.batches.popleft()
            self._supervisor.backlog.settle(assignment, failure, is_actor_lost=True)
        self._supervisor.handle_lost_worker(self, failure)
        self.stop()
