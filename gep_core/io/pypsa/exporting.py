"""A scenario as a PyPSA network of one bus, with an investment period for each stage.

An existing plant is one asset, and one more for each stage in which a plan closes units of it.
A candidate is one for each stage in which it is, or may be, built.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pypsa

from gep_core.io.plans import one_future
from gep_core.io.pypsa.conventions import (
    CANDIDATE_KEYS,
    FLAT_LOAD,
    LOAD_SHEDDING,
    OWN_KEYS,
    PLANT_KEYS,
    RETIREMENT_KEYS,
    Network,
    label,
    load_shares,
    pypsa_options,
    whole_season_hours,
    yearly_capital_cost,
    yearly_means,
)
from gep_core.operation.inventory import all_plants
from gep_core.operation.load import output_mw
from gep_core.operation.running_costs import co2_t_per_mwh, running_cost_per_mwh
from gep_core.problem.decisions import TOO_LATE, checked_plan, last_known_stages
from gep_core.problem.finance import KW_PER_MW, present_values
from gep_core.problem.limits import reliability_first, stated_limits
from gep_core.problem.limits.limit import OperatingLimit
from gep_core.problem.plan import PlansLike
from gep_core.scenario import Candidate, Existing, Scenario, require_scenario
from gep_core.scenario.years import LEAP_YEAR_HOURS
from gep_core.support.arrays import Floats, Ints

BUS = "system"


class ExportedNetwork(NamedTuple):
    network: Network
    notes: tuple[str, ...]
    """What PyPSA's optimisation leaves out or approximates."""


class _Vintage(NamedTuple):
    """Units of one plant that enter and leave service together."""

    place: int
    """The plant's, among the existing ones and then the candidates."""
    stages: range
    units: int
    is_extendable: bool = False
    capital_cost: float = 0.0
    fewest_units: int = 0
    staying_units: int = 0
    """The same plant's units that close later than these, and are the first in maintenance."""


def to_network(
    scenario: Scenario, plan: PlansLike | None = None, *, future: str | None = None
) -> ExportedNetwork:
    """Converts a scenario into a PyPSA network of one bus, with a period for each stage.

    Args:
        scenario: The power system, as `load_scenario` returns it.
        plan: A plan as `evaluate` takes it, whose units become fixed generators and stores.
            Without a plan, the candidates are extendable, for PyPSA to optimise.
        future: With futures, the one that the network holds. By default the likeliest.

    Returns:
        The network, and notes on what PyPSA does not apply, such as outages.

    Raises:
        InputError: The plan is malformed, or there is no such future.
    """
    require_scenario(scenario)
    _, scenario, plan, note = one_future(scenario, plan, future)
    builds = None if plan is None else checked_plan(scenario, plan)
    with pypsa_options():
        network = _NetworkBuilder(scenario, is_planned=plan is not None).build(builds)
    network.meta = {OWN_KEYS: _own_keys(scenario, is_planned=plan is not None)}
    notes = (*filter(None, [note]), *_notes(scenario, builds))
    return ExportedNetwork(network, notes)


