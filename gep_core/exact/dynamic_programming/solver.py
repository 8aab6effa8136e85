"""The exact solver: one plain pass if states are few, or else beam searches and a pruned pass.

With futures it is one pass over the tree or, if that is too large, passes over narrower ranges.
"""

import math
from contextlib import suppress
from typing import NamedTuple

from gep_core.exact.bound.relaxation import relaxation_of
from gep_core.exact.dynamic_programming.evaluation_work import evaluation_work
from gep_core.exact.dynamic_programming.foresight_bound import ForesightBound
from gep_core.exact.dynamic_programming.forward_pass import (
    MOST_LIVE_STATES,
    NO_PLAN,
    DynamicProgram,
    PassOutcome,
)
from gep_core.exact.dynamic_programming.state_simulator import OutOfRoomError
from gep_core.exact.dynamic_programming.tree_elimination import MOST_CELLS, TreeProgram
from gep_core.exact.state_space import (
    MOST_KEYS,
    LinearEstimate,
    StateSpace,
    build_space,
    count_states,
    plain_estimate,
)
from gep_core.problem.tree import as_stated
from gep_core.scenario.schema import each_future
from gep_core.support.arrays import Ints


class Effort(NamedTuple):
    """The solver's limits are counts, not times, so that every machine gives the same verdict."""

    states: float
    work: float
    """In steps of about a nanosecond."""


FULL = Effort(states=1e14, work=6e9)
QUICK = Effort(states=1e10, work=1e9)

_LITTLE_WORK = 3e8
_MOST_PRUNING = 1e4
"""Without a tight relaxation, pruning is not expected to save more than this factor."""
_SHARE_FOR_ESTIMATE = 0.4
_WORK_FOR_RANGES = 3
"""Times the work for the optimum, since a higher ceiling prunes less."""
_BEAM_WIDTHS = (100, 3_000)
_NARROW_BEAM_WIDTHS = (4, 40)
_WORK_TO_RELAX = 2e8
_FORESIGHT_RISES = (0.002, 0.01, 0.05)
_RISES = [1e-4 * 1.5**step for step in range(24)]


class BeyondReachError(Exception):
    """Its message gives the size and the limit."""


def prove(space: StateSpace, effort: Effort = FULL) -> PassOutcome:
    """Runs a complete pass, whose outcome is the optimum or proves that there is none."""
    return _solve(space, effort, 0.0)[1]


def prove_ranges(space: StateSpace, share: float, effort: Effort = FULL) -> Ints | None:
    """The fewest and the most units standing, over all plans within a share of the optimum.

    They are by stage and column, and with futures for the committed stages. None if no plan is
    feasible.
    """
    program, optimum = _solve(space, effort, share)
    if optimum.builds is None:
        return None
    allowance = share * abs(optimum.cost) + optimum.rounding
    if isinstance(program, TreeProgram):
        return program.ranges(allowance)
    program.simulator.work_left = _WORK_FOR_RANGES * effort.work
    try:
        return program.ranges(optimum.cost + allowance)
    except OutOfRoomError:
        raise BeyondReachError("too many states are that near to the optimum") from None


def _solve(
    space: StateSpace, effort: Effort, share: float
) -> tuple[DynamicProgram | TreeProgram, PassOutcome]:
    if (keys := space.key_count) > MOST_KEYS:
        raise BeyondReachError(
            f"it has about 1e+{math.log10(keys):.0f} combinations of unit counts, and the limit "
            f"is {MOST_KEYS:.0e}"
        )
    if as_stated(space.model.scenario).future:
        return _solve_tree(space, effort, share)
    states, plain_work = _checked_size(space, effort)
    work, is_tight = effort.work, relaxation_of(space).is_quick_and_tight
    try:
        if plain_work <= (_LITTLE_WORK if is_tight else work):
            program = DynamicProgram(space, plain_estimate(space), work)
            return program, program.run()
        program = DynamicProgram(space, relaxed_estimate(space, _SHARE_FOR_ESTIMATE * work), work)
        return program, run_pruned(program, _BEAM_WIDTHS if is_tight else _NARROW_BEAM_WIDTHS)
    except OutOfRoomError:
        raise BeyondReachError(
            f"it has about {states:.0e} states, and those that pruning leaves exceed the limit of "
            f"{MOST_LIVE_STATES:,} in memory or {effort.work:.0e} steps of work"
        ) from None


