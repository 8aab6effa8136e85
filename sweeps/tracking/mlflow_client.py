"""The tracker's calls to MLflow's public client, with retries and explanations of its errors."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import requests
from mlflow import MlflowClient
from mlflow.entities import Experiment as ExperimentEntity
from mlflow.entities import Metric, Param, Run, RunTag, ViewType
from mlflow.exceptions import MlflowException
from sqlalchemy import NullPool, create_engine

from sweeps.tracking import mlflow_internals
from sweeps.tracking.runs import ID, SET_ASIDE, SWEEP, MlflowRun, digest, fitted
from sweeps.tracking.store import TrackingStore
from sweeps.tracking.writer import (
    GONE,
    Change,
    Destination,
    Refusal,
    StoredRun,
    StoreError,
    stored_run,
)

T = TypeVar("T")
PAGE_RUNS = 2_000
RETRY_PAUSES_SECONDS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
_MOST_METRICS_BESIDE_TAGS = 800
_MOST_CHARACTERS = 240
_CREDENTIALS = "MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN"
_PACKAGES = {
    "botocore": "boto3",
    "google": "google-cloud-storage",
    "azure": "azure-storage-blob azure-identity",
}


class Experiment:
    """One process's connection to an experiment. It has `Writer`'s methods, for single runs."""

    def __init__(self, destination: Destination) -> None:
        self._store, self._sweep_id = destination.store, destination.sweep_id
        self._restores = destination.restores
        if self._store.uri.startswith("databricks") and not destination.experiment.startswith("/"):
            raise StoreError(
                "Databricks names an experiment by a path; add --experiment /Users/YOU/NAME",
                is_lasting=True,
            )
        if self._store.is_database:
            try_connection(self._store.uri)
        self._client = MlflowClient(self._store.uri)
        self._id = _retried(partial(self._find_or_create, destination.experiment))

    def id(self) -> str:
        return self._id

    def tags(self) -> dict[str, str]:
        return dict(_retried(partial(self._client.get_experiment, self._id)).tags)

    def set_tags(self, tags: Mapping[str, str]) -> None:
        """Ignores a refusal: these tags only arrange the UI, and the runs should still be sent."""
        for tag, value in tags.items():
            with suppress(MlflowException):
                _retried(partial(self._client.set_experiment_tag, self._id, tag, value))

    def check_still_there(self) -> None:
        """Also checks for an SQLite store's file, since writes to a deleted one still succeed."""
        experiment = _retried(partial(self._client.get_experiment, self._id))
        file = self._store.sqlite_file
        if experiment.lifecycle_stage == "deleted" or (file and not file.exists()):
            raise StoreError(GONE)

    def stored_runs(self, gep_id: str | None, running: bool) -> list[StoredRun]:
        conditions = [self._is_of_sweep]
        conditions += [f"tags.`{ID}` = '{gep_id}'"] if gep_id else []
        conditions += ["attributes.status = 'RUNNING'"] if running else []
        view = ViewType.ACTIVE_ONLY if running else ViewType.ALL
        return [_stored(run) for run in self._search(self._id, view, *conditions)]

    def write(self, change: Change) -> str | Refusal:
        """Creates or updates a run, and returns MLflow's id for it, or the store's refusal.

        A new run takes three calls, the fewest that MLflow allows, and an update takes one. The
        tags are stored first and the status last, so an interrupted write leaves a RUNNING run that
        the next tracker recognises and completes.
        """
        wanted, stored = change
        run_id = stored.run_id if stored else None
        try:
            run_id = run_id or self._create(wanted)
            if stored:
                self._reopen(wanted, stored)
            self._log(run_id, wanted, with_tags=stored is not None)
            if wanted.status != (stored.status if stored else "RUNNING"):
                _retried(partial(self._client.set_terminated, run_id, wanted.status, wanted.end_ms))
        except MlflowException as error:
            return self._refusal(error, run_id)
        return run_id

    def set_aside(self, run: StoredRun) -> None:
        _retried(partial(self._client.set_tag, run.run_id, SET_ASIDE, "true"))
        if run.status == "RUNNING":
            _retried(partial(self._client.set_terminated, run.run_id, "KILLED"))
        _retried(partial(self._client.delete_run, run.run_id))

    def attach(self, run_id: str, folder: Path, our_names: Collection[str]) -> None:
        uri = _retried(partial(self._client.get_run, run_id)).info.artifact_uri
        try:
            for path in self._attached(run_id, None):
                if path.split("/")[0] in our_names and not (folder / path).exists():
                    mlflow_internals.delete_artifact(uri, path, self._store)
            for file in filter(Path.is_file, sorted(folder.rglob("*"))):
                within = (
                    file.parent.relative_to(folder).as_posix() if file.parent != folder else None
                )
                _retried(partial(self._client.log_artifact, run_id, str(file), within))
        except Exception as error:
            if self._store.is_database or uri.startswith(("mlflow-artifacts:", "http")):
                raise
            raise _explain_files(error, uri, self._store) from None

    @property
    def _is_of_sweep(self) -> str:
        return f"tags.`{SWEEP}` = '{self._sweep_id}'"

    def _attached(self, run_id: str, within: str | None) -> Iterator[str]:
        for file in _retried(partial(self._client.list_artifacts, run_id, within)):
            yield from self._attached(run_id, file.path) if file.is_dir else [file.path]

    def _find_or_create(self, name: str) -> str:
        interim_name = f"{fitted(name, 200)} (new {digest(name)[:6]})"
        found = self._client.get_experiment_by_name(name)
        successor = self._client.get_experiment_by_name(interim_name)
        if successor is None:
            if found and (found.lifecycle_stage == "active" or self._restore(found)):
                return self._with_current_location(found)
            if found is None:
                return self._client.create_experiment(name, self._store.artifact_location)
            tags = {SET_ASIDE: found.experiment_id}
            made = self._client.create_experiment(interim_name, self._store.artifact_location, tags)
            successor = self._client.get_experiment(made)
        self._transfer_name(name, successor.tags[SET_ASIDE], successor.experiment_id)
        return str(successor.experiment_id)

    def _transfer_name(self, name: str, old_id: str, new_id: str) -> None:
        """Moves a deleted experiment's name to the new experiment that replaces it.

        MLflow keeps the name reserved, and the old experiment must be restored briefly to be
        renamed. The new one is created beforehand under an interim name. If the tracker is killed
        part way, the next one finds that name and completes the transfer.
        """
        client = self._client
        if client.get_experiment(old_id).lifecycle_stage == "deleted":
            try:
                client.restore_experiment(old_id)
            except MlflowException as error:
                if mlflow_internals.http_status(error) != HTTPStatus.FORBIDDEN:
                    raise
                client.rename_experiment(new_id, f"{fitted(name, 200)} (unused {new_id})")
                client.delete_experiment(new_id)
                message = "another user's deleted experiment has this name; add --experiment NAME"
                raise StoreError(message, is_lasting=True) from None
        client.rename_experiment(old_id, f"{fitted(name, 200)} (deleted {old_id})")
        client.delete_experiment(old_id)
        client.rename_experiment(new_id, name)

    def _restore(self, deleted: ExperimentEntity) -> bool:
        """Restores a deleted experiment if it holds only this sweep's runs. Returns whether so.

        Raises StoreError if it holds runs of this sweep and the user has not asked to restore them.
        """
        if not any(self._search(deleted.experiment_id, ViewType.ALL, self._is_of_sweep)):
            return False
        if not self._restores:
            raise StoreError("the sweep's experiment was deleted there", is_lasting=True)
        runs = self._search(deleted.experiment_id, ViewType.ALL)
        if any(run.data.tags.get(SWEEP) != self._sweep_id for run in runs):
            return False
        self._client.restore_experiment(deleted.experiment_id)
        return True

    def _with_current_location(self, experiment: ExperimentEntity) -> str:
        """Returns the experiment's id, after updating its paths if the sweep's folder has moved."""
        file, location = self._store.sqlite_file, self._store.artifact_location
        if self._store.is_embedded and file and location:
            mlflow_internals.relocate_artifacts(file, experiment.artifact_location, location)
        return str(experiment.experiment_id)

    def _create(self, wanted: MlflowRun) -> str:
        """Creates a run. A failed request may still have made it, so a retry searches first."""
        has_tried = False

        def find_or_create() -> Run:
            nonlocal has_tried
            if has_tried:
                unfinished = f"tags.`{ID}` = '{wanted.id}' and attributes.status = 'RUNNING'"
                search = f"{self._is_of_sweep} and {unfinished}"
                if found := self._client.search_runs([self._id], search):
                    return found[0]
            has_tried = True
            return self._client.create_run(self._id, wanted.start_ms, wanted.tags, wanted.name)

        return str(_retried(find_or_create).info.run_id)

    def _reopen(self, wanted: MlflowRun, stored: StoredRun) -> None:
        if stored.is_deleted:
            _retried(partial(self._client.restore_run, stored.run_id))
        for tag in stored.tag_names - wanted.tags.keys():
            try:
                _retried(partial(self._client.delete_tag, stored.run_id, tag))
            except MlflowException as error:
                if mlflow_internals.http_status(error) != HTTPStatus.NOT_FOUND:
                    raise

    def _log(self, run_id: str, wanted: MlflowRun, *, with_tags: bool) -> None:
        metrics = [Metric(*point) for point in wanted.timed_points()]
        params = [Param(name, value) for name, value in wanted.params.items()]
        tags = [RunTag(tag, value) for tag, value in wanted.tags.items() if with_tags]
        # The client splits a large batch into several requests. The tag with the metrics' digest
        # must be written after all of them, so they are sent first.
        if tags and len(metrics) > _MOST_METRICS_BESIDE_TAGS:
            _retried(partial(self._client.log_batch, run_id, metrics))
            metrics = []
        _retried(partial(self._client.log_batch, run_id, metrics, params, tags))

    def _refusal(self, error: MlflowException, run_id: str | None) -> Refusal:
        """Describes why the store refused one run. Raises StoreError if the store is at fault."""
        problem = explain(error, self._store)
        if problem.is_lasting or _has_cause(error, requests.ConnectionError) or problem.is_time_out:
            raise problem
        self.check_still_there()
        if run_id:
            with suppress(MlflowException):
                self._client.set_terminated(run_id, "KILLED")
        return Refusal(str(problem), run_id, is_definite=not is_transient(error))

    def _search(self, experiment_id: str, view: int, *conditions: str) -> Iterator[Run]:
        search = partial(
            self._client.search_runs, [experiment_id], " and ".join(conditions), view, PAGE_RUNS
        )
        page = _retried(search)
        yield from page
        while page.token:
            page = _retried(partial(search, page_token=page.token))
            yield from page


