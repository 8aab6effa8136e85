"""Warnings about valid values that look like a wrong unit or a typo, or suit the model badly."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import dropwhile
from typing import Any, NamedTuple

from gep_core.io.tables.timestamps import month_number
from gep_core.io.validation import Location
from gep_core.operation.inventory import planned_plants
from gep_core.scenario.futures import changes_of, value_at
from gep_core.scenario.plants import Candidate, Existing, Plant
from gep_core.scenario.schema import Scenario
from gep_core.scenario.years import COMMON_YEAR


class Doubt(NamedTuple):
    """One warning: the key, its value, and why the value looks wrong."""

    location: Location
    value: object
    reason: str


class _Usual(NamedTuple):
    """The usual range of a value, and the warning on each side. Zero never gets a warning."""

    low: float
    high: float
    if_below: str = ""
    if_above: str = ""


_PER_KWH = "looks like $/kWh. The unit is $/MWh: multiply by 1,000."
_PERCENT = "looks like a percentage. Write a fraction: 0.01 for 1%."
_MONTHS = "looks like months. The unit is years: divide by 12."
_KILOGRAMS = "looks like kg/MWh. The unit is t/MWh: divide by 1,000."
_PLANT_VALUES = {
    "capacity_mw": _Usual(0, 25_000, "", "looks like kW. The unit is MW: divide by 1,000."),
    "forced_outage_rate": _Usual(0, 0.5, "", f"{_PERCENT} Or is it the availability?"),
    "variable_cost_per_mwh": _Usual(0.5, 5_000, _PER_KWH, "is very high for $/MWh."),
    "fixed_cost_per_kw_month": _Usual(0, 30, "", "looks yearly or per MW. The unit is $/kW-month."),
    "retirement_cost_per_kw": _Usual(0, 10_000, "", "looks like $/MW. The unit is $/kW."),
    "construction_years": _Usual(0, 20, "", _MONTHS),
    "notice_years": _Usual(0, 20, "", _MONTHS),
    "co2_t_per_mwh": _Usual(-3, 3, _KILOGRAMS, _KILOGRAMS),
    "maintenance_days": _Usual(0.3, math.inf, "looks like a share of the year. The unit is days."),
    "round_trip_efficiency": _Usual(0.2, 1, "is very low. It is the share that comes back."),
    "storage_hours": _Usual(
        0,
        24,
        "",
        "is over 24. Outages are held all year while a store is dispatched, so the LOLP and "
        "unserved energy with so long a store are rough.",
    ),
    "capital_cost_per_kw": _Usual(
        20,
        50_000,
        "looks like $/W or $M/MW. The unit is $/kW.",
        "looks like $/MW, and the unit is $/kW. If it is a yearly payment, a table's column gives "
        "it as annual_capital_cost_per_kw.",
    ),
}
_FACTOR = "multiplies the usual year's amount. Write 1.05 for 5% more, and 0.6 for 60% of it."
_CONDITION_VALUES = {
    "demand_factor": _Usual(0.3, 3, _FACTOR, _FACTOR),
    "water_factor": _Usual(0, 5, "", _FACTOR),
}
_SYSTEM_VALUES = {
    ("horizon", "discount_rate"): _Usual(0, 0.3, "", _PERCENT),
    ("limits", "max_lolp"): _Usual(0, 0.099, "", "looks like days a year. It is a share of time."),
    ("limits", "max_lole_days"): _Usual(0, 10, "", "is very high. One day in ten years is 0.1."),
    ("demand", "uncertainty"): _Usual(0, 0.2, "", _PERCENT),
    ("limits", "max_unserved_share"): _Usual(0, 0.05, "", _PERCENT),
    ("costs", "unserved_energy_per_mwh"): _Usual(50, math.inf, _PER_KWH),
}
_WEATHER_WORDS = re.compile(
    r"\b((on|off)?(shore)?wind(farm|park|power|turbine)?s?|solar(farm|park|pv)?|[dru]?t?pv"
    r"|photovoltaics?)\b"
)
_STORAGE_WORDS = re.compile(r"\b(batter(y|ies?)|bess|li ?ion|lithium|storage|pumped|phs|psh)\b")
_LARGEST_THERMAL_UNIT_MW = 2_000
_MAX_TOTAL_TO_PEAK = 3
_MAX_DAYS_FROM_NEW_YEAR = 6
_MIN_RESERVOIR_HOURS = 24
_MIN_CO2_CAP_T_PER_PEAK_MW = 0.1
_MAX_PEAK_TO_CAPACITY = 30
_MAX_PEAK_TO_USUAL_PEAK = 1.5
_MAX_PROFILE_TO_RATING = 1.1
_MIN_PROFILE_TO_RATING = 0.02
_MIN_LETTERS_FOR_A_TYPO = 4


def find_doubts(scenario: Scenario) -> Iterator[Doubt]:
    for (table, key), usual in _SYSTEM_VALUES.items():
        yield from _outside((table, key), getattr(getattr(scenario, table), key), usual)
    low, high = scenario.limits.reserve_margin
    if low >= 1 or 5 <= high < math.inf:
        yield Doubt(("limits", "reserve_margin"), [low, high], _PERCENT)
    for index, condition in enumerate(scenario.condition or ()):
        for key, usual in _CONDITION_VALUES.items():
            yield from _outside(("condition", index, key), getattr(condition, key), usual)
    yield from _peak_doubts(scenario)
    if scenario.demand.hourly:
        yield from _load_doubts(scenario.demand.hourly.values)
    for at, plant in scenario.located_plants():
        yield from _plant_doubts(at, plant, scenario)
        yield from _firm_capacity_doubts(at, plant)
        yield from _water_doubts(at, plant, scenario)
        yield from _heat_rate_doubts(at, plant, scenario)
        yield from _service_doubts(at, plant, scenario)
        yield from _timing_doubts(at, plant, scenario)
    yield from _mid_stage_doubts(scenario)
    yield from _future_doubts(scenario)
    yield from _fuel_doubts(scenario)
    yield from _limit_doubts(scenario)
    yield from _season_doubts(scenario)
    yield from _calendar_doubts(scenario)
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


def _plant_doubts(at: Location, plant: Plant, scenario: Scenario) -> Iterator[Doubt]:
    values = dict(vars(plant))
    # One entry may hold all of a country's wind, so its size is judged against the peak too.
    could_be_a_total = isinstance(plant, Existing) or plant.kind != "thermal"
    if could_be_a_total and plant.capacity_mw <= _MAX_TOTAL_TO_PEAK * max(scenario.demand.peak_mw):
        del values["capacity_mw"]
    for key, usual in _PLANT_VALUES.items():
        if value := values.get(key):
            yield from _outside((*at, key), value, usual)
    is_one_outage = isinstance(plant, Existing) and plant.kind == "thermal"
    if is_one_outage and plant.capacity_mw > _LARGEST_THERMAL_UNIT_MW:
        reason = (
            "is more than any thermal unit, and its outage as a whole ruins the LOLP. For several, "
            "give one unit's capacity_mw with units or, in a table's `columns`, with total_mw."
        )
        yield Doubt((*at, "capacity_mw"), plant.capacity_mw, reason)
    if plant.derated and max(plant.derated)[0] < min(1, plant.capacity_mw / 10):
        reason = "looks like shares of capacity. Write [MW still available, chance]."
        yield Doubt((*at, "derated"), [list(state) for state in plant.derated], reason)
    if plant.profile:
        highest = max(plant.profile.values, default=0)
        if not _MIN_PROFILE_TO_RATING <= highest / plant.profile.rated_mw <= _MAX_PROFILE_TO_RATING:
            yield Doubt(
                (*at, "profile", "rated_mw"),
                plant.profile.rated_mw,
                f"does not suit a column that peaks at {highest:g}. "
                "Give the capacity of the plant whose output the column holds.",
            )


def _firm_capacity_doubts(at: Location, plant: Plant) -> Iterator[Doubt]:
    # A plant that burns fuel is thermal, even if it is called Wind River or has carbon storage. So
    # its name is not searched.
    burns_fuel = plant.co2_t_per_mwh or plant.heat_rate or plant.variable_cost_per_mwh > 15
    if plant.kind != "thermal":
        return
    for key in ("fuel",) if burns_fuel else ("fuel", "name"):
        words = re.sub(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", " ", getattr(plant, key)).casefold()
        if _STORAGE_WORDS.search(words):
            remedy = "If it is a store, give it storage_hours and round_trip_efficiency."
        elif _WEATHER_WORDS.search(words):
            remedy = "If it follows the weather, give it a profile."
        else:
            continue
        reason = f"is entered as firm capacity, which can run all year. {remedy}"
        yield Doubt((*at, key), getattr(plant, key), reason)
        return


def _water_doubts(at: Location, plant: Plant, scenario: Scenario) -> Iterator[Doubt]:
    if (limit := plant.energy_limit_mwh) is None:
        return
    hours = (sum(limit) if isinstance(limit, tuple) else limit) / plant.capacity_mw
    if hours > max(scenario.weather_years):
        reason = "is more than a unit can make in a year. It is in MWh, and for one unit."
        yield Doubt((*at, "energy_limit_mwh"), limit, reason)
    elif 0 < hours < _MIN_RESERVOIR_HOURS:
        reason = "lasts under a day in the year, and looks like GWh. The unit is MWh."
        yield Doubt((*at, "energy_limit_mwh"), limit, reason)


def _heat_rate_doubts(at: Location, plant: Plant, scenario: Scenario) -> Iterator[Doubt]:
    if plant.kind != "thermal" or not (fuel := (scenario.fuel or {}).get(plant.fuel)):
        return
    if not plant.heat_rate:
        reason = "has a [fuel] table, whose price and CO2 apply only to plants with a heat_rate."
        yield Doubt((*at, "fuel"), plant.fuel, reason)
    elif (
        plant.heat_rate * max(fuel.price) > _PLANT_VALUES["variable_cost_per_mwh"].high
        or plant.heat_rate * abs(fuel.co2_t) > _PLANT_VALUES["co2_t_per_mwh"].high
    ):
        reason = (
            "gives a very high cost or CO2 for one MWh. It is the fuel for one MWh, in the unit "
            "of the fuel's price and co2_t: 7 MMBtu, not 7,000 Btu/kWh."
        )
        yield Doubt((*at, "heat_rate"), plant.heat_rate, reason)
    elif 0 < plant.heat_rate * max(fuel.price) < _PLANT_VALUES["variable_cost_per_mwh"].low:
        reason = "makes the fuel for one MWh nearly free. Check its unit and its decimal mark."
        yield Doubt((*at, "heat_rate"), plant.heat_rate, reason)


def _service_doubts(at: Location, plant: Plant, scenario: Scenario) -> Iterator[Doubt]:
    if isinstance(plant, Existing) and not scenario.stages_in_service(plant):
        key = "last_year" if plant.last_year else "first_year"
        reason = "leaves the plant out: it is in service in the first year of no stage."
        yield Doubt((*at, key), getattr(plant, key), reason)
    if isinstance(plant, Candidate) and plant.lifetime_years and plant.max_total != 0:
        stages = len(list(dropwhile(lambda most: most == 0, plant.max_per_stage)))
        is_outlived = stages * scenario.horizon.stage_years > plant.lifetime_years
        if is_outlived and scenario.costs.salvage != "annuity":
            reason = (
                "ends before the horizon does, and the unit serves on unpaid. "
                'costs.salvage = "annuity" pays for rebuilding it.'
            )
            yield Doubt((*at, "lifetime_years"), plant.lifetime_years, reason)


def _mid_stage_doubts(scenario: Scenario) -> Iterator[Doubt]:
    """Finds plants that close or open within a stage, which has the fleet of its first year."""
    start, length = scenario.horizon.first_year or 0, scenario.horizon.stage_years
    for key, years_to_change, outcome, rounding in (
        ("last_year", 1, "serves to that stage's end", "To leave it out of the stage, write {0}"),
        ("first_year", 0, "counts only after that stage", "To count it in the stage, write {1}"),
    ):
        within = []
        for index, plant in enumerate(scenario.existing):
            if (year := getattr(plant, key)) and scenario.stages_in_service(plant):
                stage, years_in = divmod(year + years_to_change - start, length)
                if years_in and 0 <= stage < scenario.stage_count:
                    within.append((plant.units * plant.capacity_mw, index, year, stage))
        if within:
            _, index, year, stage = max(within, key=lambda each: each[0])
            first_year, total_mw = start + stage * length, sum(each[0] for each in within)
            remedy = rounding.format(first_year - 1, first_year)
            reason = (
                f"falls within the stage {scenario.stage_labels[stage]}, but the plant {outcome}: "
                f"a stage has the fleet of its first year. {remedy}, or shorten "
                "horizon.stage_years."
            )
            if len(within) > 1:
                reason += f" {len(within):,} plants of {total_mw:,.0f} MW in all have such a {key}."
            yield Doubt(("existing", index, key), year, reason)


def _timing_doubts(at: Location, plant: Plant, scenario: Scenario) -> Iterator[Doubt]:
    """Finds keys of closing that have no effect, and steps for which it is always too late."""
    if isinstance(plant, Existing) and not plant.may_retire:
        for key in ("retirement_cost_per_kw", "notice_years"):
            if value := getattr(plant, key):
                yield Doubt((*at, key), value, "changes nothing without may_retire = true.")
        return
    if isinstance(plant, Existing):
        key, verb, stages = "notice_years", "closed", list(scenario.stages_in_service(plant))
    else:
        key, verb = "construction_years", "built"
        stages = _stages_with_room(plant, scenario) if getattr(plant, key) else []
    horizon, years = scenario.horizon, getattr(plant, key) or 0
    last_start = horizon.lead_years + horizon.stage_years * max(stages, default=math.inf)
    if years > last_start + 1e-9:
        reason = (
            f"means that no unit can be {verb} in time: its last chance is a stage that starts in "
            f"year {last_start:g}. Nothing can be decided before year 0; see horizon.lead_years."
        )
        yield Doubt((*at, key), years, reason)


def _stages_with_room(plant: Any, scenario: Scenario) -> list[int]:
    changes = ((future.candidate or {}).get(plant.name) for future in scenario.future or ())
    limits = [each.max_per_stage or () for each in (plant, *changes) if each]
    return [stage for most in limits for stage, units in enumerate(most) if units]


def _future_doubts(scenario: Scenario) -> Iterator[Doubt]:
    futures, committed = scenario.future or (), scenario.horizon.committed_stages
    if committed and not futures:
        reason = "changes nothing, as there are no [[future]] tables."
        yield Doubt(("horizon", "committed_stages"), committed, reason)
    changes = [changes_of(future) for future in futures]
    keys = dict.fromkeys(key for each in changes for key in each)
    unchanged = {key: value_at(scenario, key, scenario.stage_count) for key in keys}
    firsts: dict[object, str] = {}
    for index, (future, own) in enumerate(zip(futures, changes, strict=True)):
        differences = frozenset(item for item in own.items() if item[1] != unchanged[item[0]])
        if (first := firsts.setdefault((future.group, differences), future.name)) != future.name:
            reason = (
                f"never differs from {first!r}, so no plan can tell them apart. Give it a value of "
                "its own, or merge the two."
            )
            yield Doubt(("future", index, "name"), future.name, reason)
        for key, value in own.items():
            at: Location = ("future", index, *key)
            if key[-1] in _PLANT_VALUES:
                yield from _outside(at, value, _PLANT_VALUES[key[-1]])
            elif key[-1] == "max_co2_t":
                yield from _cap_doubts(at, value, scenario)
            elif key[-1] == "peak_mw" and max(value) * _MAX_PEAK_TO_CAPACITY < min(unchanged[key]):
                yield Doubt(at, value, "is tiny beside demand.peak_mw. It is in MW, not a factor.")


def _limit_doubts(scenario: Scenario) -> Iterator[Doubt]:
    limits, costs = scenario.limits, scenario.costs
    on_reliability = (limits.max_lolp, limits.max_lole_days, limits.max_unserved_share)
    if planned_plants(scenario) and all(limit is None for limit in on_reliability):
        reason = (
            "makes unserved energy free, and nothing limits it, so the cheapest plan may shed "
            "load. Set limits.max_lolp or limits.max_unserved_share"
        )
        if costs.objective == "investment":
            yield Doubt(("costs", "objective"), costs.objective, f"{reason}.")
        elif not costs.unserved_energy_per_mwh:
            yield Doubt(("costs", "unserved_energy_per_mwh"), 0, f"{reason}, or a price.")
    if caps := limits.max_co2_t:
        fuels = {name for name, fuel in (scenario.fuel or {}).items() if fuel.co2_t}
        plants = (plant for _, plant in scenario.located_plants())
        if not any(p.co2_t_per_mwh or (p.heat_rate and p.fuel in fuels) for p in plants):
            reason = "limits nothing, as no plant emits CO2. Give plants their co2_t_per_mwh."
            yield Doubt(("limits", "max_co2_t"), caps, reason)
        else:
            yield from _cap_doubts(("limits", "max_co2_t"), caps, scenario)


def _cap_doubts(at: Location, caps: tuple[float, ...], scenario: Scenario) -> Iterator[Doubt]:
    if 0 < max(caps) < _MIN_CO2_CAP_T_PER_PEAK_MW * scenario.demand.peak_mw[0]:
        yield Doubt(at, caps, "looks like Mt. The unit is tonnes a year.")


def _season_doubts(scenario: Scenario) -> Iterator[Doubt]:
    shares = [season.peak_share for season in scenario.season or ()]
    if (highest := max(shares, default=1)) < 1:
        reason = "is the highest of any season, so load never reaches demand.peak_mw."
        yield Doubt(("season", shares.index(highest), "peak_share"), highest, reason)
    if not any(plant.kind == "reservoir" for _, plant in scenario.located_plants()):
        for index, condition in enumerate(scenario.condition or ()):
            if condition.water_factor != 1:
                reason = "changes nothing, as no plant has an energy_limit_mwh."
                yield Doubt(("condition", index, "water_factor"), condition.water_factor, reason)


def _calendar_doubts(scenario: Scenario) -> Iterator[Doubt]:
    """Finds seasons that are named for other dates than those of the load's hours."""
    demand, name = scenario.demand, scenario.season_names[0]
    if not demand.hourly or not (day := demand.hourly.first_day):
        return
    if min(day - 1, 366 - day) <= _MAX_DAYS_FROM_NEW_YEAR:
        return
    start = date(COMMON_YEAR, 1, 1) + timedelta(days=day - 1)
    reason = f"starts with the load's first hour, which is on {start.day} {start:%B}."
    if demand.seasons == "months":
        remedy = (
            "To match the months by date, read the load and all profiles from their tables or "
            "frames with seasons already set."
        )
        yield Doubt(("demand", "seasons"), demand.seasons, f"{reason} That is {name!r}. {remedy}")
    elif demand.seasons:
        yield Doubt(
            ("demand", "seasons"), demand.seasons, f"{reason} List values by week from there."
        )
    elif month_number(re.split(r"[\W\d_]", name)[0]) not in (None, start.month):
        yield Doubt(("season", 0, "name"), name, f"{reason} List the seasons from there.")


