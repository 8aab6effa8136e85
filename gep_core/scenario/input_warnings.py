"""Values that are allowed but look like the wrong unit or a slip."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from gep_core.files.validation import Location
from gep_core.scenario.plants import Plant
from gep_core.scenario.schema import Scenario


class Doubt(NamedTuple):
    location: Location
    value: object
    reason: str


class _Usual(NamedTuple):
    """Zero is never doubted."""

    low: float
    high: float
    if_below: str = ""
    if_above: str = ""


_PER_KWH = "looks like $/kWh. The unit is $/MWh: multiply by 1,000."
_PERCENT = "looks like a percentage. Write a fraction: 0.01 for 1%."
_PLANT_VALUES = {
    "capacity_mw": _Usual(0, 25_000, "", "looks like kW. The unit is MW: divide by 1,000."),
    "forced_outage_rate": _Usual(0, 0.5, "", f"{_PERCENT} Or is it the availability?"),
    "variable_cost_per_mwh": _Usual(0.5, 5_000, _PER_KWH, "is very high for $/MWh."),
    "fixed_cost_per_kw_month": _Usual(0, 30, "", "looks yearly or per MW. The unit is $/kW-month."),
    "co2_t_per_mwh": _Usual(0, 3, "", "looks like kg/MWh. The unit is t/MWh: divide by 1,000."),
    "capital_cost_per_kw": _Usual(
        20, 50_000, "looks like $/W or $M/MW. The unit is $/kW.", "looks like $/MW, not $/kW."
    ),
}
_SYSTEM_VALUES = {
    ("horizon", "discount_rate"): _Usual(0, 0.3, "", _PERCENT),
    ("limits", "max_lolp"): _Usual(0, 0.099, "", "looks like days a year. It is a share of time."),
    ("costs", "unserved_energy_per_mwh"): _Usual(50, math.inf, _PER_KWH),
}
_MAX_PEAK_TO_CAPACITY = 30
_MAX_PEAK_TO_USUAL_PEAK = 1.5
_MAX_PROFILE_TO_RATING = 1.1
_MIN_PROFILE_TO_RATING = 0.02
_MIN_LETTERS_FOR_A_SLIP = 4


def find_doubts(scenario: Scenario) -> Iterator[Doubt]:
    for (table, key), usual in _SYSTEM_VALUES.items():
        yield from _outside((table, key), getattr(getattr(scenario, table), key), usual)
    low, high = scenario.limits.reserve_margin
    if low >= 1 or 5 <= high < math.inf:
        yield Doubt(("limits", "reserve_margin"), [low, high], _PERCENT)
    yield from _peak_doubts(scenario)
    if scenario.demand.hourly:
        yield from _load_doubts(scenario.demand.hourly.values)
    for kind, plants in (("existing", scenario.existing), ("candidate", scenario.candidate)):
        for index, plant in enumerate(plants):
            yield from _plant_doubts((kind, index), plant)
    yield from _fuel_doubts(scenario)
    seen: Counter[str] = Counter()
    for index, plant in enumerate(scenario.existing):
        seen[plant.name] += 1
        if seen[plant.name] == 2:
            yield Doubt(("existing", index, "name"), plant.name, "is used twice. Both count.")


def _outside(at: Location, value: float | tuple[float, ...] | None, usual: _Usual) -> list[Doubt]:
    for number in value if isinstance(value, tuple) else [value]:
        if number and not usual.low <= number <= usual.high:
            return [Doubt(at, number, usual.if_below if number < usual.low else usual.if_above)]
    return []


def _plant_doubts(at: Location, plant: Plant) -> Iterator[Doubt]:
    for key, usual in _PLANT_VALUES.items():
        yield from _outside((*at, key), vars(plant).get(key), usual)
    if plant.profile:
        highest = max(plant.profile.values, default=0)
        if not _MIN_PROFILE_TO_RATING <= highest / plant.profile.rated_mw <= _MAX_PROFILE_TO_RATING:
            yield Doubt(
                (*at, "profile", "rated_mw"),
                plant.profile.rated_mw,
                f"does not suit a column that peaks at {highest:g}. "
                "Give the capacity of the plant whose output the column holds.",
            )


def _fuel_doubts(scenario: Scenario) -> Iterator[Doubt]:
    """Any word is a fuel, so a misspelt one would escape its fuel's limit and price."""
    named = {*scenario.limits.fuel_mix, *scenario.costs.fuel_price_factor}
    by_slip = {slip: fuel for fuel in sorted(named) for slip in _slips(fuel)}
    others = {plant.fuel for plant in (*scenario.existing, *scenario.candidate)} - named
    shared_slips = {fuel: _slips(fuel) & by_slip.keys() for fuel in others}
    for kind, plants in (("existing", scenario.existing), ("candidate", scenario.candidate)):
        for index, plant in enumerate(plants):
            if alike := shared_slips.get(plant.fuel):
                meant = by_slip[min(alike)]
                reason = f"does not get the limit or price of {meant!r}. Did you mean that fuel?"
                yield Doubt((kind, index, "fuel"), plant.fuel, reason)


def _slips(fuel: str) -> set[str]:
    """Two names share one of these if they differ by punctuation, or by one letter or a swap."""
    plain = "".join(filter(str.isalnum, fuel))
    if len(plain) < _MIN_LETTERS_FOR_A_SLIP:
        return {plain}
    return {plain, *(plain[:i] + plain[i + 1 :] for i, c in enumerate(plain) if not c.isdigit())}


def _load_doubts(values: tuple[float, ...]) -> Iterator[Doubt]:
    """The year is scaled by its maximum, so one wrong value would shrink every other hour."""
    at, highest = ("demand", "hourly"), max(values)
    usual_peak = sorted(values)[-1 - len(values) // 1_000]
    if highest > _MAX_PEAK_TO_USUAL_PEAK * usual_peak:
        reason = (
            f"in hour {values.index(highest) + 1:,} is far above the other peaks, near "
            f"{usual_peak:g}, and sets the scale of the year. If it is a total or a slip, mend it."
        )
        yield Doubt(at, highest, reason)
    if empty_count := values.count(0):
        reason = f"in {empty_count:,} of its hours, from hour {values.index(0) + 1:,}."
        yield Doubt(at, 0, f"{reason} If those are gaps, fill them.")


def _peak_doubts(scenario: Scenario) -> Iterator[Doubt]:
    peak_mw = scenario.demand.peak_mw[0]
    existing_mw = sum(plant.units * plant.capacity_mw for plant in scenario.existing)
    buildable_mw = sum(plant.max_per_stage[0] * plant.capacity_mw for plant in scenario.candidate)
    if not existing_mw / _MAX_PEAK_TO_CAPACITY <= peak_mw:
        reason = f"is tiny beside a fleet of {existing_mw:,.0f} MW. Are both in MW?"
        yield Doubt(("demand", "peak_mw"), peak_mw, reason)
    elif peak_mw > _MAX_PEAK_TO_CAPACITY * (existing_mw + buildable_mw):
        reason = f"is huge beside a fleet of {existing_mw:,g} MW. Are both in MW?"
        yield Doubt(("demand", "peak_mw"), peak_mw, reason)
