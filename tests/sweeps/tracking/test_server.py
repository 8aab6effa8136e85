"""Tracking on a real `mlflow server` with PostgreSQL and a password, when it works and when not."""

import random
import threading
import time
from base64 import b64encode
from collections import Counter
from pathlib import Path

import pytest
from mlflow.entities import ViewType

from sweeps.tracking import start_tracker, tracking_lag
from sweeps.tracking.tracker import attach_report
from tests import commands
from tests.mlflow_checks import assert_each_run_is_in_mlflow_once, client_for, mlflow_runs
from tests.mlflow_server import ADMIN, mlflow_on_postgres, wait_until
from tests.sweeps.cli.in_process import gep, gep_json
from tests.sweeps.tracking.conftest import SWEEP
from tests.sweeps.tracking.proxy import proxy_to

pytestmark = pytest.mark.slow

PASSWORD = "the-right-password"
UNTUNED = '[compare]\nscenarios = ["park-6"]\nseeds = 2'
WRONG_PASSWORD = "the-wrong-password"


@pytest.fixture(scope="module")
def shared_server():
    with mlflow_on_postgres(PASSWORD, started=False) as server:
        yield server


@pytest.fixture
def stopped_server(shared_server):
    shared_server.stop()
    return shared_server


@pytest.fixture
def server(shared_server, folder, monkeypatch):
    """Every test starts without the sweep's experiment."""
    shared_server.start()
    log_in(monkeypatch)
    client = client_for(folder, shared_server.uri)
    if experiment := client.get_experiment_by_name("tracked"):
        client.rename_experiment(experiment.experiment_id, f"used-{experiment.experiment_id}")
    return shared_server


def log_in(monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", ADMIN)
    monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", PASSWORD)


def assert_no_file_holds(folder, *secrets):
    for file in filter(Path.is_file, folder.rglob("*")):
        for secret in secrets:
            assert secret.encode() not in file.read_bytes(), file


def test_sweep_computes_on_while_the_server_is_down_and_tracking_catches_up(
    stopped_server, tmp_path, monkeypatch
):
    server, folder = stopped_server, tmp_path / "fresh"
    (tmp_path / "sweep.toml").write_text(SWEEP.partition("[tune]")[0] + UNTUNED)
    uri = server.uri.replace("://", f"://{ADMIN}:{PASSWORD}@")

    done = commands.gep("sweep", tmp_path / "sweep.toml", "--out", folder, "--tracking-uri", uri)
    with start_tracker(folder, uri) as tracker:
        lag = tracking_lag(folder)
        server.start()
        assert tracker.finish() is None

    log_in(monkeypatch)
    assert f"gep sync {folder} --tracking-uri {server.uri}" in done.stderr
    assert (lag.tracked_runs, lag.waiting_runs) == (0, len(gep_json("results", folder)))
    assert_each_run_is_in_mlflow_once(folder, server.uri)
    (sweep,) = mlflow_runs(folder, server.uri, "sweep")
    assert sweep.info.artifact_uri.startswith("mlflow-artifacts:")
    served = client_for(folder, server.uri).download_artifacts(sweep.info.run_id, "", tmp_path)
    assert Path(served, "report.html").read_bytes() == (folder / "report.html").read_bytes()
    assert not (folder / "mlflow.db").exists()
    assert PASSWORD not in done.stdout + done.stderr + repr(mlflow_runs(folder, server.uri))
    assert_no_file_holds(tmp_path, PASSWORD)
    assert f"--tracking-uri {server.uri}" in attach_report(folder)


def test_tracking_catches_up_after_postgres_was_down(server, folder):
    with start_tracker(folder, server.uri) as tracker:
        wait_until(lambda: client_for(folder, server.uri).get_experiment_by_name("tracked"))
        server.postgres.stop()
        try:
            wait_until(lambda: tracking_lag(folder).problem)
        finally:
            server.postgres.start()
        assert tracker.finish() is None

    assert tracking_lag(folder).problem is None
    assert_each_run_is_in_mlflow_once(folder, server.uri)
    assert_no_file_holds(folder, PASSWORD, server.postgres.password)


def test_429_and_500_repeat_no_run_even_when_the_write_went_through(server, folder):
    dice, spoiled = random.Random(1), Counter()

    def meddle(path, forward):
        throw = dice.random()
        if throw < 0.08:
            spoiled[429] += 1
            return 429, b"Slow down."
        answer = forward()
        if throw < 0.2:
            spoiled[path.rpartition("/mlflow/")[2]] += 1
            return 500, b"Oops."
        return answer

    with proxy_to(server.port, meddle) as uri:
        gep("sync", folder, "--tracking-uri", uri)

    assert spoiled.keys() >= {429, "runs/create", "runs/log-batch", "runs/update"}
    assert_each_run_is_in_mlflow_once(folder, server.uri)
    assert mlflow_runs(folder, server.uri, view=ViewType.DELETED_ONLY) == []


def test_slow_server_is_written_to_in_parallel_and_a_late_creation_is_removed(
    server, folder, monkeypatch
):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "3")
    creations, in_flight, most_in_flight = [], set(), set()
    caught_up, landed = threading.Event(), threading.Event()

    def meddle(path, forward):
        if path.endswith("runs/create"):
            creations.append(forward)
            if creations[24:25] == [forward]:
                caught_up.wait()
                answer = forward()
                landed.set()
                return answer
        in_flight.add(forward)
        most_in_flight.add(len(in_flight))
        time.sleep(0.05)
        in_flight.remove(forward)
        return forward()

    with proxy_to(server.port, meddle) as uri, start_tracker(folder, uri) as tracker:
        try:
            wait_until(lambda: tracking_lag(folder).waiting_runs == 0)
        finally:
            caught_up.set()
        assert landed.wait(30)
        assert tracker.finish() is None

    assert max(most_in_flight) >= 4
    assert "did not answer in time" in (folder / "tracking" / "external.log").read_text()
    assert_each_run_is_in_mlflow_once(folder, server.uri)
    assert len(mlflow_runs(folder, server.uri, view=ViewType.DELETED_ONLY)) == 1


