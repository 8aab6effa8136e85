"""Turns a table's cells into timed samples: decides which times to use and which rows to sum."""

import math
import re
from datetime import datetime
from functools import reduce

import numpy as np

from gep_core.errors import InputError
from gep_core.io.series.cells import is_word, read_numbers
from gep_core.io.series.clock_changes import SAMPLE, Samples, clock_time
from gep_core.io.series.source import SeriesSource, steps_a_day, value_columns
from gep_core.io.series.time_columns import (
    DAY,
    HOUR,
    YEAR_HEADING,
    Times,
    by_position_in_the_day,
)
from gep_core.io.series.time_zones import Zone, stated_zone
from gep_core.io.series.timeline import Hours, Timeline, usual_step
from gep_core.io.tables.selection import Bounds, value_key
from gep_core.io.tables.table import Table
from gep_core.io.tables.timestamps import NO_YEAR
from gep_core.scenario.years import MAX_SERIES_HOURS, MAX_WEATHER_YEARS, YEAR_HOURS, YEAR_LENGTHS
from gep_core.support.arrays import Floats

_SHORTER_STEPS = {2: "half-hourly", 4: "quarter-hourly", 6: "ten-minute", 12: "five-minute"}
_MAX_CELLS_SHOWN = 5
_MAX_TRUE_BREAKS = 300
_MAX_OWN_USE = 0.05
"""The largest negative output that counts as a plant's own use, as a share of its highest."""
_LAST_MINUTE = datetime(9998, 1, 1).toordinal() * DAY


def names_years(times: Times | None) -> bool:
    """Whether the times have dates that include a year."""
    return (
        times is not None and times.days is not None and (times.days > 366 * NO_YEAR).any().item()
    )


