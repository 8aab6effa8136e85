"""Simulated annealing on the surrogate's estimates, with prices in place of the limits.

Good plans lie along a narrow ridge, where the reliability limit and the CO2 cap both bind. To
follow it, say from nuclear to wind with stores, many candidates must change at once, which no
corridor allows. But once each limit has its price, one unit at a time will do. So the annealing
minimises an augmented Lagrangian, whose prices follow the plan. After each few sweeps it evaluates
the plan's fleets and fits the estimates again. It leaves those fleets for `recombination`.

With futures, each cell has a temperature in proportion to its probability, as its costs are. So an
unlikely future is searched as finely as a likely one.
"""

import math
from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined, inner
from gep_core.compiled.simd import OCTET, load_octet, octet_of, positive_part, total
from gep_core.problem.compiled_decisions import advance_units, cell_range
from gep_core.problem.decisions import Bounds
from gep_core.problem.tree import ROOT
from gep_core.search.algorithms.memetic.surrogate import (
    SMOOTH_COST,
    Surrogate,
    add_figures,
    fit_around,
    measure_slope,
    recall_or_evaluate,
    unserved_cost,
)
from gep_core.search.evaluation_log import has_time_left
from gep_core.search.random_numbers import below, either_way, uniform
from gep_core.search.run import Run
from gep_core.support.arrays import Floats, Ints

_SWEEPS = 20
"""For each fit. A sweep tries two moves for each cell of the plan."""
_FIRST_TEMPERATURE, _COLDEST_END, _HOTTEST_END = 0.2, 0.015, 0.1
"""As shares of what a typical unit costs in one stage. A cold end searches one region closely,
and a hot end leaves fleets in several, so each start draws its own."""
_FIRST_REACH = 3.0
"""How many typical units a candidate may move between two fits. It falls to one."""
_FIRST_SCALE = 0.1
"""Smaller units, as `Surrogate.scales` measures them, are at first moved several at a time."""
_PRICE_RATE, _LARGEST_EXCESS = 0.1, 3.0
"""A sweep moves a price by this share of its figure's excess, which counts up to this much."""
_DEAREST = 100.0
"""A limit's price never makes a typical unit worth more than this many times its cost."""
_END_CHANCE = 0.8
"""Of a move ending at a stage where it can end."""
_MANY_NODES, _CHANCE_FOR_MANY = 100, 0.125
"""A move that can reach more nodes than this is tried only with this chance. A large tree has few
cells that so many futures share, but their moves would take most of the time."""
_UNDRAWN = -1
_USUAL_PRICE = 2.0
"""A limit's price rarely makes a typical unit worth more than this many times its cost."""
_FITS_TO_A_SLOPE = 40
"""Where slopes are measured, each is measured again after so many fits."""


class Annealing(NamedTuple):
    units: Ints
    fitted_units: Ints
    """Both by stage and column: the plan's fleets now, and at the last fit."""
    figures: Floats
    tried_figures: Floats
    """Both by stage and figure, as the next four are: the estimates now, and after a move."""
    prices: Floats
    gains: Floats
    """One over what a typical unit changes the figure by."""
    pressures: Floats
    most_pressures: Floats
    """The price, and its highest value, in temperatures for a typical unit."""
    energies: Floats
    tried_energies: Floats
    """Both by stage: the estimated cost with the priced limits, in temperatures."""
    sizes: Floats
    """By column: its unit in typical units."""
    moved: Ints
    ends: Ints
    """Scratch: a move's nodes and, by stage, whether it ends there in the futures where it can."""


def new_annealing(surrogate: Surrogate) -> Annealing:
    stages, columns, figures = surrogate.slopes.shape
    return Annealing._make(
        (
            *np.zeros((2, stages, columns), np.int64),
            *np.zeros((6, stages, figures)),
            *np.zeros((2, stages)),
            np.zeros(columns),
            *np.zeros((2, stages), np.int64),
        )
    )


@inlined
def start_annealing(run: Run, annealing: Annealing, plan: Ints) -> float:
    """Returns the factor by which the temperature is to fall."""
    annealing.prices[:] = 0.0
    for stage in range(len(plan)):
        advance_units(run.bounds, plan, stage, annealing.units)
    last: float = _COLDEST_END * (_HOTTEST_END / _COLDEST_END) ** uniform(run.rng)
    return last / _FIRST_TEMPERATURE


