"""What the pool and its dispatcher process say to each other.

Tasks and results cross as pickled bytes that the dispatcher never opens, so it stays lean and
starts Ray without waiting for Numba to import.
"""

from collections.abc import Callable
from dataclasses import dataclass
from queue import SimpleQueue

from cluster.tasks import Failure


@dataclass(frozen=True)
class PoolSettings:
    """The first message. Without an address, Ray starts locally with `workers` cores."""

    address: str | None
    workers: int | None
    timeout_seconds: float


@dataclass(frozen=True)
class PackedTask:
    """A task to run. `scenario` is given only the first time that its digest is named."""

    task_id: str
    scenario_digest: str
    scenario: bytes | None
    work: bytes
    may_be_long: bool
    files_key: str | None = None
    """Names the files that are listed with its algorithm, if any."""
    files: bytes | None = None
    """Their contents, the first time."""
    may_be_batched: bool = False
    """Not a user's code, whose crash or hang must be blamed on the right task."""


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
    """The last message: why no more tasks can run."""

    text: str


Message = Finished | Heartbeat | Notice | Fatal

Events = SimpleQueue[PackedTask | Callable[[], None]]
"""The dispatcher's inbox: tasks from the pool, and actors' replies waiting to be handled."""
