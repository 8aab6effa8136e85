"""A summary of how a table was read, for `gep check` to show."""

from dataclasses import dataclass, field
from typing import Any, Self

from gep_core.io.series.alignment import AlignedSeries
from gep_core.io.tables.table import Table
from gep_core.io.tables.table_files import SEPARATORS
from gep_core.io.tables.timestamps import NO_YEAR


@dataclass(frozen=True)
class TableReading:
    role: str
    file: str
    sheet: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    header_row: int
    rows: int
    rows_not_selected: int
    unused_columns: tuple[str, ...] = ()
    columns: dict[str, str] = field(default_factory=dict)
    """For each plant key, the column that it was read from, with any conversion factor."""
    similar_columns: dict[str, list[str]] = field(default_factory=dict)
    """For each plant key, the unused columns whose headings resemble that of its column."""
    notes: tuple[str, ...] = ()
    """For a series: where its times came from, and how its hours were averaged or shifted."""

    @classmethod
    def of(cls, role: str, table: Table, **details: Any) -> Self:
        separator = table.sheet.separator if len(table.headings) > 1 else None
        return cls(
            role=role,
            file=str(table.path),
            sheet=table.sheet.name,
            encoding=table.sheet.encoding,
            separator=SEPARATORS.get(separator or "", separator),
            decimal=table.decimal,
            header_row=table.header.number,
            rows=len(table.rows),
            rows_not_selected=table.unselected_count,
            **details,
        )

    @classmethod
    def of_series(cls, role: str, aligned: AlignedSeries) -> Self:
        series = aligned.series
        times = ", ".join(map(repr, series.time_headings))
        notes = [f"times from {times}" if times else "rows taken as they stand"]
        if start := series.start:
            year = f" {start.year}" * (start.year > NO_YEAR)
            notes.append(
                f"from {start.day} {start:%B}{year} {start:%H:%M}"
                + (f" {series.zone.name}" if series.zone else "")
            )
        if series.step_minutes < 60:
            notes.append(f"steps of {series.step_minutes} minutes averaged by hour")
        return cls.of(role, series.table, notes=(*notes, *aligned.notes))
