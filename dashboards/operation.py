"""A plan's energy, CO2, reliability and costs, as both the terminal and reports show them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from dashboards.escaping import printable
from dashboards.phrases import counted
from gep_core.support.wording import listed, significant

if TYPE_CHECKING:
    from gep_core.problem.plan import PricedPlan, PricedStage
    from gep_core.scenario import Scenario

MOST_PLANTS_NAMED = 20
MOST_FUELS_NAMED = 10
NO_CAP_T = 1e15
"""A CO2 cap this large means that the stage has no cap."""
STAGE_LIMIT_KEYS = ("max_co2_t", "min_renewable_share")
"""The limits that have a value for each stage, and a column in the report's `operation` table."""


class EnergyRow(NamedTuple):
    label: str
    by_stage_mwh: Sequence[float]


def stage_years(scenario: "Scenario") -> tuple[str, ...] | None:
    """Each stage's calendar years, if the scenario gives them."""
    return scenario.stage_labels if scenario.horizon.first_year else None


def stage_name(scenario: "Scenario", stage: int) -> str:
    """A stage's name in a sentence, such as "stage 2 (2035-2039)". Stages count from 1."""
    years = stage_years(scenario)
    return f"stage {stage}" + (f" ({years[stage - 1]})" if years else "")


def stage_limits(scenario: "Scenario") -> dict[str, Sequence[float]]:
    """The values by stage of each limit in `STAGE_LIMIT_KEYS` that the scenario sets."""
    return {key: values for key in STAGE_LIMIT_KEYS if (values := getattr(scenario.limits, key))}


def co2_caps_t(scenario: "Scenario") -> Sequence[float]:
    """Each stage's cap on CO2 a year; empty if the scenario has no such limit."""
    return scenario.limits.max_co2_t or ()


def least_renewable_shares(scenario: "Scenario") -> Sequence[float]:
    """Each stage's minimum renewable share; empty if the scenario has no such limit."""
    return scenario.limits.min_renewable_share or ()


def stage_context(scenario: "Scenario", index: int, *, limits: bool = True) -> dict[str, float]:
    """The calendar years and the limits of the stage at `index`, where the scenario gives them."""
    horizon = scenario.horizon
    context: dict[str, float] = {}
    if horizon.first_year:
        first = horizon.first_year + index * horizon.stage_years
        context |= {"first_year": first, "last_year": first + horizon.stage_years - 1}
    stated = stage_limits(scenario) if limits else {}
    return context | {key: values[index] for key, values in stated.items()}


def plant_kinds(scenario: "Scenario") -> set[str]:
    return {plant.kind for _, plant in scenario.located_plants()}


def fuel_by_plant(scenario: "Scenario") -> dict[str, str]:
    """The fuel of each plant name. If plants share a name, all of their fuels are listed."""
    fuels: dict[str, dict[str, None]] = defaultdict(dict)
    for _, plant in scenario.located_plants():
        fuels[plant.name][plant.fuel] = None
    return {name: listed(list(own)) for name, own in fuels.items()}


def has_renewables(scenario: "Scenario") -> bool:
    return bool(least_renewable_shares(scenario)) or any(
        plant.renewable or plant.kind in ("profile", "reservoir")
        for _, plant in scenario.located_plants()
    )


def has_co2(scenario: "Scenario", evaluated: "PricedPlan") -> bool:
    return bool(co2_caps_t(scenario)) or any(stage.co2_t for stage in evaluated.stages)


def prefixed(largest: float, units: Sequence[str]) -> tuple[str, float]:
    """Chooses a unit for amounts up to `largest`, and returns it with its size in `units[0]`.

    Each of `units` is 1,000 times the one before, as in MWh, GWh, TWh.
    """
    power = sum(largest >= 10 * 1000**step for step in range(1, len(units)))
    return units[power], 1000.0**power


def _cells(amounts: Sequence[float], size: float, largest: float) -> list[str]:
    """Writes amounts in units of `size`, all with the decimals that give `largest` four digits."""
    decimals = sum(largest / size < bound for bound in (1000, 100, 10))
    return [f"{amount / size:z,.{decimals}f}" if amount else "-" for amount in amounts]


def energy_by_plant(scenario: "Scenario", evaluated: "PricedPlan") -> tuple[str, list[list[str]]]:
    """The unit, and a row for each plant and for demand: its label, then its energy by stage."""
    stages = evaluated.stages
    demand_mwh = [stage.demand_mwh for stage in stages]
    rows = [*_plant_rows(scenario, evaluated), EnergyRow("Demand", demand_mwh)]
    # TWh would hide the small plants of a large system.
    unit, size = prefixed(max(demand_mwh) / 10, ("MWh", "GWh"))
    return unit, [[row.label, *_cells(row.by_stage_mwh, size, max(demand_mwh))] for row in rows]


