"""The pool of long-lived actors that a sweep hands its tasks to. Importable without Ray."""

import pickle
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty

from cluster.cores import usable_cores
from cluster.link import Link
from cluster.messages import Fatal, Finished, Heartbeat, Notice, Order, Report, Settings
from cluster.tasks import Failure, Outcome, ReferenceTask, Task
from gep_core.errors import GepError, InputError

DEFAULT_TIMEOUT_SECONDS = 60.0

_ADDRESS = re.compile(r"auto|(ray://)?([\w.-]+|\[[\da-fA-F:]+\]):(?P<port>\d{1,5})")


class Pool:
    """Runs tasks in the order submitted, as far as the workers allow. Ray starts at the first."""

    def __init__(self, settings: Settings, notify: Callable[[str], None] | None) -> None:
        self._settings = settings
        self._notify = notify
        self._link: Link | None = None
        self._pending: set[str] = set()
        self._sent_scenarios: set[str] = set()
        self._worker_count = 0
        self._fatal: str | None = None

    @property
    def pending_count(self) -> int:
        """Tasks submitted and not yet collected."""
        return len(self._pending)

    @property
    def worker_count(self) -> int:
        """Actors that were up at the last `collect`."""
        return self._worker_count

    def submit(self, task: Task) -> None:
        """Queues a task and returns at once. A task that is already pending is not run twice."""
        if task.id in self._pending:
            return
        self._link = self._link or Link(self._settings)
        digest = task.scenario.digest
        scenario = None if digest in self._sent_scenarios else pickle.dumps(task.scenario)
        if isinstance(task, ReferenceTask):
            work = None
        else:
            work = (task.origin, task.version, task.params, task.seed, task.budget)
        self._link.send(Order(task.id, digest, scenario, pickle.dumps(work), work is None))
        self._sent_scenarios.add(digest)
        self._pending.add(task.id)

    def collect(self, timeout: float) -> list[Outcome]:
        """The tasks that have ended. Waits up to `timeout` seconds for news, which may be none.

        Raises GepError once no more can run, after handing over all that ended before.
        """
        outcomes: list[Outcome] = []
        if self._link and self._pending and not self._fatal:
            with suppress(Empty):
                outcomes += self._take(self._link.reports.get(timeout=timeout))
            for _ in range(self._link.reports.qsize()):
                outcomes += self._take(self._link.reports.get())
        if self._fatal and not outcomes:
            raise GepError(self._fatal)
        return outcomes

    def close(self) -> None:
        if self._link:
            self._link.close()
            self._link = None

    def _take(self, report: Report) -> list[Outcome]:
        match report:
            case Finished(task_id, value):
                self._pending.remove(task_id)
                answer = value if isinstance(value, Failure) else pickle.loads(value)
                return [Outcome(task_id, answer)]
            case Heartbeat(worker_count):
                self._worker_count = worker_count
            case Notice(text) if self._notify:
                self._notify(text)
            case Fatal(text):
                self._fatal = self._fatal or text
        return []


@contextmanager
def open_pool(
    address: str | None = None,
    workers: int | None = None,
    *,
    timeout_seconds: float | None = None,
    notify: Callable[[str], None] | None = None,
) -> Iterator[Pool]:
    """A pool on the Ray cluster at `address`, or on a local Ray that ends with the block.

    `workers` caps the actors; without it they take every core. A replica that makes no evaluation
    for `timeout_seconds` counts as hung. `notify` hears of lost actors and refused nodes.
    """
    check_placement(address, workers)
    if address is None:
        workers = workers or usable_cores()
    pool = Pool(Settings(address, workers, timeout_seconds or DEFAULT_TIMEOUT_SECONDS), notify)
    try:
        yield pool
    finally:
        pool.close()


def check_placement(address: str | None, workers: int | None) -> None:
    """Refuses options that no cluster could satisfy, without contacting one."""
    if workers is not None and workers < 1:
        raise InputError(f"--workers is {workers}. Give 1 or more, or leave it out for all cores.")
    if address is None:
        return
    match = _ADDRESS.fullmatch(address)
    if not match or not 0 < int(match["port"] or 1) < 2**16:
        raise InputError(
            f"--address is {address!r}. Give the head's HOST:PORT, such as head:6379, or 'auto' "
            "on a node of the cluster. Ray's http:// address is for `gep submit`."
        )
