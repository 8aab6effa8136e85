"""The pool of long-lived actors that a sweep hands its tasks to."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cluster.tasks import Outcome, Task


class Pool:
    """Runs tasks in the order submitted, as far as the workers allow."""

    def submit(self, task: Task) -> None:
        """Queues a task and returns at once. A task that is already pending is not run twice."""
        raise NotImplementedError

    def collect(self, timeout: float) -> list[Outcome]:
        """Waits up to `timeout` seconds for a task to end, and returns all that have."""
        raise NotImplementedError

    @property
    def pending_count(self) -> int:
        """Tasks submitted and not yet collected."""
        raise NotImplementedError

    @property
    def worker_count(self) -> int:
        """Actors that are up."""
        raise NotImplementedError


@contextmanager
def open_pool(
    address: str | None = None,
    workers: int | None = None,
    *,
    timeout_seconds: float | None = None,
    notify: Callable[[str], None] | None = None,
) -> Iterator[Pool]:
    """A pool on the Ray cluster at `address`, or on a local Ray that ends with the block."""
    yield Pool()
