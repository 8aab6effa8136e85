"""The model's curves W[0..K] and L for one stage, as an array."""

import numpy as np

from gep_core.compiled import Floats, Ints, compiled
from gep_core.compiled.addresses import by_address
from gep_core.compiled.simd import BLOCK
from gep_core.model.fixed_load import write_stage_curves
from gep_core.model.simulation import Workspace, new_workspace
from gep_core.model.system import System


def stage_curves(system: System, stage: int, units: Ints) -> Floats:
    """By curve and grid point. Of `units`, only the candidates with a profile matter."""
    curves = np.empty(
        (system.fleet.new_plants.shape[1] + 2, system.stages[stage]["points"] + BLOCK)
    )
    _write_curves(system, stage, units, new_workspace(system), curves.ravel())
    return curves


@compiled
def _write_curves(system: System, stage: int, units: Ints, work: Workspace, values: Floats) -> None:
    write_stage_curves(by_address(system), stage, units, by_address(work), values, 0)
