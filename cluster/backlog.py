"""The tasks that wait for a worker, and the bound on trying them again."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import ray

from cluster.messages import Finished, Order, Report
from cluster.tasks import Failure

MOST_ATTEMPTS = {"raised": 3, "crashed": 3, "hung": 2}

_LARGEST_INLINE_BYTES = 50_000
"""A larger scenario goes to each node once, through Ray's object store, not with every call."""


@dataclass(slots=True, eq=False)
class Assignment:
    task_id: str
    scenario: object
    work: bytes
    may_be_long: bool
    failures: int = 0
    is_retry: bool = False
    raised_on: str | None = None


class Backlog:
    """First come, first served, except that retries go to the front."""

    def __init__(self, report: Callable[[Report], None]) -> None:
        self.waiting: deque[Assignment] = deque()
        self.unfinished_count = 0
        self._report = report
        self._scenarios: dict[str, object] = {}

    def add(self, order: Order) -> None:
        if order.scenario is not None:
            is_small = len(order.scenario) <= _LARGEST_INLINE_BYTES
            stored = order.scenario if is_small else ray.put(order.scenario)
            self._scenarios[order.scenario_digest] = stored
        scenario = self._scenarios[order.scenario_digest]
        self.waiting.append(Assignment(order.task_id, scenario, order.work, order.may_be_long))
        self.unfinished_count += 1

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
