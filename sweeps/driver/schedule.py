"""Decides which runs come next, regardless of where, when or in which order they are computed.

A sweep is resumed by *replaying* it: the schedule starts from the beginning, and each run that the
ledger holds is answered at once. A tuner is a generator that yields while it waits for runs.
"""

from collections.abc import Iterable, Iterator

from cluster.tasks import Outcome, Task
from sweeps.comparison import ComparisonRuns
from sweeps.ledger import Trial, Tuned
from sweeps.ledger.writer import DroppedRuns, Ledger
from sweeps.run_queue import RunQueue
from sweeps.sweep_file.changes import is_same_tuning
from sweeps.sweep_file.loading import Sweep
from sweeps.sweep_file.records import TUNED, AlgorithmRecord, Variant
from sweeps.tuning.ablation import ablate

OPEN_RUNS_PER_WORKER_IN_TUNING = 4
"""Enough to keep the workers busy, and few enough that tuning's next runs do not wait long."""
OPEN_RUNS_PER_WORKER = 64
LEAST_OPEN_RUNS = 1_000
"""Ray's autoscaler adds nodes for open runs, so there must be many even with no worker yet."""


class Schedule:
    def __init__(self, sweep: Sweep, ledger: Ledger) -> None:
        """Replays all that the ledger holds, in one transaction."""
        self._sweep = sweep
        self._ledger = ledger
        self._tuners: dict[str, Iterator[None]] = {}
        self._before = ledger.sweep()
        self._stored = {
            algorithm.name: ledger.stored_tuning(algorithm.name)
            for algorithm in sweep.record.tuned_algorithms
            if self._before and is_same_tuning(self._before, sweep.record, algorithm.name)
        }
        self._replay(diverged=[])
        if diverged := [name for name in self._stored if self._has_diverged(name)]:
            ledger.roll_back()
            self._replay(diverged)
            # Past a failed run, only the versions suggest that the replay differs.
            is_unsure = any(self._stored[name].has_failed_runs for name in diverged)
            finding = "may no longer replay" if is_unsure else "no longer replays"
            self.queue.notices.append(
                f"Warning: the stored tuning of {', '.join(diverged)} {finding}, as after "
                "an upgrade of gep-sweep or Optuna. It goes on from the stored trials, so its "
                "result may differ from that of a fresh sweep."
            )
        dropped = ledger.end_replay()
        self.awaited_runs = sum(runs.count for runs in dropped if self._may_return(runs))
        """Stored runs beyond the point at which tuning or ablation now waits for a new run."""
        self.dropped_runs = sum(runs.count for runs in dropped) - self.awaited_runs
        ledger.commit()

    @property
    def is_tuning(self) -> bool:
        return bool(self._tuners)

    def has_backlog(self, worker_count: int) -> bool:
        """Whether tuning has ended, and the workers have plenty of runs queued."""
        return not self._tuners and self.queue.open_count > OPEN_RUNS_PER_WORKER * worker_count / 2

    def next_tasks(self, worker_count: int) -> list[Task]:
        """The tasks to submit now. If the queue then has no open task, the sweep is finished."""
        if self._tuners:
            self._comparison.fill(OPEN_RUNS_PER_WORKER_IN_TUNING * max(worker_count, 1))
        else:
            self._comparison.fill(max(OPEN_RUNS_PER_WORKER * worker_count, LEAST_OPEN_RUNS))
        return self.queue.take_unsent()

    def receive(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            self.queue.deliver(outcome)
        self._ledger.commit()

    def decide(self) -> None:
        """Lets each tuner act on the outcomes received, which may request further runs."""
        self._advance_tuners()
        self._ledger.commit()

    def _advance_tuners(self) -> None:
        self._tuners = {
            name: tuner for name, tuner in self._tuners.items() if next(tuner, "ended") != "ended"
        }

    def _may_return(self, runs: DroppedRuns) -> bool:
        return (
            runs.algorithm in self._tuners
            and runs.algorithm in self._stored
            and not self._added_tuning_runs
            and (runs.phase in ("tune", "ablation") or runs.variant.partition(" ")[0] == TUNED)
            and runs.digest in self._sweep.record.model_versions
        )

    def _replay(self, diverged: list[str]) -> None:
        sweep, ledger = self._sweep, self._ledger
        self.queue = RunQueue(sweep.record, ledger)
        self._comparison = ComparisonRuns(sweep, self.queue)
        self.retried_runs = ledger.begin_replay(sweep.record, sweep.scenarios.values())
        self.queue.submit_references(sweep.scenarios.values())
        for algorithm in sweep.record.algorithms:
            for variant in algorithm.variants:
                self._comparison.add(variant)
        self._tuners = {}
        for algorithm in sweep.record.tuned_algorithms:
            name = algorithm.name
            if tuned := self._finished_tuning(name):
                self.queue.listed["tune"] += ledger.keep_tuning_runs(name)
                for trial in self._stored[name].trials:
                    ledger.save_trial(trial)
                self._tuners[name] = self._after_tuning(algorithm, tuned)
            else:
                trials = self._stored[name].trials if name in diverged else []
                self._tuners[name] = self._tune(algorithm, trials)
        self._advance_tuners()

    @property
    def _added_tuning_runs(self) -> int:
        before = self._before.settings.tune if self._before else None
        now = self._sweep.record.settings.tune
        return now.runs - before.runs if before and now else 0

    @property
    def _has_tuning_references(self) -> bool:
        scenarios = self._sweep.record.scenarios_in("tune")
        return all(scenario.name in self.queue.references for scenario in scenarios)

    def _finished_tuning(self, name: str) -> Tuned | None:
        """The stored result of an algorithm's tuning, or None if it must be tuned further.

        That is so if its budget has changed, or if it has failed runs, whose retries may change the
        result.
        """
        stored = self._stored.get(name)
        if stored is None or stored.has_failed_runs or self._added_tuning_runs:
            return None
        return stored.tuned

    def _has_diverged(self, name: str) -> bool:
        """Whether the replay proposed other trials than the stored tuning, or skipped its runs."""
        if self._added_tuning_runs < 0 or not self._has_tuning_references:
            return False
        stored, replayed = self._stored[name], self._ledger.stored_tuning(name)
        pairs = zip(stored.trials, replayed.trials, strict=False)
        if any(before.params != now.params for before, now in pairs):
            return True
        if stored.has_failed_runs and self._before:
            # The replay stops at a failed run, so later trials cannot be compared. Assume that they
            # differ if the software has changed.
            old, new = self._before.versions, self._sweep.record.versions
            return any(old[package] != new[package] for package in ("gep-sweep", "optuna"))
        # With a larger budget the race goes on, so the runs of the old final are meant to drop out.
        return not self._added_tuning_runs and self._ledger.would_drop_tuning_runs(name)

    def _tune(self, algorithm: AlgorithmRecord, stored_trials: list[Trial]) -> Iterator[None]:
        while not self._has_tuning_references:
            yield
        from sweeps.tuning.tuner import tune

        tuned = yield from tune(self._sweep, algorithm, self.queue, stored_trials)
        yield from self._after_tuning(algorithm, tuned)

    def _after_tuning(self, algorithm: AlgorithmRecord, tuned: Tuned) -> Iterator[None]:
        """Saves the tuned parameters, adds them to the comparison, and runs any ablation."""
        self._ledger.save_tuned(tuned)
        self._comparison.add(Variant(algorithm=tuned.algorithm, label=TUNED, params=tuned.params))
        if self._sweep.record.has_ablation:
            yield from ablate(self._sweep, algorithm, tuned.params, self.queue)
