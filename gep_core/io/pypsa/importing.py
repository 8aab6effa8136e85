"""Converts a PyPSA network to a scenario. docs/pypsa.md has the rules."""

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from gep_core.errors import InputError
from gep_core.io.pypsa.assets import Asset, own_keys, text
from gep_core.io.pypsa.carriers import read_carriers
from gep_core.io.pypsa.conventions import (
    FLAT_LOAD,
    OWN_KEYS,
    Network,
    load_shares,
    pypsa_options,
    whole_season_hours,
    yearly_capital_cost,
)
from gep_core.io.pypsa.conversion_log import ConversionLog
from gep_core.io.pypsa.copper_plate import CopperPlate
from gep_core.io.pypsa.files import read_network
from gep_core.io.pypsa.plants import ImportedPlant, PlantReader
from gep_core.io.pypsa.shedding import find_shedding, shedding_price
from gep_core.io.pypsa.timeline import NetworkTimeline
from gep_core.io.scenario_file.loading import read_document
from gep_core.io.scenario_file.references import ResolvedFile
from gep_core.operation.conditions import highest_load_mw
from gep_core.operation.discretisation import StepTooFineError, discretise
from gep_core.scenario import Scenario
from gep_core.scenario.quantities import (
    MAX_CANDIDATE_TYPES,
    MAX_MAGNITUDE,
    MAX_RESERVOIRS,
    MAX_STORE_TYPES,
)
from gep_core.support.arrays import Floats
from gep_core.support.names import fold
from gep_core.support.paths import stem_as_text, user_path

_PRICE_OF_UNSERVED_ENERGY = 10_000.0
_SHEDDING_TO_DEAREST_PLANT = 10
"""An assumed price is at least this many times any plant's cost, whatever the currency."""
_MOST_EXACT_POINTS = 200_000
_POINTS_OF_A_COARSE_STEP = 20_000
_CURVE_KEYS = ("base_load_fraction", "duration_curve", "peak_share")
_ANY_PLANT = {"name": "any", "fuel": "any", "capacity_mw": 1.0, "forced_outage_rate": 0.0}

_Vintages = dict[int, ImportedPlant]
"""The assets of one candidate, by the stage in which each is built."""


class ImportedScenario(NamedTuple):
    """What `from_network` returns.

    Attributes:
        scenario: The network as a scenario.
        notes: One sentence for each thing that was left out, approximated or assumed.
    """

    scenario: Scenario
    notes: tuple[str, ...]
    """What was left out, approximated or assumed."""


def from_network(
    network: Network | str | Path, carriers: Mapping[str, Any] | str | Path | None = None
) -> ImportedScenario:
    """Converts a PyPSA network to a scenario, merging its electricity buses into one.

    Fixed capacity becomes existing plants, extendable capacity becomes candidates, and investment
    periods become stages. docs/pypsa.md has the rules.

    Args:
        network: A `pypsa.Network`, or the path of its netCDF file or CSV folder.
        carriers: Values that PyPSA lacks, for each carrier: `forced_outage_rate`, `unit_mw` and
            `storage_hours`. Give a dictionary such as `{"gas": {"unit_mw": 400}}`, or the path of a
            TOML file. Values that are given nowhere are assumed, with a note.

    Returns:
        The `scenario`, and `notes` on what was left out, approximated or assumed.

    Raises:
        InputError: If a file cannot be read, `carriers` has mistakes, or the network has something
            that a scenario cannot represent, such as another energy sector.
    """
    source, name = "The network", "network"
    if isinstance(network, str | Path):
        path = user_path(network)
        source, name = str(network), stem_as_text(Path(os.path.realpath(path)))
        network = read_network(path)
    elif not hasattr(network, "snapshot_weightings"):
        raise InputError(f"network is {network!r:.80}. Give a pypsa.Network, or its file.")
    if text(network.name) not in ("", "Unnamed Network"):
        name = text(network.name)[:200]
    log = ConversionLog(source)
    if network.has_scenarios:
        raise log.error("it is stochastic. Convert one of its scenarios: n.get_scenario(NAME).")
    with pypsa_options():
        scenario = _ScenarioBuilder(network, name, log).build(carriers)
    return ImportedScenario(scenario, log.notes)


