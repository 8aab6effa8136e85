"""Tracking on a real `mlflow server` with PostgreSQL and a password, when it works and when not."""

import random
import re
import shlex
import threading
import time
from base64 import b64encode
from collections import Counter
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import pytest
from mlflow.entities import ViewType

from gep_core.io.scenario_file.loading import scenario_path
from sweeps.tracking import start_tracker, tracking_lag
from sweeps.tracking.mlflow_internals import view_links
from sweeps.tracking.tracker import attach_report
from tests import commands
from tests.browser import chromium_page
from tests.mlflow_checks import assert_each_run_is_in_mlflow_once, client_for, mlflow_runs
from tests.mlflow_server import ADMIN, HOST, MlflowServer, mlflow_on_postgres, wait_until
from tests.sweeps.cli.in_process import gep, gep_json
from tests.sweeps.report.ledgers import swept
from tests.sweeps.tracking.conftest import SWEEP, untracked_copy
from tests.sweeps.tracking.proxy import proxy_to

pytestmark = pytest.mark.slow

PASSWORD = "the-right-password"
UNTUNED = '[compare]\nscenarios = ["park-6"]\nseeds = 2'
WRONG_PASSWORD = "the-wrong-password"
FOR_READERS = "for a colleague"


@pytest.fixture(scope="module")
def shared_server():
    with mlflow_on_postgres(PASSWORD, started=False) as server:
        yield server


@pytest.fixture
def stopped_server(shared_server):
    shared_server.stop()
    return shared_server


@pytest.fixture
def server(shared_server, tmp_path, monkeypatch):
    """Every test starts without the sweep's experiment."""
    shared_server.start()
    log_in(monkeypatch)
    client = client_for(tmp_path, shared_server.uri)
    if experiment := client.get_experiment_by_name("tracked"):
        client.rename_experiment(experiment.experiment_id, f"used-{experiment.experiment_id}")
    return shared_server


class Synced(NamedTuple):
    folder: Path
    experiment_id: str
    calls: Counter


@pytest.fixture(scope="module")
def synced(shared_server, finished_sweep, tmp_path_factory):
    """The whole sweep on the server, for tests that only read it there."""
    folder = untracked_copy(finished_sweep, tmp_path_factory.mktemp("synced") / "out")
    shared_server.start()
    with pytest.MonkeyPatch.context() as patch:
        log_in(patch)
        calls = calls_of_sync(shared_server, folder, "--experiment", FOR_READERS)
        experiment = client_for(folder, shared_server.uri).get_experiment_by_name(FOR_READERS)
    return Synced(folder, experiment.experiment_id, calls)


def calls_of_sync(server, folder, *options):
    calls = Counter()

    def count(path, forward):
        calls[path.partition("?")[0].rpartition("/mlflow/")[2]] += 1
        return forward()

    with proxy_to(server.port, count) as uri:
        gep("sync", folder, "--tracking-uri", uri, *options)
    return calls


