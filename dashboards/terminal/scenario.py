"""A scenario, and how its files were read."""

from collections.abc import Iterator
from statistics import fmean

from rich.console import RenderableType
from rich.text import Text

from dashboards.escaping import printable
from dashboards.numbers import megawatts
from dashboards.operation import stage_context, stage_years
from dashboards.phrases import counted
from dashboards.terminal.branches import partings_view
from dashboards.terminal.features import demand_lines, future_lines, plant_lines
from dashboards.terminal.layout import stage_table, titled_table
from gep_core.io.scenario_file.loading import Reading
from gep_core.io.scenario_file.table_readings import TableReading
from gep_core.operation.conditions import total_peak_mw
from gep_core.operation.discretisation import Discretisation, refined_step_w
from gep_core.problem.decisions import existing_mw_by_fuel
from gep_core.problem.limits import reliability_first, stated_limits
from gep_core.scenario import Candidate, Scenario
from gep_core.support.wording import listed

MOST_TABLES_SHOWN = 40


def scenario_view(reading: Reading, discretisation: Discretisation) -> Iterator[RenderableType]:
    scenario = reading.scenario
    opening = filter(None, [f"{scenario.name} is a valid scenario.", scenario.description])
    summary = (*opening, *summary_lines(scenario, discretisation))
    for line in (*summary, "", f"Scenario file: {reading.encoding}"):
        yield Text(printable(line))
    for table in reading.tables[:MOST_TABLES_SHOWN]:
        yield from (Text(printable(line)) for line in _table_lines(table))
    if hidden := len(reading.tables[MOST_TABLES_SHOWN:]):
        yield Text(f"And {hidden:,} more, which --json lists.")
    by_fuel = existing_mw_by_fuel(scenario)
    rows = [
        [megawatts(mw) for mw in (peak_mw, sum(fuels_mw), *fuels_mw)]
        for peak_mw, *fuels_mw in zip(total_peak_mw(scenario), *by_fuel.values(), strict=True)
    ]
    title = "Peak and existing capacity by fuel, MW"
    title += ", before any future's changes" * bool(scenario.future)
    headings = ["Peak", "All", *by_fuel]
    yield stage_table(title, headings, rows, stage_years(scenario))
    if scenario.candidate:
        yield _candidates(scenario)
    if any(plant.may_retire for plant in scenario.existing):
        yield _retiring(scenario)
    if scenario.future:
        yield from partings_view(scenario)


def summary_lines(scenario: Scenario, discretisation: Discretisation) -> Iterator[str]:
    horizon, costs = scenario.horizon, scenario.costs
    start = f"from year {horizon.lead_years:g}"
    if horizon.first_year:
        last_year = stage_context(scenario, scenario.stage_count - 1)["last_year"]
        start += f", which is {horizon.first_year}, to {last_year}"
    yield (
        f"Horizon: {counted(scenario.stage_count, 'stage')} of "
        f"{counted(horizon.stage_years, 'year')} {start}, "
        f"discounted at {100 * horizon.discount_rate:g}% a year"
    )
    yield f"Load: {_load_shape(scenario)}"
    yield from demand_lines(scenario)
    yield (
        f"Plants: {counted(sum(plant.units for plant in scenario.existing), 'existing unit')}, "
        f"{counted(len(scenario.candidate), 'candidate type')}"
    )
    yield from plant_lines(scenario)
    yield from future_lines(scenario)
    yield f"Limits: {'; '.join(_limits(scenario))}"
    if costs.salvage == "annuity":
        yield f"Cost: {costs.objective}, with capital paid as an annuity and units rebuilt"
    else:
        yield f"Cost: {costs.objective}, with {costs.salvage} salvage"
    asked_mw = scenario.simulation.grid_step_mw
    kind = "exact" if asked_mw is None else "set by grid_step_mw"
    if refined_step_w(scenario):
        kind = f"{asked_mw:g} MW is too coarse for so many units"
    yield f"Capacity step: {discretisation.step_mw:g} MW ({kind}), {discretisation.points:,} points"


def _load_shape(scenario: Scenario) -> str:
    demand = scenario.demand
    if demand.hourly:
        values, peak = demand.hourly.values, fmean(map(max, demand.hourly.by_year()))
        return f"{len(values):,} hours, load factor {fmean(values) / peak:.1%}"
    if demand.duration_curve:
        return f"a duration curve of {len(demand.duration_curve):,} points"
    return f"a straight duration curve down to {100 * (demand.base_load_fraction or 0):g}% of peak"


def _limits(scenario: Scenario) -> Iterator[str]:
    for limit in reliability_first(stated_limits(scenario)):
        yield from limit.describe()


def _table_lines(table: TableReading) -> Iterator[str]:
    yield f"{table.role[0].upper()}{table.role[1:]}: {table.file}"
    facts = [
        table.sheet and f"sheet {table.sheet!r}",
        table.encoding,
        table.separator and f"{table.separator}-separated",
        table.decimal and f"decimal {'point' if table.decimal == '.' else 'comma'}",
        f"header in row {table.header_row}",
        counted(table.rows, "row"),
    ]
    yield f"  {', '.join(filter(None, facts))}"
    if table.rows_not_selected:
        yield f"  `where` leaves out {counted(table.rows_not_selected, 'row')}"
    if table.notes:
        yield f"  {', '.join(table.notes)}"
    similar = table.similar_columns
    plain = [key for key, each in table.columns.items() if each == repr(key) and key not in similar]
    for key, column in table.columns.items():
        if key not in plain:
            others = listed(list(map(repr, similar.get(key, ()))), most=6)
            yield f"  {key}: {column}" + f", and not {others}" * bool(others)
    if plain:
        yield f"  headed by their keys: {', '.join(plain)}"
    if table.unused_columns:
        yield f"  columns not used: {listed(table.unused_columns, most=60)}"


def _span(values: float | tuple[float, ...]) -> str:
    ends = {min(values), max(values)} if isinstance(values, tuple) else {values}
    return "-".join(f"{value:,g}" for value in sorted(ends))


def _retiring(scenario: Scenario) -> RenderableType:
    rows = [
        [
            plant.name,
            plant.fuel,
            f"{plant.units:,} x {megawatts(plant.capacity_mw)}",
            _span(plant.fixed_cost_per_kw_month),
            _span(plant.retirement_cost_per_kw or 0),
            _span(plant.notice_years or 0),
        ]
        for plant in scenario.existing
        if plant.may_retire
    ]
    headings = ["Name", "Fuel", "MW", "Fixed $/kW-month", "Closing $/kW", "Notice years"]
    title = "Plants that may retire, in the order of a plan's last columns"
    return titled_table(title, headings, rows, text_columns=2)


def _candidates(scenario: Scenario) -> RenderableType:
    def variable_cost(plant: Candidate) -> str:
        if plant.kind != "thermal":
            return plant.kind
        prices = scenario.fuel[plant.fuel].price if scenario.fuel and plant.heat_rate else (0.0,)
        own, heat_rate = plant.variable_cost_per_mwh, plant.heat_rate or 0.0
        return _span(tuple(own + heat_rate * price for price in prices))

    rows = [
        [
            plant.name,
            plant.fuel,
            megawatts(plant.capacity_mw),
            _span(plant.max_per_stage),
            _span(plant.capital_cost_per_kw),
            variable_cost(plant),
        ]
        for plant in scenario.candidate
    ]
    headings = ["Name", "Fuel", "MW", "Most a stage", "$/kW", "$/MWh"]
    return titled_table("Candidates, in the order of a plan", headings, rows, text_columns=2)
