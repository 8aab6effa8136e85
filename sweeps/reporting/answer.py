"""The answer in plain sentences: who wins, by how much, how surely, and what to take away."""

import math
from collections.abc import Iterator

import pandas as pd

from dashboards.report.document import Answer
from dashboards.wording import counted, listed, p_clause, percent, settings, whole_percent
from sweeps.reporting.cautions import unfinished_notice, warnings
from sweeps.reporting.findings import Findings
from sweeps.statistics.comparison import Comparison
from sweeps.statistics.overall import Verdict

MOST_RIVALS_DESCRIBED = 3


def find_answer(findings: Findings) -> Answer:
    unfinished = unfinished_notice(findings)
    if comparison := findings.comparison:
        headline = _headline(findings, comparison.verdict)
        headline = f"So far: {headline}" if unfinished else headline
        sentences = [
            *_evidence(comparison.verdict),
            *_achievement(comparison),
            *_recommendation(findings, comparison.verdict),
        ]
    elif findings.sweep.planned_compare_runs:
        headline, sentences = "No run of the comparison has ended yet.", []
    else:
        headline = "This sweep only tunes, so it names no winner."
        sentences = [
            f"Parameters to take for {name}: {settings(tuned.params)}."
            for name, tuned in findings.tuned.items()
        ]
    sentences += [tuned.verdict for tuned in findings.tuned.values()]
    return Answer(headline, sentences, list(warnings(findings)), unfinished)


def _headline(findings: Findings, verdict: Verdict) -> str:
    leader = verdict.leader
    algorithm = findings.variants[leader].algorithm
    unbeaten = _rivals(verdict, "tie", "undecided")["rival"]
    are_siblings = all(findings.variants[rival].algorithm == algorithm for rival in unbeaten)
    has_beaten_another = any(
        findings.variants[rival].algorithm != algorithm
        for rival in _rivals(verdict, "better")["rival"]
    )
    if verdict.outcome == "open" and are_siblings and has_beaten_another:
        return f"{algorithm} is the best algorithm, with no clear winner among its variants."
    return {
        "no plan": "No winner: no run found a feasible plan.",
        "one variant": f"Only {leader} has runs, so there is nothing to compare it with.",
        "no pairs": "No winner: the variants do not all share a scenario and a seed.",
        "all tie": "No winner: the variants reached the same cost on every seed.",
        "too few seeds": f"No winner can be named from {counted(verdict.seeds, 'seed')}.",
        "depends": "No single winner: it depends on the scenario.",
        "open": f"No clear winner: {leader} ranks first, but is not ahead of all the others.",
        "winner": f"{leader} wins.",
    }[verdict.outcome]


def _evidence(verdict: Verdict) -> Iterator[str]:
    if verdict.outcome == "too few seeds":
        yield (
            f"{verdict.leader} ranks first, which may be luck. The tests need at least"
            f" {verdict.seeds_needed} seeds to tell this many variants apart."
        )
    if verdict.outcome not in ("winner", "open", "depends"):
        return
    if ties := list(_rivals(verdict, "tie")["rival"]):
        yield f"{verdict.leader} ties with {listed(ties)}: the same cost on every seed."
    for kinds, describe, rest in (
        (("mixed", "worse"), _split, "It is also worse somewhere than"),
        (("undecided",), _undecided, "Nor can it be told apart from"),
        (("better",), _win, "It also beats"),
    ):
        rows = list(_rivals(verdict, *kinds).itertuples(index=False))
        few = len(verdict.rivals) <= MOST_RIVALS_DESCRIBED
        described, others = (rows, []) if few else (rows[:1], rows[1:])
        sentences = [describe(pd.Series(row._asdict())) for row in described]
        if others:
            sentences[-1] += f" {rest} {listed([row.rival for row in others])}."
        yield from sentences


def _win(pair: pd.Series) -> str:
    where = ""
    if pair.scenarios > 1 and pair.better_on:
        where = f" It is clearly better on {pair.better_on} of {pair.scenarios} scenarios"
        where += " and worse on none." if pair.better_on < pair.scenarios else "."
    elif pair.scenarios > 1:
        where = " The lead shows over the scenarios together, and on none alone."
    return f"{pair.label} beats {pair.rival} ({_certainty(pair)}): {_margin(pair)}.{where}"


def _undecided(pair: pd.Series) -> str:
    return (
        f"{pair.label} cannot be told apart from {pair.rival} ({_certainty(pair)}):"
        f" {_margin(pair)}. That does not prove them equal; more seeds may part them."
    )


def _split(pair: pd.Series) -> str:
    return (
        f"{pair.label} ranks first, but against {pair.rival} it is clearly better on"
        f" {pair.better_on} and clearly worse on {pair.worse_on} of"
        f" {counted(pair.scenarios, 'scenario')} ({_certainty(pair)})."
    )


def _certainty(pair: pd.Series) -> str:
    return f"corrected {p_clause(pair.p_overall)}"


def _margin(pair: pd.Series) -> str:
    odds = f"it wins {whole_percent(pair.a_measure)} of run-to-run matches, ties counting half"
    if not math.isfinite(pair.saving):
        return f"they differ in finding a feasible plan at all, and {odds}"
    if pair.saving == 0:
        return f"the median difference in cost is zero, and {odds}"
    side = "less" if pair.saving > 0 else "more"
    return f"its plans cost a median {percent(abs(pair.saving), 2)} {side}, and {odds}"


def _achievement(comparison: Comparison) -> Iterator[str]:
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
    if 0 < gaps.median() < math.inf:
        sentence += f"; its median gap is {percent(gaps.median(), 2)}"
    yield f"{sentence}."


def _recommendation(findings: Findings, verdict: Verdict) -> Iterator[str]:
    params = findings.variants[verdict.leader].params
    if verdict.outcome in ("no plan", "no pairs"):
        return
    values = settings(params) or "it has no parameters"
    if verdict.outcome == "winner":
        yield f"Take {verdict.leader}: {values}."
    elif verdict.outcome == "all tie":
        yield f"Any will do. {verdict.leader} took the least CPU time: {values}."
    elif verdict.outcome == "one variant":
        yield f"Its parameters: {settings(params) or 'none'}."
    else:
        yield f"If you must choose now, take {verdict.leader}: {values}."


def _rivals(verdict: Verdict, *kinds: str) -> pd.DataFrame:
    return verdict.rivals[verdict.rivals["verdict"].isin(kinds)]
