"""The factors of a `vary` table: how each changes a scenario, and when it has no effect.

A factor that multiplies a value also multiplies each future's own, so the futures part where they
did. One that replaces a value is refused if a future has its own.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from gep_core.errors import InputError, suggestion
from gep_core.scenario import Scenario
from gep_core.scenario.futures import Key
from gep_core.scenario.quantities import MAX_MAGNITUDE, MAX_STAGES, MAX_YEARS
from gep_core.scenario.schema import each_future
from gep_core.support.names import fold
from sweeps.seeds import derive

ScenarioFields = dict[str, Any]
"""A scenario as `Scenario.model_dump` gives it, with a value for each stage."""
FactorValue = float | tuple[float, ...] | tuple[tuple[float, ...], ...]
"""Only a factor that is a dotted path takes lists."""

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
    apply: Callable[[ScenarioFields, float], None] | None
    """None for a dotted path, whose value is simply put at `replaces`."""
    hint: str = "Write a share as a fraction: 0.07 for 7%."
    why_no_effect: Callable[[Scenario], str | None] = lambda _: None
    """Returns the reason why no value would change the scenario's costs, or else None."""
    for_one: "Callable[[Factor, str], Factor] | None" = None
    """Returns this factor restricted to the fuel, candidate or future of the given name."""
    is_whole: bool = False
    is_about_futures: bool = False
    replaces: Key = ()
    """The path of the scenario's key that it replaces, if any. `*` stands for every name."""

    def why_idle(self, scenario: Scenario) -> str | None:
        """As `why_no_effect`, but None if the factor has an effect in any one future."""
        if self.is_about_futures or not scenario.future:
            return self.why_no_effect(scenario)
        reason = None
        for _, future in each_future(scenario):
            if not (reason := self.why_no_effect(future)):
                break
        return reason


def short_word(name: str) -> str:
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
    """The factor for one fuel, candidate or future, whose name both functions get last."""
    return replace(
        factor,
        key=f"{factor.key}.{fold(name)}",
        word=f"{factor.word}_{word}",
        apply=lambda scenario, value: apply(scenario, value, name),
        why_no_effect=lambda scenario: why_no_effect(scenario, name),
        replaces=tuple(name if step == "*" else step for step in factor.replaces),
    )


def _tables_with(key: str, owners: list[ScenarioFields], *path: str) -> Iterator[ScenarioFields]:
    """The table at `path` in each of these scenarios or futures, if it states `key`."""
    for table in owners:
        for part in path:
            table = table.get(part, {})
        if key in table:
            yield table


def _futures(scenario: ScenarioFields) -> list[ScenarioFields]:
    return list(scenario.get("future", ()))


def _stating(scenario: ScenarioFields, table: str, key: str) -> list[ScenarioFields]:
    """That table of the scenario and of each of its futures, if it states `key`."""
    return list(_tables_with(key, [scenario, *_futures(scenario)], table))


def _refuse_if_a_future_changes(scenario: ScenarioFields, key: list[str], multiplier: str) -> None:
    for future in _futures(scenario):
        if any(_tables_with(key[-1], [future], *key[:-1])):
            raise InputError(
                f"the future {future['name']!r} has its own {'.'.join(key)}, so one value cannot "
                f"replace it. Vary {multiplier}, which multiplies it in every future."
            )


def _setter(path: str, word: str, high: float, multiplier: str = "", **others: Any) -> Factor:
    """`multiplier` is the factor to vary instead, if this is a key that a future may change."""
    table, key = path.split(".")

    def replace_value(scenario: ScenarioFields, value: float) -> None:
        _refuse_if_a_future_changes(scenario, [table, key], multiplier)
        scenario[table][key] = value

    return Factor(key, word, 0, high, replace_value, replaces=(table, key), **others)


def _scaler(table: str, key: str) -> Callable[[ScenarioFields, float], None]:
    return lambda scenario, factor: _scale(_stating(scenario, table, key), key, factor)


