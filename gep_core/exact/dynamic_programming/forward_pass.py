"""Dynamic programming over unit counts, one stage after another.

A state's cost here is a lower bound on the whole cost of every plan that passes through it. It
starts at the least cost of a linear estimate, and rises by what each build and each stage's
simulation add to that estimate. As it never falls, a state above the cost of a known plan can be
dropped, mostly before it is simulated. After the last stage it is the plan's true cost.
"""

import math
from typing import NamedTuple

import numpy as np

from gep_core.exact.dynamic_programming import transitions
from gep_core.exact.dynamic_programming.state_simulator import OutOfRoomError, StateSimulator
from gep_core.exact.dynamic_programming.transitions import BuildStep, StateList
from gep_core.exact.state_space import (
    ROUNDING_SHARE,
    LinearEstimate,
    StateSpace,
    build_costs,
    excess_looking_ahead,
    least_change_mw,
    least_cost,
)
from gep_core.problem.decisions import plan_reaching
from gep_core.support.arrays import Floats, Ints

MOST_LIVE_STATES = 6_000_000
"""In one list. With the lists of earlier stages, this keeps the solver within 1 GiB."""

_BEAM_GROWTH = 16
"""A beam search simulates up to this many times as many states as it then keeps."""

_WORK_TO_BUILD = 15


class DeadEnd(NamedTuple):
    """The first stage that no plan gets through."""

    stage: int
    least_measures: Floats
    """By operating limit: the best of the states there that keep the capacity limits, if any."""


class PassOutcome(NamedTuple):
    builds: Ints | None
    cost: float
    rounding: float
    """The most that rounding may have changed the cost."""
    dead_end: DeadEnd | None
    """Where a forward pass without a plan ended."""
    is_complete: bool
    """No state within the ceiling was dropped, so that the outcome is a proof."""


NO_PLAN = PassOutcome(None, math.inf, 0.0, None, True)


