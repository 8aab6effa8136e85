import pytest

from dashboards.figures.canvas import render
from gep_core import InputError, exact, load_scenario, solve, suite
from sweeps import load_results
from sweeps.report.data import read_sweep_data
from sweeps.report.sections.size import size_section
from sweeps.sweep_file.estimate import estimate_cpu_seconds
from sweeps.sweep_file.loading import load_sweep
from sweeps.sweep_file.packing import write_copy
from tests.sweeps.report.ledgers import swept

SIZES = {"test-thermal-15": 15, "test-futures-45": 45, "test-closures-150": 150}


def sweep_of(*scenarios, **keys):
    return load_sweep({"algorithms": {"ga": {}}, "compare": {"scenarios": [*scenarios]}} | keys)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    text = f"""
        evaluations_per_variable = 2
        algorithms = {{ ga = {{}}, random = {{}} }}
        compare = {{ scenarios = {list(SIZES)}, seeds = 3 }}
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(exact, "_solve_or_bound")  # Any search for an optimum would now fail.
        return swept(tmp_path_factory.mktemp("suite"), text)


def test_sets_stand_for_their_scenarios_and_a_copy_keeps_them(tmp_path):
    sweep = sweep_of("park-6", "suite:test-hard")
    assert list(sweep.scenarios) == ["park-6", *suite.sets()["test-hard"]]
    assert load_sweep(write_copy(sweep, tmp_path)).record.scenarios == sweep.record.scenarios


def test_unknown_set_is_a_mistake_with_a_suggestion():
    with pytest.raises(InputError, match=r"compare\.scenarios.*Did you mean 'suite:test'"):
        sweep_of("suite:tets")


def test_two_budgets_are_refused():
    with pytest.raises(InputError, match="both evaluations and evaluations_per_variable"):
        sweep_of("park-6", evaluations=500, evaluations_per_variable=10)


def test_budget_by_size_is_estimated_like_the_same_fixed_budget():
    by_size = estimate_cpu_seconds(sweep_of("park-6", evaluations_per_variable=100))
    assert by_size == estimate_cpu_seconds(sweep_of("park-6", evaluations=1_500))


def test_each_run_has_its_scenario_s_budget_and_its_row_repeats_it(folder):
    runs = load_results(folder)
    assert runs["evaluations"].tolist() == [2 * SIZES[name] for name in runs["scenario"]]
    row = runs[runs["scenario"] == "test-futures-45"].iloc[0]
    again = solve(load_scenario(row.scenario), row.algorithm, seed=int(row.seed), **row.budget)
    assert again.plan == row.plan


def test_runs_are_measured_from_the_stored_plan_and_bound(folder):
    runs = load_results(folder).query("scenario == 'test-closures-150' and feasible")
    member, costs = suite.members()["test-closures-150"], runs["cost"].to_numpy()
    assert costs.min() > member.cost
    assert runs["distance_to_best_known"].to_numpy() == pytest.approx(costs / member.cost - 1)
    assert runs["distance_to_bound"].to_numpy() == pytest.approx(costs / member.lower_bound - 1)


@pytest.mark.slow
def test_report_draws_each_median_gap_at_its_size(folder):
    [chart] = size_section(read_sweep_data(folder)).blocks
    drawn = chart.data.query("label == 'ga default'").set_index("scenario")
    runs = load_results(folder).query("algorithm == 'ga'")
    medians = runs["cost"].fillna(float("inf")).groupby(runs["scenario"]).median()
    assert drawn["variables"].to_dict() == SIZES
    assert drawn["yardstick"].tolist() == ["optimum", "optimum", "best known"]
    assert drawn["excess"].to_dict() == pytest.approx(
        {name: medians[name] / suite.members()[name].cost - 1 for name in SIZES}
    )
    assert b"Above optimum or best known" in render(chart.draw, ["svg"])["svg"]


def test_solve_takes_the_budget_that_an_exported_set_states():
    budget = sweep_of("park-6", evaluations_per_variable=2).record.settings.limits
    assert solve(load_scenario("park-6"), "random", **budget).evaluations == 30
    with pytest.raises(InputError, match="not both"):
        solve(load_scenario("park-6"), "random", evaluations=5, **budget)
