"""A plane under each stage's running cost, and the lower bound that follows from them."""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import Floats
from gep_core.exact.space import Space


class Planes(NamedTuple):
    """No feasible state of a stage runs for less than `heights[t] + slopes[t] @ units`."""

    heights: Floats
    slopes: Floats


def flat_planes(space: Space) -> Planes:
    """No running cost is negative."""
    return Planes(np.zeros(len(space.max_builds)), np.zeros(space.max_builds.shape))


def build_costs(space: Space, planes: Planes) -> Floats:
    """By stage and candidate: what a unit built then adds, if running costs lie on the planes."""
    costs: Floats = (space.system.unit_cost + planes.slopes)[::-1].cumsum(axis=0)[::-1]
    return costs


def least_cost(space: Space, planes: Planes) -> float:
    """The cheapest plan on the planes, which builds all that pays and nothing else."""
    savings = np.minimum(build_costs(space, planes), 0) * space.max_builds
    return float(space.system.stages["fixed_cost"].sum() + planes.heights.sum() + savings.sum())
