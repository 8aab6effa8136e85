"""Care of an MLflow store that is an SQLite file. Runs are never written from here."""

import os
import sqlite3
from contextlib import closing
from importlib import import_module
from pathlib import Path

from mlflow import MlflowClient
from sqlalchemy import Engine, event

from sweeps.tracking.store import sqlite_uri

_BUSY_SECONDS = 20


def create_if_missing(file: Path) -> None:
    """MLflow's migrations are not atomic, so the store gets its name only once it is whole."""
    if file.exists():
        return
    draft = file.with_name(f"{file.name}.new")
    for leftover in (draft, f"{draft}-journal", f"{file}-wal", f"{file}-shm"):
        Path(leftover).unlink(missing_ok=True)
    MlflowClient(sqlite_uri(draft))
    with closing(sqlite3.connect(draft)) as database:
        # With a write-ahead log, the UI reads while the tracker writes.
        database.execute("PRAGMA journal_mode = WAL")
    with draft.open("rb+") as stream:
        os.fsync(stream.fileno())
    draft.replace(file)


def prepare_process() -> None:
    """Stops this process and its forks waiting for the disk at each of a run's four commits.

    With a write-ahead log a power cut then costs the last few runs, which the ledger still has,
    and cannot damage the file.
    """

    # MLflow imports this on first use, which would be once in every fork.
    import_module("mlflow.store.tracking.sqlalchemy_store")

    @event.listens_for(Engine, "connect")
    def relax(connection: object, _record: object) -> None:
        if not isinstance(connection, sqlite3.Connection):
            return
        [(_, _, name), *_] = connection.execute("PRAGMA database_list")
        [(journal_mode,)] = connection.execute("PRAGMA journal_mode")
        if name.endswith(".new"):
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
