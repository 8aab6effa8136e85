import re
import shutil

import pandas as pd
import pytest
from mlflow import MlflowClient

from gep_core import load_scenario
from sweeps.combined.experiments import read_experiments
from sweeps.combined.merging import Source, merge
from sweeps.report.data import read_sweep_data
from sweeps.report.tables import summary
from sweeps.report.verdict import word_verdict
from sweeps.tracking.store import choose_store
from tests.sweeps.cli.in_process import gep, gep_json
from tests.sweeps.report.conftest import UNRELIABLE
from tests.sweeps.report.ledgers import swept


def sweep(root, name, algorithms, *, seed=1, seeds=8, evaluations=300, scenarios=None, more=""):
    text = f"""
        name = "{name}"
        seed = {seed}
        evaluations = {evaluations}
        algorithms = {{ {algorithms} }}
        compare = {{ scenarios = {scenarios or ["park-6", "hejrati-6"]}, seeds = {seeds} }}
        {more}
    """
    return swept(root / name, text)


def merged(*folders):
    return merge([Source(str(one), read_sweep_data(one)) for one in folders], folders[0])


def test_sweeps_on_the_same_seeds_give_the_verdict_of_one_sweep_of_them_all(tmp_path):
    first = sweep(tmp_path, "first", "ga = {}, random = {}")
    second = sweep(tmp_path, "second", 'hbmo = {}, again.source = "ga"', seeds=10)
    whole = read_sweep_data(sweep(tmp_path, "whole", "ga = {}, random = {}, hbmo = {}"))

    data = merged(first, second)

    assert data.runs.groupby("label", sort=False).size().to_dict() == {
        **{"ga default": 20, "random default": 16, "hbmo default": 20}
    }
    assert data.provenance.shared_runs == 16
    ours, theirs = (
        {(pair["a"], pair["b"]): pair for pair in word_verdict(one).pairs} for one in (data, whole)
    )
    assert all(pair["paired"] for pair in ours.values())
    for key in [key for key in theirs if "random default" in key]:
        assert ours[key]["saving"] == theirs[key]["saving"]
    assert word_verdict(merged(whole.folder, first)).pairs == word_verdict(whole).pairs


@pytest.mark.slow
def test_sweeps_on_other_seeds_are_tested_unpaired_and_the_report_says_so(tmp_path):
    first = sweep(tmp_path, "first", "ga = {}", evaluations=900)
    second = sweep(tmp_path, "second", "random = {}", evaluations=900, seed=2)

    printed = gep_json("compare", first, second, "--out", tmp_path / "both")

    assert printed["winner"] == "ga default"
    assert [pair["paired"] for pair in printed["pairs"]] == [False]
    assert "tested unpaired" in printed["sentences"][0]
    assert "Compared unpaired" in (tmp_path / "both" / "report.html").read_text()


def test_namesakes_that_differ_stand_apart(tmp_path):
    load_scenario("park-6").replace(horizon={"discount_rate": 0.02}).save(tmp_path / "other.toml")
    first = sweep(tmp_path, "first", "ga = {}", seeds=1, scenarios=["park-6"])
    second = sweep(tmp_path, "second", "ga.params.elites = 5", seeds=1, scenarios=["../other.toml"])

    data = merged(first, second)

    assert list(data.runs["scenario"]) == ["park-6", "park-6 (second)"]
    assert list(data.runs["label"]) == ["ga default (first)", "ga default (second)"]
    assert [best.scenario.name for best in data.best_plans] == list(data.runs["scenario"])
    assert word_verdict(data).winner is None


