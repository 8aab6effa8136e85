"""Probabilistic production simulation by the equivalent energy function method.

Two curves give the energy and the time by which load exceeds each amount of further firm
capacity. Loading a plant convolves both with its outages, and their values at no further
capacity are then the expected unserved energy and the LOLP.
"""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import Floats, Ints, Records, compiled, inlined, inner
from gep_core.compiled.addresses import by_address
from gep_core.compiled.simd import BLOCK
from gep_core.model.fleet import EXISTING
from gep_core.model.load import reduce_load
from gep_core.model.outages import MOST_STATES, STATE, CapacityTable, add_to_curve, outage_states
from gep_core.model.system import System

_UNDERFLOW = 1e-300


class Workspace(NamedTuple):
    unserved_mwh: Floats
    lolp: Floats
    states: Records


def new_workspace(system: System) -> Workspace:
    points = int(system.stages["fine_points"].max()) + BLOCK
    return Workspace(np.empty(points), np.empty(points), np.empty(MOST_STATES, STATE))


class Production(NamedTuple):
    unserved_mwh: Floats
    """By stage: before any plant of the merit order is loaded, and then after each."""
    lolp: Floats


def simulate(system: System, units: Ints) -> Production:
    """Simulates every stage in full; `units` holds the new units standing in each."""
    stages, plants = system.fleet.merit_order.shape
    simulation = Production(np.empty((stages, plants + 1)), np.empty(stages))
    _simulate(system, units, new_workspace(system), simulation)
    return simulation


@compiled
def _simulate(system: System, units: Ints, work: Workspace, simulation: Production) -> None:
    system, work = by_address(system), by_address(work)
    for stage in range(len(units)):
        curve = start_curves(system, stage, units[stage], work)
        simulation.unserved_mwh[stage, 0] = work.unserved_mwh[0]
        for rank, plant in enumerate(system.fleet.merit_order[stage]):
            count = plant.units if plant.candidate == EXISTING else units[stage, plant.candidate]
            load_plant(plant, count, system.discretisation.step_w, _UNDERFLOW, curve, work)
            simulation.unserved_mwh[stage, rank + 1] = work.unserved_mwh[0]
        simulation.lolp[stage] = work.lolp[0]


@inlined
def start_curves(system: System, stage: int, units: Ints, work: Workspace) -> CapacityTable:
    """Puts the stage's load, less its profile plants, into the workspace."""
    points = system.stages[stage].fine_points
    unserved_mwh, lolp = work.unserved_mwh[: points + BLOCK], work.lolp[: points + BLOCK]
    reduce_load(system.load, stage, units, system.discretisation.step_w, unserved_mwh, lolp)
    return CapacityTable(0, 0, points)


@inner
def load_plant(
    plant: Records, units: int, step_w: int, cut: float, curve: CapacityTable, work: Workspace
) -> None:
    if units > 0:
        states = work.states[: outage_states(plant, units, step_w, cut, work.states)]
        add_to_curve(work.unserved_mwh, curve, states, curve.origin)
        add_to_curve(work.lolp, curve, states, curve.origin)
