"""Makes a store hold what `runs.py` says it should, in the tracker's process."""

import tempfile
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TypeVar

from dashboards.escaping import printable
from sweeps.ledger import LedgerView, RunRecord, open_ledger
from sweeps.sweep_file.records import TUNED
from sweeps.tracking import mlflow_internals
from sweeps.tracking.lag import TrackerFiles, TrackerState, folder_stamp, ledger_stamp, report_stamp
from sweeps.tracking.mlflow_client import Experiment, explain
from sweeps.tracking.runs import (
    OPTIONAL_NAMES,
    SUMMARY,
    MlflowRun,
    Status,
    StoredRun,
    gather_attachments,
    group_id,
    group_run,
    replica_run,
    summarised_groups,
    sweep_run,
)
from sweeps.tracking.store import Store
from sweeps.tracking.tracker import Orders
from sweeps.tracking.writers import StoppedError, Writers, open_writers

POLL_SECONDS = 2.0
"""Runs that are written one by one, between replicas, cost a third more CPU than in a batch."""
FIRST_PAUSE_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 15.0
PATIENCE_SECONDS = 10.0
"""How long a user is kept waiting, after the last run, for a store that takes nothing."""
READ_AHEAD_RUNS = 1_000
BATCH_RUNS_PER_WRITER = 24

T = TypeVar("T")


class SyncLoop:
    """Syncs until it is ordered to finish or stop, and starts afresh after each failure."""

    def __init__(self, store: Store, writer_count: int, orders: Orders) -> None:
        self._store = store
        self._writer_count = writer_count
        self._orders = orders
        self._files = TrackerFiles.of(store)
        self._state = self._files.read_state() or TrackerState(store=store.label)
        self._save_state(store=store.label, settled_on=None, problem=None)

    def run(self) -> bool:
        """Whether the store ended up equal to the ledger."""
        pause_seconds = FIRST_PAUSE_SECONDS
        deadline = None
        furthest = 0
        while not self._orders.stop.is_set():
            try:
                return self._sync_once()
            except Exception as error:
                problem = explain(error, self._store)
            self._save_state(problem=str(problem))
            print(time.strftime("%Y-%m-%d %H:%M:%S"), problem, flush=True)
            if self._state.sequence > furthest:
                furthest = self._state.sequence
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

    def _sync_once(self) -> bool:
        with open_ledger(self._store.folder) as view:
            address = (self._store, printable(view.sweep.name), view.sweep_id)
        with open_writers(address, self._writer_count, self._orders.stop) as writers:
            experiment_id = writers.call(Experiment.id)
            self._orders.is_busy = True
            sync = Sync(self._store.folder, writers)
            self._save_state(experiment_id=experiment_id)
            if not self._keep_up(sync):
                sync.close()
                return False
        if file := self._store.sqlite_file:
            mlflow_internals.checkpoint(file)
        self._save_state(settled_on=sync.settled_on, problem=None)
        return True

    def _keep_up(self, sync: "Sync") -> bool:
        """False if it was ordered to stop."""
        with suppress(StoppedError):
            for sequence in self._sequences(sync):
                self._save_state(sequence=sequence, problem=None)
                if self._orders.stop.is_set():
                    return False
            return True
        return False

    def _sequences(self, sync: "Sync") -> Iterator[int]:
        """Yields often enough for an order to stop to be heeded within a moment."""
        while not self._orders.finish.is_set():
            yield from sync.catch_up()
            yield from sync.use_idle_moment()
            self._orders.pause(POLL_SECONDS)
            yield sync.sequence
        yield from sync.catch_up()
        yield from sync.settle()

    def _save_state(self, **changes: object) -> None:
        before, self._state = self._state, self._state.model_copy(update=changes)
        if self._state == before:
            return
        # On a full disk a server can still be written to.
        with suppress(OSError):
            self._files.write_state(self._state)


