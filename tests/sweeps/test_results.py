import pytest

from gep_core import load_scenario
from gep_core.scenario import write_scenario
from gep_core.scenario.schema import Simulation
from sweeps.ledger import open_ledger
from tests.commands import gep, gep_json
from tests.sweeps.in_process import findings, run_in_process, write_sweep


@pytest.mark.slow
def test_distance_to_a_bound_is_never_given_as_the_gap(tmp_path):
    text = """
        evaluations = 400
        algorithms.ga = {}
        tune = { scenarios = ["wide-30"], runs = 10 }
    """
    run_in_process(tmp_path, text)
    with open_ledger(tmp_path) as view:
        bound = view.references()["wide-30"].lower_bound
        assert not view.tuned()["ga"].score_is_gap
    rows = findings(tmp_path)["rows"]
    assert {row["gap"] for row in rows} == {None}
    distances = [(row["cost"], row["distance_to_bound"]) for row in rows if row["feasible"]]
    assert distances
    assert all(distance == (cost - bound) / bound > 0 for cost, distance in distances)
    headings = gep("results", tmp_path).stdout.splitlines()[0].split()
    assert ("distance_to_bound" in headings, "gap" in headings) == (True, False)


def test_rows_state_a_coarse_grid_and_the_price_on_the_exact_one(tmp_path):
    coarse = {"name": "coarse", "simulation": Simulation(grid_step_mw=120)}
    write_scenario(load_scenario("park-6").model_copy(update=coarse), tmp_path / "coarse.toml")
    text = """
        evaluations = 400
        algorithms.ga = {}
        compare = { scenarios = ["coarse.toml", "park-6"], seeds = 1 }
    """
    run_in_process(tmp_path, text)
    on_coarse, on_exact = findings(tmp_path)["rows"]
    assert on_coarse["grid_step_mw"] == 120
    assert on_coarse["exact_grid"]["cost"] != on_coarse["cost"]
    assert (on_exact["grid_step_mw"], on_exact["exact_grid"]) == (None, None)


@pytest.mark.slow
def test_export_says_why_there_is_nothing_to_write(tmp_path):
    text = 'algorithms.ga = {}\ntune.scenarios = ["park-6"]'
    run_in_process(tmp_path, text, stop_after=0)
    export = ("export", tmp_path, "--out", tmp_path / "tuned.json")
    assert "has not ended. Resume" in gep(*export, expect=1).stderr
    assert "Did you mean 'ga'" in gep(*export, "--algorithm", "GA", expect=2).stderr
    assert "no such scored trial" in gep(*export, "--trial", 3, expect=2).stderr
    assert not (tmp_path / "tuned.json").exists()


def test_check_counts_the_runs_and_estimates_their_cpu_time(tmp_path):
    text = 'algorithms.ga.grid.elites = [1, 2]\ncompare = { scenarios = ["park-6"], seeds = 7 }'
    few = gep_json("check", write_sweep(tmp_path, text))
    many = gep("check", write_sweep(tmp_path, text.replace("7", "7000"))).stdout
    assert (few["runs"], few["estimated_cpu_seconds"] > 0) == (14, True)
    assert "14,000 runs" in many
    assert "CPU time: roughly" in many
