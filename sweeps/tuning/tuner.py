"""Tunes one algorithm: a race, then a final, together within `tune.runs`."""

from collections.abc import Generator, Sequence
from statistics import fmean

from sweeps.ledger.records import Trial, Tuned
from sweeps.run_queue import RunQueue
from sweeps.sweep_file.loading import Sweep
from sweeps.sweep_file.records import AlgorithmRecord
from sweeps.tuning.final import final_size, pick_winner, run_final
from sweeps.tuning.race import Race, find_front
from sweeps.tuning.sampling import TrialSampler
from sweeps.tuning.scoring import TrialRunner


def tune(
    sweep: Sweep, algorithm: AlgorithmRecord, queue: RunQueue, stored_trials: Sequence[Trial]
) -> Generator[None, None, Tuned]:
    """Tunes the algorithm and returns the result. Yields whenever it waits for a run.

    `queue.references` must already hold the tuning scenarios' exact solves. `stored_trials` are
    earlier trials to resume from, for when replaying the race would not reproduce them.
    """
    settings = sweep.record.settings.tune
    runner = TrialRunner(sweep, algorithm, queue)
    if settings is None or not runner.scenarios:
        return _untuned(algorithm)

    seed, starts = sweep.record.settings.seed, sweep.record.starting_sets.get(algorithm.name, ())
    sampler = TrialSampler(
        algorithm, settings, seed, stored_trials, starts, sweep.algorithms[algorithm.name].forbids
    )
    race = Race(algorithm, settings, runner, sampler, queue.ledger)
    finalist_count, runs_each = final_size(settings.runs)
    yield from race.run(settings.runs - finalist_count * runs_each, stored_trials)

    trials = race.trials
    for trial in find_front(trials) if settings.seeks_front else ():
        trials[trial.number] = trial.model_copy(update={"on_front": True})
        queue.ledger.save_trial(trials[trial.number])

    finalists = race.finalists(finalist_count)
    runs_each = max(1, (settings.runs - race.spent_runs) // len(finalists))
    entrants = yield from run_final(runner, finalists, runs_each)
    for trial, entrant in zip(finalists, entrants, strict=True):
        queue.ledger.save_trial(trial.model_copy(update={"final_score": fmean(entrant.scores)}))
    return pick_winner(algorithm.name, entrants, runner.scorer.has_all_optima, settings.is_anytime)


def _untuned(algorithm: AlgorithmRecord) -> Tuned:
    return Tuned(
        algorithm=algorithm.name,
        trial=0,
        params=algorithm.defaults,
        score=None,
        default_score=None,
        score_is_gap=False,
        final_runs=0,
        p_value=None,
        helped=False,
        verdict="Tuning did not help: no tuning scenario has a feasible plan.",
    )
