"""A plan's tables. Each keeps its unrounded values, for its CSV file and the workbook."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import starmap
from typing import TYPE_CHECKING, Any

import pandas as pd

from dashboards.branches import hidden_futures_note, stage_start, year_of
from dashboards.decision import (
    Step,
    Steps,
    decision_notes,
    future_rows,
    ranges_by_plant,
    ranges_notes,
    ranges_title,
)
from dashboards.document import Block, ReportTable, numbers, text
from dashboards.escaping import printable
from dashboards.limits import BINDING_TITLE, binding_columns, binding_note
from dashboards.operation import (
    NO_CAP_T,
    co2_caps_t,
    cost_figures,
    dispatch_note,
    energy_by_plant,
    fuel_by_plant,
    has_renewables,
    least_renewable_shares,
    plant_kinds,
    stage_years,
)
from dashboards.quantities import Columns, as_columns, is_text, written
from dashboards.shown_plan import PlanInFuture, ShownPlan
from gep_core.operation.conditions import total_peak_mw
from gep_core.operation.inventory import planned_plants
from gep_core.problem.finance import stage_starts
from gep_core.problem.plan import PricedStage
from gep_core.scenario import Candidate, Scenario

if TYPE_CHECKING:
    from gep_core.analysis.near_optimum import Ranges
    from gep_core.exact.binding import Binding

Row = Mapping[str, Any]
EXPECTED = "(expected)"
"""Stands in place of a future's name, for the mean over the futures."""


def value_table(
    name: str, title: str, note: str, columns: Columns, shown: Columns | None = None
) -> ReportTable:
    """The page has all of `columns`, unless it is given a part or another form as `shown`."""
    shown = shown or columns
    pairs = zip(written(shown).items(), shown.values(), strict=True)
    cells = [(text if is_text(values) else numbers)(*column) for column, values in pairs]
    return ReportTable(name, name, title, note.strip(), cells, data=pd.DataFrame(columns))


def when(scenario: Scenario, stage: int) -> Row:
    """A stage, counted from 0, in numbers."""
    return {"Stage": stage + 1, "From (year)": year_of(scenario, stage_starts(scenario)[stage])}


def _stage_labels(scenario: Scenario) -> Sequence[str]:
    stages = range(scenario.stage_count)
    return stage_years(scenario) or [f"{n + 1} ({stage_start(scenario, n)})" for n in stages]


# What to order and close


def _step_row(scenario: Scenario, step: Step) -> Row:
    return {
        "Step": step.action.capitalize(),
        "Plant": step.plant.name,
        "Capacity (MW)": float(step.mw),
        "Units": step.units,
        "Decide by (year)": year_of(scenario, step.decided),
        "In effect from (year)": when(scenario, step.stage)["From (year)"],
    }


def step_blocks(plan: ShownPlan, suffix: str = "", folds_later: bool = False) -> Iterator[Block]:
    """The plan must have no foresight."""
    scenario, steps = plan.scenario, Steps(plan.scenario, plan.plan)
    note = "Years are counted from 0." * (not scenario.horizon.first_year)
    if rows := [_step_row(scenario, step) for step in steps.now()]:
        yield value_table(
            f"steps_now{suffix}", "What to order and close now", note, as_columns(rows)
        )
        yield from filter(None, [printable(" ".join(decision_notes(scenario, steps)))])
    rows = []
    for branch in steps.trunk.walk():
        future = {"If the future is": branch.label} if scenario.future else {}
        chance = {"Probability (%)": 100 * branch.probability} if scenario.future else {}
        rows += [{**future, **_step_row(scenario, step), **chance} for step in steps.later(branch)]
    if rows:
        note = (
            "Each is decided only once that future has been seen. " * bool(scenario.future) + note
        )
        table = value_table(f"steps_later{suffix}", "What can wait", note, as_columns(rows))
        yield replace(table, folded=folds_later)


# By stage


