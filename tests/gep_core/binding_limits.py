"""Gives a small random system limits that some plan keeps and that its cheapest plan breaks."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pytest

from gep_core import PricedPlan, Scenario, evaluate, solve
from tests.gep_core.random_scenarios import edited, random_builds

NO_LIMITS = {
    "reserve_margin": [-1, math.inf],
    "fuel_mix": {},
    **dict.fromkeys(["max_lolp", "max_co2_t", "min_renewable_share", "max_unserved_share"]),
}


class Case(NamedTuple):
    scenario: Scenario
    without_limits: PricedPlan
    """The plan that would be cheapest if there were no limits, priced with them."""


def with_binding_limits(drawn, seed):
    """Keeps the kinds of limit that were drawn, and moves each to where it matters.

    That is halfway between the cheapest plan and a random one, which therefore keeps them all.
    """
    plants = [
        plant.model_dump() | {"max_per_stage": [most + 1 for most in plant.max_per_stage]}
        for plant in drawn.candidate
    ]
    free = edited(drawn, candidate=plants, limits=NO_LIMITS)
    cheapest = evaluate(free, solve(free, "exact").plan)
    for draw in range(100):
        other = evaluate(free, _within_max_total(free, random_builds(free, [seed, draw])))
        scenario = edited(free, limits=_limits_between(drawn.limits, other, cheapest))
        if not (priced := evaluate(scenario, cheapest.plan)).feasible:
            return Case(scenario, priced)
    raise AssertionError(f"No limit of {drawn.name} can bind.")


def assert_search_finds_the_optimum(case, evaluations):
    found = solve(case.scenario, "hbmo-memetic", evaluations=evaluations)
    proven = solve(case.scenario, "exact")
    assert proven.feasible, "the case tests no search"
    assert proven.cost > case.without_limits.cost * (1 + 1e-9), "its limits do not bind"
    assert found.cost == pytest.approx(proven.cost)


def with_limit_just_out_of_reach(drawn, limit):
    """Its only limit asks a little more of the first stage than any fleet can give."""
    free = edited(drawn, limits=NO_LIMITS)
    fleets = itertools.product(*(range(plant.max_per_stage[0] + 1) for plant in free.candidate))
    later = [[0] * len(free.candidate)] * (free.stage_count - 1)
    firsts = [evaluate(free, [fleet, *later]).stages[0] for fleet in fleets]
    beyond = {
        "reserve_margin": [max(first.reserve_margin for first in firsts) + 0.01, math.inf],
        "max_lolp": 0.99 * min(first.lolp for first in firsts),
        "max_co2_t": 0.99 * min(first.co2_t for first in firsts),
        "min_renewable_share": max(first.renewable_share for first in firsts) + 0.01,
        "max_unserved_share": 0.99 * min(map(_unserved_share, firsts)),
    }
    return edited(free, limits={limit: beyond[limit]})


def assert_every_search_ends_infeasible(scenario):
    for name in ("exact", "hbmo", "ga", "random", "hbmo-memetic"):
        result = solve(scenario, name, evaluations=300)
        assert (result.feasible, result.cost, result.curve.cost) == (False, None, ()), name
        assert result.violation > 0, name
        assert not evaluate(scenario, result.plan).feasible, name


def _within_max_total(scenario, builds):
    most = [plant.max_total or builds.sum() for plant in scenario.candidate]
    return np.diff(np.minimum(builds.cumsum(axis=0), most), axis=0, prepend=0)


def _unserved_share(stage):
    return stage.eens_mwh / stage.demand_mwh


def _limits_between(kinds, kept, cheapest):
    def figures(figure):
        return np.array([[figure(stage) for stage in plan.stages] for plan in (kept, cheapest)])

    def floor(pair):
        return np.minimum(pair[0], pair.mean(axis=0))

    def ceiling(pair):
        return np.maximum(pair[0], pair.mean(axis=0))

    def band(figure):
        pair = figures(figure)
        return np.array([floor(pair.min(axis=1)), ceiling(pair.max(axis=1))])

    lowest, highest = band(lambda stage: stage.reserve_margin).tolist()
    has_ceiling = math.isfinite(kinds.reserve_margin[1])
    optional = {
        "max_lolp": band(lambda stage: stage.lolp)[1].clip(0, 1),
        "max_unserved_share": band(_unserved_share)[1].clip(0, 1),
        "max_co2_t": ceiling(figures(lambda stage: stage.co2_t)).clip(0),
        "min_renewable_share": floor(figures(lambda stage: stage.renewable_share)).clip(0, 1),
    }
    return {
        "reserve_margin": [min(lowest, 1), highest if has_ceiling else math.inf],
        "fuel_mix": {
            fuel: band(lambda stage, fuel=fuel: stage.fuel_shares[fuel]).clip(0, 1).tolist()
            for fuel in kinds.fuel_mix
        },
    } | {key: value.tolist() for key, value in optional.items() if getattr(kinds, key) is not None}
