"""The verdict in plain sentences: who wins, by how much, how surely, and what to take away."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from dashboards.document import VerdictText
from dashboards.numbers import p_clause, percent, whole_percent
from dashboards.phrases import counted, listed, settings
from sweeps.report.cautions import unfinished_notice, warnings
from sweeps.report.data import SweepData, label_of
from sweeps.statistics.comparison import ComparisonStatistics
from sweeps.statistics.overall import Verdict
from sweeps.sweep_file.records import DEFAULT, TUNED, Variant

LOOSER_THAN_THE_TEST = (
    "The interval excludes zero, but it only counts the seeds won. The test decides: it also weighs"
    " how large the losses are, and allows for every pair compared."
)
MOST_SCENARIOS_NAMED = 2


def word_verdict(data: SweepData) -> VerdictText:
    unfinished = unfinished_notice(data)
    if comparison := data.comparison:
        headline = _headline(data, comparison.verdict)
        headline = f"So far: {headline}" if unfinished else headline
        sentences = [
            *against_rivals(data.variants, comparison),
            *_achievement(comparison),
            *_recommendation(data, comparison.verdict),
        ]
    elif data.sweep.planned_compare_runs:
        headline, sentences = "No run of the comparison has ended yet.", []
    else:
        headline = "This sweep only tunes, so it names no winner."
        sentences = [
            f"Parameters to take for {name}: {settings(tuned.params)}."
            for name, tuned in data.tuned.items()
        ]
    sentences += tuning_verdicts(data)
    return VerdictText(headline, sentences, list(warnings(data)), unfinished)


def tuning_verdicts(data: SweepData) -> Iterator[str]:
    """Tuning's own last check of each algorithm, and the comparison's view where that differs."""
    for algorithm, tuned in data.tuned.items():
        sentence = f"{algorithm}: {tuned.verdict}"
        is_better = _is_tuned_better(data, algorithm)
        if is_better and not tuned.helped:
            sentence += " The comparison, on further seeds, does show a gain."
        elif is_better is False:
            sentence += " In the comparison the tuned set is worse than the defaults."
        elif is_better is None and tuned.helped and data.progress.compare_runs:
            sentence += " The comparison does not confirm it."
        yield sentence


def _is_tuned_better(data: SweepData, algorithm: str) -> bool | None:
    if data.comparison is None:
        return None
    overall = data.comparison.overall
    pair = {label_of(algorithm, DEFAULT), label_of(algorithm, TUNED)}
    for row in overall[overall["label"].isin(pair) & overall["rival"].isin(pair)].itertuples():
        if row.verdict in ("better", "worse"):
            return bool((row.verdict == "better") == (row.label == label_of(algorithm, TUNED)))
    return None


def _headline(data: SweepData, verdict: Verdict) -> str:
    leader = verdict.leader
    algorithm = data.variants[leader].algorithm
    unbeaten = verdict.against("tie", "undecided")["rival"]
    are_siblings = all(data.variants[rival].algorithm == algorithm for rival in unbeaten)
    has_beaten_another = any(
        data.variants[rival].algorithm != algorithm for rival in verdict.against("better")["rival"]
    )
    if verdict.outcome == "open" and are_siblings and has_beaten_another:
        return f"{algorithm} is the best algorithm, with no clear winner among its variants."
    if verdict.is_shared:
        return f"No single winner: {listed([leader, *unbeaten])} share first place."
    return {
        "no plan": "No winner: no run found a feasible plan.",
        "one variant": f"Only {leader} has runs, so there is nothing to compare it with.",
        "no pairs": "No winner: the variants do not all share a scenario and a seed.",
        "all tie": "No winner: the variants reached the same cost on every seed.",
        "too few seeds": f"No winner can be named from {counted(verdict.seeds, 'seed')}.",
        "depends": "No single winner: it depends on the scenario.",
        "open": f"No clear winner: {leader} ranks first, but its lead may be chance.",
        "winner": f"{leader} wins.",
    }[verdict.outcome]


def _achievement(comparison: ComparisonStatistics) -> Iterator[str]:
    leader, progress = comparison.verdict.leader, comparison.progress
    proven = progress[(progress["label"] == leader) & (progress["yardstick"] == "optimum")]
    if proven.empty:
        return
    gaps = proven["final_excess"]
    sentence = (
        f"{leader} reached the proven optimum in {sum(gaps <= 0):,} of {counted(len(gaps), 'run')}"
    )
    if proven["scenario"].nunique() < progress["scenario"].nunique():
        sentence += " on the scenarios that have one"
    medians = gaps.groupby(proven["scenario"]).median()
    if 0 < medians.max() < math.inf:
        least, most = percent(medians.min(), 2), percent(medians.max(), 2)
        span = most if least == most else f"{least} to {most}, depending on the scenario"
        sentence += f"; its median gap is {span}"
    yield f"{sentence}."


def _recommendation(data: SweepData, verdict: Verdict) -> Iterator[str]:
    params = data.variants[verdict.leader].params
    if verdict.outcome in ("no plan", "no pairs"):
        return
    values = settings(params) or "it has no parameters"
    if verdict.outcome == "winner":
        yield f"Take {verdict.leader}: {values}."
    elif verdict.outcome == "all tie":
        yield f"Any will do. {verdict.leader} took the least CPU time: {values}."
    elif verdict.is_shared:
        yield f"Of those that tie, {verdict.leader} took the least CPU time: {values}."
    elif verdict.outcome == "one variant":
        yield f"Its parameters: {settings(params) or 'none'}."
    else:
        yield f"If you must choose now, take {verdict.leader}: {values}."


def against_rivals(
    variants: Mapping[str, Variant], comparison: ComparisonStatistics
) -> Iterator[str]:
    """A paragraph for each kind of verdict, with figures for the nearest rival of that kind."""
    verdict = comparison.verdict
    if verdict.outcome == "too few seeds":
        yield (
            f"{verdict.leader} ranks first, which may be luck. The tests need at least"
            f" {verdict.seeds_needed} seeds to tell this many variants apart."
        )
    if verdict.outcome not in ("winner", "open", "depends"):
        return
    if not (split := verdict.against("mixed", "worse")).empty:
        yield _split(split.iloc[0]) + _others("The same goes for", split)
    if not (beaten := verdict.against("better")).empty:
        beaten = _other_algorithms_first(variants, beaten)
        yield _win(beaten.iloc[0], comparison) + _others("It also beats", beaten)
    if not (close := verdict.against("undecided")).empty:
        yield (
            _undecided(close.iloc[0], comparison)
            + _others("Nor can it be told from", close)
            + " None of this proves them equal; more seeds may part them."
        )
    if ties := list(verdict.against("tie")["rival"]):
        yield f"{verdict.leader} ties with {listed(ties)}: the same cost on every seed."


def _other_algorithms_first(variants: Mapping[str, Variant], pairs: pd.DataFrame) -> pd.DataFrame:
    own = variants[pairs["label"].iat[0]].algorithm
    is_sibling = pairs["rival"].map(lambda rival: variants[rival].algorithm == own)
    return pd.concat([pairs[~is_sibling], pairs[is_sibling]])


def _others(opening: str, pairs: pd.DataFrame) -> str:
    rivals = list(pairs["rival"].iloc[1:])
    return f" {opening} {listed(rivals)}." if rivals else ""


def _win(pair: pd.Series, comparison: ComparisonStatistics) -> str:
    by_scenario = _by_scenario(pair, comparison)
    clear = list(by_scenario.loc[by_scenario["verdict"] == "better", "scenario"])
    sentences = f"{pair.label} beats {pair.rival} {_figures(pair, by_scenario)}."
    if pair.scenarios == 1:
        return sentences
    if not clear:
        return f"{sentences} The lead shows over the scenarios together, and on none alone."
    where = f"{len(clear)} of {pair.scenarios} scenarios"
    if len(clear) <= MOST_SCENARIOS_NAMED and len(clear) < pair.scenarios:
        where = listed(clear)
    ties = f"; on {counted(pair.tie_on, 'scenario')} they tie on every seed" if pair.tie_on else ""
    return f"{sentences} The lead is clear on {where}{ties}."


def _undecided(pair: pd.Series, comparison: ComparisonStatistics) -> str:
    by_scenario = _by_scenario(pair, comparison)
    sentences = f"{pair.label} cannot be told from {pair.rival} {_figures(pair, by_scenario)}."
    if (interval := _interval(by_scenario)) and (interval[0] > 0 or interval[1] < 0):
        sentences += f" {LOOSER_THAN_THE_TEST}"
    return sentences


def _by_scenario(pair: pd.Series, comparison: ComparisonStatistics) -> pd.DataFrame:
    pairs = comparison.pairs
    return pairs[(pairs["label"] == pair.label) & (pairs["rival"] == pair.rival)]


def _split(pair: pd.Series) -> str:
    return (
        f"{pair.label} ranks first, but against {pair.rival} the result is split: it is clearly"
        f" better on {pair.better_on} and clearly worse on {pair.worse_on} of"
        f" {counted(pair.scenarios, 'scenario')} (corrected {p_clause(pair.p_overall)})."
    )


def _figures(pair: pd.Series, by_scenario: pd.DataFrame) -> str:
    return (
        f"(corrected {p_clause(pair.p_overall)}): {_margin(pair, by_scenario)}. Run against"
        f" run it wins {whole_percent(pair.a_measure)} of the time, a tie counting half"
    )


def _margin(pair: pd.Series, by_scenario: pd.DataFrame) -> str:
    if math.isnan(pair.least_saving):
        return "the margin cannot be put as a percentage"
    if not (math.isfinite(pair.least_saving) and math.isfinite(pair.most_saving)):
        return "on most seeds of a scenario only one of them finds a feasible plan"
    if pair.least_saving == pair.most_saving == 0:
        wins, ties, losses = by_scenario[["wins", "ties", "losses"]].sum()
        return (
            f"on the median seed they cost the same, but it is cheaper on {wins:,} and dearer"
            f" on {losses:,} of {counted(wins + ties + losses, 'seed')}"
        )
    if pair.least_saving != pair.most_saving:
        ends = _span(pair.least_saving, pair.most_saving)
        middle = f" ({_saving(pair.saving)} on the median one)" if pair.scenarios > 2 else ""
        return f"on the median seed it costs {ends}, depending on the scenario{middle}"
    margin = f"on the median seed it costs {_saving(pair.saving)}"
    if interval := _interval(by_scenario):
        margin += f" (95% interval: {_span(*interval)})"
    return margin


def _interval(by_scenario: pd.DataFrame) -> tuple[float, float] | None:
    """Of the saving, if there is a single scenario and the interval has two ends."""
    low, high = by_scenario["saving_low"].iat[0], by_scenario["saving_high"].iat[0]
    return (
        (low, high)
        if len(by_scenario) == 1 and math.isfinite(low) and math.isfinite(high)
        else None
    )


def _span(least: float, most: float) -> str:
    if least == most:
        return _saving(most)
    if least == 0 or most == 0:
        return f"up to {_saving(least + most)}"
    if least > 0:
        return f"{percent(least, 2)} to {_saving(most)}"
    if most < 0:
        return f"{percent(-most, 2)} to {_saving(least)}"
    return f"between {_saving(least)} and {_saving(most)}"


def _saving(share: float) -> str:
    if share == 0:
        return "the same"
    return f"{percent(abs(share), 2)} {'less' if share > 0 else 'more'}"
