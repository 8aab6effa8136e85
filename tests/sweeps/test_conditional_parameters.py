import pytest

from gep_core import InputError
from sweeps.ledger import open_ledger
from sweeps.report.ablation import read_ablation
from sweeps.report.data import read_sweep_data
from sweeps.report.tables import parameters
from sweeps.sweep_file.loading import load_sweep
from sweeps.tuning.study import parameter_importance
from tests.sweeps.cli.in_process import gep
from tests.sweeps.in_process import run_in_process, write_sweep
from tests.sweeps.report.ledgers import swept

CODE = """
from gep_core import Algorithm, Choice, Number

def search(problem, params):
    assert params["knob"] <= CRASHES_ABOVE
    for _ in range(params["draws"]):
        problem.evaluate(problem.random_plan())

ALGORITHM = Algorithm("draw", search, (
    Choice("effort", "low", ("low", "high"), "Whether it draws more plans"),
    Number("draws", 1, (1, 60), (1, 60), "Random plans", when={"effort": ["high"]}),
    Number("knob", 0.5, (0, 1), (0, 1), "Has no effect"),
), forbidden=lambda params: params["draws"] > 40)
"""
SWEEP = """
evaluations = 60
algorithms.draw.source = "draw.py"
tune = { scenarios = ["hejrati-6"], runs = 100, sampler = "%s" }
compare = { scenarios = ["hejrati-6"], seeds = 6, ablation = true }
"""


def prepared(folder, crashes_above=1):
    (folder / "draw.py").write_text(CODE.replace("CRASHES_ABOVE", str(crashes_above)))
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["tpe", "cma-es"])
def test_no_run_is_forbidden_or_varies_an_idle_parameter(tmp_path, sampler):
    run_in_process(prepared(tmp_path), SWEEP % sampler)
    with open_ledger(tmp_path) as view:
        runs, steps = list(view.runs(curves=False)), list(read_ablation(view)["parameter"])
    assert {run.params["draws"] for run in runs if run.params["effort"] == "low"} == {1}
    assert 10 < max(run.params["draws"] for run in runs) <= 40
    assert steps.index("draws") == steps.index("effort") + 1
    shown = parameters(read_sweep_data(tmp_path, with_importance=False)).groupby("label")
    assert list(shown.get_group("draw default")["parameter"]) == ["effort", "knob"]


def test_check_says_when_a_parameter_is_searched(tmp_path):
    printed = gep("check", write_sweep(prepared(tmp_path), SWEEP % "tpe")).stdout
    assert "searches draws from 1 to 60, if effort is high" in printed


@pytest.mark.slow
def test_a_parameter_that_only_makes_runs_fail_is_not_called_important(tmp_path):
    text = (SWEEP % "random").replace("100", "400").replace("true", "false")
    with open_ledger(swept(prepared(tmp_path, crashes_above=0.55), text)) as view:
        assert any(run.failure for run in view.runs("tune", curves=False))
        assert parameter_importance(view, "draw")["knob"] < 0.2


def grid_labels(folder, grid):
    text = f"""
        algorithms.draw = {{ source = "draw.py", grid = {{ {grid} }} }}
        compare.scenarios = ["hejrati-6"]
    """
    record = load_sweep(write_sweep(prepared(folder), text)).record
    return [variant.label for variant in record.algorithms[0].variants]


def test_a_grid_has_no_forbidden_point_and_none_twice(tmp_path):
    labels = grid_labels(tmp_path, 'effort = ["low", "high"], draws = [5, 20, 50]')
    assert labels == ["effort=low", "effort=high,draws=5", "effort=high,draws=20"]


@pytest.mark.parametrize(
    ("grid", "says"),
    [("draws = [5, 20]", "only idle"), ('effort = ["high"], draws = [50]', "only forbidden")],
)
def test_a_grid_that_would_vary_nothing_is_refused(tmp_path, grid, says):
    with pytest.raises(InputError, match=says):
        grid_labels(tmp_path, grid)
