"""Estimates of a stage's cost and limits, from the priced fleets that are nearest to a plan's own.

Each is a quadratic in all the candidates, fitted in its kernel form. So it can do with fewer fleets
than it has terms, and corridors in different candidates learn from each other. Estimates only
choose what to price next.
"""

import math
from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined, inner
from gep_core.compiled.simd import BLOCK, block_of, load_block, store, total
from gep_core.search.algorithms.memetic.corridor import MOST_AXES, Corridor, axes_of
from gep_core.search.algorithms.memetic.estimate import Fit, solve_fit
from gep_core.search.population import is_same_plan
from gep_core.search.run import Run
from gep_core.support.arrays import Floats, Ints

OTHER_COST, LOLP, UNSERVED, LEAST_CO2, RENEWABLE, CO2_EXCESS, COST, VIOLATION = range(8)
"""A fleet's figures. OTHER_COST leaves out unserved energy; LOLP and UNSERVED are `tail_score`s."""
FIGURES = 8
ESTIMATED = 5
"""The first five are estimated."""

_KEPT_FLEETS = 2048
_MOST_IN_A_FIT = 64
_UNIT_DISTANCE = 0.1
"""The share of the peak load over which a figure bends about as much as it slopes."""
_LEAST_SCALE = 0.02
"""Keeps a tiny unit's part of the kernel above the ridge of `solve_fit`."""
_CUBIC_WEIGHT = 0.25
_LEAST_PROBABILITY = 1e-13


class Surrogate(NamedTuple):
    units: Ints
    """By stage: the fleets that the run has paid for. The newest takes the place of the oldest."""
    figures: Floats
    priced: Ints
    """By stage: how many there have been."""
    scales: Floats
    """By candidate: the distance that one unit makes."""
    fit: Fit
    nearest: Ints
    distances: Floats
    offsets: Floats
    """Those three by fleet in the fit."""
    slopes: Floats
    terms: Floats
    """Scratch."""
    coefficients: Floats
    """By stage and figure: the quadratic in the corridor's terms."""


def new_surrogate(run: Run, cell_terms: Floats) -> Surrogate:
    stages, candidates = run.system.max_builds.shape
    fleets = min((candidates + 1) * (candidates + 2), _MOST_IN_A_FIT)
    scales = run.screening.size_mw / (_UNIT_DISTANCE * run.system.stages["peak_mw"].mean())
    return Surrogate(
        units=np.empty((stages, _KEPT_FLEETS, candidates), np.int64),
        figures=np.empty((stages, _KEPT_FLEETS, FIGURES)),
        priced=np.zeros(stages, np.int64),
        scales=scales.clip(min=_LEAST_SCALE),
        fit=Fit(cell_terms, np.zeros((fleets, fleets)), np.empty((CO2_EXCESS + 1, fleets))),
        nearest=np.empty(fleets, np.int64),
        distances=np.empty(fleets),
        offsets=np.empty((fleets, candidates)),
        slopes=np.empty(MOST_AXES),
        terms=np.zeros(BLOCK),
        coefficients=np.zeros((stages, ESTIMATED, BLOCK)),
    )


@inlined
def tail_score(probability: float) -> float:
    """About the standard deviations to a shortage, which are nearly linear in capacity."""
    return math.sqrt(-2 * math.log(min(max(probability, _LEAST_PROBABILITY), 1.0)))


@inlined
def tail_probability(score: float) -> float:
    return math.exp(-(max(score, 0.0) ** 2) / 2)


@inlined
def kept_count(surrogate: Surrogate, stage: int) -> int:
    count: int = min(surrogate.priced[stage], _KEPT_FLEETS)
    return count


@inlined
def find_fleet(surrogate: Surrogate, stage: int, units: Ints) -> int:
    """Its row, or -1 if it is not kept."""
    row = kept_count(surrogate, stage) - 1
    while row >= 0 and not is_same_plan(surrogate.units[stage, row], units):
        row -= 1
    return row


@inlined
def keep_fleet(surrogate: Surrogate, stage: int, units: Ints) -> int:
    """Returns the row that awaits its figures."""
    row: int = surrogate.priced[stage] % _KEPT_FLEETS
    surrogate.priced[stage] += 1
    for column in range(len(units)):
        surrogate.units[stage, row, column] = units[column]
    return row


