"""Lower bounds on the mean of a curve under the outages of a fleet that is not yet chosen.

A fleet's available capacity is its mean plus noise. Each unit carries whole risk points, about in
proportion to its variance. For every mean and every total of points, the table holds a value that
no such fleet undercuts. It is built one candidate at a time, by letting an adversary choose that
candidate's count *after* seeing the outages of the others. The adversary can do all that a planner
can, which makes the table valid for a curve of any shape; it must spend the same points, which
makes it tight.

Each row is a function that is straight between its knots and constant beyond the ends.
"""

import math
from typing import NamedTuple

import numpy as np

from gep_core.compiled import Floats, compiled, inlined


class Noise(NamedTuple):
    """Of one candidate. Sizes are in the table's cells."""

    most_units: int
    points: int
    size: float
    outage_rate: float
    rounding: float
    """The grid step, at most one cell, if the simulation has to round this capacity; else 0."""


def coarsen(curve: Floats, every: int) -> Floats:
    """A function on every so many knots that is nowhere above the curve."""
    knots = curve[::every]
    chords = np.linspace(knots[:-1], knots[1:], every, endpoint=False, axis=1)
    overshoot = np.pad((chords - curve[:-1].reshape(-1, every)).max(axis=1), 1)
    lowered: Floats = knots - np.maximum(overshoot[:-1], overshoot[1:])
    return lowered


def least_means(curve: Floats, noises: list[Noise], most_points: int) -> Floats:
    """By total of points and mean capacity; infinite where no fleet has that total."""
    table = np.full((most_points + 1, len(curve)), np.inf)
    table[0] = curve
    # The adversary learns least if the riskiest units, which are added last, are chosen first.
    for noise in sorted(noises, key=lambda noise: noise.points):
        if noise.rounding:
            _allow_for_rounding(table, noise.rounding)
        padded = len(curve) + 2 * (math.ceil(noise.size) + 2)
        _add_candidate(table, noise, np.empty(len(curve)), np.empty(padded), np.zeros(padded))
    return table


def _allow_for_rounding(table: Floats, step: float) -> None:
    """Rounding keeps the mean, so only a concave kink lowers it: by up to step / 4 of its bend."""
    rows = np.isfinite(table[:, 0])
    bends = np.minimum(np.diff(np.pad(table[rows], ((0, 0), (2, 2)), "edge"), 2), 0)
    table[rows] += step / 4 * (bends[:, :-2] + bends[:, 1:-1] + bends[:, 2:])


@compiled
def _add_candidate(table: Floats, noise: Noise, row: Floats, padded: Floats, bends: Floats) -> None:
    for points in range(len(table) - 1, -1, -1):
        if table[points, 0] == math.inf:
            continue
        source = table[points]
        for cell in range(len(row)):
            row[cell] = source[cell]
        for units in range(1, noise.most_units + 1):
            if points + units * noise.points >= len(table):
                break
            _add_unit(row, noise, padded, bends)
            target = table[points + units * noise.points]
            for cell in range(len(row)):
                target[cell] = row[cell] if row[cell] < target[cell] else target[cell]


@inlined
def _add_unit(row: Floats, noise: Noise, padded: Floats, bends: Floats) -> None:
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
    down, up = noise.outage_rate, 1 - noise.outage_rate
    _add_shifted(row, up, margin + down * noise.size, padded, bends)
    _add_shifted(row, down, margin - up * noise.size, padded, bends)


@inlined
def _add_shifted(row: Floats, weight: float, shift: float, padded: Floats, bends: Floats) -> None:
    """A shift moves each kink into a cell, whose chord is then lowered until it passes under it."""
    whole = int(shift)
    part = shift - whole
    left, right = padded[whole:], padded[whole + 1 :]
    left_bends, right_bends = bends[whole:], bends[whole + 1 :]
    for cell in range(len(row)):
        bend = left_bends[cell] if left_bends[cell] > right_bends[cell] else right_bends[cell]
        chord = (1 - part) * left[cell] + part * right[cell]
        row[cell] += weight * (chord - part * (1 - part) * bend)
