"""Numbers as people write them: decimal commas, thousands separators, percent signs."""

import math
import re
from collections.abc import Iterable
from typing import Literal

from gep_core.files.sheet import Cell

DecimalMark = Literal[".", ","]

_MAX_LENGTH = 60
_CURRENCY_SIGNS = "$€£¥₹ "
_LOOKALIKES = str.maketrans(
    "\u2212\u00a0\u202f\u2009\u2019\uff0e\uff0c\uff05\uff0d",
    "-   '.,%-",
)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two before the last are the Indian way: 1,20,000.
    grouped = rf"(?!0)\d{{1,3}}(?:[{thousands} ']\d{{2,3}})*[{thousands} ']\d{{3}}"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{decimal}]?\d)(?P<whole>{grouped}|\d*)"
        rf"(?:[{decimal}](?P<part>\d*))?(?:[eE](?P<exponent>[+-]?\d{{1,3}}))? ?(?P<percent>%?)"
    )


# The commonest form, and much the quickest to read. It leaves out the ambiguous 1.200.
_PLAIN_DECIMAL = re.compile(r"(?![1-9]\d{0,2}\.\d{3}$)\d+\.\d+", re.ASCII)
_PATTERNS: dict[DecimalMark, re.Pattern[str]] = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> dict[DecimalMark, float]:
    """The number that `text` means under each decimal mark with which it makes sense."""
    if len(text) > _MAX_LENGTH:
        return {}
    if _PLAIN_DECIMAL.fullmatch(text):
        return {".": float(text)}
    if not text.isascii():
        text = text.translate(_LOOKALIKES)
    text = text.strip(_CURRENCY_SIGNS).removeprefix("'")
    matches = ((mark, pattern.fullmatch(text)) for mark, pattern in _PATTERNS.items())
    return {mark: _value(match) for mark, match in matches if match}


def _value(match: re.Match[str]) -> float:
    whole = match["whole"]
    digits = whole if whole.isdecimal() else re.sub(r"\D", "", whole)
    # Moving the exponent, unlike dividing by 100, makes 7% the very same float as 0.07.
    exponent = int(match["exponent"] or 0) - (2 if match["percent"] else 0)
    return float(f"{match['sign']}{digits or 0}.{match['part'] or 0}e{exponent}")


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(readings(cell))


def marks_shown(cells: Iterable[Cell]) -> set[DecimalMark]:
    """The decimal marks of the cells that can be read in one way only, such as 0,07."""
    marks: set[DecimalMark] = set()
    for cell in set(cells):
        if isinstance(cell, str) and len(found := readings(cell)) == 1:
            marks.update(found)
    return marks


def parse_number(cell: Cell, mark: DecimalMark | None) -> float:
    """Raises ValueError with the remedy. Without a `mark`, the cell must be unambiguous."""
    values = _possible_values(cell, mark)
    if not values:
        raise ValueError("is empty. Fill it in." if cell == "" else "is not a number. Write one.")
    if len(set(values)) > 1:
        raise ValueError(
            f'is {values[0]:g} with decimal = "." and {values[1]:g} with decimal = ",". '
            "Set one of them beside `file`."
        )
    if not math.isfinite(values[0]):
        raise ValueError("must be a finite number.")
    return values[0]


def _possible_values(cell: Cell, mark: DecimalMark | None) -> list[float]:
    if not isinstance(cell, str):
        return [cell]
    found = readings(cell)
    if mark is None or not found:
        return list(found.values())
    if mark not in found:
        raise ValueError(f'is not a number with decimal = "{mark}". Mend the cell or the setting.')
    return [found[mark]]