def _solve_tree(space: StateSpace, effort: Effort, share: float) -> tuple[TreeProgram, PassOutcome]:
    program = TreeProgram(space)
    with suppress(OutOfRoomError):
        return program, program.run(effort.work)
    with suppress(OutOfRoomError, BeyondReachError):
        if relaxation_of(space).is_quick_and_tight:
            return solve_narrowed(program, effort, share)
    excess = f"to simulate and compare them exceeds the limit of {effort.work:.0e} steps of work"
    if program.cells > MOST_CELLS:
        excess = f"the limit is {MOST_CELLS:.0e}"
    raise BeyondReachError(
        f"its tree of futures needs tables of at least {program.cells:.0e} combinations of unit "
        f"counts, and {excess}"
    )


def solve_narrowed(
    whole: TreeProgram, effort: Effort, share: float
) -> tuple[TreeProgram, PassOutcome]:
    """Widens a `ForesightBound`'s slack until it holds all plans within a share of the optimum."""
    scenario = as_stated(whole.space.model.scenario)
    work = effort.work - _WORK_TO_RELAX * len(scenario.futures)
    if work < 0:
        raise OutOfRoomError
    spaces = [build_space(future) for _, future in each_future(scenario)]
    for space in spaces:
        _checked_size(space, effort)
    futures = [(space, relaxed_estimate(space)) for space in spaces]
    bound = ForesightBound(whole.space, futures, run_pruned, work)
    outcome, needed = NO_PLAN, math.inf
    for slack in (*(abs(bound.cost) * rise for rise in _FORESIGHT_RISES), math.inf):
        slack, program = min(slack, needed), whole  # This frees the tables of the pass before.
        if math.isfinite(bound.cost) and (narrowed := bound.narrowed(slack)):
            program = TreeProgram(narrowed)
            outcome = program.run(effort.work)
            needed = min(needed, (1 + share) * outcome.cost + outcome.rounding - bound.cost)
        if needed <= slack:
            break
    return program, outcome


def run_pruned(program: DynamicProgram, widths: tuple[int, ...] = _BEAM_WIDTHS) -> PassOutcome:
    """Beam searches find a good plan, and each later pass drops the states that cost more."""
    best = program.run(math.inf, widths[0])
    for width in (*widths[1:], MOST_LIVE_STATES):
        if best.is_complete:
            break
        latest = program.run(best.cost + best.rounding, width)
        # A dead end under a ceiling shows that nothing is cheaper, not that nothing is feasible.
        best = latest if latest.cost <= best.cost else best._replace(is_complete=latest.is_complete)
    return best


def raise_bound(program: DynamicProgram, start: float) -> tuple[float, PassOutcome | None]:
    """Raises a cost ceiling step by step, for as long as no plan is under it and the work lasts.

    Returns the last such ceiling as a lower bound, and the optimum if one was found.
    """
    bound = -math.inf
    for rise in _RISES:
        ceiling = start * (1 + math.copysign(rise, start))
        try:
            outcome = program.run(ceiling)
        except OutOfRoomError:
            break
        bound = min(ceiling, outcome.cost)
        if outcome.builds is not None:
            return bound, outcome
    return bound, None


def relaxed_estimate(space: StateSpace, work: float = _LITTLE_WORK) -> LinearEstimate:
    """The rough estimate, or zero if there is none. A pass then finds out why no plan fits."""
    return relaxation_of(space).rough(space, work) or plain_estimate(space)


def _checked_size(space: StateSpace, effort: Effort) -> tuple[float, float]:
    """About how many states there are, and the most work that they take without pruning."""
    by_stage = count_states(space)
    states, limit, plain_work = sum(by_stage), effort.states, 0.0
    for stage, count in enumerate(by_stage):
        loads = (space.most_units[stage, space.system.load.shaping_columns] + 1.0).prod()
        plain_work += evaluation_work(space, stage).of(count, min(loads, count))
    if not relaxation_of(space).is_quick_and_tight and plain_work > 0:
        limit = min(limit, _MOST_PRUNING * effort.work * states / plain_work)
    if states > limit:
        raise BeyondReachError(
            f"it has about {states:.0e} states (unit counts within the build limits and the "
            f"reserve margin), and the limit is {limit:.0e}"
        )
    return states, plain_work
