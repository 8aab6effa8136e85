"""Chooses the next parameter set: the defaults, Optuna's proposal, or an average of the best."""

import heapq
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from statistics import fmean, geometric_mean, mode
from types import MappingProxyType

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import BaseSampler, CmaEsSampler, RandomSampler, TPESampler
from optuna.study import StudyDirection
from optuna.trial import TrialState, create_trial

from gep_core.search.parameters import Params, Value, When, as_float, idle_parameters
from sweeps.ledger.records import Trial
from sweeps.seeds import derive
from sweeps.sweep_file.records import AlgorithmRecord, Dimension
from sweeps.sweep_file.settings import TuneSettings

REMEMBERED_TRIALS = 100
"""The sampler keeps this many best trials and this many latest, to bound the time of a proposal."""
MOST_TRIES_FOR_A_NEW_SET = 200
TRIALS_BETWEEN_CENTRES = 8
LEAST_AVERAGED = 3
MOST_AVERAGED = 30


class TrialSampler:
    def __init__(
        self,
        algorithm: AlgorithmRecord,
        settings: TuneSettings,
        sweep_seed: int,
        stored_trials: Sequence[Trial] = (),
        starting_sets: Sequence[Params] = (),
        is_forbidden: Callable[[Params], bool] = lambda _: False,
    ) -> None:
        self._is_forbidden = is_forbidden
        self._given = (
            algorithm.defaults,
            *(each for each in starting_sets if not is_forbidden(each)),
        )
        self._algorithm = algorithm
        self._objective_count = len(settings.objectives)
        self._distributions = distributions(algorithm.space)
        # On resuming, the seed changes, or the sampler could propose the stored trials again.
        seed = (derive(sweep_seed, "sampler", algorithm.name) + 2 * len(stored_trials)) % 2**31
        self._at_random = RandomSampler(seed + 1)
        with quiet_optuna():
            self._sampler = _sampler(settings, seed)
        self._study = self._new_study(self._sampler)
        self._running: dict[int, int] = {}
        self._proposed: set[int] = set()
        for trial in stored_trials:
            self._add_given(trial.number, trial.params)
            self.tell(trial)

    def ask(self, number: int, preferred: Params | None = None) -> Params | None:
        """The parameters of trial `number`, or None if no untried set can be found.

        The defaults and the starting sets come first. After them, `preferred` is taken if it is
        untried, and otherwise Optuna proposes a set.
        """
        if number < len(self._given):
            return self._add_given(number, self._given[number])
        if preferred and self._is_new(params := self._with_defaults(preferred)):
            self._add_running(number, params)
            return params
        with quiet_optuna():
            trial = self._study.ask(self._distributions)
        params = self._with_defaults(trial.params)
        if not self._is_new(params):
            # TPE steers away from a pruned trial, and takes no notice of a failed one.
            state = TrialState.PRUNED if self._is_forbidden(params) else TrialState.FAIL
            self._study.tell(trial, state=state)
            return self._propose_at_random(number)
        # TPE must not learn from idle values, but CMA-ES needs its own trials back.
        if self._algorithm.in_effect(params) == params or isinstance(self._sampler, CmaEsSampler):
            self._running[number] = trial.number
        else:
            self._study.tell(trial, state=TrialState.FAIL)
            self._add_running(number, params)
        return params

    def tell(self, trial: Trial) -> None:
        """Reports a trial's score to Optuna. Later scores of the same trial are ignored."""
        if trial.score is None or trial.number not in self._running:
            return
        values = [trial.score, trial.cpu_seconds or 0.0][: self._objective_count]
        with quiet_optuna():
            self._study.tell(self._running.pop(trial.number), values)
        if len(self._study.get_trials(deepcopy=False)) > 3 * REMEMBERED_TRIALS + len(self._running):
            self._drop_old_trials()

    def _add_given(self, number: int, params: Params) -> Params:
        """Marks a set as tried, and adds it to Optuna's study if it lies in the search space."""
        self._is_new(params)
        if len(within(self._algorithm.space, params)) == len(self._distributions):
            self._add_running(number, params)
        return params

    def _propose_at_random(self, number: int) -> Params | None:
        """Draws an untried set at random, for when the sampler repeats itself in a small space."""
        study = self._new_study(self._at_random)
        for _ in range(MOST_TRIES_FOR_A_NEW_SET):
            params = self._with_defaults(study.ask(self._distributions).params)
            if self._is_new(params):
                self._add_running(number, params)
                return params
        return None

    def _add_running(self, number: int, params: Params) -> None:
        self._running[number] = len(self._study.get_trials(deepcopy=False))
        if not isinstance(self._sampler, CmaEsSampler):
            params = self._algorithm.in_effect(params)
        searched = within(self._algorithm.space, params)
        ranges = {name: self._distributions[name] for name in searched}
        self._study.add_trial(
            create_trial(state=TrialState.RUNNING, params=searched, distributions=ranges)
        )

    def _with_defaults(self, sampled: Params) -> Params:
        space, defaults = self._algorithm.space, self._algorithm.defaults
        rounded = {name: _rounded(space[name], value) for name, value in sampled.items()}
        return defaults | self._algorithm.in_effect(defaults | rounded)

    def _is_new(self, params: Params) -> bool:
        """Whether the set is untried, and not forbidden. Also marks it as tried."""
        key = derive(params)
        is_new = key not in self._proposed
        self._proposed.add(key)
        return is_new and not self._is_forbidden(params)

    def _drop_old_trials(self) -> None:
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
    # A few noisy runs can show each parameter's own effect, but seldom interactions.
    return TPESampler(seed=seed, multivariate=False)


