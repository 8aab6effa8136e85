"""Lower bounds on the mean of a curve under the outages of a fleet that is not yet chosen.

A fleet's available capacity is its mean plus a deviation. Each unit is given a whole number of
"risk points", about in proportion to the variance of its capacity. For every mean and every total
of points, the table holds a value below which the curve's mean cannot lie.

The table is built one candidate at a time, as if an adversary chose that candidate's count *after*
seeing the outages of the others. Such an adversary can do all that a planner can, which makes the
table valid for a curve of any shape. It must reach the same total of points, which keeps it tight.

Each row is a function that is straight between its knots and constant beyond the ends.
"""

import math
from typing import NamedTuple

import numpy as np

from gep_core.compiled import compiled, inlined
from gep_core.exact.state_space import StateSpace
from gep_core.operation.discretisation import WATTS_PER_MW
from gep_core.support.arrays import Floats, Ints

AMPLE_LOLP = 1e-10
"""A fleet is ample if its chance of falling short of the peak is provably below this."""

_ROUNDING = 1e-6


class TableSize(NamedTuple):
    """The most cells of mean capacity, and the most risk points, that a table has."""

    cells: int
    points: int


COARSE, FINE = TableSize(cells=256, points=32), TableSize(cells=768, points=192)


class FirstCandidates(NamedTuple):
    """The first few candidates in a stage's merit order. Arrays are zero for the others."""

    size_mw: Floats
    outage_rate: Floats
    step_mw: float
    """The spacing of the curves that are used with these plants."""
    is_rounded: bool
    """Some size is not a multiple of the capacity step."""

    @property
    def mean_mw(self) -> Floats:
        return self.size_mw * (1 - self.outage_rate)


def first_candidates(space: StateSpace, stage: int, count: int) -> FirstCandidates:
    plants = space.system.thermal.planned[stage, :count]
    size_mw, outage_rate = np.zeros((2, len(space.firm_mw)))
    size_mw[plants["column"]] = plants["size_w"] / WATTS_PER_MW
    outage_rate[plants["column"]] = plants["outage_rate"]
    steps = space.system.discretisation
    is_rounded = bool((plants["size_w"] % steps.step_w).any())
    return FirstCandidates(size_mw, outage_rate, steps.step_mw * steps.stride, is_rounded)