class DynamicProgram:
    """Runs forward passes over a scenario without futures, with one budget of work."""

    def __init__(self, space: StateSpace, estimate: LinearEstimate, work: float) -> None:
        self.space, self.estimate, self.simulator = space, estimate, StateSimulator(space, work)
        self._digits = self.simulator.digits
        self._build_costs = build_costs(space, estimate)
        self._excess_mw = excess_looking_ahead(space)
        self._built, self._rotated = _empty_list(), _empty_list()
        self._is_complete = True

    def _rounding(self, cost: float) -> float:
        """A bound on the rounding error, from the largest sums that a pass can form."""
        rises = np.maximum(self.space.most_rise, -self.space.least_rise)
        builds = np.abs(self._build_costs) * rises
        fixed = self.space.model.costs.fixed
        heights = np.abs(self.estimate.heights)
        return ROUNDING_SHARE * float(abs(cost) + builds.sum() + fixed.sum() + heights.sum())

    def run(self, ceiling: float = math.inf, width: int = MOST_LIVE_STATES) -> PassOutcome:
        """The cheapest plan within the ceiling, keeping only `width` states in each stage."""
        history = self._forward(ceiling, width)
        if isinstance(history, DeadEnd):
            return PassOutcome(None, math.inf, 0.0, history, self._is_complete)
        cost, builds = float(history[-1].costs.min()), self._trace_back(history)
        return PassOutcome(builds, cost, self._rounding(cost), None, self._is_complete)

    def ranges(self, ceiling: float) -> Ints:
        """By stage and column: the fewest and the most units in any plan within the ceiling.

        There must be such a plan. A backward pass finds the least that each state's cost must still
        rise, and so which states of the forward pass lie on one.
        """
        history, digits = self._forward(ceiling, MOST_LIVE_STATES), self._digits
        assert not isinstance(history, DeadEnd)
        ranges = np.zeros((*self.space.most_units.shape, 2), np.int64)
        to_go = StateList(history[-1].keys, np.zeros_like(history[-1].costs))
        for stage in reversed(range(len(history))):
            reached = history.pop()
            at = np.searchsorted(reached.keys, to_go.keys).clip(max=len(reached.keys) - 1)
            is_within = reached.costs[at] + to_go.costs <= ceiling
            to_go = to_go.take(is_within & (reached.keys[at] == to_go.keys))
            for column, radix, place in zip(*digits, digits.places, strict=True):
                units = to_go.keys // place % radix
                ranges[stage, column] = units.min(), units.max()
            if history:
                self._simulate(to_go, stage)
                to_go = self._step_back(to_go, stage, ceiling - history[-1].costs.min())
        return ranges

    def _forward(self, ceiling: float, width: int) -> list[StateList] | DeadEnd:
        """Each stage's states."""
        self._is_complete, history = True, []
        states = StateList(np.zeros(1, np.int64), np.array([least_cost(self.space, self.estimate)]))
        for stage in range(len(self._excess_mw)):
            for digit in range(len(self._digits.radices)):
                states = self._build(states, self._build_step(stage, digit, ceiling))
                states = self._narrow(states, _BEAM_GROWTH * width)
            best = self._simulate(states, stage)
            states = states.take(states.costs <= min(ceiling, np.finfo(float).max))
            if len(states.keys) == 0:
                return DeadEnd(stage, best)
            history.append(states := self._narrow(states, width))
            if sum(len(kept.keys) for kept in history) >= MOST_LIVE_STATES:
                raise OutOfRoomError
        return history

    def _step_back(self, states: StateList, stage: int, ceiling: float) -> StateList:
        """The states of the stage before, each with its least cost up to and with one of these.

        With every count taken from the top of its digit, that is the same as a step forward.
        """
        space, (columns, radices) = self.space, self._digits
        last_key, tops = radices.prod() - 1, space.most_units.max(axis=0)
        least, most = space.least_rise[stage], space.most_rise[stage]
        top_mw = self._excess_mw[stage - 1] + least_change_mw(tops, tops, space.unit_mw)
        states = StateList(last_key - states.keys[::-1], states.costs[::-1].copy())
        for digit, column in enumerate(columns):
            step, to_come = self._build_step(stage, digit, ceiling), columns[digit + 1 :]
            change_mw = least_change_mw(least[to_come], most[to_come], -space.unit_mw[to_come])
            mirrored = step._replace(
                unit_mw=-step.unit_mw,
                excess_mw=top_mw + change_mw,
                fewest_units=int(tops[column] - space.most_units[stage - 1, column]),
                most_units=int(tops[column] - space.fewest_units[stage - 1, column]),
            )
            states = self._build(states, mirrored)
        return StateList(last_key - states.keys[::-1], states.costs[::-1].copy())

    def _build_step(self, stage: int, digit: int, ceiling: float) -> BuildStep:
        space, order = self.space, np.roll(self._digits.columns, -digit)
        column, to_come = order[0], self._digits.columns[digit + 1 :]
        least, most = space.least_rise[stage], space.most_rise[stage]
        change_mw = least_change_mw(least[to_come], most[to_come], space.unit_mw[to_come])
        unit_cost = float(self._build_costs[stage, column])
        return BuildStep(
            radices=np.roll(self._digits.radices, -digit),
            unit_mw=space.unit_mw[order],
            excess_mw=self._excess_mw[stage] + change_mw,
            fewest_units=int(space.fewest_units[stage, column]),
            most_units=int(space.most_units[stage, column]),
            least_rise=int(least[column]),
            most_rise=int(most[column]),
            unit_cost=unit_cost,
            base_cost=-float(min(unit_cost * least[column], unit_cost * most[column])),
            ceiling=ceiling,
        )

    def _build(self, states: StateList, step: BuildStep) -> StateList:
        radix = step.radices[0]
        queue, excess_mw = np.empty(radix, np.int64), np.empty_like(step.excess_mw)
        count, dropped = transitions.build_units(states, step, self._built, queue, excess_mw)
        if count == transitions.OVERFLOW:
            raise OutOfRoomError
        self.simulator.spend(count * _WORK_TO_BUILD + dropped)
        built, rotated = self._built.take(slice(count)), self._rotated.take(slice(count))
        transitions.rotate_digits(
            built, rotated, np.zeros(radix, np.int64), step.radices[1:].prod()
        )
        return rotated

    def _simulate(self, states: StateList, stage: int) -> Floats:
        states.costs[:] -= self.estimate.heights[stage]
        return self.simulator.add_running_costs(states, stage, self.estimate.slopes[stage])

    def _narrow(self, states: StateList, width: int) -> StateList:
        if len(states.keys) <= width:
            return states
        self._is_complete = False
        return states.take(np.sort(np.argpartition(states.costs, width)[:width]))

    def _trace_back(self, history: list[StateList]) -> Ints:
        """The builds that lead to the cheapest last state."""
        space, digits = self.space, self._digits
        places = digits.places
        units = np.zeros_like(space.most_units)
        for stage in reversed(range(len(history))):
            keys, costs = history[stage]
            if stage + 1 < len(history):
                for column, radix, place in zip(*digits, places, strict=True):
                    cell = stage + 1, column
                    rises = units[cell] - keys // place % radix
                    costs = costs + rises * self._build_costs[cell]
                    allowed = (rises >= space.least_rise[cell]) & (rises <= space.most_rise[cell])
                    keys, costs = keys[allowed], costs[allowed]
            units[stage, digits.columns] = keys[costs.argmin()] // places % digits.radices
        return plan_reaching(space.model.bounds, units)


def _empty_list() -> StateList:
    return StateList(np.empty(MOST_LIVE_STATES, np.int64), np.empty(MOST_LIVE_STATES))
