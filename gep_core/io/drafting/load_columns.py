"""Finds the readings of a table of load: which of its columns and rows are the system's load."""

import re
from collections import defaultdict

import numpy as np

from gep_core.errors import InputError
from gep_core.io.drafting.columns import sample_of
from gep_core.io.drafting.kinds import kind_of
from gep_core.io.drafting.questions import TOLERANCE
from gep_core.io.plant_lists.headings import heading_words
from gep_core.io.series.cells import read_numbers
from gep_core.io.series.time_columns import read_times
from gep_core.io.tables.cells import is_number
from gep_core.io.tables.table import Table, total_word
from gep_core.support.arrays import Floats

Settings = dict[str, object]

_LOAD = re.compile(r"load|demand|consum|\b(netz)?last\b|verbrauch|consommation|carga|^n?d$")
_NOT_LOAD = re.compile(
    r"forecast|prognose|pr[ée]vision|ahead|price|preis|\brrp\b|lmp|\btemp|humid|bulb|\bdew|weight"
    r"|wind\b|solar|pv\b|flow|generation|interchange|capacity|unserved|curtail|voll|pump|residual"
    r"|\b(net load|response|shed)\b"
    r"|\b(year|month|week|day|date|hour|time|period|interval|index|(pt)?id|unnamed)\b"
)
_MEASURES_BESIDE_D = ("df", "ng", "ti")
"""The US EIA's codes for forecast, generation and interchange, where D is demand."""
_WHOLE_SYSTEM = re.compile(r"total|system|\brto\b")
_ZONE_HEADING = re.compile(r"zone|region|area|\bbus|node")
_ZONE_NAME = re.compile(
    r"\bz?\d{1,3}\b|(?<=zone |area )[a-z]\b"
    r"|\b(far )?((north|south|east|west)(ern)?)+\b|\b(central|coast)\b"
)
_ZONE_STEM = re.compile(rf"{_LOAD.pattern}|{_ZONE_HEADING.pattern}|[kmg]wh?|\d|\W")
_NOTHING_BUT_LOAD = re.compile(rf"\w*({_LOAD.pattern})\w*|[kmg]wh?|\b(actual|hourly|in)\b|\W")
_STEPS_IN_A_DAY = (24, 25, 48, 50, 96, 100)


def numeric_columns(table: Table) -> list[int]:
    sample = sample_of(table.rows)
    return [
        column
        for column, key in enumerate(table.keys)
        if key and sum(map(is_number, table.cells(column, sample))) > len(sample) / 2
    ]


def names_load(table: Table) -> bool:
    return any(
        _LOAD.search(heading_words(text)) for text in [*table.headings, table.sheet.name or ""]
    )


def load_readings(table: Table) -> list[Settings]:
    """The settings of each plausible reading of the table's load, the likeliest first."""
    numeric, headings = numeric_columns(table), table.headings
    steps = [each for each in headings if re.search(r"\d", each)]
    if not table.header.number:
        steps = [headings[column] for column in numeric]
    is_daily = len(table.rows) < 8_000 or re.search(r"\d:\d\d", "".join(steps[:1]))
    by_day = bool(is_daily and len(steps) in _STEPS_IN_A_DAY)
    named = [c for c in numeric if _LOAD.search(heading_words(headings[c]))]
    own = [c for c, each in enumerate(headings) if each in steps] if by_day else named
    times = read_times(table, own, has_hours=not by_day)
    timing = times.columns if times else []
    values = {
        headings[column]: np.nan_to_num(read_numbers(table, [column], True), neginf=0, posinf=0)
        for column in (own if by_day else numeric)
        if column not in timing
    }
    if not values:
        raise InputError(f"{table.label} has no column of numbers. Give a year of load.")
    # A column that rises by 1 in every row holds row numbers, not load.
    values = {h: each for h, each in values.items() if (np.diff(each) != 1).any()} or values
    options: list[Settings] = [{"hour_columns": [steps[0], steps[-1]]}] if by_day else []
    taken = steps
    if not by_day:
        means = {heading: float(each.mean()) for heading, each in values.items()}
        choices = _choices(means, are_zones=False, are_named=bool(table.header.number))
        options = [{"column": each if each[1:] else each[0]} for each in choices]
        taken = choices[0]
    if not times:
        return options
    labels = [c for c, h in enumerate(headings) if h and c not in timing and h not in taken]
    mw = sum((values[heading] for heading in taken if heading in values), np.zeros(len(table.rows)))
    where, *others = _rows(table, labels, times.minutes, mw, list(range(len(table.rows))))
    return [
        *(option | ({"where": where} if where else {}) for option in options),
        *(options[0] | {"where": other} for other in others),
    ]