def is_centre_trial(number: int) -> bool:
    return number > TRIALS_BETWEEN_CENTRES and number % TRIALS_BETWEEN_CENTRES == 0


def find_centre(
    space: Mapping[str, Dimension],
    trials: Sequence[Trial],
    conditions: Mapping[str, When] = MappingProxyType({}),
) -> Params | None:
    """The centre: the average parameters of the best quarter of the trials, or None if too few.

    Averaging cancels much of the noise in the trials' scores.
    """
    scored = [trial for trial in trials if trial.score is not None]
    count = min(len(scored) // 4, MOST_AVERAGED)
    if count < LEAST_AVERAGED:
        return None
    best = heapq.nsmallest(count, scored, key=lambda trial: trial.score or 0)
    values: dict[str, list[Value]] = {}
    for trial in best:
        idle = idle_parameters(conditions, trial.params)
        for name, value in within(space, trial.params).items():
            if name not in idle:
                values.setdefault(name, []).append(value)
    if space.keys() - values.keys() - conditions.keys():
        return None
    return {name: _middle(space[name], each) for name, each in values.items()}


def _middle(dimension: Dimension, values: list[Value]) -> Value:
    if dimension.choices:
        return mode(values)
    middle = (geometric_mean if dimension.log else fmean)(map(as_float, values))
    return round(middle) if dimension.is_whole else middle


def distributions(space: Mapping[str, Dimension]) -> dict[str, BaseDistribution]:
    return {name: _distribution(dimension) for name, dimension in space.items()}


def _distribution(dimension: Dimension) -> BaseDistribution:
    if dimension.choices:
        return CategoricalDistribution(dimension.choices)
    if dimension.is_whole:
        return IntDistribution(int(dimension.low), int(dimension.high), log=dimension.log)
    return FloatDistribution(dimension.low, dimension.high, log=dimension.log)


def within(space: Mapping[str, Dimension], params: Params) -> Params:
    """The searched parameters that lie in the space. A default may lie outside a user's range."""
    return {
        name: params[name]
        for name in space
        if name in params and _contains(space[name], params[name])
    }


def _contains(dimension: Dimension, value: Value) -> bool:
    if dimension.choices or not isinstance(value, int | float):
        return value in dimension.choices
    return dimension.low <= value <= dimension.high


def _rounded(dimension: Dimension, value: Value) -> Value:
    """Rounds a proposed value to four digits, or to eight in a narrow range.

    That is easier to read, and removes the last bits, in which machines may differ.
    """
    if dimension.choices or not isinstance(value, float):
        return value
    width = dimension.high - dimension.low
    digits = 4 if width > 0.1 * abs(value) else 8
    return min(max(float(f"{value:.{digits}g}"), dimension.low), dimension.high)


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """Silences Optuna's log messages and warnings within the block."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
