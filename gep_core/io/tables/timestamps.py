"""Parses time stamps: dates and times of day, in many formats and languages.

Dates that name their month go to dateutil. dateparser 1.5 knows more languages, but reads neither
`24:00` nor a range of times, and takes 2021030513 (5 March 2021, 13:00) for a time in 2034.
"""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from typing import Literal, NamedTuple

from gep_core.io.tables.cells import readings

DateOrder = Literal["mdy", "dmy", "ymd"]
DATE_ORDERS: tuple[DateOrder, ...] = ("mdy", "dmy", "ymd")

# The year given to dates that have none. It is a leap year, so that 29 February is valid.
NO_YEAR = 4

SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal()
UNIX_EPOCH = date(1970, 1, 1).toordinal()

# Suffixes that mark the repeated hour when clocks go back, as in 2*, 02X, 2B and 2 DST.
_REPEAT_MARK = r"(?: ?(?:\*+|'|[ABDRSX]|DST|bis|\(\w+\)))?"
_LABELLED_HOUR = re.compile(
    rf"(?:(?:HE?|hour) ?)?\*?(\d\d?){_REPEAT_MARK}(?: ?- ?\d\d?{_REPEAT_MARK})?", re.IGNORECASE
)
_DATE_BEFORE_TIME = re.compile(r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[T ](?=\d\d?:)")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)(?:\2 ?(\d{1,4}))?")
_COMPACT = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[T :_]?([0-2]\d)(\d\d)?(?:\d\d)?)?(Z?)"
)
_TIME_OF_DAY = re.compile(
    r"(?:^|(?<=[\sT_,])|(?<=[a-z]\d{4}:))(?P<hour>\d{1,2})"
    r"(?:[AB*]?[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?|(?=\s*[ap]\.?m\b)|h\b)"
    r"\s*(?:(?P<half>[ap])\.?m\b\.?)?"
    r"(?:\s*(?:UTC|GMT)?(?P<sign>[+-])(?P<zone>[01]\d):?(?P<zone_minute>\d\d)?$|(?P<utc>Z$))?",
    re.IGNORECASE,
)
_DATE_THEN_HOUR = re.compile(
    rf"(\d+[-/.]\d+[-/.]\d+)[ T_](?:HE ?)?(\d{{1,2}})(?:\.(\d\d)(?:\.\d\d)?)?{_REPEAT_MARK}"
)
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
    day: str | int | None = None
    """A day number as from `date.toordinal`, or the date's text, which `read_day` then parses."""
    hour: float = math.nan
    """The time of day in hours, as the local clock shows it. NaN if there is none."""
    offset_hours: float = math.nan
    """The clock's offset from UTC. NaN if the stamp does not state it."""


def looks_like_a_date(text: str) -> bool:
    if len(text) >= 80 or not re.search(r"\d", text):
        return False
    return bool(_DATE.search(text) or any(map(month_number, _WORD.findall(text))))


def read_stamps(texts: Iterable[str]) -> Iterable[tuple[str | int | None, float, float]]:
    """Applies `read_stamp` to each text, quickly if many rows share a few times of day."""
    for text in texts:
        if day := _DATE_BEFORE_TIME.match(text):
            _, hour, offset_hours = read_stamp(text[day.end() :])
            yield day[1], hour, offset_hours
        else:
            yield read_stamp(text)


@lru_cache(maxsize=4_096)
def read_stamp(text: str) -> Stamp:
    """Splits a time stamp into its date, its time of day and its offset from UTC."""
    text = " ".join(text.split())
    if len(text) > 80:
        return Stamp()
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}{}".format(*compact.groups("00"))
    elif values := readings(text):
        return _numeric_stamp(next(iter(values.values())))
    elif loose := _DATE_THEN_HOUR.fullmatch(text):
        text = "{} {}:{}".format(*loose.groups("00"))
    # Of a range such as "01.01.2020 00:00 - 01.01.2020 01:00", only the start is read. Without
    # spaces, 00:00-06:00 may be a time and its offset from UTC, which the whole column must show.
    text = re.split(r"(?<=:\d\d) [-\u2013] |(?<=^\d\d:\d\d)-(?=2\d:\d\d$)", text)[0]
    time = _TIME_OF_DAY.search(text)
    if time is None:
        return Stamp(text)
    before = re.sub(r"(?<![A-Z])T$", "", text[: time.start()].rstrip("_,: ")).rstrip()
    after = text[time.end() :]
    year_comes_last = re.search(r"\d{4}", after) and not re.search(r"\d{4}", before)
    day_text = f"{before} {after}" if year_comes_last else before
    return Stamp(day_text or None, *_hour_and_offset(time))


