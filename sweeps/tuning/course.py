"""The scenario and seed pairs that all trials of an algorithm run, in the same order."""

from collections.abc import Generator
from dataclasses import dataclass, field

from cluster.tasks import Failure, Replica
from gep_core.search.parameters import Params
from sweeps.driver.desk import Desk, Order
from sweeps.ledger.records import AlgorithmRecord, trial_label
from sweeps.ledger.writer import Request
from sweeps.seeds import Stream, derive, replica_seed
from sweeps.sweep_file.loading import Sweep
from sweeps.tuning.scoring import Scorer


@dataclass
class Runner:
    """A trial's way along one stream of pairs. Score i belongs to pair i."""

    number: int
    params: Params
    stream: Stream
    ordered_runs: int = 0
    scores: list[float] = field(default_factory=list)
    cpu_seconds: list[float] = field(default_factory=list)
    """Of the runs that did not fail, lest a crash pass for speed."""


class Course:
    def __init__(self, sweep: Sweep, algorithm: AlgorithmRecord, desk: Desk) -> None:
        self._sweep = sweep
        self._algorithm = algorithm
        self._desk = desk
        self._seed = sweep.record.settings.seed
        references = {
            scenario.name: desk.references[scenario.name]
            for scenario in sweep.record.scenarios_in("tune")
            if desk.references[scenario.name].status != "infeasible"
        }
        # Shuffled, so that the first few pairs are not all neighbours on a grid of variations.
        self.scenarios = sorted(references, key=lambda name: derive(self._seed, "course", name))
        self.scorer = Scorer(references)

    def order(self, runner: Runner, count: int) -> list[Order]:
        """Sends a trial on its next `count` pairs."""
        pairs = range(runner.ordered_runs, runner.ordered_runs + count)
        runner.ordered_runs += count
        return [self._desk.order(self._request(runner, pair)) for pair in pairs]

    def collect(self, runner: Runner, orders: list[Order]) -> Generator[None, None, None]:
        """Yields to the driver until the runs have ended, and adds their scores."""
        for order in orders:
            while (outcome := order.outcome) is None:
                yield
            runner.scores.append(self.scorer.score(order.request.replica.scenario.name, outcome))
            if not isinstance(outcome, Failure):
                runner.cpu_seconds.append(outcome.cpu_seconds)

    def _request(self, runner: Runner, pair: int) -> Request:
        lap, position = divmod(pair, len(self.scenarios))
        # The final starts from the far end, which a race among many scenarios never reaches.
        name = self.scenarios[-1 - position if runner.stream == Stream.FINAL else position]
        algorithm = self._algorithm
        replica = Replica(
            self._sweep.scenarios[name],
            algorithm.origin,
            algorithm.version,
            runner.params,
            replica_seed(self._seed, runner.stream, name, lap),
            self._sweep.record.settings.budget,
        )
        return Request(replica, "tune", algorithm.name, trial_label(runner.number), runner.number)
