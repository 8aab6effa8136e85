"""All code that relies on undocumented parts of MLflow. Check this file when upgrading MLflow.

Those parts are its SQLite tables, its saved views and links, and the wording of its errors. MLflow
is imported only inside functions, since writing to the store in a sweep's folder does not need it.
"""

import json
import os
import re
import secrets
import shutil
import sqlite3
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gep_core.support.atomic import replacing
from sweeps.folder import ARTIFACTS_FOLDER, MLFLOW_FILE
from sweeps.tracking.runs import (
    ID,
    MARK,
    ORDER,
    SET_ASIDE,
    SUMMARY,
    SWEEP,
    MlflowRun,
    timestamp_ms,
)
from sweeps.tracking.store import TrackingStore, sqlite_uri
from sweeps.tracking.writer import (
    GONE,
    Change,
    Destination,
    Refusal,
    StoredRun,
    StoreError,
    stored_run,
)

# The SQLite store

TESTED_REVISIONS = frozenset({"f4a9b2c7d1e6"})
"""The versions of MLflow's schema that `BulkWriter` may write to.

Add one only if tests/sweeps/tracking passes with it in this set.
"""
_BUSY_SECONDS = 20


class BulkWriter:
    """Writes many runs in one transaction, with the rows that MLflow's client would write."""

    batch_runs = 1_000
    replaces_metrics = True

    def __init__(self, destination: Destination, database: sqlite3.Connection, number: int) -> None:
        self.experiment_id = str(number)
        self._sweep_id = destination.sweep_id
        self._file = destination.store.folder / MLFLOW_FILE
        self._artifacts = destination.store.folder / ARTIFACTS_FOLDER
        self._database = database

    def close(self) -> None:
        self._database.close()

    def experiment_tags(self) -> dict[str, str]:
        query = "SELECT key, value FROM experiment_tags WHERE experiment_id = ?"
        return dict(self._database.execute(query, (self.experiment_id,)))

    def set_experiment_tags(self, tags: Mapping[str, str]) -> None:
        with self._transaction() as write:
            write(
                "REPLACE INTO experiment_tags (key, value, experiment_id) VALUES (?, ?, ?)",
                [(*tag, self.experiment_id) for tag in tags.items()],
            )

    def check_still_there(self) -> None:
        """Also checks for the store's file, since writes to a deleted one still succeed."""
        query = "SELECT 1 FROM experiments WHERE experiment_id = ? AND lifecycle_stage = 'active'"
        is_active = self._database.execute(query, (self.experiment_id,)).fetchone()
        if not is_active or not self._file.exists():
            raise StoreError(GONE)

    def stored_runs(self, *, gep_id: str | None = None, running: bool = False) -> list[StoredRun]:
        tagged = "run_uuid IN (SELECT run_uuid FROM tags WHERE key = ? AND value = ?)"
        rows = self._database.execute(
            f"""SELECT run_uuid, status, lifecycle_stage = 'deleted',
                (SELECT json_group_object(key, value) FROM tags WHERE run_uuid = runs.run_uuid),
                (SELECT json_group_array(key) FROM latest_metrics WHERE run_uuid = runs.run_uuid)
                FROM runs WHERE experiment_id = ? AND {tagged}
                {"AND status = 'RUNNING' AND lifecycle_stage = 'active'" if running else ""}""",
            (self.experiment_id, *((ID, gep_id) if gep_id else (SWEEP, self._sweep_id))),
        )
        return [
            stored_run(run_id, status, json.loads(tags), json.loads(metrics), bool(is_deleted))
            for run_id, status, is_deleted, tags, metrics in rows
        ]

    def write_all(self, changes: Sequence[Change]) -> list[str | Refusal]:
        try:
            return [*self._write_together(changes)]
        except sqlite3.IntegrityError as error:
            if len(changes) == 1:
                return [Refusal(str(error), run_id=None, is_definite=True)]
        return [answer for change in changes for answer in self.write_all([change])]

    def _write_together(self, changes: Sequence[Change]) -> list[str]:
        # Ascending ids keep each transaction's rows together in the indexes, which is faster.
        first_id = int(f"{time.time_ns():016x}{secrets.token_hex(6)}0000", 16)
        runs = [
            (stored.run_id if stored else f"{first_id + number:032x}", wanted, stored)
            for number, (wanted, stored) in enumerate(changes)
        ]
        with self._transaction() as write:
            for run_id, wanted, stored in runs:
                if stored:
                    self._reopen(wanted, stored)
                else:
                    self._create(run_id, wanted)
                write(
                    "INSERT INTO tags (key, value, run_uuid) VALUES (?, ?, ?)"
                    " ON CONFLICT DO UPDATE SET value = excluded.value",
                    [(tag, value, run_id) for tag, value in wanted.tags.items()],
                )
                write(
                    "INSERT OR IGNORE INTO params (key, value, run_uuid) VALUES (?, ?, ?)",
                    [(name, value, run_id) for name, value in wanted.params.items()],
                )
                self._log_metrics(run_id, wanted)
        return [run_id for run_id, _, _ in runs]

    def set_aside(self, runs: Sequence[StoredRun]) -> None:
        values = [{"run": run.run_id, "now": timestamp_ms(time.time())} for run in runs]
        with self._transaction() as write:
            write(
                f"REPLACE INTO tags (key, value, run_uuid) VALUES ('{SET_ASIDE}', 'true', :run)",
                values,
            )
            write(
                "UPDATE runs SET status = 'KILLED', end_time = :now"
                " WHERE run_uuid = :run AND status = 'RUNNING'",
                values,
            )
            write(
                "UPDATE runs SET lifecycle_stage = 'deleted', deleted_time = :now"
                " WHERE run_uuid = :run",
                values,
            )

    def attach(self, run_id: str, folder: Path, our_names: Collection[str]) -> None:
        if not run_id.isalnum():
            raise StoreError(DAMAGED, is_lasting=True)
        attached = self._artifacts / run_id / "artifacts"
        for file in list(filter(Path.is_file, attached.rglob("*"))):
            path = file.relative_to(attached)
            if path.parts[0] in our_names and not (folder / path).exists():
                file.unlink()
        for file in filter(Path.is_file, folder.rglob("*")):
            copy = attached / file.relative_to(folder)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)

    @contextmanager
    def _transaction(self) -> Iterator[Any]:
        with self._database:
            self._database.execute("BEGIN IMMEDIATE")
            self.check_still_there()
            yield self._database.executemany

    def _create(self, run_id: str, run: MlflowRun) -> None:
        end_ms = None if run.status == "RUNNING" else run.end_ms
        artifacts = f"{self._artifacts.as_uri()}/{run_id}/artifacts"
        self._database.execute(
            """INSERT INTO runs (run_uuid, name, status, start_time, end_time, artifact_uri,
                experiment_id, source_type, source_name, entry_point_name, source_version,
                user_id, lifecycle_stage)
               VALUES (?, ?, ?, ?, ?, ?, ?, 'UNKNOWN', '', '', '', 'unknown', 'active')""",
            (run_id, run.name, run.status, run.start_ms, end_ms, artifacts, self.experiment_id),
        )
        query = "INSERT INTO tags (key, value, run_uuid) VALUES ('mlflow.runName', ?, ?)"
        self._database.execute(query, (run.name, run_id))

    def _reopen(self, wanted: MlflowRun, stored: StoredRun) -> None:
        execute, run_id = self._database.execute, stored.run_id
        if stored.is_deleted:
            query = "UPDATE runs SET lifecycle_stage = 'active', deleted_time = NULL"
            execute(f"{query} WHERE run_uuid = ?", (run_id,))
        if stored.status != wanted.status:
            query = "UPDATE runs SET status = ?, end_time = ? WHERE run_uuid = ?"
            execute(query, (wanted.status, wanted.end_ms, run_id))
        for tag in stored.tag_names - wanted.tags.keys():
            execute("DELETE FROM tags WHERE key = ? AND run_uuid = ?", (tag, run_id))
        if stored.summary != wanted.tags.get(SUMMARY):
            execute("DELETE FROM metrics WHERE run_uuid = ?", (run_id,))
            execute("DELETE FROM latest_metrics WHERE run_uuid = ?", (run_id,))

    def _log_metrics(self, run_id: str, run: MlflowRun) -> None:
        """Assumes that each metric's points are finite, and in the order of their steps."""
        rows = [(*point, run_id) for point in run.timed_points()]
        columns = "(key, value, timestamp, step, run_uuid, is_nan) VALUES (?, ?, ?, ?, ?, 0)"
        self._database.executemany(f"INSERT OR IGNORE INTO metrics {columns}", rows)
        self._database.executemany(
            f"""INSERT INTO latest_metrics {columns} ON CONFLICT DO UPDATE
                SET value = excluded.value, timestamp = excluded.timestamp, step = excluded.step
                WHERE (excluded.step, excluded.timestamp, excluded.value) > (step, timestamp, value)
            """,
            {row[0]: row for row in rows}.values(),
        )


