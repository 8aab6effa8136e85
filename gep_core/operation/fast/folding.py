"""The engine for thermal and profile plants: a stage's cost and LOLP as a few dot products.

Summed by parts, the running cost is the energy left after each plant times the step in cost to the
next plant. That energy is linear in the distribution P[k] of the capacity available from the first
k planned plants in merit order. So with K planned plants, the load and all the fixed plants can be
combined once ("folded") into curves W[0..K] and L, for which

    running cost = sum over k of P[k] . W[k]        LOLP = P[K] . L

This file computes those curves. `folding_cache` takes the dot products.
"""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import inlined, inner
from gep_core.compiled.simd import BLOCK
from gep_core.compiled.tables import CapacityTable, nth_curve
from gep_core.operation.inventory import FIXED
from gep_core.operation.load import LoadWorkspace, new_load_workspace, write_load_curves
from gep_core.operation.outages import (
    MOST_STATES,
    NEGLIGIBLE,
    STATE,
)
from gep_core.operation.simulation import load_plant
from gep_core.operation.system import System
from gep_core.support.arrays import Floats, Ints, Records


class FoldingWorkspace(NamedTuple):
    curves: Floats
    """The load's energy curve, and then its time curve."""
    states: Records
    load: LoadWorkspace


def new_folding_workspace(system: System) -> FoldingWorkspace:
    curves = np.empty(2 * (system.stages["fine_points"].max() + BLOCK))
    return FoldingWorkspace(curves, np.empty(MOST_STATES, STATE), new_load_workspace(system.load))


@inlined
def curves_size(system: System, stage: int) -> int:
    """The number of values that `write_stage_curves` writes."""
    size: int = (system.thermal.planned.shape[1] + 2) * (system.stages[stage].points + BLOCK)
    return size


@inner
def write_stage_curves(
    system: System, stage: int, units: Ints, work: FoldingWorkspace, values: Floats, start: int
) -> CapacityTable:
    """Writes the curves W and L into `values` from `start` on, and returns W[0].

    W includes the stage's `energy_weight`. Of `units`, only the profile plants matter.
    """
    fine = CapacityTable(0, 0, system.stages[stage].fine_points)
    step_w = system.discretisation.step_w
    write_load_curves(system.load, stage, units, step_w, work.load, work.curves, fine)
    return fold_fleet(system, stage, work, values, start)


@inner
def fold_fleet(
    system: System, stage: int, work: FoldingWorkspace, values: Floats, start: int
) -> CapacityTable:
    """Like `write_stage_curves`, from the load curves in the workspace, which it overwrites."""
    for position in range(start, start + curves_size(system, stage)):
        values[position] = 0.0
    first = CapacityTable(start, 0, system.stages[stage].points)
    size = system.stages[stage].fine_points + BLOCK
    unserved_mwh, lolp = work.curves[:size], work.curves[size : 2 * size]
    weight, stride = system.stages[stage].energy_weight, system.discretisation.stride
    row, previous_cost = 0, 0.0
    for plant in system.thermal.merit_order[stage]:
        step = weight * (plant.cost_per_mwh - previous_cost)
        _accumulate(values, nth_curve(first, row), step, unserved_mwh, stride)
        previous_cost = plant.cost_per_mwh
        if plant.column == FIXED:
            load_plant(system, plant, plant.units, 0, NEGLIGIBLE, unserved_mwh, work.states)
            load_plant(system, plant, plant.units, 0, NEGLIGIBLE, lolp, work.states)
        else:
            row += 1
    step = weight * (system.unserved_cost_per_mwh - previous_cost)
    _accumulate(values, nth_curve(first, row), step, unserved_mwh, stride)
    _accumulate(values, nth_curve(first, row + 1), 1.0, lolp, stride)
    return first


@inner
def _accumulate(
    values: Floats, curve: CapacityTable, weight: float, fine: Floats, stride: int
) -> None:
    for point in range(min(curve.high, (len(fine) - 1) // stride + 1)):
        values[curve.origin + point] += weight * fine[point * stride]
