"""The messages between the pool and its dispatcher process.

Tasks and results are passed as pickled bytes, which the dispatcher never unpickles. So it uses
little memory, and can start Ray without first importing Numba.
"""

from collections.abc import Callable
from dataclasses import dataclass
from queue import SimpleQueue

from cluster.tasks import Failure


@dataclass(frozen=True)
class PoolSettings:
    """The pool's first message. Without an address, Ray starts locally on `workers` cores."""

    address: str | None
    workers: int | None
    timeout_seconds: float


@dataclass(frozen=True)
class PackedTask:
    """A task to run. Only the first task on each scenario carries the scenario itself."""

    task_id: str
    scenario_digest: str
    scenario: bytes | None
    work: bytes
    may_be_long: bool
    files_key: str | None = None
    """Identifies the files that are listed with the task's algorithm, if there are any."""
    files: bytes | None = None
    """The contents of those files. Only the first task with this key carries them."""
    own_source: str | None = None
    """The file or module of a user's algorithm. None for built-in code."""


@dataclass(frozen=True)
class Finished:
    task_id: str
    value: bytes | Failure


@dataclass(frozen=True)
class Heartbeat:
    """Sent every second for as long as the head of the cluster answers."""

    worker_count: int


@dataclass(frozen=True)
class Notice:
    text: str


@dataclass(frozen=True)
class Fatal:
    """The dispatcher's last message, which says why no more tasks can run."""

    text: str


Message = Finished | Heartbeat | Notice | Fatal

Events = SimpleQueue[PackedTask | Callable[[], None]]
"""The dispatcher's queue: tasks from the pool, and calls that handle the actors' replies."""