class _NetworkBuilder:
    def __init__(self, scenario: Scenario, is_planned: bool) -> None:
        self.scenario, self.plants, self.is_planned = scenario, all_plants(scenario), is_planned
        horizon = scenario.horizon
        first = horizon.first_year or 1
        self.periods = [first + n * horizon.stage_years for n in range(scenario.stage_count)]
        self.hours = sum(scenario.weather_years)
        self.network = pypsa.Network(name=scenario.name)
        self.names = {LOAD_SHEDDING}

    def build(self, builds: Ints | None) -> Network:
        self._add_periods()
        self._add_demand()
        carriers = self._add_carriers()
        # PyPSA copies its tables at each `add`, so like assets go in together.
        batches: dict[tuple[object, ...], dict[str, dict[str, Any]]] = defaultdict(dict)
        for vintage in _vintages(self.scenario, builds):
            component, terms = self._operation(vintage)
            terms |= self._capacity(vintage) | {"bus": BUS, "carrier": carriers[vintage.place]}
            layout = [(key, np.ndim(value)) for key, value in terms.items()]
            batches[component, *layout][self._name(vintage)] = terms
        for (table, *_), assets in batches.items():
            self._add_assets(str(table), assets)
        self._add_co2_caps()
        return self.network

    def _add_periods(self) -> None:
        """Weather years follow each other within a period, and share its weight."""
        network, years = self.network, self.scenario.weather_years
        start = "2004" if years[0] == LEAP_YEAR_HOURS else "2001"
        hours = pd.date_range(start, periods=self.hours, freq="h")
        network.snapshots = pd.MultiIndex.from_product([self.periods, hours])
        network.investment_periods = self.periods
        network.snapshot_weightings[["objective", "generators"]] = 1 / len(years)
        network.investment_period_weightings["years"] = float(self.scenario.horizon.stage_years)
        network.investment_period_weightings["objective"] = present_values(self.scenario).yearly

    def _add_demand(self) -> None:
        network, scenario = self.network, self.scenario
        load_mw = np.outer(scenario.demand.peak_mw, load_shares(scenario)).ravel()
        network.add("Carrier", "AC")
        network.add("Bus", BUS)
        network.add("Load", "demand", bus=BUS, p_set=pd.Series(load_mw, network.snapshots))
        if scenario.demand.flat_mw:
            flat_mw = np.repeat(scenario.demand.flat_mw, self.hours)
            network.add("Load", FLAT_LOAD, bus=BUS, p_set=pd.Series(flat_mw, network.snapshots))
            load_mw = load_mw + flat_mw
        # Unserved energy that cost nothing would serve the whole load.
        if price := scenario.costs.unserved_energy_per_mwh:
            terms = {"p_nom": load_mw.max(), "marginal_cost": price, "build_year": self.periods[0]}
            network.add("Carrier", LOAD_SHEDDING)
            network.add("Generator", LOAD_SHEDDING, bus=BUS, carrier=LOAD_SHEDDING, **terms)

    def _add_carriers(self) -> list[str]:
        """By plant. PyPSA keeps CO2 with the carrier, so a fuel has one for each rate."""
        pairs = [(label(p.fuel), co2_t_per_mwh(self.scenario, p)) for p in self.plants]
        rates = defaultdict(set)
        for fuel, rate in [(LOAD_SHEDDING, 0.0), *pairs]:
            rates[fuel].add(rate)
        names = [fuel if len(rates[fuel]) == 1 else f"{fuel} {rate} t/MWh" for fuel, rate in pairs]
        carriers = pd.DataFrame(pairs, names, ["nice_name", "co2_emissions"]).drop_duplicates()
        self.network.add("Carrier", carriers.index, overwrite=True, **carriers)
        return names

    def _name(self, vintage: _Vintage) -> str:
        plant = self.plants[vintage.place]
        name = base = label(plant.name)
        if isinstance(plant, Candidate):
            name = base = f"{base} {self.periods[vintage.stages.start]}"
        elif vintage.stages.stop < self.scenario.stages_in_service(plant).stop:
            name = base = f"{base} closed {self.periods[vintage.stages.stop]}"
        number = 1
        while name in self.names:
            number += 1
            name = f"{base} #{number}"
        self.names.add(name)
        return name

    def _capacity(self, vintage: _Vintage) -> dict[str, Any]:
        plant, stages = self.plants[vintage.place], vintage.stages
        lifetime = float(len(stages) * self.scenario.horizon.stage_years)
        means = yearly_means(self.scenario, plant, stages)
        decided = set() if self.is_planned else {*CANDIDATE_KEYS, *RETIREMENT_KEYS, "min_per_stage"}
        own = plant.model_dump(include=PLANT_KEYS | decided, exclude_none=True)
        if lists := {key: getattr(plant, key) for key in means if np.ndim(getattr(plant, key))}:
            own["lists"] = {key: {"mean": means[key], "values": lists[key]} for key in lists}
        if isinstance(plant, Existing) and plant.units_in_maintenance:
            own["units_in_maintenance"] = [
                min(max(away - vintage.staying_units, 0), vintage.units)
                for away in plant.units_in_maintenance
            ]
        if vintage.is_extendable and plant.kind == "reservoir":
            energy_mwh = _water(self.scenario, plant)[1].reshape(
                -1, len(self.scenario.season_names)
            )
            own["mwh_per_mw"] = (energy_mwh.mean(axis=0) / plant.capacity_mw).tolist()
        elif not vintage.is_extendable and self._is_one_of_several(vintage):
            del own["name"]
        return {
            "p_nom_extendable": vintage.is_extendable,
            "p_nom_max" if vintage.is_extendable else "p_nom": vintage.units * plant.capacity_mw,
            "p_nom_min": vintage.fewest_units * plant.capacity_mw,
            "p_nom_mod": plant.capacity_mw,
            "build_year": self.periods[stages.start],
            "lifetime": np.inf if stages.stop == len(self.periods) else lifetime,
            "capital_cost": vintage.capital_cost,
            "fom_cost": means["fixed_cost_per_kw_month"] * 12 * KW_PER_MW,
            "forced_outage_rate": means["forced_outage_rate"],
            "capacity_credit": plant.capacity_credit,
            OWN_KEYS: json.dumps(own | {"place": vintage.place, "kind": plant.kind}),
        }

    def _is_one_of_several(self, vintage: _Vintage) -> bool:
        plant = self.plants[vintage.place]
        return isinstance(plant, Candidate) or vintage.units < plant.units

    def _operation(self, vintage: _Vintage) -> tuple[str, dict[str, Any]]:
        """The component, and its attributes: numbers, or arrays by snapshot."""
        plant, repeats = self.plants[vintage.place], len(self.periods)
        if plant.kind == "thermal":
            cost = running_cost_per_mwh(self.scenario, plant)
            varies = np.ptp(cost) > 0
            return "Generator", {"marginal_cost": cost.repeat(self.hours) if varies else cost[0]}
        if plant.kind == "profile":
            return "Generator", {"p_max_pu": np.tile(output_mw(plant) / plant.capacity_mw, repeats)}
        if plant.kind == "store":
            return "StorageUnit", {
                "max_hours": plant.storage_hours,
                "efficiency_store": plant.round_trip_efficiency,
                "cyclic_state_of_charge_per_period": True,
            }
        hours, energy_mwh = _water(self.scenario, plant)
        if vintage.is_extendable:
            # Inflow would not grow with the capacity that PyPSA chooses.
            shares = (energy_mwh / plant.capacity_mw / hours.clip(1)).clip(max=1).repeat(hours)
            return "Generator", {"p_max_pu": np.tile(shares, repeats)}
        # A season's water arrives in its first hour, and must be gone after its last.
        inflow_mw, level_mwh = np.zeros(self.hours), np.full(self.hours, np.nan)
        np.add.at(inflow_mw, (hours.cumsum() - hours) % self.hours, energy_mwh * vintage.units)
        level_mwh[hours.cumsum() - 1] = 0.0
        in_service = np.isin(range(repeats), vintage.stages).repeat(self.hours)
        return "StorageUnit", {
            "max_hours": energy_mwh.max() / plant.capacity_mw,
            "p_min_pu": 0.0,
            "inflow": np.where(in_service, np.tile(inflow_mw, repeats), 0.0),
            "state_of_charge_set": np.where(in_service, np.tile(level_mwh, repeats), np.nan),
            "state_of_charge_initial_per_period": True,
        }

    def _add_assets(self, component: str, assets: dict[str, dict[str, Any]]) -> None:
        columns = {}
        for key, first in next(iter(assets.values())).items():
            values = {name: terms[key] for name, terms in assets.items()}
            is_series = np.ndim(first) > 0
            columns[key] = (
                pd.DataFrame(values, self.network.snapshots) if is_series else pd.Series(values)
            )
        self.network.add(component, list(assets), **columns)

    def _add_co2_caps(self) -> None:
        if caps_t := self.scenario.limits.max_co2_t:
            self.network.add(
                "GlobalConstraint",
                [f"CO2 {period}" for period in self.periods],
                type="primary_energy",
                carrier_attribute="co2_emissions",
                investment_period=self.periods,
                sense="<=",
                constant=np.array(caps_t) * self.scenario.horizon.stage_years,
            )


