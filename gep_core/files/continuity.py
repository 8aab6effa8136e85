"""Checks that a series' rows follow each other hour by hour."""

from collections import Counter
from datetime import date
from itertools import pairwise

from gep_core.errors import InputError
from gep_core.files.clock import Clock, read_clocks
from gep_core.files.table import Table
from gep_core.files.timestamps import NO_YEAR

_HOUR = 60
_DAY = 24 * _HOUR
_LAST_ORDINAL = date.max.toordinal()
_MAX_BREAKS_SHOWN = 5
_MAX_TRUE_BREAKS = 300
_MIN_HOURS_BETWEEN_CLOCK_CHANGES = 2_800

Step = int | None
"""Minutes from one row to the next, or None if either time cannot be read."""


def check_continuity(table: Table, value_column: int) -> Clock | None:
    """Refuses gaps, repeats and other steps than an hour. Returns the clock, if there is one."""
    clock = _best_clock(table, value_column)
    if clock is None or len(table.rows) < 2:
        return None
    steps = _steps(clock)
    usual, count = Counter(steps).most_common(1)[0]
    if usual is None or not _is_understood(usual, count, len(steps), clock):
        headings = ", ".join(repr(table.headings[column]) for column in clock.columns)
        table.warn(f"has times in {headings} that cannot be read, so gaps were not looked for.")
        return None
    if usual != _HOUR:
        raise InputError(f"{table.label} {_wrong_step(usual)}")
    breaks = [index for index, step in enumerate(steps) if step != _HOUR]
    if breaks := _without_calendar_quirks(breaks, steps, clock, table):
        shown = [*dict.fromkeys(_describe(i, steps[i], clock, table) for i in breaks)]
        more = f"; and {len(shown) - _MAX_BREAKS_SHOWN:,} more" * (len(shown) > _MAX_BREAKS_SHOWN)
        raise InputError(
            f"{table.label} {'; '.join(shown[:_MAX_BREAKS_SHOWN])}{more}. "
            "Give one row for every hour, in order."
        )
    return clock


def _best_clock(table: Table, value_column: int) -> Clock | None:
    best, most = None, -1
    for clock in read_clocks(table, value_column):
        count = _steps(clock).count(_HOUR)
        if count == len(table.rows) - 1:
            return clock
        if count > most:
            best, most = clock, count
    return best


def _steps(clock: Clock) -> list[Step]:
    """To the nearest five minutes, since spreadsheets round their fractions of a day."""
    return [
        None if a is None or b is None or not abs(b - a) < 1e9 else round((b - a) * 12) * 5
        for a, b in pairwise(clock.hours)
    ]


def _is_understood(usual: int, count: int, step_count: int, clock: Clock) -> bool:
    """Whether odd steps are the data's own, and not the result of misreading the columns."""
    if usual == _HOUR:
        return 2 * count >= step_count and step_count - count <= _MAX_TRUE_BREAKS
    return 2 * count >= step_count and (usual in (-_HOUR, 5, 10, 15, 30) or clock.has_dates)


def _wrong_step(minutes: int) -> str:
    if minutes < 0:
        return "runs from the newest hour to the oldest. Sort it oldest first."
    if minutes == 0:
        return "has several rows for each time. Pick one series with `where`."
    if minutes < _HOUR:
        kind = {15: " (quarter-hourly)", 30: " (half-hourly)"}.get(minutes, "")
        return f"has a row every {minutes} minutes{kind}. Average it to one row an hour."
    return f"has a row every {minutes / _HOUR:g} hours. Give one row for every hour."


def _without_calendar_quirks(
    breaks: list[int], steps: list[Step], clock: Clock, table: Table
) -> list[int]:
    leap_days = [i for i in breaks if steps[i] == _DAY + _HOUR and _skips_leap_day(clock, i)]
    for index in leap_days:
        if (day := day_of(clock, index)) and day.year != NO_YEAR:
            table.warn(f"leaves out 29 February after row {table.rows[index].number}.")
    seams = [index for index in breaks[:12] if _changes_only_the_year(clock, index, steps[index])]
    if seams:
        table.warn("joins months of different years, and is taken as a typical year.")
    excused = {*leap_days, *seams}
    rest = [index for index in breaks if index not in excused]
    if (
        len(rest) == 2
        and {steps[index] for index in rest} == {0, 2 * _HOUR}
        and rest[1] - rest[0] > _MIN_HOURS_BETWEEN_CLOCK_CHANGES
        and all(_may_change_clocks(day_of(clock, index)) for index in rest)
    ):
        first, second = (table.rows[index + 1].number for index in rest)
        table.warn(f"shifts by an hour at rows {first} and {second}, taken as daylight saving.")
        return []
    return rest


def day_of(clock: Clock, index: int) -> date | None:
    hour = clock.hours[index]
    if hour is None or not clock.has_dates or not 1 <= hour // 24 <= _LAST_ORDINAL:
        return None
    return date.fromordinal(int(hour // 24))


def _skips_leap_day(clock: Clock, index: int) -> bool:
    before, after = day_of(clock, index), day_of(clock, index + 1)
    return bool(before and after and (before.month, after.month, after.day) == (2, 3, 1))


def _changes_only_the_year(clock: Clock, index: int, minutes: Step) -> bool:
    before, after = day_of(clock, index), day_of(clock, index + 1)
    if not (before and after and minutes) or before.year == after.year:
        return False
    days_on = (after.replace(year=NO_YEAR) - before.replace(year=NO_YEAR)).days
    return minutes % _DAY == _HOUR and after.day == 1 and 0 <= days_on <= 1 + (after.month == 3)


def _may_change_clocks(day: date | None) -> bool:
    return day is None or day.month in (3, 4, 9, 10, 11)


def _describe(index: int, minutes: Step, clock: Clock, table: Table) -> str:
    def shown(position: int) -> str:
        row = table.rows[position]
        return f"row {row.number} ({' '.join(map(row.text, clock.columns))[:40]!r})"

    if minutes is None:
        return f"{shown(index if clock.hours[index] is None else index + 1)} has no readable time"
    if minutes == 0:
        return f"{shown(index + 1)} repeats the hour before it"
    if minutes < _HOUR:
        return f"{shown(index + 1)} does not follow {shown(index)} by an hour"
    return f"has a gap of {minutes / _HOUR - 1:g} h between {shown(index)} and {shown(index + 1)}"
