"""What to order and close now, each future's later steps, and what every good plan shares."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from rich.console import RenderableType
from rich.text import Text

from dashboards.branches import Branch, stage_start, year_name
from dashboards.decision import (
    Steps,
    decision_notes,
    future_rows,
    has_decisions,
    has_foresight,
    ranges_by_plant,
    ranges_notes,
    ranges_title,
    step_lines,
)
from dashboards.escaping import printable
from dashboards.numbers import megawatts, millions
from dashboards.operation import stage_years
from dashboards.terminal.branches import tree_view
from dashboards.terminal.layout import paragraph, stage_columns_table, titled_table
from gep_core.problem.plan import Plans, PricedPlan
from gep_core.scenario import Scenario

if TYPE_CHECKING:
    from gep_core.analysis.near_optimum import Ranges

_NOW = "What to order and close now"


def steps_view(scenario: Scenario, priced: PricedPlan) -> Iterator[RenderableType]:
    """All of a plan's steps, if it matters when they are decided."""
    if has_decisions(scenario) and not has_foresight(priced):
        if not priced.feasible:
            yield Text("\nThe plan with these steps breaks limits.", style="bold red")
        yield from decision_view(scenario, priced.plan)
        yield from later_view(scenario, priced)


def decision_view(scenario: Scenario, plan: Plans) -> Iterator[RenderableType]:
    steps = Steps(scenario, plan)
    rows = [
        [
            f"{step.action.capitalize()} {printable(step.plant.name)}",
            megawatts(step.mw),
            f"{step.units:,}",
            year_name(scenario, step.decided),
            stage_start(scenario, step.stage),
        ]
        for step in steps.now()
    ]
    headings = ["Step", "MW", "Units", "Decide by", "In effect from"]
    yield titled_table(_NOW, headings, rows) if rows else Text(f"\n{_NOW}", style="bold")
    yield from map(paragraph, decision_notes(scenario, steps))


def later_view(scenario: Scenario, priced: PricedPlan) -> Iterator[RenderableType]:
    """The steps that can wait: with futures, as a tree whose tips have each future's cost."""
    steps, costs = Steps(scenario, priced.plan), [one.cost for one in priced.futures.values()]

    def describe(branch: Branch) -> tuple[str, Iterator[str]]:
        cost = "" if branch.children else f": ${millions(costs[branch.futures[0]])} million"
        seen = f", seen in {stage_start(scenario, branch.stage)}{cost}"
        return seen, step_lines(scenario, steps.later(branch))

    if steps.trunk.children:
        yield from tree_view(scenario, steps.trunk, "What can wait for each future", describe)
    elif later := steps.later(steps.trunk):
        yield Text("\nWhat can wait", style="bold")
        yield from map(paragraph, step_lines(scenario, later))


def futures_table(scenario: Scenario, priced: PricedPlan) -> RenderableType:
    rows = future_rows(scenario, priced)
    title = "Each future's cost, and its reliability in the worst stage"
    return titled_table(title, list(rows[0]), [list(map(printable, r.values())) for r in rows])


def ranges_view(scenario: Scenario, within: "Ranges") -> Iterator[RenderableType]:
    if rows := [[printable(name), *spans] for name, spans in ranges_by_plant(scenario, within)]:
        years = stage_years(scenario)
        shown = years and years[: len(within.ranges)]
        yield stage_columns_table(ranges_title(within), ["Plant"], rows, shown)
    yield from map(paragraph, ranges_notes(scenario, within))
