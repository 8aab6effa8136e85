"""Made-up hourly load, wind and solar, for examples and tests. It describes no real place.

Digests depend on every value, so nothing here may change, and all must be the same on every
machine. Hence only `Random.random`, whose sequence Python keeps, and arithmetic that IEEE 754
fixes to the bit: no `math.cos`, no `**`, and no `sum`, whose rounding changed in Python 3.12.
"""

from collections.abc import Iterator
from functools import lru_cache
from random import Random
from typing import Literal, NamedTuple

SeriesName = Literal["load", "wind", "offshore_wind", "solar"]
ClimateName = Literal["hot", "cold"]


class _Climate(NamedTuple):
    latitude_degrees: float
    clear_sky_share: float
    cooling_load: float
    heating_load: float
    heating_below_warmth: float
    wind_m_per_s: float
    windiest_day: int


_CLIMATES = {
    "hot": _Climate(32, 0.85, 0.55, 0.12, 0.4, 7.0, 90),
    "cold": _Climate(60, 0.55, 0.0, 0.3, 0.9, 7.3, 10),
}
_WARMEST_DAY = 200
_LONGEST_DAY = 171
_OFFSHORE_SPEED_FACTOR = 1.15
# The load in each hour from midnight, without heating and cooling, in percent of the day's peak.
_DAILY_LOAD = (
    *(74, 71, 69, 69, 70, 75, 84, 92, 95, 95, 95, 95),
    *(94, 94, 93, 93, 95, 98, 100, 99, 96, 91, 85, 79),
)


@lru_cache(maxsize=16)
def made_up_series(
    name: SeriesName, climate: ClimateName, seed: int, site: int, hours: int
) -> tuple[float, ...]:
    """A synthetic hourly series from 1 January, in years of 365 days.

    Wind and solar are shares of capacity. Series with the same seed share their regional weather,
    and each site adds local weather of its own.
    """
    systems = _anomalies(f"systems {seed}", hours, step_hours=24, persistence=0.7)
    local = _anomalies(f"{name} {seed} {site}", hours, step_hours=6, persistence=0.75)
    weather = zip(systems, local, strict=True)
    if name == "load":
        values = _load(_CLIMATES[climate], weather)
    elif name == "solar":
        values = _solar(_CLIMATES[climate], weather)
    else:
        values = _wind(_CLIMATES[climate], weather, is_offshore=name == "offshore_wind")
    return tuple(int(10_000 * value + 0.5) / 10_000 for value in values)


_Weather = Iterator[tuple[float, float]]
"""Each hour's regional and local weather anomaly.

A high regional anomaly is high pressure: calm and clear, hot in summer and cold in winter. So the
days of highest load have little wind.
"""


def _load(climate: _Climate, weather: _Weather) -> Iterator[float]:
    summer, afternoon = _wave(365, _WARMEST_DAY), _wave(24, 16)
    for hour, (high_pressure, local) in enumerate(weather):
        day, time = divmod(hour, 24)
        warmth = summer[day % 365] * (1 + 0.15 * high_pressure) + 0.08 * local
        cooling = climate.cooling_load * max(0.0, warmth + 0.1) * (0.6 + 0.4 * afternoon[time])
        heating = climate.heating_load * max(0.0, climate.heating_below_warmth - warmth)
        activity = (0.92 if day % 7 > 4 else 1.0) + 0.01 * local
        yield activity * _DAILY_LOAD[time] / 100 + cooling + heating


def _wind(climate: _Climate, weather: _Weather, is_offshore: bool) -> Iterator[float]:
    season, night = _wave(365, climate.windiest_day), _wave(24, 1)
    mean_speed = climate.wind_m_per_s * (_OFFSHORE_SPEED_FACTOR if is_offshore else 1.0)
    daily_swing = 0.0 if is_offshore else 0.08
    for hour, (high_pressure, local) in enumerate(weather):
        usual = 1 + 0.13 * season[hour // 24 % 365] + daily_swing * night[hour % 24]
        speed = mean_speed * (usual - 0.27 * high_pressure + 0.2 * local)
        # A wind farm's power curve: S-shaped from 3 m/s to 13 m/s, less wake and other losses.
        rise = _clip((speed - 3) / 10, 0, 1)
        yield 0.94 * rise * rise * (3 - 2 * rise)


def _solar(climate: _Climate, weather: _Weather) -> Iterator[float]:
    noon, latitude = _wave(24, 12), climate.latitude_degrees / 360
    declinations = [23.44 / 360 * each for each in _wave(365, _LONGEST_DAY)]
    # sin(elevation of the sun) = offset + swing x cos(hour angle), with both terms set by the day.
    offsets = [_cos(latitude - 0.25) * _cos(each - 0.25) for each in declinations]
    swings = [_cos(latitude) * _cos(each) for each in declinations]
    for hour, (high_pressure, local) in enumerate(weather):
        day = hour // 24 % 365
        elevation = max(0.0, offsets[day] + swings[day] * noon[hour % 24])
        clear = _clip(climate.clear_sky_share + 0.17 * high_pressure + 0.12 * local, 0.1, 1)
        # Tilted panels catch more of a low sun than the ground does.
        yield min(0.95, clear * elevation * (1.6 - 0.6 * elevation))


def _anomalies(seed: str, hours: int, step_hours: int, persistence: float) -> list[float]:
    """An autoregressive series with a standard deviation near 1, interpolated between its steps."""
    draw = Random(seed).random
    values: list[float] = []
    level = 0.0
    while len(values) < hours:
        following = persistence * level + 1.4 * (draw() + draw() + draw() - 1.5)
        values += [level + (following - level) * n / step_hours for n in range(step_hours)]
        level = following
    return values[:hours]


def _wave(period: int, crest: int) -> list[float]:
    return [_cos((step - crest) / period) for step in range(period)]


def _cos(turns: float) -> float:
    """The cosine of an angle in turns, by Bhaskara I's approximation, to within 0.002."""
    turns = abs(turns - round(turns))
    if turns > 0.25:
        return -_cos(0.5 - turns)
    return (1 - 16 * turns * turns) / (1 + 4 * turns * turns)


def _clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value
