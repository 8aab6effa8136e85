"""Estimates of a stage's cost and limits, from the evaluated fleets nearest to a given one.

Each figure is a quadratic in all the columns, fitted in its kernel form, so that it can do with
fewer fleets than it has terms. Estimates only choose what to evaluate next.

With very many plants that may retire, a fit has fewer fleets than there are columns. The later
columns then enter only linearly, and the fit corrects slopes that are measured one unit at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined, inner, record
from gep_core.compiled.simd import OCTET, load_octet, octet_of, store
from gep_core.problem.limit_tables import measure_excess
from gep_core.search.algorithms.memetic.regression import factorise
from gep_core.search.evaluation_log import is_running, stages_left
from gep_core.search.population import copy_plan, is_same_plan
from gep_core.search.run import Run, evaluate_stage_in_detail, fleet_key
from gep_core.support.arrays import Floats, Ints, Records

SMOOTH_COST, FIRST_LIMIT = range(2)
"""A fleet's figures are its smooth cost, the measure of each operating limit, the bands of the CO2
cap's cost, and the MW beyond each capacity limit. See `StageDetail` for the first and the third.
A probability is held as a score: see `_as_figure`."""

SCORE = record(
    key=np.uint64,
    cost=np.float64,
    violation=np.float64,
    distance=np.float64,  # From the stage's centre,
    differing=np.int64,  # and the `column_bit` of each column in which it differs from that.
    cost_so_far=np.float64,  # For `recombination`: the least cost that comes with this fleet,
    best_row=np.int64,  # and the fleet here that goes with this row of the next node in the pass.
)
STAGE = record(
    evaluated=np.int64,
    compared=np.int64,  # So many of those have been compared with the centre.
    blackout_cost=np.float64,
)

_MOST_KEPT, _FEWEST_KEPT = 2048, 16
"""Fleets for each stage."""
_MOST_CURVED = 24
"""Columns with quadratic terms, unless they are all candidates on a single path."""
_KEPT_BYTES, _CURVATURE_BYTES = 250e6, 100e6
"""On a large tree, fewer fleets are kept and fewer columns curved, to stay within these."""
_UNIT_DISTANCE = 0.1
"""The kernel's length scale, as a share of the mean peak load."""
_MOST_IN_A_FIT = 64
_LEAST_SCALE = 0.02
"""Keeps a tiny unit's part of the kernel above the ridge of `factorise`."""
_CUBIC_WEIGHT = 0.25
_LEAST_PROBABILITY = 1e-13


class Surrogate(NamedTuple):
    units: Ints
    """By stage: the fleets evaluated since `forget`. The newest takes the place of the oldest."""
    figures: Floats
    scores: Records
    """Both by stage and fleet. Figures are padded with zeros to a multiple of OCTET."""
    stages: Records
    centres: Ints
    """By stage: the fleet from which distances were last measured."""
    first_band: int
    end_band: int
    """Where the bands are among the figures."""
    ceilings: Floats
    """By stage and figure: above this it breaks a limit, or a band begins to cost."""
    scales: Floats
    """By column: how far apart two fleets are that differ by one unit of it."""
    slopes: Floats
    """By stage, column and figure, at the fleet around which the stage was last fitted."""
    curvatures: Floats
    """By stage, two of the curved columns, and figure."""
    measured_slopes: Floats
    """Like `slopes`, from `measure_slope`. It has no columns if all are curved."""
    nearest: Ints
    distances: Floats
    offsets: Floats
    offset_columns: Ints
    offset_counts: Ints
    kernel: Floats
    weights: Floats
    """These seven are scratch, by fleet in the fit."""


def new_surrogate(run: Run) -> Surrogate:
    (stages, columns), limits = run.bounds.max_builds.shape, run.limits
    fleets = min((columns + 1) * (columns + 2), _MOST_IN_A_FIT)
    scales = run.screening.size_mw / (_UNIT_DISTANCE * limits.peak_mw.mean())
    first_band = FIRST_LIMIT + limits.operating.shape[1]
    end_band = first_band + run.co2_bands
    figures = end_band + -end_band % OCTET + limits.excess_mw.shape[1]
    ceilings = np.zeros((stages, figures))
    ceilings[:, SMOOTH_COST] = math.inf
    for (stage, index), limit in np.ndenumerate(limits.operating):
        ceilings[stage, FIRST_LIMIT + index] = _as_figure(limit, limit["ceiling"])
    kept, curved = _MOST_KEPT, columns
    if not run.bounds.only_builds:
        fleet_bytes = 8 * (columns + figures) + SCORE.itemsize
        kept = min(kept, max(int(_KEPT_BYTES / (stages * fleet_bytes)), _FEWEST_KEPT))
        curved = min(curved, _MOST_CURVED, math.isqrt(int(_CURVATURE_BYTES / (8 * ceilings.size))))
    return Surrogate(
        units=np.empty((stages, kept, columns), np.int64),
        figures=np.zeros((stages, kept, figures)),
        scores=np.empty((stages, kept), SCORE),
        stages=np.zeros(stages, STAGE),
        centres=np.zeros((stages, columns), np.int64),
        first_band=first_band,
        end_band=end_band,
        ceilings=ceilings,
        scales=scales.clip(min=_LEAST_SCALE),
        slopes=np.empty((stages, columns, figures)),
        curvatures=np.empty((stages, curved, curved, figures)),
        measured_slopes=np.zeros((stages, columns if curved < columns else 0, figures)),
        nearest=np.empty(fleets, np.int64),
        distances=np.empty(fleets),
        offsets=np.empty((fleets, columns)),
        offset_columns=np.empty((fleets, columns), np.int64),
        offset_counts=np.empty(fleets, np.int64),
        kernel=np.empty((fleets, fleets)),
        weights=np.empty((fleets, figures)),
    )


