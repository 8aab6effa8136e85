"""Tangent cuts for scenarios in which candidates with a profile change the load itself."""

import numpy as np

from gep_core.compiled import Floats
from gep_core.exact.curves import stage_curves
from gep_core.exact.cuts import Cut
from gep_core.exact.fleets import first_plants
from gep_core.exact.space import Space
from gep_core.model.discretisation import WATTS_PER_MW
from gep_core.model.system import System


class HourlyTerm:
    """One convex curve, summed over the hours, with the new units at their mean capacity.

    An hour's cost is a convex function of its net load less the new capacity available. So the
    mean capacity gives a lower bound (Jensen), which is convex in all the counts together.
    """

    def __init__(self, space: Space, stage: int, count: int, hour_cost: Floats) -> None:
        system = space.system
        self._mean_mw = first_plants(space, stage, count).mean_mw
        self._load, self._step_mw = system.load, system.discretisation.step_mw
        self._most_units = space.most_units[stage]
        # The model rounds net load to a watt, and a watt less can only cost less.
        self._headroom_mw = _top_mw(system, stage) - system.load.levels_mw[stage] + 1 / WATTS_PER_MW
        self._hour_cost = hour_cost

    def first_cuts(self) -> list[Cut]:
        cuts = [self.cut_at(share * self._most_units) for share in (0.0, 0.1, 0.25, 0.5)]
        return [Cut(0.0, np.zeros_like(self._mean_mw)), *cuts]

    def cut_at(self, units: Floats) -> Cut:
        load = self._load
        output_mw = np.einsum("p,ph->h", units[load.profile_columns], load.profiles_mw)
        steps = (self._headroom_mw + output_mw + self._mean_mw @ units) / self._step_mw
        cells = steps.clip(0, len(self._hour_cost) - 2).astype(np.int64)
        rises = self._hour_cost[cells + 1] - self._hour_cost[cells]
        cost = (self._hour_cost[cells] + rises * (steps - cells)).sum()
        slopes = self._mean_mw * rises.sum() / self._step_mw
        slopes[load.profile_columns] = np.einsum("ph,h->p", load.profiles_mw, rises) / self._step_mw
        return Cut(float(cost - slopes @ units), slopes)


def hour_costs(system: System, stage: int) -> Floats:
    """W[0..K] on the whole grid for a single hour whose load is the first point above the peak."""
    stages = system.stages.copy()
    stages["points"] = stages["fine_points"]
    one_hour = system.load._replace(levels_mw=np.full((len(stages), 1), _top_mw(system, stage)))
    system = system._replace(
        stages=stages, load=one_hour, discretisation=system.discretisation._replace(stride=1)
    )
    return stage_curves(system, stage, np.zeros_like(system.max_builds[stage]))[:-1]


def _top_mw(system: System, stage: int) -> float:
    step_mw = system.discretisation.step_mw
    return float(np.ceil(system.stages[stage]["peak_mw"] / step_mw) * step_mw)
