"""The tracker's main loop, which brings a store up to date with the ledger."""

import os
import sqlite3
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import TypeVar

from dashboards.phrases import counted
from sweeps.folder import REPORT_FILE, TUNED_FILE
from sweeps.ledger import LedgerView, RunRecord, open_ledger
from sweeps.sweep_file.records import TUNED
from sweeps.tracking import mlflow_internals
from sweeps.tracking.contents import StoreContents
from sweeps.tracking.descriptions import (
    PlanWording,
    describe_sweep,
    links_in_markdown,
    updated_description,
    winner_of,
)
from sweeps.tracking.groups import TUNING_CURVE, Groups, readable_metrics
from sweeps.tracking.lag import TrackerFiles, TrackerState, folder_stamp, ledger_stamp, report_stamp
from sweeps.tracking.runs import (
    MOST_NAME_CHARACTERS,
    NOTE,
    OPTIONAL_NAMES,
    MlflowRun,
    Status,
    digest,
    fitted,
    gather_attachments,
    group_id,
    replica_run,
    sweep_run,
    timestamp_ms,
)
from sweeps.tracking.store import TrackingStore
from sweeps.tracking.tracker import CLIENT_VARIABLE, Orders
from sweeps.tracking.writer import Destination, StoppedError, StoreError, Writer

POLL_SECONDS = 2.0
"""The pause between reads of the ledger. Writing runs in batches takes far less CPU time."""
FIRST_PAUSE_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 15.0
GIVE_UP_SECONDS = 10.0
"""How long to keep trying, after the sweep's last run, if the store accepts nothing."""
READ_AHEAD_RUNS = 1_000

T = TypeVar("T")


class SyncLoop:
    """Syncs until it is ordered to finish or stop, and starts afresh after each failure."""

    def __init__(
        self, store: TrackingStore, writer_count: int, orders: Orders, *, restores: bool
    ) -> None:
        self._store = store
        self._writer_count = writer_count
        self._orders = orders
        self._restores = restores
        self._files = TrackerFiles.of(store)
        self._state = self._files.read_state() or TrackerState(store=store.label)
        self._save_state(store=store.label, settled_on=None, problem=None)

    def run(self) -> bool:
        """Returns whether the store was brought fully up to date."""
        pause_seconds = FIRST_PAUSE_SECONDS
        deadline = None
        furthest = 0
        while not self._orders.stop.is_set():
            try:
                return self._sync_once()
            except Exception as error:
                problem = _explain(error, self._store)
            self._save_state(problem=str(problem))
            print(time.strftime("%Y-%m-%d %H:%M:%S"), problem, flush=True)
            if self._state.sequence > furthest:
                furthest = self._state.sequence
                pause_seconds, deadline = FIRST_PAUSE_SECONDS, None
            if problem.is_lasting:
                return False
            if self._orders.finish.is_set():
                pause_seconds = FIRST_PAUSE_SECONDS
                deadline = deadline or time.monotonic() + GIVE_UP_SECONDS
                if problem.is_time_out or time.monotonic() > deadline:
                    return False
            self._orders.pause(pause_seconds)
            pause_seconds = min(2 * pause_seconds, LONGEST_PAUSE_SECONDS)
        return False

    def _sync_once(self) -> bool:
        with open_ledger(self._store.folder) as view:
            name = fitted(self._store.experiment or view.sweep.name, MOST_NAME_CHARACTERS)
            destination = Destination(self._store, name, view.sweep_id, self._restores)
        with self._open_writer(destination) as writer:
            self._orders.is_busy = True
            sync = Sync(destination, writer)
            self._save_state(experiment_id=writer.experiment_id)
            if not self._keep_up(sync):
                sync.close()
                return False
        if file := self._store.sqlite_file:
            mlflow_internals.checkpoint(file)
        self._save_state(settled_on=sync.settled_on, problem=None)
        return True

    @contextmanager
    def _open_writer(self, destination: Destination) -> Iterator[Writer]:
        if file := self._store.sqlite_file:
            mlflow_internals.create_sqlite_store(file)
        may_use_bulk = self._store.is_embedded and not os.environ.get(CLIENT_VARIABLE)
        if may_use_bulk and (bulk := mlflow_internals.open_bulk_writer(destination)):
            with closing(bulk):
                yield bulk
            return
        # Imported here, since MLflow takes seconds to import and the bulk writer does not need it.
        from sweeps.tracking.client_pool import open_client_pool

        with open_client_pool(destination, self._writer_count, self._orders.stop) as pool:
            yield pool

    def _keep_up(self, sync: "Sync") -> bool:
        """Writes runs until the last pass is done. Returns False if ordered to stop before that."""
        with suppress(StoppedError):
            for sequence in self._sequences(sync):
                self._save_state(sequence=sequence, problem=sync.refusals())
                if self._orders.stop.is_set():
                    return False
            return True
        return False

    def _sequences(self, sync: "Sync") -> Iterator[int]:
        """Yields the sequence number reached, often enough to notice an order to stop quickly."""
        while not self._orders.finish.is_set():
            yield from sync.catch_up()
            sync.attach_new_report()
            self._orders.pause(POLL_SECONDS)
            yield sync.sequence
        yield from sync.settle()

    def _save_state(self, **changes: object) -> None:
        before, self._state = self._state, self._state.model_copy(update=changes)
        if self._state == before:
            return
        # The state is only a hint. If the disk is full, runs can still be sent to a server.
        with suppress(OSError):
            self._files.write_state(self._state)


