"""The factors of a `vary` table: how each changes a scenario, and when it has no effect."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from gep_core.errors import InputError, suggestion
from gep_core.scenario import Scenario
from gep_core.support.names import fold
from sweeps.seeds import derive

ScenarioFields = dict[str, Any]
"""A scenario as `Scenario.model_dump` gives it, with a value for each stage."""

_MULTIPLE = "It multiplies the scenario's own: 1.2 for 20% more."
_LONGEST_WORD = 24
_ONLY_INVESTMENT = 'its objective is "investment"'


@dataclass(frozen=True)
class Factor:
    """An input of a scenario that a sweep can vary, from `low` to `high`.

    `key` is its name in the sweep file, and `word` its short name in a variation's name.
    """

    key: str
    word: str
    low: float
    high: float
    apply: Callable[[ScenarioFields, float], None]
    hint: str = "Write a share as a fraction: 0.07 for 7%."
    why_no_effect: Callable[[Scenario], str | None] = lambda _: None
    """Returns the reason why no value would change the scenario's costs, or else None."""
    for_one: "Callable[[Factor, str], Factor] | None" = None
    """Returns this factor restricted to the fuel or candidate of the given name."""


def _word(name: str) -> str:
    """Shortens a name for use in a variation's name, without separators such as + or /."""
    word = re.sub(r"[^\w.-]+", "_", fold(name)).strip("_")
    if word == fold(name) and len(word) <= _LONGEST_WORD:
        return word
    return f"{word[: _LONGEST_WORD - 5]}_{derive(fold(name)) % 16**4:04x}"


def _restricted(
    factor: Factor,
    name: str,
    word: str,
    apply: Callable[[ScenarioFields, float, str], None],
    why_no_effect: Callable[[Scenario, str], str | None],
) -> Factor:
    """The factor for one fuel or candidate, whose name both functions get as last argument."""
    return replace(
        factor,
        key=f"{factor.key}.{fold(name)}",
        word=f"{factor.word}_{word}",
        apply=lambda scenario, value: apply(scenario, value, name),
        why_no_effect=lambda scenario: why_no_effect(scenario, name),
    )


def _setter(table: str, key: str) -> Callable[[ScenarioFields, float], None]:
    return lambda scenario, value: scenario[table].update({key: value})


def _plants(scenario: ScenarioFields) -> list[ScenarioFields]:
    return [*scenario["existing"], *scenario["candidate"]]


def _times(values: Any, factor: float) -> Any:
    return values * factor if isinstance(values, int | float) else [v * factor for v in values]


def _add_demand_growth(scenario: ScenarioFields, yearly_rate: float) -> None:
    horizon, demand = scenario["horizon"], scenario["demand"]
    # Rounding keeps a scenario's digest the same where `**` differs in its last bit.
    demand["peak_mw"] = [
        round(peak * (1 + yearly_rate) ** (horizon["lead_years"] + t * horizon["stage_years"]), 3)
        for t, peak in enumerate(demand["peak_mw"])
    ]


def _set_reserve_floor(scenario: ScenarioFields, floor: float) -> None:
    ceiling = scenario["limits"]["reserve_margin"][1]
    if floor > ceiling:
        raise InputError(
            f"reserve_margin {floor:g} lies above the scenario's maximum, {ceiling:g}. "
            "Lower it, or raise the maximum in the scenario."
        )
    scenario["limits"]["reserve_margin"] = [floor, ceiling]


def _fuels(scenario: ScenarioFields, fuel: str | None) -> list[str]:
    """The named fuel, checked to exist, or all the scenario's fuels if `fuel` is None."""
    fuels = sorted({plant["fuel"] for plant in _plants(scenario)})
    if fuel is not None and fuel not in fuels:
        raise InputError(f"no plant has the fuel {fuel!r}. {suggestion(fuel, fuels)}")
    return fuels if fuel is None else [fuel]


