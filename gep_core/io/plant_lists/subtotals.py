"""Tells the rows of totals in a plant list from plants, which may have Total in their names."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from itertools import accumulate

from gep_core.io.tables.cells import Row, is_number
from gep_core.io.tables.table import Table, total_word
from gep_core.support.names import fold

_TOLERANCE = 2e-3
"""The relative error allowed in a total, since published figures are rounded after summing."""
_NAMES_A_COMPANY = re.compile(r"owner|operator|company|utility|entity|betreiber|note|comment")
_ALL = re.compile(r"(all|overall|alle)\b", re.IGNORECASE)
_WHAT_IS_TOTALLED = {"all", "capacity", "installed", "fleet", "system", "plants", "units", "mw"}


class Subtotals:
    """Recognises totals by their labels, and by MW that equal the sum of other rows.

    `name` and `fuel` are column indices. `sizes` are two functions of a row: the MW of one unit,
    and the MW of all its units.
    """

    def __init__(
        self, table: Table, name: int | None, fuel: int | None, sizes: list[Callable[[Row], float]]
    ) -> None:
        self._table = table
        self._name, self._fuel, self._sizes = name, fuel, sizes
        cells = {cell for row in table.all_rows for cell in row.cells if isinstance(cell, str)}
        hints = {cell for cell in cells if total_word(cell) or _ALL.match(cell.strip())}
        hinted = (row for row in table.all_rows if not hints.isdisjoint(row.cells))
        self._labels = {row.number: found for row in hinted if (found := self._label(row))}
        self._unnamed = {r.number for r in table.all_rows if name is not None and not r.text(name)}
        doubtful = self._labels.keys() | self._unnamed
        plants = [row for row in table.all_rows if row.number not in doubtful] if doubtful else []
        self._numbers = [row.number for row in plants]
        self._sums = [[0.0, *accumulate(map(size, plants))] for size in sizes]
        self._groups: dict[str, list[float]] = defaultdict(list)
        for row in plants:
            for word in {
                fold(cell) for cell in row.cells if isinstance(cell, str) and not is_number(cell)
            }:
                self._groups[word].append(sizes[-1](row))

    def is_total(self, row: Row) -> bool:
        name, fuel = ("" if c is None else row.text(c) for c in (self._name, self._fuel))
        if row.number not in self._labels:
            if row.number not in self._unnamed:
                return False
            return self._sums_group(row, fold(fuel), 2) if fuel else self._sums_neighbours(row, 2)
        column, word = self._labels[row.number]
        rest = fold(re.sub(r"\W", " ", row.text(column).replace(word, "", 1)))
        if _ALL.fullmatch(word):
            return self._sums_neighbours(row, 2) or self._sums_group(row, rest, 2)
        is_incomplete = row.number in self._unnamed or (self._fuel is not None and not fuel)
        if is_incomplete or column == self._fuel or re.match(r"(?i)sub|grand|zwischen|sous", word):
            return True
        if column != self._name:
            if not rest and self._sums_neighbours(row, 1):
                return True
            is_sum = self._sums_neighbours(row, 2) or self._sums_group(row, rest, 1)
        else:
            is_sum = (
                set(rest.split("_")) <= {"", *_WHAT_IS_TOTALLED}
                or self._sums_neighbours(row, 2)
                or self._sizes[0](row) >= max(self._groups.get(rest, [float("inf")]))
            )
        if not is_sum and (column == self._name or not rest):
            shown = name or row.text(column)
            self._table.warn(
                f"{self._table.name_row(row)}, {shown!r}, counts as a plant, not a total."
            )
        return is_sum

    def _label(self, row: Row) -> tuple[int, str] | None:
        """The column in which the row has a word such as Total, and that word, if any."""
        own = [column for column in (self._fuel, self._name) if column is not None]
        keys = self._table.keys
        is_whole = all(map(row.text, own))
        for column in (*own, *range(min(len(row.cells), len(keys)))):
            word = total_word(row.cell(column))
            if word and not (
                is_whole and column not in own and _NAMES_A_COMPANY.search(keys[column])
            ):
                return column, word
        return next(((c, found[0]) for c in own if (found := _ALL.match(row.text(c)))), None)

    def _sums_group(self, row: Row, word: str, fewest: int) -> bool:
        group, size = self._groups.get(word, []), self._sizes[0](row)
        return len(group) >= fewest and size > 0 and abs(sum(group) - size) <= _TOLERANCE * size

    def _sums_neighbours(self, row: Row, fewest: int) -> bool:
        """Whether the row's MW equal the sum of at least `fewest` plants just above or below it."""
        size, here = self._sizes[0](row), bisect_left(self._numbers, row.number)
        for sums in self._sums if size > 0 else ():
            for target in (sums[here] - size, sums[here] + size):
                other = bisect_left(sums, target - _TOLERANCE * size)
                is_met = other < len(sums) and sums[other] <= target + _TOLERANCE * size
                if is_met and abs(other - here) >= fewest:
                    return True
        return False
