"""The embedded store, written in either way, after each thing that can happen to it."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from mlflow.entities import ViewType

from gep_core import GepError
from sweeps import run_sweep
from sweeps.ledger import open_ledger
from sweeps.ledger.lock import hold_folder
from sweeps.tracking import Tracker, start_tracker, tracking_lag
from sweeps.tracking.mlflow_internals import create_sqlite_store
from sweeps.tracking.store import embedded_store
from sweeps.tracking.tracker import attach_report
from tests.mlflow_checks import assert_each_run_is_in_mlflow_once, client_for, mlflow_runs
from tests.mlflow_server import have_ended, wait_until
from tests.sweeps.cli.in_process import gep, gep_json
from tests.sweeps.report.ledgers import swept
from tests.sweeps.tracking.conftest import SWEEP

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("way")]

DRIVER = """
import pathlib, sys
from sweeps.tracking import start_tracker
with start_tracker(pathlib.Path(sys.argv[1])):
    sys.stdin.read()
"""


def start_driver(folder):
    return psutil.Popen([sys.executable, "-c", DRIVER, folder], stdin=subprocess.PIPE)


def replica_statuses(folder):
    """Straight from the file, which is quick enough to catch a writer in the act."""
    if not (folder / "mlflow.db").exists():
        return []
    with closing(sqlite3.connect(folder / "mlflow.db")) as database:
        query = "SELECT status FROM runs JOIN tags USING (run_uuid) WHERE value = 'replica'"
        return [status for (status,) in database.execute(query)]


def execute(folder, statement, timeout=20):
    create_sqlite_store(folder / "mlflow.db")
    with closing(sqlite3.connect(folder / "mlflow.db", timeout=timeout)) as database:
        database.execute(statement)


def kill_in_mid_write(folder):
    """The store stalls on the fourth replica's metrics, with the write under way."""
    endless = "WITH RECURSIVE rows AS (SELECT 1 UNION ALL SELECT 1 FROM rows) SELECT * FROM rows"
    execute(
        folder,
        f"""CREATE TRIGGER stall AFTER INSERT ON metrics
            WHEN (SELECT count(*) FROM metrics WHERE key = 'cost') > 3
            BEGIN SELECT count(*) FROM ({endless}); END""",
    )

    def has_stalled():
        try:
            execute(folder, "BEGIN IMMEDIATE", timeout=1)
        except sqlite3.OperationalError:
            return True
        return False

    driver = start_driver(folder)
    try:
        wait_until(has_stalled)
    finally:
        processes = [driver, *driver.children(recursive=True)]
        for process in processes:
            process.kill()
        driver.communicate()
    wait_until(lambda: have_ended(processes))
    execute(folder, "DROP TRIGGER stall")


def test_runs_cut_short_by_sigkill_are_completed_and_not_repeated(small_folder, way):
    kill_in_mid_write(small_folder)
    assert ("RUNNING" in replica_statuses(small_folder)) == (way == "client")
    assert tracking_lag(small_folder).waiting_runs > 0

    lag = gep_json("sync", small_folder)

    assert (lag["waiting_runs"], lag["problem"]) == (0, None)
    assert_each_run_is_in_mlflow_once(small_folder)
    assert mlflow_runs(small_folder, view=ViewType.DELETED_ONLY) == []
    client = client_for(small_folder)
    for replica in mlflow_runs(small_folder, kind="replica"):
        steps = [
            point.step for point in client.get_metric_history(replica.info.run_id, "best_cost")
        ]
        assert len(steps) == len(set(steps))


def test_tracker_sends_no_usage_data_and_ends_in_good_order_with_a_killed_driver(
    folder, monkeypatch, way
):
    monkeypatch.delenv("MLFLOW_DISABLE_TELEMETRY", raising=False)
    driver = start_driver(folder)
    wait_until(lambda: replica_statuses(folder))
    tracker_and_writers = driver.children(recursive=True)
    settings = [
        process.environ().get("MLFLOW_DISABLE_TELEMETRY") for process in tracker_and_writers
    ]
    driver.kill()
    driver.communicate()

    assert settings == ["true"] * (1 if way == "bulk" else 3)
    wait_until(lambda: have_ended(tracker_and_writers), seconds=20)
    assert "RUNNING" not in {run.info.status for run in mlflow_runs(folder)}


