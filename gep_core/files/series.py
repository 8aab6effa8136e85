"""Whole years of hourly values from one column of a table, with no gap and no repeated hour."""

import re
from bisect import bisect
from collections import Counter
from datetime import date
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

from gep_core.errors import InputError
from gep_core.files.cells import DecimalMark
from gep_core.files.table import Table, total_label
from gep_core.files.timestamps import NO_YEAR, TimeIndex, read_time_indexes
from gep_core.files.validation import brief

YEAR_LENGTHS = (8_736, 8_760, 8_784)
MAX_WEATHER_YEARS = 50
MAX_SERIES_HOURS = MAX_WEATHER_YEARS * max(YEAR_LENGTHS)
_COMMON_YEAR, _LEAP_YEAR = YEAR_LENGTHS[1:]

_SHORTER_STEPS = {2: "half-hourly", 4: "quarter-hourly", 6: "ten-minute", 12: "five-minute"}
_MAX_CELLS_SHOWN = 5
_MIN_TELLING_CELLS = 50
_OTHER_MARK: dict[str, DecimalMark] = {",": ".", ".": ","}

_HOUR = 60
_DAY = 24 * _HOUR
_MAX_BREAKS_SHOWN = 5
_MAX_TRUE_BREAKS = 300
_MIN_HOURS_BETWEEN_CLOCK_CHANGES = 2_800

Step = int | None
"""Minutes from one row to the next, or None if either time cannot be read."""


class Series(NamedTuple):
    values: tuple[float, ...]
    first_day: date | None
    year_hours: tuple[int, ...]
    """The length of each weather year in `values`, in order."""


TimeIndexes = dict[tuple[str, tuple[int, ...]], TimeIndex | None]
"""The times that passed their check, by table and rows, so that a table's series share one."""


def read_series(table: Table, heading: str, checked: TimeIndexes, is_scale_free: bool) -> Series:
    """Raises an InputError with one line for each kind of mistake."""
    column = table.column(heading)
    table.drop_units_row()
    _drop_totals(table)
    if len(table.rows) > MAX_SERIES_HOURS:
        raise InputError(
            f"{table.label} has {len(table.rows):,} rows, and the limit is {MAX_WEATHER_YEARS} "
            "years of hours. Keep fewer, or pick them with `where`."
        )
    year_hours: tuple[int, ...] = ()
    mistakes, first_day = [], None
    rows = (table.label, tuple(row.number for row in table.rows))
    try:
        if rows not in checked:
            checked[rows] = _check_continuity(table, column)
        times = checked[rows]
    except InputError as error:
        mistakes.append(str(error))
    else:
        first_day = times.day(0) if times else None
        year_hours = _year_hours(times, len(table.rows))
        if sum(year_hours) != len(table.rows):
            mistakes.append(_wrong_length(table, times, year_hours))
        elif times is None:
            _warn_without_times(table, len(year_hours))
    _settle_decimal_mark(table, column, is_scale_free)
    values = _read_values(table, column, mistakes)
    if mistakes:
        raise InputError("\n".join(mistakes))
    return Series(values, first_day, year_hours)


def _year_hours(times: TimeIndex | None, count: int) -> tuple[int, ...]:
    """The whole years in `count` rows, each from the first row's date to its anniversary."""
    if count in YEAR_LENGTHS:
        return (count,)
    lengths: list[int] = []
    while (start := sum(lengths)) < count:
        # Midday, because a time zone or `24:00` moves the hours near midnight to another date.
        middays = range(start + 11, min(start + _LEAP_YEAR, count), 24)
        days = filter(None, map(times.day, middays)) if times else ()
        is_leap = any((day.month, day.day) == (2, 29) for day in days)
        lengths.append(_LEAP_YEAR if is_leap else _COMMON_YEAR)
    return tuple(lengths if start == count else lengths[:-1])