class StageTables:
    """Tables with a row for each stage of each future. The page shows the `drawn` futures alone."""

    def __init__(self, plan: ShownPlan, drawn: Sequence[PlanInFuture]) -> None:
        self._plan, self._scenario, self._drawn = plan, plan.scenario, drawn
        stages = [stage for future in plan.futures for stage in future.evaluated.stages]
        self._fuels = [f for f in stages[0].fuel_shares if any(s.fuel_shares[f] for s in stages)]

    def _table(
        self,
        name: str,
        title: str,
        note: str,
        rows_of: Callable[[PlanInFuture], Iterable[Row]],
        mean: Iterable[Row] = (),
    ) -> ReportTable:
        scenario, drawn = self._scenario, {future.name for future in self._drawn}
        groups = [(future.name, rows_of(future)) for future in self._plan.futures]
        heading, labels = "Years" if stage_years(scenario) else "Stage", _stage_labels(scenario)
        whole, shown = [], []
        for future, rows in [(EXPECTED, mean), *groups] if scenario.future else groups:
            key = {"Future": future} if scenario.future else {}
            for stage, row in enumerate(rows):
                whole.append({**key, **when(scenario, stage), **row})
                if future in drawn or future is EXPECTED:
                    shown.append({**key, heading: labels[stage], **row})
        if len(drawn) < len(groups):
            note += (
                f" The workbook and the CSV file have all {len(groups):,} futures, and the page has"
                f" {len(drawn)}."
            )
        return value_table(name, title, note, as_columns(whole), as_columns(shown))

    def capacity(self) -> ReportTable:
        def rows_of(future: PlanInFuture) -> Iterator[Row]:
            peaks_mw = total_peak_mw(future.scenario).tolist()
            for stage, peak_mw in zip(future.evaluated.stages, peaks_mw, strict=True):
                row = {f"{f} (MW)": stage.fuel_shares[f] * stage.capacity_mw for f in self._fuels}
                yield row | {"All (MW)": stage.capacity_mw, "Peak demand (MW)": peak_mw}

        return self._table("capacity", "Capacity by fuel", "Nameplate capacity.", rows_of)

    def energy(self) -> ReportTable:
        is_curtailed = "profile" in plant_kinds(self._scenario)

        def row(stage: PricedStage) -> Row:
            energy = {fuel: stage.energy_mwh[fuel] for fuel in self._fuels}
            energy |= {"Unserved": stage.eens_mwh, "Demand": stage.demand_mwh}
            energy |= {"Curtailed": stage.curtailed_mwh} if is_curtailed else {}
            return {f"{name} (MWh)": mwh for name, mwh in energy.items()}

        note = f"Expected values. {dispatch_note(self._scenario)}".strip()
        title = "A year's energy by fuel"
        return self._table("energy", title, note, lambda f: map(row, f.evaluated.stages))

    def costs(self, suffix: str = "") -> ReportTable:
        is_capped = any(co2_caps_t(future.scenario) for future in self._plan.futures)

        def rows_of(one: PlanInFuture | ShownPlan) -> Iterator[Row]:
            return (cost_figures(stage, is_capped) for stage in one.evaluated.stages)

        note = "Investment is paid once, at the stage's start, and includes the cost of closing."
        if self._scenario.costs.salvage == "annuity":
            note += " It is the value then of the annuities that fall within the horizon."
        note += (
            " The variable cost has fuel and carbon. The operating cost is the three yearly costs"
            " for each MWh of demand, without investment."
        )
        if is_capped:
            note += (
                " The shadow price is what the same fleet would save if its cap were a tonne"
                " higher. It is 0 where the cheapest dispatch keeps the cap, even if the fleet was"
                " built to that end, and blank where no dispatch does."
            )
        title = "Cost by stage, not discounted"
        return self._table(f"stage_costs{suffix}", title, note, rows_of, rows_of(self._plan))

    def co2(self) -> ReportTable:
        futures = [future.scenario for future in self._plan.futures]
        is_capped, has_floor = (
            any(map(co2_caps_t, futures)),
            any(map(least_renewable_shares, futures)),
        )

        def rows_of(future: PlanInFuture) -> Iterator[Row]:
            caps_t, floors = co2_caps_t(future.scenario), least_renewable_shares(future.scenario)
            for index, stage in enumerate(future.evaluated.stages):
                row: dict[str, float | None] = {"CO2 (t a year)": round(stage.co2_t, 6)}
                if is_capped:
                    has_cap = caps_t and caps_t[index] < NO_CAP_T
                    row["Cap (t a year)"] = caps_t[index] if has_cap else None
                row["Intensity (t/MWh)"] = round(stage.co2_t, 6) / (stage.demand_mwh or 1.0)
                if has_floor or has_renewables(self._scenario):
                    row["Renewable share (%)"] = 100 * stage.renewable_share
                if has_floor:
                    row["Least share (%)"] = 100 * floors[index] if floors else None
                yield row

        note = "Expected values. The intensity is for each MWh of demand."
        return self._table("co2", "CO2 by stage", note, rows_of)

    def reliability(self) -> ReportTable:
        def row(stage: PricedStage) -> Row:
            return {
                "Reserve margin (%)": 100 * stage.reserve_margin,
                "LOLP (share of the time)": stage.lolp,
                "LOLE (hours a year)": stage.lole_hours,
                **({} if stage.lole_days is None else {"LOLE (days a year)": stage.lole_days}),
                "Unserved (MWh a year)": stage.eens_mwh,
            }

        note = (
            "The reserve margin is firm capacity above the peak. LOLP is the loss-of-load"
            " probability, and LOLE the expected time in which load is lost."
        )
        title = "Reliability by stage"
        return self._table("reliability", title, note, lambda f: map(row, f.evaluated.stages))


