"""Aligns the hours of the load and the profiles: 29 February, time zones, shifts and months."""

from calendar import isleap, monthrange
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import numpy as np

from gep_core.io.series.reader import Series
from gep_core.io.series.time_zones import nearest_midnight
from gep_core.io.tables.timestamps import NO_YEAR
from gep_core.scenario.years import COMMON_YEAR, DAY_HOURS, LEAP_YEAR_HOURS, YEAR_HOURS
from gep_core.support.arrays import Floats

_HOUR = timedelta(hours=1)
_LEAP_DAY_FROM_JANUARY = (31 + 28) * 24
_MOST_HOURS_BETWEEN_ZONES = 48


@dataclass
class AlignedSeries:
    """A series being aligned, with the shift that the user set and notes on the shifts made."""

    series: Series
    shift_hours: int | None
    hours_moved: int = 0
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


def first_day(load: AlignedSeries) -> int | None:
    """The day of a common year on which the aligned load starts. None for 1 January or no date."""
    if (start := load.series.start) is None:
        return None
    day = nearest_midnight(_with_a_year(start) - (load.shift_hours or 0) * _HOUR, load.series.zone)
    days_before = (date(COMMON_YEAR, day.month, 1) - date(COMMON_YEAR, 1, 1)).days + day.day - 1
    return days_before + 1 if days_before else None


def start_in_january(load: AlignedSeries, profiles: Sequence[AlignedSeries], day: int) -> None:
    """Reorders each weather year of aligned series that start on `day` of the year, in place."""
    load.warn(
        'does not start on 1 January, and seasons = "months" does. So in each year of the load and '
        "the profiles, the hours from 1 January are moved to the front."
    )
    for each in (load, *profiles):
        if len(each.series.values) == len(load.series.values):
            values = roll_years(each.series.values, load.series.year_hours, day)
            each.series = each.series._replace(values=values)
            each.notes.append("reordered to start on 1 January")


def roll_years(values: Floats, year_hours: Sequence[int], day: int, back: bool = False) -> Floats:
    """Turns years that start on `day` of the year into years from 1 January, or else `back`."""
    years = []
    for year in np.split(values, np.cumsum(year_hours)[:-1]):
        hours = (day - 1) * DAY_HOURS
        hours += DAY_HOURS * (len(year) == LEAP_YEAR_HOURS and hours >= _LEAP_DAY_FROM_JANUARY)
        years.append(np.roll(year, -hours if back else hours))
    return np.concatenate(years)


def _shift(aligned: AlignedSeries, hours: int) -> None:
    aligned.hours_moved = hours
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
        start = _with_a_year(own.start) - timedelta(minutes=own.zone.offset_minutes)
        time = _with_a_year(other.start) - timedelta(minutes=other.zone.offset_minutes)
        exact = _hours_after(start, time, own.year_hours[0]) + (first.shift_hours or 0)
        # Hours that start within the same hour of UTC are matched, whatever their zones.
        hours = round(exact - (start.minute - time.minute) / 60)
        if aligned.shift_hours is not None:
            if aligned.shift_hours != hours:
                aligned.warn(
                    f"is moved by its shift_hours = {aligned.shift_hours}, although by the time "
                    f"zones it would be {exact:g}."
                )
            return aligned.shift_hours
        is_between_hours = exact % 1 and (own.zone.offset_minutes - other.zone.offset_minutes) % 60
        if exact and (is_between_hours or not (own.zone.is_certain and other.zone.is_certain)):
            aligned.warn(
                f"is in {own.zone.name} and {other.table.label} in {other.zone.name}, "
                f"{abs(exact):g} h apart, so it is moved as by shift_hours = {hours}."
            )
        if hours and (late := _may_mark_ends(own) - _may_mark_ends(other)):
            (aligned if late > 0 else first).warn(
                "starts one step after midnight and states its zone, so stamps are taken as the "
                f"starts of their steps. If they are ends, set shift_hours = {hours - late} on "
                f"{own.table.label}; if not, {hours}."
            )
        return hours
    if aligned.shift_hours is None and first.shift_hours is None:
        _warn_of_position(aligned, other)
    return aligned.shift_hours or 0


def _may_mark_ends(series: Series) -> bool:
    return series.step_minutes == 60 and series.start is not None and series.start.hour == 1


def _warn_of_position(aligned: AlignedSeries, other: Series) -> None:
    own = aligned.series
    if (
        own.start
        and other.start
        and (hours := int(_hours_after(own.start, other.start, own.year_hours[0])))
    ):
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


def _with_a_year(time: datetime) -> datetime:
    return time.replace(year=time.year + 2_000) if time.year <= NO_YEAR else time


def _hours_after(start: datetime, time: datetime, year_hours: int) -> float:
    """The hours from `time` to the start of a series, ignoring which years they are in."""
    start = _with_a_year(start)
    same_times = [
        time.replace(year=year, day=min(time.day, monthrange(year, time.month)[1]))
        for year in range(start.year - 1, start.year + 2)
    ]
    nearest = min(same_times, key=lambda each: abs(each - start))
    if abs(start - nearest) <= _MOST_HOURS_BETWEEN_ZONES * _HOUR:
        return (start - nearest) / _HOUR
    within = next(each for each in same_times if each >= start)
    skips_leap_day = year_hours != LEAP_YEAR_HOURS and any(
        isleap(year) and start <= datetime(year, 2, 29) < within
        for year in (start.year, within.year)
    )
    return (start - within) / _HOUR + 24 * skips_leap_day