class _ScenarioBuilder:
    def __init__(self, network: Network, name: str, log: ConversionLog) -> None:
        self.network, self.log = network, log
        self.own = own_keys(network.meta.get(OWN_KEYS))
        self.timeline = NetworkTimeline(network, self.own, log)
        self.plate = CopperPlate(network, self.timeline, log)
        log.stop_if_refused()
        kept = ("description", "season", "condition", "simulation", "capacity_limit")
        self.document: dict[str, Any] = {key: self.own[key] for key in kept if key in self.own} | {
            "name": name,
            "horizon": self.timeline.horizon.model_dump(exclude_none=True),
            "demand": self._kept("demand"),
            "limits": {"reserve_margin": [-1.0, math.inf]} | self._kept("limits"),
            "costs": {"salvage": "annuity"} | self._kept("costs"),
        }

    def build(self, carriers: Mapping[str, Any] | str | Path | None) -> Scenario:
        plate, load_mw = self.plate, self._load_mw()
        known = {asset.carrier for asset in (*plate.generators, *plate.storage_units)}
        hourly = self._add_demand(load_mw)
        partial = self._partial_scenario()
        seasons = np.array([whole_season_hours(partial, n) for n in partial.weather_years])
        reader = PlantReader(self.network, read_carriers(carriers, known), load_mw, seasons)
        shedding = find_shedding(plate.generators, float(load_mw.max()))
        for asset in plate.generators:
            if asset not in shedding:
                reader.add_generator(asset)
        for asset in plate.storage_units:
            reader.add_storage_unit(asset)
        plants = sorted(reader.plants, key=_place)
        self._add_global_constraints()
        self._price_unserved_energy(shedding, plants, load_mw)
        self.log.stop_if_refused()
        existing = [plant for plant in plants if plant.most_units is None]
        groups = self._group_vintages([plant for plant in plants if plant.most_units is not None])
        candidates = [group[min(group)] for group in groups]
        self._check_sizes(existing, candidates)
        self._add_running_costs([*existing, *candidates])
        self.document["existing"] = [plant.keys for plant in existing]
        self._add_candidates(groups)
        self.log.stop_if_refused()
        self._drop_what_no_plant_needs(plants, hourly)
        return self._with_capacity_step(self._validated(self.document, note_doubts=True))

    def _check_sizes(self, existing: list[ImportedPlant], candidates: list[ImportedPlant]) -> None:
        """Checks the size limits here, so that the messages use PyPSA's terms and not ours."""
        plants = [plant.keys for plant in (*existing, *candidates)]
        if not plants:
            self.log.refuse("it has no plant that can give power. Add generators.")
        stores = {(keys.get("storage_hours"), keys.get("round_trip_efficiency")) for keys in plants}
        reservoirs = sum("energy_limit_mwh" in keys for keys in plants)
        cluster = "Cluster it to fewer buses, as with n.cluster"
        for number, limit, what, remedy in (
            (len(candidates), MAX_CANDIDATE_TYPES, "candidates", cluster),
            (reservoirs, MAX_RESERVOIRS, "reservoirs", cluster),
            (
                len(stores - {(None, None)}),
                MAX_STORE_TYPES,
                "stores of different hours or efficiency",
                "Round max_hours and the efficiencies",
            ),
        ):
            if number > limit:
                self.log.refuse(f"it has {number:,} {what}, and the limit is {limit}. {remedy}.")
        self.log.stop_if_refused()

    def _kept(self, table: str) -> dict[str, Any]:
        return dict(own_keys(self.own.get(table)))

    def _validated(self, document: dict[str, Any], note_doubts: bool = False) -> Scenario:
        source = f"{self.log.source}, as a scenario"
        reading = read_document(ResolvedFile(document, Path()), source, note_doubts)
        for warning in reading.warnings:
            self.log.note(warning.removeprefix(f"{source}: "))
        return reading.scenario

    def _partial_scenario(self, **tables: object) -> Scenario:
        """A scenario with the horizon, demand and costs so far, and a dummy plant.

        The model's functions for seasons and discounting need a scenario before the plants exist.
        """
        keys = ("name", "horizon", "demand", "season", "costs")
        document = {key: self.document[key] for key in keys if key in self.document}
        return self._validated(document | {"existing": [dict(_ANY_PLANT)]} | tables)

    def _load_mw(self) -> Floats:
        load_mw = np.zeros((len(self.timeline.starts), sum(self.timeline.year_hours)))
        for load in self.plate.loads:
            own_mw = -load.number("sign") * load.by_period("p_set")
            is_flat = own_mw.min() >= 0 and not np.ptp(own_mw, axis=1).any()
            if self.own and load.name == FLAT_LOAD and is_flat:
                flat_mw = own_mw[self.timeline.period_of_stage, 0]
                self.document["demand"]["flat_mw"] = flat_mw.tolist()
            else:
                load_mw += own_mw
            load.note_the_unread()
        if load_mw.min() < 0 or not load_mw.any(axis=1).all():
            raise self.log.error(
                "its loads must sum to at least 0 in every snapshot, and to more in some of each "
                "period. Set loads.p_set, and make a negative load a generator."
            )
        return load_mw

    def _add_demand(self, load_mw: Floats) -> Floats:
        """Sets the demand and the seasons, and returns each hour's load as a share of the peak."""
        years = self.timeline.year_hours
        by_year = np.split(load_mw, np.cumsum(years)[:-1], axis=1)
        peaks_mw = np.mean([year.max(axis=1) for year in by_year], axis=0)
        shares = self.timeline.one_shape(load_mw / peaks_mw[:, None], "The load", "p_set")
        demand = self.document["demand"]
        demand["peak_mw"] = peaks_mw[self.timeline.period_of_stage].tolist()
        self._curves: dict[str, Any] = {
            "demand": dict(demand),
            "season": self.document.get("season"),
        }
        for key in _CURVE_KEYS:
            demand.pop(key, None)
        demand["hourly"] = {"values": tuple(load_mw[0].tolist()), "year_hours": years}
        if self._curves["season"]:
            seasons = self._exported_curves() or self._partial_scenario(
                season=self._curves["season"]
            )
            hours = whole_season_hours(seasons, years[0]).tolist()
            self.document["season"] = [
                season.model_dump(exclude=set(_CURVE_KEYS), exclude_none=True) | {"hours": length}
                for season, length in zip(seasons.season or (), hours, strict=True)
            ]
        elif not self.own:
            demand["seasons"] = "months"
        return shares

    def _exported_curves(self) -> Scenario | None:
        """A scenario with the duration curves that `to_network` stored, if it stored any."""
        document = {"name": "any", "horizon": self.document["horizon"], "existing": [_ANY_PLANT]}
        try:
            return Scenario.model_validate(document | self._curves)
        except ValidationError:
            return None

    def _drop_what_no_plant_needs(self, plants: list[ImportedPlant], shares: Floats) -> None:
        keys = {key for plant in plants for key in plant.keys}
        if not self.own and "energy_limit_mwh" not in keys:
            del self.document["demand"]["seasons"]
        if not keys & {"profile", "storage_hours"} and (partial := self._exported_curves()):
            sampled = load_shares(partial)
            if sampled.shape == shares.shape and np.allclose(sampled / sampled.max(), shares):
                peaks_mw = np.array(self._curves["demand"]["peak_mw"]) / sampled.max()
                self._curves["demand"]["peak_mw"] = peaks_mw.tolist()
                self.document |= self._curves
        fuels = {fold(str(plant.keys["fuel"])) for plant in plants}
        mix = own_keys(self.document["limits"].get("fuel_mix"))
        for fuel in mix.keys() - fuels:
            self.log.note("limits.fuel_mix is left out for fuels that no plant has.", fuel)
        self.document["limits"]["fuel_mix"] = {fuel: mix[fuel] for fuel in mix if fuel in fuels}
        names = {keys["name"] for key in ("existing", "candidate") for keys in self.document[key]}
        groups = self.document.pop("capacity_limit", None)
        for group in map(own_keys, groups if isinstance(groups, list) else ()):
            if left := [name for name in group.get("plants", ()) if name in names]:
                self.document.setdefault("capacity_limit", []).append(group | {"plants": left})
            else:
                self.log.note(
                    "Capacity limits without plants are left out.", str(group.get("name"))
                )

    def _price_unserved_energy(
        self, shedding: list[Asset], plants: list[ImportedPlant], load_mw: Floats
    ) -> None:
        costs = {p.asset: p.cost_per_mwh.max() for p in plants if p.cost_per_mwh is not None}
        price = 0.0
        if shedding:
            price = shedding_price(shedding, load_mw)
            for asset in (asset for asset, cost in costs.items() if cost > price):
                asset.note("A plant that costs more than load shedding runs before load is shed.")
            if "max_co2_t" in self.document["limits"] and not self.own:
                self.log.note("PyPSA may shed load to meet a CO2 cap. Here plants must meet it.")
        elif not self.own:
            dearest = float(max(costs.values(), default=0))
            price = max(_PRICE_OF_UNSERVED_ENERGY, _SHEDDING_TO_DEAREST_PLANT * dearest)
            self.log.note(
                f"costs.unserved_energy_per_mwh = {price:g} is assumed, as the network must "
                "serve all load."
            )
        self.document["costs"]["unserved_energy_per_mwh"] = price
        if not self.own:
            self.log.note("The network has no limit on reliability. Add limits.max_lolp.")

    def _add_global_constraints(self) -> None:
        timeline, caps_t = self.timeline, np.full(len(self.timeline.starts), MAX_MAGNITUDE)
        for name, limit in self.network.global_constraints.iterrows():
            period = limit["investment_period"]
            if limit["type"].startswith("transmission"):
                self.log.note("Limits on transmission are left out.", name)
            elif (limit["type"], limit["carrier_attribute"]) != ("primary_energy", "co2_emissions"):
                self.log.refuse(
                    "Of global constraints a scenario holds only primary_energy on co2_emissions. "
                    "Remove the others, or give them as p_nom_max.",
                    name,
                )
            elif limit["sense"] == ">=" or not limit["constant"] >= 0:
                self.log.refuse("A CO2 limit must be a cap (<=) of at least 0.", name)
            elif math.isnan(period) and len(caps_t) > 1:
                self.log.refuse(
                    "A CO2 budget for all periods together ties the stages to each other. Give a "
                    "limit for each investment_period.",
                    name,
                )
            elif math.isnan(period) or period in timeline.starts:
                if limit["sense"] == "==":
                    self.log.note("A CO2 limit that must be met exactly becomes a cap.", name)
                index = 0 if math.isnan(period) else timeline.starts.index(period)
                caps_t[index] = min(caps_t[index], limit["constant"] / timeline.co2_years()[index])
            else:
                self.log.note("Limits for a period that the network lacks are left out.", name)
        if caps_t.min() < MAX_MAGNITUDE:
            self.document["limits"]["max_co2_t"] = caps_t[timeline.period_of_stage].tolist()
        for column in self.network.buses.filter(regex="^nom_(min|max)_").dropna(axis=1, how="all"):
            self.log.refuse("A bus's limits must be given as p_nom_min or p_nom_max.", column)

    def _add_running_costs(self, plants: list[ImportedPlant]) -> None:
        """Sets the variable costs, expressing any change between stages as a fuel price.

        Only a fuel's price can vary by stage. Plants of one carrier whose costs change in
        proportion share a fuel, and any other gets a fuel of its own.
        """
        prices: dict[str, Floats] = {}
        for plant in plants:
            if plant.cost_per_mwh is None:
                continue
            cost, keys = plant.cost_per_mwh[self.timeline.period_of_stage], plant.keys
            keys["variable_cost_per_mwh"] = float(cost.min())
            if (rise := cost - cost.min()).any():
                fuel = str(keys["fuel"])
                for number in count(2):
                    known = prices.setdefault(fold(keys["fuel"]), rise)
                    if np.allclose(rise / rise.max(), known / known.max(), 0, 1e-11):
                        break
                    keys["fuel"] = f"{fuel} {number}"
                    plant.asset.note(
                        "A cost that moves unlike its carrier's gets a fuel of its own."
                    )
                keys["heat_rate"] = float(rise.max() / known.max())
        if prices:
            self.document["fuel"] = {fuel: {"price": p.tolist()} for fuel, p in prices.items()}

    def _group_vintages(self, vintages: list[ImportedPlant]) -> list[_Vintages]:
        """Groups assets that differ only in build year, capital cost and limit into candidates."""
        groups: list[_Vintages] = []
        alike: dict[object, list[_Vintages]] = defaultdict(list)
        for plant in vintages:
            stage = int(plant.asset.is_active[self.timeline.period_of_stage].argmax())
            keys = plant.keys | {"name": _base_name(plant), "profile": None}
            profile = plant.keys.get("profile", {}).get("values")
            others = alike[repr(keys), profile, plant.asset.row["bus"]]
            for group in others:
                if stage not in group and all(_cost_alike(plant, p) for p in group.values()):
                    group[stage] = plant
                    break
            else:
                groups.append({stage: plant})
                others.append(groups[-1])
        for group in groups:
            _merge_costs([group[stage] for stage in sorted(group)])
        return groups

    def _add_candidates(self, groups: list[_Vintages]) -> None:
        stages = range(len(self.timeline.period_of_stage))
        firsts = [group[min(group)] for group in groups]
        base_names = Counter(map(_base_name, firsts))
        lives = [
            {key: first.keys.get(key) for key in ("lifetime_years", "salvage_factor")}
            | _ANY_PLANT
            | {"name": str(number), "max_per_stage": 0, "capital_cost_per_kw": 1.0}
            for number, first in enumerate(firsts)
        ]
        payments = yearly_capital_cost(self._partial_scenario(candidate=lives)).T
        self.document["candidate"] = []
        for group, first, payment in zip(groups, firsts, payments, strict=True):
            latest = [group[max([min(group), *(s for s in group if s <= n)])] for n in stages]
            yearly = np.array([plant.yearly_capital_per_mw for plant in latest])
            prices = np.divide(yearly, payment, out=np.zeros(len(yearly)), where=payment != 0)
            terms: dict[str, object] = {
                "capital_cost_per_kw": [float(f"{price:.14g}") for price in prices],
                "max_per_stage": [group[n].most_units if n in group else 0 for n in stages],
                "min_per_stage": [group[n].fewest_units if n in group else 0 for n in stages],
            }
            if len(group) > 1 and base_names[_base_name(first)] == 1:
                terms["name"] = _base_name(first)
            self.document["candidate"].append(first.keys | terms)

    def _with_capacity_step(self, scenario: Scenario) -> Scenario:
        """Sets a coarser capacity step if the exact one would make evaluation very slow.

        The exact step is the common divisor of the unit sizes, which is tiny for 412.37 MW.
        """
        try:
            if self.own or discretise(scenario).points <= _MOST_EXACT_POINTS:
                return scenario
        except StepTooFineError:
            pass
        peak_mw = highest_load_mw(scenario).max()
        step_mw = 10.0 ** math.ceil(math.log10(peak_mw / _POINTS_OF_A_COARSE_STEP))
        self.log.note(f"Outages are simulated in steps of {step_mw:g} MW (grid_step_mw).")
        return self._validated(self.document | {"simulation": {"grid_step_mw": step_mw}})


