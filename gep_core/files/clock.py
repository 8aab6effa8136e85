"""Finds the columns that tell a series' time, and reads each row's time from them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from itertools import groupby
from typing import NamedTuple

from gep_core.files.months import month_number
from gep_core.files.table import Table
from gep_core.files.timestamps import (
    DATE_ORDERS,
    NO_YEAR,
    DateOrder,
    Stamp,
    looks_like_a_date,
    read_stamp,
)

_DATE_HEADING = re.compile(r"(\w+_)?(date|datetime|timestamp|time|datum|zeit|fecha|utc)(_\w+)?")
_HOUR_HEADING = re.compile(
    r"(hour|hr|he|time|period|stunde|uhrzeit|zeit|heure|hora|ora)"
    r"(_(of|end|begin|start|utc|loc)\w*)?|h|t|时|時"
)
_LABELLED_HOUR = re.compile(r"(?:HE? ?)?(\d\d?)(?: ?- ?\d\d?)?", re.IGNORECASE)
_CALENDAR_HEADINGS = (
    ("year", "yr", "jahr", "année", "annee", "año", "ano", "anno", "年"),
    ("month", "monat", "mois", "mes", "mês", "mese", "月"),
    ("day", "tag", "jour", "día", "dia", "giorno", "日"),
)
_SAMPLE_ROWS = 3
_LONGEST_DAY_HOURS = 25


class Clock(NamedTuple):
    """One reading of the time columns: the hour of each row, or None where it cannot be read."""

    columns: list[int]
    hours: list[float | None]
    has_dates: bool


def read_clocks(table: Table, value_column: int) -> Iterator[Clock]:
    """One for each order of day and month, since only the whole year shows which is meant."""
    others = [column for column in range(len(table.keys)) if column != value_column]
    dated = next((column for column in others if _holds_dates(table, column)), None)
    hour = next((c for c in others if c != dated and _HOUR_HEADING.fullmatch(table.keys[c])), None)
    hours = None if hour is None else _hours_in(table, hour)
    hour_columns = [] if hour is None else [hour]
    if hours and max(filter(None, hours), default=0) > _LONGEST_DAY_HOURS:
        yield Clock(hour_columns, hours, has_dates=False)
    if dated is not None:
        for order in DATE_ORDERS:
            stamps = [_stamp(row.text(dated), order) for row in table.rows]
            if len({stamp.hour for stamp in stamps if stamp and stamp.hour}) > 1:
                yield _dated_clock([dated], stamps, [s.hour or 0 if s else None for s in stamps])
            else:
                yield _dated_clock([dated, *hour_columns], stamps, hours)
    elif columns := _calendar_columns(table):
        stamps = [_calendar_day([row.text(column) for column in columns]) for row in table.rows]
        yield _dated_clock(columns + hour_columns, stamps, hours)
    elif hours and max(filter(None, hours), default=0) <= _LONGEST_DAY_HOURS:
        yield Clock(hour_columns, _unwrapped(hours), has_dates=False)


def _calendar_columns(table: Table) -> list[int]:
    """Those of year, month and day, or of month and day, or else none."""
    year, month, day = (
        [column for column, key in enumerate(table.keys) if key in headings][:1]
        for headings in _CALENDAR_HEADINGS
    )
    return year + month + day if month and day else []


def _holds_dates(table: Table, column: int) -> bool:
    texts = [row.text(column) for row in table.rows[:_SAMPLE_ROWS]]
    if texts[0] == table.rows[len(table.rows) // 2].text(column):
        return False
    if any(map(looks_like_a_date, texts)):
        return True
    if not _DATE_HEADING.fullmatch(table.keys[column]):
        return False
    stamps = [_stamp(text, "mdy") for text in texts]
    return not any(stamp and stamp.day is None for stamp in stamps)


def _stamp(text: str, order: DateOrder) -> Stamp | None:
    with suppress(ValueError, OverflowError):
        return read_stamp(text, order)
    return None


def _hours_in(table: Table, column: int) -> list[float | None]:
    texts = [row.text(column) for row in table.rows]
    spellings = set(texts)
    is_hhmm = "2300" in spellings and "2299" not in spellings
    hours = {text: _hour(text, is_hhmm) for text in spellings}
    return [hours[text] for text in texts]


def _hour(text: str, is_hhmm: bool) -> float | None:
    if is_hhmm and text.isdecimal() and len(text) <= 4:
        text = f"{int(text) // 100}:{int(text) % 100:02}"
    elif labelled := _LABELLED_HOUR.fullmatch(text):
        text = labelled[1]
    stamp = _stamp(text, "mdy")
    return stamp.hour if stamp else None


def _calendar_day(parts: list[str]) -> Stamp | None:
    with suppress(ValueError, OverflowError):
        year, month, day = [str(NO_YEAR), *parts][-3:]
        number = int(month) if month.isdecimal() else month_number(month) or 0
        return Stamp(date(int(year), number, int(day)).toordinal(), None)
    return None


def _dated_clock(
    columns: list[int], stamps: list[Stamp | None], hours: list[float | None] | None
) -> Clock:
    days = [stamp.day if stamp else None for stamp in stamps]
    if hours is None:
        hours = [position for _, same in groupby(days) for position, _ in enumerate(same)]
    return Clock(
        columns,
        [
            None if day is None or hour is None else day * 24 + hour
            for day, hour in zip(days, hours, strict=True)
        ],
        has_dates=True,
    )


def _unwrapped(hours_of_day: list[float | None]) -> list[float | None]:
    hours: list[float | None] = []
    midnight, previous = 0, 0.0
    for hour in hours_of_day:
        if hour is not None:
            midnight += 24 * (hour < previous)
            previous = hour
        hours.append(None if hour is None else midnight + hour)
    return hours
