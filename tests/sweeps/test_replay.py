import pytest

from gep_core.io.scenario_file.loading import load_scenario
from gep_core.io.scenario_file.writing import write_scenario
from sweeps.driver.schedule import Schedule
from sweeps.ledger import open_ledger
from sweeps.ledger.writer import write_ledger
from sweeps.sweep_file.loading import load_sweep
from tests.commands import SMALL_SWEEP
from tests.sweeps.in_process import compute, findings, run_in_process, write_sweep

pytestmark = pytest.mark.slow

SWEEP = SMALL_SWEEP.replace("runs = 30", "runs = 60").replace("= 600", "= 300")


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    run_in_process(folder, SWEEP)
    return findings(folder)


@pytest.mark.parametrize(("shuffle", "workers"), [(1, 1), (2, 4), (3, 100)])
def test_order_of_arrival_changes_nothing(tmp_path, unbroken, shuffle, workers):
    run_in_process(tmp_path, SWEEP, shuffle=shuffle, workers=workers)
    assert findings(tmp_path) == unbroken


def test_sweep_stopped_again_and_again_equals_an_unbroken_one_and_repeats_no_run(
    tmp_path, unbroken
):
    computed, listed = [], set()
    for attempt in range(4):
        computed += run_in_process(tmp_path, SWEEP, shuffle=attempt, stop_after=27)
        with open_ledger(tmp_path) as view:
            assert listed <= view.run_ids()
            assert (view.state, view.revision) == ("stopped", 1)
            listed = view.run_ids()
    computed += run_in_process(tmp_path, SWEEP)
    assert findings(tmp_path) == unbroken
    assert len(computed) == len(set(computed))


def test_finished_sweep_computes_nothing_and_keeps_its_sequence_numbers(tmp_path):
    run_in_process(tmp_path, SWEEP)
    with open_ledger(tmp_path) as view:
        before = list(view.runs())
    assert run_in_process(tmp_path, SWEEP) == []
    with open_ledger(tmp_path) as view:
        assert list(view.runs()) == before


def test_80_runs_and_then_80_more_equal_160_at_once(tmp_path):
    text = SWEEP.replace("[algorithms.hbmo]\n", "")
    at_once = run_in_process(tmp_path / "once", text.replace("runs = 60", "runs = 160"))
    first = run_in_process(tmp_path / "twice", text.replace("runs = 60", "runs = 80"))
    second = run_in_process(tmp_path / "twice", text.replace("runs = 60", "runs = 160"))
    assert findings(tmp_path / "twice") == findings(tmp_path / "once")
    assert not set(first) & set(second)
    # Only the first final, 16 runs, and its winner's comparison, 6, can be left over.
    assert len(set(first) - set(at_once)) <= 22


def test_more_seeds_and_another_algorithm_reuse_every_run(tmp_path, unbroken):
    smaller = SWEEP.replace("seeds = 3", "seeds = 2").replace("[algorithms.hbmo]\n", "")
    first = run_in_process(tmp_path, smaller)
    second = run_in_process(tmp_path, SWEEP)
    assert findings(tmp_path) == unbroken
    assert len(first) + len(second) == len({row["id"] for row in unbroken["rows"]}) + 2


def test_runs_of_an_edited_scenario_leave_the_results_and_return_with_it(tmp_path):
    text = """
        evaluations = 200
        algorithms.ga = {}
        compare = { scenarios = ["mine.toml", "park-6"], seeds = 3 }
    """
    original = load_scenario("hejrati-6").model_copy(update={"name": "mine"})
    write_scenario(original, tmp_path / "mine.toml")
    run_in_process(tmp_path, text)
    before = findings(tmp_path)["rows"]

    horizon = original.horizon.model_copy(update={"discount_rate": 0.05})
    write_scenario(original.model_copy(update={"horizon": horizon}), tmp_path / "mine.toml")
    run_in_process(tmp_path, text, stop_after=0)
    assert [row["scenario"] for row in findings(tmp_path)["rows"]] == ["park-6"] * 3
    assert len(run_in_process(tmp_path, text)) == 3 + 1

    write_scenario(original, tmp_path / "mine.toml")
    assert run_in_process(tmp_path, text) == []
    assert findings(tmp_path)["rows"] == before


def test_run_is_listed_only_with_its_gap(tmp_path):
    for attempt in range(8):
        run_in_process(tmp_path, SWEEP, shuffle=attempt, stop_after=2)
        with open_ledger(tmp_path) as view:
            assert all(run.gap is not None for run in view.runs())


def test_no_run_is_said_to_be_under_way_while_every_worker_seeks_an_optimum(tmp_path):
    text = 'algorithms.ga = {}\ncompare.scenarios = ["park-6", "hejrati-6"]'
    with write_ledger(tmp_path) as ledger:
        schedule = Schedule(load_sweep(write_sweep(tmp_path, text)), ledger)
        optimum, _, run, *_ = schedule.next_tasks(1)
        schedule.receive([compute(optimum)])
        assert schedule.queue.waits_for_references(worker_count=2)
        schedule.receive([compute(run)])

    assert schedule.queue.waits_for_references(worker_count=1)
    assert not schedule.queue.waits_for_references(worker_count=2)