def open_bulk_writer(destination: Destination) -> BulkWriter | None:
    """Opens the store in the sweep's folder for bulk writing.

    Returns None if its schema is untested, SQLite is too old or the experiment has been deleted.
    MLflow's client must then be used.
    """
    store = destination.store
    file, location = store.folder / MLFLOW_FILE, (store.folder / ARTIFACTS_FOLDER).as_uri()
    with closing(_connect(file)) as database, database:
        if _revision(database) not in TESTED_REVISIONS or sqlite3.sqlite_version_info < (3, 38):
            return None
        database.execute(
            """INSERT OR IGNORE INTO experiments
                (name, artifact_location, lifecycle_stage, creation_time, last_update_time)
               VALUES (:name, :location, 'active', :now, :now)""",
            {
                "name": destination.experiment,
                "location": location,
                "now": timestamp_ms(time.time()),
            },
        )
        number, old_location, stage = database.execute(
            "SELECT experiment_id, artifact_location, lifecycle_stage FROM experiments"
            " WHERE name = ? AND workspace = 'default'",
            (destination.experiment,),
        ).fetchone()
    if stage != "active":
        return None
    relocate_artifacts(file, old_location, location)
    return BulkWriter(destination, _connect(file), number)


def _connect(file: Path) -> sqlite3.Connection:
    """Opens the store without waiting for the disk at each commit.

    A power cut may then lose the last few runs, which the ledger still has.
    """
    uri = f"{file.as_uri()}?mode=rw"
    database = sqlite3.connect(uri, uri=True, timeout=_BUSY_SECONDS)
    try:
        database.execute("PRAGMA synchronous = NORMAL")
        database.execute("PRAGMA cache_size = -32000")
    except sqlite3.Error:
        database.close()
        raise
    return database


