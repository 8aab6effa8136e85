import copy
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from gep_core import InputError, Scenario, load_scenario
from gep_core.errors import InputWarning
from gep_core.io.scenario_file.loading import builtin_names

pytestmark = pytest.mark.filterwarnings("error")

UNIT = {"fuel": "gas", "capacity_mw": 50, "forced_outage_rate": 0.05}
PLANTS = [
    UNIT | {"name": "Old", "fuel": "Hard Coal", "heat_rate": 9, "last_stage": 3},
    UNIT | {"name": "Peaker", "last_stage": None},
]


def small(plants=PLANTS):
    """Three stages. Old states that it retires after the last, and Peaker states nothing."""
    new = {"name": "New", "max_per_stage": 2, "capital_cost_per_kw": 800, "lifetime_years": 40}
    return Scenario.from_frames(
        plants,
        [UNIT | new],
        horizon={"stage_years": 1, "lead_years": 0, "discount_rate": 0.05},
        demand={"peak_mw": [80] * 3, "base_load_fraction": 0.5},
        season=[{"name": "All", "hours": 8760}],
        fuel={"Hard Coal": {"price": 2, "co2_t": 0.1}},
        limits={"max_lolp": 0.01, "fuel_mix": {"Hard Coal": [0, 0.6]}},
        costs={"fuel_price_factor": {"Hard Coal": 2}},
    )


def with_stages(scenario, count):
    return scenario.replace(demand={"peak_mw": [80] * count})


@pytest.mark.parametrize("name", ["park-6", "fjord", "crossroads"])
def test_scenario_takes_back_its_own_dump(name):
    scenario = load_scenario(name)
    dump = scenario.model_dump()
    assert scenario.replace(existing=dump["existing"]) == scenario.replace(**dump) == scenario
    with warnings.catch_warnings(action="ignore"):
        assert Scenario.from_frames(**dump) == scenario


@pytest.mark.parametrize("limits", [{}, {"reserve_margin": [0, float("inf")]}])
def test_copies_remember_whether_the_reserve_floor_was_stated(tmp_path, limits):
    small().replace(limits=limits).replace(name="copy").save(tmp_path / "copy.toml")
    stated = load_scenario(tmp_path / "copy.toml").limits.model_fields_set
    assert ("reserve_margin" in stated) == bool(limits)


def last_stages(scenario):
    return [plant.last_stage for plant in scenario.existing]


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


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limts": None}, "Did you mean 'limits'"),
        ({"limit": {"max_lolp": None}}, "Did you mean 'limits'"),
        ({"limits": {"max_lopl": None}}, "limits.max_lopl is not a known key.*'max_lolp'"),
        ({"costs": {"max_lolp": None}}, "It belongs to limits"),
        ({"candidate": {"New": {"max_totl": None}}}, "Did you mean 'max_total'"),
        ({"existing": {"Old": {"last_stag": None}}}, "Did you mean 'last_stage'"),
        ({"season": {"All": {"peak_shar": None}}}, "Did you mean 'peak_share'"),
        ({"fuel": {"Hard Coal": {"prise": None}}}, "Did you mean 'price'"),
        ({"fuel": {"gas": {"prise": None}}}, "Did you mean 'price'"),
        ({"fuel": {"gass": {"price": None}}}, "Did you mean 'gas'"),
        ({"fuel": {"gass": None}}, "fuel.gass: no plant has.*Did you mean 'gas'"),
        ({"limits": {"fuel_mix": {"Gass": None}}}, "fuel_mix.Gass: no plant has.*'gas'"),
        ({"limits": {"fuel_mix": {"Gass": [0, 1]}}}, "no plant has.*Did you mean 'gas'"),
        ({"costs": {"fuel_price_factor": {"gass": None}}}, "Did you mean 'gas'"),
        ({"limits": {"fuel_mix": {"Gas": None, "gas": [0, 1]}}}, "names a fuel twice"),
    ],
)
def test_mistyped_key_or_fuel_is_refused_even_if_none(changes, message):
    with pytest.raises(InputError, match=message):
        small().replace(**changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"description": None, "condition": None},
        {"limits": {"max_co2_t": None, "fuel_mix": {"Gas": None}}},
        {"candidate": {"New": {"max_total": None, "profile": None}}},
        {"fuel": {"Gas": None}},
        {"fuel": {"Gas": {"price": None}}},
    ],
)
def test_none_for_a_key_that_is_not_set_changes_nothing(changes):
    assert small().replace(**changes).digest == small().digest


