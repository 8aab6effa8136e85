"""The race, which drops trials as soon as they lose to the leader, the best trial so far.

A pair is a scenario with a seed, and all trials run the same pairs in the same order. Undecided
trials wait in one queue. When the first one's runs have ended, `Race._judge` drops (prunes) it,
completes it, or sends it to the back with more runs. A new trial takes each free place.

Decisions depend only on the results, not on when they arrive. The budget only stops new runs, so a
race with a larger budget begins exactly as one with a smaller budget.
"""

import math
from collections import deque
from collections.abc import Generator, Iterable, Sequence
from functools import lru_cache
from statistics import fmean
from typing import Literal

import optuna
from optuna.pruners import WilcoxonPruner
from optuna.trial import TrialState, create_trial

from gep_core.search.parameters import Params
from sweeps.ledger.records import Trial
from sweeps.ledger.writer import Ledger
from sweeps.run_queue import QueuedRun
from sweeps.seeds import Stream
from sweeps.sweep_file.records import AlgorithmRecord
from sweeps.sweep_file.settings import TuneSettings
from sweeps.tuning.sampling import TrialSampler, find_centre, is_centre_trial, quiet_optuna
from sweeps.tuning.scoring import INFEASIBLE_SCORE, Entrant, TrialRunner

STEP_RUNS = 2
LEAST_PAIRS = 4
MOST_PAIRS = 40
P_THRESHOLD = 0.3
"""The p-value below which a trial is dropped. Losing both of two pairs, at p = 0.25, is enough.

It is high because dropping a good trial costs less than keeping many bad ones.
"""


class Race:
    def __init__(
        self,
        algorithm: AlgorithmRecord,
        settings: TuneSettings,
        runner: TrialRunner,
        sampler: TrialSampler,
        ledger: Ledger,
    ) -> None:
        self._algorithm = algorithm
        self._settings = settings
        self._runner = runner
        self._sampler = sampler
        self._ledger = ledger
        self._live: deque[tuple[Entrant, list[QueuedRun]]] = deque()
        self._budget = 0
        self._leader: Entrant | None = None
        self._has_new_sets = True
        self._centre_number = 0
        self.spent_runs = 0
        self.trials: list[Trial] = []

    def run(self, budget: int, stored_trials: Sequence[Trial]) -> Generator[None, None, None]:
        self._budget = budget
        if stored_trials:
            yield from self._restore(stored_trials)
        self._admit_trials()
        while self._live:
            entrant, runs = self._live.popleft()
            yield from self._runner.collect(entrant, runs)
            self._judge(entrant)
            self._extend_leader()
            self._admit_trials()

    def finalists(self, count: int) -> list[Trial]:
        """The defaults, the leader, the latest centre (see `find_centre`), then the best others."""
        favoured = [0]
        if self._leader and not self._settings.seeks_front:
            favoured += [self._leader.number, self._centre_number]
        ranked = sorted(self.trials, key=lambda trial: (trial.state != "complete", trial.score))
        numbers = dict.fromkeys([*favoured, *(trial.number for trial in ranked)])
        return [self.trials[number] for number in numbers if number < len(self.trials)][:count]

    @property
    def _required_pairs(self) -> int:
        """The pairs that a trial must survive. The number grows, as later trials differ by less."""
        if self._settings.seeks_front:
            return LEAST_PAIRS
        return min(max(LEAST_PAIRS, 2 * int(math.sqrt(self.spent_runs) / 3)), MOST_PAIRS)

    def _admit_trials(self) -> None:
        while (
            self._has_new_sets
            and len(self._live) < self._settings.window
            and self.spent_runs < self._budget
        ):
            number = len(self.trials)
            params = self._sampler.ask(number, self._centre_if_due(number))
            if params is None:
                self._has_new_sets = False
                return
            self.trials.append(Trial(algorithm=self._algorithm.name, number=number, params=params))
            self._ledger.save_trial(self.trials[number])
            self._submit(Entrant(number, params, Stream.RACE), self._first_pairs(number))

    def _first_pairs(self, number: int) -> int:
        return self._required_pairs if number == 0 or self._settings.seeks_front else STEP_RUNS

    def _restore(self, trials: Sequence[Trial]) -> Generator[None, None, None]:
        """Resumes from stored trials: decided ones keep their state, and the others race on."""
        complete = [trial for trial in trials if trial.state == "complete"]
        leader = min(complete, key=lambda trial: (-trial.runs, trial.score), default=trials[0])
        submitted = []
        for trial in trials:
            self.trials.append(trial.model_copy(update={"on_front": False, "final_score": None}))
            self._ledger.save_trial(self.trials[-1])
            if is_centre_trial(trial.number):
                self._centre_number = trial.number
            entrant = Entrant(trial.number, trial.params, Stream.RACE)
            count = trial.runs
            if trial.state != "pruned":
                first = min(self._first_pairs(trial.number), self._budget - self.spent_runs)
                stored = self._runner.stored_pairs(entrant, MOST_PAIRS + STEP_RUNS)
                count = max(count or first, stored, 1)
            self.spent_runs += count
            submitted.append((entrant, self._runner.submit(entrant, count)))
            if trial is leader:
                self._leader = entrant
                self._live.appendleft(submitted[-1])
            elif count > trial.runs:
                self._live.append(submitted[-1])
        # Score the defaults first: where no optimum is proven, their cost is the reference.
        yield from self._runner.collect(Entrant(0, trials[0].params, Stream.RACE), submitted[0][1])

    def _centre_if_due(self, number: int) -> Params | None:
        if self._settings.seeks_front or not is_centre_trial(number):
            return None
        self._centre_number = number
        return find_centre(self._algorithm.space, self.trials, self._algorithm.conditions)

    def _submit(self, entrant: Entrant, count: int) -> bool:
        count = min(count, self._budget - self.spent_runs)
        if count > 0:
            self.spent_runs += count
            self._live.append((entrant, self._runner.submit(entrant, count)))
        return count > 0

    def _extend_leader(self) -> None:
        if self._leader:
            self._submit(self._leader, self._required_pairs - self._leader.submitted_runs)

    def _judge(self, entrant: Entrant) -> None:
        """Drops a trial that has lost to the leader, completes it, or gives it more runs."""
        leader = self._leader = self._leader or entrant
        if self.trials[entrant.number].state != "running" or entrant is leader:
            self._record(entrant, "complete", self._estimate(entrant, leader))
        elif self._settings.seeks_front:
            has_all_pairs = len(entrant.scores) == self._required_pairs
            self._record(entrant, "complete" if has_all_pairs else "pruned", fmean(entrant.scores))
        elif has_lost(entrant.scores, leader.scores):
            self._record(entrant, "pruned", self._estimate(entrant, leader))
        elif len(entrant.scores) >= len(leader.scores):
            if _mean_difference(entrant, leader) < 0:
                leader = self._leader = entrant
            self._record(entrant, "complete", self._estimate(entrant, leader))
        elif not self._submit(entrant, STEP_RUNS):
            self._record(entrant, "pruned", self._estimate(entrant, leader))

    def _estimate(self, entrant: Entrant, leader: Entrant) -> float:
        """Estimates a trial's mean score on all the leader's pairs, from those it has run."""
        estimate = fmean(leader.scores) + _mean_difference(entrant, leader)
        if not self._runner.scorer.has_all_optima:
            return estimate
        # Its mean is at least what it would be with a score of 0 on each pair not yet run.
        return max(
            estimate, fmean(entrant.scores) * min(1, len(entrant.scores) / len(leader.scores))
        )

    def _record(self, entrant: Entrant, state: Literal["pruned", "complete"], score: float) -> None:
        cpu_seconds = fmean(entrant.cpu_seconds or [0.0])
        figures = {"runs": len(entrant.scores), "score": score, "cpu_seconds": cpu_seconds}
        trial = self.trials[entrant.number].model_copy(update={"state": state, **figures})
        self.trials[entrant.number] = trial
        self._ledger.save_trial(trial)
        self._sampler.tell(trial)


