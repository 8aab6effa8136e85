"""A cell of a time column as a count of hours, whatever its spelling."""

import re
from datetime import date, datetime
from functools import lru_cache
from typing import Literal, NamedTuple

from gep_core.files.months import month_number
from gep_core.files.numbers import readings

DateOrder = Literal["mdy", "dmy", "ymd"]
DATE_ORDERS: tuple[DateOrder, ...] = ("mdy", "dmy", "ymd")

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


class Stamp(NamedTuple):
    """Either part may be absent. `day` is an ordinal, as from `date.toordinal`."""

    day: int | None
    hour: float | None


def looks_like_a_date(text: str) -> bool:
    if len(text) >= 80 or not re.search(r"\d", text):
        return False
    return bool(_DATE.search(text) or any(map(month_number, _WORD.findall(text))))


def read_stamp(text: str, order: DateOrder) -> Stamp:
    """Raises ValueError or OverflowError for what is not a date, a time of day or an hour."""
    if len(text) > 80:
        raise ValueError(text)
    if plain := _PLAIN_ISO.fullmatch(text):
        return Stamp(_read_day(plain[1], "ymd"), int(plain[2]) + int(plain[3]) / 60)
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
        return Stamp(_read_day(text, order), None)
    before = re.sub(r"(?<![A-Z])T$", "", text[: time.start()].rstrip("_,: ")).rstrip()
    after = text[time.end() :]
    day_text = (
        f"{before} {after}" if re.search(r"\d{4}", after) and not _has_year(before) else before
    )
    return Stamp(_read_day(day_text, order) if day_text else None, _hour_of_day(time))


def _has_year(text: str) -> bool:
    return bool(re.search(r"\d{4}", text))


def _numeric_stamp(value: float) -> Stamp:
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


@lru_cache(maxsize=2_048)
def _read_day(text: str, order: DateOrder) -> int:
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
        if number := month_number(word):
            before, _, after = text.rpartition(word)
            month = _ENGLISH_MONTHS.split()[number - 1]
            return " ".join([*re.findall(r"\d+", before), month, *re.findall(r"\d+", after)])
    return text
