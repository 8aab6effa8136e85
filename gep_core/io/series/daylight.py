"""Warns of a solar profile that gives output at night, as one in another time zone does."""

import re

import numpy as np

from gep_core.io.series.alignment import AlignedSeries
from gep_core.scenario.years import DAY_HOURS

_SOLAR = re.compile(
    r"\b(sol|sol[ae]r\w*|solaire|sun|sonne|zon|[dru]?t?pv|(ph|f)otovolta\w+)\b", re.IGNORECASE
)
_WITH_STORAGE = re.compile(r"csp|therm|storage|batter|bess|hybrid|wind", re.IGNORECASE)
_HOURS = np.arange(DAY_HOURS)
_NIGHT = (_HOURS >= 21) | (_HOURS < 4)
_MAX_SHARE_AT_NIGHT = 0.05
_NOON = 12
_MAX_HOURS_FROM_NOON = 3


def check_daylight(profile: AlignedSeries, load: AlignedSeries | None, plant: str) -> None:
    """Checks an aligned profile by the load's clock, if the words in `plant` say that it is solar.

    `shift_hours = 0` states that the profile is on the load's clock, whichever that is.
    """
    words, values = re.sub(r"[\W\d_]+", " ", plant), profile.series.values
    if not _SOLAR.search(words) or _WITH_STORAGE.search(words) or profile.shift_hours == 0:
        return
    if (first_hour := _first_local_hour(load)) is None or not values.any():
        return
    shares = np.roll(values.reshape(-1, DAY_HOURS).sum(axis=0), first_hour) / values.sum()
    # The mean is taken round the clock, since the output may span midnight.
    mean = shares @ np.exp(2j * np.pi * (_HOURS - _NOON) / DAY_HOURS)
    hours_late = round(np.angle(mean) * DAY_HOURS / (2 * np.pi))
    if abs(mean) > 0.5 and abs(hours_late) > _MAX_HOURS_FROM_NOON:
        lit = np.flatnonzero(np.roll(shares, -hours_late) > shares.max() / 100) + hours_late
        profile.warn(
            f"gives a solar plant output only from {lit[0] % DAY_HOURS:02}:00 to "
            f"{(lit[-1] + 1) % DAY_HOURS:02}:00 on the load's clock. If it is in another time "
            f"zone, shift_hours = {profile.hours_moved - hours_late} centres it on noon. If both "
            "are in UTC, set shift_hours = 0."
        )
    elif (share := shares[_NIGHT].sum()) > _MAX_SHARE_AT_NIGHT:
        profile.warn(
            f"gives a solar plant {share:.0%} of its output from 21:00 to 04:00. Check the column "
            "and shift_hours, and set that to 0 if the output is right."
        )


def _first_local_hour(load: AlignedSeries | None) -> int | None:
    """The hour of the day at which the load starts. None if its zone is unlikely to be its own."""
    if load is None or load.series.start is None:
        return 0
    hour, zone = load.series.start.hour, load.series.zone
    return None if zone and (hour or not zone.offset_minutes or load.shift_hours) else hour
