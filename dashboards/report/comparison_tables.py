"""The comparison's tables as they are shown, with notes on how to read them."""

import math

import pandas as pd

from dashboards.report.columns import estimates, numbers, text
from dashboards.report.document import Table
from dashboards.wording import (
    LOOSER_THAN_THE_TEST,
    UNKNOWN,
    millions,
    p_value,
    percent,
    significant,
    whole_percent,
)

A_MEASURE = "A is the chance that its run beats a run of the rival, a tie counting half."


def standing(table: pd.DataFrame) -> Table:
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
    return Table("standing", "standing", "All scenarios at a glance", note, columns)


def costs(summary: pd.DataFrame) -> Table:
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
    return Table("costs", "summary", "Cost and CPU time", note, columns)


def gaps(summary: pd.DataFrame) -> Table:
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
    return Table("gaps", "summary", "How near to the optimum, and how often", note, columns)


def overall(table: pd.DataFrame) -> Table:
    columns = [
        text("Variant", table["label"]),
        text("Rival", table["rival"]),
        numbers("Scenarios", table["scenarios"]),
        numbers("Better on", table["better_on"]),
        numbers("Worse on", table["worse_on"]),
        numbers("Saving", table["saving"], _saving),
        numbers("A", table["a_measure"], "{:.2f}".format),
        numbers("p, corrected", table["p_overall"], p_value),
        text("Verdict", table["verdict"]),
    ]
    note = (
        "Better on and worse on count the scenarios with a significant difference. The saving is"
        f" the median over the scenarios, and A the mean. {A_MEASURE} The p-value is corrected for"
        " all pairs and all scenarios. Undecided does not mean equal."
    )
    return Table("overall", "overall", "Each pair over the whole sweep", note, columns)


def pairs(table: pd.DataFrame) -> Table:
    records = zip(table["wins"], table["ties"], table["losses"], strict=True)
    excludes_zero = (table["saving_low"] > 0) | (table["saving_high"] < 0)
    is_starred = excludes_zero & (table["verdict"] == "undecided")
    columns = [
        text("Scenario", table["scenario"]),
        text("Variant", table["label"]),
        text("Rival", table["rival"]),
        numbers("Won / tied / lost", [" / ".join(map(str, record)) for record in records]),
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
    if is_starred.any():
        note += f" *{LOOSER_THAN_THE_TEST}"
    return Table("pairs", "pairs", "Each pair on each scenario", note, columns)


def running_times(table: pd.DataFrame) -> Table:
    targets = zip(table["target"], table["yardstick"], strict=True)
    successes = zip(table["successes"], table["runs"], strict=True)
    columns = [
        text("Scenario", table["scenario"]),
        text("Variant", table["label"]),
        text("Target", [_target(target, yardstick) for target, yardstick in targets]),
        numbers("Reached by", [f"{count} of {runs}" for count, runs in successes]),
        numbers("Evaluations", table["expected_evaluations"], _running_time),
        numbers("CPU time (s)", table["expected_cpu_seconds"], _running_time),
    ]
    note = (
        "What it takes to reach a target if a run that misses it is started again: all that the"
        " runs spent, over the number that reached it. With few successes the figure is rough."
    )
    return Table(
        "running_times", "running_times", "Expected running time to a target", note, columns
    )


def _saving(share: float) -> str:
    if math.isinf(share):
        return "rival has no plan" if share > 0 else "has no plan"
    return UNKNOWN if math.isnan(share) else percent(share)


def _target(target: float, yardstick: str) -> str:
    return f"within {100 * target:g}% of the {yardstick}" if target else f"the {yardstick}"


def _running_time(budget: float) -> str:
    return "not reached" if math.isinf(budget) else significant(budget)