class Sync:
    """One spell of writing to a store that works. A failure ends it, and the next starts over."""

    def __init__(self, folder: Path, writers: Writers) -> None:
        self._folder = folder
        self._writers = writers
        self._stored = StoreContents(writers)
        self._places = _ReplicaPlaces()
        self._reconciled: str | None = None
        self._attached_report = report_stamp(folder)
        self.sequence = 0
        self.settled_on: str | None = None
        with open_ledger(folder) as view:
            self._sweep_id = view.sweep_id
            if view.state == "running" or not self._stored.is_whole(view.sweep_id):
                self._mark_sweep(view, "RUNNING")

    def catch_up(self) -> Iterator[int]:
        """Writes new replicas, and yields the sequence number reached after every few."""
        while runs := self._read_ahead():
            for batch in self._batches(runs):
                groups = {group_id(run): run for run in reversed(batch)}
                self._stored.put(
                    group_run(run, self._sweep_id, self._stored.run_id(self._sweep_id))
                    for group, run in groups.items()
                    if not self._stored.is_whole(group)
                )
                self._stored.put(self._replica(run) for run in batch if self._places.take(run))
                self.sequence = batch[-1].sequence
                yield self.sequence

    def use_idle_moment(self) -> Iterator[int]:
        """Gets ahead while the driver writes its report, and attaches one from `gep report`."""
        with open_ledger(self._folder) as view:
            if view.state == "finished":
                yield from self._reconcile(view)
            elif (written := report_stamp(self._folder)) != self._attached_report:
                self._attach_files(view)
                self._attached_report = written

    def settle(self) -> Iterator[int]:
        """The last pass."""
        with open_ledger(self._folder) as view:
            self._writers.call(Experiment.check_still_there)
            yield from self._reconcile(view)
            self._stored.remove_strays()
            self.settled_on = folder_stamp(view)
            self._attach_files(view)
        self.close()

    def close(self) -> None:
        """KILLED is MLflow's word for a run that was stopped before its end."""
        with open_ledger(self._folder) as view:
            self._mark_sweep(view, "FINISHED" if view.state == "finished" else "KILLED")

    def _reconcile(self, view: LedgerView) -> Iterator[int]:
        """Adds what is known only at the end, and mends what has changed behind `catch_up`.

        A retried failure keeps its sequence number, and an edit moves or drops runs.
        """
        if ledger_stamp(view) == self._reconciled:
            return
        groups = summarised_groups(view, self._stored.run_id(self._sweep_id))
        for batch in self._batches(groups):
            self._stored.put(batch)
            yield self.sequence
        places = _ReplicaPlaces()
        for runs in self._batches(view.runs()):
            self._stored.put(self._replica(run) for run in runs if places.take(run))
            self.sequence = max(self.sequence, runs[-1].sequence)
            yield self.sequence
        self._stored.keep_only({self._sweep_id, *places.ids, *(group.id for group in groups)})
        self._reconciled = ledger_stamp(view)

    def _read_ahead(self) -> list[RunRecord]:
        with open_ledger(self._folder) as view:
            return list(islice(view.runs(after=self.sequence), READ_AHEAD_RUNS))

    def _batches(self, items: Iterable[T]) -> Iterator[list[T]]:
        remaining = iter(items)
        while batch := list(islice(remaining, BATCH_RUNS_PER_WRITER * self._writers.count)):
            yield batch

    def _replica(self, run: RunRecord) -> MlflowRun:
        return replica_run(run, self._sweep_id, self._stored.run_id(group_id(run)))

    def _mark_sweep(self, view: LedgerView, status: Status) -> None:
        self._stored.put([sweep_run(view, status, time.time())])

    def _attach_files(self, view: LedgerView) -> None:
        with tempfile.TemporaryDirectory(prefix="gep-attachments-") as folder:
            gather_attachments(view, Path(folder))
            run_id = self._stored.run_id(self._sweep_id)
            self._writers.call(Experiment.attach, run_id, Path(folder), OPTIONAL_NAMES)


class _ReplicaPlaces:
    """Variants with equal parameters share their replicas, and MLflow holds each one once.

    It stands under the first variant to list it, except that `tuned` gives way to any other.
    """

    def __init__(self) -> None:
        self.ids: set[str] = set()
        self._settled: set[str] = set()

    def take(self, run: RunRecord) -> bool:
        if run.id in (self.ids if run.variant == TUNED else self._settled):
            return False
        self.ids.add(run.id)
        if run.variant != TUNED:
            self._settled.add(run.id)
        return True


class StoreContents:
    """What the store holds, and the fewest writes that make it hold something else.

    It starts from what the store says, never from a memory of what was sent to it.
    """

    def __init__(self, writers: Writers) -> None:
        self._writers = writers
        self._by_id: dict[str, StoredRun] = {}
        self._surplus: list[StoredRun] = []
        found = writers.call(Experiment.stored_runs)
        for run in sorted(found, key=lambda run: (run.is_deleted, run.is_running)):
            if self._by_id.setdefault(run.id, run) != run and not run.is_deleted:
                self._surplus.append(run)

    def run_id(self, gep_id: str) -> str:
        return self._by_id[gep_id].run_id

    def is_whole(self, gep_id: str) -> bool:
        run = self._by_id.get(gep_id)
        return run is not None and not run.is_running and not run.is_deleted

    def put(self, wanted: Iterable[MlflowRun]) -> None:
        """Writes those runs that the store does not hold as they are."""
        changed = list({run.id: run for run in wanted if self._differs(run)}.values())
        run_ids = [self._reusable_run_id(run) for run in changed]
        for run in self._writers.write_all(changed, run_ids):
            self._by_id[run.id] = run

    def keep_only(self, gep_ids: Collection[str]) -> None:
        """Moves all other runs of the sweep to MLflow's deleted runs, whence they can return."""
        stale = [run for run in self._by_id.values() if run.id not in gep_ids]
        self._writers.delete_all([run for run in (*stale, *self._surplus) if not run.is_deleted])
        self._by_id.update({run.id: run._replace(is_deleted=True) for run in stale})
        self._surplus.clear()

    def remove_strays(self) -> None:
        """A slow server may carry out a creation long after it has been given up on."""
        known = {run.run_id for run in self._by_id.values()}
        running = self._writers.call(Experiment.running_runs)
        self._writers.delete_all([run for run in running if run.run_id not in known])

    def _differs(self, wanted: MlflowRun) -> bool:
        run = self._by_id.get(wanted.id)
        return run is None or run.is_deleted or run.fingerprint != wanted.fingerprint

    def _reusable_run_id(self, wanted: MlflowRun) -> str | None:
        """A trial or variant whose figures have changed needs a new run."""
        run = self._by_id.get(wanted.id)
        if run is None:
            return None
        if run.summary in (None, wanted.tags.get(SUMMARY)):
            return run.run_id
        self._surplus.append(run)
        return None
