"""A sweep on a scenario with closures and futures, through the real command, Ray and MLflow."""

import csv
import json

import pytest

from gep_core import evaluate, load_scenario
from sweeps import load_results
from tests import commands
from tests.mlflow_checks import assert_each_run_is_in_mlflow_once
from tests.references import decisions_reference
from tests.sweeps.cli.in_process import gep, gep_json
from tests.sweeps.in_process import findings, run_in_process, write_sweep

pytestmark = pytest.mark.slow

SWEEP = """
evaluations = 1000
algorithms = { hbmo = {}, random = {} }
tune = { scenarios = ["crossroads"], runs = 16 }
compare = { scenarios = ["crossroads"], seeds = 3 }
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    study = write_sweep(tmp_path_factory.mktemp("futures"), SWEEP).parent
    commands.gep("sweep", "sweep.toml", "--out", "out", "--workers", 1, cwd=study)
    return study / "out"


@pytest.fixture(scope="module")
def rows(out):
    return gep_json("results", out)


def test_every_run_is_tracked_with_its_gap_to_the_reference_optimum(out, rows):
    scenario, values = decisions_reference("crossroads")
    feasible = [row for row in rows if row["feasible"]]

    assert {row["phase"] for row in feasible} == {"tune", "compare"}
    for row in feasible:
        assert evaluate(scenario, row["plan"]).cost == pytest.approx(row["cost"])
        assert row["gap"] == pytest.approx(row["cost"] / values["optimum"]["cost"] - 1, abs=1e-8)
    assert_each_run_is_in_mlflow_once(out)
    assert "is finished" in gep("status", out).stdout


def test_json_csv_and_dataframe_hold_the_same_plan_for_each_future(out, rows):
    plans = [row["plan"] for row in rows]

    assert {tuple(plan) for plan in plans} == {tuple(load_scenario("crossroads").futures)}
    assert json.loads(json.dumps(list(load_results(out)["plan"]))) == plans
    with (out / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [json.loads(line["plan"]) for line in csv.DictReader(file)] == plans


def test_the_exported_set_gives_a_tuned_runs_plan_again(out, rows, tmp_path):
    row = next(row for row in rows if row["variant"] == "tuned")
    gep("export", out, "--out", tmp_path / "tuned.toml")

    options = ["--params", tmp_path / "tuned.toml", "--seed", row["seed"], "--evaluations", 1000]
    again = gep_json("solve", out / row["scenario_file"], *options)

    assert (again["plan"], again["cost"]) == (row["plan"], row["cost"])


def test_iohprofilers_variables_are_the_cells_of_the_trees_distinct_stages(out, rows, tmp_path):
    gep("export", out, "--runs", "--out", tmp_path)

    [file] = tmp_path.glob("hbmo_default/*.json")
    [written] = json.loads(file.read_text())["scenarios"]
    plans = {
        row["seed"]: row["plan"]
        for row in rows
        if row["phase"] == "compare" and (row["algorithm"], row["variant"]) == ("hbmo", "default")
    }
    assert written["dimension"] == (1 + 2 + 6 + 6) * 5
    for run in written["runs"]:
        last_stages = [units for plan in plans[run["seed"]].values() for units in plan[-1]]
        assert len(run["best"]["x"]) == written["dimension"]
        assert run["best"]["x"][-len(last_stages) :] == last_stages


def test_a_sweep_that_is_stopped_and_resumed_finds_the_same(out, tmp_path):
    before = run_in_process(tmp_path, SWEEP, stop_after=10)
    after = run_in_process(tmp_path, SWEEP)

    assert not set(before) & set(after)
    assert findings(tmp_path) == findings(out)


def test_compare_gives_the_same_verdict_from_mlflow_alone(out, tmp_path):
    options = ["--tracking-uri", f"sqlite:///{out}/mlflow.db", "--experiment", "sweep"]

    printed = gep_json("compare", *options, "--out", tmp_path / "compared")

    assert printed["pairs"] == gep_json("report", out)["pairs"] != []


def test_the_report_has_the_tree_and_the_closures(out):
    page = (out / "report.html").read_text("utf-8")

    assert all(words in page for words in ("tree-figure", "Units closed early", "late boom+strict"))
