"""The exact solver: a plain pass where states are few; otherwise beams, then a pruned pass."""

import math
from typing import NamedTuple

from gep_core.exact.fleets import Resolution
from gep_core.exact.planes import Planes, flat_planes
from gep_core.exact.programme import (
    MOST_KEYS,
    MOST_LIVE_STATES,
    OutOfRoomError,
    Pass,
    Programme,
    count_keys,
    work_to_simulate,
)
from gep_core.exact.space import Space, count_states


class Effort(NamedTuple):
    """Counted, never timed, so that every machine reaches the same verdict."""

    states: float
    work: float
    """In steps of about a nanosecond."""


FULL = Effort(states=1e14, work=6e9)
QUICK = Effort(states=1e10, work=1e9)

_LITTLE_WORK = 3e8
_RESOLUTION = Resolution(cells=256, points=32)
_ROUNDS = 2
_BEAM_WIDTHS = (100, 3_000)
_ROUNDING = 1e-10


class BeyondReachError(Exception):
    """Its message gives the size and the limit."""


def prove(space: Space, effort: Effort = FULL) -> Pass:
    """A complete pass: it holds the optimum or the dead end."""
    states = _checked_size(space, effort)
    try:
        if _plain_work(space, states) <= _LITTLE_WORK:
            return Programme(space, flat_planes(space), effort.work).run()
        return run_pruned(Programme(space, relaxed_planes(space), effort.work))
    except OutOfRoomError:
        raise BeyondReachError(
            f"it has about {states:.0e} states, and those that pruning leaves exceed the limit of "
            f"{MOST_LIVE_STATES:,} in memory or {effort.work:.0e} steps of work"
        ) from None


def run_pruned(programme: Programme, widths: tuple[int, ...] = _BEAM_WIDTHS) -> Pass:
    """Beams look for a good plan, whose cost is the ceiling of every pass after them."""
    best = programme.run(math.inf, widths[0])
    for width in (*widths[1:], MOST_LIVE_STATES):
        if best.is_complete:
            break
        latest = programme.run(best.cost + _ROUNDING * (best.cost + programme.cost_scale), width)
        # A dead end under a ceiling shows that nothing is cheaper, not that nothing is feasible.
        best = latest if latest.cost <= best.cost else best._replace(is_complete=latest.is_complete)
    return best


def relaxed_planes(space: Space) -> Planes:
    """Rough ones: a tighter relaxation would take longer than it saves."""
    from gep_core.exact.relaxation import Relaxation, can_relax

    if not can_relax(space):
        return flat_planes(space)
    return Relaxation(space, _RESOLUTION).tighten(_ROUNDS) or flat_planes(space)


def _checked_size(space: Space, effort: Effort) -> float:
    keys = count_keys(space)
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


def _plain_work(space: Space, states: float) -> float:
    """At most, without pruning."""
    system = space.system
    loads = (space.most_units[:, system.load.profile_columns] + 1.0).prod(axis=1).sum()
    largest = int(system.stages["points"].argmax())
    return work_to_simulate(system, largest, states, min(loads, states))