def _set_fuel_price(scenario: ScenarioFields, price: float, fuel: str | None = None) -> None:
    if fuel is None:
        raise InputError("fuel_price needs a fuel's name, as in fuel_price.gas = [4, 8].")
    _fuels(scenario, fuel)
    if fuel not in scenario.get("fuel", {}):
        raise InputError(
            f"it has no [fuel.{fuel}] table whose price could be replaced. "
            f"Vary fuel_price_factor.{fuel}, which multiplies the variable cost."
        )
    scenario["fuel"][fuel]["price"] = price


def _why_no_price_effect(scenario: Scenario, fuel: str) -> str | None:
    if scenario.costs.objective == "investment":
        return _ONLY_INVESTMENT
    is_burnt = any(p.fuel == fuel and p.heat_rate for _, p in scenario.located_plants())
    return None if is_burnt else f"no plant with the fuel {fuel} has a heat_rate"


def _price_of_one_fuel(factor: Factor, name: str) -> Factor:
    fuel = fold(name)
    return _restricted(factor, fuel, _word(fuel), _set_fuel_price, _why_no_price_effect)


def _scale_fuel_costs(scenario: ScenarioFields, factor: float, fuel: str | None = None) -> None:
    fuels = _fuels(scenario, fuel)
    if factor == 1:
        return  # Left equal to its base, so that the report sees it as the same scenario.
    factors = scenario["costs"]["fuel_price_factor"]
    for name in fuels:
        factors[name] = _times(factors.get(name, 1.0), factor)


def _why_no_fuel_cost_effect(scenario: Scenario, fuel: str | None = None) -> str | None:
    if scenario.costs.objective == "investment":
        return _ONLY_INVESTMENT
    with_price = {name for name, table in (scenario.fuel or {}).items() if any(table.price)}
    if any(
        plant.variable_cost_per_mwh or (plant.heat_rate and plant.fuel in with_price)
        for _, plant in scenario.located_plants()
        if fuel in (None, plant.fuel)
    ):
        return None
    return f"no plant {f'with the fuel {fuel} ' if fuel else ''}has a variable cost"


def _cost_of_one_fuel(factor: Factor, name: str) -> Factor:
    fuel = fold(name)
    # The fuel's name is not shortened, since that would change the ids of stored runs.
    return _restricted(factor, fuel, fuel, _scale_fuel_costs, _why_no_fuel_cost_effect)


def _set_carbon_price(scenario: ScenarioFields, price: float) -> None:
    scenario["costs"]["carbon_price_per_t"] = price


def _why_no_carbon_price_effect(scenario: Scenario) -> str | None:
    is_investment = scenario.costs.objective == "investment"
    return _ONLY_INVESTMENT if is_investment else _why_no_co2_effect(scenario)


def _why_no_co2_effect(scenario: Scenario) -> str | None:
    emitting = {name for name, table in (scenario.fuel or {}).items() if table.co2_t}
    emits = any(
        plant.co2_t_per_mwh or (plant.heat_rate and plant.fuel in emitting)
        for _, plant in scenario.located_plants()
    )
    return None if emits else "none of its plants has co2_t_per_mwh, or burns a fuel with co2_t"


def _candidates(names: list[str], name: str | None) -> list[int]:
    """The index of the named candidate, or those of all candidates if `name` is None."""
    if name is None:
        return list(range(len(names)))
    if name in names:
        return [names.index(name)]
    places = [place for place, each in enumerate(names) if fold(each) == fold(name)]
    if len(places) != 1:
        raise InputError(f"no candidate is named {name!r}. {suggestion(name, names)}")
    return places


def _scale_capital_costs(scenario: ScenarioFields, factor: float, name: str | None = None) -> None:
    plants = scenario["candidate"]
    for place in _candidates([plant["name"] for plant in plants], name):
        plants[place]["capital_cost_per_kw"] = _times(plants[place]["capital_cost_per_kw"], factor)


def _why_no_capital_cost_effect(scenario: Scenario, name: str | None = None) -> str | None:
    for place in _candidates([plant.name for plant in scenario.candidate], name):
        plant = scenario.candidate[place]
        by_stage = zip(plant.capital_cost_per_kw, plant.max_per_stage, strict=True)
        if plant.max_total != 0 and any(cost and units for cost, units in by_stage):
            return None
    return f"no unit {f'of {name} ' if name else ''}that may be built has a capital cost"


