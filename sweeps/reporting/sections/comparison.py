"""The section that compares the variants' final costs."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from dashboards.figures import outcomes, ranks
from dashboards.report import comparison_tables, study_tables
from dashboards.report.document import Block, Chart, Section
from dashboards.wording import p_clause
from sweeps.reporting.findings import Findings
from sweeps.reporting.panels import MOST_PANELS, MOST_ROWS_DRAWN
from sweeps.statistics.comparison import Comparison
from sweeps.statistics.intervals import LEVEL
from sweeps.statistics.pairs import MOST_FOR_ALL_PAIRS

FEW_SCENARIOS = 5
MOST_TWINS_NAMED = 10


def comparison_section(findings: Findings, tables: dict[str, pd.DataFrame]) -> Section:
    if findings.comparison is None:
        return Section("Comparison", ["There are no comparison runs."])
    return Section("Comparison", list(_blocks(findings, findings.comparison, tables)))


def _blocks(
    findings: Findings, comparison: Comparison, tables: dict[str, pd.DataFrame]
) -> Iterator[Block]:
    yield " ".join(_ground_rules(findings, comparison))
    if comparison.progress["scenario"].nunique() > 1:
        yield comparison_tables.standing(tables["standing"])
    if not comparison.progress.empty:
        yield _final_costs(findings, comparison)
    yield comparison_tables.costs(tables["summary"])
    yield comparison_tables.gaps(tables["summary"])
    if not tables["failures"].empty:
        yield study_tables.failures(tables["failures"])
    if not tables["pairs"].empty:
        if comparison.pairs["scenario"].nunique() > 1:
            yield comparison_tables.overall(tables["overall"])
        yield comparison_tables.pairs(tables["pairs"])
        yield from _across_scenarios(findings, comparison)
    yield study_tables.scenarios(tables["scenarios"])


def _ground_rules(findings: Findings, comparison: Comparison) -> Iterator[str]:
    fresh = ", none of which tuning used" if findings.sweep.tuned_algorithms else ""
    yield f"All variants have the same budget and the same seeds{fresh}."
    yield "A run that failed or found no feasible plan ranks last."
    if any(algorithm.origin.source == "exact" for algorithm in findings.sweep.algorithms):
        yield "The exact solver is not held to the budget, so judge it by CPU time."
    for twin, original in list(findings.twins.items())[:MOST_TWINS_NAMED]:
        yield f"{twin} has the parameters of {original}, so tests and figures show that one alone."
    count = len(comparison.standing)
    if count > len(findings.looks):
        yield f"Figures show the {len(findings.looks)} leading variants of {count:,}."
    verdict = comparison.verdict
    if count > 1 and verdict.seeds < verdict.seeds_needed:
        yield (
            f"No test on a single scenario can be significant yet: for {count:,} variants that"
            f" takes at least {verdict.seeds_needed} seeds."
        )
    if count > MOST_FOR_ALL_PAIRS:
        yield (
            "Only the leader is tested against the others, with Bonferroni's correction for all"
            " possible pairs in place of Holm's."
        )


def _final_costs(findings: Findings, comparison: Comparison) -> Chart:
    runs = findings.drawn(comparison.progress)
    scenarios = runs["scenario"].unique()
    if len(scenarios) <= MOST_PANELS:
        draw = outcomes.final_costs
        note = (
            f"A mark is a run (at most {outcomes.MOST_DOTS}, evenly spaced in rank), and the black"
            " bar is the median."
        )
    else:
        draw, note = outcomes.median_costs, "A mark is the median of a variant's runs."
    if len(scenarios) > MOST_ROWS_DRAWN:
        runs = runs[runs["scenario"].isin(scenarios[:MOST_ROWS_DRAWN])]
        note += f" These are the first {MOST_ROWS_DRAWN} scenarios."
    note += " Further left is better. The scale is logarithmic above 0.01%."
    return Chart("final_costs", "Where the runs ended", note, partial(draw, runs, findings.looks))


def _across_scenarios(findings: Findings, comparison: Comparison) -> Iterator[Block]:
    test = comparison.friedman
    if test is None:
        yield (
            "Friedman's test needs two solved scenarios that every variant has run, so these"
            " results say nothing of other scenarios."
        )
        return
    finding = "differ" if test.p_value <= LEVEL else "cannot be told apart"
    sentences = [
        f"With the {test.scenario_count} scenarios as the blocks of Friedman's test, the variants'"
        f" ranks {finding} ({p_clause(test.p_value)})."
    ]
    if test.scenario_count <= FEW_SCENARIOS:
        sentences.append(
            "So few scenarios give that test little power: the verdicts above hold for these"
            " scenarios, and may not for others."
        )
    bases = {record.base for record in findings.sweep.scenarios_in("compare")}
    if len(bases) < len(findings.sweep.scenarios_in("compare")):
        sentences.append("Variations of one system resemble each other, and speak for it alone.")
    yield " ".join(sentences)
    yield Chart(
        "critical_difference",
        "Ranks over the scenarios",
        "A black bar joins variants that their mean ranks do not tell apart (Nemenyi's test at 5%)."
        " This looks at one rank for each scenario, so it is more cautious than the pair tests.",
        partial(
            ranks.critical_difference,
            test.mean_ranks,
            test.groups(),
            test.critical_difference,
            findings.looks,
        ),
    )