def _revision(database: sqlite3.Connection) -> str | None:
    if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'").fetchone():
        for (revision,) in database.execute("SELECT version_num FROM alembic_version"):
            return str(revision)
    return None


def create_sqlite_store(file: Path) -> None:
    """Creates an empty MLflow store, unless the file exists.

    MLflow's schema migrations are not atomic, so the store is built under a temporary name. They
    also take seconds, so a copy of the empty store is kept in the user's cache.
    """
    if file.exists():
        return
    file.parent.mkdir(parents=True, exist_ok=True)
    logs = (Path(f"{file}-wal"), Path(f"{file}-shm"))
    for leftover in (*logs, *file.parent.glob(f".draft-*.{file.name}*")):
        leftover.unlink(missing_ok=True)
    with replacing(file) as draft:
        if not _copy_cached_store(draft):
            _migrate_empty_store(draft)
        with closing(sqlite3.connect(draft, isolation_level=None)) as database:
            location = f"{file.with_name(ARTIFACTS_FOLDER).as_uri()}/0"
            database.execute("UPDATE experiments SET artifact_location = ?", (location,))
            # With a write-ahead log, the UI reads while the tracker writes.
            database.execute("PRAGMA journal_mode = WAL")


def _cached_store() -> Path:
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return root / "gep-sweep" / f"empty-mlflow-{version('mlflow')}.db"


def _copy_cached_store(copy: Path) -> bool:
    with suppress(OSError, RuntimeError, sqlite3.Error):
        shutil.copyfile(_cached_store(), copy)
        with closing(sqlite3.connect(copy)) as database:
            if _revision(database) and database.execute("PRAGMA quick_check").fetchone() == ("ok",):
                return True
    copy.unlink(missing_ok=True)
    return False