@pytest.mark.usefixtures("one_writer")
def test_store_deleted_under_the_tracker_is_rebuilt(small_folder, monkeypatch):
    (small_folder.parent / "sweeps").mkdir()
    (small_folder.parent / "sweeps" / "__init__.py").write_text(
        "raise SystemExit('the wrong sweeps')"
    )
    monkeypatch.chdir(small_folder.parent)

    with start_tracker(Path("out")) as tracker:
        wait_until(lambda: tracking_lag(small_folder).waiting_runs == 0)
        (small_folder / "mlflow.db").unlink()
        assert tracking_lag(small_folder).tracked_runs == 0
        assert tracker.finish() is None

    assert_each_run_is_in_mlflow_once(small_folder)
    assert sorted(path.name for path in small_folder.parent.iterdir()) == ["out", "sweeps"]


@pytest.mark.usefixtures("one_writer")
def test_moved_folder_gets_its_deleted_experiment_back_from_sync_alone(finished_sweep, tmp_path):
    folder = shutil.copytree(finished_sweep, tmp_path / "50% of é? #1 %41" / "out")
    client = client_for(folder)
    run_ids = {run.info.run_id for run in mlflow_runs(folder)}
    replica = mlflow_runs(folder, kind="replica")[0]
    client.set_tag(replica.info.run_id, "note", "mine")
    client.delete_experiment(replica.info.experiment_id)
    (folder / "report.html").write_text("newer")

    assert "experiment was deleted" in attach_report(folder)
    assert mlflow_runs(folder) == []
    gep("sync", folder)

    (sweep,) = mlflow_runs(folder, kind="sweep")
    assert {run.info.run_id for run in mlflow_runs(folder)} == run_ids
    assert client.get_run(replica.info.run_id).data.tags["note"] == "mine"
    assert sweep.info.artifact_uri.startswith(folder.as_uri())
    attached = folder / "mlartifacts" / sweep.info.run_id / "artifacts"
    assert (attached / "report.html").read_text() == "newer"


@pytest.mark.usefixtures("one_writer")
def test_deleted_run_and_edited_description_stay_so_until_sync_restores_the_run(
    finished_sweep, tmp_path
):
    folder = shutil.copytree(finished_sweep, tmp_path / "out")
    client, replica = client_for(folder), mlflow_runs(folder, kind="replica")[0]
    (sweep,) = mlflow_runs(folder, kind="sweep")
    client.delete_run(replica.info.run_id)
    client.set_tag(sweep.info.run_id, "mlflow.note.content", "mine")

    with start_tracker(swept(folder, SWEEP.replace("seeds = 3", "seeds = 4"))) as tracker:
        assert tracker.finish() is None

    everywhere = mlflow_runs(folder, kind="replica", view=ViewType.ALL)
    copies = [run for run in everywhere if run.data.tags["gep.id"] == replica.data.tags["gep.id"]]
    assert [run.info.lifecycle_stage for run in copies] == ["deleted"]
    gep("sync", folder)
    assert_each_run_is_in_mlflow_once(folder)
    assert client.get_run(sweep.info.run_id).data.tags["mlflow.note.content"] == "mine"


@pytest.mark.usefixtures("one_writer")
def test_refused_run_is_reported_holds_up_no_other_and_fails_a_strict_sweep(small_folder):
    refused = gep_json("results", small_folder)[0]["id"]
    execute(
        small_folder,
        f"""CREATE TRIGGER refuse BEFORE INSERT ON tags WHEN new.value = '{refused}'
            BEGIN SELECT raise(ABORT, 'not this one'); END""",
    )

    with pytest.raises(GepError, match="MLflow is behind"):
        run_sweep(small_folder / "study.toml", small_folder, strict=True, quiet=True)

    problem = tracking_lag(small_folder).problem
    assert "refused 1 run" in problem
    assert "not this one" in problem
    tracked = {run.data.tags["gep.id"] for run in mlflow_runs(small_folder, kind="replica")}
    assert tracked == {row["id"] for row in gep_json("results", small_folder)} - {refused}
    assert [run.info.status for run in mlflow_runs(small_folder, kind="sweep")] == ["FINISHED"]


