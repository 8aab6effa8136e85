"""The sections on the best plan and on how it differs between variations."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from dashboards.document import Block, Chart, ReportTable, Section, numbers, text
from dashboards.figures import plans as figures
from dashboards.figures.fuels import Fills, fuel_fills
from dashboards.phrases import counted
from gep_core.support.wording import listed
from sweeps.report.data import MOST_PANELS, MOST_ROWS_DRAWN, BestPlan, SweepData
from sweeps.report.regret import plans_by_system
from sweeps.report.sections.operation import operation_section
from sweeps.report.verdict import describe_plan

PLAN_TITLE = "The best plan"
SHIFT_TITLE = "How the plan shifts"


def plan_sections(data: SweepData, tables: dict[str, pd.DataFrame]) -> list[Section]:
    capacity = tables["capacity"]
    if capacity.empty:
        nothing = ["The comparison has no feasible plan to show."]
        return [Section(PLAN_TITLE, nothing), Section(SHIFT_TITLE, nothing)]
    by_base = plans_by_system(data)
    shown = [_representative(base, plans) for base, plans in by_base.items()][:MOST_PANELS]
    # Sampled variations come in random order, so they are sorted by their values to show trends.
    vary = data.sweep.settings.compare.vary if data.sweep.settings.compare else None
    is_listed = vary is not None and vary.samples is None
    values = {one.name: [*one.factors.values()] for one in data.sweep.scenarios}
    varied = {
        base: plans if is_listed else sorted(plans, key=lambda best: values[best.scenario.name])
        for base, plans in by_base.items()
        if len(plans) > 1
    }
    with_operation = [best for best in shown if best.shows_operation]
    fills = fuel_fills(list(capacity["fuel"].unique()), by_name=bool(with_operation))
    return [
        Section(PLAN_TITLE, list(_best_plans(shown, len(data.best_plans), tables, fills))),
        *([operation_section(with_operation, fills)] if with_operation else []),
        Section(SHIFT_TITLE, list(_shifts(varied, capacity, fills))),
    ]


def _representative(base: str, plans: list[BestPlan]) -> BestPlan:
    """The unvaried scenario's plan, or else that of the variation of median cost."""
    middling = sorted(plans, key=lambda best: best.cost)[len(plans) // 2]
    return next((best for best in plans if best.scenario.name == base), middling)


def _best_plans(
    shown: list[BestPlan], total: int, tables: dict[str, pd.DataFrame], fills: Fills
) -> Iterator[Block]:
    yield from map(describe_plan, shown)
    note = "Nameplate capacity of the existing and new units in each stage."
    if total > len(shown):
        note += (
            f" This shows {len(shown)} of {total} scenarios: for each system the unvaried one, or"
            " else the variation of middling cost. report/capacity.csv holds them all."
        )
    capacity = _rows_of(shown, tables["capacity"])
    title = "Capacity by fuel against peak demand"
    scenarios = {best.scenario.name: best.scenario for best in shown}
    draw = partial(figures.capacity_by_fuel, capacity, fills, scenarios)
    yield Chart("capacity", title, note, draw)
    if not (plans := _rows_of(shown, tables["plans"])).empty:
        yield _plans_table(plans, [best.scenario.stage_labels for best in shown])


def _shifts(
    by_base: dict[str, list[BestPlan]], capacity: pd.DataFrame, fills: Fills
) -> Iterator[Block]:
    if not by_base:
        yield "There are no variations to set side by side. A [compare.vary] table makes them."
        return
    for base, plans in list(by_base.items())[:MOST_PANELS]:
        yield _describe_shift(base, plans, _rows_of(plans, capacity))
    varied = [best for plans in by_base.values() for best in plans]
    note = "Each bar is the best plan known for one variation."
    if len(varied) > MOST_ROWS_DRAWN:
        note += f" These are the first {MOST_ROWS_DRAWN}; report/capacity.csv holds them all."
    names = [best.scenario.name for best in varied[:MOST_ROWS_DRAWN]]
    built = capacity.set_index("scenario").loc[names].reset_index()
    if built["built_mw"].any():
        title = "New capacity by fuel in each variation"
        yield Chart("plan_shifts", title, note, partial(figures.plan_shifts, built, fills))


def _describe_shift(base: str, plans: list[BestPlan], capacity: pd.DataFrame) -> str:
    distinct = len({best.plan for best in plans})
    if distinct == 1:
        return f"All {len(plans)} variations of {base} have the same best plan."
    built = capacity.groupby(["fuel", "scenario"], sort=False)["built_mw"].sum()
    spans = built.groupby("fuel", sort=False).agg(["min", "max"])
    ranges = [
        f"{low:,.0f} MW of {fuel}" if low == high else f"{low:,.0f} to {high:,.0f} MW of {fuel}"
        for fuel, low, high in spans.itertuples()
        if high > 0
    ]
    sentences = (
        f"The {len(plans)} variations of {base} have {counted(distinct, 'different best plan')}."
        f" They build {listed(ranges, most=10)}."
    )
    if not all(best.is_optimal for best in plans):
        sentences += " Not all are proven optimal, so part of the shift may be the search's luck."
    return sentences


def _rows_of(plans: list[BestPlan], table: pd.DataFrame) -> pd.DataFrame:
    return table[table["scenario"].isin([best.scenario.name for best in plans])]


def _plans_table(table: pd.DataFrame, stage_labels: list[tuple[str, ...]]) -> ReportTable:
    """The table of units built. Stages are headed by their years if all scenarios agree on them."""
    labels = max(stage_labels, key=len)
    if any(own != labels[: len(own)] for own in stage_labels):
        labels = tuple(str(index + 1) for index in range(len(labels)))
    units = table.pivot_table("units", ["scenario", "candidate"], "stage", "sum", sort=False)
    units = units.sort_index(axis="columns")
    columns = [
        text("Scenario", units.index.get_level_values("scenario")),
        text("Candidate", units.index.get_level_values("candidate")),
        *(numbers(labels[stage - 1], units[stage], _units) for stage in units),
    ]
    return ReportTable("plans", "plans", "Units built", "A column is a stage.", columns)


def _units(count: float) -> str:
    return "" if math.isnan(count) else f"{count:.0f}"
