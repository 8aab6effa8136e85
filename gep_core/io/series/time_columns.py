"""Finds a table's date and time columns, and reads each row's time from them."""

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date
from typing import Any, Literal, NamedTuple

import numpy as np

from gep_core.io.tables.cells import Cell, cell_text
from gep_core.io.tables.table import Table
from gep_core.io.tables.timestamps import (
    DATE_ORDERS,
    NO_YEAR,
    UNIX_EPOCH,
    looks_like_a_date,
    month_number,
    read_day,
    read_hour,
    read_stamp,
    read_stamps,
)
from gep_core.support.arrays import Floats

HOUR = 60
DAY = 24 * HOUR

_DATE_HEADING = re.compile(
    r"(\w+_)?(date|datetime|timestamp|time|datum|zeit|fecha|utc)(_\w+)?|\w+date|day"
)
_HOUR_HEADING = re.compile(
    r"(hour|hr|he|time|period|stunde|uhrzeit|zeit|heure|hora|ora)"
    r"(_(of|end|begin|start|utc|loc)\w*)?|h|t|时|時"
)
_HOUR_HEADING_BESIDE_A_DATE = re.compile(
    r"(\w+_)?(hr|he|sp|tp|time|heures|interval|block|slot|uur)(_\w+)?|\w*(hour|period)(?!ly)\w*"
)
_MINUTE_HEADING = re.compile(r"minutes?|minuto|(\w+_?)?interval|quarter")
_END_HEADING = re.compile(r"(^|_|hour|time|interval)end(ing)?(_|$)")
YEAR_HEADING = re.compile(r"(\w+_)?(year|yr|jahr|année|annee|año|ano|anno|年)")
_CALENDAR_HEADINGS = (
    ("year", "yr", "jahr", "année", "annee", "año", "ano", "anno", "年"),
    ("month", "mo", "monat", "mois", "mes", "mês", "mese", "月"),
    ("day", "dy", "tag", "jour", "día", "dia", "giorno", "日"),
)
_SAMPLE_ROWS = 3
_LONGEST_DAY_HOURS = 25
_MOST_PERIODS_A_DAY = 300
_MOST_OFFSETS = 4


class Times(NamedTuple):
    """The times of a table's rows, and the columns that give them. Arrays have an item per row."""

    columns: list[int]
    minutes: Floats
    """Clock time in minutes, from the origin of `date.toordinal`. NaN where it cannot be read."""
    days: Floats | None = None
    """Each row's date as written, so a 25th hour stays on its day. None if there are no dates."""
    offset_minutes: Floats | None = None
    marks: Literal["starts", "ends"] | None = None
    """Whether a stamp marks the start or the end of its time step, if the table shows which."""
    is_numbered: bool = False
    """Whether the table also has a column that numbers its rows consecutively."""
    is_by_position: bool = False
    """Whether the rows have only dates, so that their order within a day gives their times."""


class _Column(NamedTuple):
    position: int
    hours: Floats
    offset_hours: Floats


def read_times(
    table: Table, value_columns: Collection[int], has_hours: bool = True
) -> Times | None:
    """The time of each row, or None if no column gives it.

    If `has_hours` is false, each row is a whole day and only its date is read.
    """
    others = [column for column in range(len(table.keys)) if column not in value_columns]
    dated = [column for column in others if _holds_dates(table, column)]
    columns = dated[:1] or _calendar_columns(table, others)
    if not columns:
        hour = _hour_column(table, others, is_dated=False) if has_hours else None
        return hour and _without_dates(hour, table)
    days, stamps = _read_dates(table, dated[0]) if dated else (_calendar_days(table, columns), None)
    if not has_hours:
        return Times(columns, days * DAY, days, marks="starts")
    others = [column for column in others if column not in (*dated, *columns)]
    hour = _hour_column(table, others, is_dated=True)
    is_running = bool(hour and _highest(hour.hours) > _MOST_PERIODS_A_DAY)
    if hour and is_running and np.isnan(days).mean() > 0.5:
        return _without_dates(hour, table)
    is_numbered = bool(hour and (np.diff(hour.hours) == 1).all())
    if stamps and not _has_times_of_day(stamps) and not hour and len(dated) > 1:
        later_days, later = _read_dates(table, dated[1])
        if _has_times_of_day(later):
            days, stamps = later_days, later
    if stamps and _has_times_of_day(stamps):
        times = _on_the_clock(table, [], days, stamps._replace(hours=np.nan_to_num(stamps.hours)))
    elif hour and not is_running:
        times = _with_hours(table, columns, days, hour, others)
    else:
        times = by_position_in_the_day(columns, days)
    return times._replace(is_numbered=is_numbered)


def commonest(values: Floats) -> float:
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    return float(distinct[counts.argmax()]) if len(distinct) else math.nan


def _highest(values: Floats) -> float:
    return float(np.max(values[~np.isnan(values)], initial=0))