@pytest.mark.usefixtures("one_writer")
def test_nobody_waits_for_the_tracker_of_a_sweep_that_is_still_catching_up(small_folder):
    with hold_folder(small_folder), start_tracker(small_folder):
        wait_until(lambda: replica_statuses(small_folder))

        gep("sync", small_folder)
        assert attach_report(small_folder) is None
        # As when `gep ui` looks just before the sweep's tracker takes its lock.
        with Tracker(embedded_store(small_folder), "guest") as guest:
            assert guest.finish() is None


@pytest.mark.usefixtures("one_writer")
def test_damaged_store_is_named_and_left_as_it_is(small_folder):
    (small_folder / "mlflow.db").write_text("Not a database, but long enough to be taken for one.")

    assert "the file is damaged; delete it" in gep("sync", small_folder, expect=1).stderr
    assert (small_folder / "mlflow.db").read_text().startswith("Not a database")


FLAKY = """
import os
from gep_core import Algorithm

def search(problem, params):
    if os.path.exists({flag!r}):
        raise RuntimeError("not today")
    problem.evaluate(problem.random_plan())

ALGORITHM = Algorithm("flaky", search, ())
"""


def test_edits_and_retries_leave_no_stale_run(finished_sweep, tmp_path):
    folder = shutil.copytree(finished_sweep, tmp_path / "out")
    before = {run.data.tags["gep.id"]: run.info.run_id for run in mlflow_runs(folder)}
    (attached_report,) = folder.glob("mlartifacts/*/artifacts/report")
    (attached_report / "outdated.svg").touch()
    flag = tmp_path / "fail"
    flag.touch()
    (folder / "flaky.py").write_text(FLAKY.format(flag=str(flag)))
    edited = SWEEP.replace("[algorithms.ga]", '[algorithms.flaky]\nsource = "flaky.py"')
    edited = edited.replace("seeds = 3", "seeds = 4").replace("park-14", "wide-30")

    gep("sync", swept(folder, edited))

    assert_each_run_is_in_mlflow_once(folder)
    replicas = mlflow_runs(folder, kind="replica")
    failures = [run.data.tags["gep.failure"] for run in replicas if run.info.status == "FAILED"]
    assert failures
    assert all("not today" in cause for cause in failures)
    assert {run.data.tags["gep.algorithm"] for run in replicas} == {"hbmo", "flaky"}
    assert not (attached_report / "outdated.svg").exists()
    assert_bound_is_not_shown_as_gap(folder, replicas)

    flag.unlink()
    with start_tracker(swept(folder, edited.replace("wide-30", "park-14"))) as tracker:
        assert tracker.finish() is None

    assert_each_run_is_in_mlflow_once(folder)
    replicas = mlflow_runs(folder, kind="replica")
    assert not any("gep.failure" in run.data.tags for run in replicas)
    returned = [run for run in replicas if run.data.tags["gep.id"] in before]
    assert "park-14" in {run.data.tags["gep.scenario"] for run in returned}
    assert all(run.info.run_id == before[run.data.tags["gep.id"]] for run in returned)


def assert_bound_is_not_shown_as_gap(folder, replicas):
    with open_ledger(folder) as ledger:
        bound = ledger.references()["wide-30"].lower_bound
    metrics = [run.data.metrics for run in replicas if run.data.params["scenario"] == "wide-30"]
    feasible = [figures for figures in metrics if "cost" in figures]
    assert feasible
    for figures in feasible:
        assert "gap" not in figures
        assert figures["distance_to_bound"] == (figures["cost"] - bound) / bound