def test_wrong_password_gets_a_clear_message(server, folder, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", WRONG_PASSWORD)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server.uri)

    message = gep("sync", folder, expect=1).stderr

    assert "refused the credentials" in message
    assert "MLFLOW_TRACKING_PASSWORD" in message
    assert "Traceback" not in message
    assert WRONG_PASSWORD not in message
    assert_no_file_holds(folder, WRONG_PASSWORD)


def test_token_logs_in_and_a_wrong_one_gets_a_clear_message(server, folder):
    """MLflow's server knows no tokens; a gateway in front of it does."""
    right, wrong = "the-right-token", "the-wrong-token"
    logins = {f"Bearer {right}": f"Basic {b64encode(f'{ADMIN}:{PASSWORD}'.encode()).decode()}"}

    with proxy_to(server.port, logins=logins) as uri:

        def sync(token, expect):
            no_password = {"MLFLOW_TRACKING_USERNAME": "", "MLFLOW_TRACKING_PASSWORD": ""}
            variables = no_password | {"MLFLOW_TRACKING_TOKEN": token}
            return gep("sync", folder, "--tracking-uri", uri, env=variables, expect=expect).stderr

        refusal = sync(wrong, expect=1)
        sync(right, expect=0)

    assert "refused the credentials" in refusal
    assert "MLFLOW_TRACKING_TOKEN" in refusal
    assert wrong not in refusal
    assert_each_run_is_in_mlflow_once(folder, server.uri)
    assert right not in repr(mlflow_runs(folder, server.uri))
    assert_no_file_holds(folder, right, wrong)


def test_wrong_database_password_gets_a_clear_message(server, folder):
    uri = server.postgres.uri(WRONG_PASSWORD)

    message = gep("sync", folder, "--tracking-uri", uri, expect=1).stderr

    assert "refused the user or password" in message
    assert WRONG_PASSWORD not in message
    assert_no_file_holds(folder, WRONG_PASSWORD)
