"""Reads a ledger, even while its sweep is running. A reader never delays the writer."""

import json
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import TypeAdapter

from cluster.tasks import Failure
from gep_core.errors import GepError, InputError
from gep_core.exact import SOLVER_VERSION, Reference
from gep_core.problem.version import MODEL_VERSION, model_version
from gep_core.scenario import Scenario
from gep_core.search.result import Curve, Logs, Result
from gep_core.support.paths import user_path
from sweeps.folder import LEDGER_FILE
from sweeps.ledger.copying import copy_database
from sweeps.ledger.lock import is_held, is_held_elsewhere, read_mark
from sweeps.ledger.records import RunRecord, State, SweepProgress, Trial, Tuned
from sweeps.ledger.schema import holds_a_sweep
from sweeps.sweep_file.changes import changed_models
from sweeps.sweep_file.records import MODEL, SOLVER, TUNED, Phase, SweepRecord, Variant


@dataclass(frozen=True)
class StoredCurves(Curve):
    """The `curve` column. Logs are kept there, so that a replay need not read them."""

    logs: Logs = field(default_factory=dict)


RESULT = TypeAdapter(Result)
CURVE = TypeAdapter(StoredCurves)
FAILURE = TypeAdapter(Failure)

_RECENT_SECONDS = 120
_ENOUGH_RUNS = 100
_ORDER_BY_PLACE = "phase DESC, algorithm, trial, variant, place(phase, scenario), scenario, seed"


