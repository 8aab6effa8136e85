"""What to run next. It knows nothing of where, when or in which order replicas are computed."""

from collections.abc import Iterable, Iterator

from cluster.tasks import Outcome, Task
from sweeps.driver.comparison import Comparison
from sweeps.driver.desk import Desk
from sweeps.ledger.records import TUNED, AlgorithmRecord, Variant
from sweeps.ledger.writer import Ledger
from sweeps.sweep_file.loading import Sweep

OPEN_RUNS_PER_WORKER_IN_TUNING = 4
"""Enough to keep workers busy, and few enough that tuning's next runs do not queue for long."""
OPEN_RUNS_PER_WORKER = 64
LEAST_OPEN_RUNS = 1_000
"""The backlog is what the pool tells Ray's autoscaler, so it must show even with no worker."""


class Schedule:
    def __init__(self, sweep: Sweep, ledger: Ledger) -> None:
        """Replays the ledger as far as it reaches, in one transaction."""
        self.desk = Desk(ledger)
        self._sweep = sweep
        self._comparison = Comparison(sweep, self.desk)
        self.retried_runs = ledger.begin_replay(sweep.record, sweep.scenarios.values())
        self.desk.order_references(sweep.scenarios.values())
        for algorithm in sweep.record.algorithms:
            for variant in algorithm.variants:
                self._comparison.add(variant)
        self._tuners = [self._tune(algorithm) for algorithm in sweep.record.tuned_algorithms]
        self._advance_tuners()
        self.dropped_runs = ledger.end_replay()
        ledger.commit()

    @property
    def is_tuning(self) -> bool:
        return bool(self._tuners)

    def next_tasks(self, worker_count: int) -> list[Task]:
        """The sweep is finished when, after this, the desk has nothing open."""
        if self._tuners:
            self._comparison.fill(OPEN_RUNS_PER_WORKER_IN_TUNING * max(worker_count, 1))
        else:
            self._comparison.fill(max(OPEN_RUNS_PER_WORKER * worker_count, LEAST_OPEN_RUNS))
        return self.desk.take_unsent()

    def receive(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            self.desk.deliver(outcome)
        self.desk.ledger.commit()

    def decide(self) -> None:
        self._advance_tuners()
        self.desk.ledger.commit()

    def _advance_tuners(self) -> None:
        self._tuners = [tuner for tuner in self._tuners if next(tuner, "ended") != "ended"]

    def _tune(self, algorithm: AlgorithmRecord) -> Iterator[None]:
        names = [scenario.name for scenario in self._sweep.record.scenarios_in("tune")]
        while not self.desk.references.keys() >= set(names):
            yield
        from sweeps.tuning.tuner import tune

        tuned = yield from tune(self._sweep, algorithm, self.desk)
        self.desk.ledger.save_tuned(tuned)
        self._comparison.add(Variant(algorithm=algorithm.name, label=TUNED, params=tuned.params))
