import csv
import json
import math
from pathlib import Path
from statistics import median

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from mlflow.utils.validation import _validate_metric_name

from gep_core.io.scenario_file.writing import write_scenario
from gep_core.problem.plan import plan_text
from gep_core.search.parameter_sets import load_params
from gep_core.search.result import Curve
from sweeps import load_results
from sweeps.ledger import Trial, open_ledger
from sweeps.tracking.groups import _best_scores, _trial_run
from sweeps.tracking.runs import MOST_CURVE_POINTS, MlflowRun, as_key, fitted, thinned
from tests.gep_core.exact.scenarios import plain_scenario
from tests.gep_core.random_scenarios import edited
from tests.mlflow_checks import assert_each_run_is_in_mlflow_once, client_for, mlflow_runs
from tests.sweeps.cli.in_process import gep
from tests.sweeps.report.ledgers import swept
from tests.sweeps.tracking.conftest import SWEEP

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def ledger_runs(finished_sweep):
    with open_ledger(finished_sweep) as ledger:
        return list(ledger.runs())


def test_sweep_leaves_each_run_in_mlflow_once(finished_sweep):
    assert_each_run_is_in_mlflow_once(finished_sweep)
    assert sorted(path.name for path in finished_sweep.parent.iterdir()) == ["out"]


def test_replica_has_its_parameters_figures_and_curve(finished_sweep, ledger_runs):
    client = client_for(finished_sweep)
    by_id = {run.id: run for run in ledger_runs}
    for replica in mlflow_runs(finished_sweep, kind="replica"):
        run = by_id[replica.data.tags["gep.id"]]
        history = client.get_metric_history(replica.info.run_id, "best_cost")
        params = {**run.params, "algorithm": run.algorithm, "scenario": run.scenario}

        assert replica.data.params == {
            name: str(value) for name, value in {**params, "seed": run.seed}.items()
        }
        assert replica.data.tags["gep.plan"] == plan_text(run.result.plan)
        assert replica.data.metrics["gap"] == run.gap
        assert replica.data.metrics["gap_percent"] == pytest.approx(100 * run.gap, abs=1e-4)
        assert replica.data.metrics["cost_millions"] == round(run.result.cost / 1e6, 3)
        assert replica.data.metrics["cpu_seconds"] == run.result.cpu_seconds
        assert sorted((point.step, point.value) for point in history) == thinned(run.result.curve)


def test_trials_and_variants_stand_under_the_sweep_with_their_scores(finished_sweep):
    (sweep,) = mlflow_runs(finished_sweep, kind="sweep")
    trials = mlflow_runs(finished_sweep, kind="trial")
    variants = mlflow_runs(finished_sweep, kind="variant")
    with open_ledger(finished_sweep) as ledger:
        scores = {f"{t.algorithm} {t.label}": t.score for t in ledger.trials() if t.runs}

    assert sweep.info.status == "FINISHED"
    assert {run.data.tags["mlflow.parentRunId"] for run in trials + variants} == {sweep.info.run_id}
    assert {run.info.run_name: run.data.metrics["score"] for run in trials} == scores
    assert sorted(run.info.run_name for run in variants) == [
        "ga default",
        "ga tuned",
        "hbmo default",
        "hbmo tuned",
    ]


def test_chosen_trials_are_marked_and_listed_before_the_others_by_score(finished_sweep):
    trials = mlflow_runs(finished_sweep, kind="trial")
    trials.sort(key=lambda run: run.data.tags["gep.order"])
    with open_ledger(finished_sweep) as ledger:
        chosen = {f"{name} trial-{tuned.trial}" for name, tuned in ledger.tuned().items()}
    scores = [run.data.metrics["score"] for run in trials[2:]]

    assert {run.info.run_name for run in trials[:2]} == chosen
    assert [run.data.tags.get("gep.mark") for run in trials] == ["chosen"] * 2 + [None] * len(
        scores
    )
    assert "pruned" not in {run.data.tags["gep.state"] for run in trials[:2]}
    assert scores == sorted(scores)


def test_tuning_has_a_curve_of_its_best_score_so_far(finished_sweep):
    client = client_for(finished_sweep)
    tunings = {
        run.data.tags["gep.algorithm"]: run for run in mlflow_runs(finished_sweep, kind="tuning")
    }
    assert tunings.keys() == {"hbmo", "ga"}
    for algorithm, run in tunings.items():
        with open_ledger(finished_sweep) as ledger:
            trials = ledger.trials(algorithm)
        scores = [trial.score if trial.state == "complete" else math.inf for trial in trials]
        curve = client.get_metric_history(run.info.run_id, "best_score_percent")

        assert max(point.step for point in curve) == len(scores)
        for point in curve:
            assert point.value == pytest.approx(100 * min(scores[: point.step]), abs=1e-4)


