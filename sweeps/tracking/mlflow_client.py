"""Where a run reaches MLflow: `Experiment.write`. Every call of MLflow's public client is here,
with its retries and the explanation of its errors.
"""

import re
import time
from collections.abc import Callable, Collection, Iterator
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import TypeVar

import requests
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, Run, RunTag, ViewType
from sqlalchemy import NullPool, create_engine

from sweeps.tracking import mlflow_internals
from sweeps.tracking.runs import ID, SUMMARY, SWEEP, MlflowRun, StoredRun, fingerprint, is_ours
from sweeps.tracking.store import Store

T = TypeVar("T")
PAGE_RUNS = 2_000
RETRY_PAUSES_SECONDS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
_MOST_CHARACTERS = 240
_DAMAGE = re.compile("file is not a database|disk image is malformed")
_CREDENTIALS = "MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN"


class Experiment:
    """Opening it creates or restores whatever is missing."""

    def __init__(self, store: Store, name: str, sweep_id: str) -> None:
        self._store = store
        self._sweep_id = sweep_id
        if file := store.sqlite_file:
            mlflow_internals.create_sqlite_store(file)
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

    def stored_runs(self) -> list[StoredRun]:
        """Every run of the sweep, deleted ones too."""
        return [_stored(run) for run in self._search(ViewType.ALL)]

    def running_runs(self) -> list[StoredRun]:
        running = self._search(ViewType.ACTIVE_ONLY, "attributes.status = 'RUNNING'")
        return [_stored(run) for run in running]

    def write(self, wanted: MlflowRun, run_id: str | None) -> StoredRun:
        """Makes a new run, or the given one, equal to `wanted`.

        The tags are stored with the run's creation and the status last, so a write that is cut
        short leaves a RUNNING run that the next tracker recognises and completes.
        """
        if run_id is None:
            run_id, status = self._create(wanted), "RUNNING"
        else:
            status = _retried(partial(self._reopen, wanted, run_id))
        metrics = [Metric(name, value, wanted.end_ms, step) for name, value, step in wanted.points]
        params = [Param(name, value) for name, value in wanted.params.items()]
        _retried(partial(self._client.log_batch, run_id, metrics, params))
        is_running = wanted.status == "RUNNING"
        if status != wanted.status and not is_running:
            _retried(partial(self._client.set_terminated, run_id, wanted.status, wanted.end_ms))
        summary = wanted.tags.get(SUMMARY)
        return StoredRun(
            run_id, wanted.id, wanted.fingerprint, summary, is_running, is_deleted=False
        )

    def delete(self, run: StoredRun) -> None:
        if run.is_running:
            _retried(partial(self._client.set_terminated, run.run_id, "KILLED"))
        _retried(partial(self._client.delete_run, run.run_id))

    def attach(self, run_id: str, folder: Path, our_names: Collection[str]) -> None:
        """Gives the run a folder's files, and removes those of ours that have no successor."""
        for path in self._attached(run_id, None):
            if path.split("/")[0] in our_names and not (folder / path).exists():
                uri = _retried(partial(self._client.get_run, run_id)).info.artifact_uri
                mlflow_internals.delete_artifact(uri, path, self._store)
        for file in filter(Path.is_file, sorted(folder.rglob("*"))):
            within = None if file.parent == folder else file.parent.relative_to(folder).as_posix()
            _retried(partial(self._client.log_artifact, run_id, str(file), within))

    def _attached(self, run_id: str, within: str | None) -> Iterator[str]:
        for file in _retried(partial(self._client.list_artifacts, run_id, within)):
            yield from self._attached(run_id, file.path) if file.is_dir else [file.path]

    def _find_or_create(self, name: str) -> str:
        location = self._store.artifact_location
        found = self._client.get_experiment_by_name(name)
        if found is None:
            tags = mlflow_internals.experiment_tags(now_ms=round(time.time() * 1000))
            return self._client.create_experiment(name, location, tags)
        if found.lifecycle_stage == "deleted":
            self._client.restore_experiment(found.experiment_id)
        file = self._store.sqlite_file
        if self._store.is_embedded and file and location and found.artifact_location != location:
            mlflow_internals.relocate_artifacts(file, found.artifact_location, location)
        return str(found.experiment_id)

    def _create(self, wanted: MlflowRun) -> str:
        """A request that failed may have made the run all the same, so look before repeating."""
        has_tried = False

        def find_or_create() -> Run:
            nonlocal has_tried
            if has_tried:
                unfinished = f"tags.`{ID}` = '{wanted.id}' and attributes.status = 'RUNNING'"
                if found := self._client.search_runs([self._id], self._within_sweep(unfinished)):
                    return found[0]
            has_tried = True
            return self._client.create_run(self._id, wanted.start_ms, wanted.tags, wanted.name)

        return str(_retried(find_or_create).info.run_id)

    def _reopen(self, wanted: MlflowRun, run_id: str) -> str:
        """Mends the run's tags, and returns the status that it had."""
        run = self._client.get_run(run_id)
        if run.info.lifecycle_stage == "deleted":
            self._client.restore_run(run_id)
        if wanted.status == "RUNNING":
            self._client.update_run(run_id, status="RUNNING")
        for tag in filter(is_ours, run.data.tags.keys() - wanted.tags.keys()):
            self._client.delete_tag(run_id, tag)
        changed = wanted.tags.items() - run.data.tags.items()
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


