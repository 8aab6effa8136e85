"""Finds the time zone that a table states in a cell, a heading or a line above its header."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

_STANDARD_TIME = {
    **{"WET": 0, "CET": 1, "MEZ": 1, "EET": 2, "IST": 5.5, "JST": 9, "KST": 9},
    **{"AWST": 8, "ACST": 9.5, "AEST": 10, "NZST": 12},
    **{"EST": -5, "EPT": -5, "CST": -6, "CPT": -6, "MST": -7, "MPT": -7, "PST": -8, "PPT": -8},
}
_SUMMER_TIME = {
    **{"BST": 1, "WEST": 1, "CEST": 2, "MESZ": 2, "EEST": 3, "ACDT": 10.5, "AEDT": 11, "NZDT": 13},
    **{"EDT": -4, "CDT": -5, "MDT": -6, "PDT": -7},
}
_NORTH_AMERICA = {"eastern": "EST", "central": "CST", "mountain": "MST", "pacific": "PST"}
_ZONE = re.compile(
    r"(?P<place>\b(?:Africa|America|Asia|Atlantic|Australia|Etc|Europe|Pacific|US)/[\w/+-]+)"
    r"|(?i:(?:UTC|GMT)(?![a-z]))"
    r"(?: ?(?P<sign>[+\u2212-]) ?(?P<hours>[01]?\d)(?::?(?P<minutes>[03]0|45))?(?!\d))?"
    rf"|(?<![A-Za-z])(?P<short>{'|'.join([*_STANDARD_TIME, *_SUMMER_TIME])})(?![A-Za-z])"
    rf"|(?i:\b(?P<region>{'|'.join(_NORTH_AMERICA)}) (?:standard |prevailing )?time)"
)


class Zone(NamedTuple):
    name: str
    offset_minutes: int
    """The offset from UTC in the series' first hour."""
    is_certain: bool = True
    """False for an abbreviation, which may be ambiguous: CST is used in Chicago and in China."""

    @classmethod
    def at(cls, minutes: int) -> "Zone":
        hours, rest = divmod(abs(minutes), 60)
        offset = f"{'-' if minutes < 0 else '+'}{hours:02}:{rest:02}" if minutes else ""
        return cls(f"UTC{offset}", minutes)


def nearest_midnight(start: datetime, zone: Zone | None) -> datetime:
    """The midnight for which a series' first hour stands.

    With a zone it depends on the instant alone: it is that of the place, from UTC-10 to UTC+13,
    where a day is just beginning.
    """
    ahead = timedelta(hours=13.5, minutes=-zone.offset_minutes) if zone else timedelta(hours=12)
    return (start + ahead).replace(hour=0, minute=0)


def stated_zone(
    cells: Sequence[str],
    headings: Sequence[str],
    lines: Sequence[str],
    start: datetime,
    starts_in_summer_time: bool,
) -> Zone | None:
    """The first time zone named in the first hour's `cells`, the time `headings` or the `lines`.

    `lines` are the notes around the table. One that mentions a time column is searched first, since
    each time column may have a zone of its own.
    """
    about_column = [
        after[1]
        for heading in filter(None, headings)
        for line in lines
        if (after := re.search(rf"(?<!\w){re.escape(heading)}\b(.*)", line))
    ]
    texts = [*cells, *headings, *(heading.upper() for heading in headings)]
    if not any(re.search(r"(?i)local|lokal", heading) for heading in headings):
        about_column += lines
    # Skip lines with a time such as 14:05 CET: that is when the file was made, not the rows' zone.
    texts += [line for line in about_column if not re.search(r"\d:\d\d(:\d\d)? ?[A-Z]{3}", line)]
    found = (zone for text in texts for zone in _zones_in(text, start, starts_in_summer_time))
    return next(found, None)


def _zones_in(text: str, start: datetime, is_summer_time: bool) -> Iterator[Zone]:
    for match in _ZONE.finditer(text):
        if match["place"]:
            with suppress(KeyError, ValueError, OSError):
                dated = start if start.year > 1900 else start.replace(year=2020)
                offset = ZoneInfo(match["place"]).utcoffset(dated) or timedelta()
                yield Zone(match["place"], offset // timedelta(minutes=1))
        elif name := match["short"] or _NORTH_AMERICA.get((match["region"] or "").lower()):
            hours = _SUMMER_TIME.get(name) or _STANDARD_TIME[name] + is_summer_time
            yield Zone(name, round(60 * hours), is_certain=False)
        else:
            minutes = 60 * int(match["hours"] or 0) + int(match["minutes"] or 0)
            yield Zone.at(minutes if match["sign"] == "+" else -minutes)
