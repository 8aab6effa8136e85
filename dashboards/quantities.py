"""Columns of numbers whose headings end in their unit, such as "Fixed ($ a year)", for a reader."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dashboards.escaping import printable
from dashboards.numbers import megawatts

Columns = Mapping[str, Sequence[Any]]
"""By heading. A cell is a text, a number in the heading's unit, or None where there is neither."""

_HEADING = re.compile(r"(.*) \(([^()]+?)( a year)?\)", re.DOTALL)
_LARGER_UNITS = {
    "$": {"M$": 1e6},
    "MWh": {"GWh": 1e3},
    "t": {"kt": 1e3, "Mt": 1e6},
}
_FORMATS = {
    **dict.fromkeys(("$/MWh", "$/t", "$/kW-month"), "z,.2f"),
    **{"%": "z,.1f", "year": "zg", "years": "g"},
}


def as_columns(rows: Iterable[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """From rows that all have the same headings."""
    columns: dict[str, list[Any]] = {}
    for row in rows:
        for heading, value in row.items():
            columns.setdefault(heading, []).append(value)
    return columns


def is_text(cells: Sequence[Any]) -> bool:
    return any(isinstance(cell, str) for cell in cells)


def written(columns: Columns) -> dict[str, list[str]]:
    """The cells as text, by new headings. Columns with one unit are all scaled alike."""
    units = {heading: _HEADING.fullmatch(heading) for heading in columns}
    largest: dict[str, float] = {}
    for heading, cells in columns.items():
        if (match := units[heading]) and not is_text(cells):
            largest[match[2]] = max([largest.get(match[2], 0), *(abs(n or 0) for n in cells)])
    texts = {}
    for heading, cells in columns.items():
        name, unit, rate = match.groups("") if (match := units[heading]) else (heading, "", "")
        size, most = 1.0, largest.get(unit, 0.0)
        for larger, its_size in _LARGER_UNITS.get(unit, {}).items():
            if most >= its_size * (0.1 if unit == "$" else 10):
                size, heading = its_size, f"{name} ({larger}{rate})"
        texts[printable(heading)] = [_cell(cell, unit, size, most) for cell in cells]
    return texts


def _cell(value: Any, unit: str, size: float, largest: float) -> str:
    if value is None or isinstance(value, str):
        return printable(value or "")
    if unit in _LARGER_UNITS:
        decimals = sum(largest / size < bound for bound in (10_000, 100, 10)) * bool(largest)
        return f"{value / size:z,.{decimals}f}"
    if unit == "MW":
        return megawatts(value)
    if unit in _FORMATS:
        return format(value, _FORMATS[unit])
    if isinstance(value, int) or max(largest, abs(value)) >= 1000:
        return f"{value:z,.0f}"
    if largest < 1e-6:
        return f"{value:z.4g}"
    return f"{value:z.{3 - math.floor(math.log10(largest))}f}"
