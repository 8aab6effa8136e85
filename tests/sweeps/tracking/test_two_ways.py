"""The bulk writer and MLflow's client make the same store, and both show a sweep as it runs."""

import re
import shutil
import sqlite3
from contextlib import closing

import pytest
from mlflow.entities import ViewType

from sweeps.ledger import open_ledger
from sweeps.ledger.lock import hold_folder
from sweeps.tracking import start_tracker, tracking_lag
from sweeps.tracking.mlflow_internals import create_sqlite_store, open_bulk_writer
from sweeps.tracking.store import embedded_store
from sweeps.tracking.tracker import CLIENT_VARIABLE
from sweeps.tracking.writer import Destination
from tests.mlflow_checks import assert_each_run_is_in_mlflow_once, client_for, mlflow_runs
from tests.mlflow_server import wait_until
from tests.sweeps.cli.in_process import gep
from tests.sweeps.in_process import run_in_process
from tests.sweeps.tracking.conftest import SWEEP

pytestmark = pytest.mark.slow


def tables_of(folder):
    """Every row of every table. MLflow's client and its UI read nothing else.

    Run ids, which are drawn, become our ids. Left out are the moments of writing, and the digests
    of the descriptions, which link to a run by its id.
    """
    with closing(sqlite3.connect(folder / "mlflow.db")) as database:
        ids = dict(database.execute("SELECT run_uuid, value FROM tags WHERE key = 'gep.id'"))
        names = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        kinds = "SELECT run_uuid FROM tags WHERE key = 'gep.kind' AND value"
        database.execute("UPDATE experiments SET creation_time = 0, last_update_time = 0")
        database.execute(f"UPDATE runs SET end_time = 0 WHERE run_uuid IN ({kinds} = 'sweep')")
        for table in ("metrics", "latest_metrics"):
            revised = f"step = 0 AND run_uuid IN ({kinds} != 'replica')"
            database.execute(f"UPDATE {table} SET timestamp = 0 WHERE {revised}")

        def spell(row):
            text = repr(row).replace(folder.as_uri(), "DIR")
            text = re.sub("('gep.description', '|edit them: )[0-9a-f]{16}", r"\1", text)
            return re.sub("[0-9a-f]{32}", lambda match: ids.get(match[0], match[0]), text)

        return {
            name: sorted(map(spell, database.execute(f'SELECT * FROM "{name}"')))
            for (name,) in names
        }


def files_of(folder):
    (attached,) = folder.glob("mlartifacts/*/artifacts")
    return {p.relative_to(attached): p.read_bytes() for p in attached.rglob("*") if p.is_file()}


def test_both_ways_write_the_same_rows_and_files(folder, tmp_path):
    other = shutil.copytree(folder, tmp_path / "other")

    gep("sync", folder)
    gep("sync", other, env={CLIENT_VARIABLE: "1"})

    in_bulk = tables_of(folder)
    assert len(in_bulk["metrics"]) > 500
    assert in_bulk == tables_of(other)
    assert files_of(folder) == files_of(other)


def test_installed_mlflows_schema_is_written_in_bulk_and_no_other(small_folder):
    destination = Destination(embedded_store(small_folder), "tracked", "any", restores=False)
    create_sqlite_store(small_folder / "mlflow.db")
    open_bulk_writer(destination).close()

    with closing(sqlite3.connect(small_folder / "mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'another'")
    assert open_bulk_writer(destination) is None
    assert "mlflow db upgrade" in gep("sync", small_folder, expect=1).stderr


def test_damaged_empty_store_in_the_cache_is_made_again(small_folder, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    create_sqlite_store(tmp_path / "first" / "mlflow.db")
    (cached,) = tmp_path.glob("gep-sweep/*.db")
    whole = cached.read_bytes()
    cached.write_bytes(whole[: len(whole) // 2])

    create_sqlite_store(small_folder / "mlflow.db")

    assert cached.stat().st_size == len(whole)
    assert (
        client_for(small_folder)
        .get_experiment("0")
        .artifact_location.startswith(small_folder.as_uri())
    )


def figures(folder, kind):
    return {run.info.run_name: run.data.metrics for run in mlflow_runs(folder, kind=kind)}


def test_figures_appear_while_the_sweep_runs_and_end_as_if_written_once(
    finished_sweep, tmp_path, way
):
    folder = tmp_path / "out"
    run_in_process(folder, SWEEP, stop_after=16)
    with hold_folder(folder), start_tracker(folder) as tracker:
        wait_until(lambda: tracking_lag(folder).waiting_runs == 0)
        with open_ledger(folder) as ledger:
            assert ledger.state == "running"
            scores = {f"{t.algorithm} {t.label}": t.score for t in ledger.trials() if t.score}
        early = figures(folder, "variant")
        assert scores
        assert {name: figures(folder, "trial")[name]["score"] for name in scores} == scores
        assert early["hbmo default"]["park-6/median_gap"] >= 0
        assert ("park-6/median_best_cost" in early["hbmo default"]) == (way == "bulk")

        run_in_process(folder, SWEEP)
        assert tracker.finish() is None

    def without_times(metrics):
        return {name: value for name, value in metrics.items() if "cpu" not in name}

    assert_each_run_is_in_mlflow_once(folder)
    assert mlflow_runs(folder, view=ViewType.DELETED_ONLY) == []
    for kind in ("trial", "variant", "tuning"):
        now, once = figures(folder, kind), figures(finished_sweep, kind)
        assert now.keys() == once.keys()
        assert all(without_times(now[name]) == without_times(once[name]) for name in once)
