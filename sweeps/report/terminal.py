"""What a sweep prints when it ends."""

import shlex
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.text import Text

from dashboards.decision import has_decisions
from dashboards.escaping import printable
from dashboards.numbers import millions, percent
from dashboards.phrases import counted
from dashboards.terminal.comparison import cost_table, standing_table
from dashboards.terminal.curves import draw_curves
from dashboards.terminal.decision import decision_view, futures_table, later_view
from dashboards.terminal.plan import builds_table
from dashboards.terminal.verdict import print_heading, print_paragraph, print_table, print_verdict
from gep_core.operation.inventory import planned_plants
from sweeps.folder import REPORT_FILE
from sweeps.report import tables
from sweeps.report.data import MOST_PANELS, BestPlan, SweepData, without_first_evaluations
from sweeps.report.drivers import drivers, drivers_table, method_note, moved_outcomes
from sweeps.report.trade_offs import curve_table, shown_curves, trade_offs
from sweeps.report.verdict import describe_plan, word_verdict
from sweeps.statistics import anytime
from sweeps.statistics.comparison import ComparisonStatistics
from sweeps.statistics.signed_ranks import TOLERANCE

MOST_ROWS = 20
CHART_WIDTH = 80
LOG_WIDTH = 200
"""The line width when output is not a terminal, wide enough that long names are not wrapped."""


def print_closing_summary(console: Console, data: SweepData) -> None:
    if not console.is_terminal:
        console.width = LOG_WIDTH
    if data.is_study:
        _print_study(console, data)
    else:
        _print_comparison(console, data)
    _print_next_commands(console, data)


def _print_study(console: Console, data: SweepData) -> None:
    print_verdict(console, word_verdict(data))
    if not (comparison := data.comparison):
        return
    if systems := data.solved_systems[:1]:
        _print_plan(console, systems[0].lead, comparison)
    for curve in shown_curves(trade_offs(systems)):
        if curve["others"].nunique() == 1:
            print_table(console, curve_table(curve, "trade_offs"), MOST_ROWS)
    if not (rows := drivers(systems)).empty:
        for outcome in moved_outcomes(rows):
            print_table(console, drivers_table(rows, outcome, ""), MOST_ROWS)
        print_paragraph(console, method_note(rows))
    if len(data.systems) == comparison.runs["scenario"].nunique() <= MOST_PANELS:
        _print_scenarios(console, data, comparison)


def _print_comparison(console: Console, data: SweepData) -> None:
    if comparison := data.comparison:
        if comparison.runs["scenario"].nunique() <= MOST_PANELS:
            _print_scenarios(console, data, comparison)
            # The plans of plain test systems serve only to compare algorithms.
            leads = (system.lead for system in data.solved_systems)
            real = (
                best for best in leads if best.shows_operation and planned_plants(best.scenario)
            )
            if best := next(real, None):
                _print_plan(console, best, comparison)
        elif not comparison.progress.empty:
            _print_standing(console, comparison)
        if not comparison.progress.empty:
            _print_convergence(console, data, comparison)
    print_verdict(console, word_verdict(data))


def _print_scenarios(console: Console, data: SweepData, comparison: ComparisonStatistics) -> None:
    for scenario, rows in tables.summary(data).groupby("scenario", sort=False):
        detail = f": costs in M$ over {counted(rows['runs'].max(), 'seed')}"
        if np.isfinite(optimum := rows["optimum"].iat[0]):
            detail += f"; the proven optimum is {millions(optimum)}"
        elif (bound := rows["lower_bound"].iat[0]) > 0:
            detail += f"; no optimum is proven, and the lower bound is {millions(bound)}"
        elif np.isfinite(best := rows["best_known_cost"].iat[0]):
            detail += f"; nothing is proven, and the best plan known costs {millions(best)}"
        print_heading(console, scenario, detail)
        if len(rows) > MOST_ROWS:
            console.print(f"The {MOST_ROWS} leading variants of {len(rows):,}:")
            rows = rows[rows["label"].isin(comparison.standing[:MOST_ROWS])]
        console.print(cost_table(rows))


def _print_plan(console: Console, best: BestPlan, comparison: ComparisonStatistics) -> None:
    sentences = describe_plan(best)
    rows = comparison.summary[comparison.summary["scenario"] == best.scenario.name]
    if best.is_optimal and best.label and rows["optimum"].notna().all():
        reached = round((rows["optimal_share"] * rows["runs"]).sum())
        sentences += f" {reached:,} of {counted(rows['runs'].sum(), 'run')} reached it"
        if 0 < best.cost * (1 + TOLERANCE) < (worst := rows["worst_cost"].max()) < np.inf:
            sentences += f", and the worst ended {percent(worst / best.cost - 1, 2)} above it"
        sentences += "."
    elif not best.is_optimal and (bound := rows["lower_bound"].max()) > 0:
        sentences += f" It is at most {percent(best.cost / bound - 1, 2)} above the optimum."
    print_heading(console, "The best plan")
    print_paragraph(console, sentences)
    views = [*decision_view(best.scenario, best.plan)] if has_decisions(best.scenario) else []
    if isinstance(best.plan, dict):
        views += later_view(best.scenario, best.evaluated)
        views.append(futures_table(best.scenario, best.evaluated))
    else:
        views.append(builds_table(best.scenario, best.plan))
    for view in views:
        console.print(view)


def _print_standing(console: Console, comparison: ComparisonStatistics) -> None:
    count = comparison.progress["scenario"].nunique()
    detail = f": cost above the {anytime.yardstick_of(comparison.progress)}"
    print_heading(console, counted(count, "scenario"), detail)
    console.print(standing_table(tables.standing(comparison).head(MOST_ROWS)))


def _print_convergence(console: Console, data: SweepData, comparison: ComparisonStatistics) -> None:
    """Draws the curves of the scenario with the highest median excess or, if many, of all."""
    progress = data.in_panels(comparison)
    medians = progress.groupby("panel", sort=False)["final_excess"].median()
    hardest = medians.replace(np.inf, -1).idxmax()
    progress = progress[progress["panel"] == hardest]
    curves = anytime.convergence(progress, "panel")
    curves = without_first_evaluations(curves[curves["clock"] == "evaluations"], span=100)
    if np.isfinite(curves["median"]).any():
        detail = f": convergence, as median cost above the {anytime.yardstick_of(progress)}"
        print_heading(console, hardest, detail)
        width, is_ascii = min(console.width, CHART_WIDTH), console.options.ascii_only
        console.print(draw_curves(curves, data.looks, width, ascii_only=is_ascii))


def _print_next_commands(console: Console, data: SweepData) -> None:
    folder = data.folder
    if folder.is_absolute() and folder.is_relative_to(Path.cwd()):
        folder = folder.relative_to(Path.cwd())
    quoted = shlex.quote(printable(str(folder)))
    commands = {
        f"gep ui {quoted}": "every run and its curve, in MLflow",
        f"gep results {quoted}": "one row for each run",
    }
    if data.tuned:
        commands[f"gep export {quoted} --out tuned.toml"] = "the tuned parameters"
    print_heading(console, "Next")
    report = printable(str(folder / REPORT_FILE))
    console.print(f"Open {report} in a browser, or type:", soft_wrap=True)
    width = max(map(len, commands))
    for command, purpose in commands.items():
        line = Text.assemble("  ", (command.ljust(width), "cyan"), (f"  # {purpose}", "dim"))
        console.print(line, soft_wrap=True)
