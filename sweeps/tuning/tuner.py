"""Tunes one algorithm: a race, then a final, together within `tune.runs`."""

from collections.abc import Generator
from statistics import fmean

from sweeps.driver.desk import Desk
from sweeps.ledger.records import AlgorithmRecord, Tuned
from sweeps.sweep_file.loading import Sweep
from sweeps.tuning.course import Course
from sweeps.tuning.final import final_size, pick_winner, run_final
from sweeps.tuning.front import find_front
from sweeps.tuning.proposer import Proposer
from sweeps.tuning.race import Race


def tune(sweep: Sweep, algorithm: AlgorithmRecord, desk: Desk) -> Generator[None, None, Tuned]:
    """Yields whenever it waits for a run. The desk must know the tuning scenarios' references."""
    settings = sweep.record.settings.tune
    course = Course(sweep, algorithm, desk)
    if settings is None or not course.scenarios:
        return _untuned(algorithm)

    proposer = Proposer(algorithm, settings, sweep.record.settings.seed)
    race = Race(algorithm, settings, course, proposer, desk.ledger)
    entrant_count, runs_each = final_size(settings.runs)
    yield from race.run(settings.runs - entrant_count * runs_each)

    trials = race.trials
    for trial in find_front(trials) if settings.seeks_front else ():
        trials[trial.number] = trial.model_copy(update={"on_front": True})
        desk.ledger.save_trial(trials[trial.number])

    entrants = race.finalists(entrant_count)
    runs_each = (settings.runs - race.spent_runs) // len(entrants)
    runners = yield from run_final(course, entrants, runs_each)
    for trial, runner in zip(entrants, runners, strict=True):
        desk.ledger.save_trial(trial.model_copy(update={"final_score": fmean(runner.scores)}))
    return pick_winner(algorithm.name, runners, course.scorer.has_all_optima)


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
