"""Cheapest paths through a corridor, by dynamic programming.

The build limits bound each candidate's step between stages on its own, so the least over all
predecessors is taken one axis at a time.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gep_core.compiled import inlined, inner
from gep_core.search.algorithms.memetic.corridor import Corridor, axes_of, cell_count
from gep_core.support.arrays import Floats, Ints


class Paths(NamedTuple):
    """All but the last are by stage and cell; a cell that may not be used costs infinity."""

    cost: Floats
    cost_so_far: Floats
    """Of the cheapest path from the start, this cell included."""
    cost_to_come: Floats
    """Of the cheapest path to the end, after this cell."""
    scratch: Floats


def new_paths(stages: int, most_cells: int) -> Paths:
    cost, cost_so_far, cost_to_come = np.empty((3, stages, most_cells))
    return Paths(cost, cost_so_far, cost_to_come, np.empty((2, most_cells)))


@inner
def has_cheaper_path(corridor: Corridor, max_builds: Ints, paths: Paths) -> bool:
    """Sweeps forward. Costs count from the plan's own, so a cheaper path sums below 0."""
    cells = cell_count(corridor)
    for stage in range(len(max_builds)):
        reached = paths.cost_so_far[stage, :cells]
        if stage == 0:
            for cell in range(cells):
                reached[cell] = 0.0 if _can_follow(corridor, max_builds, 0, -1, cell) else math.inf
        else:
            before = paths.cost_so_far[stage - 1, :cells]
            _carry(corridor, max_builds, stage, -1, before, reached, paths.scratch[0, :cells])
        cost = paths.cost[stage]
        for cell in range(cells):
            reached[cell] += cost[cell]
    least: float = paths.cost_so_far[len(max_builds) - 1, _cheapest_end(corridor, paths)]
    return least < 0


@inner
def sweep_backward(corridor: Corridor, max_builds: Ints, paths: Paths) -> None:
    cells, last = cell_count(corridor), len(max_builds) - 1
    for cell in range(cells):
        paths.cost_to_come[last, cell] = 0.0
    after = paths.scratch[1, :cells]
    for stage in range(last, 0, -1):
        cost, to_come = paths.cost[stage], paths.cost_to_come[stage]
        for cell in range(cells):
            after[cell] = cost[cell] + to_come[cell]
        before = paths.cost_to_come[stage - 1, :cells]
        _carry(corridor, max_builds, stage, 1, after, before, paths.scratch[0, :cells])


@inner
def _carry(
    corridor: Corridor,
    max_builds: Ints,
    stage: int,
    direction: int,
    source: Floats,
    target: Floats,
    spare: Floats,
) -> None:
    """For each cell, the least of `source` over the cells that this stage's builds link to it."""
    axes = axes_of(corridor)
    if len(axes) % 2 == 0:  # The two arrays take turns, and the last turn must be the target's.
        target, spare = spare, target
    for index, axis in enumerate(axes):
        for cell in range(len(target)):
            target[cell] = math.inf
        between = corridor.corners[stage, axis.column] - corridor.corners[stage - 1, axis.column]
        most = max_builds[stage, axis.column]
        for rise in range(max(-between, 1 - axis.width), min(most - between, axis.width - 1) + 1):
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
    """Units of one axis that lead from a cell of the stage before, if there is one, to this."""
    column = corridor.axes[index].column
    builds: int = corridor.corners[stage, column] + corridor.places[index, cell]
    if stage > 0:
        builds -= corridor.corners[stage - 1, column] + corridor.places[index, before]
    return builds


@inlined
def _can_follow(corridor: Corridor, max_builds: Ints, stage: int, before: int, cell: int) -> bool:
    for index, axis in enumerate(axes_of(corridor)):
        if not 0 <= _builds(corridor, stage, index, before, cell) <= max_builds[stage, axis.column]:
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
def trace_back(corridor: Corridor, max_builds: Ints, paths: Paths, plan: Ints) -> None:
    """Rewrites the plan that the corridor lies around as the cheapest path."""
    cell = _cheapest_end(corridor, paths)
    for stage in range(len(plan) - 1, -1, -1):
        best, least = -1, math.inf
        for before in range(cell_count(corridor) if stage > 0 else 0):
            cost = paths.cost_so_far[stage - 1, before]
            if cost < least and _can_follow(corridor, max_builds, stage, before, cell):
                best, least = before, cost
        for index, axis in enumerate(axes_of(corridor)):
            plan[stage, axis.column] = _builds(corridor, stage, index, best, cell)
        cell = best