def _drop_totals(table: Table) -> None:
    for end in (-1, 0):
        while len(table.rows) > 1 and total_label(table.rows[end]):
            if total_label(table.rows[len(table.rows) // 2]):
                return
            table.leave_out(table.rows.pop(end), "a total")


def _wrong_length(table: Table, times: TimeIndex | None, year_hours: tuple[int, ...]) -> str:
    count, whole = len(table.rows), sum(year_hours)
    message = f"{table.label} has {count:,} rows, and a year has 8,736, 8,760 or 8,784 hours."
    if count - 1 in (whole, *YEAR_LENGTHS) and count > 1:
        last = table.rows[-1].number
        return f"{message} If row {last}, the last, is a total or next year's, delete it."
    if count < _LEAP_YEAR:
        return f"{message} Fill in the missing hours."
    message += (
        f" The {count - whole:,} from row {table.rows[whole].number} on are only part of a year. "
        "Complete it or delete them."
    )
    if times and times.has_dates:
        return message
    message += " Without dates, each of several years must have 8,760 hours."
    for factor, kind in _SHORTER_STEPS.items():
        if times is None and count / factor in YEAR_LENGTHS:
            message += f" If it is {kind}, average it to one row an hour."
    return message


def _warn_without_times(table: Table, year_count: int) -> None:
    if kind := _SHORTER_STEPS.get(year_count):
        table.warn(
            f"has no times, and is taken as {year_count} weather years. If it is one {kind} year, "
            "average it to one row an hour; if not, add a time column."
        )
    spanned = table.rows[-1].number - table.rows[0].number + 1
    empty_count = spanned - len(table.rows)
    if empty_count and not table.unselected_count and spanned in YEAR_LENGTHS:
        table.warn(f"has {empty_count} empty rows among its hours. If they are a gap, fill it.")


def _settle_decimal_mark(table: Table, column: int, is_scale_free: bool) -> None:
    """A whole year can show what a lone 1,200 does not."""
    table.settle_decimal_mark(cells := [row.cell(column) for row in table.rows])
    if table.decimal:
        return
    texts = {cell for cell in cells if isinstance(cell, str)}
    below_1000 = {text for text in texts if text.isdecimal() and len(text) <= 3}
    for sign, other_mark in _OTHER_MARK.items():
        grouped = {text for text in texts if re.fullmatch(rf"[1-9]\d?\d?[{sign}]\d{{3}}", text)}
        if len(grouped) < _MIN_TELLING_CELLS or grouped | below_1000 != texts:
            continue
        if below_1000:
            # Decimals would be written either in every cell or in varying numbers.
            table.decimal = other_mark
        elif is_scale_free and len(texts) == len(set(cells)):
            # The two readings differ by a factor of 1,000 throughout, which scaling removes.
            table.decimal = "," if table.sheet.separator == ";" else "."


def _read_values(table: Table, column: int, mistakes: list[str]) -> tuple[float, ...]:
    values, faults = [], []
    for row in table.rows:
        cell = row.cell(column)
        try:
            if (value := table.number(cell)) < 0:
                raise ValueError("must be at least 0.")
            values.append(abs(value))
        except ValueError as error:
            faults.append(f"{table.place(row, column)} = {brief(cell)}: {error}")
    mistakes.extend(faults[:_MAX_CELLS_SHOWN])
    if len(faults) > _MAX_CELLS_SHOWN:
        mistakes[-1] += f" {len(faults) - _MAX_CELLS_SHOWN:,} more cells below it are wrong too."
    return tuple(values)


def _check_continuity(table: Table, value_column: int) -> TimeIndex | None:
    """Refuses gaps, repeats and other steps than an hour. Returns the times, if there are any."""
    times = _best_time_index(table, value_column)
    if times is None or len(table.rows) < 2:
        return None
    steps = _steps(times)
    usual, count = Counter(steps).most_common(1)[0]
    if usual is None or not _is_understood(usual, count, len(steps), times):
        headings = ", ".join(repr(table.headings[column]) for column in times.columns)
        table.warn(f"has times in {headings} that cannot be read, so gaps were not looked for.")
        return None
    if usual != _HOUR:
        raise InputError(f"{table.label} {_wrong_step(usual)}")
    breaks = [index for index, step in enumerate(steps) if step != _HOUR]
    if breaks := _unexplained_breaks(breaks, steps, times, table):
        shown = [*dict.fromkeys(_describe(i, steps[i], times, table) for i in breaks)]
        more = f"; and {len(shown) - _MAX_BREAKS_SHOWN:,} more" * (len(shown) > _MAX_BREAKS_SHOWN)
        raise InputError(
            f"{table.label} {'; '.join(shown[:_MAX_BREAKS_SHOWN])}{more}. "
            "Give one row for every hour, in order."
        )
    return times


def _best_time_index(table: Table, value_column: int) -> TimeIndex | None:
    best, most = None, -1
    for times in read_time_indexes(table, value_column):
        count = _steps(times).count(_HOUR)
        if count == len(table.rows) - 1:
            return times
        if count > most:
            best, most = times, count
    return best


def _steps(times: TimeIndex) -> list[Step]:
    """To the nearest five minutes, since spreadsheets round their fractions of a day."""
    return [
        None if a is None or b is None or not abs(b - a) < 1e9 else round((b - a) * 12) * 5
        for a, b in pairwise(times.hours)
    ]


def _is_understood(usual: int, count: int, step_count: int, times: TimeIndex) -> bool:
    """Whether odd steps are the data's own, and not the result of misreading the columns."""
    if usual == _HOUR:
        return 2 * count >= step_count and step_count - count <= _MAX_TRUE_BREAKS
    return 2 * count >= step_count and (usual in (-_HOUR, 5, 10, 15, 30) or times.has_dates)


def _wrong_step(minutes: int) -> str:
    if minutes < 0:
        return "runs from the newest hour to the oldest. Sort it oldest first."
    if minutes == 0:
        return "has several rows for each time. Pick one series with `where`."
    if minutes < _HOUR:
        kind = {15: " (quarter-hourly)", 30: " (half-hourly)"}.get(minutes, "")
        return f"has a row every {minutes} minutes{kind}. Average it to one row an hour."
    return f"has a row every {minutes / _HOUR:g} hours. Give one row for every hour."


def _unexplained_breaks(
    breaks: list[int], steps: list[Step], times: TimeIndex, table: Table
) -> list[int]:
    leap_days = [i for i in breaks if steps[i] == _DAY + _HOUR and _skips_leap_day(times, i)]
    for index in leap_days:
        if (day := times.day(index)) and day.year != NO_YEAR:
            table.warn(f"leaves out 29 February after row {table.rows[index].number}.")
    starts = list(accumulate(_year_hours(times, len(table.rows))))[:-1]
    if starts:
        seams = [i for i in breaks if i + 1 in starts and _begins_another_year(times, i, steps[i])]
        if seams:
            row = table.rows[seams[0] + 1].number
            table.warn(
                f"starts its times again in row {row}, taken as the next weather year. "
                "If it is another region, pick one with `where`."
                if times.hours[seams[0] + 1] == times.hours[0]
                else f"leaves out whole years, first before row {row}."
            )
    elif seams := [i for i in breaks[:12] if _changes_only_the_year(times, i, steps[i])]:
        table.warn("joins months of different years, and is taken as a typical year.")
    excused = {*leap_days, *seams}
    rest = [index for index in breaks if index not in excused]
    by_year = [list(same) for _, same in groupby(rest, lambda index: bisect(starts, index))]
    shifts = [i for year in by_year if _is_daylight_saving(year, steps, times) for i in year]
    if shifts:
        first, second = (table.rows[index + 1].number for index in shifts[:2])
        later = " and in later years" * (len(shifts) > 2)
        table.warn(
            f"shifts by an hour at rows {first} and {second}{later}, taken as daylight saving."
        )
    return [index for index in rest if index not in shifts]


def _is_daylight_saving(breaks: list[int], steps: list[Step], times: TimeIndex) -> bool:
    return (
        len(breaks) == 2
        and {steps[index] for index in breaks} == {0, 2 * _HOUR}
        and breaks[1] - breaks[0] > _MIN_HOURS_BETWEEN_CLOCK_CHANGES
        and all(day is None or day.month in (3, 4, 9, 10, 11) for day in map(times.day, breaks))
    )


def _begins_another_year(times: TimeIndex, index: int, minutes: Step) -> bool:
    """Weather years need not be neighbours, and times that name no year start afresh in each."""
    first, after = times.day(0), times.day(index + 1)
    if not (first and after) or first.year == NO_YEAR:
        return times.hours[index + 1] == times.hours[0]
    is_anniversary = (after.month, after.day) == (first.month, first.day)
    return is_anniversary and minutes is not None and minutes > 0 and minutes % _DAY == _HOUR


def _skips_leap_day(times: TimeIndex, index: int) -> bool:
    before, after = times.day(index), times.day(index + 1)
    return bool(before and after and (before.month, after.month, after.day) == (2, 3, 1))


def _changes_only_the_year(times: TimeIndex, index: int, minutes: Step) -> bool:
    before, after = times.day(index), times.day(index + 1)
    if not (before and after and minutes) or before.year == after.year:
        return False
    days_on = (after.replace(year=NO_YEAR) - before.replace(year=NO_YEAR)).days
    return minutes % _DAY == _HOUR and after.day == 1 and 0 <= days_on <= 1 + (after.month == 3)


def _describe(index: int, minutes: Step, times: TimeIndex, table: Table) -> str:
    def shown(position: int) -> str:
        row = table.rows[position]
        return f"row {row.number} ({' '.join(map(row.text, times.columns))[:40]!r})"

    if minutes is None:
        return f"{shown(index if times.hours[index] is None else index + 1)} has no readable time"
    if minutes == 0:
        return f"{shown(index + 1)} repeats the hour before it"
    if minutes < _HOUR:
        return f"{shown(index + 1)} does not follow {shown(index)} by an hour"
    return f"has a gap of {minutes / _HOUR - 1:g} h between {shown(index)} and {shown(index + 1)}"
