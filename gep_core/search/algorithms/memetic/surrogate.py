"""Estimates of a stage's cost and limits, from the evaluated fleets nearest to a plan's own.

Each is a quadratic in all the candidates, fitted in its kernel form. So it can do with fewer fleets
than it has terms, and corridors in different candidates learn from each other. Estimates only
choose what to evaluate next.
"""

import math
from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined, inner, record
from gep_core.compiled.simd import BLOCK, block_of, load_block, store, total
from gep_core.search.algorithms.memetic.corridor import MOST_AXES, Corridor, axes_of
from gep_core.search.algorithms.memetic.regression import Fit, solve_fit
from gep_core.search.population import is_same_plan
from gep_core.search.run import Run
from gep_core.support.arrays import Floats, Ints, Records

OTHER_COST, EXCESS_CO2, FIRST_LIMIT = range(3)
"""The figures that are estimated: the cost other than of unserved energy, the CO2 above the cap,
and from FIRST_LIMIT on the measure of each operating limit. A probability is a `tail_score`."""

SCORE = record(cost=np.float64, violation=np.float64, blackout_cost=np.float64)

_KEPT_FLEETS = 2048
_MOST_IN_A_FIT = 64
_UNIT_DISTANCE = 0.1
"""The kernel's length scale, as a share of the mean peak load."""
_LEAST_SCALE = 0.02
"""Keeps a tiny unit's part of the kernel above the ridge of `solve_fit`."""
_CUBIC_WEIGHT = 0.25
_LEAST_PROBABILITY = 1e-13


class Surrogate(NamedTuple):
    units: Ints
    """By stage: the fleets that the run has evaluated. The newest takes the place of the oldest."""
    figures: Floats
    scores: Records
    """Both by stage and fleet."""
    evaluated: Ints
    """By stage: how many fleets there have been."""
    scales: Floats
    """By candidate: how far apart two fleets are that differ by one unit of it."""
    fit: Fit
    nearest: Ints
    distances: Floats
    offsets: Floats
    """These three are by fleet in the fit: its row, and how far it is from the plan's own."""
    measures: Floats
    slopes: Floats
    terms: Floats
    """These three are scratch."""
    coefficients: Floats
    """By stage and figure: the quadratic in the corridor's terms."""


def new_surrogate(run: Run, cell_terms: Floats) -> Surrogate:
    stages, candidates = run.bounds.max_builds.shape
    fleets = min((candidates + 1) * (candidates + 2), _MOST_IN_A_FIT)
    scales = run.screening.size_mw / (_UNIT_DISTANCE * run.limits.peak_mw.mean())
    figures = FIRST_LIMIT + run.limits.operating.shape[1]
    return Surrogate(
        units=np.empty((stages, _KEPT_FLEETS, candidates), np.int64),
        figures=np.empty((stages, _KEPT_FLEETS, figures)),
        scores=np.empty((stages, _KEPT_FLEETS), SCORE),
        evaluated=np.zeros(stages, np.int64),
        scales=scales.clip(min=_LEAST_SCALE),
        fit=Fit(cell_terms, np.zeros((fleets, fleets)), np.empty((figures, fleets))),
        nearest=np.empty(fleets, np.int64),
        distances=np.empty(fleets),
        offsets=np.empty((fleets, candidates)),
        measures=np.empty(figures - FIRST_LIMIT),
        slopes=np.empty(MOST_AXES),
        terms=np.zeros(BLOCK),
        coefficients=np.zeros((stages, figures, BLOCK)),
    )


@inlined
def tail_score(probability: float) -> float:
    """Roughly the normal deviate of a small probability, which is nearly linear in capacity.

    It is negative, and rises to 0 as the probability rises to 1.
    """
    return -math.sqrt(-2 * math.log(min(max(probability, _LEAST_PROBABILITY), 1.0)))


@inlined
def tail_probability(score: float) -> float:
    return math.exp(-(min(score, 0.0) ** 2) / 2)


@inlined
def kept_count(surrogate: Surrogate, stage: int) -> int:
    count: int = min(surrogate.evaluated[stage], _KEPT_FLEETS)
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
    """Stores a fleet, and returns its row, in which the caller writes its figures."""
    row: int = surrogate.evaluated[stage] % _KEPT_FLEETS
    surrogate.evaluated[stage] += 1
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
    """Takes the effect of excess CO2 out of the fitted cost.

    The cost has a kink where the cap is first broken, since CO2 beyond that costs nothing.
    """
    weights, figures = surrogate.fit.coefficients, surrogate.figures[stage]
    with_cost = with_itself = 0.0
    for index in range(count):
        excess = figures[surrogate.nearest[index], EXCESS_CO2] - own[EXCESS_CO2]
        with_cost += excess * weights[OTHER_COST, index]
        with_itself += excess * weights[EXCESS_CO2, index]
    if with_itself > 0 and with_cost < 0:
        for index in range(count):
            weights[OTHER_COST, index] -= with_cost / with_itself * weights[EXCESS_CO2, index]


@inner
def _write_coefficients(surrogate: Surrogate, corridor: Corridor, stage: int, count: int) -> None:
    """Expands each fleet's kernel, along the corridor's axes, in the terms of `write_terms`."""
    axes, slopes, terms = axes_of(corridor), surrogate.slopes, surrogate.terms
    coefficients = surrogate.coefficients[stage]
    own_terms = surrogate.fit.terms[corridor.own_cells[stage]]
    store(terms, 0, block_of(0.0))
    for figure in range(len(coefficients)):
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
        for figure in range(len(coefficients)):
            weighted = block_of(surrogate.fit.coefficients[figure, fleet]) * load_block(terms, 0)
            store(coefficients, figure * BLOCK, load_block(coefficients, figure * BLOCK) + weighted)


@inlined
def estimated_change(surrogate: Surrogate, stage: int, cell: int, figure: int) -> float:
    coefficients = load_block(surrogate.coefficients[stage, figure], 0)
    change: float = total(load_block(surrogate.fit.terms, cell * BLOCK) * coefficients)
    return change