def _stored(run: Run) -> StoredRun:
    tags = run.data.tags
    return StoredRun(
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


class StoreError(Exception):
    """The store cannot be written. `is_lasting` means that waiting will not help."""

    def __init__(
        self, message: str, *, is_lasting: bool = False, is_time_out: bool = False
    ) -> None:
        super().__init__(message)
        self.is_time_out = is_time_out
        self.is_lasting = is_lasting


def is_transient(error: BaseException) -> bool:
    """Whether the same request may well succeed in a moment. A time-out has waited enough."""
    if _has_cause(error, requests.Timeout) or "timed out" in str(error):
        return False
    status = mlflow_internals.http_status(error)
    return status is not None and (status >= 500 or status == HTTPStatus.TOO_MANY_REQUESTS)


def explain(error: BaseException, store: Store) -> StoreError:
    """What the client raised, as one line for the user and without secrets."""
    if isinstance(error, StoreError):
        return error
    text = store.redact(" ".join(str(error).split())) or type(error).__name__
    status = mlflow_internals.http_status(error)
    if status == HTTPStatus.UNAUTHORIZED:
        return StoreError(
            f"it refused the credentials (401); check {_CREDENTIALS}", is_lasting=True
        )
    if status == HTTPStatus.FORBIDDEN:
        return StoreError(
            "it denied access (403); check this user's permission on the experiment, "
            "and the server's --allowed-hosts",
            is_lasting=True,
        )
    if "password authentication failed" in text and status is None:
        return StoreError("the database refused the user or password in the URI", is_lasting=True)
    if store.sqlite_file and _DAMAGE.search(text):
        return StoreError("the file is damaged; delete it, to have it rebuilt", is_lasting=True)
    if "out-of-date database schema" in text:
        upgrade = f"`mlflow db upgrade {store.label}`"
        return StoreError(f"another release of MLflow made it; run {upgrade}", is_lasting=True)
    if isinstance(error, ImportError):
        return StoreError(f"its database driver is not installed ({text})", is_lasting=True)
    if _has_cause(error, requests.exceptions.SSLError):
        return StoreError(
            "TLS failed; check the URI and MLFLOW_TRACKING_SERVER_CERT_PATH", is_lasting=True
        )
    if _has_cause(error, requests.Timeout) or "timed out" in text:
        return StoreError("it did not answer in time", is_time_out=True)
    if _has_cause(error, requests.ConnectionError):
        return StoreError("it cannot be reached")
    if _has_cause(error, requests.exceptions.RetryError):
        return StoreError(f"it answers with HTTP status {status}")
    return StoreError(text[:_MOST_CHARACTERS].rstrip("."))


def _has_cause(error: BaseException | None, kind: type[BaseException]) -> bool:
    while error is not None and not isinstance(error, kind):
        error = error.__cause__ or error.__context__
    return error is not None
