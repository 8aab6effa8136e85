import pytest

from gep_core import load_scenario
from gep_core.io.scenario_file.writing import write_scenario
from gep_core.scenario.schema import Simulation
from sweeps import load_tables
from sweeps.ledger import open_ledger
from sweeps.report import print_summary
from sweeps.report.data import read_sweep_data
from sweeps.report.sections.comparison import comparison_section
from sweeps.results import load_results
from tests.commands import gep, gep_json
from tests.gep_core.exact.scenarios import plain_scenario
from tests.gep_core.random_scenarios import edited
from tests.sweeps.cli import in_process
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
    feasible = [row for row in rows if row["feasible"]]
    assert all(0 <= row["distance_to_best_known"] < row["distance_to_bound"] for row in feasible)
    headings = gep("results", tmp_path).stdout.splitlines()[0].split()
    assert ("distance_to_bound" in headings, "gap" in headings) == (True, False)


def test_without_a_bound_runs_are_measured_from_the_best_known_plan(tmp_path, capsys):
    plain = plain_scenario([150 + 50 * stage for stage in range(6)], reserve_margin=[0, 9])
    gas = plain.candidate[0].model_dump()
    types = [gas | {"name": f"{n}", "capital_cost_per_kw": 500 + 10 * n} for n in range(60)]
    write_scenario(edited(plain, candidate=types), tmp_path / "many.toml")
    text = """
        evaluations = 200
        algorithms.ga = {}
        tune = { scenarios = ["many.toml"], runs = 12 }
        compare = { scenarios = ["many.toml", "park-6"], seeds = 3 }
    """
    run_in_process(tmp_path, text)
    runs = load_results(tmp_path).set_index("scenario")
    unproven, best = runs.loc["plain"], runs.loc["plain", "cost"].min()
    distances = unproven["distance_to_best_known"]
    assert list(distances) == pytest.approx(list(unproven["cost"] / best - 1))
    assert distances.min() == 0 < distances.max()
    assert unproven[["gap", "distance_to_bound"]].isna().all(axis=None)
    assert runs.loc["park-6", "distance_to_best_known"].isna().all()
    assert "distance_to_best_known" in in_process.gep("results", tmp_path).stdout

    data, tables = read_sweep_data(tmp_path, with_importance=False), load_tables(tmp_path)
    tuned = data.tuned["ga"]
    assert not tuned.score_is_gap
    assert -1 < tuned.score <= tuned.default_score < 2
    compared = distances[unproven["variant"] == "default"]
    medians = tables["summary"]["median_distance_to_best_known"]
    assert medians.iat[0] == pytest.approx(compared.median())
    assert "Median distance to best known" in repr(comparison_section(data, tables))
    print_summary(tmp_path)
    assert "Median above best known" in capsys.readouterr().out


def test_a_sweep_of_a_real_system_measures_each_variation_by_its_own_optimum(tmp_path):
    text = """
        evaluations = 300
        algorithms.hbmo-memetic = {}
        [compare]
        scenarios = ["valley"]
        seeds = 1
        vary = { co2_cap_factor = [0.1, 1], water_factor = [1, 1.2] }
    """
    run_in_process(tmp_path, text)
    tables, rows = load_tables(tmp_path), findings(tmp_path)["rows"]
    assert list(tables["scenarios"]["status"]) == ["infeasible"] * 2 + ["optimal"] * 2
    usual, wet = tables["scenarios"]["optimum"].dropna()
    assert wet < usual == pytest.approx(2868132885.25901, rel=1e-9)
    assert [row["feasible"] and row["gap"] > -1e-12 for row in rows] == [False, False, True, True]
    with open_ledger(tmp_path) as view:
        assert "raise max_co2_t" in view.references()[rows[0]["scenario"]].explanation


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


@pytest.mark.slow
def test_check_counts_the_runs_and_estimates_their_cpu_time(tmp_path):
    text = 'algorithms.ga.grid.elites = [1, 2]\ncompare = { scenarios = ["park-6"], seeds = 7 }'
    few = gep_json("check", write_sweep(tmp_path, text))
    many = gep("check", write_sweep(tmp_path, text.replace("7", "7000"))).stdout
    assert (few["runs"], few["estimated_cpu_seconds"] > 0) == (14, True)
    assert "14,000 runs" in many
    assert "CPU time: roughly" in many