class Sampler:
    """Reads one series of a table, timed by its stamps if they are usable, or else by row order."""

    def __init__(
        self, table: Table, times: Times | None, source: SeriesSource, is_load: bool
    ) -> None:
        self.table = table
        self.source = source
        self.is_load = is_load
        self.step = source.step_minutes or HOUR
        self.years = source.year if names_years(times) else []
        self._is_a_sum = False
        self.zones = self._split_into_zones(times)
        self.times = self._by_position()
        if times and source.check_time:
            self._use_stamps(times)
        elif times and self.years:
            raise InputError(f"{table.label}: `year` needs the times. Leave check_time out.")
        elif source.check_time and table.rows[0].file != table.rows[-1].file:
            table.warn("has no times, so its files are joined in the order of their names.")
        if self.step > HOUR:
            table.warn(f"has a row for {self.step // HOUR} hours, so peaks within them are lost.")

    def _split_into_zones(self, times: Times | None) -> list[Samples]:
        """Groups the rows into zones, which are summed, where `where` selects several.

        A column of `where` splits the rows only if each of its values has a whole series.
        """
        table = self.table
        zones = np.zeros(len(table.rows), np.int64)
        for heading, test in self.source.where.items():
            column = table.column(heading)
            is_several = (
                bool(test.excluded or test.has_range) if isinstance(test, Bounds) else len(test) > 1
            )
            if not is_several or YEAR_HEADING.fullmatch(table.keys[column]):
                continue
            cells = table.cells(column)
            numbers: dict[object, int] = {}
            known = {
                c: numbers.setdefault(value_key(c), len(numbers)) for c in dict.fromkeys(cells)
            }
            codes = np.array([known[cell] for cell in cells])
            if len(numbers) > 1 and _are_separate_series(codes, times, self.source):
                zones = zones * len(numbers) + codes
        order = np.argsort(zones, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(zones[order])) + 1)

    def _by_position(self) -> Times:
        """Times that follow from the order of the rows alone."""
        rows, positions = self.table.rows, np.zeros(len(self.table.rows))
        for zone in self.zones:
            positions[zone] = np.arange(len(zone))
        spanned = rows[-1].number - rows[0].number + 1
        is_plain = not (self.table.unselected_count or rows[0].file or len(self.zones) > 1)
        if is_plain and len(rows) != spanned and spanned in YEAR_LENGTHS:
            if len(rows) not in YEAR_LENGTHS or self.source.fill_gaps_hours:
                positions = np.array([row.number - rows[0].number for row in rows], float)
            elif len(self.table.headings) == 1:
                self.table.warn(
                    f"has {spanned - len(rows)} empty rows among its hours. If they are a gap, "
                    "set fill_gaps_hours."
                )
        return Times(
            [], positions * (DAY if self.source.hour_columns else self.step), marks="starts"
        )

    def _use_stamps(self, times: Times) -> None:
        """Takes the table's time stamps and their step, unless too many are unreadable."""
        table, source = self.table, self.source
        minutes = np.where(
            (times.minutes >= 0) & (times.minutes < _LAST_MINUTE), times.minutes, np.nan
        )
        unreadable = np.flatnonzero(np.isnan(minutes))
        if len(unreadable) > min(_MAX_TRUE_BREAKS, len(minutes) / 2) or (
            len(unreadable) and times.is_numbered
        ):
            return self._ignore_stamps(times)
        if len(unreadable):
            row = table.rows[unreadable[0]]
            stamp = " ".join(map(row.text, times.columns))[:40]
            more = f" (and {len(unreadable) - 1} more)" * (len(unreadable) > 1)
            raise InputError(
                f"{table.label} {table.name_row(row)} ({stamp!r}){more} has no readable time. "
                "If the rows are in order, set check_time = false."
            )
        if source.hour_columns:
            self.times = times
            return None
        if times.is_by_position and len(self.zones) > 1:
            # Without times of day, number each zone's rows within a day separately.
            assert times.days is not None
            for zone in self.zones:
                minutes[zone] = by_position_in_the_day(times.columns, times.days[zone]).minutes
        # Round to five minutes, since spreadsheets store times as rounded fractions of a day.
        coarse = np.rint(minutes / 5) * 5
        minutes = coarse if usual_step(np.rint(minutes)) > 7 else np.rint(minutes)
        step = usual_step(minutes)
        if times.days is None and source.step_minutes and step != source.step_minutes:
            return None
        if math.isnan(step) or (
            times.days is None and step not in (5, 10, 15, 30, HOUR, self.step)
        ):
            return self._ignore_stamps(times)
        self._check_step(int(step), times)
        self.times, self.step = times._replace(minutes=minutes), int(step)
        return None

    def _check_step(self, step: int, times: Times) -> None:
        stated, label = self.source.step_minutes, self.table.label
        lasting = f"{step / HOUR:g} hours" if step > HOUR else f"{step} minutes"
        if stated not in (None, step):
            raise InputError(f"{label} has a row every {lasting}. Mend step_hours.")
        if stated is None and times.is_by_position and step < HOUR:
            raise InputError(
                f"{label} has {DAY // step} rows for each date, and no time of day. If they are "
                f"steps, set step_hours = {step / HOUR:.4g}; if zones, pick with `where`."
            )
        if stated is None and step > HOUR:
            remedy = f"Set step_hours = {step // HOUR}, although peaks are then lost."
            if step % HOUR or step > 7 * DAY:
                remedy = "The LOLP needs a whole year of hours."
            elif step == DAY:
                remedy = f"If its hours are columns, set hour_columns. Or else: {remedy}"
            raise InputError(f"{label} has a row every {lasting}. {remedy}")

    def _ignore_stamps(self, times: Times) -> None:
        """Falls back on the order of the rows, with a warning that the stamps cannot be read."""
        headings = ", ".join(repr(self.table.headings[column]) for column in times.columns)
        if self.years:
            raise InputError(
                f"{self.table.label} has times in {headings} that cannot be read, and `year` "
                "needs them. Pick the rows with `where`."
            )
        self.table.warn(
            f"has times in {headings} that cannot be read, so gaps were not looked for."
        )
        self.times, self.step = self._by_position(), self.source.step_minutes or HOUR

    def total(self, column_sets: list[list[int]], is_rating: bool = False) -> Hours:
        """The hourly sum over all zones and over the sets of columns, each of which is a series."""
        is_scale_free = self.is_load and len(column_sets) == 1
        self._is_a_sum = len(column_sets) * len(self.zones) > 1
        parts = []
        for columns in column_sets:
            values = read_numbers(
                self.table, columns, is_scale_free, words_are_gaps=self.source.fill_gaps_hours > 0
            ).reshape(-1, len(columns))
            self._warn_of_energy(columns[0], is_rating)
            parts += [self._hours(values, columns, zone) for zone in self.zones]
        hours = reduce(self._added, parts)
        if self._is_a_sum:
            self._check_sum(hours, parts)
        kind = _SHORTER_STEPS.get(len(hours.year_hours))
        is_unbroken = self.times.days is None and (np.diff(self.times.minutes) > 0).all()
        if (
            kind
            and is_unbroken
            and self.step == HOUR
            and not self.source.step_hours
            and not self.source.year
        ):
            self.table.warn(
                f"has no dates, and is taken as {len(hours.year_hours)} weather years. If it is "
                f"one {kind} year, set step_hours = {1 / len(hours.year_hours):.4g}; if not, "
                "step_hours = 1."
            )
        return hours

    def _check_sum(self, total: Hours, parts: list[Hours]) -> None:
        """A zone may be below zero, as where rooftop solar exceeds its load. The sum may not."""
        part = min(parts, key=lambda each: each.values.min())
        if len(wrong := np.flatnonzero(total.values < self._lowest(total.values))):
            hour = wrong[0]
            part = min(parts, key=lambda each: each.values[hour])
            raise InputError(
                f"{self.table.label} sums to less than 0 in {len(wrong):,} of its hours, from hour "
                f"{hour + 1:,}, where {self._name_part(part)} is {part.values[hour]:g}. The sum "
                "must be at least 0."
            )
        if count := int((part.values < self._lowest(part.values)).sum()):
            self.table.warn(
                f"{self._name_part(part)} is below 0 in {count:,} of its hours, down to "
                f"{part.values.min():g}, and is summed as it is. If that marks a gap, empty those "
                "cells."
            )

    def _name_part(self, part: Hours) -> str:
        name = f"column {self.table.headings[int(part.first['column'])]!r}"
        row = self.table.name_row(self.table.rows[int(part.first["row"])])
        return f"{name} of the zone that begins in {row}" if len(self.zones) > 1 else name

    def _lowest(self, values: Floats) -> float:
        return 0 if self.is_load else -_MAX_OWN_USE * float(np.max(values[values > 0], initial=0))

    def per_unit(self, output: Hours, column: int) -> Hours:
        """Divides the output by the capacity in that column, hour by hour."""
        width = len(value_columns(self.table, self.source)) if self.source.hour_columns else 1
        capacity = self.total([[column] * width], is_rating=True)
        self._added(output, capacity)
        if ((capacity.values <= 0) & (output.values > 0)).any():
            raise InputError(
                f"{self.table.label} column {self.table.headings[column]!r} is 0 in hours that "
                "have output. Give rated_mw as a number, or name another column."
            )
        shares = output.values / np.where(capacity.values > 0, capacity.values, 1)
        return output._replace(values=shares)

    def zone(self, hours: Hours) -> Zone | None:
        if hours.start is None:
            return None
        return self._zone_of(hours.first, hours.start, hours.starts_in_summer_time)

    def _zone_of(self, sample: Samples, time: datetime, is_summer_time: bool) -> Zone | None:
        if self.times.offset_minutes is not None:
            return Zone.at(int(sample["offset"]))
        table, columns = self.table, self.times.columns
        named = [c for c, key in enumerate(table.keys) if re.fullmatch(r"time_?zone|tz", key)]
        row = table.rows[int(sample["row"])]
        cells = [each.text(c) for each in (row, table.units_row) for c in columns + named]
        headings = [table.headings[column] for column in columns]
        return stated_zone(cells, headings, table.preamble, time, is_summer_time)

    def _warn_of_energy(self, column: int, is_rating: bool) -> None:
        heading = self.table.headings[column]
        if (
            self.step != HOUR
            and not (self.is_load or is_rating)
            and re.search(r"(?i)[kmg]wh", heading)
        ):
            self.table.warn(
                f"column {heading!r} holds the energy of {self.step} minutes, so rated_mw must be "
                f"the capacity times {self.step / HOUR:.4g}."
            )

    def _added(self, one: Hours, other: Hours) -> Hours:
        if (one.start, one.year_hours) != (other.start, other.year_hours):
            rows = [self.table.rows[int(each.first["row"])] for each in (one, other)]
            raise InputError(
                f"{self.table.label} has series for different hours, which cannot be summed: they "
                f"begin in {self.table.name_rows(rows)}. Pick the same years with `year`."
            )
        return one._replace(values=one.values + other.values)

    def _hours(self, values: Floats, columns: list[int], rows: Samples) -> Hours:
        try:
            return self._on_the_timeline(values, columns, rows)
        except InputError:
            if not self._are_times_misread():
                raise
        self._ignore_stamps(self.times)
        return self._on_the_timeline(values, columns, rows)

    def _are_times_misread(self) -> bool:
        """Whether the table has exactly a year of rows, but stamps too irregular to be believed."""
        minutes = self.times.minutes
        if not self.times.columns or self.years or len(minutes) not in YEAR_LENGTHS:
            return False
        if self.step != HOUR:
            return False
        if self.times.is_numbered:
            return True
        steps = np.diff(minutes)
        if max((steps == 0).mean(), (steps == -HOUR).mean()) > 0.4:
            return False
        return all(
            (each != HOUR).sum() > _MAX_TRUE_BREAKS for each in (steps, np.diff(np.sort(minutes)))
        ) and not any("weight" in key for key in self.table.keys)

    def _on_the_timeline(self, values: Floats, columns: list[int], rows: Samples) -> Hours:
        samples = self._samples(values, columns, rows)
        if len(samples) * self.step > HOUR * MAX_SERIES_HOURS * (10 if self.years else 1):
            raise InputError(
                f"{self.table.label} has {len(rows):,} rows, and the limit is {MAX_WEATHER_YEARS} "
                "years of hours. Pick some with `year` or `where`."
            )
        first, zone = samples[(samples["minute"] - samples["offset"]).argmin()], None
        if self.times.days is not None:
            zone = self._zone_of(first, clock_time(first["minute"]), is_summer_time=False)
        timeline = Timeline(self.table, self.times, self.years, self.source.fill_gaps_hours, zone)
        samples = timeline.at_step_starts(samples, self.step)
        mistakes = self._cell_mistakes(samples)
        samples["value"][np.isinf(samples["value"])] = 0
        try:
            hours = timeline.hours(samples)
        except InputError as error:
            mistakes.insert(0, str(error))
        if mistakes:
            raise InputError("\n".join(mistakes))
        return hours

    def _samples(self, values: Floats, columns: list[int], rows: Samples) -> Samples:
        times, table = self.times, self.table
        samples = np.zeros((len(rows), len(columns)), SAMPLE)
        samples["value"], samples["row"], samples["column"] = values[rows], rows[:, None], columns
        samples["minute"] = times.minutes[rows, None]
        if times.days is not None:
            samples["day"] = times.days[rows, None]
        if times.offset_minutes is not None:
            samples["offset"] = times.offset_minutes[rows, None]
        if table.rows[0].file:
            files: dict[str, int] = {}
            numbers = np.array([files.setdefault(row.file, len(files)) for row in table.rows])
            samples["file"] = numbers[rows, None]
        return self._from_daily_rows(samples) if self.source.hour_columns else samples.ravel()

    def _from_daily_rows(self, samples: Samples) -> Samples:
        """Times the samples of a table with a row for each day and a column for each step.

        If there are spare columns for a 25th hour, they are those that are nearly always empty, or
        else the last ones.
        """
        width = samples.shape[1]
        steps = steps_a_day(width, self.source) or width
        self.step, spare = DAY // steps, width - steps
        slots = np.arange(width)
        is_kept = np.ones(samples.shape, bool)
        if spare:
            is_empty = np.isnan(samples["value"])
            first = (
                int(is_empty.sum(axis=0).argmax()) if is_empty.mean(axis=0).max() > 0.9 else steps
            )
            first = min(first, steps)
            if first < steps:
                slots[first:] -= spare
            extra = samples["value"][:, first : first + spare]
            is_kept[:, first : first + spare] = (
                extra > 0 if (extra == 0).mean() > 0.9 else ~np.isnan(extra)
            )
            if len(set(samples["column"][0])) == 1:
                is_kept[:, first : first + spare] = False
        samples["minute"] += slots * self.step
        return samples[is_kept]

    def _cell_mistakes(self, samples: Samples) -> list[str]:
        values = samples["value"]
        wrong = samples[np.isinf(values) if self._is_a_sum else values < self._lowest(values)]
        mistakes = [
            self.table.fault(self.table.rows[each["row"]], each["column"], "must be at least 0.")
            for each in wrong[:_MAX_CELLS_SHOWN]
        ]
        if len(wrong) > _MAX_CELLS_SHOWN:
            mistakes[-1] += f" {len(wrong) - _MAX_CELLS_SHOWN:,} more cells are wrong too."
        if mistakes and is_word(self.table.rows[wrong[0]["row"]].cell(wrong[0]["column"])):
            mistakes[0] += " If the word marks a gap, set fill_gaps_hours."
        return mistakes


def _are_separate_series(codes: Samples, times: Times | None, source: SeriesSource) -> bool:
    """Whether each code's rows are a whole series, such as a zone, and not a part of one."""
    counts = np.bincount(codes)
    if times is None or times.days is None or np.isnan(times.minutes).mean() > 0.5:
        minutes_a_row = DAY if source.hour_columns else source.step_minutes or HOUR
        return bool(counts.min() * minutes_a_row > 0.9 * YEAR_HOURS * HOUR)
    if times.is_by_position:
        return bool(counts.min() > 0.9 * YEAR_HOURS)
    minutes = np.nan_to_num(times.minutes)
    return len(np.unique(minutes * len(counts) + codes)) > 1.1 * len(np.unique(minutes))
