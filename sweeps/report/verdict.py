"""The verdict in sentences: the best plan, which variant wins, by how much and how certainly."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

from dashboards.decision import Steps, step_lines
from dashboards.document import VerdictText
from dashboards.numbers import millions, percent
from dashboards.palette import MOST_VARIANTS_DRAWN
from dashboards.phrases import counted, settings
from gep_core.search.catalog import is_built_in, is_provided
from gep_core.support.wording import listed, significant
from sweeps.report.cautions import short_of_resources, unfinished_notice, warnings
from sweeps.report.data import MOST_PANELS, BestPlan, SweepData
from sweeps.report.drivers import describe_drivers, drivers
from sweeps.report.rivals import against_rivals, control_headline, figures, others_first
from sweeps.report.systems import System, values_text
from sweeps.report.trade_offs import describe_curve, shown_curves, trade_offs
from sweeps.statistics.comparison import ComparisonStatistics, Judgement
from sweeps.statistics.overall import OverallPair
from sweeps.statistics.winner import Verdict
from sweeps.sweep_file.records import DEFAULT, TUNED, label_of

OUTCOMES = {"better": "a", "worse": "b", "tie": "equivalent"}
"""The JSON output's word for a pair's verdict, where the two differ."""
WITH_RIVALS = ("winner", "shared", "all tie", "depends", "open")
"""The outcomes for which the leader could be tested against the other variants."""


def word_verdict(data: SweepData) -> VerdictText:
    unfinished = unfinished_notice(data)
    comparison = data.comparison
    if not data.is_study and (short := short_of_resources(data)):
        headline = f"No winner: runs of {listed(short)} ran out of memory, files or threads."
        sentences = [
            "That may be no fault of theirs, so the rankings and tests are not to be trusted. Run"
            " the sweep again, if need be with fewer --workers or on a larger machine."
        ]
        comparison = None
    elif comparison:
        headline = _headline(data, comparison.verdict)
        sentences = [
            *against_rivals(data.variants, comparison.at_equal_budget, comparison.margin),
            *_at_each_budget(data),
            *_at_equal_time(data, comparison),
            *_optimum_reached(comparison),
            *([] if data.is_study else _plan_costs(data.solved_systems)),
            *_recommendation(data, comparison),
        ]
        if data.is_study:
            # Only a tuned set beside the defaults leaves something to compare.
            search = [headline, *sentences] if len(comparison.standing) > 1 else []
            headline, *sentences = *_study(data), *search
        headline = f"So far: {headline}" if unfinished else headline
    elif data.sweep.planned_compare_runs:
        headline, sentences = "No run of the comparison has ended yet.", []
    else:
        headline = "This sweep only tunes, so it names no winner."
        sentences = [
            f"Parameters to take for {name}:"
            f" {settings(data.sweep.algorithm(name).in_effect(tuned.params))}."
            for name, tuned in data.tuned.items()
        ]
    sentences += tuning_verdicts(data)
    return VerdictText(
        *(headline, sentences, [*warnings(data), *_not_shown(data)], unfinished),
        **_json_fields(comparison.at_equal_budget if comparison else None),
        equal_cpu_time=_json_fields(comparison.at_equal_time if comparison else None),
        budgets=[
            {"budget": budget, **_json_fields(one.at_equal_budget)}
            for budget, one in (data.by_budget if comparison else {}).items()
        ],
    )


def _not_shown(data: SweepData) -> Iterator[str]:
    if not (comparison := data.comparison):
        return
    if (control := data.sweep.control) and not comparison.control:
        yield f"The control, {control}, has no run yet, so all pairs are tested for now."
    if hidden := [label for label in comparison.standing if label not in data.looks]:
        is_full = len(data.looks) == MOST_VARIANTS_DRAWN
        reason = f"They hold {MOST_VARIANTS_DRAWN} variants at most. " * is_full
        yield (
            f"Figures leave out {listed(hidden, MOST_VARIANTS_DRAWN)}, which tables and tests keep."
            f" {reason}`gep report --only` chooses which are drawn."
        )


def _study(data: SweepData) -> Iterator[str]:
    """The headline of a planning study, and then its sentences."""
    if not data.solved_systems:
        is_proven = all(one.status == "infeasible" for s in data.systems for one in s.variations)
        yield "No plan is feasible." if is_proven else "No run found a feasible plan."
        return
    system, *others = data.solved_systems
    best, scenario = system.lead, system.lead.scenario
    yield f"The best plan for {system.lead_name} costs {millions(best.cost)} M$."
    futures = f" and expected over {counted(len(best.futures), 'future')}" * bool(scenario.future)
    yield f"{_which_variation(system)} That cost is discounted{futures}. {_proof(system)}".strip()
    steps = " ".join(step_lines(scenario, Steps(scenario, best.plan).now()))
    yield f"What to decide now. {steps}" if steps else "Nothing need be ordered or closed yet."
    yield from filter(None, map(describe_curve, shown_curves(trade_offs([system]))))
    if not (rows := drivers([system])).empty:
        yield describe_drivers(rows)
    yield from _plan_costs(others)


def _which_variation(system: System) -> str:
    if not (factors := system.central.factors):
        return ""
    values = f"It is the plan for {values_text(factors)}"
    if system.is_as_written:
        return f"{values}, which is the scenario as written."
    if len(system.variations) == 1:
        return f"{values}."
    return f"{values}, one of {len(system.variations):,} variations."


def _proof(system: System) -> str:
    best, bound = system.lead, system.central.lower_bound
    if best.is_optimal:
        return "The plan is the proven optimum."
    if bound > 0:
        gap = percent(best.cost / bound - 1, 2)
        return f"The plan is the best found, and at most {gap} above the optimum."
    return "The plan is the best found, and is not proven optimal."


def _plan_costs(systems: list[System]) -> Iterator[str]:
    costs = [
        f"for {best.scenario.name} costs {millions(best.cost)} M$"
        f" ({'proven optimal' if best.is_optimal else 'not proven optimal'})"
        for best in (system.lead for system in systems[:MOST_PANELS])
    ]
    if costs:
        yield f"The best plan {'; that '.join(costs)}."


def _json_fields(judgement: Judgement | None) -> dict[str, Any]:
    if judgement is None:
        return {"winner": None, "pairs": []}
    return {"winner": judgement.verdict.winner, "pairs": list(map(_pair_as_json, judgement.pairs))}


def _pair_as_json(pair: OverallPair) -> dict[str, object]:
    return {
        "a": pair.label,
        "b": pair.rival,
        "outcome": OUTCOMES.get(pair.verdict, pair.verdict),
        "p": pair.p_value,
        "saving": pair.saving.value,
        "interval": [pair.saving.low, pair.saving.high],
        "seeds_needed": pair.seeds_needed,
        "paired": pair.is_paired,
    }


def tuning_verdicts(data: SweepData) -> Iterator[str]:
    """The verdict of each algorithm's tuning, with a remark if the comparison disagrees."""
    for algorithm, tuned in data.tuned.items():
        sentence = f"{algorithm}: {tuned.verdict}"
        is_better = _is_tuned_better(data, algorithm)
        if not _comparison_checks_tuning(data, algorithm):
            yield sentence
            continue
        if is_better and not tuned.helped:
            sentence += " The comparison, on further seeds, does show a gain."
        elif is_better is False:
            sentence += " In the comparison the tuned set is worse than the defaults."
        elif is_better is None and tuned.helped and data.progress.compare_runs:
            sentence += " The comparison does not confirm it."
        yield sentence