def _scale(tables: Iterable[ScenarioFields], key: str, factor: float) -> None:
    for table in tables:
        table[key] = _times(table[key], factor)


def _plants(scenario: ScenarioFields) -> list[ScenarioFields]:
    return [*scenario["existing"], *scenario["candidate"]]


def _times(values: Any, factor: float) -> Any:
    return values * factor if isinstance(values, int | float) else [v * factor for v in values]


def _add_demand_growth(scenario: ScenarioFields, yearly_rate: float) -> None:
    lead_years, stage_years = scenario["horizon"]["lead_years"], scenario["horizon"]["stage_years"]
    for key in ("peak_mw", "flat_mw"):
        for demand in _stating(scenario, "demand", key):
            # Rounding keeps a scenario's digest the same where `**` differs in its last bit.
            demand[key] = [
                round(mw * (1 + yearly_rate) ** (lead_years + stage * stage_years), 3)
                for stage, mw in enumerate(demand[key])
            ]


def _set_flat_load(scenario: ScenarioFields, mw: float) -> None:
    _refuse_if_a_future_changes(scenario, ["demand", "flat_mw"], "flat_load_factor")
    scenario["demand"]["flat_mw"] = [mw] * len(scenario["demand"]["peak_mw"])


def _why_no_flat_load_effect(scenario: Scenario) -> str | None:
    return None if any(scenario.demand.flat_mw or ()) else "it has no flat_mw above 0"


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
    _refuse_if_a_future_changes(scenario, ["fuel", fuel, "price"], f"fuel_price_factor.{fuel}")
    scenario["fuel"][fuel]["price"] = price


def _why_no_price_effect(scenario: Scenario, fuel: str) -> str | None:
    if scenario.costs.objective == "investment":
        return _ONLY_INVESTMENT
    is_burnt = any(p.fuel == fuel and p.heat_rate for _, p in scenario.located_plants())
    return None if is_burnt else f"no plant with the fuel {fuel} has a heat_rate"


def _price_of_one_fuel(factor: Factor, name: str) -> Factor:
    fuel = fold(name)
    return _restricted(factor, fuel, short_word(fuel), _set_fuel_price, _why_no_price_effect)


def _scale_fuel_costs(scenario: ScenarioFields, factor: float, fuel: str | None = None) -> None:
    fuels = _fuels(scenario, fuel)
    if factor == 1:
        return  # Left equal to its base, so that the report sees it as the same scenario.
    factors = scenario["costs"]["fuel_price_factor"]
    for name in fuels:
        factors[name] = _times(factors.get(name, 1.0), factor)
        _scale(_tables_with(name, _futures(scenario), "costs", "fuel_price_factor"), name, factor)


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


def _why_no_carbon_price_effect(scenario: Scenario) -> str | None:
    is_investment = scenario.costs.objective == "investment"
    return _ONLY_INVESTMENT if is_investment else _why_no_co2_effect(scenario)


def _why_no_carbon_factor_effect(scenario: Scenario) -> str | None:
    has_price = any(scenario.costs.carbon_price_per_t)
    return _why_no_carbon_price_effect(scenario) if has_price else "it has no carbon price above 0"


def _why_no_co2_effect(scenario: Scenario) -> str | None:
    emitting = {name for name, table in (scenario.fuel or {}).items() if table.co2_t}
    emits = any(
        plant.co2_t_per_mwh or (plant.heat_rate and plant.fuel in emitting)
        for _, plant in scenario.located_plants()
    )
    return None if emits else "none of its plants has co2_t_per_mwh, or burns a fuel with co2_t"


def _places(names: list[str], name: str | None, kind: str = "candidate") -> list[int]:
    """The index of the candidate or future of this name, or those of all if `name` is None."""
    if name is None:
        return list(range(len(names)))
    if name in names:
        return [names.index(name)]
    places = [place for place, each in enumerate(names) if fold(each) == fold(name)]
    if len(places) != 1:
        raise InputError(f"no {kind} is named {name!r}. {suggestion(name, names)}")
    return places


