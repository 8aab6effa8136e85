"""Finds the load in a table of unknown layout, and any wind and solar output beside it."""

import re
from collections import Counter
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from gep_core.errors import InputError
from gep_core.io.plant_lists.heading_units import unit_of
from gep_core.io.plant_lists.headings import heading_words
from gep_core.io.series.cells import read_numbers
from gep_core.io.series.reader import Series, SeriesReader
from gep_core.io.series.source import SeriesSource
from gep_core.io.series.time_columns import Times, read_times
from gep_core.io.tables.cells import Row, is_number
from gep_core.io.tables.table import Table, total_word
from gep_core.io.tables.table_files import TableFiles, TableSettings
from gep_core.io.tables.timestamps import NO_YEAR
from gep_core.io.validation import brief

_LOAD = re.compile(r"load|demand|consum|\b(netz)?last\b|verbrauch|consommation|carga|^nd$")
_NOT_LOAD = re.compile(
    r"forecast|prognose|pr[ée]vision|ahead|price|preis|\brrp\b|lmp|temp|humid|bulb|dew|weight"
    r"|wind|solar|pv\b|hydro|flow|generation|capacity|unserved|curtail|voll"
    r"|\b(year|month|week|day|date|hour|time|period|interval|index|id|unnamed)\b"
)
_WHOLE_SYSTEM = re.compile(r"total|system|\brto\b")
_OTHER_MEASURE = re.compile(r"forecast|ahead|price|generation|interchange|residual|^(df|ng|ti)$")
_ZONE_WORDS = re.compile(r"\d+|\b(far )?((north|south|east|west)(ern)?)+\b|\b(central|coast)\b")
_LONGEST_GAP_HOURS = 6
_SAMPLE_ROWS = 200
_STEPS_IN_A_DAY = (24, 25, 48, 50, 96, 100)
_MOST_ZONES = 200


