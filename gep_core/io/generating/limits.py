"""Gives a drawn system limits that some plan is known to keep.

A reliability standard is drawn, and a plan is built up until it meets that. The other limits are
then set a little beyond that plan's own figures.
"""

import math
from collections.abc import Callable
from itertools import accumulate

import numpy as np

from gep_core.io.generating.system import SystemDraw, Table, rounded
from gep_core.problem.decisions import planned_plants
from gep_core.problem.evaluation import evaluate
from gep_core.problem.plan import PricedPlan
from gep_core.scenario import Scenario
from gep_core.support.arrays import Ints


def set_limits(document: Table, draw: SystemDraw, read: Callable[[Table], Scenario]) -> Ints:
    """Fills in the document's limits, and returns a plan that keeps them in every future."""
    limits = document["limits"]
    floor = rounded(draw.between(0.08, 0.16), 2)
    limits["reserve_margin"] = [floor, math.inf]
    limits["max_lolp"] = (0.0003, 0.0005, 0.001, 0.002)[draw.whole(0, 3)]
    plan, priced = _reliable_plan(read(document), document["candidate"], draw)

    stages = [stage for one in priced.futures.values() or [priced] for stage in one.stages]
    highest = max(stage.reserve_margin for stage in stages)
    limits["reserve_margin"][1] = round(highest + draw.between(0.01, 0.06), 2)
    if draw.kind == "thermal":
        shares = {fuel: [s.fuel_shares.get(fuel, 0) for s in stages] for fuel in ("gas", "coal")}
        limits["fuel_mix"] = {
            fuel: [max(0, round(min(each) - 0.05, 2)), min(1, round(max(each) + 0.05, 2))]
            for fuel, each in shares.items()
        }
    if draw.kind == "hydro":
        limits["min_renewable_share"] = [round(0.95 * s.renewable_share, 3) for s in stages]
    if draw.kind == "hourly":
        # A cap never rises, so each is set by the highest emissions still to come.
        highest_to_come = list(accumulate((stage.co2_t for stage in reversed(stages)), max))
        limits["max_co2_t"] = [rounded(1.01 * co2_t) for co2_t in reversed(highest_to_come)]
    return plan


def _reliable_plan(
    scenario: Scenario, candidates: list[Table], draw: SystemDraw
) -> tuple[Ints, PricedPlan]:
    """Adds random thermal units to the first stage that is short, until none is.

    If a stage is short with every allowed unit, the first candidate's `max_per_stage` is raised.
    """
    plan = np.zeros((draw.stages, len(planned_plants(scenario))), np.int64)

    def has_room(stage: int, column: int) -> bool:
        table, built = candidates[column], plan[:, column]
        is_within_total = built.sum() < table.get("max_total", math.inf)
        return bool(is_within_total and built[stage] < table["max_per_stage"])

    thermal = [column for column, one in enumerate(scenario.candidate) if one.kind == "thermal"]
    for stage, column in np.ndindex(draw.stages, len(candidates)):
        for _ in range(0 if column in thermal else draw.whole(1, 2)):
            plan[stage, column] += has_room(stage, column)
    while True:
        priced = evaluate(scenario, plan)
        short = [v.stage - 1 for v in priced.violations if v.constraint in _RELIABILITY]
        if not short:
            return plan, priced
        stage = min(short)
        columns = [column for column in thermal if has_room(stage, column)] or [0]
        # Large units are drawn less often, or they would make up most of what is built.
        column = min(columns, key=lambda at: draw.between(0, candidates[at]["capacity_mw"]))
        plan[stage, column] += 1
        table = candidates[column]
        table["max_per_stage"] = max(table["max_per_stage"], int(plan[stage, column]))


_RELIABILITY = ("lolp", "reserve_margin")
