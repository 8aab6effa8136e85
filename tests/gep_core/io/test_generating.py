import pytest

from gep_core import InputError, evaluate
from gep_core.io.generating import KINDS, SIZES, generate_scenario
from gep_core.io.generating.system import plan_shape
from gep_core.io.scenario_file.loading import read_scenario
from gep_core.suite.size import count_variables

FEATURES = {
    "thermal": lambda one: one.limits.fuel_mix,
    "hydro": lambda one: one.condition and any(p.kind == "reservoir" for p in one.candidate),
    "hourly": lambda one: one.demand.hourly and one.limits.max_co2_t,
    "closures": lambda one: any(plant.may_retire for plant in one.existing),
    "futures": lambda one: one.future,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("size", "seed"), [(10, 0), (27, -5), (70, 2)])
def test_generated_file_is_feasible_of_its_kind_and_draws_no_warning(tmp_path, kind, size, seed):
    text, scenario, known = generate_scenario(kind, size, seed)
    (tmp_path / "made.toml").write_text(text)
    reading = read_scenario(tmp_path / "made.toml")
    assert reading.warnings == ()
    assert reading.scenario.digest == scenario.digest
    assert evaluate(reading.scenario, known.plan).feasible
    assert not evaluate(reading.scenario).feasible
    assert count_variables(scenario) == pytest.approx(size, rel=0.15)
    assert [name for name, has in FEATURES.items() if has(scenario)] == [kind]


def test_only_the_same_seed_gives_the_same_system():
    first, again, other = (generate_scenario("closures", 15, seed) for seed in (1, 1, 2))
    assert first.text == again.text
    assert first.scenario.demand != other.scenario.demand


def test_largest_size_is_within_reach_of_the_lower_bound():
    stages, columns, _ = plan_shape("thermal", SIZES[-1])
    assert stages * columns == SIZES[-1]
    assert stages * columns**2 <= 20_000


@pytest.mark.parametrize(
    ("kind", "size", "message"),
    [
        ("hidro", 30, "Did you mean 'hydro'"),
        ("hydro", 9, "from 10 to 1,000"),
        ("hydro", 1001, "1001"),
    ],
)
def test_unknown_kind_or_size_is_refused(kind, size, message):
    with pytest.raises(InputError, match=message):
        generate_scenario(kind, size, 1)
