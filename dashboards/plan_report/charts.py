"""The charts of one plan or of several, each with the values that it draws."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dashboards.document import Chart
from dashboards.figures.fuels import Fills
from dashboards.figures.operation import energy_mix, hardest_weeks
from dashboards.figures.plans import capacity_by_fuel
from dashboards.figures.tree import plan_tree
from dashboards.operation import plant_kinds
from dashboards.shown_plan import PlanInFuture, ShownPlan

if TYPE_CHECKING:
    from gep_core.analysis.hardest_week import WeekDispatch

MOST_FUTURES_DRAWN = 2
_CAPACITY_COLUMNS = ["stage", "fuel", "capacity_mw", "built_mw", "peak_mw", "closed_mw"]


def capacity_chart(drawn: Sequence[PlanInFuture], fills: Fills, remark: str = "") -> Chart:
    note = "Nameplate capacity of the existing and new units in each stage."
    if any(future.scenario.demand.flat_mw for future in drawn):
        note += " Peak demand includes flat load."
    panels = {": ".join(filter(None, [one.best.scenario.name, one.name])): one for one in drawn}
    rows = [(title, *row) for title, future in panels.items() for row in future.capacity_rows()]
    capacity = pd.DataFrame(rows, columns=["scenario", *_CAPACITY_COLUMNS])
    scenarios = {title: future.scenario for title, future in panels.items()}
    draw = partial(capacity_by_fuel, capacity, fills, scenarios)
    return Chart("capacity", "Capacity by fuel against peak demand", note + remark, draw)


def tree_chart(plan: ShownPlan, fills: Fills, suffix: str = "") -> Chart:
    rows = [(future.name, *row) for future in plan.futures for row in future.capacity_rows()]
    return Chart(
        f"tree{suffix}",
        "The plan in each future",
        "The plan branches only where it has seen futures differ.",
        partial(plan_tree, plan.scenario, plan.evaluated, fills),
        pd.DataFrame(rows, columns=["future", *_CAPACITY_COLUMNS]),
    )


def energy_chart(drawn: Sequence[PlanInFuture], fills: Fills) -> Chart:
    note = "Expected energy in one year of each stage."
    if any("store" in plant_kinds(future.scenario) for future in drawn):
        note += " Supply passes demand by the storage losses."
    figures = ("demand_mwh", "eens_mwh", "curtailed_mwh", "co2_t", "renewable_share")
    data = pd.DataFrame(
        {"scenario": future.scenario.name, "stage": number}
        | {key: getattr(stage, key) for key in figures}
        | {f"energy_mwh.{fuel}": mwh for fuel, mwh in stage.energy_mwh.items()}
        for future in drawn
        for number, stage in enumerate(future.evaluated.stages, start=1)
    )
    draw = partial(energy_mix, [(future.scenario, future.evaluated) for future in drawn], fills)
    return Chart("energy_mix", "The energy mix over time", note, draw, data)


def week_charts(drawn: Sequence[PlanInFuture], fills: Fills) -> Iterator[Chart]:
    """One chart, or none without hourly load."""
    from gep_core.analysis.hardest_week import hardest_week

    hourly = [future for future in drawn if future.scenario.demand.hourly]
    if weeks := [(one.scenario, hardest_week(one.scenario, one.evaluated)) for one in hourly]:
        note = (
            "One of several equally good dispatches, in the stage with the greatest share of"
            " unserved energy. Thermal plants have their expected available capacity, so a week"
            " with many outages is harder still."
        )
        data = pd.concat(_hours(scenario.name, week) for scenario, week in weeks)
        draw = partial(hardest_weeks, weeks, fills)
        yield Chart("hardest_week", "The hardest week", note, draw, data)


def _hours(scenario: str, week: "WeekDispatch") -> pd.DataFrame:
    figures = ("demand_mw", "unserved_mw", "curtailed_mw", "charging_mw")
    return pd.DataFrame(
        {"scenario": scenario, "stage": week.stage}
        | {"hour": week.first_hour + np.arange(len(week.demand_mw))}
        | {key: getattr(week, key) for key in figures}
        | {f"supply_mw.{fuel}": mw for fuel, mw in week.supply_mw.items()}
    )