def test_other_budgets_or_models_are_refused_with_the_cause(tmp_path, monkeypatch):
    first = sweep(tmp_path, "first", "ga = {}", seeds=1)
    longer = sweep(tmp_path, "longer", "ga = {}", seeds=1, evaluations=400)
    monkeypatch.setattr("sweeps.sweep_file.scenarios.model_version", lambda _: "99")
    newer = sweep(tmp_path, "newer", "ga = {}", seeds=1)

    budgets, models = (
        gep("compare", first, other, "--out", tmp_path / "both", expect=2).stderr
        for other in (longer, newer)
    )

    assert "first has evaluations = 300; longer has evaluations = 400" in budgets
    assert "different versions of the model for park-6" in models
    assert "newer has 99" in models
    assert not (tmp_path / "both").exists()
    assert "holds a sweep" in gep("compare", first, "--out", newer, expect=2).stderr


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ([], "Name the sweeps"),
        (["--experiment", "x"], "--experiment needs --tracking-uri"),
        (["here", "--tracking-uri", "sqlite:///m.db"], "needs --experiment"),
        (["--tracking-uri", "sqlite:///m.db", "--experiment", "x"], "no MLflow store"),
        (["nowhere"], "holds no sweep"),
        (["nowhere", "--margin", "nan"], "--margin"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(tmp_path, arguments, complaint):
    assert complaint in gep("compare", *arguments, "--out", "out", expect=2, cwd=tmp_path).stderr
    assert not any(tmp_path.iterdir())


@pytest.fixture(scope="module")
def tracked(tmp_path_factory):
    """A sweep with tuning and failed runs, and the URI of its store."""
    root = tmp_path_factory.mktemp("tracked")
    (root / "unreliable.py").write_text(UNRELIABLE)
    algorithms = 'ga = {}, random = {}, flaky.source = "../unreliable.py"'
    folder = sweep(root, "first", algorithms, more='tune = { scenarios = ["park-6"], runs = 16 }')
    gep("sync", folder)
    return folder, f"sqlite:///{folder}/mlflow.db"


def from_mlflow(uri, folder, name="first"):
    return read_experiments(choose_store(folder, uri), [name])


def assert_same_findings(data, expected):
    pd.testing.assert_frame_equal(
        *(summary(one).set_index(["scenario", "label"]).sort_index() for one in (data, expected))
    )
    assert word_verdict(data).pairs == word_verdict(expected).pairs
    assert data.seen_in_tuning == expected.seen_in_tuning


@pytest.mark.slow
def test_mlflow_alone_gives_the_findings_of_the_folder_page_by_page(tracked, monkeypatch):
    folder, uri = tracked
    monkeypatch.setattr("sweeps.combined.experiments.PAGE_RUNS", 7)
    monkeypatch.setattr("sweeps.combined.experiments.MOST_CURVES", 20)

    sources = from_mlflow(uri, folder)

    data, expected = merge(sources, folder), merged(folder)
    assert_same_findings(data, expected)
    assert data.variants == expected.variants
    assert list(data.runs["id"]) == list(expected.runs["id"])
    assert data.runs["failed"].any()
    assert "those with the lowest seeds" in " ".join(word_verdict(data).warnings)
    for curve, whole in zip(data.runs["curve"], expected.runs["curve"], strict=True):
        assert curve is None or list(curve.cost[-1:]) == list(whole.cost[-1:])
    both = merge([Source("folder", read_sweep_data(folder)), *sources], folder)
    assert len(both.runs) == both.provenance.shared_runs == len(expected.runs)


@pytest.mark.slow
def test_an_experiment_whose_files_are_out_of_reach_is_read_with_a_warning(tracked, tmp_path):
    folder, uri = tracked
    shutil.move(folder / "mlartifacts", tmp_path)
    try:
        options = ["--tracking-uri", uri, "--experiment", "first", "--out", tmp_path / "out"]
        printed = gep_json("compare", *options)
        longer = sweep(tmp_path, "longer", "ga = {}", seeds=1, evaluations=400)
        assert "different budgets" in gep("compare", longer, *options, expect=2).stderr
    finally:
        shutil.move(tmp_path / "mlartifacts", folder)

    assert printed["headline"] == word_verdict(merged(folder)).headline
    assert any("its model's version is unknown" in warning for warning in printed["warnings"])
    assert (tmp_path / "out" / "report" / "convergence.svg").exists()


@pytest.mark.slow
def test_a_wrong_experiment_is_named_with_the_nearest(tracked, tmp_path):
    _, uri = tracked
    MlflowClient(uri).create_experiment("foreign")

    def complaint(name):
        options = ["--tracking-uri", uri, "--experiment", name, "--out", tmp_path]
        return gep("compare", *options, expect=2).stderr

    assert "no experiment 'frist'" in complaint("frist")
    assert "first" in complaint("frist")
    assert "holds no sweep" in complaint("foreign")


def test_a_run_with_two_results_is_reported_with_the_versions_that_differ(tmp_path):
    (tmp_path / "own.py").write_text(
        "from gep_core import Algorithm\n"
        "def search(problem, params):\n"
        f"    for _ in range(int(open({str(tmp_path / 'draws')!r}).read())):\n"
        "        problem.evaluate(problem.random_plan())\n"
        "ALGORITHM = Algorithm('own', search)"
    )
    sources = []
    for name, draws in (("first", "1"), ("second", "200")):
        (tmp_path / "draws").write_text(draws)
        folder = sweep(tmp_path, name, 'ga = {}, own.source = "../own.py"', seeds=1)
        sources.append(Source(name, read_sweep_data(folder)))
    sources[1].data.sweep.versions["scipy"] = "0.1"

    data = merge(sources, tmp_path)

    (warning,) = (one for one in word_verdict(data).warnings if "two results" in one)
    assert warning.startswith("own default has two results for 2 runs")
    assert re.search(r"differ in scipy \(\S+ and 0\.1\)", warning)
    assert list(data.runs["cost"]) == list(sources[0].data.runs["cost"])