def _migrate_empty_store(file: Path) -> None:
    from mlflow import MlflowClient

    speed_up_sqlite()
    MlflowClient(sqlite_uri(file))
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        # MLflow has stored the current working folder here, which must not get into the cache.
        database.execute("UPDATE experiments SET artifact_location = ''")
        database.execute("VACUUM")
    with suppress(OSError, RuntimeError):
        _cached_store().parent.mkdir(parents=True, exist_ok=True)
        with replacing(_cached_store()) as draft:
            shutil.copyfile(file, draft)


@cache
def speed_up_sqlite() -> None:
    """Stops MLflow's client from waiting for the disk at each commit, here and in forks."""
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
    """Updates the stored paths of attached files after the sweep's folder has moved.

    MLflow stores absolute paths, and has no call to change them.
    """
    if old_location == new_location:
        return
    locations = {"old": old_location, "new": new_location}
    with closing(_connect(file)) as database, database:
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
    """Empties the write-ahead log into the database file, so that the file alone can be copied."""
    if file.exists():
        with closing(sqlite3.connect(file, timeout=1)) as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")


# Saved views and links

COLOUR_TAG = "mlflow.runColor"
MOST_SCENARIOS = 12
_KIND_TAG = "mlflow.experimentKind"
_VIEW_TAG = "mlflow.sharedViewState."
_MOST_VIEW_CHARACTERS = 5_000
_BY_NAME = "tags.`mlflow.runName`"
_MARKED_FIRST = f"tags.`{ORDER}`"
_REPLICA_FIGURES = ("cost_millions", "gap_percent", "distance_to_bound_percent", "cpu_ms")
_TRIAL_FIGURES = ("score_percent", "final_score_percent", "race_runs", "mean_cpu_ms")


@dataclass(frozen=True)
class Layout:
    """What the saved views show. Without them, the UI shows collapsed runs and no costs."""

    created_ms: int
    scenarios: list[tuple[str, str]]
    """For each scenario, the metric names of its median curve and its final median."""
    tuning_curve: str | None
    name_characters: int
    """The length of the variants' longest name."""


def missing_experiment_tags(layout: Layout, stored: Mapping[str, str]) -> dict[str, str]:
    """The experiment's tags, chiefly its saved views, that are missing or out of date.

    The experiment may be the user's own, so a kind that they have set is kept.
    """
    # Show as many scenarios as fit in a tag. The UI adds charts for the others.
    while max(map(len, (views := _views(layout)).values())) > _MOST_VIEW_CHARACTERS:
        layout = replace(layout, scenarios=layout.scenarios[:-1])
    tags = {f"{_VIEW_TAG}gep-{key}": view for key, view in views.items()}
    # Without this the UI may open on its pages for language models, which show no runs.
    tags[_KIND_TAG] = stored.get(_KIND_TAG, "custom_model_development")
    return {tag: value for tag, value in tags.items() if stored.get(tag) != value}


def _views(layout: Layout) -> dict[str, str]:
    medians = [figure for _, figure in layout.scenarios]
    charts = [_chart(curve, "log") for curve, _ in layout.scenarios]
    views = {
        "replicas": _view(layout, "Replicas", "replica", _REPLICA_FIGURES),
        "variants": _view(layout, "Variants", "variant", medians, charts, _MARKED_FIRST),
    }
    if curve := layout.tuning_curve:
        views["trials"] = _view(layout, "Trials", "trial", _TRIAL_FIGURES, order=_MARKED_FIRST)
        views["tuning"] = _view(layout, "Tuning", "tuning", [curve], [_chart(curve, "linear")])
    return views


def _chart(metric: str, x_scale: str) -> dict[str, object]:
    """A line chart of a metric. Smoothing is turned off, since it shows values that no run had."""
    return {
        "type": "LINE",
        "metricKey": metric,
        "xAxisKey": "step",
        "xAxisScaleType": x_scale,
        "lineSmoothness": 0,
        "metricSectionId": "gep",
    }


