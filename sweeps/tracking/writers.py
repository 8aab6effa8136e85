"""The processes that talk to the store.

MLflow's client spends its time in Python, so only processes write in parallel. They also hold
every connection: after a failure the tracker ends them and starts with nothing cached.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import Concatenate, ParamSpec, TypeVar

from sweeps.tracking.mlflow_client import Experiment, explain
from sweeps.tracking.runs import MlflowRun, StoredRun
from sweeps.tracking.store import Store

P = ParamSpec("P")
T = TypeVar("T")
ExperimentAddress = tuple[Store, str, str]
"""The store, the experiment's name and the sweep's id."""


class StoppedError(Exception):
    """Some runs were left unwritten, on an order to stop."""


class Writers:
    """Calls `Experiment`'s methods in other processes. Every failure is a `StoreError`."""

    def __init__(
        self,
        pool: ProcessPoolExecutor,
        address: ExperimentAddress,
        count: int,
        stop: threading.Event,
    ) -> None:
        self._stop = stop
        self.count = count
        self._pool = pool
        self._address = address

    def call(
        self, method: Callable[Concatenate[Experiment, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        call = partial(_call, self._address, method, *args, **kwargs)
        return self._pool.submit(call).result()

    def write_all(
        self, wanted_runs: Sequence[MlflowRun], run_ids: Sequence[str | None]
    ) -> list[StoredRun]:
        """On an order to stop, completes the runs in hand and raises `StoppedError`."""
        write = partial(self._pool.submit, _call, self._address, Experiment.write)
        writes = list(map(write, wanted_runs, run_ids))
        for done in writes:
            done.result()
            if self._stop.is_set() and sum(waiting.cancel() for waiting in writes):
                raise StoppedError
        return [done.result() for done in writes]

    def delete_all(self, runs: Sequence[StoredRun]) -> None:
        list(self._pool.map(partial(_call, self._address, Experiment.delete), runs))


@contextmanager
def open_writers(
    address: ExperimentAddress, count: int, stop: threading.Event
) -> Iterator[Writers]:
    # A fork shares MLflow's modules, which take seconds to import. Only Linux forks safely.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(count, context, initializer=_become_writer)
    try:
        yield Writers(pool, address, count, stop)
    finally:
        pool.shutdown(cancel_futures=True)


def _become_writer() -> None:
    # A writer completes the run in hand: the tracker decides when it ends.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_tracker, daemon=True).start()
    gc.freeze()


def _exit_with_tracker() -> None:
    if tracker := multiprocessing.parent_process():
        tracker.join()
        os._exit(1)


_open_experiment = cache(Experiment)


def _call(
    address: ExperimentAddress, method: Callable[..., T], *args: object, **kwargs: object
) -> T:
    try:
        return method(_open_experiment(*address), *args, **kwargs)
    except Exception as error:
        problem = explain(error, address[0])
    # Raised outside the handler, so that no traceback with a secret in it travels along.
    raise problem
