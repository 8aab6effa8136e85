import csv

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gep_core.errors import InputWarning
from gep_core.search.parameter_sets import (
    ParameterSet,
    load_parameter_sets,
    load_params,
    write_parameter_sets,
)
from tests.gep_core.scenario_files import refusal_of, write

FORMATS = ["toml", "json", "yaml", "csv"]
GA = ParameterSet(
    algorithm="ga",
    algorithm_version="1",
    sweep="=Étude, 2",
    scenarios=("park-14", "2030"),
    score=1.125,
    default_score=3e-7,
    helped=False,
    params={"population": 1200, "crossover": "stages", "crossover_probability": 0.1 + 0.2},
    budget={"evaluations": 5000},
    versions={"mlflow": "3.10"},
)
HBMO = ParameterSet(algorithm="hbmo", params={"drones": 9}, budget=GA.budget)


@pytest.fixture(params=FORMATS)
def path(request, tmp_path):
    return tmp_path / f"tuned.{request.param}"


def test_sets_read_back_equal(path):
    write_parameter_sets([GA], path)
    assert load_params(path) == GA
    write_parameter_sets([GA, HBMO], path)
    assert load_parameter_sets(path) == (GA, HBMO)


@settings(max_examples=25)
@given(st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(2**62), 2**62))
def test_any_number_reads_back_to_the_last_bit(tmp_path_factory, value):
    for suffix in FORMATS:
        path = tmp_path_factory.getbasetemp() / f"number.{suffix}"
        write_parameter_sets([ParameterSet(algorithm="ga", params={"x": value})], path)
        assert repr(load_params(path).params["x"]) == repr(value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_file_survives_a_windows_editor(path, encoding):
    write_parameter_sets([GA], path)
    write(path, path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert load_params(path) == GA


def test_guess_at_a_code_page_is_named(path):
    write_parameter_sets([GA], path)
    write(path, path.read_text("utf-8").replace("\n", "\r\n").encode("cp1252"))
    with pytest.warns(InputWarning, match="read as cp1252, which gives 'Étude"):
        assert load_params(path) == GA


def test_parameter_file_is_not_taken_for_a_scenario(tmp_path):
    write_parameter_sets([GA, HBMO], tmp_path / "tuned.toml")
    assert "is a parameter file" in refusal_of(tmp_path / "tuned.toml")


def test_csv_survives_a_spreadsheet_with_decimal_commas(tmp_path):
    path = write(tmp_path / "ga.csv", "key;value\nalgorithm;ga\nparams.a;0,25\nparams.b;1,125\n")
    assert load_params(path).params == {"a": 0.25, "b": 1.125}


def test_csv_holds_no_formula(tmp_path):
    write_parameter_sets([GA], tmp_path / "ga.csv")
    with (tmp_path / "ga.csv").open(encoding="utf-8") as file:
        assert dict(csv.reader(file))["sweep"] == "'=Étude, 2"


def test_one_of_several_sets_must_be_picked(path):
    write_parameter_sets([GA, HBMO], path)
    assert load_params(path, "hbmo") == HBMO
    assert "ga, hbmo. Pick one with --algorithm" in refusal_of(path, load_params)
    assert "Did you mean 'hbmo'?" in refusal_of(path, lambda file: load_params(file, "hmbo"))


def test_sets_of_one_algorithm_must_be_exported_apart(tmp_path):
    write_parameter_sets([GA, GA], tmp_path / "both.toml")
    assert "Export one alone" in refusal_of(tmp_path / "both.toml", load_params)


def test_newer_format_is_refused_before_its_keys_are_judged(tmp_path):
    path = write(tmp_path / "new.toml", "format_version = 2\nnovelty = true")
    assert "Upgrade gep-sweep" in refusal_of(path, load_params)


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.toml", 'algorithm = "ga"\n[parms]', "Did you mean 'params'?"),
        ("a.json", '{"algorithm": "ga", "params": {"a": 1, "a": 2}}', "'a' is given 2 times"),
        ("a.toml", "[demand]", "is a scenario"),
        ("a.toml", "[algorithms.ga]", "is a sweep file"),
        ("a.json", "[1]", "no table of keys"),
        ("a.yaml", "algorithm: &a ga\nsweep: *a", "alias"),
        ("a.yaml", "algorithm: !!python/name:os.getcwd", "not valid YAML"),
        ("a.yaml", "algorithm: ga\nparams: {a: [1]}", "params.a = [1]: must be a number"),
        ("a.csv", "key,value\nalgorithm,ga\nparams.a,1\nparams.a,2", "row 4 gives 'a' again"),
        ("a.txt", "", "must end in .toml"),
    ],
)
def test_mistake_in_a_parameter_file_is_named(tmp_path, name, content, expected):
    assert expected in refusal_of(write(tmp_path / name, content), load_params)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("ga.csv", "key,value\nalgorithm,ga\n,30\n", "row 3 has a value but no key"),
        ("ga.toml", 'format_version = "1"', "without quotes"),
    ],
)
def test_slip_in_a_typed_file_is_named(tmp_path, name, content, cause):
    assert cause in refusal_of(write(tmp_path / name, content), load_params)
