"""Cheapest paths through a corridor, by dynamic programming.

The build limits bound each candidate's step between stages on its own, so the least over all
predecessors is taken one axis at a time.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gep_core.compiled import inlined, inner
from gep_core.problem.compiled_decisions import cell_range
from gep_core.problem.decisions import Bounds
from gep_core.search.algorithms.memetic.corridor import Corridor, axes_of, cell_count
from gep_core.support.arrays import Floats, Ints


class Paths(NamedTuple):
    """All but the last are by stage and cell; a cell that may not be used costs infinity."""

    cost: Floats
    cost_so_far: Floats
    """The cost of the cheapest path from the start, this cell included."""
    cost_to_come: Floats
    """The cost of the cheapest path to the end, after this cell."""
    scratch: Floats


def new_paths(stages: int, most_cells: int) -> Paths:
    cost, cost_so_far, cost_to_come = np.empty((3, stages, most_cells))
    return Paths(cost, cost_so_far, cost_to_come, np.empty((2, most_cells)))


@inner
def has_cheaper_path(corridor: Corridor, bounds: Bounds, paths: Paths) -> bool:
    """Fills in `cost_so_far`. Costs are relative to the plan's own, so a cheaper path is < 0."""
    cells = cell_count(corridor)
    for stage in range(len(paths.cost)):
        reached = paths.cost_so_far[stage, :cells]
        if stage == 0:
            for cell in range(cells):
                reached[cell] = 0.0 if _can_follow(corridor, bounds, 0, -1, cell) else math.inf
        else:
            before = paths.cost_so_far[stage - 1, :cells]
            _carry(corridor, bounds, stage, -1, before, reached, paths.scratch[0, :cells])
        cost = paths.cost[stage]
        for cell in range(cells):
            reached[cell] += cost[cell]
    least: float = paths.cost_so_far[len(paths.cost) - 1, _cheapest_end(corridor, paths)]
    return least < 0


@inner
def sweep_backward(corridor: Corridor, bounds: Bounds, paths: Paths) -> None:
    cells, last = cell_count(corridor), len(paths.cost) - 1
    for cell in range(cells):
        paths.cost_to_come[last, cell] = 0.0
    after = paths.scratch[1, :cells]
    for stage in range(last, 0, -1):
        cost, to_come = paths.cost[stage], paths.cost_to_come[stage]
        for cell in range(cells):
            after[cell] = cost[cell] + to_come[cell]
        before = paths.cost_to_come[stage - 1, :cells]
        _carry(corridor, bounds, stage, 1, after, before, paths.scratch[0, :cells])


@inner
def _carry(
    corridor: Corridor,
    bounds: Bounds,
    stage: int,
    direction: int,
    source: Floats,
    target: Floats,
    spare: Floats,
) -> None:
    """For each cell, the least of `source` among the cells that are an allowed build away."""
    axes = axes_of(corridor)
    if len(axes) % 2 == 0:  # The two arrays take turns, and the last turn must be the target's.
        target, spare = spare, target
    for index, axis in enumerate(axes):
        for cell in range(len(target)):
            target[cell] = math.inf
        between = corridor.corners[stage, axis.column] - corridor.corners[stage - 1, axis.column]
        least, most = cell_range(bounds, stage, axis.column)
        lowest, highest = max(least - between, 1 - axis.width), min(most - between, axis.width - 1)
        for rise in range(lowest, highest + 1):
            shift = direction * rise
            first, end = max(0, -shift * axis.stride), len(target) - max(0, shift * axis.stride)
            shifted = source[first + shift * axis.stride : end + shift * axis.stride]
            places = corridor.places[index, first:end]
            _lower(target[first:end], shifted, places, -shift, axis.width - shift)
        source, target, spare = target, spare, target


@inner
def _lower(target: Floats, source: Floats, places: NDArray[np.int32], low: int, high: int) -> None:
    """One flat pass, so that it vectorises; `places` masks what would wrap round an axis."""
    for cell in range(len(target)):
        offer, kept = source[cell], target[cell]
        is_lower = (places[cell] >= low) & (places[cell] < high) & (offer < kept)
        target[cell] = offer if is_lower else kept


@inlined
def _builds(corridor: Corridor, stage: int, index: int, before: int, cell: int) -> int:
    """The units that one axis builds to get from the cell `before` to `cell` in this stage."""
    column = corridor.axes[index].column
    builds: int = corridor.corners[stage, column] + corridor.places[index, cell]
    if stage > 0:
        builds -= corridor.corners[stage - 1, column] + corridor.places[index, before]
    return builds


@inlined
def _can_follow(corridor: Corridor, bounds: Bounds, stage: int, before: int, cell: int) -> bool:
    for index, axis in enumerate(axes_of(corridor)):
        least, most = cell_range(bounds, stage, axis.column)
        if not least <= _builds(corridor, stage, index, before, cell) <= most:
            return False
    return True


@inner
def _cheapest_end(corridor: Corridor, paths: Paths) -> int:
    ends, best = paths.cost_so_far[len(paths.cost) - 1], 0
    for cell in range(cell_count(corridor)):
        if ends[cell] < ends[best]:
            best = cell
    return best


@inner
def trace_back(corridor: Corridor, bounds: Bounds, paths: Paths, plan: Ints) -> None:
    """Turns `plan`, around which the corridor was laid, into the cheapest path."""
    cell = _cheapest_end(corridor, paths)
    for stage in range(len(plan) - 1, -1, -1):
        best, least = -1, math.inf
        for before in range(cell_count(corridor) if stage > 0 else 0):
            cost = paths.cost_so_far[stage - 1, before]
            if cost < least and _can_follow(corridor, bounds, stage, before, cell):
                best, least = before, cost
        for index, axis in enumerate(axes_of(corridor)):
            plan[stage, axis.column] = _builds(corridor, stage, index, best, cell)
        cell = best