def _as_figure(limit: Records, measure: float) -> float:
    """A probability becomes roughly its normal deviate, which is nearly linear in capacity.

    That score is negative, and rises to 0 as the probability rises to 1.
    """
    if not limit["is_probability"] or measure == math.inf:
        return measure
    return -math.sqrt(-2 * math.log(min(max(measure / limit["scale"], _LEAST_PROBABILITY), 1.0)))


_compiled_as_figure = inlined(_as_figure)


@inlined
def unserved_cost(surrogate: Surrogate, stage: int, figures: Floats) -> float:
    score = min(figures[surrogate.first_band - 1], 0.0)  # Unserved energy is the last limit.
    cost: float = surrogate.stages[stage].blackout_cost * math.exp(-score * score / 2)
    return cost


@inlined
def kept_count(surrogate: Surrogate, stage: int) -> int:
    count: int = min(surrogate.stages[stage].evaluated, surrogate.units.shape[1])
    return count


@inlined
def forget(surrogate: Surrogate) -> None:
    for stage in surrogate.stages:
        stage.evaluated = stage.compared = 0


@inner
def recall_or_evaluate(run: Run, surrogate: Surrogate, stage: int, units: Ints) -> int:
    """The fleet's row, or -1 if it is new and too little budget would be left for a plan."""
    key = fleet_key(run, stage, units)
    for row in range(kept_count(surrogate, stage) - 1, -1, -1):
        if surrogate.scores[stage, row].key == key:
            return row
    if stages_left(run.log) <= len(surrogate.stages):
        return -1
    row = int(surrogate.stages[stage].evaluated) % len(surrogate.units[stage])
    figures, kept = surrogate.figures[stage, row], surrogate.scores[stage, row]
    measures = figures[FIRST_LIMIT : surrogate.end_band]
    score, detail = evaluate_stage_in_detail(run, stage, units, measures)
    if not is_running(run.log):
        return -1
    surrogate.stages[stage].evaluated += 1
    surrogate.stages[stage].blackout_cost = detail.blackout_cost
    copy_plan(units, surrogate.units[stage, row])
    kept.key, kept.cost, kept.violation = key, score.cost, score.violation
    figures[SMOOTH_COST] = score.cost - detail.unserved_cost - detail.cap_cost
    for index, limit in enumerate(run.limits.operating[stage]):
        measures[index] = _compiled_as_figure(limit, measures[index])
    excess_mw = figures[len(figures) - run.excess_mw.shape[1] :]
    measure_excess(run.limits, stage, units, excess_mw)
    for index in range(len(excess_mw)):
        if excess_mw[index] == -math.inf:
            excess_mw[index] = 0.0
    return row


@inlined
def add_figures(target: Floats, start: Floats, step: Floats, times: float) -> None:
    """Sets `target` to `start + times * step`."""
    for first in range(0, len(target), OCTET):
        store(target, first, load_octet(start, first) + octet_of(times) * load_octet(step, first))


@inner
def measure_slope(run: Run, surrogate: Surrogate, stage: int, units: Ints, column: int) -> None:
    """Evaluates a fleet, and the same with one unit more or less in a column."""
    step = 1 if units[column] < run.bounds.most_units[stage, column] else -1
    if units[column] + step < 0:
        return
    copy_plan(units, run.units)
    run.units[column] += step
    row = recall_or_evaluate(run, surrogate, stage, run.units)
    own = recall_or_evaluate(run, surrogate, stage, units)
    if min(row, own) >= 0:
        higher, lower = (row, own) if step > 0 else (own, row)
        slope, figures = surrogate.measured_slopes[stage, column], surrogate.figures[stage]
        add_figures(slope, figures[higher], figures[lower], -1.0)


