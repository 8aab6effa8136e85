import pytest

from gep_core.errors import InputError
from gep_core.search.parameter_sets import ParameterSet, write_parameter_sets
from sweeps.sweep_file.changes import describe_changes
from sweeps.sweep_file.loading import load_sweep
from sweeps.sweep_file.packing import write_copy
from tests.sweeps.in_process import findings, run_in_process, write_sweep

SWEEP = """
evaluations = 50
algorithms.ga = { params.elites = 2, search.population = { low = 10, high = 20 } }
tune = { scenarios = ["hejrati-6"], runs = 60, start_from = ["first.toml", "more.csv"] }
"""


def export(path, *sets):
    write_parameter_sets(
        [ParameterSet(algorithm=name, params=params) for name, params in sets], path
    )


@pytest.fixture
def folder(tmp_path):
    export(tmp_path / "first.toml", ("ga", {"population": 12, "elites": 5}))
    others = [("ga", {"population": 99}), ("hbmo", {"drones": 9}), ("ga", {"population": 12})]
    export(tmp_path / "more.csv", *others)
    return tmp_path


def test_exported_sets_follow_the_defaults_once_each_and_fixed_parameters_hold(folder):
    run_in_process(folder, SWEEP)

    first = [trial["params"] for trial in findings(folder)["trials"]]
    assert [params["population"] for params in first[:3]] == [70, 12, 99]
    assert all(10 <= params["population"] <= 20 for params in first[3:])
    assert {params["elites"] for params in first} == {2}
    [warning] = load_sweep(folder / "sweep.toml").warnings
    assert "first.toml has another value of elites" in warning


def test_an_edited_set_starts_tuning_again(folder):
    run_in_process(folder, SWEEP)
    export(folder / "first.toml", ("ga", {"population": 13}))

    run_in_process(folder, SWEEP)

    assert findings(folder)["trials"][1]["params"]["population"] == 13


def test_the_sweeps_copy_needs_no_exported_file(folder, tmp_path_factory):
    sweep = load_sweep(write_sweep(folder, SWEEP))

    copy = load_sweep(write_copy(sweep, tmp_path_factory.mktemp("copy")))

    assert copy.record.starting_sets == sweep.record.starting_sets != {}


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (("hbmo", {}), "first.toml holds parameters for hbmo, which this sweep does not tune"),
        (("ga", {"populaton": 9}), "first.toml: ga: There is no parameter 'populaton'"),
        (None, "first.toml"),
    ],
)
def test_a_set_that_cannot_be_used_is_refused_by_name(folder, content, complaint):
    (folder / "first.toml").unlink()
    if content:
        export(folder / "first.toml", content)

    with pytest.raises(InputError, match=f"tune.start_from: .*{complaint}"):
        load_sweep(write_sweep(folder, SWEEP))


FIXED = """
evaluations = 50
algorithms.slim = { source = "ga", params = "sets.json", grid.elites = [1, 3] }
compare = { scenarios = ["park-6"], seeds = 1 }
"""
SLIM = ParameterSet(algorithm="ga", variant="slim tuned", params={"population": 12, "elites": 5})
WIDE = ParameterSet(algorithm="ga", variant="wide tuned", params={"population": 99})


def test_params_takes_the_set_of_its_table_from_a_file_that_the_copy_does_not_need(tmp_path):
    write_parameter_sets([WIDE, SLIM], tmp_path / "sets.json")
    sweep = load_sweep(write_sweep(tmp_path, FIXED))
    (tmp_path / "sets.json").unlink()
    (tmp_path / "copy").mkdir()

    copy = load_sweep(write_copy(sweep, tmp_path / "copy"))

    sets = [one.params for one in sweep.record.algorithm("slim").variants]
    assert [(one["population"], one["elites"]) for one in sets] == [(12, 1), (12, 3)]
    assert copy.record.algorithms == sweep.record.algorithms
    assert describe_changes(sweep.record, copy.record) == []
    assert sweep.warnings == ()


def test_a_fixed_set_of_another_version_or_a_compared_scenario_gets_a_warning():
    old = SLIM.model_copy(update={"algorithm_version": "0", "scenarios": ("park-14", "park-6")})

    sweep = load_sweep(
        {"algorithms": {"ga": {"params": old}}, "compare": {"scenarios": ["park-6"]}}
    )

    assert sweep.record.algorithm("ga").defaults["elites"] == 5
    assert "tuned on version 0 of ga" in sweep.warnings[0]
    assert "tuned on park-6, where the comparison favours it" in sweep.warnings[1]


@pytest.mark.parametrize(
    ("sets", "complaint"),
    [
        ([], "sets.json"),
        ([WIDE, WIDE], "holds 2 sets for ga"),
        ([ParameterSet(algorithm="hbmo", params={})], "for hbmo, and none for ga"),
        ([ParameterSet(algorithm="ga", params={"population": -1})], "population is -1"),
    ],
)
def test_a_file_without_one_valid_set_for_params_is_refused(tmp_path, sets, complaint):
    if sets:
        write_parameter_sets(sets, tmp_path / "sets.json")
    with pytest.raises(InputError, match=f"algorithms.slim.params: .*{complaint}"):
        load_sweep(write_sweep(tmp_path, FIXED))
