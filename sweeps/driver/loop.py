"""Carries tasks from the schedule to the pool, and outcomes back."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from cluster.pool import Pool
from dashboards.terminal.progress import ProgressDisplay
from sweeps.driver.failures import stop_if_hopeless, without_secrets
from sweeps.driver.interruption import Interruption
from sweeps.driver.outputs import write_study
from sweeps.driver.schedule import Schedule
from sweeps.ledger.records import SweepRecord
from sweeps.tracking import tracking_lag

POLL_SECONDS = 0.25


class Chore:
    """Work done now and then, and never so often that it takes more than 2% of the time."""

    def __init__(self, work: Callable[[], None], period_seconds: float) -> None:
        self._work = work
        self._period_seconds = period_seconds
        self._due = time.monotonic() + period_seconds

    def do_if_due(self) -> None:
        if (start := time.monotonic()) >= self._due:
            self._work()
            self._due = start + max(self._period_seconds, 50 * (time.monotonic() - start))


@dataclass
class Loop:
    sweep: SweepRecord
    folder: Path
    schedule: Schedule
    display: ProgressDisplay
    redact: Callable[[str], str]
    _has_warned_of_tracking: bool = False
    _is_study_final: bool = False

    def run(self, pool: Pool, interruption: Interruption) -> None:
        chores = [
            Chore(lambda: self._show_progress(pool), 0.2),
            Chore(self._warn_of_tracking, 5),
            Chore(self._refresh_study, 60),
        ]
        if self._submit(pool) and self.schedule.is_tuning:
            import_module("sweeps.tuning.tuner")  # Optuna and SciPy load while Ray starts.
        while self._submit(pool):
            interruption.check()
            outcomes = pool.collect(POLL_SECONDS)
            self.schedule.receive(without_secrets(outcome, self.redact) for outcome in outcomes)
            stop_if_hopeless(self.schedule.desk, self.sweep)
            self.schedule.decide()
            for chore in chores:
                chore.do_if_due()

    def _submit(self, pool: Pool) -> bool:
        """Returns whether there is anything left to wait for."""
        desk = self.schedule.desk
        for task in self.schedule.next_tasks(pool.worker_count):
            pool.submit(task)
        while desk.notices:
            self.display.say(desk.notices.pop(0))
        return desk.open_count > 0

    def _show_progress(self, pool: Pool) -> None:
        desk = self.schedule.desk
        if not pool.worker_count:
            activity = "Waiting for workers"
        elif not desk.references:
            activity = "Finding the optimum"
        else:
            activity = "Tuning" if self.schedule.is_tuning else "Comparing"
        self.display.update(activity, desk.listed.total(), self.sweep.planned_runs)

    def _warn_of_tracking(self) -> None:
        if self._has_warned_of_tracking:
            return
        if (lag := tracking_lag(self.folder)) and lag.problem:
            self._has_warned_of_tracking = True
            self.display.say(
                f"Warning: MLflow at {lag.store} is not taking runs: {lag.problem}. "
                "Computing goes on, and tracking will try again."
            )

    def _refresh_study(self) -> None:
        if not self._is_study_final:
            self._is_study_final = not self.schedule.is_tuning
            write_study(self.folder)
