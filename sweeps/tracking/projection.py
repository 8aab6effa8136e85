"""Walks the ledger and hands its runs to the mirror."""

import tempfile
import time
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import TypeVar

from sweeps.ledger import LedgerView, Run, open_ledger
from sweeps.ledger.records import TUNED
from sweeps.tracking.attachments import OPTIONAL_NAMES, gather_attachments
from sweeps.tracking.entry import Entry, Status
from sweeps.tracking.experiment import Experiment
from sweeps.tracking.layout import group_entry, group_id, replica_entry, sweep_entry
from sweeps.tracking.mirror import Mirror
from sweeps.tracking.progress import folder_stamp, ledger_stamp, report_stamp
from sweeps.tracking.summaries import summarised_groups
from sweeps.tracking.writers import Writers

T = TypeVar("T")

READ_AHEAD_RUNS = 1_000
BATCH_RUNS_PER_WRITER = 24


class Projection:
    """One spell of writing to a store that works. A failure ends it, and the next starts over."""

    def __init__(self, folder: Path, writers: Writers) -> None:
        self._folder = folder
        self._writers = writers
        self._mirror = Mirror(writers)
        self._places = _Places()
        self._reconciled: str | None = None
        self._attached_report = report_stamp(folder)
        self.sequence = 0
        self.settled_on: str | None = None
        with open_ledger(folder) as view:
            self._sweep_id = view.sweep_id
            if view.state == "running" or not self._mirror.is_whole(view.sweep_id):
                self._mark_sweep(view, "RUNNING")

    def catch_up(self) -> Iterator[int]:
        """Writes new replicas, and yields the sequence number reached after every few."""
        while runs := self._read_ahead():
            for batch in self._batches(runs):
                groups = {group_id(run): run for run in reversed(batch)}
                self._mirror.put(
                    group_entry(run, self._sweep_id, self._mirror.run_id(self._sweep_id))
                    for group, run in groups.items()
                    if not self._mirror.is_whole(group)
                )
                self._mirror.put(self._replica(run) for run in batch if self._places.take(run))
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
            self._mirror.remove_strays()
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
        groups = summarised_groups(view, self._mirror.run_id(self._sweep_id))
        for batch in self._batches(groups):
            self._mirror.put(batch)
            yield self.sequence
        places = _Places()
        for runs in self._batches(view.runs()):
            self._mirror.put(self._replica(run) for run in runs if places.take(run))
            self.sequence = max(self.sequence, runs[-1].sequence)
            yield self.sequence
        self._mirror.keep_only({self._sweep_id, *places.ids, *(group.id for group in groups)})
        self._reconciled = ledger_stamp(view)

    def _read_ahead(self) -> list[Run]:
        with open_ledger(self._folder) as view:
            return list(islice(view.runs(after=self.sequence), READ_AHEAD_RUNS))

    def _batches(self, items: Iterable[T]) -> Iterator[list[T]]:
        remaining = iter(items)
        while batch := list(islice(remaining, BATCH_RUNS_PER_WRITER * self._writers.count)):
            yield batch

    def _replica(self, run: Run) -> Entry:
        return replica_entry(run, self._sweep_id, self._mirror.run_id(group_id(run)))

    def _mark_sweep(self, view: LedgerView, status: Status) -> None:
        self._mirror.put([sweep_entry(view, status, time.time())])

    def _attach_files(self, view: LedgerView) -> None:
        with tempfile.TemporaryDirectory(prefix="gep-attachments-") as folder:
            gather_attachments(view, Path(folder))
            run_id = self._mirror.run_id(self._sweep_id)
            self._writers.call(Experiment.attach, run_id, Path(folder), OPTIONAL_NAMES)


class _Places:
    """Variants with equal parameters share their replicas, and MLflow holds each one once.

    It stands under the first variant to list it, except that `tuned` gives way to any other.
    """

    def __init__(self) -> None:
        self.ids: set[str] = set()
        self._settled: set[str] = set()

    def take(self, run: Run) -> bool:
        if run.id in (self.ids if run.variant == TUNED else self._settled):
            return False
        self.ids.add(run.id)
        if run.variant != TUNED:
            self._settled.add(run.id)
        return True
