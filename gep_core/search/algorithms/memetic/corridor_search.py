"""What the two workers share: a corridor, the paths through it, and the search's settings."""

from typing import NamedTuple

import numpy as np

from gep_core.compiled.simd import BLOCK
from gep_core.search.algorithms.memetic.corridor import Corridor, new_corridor
from gep_core.search.algorithms.memetic.paths import Paths, new_paths
from gep_core.search.parameters import Params
from gep_core.search.run import Run
from gep_core.support.arrays import Floats

BROKEN_STAGE_PENALTY = 1e3
"""Making a stage feasible earns this many times the plan's cost plus `unit_cost_scale`.

So a path that mends a stage always wins.
"""


class CorridorSearch(NamedTuple):
    corridor: Corridor
    paths: Paths
    terms: Floats
    """By cell: the terms of a quadratic in its place, as `regression.write_terms` writes them."""
    rounds: int
    batch: int
    optimism: float
    least_penalty: float


def new_corridor_search(run: Run, most_cells: int, params: Params) -> CorridorSearch:
    return CorridorSearch(
        corridor=new_corridor(run.bounds, run.limits, most_cells),
        paths=new_paths(len(run.bounds.max_builds), most_cells),
        terms=np.empty((most_cells, BLOCK)),
        rounds=int(params["rounds"]),
        batch=min(int(params["batch"]), most_cells),
        optimism=float(params["optimism"]),
        least_penalty=1.0 + BROKEN_STAGE_PENALTY * run.unit_cost_scale,
    )
