"""The fleets that a stage's first few candidates can form, seen by mean capacity and risk."""

import math
from typing import NamedTuple

import numpy as np

from gep_core.exact.noise import Noise, coarsen, least_means
from gep_core.exact.space import Space
from gep_core.model.compiling import Floats, Ints
from gep_core.model.grid import WATTS_PER_MW

AMPLE_LOLP = 1e-10
"""A fleet is ample if its chance of falling short of the peak is provably below this."""


class Resolution(NamedTuple):
    cells: int
    points: int


class Fleets:
    """Of the first `count` candidates in merit order. Arrays by candidate are zero for the rest.

    Where the limits allow more than an ample fleet, only the fleets up to one unit beyond that
    are covered, and `is_open_ended` is set.
    """

    def __init__(self, space: Space, stage: int, count: int, resolution: Resolution) -> None:
        system = space.system
        plants = system.fleet.new_plants[stage, :count]
        self._size_mw, self._outage_rate = np.zeros((2, len(space.firm_mw)))
        self._size_mw[plants["candidate"]] = plants["size_w"] / WATTS_PER_MW
        self._outage_rate[plants["candidate"]] = plants["outage_rate"]
        self.mean_mw = self._size_mw * (1 - self._outage_rate)
        self._units = space.most_units[stage] * (self.mean_mw > 0)
        self._step_mw = system.grid.step_mw * system.grid.stride
        self._is_rounded = bool((plants["size_w"] % system.grid.step_w).any())

        rounding_mw = count * self._step_mw * self._is_rounded
        allowed = space.firm_mw, space.allowed_mw[stage]
        most_mw = float(most_gain(self._size_mw, self._units, *allowed))
        ample_mw = self._ample_mw(system.stages[stage]["peak_mw"] + rounding_mw)
        self.is_open_ended = most_mw > ample_mw
        most_mw = min(most_mw, ample_mw)
        lowest_availability = 1 - self._outage_rate[self._units > 0].max(initial=0)
        self.ample_mean_mw = (ample_mw - self._size_mw.max(initial=0)) * lowest_availability
        self._units = np.minimum(self._units, most_mw / self._size_mw.clip(1e-9) + 1e-6).astype(int)

        def most(gains: Floats) -> float:
            by_size = most_gain(gains, self._units, self._size_mw, most_mw)
            return float(min(by_size, most_gain(gains, self._units, *allowed)))

        variance = self._size_mw * self.mean_mw * self._outage_rate * (self._units > 0)
        self.points = _risk_points(variance, most(variance), resolution.points)
        self.totals = np.arange(int(most(self.points) + 1e-6) + 1.0)
        steps = math.ceil((most_mw + rounding_mw) / self._step_mw) + 1
        self._every = math.ceil(steps / resolution.cells)
        self.cell_mw = self._every * self._step_mw
        self.means_mw = self.cell_mw * np.arange(math.ceil(steps / self._every) + 1)

        all_mw, all_points = self.mean_mw @ self._units, self.points @ self._units
        spared_mw = most_gain(self.mean_mw, self._units, self.points, all_points - self.totals)
        self.lowest_mw = all_mw - spared_mw
        """By total of points: the lowest mean capacity."""
        self.highest_mw = most_gain(self.mean_mw, self._units, self.points, self.totals)
        self.highest_mw = self.highest_mw.clip(max=most(self.mean_mw))

    def least_means(self, curve: Floats, is_convex: bool) -> Floats:
        """By total of points and mean capacity: a lower bound on the curve's expectation."""
        fine = np.zeros((len(self.means_mw) - 1) * self._every + 1)
        fine[: len(curve)] = curve[: len(fine)]
        # Noise only raises the mean of a convex curve (Jensen), so any of it may be left out.
        is_noisy = self.points > 0 if is_convex else self._units > 0
        rounding = self._is_rounded / self._every * (not is_convex)
        noises = [
            Noise(int(units), int(points), size_mw / self.cell_mw, outage_rate, rounding)
            for units, points, size_mw, outage_rate in np.column_stack(
                [self._units, self.points, self._size_mw, self._outage_rate]
            )[is_noisy]
        ]
        return least_means(coarsen(fine, self._every), noises, len(self.totals) - 1)

    def _ample_mw(self, peak_mw: float) -> float:
        """Chernoff's bound on the capacity that is ample whatever it consists of, plus a unit."""
        size_mw, down = self._size_mw[self._units > 0], self._outage_rate[self._units > 0]
        if len(size_mw) == 0:
            return math.inf
        tilts = np.geomspace(0.1, 30, 24)[:, None] / size_mw.max()
        decay = (-np.log(down + (1 - down) * np.exp(-tilts * size_mw)) / size_mw).min(axis=1)
        return float(((tilts[:, 0] * peak_mw - math.log(AMPLE_LOLP)) / decay).min() + size_mw.max())


def _risk_points(variance: Floats, most_variance: float, most_points: int) -> Floats:
    """Rounded down, since the adversary would pick the units that were rounded up."""
    if most_variance == 0:
        return np.zeros_like(variance)
    riskiest = variance.max()
    return np.floor(variance / riskiest * int(most_points * riskiest / most_variance) + 1e-9)


def most_gain(gains: Floats, units: Ints, weights: Floats, capacity: Floats | float) -> Floats:
    """The fractional knapsack: the most that up to `units` gain within a capacity for weight."""
    heavy = np.flatnonzero((weights > 0) & (units > 0))
    heavy = heavy[np.argsort(-gains[heavy] / weights[heavy])]
    weight, gain = np.zeros((2, len(heavy) + 1))
    weight[1:], gain[1:] = (weights * units)[heavy].cumsum(), (gains * units)[heavy].cumsum()
    most: Floats = np.interp(capacity, weight, gain) + (gains * units)[weights == 0].sum()
    return most