def describe_plan(best: BestPlan) -> str:
    sentence = f"{best.scenario.name}: the plan costs {millions(best.cost)} M$"
    if best.scenario.future:
        sentence += f", as the expected cost over {counted(len(best.futures), 'future')}"
    if best.label is None:
        return f"{sentence}. It is the proven optimum, which no run of the comparison reached."
    if best.is_optimal:
        sentence += ". It is the proven optimum."
    else:
        sentence += f". It is the best found, by {best.label}, and is not proven optimal."
    if best.run and best.run.grid_step_mw:
        sentence += f" That is at a capacity step of {best.run.grid_step_mw:g} MW."
    if best.run and (exact := best.run.exact_grid):
        outcome = "keeps every limit" if exact.feasible else "breaks a limit"
        sentence += f" At {exact.step_name} it costs {millions(exact.cost)} M$ and {outcome}."
    return sentence


def _comparison_checks_tuning(data: SweepData, algorithm: str) -> bool:
    """Whether it tests the tuned set against the defaults, and for what tuning sought."""
    pair, tune = [label_of(algorithm, one) for one in (DEFAULT, TUNED)], data.sweep.settings.tune
    is_tested = pair[0] in data.variants and data.sweep.control in (None, *pair)
    return is_tested and not (tune and tune.is_anytime)


def _is_tuned_better(data: SweepData, algorithm: str) -> bool | None:
    """Whether the tuned set beat the defaults in the comparison; None if neither won."""
    default, tuned = label_of(algorithm, DEFAULT), label_of(algorithm, TUNED)
    for pair in data.comparison.at_equal_budget.pairs if data.comparison else ():
        if {pair.label, pair.rival} == {default, tuned} and pair.verdict in ("better", "worse"):
            return pair.seen_from(tuned).verdict == "better"
    return None