def test_trial_that_stopped_early_is_not_on_the_curve_even_if_it_is_chosen():
    outcomes = [("complete", 0.05), ("pruned", 0.01), ("complete", 0.03), ("pruned", 0.02)]
    trials = [
        Trial(algorithm="ga", number=number, params={}, state=state, score=score)
        for number, (state, score) in enumerate(outcomes)
    ]
    chosen = _trial_run(MlflowRun("id", "ga trial-1", {}, 0, 0), trials[1], is_chosen=True)

    curve = [(point.step, point.value) for point in _best_scores(trials)]
    assert curve == [(1, 5), (2, 5), (3, 3), (4, 3)]
    assert chosen.tags["gep.state"] == "chosen"


def test_runs_are_found_by_algorithm_variant_and_scenario(finished_sweep):
    client = client_for(finished_sweep)
    search = "tags.gep.algorithm = 'ga' and tags.gep.variant = 'default'"
    found = client.search_runs(
        [client.get_experiment_by_name("tracked").experiment_id],
        f"{search} and tags.gep.scenario = 'park-14'",
    )
    assert len(found) == 3


def test_variant_curve_is_the_median_of_its_replicas(finished_sweep, ledger_runs):
    client = client_for(finished_sweep)
    for variant in mlflow_runs(finished_sweep, kind="variant"):
        results = [
            run.result
            for run in ledger_runs
            if f"{run.algorithm} {run.variant}" == variant.info.run_name
            and run.scenario == "park-14"
        ]
        history = client.get_metric_history(variant.info.run_id, "park-14/median_best_cost")

        assert len(history) > 3
        assert variant.data.metrics["park-14/median_best_cost"] == median(r.cost for r in results)
        for point in history:
            assert point.value == median(best_by(result.curve, point.step) for result in results)


def best_by(curve, step):
    pairs = zip(curve.evaluations, curve.cost, strict=True)
    return min((cost for spent, cost in pairs if spent <= step), default=float("inf"))


def test_sweep_run_holds_the_files(finished_sweep, ledger_runs, tmp_path):
    (sweep,) = mlflow_runs(finished_sweep, kind="sweep")
    files = Path(client_for(finished_sweep).download_artifacts(sweep.info.run_id, "", tmp_path))

    assert (files / "sweep.toml").read_text() == SWEEP
    assert json.loads((files / "versions.json").read_text())
    assert (files / "report.html").read_bytes() == (finished_sweep / "report.html").read_bytes()
    assert load_params(files / "tuned.toml", "ga").algorithm == "ga"
    rows = csv.DictReader((files / "results.csv").read_text(encoding="utf-8-sig").splitlines())
    assert {row["id"] for row in rows} == {run.id for run in ledger_runs}


@given(st.integers(0, 500))
def test_thinned_curve_keeps_its_ends_and_invents_nothing(length):
    steps = tuple(range(1, length + 1))
    points = list(zip(steps, (1 / step for step in steps), strict=True))
    kept = thinned(Curve(steps, (0.0,) * length, tuple(cost for _, cost in points)))

    assert len(set(kept)) == len(kept) == min(length, MOST_CURVE_POINTS)
    assert set(kept) <= set(points)
    assert (kept[:1], kept[-1:]) == (points[:1], points[-1:])


@given(st.lists(st.text(min_size=1) | st.text("./_ &", min_size=1), unique=True, max_size=8))
@example(["...high growth", "..", "..a", "_a"])
def test_any_scenario_name_makes_a_metric_of_its_own(names):
    for name in names:
        _validate_metric_name(f"{as_key(name)}/median_gap")
    assert len(set(map(as_key, names))) == len(names)


def test_long_names_that_differ_only_in_the_middle_fit_and_stay_apart():
    names = [fitted(f"{'a' * 200}{middle}{'z' * 200}, seed 7", 250) for middle in "12"]
    assert len(set(names)) == 2
    assert all(len(name) <= 250 and name.endswith("seed 7") for name in names)


@pytest.mark.usefixtures("one_writer")
def test_sweep_run_ends_with_the_best_known_cost_where_no_optimum_is_proven(tmp_path, way):
    plain = plain_scenario([150 + 50 * stage for stage in range(6)], reserve_margin=[0, 9])
    gas = plain.candidate[0].model_dump()
    types = [gas | {"name": f"{n}", "capital_cost_per_kw": 500 + 10 * n} for n in range(60)]
    for name in "ab":
        write_scenario(edited(plain, name=name, candidate=types), tmp_path / f"{name}.toml")

    def synced(evaluations, scenarios):
        text = f"""
            evaluations = {evaluations}
            algorithms.ga = {{}}
            compare = {{ scenarios = {scenarios}, seeds = 1 }}
        """
        gep("sync", swept(tmp_path, text))
        (sweep,) = mlflow_runs(tmp_path, kind="sweep")
        return sweep

    first, second = synced(20, ["a.toml", "b.toml"]), synced(200, ["a.toml", "park-6"])

    cost = load_results(tmp_path).set_index("scenario").loc["a", "cost"]
    left = {name: value for name, value in first.data.metrics.items() if name.startswith("b/")}
    assert second.data.metrics == {
        "a/best_known_cost": cost,
        "a/best_known_cost_millions": round(cost / 1e6, 3),
        **(left if way == "client" else {}),
    }
    assert first.data.metrics["a/best_known_cost"] != cost
    assert first.info.run_id == second.info.run_id
