"""From a `vary` table to named variations of a scenario: every combination, or a seeded sample."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from gep_core.errors import InputError, suggestion
from gep_core.files import validated
from gep_core.files.text import fold
from gep_core.files.validation import brief
from gep_core.scenario import Scenario
from sweeps.seeds import derive
from sweeps.sweep_file.mistakes import Mistakes
from sweeps.sweep_file.settings import Range, Vary

ScenarioFields = dict[str, Any]
"""A scenario as `Scenario.model_dump` gives it, with a value for each stage."""

FUEL_PRICE = "fuel_price_factor"
CARBON_PRICE = "carbon_price_per_t"
MOST_DRAWS_FOR_A_SAMPLE = 20
DIGITS = range(3, 10)
"""A name states its values in full, so a draw keeps the fewest digits that make it a new one."""


@dataclass(frozen=True)
class Factor:
    """`key` is the sweep file's word for it, and `word` the one in a variation's name."""

    key: str
    word: str
    low: float
    high: float
    apply: Callable[[ScenarioFields, float], None]
    hint: str = "Write a share as a fraction: 0.07 for 7%."


def _add_demand_growth(scenario: ScenarioFields, yearly_rate: float) -> None:
    horizon, demand = scenario["horizon"], scenario["demand"]
    # Rounding keeps a scenario's digest the same where `**` differs in its last bit.
    demand["peak_mw"] = [
        round(peak * (1 + yearly_rate) ** (horizon["lead_years"] + t * horizon["stage_years"]), 3)
        for t, peak in enumerate(demand["peak_mw"])
    ]


def _set_discount_rate(scenario: ScenarioFields, rate: float) -> None:
    scenario["horizon"]["discount_rate"] = rate


def _set_carbon_price(scenario: ScenarioFields, price: float) -> None:
    scenario["costs"]["carbon_price_per_t"] = price


def _scale_capital_costs(scenario: ScenarioFields, factor: float) -> None:
    for plant in scenario["candidate"]:
        plant["capital_cost_per_kw"] = [cost * factor for cost in plant["capital_cost_per_kw"]]


def _set_max_lolp(scenario: ScenarioFields, lolp: float) -> None:
    scenario["limits"]["max_lolp"] = lolp


def _set_reserve_floor(scenario: ScenarioFields, floor: float) -> None:
    ceiling = scenario["limits"]["reserve_margin"][1]
    if floor > ceiling:
        raise InputError(
            f"reserve_margin {floor:g} lies above the scenario's maximum, {ceiling:g}. "
            "Lower it, or raise the maximum in the scenario."
        )
    scenario["limits"]["reserve_margin"] = [floor, ceiling]


def fuel_price(fuel: str | None = None) -> Factor:
    """The price of one fuel, or of all."""

    def scale(scenario: ScenarioFields, factor: float) -> None:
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

FactorValues = dict[Factor, float]


@dataclass(frozen=True)
class Axes:
    """The values that each factor may take. Ranges occur only with `samples`."""

    values: dict[Factor, Sequence[float] | Range]
    samples: int | None

    @property
    def point_count(self) -> int:
        return self.samples or math.prod(map(len, self._lists()))

    def points(self, *seed: object) -> list[FactorValues]:
        """Samples are distinct, so lists alone may give too few. More add to the same ones."""
        if self.samples is None:
            return [dict(zip(self.values, row, strict=True)) for row in product(*self._lists())]
        distinct: dict[tuple[float, ...], None] = {}
        for index in range(MOST_DRAWS_FOR_A_SAMPLE * self.samples):
            draws = [
                (axis, derive(*seed, factor.key, index) / 2**64)
                for factor, axis in self.values.items()
            ]
            for digits in DIGITS:
                row = tuple(_draw(axis, share, digits) for axis, share in draws)
                if row not in distinct:
                    distinct[row] = None
                    break
            if len(distinct) == self.samples:
                break
        return [dict(zip(self.values, row, strict=True)) for row in distinct]

    def _lists(self) -> list[Sequence[float]]:
        return [axis for axis in self.values.values() if not isinstance(axis, Range)]


def _draw(axis: Sequence[float] | Range, share: float, digits: int) -> float:
    if not isinstance(axis, Range):
        return axis[min(int(share * len(axis)), len(axis) - 1)]
    if axis.log:
        value = float(f"{axis.low * (axis.high / axis.low) ** share:.{digits}g}")
    else:
        width = axis.high - axis.low
        value = round(axis.low + share * width, digits - 1 - math.floor(math.log10(width)))
    return min(max(value, axis.low), axis.high) + 0.0


def read_axes(vary: Vary, key: str, mistakes: Mistakes) -> Axes:
    entries = _entries(vary)
    if not entries:
        known = ", ".join(factor.key for factor in FACTORS)
        mistakes.add(key, f"varies nothing. Give values for any of {known}.")
    values: dict[Factor, Sequence[float] | Range] = {}
    for factor, entry in entries:
        with mistakes.under(f"{key}.{factor.key}"):
            if not isinstance(entry, dict):
                given = entry if isinstance(entry, list) and entry else [entry]
                values[factor] = [_checked(factor, value) for value in given]
            elif vary.samples is None:
                raise InputError(f"is a range. Add samples = N to {key}, or give a list of values.")
            elif span := mistakes.check(Range, entry, f"{key}.{factor.key}"):
                _checked(factor, span.low)
                _checked(factor, span.high)
                values[factor] = span
    return Axes(values, vary.samples)


def _entries(vary: Vary) -> list[tuple[Factor, object]]:
    entries: list[tuple[Factor, object]] = []
    for factor in FACTORS:
        entry = getattr(vary, factor.key)
        is_by_fuel = isinstance(entry, dict) and not entry.keys() & Range.model_fields.keys()
        if factor.key == FUEL_PRICE and is_by_fuel:
            entries += [(fuel_price(fold(fuel)), entry[fuel]) for fuel in sorted(entry, key=fold)]
        elif entry is not None:
            entries.append((factor, entry))
    return entries


def _checked(factor: Factor, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{brief(value)} is not a number. Give a list such as [0.9, 1.1].")
    if not factor.low <= value <= factor.high:
        span = f"from {factor.low:g} to {factor.high:g}"
        raise InputError(f"{brief(value)} must be {span}. {factor.hint}".strip())
    return float(value) + 0.0


def vary_scenario(base: Scenario, point: FactorValues) -> Scenario:
    """The variation, named by its values, as in `park-14+growth=0.01+discount=0.06`."""
    if not point:
        return base
    document = base.model_dump(exclude_none=True)
    words = (f"{factor.word}={value:.15g}" for factor, value in point.items())
    document["name"] = "+".join([base.name, *words])
    for factor, value in point.items():
        factor.apply(document, value)
    return validated(Scenario, document, document["name"])
