"""Finds the load in a table of unknown layout, and any wind and solar beside it."""

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gep_core.errors import InputError
from gep_core.files.cells import is_number
from gep_core.files.series import Series, SeriesReader
from gep_core.files.series_cells import read_numbers
from gep_core.files.series_source import SeriesSource
from gep_core.files.table import Table, total_word
from gep_core.files.table_files import TableFiles, TableSettings
from gep_core.files.time_columns import read_times
from gep_core.files.validation import brief
from gep_core.scenario.heading_units import unit_of
from gep_core.scenario.headings import heading_words

_LOAD = re.compile(r"load|demand|consum|\b(netz)?last\b|verbrauch|consommation|carga|^nd$")
_NOT_LOAD = re.compile(
    r"forecast|prognose|pr[ée]vision|ahead|price|preis|\brrp\b|lmp|temp|humid|bulb|dew|weight"
    r"|wind|solar|pv\b|hydro|flow|generation|capacity|unserved|curtail|voll"
    r"|\b(year|month|week|day|date|hour|time|period|interval|index|id|unnamed)\b"
)
_WHOLE_SYSTEM = re.compile(r"total|system|\brto\b")
_SAMPLE_ROWS = 200
_STEPS_IN_A_DAY = (24, 25, 48, 50, 96, 100)
_MOST_ZONES = 200


class LoadTable:
    """`settings` read its load. Without `series` they do not yet, for the reason in `notes`."""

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
        self.settings: dict[str, Any] = {"sheet": table.sheet.name} if table.sheet.name else {}
        self.settings |= self._hour_columns() or self._columns()
        try:
            self.series = self._reader.read(self._source(self.settings), is_load=True)
        except InputError as error:
            self.notes.append(f"The load cannot be read yet. {error}")

    @property
    def peak_mw(self) -> float | None:
        """The mean of its years' peaks, in the unit that its heading states."""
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
        """Settings and highest value of the column with these words that best fits the name."""
        own = set(heading_words(name).split())

        def shared_words(column: int) -> int:
            return len(own.intersection(heading_words(self._table.headings[column]).split()))

        for column in sorted(self._numeric, key=shared_words, reverse=True):
            heading = self._table.headings[column]
            text = heading_words(heading)
            if words.search(text) and not re.search("capacity(?! factor)|speed|price", text):
                settings = self.settings | {"column": heading}
                with suppress(InputError):
                    series = self._reader.read(self._source(settings), is_load=False)
                    return settings, float(series.values.max())
        return None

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
        """Of a table with a row a day, whose headings count up from the day's first step."""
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
        times = read_times(table, named)
        values = [column for column in words if not times or column not in times.columns]
        plain = [column for column in values if not _NOT_LOAD.search(words[column])]
        options = [column for column in named if column in plain] or named or plain or values
        if not options:
            raise InputError(f"{table.label} has no column of numbers. Give a year of load.")
        taken = self._whole_system(options, words)
        if not taken:
            stems = {re.sub(r"\d+", "", words[column]) for column in options}
            are_zones = len(stems) == 1 or (options == plain and not named)
            taken = options if are_zones else options[:1]
        headings = [table.headings[column] for column in taken]
        others = [table.headings[column] for column in options if column not in taken]
        if headings[1:]:
            self.notes.append(f"The load is the sum of {brief(headings)}, taken as zones.")
        elif others:
            self.notes.append(f"The load is {headings[0]!r}, and not {brief(others)}.")
        has_repeats = times and len(np.unique(times.minutes)) < 0.6 * len(times.minutes)
        zones = self._zones_in_rows([*taken, *times.columns]) if times and has_repeats else {}
        return {"column": headings if headings[1:] else headings[0]} | zones

    def _whole_system(self, options: list[int], words: dict[int, str]) -> list[int]:
        """The column that is called the total, or that is the sum of the others."""
        if called := [column for column in options if _WHOLE_SYSTEM.search(words[column])]:
            return called[:1]
        if len(options) < 3:
            return []
        numbers = (read_numbers(self._table, [column], True) for column in options)
        sums = np.array([each[np.isfinite(each)].sum() for each in numbers])
        is_total = abs(2 * sums.max() - sums.sum()) < 1e-3 * sums.max()
        return [options[sums.argmax()]] if is_total else []

    def _zones_in_rows(self, used: list[int]) -> dict[str, Any]:
        table = self._table
        for column, heading in enumerate(table.headings):
            counts = Counter(row.text(column) for row in table.rows) if column not in used else {}
            zones = [zone for zone, count in counts.items() if zone and count > 1_000]
            if heading and 1 < len(zones) <= _MOST_ZONES and len(counts) < len(zones) + 10:
                whole = [z for z in zones if total_word(z) or _WHOLE_SYSTEM.search(z.lower())]
                zones = whole[:1] or zones
                self.notes.append(f"The load is the sum of the rows of {heading} {brief(zones)}.")
                return {"where": {heading: zones}}
        return {}