def _capital_of_one_candidate(factor: Factor, name: str) -> Factor:
    return _restricted(factor, name, _word(name), _scale_capital_costs, _why_no_capital_cost_effect)


def _scale_co2_cap(scenario: ScenarioFields, factor: float) -> None:
    limits = scenario["limits"]
    if "max_co2_t" in limits:
        limits["max_co2_t"] = _times(limits["max_co2_t"], factor)


def _why_no_co2_cap_effect(scenario: Scenario) -> str | None:
    return _why_no_co2_effect(scenario) if scenario.limits.max_co2_t else "it has no max_co2_t"


def _scale_renewable_share(scenario: ScenarioFields, factor: float) -> None:
    limits = scenario["limits"]
    if "min_renewable_share" not in limits:
        return
    shares = limits["min_renewable_share"]
    highest = shares if isinstance(shares, float) else max(shares)
    if highest * factor > 1:
        raise InputError(
            f"renewable_share_factor {factor:g} makes a share of {highest * factor:.4g} from "
            f"{highest:g}. Lower it, so that no share exceeds 1."
        )
    limits["min_renewable_share"] = _times(shares, factor)


def _why_no_renewable_share_effect(scenario: Scenario) -> str | None:
    has_floor = any(scenario.limits.min_renewable_share or ())
    return None if has_floor else "it has no min_renewable_share above 0"


def _scale_water(scenario: ScenarioFields, factor: float) -> None:
    for plant in _plants(scenario):
        if "energy_limit_mwh" in plant:
            plant["energy_limit_mwh"] = _times(plant["energy_limit_mwh"], factor)


def _why_no_water_effect(scenario: Scenario) -> str | None:
    has_reservoir = any(plant.kind == "reservoir" for _, plant in scenario.located_plants())
    return None if has_reservoir else "none of its plants has energy_limit_mwh"


def _multiplier(
    key: str,
    word: str,
    apply: Callable[[ScenarioFields, float], None],
    why_no_effect: Callable[[Scenario], str | None],
    for_one: Callable[[Factor, str], Factor] | None = None,
) -> Factor:
    return Factor(key, word, 0, 50, apply, _MULTIPLE, why_no_effect, for_one)


FACTORS = (
    Factor("demand_growth", "growth", -0.25, 0.25, _add_demand_growth),
    Factor("discount_rate", "discount", 0, 1, _setter("horizon", "discount_rate")),
    Factor("fuel_price", "price", 0, 1e9, _set_fuel_price, "", for_one=_price_of_one_fuel),
    _multiplier(
        "fuel_price_factor", "fuel", _scale_fuel_costs, _why_no_fuel_cost_effect, _cost_of_one_fuel
    ),
    Factor(
        "carbon_price_per_t", "carbon", 0, 1e9, _set_carbon_price, "", _why_no_carbon_price_effect
    ),
    _multiplier(
        "capital_cost_factor",
        "capital",
        _scale_capital_costs,
        _why_no_capital_cost_effect,
        for_one=_capital_of_one_candidate,
    ),
    Factor("max_lolp", "lolp", 0, 1, _setter("limits", "max_lolp")),
    Factor("reserve_margin", "reserve", -1, 4, _set_reserve_floor),
    Factor("max_co2_t", "co2_t", 0, 1e12, _setter("limits", "max_co2_t"), "", _why_no_co2_effect),
    _multiplier("co2_cap_factor", "co2_cap", _scale_co2_cap, _why_no_co2_cap_effect),
    Factor("min_renewable_share", "renewable", 0, 1, _setter("limits", "min_renewable_share")),
    _multiplier(
        "renewable_share_factor",
        "renewable_factor",
        _scale_renewable_share,
        _why_no_renewable_share_effect,
    ),
    _multiplier("water_factor", "water", _scale_water, _why_no_water_effect),
)
"""In the order in which they are applied and named, so that a value is set before it is scaled."""
