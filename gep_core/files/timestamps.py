"""Finds the columns that tell a series' time, and reads them, whatever the spelling.

dateutil reads the day. dateparser 1.5 knows more languages, but reads neither `24:00` nor a period,
and takes the hour 2021030513 for a time in 2034.
"""

import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from itertools import groupby
from typing import Literal, NamedTuple

from gep_core.files.cells import readings
from gep_core.files.table import Table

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

DateOrder = Literal["mdy", "dmy", "ymd"]
_DATE_ORDERS: tuple[DateOrder, ...] = ("mdy", "dmy", "ymd")

# A leap year, so that a date without a year can be 29 February.
NO_YEAR = 4

_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal()
_UNIX_EPOCH = date(1970, 1, 1).toordinal()

_PLAIN_ISO = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d):(\d\d)(?::00)?Z?")
_COMPACT = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[T :_]?([0-2]\d)(\d\d)?(?:\d\d)?)?Z?"
)
_TIME_OF_DAY = re.compile(
    r"(?:^|(?<=[\sT_,])|(?<=[a-z]\d{4}:))(?P<hour>\d{1,2})"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?|(?=\s*[ap]\.?m\b)|h\b)"
    r"\s*(?:(?P<half>[ap])\.?m\b\.?)?"
    r"(?:\s*(?:UTC|GMT)?(?P<sign>[+-])(?P<zone>[01]\d):?(?P<zone_minute>\d\d)?$)?",
    re.IGNORECASE,
)
_DATE_THEN_HOUR = re.compile(r"(\d+[-/.]\d+[-/.]\d+)[ T_](\d{1,2})(?:\.(\d\d)(?:\.\d\d)?)?")
_DATE = re.compile(
    r"\d{1,4}([-/.]) ?\d{1,2}\1 ?\d{1,4}|\d{1,2}[-/.]\d{1,2}\.?\s+\d{1,2}:|\d{4}[年년]"
)
_WORD = re.compile(r"[^\W\d_]+")
_ENGLISH_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar/jänner februar märz/mrz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart/mrt april mei juni juli augustus september oktober november december",
    "januari februari marts april maj juni juli augusti september oktober november desember",
    "styczeń/stycznia luty/lutego marzec/marca kwiecień/kwietnia maja czerwiec/czerwca "
    "lipiec/lipca sierpień/sierpnia wrzesień/września października listopada grudzień/grudnia",
    "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",  # noqa: RUF001
    "январь/января февраль/февраля марта апрель/апреля май/мая июнь/июня июль/июля августа "
    "сентябрь/сентября октябрь/октября ноябрь/ноября декабрь/декабря",
)


class Stamp(NamedTuple):
    """Either part may be absent. `day` is an ordinal, as from `date.toordinal`."""

    day: int | None
    hour: float | None


