"""Linear functions of unit counts that stay under a part of a stage's cost."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import isotonic_regression

from gep_core.compiled import Floats


class Cut(NamedTuple):
    height: float
    slopes: Floats
    """By candidate."""

    def at(self, units: Floats) -> float:
        return self.height + float(self.slopes @ units)


class Term(Protocol):
    """One part of a stage's running cost. Its cuts hold for every feasible state."""

    def first_cuts(self) -> list[Cut]:
        """A few cuts that outline it."""

    def cut_at(self, units: Floats) -> Cut:
        """A cut that is high at these, possibly fractional, counts."""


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