def _place(plant: ImportedPlant) -> float:
    """The plant's position in the scenario that was exported, or infinity if it has none.

    The order matters: it sets a plan's columns, and breaks ties in the merit order.
    """
    place = plant.asset.own.get("place")
    return place if isinstance(place, int) else math.inf


def _cost_alike(first: ImportedPlant, second: ImportedPlant) -> bool:
    if first.cost_per_mwh is None or second.cost_per_mwh is None:
        return first.cost_per_mwh is second.cost_per_mwh
    both = first.asset.is_active & second.asset.is_active
    return bool((first.cost_per_mwh == second.cost_per_mwh)[both].all())


def _merge_costs(vintages: list[ImportedPlant]) -> None:
    """Gives the first, in each period, the cost of an active vintage or else of the newest."""
    costs = [(p.asset.is_active, p.cost_per_mwh) for p in vintages if p.cost_per_mwh is not None]
    is_covered = np.zeros_like(vintages[0].asset.is_active)
    for is_active, cost in costs:
        periods = np.maximum.accumulate(is_active) & ~is_covered
        costs[0][1][periods] = cost[periods]
        is_covered |= is_active


def _base_name(plant: ImportedPlant) -> str:
    """The name without a build year at its end."""
    name = str(plant.keys["name"])
    year = plant.asset.row["build_year"]
    return name if plant.asset.own else re.sub(rf"(?<=.)[ _-]+{year}$", "", name)