def _candidates(scenario: ScenarioFields, name: str | None) -> list[ScenarioFields]:
    plants = scenario["candidate"]
    return [plants[place] for place in _places([plant["name"] for plant in plants], name)]


def _scale_capital_costs(scenario: ScenarioFields, factor: float, name: str | None = None) -> None:
    key = "capital_cost_per_kw"
    for plant in _candidates(scenario, name):
        in_futures = _tables_with(key, _futures(scenario), "candidate", plant["name"])
        _scale([plant, *in_futures], key, factor)


def _why_no_capital_cost_effect(scenario: Scenario, name: str | None = None) -> str | None:
    for place in _places([plant.name for plant in scenario.candidate], name):
        plant = scenario.candidate[place]
        by_stage = zip(plant.capital_cost_per_kw, plant.max_per_stage, strict=True)
        if plant.max_total != 0 and any(cost and units for cost, units in by_stage):
            return None
    return f"no unit {f'of {name} ' if name else ''}that may be built has a capital cost"


def _capital_of_one_candidate(factor: Factor, name: str) -> Factor:
    return _restricted(
        factor, name, short_word(name), _scale_capital_costs, _why_no_capital_cost_effect
    )


def _set_construction_time(scenario: ScenarioFields, years: float, name: str | None = None) -> None:
    for plant in _candidates(scenario, name):
        plant["construction_years"] = years


def _construction_of_one_candidate(factor: Factor, name: str) -> Factor:
    return _restricted(factor, name, short_word(name), _set_construction_time, lambda *_: None)


def _scale_retirement_costs(scenario: ScenarioFields, factor: float) -> None:
    key = "retirement_cost_per_kw"
    _scale(_tables_with(key, scenario["existing"]), key, factor)


def _why_no_retirement_cost_effect(scenario: Scenario) -> str | None:
    has_cost = any(p.may_retire and p.retirement_cost_per_kw for p in scenario.existing)
    return None if has_cost else "no plant that may retire has a retirement_cost_per_kw"


def _scale_co2_cap(scenario: ScenarioFields, factor: float) -> None:
    for limits in _stating(scenario, "limits", "max_co2_t"):
        caps = limits["max_co2_t"]
        limits["max_co2_t"] = _times(caps, factor)
        if _futures(scenario) and not isinstance(caps, float):
            # "No cap" must stay what it is, or it would differ from a future that states none.
            limits["max_co2_t"] = [cap if cap == MAX_MAGNITUDE else cap * factor for cap in caps]


def _why_no_co2_cap_effect(scenario: Scenario) -> str | None:
    return _why_no_co2_effect(scenario) if scenario.limits.max_co2_t else "it has no max_co2_t"


def _scale_renewable_share(scenario: ScenarioFields, factor: float) -> None:
    for limits in _stating(scenario, "limits", "min_renewable_share"):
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
    _scale(_tables_with("energy_limit_mwh", _plants(scenario)), "energy_limit_mwh", factor)


def _why_no_water_effect(scenario: Scenario) -> str | None:
    has_reservoir = any(plant.kind == "reservoir" for _, plant in scenario.located_plants())
    return None if has_reservoir else "none of its plants has energy_limit_mwh"


def _set_committed_stages(scenario: ScenarioFields, count: float) -> None:
    scenario["horizon"]["committed_stages"] = int(count)


def _why_no_commitment_effect(scenario: Scenario) -> str | None:
    return None if scenario.future else "it has no futures"


def _set_probability(scenario: ScenarioFields, probability: float, name: str | None = None) -> None:
    """The other futures of its group share what is left, in the proportions that they had."""
    if name is None:
        raise InputError("probability needs a future's name, as in probability.boom = [0.1, 0.5].")
    if not (futures := _futures(scenario)):
        raise InputError("it has no [[future]] whose probability could be replaced.")
    names = [future["name"] for future in futures]
    if names.count(name) > 1:
        raise InputError(f"several groups have a future named {name!r}. Give each its own name.")
    chosen = futures[_places(names, name, "future")[0]]
    if probability == chosen["probability"]:
        return
    others = [f for f in futures if f is not chosen and f.get("group") == chosen.get("group")]
    if not (rest := math.fsum(future["probability"] for future in others)):
        raise InputError(f"no other future in the group of {name!r} has a probability above 0.")
    chosen["probability"] = probability
    for future in others:
        future["probability"] = future["probability"] / rest * (1 - probability)


