"""A linear estimate under each stage's running cost, for scenarios with any features.

The estimate is a height plus a slope for each candidate. One linear program over all stages
suggests the slopes, and may guess. Each height is then proven for its stage alone, by branch and
bound. So poor slopes make the bound looser, but never wrong.

With futures, whatever is by stage here is by node of the tree.
"""

import math

import numpy as np
from scipy import sparse

from gep_core.exact.bound.energy_balance.branch_and_bound import least_value
from gep_core.exact.bound.energy_balance.short_hours import FleetRange
from gep_core.exact.bound.energy_balance.stage_program import LOOSE_CUT, StageProgram
from gep_core.exact.bound.highs import solve_with_proof
from gep_core.exact.bound.outage_tables import COARSE, FINE
from gep_core.exact.bound.plan_rows import MOST_NODES, plan_rows
from gep_core.exact.state_space import LinearEstimate, StateSpace, plain_estimate
from gep_core.support.arrays import Floats, Ints

_MOST_COEFFICIENTS = 20_000
_MOST_POINTS = 20_000_000
_MOST_SPAN_VALUES = 20_000_000
_WORK_FOR_FINE_TABLES = 5e9
_MOST_STAGES_WITH_FINE_TABLES = 15
_SHARE_FOR_SLOPES = 0.5
_MANY_HOURS = 60_000
_MOST_TIMES_THE_WORK = 4
_MOST_BYTES_FOR_FUTURES = 4e8
_BYTES_AN_HOUR, _BYTES_A_STATE = 32, 2.5e5
"""What one program keeps for each hour of load, and for each state of maintenance."""
_LEAST_PROBABILITY = 1e-4
"""Even a rarer node gets the work of one this likely, since its limits bind all the same."""


class NoFleetError(Exception):
    """No fleet keeps the limits of `stage`; if that is None, no plan keeps those of all stages."""

    def __init__(self, stage: int | None) -> None:
        self.stage = stage


def can_decompose(space: StateSpace) -> bool:
    """Whether the programs fit in a few hundred megabytes and are set up within seconds."""
    system, (stages, candidates) = space.system, space.most_units.shape
    periods, width = system.load.periods, candidates + system.thermal.merit_order.shape[1]
    spans = periods.seasons.size * len(periods.water) / len(periods.cases)
    states = periods.maintenance.chance
    if len(space.model.tree.paths) > 1:
        kept = _BYTES_AN_HOUR * len(system.load.shape) + _BYTES_A_STATE * len(states)
        if stages > MOST_NODES or stages * kept > _MOST_BYTES_FOR_FUTURES:
            return False
    return bool(
        stages * candidates**2 <= _MOST_COEFFICIENTS
        and stages * width**2 <= 50 * _MOST_COEFFICIENTS
        and len(states) * system.stages["fine_points"].sum() <= _MOST_POINTS
        and spans * (system.reservoirs.order.shape[1] + 1) * stages * width <= _MOST_SPAN_VALUES
    )


def estimate_by_stage(space: StateSpace, work: float) -> LinearEstimate:
    """Spends about `work` steps of a nanosecond each. May raise `NoFleetError`.

    With many weather years or futures there is more to do, so it then spends a few times as much.
    """
    tree, alike, estimate = space.model.tree, _first_alike(space), plain_estimate(space)
    # Outage tables assume that every profile plant is built, so finer ones then gain little.
    is_fine = work >= _WORK_FOR_FINE_TABLES and not len(space.system.load.profile_columns)
    is_fine &= len(tree.paths) == 1 and len(alike) <= _MOST_STAGES_WITH_FINE_TABLES
    size = FINE if is_fine else COARSE
    distinct = {stage: StageProgram(space, stage, size) for stage in set(alike)}
    programs = [distinct[stage] for stage in alike]
    hours = space.system.load.periods.cases["hours"].sum() * (len(space.system.load.times) == 0)
    for_futures = math.sqrt(len(distinct) / tree.paths.shape[1])
    work *= min(max(hours / _MANY_HOURS, 1) * for_futures, _MOST_TIMES_THE_WORK)
    for is_guessing in (True, False):
        solutions = _suggest_slopes(
            space, programs, estimate.slopes, _SHARE_FOR_SLOPES * work, is_guessing
        )
        if solutions is not None:
            break
    else:
        raise NoFleetError(None)
    weights = np.sqrt(tree.probability.clip(_LEAST_PROBABILITY))
    for stage, (program, near) in enumerate(zip(programs, solutions, strict=True)):
        allowance = (work - _work_done(programs)) * weights[stage] / weights[stage:].sum()
        cost = _stage_cost(space, program, stage, -estimate.slopes[stage])
        estimate.heights[stage] = least_value(program, cost, near, allowance) * space.typical_cost
        if estimate.heights[stage] == math.inf:
            raise NoFleetError(stage)
    return estimate