@inner
def fit_around(surrogate: Surrogate, stage: int, own: int) -> None:
    """Fits the differences from the fleet in row `own`. Fleets count less the farther they are."""
    units, figures, scales = surrogate.units[stage], surrogate.figures[stage], surrogate.scales
    kernel, weights, offsets = surrogate.kernel, surrogate.weights, surrogate.offsets
    slopes, curvatures = surrogate.slopes[stage], surrogate.curvatures[stage]
    measured, curved = surrogate.measured_slopes[stage], len(curvatures)
    count = _find_nearest(surrogate, stage, units[own])
    for index, row in enumerate(surrogate.nearest[:count]):
        _write_offsets(surrogate, index, units[row], units[own])
        # Slopes are measured only if some columns are not curved.
        listed = surrogate.offset_counts[index] if len(measured) else 0
        differing = surrogate.offset_columns[index, :listed]
        for other in range(index + 1):
            product = 0.0
            for column in range(curved):
                product += offsets[index, column] * offsets[other, column]
            square = product**2
            for column in differing:
                if column >= curved:
                    product += offsets[index, column] * offsets[other, column]
            kernel[index, other] = product + square
        # The cubic terms that the fit leaves out count as noise.
        kernel[index, index] += _CUBIC_WEIGHT * surrogate.distances[index] ** 3
        add_figures(weights[index], figures[row], figures[own], -1.0)
        for column in differing:
            apart = units[own, column] - units[row, column]
            add_figures(weights[index], weights[index], measured[column], apart)
    if count > 0:
        _solve(kernel, weights, count)
    slopes[:], curvatures[:] = 0.0, 0.0
    for column, slope in enumerate(measured):
        add_figures(slopes[column], slopes[column], slope, 1.0)
    for index in range(count):
        for column in surrogate.offset_columns[index, : surrogate.offset_counts[index]]:
            along = offsets[index, column] * scales[column]
            add_figures(slopes[column], slopes[column], weights[index], along)
            for other in range(curved if column < curved else 0):
                if offsets[index, other] != 0:
                    curvature = curvatures[column, other]
                    both = 2 * along * offsets[index, other] * scales[other]
                    add_figures(curvature, curvature, weights[index], both)


@inlined
def _write_offsets(surrogate: Surrogate, index: int, units: Ints, own_units: Ints) -> None:
    """Also lists the columns in which the fleets differ: among hundreds, only a few."""
    count = 0
    for column, scale in enumerate(surrogate.scales):
        surrogate.offsets[index, column] = (units[column] - own_units[column]) * scale
        surrogate.offset_columns[index, count] = column
        count += units[column] != own_units[column]
    surrogate.offset_counts[index] = count


@inlined
def column_bit(column: int) -> int:
    """Columns that are 64 apart share one."""
    return 1 << column % 64


@inner
def compare_with(surrogate: Surrogate, stage: int, centre: Ints) -> None:
    """Fills in each kept fleet's `distance` and `differing`.

    Most corridors leave the plan as it is, and then only the new fleets need that.
    """
    counts, units = surrogate.stages[stage], surrogate.units[stage]
    if not is_same_plan(surrogate.centres[stage], centre):
        copy_plan(centre, surrogate.centres[stage])
        counts.compared = 0
    for number in range(max(counts.compared, counts.evaluated - len(units)), counts.evaluated):
        row, distance, differing = number % len(units), 0.0, 0
        for column in range(len(centre)):
            apart = units[row, column] - centre[column]
            distance += (apart * surrogate.scales[column]) ** 2
            differing |= column_bit(column) * (apart != 0)
        kept = surrogate.scores[stage, row]
        kept.distance, kept.differing = distance, differing
    counts.compared = counts.evaluated


@inner
def _find_nearest(surrogate: Surrogate, stage: int, own_units: Ints) -> int:
    compare_with(surrogate, stage, own_units)
    nearest, distances, count = surrogate.nearest, surrogate.distances, 0
    for row in range(kept_count(surrogate, stage) - 1, -1, -1):
        distance = surrogate.scores[stage, row].distance
        if distance > 0 and (count < len(nearest) or distance < distances[count - 1]):
            count = min(count + 1, len(nearest))
            place = count - 1
            while place > 0 and distances[place - 1] > distance:
                nearest[place], distances[place] = nearest[place - 1], distances[place - 1]
                place -= 1
            nearest[place], distances[place] = row, distance
    return count


@inner
def _solve(kernel: Floats, weights: Floats, count: int) -> None:
    """Like `regression.solve_fit`, but for all the figures at once."""
    factorise(kernel, count)
    for row in range(count):
        for earlier in range(row):
            add_figures(weights[row], weights[row], weights[earlier], -kernel[row, earlier])
        for figure in range(weights.shape[1]):
            weights[row, figure] /= kernel[row, row]
    for row in range(count - 1, -1, -1):
        for later in range(row + 1, count):
            add_figures(weights[row], weights[row], weights[later], -kernel[later, row])
        for figure in range(weights.shape[1]):
            weights[row, figure] /= kernel[row, row]
