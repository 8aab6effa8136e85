"""A plan as a planner reads it."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from dashboards.numbers import megawatts, significant
from dashboards.phrases import counted
from dashboards.terminal.layout import stage_table, titled_table
from gep_core.model.plan import Plan, PricedPlan, Violation
from gep_core.scenario import Scenario

HOURS_IN_A_YEAR = 8_760


def plan_text(plan: Plan) -> str:
    """As `gep evaluate --plan` takes it."""
    return "/".join(",".join(map(str, stage)) for stage in plan)


def plan_view(scenario: Scenario, priced: PricedPlan) -> Iterator[RenderableType]:
    if scenario.candidate:
        yield _builds(scenario, priced.plan)
    yield _reliability(scenario, priced)
    fuels = list(priced.stages[0].fuel_shares)
    shares = [[f"{stage.fuel_shares[fuel]:.1%}" for fuel in fuels] for stage in priced.stages]
    yield stage_table("Share of capacity", fuels, shares)
    yield _costs(scenario, priced)
    yield Text()
    if priced.feasible:
        yield Text("Feasible: every limit is kept.", style="bold green")
        return
    yield Text(f"Infeasible: {counted(len(priced.violations), 'limit')} broken.", style="bold red")
    for violation in priced.violations:
        yield Text(f"  Stage {violation.stage}: {_describe(violation)}")


def _builds(scenario: Scenario, plan: Plan) -> RenderableType:
    sizes_mw = [plant.capacity_mw for plant in scenario.candidate]

    def cells(units: tuple[int, ...]) -> list[str]:
        added_mw = [count * size for count, size in zip(units, sizes_mw, strict=True)]
        built = zip(units, added_mw, strict=True)
        return [
            *(f"{count} ({megawatts(mw)})" if count else "-" for count, mw in built),
            megawatts(sum(added_mw)),
        ]

    headings = [*(plant.name for plant in scenario.candidate), "All MW"]
    return stage_table("Units built (MW)", headings, list(map(cells, plan)), most_columns=6)


def _reliability(scenario: Scenario, priced: PricedPlan) -> RenderableType:
    horizon, hourly = scenario.horizon, scenario.demand.hourly
    hours = len(hourly.values) if hourly else HOURS_IN_A_YEAR
    rows = [
        [
            f"{horizon.lead_years + index * horizon.stage_years:g}",
            megawatts(scenario.demand.peak_mw[index]),
            megawatts(stage.capacity_mw),
            f"{stage.reserve_margin:.1%}",
            f"{stage.lolp:.4g}",
            f"{stage.lolp * hours:,.3f}",
            significant(round(stage.eens_mwh, 3), 4),
        ]
        for index, stage in enumerate(priced.stages)
    ]
    headings = ["Year", "Peak MW", "Capacity MW", "Reserve", "LOLP", "LOLE h/yr", "Unserved MWh/yr"]
    return stage_table("Reliability", headings, rows)


def _costs(scenario: Scenario, priced: PricedPlan) -> RenderableType:
    is_total = scenario.costs.objective == "total"
    parts = {
        "Investment": priced.investment,
        "Operation": priced.operation,
        "Salvage": -priced.salvage,
        "Total cost" if is_total else "Cost (investment alone)": priced.cost,
    }
    decimals = 2 if abs(priced.cost) >= 1e8 else 4
    rows = [[name, f"{amount / 1e6:z,.{decimals}f}"] for name, amount in parts.items()]
    return titled_table("Cost, discounted to year 0", ["Part", "$ million"], rows)


def _describe(violation: Violation) -> str:
    value, limit = violation.value, violation.limit
    side = "below the minimum" if value < limit else "above the maximum"
    if violation.constraint == "build_limit":
        return f"build limit: {value:g} units of {violation.subject} is {side} of {limit:g}."
    if violation.constraint == "lolp":
        return f"LOLP: {_apart(value, limit)} is {side} of {limit:g}."
    name = "reserve margin:" if violation.subject is None else f"fuel mix: {violation.subject} at"
    return f"{name} {_apart(100 * value, 100 * limit)}% is {side} of {100 * limit:g}%."


def _apart(value: float, limit: float) -> str:
    """With enough digits to differ from the limit."""
    digits = next((n for n in range(3, 12) if f"{value:.{n}g}" != f"{limit:.{n}g}"), 12)
    return significant(value, digits)
