"""Turns samples with any time step, in any order, into whole years of hourly values."""

from calendar import isleap
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gep_core.errors import InputError
from gep_core.io.series.clock_changes import Samples, clock_time, minute_of, undo_clock_changes
from gep_core.io.series.time_columns import DAY, HOUR, Times, commonest
from gep_core.io.series.time_zones import Zone, nearest_midnight
from gep_core.io.tables.table import Table
from gep_core.io.tables.timestamps import NO_YEAR, UNIX_EPOCH
from gep_core.io.validation import brief
from gep_core.scenario.years import (
    LEAP_YEAR_HOURS,
    MAX_WEATHER_YEARS,
    YEAR_HOURS,
    YEAR_LENGTHS,
)
from gep_core.support.arrays import Floats

_MAX_BREAKS_SHOWN = 5
_LONGEST_GAP_AT_AN_END = 48
_UNSTATED_STEPS = (1 / 12, 1 / 6, 1 / 4, 1 / 2, 2, 3, 4, 6, 8, 12, 24)
_WHOLE_YEAR = "The LOLP needs a whole year, of 8,736, 8,760 or 8,784 hours."


class Hours(NamedTuple):
    values: Floats
    year_hours: tuple[int, ...]
    leap_days: tuple[int | None, ...]
    """For each year, the hour at which 29 February begins, or None if it has no such day."""
    first: Samples
    """The earliest sample."""
    start: datetime | None
    starts_in_summer_time: bool