def _plant_rows(scenario: "Scenario", evaluated: "PricedPlan") -> list[EnergyRow]:
    """A row for each plant, most energy first. If there are many, the rest are summed by fuel."""
    fuel_of = fuel_by_plant(scenario)
    energy = {
        name: [stage.plant_energy_mwh[name] for stage in evaluated.stages] for name in fuel_of
    }
    names = sorted((name for name in energy if any(energy[name])), key=lambda n: -sum(energy[n]))
    if len(names) <= MOST_PLANTS_NAMED + MOST_FUELS_NAMED:
        return [EnergyRow(printable(name), energy[name]) for name in names]
    named, others = names[:MOST_PLANTS_NAMED], names[MOST_PLANTS_NAMED:]
    commonest = dict(Counter(map(fuel_of.get, others)).most_common(MOST_FUELS_NAMED))
    groups: dict[str, list[str]] = defaultdict(list)
    for name in others:
        groups[f"other {fuel_of[name]}" if fuel_of[name] in commonest else "further"].append(name)
    return [EnergyRow(printable(name), energy[name]) for name in named] + [
        EnergyRow(
            printable(counted(len(group), f"{what} plant")),
            [sum(amounts) for amounts in zip(*(energy[name] for name in group), strict=True)],
        )
        for what, group in groups.items()
    ]


def operation_columns(scenario: "Scenario", evaluated: "PricedPlan") -> dict[str, list[str]]:
    """The columns of the operation table by heading, each with a cell for each stage.

    Columns that do not apply to the scenario, such as storage losses without a store, are left out.
    """
    stages, kinds = evaluated.stages, plant_kinds(scenario)
    columns = {}
    if has_co2(scenario, evaluated):
        tonnes = {
            "CO2": [round(stage.co2_t, 6) for stage in stages],
            "CO2 cap": co2_caps_t(scenario),
        }
        largest = max(map(abs, tonnes["CO2"])) or min(tonnes["CO2 cap"])
        unit, size = prefixed(largest, ("t", "kt", "Mt"))
        for heading, amounts in tonnes.items():
            columns[f"{heading} {unit}"] = [
                "none" if amount >= NO_CAP_T else "0" if cell == "-" else cell
                for amount, cell in zip(amounts, _cells(amounts, size, largest), strict=True)
            ]
    if has_renewables(scenario):
        columns["Renewable share"] = [f"{stage.renewable_share:z.1%}" for stage in stages]
        columns["Least share"] = [f"{share:.1%}" for share in least_renewable_shares(scenario)]
    energy = {
        "Curtailed": [stage.curtailed_mwh for stage in stages if "profile" in kinds],
        "Storage output": [stage.storage_output_mwh for stage in stages if "store" in kinds],
        "Storage losses": [stage.storage_loss_mwh for stage in stages if "store" in kinds],
    }
    largest = max(max(amounts, default=0.0) for amounts in energy.values())
    unit, size = prefixed(largest, ("MWh", "GWh"))
    columns |= {f"{name} {unit}": _cells(mwh, size, largest) for name, mwh in energy.items()}
    return {heading: cells for heading, cells in columns.items() if cells}


def reliability_cells(stage: "PricedStage") -> dict[str, str]:
    """Only hourly load has days."""
    days, eens_mwh = stage.lole_days, stage.eens_mwh
    return {
        "LOLE h/yr": f"{stage.lole_hours:z,.3f}",
        **({} if days is None else {"LOLE days/yr": f"{days:z,.3f}"}),
        "Unserved MWh/yr": significant(eens_mwh, 4) if eens_mwh >= 1 else f"{eens_mwh:z.3f}",
    }


def cost_parts(scenario: "Scenario", evaluated: "PricedPlan") -> dict[str, float]:
    """The discounted totals."""
    is_total = scenario.costs.objective == "total"
    return {
        "Investment": evaluated.investment,
        "Operation": evaluated.operation,
        "Salvage": -evaluated.salvage,
        "Total cost" if is_total else "Cost (investment alone)": evaluated.cost,
    }


def cost_figures(stage: "PricedStage", with_co2_price: bool) -> dict[str, float | None]:
    return {
        "Investment ($)": stage.investment_cost,
        "Fixed ($ a year)": stage.fixed_cost,
        "Variable ($ a year)": stage.variable_cost,
        "Unserved ($ a year)": stage.unserved_energy_cost,
        "Operating cost ($/MWh)": stage.cost_per_mwh,
        **({"CO2 shadow price ($/t)": stage.co2_shadow_price_per_t} if with_co2_price else {}),
    }


def dispatch_note(scenario: "Scenario") -> str:
    """A note on which results may differ between dispatches of equal cost; empty if none may."""
    kinds = plant_kinds(scenario)
    figures = {
        "reservoir": "each reservoir's energy",
        "profile": "curtailment",
        "store": "storage losses",
    }
    if not (varying := [words for kind, words in figures.items() if kind in kinds]):
        return ""
    note = f"This is one of several equally good dispatches, which can differ in {listed(varying)}."
    return note + " A store's energy is what it gives less what it takes." * ("store" in kinds)
