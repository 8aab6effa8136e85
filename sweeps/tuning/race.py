"""The race. Its every decision follows from the results alone, whenever they arrive.

Live trials stand in one queue. The first waits for its runs and is judged: it is dropped, goes to
the back with more runs, or completes. A new trial takes each free place. The budget does nothing
but stop new runs, so a longer race begins with the whole of a shorter one.
"""

import math
from collections import deque
from collections.abc import Generator
from statistics import fmean
from typing import Literal

from gep_core.search.parameters import Params
from sweeps.driver.desk import Order
from sweeps.ledger.records import AlgorithmRecord, Trial
from sweeps.ledger.writer import Ledger
from sweeps.seeds import Stream
from sweeps.sweep_file.settings import TuneSettings
from sweeps.tuning.centre import find_centre, is_turn_of_centre
from sweeps.tuning.course import Course, Runner
from sweeps.tuning.proposer import Proposer
from sweeps.tuning.pruning import has_lost

STEP_RUNS = 2
LEAST_DISTANCE = 4
MOST_DISTANCE = 40


class Race:
    def __init__(
        self,
        algorithm: AlgorithmRecord,
        settings: TuneSettings,
        course: Course,
        proposer: Proposer,
        ledger: Ledger,
    ) -> None:
        self._algorithm = algorithm
        self._settings = settings
        self._course = course
        self._proposer = proposer
        self._ledger = ledger
        self._queue: deque[tuple[Runner, list[Order]]] = deque()
        self._budget = 0
        self._leader: Runner | None = None
        self._has_new_sets = True
        self._centre_number = 0
        self.spent_runs = 0
        self.trials: list[Trial] = []

    def run(self, budget: int) -> Generator[None, None, None]:
        self._budget = budget
        self._admit_trials()
        while self._queue:
            runner, orders = self._queue.popleft()
            yield from self._course.collect(runner, orders)
            self._judge(runner)
            self._keep_leader_in_front()
            self._admit_trials()

    def finalists(self, count: int) -> list[Trial]:
        """The defaults, the leader, the latest centre, and then the best of the others."""
        favoured = [0]
        if self._leader and not self._settings.seeks_front:
            favoured += [self._leader.number, self._centre_number]
        ranked = sorted(self.trials, key=lambda trial: (trial.state != "complete", trial.score))
        numbers = dict.fromkeys([*favoured, *(trial.number for trial in ranked)])
        return [self.trials[number] for number in numbers if number < len(self.trials)][:count]

    @property
    def _distance(self) -> int:
        """The pairs that a trial must survive. It grows, since later rivals differ by less."""
        if self._settings.seeks_front:
            return LEAST_DISTANCE
        return min(max(LEAST_DISTANCE, 2 * int(math.sqrt(self.spent_runs) / 3)), MOST_DISTANCE)

    def _admit_trials(self) -> None:
        while (
            self._has_new_sets
            and len(self._queue) < self._settings.window
            and self.spent_runs < self._budget
        ):
            number = len(self.trials)
            params = self._proposer.ask(number, self._centre_if_due(number))
            if params is None:
                self._has_new_sets = False
                return
            self.trials.append(Trial(algorithm=self._algorithm.name, number=number, params=params))
            self._ledger.save_trial(self.trials[number])
            runs_it_all = number == 0 or self._settings.seeks_front
            self._send(
                Runner(number, params, Stream.RACE), self._distance if runs_it_all else STEP_RUNS
            )

    def _centre_if_due(self, number: int) -> Params | None:
        if self._settings.seeks_front or not is_turn_of_centre(number):
            return None
        self._centre_number = number
        return find_centre(self._algorithm.space, self.trials)

    def _send(self, runner: Runner, count: int) -> bool:
        count = min(count, self._budget - self.spent_runs)
        if count > 0:
            self.spent_runs += count
            self._queue.append((runner, self._course.order(runner, count)))
        return count > 0

    def _keep_leader_in_front(self) -> None:
        if self._leader:
            self._send(self._leader, self._distance - self._leader.ordered_runs)

    def _judge(self, runner: Runner) -> None:
        leader = self._leader = self._leader or runner
        if self.trials[runner.number].state != "running" or runner is leader:
            self._record(runner, "complete", self._estimate(runner, leader))
        elif self._settings.seeks_front:
            has_arrived = len(runner.scores) == self._distance
            self._record(runner, "complete" if has_arrived else "pruned", fmean(runner.scores))
        elif has_lost(runner.scores, leader.scores):
            self._record(runner, "pruned", self._estimate(runner, leader))
        elif len(runner.scores) >= len(leader.scores):
            if _mean_difference(runner, leader) < 0:
                leader = self._leader = runner
            self._record(runner, "complete", self._estimate(runner, leader))
        elif not self._send(runner, STEP_RUNS):
            self._record(runner, "pruned", self._estimate(runner, leader))

    def _estimate(self, runner: Runner, leader: Runner) -> float:
        """Its mean score over the leader's pairs, of which it may have run only the first."""
        estimate = fmean(leader.scores) + _mean_difference(runner, leader)
        if not self._course.scorer.has_all_optima:
            return estimate
        # At best it would reach the optimum on every pair that it has not run.
        return max(estimate, fmean(runner.scores) * min(1, len(runner.scores) / len(leader.scores)))

    def _record(self, runner: Runner, state: Literal["pruned", "complete"], score: float) -> None:
        cpu_seconds = fmean(runner.cpu_seconds or [0.0])
        figures = {"runs": len(runner.scores), "score": score, "cpu_seconds": cpu_seconds}
        trial = self.trials[runner.number].model_copy(update={"state": state, **figures})
        self.trials[runner.number] = trial
        self._ledger.save_trial(trial)
        values = [score, cpu_seconds] if self._settings.seeks_front else [score]
        self._proposer.tell(runner.number, values)


def _mean_difference(runner: Runner, leader: Runner) -> float:
    return fmean(own - other for own, other in zip(runner.scores, leader.scores, strict=False))
