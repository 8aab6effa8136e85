"""The main job, through the real command, Ray, Optuna and MLflow."""

import csv
import json
import re
import shutil
import signal
from pathlib import Path
from urllib.parse import urljoin

import pytest
import requests

import sweeps
from gep_core import load_scenario, solve
from gep_core.io.scenario_file.loading import scenario_path
from gep_core.search.parameter_sets import load_params
from sweeps.folder import file_names
from tests import commands
from tests.commands import SMALL_SWEEP, start_gep, wait_for_runs
from tests.mlflow_checks import assert_each_run_is_in_mlflow_once, client_for, mlflow_runs
from tests.sweeps.cli.in_process import gep, gep_json
from tests.sweeps.in_process import findings, run_in_process, write_sweep

pytestmark = pytest.mark.slow

SWEEP = SMALL_SWEEP.replace('"hejrati-6"', '"mine.toml"').replace("runs = 30", "runs = 24")


def write_study(folder):
    text = scenario_path("hejrati-6").read_text().replace('name = "hejrati-6"', 'name = "=mine"')
    write_sweep(folder, text, "mine.toml")
    return write_sweep(folder, SWEEP)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study")).parent


@pytest.fixture(scope="module")
def finished(study):
    return commands.gep("sweep", "sweep.toml", "--out", "out", "--workers", 2, cwd=study)


@pytest.fixture(scope="module")
def out(study, finished):
    return study / "out"


@pytest.fixture(scope="module")
def rows(out):
    return gep_json("results", out)


def test_sweep_shows_progress_and_ends_with_the_table_and_next_commands(study, finished):
    assert "of 72 runs" in finished.stderr
    assert "\x1b" not in finished.stderr
    for words in ("Best", "hbmo default", "ga tuned", "gep ui out", "gep export out"):
        assert words in finished.stdout
    assert {path.name for path in study.iterdir()} == {"sweep.toml", "mine.toml", "out"}
    for name in ("report.html", "results.csv", "tuned.toml", "optuna.log", "inputs/sweep.toml"):
        assert (study / "out" / name).is_file()


def test_every_run_is_read_back_through_mlflows_client(out, rows):
    assert len(rows) == 72
    assert_each_run_is_in_mlflow_once(out)
    tracked = {run.data.tags["gep.id"]: run for run in mlflow_runs(out, kind="replica")}
    client = client_for(out)
    for row in rows:
        run = tracked[row["id"]]
        assert row["gap"] >= -1e-12
        assert [run.data.metrics[key] for key in ("cost", "gap")] == [row["cost"], row["gap"]]
        curve = client.get_metric_history(run.info.run_id, "best_cost")
        assert max(curve, key=lambda point: point.step).value == row["cost"]


def test_exported_set_gives_a_tuned_runs_plan_again(out, rows, tmp_path):
    wanted = {"algorithm": "ga", "variant": "tuned", "scenario": "=mine"}
    row = next(row for row in rows if wanted.items() <= row.items())
    gep("export", out, "--algorithm", "ga", "--out", tmp_path / "ga.toml")
    options = ["--params", tmp_path / "ga.toml", "--seed", row["seed"], "--evaluations", 600]
    again = gep_json("solve", out / row["scenario_file"], *options)
    assert [again[key] for key in ("plan", "cost", "params")] == [
        row[key] for key in ("plan", "cost", "params")
    ]


@pytest.mark.parametrize("suffix", ["toml", "json", "yaml", "csv"])
def test_export_carries_its_provenance_in_every_format(out, tmp_path, suffix):
    gep("export", out, "--out", tmp_path / f"tuned.{suffix}")
    exported = load_params(tmp_path / f"tuned.{suffix}", "hbmo")
    assert exported == sweeps.load_tuned(out)["hbmo"]
    assert (exported.scenarios, exported.budget) == (("park-6",), {"evaluations": 600})
    assert exported.score <= exported.default_score
    assert "Tuning did not help" in exported.verdict
    assert "optuna" in exported.versions