def _view(
    layout: Layout,
    name: str,
    kind: str,
    metrics: Sequence[str],
    charts: Sequence[dict[str, object]] = (),
    order: str = _BY_NAME,
) -> str:
    """A saved view of the runs of one kind, as the text of its tag.

    No view is sorted by date, since the UI would then nest the runs under their parents.

    On Reload or Back the UI ignores the view, and takes the columns that the browser has stored. A
    user can store a view's columns there, but only one set for an experiment. So a view also
    selects the others' columns, which the UI leaves out where no run has them. A view with charts
    needs its room for those.
    """
    others = [*_REPLICA_FIGURES, *(figure for _, figure in layout.scenarios)]
    others += [*_TRIAL_FIGURES, layout.tuning_curve] if layout.tuning_curve else []
    selected = metrics if charts else [*metrics, *others]
    columns = {f"tags.`{MARK}`": 110}
    columns |= {f"metrics.`{name}`": min(50 + 8 * len(name), 340) for name in selected}
    name_width = max(240, 80 + 7 * layout.name_characters) + (180 if kind == "replica" else 0)
    widths = {"attributes.`Run Name`": min(name_width, 560), **columns}
    state: dict[str, object] = {
        "searchFilter": f"tags.gep.kind = '{kind}'",
        "orderByKey": order,
        "orderByAsc": True,
        "selectedColumns": list(columns),
        "columnOrder": list(widths),
        "columnWidths": widths,
        "runsHiddenMode": "SHOW_ALL" if charts else "FIRST_10_RUNS",
    }
    if charts:
        section = {"uuid": "gep", "name": "Curves", "display": True, "isReordered": True}
        state |= {
            "compareRunCharts": [{"uuid": f"gep-{n}", **chart} for n, chart in enumerate(charts)],
            "compareRunSections": [section | {"columns": 1, "cardHeight": 470}],
            "isAccordionReordered": True,
        }
    compact = json.dumps(state, separators=(",", ":"))
    return json.dumps({"name": name, "createdAt": layout.created_ms, "state": compact})


def view_links(ui_url: str, experiment_id: str, *, has_tuning: bool) -> dict[str, str]:
    """The URL of each saved view, by its title."""
    runs = f"{ui_url}#/experiments/{experiment_id}/runs"
    view = f"{runs}?workflowType=machine_learning&viewStateShareKey=gep-"
    as_charts = "&compareRunsMode=CHART"
    links = {"Runs": f"{view}replicas", "Median curves": f"{view}variants{as_charts}"}
    if has_tuning:
        links |= {"Trials": f"{view}trials", "Tuning": f"{view}tuning{as_charts}"}
    return links | {"Variants": f"{view}variants"}


def file_link(experiment_id: str, run_id: str, file: str) -> str:
    """A link within the UI to a file that is attached to a run."""
    page = f"#/experiments/{experiment_id}/runs/{run_id}"
    return f"{page}/artifacts/{file}?workflowType=machine_learning"


# Files and errors

DAMAGED = "the file is damaged; delete it, to have it rebuilt"
OUTDATED_SCHEMA = "out-of-date database schema"
_STATUS_IN_MESSAGE = re.compile(r"(?:error code|too many) (\d{3})")


def is_damage(message: str) -> bool:
    return "file is not a database" in message or "disk image is malformed" in message


def delete_artifact(artifact_uri: str, path: str, store: TrackingStore) -> None:
    """Deletes an attached file as `mlflow gc` does, if allowed. The client has no such call."""
    from mlflow.exceptions import MlflowException
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    files = get_artifact_repository(artifact_uri, tracking_uri=store.uri)
    with suppress(MlflowException, OSError):
        files.delete_artifacts(path)  # type: ignore[no-untyped-call]


def http_status(error: BaseException) -> int | None:
    """The error's HTTP status, if any. MLflow reports it in one of three ways."""
    from mlflow.exceptions import MlflowException
    from requests import HTTPError

    if in_message := _STATUS_IN_MESSAGE.search(str(error)):
        return int(in_message[1])
    if isinstance(error, HTTPError) and error.response is not None:
        return int(error.response.status_code)
    if isinstance(error, MlflowException):
        return int(error.get_http_status_code())  # type: ignore[no-untyped-call]
    return None
