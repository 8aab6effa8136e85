import iohinspector
import pytest

from sweeps import load_curves, load_results
from sweeps.ioh import NO_PLAN_MARGIN
from tests.sweeps.cli.in_process import gep, gep_json
from tests.sweeps.report.conftest import UNRELIABLE
from tests.sweeps.report.ledgers import swept

SWEEP = """
evaluations = 200
algorithms.ga.grid.population = [10, 20]
algorithms."../Odd name".source = "unreliable.py"
compare = { scenarios = ["park-14", "park-6"], seeds = 4 }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("curves")
    (folder / "unreliable.py").write_text(UNRELIABLE)
    return swept(folder, SWEEP)


def test_each_curve_ends_at_its_runs_cost_and_gap(folder):
    results = load_results(folder).query("feasible").set_index("id")

    ends = load_curves(folder).groupby("id", sort=False).last()

    assert list(ends.index) == list(results.index)
    for column in ("algorithm", "variant", "scenario", "seed", "cost", "gap"):
        assert list(ends[column]) == list(results[column])


def test_iohinspector_reads_back_every_run_from_evaluation_one(folder, tmp_path):
    results, curves = load_results(folder), load_curves(folder)
    assert results["failure"].notna().any()
    assert curves.groupby("id")["evaluations"].min().max() > 1

    assert gep_json("export", folder, "--runs", "--out", tmp_path / "ioh")["runs"] == 24

    manager = iohinspector.DataManager()
    manager.add_folder(str(tmp_path / "ioh"))
    read = manager.load(monotonic=False, include_meta_data=True).to_pandas()
    assert read["data_id"].nunique() == 24
    assert [path.name for path in tmp_path.iterdir()] == ["ioh"]
    for (algorithm, variant, scenario), runs in results.groupby(
        ["algorithm", "variant", "scenario"]
    ):
        own = read[read["algorithm_name"] == f"{algorithm} {variant}"]
        own = own[own["function_name"] == scenario]
        assert set(own["function_id"]) == {1 + (scenario == "park-6")}
        dearest = curves[curves["scenario"] == scenario]["cost"].max()
        no_plan = dearest + NO_PLAN_MARGIN * dearest
        for run, (_, rows) in zip(runs.itertuples(), own.groupby("run_id"), strict=True):
            points = dict(zip(rows["evaluations"], rows["raw_y"], strict=True))
            curve = curves[curves["id"] == run.id]
            expected = {1: no_plan} | dict(zip(curve["evaluations"], curve["cost"], strict=True))
            last = 200 if run.failure else run.evaluations
            assert points == expected | {last: min(expected.values())}
            assert set(rows["best_y"]) == {min(expected.values())}


def test_runs_without_a_plan_do_not_flatten_the_ecdf(folder, tmp_path):
    gep("export", folder, "--runs", "--out", tmp_path)
    manager = iohinspector.DataManager()
    manager.add_folder(str(tmp_path))
    runs = manager.select(function_ids=[1]).load(monotonic=False, include_meta_data=True)
    runs = runs.select("data_id", "algorithm_name", "evaluations", "raw_y")

    ecdf = iohinspector.metrics.get_data_ecdf(runs, eval_values=[1, 20, 200])

    reached = ecdf[ecdf["algorithm_name"] == "ga population=10"]["eaf"].tolist()
    assert reached[0] < 0.5
    assert reached[0] + 0.1 < reached[1] < reached[2] - 0.1


def test_an_export_into_an_earlier_one_says_what_else_is_there(folder, tmp_path):
    gep("export", folder, "--runs", "--out", tmp_path)

    again = gep("export", folder, "--runs", "--algorithm", "ga", "--out", tmp_path)

    assert "also holds 2 data sets of another export" in again.stderr


@pytest.mark.parametrize(
    ("options", "complaint"),
    [(["--trial", "1"], "--trial"), (["--algorithm", "gaa"], "no algorithm 'gaa'")],
)
def test_options_that_do_not_fit_are_refused(folder, tmp_path, options, complaint):
    assert (
        complaint in gep("export", folder, "--runs", "--out", tmp_path, *options, expect=2).stderr
    )
