"""Runs trials on common pairs of scenario and seed, and scores each run. Lower is better."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

from cluster.tasks import Failure
from gep_core.exact import Reference
from gep_core.scenario import Scenario
from gep_core.search.parameters import Params
from gep_core.search.result import Result
from sweeps.ledger.records import trial_label
from sweeps.ledger.writer import Ledger, RunRequest
from sweeps.run_queue import QueuedRun, RunQueue
from sweeps.seeds import Stream, derive
from sweeps.sweep_file.loading import Sweep
from sweeps.sweep_file.records import AlgorithmRecord, SweepRecord

MOST_LINEAR_SCORE = 1.0
"""Up to this value, a score is exactly cost / anchor - 1."""
INFEASIBLE_SCORE = 2.0
FAILED_SCORE = 4.0


class Scorer:
    """Scores a run as cost / anchor - 1, with higher scores for infeasible and failed runs.

    A scenario's anchor is its proven optimum, or else the cost of the first feasible run scored.
    Runs must therefore be scored in a fixed order.

    With `anytime_budgets`, each scenario's evaluations, a run's score is the mean over its budget
    of the score of its best plan so far: the area under its convergence curve.
    """

    def __init__(
        self, references: Mapping[str, Reference], anytime_budgets: Mapping[str, int] | None = None
    ) -> None:
        self._anytime_budgets = anytime_budgets
        self._anchors = {
            name: reference.optimum
            for name, reference in references.items()
            if reference.optimum is not None
        }
        self.has_all_optima = len(self._anchors) == len(references)

    def score(self, scenario: str, outcome: Result | Failure) -> float:
        if isinstance(outcome, Failure):
            return FAILED_SCORE
        if outcome.cost is None:
            return INFEASIBLE_SCORE + 1 - 1 / (1 + outcome.violation)
        anchor = self._anchors.setdefault(scenario, outcome.cost)
        if not self._anytime_budgets:
            return _cost_score(outcome.cost, anchor)
        budget, curve = self._anytime_budgets[scenario], outcome.curve
        levels = [INFEASIBLE_SCORE, *(_cost_score(cost, anchor) for cost in curve.cost)]
        # A plan counts from the evaluation that found it, and the last until the budget's end.
        starts = [0, *(min(max(found - 1, 0), budget - 1) for found in curve.evaluations), budget]
        steps = zip(levels, pairwise(starts), strict=True)
        return sum(level * (end - start) for level, (start, end) in steps) / budget

    def score_queued(self, run: QueuedRun, outcome: Result | Failure, ledger: Ledger) -> float:
        """A run that the queue reuses comes without its curve, which is then read here."""
        replica = run.request.replica
        if self._anytime_budgets and isinstance(outcome, Result):
            outcome = replace(outcome, curve=ledger.curve(replica.id))
        return self.score(replica.scenario.name, outcome)


def _cost_score(cost: float, anchor: float) -> float:
    excess = (cost - anchor) / (abs(anchor) or 1.0)
    # Scores above 1 are compressed, in order, to stay below those of infeasible runs.
    return excess if excess <= MOST_LINEAR_SCORE else INFEASIBLE_SCORE - 1 / excess


def anytime_budgets(sweep: SweepRecord, scenario: Callable[[str], Scenario]) -> dict[str, int]:
    """Each scenario's evaluations, by name. Empty unless the sweep tunes for `anytime`."""
    settings = sweep.settings
    names = [one.name for one in sweep.scenarios if settings.tune and settings.tune.is_anytime]
    return {name: settings.budget_on(scenario(name)).evaluations for name in names}


@dataclass
class Entrant:
    """A trial in the race or the final, with a score for each pair of scenario and seed so far."""

    number: int
    params: Params
    stream: Stream
    submitted_runs: int = 0
    scores: list[float] = field(default_factory=list)
    cpu_seconds: list[float] = field(default_factory=list)
    """The times of the runs that did not fail, so that a crash does not count as fast."""


class TrialRunner:
    """Runs an algorithm's trials, all on the same pairs of scenario and seed in the same order."""

    def __init__(self, sweep: Sweep, algorithm: AlgorithmRecord, queue: RunQueue) -> None:
        self._sweep = sweep
        self._algorithm = algorithm
        self._queue = queue
        seed = sweep.record.settings.seed
        references = {
            scenario.name: queue.references[scenario.name]
            for scenario in sweep.record.scenarios_in("tune")
            if queue.references[scenario.name].status != "infeasible"
        }
        # Shuffled, so that the first few pairs are not all on similar variations.
        self.scenarios = sorted(references, key=lambda name: derive(seed, "course", name))
        self.scorer = Scorer(references, anytime_budgets(sweep.record, sweep.scenarios.__getitem__))

    def submit(self, entrant: Entrant, count: int) -> list[QueuedRun]:
        """Submits a trial's next `count` pairs."""
        pairs = range(entrant.submitted_runs, entrant.submitted_runs + count)
        entrant.submitted_runs += count
        return [self._queue.submit(self._request(entrant, pair)) for pair in pairs]

    def stored_pairs(self, entrant: Entrant, most: int) -> int:
        """How far the trial has run: its last pair in the ledger, from 1 to `most`, or else 0."""
        ids = (self._request(entrant, pair).replica.id for pair in range(most))
        return max((n for n, id in enumerate(ids, 1) if self._queue.ledger.outcome(id)), default=0)

    def collect(self, entrant: Entrant, runs: list[QueuedRun]) -> Generator[None, None, None]:
        """Yields to the driver until the runs have ended, and adds their scores."""
        for run in runs:
            while (outcome := run.outcome) is None:
                yield
            entrant.scores.append(self.scorer.score_queued(run, outcome, self._queue.ledger))
            if not isinstance(outcome, Failure):
                entrant.cpu_seconds.append(outcome.cpu_seconds)

    def _request(self, entrant: Entrant, pair: int) -> RunRequest:
        index, position = divmod(pair, len(self.scenarios))
        # The final takes the scenarios in reverse, to use those that the race did not reach.
        name = self.scenarios[-1 - position if entrant.stream == Stream.FINAL else position]
        algorithm = self._algorithm
        replica = self._sweep.replica(algorithm, entrant.params, name, entrant.stream, index)
        return RunRequest(
            replica, "tune", algorithm.name, trial_label(entrant.number), entrant.number
        )
