"""What the cells of an unknown table hold, column by column: numbers, years or words."""

import math
import re
from collections import Counter
from contextlib import suppress
from functools import cached_property

import numpy as np

from gep_core.io.plant_lists.heading_units import states_power
from gep_core.io.plant_lists.headings import heading_words, likely_columns
from gep_core.io.plant_lists.plant_cells import year_in
from gep_core.io.tables.cells import Row, cell_text, is_empty_number, is_number, readings
from gep_core.io.tables.table import Table, says_total
from gep_core.support.arrays import Floats

IDENTIFIER = re.compile(r"\b(u?id|code|no|nr|number|index|bus|zip)\b")

_YEAR = re.compile(r"(?<![\d.,])(18[89]|19\d|20\d)\d(?![\d]|[.,]\d*[1-9])|\d\.\d\d?\.(19|20)\d\d")
_COMPACT_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d")
_LONGEST_DATE = 30
_SAMPLE_ROWS = 200


class Column:
    """A column of a plant list. Its arrays and lists have an item for each of `rows`."""

    def __init__(self, table: Table, index: int, rows: list[Row], unit: str) -> None:
        self.index = index
        self.heading = table.headings[index]
        self.heading_with_unit = f"{self.heading} {unit}".strip()
        self.words = heading_words(self.heading_with_unit)
        self.is_unique = table.headings.count(self.heading) == 1
        cells = table.cells(index, rows)
        spellings = {cell: cell_text(cell) for cell in set(cells)}
        self.texts = [spellings[cell] for cell in cells]
        self.counts = Counter(self.texts)
        self.filled = [text for text in self.counts if not is_empty_number(text)]
        """The distinct cells that are not empty."""
        self.readings = {text: found for text in self.filled if (found := readings(text))}
        self.is_numeric = 2 * self._count(list(self.readings)) >= max(self._count(self.filled), 1)
        self._table = table

    @cached_property
    def numbers(self) -> Floats:
        """The cells' numbers, with 0 for any other cell."""
        mark = self._table.decimal or "."
        known = {t: found.get(mark, max(found.values())) for t, found in self.readings.items()}
        numbers = np.array([known.get(text, 0.0) for text in self.texts])
        return np.where(np.abs(numbers) < 1e15, numbers, 0.0)

    @cached_property
    def years(self) -> Floats:
        """The year in each cell, with NaN for any other cell."""
        known = {}
        for text in self.filled:
            with suppress(ValueError):
                known[text] = year_in(text) or math.nan
        return np.array([known.get(text, math.nan) for text in self.texts], float)

    @cached_property
    def holds_years(self) -> bool:
        stated = [text for text in self.filled if text != "0"]
        dates = [
            text
            for text in stated
            if (len(text) <= _LONGEST_DATE and _YEAR.search(text)) or _COMPACT_DATE.fullmatch(text)
        ]
        return self._count(dates) > 0.8 * self._count(stated) and not states_power(self.words)

    @property
    def holds_words(self) -> bool:
        return bool(self.filled) and self.is_unique and not (self.is_numeric or self.holds_years)

    def _count(self, texts: list[str]) -> int:
        return sum(self.counts[text] for text in texts)


class Columns(list[Column]):
    """The columns of a plant list that have a heading, without its rows of units and totals."""

    def __init__(self, table: Table) -> None:
        self.table = table
        rows = table.all_rows
        has_units = [any(map(is_number, row.filled)) for row in rows[:2]] == [False, True]
        units = rows[0] if has_units else Row(0, ())
        usual = np.median([len(row.filled) for row in sample_of(rows)])
        self.rows = [r for r in rows[has_units:] if len(r.filled) >= usual or not says_total(r)]
        self.titles = [row for row in self.rows if len(row.filled) == 1 < usual]
        named = (index for index, key in enumerate(table.keys) if key)
        super().__init__(Column(table, index, self.rows, units.text(index)) for index in named)
        table.settle_decimal_mark(t for each in self if each.is_numeric for t in each.readings)

    def headed_like(self, key: str) -> list[Column]:
        """The filled columns whose headings are usual for a plant key, the likeliest first."""
        likely = (self[index] for index in likely_columns(key, [each.heading for each in self]))
        return [each for each in likely if each.is_unique and any(each.counts)]


def lacks_header(table: Table) -> bool:
    """Whether the row that was taken for the header is data: it has digits wherever the rows do.

    Numbers that count up, such as those of zones or hours, are headings, and so are years.
    """
    sample = sample_of(table.rows)
    headings = [
        heading
        for column, heading in enumerate(table.headings)
        if sum(row.text(column)[:1].isdigit() for row in sample) > 0.9 * len(sample)
    ]
    numbers = [min(found.values()) for found in map(readings, headings) if found]
    if not headings or not all(h[:1].isdigit() or (h and is_empty_number(h)) for h in headings):
        return False
    has_dates = len(numbers) < len(headings)
    count_up = numbers == [0] or (len(numbers) > 1 and (np.diff(numbers) == 1).all())
    return has_dates or not (count_up or all(map(_YEAR.fullmatch, headings)))


def stated_units(table: Table, heading: str) -> list[str]:
    """The units of power in a table's titles and notes, or spelt out in a heading.

    One after a number, as in "plants over 50 kW", says nothing of the cells.
    """
    text = " ".join([table.sheet.name or "", *table.preamble, heading]).lower()
    found = re.findall(r"(?<![\d/])(?<![\d/] )\b(?:([kmg])w(?:e|el|p)?\b|([kmg])...watt)", text)
    prefixes = {"".join(each) for each in found} | {*re.findall(r"([kmg])w$", heading.lower())}
    if "k" in prefixes and re.search("thousand|million", text):
        prefixes.add("m")
    return sorted({"k": "kW", "m": "MW", "g": "GW"}[prefix] for prefix in prefixes)


def sample_of(rows: list[Row]) -> list[Row]:
    """Rows from all over the table. The step is odd, so as not to follow a cycle such as a day."""
    return rows[:: len(rows) // _SAMPLE_ROWS | 1]
