"""The section that compares the variants' final costs."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import pandas as pd

from dashboards.document import (
    Block,
    Chart,
    ReportColumn,
    ReportTable,
    Section,
    estimates,
    numbers,
    text,
)
from dashboards.figures import outcomes, ranks
from dashboards.figures.canvas import excess_title
from dashboards.figures.tuning import parameter_values
from dashboards.numbers import millions, p_clause, p_value, percent, whole_percent
from dashboards.phrases import counted
from gep_core.support.wording import UNKNOWN, listed, significant
from sweeps.report.data import MOST_PANELS, MOST_ROWS_DRAWN, SweepData
from sweeps.report.sections.mean_costs import mean_costs_table
from sweeps.statistics.comparison import ComparisonStatistics
from sweeps.statistics.samples import MOST_FOR_ALL_PAIRS
from sweeps.statistics.signed_ranks import LEVEL
from sweeps.sweep_file.records import DEFAULT, TUNED

FEW_SCENARIOS = 5
MOST_DUPLICATES_NAMED = 10
A_MEASURE = "A is the chance that its run beats a run of the rival, a tie counting half."
INTERVAL_FOOTNOTE = (
    "The interval excludes zero, but it only counts the seeds won. The test decides: it also weighs"
    " how large the losses are, and allows for every pair compared."
)
STATUSES = {
    "optimal": "the optimum",
    "bounded": "a lower bound",
    "infeasible": "that no plan is feasible",
    "unknown": "nothing",
}


def comparison_section(data: SweepData, tables: dict[str, pd.DataFrame]) -> Section:
    if data.comparison is None:
        return Section("Comparison", [])
    return Section("Comparison", list(_blocks(data, data.comparison, tables)))


def budgets_section(data: SweepData, tables: dict[str, pd.DataFrame]) -> Section:
    main, pairs = data.sweep.settings.main_budget, tables["budgets"]
    blocks: list[Block] = [
        mean_costs_table(data, comparison, budget)
        for budget, comparison in data.by_budget.items()
        if budget != main
    ]
    if not pairs.empty:
        note = (
            "The tests of each pair over the whole sweep, on runs that were given that budget. Each"
            " budget is corrected by itself, and all share their seeds. The rest of this report,"
            f" and any tuning, is at {data.budget_text(main)}."
        )
        columns = [text("Budget", map("{:,}".format, pairs["budget"])), *_overall_columns(pairs)]
        blocks.insert(
            0, ReportTable("budgets", "budgets", "Each pair at each budget", note, columns)
        )
    return Section("At each budget", blocks)


def _blocks(
    data: SweepData, comparison: ComparisonStatistics, tables: dict[str, pd.DataFrame]
) -> Iterator[Block]:
    yield " ".join(_method_sentences(data, comparison))
    if comparison.progress["scenario"].nunique() > 1:
        yield _standing_table(tables["standing"])
    if len(comparison.standing) > 1:
        yield mean_costs_table(data, comparison)
    if not comparison.progress.empty:
        yield _final_costs(data, comparison)
        yield from _grid_values(data, comparison)
    yield _costs_table(tables["summary"])
    yield _gaps_table(tables["summary"])
    if not tables["failures"].empty:
        yield _failures_table(tables["failures"])
    if not tables["pairs"].empty:
        yield _overall_table(tables["overall"], comparison.margin)
        yield _equal_time_table(tables["equal_cpu_time"])
        yield pairs_table(tables["pairs"])
        yield from _across_scenarios(data, comparison)
    yield _scenarios_table(tables["scenarios"])


def _method_sentences(data: SweepData, comparison: ComparisonStatistics) -> Iterator[str]:
    fresh = ", none of which tuning used" if data.sweep.tuned_algorithms else ""
    if data.provenance:
        yield "All runs have the same budget. Those that share a scenario and a seed are paired."
    else:
        yield f"All variants have the same budget and the same seeds{fresh}."
    yield "A run that failed or found no feasible plan ranks last."
    if any(algorithm.origin.source == "exact" for algorithm in data.sweep.algorithms):
        yield "The exact solver is not held to the budget, so judge it by CPU time."
    for label, original in list(data.duplicates.items())[:MOST_DUPLICATES_NAMED]:
        yield f"{label} has the parameters of {original}, so tests and figures show that one alone."
    count = len(comparison.standing)
    if count > len(data.looks) and not data.only:
        yield f"Figures show the {len(data.looks)} leading variants of {count:,}."
    if names := [f"{old} as {new}" for old, new in data.names.items() if old != new]:
        yield f"Figures and the table of means show {listed(names, MOST_DUPLICATES_NAMED)}."
    verdict = comparison.verdict
    if count > 1 and verdict.seeds < verdict.seeds_needed:
        yield (
            f"No test on a single scenario can be significant yet: for {count:,} variants that"
            f" takes at least {verdict.seeds_needed} seeds."
        )
    if comparison.control:
        yield (
            f"The control is {comparison.control}. Only its pairs are tested, so Holm's correction"
            f" is for {counted(count - 1, 'pair')}."
        )
    elif count > MOST_FOR_ALL_PAIRS:
        yield (
            "Only the leader is tested against the others, with Bonferroni's correction for all"
            " possible pairs in place of Holm's."
        )


def _final_costs(data: SweepData, comparison: ComparisonStatistics) -> Chart:
    runs = data.drawn(comparison.progress)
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
    runs = runs[["scenario", "label", "seed", "cost", "yardstick", "final_excess"]]
    return Chart("final_costs", "Where the runs ended", note, partial(draw, runs, data.looks))


def _grid_values(data: SweepData, comparison: ComparisonStatistics) -> Iterator[Chart]:
    """For each algorithm with a grid, a figure of which of its values were good."""
    medians = comparison.progress.groupby(["label", "scenario"])["final_excess"].median()
    scores, grids = medians.groupby("label").median(), defaultdict(list)
    for label, variant in data.variants.items():
        score = scores.get(data.duplicates.get(label, label), math.inf)
        if variant.label not in (DEFAULT, TUNED) and math.isfinite(score):
            params = {f"params.{name}": value for name, value in variant.params.items()}
            grids[variant.algorithm].append({"label": label, "score": score, **params})
    note = (
        "A mark is a point of the grid, at the median of its scenarios' medians, and the line joins"
        " the medians for each value. Lower is better. A point is missing if its median run has no"
        " feasible plan."
    )
    title, count = excess_title(comparison.progress["yardstick"]), 0
    is_large = comparison.progress["scenario"].nunique() > MOST_PANELS
    for algorithm, rows in grids.items():
        points = pd.DataFrame(rows, dtype=object).astype({"score": float})
        if varied := [name for name in points.columns[2:] if points[name].map(str).nunique() > 1]:
            count += 1
            draw = partial(parameter_values, points[["label", "score", *varied]], (), title)
            name = "grid_values" + f"_{count}" * (count > 1)
            caption = f"{algorithm}: which values of the grid were good"
            yield Chart(name, caption, note, draw, folded=is_large)


def _across_scenarios(data: SweepData, comparison: ComparisonStatistics) -> Iterator[Block]:
    test = comparison.friedman
    if test is None:
        yield (
            "Friedman's test needs two solved scenarios that every variant has run, so these"
            " results say nothing of other scenarios."
        )
        return
    outcome = "differ" if test.p_value <= LEVEL else "cannot be told apart"
    sentences = [
        f"With the {test.scenario_count} scenarios as the blocks of Friedman's test, the variants'"
        f" ranks {outcome} ({p_clause(test.p_value)})."
    ]
    if test.scenario_count <= FEW_SCENARIOS:
        sentences.append(
            "So few scenarios give that test little power: the verdicts above hold for these"
            " scenarios, and may not for others."
        )
    bases = {record.base for record in data.sweep.scenarios_in("compare")}
    if len(bases) < len(data.sweep.scenarios_in("compare")):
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
            data.looks,
        ),
        pd.DataFrame(test.mean_ranks.items(), columns=["label", "mean_rank"]).assign(
            critical_difference=test.critical_difference
        ),
    )


def _standing_table(table: pd.DataFrame) -> ReportTable:
    columns = [
        text("Variant", table["label"]),
        numbers("Mean rank", table["mean_rank"], significant),
        numbers("Best", table["best_excess"], percent),
        numbers("Mean", table["mean_excess"], percent),
        numbers("Median", table["median_excess"], percent),
        numbers("Worst", table["worst_excess"], percent),
        numbers("Feasible", table["feasible_share"], whole_percent),
        numbers("CPU time (s)", table["mean_cpu_seconds"], significant),
    ]
    note = (
        "Cost above each scenario's proven optimum or, without one, the best found. The mean is"
        " that of the feasible runs, and the median that of the scenarios' medians. Rank 1 is best."
    )
    return ReportTable("standing", "standing", "All scenarios at a glance", note, columns)


def _costs_table(summary: pd.DataFrame) -> ReportTable:
    columns = [
        text("Scenario", summary["scenario"]),
        text("Variant", summary["label"]),
        numbers("Best (M$)", summary["best_cost"], millions),
        estimates("Mean (M$)", summary, "mean_cost", millions),
        estimates("Median (M$)", summary, "median_cost", millions),
        numbers("Worst (M$)", summary["worst_cost"], millions),
        estimates("CPU time (s)", summary, "mean_cpu_seconds", significant),
    ]
    note = (
        "Small figures are 95% confidence intervals. Best and worst have none, as they move outward"
        " with more seeds; they are an interval themselves, which a further run leaves at most 2"
        " times in n + 1 after n runs. CPU time is the mean for one run."
    )
    if (summary["feasible_runs"] < summary["runs"]).any():
        shares = zip(summary["feasible_runs"], summary["runs"], strict=True)
        columns.insert(2, numbers("Feasible", [f"{count} of {runs}" for count, runs in shares]))
        note += " The mean cost is that of the feasible runs; the others count every run."
    return ReportTable("costs", "summary", "Cost and CPU time", note, columns)


def _gaps_table(summary: pd.DataFrame) -> ReportTable:
    columns = [
        text("Scenario", summary["scenario"]),
        text("Variant", summary["label"]),
        numbers("Runs", summary["runs"]),
        numbers("Failed", summary["failed_runs"]),
        estimates("Feasible", summary, "feasible_share", whole_percent),
    ]
    note = "Small figures are 95% confidence intervals; that of a median needs six runs."
    if summary["optimum"].notna().any():
        columns.append(estimates("Optimal", summary, "optimal_share", whole_percent))
        columns.append(estimates("Median gap", summary, "median_gap", percent))
        note += " The gap is cost / proven optimum - 1."
    if summary["lower_bound"].notna().any():
        heading = "Median distance to bound"
        columns.append(estimates(heading, summary, "median_distance_to_bound", percent))
        note += (
            " A distance to a lower bound is not a gap: the optimum is unknown there, and lies"
            " somewhere between the bound and the best cost found."
        )
    if summary["best_known_cost"].notna().any():
        heading = "Median distance to best known"
        columns.append(estimates(heading, summary, "median_distance_to_best_known", percent))
        note += (
            " The best plan known is the cheapest that any run of this sweep found, in tuning too,"
            " or that the benchmark suite stores."
            " It is not proven optimal: the true gap is at least the distance to it."
        )
    return ReportTable("gaps", "summary", "How near to the optimum, and how often", note, columns)


def _overall_table(table: pd.DataFrame, margin: float) -> ReportTable:
    note = (
        "One signed-rank test for each pair, with the scenarios as its strata and Holm's correction"
        " over the pairs. The saving is the mean share of the dearer run's cost, where both have a"
        f" plan, with its 95% interval. {A_MEASURE} Equivalent: the interval lies within"
        f" {100 * margin:g}% of zero. Mixed: the lead changes sides between scenarios. Undecided"
        " does not mean equal, and has the seeds on each scenario that would probably decide it."
    )
    title = "Each pair over the whole sweep"
    return ReportTable("overall", "overall", title, note, _overall_columns(table))


def _equal_time_table(table: pd.DataFrame) -> ReportTable:
    note = (
        "The same tests, with the slower of two runs read off its curve at the moment when the"
        " quicker ended. CPU times depend on the machine and on how each algorithm is coded."
    )
    title = "Each pair at equal CPU time"
    return ReportTable("equal_cpu_time", "equal_cpu_time", title, note, _overall_columns(table))


def _overall_columns(table: pd.DataFrame) -> list[ReportColumn]:
    columns = [
        text("Variant", table["label"]),
        text("Rival", table["rival"]),
        estimates("Saving", table, "mean_saving", percent),
        numbers("A", table["a_measure"], "{:.2f}".format),
        numbers("p, corrected", table["p_overall"], p_value),
        text("Verdict", table["verdict"] + table["paired"].map({True: "", False: ", unpaired"})),
    ]
    if table["seeds_needed"].notna().any():
        needed = ["" if math.isnan(seeds) else f"{seeds:,.0f}" for seeds in table["seeds_needed"]]
        columns.append(numbers("Seeds needed", needed))
    return columns


def pairs_table(table: pd.DataFrame) -> ReportTable:
    counts = table[["paired", "wins", "ties", "losses"]].itertuples(index=False)
    records = [
        f"{wins:.0f} / {ties:.0f} / {losses:.0f}" if is_paired else "unpaired"
        for is_paired, wins, ties, losses in counts
    ]
    excludes_zero = (table["saving_low"] > 0) | (table["saving_high"] < 0)
    is_starred = excludes_zero & (table["verdict"] == "undecided")
    columns = [
        text("Scenario", table["scenario"]),
        text("Variant", table["label"]),
        text("Rival", table["rival"]),
        numbers("Won / tied / lost", records),
        estimates("Saving", table, "saving", _saving),
        numbers("A", table["a_measure"], "{:.2f}".format),
        numbers("p, Holm", table["p_holm"], p_value),
        text("Verdict", table["verdict"].mask(is_starred, "undecided*")),
    ]
    note = (
        "Wilcoxon's two-sided signed-rank test on runs that share a seed, with Holm's correction"
        " over the pairs of each scenario, at the 5% level. The saving is the median share of the"
        f" rival's cost, with its uncorrected 95% interval. Vargha and Delaney's {A_MEASURE}"
    )
    if not table["paired"].all():
        note += " Unpaired runs get Mann and Whitney's test, and the saving of their medians."
    if is_starred.any():
        note += f" *{INTERVAL_FOOTNOTE}"
    return ReportTable("pairs", "pairs", "Each pair on each scenario", note, columns)


def _saving(share: float) -> str:
    if math.isinf(share):
        return "rival has no plan" if share > 0 else "has no plan"
    return percent(share)


def _scenarios_table(table: pd.DataFrame) -> ReportTable:
    columns = [
        text("Scenario", table["scenario"]),
        text("Used in tuning", map(_yes_or_no, table["used_in_tuning"])),
        text("Proven", table["status"].map(STATUSES)),
        numbers("Best cost (M$)", table["best_cost"], millions),
    ]
    bounds = table["lower_bound"].where(table["optimum"].isna())
    if bounds.notna().any():
        columns.append(numbers("Lower bound (M$)", bounds, millions))
    if table["grid_step_mw"].notna().any():
        columns += [
            numbers("Capacity step (MW)", table["grid_step_mw"], _step),
            numbers("Cost at the exact step (M$)", table["exact_grid_cost"], millions),
            text("Feasible at the exact step", map(_yes_or_no, table["exact_grid_feasible"])),
        ]
    return ReportTable("scenarios", "scenarios", "The scenarios", "Costs are discounted.", columns)


def _failures_table(table: pd.DataFrame) -> ReportTable:
    columns = [
        text("Variant", table["label"]),
        numbers("Runs", table["runs"]),
        text("Cause", table["cause"]),
    ]
    return ReportTable(
        "failures", "failures", "Failed runs", "They rank last in every test.", columns
    )


def _yes_or_no(value: bool | None) -> str:
    return UNKNOWN if value is None else "yes" if value else "no"


def _step(step_mw: float) -> str:
    return UNKNOWN if math.isnan(step_mw) else f"{step_mw:g}"