def _explain(error: Exception, store: TrackingStore) -> StoreError:
    """Turns any error into a StoreError. Those of MLflow's client have been turned already."""
    if isinstance(error, StoreError):
        return error
    if isinstance(error, sqlite3.Error) and mlflow_internals.is_damage(str(error)):
        return StoreError(mlflow_internals.DAMAGED, is_lasting=True)
    if isinstance(error, OSError) and error.filename:
        return StoreError(f"{error.filename} cannot be used: {error.strerror}")
    return StoreError(store.redact(" ".join(str(error).split())).rstrip(".") or repr(error))


class Sync:
    """Writes to a store over one connection. After a failure, `SyncLoop` makes a new `Sync`."""

    def __init__(self, destination: Destination, writer: Writer) -> None:
        self._folder, self._sweep_id = destination.store.folder, destination.sweep_id
        self._writer, self._restores = writer, destination.restores
        self._attached_report = report_stamp(self._folder)
        self._attached_names: set[str] = set()
        self._layout: mlflow_internals.Layout | None = None
        self._read_stamp: str | None = None
        self.settled_on: str | None = None
        self._read_store()

    def _read_store(self) -> None:
        stamp = self._current_stamp()
        # Listing every run is slow, so it is skipped if the sweep's run says that the store is up
        # to date. `gep sync` always lists them.
        found = [] if self._restores else self._writer.stored_runs(gep_id=self._sweep_id)
        is_synced = any(run.synced == stamp and not run.is_deleted for run in found)
        self._synced = stamp if is_synced else None
        found = found if is_synced else self._writer.stored_runs()
        self._stored = StoreContents(self._writer, found, restores=self._restores)
        with open_ledger(self._folder) as view:
            self._update_saved_views(view)
            own = self._stored.get(self._sweep_id)
            if view.state == "running" or own is None or own.is_deleted:
                self._write_sweep_run(view, "RUNNING")
            self._start_over(view)
            if is_synced:
                self.sequence = view.last_sequence()

    def _current_stamp(self) -> str:
        with open_ledger(self._folder) as view:
            return _stamp(view, winner_of(view))

    def catch_up(self, *, is_last: bool = False) -> Iterator[int]:
        """Writes new runs and summaries. Yields the sequence number reached after each batch."""
        has_more = not self._synced
        while has_more:
            with open_ledger(self._folder) as view:
                if view.revision != self._revision:
                    self._start_over(view)
                self._update_saved_views(view)
                winner = winner_of(view)
                runs = list(islice(view.runs(after=self.sequence), READ_AHEAD_RUNS))
                groups = self._groups.changed(view, runs, winner, is_last=is_last)
                for name in {run.scenario for run in runs} - self._wordings.keys():
                    self._wordings[name] = PlanWording(view.scenario(name))
                if is_last and view.state == "finished":
                    self._read_stamp = _stamp(view, winner)
            has_more = len(runs) == READ_AHEAD_RUNS
            for batch in self._batches(groups):
                if self._stored.put(batch):
                    self._rewind()
                    runs, has_more = [], True
                yield self.sequence
            for records in self._batches(runs):
                self._stored.put(self._replica(run) for run in records if self._parents.take(run))
                self.sequence = records[-1].sequence
                yield self.sequence

    def attach_new_report(self) -> None:
        """Attaches a report that `gep report` has written while the sweep is running."""
        if (written := report_stamp(self._folder)) != self._attached_report:
            with open_ledger(self._folder) as view:
                if view.state != "finished":
                    self._attach_files(view)
                    self._write_sweep_run(view, "RUNNING")
            self._attached_report = written

    def settle(self) -> Iterator[int]:
        """The last pass: writes the remaining runs, removes stale ones and attaches the files.

        The sweep's run is closed even if the store refuses some runs or files.
        """
        self._writer.check_still_there()
        if self._synced and self._synced != self._current_stamp():
            self._read_store()  # The report was written again, and names another winner.
        if not self._synced:
            yield from self.catch_up(is_last=True)
            if self._stored.put([run for run, _ in self._stored.refused.values()]):
                self._rewind()
                yield from self.catch_up(is_last=True)
            self._stored.keep_only({self._sweep_id, *self._parents.ids, *self._groups.ids})
            self._synced = None if self._stored.refused else self._read_stamp
        yield self.sequence
        try:
            with open_ledger(self._folder) as view:
                self.settled_on = folder_stamp(view)
                self._attach_files(view)
        finally:
            self.close()
        if refusals := self.refusals():
            raise StoreError(refusals, is_lasting=True)

    def close(self) -> None:
        """Marks the sweep's run as FINISHED, or as KILLED, MLflow's status for a stopped run."""
        with open_ledger(self._folder) as view:
            self._write_sweep_run(view, "FINISHED" if view.state == "finished" else "KILLED")

    def refusals(self) -> str | None:
        for run, cause in self._stored.refused.values():
            count = counted(len(self._stored.refused), "run")
            return f"it refused {count} and took the others; of {run.name!r} it said: {cause}"
        return None

    def _start_over(self, view: LedgerView) -> None:
        """Reads the ledger from its start, since an edit of the sweep file moves or drops runs."""
        self._revision = view.revision
        self._read_stamp = None
        self._wordings: dict[str, PlanWording] = {}
        early_curves = self._writer.replaces_metrics
        self._groups: Groups = Groups(self._sweep_id, self._run_id(), early_curves=early_curves)
        self._rewind()

    def _rewind(self) -> None:
        self.sequence = 0
        self._parents = _ReplicaParents()

    def _batches(self, items: Sequence[T]) -> Iterator[Sequence[T]]:
        size = self._writer.batch_runs
        return (items[start : start + size] for start in range(0, len(items), size))

    def _run_id(self, gep_id: str = "") -> str:
        """MLflow's id for a trial or variant. If the store lacks it, the id of the sweep's run."""
        run = self._stored.get(gep_id) or self._stored.get(self._sweep_id)
        assert run is not None
        return run.run_id

    def _replica(self, run: RunRecord) -> MlflowRun:
        note = self._wordings[run.scenario].describe(run.result) if run.result else ""
        return replica_run(run, self._sweep_id, self._run_id(group_id(run)), note)

    def _update_saved_views(self, view: LedgerView) -> None:
        """Updates the saved views, which show gaps instead of costs once an optimum is known."""
        references = view.references()
        layout = mlflow_internals.Layout(
            created_ms=timestamp_ms(view.started_at),
            scenarios=[
                readable_metrics(one.name, references.get(one.name))
                for one in view.sweep.scenarios_in("compare")[: mlflow_internals.MOST_SCENARIOS]
            ],
            tuning_curve=TUNING_CURVE if view.sweep.tuned_algorithms else None,
            name_characters=max(
                (len(f"{one.algorithm} {one.label}") for one in view.variants()), default=0
            ),
        )
        if layout != self._layout:
            stored = self._writer.experiment_tags()
            if tags := mlflow_internals.missing_experiment_tags(layout, stored):
                self._writer.set_experiment_tags(tags)
            self._layout = layout

    def _write_sweep_run(self, view: LedgerView, status: Status) -> None:
        """Also gives its description to the experiment."""
        self._stored.read_again(self._sweep_id)
        note = describe_sweep(self._folder, self._links(view))
        self._stored.put([sweep_run(view, status, time.time(), note, self._synced)])
        if refused := self._stored.refused.get(self._sweep_id):
            raise StoreError(f"it refused the sweep's own run: {refused[1]}")
        stored = self._writer.experiment_tags().get(NOTE)
        earlier = (
            f"gep-sweep: {links_in_markdown(self._view_links(has))}" for has in (True, False)
        )
        if (description := updated_description(stored, note, earlier)) != stored:
            self._writer.set_experiment_tags({NOTE: description})

    def _links(self, view: LedgerView) -> dict[str, str]:
        """The links to the saved views, after those to the files that have been attached."""
        links = {
            title: mlflow_internals.file_link(self._writer.experiment_id, self._run_id(), name)
            for title, name in (("Report", REPORT_FILE), ("Tuned parameters", TUNED_FILE))
            if name in self._attached_names
        }
        return links | self._view_links(bool(view.sweep.tuned_algorithms))

    def _view_links(self, has_tuning: bool) -> dict[str, str]:
        return mlflow_internals.view_links("", self._writer.experiment_id, has_tuning=has_tuning)

    def _attach_files(self, view: LedgerView) -> None:
        if (run := self._stored.get(self._sweep_id)) and not run.is_deleted:
            with tempfile.TemporaryDirectory(prefix="gep-attachments-") as folder:
                gather_attachments(view, Path(folder))
                self._writer.attach(run.run_id, Path(folder), OPTIONAL_NAMES)
                self._attached_names = {path.name for path in Path(folder).iterdir()}


def _stamp(view: LedgerView, winner: str | None) -> str:
    """A digest of all that decides which runs the store should hold, and with which tags."""
    return digest((ledger_stamp(view), winner))


class _ReplicaParents:
    """Chooses the parent run of a replica that several variants with equal parameters share.

    MLflow holds each replica once. Its parent is the first variant that has it, except that any
    other variant is preferred to `tuned`.
    """

    def __init__(self) -> None:
        self.ids: set[str] = set()
        self._with_final_parent: set[str] = set()

    def take(self, run: RunRecord) -> bool:
        """Whether the replica should be written under this run's variant."""
        if run.id in (self.ids if run.variant == TUNED else self._with_final_parent):
            return False
        self.ids.add(run.id)
        if run.variant != TUNED:
            self._with_final_parent.add(run.id)
        return True