def read_hour(text: str, is_hhmm: bool) -> Stamp:
    """Parses a cell that holds only an hour or a period's number. With `is_hhmm`, 0130 is 1:30."""
    if is_hhmm and text.isdecimal() and len(text) <= 4:
        return Stamp(None, int(text) // 100 + int(text) % 100 / 60)
    if text.isdecimal() and len(text) <= 7:
        return Stamp(None, int(text))
    labelled = _LABELLED_HOUR.fullmatch(text)
    return Stamp(None, int(labelled[1])) if labelled else read_stamp(text)


def _numeric_stamp(value: float) -> Stamp:
    """Reads a number by its size: as Unix time, as a spreadsheet's date, or else as an hour."""
    if not abs(value) < 1e14:
        return Stamp()
    if value > 1e8:
        seconds = value / 1000 if value > 1e11 else value
        return Stamp(UNIX_EPOCH + int(seconds // 86_400), seconds % 86_400 / 3600)
    if 20_000 < value < 80_000:
        return Stamp(SPREADSHEET_EPOCH + int(value), value % 1 * 24)
    return Stamp(None, value)


def _hour_and_offset(time: re.Match[str]) -> tuple[float, float]:
    hour = int(time["hour"])
    if time["half"]:
        hour = hour % 12 + (12 if time["half"].lower() == "p" else 0)
    clock = hour + int(time["minute"] or 0) / 60 + float(time["second"] or 0) / 3600
    if not time["sign"]:
        return clock, 0.0 if time["utc"] else math.nan
    offset = int(time["zone"]) + int(time["zone_minute"] or 0) / 60
    return clock, -offset if time["sign"] == "-" else offset


def read_day(day: str | int | None, order: DateOrder) -> float:
    """The date's number as from `date.toordinal`, or NaN if it is no date in this order."""
    with suppress(ValueError, OverflowError):
        if isinstance(day, str):
            return _read_date(day, order).toordinal()
    return day if isinstance(day, int) else math.nan


def _read_date(text: str, order: DateOrder) -> date:
    text = _in_english(re.sub(r"[年月년월] ?", "-", text).rstrip("日일 ."))
    # Numeric dates are parsed here, because dateutil reads 13/01 as 13 January even when told that
    # the month comes first.
    if numeric := _NUMERIC_DATE.search(text):
        numbers = [int(part) for part in numeric.group(1, 3, 4) if part]
        letters: str = "ymd" if len(numeric[1]) == 4 else order
        if len(numbers) == 2:
            letters = letters.replace("y", "")
        parts = dict(zip(letters, numbers, strict=True))
        year = parts.get("y", NO_YEAR)
        century = 0 if "y" not in parts or year > 99 else 1900 if year >= 70 else 2000
        return date(year + century, parts["m"], parts["d"])
    if not re.search(r"\d", text):
        raise ValueError(text)

    from dateutil import parser

    day_first = order == "dmy" and not re.match(r"\d{4}", text)
    default = datetime(NO_YEAR, 1, 1)
    return parser.parse(
        text, default=default, dayfirst=day_first, yearfirst=order == "ymd", ignoretz=True
    ).date()


def _in_english(text: str) -> str:
    """Translates the month's name for dateutil, which knows only English, and drops other words."""
    # Search from the end: a weekday may come first, and "mar." means Tuesday as well as March.
    for word in reversed(_WORD.findall(text)):
        if number := month_number(word):
            before, _, after = text.rpartition(word)
            month = _ENGLISH_MONTHS.split()[number - 1]
            return " ".join([*re.findall(r"\d+", before), month, *re.findall(r"\d+", after)])
    return text


@lru_cache(maxsize=256)
def month_number(word: str) -> int | None:
    """The month, from 1 to 12, that the word names or abbreviates. None if it is not just one."""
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