class Timeline:
    """Sorts one series' samples, fills or refuses its gaps, and cuts it into years.

    `years` are the calendar years to keep. If it is empty, all are kept. `zone` is the time zone
    that the table states for its earliest sample, if any.
    """

    def __init__(
        self,
        table: Table,
        times: Times,
        years: Sequence[int],
        fill_gaps_hours: int,
        zone: Zone | None,
    ) -> None:
        self._table = table
        self._times = times
        self._years = sorted(set(years))
        self._fill_gaps_hours = fill_gaps_hours
        self._has_dates = times.days is not None
        self._zone = zone
        self._step = HOUR
        self._minutes_moved = 0

    def at_step_starts(self, samples: Samples, step: int) -> Samples:
        """The samples of the wanted years, each timed at the start of its step.

        A sample that lasts several hours is repeated for each of them.
        """
        samples = samples.copy()
        minutes = samples["minute"]
        self._carry_past_midnight(samples, step)
        first, last = minutes.min(), minutes.max()
        is_late = first % DAY == step or (step < HOUR and (first % HOUR, last % HOUR) == (step, 0))
        is_late = is_late and self._times.marks is None
        if self._times.marks == "ends":
            minutes -= step
        elif is_late and not self._zone:
            minutes -= step
            if self._has_dates and (last + step) % DAY == 0:
                self._table.warn("starts one step after midnight, so stamps are taken as ends.")
        elif is_late and self._years:
            # The years are cut where the file starts, but a stamp with a zone keeps its instant.
            minutes -= step
            self._minutes_moved = step
        self._step = min(step, HOUR)
        if step > HOUR:
            samples = np.repeat(samples, step // HOUR)
            samples["minute"] += np.arange(len(samples)) % (step // HOUR) * HOUR
        if not self._years:
            return samples
        years = _calendar(samples["minute"], "Y") + 1970
        present = np.unique(years).tolist()
        if absent := [year for year in self._years if year not in present]:
            raise self._refusal(
                f"has no hour in {absent[0]}: it runs from {present[0]} to {present[-1]}. "
                "Mend `year`."
            )
        return samples[np.isin(years, self._years)]

    def hours(self, samples: Samples) -> Hours:
        steps = np.diff(samples["minute"])
        is_newest_first = (steps < 0).sum() > 0.9 * (steps != 0).sum()
        if is_newest_first:
            self._table.warn("runs from the newest hour to the oldest, and was sorted.")
        runs = self._split_at_restarts(samples[::-1] if is_newest_first else samples)
        parts = [self._whole_years(self._in_one_year(run)) for run in runs]
        year_hours = tuple(hours for part in parts for hours in part.year_hours)
        self._check_year_count(len(year_hours))
        return parts[0]._replace(
            values=np.concatenate([part.values for part in parts]),
            year_hours=year_hours,
            leap_days=tuple(day for part in parts for day in part.leap_days),
        )

    def _refusal(self, message: str) -> InputError:
        return InputError(f"{self._table.label} {message}")

    def _name(self, row: int) -> str:
        return self._table.name_row(self._table.rows[row])

    def _show(self, sample: Samples) -> str:
        row = self._table.rows[int(sample["row"])]
        stamp = " ".join(map(row.text, self._times.columns))[:40]
        return self._table.name_row(row) + f" ({stamp!r})" * bool(stamp)

    def _check_year_count(self, count: int) -> None:
        if count > MAX_WEATHER_YEARS:
            raise self._refusal(
                f"spans more than the limit of {MAX_WEATHER_YEARS} years. Pick some with `year`."
            )

    def _carry_past_midnight(self, samples: Samples, step: int) -> None:
        """Moves times after midnight to the next date, where a file lists them under the last.

        Some files end each day at 00:00, or at 06:00, under the date on which the day began.
        """
        steps = np.diff(samples["minute"], prepend=samples["minute"][0])
        back, on = steps == step - DAY, steps == step + DAY
        if step < DAY and back.sum() > 100 and abs(back.sum() - on.sum()) <= 1:
            samples["minute"] += DAY * (back.cumsum() - on.cumsum())

    def _split_at_restarts(self, samples: Samples) -> list[Samples]:
        """Splits times without a year into weather years, wherever the first time recurs."""
        minutes = samples["minute"]
        if self._has_dates and clock_time(minutes[0]).year > NO_YEAR:
            return [samples]
        restarts = np.flatnonzero((minutes[1:] == minutes[0]) & (minutes[:-1] != minutes[0])) + 1
        if not len(restarts) or np.diff(restarts, prepend=0).min() < min(YEAR_LENGTHS):
            return [samples]
        self._table.warn(
            f"starts its times again in {self._name(samples['row'][restarts[0]])}, taken as the "
            "next weather year. If it is another region, pick one with `where`."
        )
        return np.split(samples, restarts)

    def _in_one_year(self, samples: Samples) -> Samples:
        """Moves twelve months into one nominal year, in the order of the file.

        This applies to dates without a year, and to a typical year that is made of months from
        different years.
        """
        minutes = samples["minute"]
        has_year = self._has_dates and clock_time(minutes[0]).year > NO_YEAR
        if not self._has_dates or self._years:
            return samples
        months = _calendar(minutes, "M")
        distinct, steps = np.unique(months), np.diff(months)
        if len(distinct) != 12 or len(set(distinct % 12)) != 12:
            return samples
        if has_year:
            is_rearranged = (steps < 0).any() and (steps % 12 <= 1).all()
            if np.ptp(distinct) < 12 and (samples["file"].any() or not is_rearranged):
                return samples
            self._table.warn("joins months of different years, and is taken as a typical year.")
        is_in_order = (np.diff(minutes[:24]) >= 0).all()
        first = months[0] % 12 if is_in_order and clock_time(minutes[0]).day == 1 else 0
        # Choose the starting year so that February falls in NO_YEAR, which is a leap year.
        moved = 12 * (NO_YEAR - 1970 - (first > 1)) + first + (months - first) % 12
        samples = samples.copy()
        shift = _first_days(moved) - _first_days(months)
        samples["minute"] += shift * DAY
        samples["day"] += shift
        return samples

    def _in_order(self, samples: Samples) -> tuple[Samples, bool]:
        """Sorts the samples, undoes clock changes and refuses repeated times.

        Also returns whether the series starts in summer time.
        """
        table = self._table
        samples = samples.copy()
        instants = samples["minute"] - samples["offset"]
        samples["minute"] = instants + samples["offset"][instants.argmin()]
        steps = np.diff(samples["minute"])
        if (steps > 0).all():
            return samples, False
        if ((steps < -HOUR) & (np.diff(samples["file"]) == 0)).any():
            table.warn("is not in order of time, and was sorted.")
        samples = samples[np.lexsort((samples["day"], samples["minute"]))]
        if (np.diff(samples["minute"]) == 0).mean() > 0.2:
            raise self._refusal(self._several_series(samples))
        samples, changes, is_summer_time, averaged = undo_clock_changes(samples, self._has_dates)
        if changes:
            first, second = map(self._name, changes[:2])
            later = " and in later years" * (len(changes) > 2)
            table.warn(
                f"shifts by an hour at {first} and {second}{later}, taken as daylight saving."
            )
        if averaged:
            table.warn(
                f"repeats an hour in {self._name(averaged[0])}, as when clocks go back, but skips "
                "none. The mean of the two is used."
            )
        is_repeat = np.diff(samples["minute"]) == 0
        # Files of neighbouring months may share their last and first rows.
        is_shared = (np.diff(samples["file"]) != 0) & (np.diff(samples["value"]) == 0)
        if len(repeats := np.flatnonzero(is_repeat & ~is_shared)):
            shown = [
                f"{self._show(samples[i + 1])} repeats the time of {self._name(samples['row'][i])}"
                for i in repeats[:_MAX_BREAKS_SHOWN]
            ]
            raise self._refusal(
                f"{_listed(shown, len(repeats))}. Give each time once. If only the stamps are "
                "wrong, set check_time = false."
            )
        return samples[np.append(True, ~is_repeat)], is_summer_time

    def _several_series(self, samples: Samples) -> str:
        table = self._table
        index = np.flatnonzero(np.diff(samples["minute"]) == 0)[0]
        one, other = (table.rows[row] for row in samples["row"][index : index + 2])
        message = f"has several rows for each time, such as {table.name_rows([one, other])}."
        if one.file != other.file:
            return f"{message} Name only the files of one series."
        for column, heading in enumerate(table.headings):
            values = dict.fromkeys(row.text(column) for row in table.rows)
            if one.text(column) != other.text(column) and len(values) < len(table.rows) / 1_000:
                return (
                    f"{message} Pick with `where` from column {heading!r}, which has "
                    f"{brief([*values])}. Several are summed."
                )
        return f"{message} Pick one series with `where`."

    def _whole_years(self, samples: Samples) -> Hours:
        samples, is_summer_time = self._in_order(samples)
        past_midnight = self._minutes_past_midnight(samples)
        samples["minute"] -= past_midnight
        years, starts, leap_days, mistakes = [], [], [], []
        for start, end in self._spans(samples):
            first, last = np.searchsorted(samples["minute"], (start, end))
            values = _hourly_means(samples[first:last], start, (end - start) // HOUR)
            minutes = np.arange(start, end, HOUR)
            leap_day = _leap_day(start, end) if self._has_dates else None
            if leap_day is not None and (gap := _missing_day_near(values, leap_day)):
                if clock_time(start).year > NO_YEAR:
                    self._table.warn(
                        f"leaves out 29 February {clock_time(minutes[leap_day]).year}."
                    )
                values, minutes, leap_day = np.delete(values, gap), np.delete(minutes, gap), None
            if len(values) not in YEAR_LENGTHS:
                raise self._part_of_a_year(samples)
            years.append(values)
            starts.append(minutes)
            leap_days.append(leap_day)
        values, minutes = np.concatenate(years), np.concatenate(starts)
        gaps = _runs(np.isnan(values))
        too_long = [(first, end) for first, end in gaps if end - first > self._fill_gaps_hours]
        for first, end in too_long:
            if (first == 0 or end == len(values)) and end - first > _LONGEST_GAP_AT_AN_END:
                raise self._part_of_a_year(samples)
        if np.isnan(values).all() or (too_long and np.isnan(values).mean() > 0.5):
            raise self._part_of_a_year(samples)
        for first, end in too_long[:_MAX_BREAKS_SHOWN]:
            mistakes.append(self._gap(samples, minutes[first], end - first))
        if mistakes:
            longest = max(end - first for first, end in too_long)
            remedy = f"fill_gaps_hours = {longest} fills that along a straight line."
            if longest > 7 * 24:
                remedy = _WHOLE_YEAR
            raise self._refusal(f"{_listed(mistakes, len(too_long))}. {remedy}")
        if gaps:
            self._fill(
                values, gaps, self._gap(samples, minutes[gaps[0][0]], gaps[0][1] - gaps[0][0])
            )
        start = minutes[0] + past_midnight + self._minutes_moved
        start_time = clock_time(start) if self._has_dates else None
        year_hours = tuple(map(len, years))
        return Hours(values, year_hours, tuple(leap_days), samples[0], start_time, is_summer_time)

    def _minutes_past_midnight(self, samples: Samples) -> int:
        """How far to move whole days that state their zone, so that they start at midnight.

        Their hours, years and 29 February then begin at the same instants in whichever zone they
        are written. The last stamp may be that of the next day's first step.
        """
        first, last = samples["minute"][[0, -1]].tolist()
        if not self._zone or self._years or (first - last) % DAY not in (0, self._step):
            return 0
        return int(first - minute_of(nearest_midnight(clock_time(first), self._zone)))

    def _fill(self, values: Floats, gaps: list[tuple[int, int]], first_gap: str) -> None:
        is_gap, hours = np.isnan(values), np.arange(len(values))
        values[is_gap] = np.interp(hours[is_gap], hours[~is_gap], values[~is_gap])
        more = f" (and {len(gaps) - 1:,} more gaps)" * (len(gaps) > 1)
        self._table.warn(f"{first_gap}{more}: {is_gap.sum():,} h filled along a straight line.")

    def _spans(self, samples: Samples) -> Iterator[tuple[int, int]]:
        """The start and the end, in minutes, of each year that has samples."""
        minutes = samples["minute"]
        start, end = minutes[0] // HOUR * HOUR, minutes[-1] // HOUR * HOUR + HOUR
        if self._years:
            yield from ((_new_year(year), _new_year(year + 1)) for year in self._years)
        elif (end - start) // HOUR in YEAR_LENGTHS:
            yield start, end
        elif not self._has_dates:
            count, rest = divmod((end - start) // HOUR, YEAR_HOURS)
            self._check_year_count(count)
            if rest:
                raise self._part_of_a_year(samples)
            yield from pairwise(range(start, end + 1, YEAR_HOURS * HOUR))
        else:
            yield from self._years_from_first_date(
                samples, clock_time(start), clock_time(minutes[-1])
            )

    def _years_from_first_date(
        self, samples: Samples, first: datetime, last: datetime
    ) -> Iterator[tuple[int, int]]:
        if (first.month, first.day, last.month, last.day) == (1, 1, 12, 31):
            first = first.replace(hour=0)
        if (first.month, first.day) == (2, 29):
            first = first.replace(day=28)
        years = range(first.year, min(last.year + 2, 10_000))
        bounds = [minute_of(first.replace(year=year)) for year in years]
        counts = np.diff(np.searchsorted(samples["minute"], bounds))
        used = np.flatnonzero(counts).tolist()
        if len(used) > 1 and counts[used[-1]] == 1 and minute_of(last) == bounds[used[-1]]:
            self._table.leave_out(self._table.rows[samples["row"][-1]], "the next year's")
            used.pop()
        self._check_year_count(len(used))
        if not used or used[-1] - used[0] >= len(used):
            self._table.warn("leaves out whole years between its first and its last.")
        return ((bounds[index], bounds[index + 1]) for index in used or [0])

    def _gap(self, samples: Samples, minute: int, hours: int) -> str:
        index = int(np.searchsorted(samples["minute"], minute))
        if index < len(samples) and samples["minute"][index] < minute + HOUR:
            row, column = self._table.rows[samples["row"][index]], samples["column"][index]
            place = self._table.place(row, column).removeprefix(f"{self._table.label} ")
            fault = "is no number" if row.text(column) else "is empty"
            return f"{place} = {brief(row.cell(column))}: {fault}, in a gap of {hours:,} h"
        if index in (0, len(samples)):
            side = (
                f"after {self._show(samples[-1])}" if index else f"before {self._show(samples[0])}"
            )
            return f"lacks {hours:,} h of a whole year {side}"
        before, after = self._show(samples[index - 1]), self._show(samples[index])
        return f"has a gap of {hours:,} h between {before} and {after}"

    def _part_of_a_year(self, samples: Samples) -> InputError:
        present = samples[~np.isnan(samples["value"])]
        if not len(present):
            heading = self._table.headings[samples["column"][0]]
            return self._refusal(f"has no number in column {heading!r}. Check the column.")
        hours = np.unique(present["minute"] // HOUR)
        count = len(hours)
        message = (
            f"has {count:,} hours, from {self._show(present[0])} to {self._show(present[-1])}. "
            f"{_WHOLE_YEAR}"
        )
        if any("weight" in key or "rep_period" in key for key in self._table.keys):
            message += " Representative days or weeks with weights cannot stand in for one."
        elif self._has_dates:
            years, counts = np.unique(_calendar(hours * HOUR, "Y") + 1970, return_counts=True)
            whole = years[counts >= min(YEAR_LENGTHS)].tolist()
            if whole and whole != self._years:
                message += f" Take the whole ones with year = {whole if whole[1:] else whole[0]}."
        elif count - 1 in YEAR_LENGTHS or count % YEAR_HOURS == 1:
            message += " If the last row is a total or next year's, delete it."
        elif step := next((s for s in _UNSTATED_STEPS if count * s in YEAR_LENGTHS), None):
            message += f" If a row lasts {60 * step:g} minutes, set step_hours = {step:.4g}."
        elif count > LEAP_YEAR_HOURS:
            message += " Without dates, each of several years must have 8,760."
        return self._refusal(message)


def usual_step(minutes: Floats) -> float:
    """The commonest interval between successive distinct times. NaN if there is only one time."""
    return commonest(np.diff(np.unique(minutes)))


def _listed(shown: list[str], count: int) -> str:
    return "; ".join(shown) + f"; and {count - len(shown):,} more" * (count > len(shown))


def _calendar(minutes: Samples, unit: str) -> Samples:
    """Each time's month (`unit` "M") or year ("Y"), counted from January 1970."""
    times = (minutes - UNIX_EPOCH * DAY).astype("datetime64[m]")
    return times.astype(f"datetime64[{unit}]").astype(np.int64)


def _first_days(months: Samples) -> Samples:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _new_year(year: int) -> int:
    return minute_of(datetime(year, 1, 1))


def _hourly_means(samples: Samples, start: int, length: int) -> Floats:
    is_present = ~np.isnan(samples["value"])
    hours = (samples["minute"][is_present] - start) // HOUR
    sums = np.bincount(hours, samples["value"][is_present], length)
    counts = np.bincount(hours, minlength=length)
    return np.where(counts, sums / np.maximum(counts, 1), np.nan)


def _leap_day(start: int, end: int) -> int | None:
    for year in filter(isleap, {clock_time(start).year, clock_time(end - 1).year}):
        if start <= (minute := minute_of(datetime(year, 2, 29))) < end:
            return int(minute - start) // HOUR
    return None


def _missing_day_near(values: Floats, hour: int) -> range | None:
    """The 24 empty hours at or near `hour`, if there are any.

    29 February may have been removed in a time zone other than that of the stamps.
    """
    for shift in sorted(range(-14, 15), key=abs):
        day = range(hour + shift, hour + shift + 24)
        if day[0] >= 0 and day[-1] < len(values) and np.isnan(values[day]).all():
            return day
    return None


def _runs(flags: Samples) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