def _vintages(scenario: Scenario, builds: Ints | None) -> Iterator[_Vintage]:
    closures = iter(() if builds is None else builds.T[len(scenario.candidate) :].tolist())
    for place, existing in enumerate(scenario.existing):
        closed: list[int] = next(closures, []) if existing.may_retire else []
        left, stages = existing.units, scenario.stages_in_service(existing)
        for stage in stages if closed else ():
            units = min(closed[stage], left)
            left -= units
            if units and stage > stages.start:
                yield _Vintage(place, range(stages.start, stage), units, staying_units=left)
        if left and stages:
            yield _Vintage(place, stages, left)
    capital_cost, in_time = yearly_capital_cost(scenario), last_known_stages(scenario) != TOO_LATE
    for column, plant in enumerate(scenario.candidate):
        for stage, most in enumerate(plant.max_per_stage):
            place, stages = len(scenario.existing) + column, range(stage, scenario.stage_count)
            price = capital_cost[stage, column]
            if builds is None:
                # A vintage that may not be built still holds its price, should the limit be raised.
                units = most if in_time[stage, column] else 0
                fewest = min(plant.min_per_stage[stage], units) if plant.min_per_stage else 0
                yield _Vintage(place, stages, units, True, price, fewest)
            elif builds[stage, column]:
                yield _Vintage(place, stages, int(builds[stage, column]), False, price)


