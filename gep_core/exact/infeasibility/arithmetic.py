"""Limits that a stage cannot keep whatever is built, found by arithmetic alone."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from gep_core.operation.conditions import highest_load_share, hourly_shape, load_cases
from gep_core.scenario import Candidate, Existing, Scenario
from gep_core.scenario.demand import Demand, Season

_SLACK = 2e-9
"""More than the model allows, so that no rounding here can condemn a feasible scenario."""
_ENERGY_SLACK = 1e-8


class _StandingUnits(NamedTuple):
    plants: list[tuple[Existing | Candidate, int]]

    @property
    def firm_mw(self) -> float:
        return sum(plant.capacity_mw * plant.capacity_credit * n for plant, n in self.plants)

    def fuel_mw(self, fuel: str) -> float:
        return sum(plant.capacity_mw * n for plant, n in self.plants if plant.fuel == fuel)

    def other_mw(self, fuel: str) -> float:
        return sum(plant.capacity_mw * n for plant, n in self.plants if plant.fuel != fuel)


def find_obstacle(scenario: Scenario) -> str | None:
    """The first one, as a sentence with its remedy."""
    for stage in range(scenario.stage_count):
        in_service = [p for p in scenario.existing if stage in scenario.stages_in_service(p)]
        existing = _StandingUnits([(plant, plant.units) for plant in in_service])
        built = [(plant, _most_units(plant, stage)) for plant in scenario.candidate]
        largest = _StandingUnits([*existing.plants, *built])
        for obstacle in chain(
            _reserve_obstacles(scenario, stage, existing, largest),
            _mix_obstacles(scenario, stage, existing, largest),
            _energy_obstacles(scenario, stage, largest),
        ):
            return f"Stage {stage_name(scenario, stage)} {obstacle}"
    return None


def _most_units(plant: Candidate, stage: int) -> int:
    units = sum(plant.max_per_stage[: stage + 1])
    return units if plant.max_total is None else min(units, plant.max_total)


def _reserve_obstacles(
    scenario: Scenario, stage: int, existing: _StandingUnits, largest: _StandingUnits
) -> Iterator[str]:
    peak_mw = scenario.demand.peak_mw[stage]
    lowest, highest = scenario.limits.reserve_margin
    is_derated = any(plant.capacity_credit < 1 for plant, _ in largest.plants)
    counted = " after capacity credits" if is_derated else ""
    if largest.firm_mw < peak_mw * (1 + lowest - _SLACK):
        source = "the build limits allow" if scenario.candidate else "the fleet has"
        remedy = _build_more(scenario)
        yield (
            f"needs {margin_mw(peak_mw, lowest)}, and {source} "
            f"{megawatts(largest.firm_mw)}{counted}. {remedy}, or lower reserve_margin."
        )
    if existing.firm_mw > peak_mw * (1 + highest + _SLACK):
        yield (
            f"allows at most {margin_mw(peak_mw, highest)}, and the existing fleet "
            f"alone has {megawatts(existing.firm_mw)}{counted}. "
            "Raise the top of reserve_margin, or retire plants with last_stage."
        )


def _mix_obstacles(
    scenario: Scenario, stage: int, existing: _StandingUnits, largest: _StandingUnits
) -> Iterator[str]:
    for fuel, (least, most) in scenario.limits.fuel_mix.items():
        highest = _share(largest.fuel_mw(fuel), existing.other_mw(fuel))
        if highest < least - _SLACK:
            yield (
                f"needs at least {percent(least)} of its capacity in {fuel}, and "
                f"building all the {fuel} that is allowed and nothing else gives "
                f"{percent(highest)}. Allow more {fuel}, or lower its floor in fuel_mix."
            )
        lowest = _share(existing.fuel_mw(fuel), largest.other_mw(fuel))
        if lowest > most + _SLACK:
            yield (
                f"allows at most {percent(most)} of its capacity in {fuel}, and "
                f"building all that is allowed of the other fuels leaves {percent(lowest)}. "
                "Allow more of those, or raise the ceiling in fuel_mix."
            )


def _share(fuel_mw: float, other_mw: float) -> float:
    return fuel_mw / (fuel_mw + other_mw) if fuel_mw else 0.0


def _energy_obstacles(scenario: Scenario, stage: int, largest: _StandingUnits) -> Iterator[str]:
    """At best every unit is built, none is in maintenance, and no store ever runs out."""
    limits = scenario.limits
    if {limits.max_co2_t, limits.min_renewable_share, limits.max_unserved_share} == {None}:
        return
    demand_mwh, left_mwh = _energy_balance(scenario, stage, largest)
    hours, slack_mwh = max(scenario.weather_years), _ENERGY_SLACK * demand_mwh + 0.1
    thermal = [
        (_co2_t_per_mwh(scenario, p), p.capacity_mw * n * (1 - p.forced_outage_rate) * hours, p)
        for p, n in largest.plants
        if p.kind == "thermal"
    ]
    left_mwh -= slack_mwh
    at_best = "even with every allowed unit built it" if scenario.candidate else "its fleet"
    remedy = _build_more(scenario)

    unserved_mwh = left_mwh - sum(most_mwh for _, most_mwh, _ in thermal)
    allowed_mwh = math.inf
    if limits.max_unserved_share is not None:
        allowed_mwh = limits.max_unserved_share * demand_mwh
        if unserved_mwh > allowed_mwh:
            yield (
                f"allows {percent(limits.max_unserved_share)} of its demand to go unserved, and "
                f"{at_best} lacks the energy for at least {percent(unserved_mwh / demand_mwh)}. "
                f"{remedy}, or raise max_unserved_share."
            )
    if limits.min_renewable_share is not None:
        other_mwh = left_mwh - sum(most_mwh for _, most_mwh, plant in thermal if plant.renewable)
        if other_mwh > (1 - limits.min_renewable_share[stage]) * demand_mwh:
            yield (
                f"needs a renewable share of {percent(limits.min_renewable_share[stage])}, and "
                f"{at_best} reaches at most {percent(max(0, 1 - other_mwh / demand_mwh))}. "
                f"{remedy} for renewable plants, or lower min_renewable_share."
            )
    if limits.max_co2_t is not None:
        if limits.max_lolp is not None:
            highest_mw = scenario.demand.peak_mw[stage] * highest_load_share(scenario)
            allowed_mwh = min(allowed_mwh, limits.max_lolp * hours * highest_mw)
        left_mwh, co2_t = left_mwh - allowed_mwh, 0.0
        for rate, most_mwh, _ in sorted(thermal, key=lambda plant: plant[0]):
            co2_t += rate * min(max(left_mwh, 0.0), most_mwh)
            left_mwh -= most_mwh
        if co2_t > limits.max_co2_t[stage] * (1 + _SLACK) + 0.1:
            yield (
                f"allows {tonnes(limits.max_co2_t[stage])} of CO2 a year, and {at_best} emits at "
                f"least {tonnes(co2_t)}. {remedy} for cleaner plants, or raise max_co2_t."
            )


def _energy_balance(scenario: Scenario, stage: int, largest: _StandingUnits) -> tuple[float, float]:
    """A year's demand, and the least of it that is left for thermal plants or goes unserved.

    Demand and water are taken at their means, which can only leave less.
    """
    cases, years = load_cases(scenario), len(scenario.weather_years)
    peak_mw = scenario.demand.peak_mw[stage] * sum(c.probability * c.demand_factor for c in cases)
    water = sum(c.probability * factor * chance for c in cases for factor, chance in c.water)
    if scenario.demand.hourly is None:
        hours = np.array(scenario.season_hours(scenario.weather_years[0]))
        shares = [_mean_load_share(scenario.demand, each) for each in scenario.season or [None]]
        load_mw = peak_mw * np.array(shares)
    else:
        load_mw = peak_mw * hourly_shape(scenario)
        hours = np.full(len(load_mw), 1 / years)
    demand_mwh, water_mwh = float(hours @ load_mw), 0.0
    for plant, units in largest.plants:
        unit_mw = units * plant.capacity_mw
        if plant.profile is not None:
            load_mw -= unit_mw / plant.profile.rated_mw * np.array(plant.profile.values)
        elif plant.energy_limit_mwh is not None:
            energy_mwh = units * water * float(np.sum(plant.energy_limit_mwh))
            water_mwh += min(energy_mwh, unit_mw * hours.sum())
        elif plant.kind == "store":
            load_mw -= unit_mw
    return demand_mwh, float(hours @ load_mw.clip(0)) - water_mwh


def _co2_t_per_mwh(scenario: Scenario, plant: Existing | Candidate) -> float:
    fuel = (scenario.fuel or {}).get(plant.fuel)
    return plant.co2_t_per_mwh + (fuel.co2_t * (plant.heat_rate or 0.0) if fuel else 0.0)


def _mean_load_share(demand: Demand, season: Season | None) -> float:
    """Of the year's peak."""
    is_own = season and (season.duration_curve or season.base_load_fraction is not None)
    shape = season if season and is_own else demand
    times, shares = np.array(shape.duration_curve or [(0, 1), (1, shape.base_load_fraction)]).T
    peak_share = 1.0 if season is None or season.peak_share is None else season.peak_share
    return peak_share * float(np.trapezoid(shares, times))


def _build_more(scenario: Scenario) -> str:
    return f"Raise {build_limit_keys(scenario)}" if scenario.candidate else "Add candidates"


def build_limit_keys(scenario: Scenario) -> str:
    has_totals = any(plant.max_total is not None for plant in scenario.candidate)
    return "max_per_stage or max_total" if has_totals else "max_per_stage"


def stage_name(scenario: Scenario, stage: int) -> str:
    """Of a stage that is counted from 0: its number, and its calendar years if it has any."""
    has_years = scenario.horizon.first_year is not None
    return f"{stage + 1} ({scenario.stage_labels[stage]})" if has_years else f"{stage + 1}"


def tonnes(co2_t: float) -> str:
    return f"{co2_t:,.0f} t" if co2_t >= 1000 else f"{co2_t:.4g} t"


def margin_mw(peak_mw: float, margin: float) -> str:
    return (
        f"{megawatts(peak_mw * (1 + margin))} "
        f"(a peak of {megawatts(peak_mw)} and a reserve of {percent(margin)})"
    )


def megawatts(mw: float) -> str:
    return f"{round(mw, 3):,.12g} MW"


def percent(share: float) -> str:
    return f"{100 * share:.5g}%"
