"""One sweep's runs in an MLflow experiment, read and written through the public client."""

import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, Run, RunTag, ViewType
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from sqlalchemy import NullPool, create_engine

from sweeps.tracking import sqlite_store
from sweeps.tracking.entry import ID, SUMMARY, SWEEP, Entry, HeldRun, fingerprint, is_ours
from sweeps.tracking.problems import StoreError, is_transient
from sweeps.tracking.store import Store
from sweeps.tracking.views import experiment_tags

T = TypeVar("T")

PAGE_RUNS = 2_000
RETRY_PAUSES_SECONDS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)


class Experiment:
    """Opening it creates or restores whatever is missing."""

    def __init__(self, store: Store, name: str, sweep_id: str) -> None:
        self._store = store
        self._sweep_id = sweep_id
        if file := store.sqlite_file:
            sqlite_store.create_if_missing(file)
        if store.is_database:
            _try_connection(store.escaped_uri)
        self._client = MlflowClient(store.escaped_uri)
        self._id = _retried(partial(self._find_or_create, name))

    def id(self) -> str:
        return self._id

    def check_still_there(self) -> None:
        """Writes to an SQLite file go on succeeding after it has been deleted."""
        experiment = _retried(partial(self._client.get_experiment, self._id))
        file = self._store.sqlite_file
        if experiment.lifecycle_stage == "deleted" or (file and not file.exists()):
            raise StoreError("the experiment was deleted while it was being written to")

    def held_runs(self) -> list[HeldRun]:
        """Every run of the sweep, deleted ones too."""
        return [_held(run) for run in self._search(ViewType.ALL)]

    def running_runs(self) -> list[HeldRun]:
        running = self._search(ViewType.ACTIVE_ONLY, "attributes.status = 'RUNNING'")
        return [_held(run) for run in running]

    def write(self, entry: Entry, run_id: str | None) -> HeldRun:
        """Makes a new run, or the given one, equal to `entry`.

        The tags are stored with the run's creation and the status last, so a write that is cut
        short leaves a RUNNING run that the next tracker recognises and completes.
        """
        if run_id is None:
            run_id, status = self._create(entry), "RUNNING"
        else:
            status = _retried(partial(self._reopen, entry, run_id))
        metrics = [Metric(name, value, entry.end_ms, step) for name, value, step in entry.points]
        params = [Param(name, value) for name, value in entry.params.items()]
        _retried(partial(self._client.log_batch, run_id, metrics, params))
        is_running = entry.status == "RUNNING"
        if status != entry.status and not is_running:
            _retried(partial(self._client.set_terminated, run_id, entry.status, entry.end_ms))
        summary = entry.tags.get(SUMMARY)
        return HeldRun(run_id, entry.id, entry.fingerprint, summary, is_running, is_deleted=False)

    def delete(self, run: HeldRun) -> None:
        if run.is_running:
            _retried(partial(self._client.set_terminated, run.run_id, "KILLED"))
        _retried(partial(self._client.delete_run, run.run_id))

    def attach(self, run_id: str, folder: Path, our_names: Collection[str]) -> None:
        """Gives the run a folder's files, and removes those of ours that have no successor."""
        for path in self._attached(run_id, None):
            if path.split("/")[0] in our_names and not (folder / path).exists():
                self._detach(run_id, path)
        for file in filter(Path.is_file, sorted(folder.rglob("*"))):
            within = None if file.parent == folder else file.parent.relative_to(folder).as_posix()
            _retried(partial(self._client.log_artifact, run_id, str(file), within))

    def _attached(self, run_id: str, within: str | None) -> Iterator[str]:
        for file in _retried(partial(self._client.list_artifacts, run_id, within)):
            yield from self._attached(run_id, file.path) if file.is_dir else [file.path]

    def _detach(self, run_id: str, path: str) -> None:
        """The client has no call for it, so this does as `mlflow gc` does, if it is allowed."""
        uri = _retried(partial(self._client.get_run, run_id)).info.artifact_uri
        files = get_artifact_repository(uri, tracking_uri=self._store.escaped_uri)
        with suppress(MlflowException, OSError):
            files.delete_artifacts(path)  # type: ignore[no-untyped-call]

    def _find_or_create(self, name: str) -> str:
        location = self._store.artifact_location
        found = self._client.get_experiment_by_name(name)
        if found is None:
            tags = experiment_tags(now_ms=round(time.time() * 1000))
            return self._client.create_experiment(name, location, tags)
        if found.lifecycle_stage == "deleted":
            self._client.restore_experiment(found.experiment_id)
        file = self._store.sqlite_file
        if self._store.is_embedded and file and location and found.artifact_location != location:
            sqlite_store.relocate_artifacts(file, found.artifact_location, location)
        return str(found.experiment_id)

    def _create(self, entry: Entry) -> str:
        """A request that failed may have made the run all the same, so look before repeating."""
        has_tried = False

        def find_or_create() -> Run:
            nonlocal has_tried
            if has_tried:
                unfinished = f"tags.`{ID}` = '{entry.id}' and attributes.status = 'RUNNING'"
                if found := self._client.search_runs([self._id], self._within_sweep(unfinished)):
                    return found[0]
            has_tried = True
            return self._client.create_run(self._id, entry.start_ms, entry.tags, entry.name)

        return str(_retried(find_or_create).info.run_id)

    def _reopen(self, entry: Entry, run_id: str) -> str:
        """Mends the run's tags, and returns the status that it had."""
        run = self._client.get_run(run_id)
        if run.info.lifecycle_stage == "deleted":
            self._client.restore_run(run_id)
        if entry.status == "RUNNING":
            self._client.update_run(run_id, status="RUNNING")
        for tag in filter(is_ours, run.data.tags.keys() - entry.tags.keys()):
            self._client.delete_tag(run_id, tag)
        changed = entry.tags.items() - run.data.tags.items()
        self._client.log_batch(run_id, tags=[RunTag(tag, value) for tag, value in changed])
        return str(run.info.status)

    def _search(self, view: int, *conditions: str) -> Iterator[Run]:
        search = partial(
            self._client.search_runs, [self._id], self._within_sweep(*conditions), view, PAGE_RUNS
        )
        page = _retried(search)
        yield from page
        while page.token:
            page = _retried(partial(search, page_token=page.token))
            yield from page

    def _within_sweep(self, *conditions: str) -> str:
        return " and ".join((f"tags.`{SWEEP}` = '{self._sweep_id}'", *conditions))


def _try_connection(database_uri: str) -> None:
    """MLflow would try for 100 s before it reported even a wrong password."""
    create_engine(database_uri, poolclass=NullPool).connect().close()


def _held(run: Run) -> HeldRun:
    tags = run.data.tags
    return HeldRun(
        run_id=run.info.run_id,
        id=tags.get(ID, ""),
        fingerprint=fingerprint(tags, run.data.metrics, run.info.status),
        summary=tags.get(SUMMARY),
        is_running=run.info.status == "RUNNING",
        is_deleted=run.info.lifecycle_stage == "deleted",
    )


def _retried(call: Callable[[], T]) -> T:
    """Rides out a busy server. Longer outages are left to the tracker, which starts afresh."""
    for pause_seconds in RETRY_PAUSES_SECONDS:
        try:
            return call()
        except Exception as error:
            if not is_transient(error):
                raise
        time.sleep(pause_seconds)
    return call()