def _has_times_of_day(stamps: _Column) -> bool:
    return len(np.unique(stamps.hours[stamps.hours > 0])) > 1 or (
        0.2 < (stamps.hours > 0).mean() < 0.8
    )


def _holds_dates(table: Table, column: int) -> bool:
    texts = [row.text(column) for row in table.rows[:_SAMPLE_ROWS]]
    # A column that never changes holds no times. Sample only the first year, since later years may
    # repeat its stamps.
    count = min(len(table.rows), 8_784)
    if {table.rows[count * part // 7].text(column) for part in range(1, 7)} == {texts[0]}:
        return False
    if any(map(looks_like_a_date, texts)):
        return True
    if not _DATE_HEADING.fullmatch(table.keys[column]):
        return False
    return all(read_stamp(text).day for text in texts) and not any(map(str.isalpha, texts))


def _texts(cells: Sequence[Cell]) -> list[str]:
    return [cell if isinstance(cell, str) else cell_text(cell) for cell in cells]


def _read_dates(table: Table, column: int) -> tuple[Floats, _Column]:
    """Reads each row's date and time of day, in the order of day and month that fits best.

    dateutil is slow, so each distinct date is parsed only once for each order.
    """
    if (indexed := _dates_of_an_index(table, column)) is not None:
        return indexed
    spellings: dict[str | int | None, int] = {}
    stamps = np.fromiter(
        (
            (spellings.setdefault(day, len(spellings)), hour, offset)
            for day, hour, offset in read_stamps(_texts(table.cells(column)))
        ),
        [("day", np.intp), ("hour", float), ("offset", float)],
    )
    best = np.full(len(spellings), np.nan)
    for order in DATE_ORDERS:
        best = max(
            best, np.array([read_day(day, order) for day in spellings], float), key=_date_score
        )
        if (np.abs(np.diff(best)) == 1).all():
            break
    # A spreadsheet with another country's settings may have swapped day and month in the dates
    # where both are at most 12.
    swapped = np.array(list(map(_swap_day_and_month, best.tolist())))
    if _date_score(swapped) > _date_score(best) and _date_score(swapped)[-1] > 0.9 * len(best):
        best = swapped
    return best[stamps["day"]], _Column(column, stamps["hour"], stamps["offset"])


def _dates_of_an_index(table: Table, column: int) -> tuple[Floats, _Column] | None:
    """As `_read_dates`, if the column is a level of a DataFrame's index that holds times."""
    index: Any = table.sheet.labels
    if index is None or column >= index.nlevels:
        return None
    times = index.get_level_values(column)
    if times.dtype.kind != "M":
        return None
    times = times[[row.number - 2 for row in table.rows]]
    clock, hour = times.tz_localize(None).to_numpy(), np.timedelta64(1, "h")
    days, hours = np.divmod((clock - np.datetime64(0, "D")) / hour, 24)
    offsets = np.full(len(times), np.nan)
    if times.tz is not None:
        offsets = (clock - times.tz_convert(None).to_numpy()) / hour
    return days + UNIX_EPOCH, _Column(column, hours, offsets)


def _date_score(days: Floats) -> tuple[int, int, int]:
    """Scores one reading of the dates; higher is better.

    It counts the dates that are valid, then those whose next day is present, then those that are
    one day from their neighbour in the file.
    """
    readable = days[~np.isnan(days)]
    following = np.diff(np.unique(readable)) == 1
    return len(readable), int(following.sum()), int((np.abs(np.diff(readable)) == 1).sum())


def _swap_day_and_month(ordinal: float) -> float:
    with suppress(ValueError, OverflowError):
        day = date.fromordinal(int(ordinal))
        return date(day.year, day.day, day.month).toordinal()
    return ordinal


def _calendar_columns(table: Table, among: list[int]) -> list[int]:
    """The columns of year, month and day, or of month and day, or an empty list."""
    year, month, day = (
        [column for column in among if table.keys[column] in headings][:1]
        for headings in _CALENDAR_HEADINGS
    )
    return year + month + day if month and day else []


def _calendar_days(table: Table, columns: list[int]) -> Floats:
    rows = list(zip(*map(table.cells, columns), strict=True))
    days = {parts: _calendar_day(*map(cell_text, parts)) for parts in set(rows)}
    return np.array([days[parts] for parts in rows], float)


def _calendar_day(*parts: str) -> float:
    with suppress(ValueError, OverflowError):
        year, month, day = [str(NO_YEAR), *(part.removesuffix(".0") for part in parts)][-3:]
        number = int(month) if month.isdecimal() else month_number(month) or 0
        return date(int(year), number, int(day)).toordinal()
    return math.nan


def _hour_column(table: Table, among: list[int], is_dated: bool) -> _Column | None:
    named = [column for column in among if _HOUR_HEADING.fullmatch(table.keys[column])]
    if not is_dated:
        return _read_hours(table, named[0]) if named else None
    likely = [
        column
        for column in among
        if _HOUR_HEADING_BESIDE_A_DATE.fullmatch(table.keys[column])
        or re.match(r"\d\d?:\d\d", table.rows[0].text(column))
    ]
    found = [_read_hours(table, column) for column in dict.fromkeys(named + likely)]
    usable = [each for each in found if _could_be_hours(each.hours)]
    # Of several columns that restart each day, take the finest: half-hour periods before hours.
    daily = [each for each in usable if _highest(each.hours) <= _MOST_PERIODS_A_DAY]
    return max(
        daily or usable[:1],
        key=lambda each: len(np.unique(each.hours)) // 12,
        default=found[0] if named else None,
    )


def _could_be_hours(hours: Floats) -> bool:
    steps = np.abs(np.diff(np.unique(hours[~np.isnan(hours)])))
    is_regular = len(steps) > 0 and np.isclose(steps, np.median(steps)).mean() > 0.8
    return bool(is_regular and np.isnan(hours).mean() < 0.5 and np.nanmin(hours) <= 6)


def _read_hours(table: Table, column: int) -> _Column:
    cells = table.cells(column)
    texts = {cell: cell_text(cell) for cell in set(cells)}
    is_hhmm = "2300" in texts.values() and "2299" not in texts.values()
    stamps = {cell: read_hour(text, is_hhmm)[1:] for cell, text in texts.items()}
    hours, offsets = np.array([stamps[cell] for cell in cells], float).T
    return _Column(column, hours, offsets)


def _on_the_clock(table: Table, columns: list[int], days: Floats, hour: _Column) -> Times:
    offsets = hour.offset_hours[~np.isnan(days + hour.hours)]
    # If there are many different offsets, they are really the ends of ranges such as 00:00-01:00.
    has_offsets = not np.isnan(offsets).any() and len(np.unique(offsets)) <= _MOST_OFFSETS
    marks_ends = _END_HEADING.search(table.keys[hour.position]) or (
        (hour.hours == 24).any() and not (hour.hours == 0).any()
    )
    return Times(
        [*columns, hour.position],
        days * DAY + hour.hours * HOUR,
        days,
        hour.offset_hours * HOUR if has_offsets else None,
        "ends" if marks_ends else None,
    )


def _with_hours(
    table: Table, columns: list[int], days: Floats, hour: _Column, others: list[int]
) -> Times:
    """Combines dates with a column of clock times, or of hours or periods numbered from 0 or 1."""
    labels = hour.hours.copy()
    distinct = np.unique(labels[~np.isnan(labels)])
    if len(distinct) < 2 or distinct[0] not in (0, 1) or (np.diff(distinct) != 1).any():
        return _on_the_clock(table, columns, days, hour)
    # An hour 25 that is listed among the early hours is the one repeated when clocks go back.
    for row in np.flatnonzero((labels[1:-1] == 25) & (labels[:-2] <= 3) & (labels[2:] <= 4)) + 1:
        labels[row] = min(labels[row - 1], labels[row + 1])
    counts = np.array([(labels == label).sum() for label in distinct])
    usual = distinct[counts > counts.max() / 10]
    periods = len(usual)
    is_hourly = periods <= _LONGEST_DAY_HOURS and (
        periods > 12 or "period" not in table.keys[hour.position]
    )
    step = HOUR if is_hourly or DAY % periods else DAY // periods
    times = _on_the_clock(table, columns, days, hour)
    times = times._replace(minutes=days * DAY + (labels - usual[0]) * step, marks="starts")
    within = [c for c in others if c != hour.position and _MINUTE_HEADING.fullmatch(table.keys[c])]
    if step != HOUR or not within:
        return times
    minutes = _read_hours(table, within[0]).hours
    if (parts := _highest(minutes)) in (2, 4, 6, 12) and "min" not in table.keys[within[0]]:
        minutes = (minutes - 1) * HOUR / parts
    elif not 0 < parts < HOUR:
        return times
    marks = None if usual[0] == 0 else times.marks
    return times._replace(
        columns=times.columns + within[:1], minutes=times.minutes + minutes, marks=marks
    )


def by_position_in_the_day(columns: list[int], days: Floats) -> Times:
    """Times for rows that have only a date: a day's rows are taken as equal steps, in order."""
    firsts = np.flatnonzero(np.diff(days, prepend=-1) != 0)
    lengths = np.diff(firsts, append=len(days))
    positions = np.arange(len(days)) - np.repeat(firsts, lengths)
    usual = int(commonest(lengths.astype(float)))
    step = DAY // usual if DAY % usual == 0 else HOUR
    return Times(columns, days * DAY + positions * step, days, marks="starts", is_by_position=True)


def _without_dates(hour: _Column, table: Table) -> Times:
    known = np.flatnonzero(~np.isnan(hour.hours))
    restarts = np.zeros(len(hour.hours))
    restarts[known[1:]] = np.diff(hour.hours[known]) < 0
    if _highest(hour.hours) > _MOST_PERIODS_A_DAY or not restarts.any():
        return Times([hour.position], hour.hours * HOUR)
    return _with_hours(table, [], restarts.cumsum(), hour, [])._replace(days=None)
