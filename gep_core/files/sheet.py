"""The cells of a CSV file or a worksheet, before anything is known of their meaning."""

from collections.abc import Sequence
from typing import NamedTuple

from gep_core.errors import InputError

MAX_TABLE_MEGABYTES = 50
MAX_CELLS = 5_000_000
MAX_ROWS = 1_048_576

Cell = str | float


class Row(NamedTuple):
    number: int
    """As an editor or a spreadsheet shows it."""
    cells: Sequence[Cell]

    def cell(self, column: int) -> Cell:
        if column >= len(self.cells):
            return ""
        cell = self.cells[column]
        return cell.strip() if isinstance(cell, str) else cell

    def text(self, column: int) -> str:
        return cell_text(self.cell(column))

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if not isinstance(cell, str) or cell.strip()]


class Sheet(NamedTuple):
    """`rows` leaves out the empty ones. A worksheet has a name; a CSV file has the rest."""

    rows: list[Row]
    name: str | None = None
    encoding: str | None = None
    separator: str | None = None


def cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return " ".join(cell.split())
    return str(int(cell)) if cell.is_integer() else repr(cell)


def too_many_cells(source: object) -> InputError:
    return InputError(
        f"{source} spans more than the limit of {MAX_CELLS:,} cells or {MAX_ROWS:,} rows. "
        "Delete the rows and columns that are not needed."
    )
