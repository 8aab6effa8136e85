"""The final: the race's best trials and the defaults run again on new seeds, and the best wins."""

from collections.abc import Generator, Sequence
from statistics import fmean

import numpy as np

from dashboards.numbers import p_clause, percent
from dashboards.phrases import counted
from sweeps.ledger.records import Trial, Tuned
from sweeps.seeds import Stream
from sweeps.statistics.signed_ranks import LEVEL, TOLERANCE, chance_of_lead, signed_ranks
from sweeps.tuning.scoring import INFEASIBLE_SCORE, MOST_LINEAR_SCORE, Entrant, TrialRunner


def final_size(runs: int) -> tuple[int, int]:
    """How many sets enter the final, and the runs of each: about a fifth of the budget in all."""
    finalists = min(max(2, runs // 40), 4)
    return finalists, max(1, runs // (5 * finalists))


def run_final(
    runner: TrialRunner, finalists: Sequence[Trial], runs_each: int
) -> Generator[None, None, list[Entrant]]:
    entrants = [Entrant(trial.number, trial.params, Stream.FINAL) for trial in finalists]
    runs = [runner.submit(entrant, runs_each) for entrant in entrants]
    for entrant, its_runs in zip(entrants, runs, strict=True):
        yield from runner.collect(entrant, its_runs)
    return entrants


def pick_winner(
    algorithm: str, entrants: Sequence[Entrant], has_all_optima: bool, is_anytime: bool = False
) -> Tuned:
    """Picks the lowest mean score. The first entrant must be the defaults, which win a tie."""
    defaults = entrants[0]
    winner = min(entrants, key=lambda entrant: fmean(entrant.scores))
    p_value = None
    if winner is not defaults:
        gains = np.subtract(defaults.scores, winner.scores)
        ranks = signed_ranks(np.where(np.abs(gains) <= TOLERANCE, 0.0, gains))
        # The winner is the best of several, so Bonferroni's correction applies.
        p_value = min(1.0, chance_of_lead(ranks) * (len(entrants) - 1))
    has_plans = min(winner.scores) < INFEASIBLE_SCORE
    is_gap = has_all_optima and max(winner.scores + defaults.scores) <= MOST_LINEAR_SCORE
    measure = "area under the convergence curve" if is_anytime else "gap" if is_gap else "score"
    return Tuned(
        algorithm=algorithm,
        trial=winner.number,
        params=winner.params,
        score=fmean(winner.scores),
        default_score=fmean(defaults.scores),
        score_is_gap=is_gap and not is_anytime,
        final_runs=len(winner.scores),
        p_value=p_value,
        helped=has_plans and p_value is not None and p_value <= LEVEL,
        verdict=_verdict(winner, defaults, len(entrants) - 1, p_value, measure),
    )


def _verdict(
    winner: Entrant, defaults: Entrant, rivals: int, p_value: float | None, measure: str
) -> str:
    runs = counted(len(winner.scores), "fresh run")
    if min(winner.scores) >= INFEASIBLE_SCORE:
        return f"Tuning did not help: no parameter set found a feasible plan in {runs}."
    if p_value is None:
        return f"Tuning did not help: nothing beat the defaults on {runs}, so they are kept."
    figures = (
        f"a mean {measure} of {percent(fmean(winner.scores))} against the defaults' "
        f"{percent(fmean(defaults.scores))} on {runs} ({p_clause(p_value)})"
    )
    if p_value <= LEVEL:
        return f"Tuning helped: {figures}."
    verdict = f"Tuning did not help beyond what chance explains: {figures}."
    if rivals * 0.5 ** len(winner.scores) > LEVEL:
        verdict += " So short a final can show no gain; raise tune.runs."
    return verdict
