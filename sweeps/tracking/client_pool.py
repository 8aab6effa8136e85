"""A pool of processes that write to a store through MLflow's client.

The client spends its time in Python code, so threads would not write in parallel. The processes
also hold every connection, so after a failure the tracker ends them and starts with nothing cached.
"""

import threading
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from sweeps.forking import forked_pool
from sweeps.tracking import mlflow_internals
from sweeps.tracking.mlflow_client import Experiment, explain
from sweeps.tracking.writer import (
    Change,
    Destination,
    Refusal,
    StoppedError,
    StoredRun,
    StoreError,
)

BATCH_RUNS_PER_PROCESS = 24
MOST_ERRORS_IN_A_ROW = 8
"""If this many runs in a row get a server error, the fault is taken to be the server's."""

T = TypeVar("T")


class ClientPool:
    """A `Writer` that calls `Experiment` in other processes. Every failure is a `StoreError`."""

    replaces_metrics = False

    def __init__(
        self, pool: ProcessPoolExecutor, destination: Destination, count: int, stop: threading.Event
    ) -> None:
        self._stop = stop
        self._pool = pool
        self._destination = destination
        self.batch_runs = BATCH_RUNS_PER_PROCESS * count
        self.experiment_id = self._call(Experiment.id)

    def experiment_tags(self) -> dict[str, str]:
        return self._call(Experiment.tags)

    def set_experiment_tags(self, tags: Mapping[str, str]) -> None:
        self._call(Experiment.set_tags, tags)

    def check_still_there(self) -> None:
        self._call(Experiment.check_still_there)

    def stored_runs(self, *, gep_id: str | None = None, running: bool = False) -> list[StoredRun]:
        return self._call(Experiment.stored_runs, gep_id, running)

    def write_all(self, changes: Sequence[Change]) -> list[str | Refusal]:
        """If ordered to stop, finishes the writes under way and raises `StoppedError`."""
        writes = [self._submit(Experiment.write, change) for change in changes]
        answers: list[str | Refusal] = []
        errors_in_a_row = 0
        for done in writes:
            answers.append(answer := done.result())
            if isinstance(answer, Refusal) and not answer.is_definite:
                if (errors_in_a_row := errors_in_a_row + 1) == MOST_ERRORS_IN_A_ROW:
                    raise StoreError(answer.cause)
            else:
                errors_in_a_row = 0
            if self._stop.is_set() and sum(waiting.cancel() for waiting in writes):
                raise StoppedError
        return answers

    def set_aside(self, runs: Sequence[StoredRun]) -> None:
        for done in [self._submit(Experiment.set_aside, run) for run in runs]:
            done.result()

    def attach(self, run_id: str, folder: Path, our_names: Collection[str]) -> None:
        self._call(Experiment.attach, run_id, folder, our_names)

    def _submit(self, method: Callable[..., T], *arguments: object) -> Future[T]:
        return self._pool.submit(_call, self._destination, method, *arguments)

    def _call(self, method: Callable[..., T], *arguments: object) -> T:
        return self._submit(method, *arguments).result()


@contextmanager
def open_client_pool(
    destination: Destination, count: int, stop: threading.Event
) -> Iterator[ClientPool]:
    if destination.store.sqlite_file:
        mlflow_internals.speed_up_sqlite()
    with forked_pool(count) as pool:
        yield ClientPool(pool, destination, count, stop)


_open_experiment = cache(Experiment)


def _call(destination: Destination, method: Callable[..., Any], *arguments: object) -> Any:
    try:
        return method(_open_experiment(destination), *arguments)
    except Exception as error:
        problem = explain(error, destination.store)
    # Raised outside the handler, so that the original error, which may hold a secret, is not
    # attached to it.
    raise problem
