"""A stage's load and whole existing fleet, folded into a few curves over new capacity.

Summed by parts, the running cost is the unserved energy after each plant times the step in cost
to the next. That energy is linear in the distribution P[k] of the capacity available from the
first k candidates in merit order. So with K candidates there are curves W[0..K] and L for which

    running cost = sum over k of P[k] . W[k]        LOLP = P[K] . L

and a search never convolves an existing unit again.
"""

from gep_core.model.compiling import Floats, Ints, inlined, inner
from gep_core.model.fleet import EXISTING
from gep_core.model.lanes import BLOCK
from gep_core.model.outages import NEGLIGIBLE, Table
from gep_core.model.simulation import Workspace, load_plant, start_curves
from gep_core.model.system import System


@inlined
def curves_size(system: System, stage: int) -> int:
    """The values that `write_stage_curves` writes."""
    size: int = (system.fleet.new_plants.shape[1] + 2) * (system.stages[stage].points + BLOCK)
    return size


@inlined
def nth_curve(first: Table, row: int) -> Table:
    """W[row], or L for row K + 1."""
    return Table(first.origin + row * (first.high + BLOCK), 0, first.high)


@inner
def write_stage_curves(
    system: System, stage: int, units: Ints, work: Workspace, values: Floats, start: int
) -> Table:
    """Writes W, discounted, and L from `start` on, and returns W[0].

    Of `units`, only the counts of candidates with a profile matter.
    """
    for position in range(start, start + curves_size(system, stage)):
        values[position] = 0.0
    first = Table(start, 0, system.stages[stage].points)
    fine = start_curves(system, stage, units, work)
    unserved_mwh, lolp = work.unserved_mwh[: fine.high], work.lolp[: fine.high]
    weight, stride = system.stages[stage].energy_weight, system.grid.stride
    row, previous_cost = 0, 0.0
    for plant in system.fleet.merit_order[stage]:
        step = weight * (plant.cost_per_mwh - previous_cost)
        _accumulate(values, nth_curve(first, row), step, unserved_mwh, stride)
        previous_cost = plant.cost_per_mwh
        if plant.candidate == EXISTING:
            load_plant(plant, plant.units, system.grid.step_w, NEGLIGIBLE, fine, work)
        else:
            row += 1
    step = weight * (system.unserved_cost_per_mwh - previous_cost)
    _accumulate(values, nth_curve(first, row), step, unserved_mwh, stride)
    _accumulate(values, nth_curve(first, row + 1), 1.0, lolp, stride)
    return first


@inner
def _accumulate(values: Floats, curve: Table, weight: float, fine: Floats, stride: int) -> None:
    for point in range(min(curve.high, (len(fine) - 1) // stride + 1)):
        values[curve.origin + point] += weight * fine[point * stride]
