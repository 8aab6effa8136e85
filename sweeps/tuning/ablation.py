"""Ablation: changes the parameters from their defaults to their tuned values, one at a time.

A first round tries each change alone, and sorts the changes by their gain. A second applies them
cumulatively in that order. It uses other seeds, so that a parameter which came first by luck does
not get too large a share of the gain.

A change is never made while its parameter is idle, nor where it gives a forbidden set.
"""

import math
from collections.abc import Generator, Iterator, Mapping, Sequence
from itertools import chain
from statistics import fmean

from gep_core.search.parameters import Params
from sweeps.ledger.writer import RunRequest
from sweeps.run_queue import QueuedRun, RunQueue
from sweeps.seeds import Stream
from sweeps.sweep_file.loading import Sweep
from sweeps.sweep_file.records import AlgorithmRecord
from sweeps.tuning.scoring import Scorer, anytime_budgets

ORDERING, PATH = ROUNDS = range(2)
STEP = "step-"
"""The prefix of the label of each set in the second round. Step 0 is the defaults."""


def changed_parameters(defaults: Params, params: Params) -> list[str]:
    return [name for name, value in params.items() if value != defaults.get(name)]


def ablate(
    sweep: Sweep, algorithm: AlgorithmRecord, tuned: Params, queue: RunQueue
) -> Iterator[None]:
    """Runs the ablation. Yields whenever it waits for a run, or for the scenarios' exact solves."""
    defaults = algorithm.defaults
    names = changed_parameters(defaults, tuned)
    scenarios = [scenario.name for scenario in sweep.record.scenarios_in("compare")]
    while not all(name in queue.references for name in scenarios):
        yield
    rounds = _Rounds(sweep, algorithm, queue, scenarios)
    if not (names and rounds.scenarios):
        return
    is_forbidden = sweep.algorithms[algorithm.name].forbids

    def may_change(made: Sequence[str], name: str) -> bool:
        params = defaults | {each: tuned[each] for each in (*made, name)}
        return name in algorithm.in_effect(params) and not is_forbidden(params)

    if len(first := [name for name in names if may_change((), name)]) > 1:
        alone = {f"only-{name}": defaults | {name: tuned[name]} for name in first}
        scores = yield from rounds.run(ORDERING, alone)
        # A change that cannot be made alone sorts first, so it is made as soon as it is allowed.
        names.sort(key=lambda name: scores.get(f"only-{name}", -math.inf))
    order: list[str] = []
    while len(order) < len(names):
        if not (allowed := [one for one in names if one not in order and may_change(order, one)]):
            return
        order.append(allowed[0])
    path, params = {f"{STEP}00": defaults}, defaults
    for number, name in enumerate(order, start=1):
        path[f"{STEP}{number:02}-{name}"] = params = params | {name: tuned[name]}
    yield from rounds.run(PATH, path)


class _Rounds:
    def __init__(
        self, sweep: Sweep, algorithm: AlgorithmRecord, queue: RunQueue, scenarios: list[str]
    ) -> None:
        self._sweep = sweep
        self._algorithm = algorithm
        self._queue = queue
        self.scenarios = [one for one in scenarios if queue.references[one].status != "infeasible"]
        self._scorer = Scorer(
            {name: queue.references[name] for name in self.scenarios},
            anytime_budgets(sweep.record, sweep.scenarios.__getitem__),
        )

    def run(
        self, number: int, sets: Mapping[str, Params]
    ) -> Generator[None, None, dict[str, float]]:
        """Runs the sets, and returns each one's mean score.

        Only two are queued, to bound memory.
        """
        scores = {}
        submitted = chain((self._submit(number, *item) for item in sets.items()), [[]])
        runs = next(submitted)
        for label, following in zip(sets, submitted, strict=True):
            its_scores = []
            for run in runs:
                while (outcome := run.outcome) is None:
                    yield
                its_scores.append(self._scorer.score_queued(run, outcome, self._queue.ledger))
            scores[label], runs = fmean(its_scores), following
        return scores

    def _submit(self, number: int, label: str, params: Params) -> list[QueuedRun]:
        sweep, algorithm = self._sweep, self._algorithm
        replicas = (
            sweep.replica(algorithm, params, name, Stream.ABLATION, len(ROUNDS) * index + number)
            for index in range(sweep.record.seeds)
            for name in self.scenarios
        )
        requests = (RunRequest(replica, "ablation", algorithm.name, label) for replica in replicas)
        return list(map(self._queue.submit, requests))
