"""What the store holds of a sweep, and the fewest writes that make it hold something else."""

from collections.abc import Collection, Iterable

from sweeps.tracking.entry import SUMMARY, Entry, HeldRun
from sweeps.tracking.experiment import Experiment
from sweeps.tracking.writers import Writers


class Mirror:
    """Starts from what the store says, never from a memory of what was sent to it."""

    def __init__(self, writers: Writers) -> None:
        self._writers = writers
        self._held: dict[str, HeldRun] = {}
        self._surplus: list[HeldRun] = []
        found = writers.call(Experiment.held_runs)
        for run in sorted(found, key=lambda run: (run.is_deleted, run.is_running)):
            if self._held.setdefault(run.id, run) != run and not run.is_deleted:
                self._surplus.append(run)

    def run_id(self, entry_id: str) -> str:
        return self._held[entry_id].run_id

    def is_whole(self, entry_id: str) -> bool:
        run = self._held.get(entry_id)
        return run is not None and not run.is_running and not run.is_deleted

    def put(self, entries: Iterable[Entry]) -> None:
        """Writes those entries that the store does not hold as they are."""
        changed = list({entry.id: entry for entry in entries if self._differs(entry)}.values())
        run_ids = [self._reusable_run_id(entry) for entry in changed]
        for run in self._writers.write_all(changed, run_ids):
            self._held[run.id] = run

    def keep_only(self, entry_ids: Collection[str]) -> None:
        """Moves all other runs of the sweep to MLflow's deleted runs, whence they can return."""
        stale = [run for run in self._held.values() if run.id not in entry_ids]
        self._writers.delete_all([run for run in (*stale, *self._surplus) if not run.is_deleted])
        self._held.update({run.id: run._replace(is_deleted=True) for run in stale})
        self._surplus.clear()

    def remove_strays(self) -> None:
        """A slow server may carry out a creation long after it has been given up on."""
        known = {run.run_id for run in self._held.values()}
        running = self._writers.call(Experiment.running_runs)
        self._writers.delete_all([run for run in running if run.run_id not in known])

    def _differs(self, entry: Entry) -> bool:
        run = self._held.get(entry.id)
        return run is None or run.is_deleted or run.fingerprint != entry.fingerprint

    def _reusable_run_id(self, entry: Entry) -> str | None:
        """A trial or variant whose figures have changed needs a new run."""
        run = self._held.get(entry.id)
        if run is None:
            return None
        if run.summary in (None, entry.tags.get(SUMMARY)):
            return run.run_id
        self._surplus.append(run)
        return None
