"""The sections on convergence and on cost against CPU time."""

from functools import partial

import pandas as pd

from dashboards.figures import anytime as figures
from dashboards.figures.outcomes import cost_against_cpu
from dashboards.report import comparison_tables
from dashboards.report.document import Block, Chart, Section
from sweeps.reporting.findings import Findings
from sweeps.reporting.panels import in_panels, without_opening
from sweeps.statistics import anytime
from sweeps.statistics.comparison import Comparison

MOST_ROWS_OF_CURVES = 4


def speed_sections(findings: Findings, tables: dict[str, pd.DataFrame]) -> list[Section]:
    comparison, looks = findings.comparison, findings.looks
    if comparison is None or comparison.progress.empty:
        nothing = ["There is no feasible plan with a cost to measure progress by."]
        return [Section("Convergence", nothing), Section("Cost against CPU time", nothing)]
    curves = anytime.convergence(in_panels(findings, comparison, MOST_ROWS_OF_CURVES), "panel")
    blocks: list[Block] = [
        Chart(
            "convergence",
            "The best cost so far",
            "A line is the median run, and its band holds the middle half of the runs. A line"
            " starts once most runs have a feasible plan, and ends with the longest run. The scale"
            " is logarithmic above 0.01%.",
            partial(figures.convergence, without_opening(curves, span=500), looks),
        ),
        Chart(
            "targets",
            "Targets reached against budget",
            f"The share of {len(anytime.TARGETS)} targets, from within 10% of the best known cost"
            " down to that cost itself, reached over all runs and scenarios. Higher is better.",
            partial(figures.targets_reached, findings.drawn(tables["targets"]), looks),
        ),
        comparison_tables.running_times(tables["running_times"]),
    ]
    if (comparison.progress["yardstick"] != "optimum").any():
        blocks.insert(
            0,
            "Where no optimum is proven, costs are measured from the best that any run of the"
            " comparison found. That is not a gap: a cheaper plan may exist.",
        )
    return [
        Section("Convergence", blocks),
        Section("Cost against CPU time", [_trade_off(findings, comparison)]),
    ]


def _trade_off(findings: Findings, comparison: Comparison) -> Block:
    quartiles = anytime.trade_offs(in_panels(findings, comparison), "panel")
    if quartiles.empty:
        return "No variant found a feasible plan in most of its runs."
    return Chart(
        "cost_against_cpu",
        "What each variant gives for its time",
        "A mark is a variant's median, and its bars reach the quartiles. Lower and further left is"
        " better. A variant is missing if its median run has no feasible plan.",
        partial(cost_against_cpu, quartiles, findings.looks),
    )
