import math
import pickle
from importlib.resources import files

import pytest

from gep_core.errors import InputWarning
from gep_core.io.scenario_file.loading import (
    builtin_names,
    load_scenario,
    read_scenario,
    scenario_path,
)
from gep_core.io.scenario_file.writing import write_scenario
from gep_core.scenario import Scenario
from tests.gep_core.scenario_files import (
    CLEAN_CSV,
    FRAME,
    as_csv,
    fleet_file,
    load_file,
    loads,
    refusal_of,
    warnings_of,
    write,
)
from tests.references import NAMES, reference_file

SYSTEM = f"""{FRAME}base_load_fraction = 0.5

[limits]
max_lolp = 0.01
fuel_mix = {{ COAL = [0, 0.9] }}

[[existing]]
name = "Château"
fuel = "Coal"
capacity_mw = 600
forced_outage_rate = 0.08
variable_cost_per_mwh = 25

[[candidate]]
name = "Turbine"
fuel = "natural gas"
capacity_mw = 200
forced_outage_rate = 0.04
max_per_stage = 4
capital_cost_per_kw = [900, 850]
lifetime_years = 25
"""


def system(folder, *changes):
    text = SYSTEM
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return write(folder / "system.toml", text)


def test_shorthand_and_defaults_are_resolved(tmp_path):
    scenario = load_scenario(system(tmp_path))
    plant, candidate = scenario.existing[0], scenario.candidate[0]
    assert (scenario.name, scenario.stage_count) == ("system", 2)
    assert (plant.units, plant.first_stage, plant.last_stage, plant.capacity_credit) == (1, 1, 2, 1)
    assert (candidate.max_per_stage, candidate.fuel) == ((4, 4), "natural_gas")
    assert scenario.limits.reserve_margin == (0, math.inf)
    assert scenario.limits.fuel_mix == {plant.fuel: (0, 0.9)}
    assert scenario.costs.carbon_price_per_t == (0, 0)


@pytest.mark.parametrize("name", ["hejrati-6", "park-6", "park-14", "park-24"])
def test_built_in_scenario_is_the_reference_one(name):
    assert load_scenario(name).digest == read_scenario(reference_file(name)).scenario.digest


@pytest.mark.parametrize("name", builtin_names())
def test_built_in_is_silent_and_its_copy_is_doubted_only_for_cause(name, tmp_path):
    assert read_scenario(name).warnings == ()
    copy = write(tmp_path / "copy.toml", scenario_path(name).read_bytes())
    causes = ["serves on unpaid" in warning for warning in read_scenario(copy).warnings]
    assert causes == ([True] if name in ("park-24", "wide-30") else [])


@pytest.mark.parametrize("name", ["starter.toml", "starter_hourly.toml"])
def test_starter_raises_no_warning(name):
    assert warnings_of(files("gep_core.io.scenario_file") / name) == ""


@pytest.mark.parametrize("name", NAMES)
def test_reference_scenario_is_doubted_only_for_cause(name):
    assert [w for w in read_scenario(reference_file(name)).warnings if "unpaid" not in w] == []


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("park-6", "e96dd04b024c2e32"),
        ("valley", "d70021abcf674ae4"),
        ("sunbelt", "a42d6ed00e920734"),
        ("fjord", "be562db8f2a45a95"),
    ],
)
def test_digest_of_a_built_in_never_changes(name, digest):
    assert load_scenario(name).digest.startswith(digest)