def _rows(
    table: Table, labels: list[int], minutes: Floats, mw: Floats, rows: list[int]
) -> list[dict[str, list[str]]]:
    """Each plausible `where` for these rows, if they hold several series for the same times."""
    time_count = len(np.unique(minutes[rows]))
    for column in labels if time_count < 0.6 * len(rows) else ():
        series = defaultdict(list)
        for index in rows:
            series[table.rows[index].text(column)].append(index)
        lengths = {label: len(np.unique(minutes[each])) for label, each in series.items()}
        if sum(length > 0.9 * time_count for length in lengths.values()) < 2:
            continue
        heading = table.headings[column]
        means = {x: float(mw[series[x]].mean()) for x in series if lengths[x] > time_count / 10}
        first, *others = _choices(means, bool(_ZONE_HEADING.search(heading_words(heading))))
        within = _rows(table, labels, minutes, mw, series[first[0]])
        return [
            *({heading: first} | where for where in within),
            *({heading: other} | within[0] for other in others),
        ]
    return [{}]


def _choices(means: dict[str, float], are_zones: bool, are_named: bool = True) -> list[list[str]]:
    """The sets of series whose sum may be the load, given each one's name and mean.

    There is only one if a series is the sum of the rest, or the names leave no doubt.
    """
    words = {name: heading_words(name) for name in means}
    codes = _MEASURES_BESIDE_D if "d" in words.values() else ()
    plain = [n for n in means if not _NOT_LOAD.search(words[n]) and words[n] not in codes]
    named = [name for name in means if _LOAD.search(words[name])]
    if not are_zones and not _are_zone_names(list(means)):
        loads = [name for name in named if name in plain]
        # "Load" is the whole of it. "Residential load" is a part, and "Industry" may be another.
        is_whole = any(
            _WHOLE_SYSTEM.search(words[name]) or not _NOTHING_BUT_LOAD.sub("", words[name])
            for name in loads
        )
        plain = (is_whole and loads) or [name for name in plain if not kind_of(name)] or plain
    options = [name for name in plain or named or means if means[name]] or list(means)
    largest = max(options, key=lambda name: means[name])
    parts = [name for name in options if name != largest]
    totals = [name for name in options if total_word(name) or _WHOLE_SYSTEM.search(words[name])]
    rest = sum(means[name] for name in parts)
    is_sum = len(parts) > 1 and abs(rest - means[largest]) < 1e-3 * rest
    has_zone_names = are_named and _are_zone_names(options)
    # A column that equals the sum of only two or three others need not be the total load. It
    # may be generation, beside load and exports.
    is_total = is_sum and (len(parts) > 3 or (_are_zone_names(parts) and not has_zone_names))
    if not parts or is_total or totals == [largest]:
        return [[largest]]
    if not totals and (has_zone_names or (are_zones and not is_sum)):
        return [options]
    if sum(abs(means[name]) for name in parts) < TOLERANCE * means[largest] and (
        largest in named or not named
    ):
        return [[largest]]
    ranked = sorted(options, key=lambda name: (name not in named, name not in totals, -means[name]))
    singles = [[name] for name in ranked]
    return [singles[0], options, *singles[1:]] if ranked[0] in named else [options, *singles]


def are_only_numbered(names: list[str]) -> bool:
    """Whether the names have numbers, and do not say that these are zones."""
    words = " ".join(map(heading_words, names))
    return bool(re.search(r"\d", words)) and not re.search(rf"{_ZONE_HEADING.pattern}|\bz\d", words)


def _are_zone_names(names: list[str]) -> bool:
    """Whether the names differ only by number, letter or direction, and say no more than load."""
    stems = {" ".join(_ZONE_NAME.sub("", heading_words(name)).split()) for name in names}
    return len(stems) == 1 and not _ZONE_STEM.sub("", min(stems))
