"""The settings by which a scenario file refers to a series: its files, columns and options."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from gep_core.errors import InputError
from gep_core.io.series.time_columns import DAY, HOUR
from gep_core.io.tables.selection import AS_LIST, Texts
from gep_core.io.tables.table import Table
from gep_core.io.tables.table_files import FileName, TableSettings
from gep_core.scenario.years import MAX_WEATHER_YEARS

_Year = Annotated[int, Field(strict=True, ge=1_000, le=9_000)]


class SeriesSource(TableSettings):
    file: Annotated[list[FileName], Field(min_length=1), AS_LIST]
    column: Texts = Field(default_factory=list)
    hour_columns: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None
    step_hours: Annotated[float, Field(strict=True, ge=0.01, le=168)] | None = None
    year: Annotated[list[_Year], Field(max_length=MAX_WEATHER_YEARS), AS_LIST] = []  # noqa: RUF012
    shift_hours: Annotated[int, Field(strict=True, ge=-8_784, le=8_784)] | None = None
    fill_gaps_hours: Annotated[int, Field(strict=True, ge=0, le=744)] = 0
    check_time: Annotated[bool, Field(strict=True)] = True

    @model_validator(mode="after")
    def _name_the_cells_in_one_way(self) -> Self:
        if bool(self.column) == bool(self.hour_columns):
            raise ValueError(
                'needs exactly one of column = "heading" and, for a row a day, hour_columns.'
            )
        if len(set(self.column)) < len(self.column):
            raise ValueError("names a column twice. Give each once.")
        if (step := self.step_minutes) and step % HOUR and HOUR % step:
            raise ValueError("needs step_hours in whole hours, or in a whole part of one.")
        return self

    @property
    def step_minutes(self) -> int | None:
        return round(self.step_hours * HOUR) if self.step_hours else None

    @property
    def headings(self) -> list[str]:
        return self.hour_columns or self.column


def value_columns(table: Table, source: SeriesSource) -> list[int]:
    columns = list(map(table.column, source.headings))
    if not source.hour_columns:
        return columns
    columns = list(range(columns[0], columns[1] + 1))
    if not steps_a_day(len(columns), source):
        raise InputError(
            f"{table.label} has {len(columns)} columns from {source.headings[0]!r} to "
            f"{source.headings[1]!r}, which do not make a day. Mend hour_columns."
        )
    return columns


def steps_a_day(column_count: int, source: SeriesSource) -> int | None:
    """The time steps in a day of this many columns, which may include a 25th hour, or else None."""
    steps = [DAY // source.step_minutes] if source.step_minutes else [24, 48, 96, 144, 288]
    return next((n for n in steps if column_count in (n, n + n // 24)), None)