def test_digest_follows_the_content_and_not_the_place(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    scenario = load_scenario(fleet_file(tmp_path, CLEAN_CSV))
    moved = load_scenario(fleet_file(tmp_path / "elsewhere", CLEAN_CSV, name="other.csv"))
    changed = load_scenario(fleet_file(tmp_path, CLEAN_CSV.replace("412.7", "412.8")))
    assert scenario.digest == moved.digest != changed.digest
    assert scenario.model_copy(update={"existing": changed.existing}).digest == changed.digest


@pytest.mark.parametrize("name", ["island", "gmlc-expansion"])
def test_scenario_survives_json_pickle_and_a_file(name, tmp_path):
    scenario = read_scenario(reference_file(name)).scenario
    write_scenario(scenario, tmp_path / "copy.toml")
    assert read_scenario(tmp_path / "copy.toml").scenario == scenario
    assert Scenario.model_validate_json(scenario.model_dump_json()) == scenario
    assert pickle.loads(pickle.dumps(scenario)).digest == scenario.digest


def test_an_open_reserve_margin_survives_json(tmp_path):
    scenario = load_scenario(system(tmp_path))
    assert Scenario.model_validate_json(scenario.model_dump_json()) == scenario


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_toml_reads_alike_in_any_encoding(tmp_path, encoding, line_end):
    clean = load_scenario(system(tmp_path))
    path = write(tmp_path / "system.toml", SYSTEM.replace("\n", line_end).encode(encoding))
    assert read_scenario(path).scenario == clean


MISTAKES = {
    ("rate = 0.07", "rate = 8.5"): ["horizon.discount_rate = 8.5", "write 0.085"],
    ("rate = 0.08", "rate = 7"): ["existing['Château'].forced_outage_rate = 7", "write 0.07"],
    ("= 600", "= -600"): ["capacity_mw = -600", "above 0"],
    ("mwh = 25", "mwh = nan"): ["variable_cost_per_mwh = nan", "finite"],
    ("[0, 0.9]", "[0.9, 0]"): ["[0.9, 0]", "reversed"],
    ("[900, 850]", "[900]"): ["capital_cost_per_kw = [900]", "2 stages"],
    ("max_per_stage", "max_per_stag"): ["max_per_stag is not", "Did you mean 'max_per_stage'?"],
    ("lifetime_years = 25", ""): ["lifetime_years is missing", "straight_line"],
    ("stage_years = 2", 'stage_years = "two"'): ["stage_years = 'two'", "whole number"],
    ("[limits]", "[limits]\nreserve_margin = [20, 40]"): ["Write [0.2, 0.4]"],
}
MORE_MISTAKES = {
    ("COAL =", "COLE ="): ["no plant has the fuel 'cole'"],
    ("COAL =", "coall ="): ["Did you mean 'coal'?"],
    ("COAL =", "coal = [0, 1], COAL ="): ["names a fuel twice"],
    ("[limits]", '[costs]\nsalvage = "flatt"\n[limits]'): ["Did you mean 'flat'?"],
    ("[limits]", '[limits]\nname = "Mine"'): ["limits.name is not", "above the first table"],
    ("[limits]", "[limit]"): ["Did you mean 'limits'?"],
    ("base_load_fraction = 0.5", ""): ["exactly one of"],
    ("base_load_fraction = 0.5", "duration_curve = [[0, 0.5], [1, 1]]"): ["load falls"],
    ("base_load_fraction = 0.5", "duration_curve = [[0, 1], [0.9, 0.4]]"): ["to time 1"],
    ("= 600", "= 600\nlast_stage = 2030"): ["last_stage = 2030", "from 1 to 2"],
    ("= 600", "= 600\nfirst_stage = 2\nlast_stage = 1"): ["before first_stage"],
    ("= 600", "= true"): ["capacity_mw = True", "a number"],
    ("= 600", "= 1,200"): ["line 18", "1,200"],
    ("rate = 0.08", "rate = 8%"): ["line 19", "0.07 for 7%"],
    ("forced_outage_rate = 0.08", ""): ["forced_outage_rate is missing"],
    ("[1000, 1200]", "[]"): ["peak_mw = []", "at least 1"],
}


@pytest.mark.parametrize(("change", "parts"), (MISTAKES | MORE_MISTAKES).items())
def test_one_mistake_gets_one_message_with_the_remedy(tmp_path, change, parts):
    message = refusal_of(system(tmp_path, change))
    assert message.startswith(str(tmp_path / "system.toml"))
    assert "mistakes" not in message
    assert [part for part in parts if part not in message] == []


def test_all_mistakes_are_reported_at_once(tmp_path):
    message = refusal_of(system(tmp_path, *MISTAKES))
    assert f"has {len(MISTAKES)} mistakes" in message
    assert all(part in message for parts in MISTAKES.values() for part in parts)


def test_misspelt_scenario_gets_the_nearest_name(tmp_path):
    assert "Did you mean 'park-14'?" in refusal_of("park14")
    assert "Did you mean 'system.toml'?" in refusal_of(system(tmp_path).with_name("sytem.toml"))


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (("mwh = 25", "mwh = 0.025"), "variable_cost_per_mwh = 0.025 looks like $/kWh"),
        (("= 600", "= 600000"), "looks like kW"),
        (("[900, 850]", "900000"), "looks like $/MW"),
        (("= 600", "= 600\nco2_t_per_mwh = 950"), "looks like kg/MWh"),
        (("= 600", "= 600\nfixed_cost_per_kw_month = 45"), "looks yearly"),
        (("[1000, 1200]", "[1.0, 1.2]"), "Are both in MW?"),
    ],
)
def test_value_in_a_likely_wrong_unit_loads_with_a_warning(tmp_path, change, warning):
    with pytest.warns(InputWarning) as caught:
        load_scenario(system(tmp_path, change))
    assert any(warning in str(each.message) for each in caught)


WIND = """
[[candidate]]
name = "Wind"
fuel = "wind"
capacity_mw = 100
max_per_stage = 2
capital_cost_per_kw = 1500
lifetime_years = 25
profile = { file = "wind.csv", column = "output", rated_mw = 1400 }
"""


def with_wind(folder, wind=WIND, hour_count=8760):
    write(folder / "wind.csv", as_csv([["output"], *zip(loads(hour_count))]))
    return load_file(folder, as_csv([["load"], *zip(loads())]), more=wind)


def test_profile_plant_has_no_outages_and_no_credit_by_default(tmp_path):
    wind = read_scenario(with_wind(tmp_path)).scenario.candidate[0]
    assert (wind.forced_outage_rate, wind.capacity_credit) == (0, 0)
    assert (wind.profile.values, wind.profile.rated_mw) == (tuple(loads()), 1400)


def test_profile_must_fit_the_load_and_its_plant(tmp_path):
    assert "8,736 hours, but demand.hourly has 8,760" in refusal_of(with_wind(tmp_path, WIND, 8736))
    assert "does not apply" in refusal_of(with_wind(tmp_path, WIND + "forced_outage_rate = 0.1"))
    assert "peaks at 1300" in warnings_of(
        with_wind(tmp_path, WIND.replace(", rated_mw = 1400", ""))
    )
    assert "needs hourly load" in refusal_of(write(tmp_path / "system.toml", SYSTEM + WIND))
