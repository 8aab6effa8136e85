"""The sections on the best plan and on how it differs between variations."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from dashboards.decision import has_decisions
from dashboards.document import Block, Chart, ReportColumn, ReportTable, Section, numbers, text
from dashboards.figures import plans as figures
from dashboards.figures.fuels import Fills, fuel_fills
from dashboards.phrases import counted
from dashboards.plan_report.charts import MOST_FUTURES_DRAWN, capacity_chart, tree_chart
from dashboards.plan_report.tables import StageTables, binding_block, futures_table, step_blocks
from gep_core.operation.inventory import planned_plants
from gep_core.support.wording import listed
from sweeps.report.data import MOST_PANELS, MOST_ROWS_DRAWN, BestPlan, SweepData
from sweeps.report.sections.operation import operation_section
from sweeps.report.verdict import describe_plan

PLAN_TITLE = "The best plan"
SHIFT_TITLE = "How the plan shifts"


def plan_sections(data: SweepData, tables: dict[str, pd.DataFrame]) -> list[Section]:
    """There must be a best plan. Its section comes first."""
    capacity = tables["capacity"]
    systems = data.solved_systems
    shown = [system.lead for system in systems[:MOST_PANELS]]
    varied = {system.base: system.plans_by_value for system in systems if len(system.plans) > 1}
    with_operation = [best for best in shown if best.shows_operation]
    fills = fuel_fills(list(capacity["fuel"].unique()), by_name=bool(with_operation))
    return [
        Section(PLAN_TITLE, list(_best_plans(data, shown, tables, fills))),
        *([operation_section(with_operation, fills)] if with_operation else []),
        Section(SHIFT_TITLE, list(_shifts(varied, capacity, fills))),
    ]


def _best_plans(
    data: SweepData, shown: list[BestPlan], tables: dict[str, pd.DataFrame], fills: Fills
) -> Iterator[Block]:
    for number, best in enumerate(shown, start=1):
        yield describe_plan(best)
        suffix = f"_{number}" if number > 1 else ""
        if data.is_study or has_decisions(best.scenario):
            yield from step_blocks(best, suffix, folds_later=True)
        if best.scenario.future:
            yield from (tree_chart(best, fills, suffix), futures_table(best, suffix))
        if best.shows_operation:
            yield from _costs_and_limits(best, suffix)
    yield _capacity_chart(shown, len(data.best_plans), fills)
    stage_labels = [best.scenario.stage_labels for best in shown]
    if not (builds := _rows_of(shown, tables["plans"])).empty:
        columns = _units_by_stage(builds, "candidate", stage_labels)
        yield ReportTable("plans", "plans", "Units built", "A column is a stage.", columns)
    closures = _rows_of(shown, tables["closures"])
    closes = closures.groupby(["scenario", "future", "plant"])["units"].transform("any")
    if closes.any():
        note = "A column is a stage, at whose start the units close. Plants that stay are left out."
        columns = _units_by_stage(closures[closes], "plant", stage_labels)
        yield ReportTable("closures", "closures", "Units closed early", note, columns)


def _costs_and_limits(best: BestPlan, suffix: str) -> Iterator[Block]:
    from gep_core.exact.binding import find_binding

    yield StageTables(best, best.leading_futures(MOST_FUTURES_DRAWN)).costs(suffix)
    if planned_plants(best.scenario):
        yield binding_block(best.scenario, find_binding(best.scenario, best.plan), suffix)


def _capacity_chart(shown: list[BestPlan], total: int, fills: Fills) -> Chart:
    most, note = max(2, MOST_PANELS // len(shown)), ""
    if any(len(best.futures) > most for best in shown):
        note += f" Of more than {most} futures, the dearest and the likeliest are drawn."
    if total > len(shown):
        note += (
            f" This shows {len(shown)} of {total} scenarios: for each system the variation nearest"
            " to the scenario as written. The sweep's folder has them all, in report/capacity.csv."
        )
    drawn = [future for best in shown for future in best.leading_futures(most)]
    return capacity_chart(drawn, fills, note)


def _shifts(
    by_base: dict[str, list[BestPlan]], capacity: pd.DataFrame, fills: Fills
) -> Iterator[Block]:
    if not by_base:
        return
    expected = {mw: capacity[mw] * capacity["probability"] for mw in ("built_mw", "closed_mw")}
    capacity = capacity.assign(**expected)
    for base, plans in list(by_base.items())[:MOST_PANELS]:
        yield _describe_shift(base, plans, _rows_of(plans, capacity))
    varied = [best for plans in by_base.values() for best in plans]
    note = "Each bar is the best plan known for one variation."
    if any(best.scenario.future for best in varied):
        note += " With futures, it is the mean over them, weighted by probability."
    if len(varied) > MOST_ROWS_DRAWN:
        note += f" These are the first {MOST_ROWS_DRAWN}; the sweep's report/capacity.csv has all."
    names = [best.scenario.name for best in varied[:MOST_ROWS_DRAWN]]
    built = capacity.set_index("scenario").loc[names].reset_index()
    if (closes := built["closed_mw"].any()) or built["built_mw"].any():
        title = f"{'New and closed' if closes else 'New'} capacity by fuel in each variation"
        yield Chart("plan_shifts", title, note, partial(figures.plan_shifts, built, fills))


def _describe_shift(base: str, plans: list[BestPlan], capacity: pd.DataFrame) -> str:
    distinct = len({best.cells for best in plans})
    if distinct == 1:
        return f"All {len(plans)} variations of {base} have the same best plan."
    ranges = {"build": _ranges(capacity, "built_mw"), "close": _ranges(capacity, "closed_mw")}
    steps = ", and ".join(f"{verb} {listed(mw, most=10)}" for verb, mw in ranges.items() if mw)
    subject = "On average over the futures they" if plans[0].scenario.future else "They"
    sentences = (
        f"The {len(plans)} variations of {base} have {counted(distinct, 'different best plan')}."
        f" {subject} {steps}."
    )
    if not all(best.is_optimal for best in plans):
        sentences += " Not all are proven optimal, so part of the shift may be the search's luck."
    return sentences


def _ranges(capacity: pd.DataFrame, column: str) -> list[str]:
    """For each fuel, the least and the most that a variation builds or closes in all."""
    totals = capacity.groupby(["fuel", "scenario"], sort=False)[column].sum().round(6)
    return [
        f"{low:,.0f} MW of {fuel}" if low == high else f"{low:,.0f} to {high:,.0f} MW of {fuel}"
        for fuel, low, high in totals.groupby("fuel", sort=False).agg(["min", "max"]).itertuples()
        if high > 0
    ]


def _rows_of(plans: list[BestPlan], table: pd.DataFrame) -> pd.DataFrame:
    return table[table["scenario"].isin([best.scenario.name for best in plans])]


def _units_by_stage(
    table: pd.DataFrame, plant: str, stage_labels: list[tuple[str, ...]]
) -> list[ReportColumn]:
    """Stages are headed by their years if all scenarios agree on them."""
    labels = max(stage_labels, key=len)
    if any(own != labels[: len(own)] for own in stage_labels):
        labels = tuple(str(index + 1) for index in range(len(labels)))
    keys = ["scenario"] * (len(stage_labels) > 1) + ["future"] * any(table["future"]) + [plant]
    units = table.pivot_table("units", keys, "stage", "sum", sort=False).sort_index(axis="columns")
    return [
        *(text(key.capitalize(), units.index.get_level_values(key)) for key in keys),
        *(numbers(labels[stage - 1], units[stage], _units) for stage in units),
    ]


def _units(count: float) -> str:
    return "" if math.isnan(count) else f"{count:.0f}"
