"""A user's algorithm in a sweep: its files, its working folder and its parameters' values."""

import json
import math
import pickle
import shutil
from enum import StrEnum

import numpy as np
import optuna
import pytest

from cluster.execution import perform
from cluster.tasks import Failure
from gep_core import Choice, InputError, load_params, load_scenario, solve
from gep_core.search.parameter_sets import ParameterSet, write_parameter_sets
from sweeps import load_tables
from sweeps.ledger import open_ledger
from sweeps.seeds import Stream
from sweeps.sweep_file.changes import describe_changes
from sweeps.sweep_file.loading import load_sweep
from sweeps.sweep_file.packing import write_inputs
from sweeps.tuning.study import write_studies
from tests.gep_core.search.test_own_algorithms import stepping, write
from tests.sweeps.cli.in_process import gep, gep_json
from tests.sweeps.in_process import run_in_process

READ = "pathlib.Path({!r}).read_text()"


def sweep_file(folder, source="mine.py", files=()):
    text = f"""evaluations = 50
        algorithms.mine = {{ source = {source!r}, files = {list(files)} }}
        compare = {{ scenarios = ["park-6"], seeds = 2 }}"""
    return write(folder, {"sweep.toml": text}) / "sweep.toml"


def first_replica(file):
    sweep = load_sweep(file)
    (algorithm,) = sweep.record.algorithms
    return sweep.replica(algorithm, algorithm.defaults, "park-6", Stream.COMPARE, 0)


def as_on_an_actor(task):
    work = (task.origin, task.version, task.params, task.seed, task.budget)
    answer = perform(pickle.dumps(task.scenario), pickle.dumps(work))
    return answer if isinstance(answer, Failure) else pickle.loads(answer).evaluations


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "listed", "lies_at"),
    [
        ("mine.py", "steps.txt", "steps.txt"),
        ("code/mine.py", "steps.txt", "code/steps.txt"),
        ("code/mine.py", "code/steps.txt", "code/steps.txt"),
        ("code/mine.py", "data/steps.txt", "data/steps.txt"),
        ("../code/mine.py", "steps.txt", "steps.txt"),
        ("mine.py", "../data/steps.txt", "../data/steps.txt"),
    ],
)
def test_listed_file_opens_by_its_listed_name_here_on_a_node_and_in_the_kept_copy(
    tmp_path, source, listed, lies_at
):
    study = tmp_path / "home/study"
    write(study, {source: stepping("import pathlib", READ.format(listed)), lies_at: "7"})
    file = sweep_file(study, source, [listed])
    sweep, here = load_sweep(file), first_replica(file)
    assert as_on_an_actor(here) == 7
    write_inputs(sweep, tmp_path)
    write(study, {lies_at: "8"})
    assert first_replica(file).id != here.id
    assert describe_changes(sweep.record, load_sweep(file).record) == ["algorithm mine was edited"]
    assert as_on_an_actor(here) == 7, "an edit reached a run whose id names the old content"

    shutil.rmtree(tmp_path / "home")
    kept = first_replica(tmp_path / "inputs/sweep.toml")

    assert (as_on_an_actor(here), as_on_an_actor(kept), kept.id) == (7, 7, here.id)
    assert describe_changes(sweep.record, load_sweep(tmp_path / "inputs/sweep.toml").record) == []
    assert str(tmp_path) not in sweep.record.model_dump_json()


def test_run_during_which_a_listed_file_changes_does_not_count(tmp_path):
    top = "import pathlib\nN = pathlib.Path('n')"
    write(tmp_path, {"mine.py": stepping(top, "len(N.read_text()) + 0 * N.write_text('xx')")})
    task = first_replica(sweep_file(write(tmp_path, {"n": "x"}), files=["n"]))
    assert "changed during the run" in as_on_an_actor(task).cause
    assert as_on_an_actor(task) == 1


@pytest.mark.parametrize("steps", [READ.format("steps.txt"), "__import__('helper').STEPS"])
def test_first_failure_on_a_node_that_lacks_a_file_says_to_list_it(tmp_path, steps):
    files = {"mine.py": stepping("import pathlib", steps), "steps.txt": "", "helper.py": ""}
    task = first_replica(sweep_file(write(tmp_path / "study", files)))
    shutil.rmtree(tmp_path / "study")
    assert "list it in the sweep file's algorithms.NAME.files" in as_on_an_actor(task).cause


