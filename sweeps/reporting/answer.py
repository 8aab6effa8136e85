"""The answer in plain sentences: who wins, by how much, how surely, and what to take away."""

import math
from collections.abc import Iterator

from dashboards.report.document import Answer
from dashboards.wording import counted, listed, percent, settings
from sweeps.ledger.records import DEFAULT, TUNED
from sweeps.reporting.cautions import unfinished_notice, warnings
from sweeps.reporting.evidence import evidence
from sweeps.reporting.findings import Findings
from sweeps.reporting.runs import label_of
from sweeps.statistics.comparison import Comparison
from sweeps.statistics.overall import Verdict


def find_answer(findings: Findings) -> Answer:
    unfinished = unfinished_notice(findings)
    if comparison := findings.comparison:
        headline = _headline(findings, comparison.verdict)
        headline = f"So far: {headline}" if unfinished else headline
        sentences = [
            *evidence(findings.variants, comparison),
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
    sentences += tuning_verdicts(findings)
    return Answer(headline, sentences, list(warnings(findings)), unfinished)


def tuning_verdicts(findings: Findings) -> Iterator[str]:
    """Tuning's own last check of each algorithm, and the comparison's view where that differs."""
    for algorithm, tuned in findings.tuned.items():
        sentence = f"{algorithm}: {tuned.verdict}"
        is_better = _is_tuned_better(findings, algorithm)
        if is_better and not tuned.helped:
            sentence += " The comparison, on further seeds, does show a gain."
        elif is_better is False:
            sentence += " In the comparison the tuned set is worse than the defaults."
        elif is_better is None and tuned.helped and findings.progress.compare_runs:
            sentence += " The comparison does not confirm it."
        yield sentence


def _is_tuned_better(findings: Findings, algorithm: str) -> bool | None:
    if findings.comparison is None:
        return None
    overall = findings.comparison.overall
    pair = {label_of(algorithm, DEFAULT), label_of(algorithm, TUNED)}
    for row in overall[overall["label"].isin(pair) & overall["rival"].isin(pair)].itertuples():
        if row.verdict in ("better", "worse"):
            return bool((row.verdict == "better") == (row.label == label_of(algorithm, TUNED)))
    return None


def _headline(findings: Findings, verdict: Verdict) -> str:
    leader = verdict.leader
    algorithm = findings.variants[leader].algorithm
    unbeaten = verdict.against("tie", "undecided")["rival"]
    are_siblings = all(findings.variants[rival].algorithm == algorithm for rival in unbeaten)
    has_beaten_another = any(
        findings.variants[rival].algorithm != algorithm
        for rival in verdict.against("better")["rival"]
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
    medians = gaps.groupby(proven["scenario"]).median()
    if 0 < medians.max() < math.inf:
        least, most = percent(medians.min(), 2), percent(medians.max(), 2)
        span = most if least == most else f"{least} to {most}, depending on the scenario"
        sentence += f"; its median gap is {span}"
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
    elif verdict.is_shared:
        yield f"Of those that tie, {verdict.leader} took the least CPU time: {values}."
    elif verdict.outcome == "one variant":
        yield f"Its parameters: {settings(params) or 'none'}."
    else:
        yield f"If you must choose now, take {verdict.leader}: {values}."
