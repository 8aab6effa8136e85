"""Reads a table of load in each plausible way, and finds any wind and solar output beside it."""

import re
from collections import Counter
from contextlib import suppress
from datetime import date
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from gep_core.errors import InputError
from gep_core.io.drafting.columns import lacks_header, stated_units
from gep_core.io.drafting.load_columns import (
    are_only_numbered,
    load_readings,
    names_load,
    numeric_columns,
)
from gep_core.io.drafting.questions import MOST_READINGS, Question, Reading
from gep_core.io.plant_lists.heading_units import states_power, unit_of
from gep_core.io.plant_lists.headings import heading_words
from gep_core.io.series.reader import Series, SeriesReader
from gep_core.io.series.source import SeriesSource
from gep_core.io.series.time_columns import read_times
from gep_core.io.tables.table import Table
from gep_core.io.tables.table_files import TableFiles, TableSettings
from gep_core.io.tables.timestamps import NO_YEAR
from gep_core.io.validation import brief

_LONGEST_GAP_HOURS = 6
_SPIKE = 1.5


class LoadTable:
    """A user's table of load, and the `settings` with which a scenario file reads it.

    They are the likeliest reading of `question`. If the table cannot be read with them,
    `yearly_peaks_mw` is empty and `notes` says why.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        self._files = TableFiles(Path())
        self._reader = SeriesReader(self._files)
        self._table, *others = self._sheets()
        options = self._options(self._table)
        for table in others:
            with suppress(InputError):
                options.insert(1, self._options(table)[0])
        remedy = self._find_remedy(options[0])
        self.settings = options[0] | remedy
        self.yearly_peaks_mw = self._yearly_peaks_mw(self.settings)
        self._readings = [option | remedy for option in options]

    def question(self, fleet_mw: float) -> Question:
        """The plausible readings.

        Numbered columns are zones if the fleet can meet their sum. Otherwise they may as well be
        weather years or scenarios, each of them the whole load.
        """
        options, columns = self._readings, self._source(self.settings).column
        exceeds_fleet = max(self.yearly_peaks_mw, default=0) > fleet_mw
        if len(options) == 1 < len(columns) and exceeds_fleet and are_only_numbered(columns):
            options = [*options, *(self.settings | {"column": each} for each in columns)]
        readings = []
        for option in options[:MOST_READINGS]:
            peaks = self._yearly_peaks_mw(option)
            readings.append(Reading(("hourly",), option, mw=(fmean(peaks),) if peaks else ()))
        is_unread = len(readings) > 1 and not all(reading.mw for reading in readings)
        sums = [f"{brief(columns)}, taken as zones"] * (len(columns) > 1)
        sums += [f"the rows of {h} {brief(v)}" for h, v in self.settings.get("where", {}).items()]
        note = " ".join(f"The load is the sum of {each}." for each in sums)
        return Question("Which columns or rows are the system's load?", readings, note, is_unread)

    @property
    def has_spike(self) -> bool:
        """Whether the highest hour is so far above the others that it may be a faulty reading."""
        values = self._read(self.settings).values
        return bool(values.max() > _SPIKE * np.quantile(values, 0.998))

    @property
    def unused_columns(self) -> list[str]:
        table, settings = self._table, self.settings
        source = self._source(settings)
        used = list(map(table.column, source.headings))
        if source.hour_columns:
            used = list(range(used[0], used[1] + 1))
        times = read_times(table, used, has_hours=not source.hour_columns)
        used += [*map(table.column, source.where), *(times.columns if times else ())]
        return [each for column, each in enumerate(table.headings) if each and column not in used]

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

        for column in sorted(numeric_columns(self._table), key=shared_words, reverse=True):
            heading = self._table.headings[column]
            text = heading_words(heading)
            if words.search(text) and not re.search("capacity(?! factor)|speed|price", text):
                settings = self.settings | {"column": heading}
                with suppress(InputError):
                    series = self._reader.read(self._source(settings), is_load=False)
                    return settings, float(series.values.max())
        return None

    def _sheets(self) -> list[Table]:
        """The sheets that may hold the load, the longest first."""
        tables = []
        for sheet in self._files.sheet_names(str(self.path)):
            with suppress(InputError):
                tables.append(self._open(sheet))
        tables = sorted(tables or [self._open(None)], key=lambda table: -len(table.rows))
        long = [table for table in tables if len(table.rows) >= min(len(tables[0].rows) / 2, 8_000)]
        return list(filter(names_load, long)) or long

    def _open(self, sheet: str | None) -> Table:
        table = self._files.open_joined([str(self.path)], TableSettings(sheet=sheet), [])
        if not lacks_header(table):
            return table
        self.notes.append("The load has no header, so its columns are called 1, 2 and so on.")
        return self._files.open_joined(
            [str(self.path)], TableSettings(sheet=sheet, header=False), []
        )

    def _options(self, table: Table) -> list[dict[str, Any]]:
        place: dict[str, Any] = {"sheet": table.sheet.name} if table.sheet.name else {}
        place |= {} if table.header.number else {"header": False}
        return [place | reading for reading in load_readings(table)]

    def _source(self, settings: dict[str, Any]) -> SeriesSource:
        return SeriesSource.model_validate({"file": str(self.path)} | settings)

    def _read(self, settings: dict[str, Any]) -> Series:
        return self._reader.read(self._source(settings), is_load=True)

    def _yearly_peaks_mw(self, settings: dict[str, Any]) -> list[float]:
        """Each year's peak, converted from the unit in the heading or else in the title."""
        try:
            series = self._read(settings)
        except InputError:
            return []
        table = series.table
        column = table.column(self._source(settings).headings[0])
        heading = f"{table.headings[column]} {table.units_row.text(column)}"
        if re.search(r"(?i)[kmg]wh", heading):
            factor = float(unit_of("energy_limit_mwh", heading).factor) * 60 / series.step_minutes
        else:
            unit = heading if states_power(heading) else " ".join(stated_units(table, heading))
            factor = float(unit_of("capacity_mw", unit).factor)
        years = np.split(series.values, np.cumsum(series.year_hours)[:-1])
        return [factor * float(year.max()) for year in years]

    def _find_remedy(self, settings: dict[str, Any]) -> dict[str, Any]:
        """The further settings, if any, that fill short gaps or pick a year that can be read.

        Downloaded data often has gaps, and begins and ends in the middle of a year.
        """
        try:
            self._read(settings)
        except InputError as error:
            failure = f"The load cannot be read yet. {error}"
        else:
            return {}
        filling = {"fill_gaps_hours": _LONGEST_GAP_HOURS}
        years = [{"year": year} for year in self._latest_years()]
        for remedy in (filling, *(year | more for year in years for more in ({}, filling))):
            if not self._yearly_peaks_mw(settings | remedy):
                continue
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
            return remedy
        self.notes.append(failure)
        return {}

    def _latest_years(self) -> list[int]:
        times = read_times(self._table, ())
        if not times or (days := times.days) is None:
            return []
        days = np.unique(days[(days > 0) & (days <= date.max.toordinal())])
        counts = Counter(date.fromordinal(int(day)).year for day in days)
        years = [year for year, count in counts.items() if count >= 364 and year > NO_YEAR]
        return years[::-1][:3] if len(counts) > 1 else []
