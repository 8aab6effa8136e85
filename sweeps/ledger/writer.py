"""The ledger's only writer. What it writes is neither visible nor permanent until `commit`."""

import json
import sqlite3
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from cluster.tasks import Failure, Replica
from gep_core.exact import Reference
from gep_core.scenario import Scenario
from gep_core.search.result import Curve, Result
from sweeps.folder import LEDGER_FILE
from sweeps.ledger.records import Trial, Tuned
from sweeps.ledger.schema import FORMAT_VERSION, TABLES, holds_a_sweep
from sweeps.ledger.view import CURVE, FAILURE, RESULT, StoredCurves
from sweeps.sweep_file.records import Phase, SweepRecord

_TUNING_RUNS = "phase = 'tune' AND algorithm = ?"


@dataclass(frozen=True)
class RunRequest:
    """A replica to run, with the phase, algorithm and variant that it belongs to."""

    replica: Replica
    phase: Phase
    algorithm: str
    variant: str
    trial: int | None = None


@dataclass(frozen=True)
class StoredTuning:
    """How far an algorithm's tuning had come when the sweep last ran."""

    trials: list[Trial]
    tuned: Tuned | None
    has_failed_runs: bool


@dataclass(frozen=True)
class DroppedRuns:
    """The runs of one variant on one scenario that a replay did not ask for."""

    algorithm: str
    phase: Phase
    variant: str
    digest: str
    count: int


