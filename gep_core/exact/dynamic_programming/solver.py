"""The exact solver: a plain pass where states are few; otherwise beams, then a pruned pass."""

import math
from typing import NamedTuple

from gep_core.exact.dynamic_programming.forward_pass import (
    MOST_LIVE_STATES,
    DynamicProgram,
    OutOfRoomError,
    PassOutcome,
    work_to_simulate,
)
from gep_core.exact.state_space import (
    MOST_KEYS,
    LinearEstimate,
    StateSpace,
    count_states,
    zero_estimate,
)


class Effort(NamedTuple):
    """Counted, never timed, so that every machine reaches the same verdict."""

    states: float
    work: float
    """In steps of about a nanosecond."""


FULL = Effort(states=1e14, work=6e9)
QUICK = Effort(states=1e10, work=1e9)

_LITTLE_WORK = 3e8
_ROUNDS = 2
_BEAM_WIDTHS = (100, 3_000)
_RISES = [1e-4 * 1.5**step for step in range(24)]


class BeyondReachError(Exception):
    """Its message gives the size and the limit."""


def prove(space: StateSpace, effort: Effort = FULL) -> PassOutcome:
    """A complete pass: it holds the optimum or the dead end."""
    states = _checked_size(space, effort)
    try:
        if _plain_work(space, states) <= _LITTLE_WORK:
            return DynamicProgram(space, zero_estimate(space), effort.work).run()
        return run_pruned(DynamicProgram(space, relaxed_estimate(space), effort.work))
    except OutOfRoomError:
        raise BeyondReachError(
            f"it has about {states:.0e} states, and those that pruning leaves exceed the limit of "
            f"{MOST_LIVE_STATES:,} in memory or {effort.work:.0e} steps of work"
        ) from None


def run_pruned(program: DynamicProgram, widths: tuple[int, ...] = _BEAM_WIDTHS) -> PassOutcome:
    """Beams look for a good plan, whose cost is the ceiling of every pass after them."""
    best = program.run(math.inf, widths[0])
    for width in (*widths[1:], MOST_LIVE_STATES):
        if best.is_complete:
            break
        latest = program.run(best.cost + best.rounding, width)
        # A dead end under a ceiling shows that nothing is cheaper, not that nothing is feasible.
        best = latest if latest.cost <= best.cost else best._replace(is_complete=latest.is_complete)
    return best


def raise_bound(program: DynamicProgram, start: float) -> tuple[float, PassOutcome | None]:
    """The highest ceiling that no plan undercuts, as far as the work lasts; the optimum, if met."""
    bound = -math.inf
    for rise in _RISES:
        ceiling = start * (1 + rise)
        try:
            outcome = program.run(ceiling)
        except OutOfRoomError:
            break
        bound = min(ceiling, outcome.cost)
        if outcome.builds is not None:
            return bound, outcome
    return bound, None


def relaxed_estimate(space: StateSpace) -> LinearEstimate:
    """A rough one: a tighter relaxation would take longer than it saves."""
    from gep_core.exact.bound.relaxation import COARSE, Relaxation, can_relax

    estimate = Relaxation(space, COARSE).tighten(_ROUNDS) if can_relax(space) else None
    return estimate or zero_estimate(space)


def _checked_size(space: StateSpace, effort: Effort) -> float:
    keys = space.key_count
    if keys > MOST_KEYS:
        raise BeyondReachError(
            f"its last stage alone has about 1e+{math.log10(keys):.0f} combinations of unit "
            f"counts, and the limit is {MOST_KEYS:.0e}"
        )
    states = count_states(space)
    if states > effort.states:
        raise BeyondReachError(
            f"it has about {states:.0e} states (unit counts within the build limits and the "
            f"reserve margin), and the limit is {effort.states:.0e}"
        )
    return states


def _plain_work(space: StateSpace, states: float) -> float:
    """At most, without pruning."""
    system = space.system
    loads = (space.most_units[:, system.load.profile_columns] + 1.0).prod(axis=1).sum()
    largest = int(system.stages["points"].argmax())
    return work_to_simulate(system, largest, states, min(loads, states))
