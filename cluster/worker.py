"""The dispatcher's side of one actor: what it was given, and whether it is still working."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, Literal, Protocol

import ray

from cluster.backlog import Assignment, Backlog
from cluster.tasks import Failure

_SHORT_TASK_SECONDS = 2.0
"""Below this a round trip is a noticeable share of a task, so the next one may be sent ahead."""
_PROBE_SECONDS = 5
"""A probe costs the dispatcher as much as a task does, so short tasks get none."""


class Foreman(Protocol):
    """What a worker needs of the crew that it belongs to."""

    backlog: Backlog

    def later(self, action: Callable[[], None]) -> None: ...
    def admits(self, node_id: str, name: str, build: str) -> bool: ...
    def review(self, worker: Worker) -> None: ...
    def mourn(self, worker: Worker, failure: Failure) -> None: ...


class Worker:
    def __init__(self, actor: Any, foreman: Foreman) -> None:
        self.state: Literal["requested", "starting", "up", "gone"] = "requested"
        self.name = "a node"
        self.assignments: deque[Assignment] = deque()
        self.is_retiring = False
        self.last_task_seconds = math.inf
        self._actor = actor
        self._foreman = foreman
        self._is_being_checked = False
        self._began = 0.0
        self._quiet_seconds = 0.0
        self._is_being_probed = False
        self._progress: float | None = None
        self._expect(actor.introduce.remote(), self._on_introduction)

    @property
    def can_queue_another(self) -> bool:
        """A retry runs alone, so that a second crash is blamed on the right task."""
        if len(self.assignments) != 1 or self.last_task_seconds > _SHORT_TASK_SECONDS:
            return False
        return not (self.assignments[0].is_retry or self.assignments[0].may_be_long)

    def give(self, assignment: Assignment) -> None:
        self.assignments.append(assignment)
        if len(self.assignments) == 1:
            self._begin()
        if assignment.is_retry:
            # Idle actors of a lost node look alive until called. They must not use up attempts.
            self._is_being_checked = True
            self._expect(self._actor.get_ready.remote(), lambda _: self._send(assignment))
        else:
            self._send(assignment)

    def watch(self, elapsed_seconds: float, timeout_seconds: float) -> None:
        """Ends the actor if its task has shown no progress for too long."""
        if not self.assignments:
            return
        self._quiet_seconds += elapsed_seconds
        probe_after = min(_PROBE_SECONDS, timeout_seconds / 4)
        if self._quiet_seconds > max(timeout_seconds, elapsed_seconds):
            cause = (
                f"No evaluation for {timeout_seconds:g} s on {self.name}. If the algorithm is "
                "only slow, raise replica_timeout_seconds in the sweep file."
            )
            self._lose(Failure("hung", cause))
        elif self._quiet_seconds >= probe_after and not self._is_being_probed:
            self._is_being_probed = True
            self._expect(self._actor.progress.remote(), self._on_progress)

    def dismiss(self) -> None:
        self.state = "gone"
        ray.kill(self._actor)
        while self.assignments:
            self._foreman.backlog.put_back(self.assignments.pop())
        self._foreman.review(self)

    def _begin(self) -> None:
        self._began, self._quiet_seconds = time.monotonic(), 0.0

    def _send(self, assignment: Assignment) -> None:
        self._is_being_checked = False
        answer = self._actor.run.remote(assignment.scenario, assignment.work)
        self._expect(answer, partial(self._on_answer, assignment))

    def _expect(self, reply: Any, handle: Callable[[Any], None]) -> None:
        """Ray's threads only queue the reply; all state changes on the dispatcher's thread."""
        reply.future().add_done_callback(
            lambda future: self._foreman.later(partial(self._on_reply, future, handle))
        )

    def _on_reply(self, future: Future[Any], handle: Callable[[Any], None]) -> None:
        if self.state == "gone":
            return
        if error := future.exception():
            self._lose(Failure("crashed", f"The actor's process on {self.name} died.", str(error)))
        else:
            handle(future.result())

    def _on_introduction(self, introduction: tuple[str, str, str]) -> None:
        self.state, self.name = "starting", introduction[1]
        if self._foreman.admits(*introduction):
            self._expect(self._actor.get_ready.remote(), self._on_ready)
        else:
            self.dismiss()

    def _on_ready(self, _: None) -> None:
        self.state = "up"
        self._foreman.review(self)

    def _on_answer(self, assignment: Assignment, value: bytes | Failure) -> None:
        self.assignments.remove(assignment)
        assignment.raised_on = self.name if isinstance(value, Failure) else None
        self.last_task_seconds = time.monotonic() - self._began
        self._begin()
        self._foreman.backlog.settle(assignment, value)
        self._foreman.review(self)

    def _on_progress(self, progress: float | None) -> None:
        if progress is None or progress != self._progress:
            self._quiet_seconds = 0.0
        self._progress, self._is_being_probed = progress, False

    def _lose(self, failure: Failure) -> None:
        if self.assignments and not self._is_being_checked:
            self._foreman.backlog.settle(self.assignments.popleft(), failure)
        self._foreman.mourn(self, failure)
        self.dismiss()
