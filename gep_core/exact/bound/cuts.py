"""Linear functions of unit counts that stay under a part of a stage's cost."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import isotonic_regression

from gep_core.exact.bound.outage_tables import AMPLE_LOLP, TableAxes
from gep_core.support.arrays import Floats

_FIRST_CUTS = 6
_RISK_PRICES = (0.0, 0.6, 1.0, 1.5)
"""Multiples of the table's slope per risk point to try. The highest cut is kept."""


class Cut(NamedTuple):
    height: float
    slopes: Floats
    """By candidate."""

    def at(self, units: Floats) -> float:
        return self.height + float(self.slopes @ units)


class CostTerm(Protocol):
    """One part of a stage's running cost. Its cuts hold for every feasible state."""

    def first_cuts(self) -> list[Cut]:
        """A few cuts that roughly follow the term."""

    def cut_at(self, units: Floats) -> Cut:
        """A cut that is as high as possible at these counts, which may be fractional."""


def hull_slopes(places: Floats, values: Floats) -> Floats:
    """From each place to the next, the slope of the highest convex function under the values."""
    widths = places[1:] - places[:-1]
    if len(widths) == 0:
        return np.zeros(1)
    slopes: Floats = isotonic_regression((values[1:] - values[:-1]) / widths, weights=widths).x
    return slopes


def highest_under(places: Floats, values: Floats, slope: float) -> float:
    """The height at 0 of the highest line with that slope that no value lies below."""
    return float((values - slope * places).min())


class TableTerm:
    """The expectation of one curve, over the fleets whose mean is at least `lowest_mw`.

    Each cut is checked against all entries of the table, so none is too high.
    """

    def __init__(
        self, axes: TableAxes, table: Floats, lowest_mw: Floats, floor: float = -np.inf
    ) -> None:
        # A mean between two knots needs both of them.
        means_mw, reach_mw = axes.means_mw, axes.cell_mw
        is_possible = (means_mw >= lowest_mw[:, None] - reach_mw) & np.isfinite(table)
        is_possible &= means_mw <= axes.highest_mw[:, None] + reach_mw
        rows, columns = is_possible.any(axis=1), is_possible.any(axis=0)
        self._axes, self._floor = axes, floor
        self._totals, self._means_mw = axes.totals[rows], means_mw[columns]
        self._possible = np.where(is_possible, table, np.inf)[rows][:, columns]
        self._ample_error = 2 * AMPLE_LOLP * np.abs(table[0]).max()

    def first_cuts(self) -> list[Cut]:
        if self._possible.size == 0:
            return [self._cut(0.0, 0.0, 0.0)]
        values = self._possible.min(axis=0)
        slopes = hull_slopes(self._means_mw, values)
        cuts = [
            self._cut(highest_under(self._means_mw, values, slope), slope, 0.0)
            for slope in np.unique([0.0, *np.linspace(slopes[0], slopes[-1], _FIRST_CUTS)])
        ]
        return [*cuts, self._cut(self._floor, 0.0, 0.0)] if np.isfinite(self._floor) else cuts

    def cut_at(self, units: Floats) -> Cut:
        if self._possible.size == 0:
            return self._cut(0.0, 0.0, 0.0)
        cell = max(0, int(np.searchsorted(self._means_mw, self._axes.mean_mw @ units)) - 1)
        own_price = self._risk_price(float(self._axes.points @ units), cell)
        cuts = []
        for price in {own_price * multiple for multiple in _RISK_PRICES}:
            values = (self._possible - price * self._totals[:, None]).min(axis=0)
            slopes = hull_slopes(self._means_mw, values)
            slope = slopes[min(cell, len(slopes) - 1)]
            cuts.append(self._cut(highest_under(self._means_mw, values, slope), slope, price))
        return max(cuts, key=lambda cut: cut.at(units))

    def _risk_price(self, total: float, cell: int) -> float:
        """The table's slope per risk point, over a stretch long enough to smooth its steps."""
        is_possible = np.isfinite(self._possible[:, cell])
        totals, values = self._totals[is_possible], self._possible[is_possible, cell]
        row, reach = min(int(totals.searchsorted(total)), len(totals) - 1), 1 + len(totals) // 16
        low, high = max(0, row - reach), min(row + reach, len(totals) - 1)
        return float((values[high] - values[low]) / (totals[high] - totals[low] or 1))

    def _cut(self, height: float, per_mw: float, per_point: float) -> Cut:
        slopes = per_mw * self._axes.mean_mw + per_point * self._axes.points
        if not self._axes.is_open_ended:
            return Cut(height, slopes)
        # Beyond the table the curve is about zero, so the cut must not rise with more units.
        return Cut(height - self._ample_error, np.minimum(slopes, 0))
