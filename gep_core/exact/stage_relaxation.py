"""One stage's running cost and limits, as cuts in its unit counts."""

import math
from typing import NamedTuple

import numpy as np

from gep_core.compiled import Floats
from gep_core.exact.curves import stage_curves
from gep_core.exact.cuts import Cut, Term
from gep_core.exact.fleets import Fleets, Resolution, most_gain
from gep_core.exact.hourly_term import HourlyTerm, hour_costs
from gep_core.exact.space import Space
from gep_core.exact.table_term import TableTerm, lowest_reliable_mw, reliability_cuts


class StageRelaxation(NamedTuple):
    terms: list[Term]
    """They add up to no more than the running cost."""
    reliability: list[Cut]
    """None is positive at a state that keeps the LOLP limit."""


def relax_stage(space: Space, stage: int, resolution: Resolution) -> StageRelaxation:
    system = space.system
    count = system.fleet.new_plants.shape[1]
    whole = Fleets(space, stage, count, resolution)
    # With every profile plant built, the LOLP is the lowest that it can be.
    curves = stage_curves(system, stage, space.most_units[stage])
    lowest_mw = np.maximum(whole.lowest_mw, _lowest_for_reserve_mw(space, stage, whole))
    reliability = []
    if math.isfinite(system.max_lolp):
        lolp = whole.least_means(curves[-1], is_convex=False)
        lowest_mw = np.maximum(lowest_mw, lowest_reliable_mw(whole, lolp, system.max_lolp))
        reliability = reliability_cuts(whole, lowest_mw)
    if system.stages[stage]["energy_weight"] == 0:
        return StageRelaxation([], reliability)
    if len(system.load.profile_columns):
        return StageRelaxation(_hourly_terms(space, stage, whole, lowest_mw), reliability)

    terms: list[Term] = []
    for rank in range(count):
        first = Fleets(space, stage, rank, resolution)
        table = first.least_means(curves[rank], is_convex=True)
        terms.append(TableTerm(first, table, first.lowest_mw))
    is_convex = system.unserved_cost_per_mwh >= _dearest_per_mwh(space, stage)
    terms.append(TableTerm(whole, whole.least_means(curves[count], is_convex), lowest_mw))
    return StageRelaxation(terms, reliability)


def _hourly_terms(space: Space, stage: int, whole: Fleets, lowest_mw: Floats) -> list[Term]:
    """Prices unserved energy high enough for convex curves, and bounds the overcharge apart."""
    system = space.system
    markup = max(0.0, _dearest_per_mwh(space, stage) - system.unserved_cost_per_mwh)
    convex = system._replace(unserved_cost_per_mwh=system.unserved_cost_per_mwh + markup)
    terms: list[Term] = [
        HourlyTerm(space, stage, rank, hour_cost)
        for rank, hour_cost in enumerate(hour_costs(convex, stage))
    ]
    if markup > 0:
        # Unserved energy is highest without profile plants, and lasts only while load is lost.
        nothing = np.zeros_like(space.most_units[stage])
        refund = stage_curves(system, stage, nothing)[-2] - stage_curves(convex, stage, nothing)[-2]
        hours, sizes = system.load.levels_mw.shape[1], system.stages[stage]
        most_mwh = min(system.max_lolp, 1.0) * hours * sizes["peak_mw"]
        table = whole.least_means(refund, is_convex=False)
        floor = -markup * sizes["energy_weight"] * most_mwh
        terms.append(TableTerm(whole, table, lowest_mw, floor))
    return terms


def _dearest_per_mwh(space: Space, stage: int) -> float:
    return float(space.system.fleet.merit_order[stage]["cost_per_mwh"].max(initial=0.0))


def _lowest_for_reserve_mw(space: Space, stage: int, whole: Fleets) -> float:
    """The least mean capacity of a fleet on or above the reserve floor."""
    units = space.most_units[stage]
    spare_mw = space.firm_mw @ units - space.needed_mw[stage]
    lowest_mw = whole.mean_mw @ units - most_gain(whole.mean_mw, units, space.firm_mw, spare_mw)
    # An ample fleet stands in for all the larger ones, so it must never be ruled out.
    return float(min(lowest_mw, whole.ample_mean_mw))