@inner
def anneal(
    run: Run, surrogate: Surrogate, annealing: Annealing, cooling: float, fit: int, fits: int
) -> None:
    """Evaluates the fleets, fits, and moves on. It cools as `fit` counts up to `fits`."""
    progress, probability = fit / fits, run.ties.probability
    unit_cost = _size_units(run, surrogate, annealing, progress)
    share = _FIRST_TEMPERATURE * cooling**progress
    temperature, reach = share * unit_cost, _FIRST_REACH ** (1.0 - progress)
    for stage, units in enumerate(annealing.units):
        period = _FITS_TO_A_SLOPE if fit > 0 else 1
        for column in range(fit % period, surrogate.measured_slopes.shape[1], period):
            measure_slope(run, surrogate, stage, units, column)
        row = recall_or_evaluate(run, surrogate, stage, units)
        if row < 0:
            return
        fit_around(surrogate, stage, row)
        for column in range(len(units)):
            annealing.fitted_units[stage, column] = units[column]
        for figure in range(annealing.figures.shape[1]):
            annealing.figures[stage, figure] = surrogate.figures[stage, row, figure]
            _scale_figure(
                surrogate, annealing, stage, figure, temperature, share, probability[stage]
            )
    for _ in range(_SWEEPS):
        if not has_time_left(run.log):
            return
        for stage in range(len(annealing.units)):
            _update_prices(surrogate, annealing, stage, temperature * probability[stage])
        for stage in range(len(annealing.units)):
            for _ in range(2 * len(annealing.sizes)):
                _try_move(run, surrogate, annealing, stage, temperature, reach)


@inlined
def _size_units(run: Run, surrogate: Surrogate, annealing: Annealing, progress: float) -> float:
    """Fills in `sizes`, and returns what a typical unit costs in one stage."""
    mean_scale, first_scale = surrogate.scales.mean(), _FIRST_SCALE
    candidates = (len(annealing.sizes) + run.bounds.sign.sum()) // 2
    if 0 < candidates < len(annealing.sizes):
        # Many small plants that may retire would leave it too cold for a candidate ever to move.
        first_scale = max(first_scale, surrogate.scales[:candidates].mean())
    bundle = max(1.0, first_scale / mean_scale) ** (1.0 - progress)
    for column, scale in enumerate(surrogate.scales):
        annealing.sizes[column] = scale / (mean_scale * bundle)
    cells_in_a_future = run.ties.paths.shape[1] * len(annealing.sizes)
    cost: float = max(run.unit_cost_scale, 1e-9) * bundle / cells_in_a_future
    return cost


@inlined
def _scale_figure(
    surrogate: Surrogate,
    annealing: Annealing,
    stage: int,
    figure: int,
    temperature: float,
    share: float,
    probability: float,
) -> None:
    """`share` is the temperature as a share of a typical unit's cost."""
    temperature, most_pressure = temperature * probability, _DEAREST / share
    squares = 1e-30
    for column, size in enumerate(annealing.sizes):
        squares += (surrogate.slopes[stage, column, figure] / size) ** 2
    typical = math.sqrt(squares / len(annealing.sizes))
    if surrogate.first_band <= figure < surrogate.end_band:
        most_pressure = typical / temperature  # A band is a cost, so its price is at most 1.
    elif probability < 1:
        # A limit in one future can force a unit on all that share the cell. Its price must then
        # pay for all of them, so the penalty stiffens as the price outgrows the usual.
        worth = annealing.prices[stage, figure] * typical * share / temperature
        stiffness = math.sqrt(min(max(worth / _USUAL_PRICE, 1.0), 1.0 / probability))
        typical, most_pressure = typical / stiffness, most_pressure * stiffness
    annealing.gains[stage, figure] = 1.0 / typical
    annealing.most_pressures[stage, figure] = most_pressure
    annealing.pressures[stage, figure] = annealing.prices[stage, figure] * typical / temperature


@inlined
def _update_prices(
    surrogate: Surrogate, annealing: Annealing, stage: int, temperature: float
) -> None:
    figures, pressures = annealing.figures[stage], annealing.pressures[stage]
    for figure, gain in enumerate(annealing.gains[stage]):
        excess = min((figures[figure] - surrogate.ceilings[stage, figure]) * gain, _LARGEST_EXCESS)
        pressure = max(pressures[figure] + _PRICE_RATE * excess, 0.0)
        pressures[figure] = min(pressure, annealing.most_pressures[stage, figure])
        annealing.prices[stage, figure] = pressures[figure] * gain * temperature
    annealing.energies[stage] = _energy(surrogate, annealing, stage, figures, temperature)


@inlined
def _energy(
    surrogate: Surrogate, annealing: Annealing, stage: int, figures: Floats, temperature: float
) -> float:
    """Each figure adds a parabola near its ceiling, and a line beyond its highest price."""
    twice = octet_of(0.0)
    for first in range(0, len(figures), OCTET):
        at = stage * len(figures) + first
        excess = load_octet(figures, first) - load_octet(surrogate.ceilings, at)
        pressure = load_octet(annealing.pressures, at) + excess * load_octet(annealing.gains, at)
        above = positive_part(pressure)
        beyond = positive_part(pressure - load_octet(annealing.most_pressures, at))
        twice = twice + (above - beyond) * (above + beyond)
    cost = figures[SMOOTH_COST] + unserved_cost(surrogate, stage, figures)
    energy: float = cost / temperature + total(twice) / 2
    return energy


