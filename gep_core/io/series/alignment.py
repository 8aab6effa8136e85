"""Aligns the hours of the load and the profiles: 29 February, time zones and `shift_hours`."""

from calendar import isleap
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from gep_core.io.series.reader import Series
from gep_core.io.tables.timestamps import NO_YEAR
from gep_core.scenario.years import LEAP_YEAR_HOURS, YEAR_HOURS

_HOUR = timedelta(hours=1)
_LEAP_DAY_FROM_JANUARY = (31 + 28) * 24
_MOST_HOURS_BETWEEN_ZONES = 48


@dataclass
class AlignedSeries:
    """A series being aligned, with the shift that the user set and notes on the shifts made."""

    series: Series
    shift_hours: int | None
    notes: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        self.series.table.warn(message)


def align(load: AlignedSeries | None, profiles: Sequence[AlignedSeries]) -> None:
    """Aligns the profiles with the load, in place.

    If the load is not from a table, `load` is None and the others follow the first profile.
    """
    every = [load, *profiles] if load else list(profiles)
    if not every:
        return
    _leave_out_leap_days(every)
    first, *others = every
    _shift(first, first.shift_hours or 0)
    for each in others:
        _shift(each, _hours_later(each, first))


def _shift(aligned: AlignedSeries, hours: int) -> None:
    if hours:
        aligned.series = aligned.series._replace(values=np.roll(aligned.series.values, hours))
        aligned.notes.append(f"moved {abs(hours):,} h {'later' if hours > 0 else 'earlier'}")


def _leave_out_leap_days(every: list[AlignedSeries]) -> None:
    if len({len(each.series.year_hours) for each in every}) > 1:
        return
    for year in range(len(every[0].series.year_hours)):
        lacking = (
            each.series
            for each in every
            if (each.series.year_hours[year], each.series.leap_days[year]) == (YEAR_HOURS, None)
        )
        if (other := next(lacking, None)) is None:
            continue
        for each in every:
            series = each.series
            hour = series.leap_days[year] if series.start else _LEAP_DAY_FROM_JANUARY
            if series.year_hours[year] == LEAP_YEAR_HOURS and hour is not None:
                each.warn(f"has 29 February and {other.table.label} has not, so it is left out.")
                start = sum(series.year_hours[:year]) + hour
                each.series = series._replace(
                    values=np.delete(series.values, range(start, start + 24)),
                    year_hours=(
                        *series.year_hours[:year],
                        YEAR_HOURS,
                        *series.year_hours[year + 1 :],
                    ),
                )


def _hours_later(aligned: AlignedSeries, first: AlignedSeries) -> int:
    """By how many hours to delay a series so that it lines up with `first`."""
    own, other = aligned.series, first.series
    if own.zone and other.zone and own.start and other.start:
        zones_apart = timedelta(minutes=other.zone.offset_minutes - own.zone.offset_minutes)
        exact = _hours_after(own, other.start - zones_apart) + (first.shift_hours or 0)
        if aligned.shift_hours is not None:
            if aligned.shift_hours != round(exact):
                aligned.warn(
                    f"is moved by its shift_hours = {aligned.shift_hours}, although by the time "
                    f"zones it would be {exact:g}."
                )
            return aligned.shift_hours
        if exact and (exact % 1 or not (own.zone.is_certain and other.zone.is_certain)):
            aligned.warn(
                f"is in {own.zone.name} and {other.table.label} in {other.zone.name}, "
                f"{abs(exact):g} h apart, so it is moved as by shift_hours = {round(exact)}."
            )
        return round(exact)
    if aligned.shift_hours is None and first.shift_hours is None:
        _warn_of_position(aligned, other)
    return aligned.shift_hours or 0


def _warn_of_position(aligned: AlignedSeries, other: Series) -> None:
    own = aligned.series
    if own.start and other.start and (hours := round(_hours_after(own, other.start))):
        aligned.warn(
            f"starts on {own.start:%d %B at %H:%M} and {other.table.label} on "
            f"{other.start:%d %B at %H:%M}. Rows are matched by position; to match them by the "
            f"clock, set shift_hours = {hours} on this one."
        )
    elif zone := own.zone or other.zone:
        stating, silent = (own, other) if own.zone else (other, own)
        silent.table.warn(
            f"states no time zone, and {stating.table.label} is in {zone.name}. Rows are matched "
            "by position. Set shift_hours on the profile: -6 moves one in UTC to a load in UTC-6, "
            "and 0 says that they agree."
        )


def _hours_after(series: Series, time: datetime) -> float:
    """The hours from `time` to the series' start, ignoring which years they are in."""
    start = series.start
    assert start is not None
    if start.year <= NO_YEAR:
        start = start.replace(year=start.year + 2_000)
    day = min(time.day, 28) if time.month == 2 else time.day
    same_times = [time.replace(year=start.year + years, day=day) for years in (-1, 0, 1)]
    nearest = min(same_times, key=lambda each: abs(each - start))
    if abs(start - nearest) <= _MOST_HOURS_BETWEEN_ZONES * _HOUR:
        return (start - nearest) / _HOUR
    within = next(each for each in same_times if each >= start)
    skips_leap_day = series.year_hours[0] != LEAP_YEAR_HOURS and any(
        isleap(year) and start <= datetime(year, 2, 29) < within
        for year in (start.year, within.year)
    )
    return (start - within) / _HOUR + 24 * skips_leap_day
