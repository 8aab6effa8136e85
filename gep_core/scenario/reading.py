"""How a scenario was read, for `gep check` to show."""

from dataclasses import dataclass
from typing import Self

from gep_core.files.delimited import SEPARATORS
from gep_core.files.table import Table
from gep_core.scenario.schema import Scenario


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
    unused_columns: tuple[str, ...]

    @classmethod
    def of(cls, role: str, table: Table, unused_columns: list[str]) -> Self:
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
            unused_columns=tuple(unused_columns),
        )


@dataclass(frozen=True)
class Reading:
    scenario: Scenario
    encoding: str
    tables: tuple[TableReading, ...]
    warnings: tuple[str, ...]
