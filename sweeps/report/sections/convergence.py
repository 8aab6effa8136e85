"""The sections on convergence and on cost against CPU time."""

import math
from functools import partial

import pandas as pd

from dashboards.document import Block, Chart, ReportTable, Section, numbers, text
from dashboards.figures import anytime as figures
from dashboards.figures.outcomes import cost_against_cpu
from gep_core.support.wording import listed, significant
from sweeps.report.data import SweepData, without_first_evaluations
from sweeps.statistics import anytime
from sweeps.statistics.comparison import ComparisonStatistics

MOST_ROWS_OF_CURVES = 4


def convergence_sections(data: SweepData, tables: dict[str, pd.DataFrame]) -> list[Section]:
    comparison, looks = data.comparison, data.looks
    if comparison is None or comparison.progress.empty:
        return []
    curves = anytime.convergence(data.in_panels(comparison, MOST_ROWS_OF_CURVES), "panel")
    sizes = ""
    if data.sweep.settings.evaluations_per_variable:
        sizes = (
            " Budgets grow with size, and a run that has ended keeps its last cost. So where"
            " scenarios are taken together, only the larger ones move the end of a line."
        )
    blocks: list[Block] = [
        Chart(
            "convergence",
            "The best cost so far",
            "A line is the median run, and its band holds the middle half of the runs. A line"
            " starts once most runs have a feasible plan, and ends with the longest run. The scale"
            f" is logarithmic above 0.01%.{sizes}",
            partial(figures.convergence, without_first_evaluations(curves, span=500), looks),
        ),
        Chart(
            "targets",
            "Targets reached against budget",
            f"The share of {len(anytime.TARGETS)} targets, from within 10% of the best known cost"
            " down to that cost itself, reached over all runs and scenarios. Higher is better."
            f"{sizes}",
            partial(figures.targets_reached, data.drawn(tables["targets"]), looks),
        ),
        _running_times_table(tables["running_times"]),
    ]
    if (comparison.progress["yardstick"] != "optimum").any():
        blocks.insert(
            0,
            "Where no optimum is proven, costs are measured from the best that any run of the"
            " comparison found. That is not a gap: a cheaper plan may exist.",
        )
    return [
        Section("Convergence", blocks),
        Section("Cost against CPU time", [_trade_off(data, comparison)]),
    ]


def _trade_off(data: SweepData, comparison: ComparisonStatistics) -> Block:
    quartiles = anytime.trade_offs(data.in_panels(comparison), "panel")
    if quartiles.empty:
        return "No variant found a feasible plan in most of its runs."
    note = (
        "A mark is a variant's median, and its bars reach the quartiles. Lower and further left is"
        " better."
    )
    marks = quartiles["label"].value_counts()
    panels = data.in_panels(comparison)["panel"].nunique()
    if missing := [look.name for one, look in data.looks.items() if marks.get(one, 0) < panels]:
        note += (
            f" Missing where the median run has no feasible plan: {listed(missing, len(missing))}."
        )
    return Chart(
        "cost_against_cpu",
        "What each variant gives for its time",
        note,
        partial(cost_against_cpu, quartiles, data.looks),
    )


def _running_times_table(table: pd.DataFrame) -> ReportTable:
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
    return ReportTable(
        "running_times", "running_times", "Expected running time to a target", note, columns
    )


def _target(target: float, yardstick: str) -> str:
    return f"within {100 * target:g}% of the {yardstick}" if target else f"the {yardstick}"


def _running_time(budget: float) -> str:
    return "not reached" if math.isinf(budget) else significant(budget)
