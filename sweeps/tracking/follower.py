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
from sweeps.tracking.writers import open_writers

POLL_SECONDS = 0.25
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
        while not self._orders.stop.is_set():
            sequence = self._progress.sequence
            try:
                return self._project()
            except Exception as error:
                problem = explain(error, self._store)
            self._report(problem=str(problem))
            print(time.strftime("%Y-%m-%d %H:%M:%S"), problem, flush=True)
            if self._progress.sequence > sequence:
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
        with open_writers(address, self._writer_count) as writers:
            experiment_id = writers.call(Experiment.id)
            self._orders.is_busy = True
            projection = Projection(self._store.folder, writers)
            self._report(experiment_id=experiment_id)
            for _ in self._steps(projection):
                if self._orders.stop.is_set():
                    projection.close()
                    return False
        if file := self._store.sqlite_file:
            sqlite_store.checkpoint(file)
        self._report(settled_on=projection.settled_on, problem=None)
        return True

    def _steps(self, projection: Projection) -> Iterator[None]:
        """Yields often enough for an order to stop to be heeded within a moment."""
        while True:
            is_last_round = self._orders.finish.is_set()
            for sequence in projection.catch_up():
                yield self._advance(sequence)
            if is_last_round:
                break
            if self._progress.problem:
                self._report(problem=None)
            yield self._orders.pause(POLL_SECONDS)
        for sequence in projection.settle():
            yield self._advance(sequence)

    def _advance(self, sequence: int) -> None:
        if sequence != self._progress.sequence:
            self._report(sequence=sequence, problem=None)

    def _report(self, **changes: object) -> None:
        self._progress = self._progress.model_copy(update=changes)
        # On a full disk a server can still be written to.
        with suppress(OSError):
            self._files.write_progress(self._progress)
