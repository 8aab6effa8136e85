"""The repair that all algorithms share, and random plans.

Both use only the limits that are free to check: reserve margin, fuel mix and build limits.
"""

import math

from gep_core.compiled import Ints, inlined, inner
from gep_core.model.limits import (
    RESERVE_CEILING,
    RESERVE_FLOOR,
    broken_after,
    measure_excess,
    shift_excess,
)
from gep_core.search.random_numbers import below, uniform
from gep_core.search.run import Run

_PROGRESS_MW = 1e-7
"""A smaller gain could be rounding, and a repair could then go round in circles."""

_USUAL_SPARE_MARGIN = 0.25
"""The mean reserve above the floor of a random plan, where there is no ceiling."""


@inner
def repair(run: Run, plan: Ints) -> None:
    """Changes a plan, stage by stage and a unit at a time, until no change breaks less."""
    units = run.units
    for column in range(len(units)):
        units[column] = 0
    for stage in range(len(plan)):
        for column in range(len(units)):
            plan[stage, column] = max(
                0, min(plan[stage, column], run.system.max_builds[stage, column])
            )
            units[column] += plan[stage, column]
        broken_mw = measure_excess(run.system.limits, stage, units, run.excess_mw[stage])
        if broken_mw > 0:
            _repair_stage(run, plan, stage, broken_mw)


@inner
def draw_plan(run: Run, plan: Ints) -> None:
    """Fills each stage with random units up to a random reserve margin, and repairs it."""
    units, unit_mw = run.units, run.system.limits.unit_mw
    for column in range(len(units)):
        units[column] = 0
    for stage in range(len(plan)):
        excess_mw = run.excess_mw[stage]
        measure_excess(run.system.limits, stage, units, excess_mw)
        wanted_mw = excess_mw[RESERVE_FLOOR] + _spare_mw(run, stage)
        for column in range(len(units)):
            plan[stage, column] = 0
        for _ in range(2 * len(units)):
            if wanted_mw <= 0:
                break
            column = below(run.rng, len(units))
            firm_mw = -unit_mw[column, RESERVE_FLOOR]
            room = run.system.max_builds[stage, column] - plan[stage, column]
            most = int(min(room, wanted_mw / firm_mw + 0.5))
            count = min(most, 1 + below(run.rng, most))
            plan[stage, column] += count
            units[column] += count
            wanted_mw -= count * firm_mw
        broken_mw = measure_excess(run.system.limits, stage, units, excess_mw)
        if broken_mw > 0:
            _repair_stage(run, plan, stage, broken_mw)


@inlined
def _spare_mw(run: Run, stage: int) -> float:
    """A random amount of firm capacity above the reserve floor."""
    existing_mw = run.system.limits.excess_mw[stage]
    band_mw: float = -existing_mw[RESERVE_CEILING] - existing_mw[RESERVE_FLOOR]
    if band_mw < math.inf:
        return band_mw * uniform(run.rng)
    peak_mw: float = run.system.stages[stage].peak_mw
    return -math.log(1.0 - uniform(run.rng)) * _USUAL_SPARE_MARGIN * peak_mw


@inner
def _repair_stage(run: Run, plan: Ints, stage: int, broken_mw: float) -> None:
    while broken_mw > 0:
        goal_mw = max(0.0, broken_mw - _PROGRESS_MW)
        if not (
            _add_or_drop(run, plan, stage, goal_mw)
            or _swap(run, plan, stage, goal_mw)
            or _change_earlier(run, plan, stage, goal_mw)
        ):
            return
        broken_mw = measure_excess(run.system.limits, stage, run.units, run.excess_mw[stage])


@inlined
def _can_change(run: Run, plan: Ints, stage: int, column: int, change: int) -> bool:
    can: bool = 0 <= plan[stage, column] + change <= run.system.max_builds[stage, column]
    return can


@inlined
def _change(run: Run, plan: Ints, stage: int, column: int, change: int) -> None:
    plan[stage, column] += change
    run.units[column] += change


@inlined
def _add_or_drop(run: Run, plan: Ints, stage: int, goal_mw: float) -> bool:
    columns = len(run.units)
    column = below(run.rng, columns)
    for _ in range(columns):
        column = column + 1 if column + 1 < columns else 0
        for change in (-1, 1):
            helps = broken_after(run.system.limits, run.excess_mw[stage], column, change) <= goal_mw
            if helps and _can_change(run, plan, stage, column, change):
                _change(run, plan, stage, column, change)
                return True
    return False


@inner
def _swap(run: Run, plan: Ints, stage: int, goal_mw: float) -> bool:
    """Builds a unit of one type in place of a unit of another."""
    excess_mw = run.excess_mw[stage]
    for dropped in range(len(run.units)):
        if plan[stage, dropped] == 0:
            continue
        shift_excess(run.system.limits, excess_mw, dropped, -1)
        for added in range(len(run.units)):
            helps = (
                added != dropped and broken_after(run.system.limits, excess_mw, added, 1) <= goal_mw
            )
            if helps and _can_change(run, plan, stage, added, 1):
                _change(run, plan, stage, dropped, -1)
                _change(run, plan, stage, added, 1)
                return True
        shift_excess(run.system.limits, excess_mw, dropped, 1)
    return False


@inner
def _change_earlier(run: Run, plan: Ints, stage: int, goal_mw: float) -> bool:
    """Adds or drops a unit in an earlier stage, if every stage since then keeps its limits."""
    limits, excess_mw = run.system.limits, run.excess_mw
    for column in range(len(run.units)):
        for change in (-1, 1):
            if broken_after(limits, excess_mw[stage], column, change) > goal_mw:
                continue
            for earlier in range(stage - 1, -1, -1):
                if broken_after(limits, excess_mw[earlier], column, change) > 0:
                    break
                if _can_change(run, plan, earlier, column, change):
                    _change(run, plan, earlier, column, change)
                    for between in range(earlier, stage):
                        shift_excess(limits, excess_mw[between], column, change)
                    return True
    return False