def _water(scenario: Scenario, plant: Existing | Candidate) -> tuple[Ints, Floats]:
    """For each season of each weather year: its hours, and one unit's energy."""
    limit, hours, energy_mwh = np.array(plant.energy_limit_mwh), [], []
    for year_hours in scenario.weather_years:
        hours.append(whole_season_hours(scenario, year_hours))
        shares = np.array(scenario.season_hours(year_hours)) / year_hours
        energy_mwh.append(limit if limit.ndim else limit * shares)
    return np.concatenate(hours), np.concatenate(energy_mwh)


def _own_keys(scenario: Scenario, is_planned: bool) -> dict[str, Any]:
    keys = scenario.model_dump(
        include={
            "description": True,
            "horizon": True,
            "demand": {"seasons", "uncertainty", "base_load_fraction", "duration_curve"},
            "season": True,
            "condition": True,
            "limits": True,
            # A planned system has nothing left to invest in.
            "costs": {"salvage"} if is_planned else {"salvage", "objective"},
            "simulation": True,
            # A planned system's plants have other names.
            **({} if is_planned else {"capacity_limit": True}),
        },
        exclude={"limits": {"max_co2_t"}},
        exclude_none=True,
    )
    # As the lists and dictionaries that come back from a file.
    return dict(json.loads(json.dumps(keys | {"year_hours": scenario.weather_years})))


def _notes(scenario: Scenario, builds: Ints | None) -> Iterator[str]:
    plants, limits, is_planned = all_plants(scenario), scenario.limits, builds is not None
    candidates = () if is_planned else scenario.candidate
    stated = reliability_first(stated_limits(scenario))
    operating = [limit for limit in stated if isinstance(limit, OperatingLimit)]
    unused = {
        "forced_outage_rate": any(np.any(plant.forced_outage_rate) for plant in plants),
        "derated": any(plant.derated for plant in plants),
        "maintenance_days": any(plant.maintenance_days for plant in plants),
        "units_in_maintenance": any(plant.units_in_maintenance for plant in scenario.existing),
        "[[condition]]": scenario.condition,
        "demand.uncertainty": scenario.demand.uncertainty,
        **{f"limits.{limit.key}": not limit.is_dispatch_cap for limit in operating},
        "limits.reserve_margin": candidates and limits.reserve_margin != (-1, np.inf),
        "limits.fuel_mix": candidates and limits.fuel_mix,
        "max_total": any(plant.max_total is not None for plant in candidates),
        "may_retire": not is_planned and any(plant.may_retire for plant in scenario.existing),
        "[[capacity_limit]]": not is_planned and scenario.capacity_limit,
        "costs.objective": candidates and scenario.costs.objective == "investment",
    }
    if keys := [key for key, is_set in unused.items() if is_set]:
        yield f"Kept in the network, but PyPSA does not apply them: {', '.join(keys)}."
    if builds is not None and builds[:, len(scenario.candidate) :].any():
        yield "Closed units end with their lifetime. The network does not hold the cost of closing."
        yield from _impossible_closures(scenario, builds)
    if any(np.ndim(plant.fixed_cost_per_kw_month) for plant in plants):
        yield "A fixed cost by stage becomes one fom_cost, of the same present value."
    if any(np.ndim(plant.forced_outage_rate) for plant in plants):
        yield "For an outage rate by season, the column forced_outage_rate holds the year's mean."
    if scenario.demand.hourly is None:
        yield "The load is a duration curve, so each season's snapshots run down from its peak."
    if (years := len(scenario.weather_years)) > 1:
        yield f"Each period holds the {years} weather years in a row, at a weight of 1/{years}."
    if names := [plant.name for plant in candidates if plant.kind == "reservoir"]:
        yield f"These reservoirs can only spread each season's water evenly: {', '.join(names)}."
    if not scenario.costs.unserved_energy_per_mwh:
        yield "Unserved energy has no price, so the network cannot shed load."


def _impossible_closures(scenario: Scenario, builds: Ints) -> Iterator[str]:
    retiring = (plant for plant in scenario.existing if plant.may_retire)
    for plant, closed in zip(retiring, builds.T[len(scenario.candidate) :], strict=True):
        possible = min(closed[scenario.stages_in_service(plant)].sum(), plant.units)
        if closed.sum() > possible:
            yield (
                f"The plan closes {closed.sum():,} of the units of {plant.name}, and the network "
                f"only {possible:,}: the others do not exist, or are not in service in that stage. "
                "The plan breaks a build limit."
            )
