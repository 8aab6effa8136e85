"""How long `stage_cost` takes, in steps of about a nanosecond, estimated from sizes alone."""

import math
from typing import NamedTuple

import numpy as np

from gep_core.exact.state_space import StateSpace
from gep_core.operation.plant_units import units_of_each


class EvaluationWork(NamedTuple):
    per_state: float
    per_load: float
    """Each new set of profile plants and stores gives another load."""

    def of(self, states: float, loads: float) -> float:
        return states * self.per_state + loads * self.per_load


def evaluation_work(space: StateSpace, stage: int) -> EvaluationWork:
    system, sizes = space.system, space.system.stages[stage]
    load, plants, points = system.load, system.thermal.merit_order[stage], sizes["fine_points"]
    periods, stores = load.periods, len(load.stores.kinds)
    if len(load.times) > 0:
        per_load = 3 * periods.seasons.size * points
    else:
        per_load = (3 + 25 * stores) * periods.cases["hours"].sum()
    if space.model.methods.exact_solver_folds:
        per_state = (3 + system.thermal.planned.shape[1] ** 2 / 10) * (25 + sizes["points"] / 16)
        return EvaluationWork(float(per_state), float(per_load + 2 * len(plants) * points))

    # A distribution of capacity reaches from all units working to the least likely outages kept.
    units = units_of_each(plants, space.most_units[stage] / 2)
    away = periods.maintenance.chance.max(axis=0)[plants["plant"]]
    down, steps = plants["outage_rate"] + away, plants["size_w"] / system.discretisation.step_w
    spread = math.sqrt(units @ (down * steps**2))
    width = min(points, 14 * spread + 4 * steps.max(initial=0)) + 64
    is_derated = plants["first_derated"] < plants["end_derated"]
    outages = np.where(is_derated, 4 * units, np.minimum(units + 1, 6 + 10 * np.sqrt(units * down)))
    convolving = len(periods.maintenance.chance) * (outages.sum() * width / 16 + 150 * len(plants))
    firm = min(system.reservoirs.order.shape[1] + 1, 4)
    means = len(periods.periods) * (len(plants) + 3) * firm * (20 + width / 8)
    orders = 1 + math.log2(sizes["end_price"] - sizes["first_price"]) / 2
    per_load += len(periods.periods) * points * (2 + 2 * bool(stores))
    per_load += stores * periods.cases["hours"].sum() * width / 200
    return EvaluationWork(float(orders * (convolving + means)), float(per_load))
