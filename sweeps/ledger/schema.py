"""The ledger's format and tables.

`replicas`, `scenarios` and `optima` hold all that was ever computed, keyed by content and by the
versions of the code. (`optima.digest` holds `SweepRecord.optimum_key`.) `runs`, `trials` and
`tuned` say which of it belongs to the sweep file as it is now.
"""

import sqlite3
from pathlib import Path

from gep_core.errors import InputError

FORMAT_VERSION = 1

TABLES = (
    """CREATE TABLE sweep (
        id TEXT NOT NULL, started_at REAL NOT NULL, revision INTEGER NOT NULL,
        finished INTEGER NOT NULL, record TEXT NOT NULL)""",
    "CREATE TABLE scenarios (digest TEXT PRIMARY KEY, content TEXT NOT NULL)",
    "CREATE TABLE optima (digest TEXT PRIMARY KEY, reference TEXT NOT NULL)",
    """CREATE TABLE replicas (
        id TEXT PRIMARY KEY, finished_at REAL NOT NULL, cpu_seconds REAL NOT NULL,
        seed INTEGER NOT NULL, params TEXT NOT NULL, failure TEXT, result TEXT, curve TEXT)""",
    """CREATE TABLE runs (
        sequence INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL, phase TEXT NOT NULL,
        algorithm TEXT NOT NULL, variant TEXT NOT NULL, trial INTEGER, scenario TEXT NOT NULL,
        digest TEXT NOT NULL, replay INTEGER NOT NULL,
        UNIQUE (id, phase, algorithm, variant))""",
    """CREATE TABLE trials (
        algorithm TEXT NOT NULL, number INTEGER NOT NULL, record TEXT NOT NULL,
        PRIMARY KEY (algorithm, number))""",
    "CREATE TABLE tuned (algorithm TEXT PRIMARY KEY, record TEXT NOT NULL)",
)


def holds_a_sweep(connection: sqlite3.Connection, path: Path) -> bool:
    """False for an empty database. Raises InputError for a file that is no readable ledger."""
    try:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        (table_count,) = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"{path} is damaged or is not a ledger ({error}). Restore it, or use another folder."
        ) from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this version of gep-sweep reads up to format "
            f"{FORMAT_VERSION}. Upgrade gep-sweep."
        )
    if version == 0 and table_count:
        raise InputError(f"{path} is a database of another program. Use another folder.")
    return bool(version)
