"""The table that papers print: scenarios by variants, with mean and standard deviation."""

import math
from typing import Any

from dashboards.document import ReportCell, ReportColumn, ReportTable, text
from dashboards.escaping import printable
from dashboards.numbers import NO_PLAN, millions
from gep_core.support.wording import UNKNOWN, significant
from sweeps.report.data import SweepData
from sweeps.statistics.comparison import ComparisonStatistics
from sweeps.statistics.mean_costs import mean_costs, wins

MOST_COLUMNS = 20
SIGNS = {"win": " +", "tie": " =", "loss": " \N{MINUS SIGN}", "": ""}


def mean_costs_table(
    data: SweepData, comparison: ComparisonStatistics, budget: int | None = None
) -> ReportTable:
    """With `budget`, it is the table of one of the other `compare.budgets`."""
    table, leader = mean_costs(comparison), comparison.verdict.leader
    cells = {(row.scenario, row.label): _cell(row) for row in table.itertuples()}
    records = {
        row.rival: f"{row.wins} / {row.ties} / {row.losses}"
        for row in wins(comparison).itertuples()
    }
    scenarios, ranks = table["scenario"].unique(), comparison.ranks.mean()
    columns = [text("Scenario", [*scenarios, "Wins / ties / losses", "Mean rank"])]
    for label in dict.fromkeys([leader, *data.leaders(MOST_COLUMNS)]):
        rows = [cells.get((scenario, label), ReportCell(UNKNOWN)) for scenario in scenarios]
        totals = (records.get(label, ""), significant(ranks.get(label, math.nan)))
        columns.append(
            ReportColumn(printable(data.names[label]), [*rows, *map(ReportCell, totals)])
        )
    note = (
        "Mean cost in M$ \N{PLUS-MINUS SIGN} its standard deviation, with the lowest mean in bold."
        f" {data.names[leader]} is significantly better than the column's variant (+), worse"
        " (\N{MINUS SIGN}) or neither (=), by the corrected test of that pair on that scenario, and"
        " its wins, ties and losses count these signs. A tie does not prove them equal."
    )
    if len(comparison.standing) > 1 and comparison.verdict.seeds < comparison.verdict.seeds_needed:
        note += (
            " With so few seeds every test must tie, however large the difference: one needs at"
            f" least {comparison.verdict.seeds_needed}."
        )
    if (table["feasible_runs"] < table["runs"]).any():
        note += (
            " Where some runs have no feasible plan, the figures are those of the others, whose"
            " number is given. Only a variant with the highest share of them can be bold."
        )
    if (count := len(comparison.standing)) >= len(columns):
        note += f" These are the {len(columns) - 1} leading variants of {count:,}."
    name, title = "mean_costs", "Mean and standard deviation"
    if budget:
        name, title = f"{name}_at_{budget}", f"{title} at {data.budget_text(budget)}"
    return ReportTable(name, name, title, note, columns, bool(budget), table)


def _cell(row: Any) -> ReportCell:
    if not row.feasible_runs:
        return ReportCell(NO_PLAN, SIGNS[row.outcome].strip())
    spread = "" if math.isnan(row.std) else f"\N{PLUS-MINUS SIGN} {significant(row.std / 1e6)}"
    count = f" ({row.feasible_runs} of {row.runs})" * (row.feasible_runs < row.runs)
    below = f"{spread}{count}{SIGNS[row.outcome]}".strip()
    return ReportCell(millions(row.mean_cost), below, row.is_best)