class TableAxes:
    """The axes of a table for some candidates, and which of its entries a fleet can reach.

    Where the limits allow more than an ample fleet, only the fleets up to one unit beyond that
    are covered, and `is_open_ended` is set.
    """

    def __init__(
        self, space: StateSpace, stage: int, plants: FirstCandidates, size: TableSize
    ) -> None:
        self._plants, self._step_mw = plants, plants.step_mw
        self._reserve_ceiling = space.firm_mw, space.allowed_mw[stage]
        self.mean_mw = plants.mean_mw
        rounding_mw = int(np.count_nonzero(plants.size_mw)) * self._step_mw * plants.is_rounded
        self._cover(space.most_units[stage], space.highest_mw[stage] + rounding_mw)
        self._lay_out_points(size.points)
        self._lay_out_cells(self._most_mw + rounding_mw, size.cells)

    def _cover(self, most_units: Ints, peak_mw: float) -> None:
        size_mw, is_used = self._plants.size_mw, (most_units > 0) & (self.mean_mw > 0)
        allowed_mw = most_gain(size_mw, most_units * is_used, *self._reserve_ceiling)
        ample_mw = _ample_mw(size_mw[is_used], self._plants.outage_rate[is_used], peak_mw)
        self._most_mw = min(float(allowed_mw), ample_mw + size_mw.max())
        self._units = np.zeros_like(most_units)
        fitting = self._most_mw / size_mw[is_used] + _ROUNDING
        self._units[is_used] = np.minimum(most_units[is_used], fitting)
        self.is_open_ended = bool(allowed_mw > self._most_mw)
        self.ample_mean_mw = ample_mw * (1 - self._plants.outage_rate[is_used].max(initial=0))

    def _lay_out_points(self, most_points: int) -> None:
        mean_mw, units = self.mean_mw, self._units
        variance = self._plants.size_mw * mean_mw * self._plants.outage_rate * (units > 0)
        self.points = _risk_points(variance, self._most(variance), most_points)
        self.totals: Floats = np.arange(int(self._most(self.points) + _ROUNDING) + 1, dtype=float)
        # By total of points: the range of the mean capacity.
        points_left_out = self.points @ units - self.totals
        self.lowest_mw = mean_mw @ units - most_gain(mean_mw, units, self.points, points_left_out)
        highest_mw = most_gain(mean_mw, units, self.points, self.totals)
        self.highest_mw = highest_mw.clip(max=self._most(mean_mw))

    def _lay_out_cells(self, range_mw: float, most_cells: int) -> None:
        steps = math.ceil(range_mw / self._step_mw) + 1
        self._steps_in_cell = math.ceil(steps / most_cells)
        self.cell_mw = self._steps_in_cell * self._step_mw
        knots = math.ceil(steps / self._steps_in_cell) + 1
        self.means_mw: Floats = self.cell_mw * np.arange(knots, dtype=float)

    def _most(self, gains: Floats) -> float:
        by_size = most_gain(gains, self._units, self._plants.size_mw, self._most_mw)
        return float(min(by_size, most_gain(gains, self._units, *self._reserve_ceiling)))

    def least_means(self, curve: Floats, is_convex: bool) -> Floats:
        """By total of points and mean capacity: a lower bound on the curve's expectation."""
        fine = np.zeros((len(self.means_mw) - 1) * self._steps_in_cell + 1)
        fine[: len(curve)] = curve[: len(fine)]
        # Deviations only raise the mean of a convex curve (Jensen), so any may be left out.
        is_included = self.points > 0 if is_convex else self._units > 0
        candidates = [
            CandidateOutages(
                most_units=int(self._units[candidate]),
                points=int(self.points[candidate]),
                size=self._plants.size_mw[candidate] / self.cell_mw,
                outage_rate=self._plants.outage_rate[candidate],
                rounding=(self._plants.is_rounded and not is_convex) / self._steps_in_cell,
            )
            for candidate in np.flatnonzero(is_included)
        ]
        return least_means(coarsen(fine, self._steps_in_cell), candidates, len(self.totals) - 1)


_TILTS = np.geomspace(0.1, 30, 24)[:, None]


def _ample_mw(size_mw: Floats, outage_rate: Floats, peak_mw: float) -> float:
    """The capacity that is ample whichever units make it up, by Chernoff's bound."""
    if len(size_mw) == 0:
        return math.inf
    tilts = _TILTS / size_mw.max()
    decay = -np.log(outage_rate + (1 - outage_rate) * np.exp(-tilts * size_mw)) / size_mw
    return float(((tilts[:, 0] * peak_mw - math.log(AMPLE_LOLP)) / decay.min(axis=1)).min())


def _risk_points(variance: Floats, most_variance: float, most_points: int) -> Floats:
    """Rounded down, since the table's minimum would favour units whose points were too high."""
    if most_variance == 0:
        return np.zeros_like(variance)
    of_riskiest = int(most_points * variance.max() / most_variance)
    points: Floats = np.floor(variance / variance.max() * of_riskiest + _ROUNDING)
    return points


def most_gain(gains: Floats, units: Ints, weights: Floats, capacity: Floats | float) -> Floats:
    """The fractional knapsack: the most that up to `units` gain within a capacity for weight."""
    heavy = np.flatnonzero((weights > 0) & (units > 0))
    heavy = heavy[np.argsort(-gains[heavy] / weights[heavy])]
    weight, gain = np.zeros((2, len(heavy) + 1))
    weight[1:], gain[1:] = (weights * units)[heavy].cumsum(), (gains * units)[heavy].cumsum()
    most: Floats = np.interp(capacity, weight, gain) + (gains * units)[weights == 0].sum()
    return most