def _headline(data: SweepData, verdict: Verdict) -> str:
    if verdict.has_control and verdict.outcome in WITH_RIVALS:
        return control_headline(verdict)
    leader = verdict.leader
    unbeaten = [pair.rival for pair in verdict.rivals if pair.verdict != "better"]
    equals = listed([leader, *unbeaten])
    if verdict.outcome == "open" and (algorithm := _best_algorithm(data, verdict)):
        return f"{algorithm} is the best algorithm, with no clear winner among its variants."
    if verdict.outcome == "shared" and verdict.against("equivalent"):
        return f"No single winner: {equals} are as good as each other."
    close = listed([pair.rival for pair in verdict.against("undecided")] or unbeaten)
    return {
        "no plan": "No winner: no run found a feasible plan.",
        "one variant": f"Only {leader} has runs, so there is nothing to compare it with.",
        "no pairs": "No winner: the variants do not all share a scenario.",
        "all tie": "No winner: the variants reached the same cost on every seed.",
        "too few seeds": f"No winner can be named from {counted(verdict.seeds, 'seed')}.",
        "shared": f"No single winner: {equals} share first place.",
        "depends": "No single winner: it depends on the scenario.",
        "open": f"No clear winner: these runs do not tell {leader} from {close}.",
        "winner": f"{leader} wins.",
    }[verdict.outcome]


def _best_algorithm(data: SweepData, verdict: Verdict) -> str | None:
    """The leader's algorithm, if the leader beats every variant of the other algorithms."""
    own = data.variants[verdict.leader].algorithm
    others = {one.verdict for one in verdict.rivals if data.variants[one.rival].algorithm != own}
    return own if others == {"better"} else None


def _at_each_budget(data: SweepData) -> Iterator[str]:
    for budget, comparison in data.by_budget.items():
        if len(comparison.standing) > 1:
            yield f"At {data.budget_text(budget)}: {_headline(data, comparison.verdict)}"


def _coding_caveat(data: SweepData, labels: Iterable[str]) -> str:
    """Empty if these variants are coded alike, so that their CPU times compare their searches."""
    codings: dict[str, str] = {}
    for name in (data.variants[label].algorithm for label in labels):
        source = data.sweep.algorithm(name).origin.source
        library = f"from the Python library {re.split('[-:]', source)[0]}"
        coding = "built in and compiled" if is_built_in(source) else library
        codings.setdefault(coding if is_provided(source) else "your own code", name)
    if len(codings) < 2:
        return ""
    each = listed([f"{name} is {coding}" for coding, name in codings.items()])
    return (
        f" But {each}, so these times reflect the code as much as the method. To compare methods,"
        " go by equal evaluations."
    )


def _at_equal_time(data: SweepData, comparison: ComparisonStatistics) -> Iterator[str]:
    verdict = comparison.at_equal_time.verdict
    if comparison.verdict.outcome not in WITH_RIVALS or verdict.outcome not in WITH_RIVALS:
        return
    sentences = "At equal CPU time, where the slower run stops when the quicker ends: "
    sentences += _headline(data, verdict)
    shown = verdict.against("better") if _best_algorithm(data, verdict) or verdict.winner else []
    pair = others_first(data.variants, shown or verdict.rivals)[0]
    if shown:
        sentences += f" {pair.label} beats {pair.rival} {figures(pair)}."
    seconds = comparison.mean_cpu_seconds
    yield (
        f"{sentences} A whole run takes {pair.label} {significant(seconds[pair.label], 2)} s on"
        f" average, and {pair.rival} {significant(seconds[pair.rival], 2)} s."
        f"{_coding_caveat(data, [pair.label, pair.rival, *comparison.standing])}"
    )


def _optimum_reached(comparison: ComparisonStatistics) -> Iterator[str]:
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


def _recommendation(data: SweepData, comparison: ComparisonStatistics) -> Iterator[str]:
    verdict = comparison.verdict
    if verdict.outcome in ("no plan", "no pairs"):
        return
    choice = verdict.leader
    unbeaten = [choice, *(pair.rival for pair in verdict.against("tie", "equivalent", "undecided"))]
    caveat = ""
    if verdict.outcome == "winner":
        advice = f"Take {choice}"
    elif verdict.outcome == "one variant" or verdict.has_control:
        advice = f"The parameters of {choice}"
    elif verdict.outcome in ("all tie", "shared"):
        choice = comparison.mean_cpu_seconds[unbeaten].idxmin()
        advice = f"Of those that are as good, {choice} took the least CPU time"
        caveat = _coding_caveat(data, unbeaten)
    elif (quicker := comparison.at_equal_time.verdict.winner) in unbeaten and not _coding_caveat(
        data, unbeaten
    ):
        choice = quicker or choice
        advice = f"If you must choose now, take {choice}, which wins at equal CPU time"
    else:
        advice = f"If you must choose now, take {choice}"
    yield f"{advice}: {settings(data.params_in_effect(choice)) or 'it has no parameters'}.{caveat}"
