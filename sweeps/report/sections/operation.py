"""The section on the best plans' operation: energy, CO2, reliability and the hardest week."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

from dashboards.document import Block, ReportTable, Section, numbers, text
from dashboards.figures.fuels import Fills
from dashboards.operation import (
    dispatch_note,
    operation_columns,
    reliability_cells,
    stage_limits,
    stage_years,
)
from dashboards.plan_report.charts import MOST_FUTURES_DRAWN, energy_chart, week_charts
from dashboards.plan_report.tables import plant_energy
from gep_core.scenario import Scenario
from gep_core.scenario.futures import value_at, with_value
from sweeps.report.data import BestPlan


def operation_section(shown: Sequence[BestPlan], fills: Fills) -> Section:
    drawn = [future for best in shown for future in best.leading_futures(MOST_FUTURES_DRAWN)]
    blocks: list[Block] = [energy_chart(drawn, fills), *week_charts(drawn, fills)]
    if len(drawn) < sum(len(best.futures) for best in shown):
        blocks.insert(
            0,
            "The figures and the energy by plant show the dearest future, and the likeliest of the"
            " others. The tables' CSV files have them all.",
        )
    operations, energies = map(_suffix, count(1)), map(_suffix, count(1))
    for best in shown:
        blocks.append(_operation_table(best, next(operations)))
        blocks += [
            plant_energy(one, f"energy{next(energies)}", "energy")
            for one in drawn
            if one.best is best
        ]
    return Section("How the best plan runs", blocks)


def _suffix(number: int) -> str:
    return f"_{number}" if number > 1 else ""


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
