"""What ties the nodes of a plan together, as rows of a linear program in the units standing."""

import numpy as np
from scipy import sparse

from gep_core.exact.state_space import StateSpace
from gep_core.problem.decisions import deciding_cells, plan_matrix
from gep_core.support.arrays import Floats

MOST_NODES = 400
"""A larger tree of futures is not relaxed, since HiGHS's time grows faster than the nodes."""


def plan_rows(space: StateSpace, variables: int | None = None) -> tuple[sparse.csr_array, Floats]:
    """Every plan has `matrix @ units <= limits`. The units come first among the `variables`.

    A node that decides a cell keeps the range of its rise, and any other has its decider's units.
    """
    bounds = space.model.bounds
    deciders = deciding_cells(bounds).ravel()
    decides = deciders == np.arange(len(deciders))
    rises = sparse.csr_array(plan_matrix(bounds, variables))
    units = sparse.eye_array(*rises.shape, format="csr")
    rises, differences = rises[decides], (units - units[deciders])[~decides]
    most, least = space.most_rise.ravel()[decides], space.least_rise.ravel()[decides]
    matrix = sparse.vstack([rises, -rises, differences, -differences], format="csr")
    return matrix, np.concatenate([most, -least, np.zeros(2 * differences.shape[0])])
