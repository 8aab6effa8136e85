import json
import sqlite3
from contextlib import closing

import pytest

from gep_core import load_scenario, solve
from gep_core.errors import InputError
from sweeps.ledger import open_ledger
from sweeps.ledger.lock import hold_folder
from sweeps.ledger.schema import FORMAT_VERSION
from sweeps.ledger.writer import write_ledger
from tests.sweeps.in_process import run_in_process

SWEEP = 'evaluations = 300\nalgorithms.ga = {}\ncompare = { scenarios = ["park-6"], seeds = 6 }'


def test_ledger_keeps_each_whole_curve_and_its_scenario(tmp_path):
    run_in_process(tmp_path, SWEEP)
    with open_ledger(tmp_path) as view:
        run, scenario = next(view.runs()), view.scenario("park-6")
    assert scenario == load_scenario("park-6")
    again = solve(scenario, "ga", seed=run.seed, evaluations=300).curve
    assert (run.result.curve.evaluations, run.result.curve.cost) == (again.evaluations, again.cost)


def test_open_reader_keeps_its_snapshot_and_does_not_hold_up_the_writer(tmp_path):
    run_in_process(tmp_path, SWEEP, stop_after=3)
    with open_ledger(tmp_path) as view:
        run_in_process(tmp_path, SWEEP)
        assert view.run_count() == 2
        last = max(run.sequence for run in view.runs())
    with open_ledger(tmp_path) as view:
        assert len(list(view.runs(after=last))) == 4


def test_sweep_is_running_only_while_its_folder_is_held(tmp_path):
    run_in_process(tmp_path, SWEEP, stop_after=1)
    with hold_folder(tmp_path), open_ledger(tmp_path) as view:
        assert view.state == "running"
    with open_ledger(tmp_path) as view:
        assert view.state == "stopped"


@pytest.mark.parametrize("opener", [open_ledger, write_ledger])
@pytest.mark.parametrize(
    ("version", "message"), [(FORMAT_VERSION + 1, "Upgrade gep-sweep"), (0, "another program")]
)
def test_newer_or_foreign_database_is_refused_and_left_alone(tmp_path, opener, version, message):
    with closing(sqlite3.connect(tmp_path / "ledger.db")) as connection:
        connection.executescript(f"CREATE TABLE other (x); PRAGMA user_version = {version}")
    before = (tmp_path / "ledger.db").read_bytes()
    with pytest.raises(InputError, match=message), opener(tmp_path):
        pass
    assert (tmp_path / "ledger.db").read_bytes() == before


@pytest.mark.parametrize("opener", [open_ledger, write_ledger])
def test_damaged_ledger_is_named(tmp_path, opener):
    (tmp_path / "ledger.db").write_text("not a database" * 100)
    with pytest.raises(InputError, match="is damaged"), opener(tmp_path):
        pass


def test_ledger_that_was_never_committed_to_holds_no_sweep_and_can_be_used(tmp_path):
    with write_ledger(tmp_path):
        pass
    with pytest.raises(InputError, match="holds no sweep"), open_ledger(tmp_path):
        pass
    assert len(run_in_process(tmp_path, SWEEP)) == 7


@pytest.mark.parametrize(
    ("kind", "cause", "shown"),
    [
        ("crashed", "The actor's process on node7 (10.0.0.7) died.", "The actor's process died."),
        ("hung", "No evaluation for 2 s on node7 (fd00::7). If so", "No evaluation for 2 s. If so"),
    ],
)
def test_machine_named_in_an_older_ledger_is_not_shown_and_goes_at_the_next_start(
    tmp_path, kind, cause, shown
):
    run_in_process(tmp_path, SWEEP)
    failure = json.dumps({"kind": kind, "cause": cause, "details": "node7, ip: 10.0.0.7"})
    with closing(sqlite3.connect(tmp_path / "ledger.db")) as ledger, ledger:
        ledger.execute("UPDATE replicas SET result = NULL, failure = ?", (failure,))
    with open_ledger(tmp_path) as view:
        failures = {(run.failure.cause, run.failure.details) for run in view.runs()}
    assert failures == {(shown, "<host>, ip: <address>")}

    run_in_process(tmp_path, SWEEP, stop_after=0)
    assert not any(b"node7" in file.read_bytes() for file in tmp_path.glob("ledger.db*"))