def test_check_names_unlisted_helpers_and_keeps_prints_out_of_its_json(tmp_path, capfd):
    top = "import os, helper; print('hello'); os.system('echo child')"
    write(tmp_path, {"mine.py": stepping(top), "helper.py": "def f(): import deep", "deep.py": ""})
    (warning,) = gep_json("check", sweep_file(tmp_path, files=["helper.py"]))["warnings"]
    assert "Add ['deep.py'] to algorithms.mine.files" in warning
    assert capfd.readouterr() == ("", "child\n")
    assert gep_json("check", sweep_file(tmp_path, files=["helper.py", "deep.py"]))["warnings"] == []


def test_solve_shows_the_users_lines_and_the_remedy(tmp_path):
    write(tmp_path, {"mine.py": stepping("", "open('n').read()"), "n": "7"})
    said = gep("solve", "park-6", "--algorithm", tmp_path / "mine.py", expect=1).stderr
    assert "mine.py, line 5: for _ in range" in said
    assert "It lies beside mine.py" in said


VALUES = ("a", None, "None", "null", "", "[]", True, "true", 1, 1.0, "1", 2.5, -3, math.inf)
CHOOSING = f"""
from math import inf
from gep_core import Algorithm, Choice

VALUES = {VALUES}

def search(problem, params):
    for _ in range(1 + list(map(repr, VALUES)).index(repr(params["mode"]))):
        problem.evaluate(problem.random_plan())

ALGORITHM = Algorithm("mine", search, (Choice("mode", None, VALUES, "Anything"),))
"""
AS_STORED = [repr(value) for value in (*VALUES[:-1], "inf")]


@pytest.mark.slow
def test_every_kind_of_choice_keeps_its_type_through_tuning_and_the_comparison(tmp_path):
    text = """evaluations = 20
        algorithms.mine = { source = "mine.py" }
        algorithms.few.source = "mine.py"
        algorithms.few.search.mode = [inf]
        algorithms.few.grid.mode = [[], "None", 1, true]
        tune = { scenarios = ["park-6"], runs = 150 }
        compare = { scenarios = ["park-6"], seeds = 2 }"""
    run_in_process(write(tmp_path, {"mine.py": CHOOSING}), text)

    rows = gep_json("results", tmp_path)
    assert {(repr(row["params"]["mode"]), row["evaluations"]) for row in rows} == set(
        zip(AS_STORED, range(1, 15), strict=True)
    )
    assert {"mode=None", "mode='None'", "mode=1", "mode=True"} <= {row["variant"] for row in rows}
    assert load_tables(tmp_path)["trials"]["params.mode"].notna().all()
    with open_ledger(tmp_path) as view:
        write_studies(view)
        assert describe_changes(view.sweep, load_sweep(tmp_path / "sweep.toml").record) == []
    journal = optuna.storages.journal.JournalFileBackend(str(tmp_path / "optuna.log"))
    study = optuna.load_study(study_name="mine", storage=optuna.storages.JournalStorage(journal))
    assert study.trials[0].params == {"mode": None}
    assert run_in_process(tmp_path, text) == []


@pytest.mark.parametrize("suffix", ["toml", "json", "yaml", "csv"])
def test_every_kind_of_choice_comes_back_from_every_export_format(tmp_path, suffix):
    params = {f"p{n}": value for n, value in enumerate([*VALUES[:-1], "inf", False, 1e-7, "no"])}
    file = tmp_path / f"tuned.{suffix}"
    write_parameter_sets([ParameterSet(algorithm=name, params=params) for name in "ab"], file)
    assert json.dumps(load_params(file, "b").params) == json.dumps(params)


@pytest.mark.parametrize(
    ("given", "meant"),
    [("None", None), ("null", None), ([], None), ("TRUE", True), ("3", 3), (3.0, 3), ("0.5", 0.5)],
)
def test_choice_may_be_spelt_as_on_a_command_line_or_in_toml(given, meant):
    assert repr(Choice("k", 3, (None, True, 3, 0.5), "").checked(given)) == repr(meant)


def test_choice_takes_numpys_values_and_enums_and_refuses_what_no_file_can_hold():
    move = StrEnum("Move", ["swap"])
    assert json.dumps(Choice("k", 0, np.arange(2), "").values) == "[0, 1]"
    assert Choice("k", move.swap, tuple(move), "").find("swap") is move.swap
    with pytest.raises(InputError, match="k is 1"):
        Choice("k", True, (True, False), "").checked(1)
    with pytest.raises(InputError, match="Name anything else by a word"):
        Choice("k", min, (min, max), "")


def test_solve_hands_search_the_declared_value(tmp_path):
    file = write(tmp_path, {"mine.py": CHOOSING}) / "mine.py"
    result = solve(load_scenario("park-6"), file, params={"mode": math.inf})
    assert (result.evaluations, result.params) == (len(VALUES), {"mode": "inf"})