def plant_energy(future: PlanInFuture, name: str, source: str) -> ReportTable:
    scenario = future.scenario
    unit, rows = energy_by_plant(scenario, future.evaluated)
    names, *by_stage = zip(*rows, strict=True)
    # The unit is no part of the title, which the workbook shows too, with values in MWh.
    headings = [f"{label} ({unit})" for label in scenario.stage_labels]
    return ReportTable(
        name,
        source,
        f"{scenario.name}: a year's energy by plant",
        f"A column is a stage. {dispatch_note(scenario)}".strip(),
        [text("Plant", names), *map(numbers, headings, by_stage)],
    )


def plant_energy_values(future: PlanInFuture) -> pd.DataFrame:
    fuels, stages = fuel_by_plant(future.scenario), future.evaluated.stages
    by_stage = {
        f"Stage {number} (MWh a year)": [stage.plant_energy_mwh[name] for name in fuels]
        for number, stage in enumerate(stages, start=1)
    }
    return pd.DataFrame({"Plant": list(fuels), "Fuel": list(fuels.values()), **by_stage})


# Limits, futures and ranges


def binding_block(scenario: Scenario, binding: "Binding", suffix: str = "") -> Block:
    if not binding.limits:
        return binding_note(binding)
    columns = binding_columns(scenario, binding)
    return value_table(f"binding_limits{suffix}", BINDING_TITLE, binding_note(binding), columns)


def futures_table(plan: ShownPlan, suffix: str = "") -> ReportTable:
    scenario = plan.scenario
    names, *figures = as_columns(future_rows(scenario, plan.evaluated)).items()
    return ReportTable(
        f"futures{suffix}",
        "futures",
        f"{scenario.name}: each future's cost and reliability",
        f"Reliability is that of the future's worst stage. {hidden_futures_note(scenario)}".strip(),
        [text(*names), *starmap(numbers, figures)],
    )


def futures_values(plan: ShownPlan) -> pd.DataFrame:
    return pd.DataFrame(
        {"Future": future.name, "Probability (%)": 100 * future.probability}
        | {
            f"{part.capitalize()} ($)": getattr(future.evaluated, part)
            for part in ("cost", "investment", "operation", "salvage")
        }
        | _worst_reliability(future.evaluated.stages)
        | {"Keeps every limit": future.evaluated.feasible}
        for future in plan.futures
    )


def _worst_reliability(stages: Sequence[PricedStage]) -> dict[str, float]:
    figures = {
        "Reserve margin (%)": 100 * min(stage.reserve_margin for stage in stages),
        "LOLP (share of the time)": max(stage.lolp for stage in stages),
        "LOLE (hours a year)": max(stage.lole_hours for stage in stages),
    }
    days = [stage.lole_days for stage in stages if stage.lole_days is not None]
    return figures | ({"LOLE (days a year)": max(days)} if days else {})


def ranges_blocks(scenario: Scenario, within: "Ranges") -> Iterator[Block]:
    yield from ranges_notes(scenario, within)
    rows = [
        {"Plant": plant.name, "Step": "Build" if isinstance(plant, Candidate) else "Close"}
        | {**when(scenario, stage)}
        | {"Least (MW)": fewest * plant.capacity_mw, "Most (MW)": most * plant.capacity_mw}
        for stage, ranges in enumerate(within.ranges)
        for plant, (fewest, most) in zip(planned_plants(scenario), ranges, strict=True)
    ]
    if rows:
        names, spans = zip(*ranges_by_plant(scenario, within), strict=True)
        by_stage = map(numbers, _stage_labels(scenario), zip(*spans, strict=True))
        title, columns = ranges_title(within), [text("Plant", names), *by_stage]
        yield ReportTable("ranges", "ranges", title, "", columns, data=pd.DataFrame(rows))