@inner
def fit_around(
    surrogate: Surrogate, corridor: Corridor, stage: int, own_units: Ints, own: Floats
) -> None:
    """Fits the differences from the plan's own figures. Fleets count less the farther they are."""
    count = _find_nearest(surrogate, stage, own_units)
    kernel, weights, offsets = surrogate.fit.normal, surrogate.fit.coefficients, surrogate.offsets
    figures, nearest = surrogate.figures[stage], surrogate.nearest
    for index in range(count):
        for column in range(len(own_units)):
            more = surrogate.units[stage, nearest[index], column] - own_units[column]
            offsets[index, column] = more * surrogate.scales[column]
        for other in range(index + 1):
            product = 0.0
            for column in range(len(own_units)):
                product += offsets[index, column] * offsets[other, column]
            kernel[index, other] = product + product**2
        # The cubic terms that the fit leaves out count as noise.
        kernel[index, index] += _CUBIC_WEIGHT * surrogate.distances[index] ** 3
        for figure in range(len(weights)):
            weights[figure, index] = figures[nearest[index], figure] - own[figure]
    solve_fit(surrogate.fit, count)
    _discount_co2_excess(surrogate, stage, own, count)
    _write_coefficients(surrogate, corridor, stage, count)


@inner
def _find_nearest(surrogate: Surrogate, stage: int, own_units: Ints) -> int:
    nearest, distances, units = surrogate.nearest, surrogate.distances, surrogate.units[stage]
    count = 0
    for row in range(kept_count(surrogate, stage)):
        distance = 0.0
        for column in range(len(own_units)):
            distance += ((units[row, column] - own_units[column]) * surrogate.scales[column]) ** 2
        if distance > 0 and (count < len(nearest) or distance < distances[count - 1]):
            count = min(count + 1, len(nearest))
            place = count - 1
            while place > 0 and distances[place - 1] > distance:
                nearest[place], distances[place] = nearest[place - 1], distances[place - 1]
                place -= 1
            nearest[place], distances[place] = row, distance
    return count


@inlined
def _discount_co2_excess(surrogate: Surrogate, stage: int, own: Floats, count: int) -> None:
    """Cost has a kink where the cap is first broken: the excess is free. This fits it apart."""
    weights, figures = surrogate.fit.coefficients, surrogate.figures[stage]
    with_cost = with_itself = 0.0
    for index in range(count):
        excess = figures[surrogate.nearest[index], CO2_EXCESS] - own[CO2_EXCESS]
        with_cost += excess * weights[OTHER_COST, index]
        with_itself += excess * weights[CO2_EXCESS, index]
    if with_itself > 0 and with_cost < 0:
        for index in range(count):
            weights[OTHER_COST, index] -= with_cost / with_itself * weights[CO2_EXCESS, index]


@inner
def _write_coefficients(surrogate: Surrogate, corridor: Corridor, stage: int, count: int) -> None:
    """Expands each fleet's kernel, along the corridor's axes, in the terms of `write_terms`."""
    axes, slopes, terms = axes_of(corridor), surrogate.slopes, surrogate.terms
    coefficients = surrogate.coefficients[stage]
    own_terms = surrogate.fit.terms[corridor.own_cells[stage]]
    store(terms, 0, block_of(0.0))
    for figure in range(ESTIMATED):
        store(coefficients, figure * BLOCK, block_of(0.0))
    for fleet in range(count):
        level = 0.0
        for index, axis in enumerate(axes):
            slopes[index] = surrogate.offsets[fleet, axis.column] * surrogate.scales[axis.column]
            level -= slopes[index] * own_terms[index + 1]
        terms[0], term = level + level**2, len(axes) + 1
        for index in range(len(axes)):
            terms[index + 1] = slopes[index] * (1.0 + 2 * level)
            for other in range(index + 1):
                terms[term] = slopes[index] * slopes[other] * (1.0 if other == index else 2.0)
                term += 1
        for figure in range(ESTIMATED):
            weighted = block_of(surrogate.fit.coefficients[figure, fleet]) * load_block(terms, 0)
            store(coefficients, figure * BLOCK, load_block(coefficients, figure * BLOCK) + weighted)


@inlined
def estimated_change(surrogate: Surrogate, stage: int, cell: int, figure: int) -> float:
    coefficients = load_block(surrogate.coefficients, (stage * ESTIMATED + figure) * BLOCK)
    change: float = total(load_block(surrogate.fit.terms, cell * BLOCK) * coefficients)
    return change