def log_in(monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", ADMIN)
    monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", PASSWORD)


def assert_no_file_holds(folder, *secrets):
    for file in filter(Path.is_file, folder.rglob("*")):
        for secret in secrets:
            assert secret.encode() not in file.read_bytes(), file


@pytest.mark.usefixtures("one_writer")
def test_sweep_computes_on_while_the_server_is_down_and_tracking_catches_up(
    stopped_server, tmp_path, monkeypatch
):
    server, folder = stopped_server, tmp_path / "fresh"
    (tmp_path / "sweep.toml").write_text(SWEEP.partition("[tune]")[0] + UNTUNED)
    uri = server.uri.replace("://", f"://{ADMIN}:{PASSWORD}@")

    command = ("sweep", tmp_path / "sweep.toml", "--out", folder, "--tracking-uri", uri)
    done = commands.gep(*command, "--no-wait", "--workers", 1)
    assert "Not waiting" in done.stderr
    warned = commands.gep(*command, "--strict", expect=1).stderr
    assert "it cannot be reached" in warned
    assert "MLflow is behind" in warned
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
    assert PASSWORD not in done.stdout + done.stderr + warned + repr(
        mlflow_runs(folder, server.uri)
    )
    assert_no_file_holds(tmp_path, PASSWORD)
    (folder / "report.html").write_text("newer")
    assert f"--tracking-uri {server.uri}" in attach_report(folder)


def test_tracking_catches_up_after_postgres_was_down(server, small_folder):
    first_time = threading.Lock()

    def stop_postgres_in_mid_write(path, forward):
        if path.endswith("runs/update") and first_time.acquire(blocking=False):
            server.postgres.stop()
        return forward()

    with (
        proxy_to(server.port, stop_postgres_in_mid_write) as uri,
        start_tracker(small_folder, uri) as tracker,
    ):
        try:
            wait_until(lambda: tracking_lag(small_folder).problem)
        finally:
            server.postgres.start()
        assert tracker.finish() is None

    assert tracking_lag(small_folder).problem is None
    assert_each_run_is_in_mlflow_once(small_folder, server.uri)
    assert_no_file_holds(small_folder, PASSWORD, server.postgres.password)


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


@pytest.mark.usefixtures("one_writer")
def test_wrong_password_gets_a_clear_message(server, small_folder, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", WRONG_PASSWORD)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server.uri)

    message = gep("sync", small_folder, expect=1).stderr

    assert "refused the credentials" in message
    assert "MLFLOW_TRACKING_PASSWORD" in message
    assert "Traceback" not in message
    assert WRONG_PASSWORD not in message
    assert_no_file_holds(small_folder, WRONG_PASSWORD)


@pytest.mark.usefixtures("one_writer")
def test_token_logs_in_and_a_wrong_one_gets_a_clear_message(server, small_folder):
    """MLflow's server knows no tokens; a gateway in front of it does."""
    right, wrong = "the-right-token", "the-wrong-token"
    logins = {f"Bearer {right}": f"Basic {b64encode(f'{ADMIN}:{PASSWORD}'.encode()).decode()}"}

    with proxy_to(server.port, logins=logins) as uri:

        def sync(token, expect):
            no_password = {"MLFLOW_TRACKING_USERNAME": "", "MLFLOW_TRACKING_PASSWORD": ""}
            variables = no_password | {"MLFLOW_TRACKING_TOKEN": token}
            return gep(
                "sync", small_folder, "--tracking-uri", uri, env=variables, expect=expect
            ).stderr

        refusal = sync(wrong, expect=1)
        sync(right, expect=0)

    assert "refused the credentials" in refusal
    assert "MLFLOW_TRACKING_TOKEN" in refusal
    assert wrong not in refusal
    assert_each_run_is_in_mlflow_once(small_folder, server.uri)
    assert right not in repr(mlflow_runs(small_folder, server.uri))
    assert_no_file_holds(small_folder, right, wrong)


def test_wrong_database_password_gets_a_clear_message(server, small_folder):
    uri = server.postgres.uri(WRONG_PASSWORD)

    message = gep("sync", small_folder, "--tracking-uri", uri, expect=1).stderr

    assert "refused the user or password" in message
    assert WRONG_PASSWORD not in message
    assert_no_file_holds(small_folder, WRONG_PASSWORD)


def test_new_run_takes_three_calls_and_an_unchanged_sweep_no_write(server, synced):
    first = synced.calls
    made = len(client_for(synced.folder, server.uri).search_runs([synced.experiment_id]))

    again = calls_of_sync(server, synced.folder, "--experiment", FOR_READERS)

    assert first["runs/create"] == first["runs/log-batch"] == first["runs/update"] == made
    assert first["runs/get"] + first["runs/search"] < 10
    assert not again.keys() & {"runs/create", "runs/log-batch", "runs/update"}


def test_a_colleague_with_only_the_servers_address_gets_the_verdict(
    server, synced, finished_sweep, tmp_path
):
    options = ["--experiment", FOR_READERS, "--out", tmp_path / "compared"]

    printed = commands.gep_json("compare", "--tracking-uri", server.uri, *options)

    assert printed["pairs"] == gep_json("report", finished_sweep)["pairs"] != []
    assert not any("out of reach" in warning for warning in printed["warnings"])


@pytest.mark.usefixtures("one_writer")
def test_long_and_odd_names_fit_postgres_in_the_experiment_that_is_named(server, tmp_path):
    (folder := tmp_path / "long").mkdir()
    for number, name in enumerate(["...high growth", "é" * 60 + "/" + "x" * 19]):
        text = scenario_path("park-6").read_text().replace('"park-6"', f'"{name}"', 1)
        (folder / f"{number}.toml").write_text(text, encoding="utf-8")
    grid = "population = [20], elites = [1], tournament = [2], mutations = [0.123456789012345]"
    vary = "discount_rate = [0.0812345678], demand_growth = [0.00123456789], max_lolp = [0.012345]"
    text = f"""
        evaluations = 200
        algorithms.{"a" * 60} = {{ source = "ga", grid = {{ {grid} }} }}
        compare = {{ scenarios = ["0.toml", "1.toml"], seeds = 1, vary = {{ {vary} }} }}
    """

    gep("sync", swept(folder, text), "--tracking-uri", server.uri, "--experiment", "/Users/a/b")
    gep("sync", folder, "--tracking-uri", server.uri)

    client = client_for(folder, server.uri)
    assert client.get_experiment_by_name("study") is None
    runs = client.search_runs([client.get_experiment_by_name("/Users/a/b").experiment_id])
    assert {run.info.status for run in runs} == {"FINISHED"}
    assert sum(run.data.tags["gep.kind"] == "replica" for run in runs) == 2
    assert 240 < max(len(run.info.run_name) for run in runs) <= 250


@pytest.mark.usefixtures("one_writer")
def test_discarded_experiment_stays_discarded_when_a_new_sweep_takes_its_name(server, small_folder):
    client = client_for(small_folder, server.uri)
    old = client.create_experiment("tracked")
    discarded = client.create_run(old).info.run_id
    client.delete_experiment(old)
    has_failed = threading.Event()

    def fail_once_it_is_restored(path, forward):
        answer = forward()
        if path.endswith("experiments/restore") and not has_failed.is_set():
            has_failed.set()
            return 400, b"As if the tracker had been killed here."
        return answer

    with proxy_to(server.port, fail_once_it_is_restored) as uri:
        gep("sync", small_folder, "--tracking-uri", uri)

    assert has_failed.is_set()
    assert client.get_run(discarded).info.lifecycle_stage == "deleted"
    assert client.get_experiment(old).lifecycle_stage == "deleted"
    assert_each_run_is_in_mlflow_once(small_folder, server.uri)


@pytest.mark.usefixtures("one_writer")
@pytest.mark.skipif(find_spec("boto3") is not None, reason="boto3 would contact Amazon")
def test_files_in_s3_get_their_true_cause_and_the_sweeps_run_is_closed(server, tmp_path):
    folder = swept(tmp_path / "small", SWEEP.partition("[tune]")[0] + UNTUNED)
    client_for(folder, server.uri).create_experiment("tracked", "s3://bucket/mlflow")

    message = gep("sync", folder, "--tracking-uri", server.uri, expect=1).stderr

    assert "keeps files in s3://bucket" in message
    assert "pip install boto3" in message
    assert_each_run_is_in_mlflow_once(folder, server.uri)


def test_databricks_asks_for_a_path_before_it_is_contacted(small_folder):
    message = gep("sync", small_folder, "--tracking-uri", "databricks", expect=1).stderr
    assert "--experiment /Users/" in message


def test_documented_server_shows_runs_in_a_browser_under_the_hosts_name(server, synced, tmp_path):
    documented = MlflowServer(tmp_path, server.postgres)
    page = (Path(__file__).parents[3] / "docs" / "mlflow.md").read_text()
    options = re.search(r"mlflow server (--.*?)\n```", page, re.DOTALL)[1].replace("\\\n", " ")
    options = re.sub(r"postgresql\S+", server.postgres.uri(), options).replace("0.0.0.0", HOST)
    options = options.replace("5000", str(documented.port)).replace("HOST", "head.test")
    try:
        documented.start(shlex.split(options))
        with chromium_page(f"--host-resolver-rules=MAP head.test {HOST}") as browser:
            ui = f"http://head.test:{documented.port}/"
            browser.goto(view_links(ui, synced.experiment_id, has_tuning=True)["Runs"])
            browser.get_by_role("link", name="ga default, park-14").first.wait_for()
    finally:
        documented.stop()
