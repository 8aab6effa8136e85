import numpy as np
import pytest

from gep_core.io.scenario_file.loading import load_scenario
from gep_core.io.series.made_up_weather import made_up_series
from tests.gep_core.scenario_files import FRAME, write


def days(name, climate, seed=5, site=1):
    return np.reshape(made_up_series(name, climate, seed, site, 8760), (365, 24))


def correlation(first, second):
    return np.corrcoef(np.ravel(first), np.ravel(second))[0, 1]


@pytest.mark.parametrize(("climate", "months"), [("hot", (5, 6, 7)), ("cold", (11, 0, 1))])
def test_load_peaks_in_its_climates_hard_season(climate, months):
    load = days("load", climate)
    assert int(load.max(axis=1).argmax() / 30.5) in months
    assert 0.5 < load.mean() / load.max() < 0.75
    assert load[:, 18].mean() > 1.2 * load[:, 3].mean()


def test_solar_follows_the_sun():
    hot, cold = days("solar", "hot"), days("solar", "cold")
    assert hot[:, 0].max() == cold[:, 0].max() == 0
    assert 0.08 < cold.mean() < 0.14 < 0.22 < hot.mean() < 0.28
    assert cold[150:210].mean() > 5 * cold[:30].mean()


def test_wind_lasts_for_days_and_is_partly_shared_between_sites():
    wind = days("wind", "cold")
    assert wind.min() == 0 < 0.3 < wind.mean() < 0.5 < wind.max() < 1
    assert correlation(wind[1:], wind[:-1]) > 0.5 > 0.15 > abs(correlation(wind[14:], wind[:-14]))
    assert 0.5 < correlation(wind, days("wind", "cold", site=2)) < 0.9
    assert abs(correlation(wind, days("wind", "cold", seed=6))) < 0.25


def test_profile_takes_the_weather_and_length_of_made_up_load(tmp_path):
    text = f"""{FRAME}hourly = {{ made_up = "load", climate = "cold", seed = 7, years = 2 }}
        [[existing]]
        name = "Coast"
        fuel = "wind"
        capacity_mw = 900
        profile = {{ made_up = "wind" }}"""
    scenario = load_scenario(write(tmp_path / "system.toml", text))
    assert scenario.weather_years == (8760, 8760)
    assert scenario.existing[0].profile.values == made_up_series("wind", "cold", 7, 1, 2 * 8760)
    assert len(set(scenario.demand.hourly.by_year())) == 2
