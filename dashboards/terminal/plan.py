"""A plan as a planner reads it."""

from collections.abc import Iterator
from typing import cast

from rich.console import RenderableType
from rich.text import Text

from dashboards.branches import year_name
from dashboards.escaping import printable
from dashboards.limits import BINDING_TITLE, binding_columns, binding_note, violation_lines
from dashboards.numbers import megawatts
from dashboards.operation import (
    cost_figures,
    cost_parts,
    dispatch_note,
    energy_by_plant,
    operation_columns,
    reliability_cells,
    stage_years,
)
from dashboards.phrases import counted
from dashboards.quantities import as_columns, is_text, written
from dashboards.terminal.decision import futures_table
from dashboards.terminal.layout import paragraph, stage_columns_table, stage_table, titled_table
from gep_core.exact.binding import Binding
from gep_core.operation.conditions import total_peak_mw
from gep_core.operation.inventory import planned_plants
from gep_core.problem.plan import Plan, PricedPlan
from gep_core.scenario import Candidate, Scenario
from gep_core.search.result import ExactGridCheck


def plan_view(
    scenario: Scenario,
    priced: PricedPlan,
    exact: ExactGridCheck | None = None,
    future: str | None = None,
    binding: Binding | None = None,
) -> Iterator[RenderableType]:
    """With futures it has a row for each, and the stages of the named `future` alone."""
    if not scenario.future:
        yield from _stages(scenario, priced, exact)
    else:
        yield futures_table(scenario, priced)
        if future is None:
            yield Text("--future NAME shows a future stage by stage.")
            yield _stage_costs(scenario, priced)
        else:
            yield Text(f"\nIn the future {printable(future)}", style="bold underline")
            yield from _stages(scenario.for_future(future), priced.futures[future], None)
    yield _costs(scenario, priced)
    if binding:
        yield from _binding(scenario, binding)
    yield Text()
    if priced.feasible:
        where = ", in every future" * bool(scenario.future)
        yield Text(f"Feasible: every limit is kept{where}.", style="bold green")
        return
    yield Text(f"Infeasible: {counted(len(priced.violations), 'limit')} broken.", style="bold red")
    yield from (Text(printable(f"  {line}")) for line in violation_lines(scenario, priced))


def _stages(
    scenario: Scenario, priced: PricedPlan, exact: ExactGridCheck | None
) -> Iterator[RenderableType]:
    if planned_plants(scenario):
        yield builds_table(scenario, cast(Plan, priced.plan))
    yield _reliability(scenario, priced)
    if exact:
        yield _lolp_by_step(scenario, priced, exact)
    fuels = list(priced.stages[0].fuel_shares)
    shares = [[f"{stage.fuel_shares[fuel]:.1%}" for fuel in fuels] for stage in priced.stages]
    yield stage_table("Share of capacity", fuels, shares, stage_years(scenario))
    yield from _operation(scenario, priced)
    yield _stage_costs(scenario, priced)


def builds_table(scenario: Scenario, plan: Plan) -> RenderableType:
    """Of one future's plan. Closed units are negative."""
    planned = planned_plants(scenario)
    signs = [1 if isinstance(plant, Candidate) else -1 for plant in planned]

    def cells(row: tuple[int, ...]) -> list[str]:
        units = [sign * count for sign, count in zip(signs, row, strict=True)]
        added_mw = [count * plant.capacity_mw for count, plant in zip(units, planned, strict=True)]
        built = zip(units, added_mw, strict=True)
        return [
            *(f"{count} ({megawatts(mw)})" if count else "-" for count, mw in built),
            megawatts(sum(added_mw)),
        ]

    closes = -1 in signs
    title = "Units built or, if negative, closed (MW)" if closes else "Units built (MW)"
    headings = [*(plant.name for plant in planned), "Net MW" if closes else "All MW"]
    rows = list(map(cells, plan))
    return stage_table(title, headings, rows, stage_years(scenario))


def _reliability(scenario: Scenario, priced: PricedPlan) -> RenderableType:
    horizon, years = scenario.horizon, stage_years(scenario)
    rows = [
        {
            **({} if years else {"Year": f"{horizon.lead_years + index * horizon.stage_years:g}"}),
            "Peak MW": megawatts(total_peak_mw(scenario)[index]),
            "Capacity MW": megawatts(stage.capacity_mw),
            "Reserve": f"{stage.reserve_margin:.1%}",
            "LOLP": f"{stage.lolp:.4g}",
            **reliability_cells(stage),
        }
        for index, stage in enumerate(priced.stages)
    ]
    return stage_table("Reliability", list(rows[0]), [list(row.values()) for row in rows], years)


def _lolp_by_step(scenario: Scenario, priced: PricedPlan, exact: ExactGridCheck) -> RenderableType:
    steps_mw = priced.grid_step_mw, exact.inexact_step_mw
    headings = [f"LOLP at {step_mw:g} MW" if step_mw else "Exact LOLP" for step_mw in steps_mw]
    pairs = zip(priced.stages, exact.lolp, strict=True)
    rows = [[f"{stage.lolp:.4g}", f"{lolp:.4g}"] for stage, lolp in pairs]
    return stage_table("Effect of the capacity step", headings, rows, stage_years(scenario))


def _operation(scenario: Scenario, priced: PricedPlan) -> Iterator[RenderableType]:
    years = stage_years(scenario)
    unit, rows = energy_by_plant(scenario, priced)
    yield stage_columns_table(f"Energy by plant, {unit} a year", ["Plant"], rows, years)
    if columns := operation_columns(scenario, priced):
        by_stage = list(zip(*columns.values(), strict=True))
        yield stage_table("A year's operation", list(columns), by_stage, years)
    if note := dispatch_note(scenario):
        yield Text(f"\n{note}")


def _stage_costs(scenario: Scenario, priced: PricedPlan) -> RenderableType:
    has_price = any(stage.co2_shadow_price_per_t for stage in priced.stages)
    columns = written(as_columns(cost_figures(stage, has_price) for stage in priced.stages))
    title = f"{'Expected cost' if scenario.future else 'Cost'} by stage, not discounted"
    rows = list(zip(*columns.values(), strict=True))
    return stage_table(title, list(columns), rows, stage_years(scenario))


def _binding(scenario: Scenario, binding: Binding) -> Iterator[RenderableType]:
    if binding.limits:
        columns = written(values := binding_columns(scenario, binding))
        texts = sum(map(is_text, values.values()))
        rows = zip(*columns.values(), strict=True)
        yield titled_table(BINDING_TITLE, list(columns), rows, text_columns=texts)
    else:
        yield Text()
    yield paragraph(binding_note(binding))


def _costs(scenario: Scenario, priced: PricedPlan) -> RenderableType:
    parts = cost_parts(scenario, priced)
    decimals = 2 if abs(priced.cost) >= 1e8 else 4
    rows = [[name, f"{amount / 1e6:z,.{decimals}f}"] for name, amount in parts.items()]
    title = "Expected cost" if scenario.future else "Cost"
    title += f", discounted to {year_name(scenario, 0)}"
    return titled_table(title, ["Part", "$ million"], rows)
