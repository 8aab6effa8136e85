"""One stage's running cost and LOLP as cuts in its unit counts, from the curves of `folding`."""

from typing import NamedTuple

import numpy as np

from gep_core.compiled import compiled
from gep_core.compiled.addresses import by_address
from gep_core.compiled.simd import BLOCK
from gep_core.exact.bound.cuts import CostTerm, Cut, TableTerm
from gep_core.exact.bound.outage_tables import TableAxes, TableSize, first_candidates
from gep_core.exact.bound.reliability import reliable_fleets
from gep_core.exact.state_space import StateSpace
from gep_core.operation.discretisation import WATTS_PER_MW
from gep_core.operation.fast.folding import (
    FoldingWorkspace,
    fold_fleet,
    new_folding_workspace,
    write_stage_curves,
)
from gep_core.operation.system import System
from gep_core.support.arrays import Floats, Ints


class StageRelaxation(NamedTuple):
    terms: list[CostTerm]
    """Their sum is at most the running cost."""
    reliability: list[Cut]
    """No cut here is positive at a fleet that keeps the LOLP limit."""


def relax_stage(space: StateSpace, stage: int, size: TableSize) -> StageRelaxation:
    system = space.system
    count = system.thermal.planned.shape[1]
    whole = TableAxes(space, stage, first_candidates(space, stage, count), size)
    # With every profile plant built, the LOLP is the lowest that it can be.
    curves = stage_curves(system, stage, space.most_units[stage])
    lowest_mw, reliability = reliable_fleets(space, stage, whole, curves[-1])
    if system.stages[stage]["energy_weight"] == 0:
        return StageRelaxation([], reliability)
    if len(system.load.profile_columns):
        return StageRelaxation(_hourly_terms(space, stage, whole, lowest_mw), reliability)

    terms: list[CostTerm] = []
    for rank in range(count):
        first = TableAxes(space, stage, first_candidates(space, stage, rank), size)
        table = first.least_means(curves[rank], is_convex=True)
        terms.append(TableTerm(first, table, first.lowest_mw))
    is_convex = system.unserved_cost_per_mwh >= _dearest_per_mwh(space, stage)
    terms.append(TableTerm(whole, whole.least_means(curves[count], is_convex), lowest_mw))
    return StageRelaxation(terms, reliability)


def _hourly_terms(
    space: StateSpace, stage: int, whole: TableAxes, lowest_mw: Floats
) -> list[CostTerm]:
    """The terms with planned profile plants.

    They need convex curves, so unserved energy is priced at least as high as the dearest plant. A
    further term takes that markup off again.
    """
    system = space.system
    markup = max(0.0, _dearest_per_mwh(space, stage) - system.unserved_cost_per_mwh)
    convex = system._replace(unserved_cost_per_mwh=system.unserved_cost_per_mwh + markup)
    terms: list[CostTerm] = [
        HourlyTerm(space, stage, rank, hour_cost)
        for rank, hour_cost in enumerate(hour_costs(convex, stage))
    ]
    if markup > 0:
        # The markup is largest without profile plants, and the LOLP limit caps it.
        nothing = np.zeros_like(space.most_units[stage])
        refund = stage_curves(system, stage, nothing)[-2] - stage_curves(convex, stage, nothing)[-2]
        hours, sizes = system.load.levels_mw.shape[1], system.stages[stage]
        most_mwh = min(space.max_lolp(stage), 1.0) * hours * sizes["peak_mw"]
        table = whole.least_means(refund, is_convex=False)
        floor = -markup * sizes["energy_weight"] * most_mwh
        terms.append(TableTerm(whole, table, lowest_mw, floor))
    return terms


def _dearest_per_mwh(space: StateSpace, stage: int) -> float:
    return float(space.system.thermal.merit_order[stage]["cost_per_mwh"].max(initial=0.0))


class HourlyTerm:
    """One convex curve, summed over the hours, with the new units at their mean capacity.

    An hour's cost is a convex function of its net load less the new capacity available. So the
    mean capacity gives a lower bound (Jensen), which is convex in all the counts together.
    """

    def __init__(self, space: StateSpace, stage: int, count: int, hour_cost: Floats) -> None:
        system = space.system
        self._mean_mw = first_candidates(space, stage, count).mean_mw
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
    """W[0..K] at every capacity step for one hour whose load is the first step above the peak."""
    stages = system.stages.copy()
    stages["points"] = stages["fine_points"]
    system = system._replace(stages=stages, discretisation=system.discretisation._replace(stride=1))
    work, curves = new_folding_workspace(system), _empty_curves(system, stage)
    capacity_mw = np.arange(curves.shape[1]) * system.discretisation.step_mw
    work.curves[:] = 0.0
    work.curves[: curves.shape[1]] = (_top_mw(system, stage) - capacity_mw).clip(0)
    _fold_fleet(system, stage, work, curves.ravel())
    return curves[:-1]


def _top_mw(system: System, stage: int) -> float:
    step_mw = system.discretisation.step_mw
    return float(np.ceil(system.stages[stage]["peak_mw"] / step_mw) * step_mw)


def stage_curves(system: System, stage: int, units: Ints) -> Floats:
    """By curve and capacity step. Of `units`, only the candidates with a profile matter."""
    curves = _empty_curves(system, stage)
    _write_curves(system, stage, units, new_folding_workspace(system), curves.ravel())
    return curves


def _empty_curves(system: System, stage: int) -> Floats:
    return np.empty((system.thermal.planned.shape[1] + 2, system.stages[stage]["points"] + BLOCK))


@compiled
def _write_curves(
    system: System, stage: int, units: Ints, work: FoldingWorkspace, values: Floats
) -> None:
    write_stage_curves(by_address(system), stage, units, by_address(work), values, 0)


@compiled
def _fold_fleet(system: System, stage: int, work: FoldingWorkspace, values: Floats) -> None:
    fold_fleet(by_address(system), stage, by_address(work), values, 0)