def try_connection(database_uri: str) -> None:
    """Fails at once if the database cannot be opened. MLflow would keep trying for 100 s."""
    create_engine(database_uri, poolclass=NullPool).connect().close()


def _stored(run: Run) -> StoredRun:
    is_deleted = run.info.lifecycle_stage == "deleted"
    return stored_run(run.info.run_id, run.info.status, run.data.tags, run.data.metrics, is_deleted)


def _retried(call: Callable[[], T]) -> T:
    """Retries a call for a few seconds if the server is busy. `SyncLoop` handles longer outages."""
    for pause_seconds in RETRY_PAUSES_SECONDS:
        try:
            return call()
        except Exception as error:
            if not is_transient(error):
                raise
        time.sleep(pause_seconds)
    return call()


def is_transient(error: BaseException) -> bool:
    """Whether the request is worth repeating at once. One that has timed out is not."""
    if _has_cause(error, requests.Timeout) or "timed out" in str(error):
        return False
    status = mlflow_internals.http_status(error)
    return status is not None and (status >= 500 or status == HTTPStatus.TOO_MANY_REQUESTS)


def explain(error: BaseException, store: TrackingStore) -> StoreError:
    """Turns an error of MLflow's client into one line for the user, without secrets."""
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
    if store.sqlite_file and mlflow_internals.is_damage(text):
        return StoreError(mlflow_internals.DAMAGED, is_lasting=True)
    if mlflow_internals.OUTDATED_SCHEMA in text:
        upgrade = f"`mlflow db upgrade {store.label}`"
        return StoreError(f"another release of MLflow made it; run {upgrade}", is_lasting=True)
    if isinstance(error, ImportError):
        missing = "its database driver" if store.is_database else "a package that it needs"
        return StoreError(f"{missing} is not installed ({text})", is_lasting=True)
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


def _explain_files(error: Exception, uri: str, store: TrackingStore) -> StoreError:
    """Explains a failed upload to a file store, such as S3, that clients must reach directly."""
    parts = urlsplit(uri)
    place = f"{parts.scheme}://{parts.hostname}" if parts.hostname else "a folder of its own disk"
    if isinstance(error, ImportError) and error.name:
        package = _PACKAGES.get(top := error.name.partition(".")[0], top)
        cause, remedy = f"lacks {top}", f"run `pip install {package}`"
    else:
        cause, remedy = f"cannot write there ({explain(error, store)})", "get access to that place"
    return StoreError(
        f"it took the runs, but keeps files in {place}, and this machine {cause}; {remedy}, or "
        "have the server pass files on, with --artifacts-destination",
        is_lasting=True,
    )


def _has_cause(error: BaseException | None, kind: type[BaseException]) -> bool:
    while error is not None and not isinstance(error, kind):
        error = error.__cause__ or error.__context__
    return error is not None