def _first_alike(space: StateSpace) -> list[int]:
    """By node: the first with the same operation and the same fleets. They share one program."""
    operation: Ints = space.model.tree.first_alike()
    rows = np.column_stack([operation, space.fewest_units, space.most_units, space.allowed_mw])
    seen: dict[bytes, int] = {}
    return [seen.setdefault(row.tobytes(), node) for node, row in enumerate(rows)]


def _work_done(programs: list[StageProgram]) -> float:
    return sum(program.work for program in dict.fromkeys(programs))


def _stage_cost(space: StateSpace, program: StageProgram, stage: int, per_unit: Floats) -> Floats:
    cost: Floats = space.system.stages[stage]["energy_weight"] * program.cost
    cost[: program.candidates] = per_unit
    return cost / space.typical_cost


def _suggest_slopes(
    space: StateSpace, programs: list[StageProgram], slopes: Floats, work: float, is_guessing: bool
) -> list[Floats] | None:
    """Fills in `slopes`, and returns by stage the values at which they were found.

    To guess is to allow no recharge, and to use cuts for the LOLP that hold only near the
    counts where they were made. Returns None if the program is infeasible.
    """
    per_unit = space.model.costs.per_unit
    cost = np.concatenate(
        [_stage_cost(space, each, t, per_unit[t]) for t, each in enumerate(programs)]
    )
    lowest = np.concatenate([program.lowest for program in programs])
    highest = np.array([program.highest for program in programs])
    highest[:, programs[0].recharge] *= not is_guessing
    units = sparse.block_diag([np.eye(each.candidates, len(each.cost)) for each in programs])
    plans, plan_limits = plan_rows(space)
    solutions = list(0 * highest)
    blocks = [program.rows[: program.fixed_rows] for program in programs]
    while True:
        cuts = sparse.block_diag([sparse.csr_array(block[:, 1:]) for block in blocks])
        limits = [plan_limits, *(-each[:, 0] for each in blocks)]
        matrix = sparse.vstack([plans @ units, cuts], format="csr")
        solution = solve_with_proof(cost, matrix, np.concatenate(limits), lowest, highest.ravel())
        programs[0].solver_work += solution.work
        if math.isinf(solution.bound):
            return solutions if solution.bound < 0 else None
        by_row = np.split(solution.duals, np.cumsum([len(each) for each in limits[:-1]]))
        slopes[:] = -(by_row[0] @ plans).reshape(slopes.shape) * space.typical_cost - per_unit
        solutions = np.split(solution.values, len(programs))
        if _work_done(programs) > work:
            return solutions
        is_loose = False
        for stage, (program, values) in enumerate(zip(programs, solutions, strict=True)):
            is_loose |= program.add_cuts(values) > LOOSE_CUT
            kept = [program.rows_near(values), blocks[stage][by_row[1 + stage] > 0]]
            if is_guessing and program.short_hours:
                at = values[: program.candidates]
                cut, is_broken, _ = program.short_hours.tighten(at, FleetRange(at, at))
                if cut is not None and is_broken:
                    kept.append(program.count_rows(cut[None]))
                    is_loose = True
            blocks[stage] = np.unique(np.vstack(kept), axis=0)
        if not is_loose:
            return solutions
