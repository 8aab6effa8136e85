import numpy as np
import pytest

from gep_core import InputError, load_scenario
from gep_core.errors import InputWarning
from gep_core.io.scenario_file.loading import builtin_names

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", builtin_names())
def test_copy_without_changes_is_equal_and_silent(name):
    scenario = load_scenario(name)
    assert scenario.replace().digest == scenario.digest


def test_table_changes_only_the_keys_that_it_names():
    park = load_scenario("park-6")
    changed = park.replace(name="mine", horizon={"discount_rate": np.float64(0.05)})
    expected = park.model_dump() | {"name": "mine"}
    expected["horizon"]["discount_rate"] = 0.05
    assert changed.model_dump() == expected
    assert park.replace(limits={"fuel_mix": None}).limits.fuel_mix == {} != park.limits.fuel_mix
    assert park == load_scenario("park-6")


def test_plants_are_changed_by_name_or_as_a_list():
    park = load_scenario("park-6")
    first, second, *others = park.candidate
    changed = park.replace(candidate={first.name: {"max_total": 1}, second.name: None})
    assert changed.candidate == (first.model_copy(update={"max_total": 1}), *others)
    assert park.replace(candidate=[first, *others]).candidate == (first, *others)


def test_what_holds_for_every_stage_follows_the_number_of_stages():
    park = load_scenario("park-6")
    longer = park.replace(demand={"peak_mw": np.array([*park.demand.peak_mw, 14_000])})
    assert longer.candidate[0].max_per_stage == park.candidate[0].max_per_stage[:1] * 4
    assert {plant.last_stage for plant in longer.existing} == {4}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"horizon": {"discount_rate": 8.5}}, "discount_rate = 8.5: must be a fraction"),
        ({"limit": {"max_lolp": 0.1}}, "Did you mean 'limits'"),
        ({"candidate": {"Nowhere": None}}, "candidate has no 'Nowhere'"),
    ],
)
def test_wrong_change_is_refused_as_in_a_file(changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario("park-6").replace(**changes)


def test_doubtful_change_gets_a_warning():
    with pytest.warns(InputWarning, match="looks like a percentage"):
        load_scenario("park-6").replace(horizon={"discount_rate": 0.85})


@pytest.mark.parametrize("name", ["valley", "sunbelt"])
def test_saved_scenario_loads_equal(tmp_path, name):
    scenario = load_scenario(name)
    scenario.save(tmp_path / "new" / "copy.toml")
    assert load_scenario(tmp_path / "new" / "copy.toml") == scenario


def test_scenario_is_not_saved_over_a_table(tmp_path):
    with pytest.raises(InputError, match="cannot be a scenario file"):
        load_scenario("park-6").save(tmp_path / "fleet.csv")
