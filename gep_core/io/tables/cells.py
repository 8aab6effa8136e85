"""The cells of a CSV file or a worksheet, and the parsing of numbers in regional formats."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from gep_core.errors import InputError

MAX_TABLE_MEGABYTES = 100
MAX_CELLS = 10_000_000
MAX_ROWS = 2_000_000

UNSAVED_FORMULA = "=(a formula with no saved value)"

Cell = str | float
DecimalMark = Literal[".", ","]

_MAX_LENGTH = 60
_NO_NUMBER = frozenset(("", ".", "..", "-", "--", "\u2013", "\u2014", "n/a", "na", "n.a.", "n/e"))
_CURRENCY_SIGNS = "$€£¥₹ "
_LOOKALIKES = str.maketrans(
    "\u2212\u00a0\u202f\u2009\u2019\uff0e\uff0c\uff05\uff0d",
    "-   '.,%-",
)


class Row(NamedTuple):
    number: int
    """The row's number, as an editor or a spreadsheet shows it."""
    cells: Sequence[Cell]
    file: str = ""
    """The name of the row's file, if the table was joined from several files."""

    def cell(self, column: int) -> Cell:
        if column >= len(self.cells):
            return ""
        cell = self.cells[column]
        return cell.strip() if isinstance(cell, str) else cell

    def text(self, column: int) -> str:
        return cell_text(self.cells[column]) if column < len(self.cells) else ""

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if not isinstance(cell, str) or cell.strip()]


class Sheet(NamedTuple):
    """The rows of a CSV file, a worksheet or a DataFrame, without the empty ones."""

    rows: list[Row]
    name: str | None = None
    encoding: str | None = None
    separator: str | None = None
    merged: frozenset[tuple[int, int]] = frozenset()
    """The (row number, column) of each cell that was filled in from a merged cell above it."""
    labels: Sequence[object] | None = None
    """For a DataFrame, the index label of each data row. The header is row 1. None for a file."""


def cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return " ".join(cell.split())
    return str(int(cell)) if cell.is_integer() else repr(cell)


def too_many_cells(source: object) -> InputError:
    return InputError(
        f"{source} spans more than the limit of {MAX_CELLS:,} cells or {MAX_ROWS:,} rows. "
        "Keep only the rows and columns that are needed."
    )


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two digits are allowed before the last group, as in the Indian 1,20,000.
    grouped = rf"(?!0)\d{{1,3}}(?:[{thousands} ']\d{{2,3}})*[{thousands} ']\d{{3}}"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{decimal}]?\d)(?P<whole>{grouped}|\d*)"
        rf"(?:[{decimal}](?P<part>\d*))?(?:[eE](?P<exponent>[+-]?\d{{1,3}}))? ?(?P<percent>%?)"
    )


# A fast path for the commonest form of number. It excludes ambiguous ones such as 1.200.
_PLAIN_DECIMAL = re.compile(r"(?![1-9]\d{0,2}\.\d{3}$)\d+\.\d+", re.ASCII)
_DIGIT = re.compile(r"\d")
_PATTERNS: dict[DecimalMark, re.Pattern[str]] = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> dict[DecimalMark, float]:
    """The value of `text` under each decimal mark with which it is a valid number.

    For example, "1,200" is 1200 with "." and 1.2 with ",". Text that is no number gives {}.
    """
    if len(text) > _MAX_LENGTH:
        return {}
    if _PLAIN_DECIMAL.fullmatch(text):
        return {".": float(text)}
    if text.isdecimal():
        return {".": float(text), ",": float(text)}
    if not _DIGIT.search(text):
        return {}
    if not text.isascii():
        text = text.translate(_LOOKALIKES)
    text = text.strip(_CURRENCY_SIGNS).removeprefix("'")
    matches = ((mark, pattern.fullmatch(text)) for mark, pattern in _PATTERNS.items())
    return {mark: _value(match) for mark, match in matches if match}


def _value(match: re.Match[str]) -> float:
    whole = match["whole"]
    digits = whole if whole.isdecimal() else re.sub(r"\D", "", whole)
    # Shifting the exponent, unlike dividing by 100, makes 7% exactly the same float as 0.07.
    exponent = int(match["exponent"] or 0) - (2 if match["percent"] else 0)
    return float(f"{match['sign']}{digits or 0}.{match['part'] or 0}e{exponent}")


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(readings(cell))


def is_empty_number(cell: Cell) -> bool:
    """Whether the cell is empty, or holds a marker of a missing number, such as "-" or "n/a"."""
    return isinstance(cell, str) and cell.strip().lower() in _NO_NUMBER


def marks_shown(cells: Iterable[Cell]) -> set[DecimalMark]:
    """The decimal marks used by the cells that can be read in only one way, such as 0,07."""
    found = (readings(cell) for cell in set(cells) if isinstance(cell, str))
    return {mark for marks in found if len(marks) == 1 for mark in marks}


def parse_number(cell: Cell, mark: DecimalMark | None) -> float:
    """The cell's number. Without a decimal `mark`, the cell must be unambiguous.

    Raises a ValueError that says how to correct the cell.
    """
    if cell == UNSAVED_FORMULA:
        raise ValueError("was never calculated. Open the workbook and save it again.")
    found = readings(cell) if isinstance(cell, str) else {mark or ".": cell}
    if not found:
        raise ValueError("is empty. Fill it in." if cell == "" else "is not a number. Write one.")
    if mark and mark not in found:
        raise ValueError(f'is not a number with decimal = "{mark}". Mend the cell or the setting.')
    if not mark and len(set(found.values())) > 1:
        raise ValueError(
            f'is {found["."]:g} with decimal = "." and {found[","]:g} with decimal = ",". '
            "Set one of them beside `file`."
        )
    value = found[mark or next(iter(found))]
    if not math.isfinite(value):
        raise ValueError("must be a finite number.")
    return value