class LedgerView:
    """The ledger at the moment it was opened. Open it again to see what has come since."""

    def __init__(self, folder: Path, connection: sqlite3.Connection, is_running: bool) -> None:
        self.folder = folder
        self._connection = connection
        row = connection.execute("SELECT * FROM sweep").fetchone()
        self.sweep_id: str = row["id"]
        """A random id, chosen when the sweep first started. A copy of the folder keeps it."""
        self.started_at: float = row["started_at"]
        self.revision: int = row["revision"]
        """Rises whenever the sweep file changes or runs leave the sweep."""
        self.sweep = SweepRecord.model_validate_json(row["record"])
        places = cache(self.sweep.places)
        connection.create_function("place", 2, lambda phase, name: places(phase).get(name))
        self.state: State = (
            "finished" if row["finished"] else "running" if is_running else "stopped"
        )

    def version_warnings(self) -> list[str]:
        """Warnings for stored results that come from another version of the model or solver."""
        # Reading every scenario takes time, and is needless if the installed model made the sweep.
        in_doubt = () if self.sweep.versions.get(MODEL) == MODEL_VERSION else self.sweep.scenarios
        models = {one.digest: model_version(self.scenario(one.name)) for one in in_doubt}
        versions = [
            (f"runs and optima of {names}", MODEL, stored, installed)
            for stored, installed, names in changed_models(self.sweep, models)
        ]
        versions.append(("optima and bounds", SOLVER, self.sweep.solver_version, SOLVER_VERSION))
        return [
            f"This sweep's {results} come from version {stored} of the {part}, and version "
            f"{installed} is installed. `gep sweep` would compute them again."
            for results, part, stored, installed in versions
            if stored != installed
        ]

    def progress(self) -> SweepProgress:
        done, tune, compare, failed, cpu_seconds = self._connection.execute(
            """SELECT count(*), total(phase = 'tune'), total(phase IN ('compare', 'budget')),
                      count(failure), total(cpu_seconds) FROM runs JOIN replicas USING (id)"""
        ).fetchone()
        tune, compare = int(tune), int(compare)
        # Tuning ends short of its budget when it has tried every parameter set there is.
        planned = done if self.state == "finished" else self.sweep.planned_runs
        ablation = done - tune - compare
        return SweepProgress(self.state, tune, compare, failed, planned, cpu_seconds, ablation)

    def runs_per_second(self) -> float | None:
        """The rate over the last two minutes or, if few runs ended then, since the driver began."""
        now, mark = time.time(), read_mark(self.folder)
        started_at = mark.started_at if mark else now - _RECENT_SECONDS
        query = "SELECT count(*), min(finished_at), max(finished_at) FROM replicas"
        query += " WHERE finished_at > ?"
        since = max(started_at, now - _RECENT_SECONDS)
        count, first, last = self._connection.execute(query, (since,)).fetchone()
        if count < _ENOUGH_RUNS or now <= first:
            count, first, last = self._connection.execute(query, (started_at,)).fetchone()
            return count / (last - started_at) if count else None
        return float(count / (now - first))

    def last_sequence(self) -> int:
        query = "SELECT coalesce(max(sequence), 0) FROM runs"
        return int(self._connection.execute(query).fetchone()[0])

    def run_count(self, *, after: int = 0) -> int:
        query = "SELECT count(*) FROM runs WHERE sequence > ?"
        return int(self._connection.execute(query, (after,)).fetchone()[0])

    def run_ids(self) -> set[str]:
        return {row["id"] for row in self._connection.execute("SELECT id FROM runs")}

    def runs(
        self,
        phase: Phase | None = None,
        *,
        after: int = 0,
        curves: bool = True,
        by_place: bool = False,
    ) -> Iterator[RunRecord]:
        """Yields the sweep's runs whose sequence number is above `after`, of one phase or all.

        They are sorted by sequence number. With `by_place` they are sorted by phase, algorithm,
        variant, scenario and seed, which does not depend on timing. `curves=False` skips reading
        their convergence curves and logs.
        """
        order = _ORDER_BY_PLACE if by_place else "sequence"
        references = self._references_by_digest()
        rows = self._connection.execute(
            f"""SELECT runs.*, finished_at, seed, params, failure, result,
                      CASE WHEN :curves THEN curve END AS curve
               FROM runs JOIN replicas USING (id)
               WHERE sequence > :after AND phase = coalesce(:phase, phase) ORDER BY {order}""",
            {"after": after, "phase": phase, "curves": curves},
        )
        for row in rows:
            yield _run(row, references.get(row["digest"]))

    def scenario(self, name: str) -> Scenario:
        digest = {record.name: record.digest for record in self.sweep.scenarios}[name]
        query = "SELECT content FROM scenarios WHERE digest = ?"
        return Scenario.model_validate_json(
            self._connection.execute(query, (digest,)).fetchone()[0]
        )

    def references(self) -> dict[str, Reference]:
        """Each scenario's optimum or lower bound, by name, where the search for it has ended.

        That includes every scenario that has a run in the sweep.
        """
        known = self._references_by_digest()
        return {one.name: known[one.digest] for one in self.sweep.scenarios if one.digest in known}

    def best_known_costs(self) -> dict[str, float]:
        """The cost of the cheapest feasible run so far, of any phase, by scenario name.

        A plan that the benchmark suite stores counts too. Scenarios with a proven optimum are left
        out.
        """
        references = self.references()
        solved = {name for name, known in references.items() if known.optimum is not None}
        if solved >= {scenario.name for scenario in self.sweep.scenarios}:
            return {}
        rows = self._connection.execute(
            """SELECT scenario, min(json_extract(result, '$.cost')), result
               FROM runs JOIN replicas USING (id)
               WHERE json_extract(result, '$.cost') IS NOT NULL GROUP BY scenario"""
        )
        # Python parses the cost again, since SQLite's value may differ in the last bit.
        costs = {name: json.loads(text)["cost"] for name, _, text in rows if name not in solved}
        for name, known in references.items():
            if known.best_known is not None:
                costs[name] = min(known.best_known, costs.get(name, known.best_known))
        return costs

    def trials(self, algorithm: str | None = None) -> list[Trial]:
        rows = self._connection.execute(
            """SELECT record FROM trials WHERE algorithm = coalesce(?, algorithm)
               ORDER BY algorithm, number""",
            (algorithm,),
        )
        return [Trial.model_validate_json(row["record"]) for row in rows]

    def tuned_on(self, algorithm: str) -> list[str]:
        """The scenarios on which the algorithm has tuning runs, in the sweep file's order."""
        query = "SELECT DISTINCT scenario FROM runs WHERE phase = 'tune' AND algorithm = ?"
        reached = {name for (name,) in self._connection.execute(query, (algorithm,))}
        return [scenario.name for scenario in self.sweep.scenarios if scenario.name in reached]

    def tuned(self) -> dict[str, Tuned]:
        """The result of each algorithm whose tuning has ended, in the sweep file's order."""
        records = dict(self._connection.execute("SELECT algorithm, record FROM tuned").fetchall())
        return {
            algorithm.name: Tuned.model_validate_json(records[algorithm.name])
            for algorithm in self.sweep.algorithms
            if algorithm.name in records
        }

    def variants(self) -> list[Variant]:
        """The comparison's variants that are known so far, in the sweep file's order."""
        tuned = self.tuned()
        variants: list[Variant] = []
        for algorithm in self.sweep.algorithms:
            variants += algorithm.variants
            if winner := tuned.get(algorithm.name):
                variants.append(
                    Variant(algorithm=algorithm.name, label=TUNED, params=winner.params)
                )
        return variants

    def _references_by_digest(self) -> dict[str, Reference]:
        digests = {self.sweep.optimum_key(one.digest): one.digest for one in self.sweep.scenarios}
        rows = self._connection.execute("SELECT digest, reference FROM optima")
        return {
            digests[key]: Reference.model_validate_json(text)
            for key, text in rows
            if key in digests
        }