class CandidateOutages(NamedTuple):
    """One candidate's outages. Sizes are counted in the table's cells."""

    most_units: int
    points: int
    size: float
    outage_rate: float
    rounding: float
    """The capacity step, at most one cell, if the simulation has to round this capacity; else 0."""


def coarsen(curve: Floats, every: int) -> Floats:
    """A function with a knot at every `every`-th point, that is nowhere above the curve."""
    knots = curve[::every]
    chords = np.linspace(knots[:-1], knots[1:], every, endpoint=False, axis=1)
    overshoot = np.pad((chords - curve[:-1].reshape(-1, every)).max(axis=1), 1)
    lowered: Floats = knots - np.maximum(overshoot[:-1], overshoot[1:])
    return lowered


def least_means(curve: Floats, candidates: list[CandidateOutages], most_points: int) -> Floats:
    """By total of points and mean capacity; infinite where no fleet has that total."""
    table = np.full((most_points + 1, len(curve)), np.inf)
    table[0] = curve
    # The bound is tightest if the candidates with the most risk points are added last.
    for outages in sorted(candidates, key=lambda outages: outages.points):
        if outages.rounding:
            _allow_for_rounding(table, outages.rounding)
        padded = len(curve) + 2 * (math.ceil(outages.size) + 2)
        _add_candidate(table, outages, np.empty(len(curve)), np.empty(padded), np.zeros(padded))
    return table


def _allow_for_rounding(table: Floats, step: float) -> None:
    """Rounding keeps the mean, so only a concave kink lowers it: by up to step / 4 of its bend."""
    rows = np.isfinite(table[:, 0])
    bends = np.minimum(np.diff(np.pad(table[rows], ((0, 0), (2, 2)), "edge"), 2), 0)
    table[rows] += step / 4 * (bends[:, :-2] + bends[:, 1:-1] + bends[:, 2:])


@compiled
def _add_candidate(
    table: Floats, outages: CandidateOutages, row: Floats, padded: Floats, bends: Floats
) -> None:
    for points in range(len(table) - 1, -1, -1):
        if table[points, 0] == math.inf:
            continue
        source = table[points]
        for cell in range(len(row)):
            row[cell] = source[cell]
        for units in range(1, outages.most_units + 1):
            if points + units * outages.points >= len(table):
                break
            _add_unit(row, outages, padded, bends)
            target = table[points + units * outages.points]
            for cell in range(len(row)):
                target[cell] = row[cell] if row[cell] < target[cell] else target[cell]


@inlined
def _add_unit(row: Floats, outages: CandidateOutages, padded: Floats, bends: Floats) -> None:
    margin = (len(padded) - len(row)) // 2
    for cell in range(margin):
        padded[cell], padded[len(padded) - 1 - cell] = row[0], row[len(row) - 1]
    middle = padded[margin:]
    for cell in range(len(row)):
        middle[cell], row[cell] = row[cell], 0.0
    centre, right, inner_bends = padded[1:], padded[2:], bends[1:]
    for cell in range(len(right)):
        bend = padded[cell] - 2 * centre[cell] + right[cell]
        inner_bends[cell] = bend if bend > 0 else 0.0
    down, up = outages.outage_rate, 1 - outages.outage_rate
    _add_shifted(row, up, margin + down * outages.size, padded, bends)
    _add_shifted(row, down, margin - up * outages.size, padded, bends)


@inlined
def _add_shifted(row: Floats, weight: float, shift: float, padded: Floats, bends: Floats) -> None:
    """Adds the shifted row, lowered so that interpolation never overestimates it."""
    whole = int(shift)
    part = shift - whole
    left, right = padded[whole:], padded[whole + 1 :]
    left_bends, right_bends = bends[whole:], bends[whole + 1 :]
    for cell in range(len(row)):
        bend = left_bends[cell] if left_bends[cell] > right_bends[cell] else right_bends[cell]
        chord = (1 - part) * left[cell] + part * right[cell]
        row[cell] += weight * (chord - part * (1 - part) * bend)
