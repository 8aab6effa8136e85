import pytest

from gep_core.errors import InputError
from gep_core.search.parameter_sets import ParameterSet, write_parameter_sets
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