def _probability_of_one_future(factor: Factor, name: str) -> Factor:
    return _restricted(factor, name, short_word(name), _set_probability, lambda *_: None)


def _multiplier(
    key: str,
    word: str,
    apply: Callable[[ScenarioFields, float], None],
    why_no_effect: Callable[[Scenario], str | None],
    for_one: Callable[[Factor, str], Factor] | None = None,
) -> Factor:
    return Factor(key, word, 0, 50, apply, _MULTIPLE, why_no_effect, for_one)


FACTORS = (
    Factor("flat_mw", "flat_mw", 0, 1e7, _set_flat_load, "", replaces=("demand", "flat_mw")),
    _multiplier("flat_load_factor", "flat", _scaler("demand", "flat_mw"), _why_no_flat_load_effect),
    Factor("demand_growth", "growth", -0.25, 0.25, _add_demand_growth),
    _setter("horizon.discount_rate", "discount", 1),
    Factor(
        *("fuel_price", "price", 0, 1e9, _set_fuel_price, ""),
        for_one=_price_of_one_fuel,
        replaces=("fuel", "*", "price"),
    ),
    _multiplier(
        "fuel_price_factor", "fuel", _scale_fuel_costs, _why_no_fuel_cost_effect, _cost_of_one_fuel
    ),
    _setter(
        *("costs.carbon_price_per_t", "carbon", 1e9, "carbon_price_factor"),
        hint="",
        why_no_effect=_why_no_carbon_price_effect,
    ),
    _multiplier(
        "carbon_price_factor",
        "carbon_factor",
        _scaler("costs", "carbon_price_per_t"),
        _why_no_carbon_factor_effect,
    ),
    _multiplier(
        "capital_cost_factor",
        "capital",
        _scale_capital_costs,
        _why_no_capital_cost_effect,
        for_one=_capital_of_one_candidate,
    ),
    Factor(
        *("construction_years", "construction", 0, MAX_YEARS, _set_construction_time),
        hint="",
        for_one=_construction_of_one_candidate,
        replaces=("candidate", "*", "construction_years"),
    ),
    _multiplier(
        "retirement_cost_factor",
        "retirement",
        _scale_retirement_costs,
        _why_no_retirement_cost_effect,
    ),
    _setter("limits.max_lolp", "lolp", 1),
    _setter("limits.max_lole_days", "days", 366, hint=""),
    Factor(
        *("reserve_margin", "reserve", -1, 4, _set_reserve_floor),
        replaces=("limits", "reserve_margin"),
    ),
    _setter(
        *("limits.max_co2_t", "co2_t", 1e12, "co2_cap_factor"),
        hint="",
        why_no_effect=_why_no_co2_effect,
    ),
    _multiplier("co2_cap_factor", "co2_cap", _scale_co2_cap, _why_no_co2_cap_effect),
    _setter("limits.min_renewable_share", "renewable", 1, "renewable_share_factor"),
    _multiplier(
        "renewable_share_factor",
        "renewable_factor",
        _scale_renewable_share,
        _why_no_renewable_share_effect,
    ),
    _multiplier("water_factor", "water", _scale_water, _why_no_water_effect),
    Factor(
        *("committed_stages", "committed", 1, MAX_STAGES, _set_committed_stages),
        hint="",
        why_no_effect=_why_no_commitment_effect,
        is_whole=True,
        is_about_futures=True,
        replaces=("horizon", "committed_stages"),
    ),
    Factor(
        *("probability", "p", 0, 1, _set_probability),
        for_one=_probability_of_one_future,
        replaces=("future", "*", "probability"),
    ),
)
"""In the order in which they are applied and named, so that a value is set before it is scaled."""
