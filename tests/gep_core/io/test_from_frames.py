import pandas as pd
import pytest

from gep_core import InputError, Scenario, load_scenario
from gep_core.errors import InputWarning
from tests.gep_core.scenario_files import FLEET, FRAME, HEADER, loads, write

pytestmark = pytest.mark.filterwarnings("error")

KEYS = {
    "horizon": {"stage_years": 2, "lead_years": 1, "discount_rate": 0.07},
    "demand": {"peak_mw": [1000, 1200]},
    "costs": {"unserved_energy_per_mwh": 3000},
}
PLANTS = pd.DataFrame(FLEET, columns=HEADER)
CANDIDATES = pd.DataFrame(
    {
        "name": ["Turbine", "Wind"],
        "fuel": ["gas", "wind"],
        "capacity_mw": [100, 50],
        "forced_outage_rate": [0.04, None],
        "max_per_stage": [[0, 2], 3],
        "capital_cost_per_kw": [[900, 850.125], 1500],
        "lifetime_years": 25,
    }
)


def year(values, zone):
    times = pd.date_range("2021-01-01", periods=8760, freq="h", tz=zone)
    return pd.Series(values, times.rename("time"), name="value")


@pytest.mark.parametrize("has_times", [True, False])
def test_frames_give_the_digest_of_the_same_data_in_files(tmp_path, has_times):
    load, wind = year(loads(), "America/Chicago"), year(loads(), "UTC") / 1400
    if not has_times:
        load, wind = load.reset_index(drop=True), wind.reset_index(drop=True)
    load.to_csv(tmp_path / "load.csv")
    wind.to_csv(tmp_path / "wind.csv")
    PLANTS.to_csv(tmp_path / "plants.csv", index=False)
    CANDIDATES.assign(profile_column=[None, "value"]).to_csv(tmp_path / "new.csv", index=False)
    text = f"""{FRAME}hourly = {{ file = "load.csv", column = "value" }}
    [costs]\nunserved_energy_per_mwh = 3000
    [existing]\nfile = "plants.csv"
    [candidate]\nfile = "new.csv"\nprofile = {{ file = "wind.csv" }}"""
    scenario = Scenario.from_frames(PLANTS, CANDIDATES, load, {"Wind": wind}, name="mine", **KEYS)
    assert scenario.digest == load_scenario(write(tmp_path / "mine.toml", text)).digest
    assert scenario.candidate[1].profile.values[0] == wind.iloc[6 if has_times else 0]
    scenario.save(tmp_path / "copy.toml")
    assert load_scenario(tmp_path / "copy.toml") == scenario


def test_frame_takes_the_settings_of_a_file_and_its_index_may_name_the_plants():
    frame = PLANTS.set_index("name").rename(columns={"capacity_mw": "MW"}).rename_axis(None)
    plants = {
        "frame": frame.astype({"MW": "float32"}),
        "columns": {"capacity_mw": "MW", "units": "units"},
    }
    scenario = Scenario.from_frames(plants, load=loads(), **KEYS)
    assert scenario == Scenario.from_frames(PLANTS, load=pd.Series(loads()), **KEYS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"plants": PLANTS.assign(units=[1, -1, 1])}, "plants row 1, column 'units' = -1"),
        ({"plants": "fleet.csv"}, "plants is of type str. Give a DataFrame"),
        ({"load": year(loads(), None).drop(pd.Timestamp("2021-02-01"))}, "gap of 1 h"),
        ({"load": pd.Series(loads(100))}, "whole year"),
        ({"profiles": {"Smal": loads()}}, "Did you mean 'Small'"),
        ({"limit": {}}, "Did you mean 'limits'"),
    ],
)
def test_mistake_is_refused_as_in_a_file(arguments, message):
    with pytest.raises(InputError, match=message):
        Scenario.from_frames(**({"plants": PLANTS, "load": loads()} | KEYS | arguments))


def test_doubt_is_a_warning():
    with pytest.warns(InputWarning, match=r"looks like \$/kWh"):
        Scenario.from_frames(PLANTS.assign(variable_cost_per_mwh=0.04), load=loads(), **KEYS)
