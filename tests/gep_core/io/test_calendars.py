"""Load and profiles keep their instants in any time zone, and seasons and sun keep their dates."""

import random
import warnings

import numpy as np
import pandas as pd
import pytest

from gep_core import Scenario, load_scenario
from gep_core.errors import InputWarning

pytestmark = pytest.mark.filterwarnings("error")

ZONES = [
    *("UTC", "Europe/Berlin", "America/Chicago", "America/Sao_Paulo", "America/St_Johns"),
    *("Asia/Kolkata", "Asia/Kathmandu", "Australia/Lord_Howe", "Pacific/Auckland", "US/Hawaii"),
]
STAMPS = [
    lambda times: times.astype(str),
    lambda times: [time.isoformat(timespec="minutes") for time in times.to_pydatetime()],
]


def system(load, profile=None, fuel="wind", demand=(), **keys):
    plant = {"name": "Plant", "fuel": fuel, "capacity_mw": 50}
    if not isinstance(profile, pd.Series) and "frame" not in (profile or {}):
        plant |= {"profile": profile} if profile else {"fuel": "gas", "forced_outage_rate": 0}
        profile = None
    return Scenario.from_frames(
        plant,
        load=load,
        profiles=None if profile is None else {"Plant": profile},
        horizon={"stage_years": 1, "lead_years": 0, "discount_rate": 0},
        demand={"peak_mw": [100], **dict(demand)},
        **keys,
    )


def times_from(start, years=1, step="1h", zone=None):
    first = pd.Timestamp(start)
    count = (first + pd.DateOffset(years=years) - first) // pd.Timedelta(step)
    return pd.date_range(first, periods=count, freq=step, tz=zone, name="time")


def noise(times, seed=0):
    values = np.random.default_rng(seed).integers(32, 64, len(times)) / 64
    return pd.Series(values, times, name="value")


def hours_of(scenario):
    return list(scenario.demand.hourly.values), list(scenario.existing[0].profile.values)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_same_instants_give_the_same_scenario_in_any_zone(tmp_path, seed):
    warnings.simplefilter("ignore", InputWarning)
    draw = random.Random(seed)
    years, seasons = draw.choice([1, 1, 2]), draw.choice([None, "months"])
    load, wind = (
        noise(
            times_from(
                f"{draw.choice([2018, 2019, 2020])}-{draw.choice([1, 1, 3, 7])}-1",
                years,
                draw.choice(["1h", "1h", "30min"]),
                draw.choice(ZONES),
            ),
            seed=draw.randrange(1000),
        )
        for _ in range(2)
    )
    expected = system(load, wind, demand={"seasons": seasons})
    load, wind = load.tz_convert(ZONES[seed]), wind.tz_convert(draw.choice(ZONES))
    assert system(load, wind, demand={"seasons": seasons}).digest == expected.digest

    def in_a_file(series, name):
        stamps = draw.choice(STAMPS)(series.index)
        series.set_axis(stamps).to_csv(tmp_path / name, index_label="time")
        return {"file": str(tmp_path / name), "column": "value"}

    from_csv = expected.replace(
        demand={"hourly": in_a_file(load, "load.csv")},
        existing={"Plant": {"profile": in_a_file(wind, "wind.csv")}},
    )
    assert from_csv.digest == expected.digest


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Kolkata", "America/Chicago"])
def test_converted_load_keeps_its_hours_without_a_warning(zone):
    load, wind = (noise(times_from("2021", zone="UTC"), seed) for seed in (1, 2))
    scenario = system(load.tz_convert(zone), wind, demand={"seasons": "months"})
    assert hours_of(scenario) == (load.tolist(), wind.tolist())


def test_zone_in_a_heading_keeps_the_instants_too():
    load, wind = (noise(times_from("2021", zone="UTC"), seed) for seed in (1, 2))
    local = load.tz_convert("Europe/Berlin").tz_localize(None).rename_axis("Time (Europe/Berlin)")
    with pytest.warns(InputWarning, match="daylight saving"):
        assert hours_of(system(local, wind)) == (load.tolist(), wind.tolist())