@pytest.mark.parametrize("name", ["hard_coal", "Hard Coal", " HARD_coal"])
def test_fuel_is_changed_and_removed_under_any_spelling(name):
    changed = small().replace(
        fuel={name: {"price": 4}},
        limits={"fuel_mix": {name: [0, 0.5]}},
        costs={"fuel_price_factor": {name: 3}},
    )
    assert changed.fuel["hard_coal"].model_dump() == {"price": (4, 4, 4), "co2_t": 0.1}
    assert changed.limits.fuel_mix == {"hard_coal": (0, 0.5)}
    assert changed.costs.fuel_price_factor == {"hard_coal": (3, 3, 3)}
    removed = small().replace(
        existing={"Old": None},
        fuel={name: None},
        limits={"fuel_mix": {name: None}},
        costs={"fuel_price_factor": {name: None}},
    )
    assert removed.fuel is None
    assert removed.limits.fuel_mix == removed.costs.fuel_price_factor == {}


@pytest.mark.parametrize("name", ["profile", "season"])
def test_plant_may_have_the_name_of_a_key(name):
    renamed = small().replace(candidate={"New": {"name": name}})
    assert renamed.replace(candidate={name: {"max_total": 1}}).candidate[0].max_total == 1


def test_every_kind_of_value_by_stage_follows_the_number_of_stages():
    longer = with_stages(small().replace(limits={"min_renewable_share": 0.1}), 5)
    assert longer.limits.min_renewable_share == (0.1,) * 5
    assert longer.fuel["hard_coal"].price == longer.costs.fuel_price_factor["hard_coal"] == (2,) * 5
    assert longer.costs.carbon_price_per_t == (0,) * 5


def saved(scenario, folder):
    scenario.save(folder / "copy.toml")
    return load_scenario(folder / "copy.toml")


@pytest.mark.parametrize(
    "duplicate",
    [
        lambda scenario, _: scenario,
        lambda scenario, _: scenario.replace().replace(existing={"Old": {"units": 1}}),
        lambda scenario, _: scenario.replace(existing=scenario.existing),
        lambda scenario, _: pickle.loads(pickle.dumps(scenario)),
        lambda scenario, _: copy.deepcopy(scenario),
        lambda scenario, _: small(scenario.existing),
        saved,
    ],
)
@pytest.mark.parametrize("plants", [PLANTS, pd.DataFrame(PLANTS)], ids=["dictionaries", "table"])
def test_only_an_unstated_last_stage_follows_the_horizon(plants, duplicate, tmp_path):
    scenario = small(plants)
    twin = duplicate(scenario, tmp_path)
    assert (twin, twin.digest) == (scenario, scenario.digest)
    assert last_stages(with_stages(twin, 5)) == [3, 5]
    assert last_stages(with_stages(with_stages(twin, 4), 6)) == [3, 6]


def test_replace_can_state_a_last_stage_or_take_it_back():
    scenario = small()
    swapped = scenario.replace(existing={"Old": {"last_stage": None}, "Peaker": {"last_stage": 3}})
    assert (swapped, swapped.digest) == (scenario, scenario.digest)
    assert last_stages(with_stages(swapped, 5)) == [5, 3]


def test_plant_that_lasts_to_the_end_lasts_to_an_earlier_end():
    assert last_stages(with_stages(small(), 2)) == [2, 2]


def test_whole_fleet_retiring_before_new_stages_gets_a_warning():
    dumped = Scenario.model_validate(small().model_dump())
    with pytest.warns(InputWarning, match="2 existing plants have last_stage = 3"):
        assert last_stages(with_stages(dumped, 5)) == [3, 3]
