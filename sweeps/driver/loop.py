"""The driver's main loop, which passes tasks from the schedule to the pool and outcomes back."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module

from cluster.pool import Pool
from cluster.tasks import Failure, Outcome
from dashboards.terminal.progress import ProgressDisplay
from gep_core.errors import GepError
from sweeps.driver.schedule import Schedule
from sweeps.run_queue import RunQueue
from sweeps.sweep_file.records import SweepRecord

POLL_SECONDS = 0.25
COLLECTION_PAUSE_SECONDS = 0.1
"""While the actors have a backlog, outcomes are left to gather: saving them together is cheaper."""
FAILURES_BEFORE_GIVING_UP = 6
SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Interruption:
    """Raises KeyboardInterrupt at the first signal only, so a second cannot stop the clean-up."""

    def __init__(self) -> None:
        self._was_signalled = False

    def handle(self, *_: object) -> None:
        if not self._was_signalled:
            self._was_signalled = True
            raise KeyboardInterrupt

    def check(self) -> None:
        """Raises again after a signal, since Python drops an exception raised in a finaliser."""
        if self._was_signalled:
            raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[Interruption]:
    """Makes SIGTERM stop a sweep as Ctrl-C does, and ignores the closing of its terminal."""
    interruption = Interruption()
    if threading.current_thread() is not threading.main_thread():
        yield interruption
        return
    before = {number: signal.signal(number, interruption.handle) for number in SIGNALS}
    if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        before[signal.SIGHUP] = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        yield interruption
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class PeriodicTask:
    """Work that is repeated every `period_seconds`, or less often if it would take 2% of the time.

    It is also done, without waiting for the period, the first time that `early_when` is true.
    """

    def __init__(
        self,
        work: Callable[[], None],
        period_seconds: float,
        early_when: Callable[[], bool] | None = None,
    ) -> None:
        self._work = work
        self._period_seconds = period_seconds
        self._early_when = early_when
        self._due = time.monotonic() + period_seconds

    def do_if_due(self) -> None:
        start = time.monotonic()
        if self._early_when and self._early_when():
            self._due, self._early_when = start, None
        if start >= self._due:
            self._work()
            self._due = start + max(self._period_seconds, 50 * (time.monotonic() - start))


@dataclass(frozen=True)
class DriverLoop:
    sweep: SweepRecord
    schedule: Schedule
    display: ProgressDisplay
    redact: Callable[[str], str]

    def run(self, pool: Pool, interruption: Interruption, *periodic: PeriodicTask) -> None:
        """Runs until every task of the schedule has ended, and does the `periodic` work too."""
        periodic = (PeriodicTask(lambda: self._show_progress(pool), 0.2), *periodic)
        if self._submit(pool) and self.schedule.is_tuning:
            # Import these while Ray starts. Otherwise Optuna would import SciPy later, while the
            # actors wait.
            import_module("sweeps.tuning.tuner")
            import_module("scipy.stats")
        while self._submit(pool):
            interruption.check()
            # Straight after submitting, so that the actors have work meanwhile.
            for task in periodic:
                task.do_if_due()
            if self.schedule.has_backlog(pool.worker_count):
                time.sleep(COLLECTION_PAUSE_SECONDS)
            outcomes = pool.collect(POLL_SECONDS)
            self.schedule.receive(without_secrets(outcome, self.redact) for outcome in outcomes)
            stop_if_all_runs_fail(self.schedule.queue, self.sweep)
            self.schedule.decide()

    def _submit(self, pool: Pool) -> bool:
        """Submits the next tasks, shows notices, and returns whether any task is still open."""
        queue = self.schedule.queue
        for task in self.schedule.next_tasks(pool.worker_count):
            pool.submit(task)
        while queue.notices:
            self.display.say(queue.notices.pop(0))
        return queue.open_count > 0

    def _show_progress(self, pool: Pool) -> None:
        queue = self.schedule.queue
        if not pool.worker_count:
            activity = "Waiting for workers"
        elif queue.waits_for_references(pool.worker_count):
            activity = "Finding optima and bounds"
        else:
            activity = "Tuning" if self.schedule.is_tuning else "Comparing"
        self.display.update(activity, queue.listed.total(), self.sweep.planned_runs)


def without_secrets(outcome: Outcome, redact: Callable[[str], str]) -> Outcome:
    """Masks passwords and tokens in a failure, since a user's error may quote the environment."""
    if not isinstance(failure := outcome.value, Failure):
        return outcome
    cause, details = redact(failure.cause), redact(failure.details)
    if token := os.environ.get("RAY_AUTH_TOKEN"):
        cause, details = cause.replace(token, "***"), details.replace(token, "***")
    return replace(outcome, value=replace(failure, cause=cause, details=details))


def stop_if_all_runs_fail(queue: RunQueue, sweep: SweepRecord) -> None:
    """Raises GepError once several runs have failed, of every algorithm, and none has succeeded."""
    failed = queue.failed_runs
    if not failed == queue.listed.total() >= min(FAILURES_BEFORE_GIVING_UP, sweep.planned_runs):
        return
    algorithms = sweep.algorithms if sweep.scenarios_in("compare") else sweep.tuned_algorithms
    if len(queue.first_failures) == len(algorithms):
        causes = "".join(f"\n  {name}: {why.cause}" for name, why in queue.first_failures.items())
        raise GepError(f"All {failed:,} runs so far have failed, so the sweep stopped.{causes}")
