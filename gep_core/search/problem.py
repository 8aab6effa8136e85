"""The problem as an algorithm written in Python sees it."""

from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gep_core.compiled import compiled, with_fixed_types
from gep_core.compiled.addresses import by_address
from gep_core.errors import InputError
from gep_core.problem.decisions import planned_plants, standing_units
from gep_core.problem.plan import PlanLike, plan_array
from gep_core.scenario import Scenario
from gep_core.search.evaluation_log import EvaluationLog, end_generation, is_running
from gep_core.search.logged_values import LoggedValues
from gep_core.search.repair import draw_plan, repair
from gep_core.search.run import Run, evaluate_plan, evaluate_stage
from gep_core.support.arrays import Floats, Ints


class RunOver(BaseException):
    """Ends a search from inside. Not an `Exception`, so that `except Exception` lets it pass."""


class _Pair(NamedTuple):
    violation: float
    cost: float


class Evaluation(_Pair):
    """A plan's score. The smaller tuple is the better plan, and a feasible one has violation 0."""

    broken_stage: int | None = None
    """The first row that breaks a limit. It is not part of the pair, which programs unpack."""


class Problem:
    """One run's view of a scenario. Plans are integer arrays of stages by candidates.

    Each plant that may retire has a column after the candidates', for the units that close. With
    futures there is a row for each distinct stage of the tree, in the order of the stages. Where
    several rows must make the same choice, the first holds it, and `max_builds` is 0 in the others.
    So no plan has foresight.

    The harness keeps the best plan evaluated. When a limit is reached, `evaluate` ends the
    search, so `while True` is a sound main loop.
    """

    def __init__(
        self, scenario: Scenario, run: Run, seed: int, logged: LoggedValues | None = None
    ) -> None:
        self.scenario = scenario
        self.rng = np.random.default_rng(seed)
        """The source of all the search's randomness."""
        self.max_builds: Ints = run.bounds.max_builds.copy()
        """By row and column: the most units that a plan may build or close."""
        self.max_builds.flags.writeable = False
        self._run = run
        self._logged = logged or LoggedValues()
        self._draw, self._repair = with_fixed_types(_draw), with_fixed_types(_repair)
        self._evaluate_plans = with_fixed_types(_evaluate_plans)
        self._evaluate_stage = with_fixed_types(_evaluate_stage)

    @property
    def shape(self) -> tuple[int, ...]:
        """A plan's shape: its rows and columns."""
        return self.max_builds.shape

    @property
    def budget(self) -> int:
        """The most evaluations that the run may make."""
        return int(self._run.log.counters["most_spent"][0]) // self.shape[0]

    @property
    def evaluations(self) -> int:
        """The evaluations made so far."""
        return -(-int(self._run.log.counters["spent"][0]) // self.shape[0])

    def random_plan(self) -> Ints:
        """A repaired random plan, as the built-in algorithms draw them. It costs no evaluation."""
        plan = np.zeros(self.shape, np.int64)
        self._draw(self._run, plan)
        return plan

    def repair(self, plan: ArrayLike) -> Ints:
        """Rounds a plan, clips it to `max_builds` and moves it toward the other limits.

        It costs no evaluation, so the result may still break a limit that needs the simulation.

        Args:
            plan: Any numbers in a plan's shape. It is left unchanged.

        Returns:
            A new array of whole numbers, which `evaluate` accepts.

        Raises:
            InputError: The plan has the wrong shape, or holds something other than numbers.
        """
        numbers: Any = plan
        with suppress(TypeError, ValueError, OverflowError):  # `plan_array` names the fault.
            numbers = np.asarray(plan, dtype=float)
            if numbers.shape == self.shape:
                numbers = np.rint(numbers).clip(0, self.max_builds)
        repaired = plan_array(numbers, self.shape)
        self._repair(self._run, repaired)
        return repaired

    def evaluate(self, plan: PlanLike) -> Evaluation:
        """Scores one plan, at the cost of one evaluation. Ends the search if the budget is spent.

        Args:
            plan: Whole numbers from 0 to `max_builds`, by row and column. A cell below its
                `min_per_stage` counts as that minimum, and no more units close than stand.

        Returns:
            Its violation, which is 0 if it is feasible, and its cost. Smaller tuples are better.
            Its attribute `broken_stage` is the first row that breaks a limit, or None.

        Raises:
            InputError: The plan has the wrong shape, or is outside `max_builds`.
        """
        violation, cost, broken_stage = self._scores([plan])[0].tolist()
        score = Evaluation(violation, cost)
        score.broken_stage = int(broken_stage) if broken_stage >= 0 else None
        return score

    def evaluate_many(self, plans: ArrayLike | Sequence[PlanLike]) -> Floats:
        """Like `evaluate` for each of several plans, but quicker.

        Args:
            plans: A list of plans, or an array by plan, row and column.

        Returns:
            An array with a row of violation and cost for each plan.

        Raises:
            InputError: A plan has the wrong shape, or is outside `max_builds`.
        """
        return self._scores(plans)[:, :2].copy()

    def _scores(self, plans: Any) -> Floats:
        checked = self._within_build_limits(plans)
        scores = np.empty((len(checked), 3))
        if not self._evaluate_plans(self._run, checked, scores):
            raise RunOver
        return scores

    def units(self, plan: PlanLike) -> Ints:
        """By row and column: the units that stand under a plan. It costs no evaluation."""
        bounds = self._run.bounds
        cells = np.maximum(self._within_build_limits([plan])[0], bounds.min_builds)
        return standing_units(bounds, cells)

    def evaluate_stage(self, stage: int, units: ArrayLike) -> Evaluation:
        """Scores one row's fleet, at 1/T of an evaluation for a plan of T rows.

        A plan's violation and cost are the sums over its rows. Only a plan that is passed to
        `evaluate` can become the run's result.

        Args:
            stage: The row, counted from 0.
            units: By column, the units that stand there, as a row of `units(plan)` gives them.

        Returns:
            The row's violation, and its part of the cost.

        Raises:
            InputError: There is no such row, or no plan can have those units in it.
        """
        rows, bounds = self.shape[0], self._run.bounds
        if isinstance(stage, bool) or not isinstance(stage, Integral) or not 0 <= int(stage) < rows:
            raise InputError(f"stage is {stage!r}. Give a whole number from 0 to {rows - 1}.")
        fewest, most = bounds.fewest_units[stage], bounds.most_without_totals[stage]
        fleet = np.zeros(0)
        with suppress(TypeError, ValueError, OverflowError):
            fleet = np.asarray(units, dtype=float)
        if fleet.shape != most.shape or (fleet != np.rint(fleet).clip(fewest, most)).any():
            raise InputError(
                f"units is {units!r}. In stage {stage}, give whole numbers from {fewest.tolist()} "
                f"to {most.tolist()}."
            )
        is_running, *score = self._evaluate_stage(self._run, int(stage), fleet.astype(np.int64))
        if not is_running:
            raise RunOver
        return Evaluation(*score)

    def log(self, /, **values: float) -> None:
        """Records figures of the search, as in `log(diversity=0.4)`, at the evaluations so far.

        It costs no evaluation. A run keeps up to 200 points of each name, spread evenly and with
        the first and the last. NaN and infinities are left out.

        Args:
            **values: A number for each name. A run may use up to 20 names.

        Raises:
            InputError: A value is no number, or a name is not ASCII or is one too many.
        """
        evaluations = self.evaluations
        for name, value in values.items():
            self._logged.add(name, evaluations, value)

    def end_generation(self) -> None:
        """Counts a generation, for runs that have a limit on them."""
        if not _end_generation(self._run.log):
            raise RunOver

    def _within_build_limits(self, plans: Any) -> Ints:
        try:
            given = np.asarray(plans)
        except ValueError:  # Uneven rows, which `plan_array` names below.
            given = np.empty(0)
        if given.ndim == 0:
            raise InputError(f"plans is {plans!r}. Give a list or an array of plans.")
        if given.dtype.kind not in "iu" or given.shape[1:] != self.shape:
            given = np.array([plan_array(plan, self.shape) for plan in plans])
        given = given.reshape(len(given), *self.shape)
        outside = (given < 0) | (given > self.max_builds)
        if outside.any():
            plan, row, column = np.argwhere(outside)[0]
            name = planned_plants(self.scenario)[column].name
            verb = "builds" if self._run.bounds.sign[column] > 0 else "closes"
            place = f"stage {self._run.ties.stage[row] + 1}"
            place += f" (row {row}, counted from 0)" if self.scenario.future else ""
            raise InputError(
                f"The plan {verb} {given[plan, row, column]} units of {name!r} in {place}, outside "
                f"0 to {self.max_builds[row, column]}. Pass it through problem.repair first."
            )
        return given.astype(np.int64, order="C")


@compiled
def _draw(run: Run, plan: Ints) -> None:
    draw_plan(by_address(run), plan)


@compiled
def _repair(run: Run, plan: Ints) -> None:
    repair(by_address(run), plan)


@compiled
def _evaluate_plans(run: Run, plans: Ints, scores: Floats) -> bool:
    run = by_address(run)
    for index in range(len(plans)):
        scores[index, 0], scores[index, 1], scores[index, 2] = evaluate_plan(run, plans[index])
    return is_running(run.log)


@compiled
def _evaluate_stage(run: Run, stage: int, units: Ints) -> tuple[bool, float, float]:
    run = by_address(run)
    score = evaluate_stage(run, stage, units)
    return is_running(run.log), score.violation, score.cost


@compiled
def _end_generation(log: EvaluationLog) -> bool:
    end_generation(log)
    return is_running(log)