def test_every_row_is_what_solve_gives(out, rows):
    scenarios = {file: load_scenario(out / file) for file in {row["scenario_file"] for row in rows}}
    for row in rows:
        scenario = scenarios[row["scenario_file"]]
        again = solve(
            scenario, row["algorithm"], seed=row["seed"], params=row["params"], **row["budget"]
        )
        assert ([list(stage) for stage in again.plan], again.cost) == (row["plan"], row["cost"])


def test_table_csv_and_dataframe_hold_the_same_runs(out, rows):
    ids = [row["id"] for row in rows]
    assert [line.split()[0] for line in gep("results", out).stdout.splitlines()[1:]] == ids
    assert list(sweeps.load_results(out)["id"]) == ids
    with (out / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        lines = list(csv.DictReader(file))
    assert [line["id"] for line in lines] == ids
    assert {line["scenario"] for line in lines} == {"park-6", "'=mine"}


def test_status_counts_the_runs_and_gives_tunings_verdict(out):
    text = gep("status", out).stdout
    assert "small is finished: 72 of 72 runs" in text
    assert "Tuning did not help" in text
    assert "0 are waiting" in text


def experiment_in_ui(folder, name):
    with start_gep("ui", folder) as ui, requests.Session() as session:
        session.trust_env = False
        try:
            link = ui.stdout.readline()
            assert link, ui.communicate()
            url = urljoin(link.split()[1], "/api/2.0/mlflow/experiments/get-by-name")
            return session.get(url, params={"experiment_name": name}).json()["experiment"]
        finally:
            ui.terminate()


def test_one_worker_gives_the_same_and_meanwhile_only_readers_are_let_in(study, out, tmp_path):
    command = ("sweep", study / "sweep.toml", "--out", tmp_path, "--workers", 1, "--json")
    with start_gep(*command) as driver:
        try:
            wait_for_runs(tmp_path, 5, driver)
            driver.send_signal(signal.SIGSTOP)
            assert "already running" in gep(*command, expect=2).stderr
            assert gep_json("status", tmp_path)["state"] == "running"
            assert 5 <= len(gep_json("results", tmp_path)) < 72
            gep("report", tmp_path)
            assert experiment_in_ui(tmp_path, "small")["lifecycle_stage"] == "active"
        finally:
            driver.send_signal(signal.SIGCONT)
        stdout, stderr = driver.communicate(timeout=240)
    assert driver.returncode == 0, stderr
    status = json.loads(stdout)
    assert (status["done_runs"], status["failed_runs"]) == (72, 0)
    assert findings(tmp_path) == findings(out)


def test_same_command_on_the_finished_sweep_says_the_same_and_redoes_nothing(study, out, finished):
    written = {name: (out / name).stat().st_mtime_ns for name in ("report.html", "results.csv")}
    env = {"PYTHONPROFILEIMPORTTIME": "1"}

    again = commands.gep("sweep", "sweep.toml", "--out", "out", "--strict", cwd=study, env=env)

    assert again.stdout == finished.stdout
    assert "72 of 72 runs reused" in again.stderr
    assert not re.search(r"\| +(matplotlib|optuna|ray)$", again.stderr, re.MULTILINE)
    assert written == {name: (out / name).stat().st_mtime_ns for name in written}


def test_folder_of_another_sweep_is_refused_and_left_as_it_was(study, out, rows, tmp_path):
    other = write_study(tmp_path)
    other.write_text(SWEEP.replace('"small"', '"other"'))
    copy = (out / "inputs" / "sweep.toml").read_bytes()
    assert "holds the sweep 'small'" in gep("sweep", other, "--out", out, expect=2).stderr
    assert gep_json("results", out) == rows
    assert (out / "inputs" / "sweep.toml").read_bytes() == copy


def test_users_own_files_are_never_overwritten(study, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    refusal = gep("sweep", study / "sweep.toml", "--out", tmp_path, expect=2)
    assert "would overwrite" in refusal.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["results.csv"]


def test_bad_input_is_refused_before_a_folder_is_made(tmp_path):
    write_sweep(tmp_path, SWEEP)
    refusal = gep("sweep", "sweep.toml", "--out", "out", cwd=tmp_path, expect=2)
    assert "mine.toml" in refusal.stderr
    assert "holds no sweep" in gep("status", "out", cwd=tmp_path, expect=2).stderr
    assert not (tmp_path / "out").exists()


def test_folder_copied_elsewhere_and_edited_resumes_from_its_inputs_and_keeps_users_files(
    out, rows, tmp_path
):
    moved = shutil.copytree(out, tmp_path / "moved å")
    scenario = moved / next(row["scenario_file"] for row in rows if row["scenario"] == "=mine")
    scenario.write_text(scenario.read_text().replace("rate = 0.085\n", "rate = 0.07\n", 1))
    file = moved / "inputs" / "sweep.toml"
    file.write_text(file.read_text().replace("seeds = 3", "seeds = 4"))
    in_report = [f"report/mine.{suffix}" for suffix in ("csv", "tex", "svg", "pdf", "png")]
    in_the_way = ["optuna.log", "report/summary.csv", "results.csv", "tuned.toml"]
    for name in in_report + in_the_way:
        (moved / name).write_text("mine")

    hidden = out.rename(out.with_name("gone"))
    try:
        news = gep("sweep", file, "--out", moved, "--workers", 1).stderr
        (sweep_run,) = mlflow_runs(moved, kind="sweep")
        attached = client_for(moved).list_artifacts(sweep_run.info.run_id)
    finally:
        hidden.rename(out)
    assert "Warning: Moving" in news
    assert file_names(moved / "kept" / "1") == in_the_way
    for name in in_report + [f"kept/1/{name}" for name in in_the_way]:
        assert (moved / name).read_text() == "mine"
    assert "compare.seeds changed from 3 to 4" in news
    assert "scenario =mine was edited" in news
    assert "60 of 80 runs reused, 12 set aside" in news
    assert "report.html" in {each.path for each in attached}
    assert_each_run_is_in_mlflow_once(moved)

    now = gep_json("results", moved)
    assert [row for row in rows if row in now] == [r for r in rows if r["scenario"] != "=mine"]
    shutil.copytree(moved / "inputs" / "scenarios", tmp_path / "afresh" / "scenarios")
    run_in_process(tmp_path / "afresh", file.read_text())
    afresh = findings(tmp_path / "afresh")["rows"]
    assert [(r["id"], r["cost"]) for r in now] == [(r["id"], r["cost"]) for r in afresh]


def test_example_study_is_tuned_tracked_and_tabulated_quietly_from_python(tmp_path, capfd):
    examples, out = Path(__file__).parents[2] / "examples", tmp_path / "out"
    gep("init", tmp_path / "study", "--algorithm", "hbmo")
    shutil.copytree(examples / "hbmo-variant", tmp_path / "study", dirs_exist_ok=True)
    file = tmp_path / "study" / "study.toml"
    assert gep_json("check", file)["runs"] == 4 * (100 + 2 * 6 * 10)
    assert gep_json("check", examples / "own-algorithm" / "sweep.toml")["runs"] == 2 * 60 + 4 * 20
    small = re.sub(r"(?m)^(runs|seeds) = \d+", r"\1 = 4", file.read_text())
    file.write_text(re.sub(r"suite:(\w+)-quick", r"\1-thermal-15", small))

    assert sweeps.run_sweep(file, out, workers=1, quiet=True) == out

    assert capfd.readouterr() == ("", "")
    status = gep_json("status", out)
    counts = (status["tune_runs"], status["compare_runs"], status["failed_runs"])
    assert counts == (4 * 4, 4 * 2 * 4, 0)
    assert_each_run_is_in_mlflow_once(out)
    assert "queen_feeding" in load_params(out / "tuned.toml", "hbmo-swap").params
    for name in re.findall(r"`(\w+\.(?:tex|txt))`", (tmp_path / "study" / "README.md").read_text()):
        assert (out / "report" / name).is_file()
    assert "Scenario & HBMO-S & HBMO & GA & GWO" in (out / "report" / "mean_costs.tex").read_text()