class TimeIndex(NamedTuple):
    """One reading of the time columns: the hour of each row, or None where it cannot be read."""

    columns: list[int]
    hours: list[float | None]
    has_dates: bool

    def day(self, row: int) -> date | None:
        hour = self.hours[row]
        if hour is None or not self.has_dates or not 1 <= hour // 24 <= date.max.toordinal():
            return None
        return date.fromordinal(int(hour // 24))


def read_time_indexes(table: Table, value_column: int) -> Iterator[TimeIndex]:
    """One for each order of day and month, since only the whole year shows which is meant."""
    others = [column for column in range(len(table.keys)) if column != value_column]
    dated = next((column for column in others if _holds_dates(table, column)), None)
    hour = next((c for c in others if c != dated and _HOUR_HEADING.fullmatch(table.keys[c])), None)
    hours = None if hour is None else _hours_in(table, hour)
    hour_columns = [] if hour is None else [hour]
    if hours and max(filter(None, hours), default=0) > _LONGEST_DAY_HOURS:
        yield TimeIndex(hour_columns, hours, has_dates=False)
    if dated is not None:
        for stamps in _stamps_by_order([row.text(dated) for row in table.rows]):
            if len({stamp.hour for stamp in stamps if stamp and stamp.hour}) > 1:
                yield _dated_index([dated], stamps, [s.hour or 0 if s else None for s in stamps])
            else:
                yield _dated_index([dated, *hour_columns], stamps, hours)
    elif columns := _calendar_columns(table):
        stamps = [_calendar_day(*map(row.text, columns)) for row in table.rows]
        yield _dated_index(columns + hour_columns, stamps, hours)
    elif hours and max(filter(None, hours), default=0) <= _LONGEST_DAY_HOURS:
        yield TimeIndex(hour_columns, _unwrapped(hours), has_dates=False)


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
    if any(map(_looks_like_a_date, texts)):
        return True
    if not _DATE_HEADING.fullmatch(table.keys[column]):
        return False
    stamps = next(_stamps_by_order(texts))
    return not any(stamp and stamp.day is None for stamp in stamps)


def _stamps_by_order(texts: list[str]) -> Iterator[list[Stamp | None]]:
    """Each cell is split once, and each day parsed once for an order, since dateutil is slow."""
    parts = list(map(_split_stamp, texts))
    spellings = {part[0] for part in parts if part}
    for order in _DATE_ORDERS:
        days: dict[str | int | None, int | None] = {}
        for day in spellings:
            with suppress(ValueError, OverflowError):
                days[day] = _read_day(day, order) if isinstance(day, str) else day
        yield [Stamp(days[p[0]], p[1]) if p and p[0] in days else None for p in parts]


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
    (stamp,) = next(_stamps_by_order([text]))
    return stamp.hour if stamp else None


@lru_cache(maxsize=256)
def _calendar_day(*parts: str) -> Stamp | None:
    with suppress(ValueError, OverflowError):
        year, month, day = [str(NO_YEAR), *parts][-3:]
        number = int(month) if month.isdecimal() else _month_number(month) or 0
        return Stamp(date(int(year), number, int(day)).toordinal(), None)
    return None


def _dated_index(
    columns: list[int], stamps: list[Stamp | None], hours: list[float | None] | None
) -> TimeIndex:
    days = [stamp.day if stamp else None for stamp in stamps]
    if hours is None:
        hours = [position for _, same in groupby(days) for position, _ in enumerate(same)]
    return TimeIndex(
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


def _looks_like_a_date(text: str) -> bool:
    if len(text) >= 80 or not re.search(r"\d", text):
        return False
    return bool(_DATE.search(text) or any(map(_month_number, _WORD.findall(text))))


def _split_stamp(text: str) -> tuple[str | int | None, float | None] | None:
    """The day, as an ordinal or as text that is still to be read, and the hour."""
    if len(text) > 80:
        return None
    if plain := _PLAIN_ISO.fullmatch(text):
        return plain[1], int(plain[2]) + int(plain[3]) / 60
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}".format(*compact.groups("00"))
    elif values := readings(text):
        return _numeric_stamp(next(iter(values.values())))
    elif loose := _DATE_THEN_HOUR.fullmatch(text):
        text = "{} {}:{}".format(*loose.groups("00"))
    # Of a period such as "01.01.2020 00:00 - 01.01.2020 01:00", the start is enough.
    text = re.split(r"(?<=:\d\d) [-\u2013] |(?<=^\d\d:\d\d)-(?=\d\d:\d\d$)", text)[0]
    time = _TIME_OF_DAY.search(text)
    if time is None:
        return text, None
    before = re.sub(r"(?<![A-Z])T$", "", text[: time.start()].rstrip("_,: ")).rstrip()
    after = text[time.end() :]
    year_comes_last = re.search(r"\d{4}", after) and not re.search(r"\d{4}", before)
    day_text = f"{before} {after}" if year_comes_last else before
    return day_text or None, _hour_of_day(time)


def _numeric_stamp(value: float) -> Stamp | None:
    if value == math.inf:
        return None
    if value > 1e8:
        seconds = value / 1000 if value > 1e11 else value
        return Stamp(_UNIX_EPOCH + int(seconds // 86_400), seconds % 86_400 / 3600)
    if 20_000 < value < 80_000:
        return Stamp(_SPREADSHEET_EPOCH + int(value), value % 1 * 24)
    return Stamp(None, value)


def _hour_of_day(time: re.Match[str]) -> float:
    hour = int(time["hour"])
    if time["half"]:
        hour = hour % 12 + (12 if time["half"].lower() == "p" else 0)
    zone = int(time["zone"] or 0) + int(time["zone_minute"] or 0) / 60
    local = hour + int(time["minute"] or 0) / 60 + float(time["second"] or 0) / 3600
    return local + zone if time["sign"] == "-" else local - zone


def _read_day(text: str, order: DateOrder) -> int:
    if re.fullmatch(r"[12]\d{3}-\d\d-\d\d", text, re.ASCII):
        return date.fromisoformat(text).toordinal()

    from dateutil import parser

    text = _in_english(re.sub(r"[年月년월] ?", "-", text).rstrip("日일 ."))
    if not re.search(r"\d", text):
        raise ValueError(text)
    day_first = order == "dmy" and not re.match(r"\d{4}", text)
    default = datetime(NO_YEAR, 1, 1)
    text = re.sub(r"^(\d\d?)\.(\d\d?)$", r"\1/\2", text)
    day = parser.parse(
        text, default=default, dayfirst=day_first, yearfirst=order == "ymd", ignoretz=True
    )
    return day.toordinal()


def _in_english(text: str) -> str:
    """A date that names its month, without its other words: dateutil knows only English."""
    # The last, since a weekday may come before it, and "mar." is also Tuesday.
    for word in reversed(_WORD.findall(text)):
        if number := _month_number(word):
            before, _, after = text.rpartition(word)
            month = _ENGLISH_MONTHS.split()[number - 1]
            return " ".join([*re.findall(r"\d+", before), month, *re.findall(r"\d+", after)])
    return text


@lru_cache(maxsize=256)
def _month_number(word: str) -> int | None:
    """From 1 to 12, if the word is the name of one month or its beginning."""
    start = _plain(word).rstrip(".")
    found = {
        number
        for language in _MONTH_NAMES
        for number, spellings in enumerate(_plain(language).split(), start=1)
        if any(name.startswith(start) for name in spellings.split("/"))
    }
    return found.pop() if len(found) == 1 and len(start) >= 3 else None


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.upper().lower())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