@inlined
def _try_move(
    run: Run,
    surrogate: Surrogate,
    annealing: Annealing,
    turn: int,
    temperature: float,
    reach: float,
) -> None:
    """Adds or removes units of one column in a run of stages, by the Metropolis rule."""
    units, bounds, rng, probability = annealing.units, run.bounds, run.rng, run.ties.probability
    column = below(rng, units.shape[1])
    # A large tree does not fit in the processor's cache, so its nodes take turns.
    first = turn if len(units) > _MANY_NODES else below(rng, len(units))
    if bounds.decider[first, column] != first:
        return
    size, is_curved = annealing.sizes[column], column < surrogate.curvatures.shape[1]
    most = int(1.0 / size)
    if bounds.sign[column] < 0:
        most = min(most, bounds.most_units[first, column])
    change = either_way(rng) * (1 + below(rng, most))
    first = _first_cell(run, units, first, column, change)
    if first == ROOT:
        return
    nodes = run.ties.end[first, column] - run.ties.first[first, column]
    if nodes > _MANY_NODES and uniform(rng) > _CHANCE_FOR_MANY:
        return
    moved, rise = annealing.moved[: _list_moved(run, annealing, first, column, change)], 0.0
    for stage in moved:
        after = units[stage, column] + change
        apart = abs(after - annealing.fitted_units[stage, column])
        if apart > max(1.0, reach / size) or not 0 <= after <= bounds.most_units[stage, column]:
            return
        tried = annealing.tried_figures[stage]
        add_figures(tried, annealing.figures[stage], surrogate.slopes[stage, column], change)
        if is_curved:
            curvature = surrogate.curvatures[stage, column, column]
            add_figures(tried, tried, curvature, change * change / 2)
        energy = _energy(surrogate, annealing, stage, tried, temperature * probability[stage])
        annealing.tried_energies[stage] = energy
        rise += probability[stage] * (energy - annealing.energies[stage])
    if rise > -math.log(1.0 - uniform(rng)) * run.ties.cell_probability[first, column]:
        return
    for stage in moved:
        units[stage, column] += change
        annealing.energies[stage] = annealing.tried_energies[stage]
        for figure in range(annealing.figures.shape[1]):
            annealing.figures[stage, figure] = annealing.tried_figures[stage, figure]
        for other in range(surrogate.curvatures.shape[1] if is_curved else 0):
            slope = surrogate.slopes[stage, other]
            add_figures(slope, slope, surrogate.curvatures[stage, column, other], change)


@inlined
def _first_cell(run: Run, units: Ints, node: int, column: int, change: int) -> int:
    """The decider of the latest cell up to this one that can make the change, or ROOT.

    It passes a branching only with the branch's probability. Otherwise the costly moves of the
    whole tree would be tried once for every future.
    """
    bounds, probability = run.bounds, run.ties.cell_probability
    while not _may_build(bounds, units, node, column, change):
        parent = bounds.parent[node]
        if parent == ROOT:
            return ROOT
        share = probability[node, column] / probability[parent, column]
        if share < 1 and uniform(run.rng) > share:
            return ROOT
        node = bounds.decider[parent, column]
    return node


@inlined
def _list_moved(run: Run, annealing: Annealing, first: int, column: int, change: int) -> int:
    """Fills in `moved`, from the cell `first` to those that undo the change. Returns how many."""
    ties, ends = run.ties, annealing.ends
    place, count, last_stage = ties.first[first, column], 0, ties.stage[first]
    while place < ties.end[first, column]:
        node = ties.nodes[column, place]
        stage = ties.stage[node]
        if stage > last_stage:
            last_stage, ends[stage] = stage, _UNDRAWN
        if node != first and _may_build(run.bounds, annealing.units, node, column, -change):
            if ends[stage] == _UNDRAWN:
                ends[stage] = uniform(run.rng) < _END_CHANCE
            if ends[stage] or not run.bounds.in_service[node, column]:
                place = ties.end[node, column]
                continue
        for _ in range(ties.tied[node, column]):
            annealing.moved[count] = ties.nodes[column, place]
            count, place = count + 1, place + 1
    return count


@inlined
def _may_build(bounds: Bounds, units: Ints, stage: int, column: int, change: int) -> bool:
    """Whether a cell of the plan stays within its bounds with this change."""
    least, most = cell_range(bounds, stage, column)
    parent = bounds.parent[stage]
    built = units[stage, column] - (units[parent, column] if parent != ROOT else 0)
    return bool(least <= built + change <= most)