class LoadTable:
    """A user's table of load, and the `settings` with which a scenario file reads it.

    If it cannot be read with them, `series` is None and `notes` says why.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        self.series: Series | None = None
        self._files = TableFiles(Path())
        self._reader = SeriesReader(self._files)
        self._table = table = self._longest_sheet()
        self._sample = table.rows[:: len(table.rows) // _SAMPLE_ROWS | 1]
        self._numeric = [
            column
            for column, key in enumerate(table.keys)
            if key
            and sum(map(is_number, table.cells(column, self._sample))) > len(self._sample) / 2
        ]
        self._times: Times | None = None
        self.settings: dict[str, Any] = {"sheet": table.sheet.name} if table.sheet.name else {}
        self.settings |= self._hour_columns() or self._columns()
        try:
            self.series = self._reader.read(self._source(self.settings), is_load=True)
        except InputError as error:
            if not self._read_with_remedies():
                self.notes.append(f"The load cannot be read yet. {error}")

    @property
    def peak_mw(self) -> float | None:
        """The mean of the yearly peaks, converted to MW from the unit that the heading states."""
        if (series := self.series) is None:
            return None
        years = np.split(series.values, np.cumsum(series.year_hours)[:-1])
        peak = float(np.mean([year.max() for year in years]))
        table, steps_an_hour = series.table, 60 / series.step_minutes
        column = table.column(self._source(self.settings).headings[0])
        heading = f"{table.headings[column]} {table.units_row.text(column)}"
        if re.search(r"(?i)[kmg]wh", heading):
            return peak * float(unit_of("energy_limit_mwh", heading).factor) * steps_an_hour
        return peak * float(unit_of("capacity_mw", heading).factor)

    def profile(self, words: re.Pattern[str], name: str) -> tuple[dict[str, Any], float] | None:
        """Finds the column that matches `words` and best fits a technology's `name`.

        Returns the settings that read it and its highest value, or None if there is no such column.
        """
        own = set(heading_words(name).split())
        load = set(heading_words(str(self.settings.get("column", ""))).split()[:1])

        def shared_words(column: int) -> tuple[bool, int]:
            """Ranks by sharing the load's prefix, often a country, then by words of the name."""
            words = heading_words(self._table.headings[column]).split()
            return load == set(words[:1]), len(own.intersection(words))

        for column in sorted(self._numeric, key=shared_words, reverse=True):
            heading = self._table.headings[column]
            text = heading_words(heading)
            if words.search(text) and not re.search("capacity(?! factor)|speed|price", text):
                settings = self.settings | {"column": heading}
                with suppress(InputError):
                    series = self._reader.read(self._source(settings), is_load=False)
                    return settings, float(series.values.max())
        return None

    def _read_with_remedies(self) -> bool:
        """Tries again with short gaps filled or with one whole year, and says if that worked.

        Downloaded data often has gaps, and begins and ends in the middle of a year.
        """
        filling = {"fill_gaps_hours": _LONGEST_GAP_HOURS}
        years = [{"year": year} for year in self._latest_years()]
        for remedy in (filling, *(year | more for year in years for more in ({}, filling))):
            with suppress(InputError):
                self.series = self._reader.read(self._source(self.settings | remedy), is_load=True)
                self.settings |= remedy
                if "year" in remedy:
                    self.notes.append(
                        f"The load is that of {remedy['year']}, the last year that can be read. "
                        "`year` picks others."
                    )
                if "fill_gaps_hours" in remedy:
                    self.notes.append(
                        f"Gaps of up to {_LONGEST_GAP_HOURS} hours in the load are filled along a "
                        "straight line. `gep check` names them."
                    )
                return True
        return False

    def _latest_years(self) -> list[int]:
        if not self._times or (days := self._times.days) is None:
            return []
        days = np.unique(days[(days > 0) & (days <= date.max.toordinal())])
        counts = Counter(date.fromordinal(int(day)).year for day in days)
        years = [year for year, count in counts.items() if count >= 364 and year > NO_YEAR]
        return years[::-1][:3] if len(counts) > 1 else []

    def _source(self, settings: dict[str, Any]) -> SeriesSource:
        return SeriesSource.model_validate({"file": str(self.path)} | settings)

    def _longest_sheet(self) -> Table:
        name, tables = str(self.path), []
        for sheet in self._files.sheet_names(name):
            with suppress(InputError):
                tables.append(self._files.open(name, TableSettings(sheet=sheet), ()))
        tables = tables or [self._files.open(name, TableSettings(), ())]
        longest = max(tables, key=lambda table: len(table.rows))
        if len(tables) > 1:
            self.notes.append(f"The load is taken from the longest sheet, {longest.sheet.name!r}.")
        return longest

    def _hour_columns(self) -> dict[str, Any]:
        """The `hour_columns` setting for a table with a row a day and a column a step, or {}."""
        headings = self._table.headings
        numbered = [each for each in headings if re.search(r"\d", each)]
        is_daily = len(self._table.rows) < 8_000 or re.search(r"\d:\d\d", "".join(numbered[:1]))
        if is_daily and len(numbered) in _STEPS_IN_A_DAY:
            return {"hour_columns": [numbered[0], numbered[-1]]}
        return {}

    def _columns(self) -> dict[str, Any]:
        table = self._table
        words = {column: heading_words(table.headings[column]) for column in self._numeric}
        named = [column for column in words if _LOAD.search(words[column])]
        self._times = times = read_times(table, named)
        values = [column for column in words if not times or column not in times.columns]
        plain = [column for column in values if not _NOT_LOAD.search(words[column])]
        options = [column for column in named if column in plain] or named or plain or values
        if not options:
            raise InputError(f"{table.label} has no column of numbers. Give a year of load.")
        taken = self._whole_system(options, words)
        if not taken:
            stems = {tuple(_ZONE_WORDS.sub("", words[column]).split()) for column in options}
            are_zones = len(stems) == 1 or (options == plain and not named)
            taken = options if are_zones else options[:1]
        headings = [table.headings[column] for column in taken]
        others = [table.headings[column] for column in options if column not in taken]
        if headings[1:]:
            self.notes.append(f"The load is the sum of {brief(headings)}, taken as zones.")
        elif others:
            self.notes.append(
                f"The load is {headings[0]!r}, and not {brief(others)}. To add up zones, list "
                "them in `column`, and set peak_mw to suit."
            )
        has_repeats = times and len(np.unique(times.minutes)) < 0.6 * len(times.minutes)
        where = self._rows_of_load([*taken, *times.columns]) if times and has_repeats else {}
        settings = {"column": headings if headings[1:] else headings[0]}
        return settings | ({"where": where} if where else {})

    def _whole_system(self, options: list[int], words: dict[int, str]) -> list[int]:
        """A list of the one column that is called the total or sums the others, if any."""
        if called := [column for column in options if _WHOLE_SYSTEM.search(words[column])]:
            return called[:1]
        if len(options) < 3:
            return []
        numbers = (read_numbers(self._table, [column], True) for column in options)
        sums = np.array([each[np.isfinite(each)].sum() for each in numbers])
        is_total = abs(2 * sums.max() - sums.sum()) < 1e-3 * sums.max()
        return [options[sums.argmax()]] if is_total else []

    def _rows_of_load(self, used: list[int]) -> dict[str, list[str]]:
        """A `where` that selects the load, in a table with several rows for each hour.

        Those rows may be zones to sum, or the load beside its forecast and other quantities.
        """
        table, where = self._table, {}
        rows = table.rows
        columns = [c for c, heading in enumerate(table.headings) if heading and c not in used]
        for column in columns:
            labels = _labels(rows, column)
            if loads := _loads_among_measures(labels):
                heading, others = table.headings[column], [x for x in labels if x not in loads]
                self.notes.append(f"By {heading!r}, load is {brief(loads)}, not {brief(others)}.")
                where[heading] = loads
                rows = [row for row in rows if row.text(column) in loads]
        for column in columns:
            if (heading := table.headings[column]) not in where and (
                zones := _labels(rows, column)
            ):
                whole = [z for z in zones if total_word(z) or _WHOLE_SYSTEM.search(z.lower())]
                zones = whole[:1] or zones
                self.notes.append(f"The load is the sum of the rows of {heading} {brief(zones)}.")
                return where | {heading: zones}
        return where


def _labels(rows: list[Row], column: int) -> list[str]:
    """The column's values if it splits the rows into a few long series, or else an empty list."""
    counts = Counter(row.text(column) for row in rows)
    labels = [label for label, count in counts.items() if label and count > 1_000]
    return labels if 1 < len(labels) <= _MOST_ZONES and len(counts) < len(labels) + 10 else []


def _loads_among_measures(labels: list[str]) -> list[str]:
    """The labels that mean load among those of other quantities. Empty if they look like zones."""
    words = {label: heading_words(label) for label in labels}
    kept = [label for label in labels if not _OTHER_MEASURE.search(words[label])]
    named = [label for label in kept if _LOAD.search(words[label])]
    has_other_measures = len(kept) < len(labels) or any(
        _NOT_LOAD.search(words[label]) for label in kept if label not in named
    )
    loads = named or [label for label in kept if words[label] in ("d", "actual")]
    whole = [label for label in loads if _WHOLE_SYSTEM.search(words[label])]
    return (whole[:1] or loads) if has_other_measures else []
