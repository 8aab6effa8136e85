"""The section on the best plans' operation: energy, CO2, reliability and the hardest week."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

from dashboards.document import Block, Chart, ReportTable, Section, numbers, text
from dashboards.figures.fuels import Fills
from dashboards.figures.operation import energy_mix, hardest_weeks
from dashboards.operation import (
    dispatch_note,
    energy_by_plant,
    operation_columns,
    plant_kinds,
    reliability_cells,
    stage_limits,
    stage_years,
)
from dashboards.shown_plan import PlanInFuture
from gep_core.analysis.hardest_week import hardest_week
from gep_core.scenario import Scenario
from gep_core.scenario.futures import value_at, with_value
from sweeps.report.data import BestPlan

MOST_FUTURES_DRAWN = 2


def operation_section(shown: Sequence[BestPlan], fills: Fills) -> Section:
    drawn = [future for best in shown for future in best.leading_futures(MOST_FUTURES_DRAWN)]
    blocks = list(_charts(drawn, fills))
    if len(drawn) < sum(len(best.futures) for best in shown):
        blocks.insert(
            0,
            "The figures and the energy by plant show the dearest future, and the likeliest of the"
            " others. report/energy.csv holds them all.",
        )
    operations, energies = map(_suffix, count(1)), map(_suffix, count(1))
    for best in shown:
        blocks.append(_operation_table(best, next(operations)))
        blocks += [_energy_table(one, next(energies)) for one in drawn if one.best is best]
    return Section("How the best plan runs", blocks)


def _suffix(number: int) -> str:
    return f"_{number}" if number > 1 else ""


def _charts(drawn: Sequence[PlanInFuture], fills: Fills) -> Iterator[Block]:
    note = "Expected energy in one year of each stage."
    if any("store" in plant_kinds(future.scenario) for future in drawn):
        note += " Supply passes demand by the storage losses."
    plans = [(future.scenario, future.evaluated) for future in drawn]
    yield Chart("energy_mix", "The energy mix over time", note, partial(energy_mix, plans, fills))
    if weeks := [(plan[0], hardest_week(*plan)) for plan in plans if plan[0].demand.hourly]:
        note = (
            "One of several equally good dispatches, in the stage with the greatest share of"
            " unserved energy. Thermal plants have their expected available capacity, so a week"
            " with many outages is harder still."
        )
        yield Chart("hardest_week", "The hardest week", note, partial(hardest_weeks, weeks, fills))


def _operation_table(best: BestPlan, suffix: str) -> ReportTable:
    """A row for each stage of each future."""
    scenario, labels = best.scenario, best.scenario.stage_labels
    stages = tuple(stage for future in best.futures for stage in future.evaluated.stages)
    # As one long plan, the futures share their units and columns.
    figures = operation_columns(_in_a_row(best), replace(best.evaluated, stages=stages))
    reliability = list(map(reliability_cells, stages))
    figures |= {heading: [cells[heading] for cells in reliability] for heading in reliability[0]}
    places = [text("Years" if stage_years(scenario) else "Stage", labels * len(best.futures))]
    if scenario.future:
        places.insert(0, text("Future", [future.name for future in best.futures for _ in labels]))
    spans = "hours, or days," if scenario.demand.hourly else "hours"
    note = f"Expected values. LOLE is the {spans} in which load is lost. {dispatch_note(scenario)}"
    return ReportTable(
        f"operation{suffix}",
        "operation",
        f"{scenario.name}: a year of each stage",
        note.strip(),
        [*places, *(numbers(heading, cells) for heading, cells in figures.items())],
    )


def _in_a_row(best: BestPlan) -> Scenario:
    """The scenario with the limits by stage of all its futures, one future after another."""
    scenario, futures = best.scenario, [future.scenario for future in best.futures]
    for name in {name for future in futures for name in stage_limits(future)}:
        key = ("limits", name)
        values = (value for one in futures for value in value_at(one, key, one.stage_count))
        scenario = with_value(scenario, key, tuple(values))
    return scenario


def _energy_table(future: PlanInFuture, suffix: str) -> ReportTable:
    scenario = future.scenario
    unit, rows = energy_by_plant(scenario, future.evaluated)
    names, *by_stage = zip(*rows, strict=True)
    return ReportTable(
        f"energy{suffix}",
        "energy",
        f"{scenario.name}: energy by plant, {unit} a year",
        f"A column is a stage. {dispatch_note(scenario)}".strip(),
        [text("Plant", names), *map(numbers, scenario.stage_labels, by_stage)],
    )
