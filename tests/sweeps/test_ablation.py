import shutil
from statistics import fmean

import pytest

from sweeps import load_results, load_tuned
from sweeps.driver.schedule import Schedule
from sweeps.ledger import open_ledger
from sweeps.ledger.writer import write_ledger
from sweeps.report import write_report
from sweeps.report.data import read_sweep_data
from sweeps.report.verdict import word_verdict
from sweeps.sweep_file.loading import load_sweep
from tests.sweeps.in_process import findings, run_in_process, write_sweep

KNOBS = """
from gep_core import Algorithm, Number

def search(problem, params):
    for _ in range(params["draws"]):
        problem.evaluate(problem.random_plan())

ALGORITHM = Algorithm("knobs", search, (
    Number("idle", 0.5, (0, 1), (0, 1), "Has no effect"),
    Number("draws", 3, (1, 60), (1, 60), "Random plans"),
))
"""
SWEEP = """
evaluations = 60
algorithms.knobs.source = "knobs.py"
tune = { scenarios = ["hejrati-6"], runs = 40 }
compare = { scenarios = ["hejrati-6"], seeds = 12, ablation = true }
"""


def prepared(folder):
    (folder / "knobs.py").write_text(KNOBS)
    return folder


@pytest.fixture(scope="module")
def ablated(tmp_path_factory):
    folder = prepared(tmp_path_factory.mktemp("ablated"))
    run_in_process(folder, SWEEP)
    return folder


@pytest.mark.slow
def test_the_parameter_that_matters_comes_first_with_all_of_the_gain(ablated):
    steps = read_sweep_data(ablated).ablation

    assert list(steps["parameter"]) == ["", "draws", "idle"]
    assert list(steps["share"][1:]) == pytest.approx([1, 0])
    assert list(steps["tuned"][1:]) == [
        load_tuned(ablated)["knobs"].params[n] for n in ("draws", "idle")
    ]
    last = load_results(ablated).query("variant == 'step-02-idle'")
    assert steps["score"].iat[-1] == pytest.approx(fmean(last["gap"]))


def test_the_path_runs_on_seeds_that_nothing_else_used(ablated):
    rows = load_results(ablated)
    on_path = rows["variant"].str.startswith("step-")

    assert set(rows[on_path]["phase"]) == {"ablation"}
    assert rows[on_path].groupby("seed").size().tolist() == [3] * 12
    assert set(rows[on_path]["seed"]).isdisjoint(rows[~on_path]["seed"])
    with open_ledger(ablated) as view:
        assert view.progress().ablation_runs == view.sweep.planned_ablation_runs == 5 * 12
        assert view.progress().done_runs == len(rows)


@pytest.mark.slow
def test_it_can_be_added_later_and_resumed_in_any_order_without_a_run_twice(ablated, tmp_path):
    computed = run_in_process(prepared(tmp_path), SWEEP.replace("true", "false"))
    before = len(computed)
    for stop_after in (10, 25, None):
        computed += run_in_process(tmp_path, SWEEP, shuffle=stop_after, stop_after=stop_after)
        assert read_sweep_data(tmp_path).ablation.empty == (stop_after is not None)

    assert len(set(computed)) == len(computed) == before + 5 * 12
    assert findings(tmp_path) == findings(ablated)


@pytest.mark.slow
def test_the_report_names_the_largest_step_and_draws_the_path(ablated):
    page = write_report(ablated).read_text()

    assert "the largest step is draws, from 3 to" in page
    assert "draws (100%)" in (ablated / "report" / "ablation.svg").read_text()


@pytest.mark.parametrize(("line", "departs"), [("", True), ("params.move_share = 0", False)])
def test_a_variant_that_departs_from_the_paper_is_named_unless_one_line_holds_it(
    tmp_path, line, departs
):
    grid = "grid.move_share = [0, 0.5]" if departs else "grid.drones = [5, 9]"
    text = f"""
        evaluations = 50
        compare = {{ scenarios = ["hejrati-6"], seeds = 1 }}
        [algorithms.bees]
        source = "hbmo"
        {grid}
        {line}
    """
    run_in_process(tmp_path, text)

    warnings = " ".join(word_verdict(read_sweep_data(tmp_path)).warnings)

    assert ("Not the paper's algorithm: bees move_share=0.5, with" in warnings) == departs
    assert ("params.move_share = 0 under [algorithms.bees]" in warnings) == departs


@pytest.mark.slow
def test_more_seeds_set_no_run_aside_though_the_ablation_must_wait_for_new_ones(ablated, tmp_path):
    folder = shutil.copytree(ablated, tmp_path / "more")
    before = len(load_results(folder))
    file = write_sweep(folder, SWEEP.replace("seeds = 12", "seeds = 13"))

    with write_ledger(folder) as ledger:
        schedule = Schedule(load_sweep(file), ledger)

    assert schedule.dropped_runs == 0
    assert schedule.awaited_runs == before - schedule.queue.listed.total() > 0