def test_stamps_with_a_zone_are_ends_only_if_the_heading_says_so():
    wind = noise(times_from("2021", zone="Etc/GMT+6"))
    load = wind.shift(freq="h")
    assert hours_of(system(load.rename_axis("Hour ending"), wind))[1] == wind.tolist()
    for entry in (load, {"frame": load, "year": 2021}):
        with pytest.warns(InputWarning, match="If they are ends, set shift_hours = 0"):
            assert hours_of(system(entry, wind)) == (load.tolist(), np.roll(wind, -1).tolist())


@pytest.mark.parametrize(("start", "years"), [("2019-07-01", 2), ("2020-02-10", 1)])
def test_months_follow_the_dates_of_the_load(tmp_path, start, years):
    times = times_from(start, years)
    month = pd.Series(times.month.to_numpy(), times)
    with pytest.warns(InputWarning, match="1 January are moved to the front"):
        scenario = system(month, month / 16, demand={"seasons": "months"})
    expected = np.concatenate(
        [np.arange(1, 13).repeat(scenario.season_hours(n)) for n in scenario.weather_years]
    )
    assert hours_of(scenario) == (expected.tolist(), (expected / 16).tolist())
    scenario.save(tmp_path / "saved.toml")
    assert load_scenario(tmp_path / "saved.toml") == scenario


def test_load_that_is_already_shifted_to_january_is_left_there():
    load = noise(times_from("2021-07-01"))
    scenario = system({"frame": load, "shift_hours": 181 * 24}, demand={"seasons": "months"})
    assert scenario.demand.hourly.values[0] == load["2022-01-01 00:00"]


@pytest.mark.parametrize(
    "changes",
    [
        {"demand": {"seasons": "months"}},
        {"demand": {"seasons": "weeks"}},
        {"season": [{"name": "Jan-Jun", "hours": 4344}, {"name": "Jul-Dec", "hours": 4416}]},
    ],
)
def test_seasons_that_cannot_be_matched_by_date_get_a_warning(changes):
    load = noise(times_from("2021-07-01"))
    scenario, undated = system(load), system(load.tolist())
    assert (scenario, scenario.digest) == (undated, undated.digest)
    undated.replace(**changes)
    with pytest.warns(InputWarning, match="first hour, which is on 1 July"):
        scenario.replace(**changes)


def test_made_up_profile_starts_on_the_day_of_the_load():
    january, july = (
        hours_of(system(noise(times_from(start)), {"made_up": "solar"}))[1]
        for start in ("2021-01-01", "2021-07-01")
    )
    assert july == january[181 * 24 :] + january[: 181 * 24]


def sunshine(times, hours_late=0):
    height = np.cos((times.hour.to_numpy() - 12 - hours_late) * np.pi / 12)
    return pd.Series(height.clip(0).round(3), times)


@pytest.mark.parametrize("hours_late", [6, -9])
def test_sun_at_night_is_told_the_shift_that_mends_it(hours_late):
    times = times_from("2021")
    load, sun = noise(times), sunshine(times, hours_late)
    with pytest.warns(InputWarning, match=f"shift_hours = {-hours_late} centres it"):
        system(load, sun, "Solar PV")
    mended = system(load, {"frame": sun, "shift_hours": -hours_late}, "solar")
    assert hours_of(mended)[1] == sunshine(times).tolist()


def test_solar_plant_with_the_profile_of_another_kind_gets_a_warning():
    load = noise(times_from("2021"))
    with pytest.warns(InputWarning, match="29% of its output from 21:00 to 04:00"):
        system(load, load, "solar")


def test_output_at_night_gets_no_warning_where_it_may_be_right():
    times, utc = times_from("2021"), times_from("2021", zone="UTC")
    late = sunshine(times, 6)
    scenarios = [
        system(noise(times), {"frame": late, "shift_hours": 0}, "solar"),
        system(noise(utc), sunshine(utc, 6), "solar"),
        system(noise(times), late, "solar thermal"),
    ]
    assert [hours_of(each)[1] for each in scenarios] == [late.tolist()] * 3
