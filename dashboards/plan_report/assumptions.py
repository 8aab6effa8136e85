"""What a plan's scenario assumes: its summary, its values by stage, its futures and its plants."""

from collections.abc import Iterator
from dataclasses import replace

from dashboards.branches import trunk_of
from dashboards.document import Block
from dashboards.escaping import printable
from dashboards.operation import NO_CAP_T
from dashboards.plan_report.tables import Row, value_table, when
from dashboards.quantities import as_columns
from dashboards.terminal.scenario import summary_lines
from gep_core.operation.conditions import total_peak_mw
from gep_core.operation.discretisation import discretise
from gep_core.operation.running_costs import co2_t_per_mwh, running_cost_per_mwh
from gep_core.scenario import Candidate, Existing, Scenario

_KEYS_BY_STAGE = (
    "capital_cost_per_kw",
    "fixed_cost_per_kw_month",
    "max_per_stage",
    "min_per_stage",
)


def assumption_blocks(scenario: Scenario) -> Iterator[Block]:
    lines = [
        *summary_lines(scenario, discretise(scenario)),
        f"Unserved energy: ${scenario.costs.unserved_energy_per_mwh:,.10g} a MWh",
        "Model: all plants and load are at one bus, with no network, start-up costs or ramp limits",
    ]
    facts = [printable(line).partition(": ") for line in lines]
    columns = {"Item": [item for item, _, _ in facts], "Assumed": [words for _, _, words in facts]}
    yield value_table("assumptions", "The scenario", "", columns)
    note = "These are the values before any future's changes." * bool(scenario.future)
    yield value_table("prices", "Demand and prices", note, as_columns(_by_stage(scenario)))
    if rows := list(_changes_by_stage(scenario)):
        title = "Plants' values that change over time"
        yield value_table("plants_by_stage", title, note, as_columns(rows))
    if rows := list(_partings(scenario)):
        title = "How the futures part"
        yield value_table("partings", title, "A blank value is no cap.", as_columns(rows))
    note = (
        "Costs and limits are those of the first stage. The running cost has fuel and carbon. "
        + note
    )
    if scenario.candidate:
        rows = [_candidate(scenario, plant) for plant in scenario.candidate]
        yield value_table("candidates", "What may be built", note, as_columns(rows))
    if scenario.existing:
        rows = [_existing(scenario, plant) for plant in scenario.existing]
        table = value_table("existing_plants", "The existing plants", note, as_columns(rows))
        yield replace(table, folded=True)


def _by_stage(scenario: Scenario) -> Iterator[Row]:
    costs, fuels = scenario.costs, scenario.fuel or {}
    for stage, peak_mw in enumerate(total_peak_mw(scenario).tolist()):
        factors = costs.fuel_price_factor.items()
        yield {
            **when(scenario, stage),
            "Peak demand (MW)": peak_mw,
            "Carbon price ($/t)": costs.carbon_price_per_t[stage],
            **{f"{name} ($ a unit of fuel)": fuel.price[stage] for name, fuel in fuels.items()},
            **{f"{name} (price factor)": by_stage[stage] for name, by_stage in factors},
        }


def _changes_by_stage(scenario: Scenario) -> Iterator[Row]:
    """The tables of plants have only the first stage's values."""
    for plant in (*scenario.candidate, *scenario.existing):
        for key in _KEYS_BY_STAGE:
            values = getattr(plant, key, None)
            if isinstance(values, tuple) and len(set(values)) > 1:
                by_stage = {f"Stage {n}": value for n, value in enumerate(values, start=1)}
                yield {"Plant": plant.name, "Key": key, **by_stage}


def _partings(scenario: Scenario) -> Iterator[Row]:
    for branch in trunk_of(scenario).walk():
        for key, value in branch.values.items():
            yield {
                "Future": branch.label,
                "Key": key,
                "Value": None if value >= NO_CAP_T else value,
                **when(scenario, branch.stage),
                "Probability (%)": 100 * branch.probability,
            }


def _plant(scenario: Scenario, plant: Candidate | Existing) -> Row:
    fixed, is_thermal = plant.fixed_cost_per_kw_month, plant.kind == "thermal"
    return {
        "Plant": plant.name,
        "Fuel": plant.fuel,
        "Unit size (MW)": float(plant.capacity_mw),
        "Fixed ($/kW-month)": fixed[0] if isinstance(fixed, tuple) else fixed,
        "Running ($/MWh)": float(running_cost_per_mwh(scenario, plant)[0]) if is_thermal else None,
        "CO2 (t/MWh)": co2_t_per_mwh(scenario, plant),
        "Capacity credit (%)": 100 * plant.capacity_credit,
    }


def _candidate(scenario: Scenario, plant: Candidate) -> Row:
    return {
        **_plant(scenario, plant),
        "Capital ($/kW)": plant.capital_cost_per_kw[0],
        "Life (years)": plant.lifetime_years,
        "Most units a stage": plant.max_per_stage[0],
    }


def _existing(scenario: Scenario, plant: Existing) -> Row:
    stages = scenario.stages_in_service(plant)
    return {
        **_plant(scenario, plant),
        "Units": plant.units,
        "First stage": stages.start + 1 if stages else None,
        "Last stage": stages.stop if stages else None,
        "Early closing ($/kW)": (plant.retirement_cost_per_kw or 0.0) if plant.may_retire else None,
    }
