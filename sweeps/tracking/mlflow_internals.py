"""All that rests on what MLflow does not document: read this file when MLflow is upgraded.

That is its saved views and links, the wording of its errors, and its SQLite tables. No run is
written from here. MLflow is imported where it is used, since `gep ui` needs only the links.
"""

import json
import re
import sqlite3
from contextlib import closing, suppress
from importlib import import_module
from pathlib import Path

from gep_core.files.atomic import replacing
from sweeps.tracking.store import Store, sqlite_uri

_REPLICAS = "gep-replicas"
_VARIANTS = "gep-variants"
_TRIALS = "gep-trials"
COLOUR_TAG = "mlflow.runColor"
_STATUS_IN_MESSAGE = re.compile(r"(?:error code|too many) (\d{3})")
_VIEW_TAG = "mlflow.sharedViewState."
_BUSY_SECONDS = 20


def experiment_tags(now_ms: int) -> dict[str, str]:
    """The saved views. Without one, the UI shows a closed tree of runs and no costs."""
    # The UI nests runs only while they are sorted by date, so each view sorts by something else.
    by_name = "tags.`mlflow.runName`"
    replica_columns = ("cost", "gap", "distance_to_bound", "cpu_seconds")
    trial_columns = ("score", "final_score", "race_runs", "mean_cpu_seconds")
    views = {
        _REPLICAS: ("Replicas", _view_state("replica", by_name, replica_columns)),
        _VARIANTS: ("Variants", _view_state("variant", by_name, ())),
        _TRIALS: ("Trials", _view_state("trial", "metrics.`score`", trial_columns)),
    }
    return {
        # Without this the UI may open on its pages for language models, which show no runs.
        "mlflow.experimentKind": "custom_model_development",
        **{
            _VIEW_TAG + key: json.dumps({"name": name, "createdAt": now_ms, "state": state})
            for key, (name, state) in views.items()
        },
    }


def _view_state(kind: str, order: str, metrics: tuple[str, ...]) -> str:
    return json.dumps(
        {
            "searchFilter": f"tags.gep.kind = '{kind}'",
            "orderByKey": order,
            "orderByAsc": True,
            "selectedColumns": [f"metrics.`{name}`" for name in metrics],
            "runsHiddenMode": "SHOW_ALL" if kind == "variant" else "FIRST_10_RUNS",
        }
    )


def view_links(ui_url: str, experiment_id: str) -> dict[str, str]:
    """The address of each saved view, by what it shows."""
    runs = f"{ui_url}/#/experiments/{experiment_id}/runs"
    view = f"{runs}?workflowType=machine_learning&viewStateShareKey="
    return {
        "Runs": view + _REPLICAS,
        "Median curves": f"{view}{_VARIANTS}&compareRunsMode=CHART",
        "Trials": view + _TRIALS,
    }


def delete_artifact(artifact_uri: str, path: str, store: Store) -> None:
    """The client has no call for it, so this does as `mlflow gc` does, if it is allowed."""
    from mlflow.exceptions import MlflowException
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    files = get_artifact_repository(artifact_uri, tracking_uri=store.escaped_uri)
    with suppress(MlflowException, OSError):
        files.delete_artifacts(path)  # type: ignore[no-untyped-call]


def http_status(error: BaseException) -> int | None:
    """MLflow reports a status in three ways, depending on who answered."""
    from mlflow.exceptions import MlflowException
    from requests import HTTPError

    if in_message := _STATUS_IN_MESSAGE.search(str(error)):
        return int(in_message[1])
    if isinstance(error, HTTPError) and error.response is not None:
        return int(error.response.status_code)
    if isinstance(error, MlflowException):
        return int(error.get_http_status_code())  # type: ignore[no-untyped-call]
    return None


def create_sqlite_store(file: Path) -> None:
    """MLflow's migrations are not atomic, so the store gets its name only once it is whole."""
    from mlflow import MlflowClient

    if file.exists():
        return
    logs = (Path(f"{file}-wal"), Path(f"{file}-shm"))
    for leftover in (*logs, *file.parent.glob(f".draft-*.{file.name}*")):
        leftover.unlink(missing_ok=True)
    with replacing(file) as draft:
        MlflowClient(sqlite_uri(draft))
        with closing(sqlite3.connect(draft)) as database:
            # With a write-ahead log, the UI reads while the tracker writes.
            database.execute("PRAGMA journal_mode = WAL")


def speed_up_sqlite() -> None:
    """Stops this process and its forks waiting for the disk at each of a run's four commits.

    With a write-ahead log a power cut then costs the last few runs, which the ledger still has,
    and cannot damage the file.
    """
    from sqlalchemy import Engine, event

    # MLflow imports this on first use, which would be once in every fork.
    import_module("mlflow.store.tracking.sqlalchemy_store")

    @event.listens_for(Engine, "connect")
    def relax(connection: object, _record: object) -> None:
        if not isinstance(connection, sqlite3.Connection):
            return
        [(_, _, name), *_] = connection.execute("PRAGMA database_list")
        [(journal_mode,)] = connection.execute("PRAGMA journal_mode")
        if Path(name).name.startswith(".draft-"):
            connection.execute("PRAGMA synchronous = OFF")
        elif journal_mode == "wal":
            connection.execute("PRAGMA synchronous = NORMAL")


def relocate_artifacts(file: Path, old_location: str, new_location: str) -> None:
    """Follows a moved folder. MLflow stores absolute locations and has no call to change them."""
    locations = {"old": old_location, "new": new_location}
    with closing(sqlite3.connect(file, timeout=_BUSY_SECONDS)) as database, database:
        database.execute(
            "UPDATE experiments SET artifact_location = :new WHERE artifact_location = :old",
            locations,
        )
        database.execute(
            "UPDATE runs SET artifact_uri = :new || substr(artifact_uri, length(:old) + 1)"
            " WHERE substr(artifact_uri, 1, length(:old) + 1) = :old || '/'",
            locations,
        )


def checkpoint(file: Path) -> None:
    """Empties the write-ahead log, so that a copy of the one file is a copy of the store."""
    if file.exists():
        with closing(sqlite3.connect(file, timeout=1)) as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
