"""Asks Optuna for parameter sets and tells it their scores, on a study in memory."""

from collections.abc import Sequence

import optuna
from optuna.samplers import BaseSampler, CmaEsSampler, RandomSampler, TPESampler
from optuna.study import StudyDirection
from optuna.trial import TrialState, create_trial

from gep_core.search.parameters import Params
from sweeps.ledger.records import AlgorithmRecord
from sweeps.seeds import derive
from sweeps.sweep_file.settings import TuneSettings
from sweeps.tuning.quiet import quiet_optuna
from sweeps.tuning.space import distributions, tidy, within

REMEMBERED_TRIALS = 100
"""The sampler keeps so many of the best and of the latest, so that asking takes a bounded time."""
MOST_TRIES_FOR_A_NEW_SET = 200


class Proposer:
    def __init__(self, algorithm: AlgorithmRecord, settings: TuneSettings, sweep_seed: int) -> None:
        self._algorithm = algorithm
        self._objective_count = len(settings.objectives)
        self._distributions = distributions(algorithm.space)
        seed = derive(sweep_seed, "sampler", algorithm.name) % 2**31
        self._at_random = RandomSampler(seed + 1)
        with quiet_optuna():
            self._sampler = _sampler(settings, seed)
        self._study = self._new_study(self._sampler)
        self._running: dict[int, int] = {}
        self._proposed: set[int] = set()

    def ask(self, number: int, wish: Params | None = None) -> Params | None:
        """The defaults first, then sets not tried before, `wish` before the sampler's own.

        None once there seem to be no more.
        """
        if number == 0:
            return self._propose_defaults()
        if wish and self._is_new(params := self._completed(wish)):
            self._add_running(number, params)
            return params
        with quiet_optuna():
            trial = self._study.ask(self._distributions)
        params = self._completed(trial.params)
        if self._is_new(params):
            self._running[number] = trial.number
            return params
        self._study.tell(trial, state=TrialState.FAIL)
        return self._propose_at_random(number)

    def tell(self, number: int, values: Sequence[float]) -> None:
        if number not in self._running:
            return
        with quiet_optuna():
            self._study.tell(self._running.pop(number), values)
        if len(self._study.get_trials(deepcopy=False)) > 3 * REMEMBERED_TRIALS + len(self._running):
            self._forget_some()

    def _propose_defaults(self) -> Params:
        defaults = self._algorithm.defaults
        self._is_new(defaults)
        if len(within(self._algorithm.space, defaults)) == len(self._distributions):
            self._add_running(0, defaults)
        return defaults

    def _propose_at_random(self, number: int) -> Params | None:
        """In a small space a sampler keeps returning to its favourites."""
        study = self._new_study(self._at_random)
        for _ in range(MOST_TRIES_FOR_A_NEW_SET):
            params = self._completed(study.ask(self._distributions).params)
            if self._is_new(params):
                self._add_running(number, params)
                return params
        return None

    def _add_running(self, number: int, params: Params) -> None:
        self._running[number] = len(self._study.get_trials(deepcopy=False))
        searched = within(self._algorithm.space, params)
        self._study.add_trial(
            create_trial(
                state=TrialState.RUNNING, params=searched, distributions=self._distributions
            )
        )

    def _completed(self, sampled: Params) -> Params:
        space = self._algorithm.space
        return self._algorithm.defaults | {name: tidy(space[name], sampled[name]) for name in space}

    def _is_new(self, params: Params) -> bool:
        key = derive(params)
        is_new = key not in self._proposed
        self._proposed.add(key)
        return is_new

    def _forget_some(self) -> None:
        trials = self._study.get_trials(deepcopy=False)
        ended = [trial for trial in trials if trial.state == TrialState.COMPLETE]
        best = sorted(ended, key=lambda trial: trial.values)[:REMEMBERED_TRIALS]
        if self._objective_count > 1:
            best = [*self._study.best_trials, *best][:REMEMBERED_TRIALS]
        kept = {trial.number for trial in (*best, *ended[-REMEMBERED_TRIALS:])}
        positions = {old: new for new, old in enumerate(sorted(kept | {*self._running.values()}))}
        self._study = self._new_study(self._sampler)
        self._study.add_trials(trials[old] for old in positions)
        self._running = {number: positions[old] for number, old in self._running.items()}

    def _new_study(self, sampler: BaseSampler) -> optuna.Study:
        directions = [StudyDirection.MINIMIZE] * self._objective_count
        with quiet_optuna():
            return optuna.create_study(study_name="race", sampler=sampler, directions=directions)


def _sampler(settings: TuneSettings, seed: int) -> BaseSampler:
    if settings.sampler == "random":
        return RandomSampler(seed)
    if settings.sampler == "cma-es":
        return CmaEsSampler(seed=seed, warn_independent_sampling=False)
    # Scores from a few noisy runs reveal each parameter's own effect, and seldom joint ones.
    return TPESampler(seed=seed, multivariate=False)