def _mean_difference(entrant: Entrant, leader: Entrant) -> float:
    return fmean(own - other for own, other in zip(entrant.scores, leader.scores, strict=False))


def has_lost(scores: Sequence[float], leader_scores: Sequence[float]) -> bool:
    """Whether Optuna's Wilcoxon pruner drops the trial, on the pairs that both have run."""
    differences = [own - other for own, other in zip(scores, leader_scores, strict=False)]
    if sum(differences) <= 0:
        return False
    sizes = sorted(map(abs, differences))
    ranks = ((sizes.index(abs(d)) + 1) * ((d > 0) - (d < 0)) for d in differences)
    return _is_pruned(tuple(sorted(ranks)))


@lru_cache(maxsize=4096)
def _is_pruned(signed_ranks: tuple[int, ...]) -> bool:
    """Asks the pruner. It depends only on the signed ranks, which often recur, so it is cached."""
    with quiet_optuna():
        study = optuna.create_study()
        level = dict.fromkeys(range(len(signed_ranks)), 0.0)
        study.add_trial(create_trial(value=0.0, intermediate_values=level))
        behind = {pair: float(rank) for pair, rank in enumerate(signed_ranks)}
        trial = create_trial(state=TrialState.RUNNING, intermediate_values=behind)
        return WilcoxonPruner(p_threshold=P_THRESHOLD).prune(study, trial)


def find_front(trials: Iterable[Trial]) -> list[Trial]:
    """The Pareto front of score and CPU time among the feasible trials, best score first."""
    points = sorted(
        (trial.score, trial.cpu_seconds, trial.number, trial)
        for trial in trials
        if trial.state == "complete" and trial.score is not None and trial.cpu_seconds is not None
    )
    front = []
    quickest = math.inf
    for score, cpu_seconds, _, trial in points:
        if cpu_seconds < quickest and score < INFEASIBLE_SCORE:
            front.append(trial)
            quickest = cpu_seconds
    return front
