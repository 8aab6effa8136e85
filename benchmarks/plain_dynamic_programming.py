"""The exact solver's baseline: compiled dynamic programming with no sharing and no pruning.

Every state within the reserve and mix limits is simulated from scratch, with the same vectorised
convolution as the product's, and then looks at each of its predecessors.
"""

import itertools
import math
import time
from typing import NamedTuple

import numpy as np
from numba import njit

from gep_core.exact.state_space import build_space
from gep_core.operation.inventory import FIXED
from gep_core.operation.load import ENERGY, TIME
from gep_core.operation.outages import MOST_STATES, NEGLIGIBLE, STATE
from gep_core.operation.simulation import load_curves, load_plant


class Outcome(NamedTuple):
    cost: float
    states: int
    simulation_seconds: float


def solve_plainly(scenario):
    """For the paper's model alone. It finds the optimum's cost, not its plan."""
    space = build_space(scenario)
    system, model = space.system, space.model
    before = np.zeros([1] * len(scenario.candidate))
    state_count, simulation_seconds = 0, 0.0
    for stage, most_units in enumerate(space.most_units):
        states = _states_within_limits(space, stage)
        started = time.process_time()
        (load,) = load_curves(system, stage, 0 * most_units)
        costs = _simulate(
            system, stage, states, load, space.max_lolp(stage), np.empty(MOST_STATES, STATE)
        )
        simulation_seconds += time.process_time() - started
        state_count += len(states)

        states, costs = states[np.isfinite(costs)], costs[np.isfinite(costs)]
        costs += (states * model.costs.per_unit[stage]).sum(axis=1) + model.costs.fixed[stage]
        costs += _cheapest_predecessors(before, states, model.bounds.max_builds[stage])
        before = np.full(most_units + 1, np.inf)
        before[tuple(states.T)] = costs
    return Outcome(float(before.min()), state_count, simulation_seconds)


def _states_within_limits(space, stage):
    limits = space.unit_mw, space.excess_mw[stage]
    return _list_states(space.most_units[stage], *limits, space.firm_mw, space.allowed_mw[stage])


@njit
def _list_states(most_units, unit_mw, existing_excess_mw, firm_mw, allowed_mw):
    """Counts like an odometer, and carries as soon as the reserve ceiling is passed."""
    states, count = np.empty((1024, len(most_units)), np.int64), 0
    units, excess_mw, total_mw = np.zeros_like(most_units), existing_excess_mw.copy(), 0.0
    while True:
        if excess_mw.max() <= 0:
            if count == len(states):
                states = np.concatenate((states, np.empty_like(states)))
            states[count] = units
            count += 1
        for column in range(len(units) - 1, -1, -1):
            has_room = (
                units[column] < most_units[column] and total_mw + firm_mw[column] <= allowed_mw
            )
            change = 1 if has_room else -units[column]
            units[column] += change
            total_mw += change * firm_mw[column]
            for limit in range(len(excess_mw)):
                excess_mw[limit] += change * unit_mw[column, limit]
            if has_room:
                break
        else:
            return states[:count]


@njit
def _simulate(system, stage, states, load, max_lolp, outages):
    """Each state's running cost, or infinity where it breaks the LOLP limit."""
    costs = np.empty(len(states))
    curves = load.copy()
    unserved_mwh, lolp = curves[ENERGY], curves[TIME]
    for index, units in enumerate(states):
        for point in range(len(lolp)):
            unserved_mwh[point], lolp[point] = load[ENERGY, point], load[TIME, point]
        cost = 0.0
        for plant in system.thermal.merit_order[stage]:
            count = plant.units if plant.column == FIXED else units[plant.column]
            short_mwh = unserved_mwh[0]
            for curve in (unserved_mwh, lolp):
                load_plant(system, plant, count, 0, NEGLIGIBLE, curve, outages)
            cost += plant.cost_per_mwh * (short_mwh - unserved_mwh[0])
        cost += system.unserved_cost_per_mwh * unserved_mwh[0]
        is_reliable = lolp[0] <= max_lolp
        costs[index] = cost * system.stages[stage].energy_weight if is_reliable else math.inf
    return costs


def _cheapest_predecessors(before, states, max_builds):
    """Pads the table, so that every predecessor is at a fixed offset and needs no range check."""
    padded = np.pad(before, np.column_stack([max_builds, max_builds]), constant_values=np.inf)
    places = np.array(padded.strides) // padded.itemsize
    builds = np.array(list(itertools.product(*(range(most + 1) for most in max_builds))))
    return _minima(padded.ravel(), states @ places, np.sort(builds @ places))


@njit
def _minima(table, starts, offsets):
    """One offset at a time over a block of states, so that no minimum waits for the last."""
    minima = np.full(len(starts), math.inf)
    for first in range(0, len(starts), 256):
        block, block_minima = starts[first : first + 256], minima[first : first + 256]
        for offset in offsets:
            shifted = table[offset:]
            for index in range(len(block)):
                cost = shifted[np.uint64(block[index])]
                block_minima[index] = cost if cost < block_minima[index] else block_minima[index]
    return minima
