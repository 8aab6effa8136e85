"""The ways in which a sweep can vary a scenario."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gep_core.errors import InputError, suggestion
from gep_core.scenario import Scenario

Document = dict[str, Any]
"""A scenario as `Scenario.model_dump` gives it, with a value for each stage."""

FUEL_PRICE = "fuel_price_factor"
CARBON_PRICE = "carbon_price_per_t"


@dataclass(frozen=True)
class Factor:
    """`key` is the sweep file's word for it, and `word` the one in a variation's name."""

    key: str
    word: str
    low: float
    high: float
    apply: Callable[[Document, float], None]
    hint: str = "Write a share as a fraction: 0.07 for 7%."


def _add_demand_growth(scenario: Document, yearly_rate: float) -> None:
    horizon, demand = scenario["horizon"], scenario["demand"]
    # Rounding keeps a scenario's digest the same where `**` differs in its last bit.
    demand["peak_mw"] = [
        round(peak * (1 + yearly_rate) ** (horizon["lead_years"] + t * horizon["stage_years"]), 3)
        for t, peak in enumerate(demand["peak_mw"])
    ]


def _set_discount_rate(scenario: Document, rate: float) -> None:
    scenario["horizon"]["discount_rate"] = rate


def _set_carbon_price(scenario: Document, price: float) -> None:
    scenario["costs"]["carbon_price_per_t"] = price


def _scale_capital_costs(scenario: Document, factor: float) -> None:
    for plant in scenario["candidate"]:
        plant["capital_cost_per_kw"] = [cost * factor for cost in plant["capital_cost_per_kw"]]


def _set_max_lolp(scenario: Document, lolp: float) -> None:
    scenario["limits"]["max_lolp"] = lolp


def _set_reserve_floor(scenario: Document, floor: float) -> None:
    ceiling = scenario["limits"]["reserve_margin"][1]
    if floor > ceiling:
        raise InputError(
            f"reserve_margin {floor:g} lies above the scenario's maximum, {ceiling:g}. "
            "Lower it, or raise the maximum in the scenario."
        )
    scenario["limits"]["reserve_margin"] = [floor, ceiling]


def fuel_price(fuel: str | None = None) -> Factor:
    """The price of one fuel, or of all."""

    def scale(scenario: Document, factor: float) -> None:
        plants = [*scenario["existing"], *scenario["candidate"]]
        fuels = sorted({plant["fuel"] for plant in plants})
        if fuel and fuel not in fuels:
            raise InputError(f"no plant has the fuel {fuel!r}. {suggestion(fuel, fuels)}")
        if factor == 1:
            return  # The variation then equals its scenario, which the report looks for.
        prices = scenario["costs"][FUEL_PRICE]
        unchanged = [1.0] * len(scenario["demand"]["peak_mw"])
        for name in [fuel] if fuel else fuels:
            prices[name] = [price * factor for price in prices.get(name, unchanged)]

    key = f"{FUEL_PRICE}.{fuel}" if fuel else FUEL_PRICE
    return Factor(key, f"fuel_{fuel}" if fuel else "fuel", 0, 50, scale, _MULTIPLE)


def why_idle(factor: Factor, scenario: Scenario) -> str | None:
    """Why no value of this factor would change the scenario's costs, if that is so."""
    is_running_cost = factor.key.startswith((FUEL_PRICE, CARBON_PRICE))
    if is_running_cost and scenario.costs.objective == "investment":
        return 'its objective is "investment"'
    plants = (*scenario.existing, *scenario.candidate)
    if factor.key == CARBON_PRICE and not any(plant.co2_t_per_mwh for plant in plants):
        return "none of its plants has co2_t_per_mwh"
    return None


_MULTIPLE = "It multiplies the scenario's own: 1.2 for 20% more."

FACTORS = (
    Factor("demand_growth", "growth", -0.25, 0.25, _add_demand_growth),
    Factor("discount_rate", "discount", 0, 1, _set_discount_rate),
    fuel_price(),
    Factor(CARBON_PRICE, "carbon", 0, 1e9, _set_carbon_price, ""),
    Factor("capital_cost_factor", "capital", 0, 50, _scale_capital_costs, _MULTIPLE),
    Factor("max_lolp", "lolp", 0, 1, _set_max_lolp),
    Factor("reserve_margin", "reserve", -1, 4, _set_reserve_floor),
)
