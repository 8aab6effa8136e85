"""Knows which of a sweep's runs a store holds, and writes only what is missing or has changed."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from sweeps.tracking.groups import is_curve
from sweeps.tracking.runs import KIND, NOTE, SET_ASIDE, MlflowRun
from sweeps.tracking.writer import Change, Refusal, StoredRun, Writer, stored_run


class StoreContents:
    """The sweep's runs in a store, as first read from the store and not from a local record."""

    def __init__(self, writer: Writer, found: Iterable[StoredRun], *, restores: bool) -> None:
        self.refused: dict[str, tuple[MlflowRun, str]] = {}
        """The runs that the store would not take, each with the cause, by `gep.id`."""
        self._writer = writer
        self._restores = restores
        self._by_id: dict[str, StoredRun] = {}
        self._surplus: list[StoredRun] = []
        for run in sorted(found, key=_rank_among_copies):
            if self._by_id.setdefault(run.id, run) != run:
                self._surplus.append(run)

    def get(self, gep_id: str) -> StoredRun | None:
        return self._by_id.get(gep_id)

    def read_again(self, gep_id: str) -> None:
        """Reads a run from the store again, since a user may have described it meanwhile."""
        if known := self._by_id.get(gep_id):
            for run in self._writer.stored_runs(gep_id=gep_id):
                if run.run_id == known.run_id:
                    self._by_id[gep_id] = run

    def put(self, wanted_runs: Iterable[MlflowRun]) -> bool:
        """Writes whatever the store lacks of these runs.

        Returns True if a run was created in place of an earlier or refused one. Its child runs must
        then be written again, with their parent's new id.
        """
        unique = {run.id: run for run in wanted_runs}
        planned = [
            (wanted, goal, change)
            for wanted in unique.values()
            if (change := self._change(wanted, goal := _as_stored(wanted)))
        ]
        answers = self._writer.write_all([change for _, _, change in planned]) if planned else []
        has_moved = False
        for (wanted, goal, change), answer in zip(planned, answers, strict=True):
            has_moved |= not change.stored and (
                wanted.id in self._by_id or wanted.id in self.refused
            )
            self.refused.pop(wanted.id, None)
            if isinstance(answer, Refusal):
                self.refused[wanted.id] = (wanted, answer.cause)
                if answer.run_id:
                    self._record(goal._replace(run_id=answer.run_id, status="KILLED"))
            else:
                keeps_note = goal.keeps_note or bool(change.stored and change.stored.keeps_note)
                self._record(goal._replace(run_id=answer, keeps_note=keeps_note))
        return has_moved

    def keep_only(self, gep_ids: Collection[str]) -> None:
        """Moves the sweep's other runs, and any duplicates, to MLflow's deleted runs.

        Duplicates arise when a slow server creates a run long after the request has timed out.
        """
        known = {run.run_id for run in (*self._by_id.values(), *self._surplus)}
        running = self._writer.stored_runs(running=True)
        self._surplus += [run for run in running if run.run_id not in known]
        stale = [self._by_id.pop(gep_id) for gep_id in list(self._by_id) if gep_id not in gep_ids]
        self._writer.set_aside([run for run in (*stale, *self._surplus) if not run.is_deleted])
        self._surplus.clear()

    def _record(self, run: StoredRun) -> None:
        if (before := self._by_id.get(run.id)) and before.run_id != run.run_id:
            self._surplus.append(before)
        self._by_id[run.id] = run

    def _change(self, wanted: MlflowRun, goal: StoredRun) -> Change | None:
        stored = self._by_id.get(wanted.id)
        if stored is None:
            return Change(wanted, None)
        if stored.is_deleted and SET_ASIDE not in stored.tag_names and not self._restores:
            return None
        if stored.keeps_note:
            wanted = replace(wanted, tags={tag: v for tag, v in wanted.tags.items() if tag != NOTE})
        if stored.summary != goal.summary:
            is_reusable = self._writer.replaces_metrics or _can_be_revised(stored, goal)
            # The sweep's run is the parent of all others, so it is never replaced, even if one of
            # its metrics is out of date.
            return Change(wanted, stored if is_reusable or wanted.tags[KIND] == "sweep" else None)
        if stored.status != goal.status:
            return Change(wanted, stored)
        missing = goal.metric_names - stored.metric_names
        if missing or stored.is_deleted or stored.tags_digest != goal.tags_digest:
            points = tuple(point for point in wanted.points if point.metric in missing)
            return Change(replace(wanted, params={}, points=points), stored)
        return None


def _as_stored(run: MlflowRun) -> StoredRun:
    return stored_run("", run.status, run.tags, [point.metric for point in run.points], False)


def _rank_among_copies(run: StoredRun) -> tuple[bool, ...]:
    return run.is_deleted, SET_ASIDE in run.tag_names, run.status == "RUNNING"


def _can_be_revised(stored: StoredRun, goal: StoredRun) -> bool:
    """Whether MLflow's client can update the stored run in place.

    The client can log a new value of a metric, but cannot remove a metric or a curve's points.
    """
    return stored.metric_names <= goal.metric_names and not any(map(is_curve, stored.metric_names))
