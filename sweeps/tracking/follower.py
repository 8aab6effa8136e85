"""The tracker's loop: follow the ledger, ride out the store's failures, and settle at the end."""

import time
from collections.abc import Iterator
from contextlib import suppress

from dashboards.wording import printable
from sweeps.ledger import open_ledger
from sweeps.tracking import sqlite_store
from sweeps.tracking.experiment import Experiment
from sweeps.tracking.orders import Orders
from sweeps.tracking.problems import explain
from sweeps.tracking.progress import Progress, TrackerFiles
from sweeps.tracking.projection import Projection
from sweeps.tracking.store import Store
from sweeps.tracking.writers import StoppedError, open_writers

POLL_SECONDS = 2.0
"""Runs that are written one by one, between replicas, cost a third more CPU than in a batch."""
FIRST_PAUSE_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 15.0
PATIENCE_SECONDS = 10.0
"""How long a user is kept waiting, after the last run, for a store that takes nothing."""


class Follower:
    def __init__(self, store: Store, writer_count: int, orders: Orders) -> None:
        self._store = store
        self._writer_count = writer_count
        self._orders = orders
        self._files = TrackerFiles.of(store)
        self._progress = self._files.read_progress() or Progress(store=store.label)
        self._report(store=store.label, settled_on=None, problem=None)

    def run(self) -> bool:
        """Whether the store ended up equal to the ledger."""
        pause_seconds = FIRST_PAUSE_SECONDS
        deadline = None
        furthest = 0
        while not self._orders.stop.is_set():
            try:
                return self._project()
            except Exception as error:
                problem = explain(error, self._store)
            self._report(problem=str(problem))
            print(time.strftime("%Y-%m-%d %H:%M:%S"), problem, flush=True)
            if self._progress.sequence > furthest:
                furthest = self._progress.sequence
                pause_seconds, deadline = FIRST_PAUSE_SECONDS, None
            if problem.is_lasting:
                return False
            if self._orders.finish.is_set():
                pause_seconds = FIRST_PAUSE_SECONDS
                deadline = deadline or time.monotonic() + PATIENCE_SECONDS
                if problem.is_time_out or time.monotonic() > deadline:
                    return False
            self._orders.pause(pause_seconds)
            pause_seconds = min(2 * pause_seconds, LONGEST_PAUSE_SECONDS)
        return False

    def _project(self) -> bool:
        with open_ledger(self._store.folder) as view:
            address = (self._store, printable(view.sweep.name), view.sweep_id)
        with open_writers(address, self._writer_count, self._orders.stop) as writers:
            experiment_id = writers.call(Experiment.id)
            self._orders.is_busy = True
            projection = Projection(self._store.folder, writers)
            self._report(experiment_id=experiment_id)
            if not self._follow(projection):
                projection.close()
                return False
        if file := self._store.sqlite_file:
            sqlite_store.checkpoint(file)
        self._report(settled_on=projection.settled_on, problem=None)
        return True

    def _follow(self, projection: Projection) -> bool:
        """False if it was ordered to stop."""
        with suppress(StoppedError):
            for sequence in self._sequences(projection):
                self._report(sequence=sequence, problem=None)
                if self._orders.stop.is_set():
                    return False
            return True
        return False

    def _sequences(self, projection: Projection) -> Iterator[int]:
        """Yields often enough for an order to stop to be heeded within a moment."""
        while not self._orders.finish.is_set():
            yield from projection.catch_up()
            yield from projection.use_idle_moment()
            self._orders.pause(POLL_SECONDS)
            yield projection.sequence
        yield from projection.catch_up()
        yield from projection.settle()

    def _report(self, **changes: object) -> None:
        before, self._progress = self._progress, self._progress.model_copy(update=changes)
        if self._progress == before:
            return
        # On a full disk a server can still be written to.
        with suppress(OSError):
            self._files.write_progress(self._progress)