def _fuel_doubts(scenario: Scenario) -> Iterator[Doubt]:
    """Finds fuels that look like a misspelling of one that has a limit or a price.

    Any word is a valid fuel, so such a plant would silently escape that limit or price.
    """
    named = {*scenario.limits.fuel_mix, *scenario.costs.fuel_price_factor, *(scenario.fuel or ())}
    by_variant = {each: fuel for fuel in sorted(named) for each in _spelling_variants(fuel)}
    others = {plant.fuel for plant in (*scenario.existing, *scenario.candidate)} - named
    shared_variants = {fuel: _spelling_variants(fuel) & by_variant.keys() for fuel in others}
    for at, plant in scenario.located_plants():
        if alike := shared_variants.get(plant.fuel):
            meant = by_variant[min(alike)]
            reason = f"does not get the limit or price of {meant!r}. Did you mean that fuel?"
            yield Doubt((*at, "fuel"), plant.fuel, reason)


def _spelling_variants(fuel: str) -> set[str]:
    """The name without punctuation, and each form of that with one letter removed.

    Two names share a variant if they differ only by punctuation, one letter or a swap of two.
    """
    plain = "".join(filter(str.isalnum, fuel))
    if len(plain) < _MIN_LETTERS_FOR_A_TYPO:
        return {plain}
    return {plain, *(plain[:i] + plain[i + 1 :] for i, c in enumerate(plain) if not c.isdigit())}


def _load_doubts(values: tuple[float, ...]) -> Iterator[Doubt]:
    """Finds spikes and zeros. Load is scaled by its maximum, so a spike shrinks all other hours."""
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
    if existing_mw / _MAX_PEAK_TO_CAPACITY > peak_mw + (scenario.demand.flat_mw or (0,))[0]:
        reason = f"is tiny beside a fleet of {existing_mw:,.0f} MW. Are both in MW?"
        yield Doubt(("demand", "peak_mw"), peak_mw, reason)
    elif peak_mw > _MAX_PEAK_TO_CAPACITY * (existing_mw + buildable_mw):
        reason = f"is huge beside a fleet of {existing_mw:,g} MW. Are both in MW?"
        yield Doubt(("demand", "peak_mw"), peak_mw, reason)