class Ledger:
    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._execute = connection.execute
        self._replay = 0
        is_new = not holds_a_sweep(connection, path)
        self._execute("PRAGMA journal_mode = WAL")
        # A commit is safe at once if the process dies, and moments later if the machine does.
        self._execute("PRAGMA synchronous = NORMAL")
        # Otherwise the text of a deleted failure would stay in the file's free pages.
        self._execute("PRAGMA secure_delete = ON")
        self._execute("BEGIN IMMEDIATE")
        if is_new:
            for table in TABLES:
                self._execute(table)
            self._execute(f"PRAGMA user_version = {FORMAT_VERSION}")

    def commit(self) -> None:
        self._execute("COMMIT")
        self._execute("BEGIN IMMEDIATE")

    def roll_back(self) -> None:
        self._execute("ROLLBACK")
        self._execute("BEGIN IMMEDIATE")

    def sweep(self) -> SweepRecord | None:
        row = self._execute("SELECT record FROM sweep").fetchone()
        return SweepRecord.model_validate_json(row[0]) if row else None

    def has_completed(self, sweep: SweepRecord) -> bool:
        """Whether the same sweep has finished here, with no failed task to try again."""
        row = self._execute("SELECT record FROM sweep WHERE finished").fetchone()
        if row is None or row[0] != sweep.model_dump_json():
            return False
        if self._execute("SELECT 1 FROM replicas WHERE failure IS NOT NULL").fetchone():
            return False
        optima = {key for (key,) in self._execute("SELECT digest FROM optima")}
        return all(sweep.optimum_key(scenario.digest) in optima for scenario in sweep.scenarios)

    def begin_replay(self, sweep: SweepRecord, scenarios: Iterable[Scenario]) -> int:
        """Stores the sweep's record and scenarios, and clears its trials and tuned sets.

        Failed replicas are deleted, so that they run again. Returns how many there were.
        """
        record = sweep.model_dump_json()
        if self.sweep() is None:
            values = (uuid.uuid4().hex, time.time(), record)
            self._execute("INSERT INTO sweep VALUES (?, ?, 1, 0, ?)", values)
        self._execute(
            "UPDATE sweep SET revision = revision + (record != ?), record = ?, finished = 0",
            (record, record),
        )
        stored = {digest for (digest,) in self._execute("SELECT digest FROM scenarios")}
        for scenario in scenarios:
            if scenario.digest not in stored:
                content = (scenario.digest, scenario.model_dump_json())
                self._execute("INSERT OR IGNORE INTO scenarios VALUES (?, ?)", content)
        self._replay = self._execute("SELECT coalesce(max(replay), 0) + 1 FROM runs").fetchone()[0]
        self._execute("DELETE FROM trials")
        self._execute("DELETE FROM tuned")
        return self._execute("DELETE FROM replicas WHERE failure IS NOT NULL").rowcount

    def stored_tuning(self, algorithm: str) -> StoredTuning:
        query = "SELECT record FROM trials WHERE algorithm = ? ORDER BY number"
        trials = [Trial.model_validate_json(text) for (text,) in self._execute(query, (algorithm,))]
        row = self._execute("SELECT record FROM tuned WHERE algorithm = ?", (algorithm,)).fetchone()
        query = f"SELECT count(failure) FROM runs JOIN replicas USING (id) WHERE {_TUNING_RUNS}"
        (failed,) = self._execute(query, (algorithm,)).fetchone()
        return StoredTuning(trials, Tuned.model_validate_json(row[0]) if row else None, failed > 0)

    def keep_tuning_runs(self, algorithm: str) -> int:
        """Keeps an algorithm's tuning runs without replaying them, and returns their number."""
        query = f"UPDATE runs SET replay = ? WHERE {_TUNING_RUNS}"
        return self._execute(query, (self._replay, algorithm)).rowcount

    def would_drop_tuning_runs(self, algorithm: str) -> bool:
        query = f"SELECT 1 FROM runs WHERE replay != ? AND {_TUNING_RUNS}"
        return self._execute(query, (self._replay, algorithm)).fetchone() is not None

    def end_replay(self) -> list[DroppedRuns]:
        """Drops the runs that the replay did not ask for, and returns those that had a result.

        The results stay in `replicas`, in case they are asked for again.
        """
        dropped = self._execute(
            """SELECT algorithm, phase, variant, digest, count(*) FROM runs JOIN replicas USING (id)
               WHERE replay != ? GROUP BY 1, 2, 3, 4""",
            (self._replay,),
        ).fetchall()
        if self._execute("DELETE FROM runs WHERE replay != ?", (self._replay,)).rowcount:
            self._execute("UPDATE sweep SET revision = revision + 1")
        return [DroppedRuns(*row) for row in dropped]

    def finish(self) -> None:
        self._execute("UPDATE sweep SET finished = 1")
        self.commit()

    def reference(self, key: str) -> Reference | None:
        row = self._execute("SELECT reference FROM optima WHERE digest = ?", (key,)).fetchone()
        return Reference.model_validate_json(row[0]) if row else None

    def save_reference(self, key: str, reference: Reference) -> None:
        self._execute("REPLACE INTO optima VALUES (?, ?)", (key, reference.model_dump_json()))

    def outcome(self, replica_id: str) -> Result | Failure | None:
        """How the replica ended, without its curve; None if it has not been run."""
        query = "SELECT result, failure FROM replicas WHERE id = ?"
        row = self._execute(query, (replica_id,)).fetchone()
        if row is None:
            return None
        return RESULT.validate_json(row[0]) if row[0] else FAILURE.validate_json(row[1])

    def curve(self, replica_id: str) -> Curve:
        """The curve of a replica that has a result."""
        row = self._execute("SELECT curve FROM replicas WHERE id = ?", (replica_id,)).fetchone()
        return CURVE.validate_json(row[0])

    def save_outcome(self, replica: Replica, outcome: Result | Failure) -> None:
        failure = result = curve = None
        cpu_seconds = 0.0
        if isinstance(outcome, Failure):
            failure = FAILURE.dump_json(outcome.anonymous()).decode()
        else:
            result = RESULT.dump_json(replace(outcome, curve=Curve()), exclude={"logs"}).decode()
            curves = StoredCurves(**vars(outcome.curve), logs=outcome.logs)
            curve = CURVE.dump_json(curves, exclude=None if outcome.logs else {"logs"}).decode()
            cpu_seconds = outcome.cpu_seconds
        params = json.dumps(replica.params)
        self._execute(
            "INSERT INTO replicas VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (replica.id, time.time(), cpu_seconds, replica.seed, params, failure, result, curve),
        )

    def list_run(self, request: RunRequest) -> None:
        """Adds a replica that has ended to the sweep. If already there, it keeps its number."""
        scenario = request.replica.scenario
        place = (request.replica.id, request.phase, request.algorithm, request.variant)
        self._execute(
            """INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)
               ON CONFLICT (id, phase, algorithm, variant) DO UPDATE SET replay = excluded.replay
            """,
            (*place, request.trial, scenario.name, scenario.digest, self._replay),
        )

    def save_trial(self, trial: Trial) -> None:
        values = (trial.algorithm, trial.number, trial.model_dump_json())
        self._execute("REPLACE INTO trials VALUES (?, ?, ?)", values)

    def save_tuned(self, tuned: Tuned) -> None:
        values = (tuned.algorithm, tuned.model_dump_json())
        self._execute("REPLACE INTO tuned VALUES (?, ?)", values)


@contextmanager
def write_ledger(folder: Path) -> Iterator[Ledger]:
    """Opens the ledger for writing. The caller must hold the folder's lock.

    Whatever is not committed by the end of the block is rolled back.
    """
    path = folder / LEDGER_FILE
    with closing(sqlite3.connect(path, timeout=30, isolation_level=None)) as connection:
        yield Ledger(connection, path)
