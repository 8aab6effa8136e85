"""Reads a series as whole years of hours, summing its columns and zones and joining its files."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from gep_core.errors import InputError
from gep_core.io.series.cells import drop_notes_and_totals
from gep_core.io.series.sampling import Sampler, names_years
from gep_core.io.series.source import SeriesSource, value_columns
from gep_core.io.series.time_columns import YEAR_HEADING, Times, read_times
from gep_core.io.series.time_zones import Zone
from gep_core.io.tables.selection import select, value_key
from gep_core.io.tables.table import Table, says_total
from gep_core.io.tables.table_files import TableFiles
from gep_core.support.arrays import Floats


class Series(NamedTuple):
    table: Table
    values: Floats
    year_hours: tuple[int, ...]
    leap_days: tuple[int | None, ...]
    """For each year, the hour at which 29 February begins, or None if no date shows it."""
    start: datetime | None
    zone: Zone | None
    time_headings: tuple[str, ...]
    step_minutes: int


class SeriesReader:
    """Reads series. Those from one table share its parsed rows and times."""

    def __init__(self, files: TableFiles) -> None:
        self._files = files
        self._tables: dict[str, list[tuple[Table, Times | None]]] = {}

    def read(self, source: SeriesSource, is_load: bool, rating: str | None = None) -> Series:
        """Reads one series, divided by the column of capacity that `rating` names, if any.

        Raises an InputError with one line for each kind of mistake.
        """
        table, times = self._open(source, [*source.headings, *filter(None, [rating])])
        reading = Sampler(table, times, source, is_load)
        columns = value_columns(table, source)
        hours = reading.total([columns] if source.hour_columns else [[c] for c in columns])
        if rating:
            hours = reading.per_unit(hours, table.column(rating))
        if below := int((hours.values < 0).sum()):
            table.warn(
                f"column {source.headings[0]!r} is slightly below zero in {below:,} hours, taken "
                "as the plant's own use: 0 is used."
            )
        return Series(
            table,
            np.maximum(hours.values, 0) + 0.0,
            hours.year_hours,
            hours.leap_days,
            hours.start,
            reading.zone(hours),
            tuple(table.headings[column] for column in reading.times.columns),
            reading.step,
        )

    def _open(self, source: SeriesSource, headings: list[str]) -> tuple[Table, Times | None]:
        shared = {"file", "sheet", "where", "encoding", "decimal", "year", "hour_columns"}
        opened = self._tables.setdefault(repr([getattr(source, key) for key in sorted(shared)]), [])
        for table, times in opened:
            if all(map(table.has, headings)) and not (
                times and {*times.columns} & {*map(table.column, headings)}
            ):
                return table, times
        table = self._files.open_joined(source.file, source, headings)
        columns = {*value_columns(table, source), *map(table.column, headings)}
        if table.sheet.labels is None:
            drop_notes_and_totals(table)
        times = read_times(table, columns, has_hours=not source.hour_columns)
        if times and _drop_totals_among_the_hours(table, times):
            times = read_times(table, columns, has_hours=not source.hour_columns)
        if source.year and not names_years(times):
            _select_years_by_column(table, source.year)
            times = read_times(table, columns, has_hours=not source.hour_columns)
        opened.append((table, times))
        return table, times


def _drop_totals_among_the_hours(table: Table, times: Times) -> bool:
    unreadable = np.flatnonzero(np.isnan(times.minutes))
    if len(unreadable) > len(table.rows) / 2:
        return False
    if totals := {index for index in unreadable.tolist() if says_total(table.rows[index])}:
        table.warn(
            f"has totals in {table.name_rows([table.rows[i] for i in sorted(totals)])}, left out."
        )
        table.rows = [row for index, row in enumerate(table.rows) if index not in totals]
    return bool(totals)


def _select_years_by_column(table: Table, years: list[int]) -> None:
    for heading, key in zip(table.headings, table.keys, strict=True):
        if YEAR_HEADING.fullmatch(key):
            count = len(table.rows)
            select(table, {heading: list(map(str, years))})
            if len(set(map(value_key, table.cells(table.column(heading))))) < len(set(years)):
                raise InputError(f"{table.label} lacks some of the years {years}. Mend `year`.")
            table.unselected_count = count - len(table.rows)
            return
    raise InputError(f"{table.label} has no dates that name a year. Leave `year` out.")