def _run(row: Any, reference: Reference | None) -> RunRecord:
    result = RESULT.validate_json(row["result"]) if row["result"] else None
    if result and row["curve"]:
        stored = CURVE.validate_json(row["curve"])
        curve = Curve(stored.evaluations, stored.cpu_seconds, stored.cost)
        result = replace(result, curve=curve, logs=stored.logs)
    cost = result.cost if result else None
    return RunRecord(
        sequence=row["sequence"],
        id=row["id"],
        phase=row["phase"],
        algorithm=row["algorithm"],
        variant=row["variant"],
        trial=row["trial"],
        scenario=row["scenario"],
        seed=row["seed"],
        params=result.params if result else json.loads(row["params"]),
        result=result,
        failure=FAILURE.validate_json(row["failure"]).anonymous() if row["failure"] else None,
        gap=reference.gap(cost) if reference else None,
        distance_to_bound=reference.distance_to_bound(cost) if reference else None,
        finished_at=row["finished_at"],
    )


@contextmanager
def open_ledger(folder: Path | str) -> Iterator[LedgerView]:
    """Opens a consistent, read-only view of a sweep's ledger.

    Close it soon: while it is open, SQLite cannot empty the write-ahead log, which keeps growing.
    """
    folder = user_path(folder)
    path = folder / LEDGER_FILE
    no_sweep = InputError(
        f"{folder} holds no sweep. Give the folder that `gep sweep` was given with --out."
    )
    if not path.is_file():
        raise no_sweep
    is_running = is_held(folder)
    try:
        with ExitStack() as stack:
            connection = None if is_held_elsewhere(folder) else _connect(path)
            if connection is None:
                copy = Path(stack.enter_context(TemporaryDirectory(prefix="gep-")), LEDGER_FILE)
                copy_database(path, copy)
                connection = _begin(copy, "mode=rw")
            stack.enter_context(closing(connection))
            if not holds_a_sweep(connection, path):
                raise no_sweep
            yield LedgerView(folder, connection, is_running)
    except sqlite3.DatabaseError as error:
        raise GepError(f"Could not read {path}: {error}.") from error


def _connect(path: Path) -> sqlite3.Connection | None:
    """Opens the ledger read-only. Returns None if it cannot be read in place, but a copy can."""
    try:
        return _begin(path, "mode=ro")
    except sqlite3.OperationalError:
        # On a read-only or full disk SQLite cannot create the index of the write-ahead log. If the
        # log is empty, the file can be read without it.
        log = path.with_name(f"{path.name}-wal")
        if log.exists() and log.stat().st_size:
            return None
        return _begin(path, "immutable=1")


def _begin(path: Path, options: str) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?{options}"
    connection = sqlite3.connect(uri, uri=True, timeout=30, isolation_level=None)
    connection.row_factory = sqlite3.Row
    try:
        connection.execute("BEGIN")
        holds_a_sweep(connection, path)
    except BaseException:
        connection.close()
        raise
    return connection
