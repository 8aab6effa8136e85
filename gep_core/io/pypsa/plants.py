"""Converts generators and storage units to existing plants and candidates."""

import math
import re
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gep_core.io.pypsa.assets import Asset, own_keys, text
from gep_core.io.pypsa.carriers import MOST_COST_WITHOUT_FUEL, CarrierValues, technology_of
from gep_core.io.pypsa.conventions import (
    CANDIDATE_KEYS,
    PLANT_KEYS,
    RETIREMENT_KEYS,
    Network,
    label,
)
from gep_core.problem.finance import KW_PER_MW
from gep_core.scenario.quantities import MAX_UNITS_OF_A_TYPE
from gep_core.support.arrays import Floats, Ints

_LEAST_THERMAL_AVAILABILITY = 0.5
_LEAST_RESERVOIR_HOURS = 24
_MOST_INFLOW_OF_A_PUMPED_STORE = 0.02
_UNITS_IN_THE_PEAK = 10
_UNLIMITED, _AMPLE = 100, 3
"""A thermal p_nom above _UNLIMITED times the peak means no limit, and is cut to _AMPLE times."""
_NO_LEAST_OUTPUT = "p_min_pu is left out, so no plant must run."
_LIFETIME_YEARS = 30.0
"""Assumed for an asset without one. It affects the cost per kW, but not the yearly payment."""


@dataclass
class AssetOperation:
    """How an asset runs. Amounts are for one MW of its p_nom."""

    keys: dict[str, Any] = field(default_factory=dict)
    output_mw: float = 1.0
    cost_per_mwh: Floats | None = None
    """For a thermal plant, the variable cost in each period."""
    energy_mwh: Floats | None = None
    """For a reservoir, the energy available in each season."""
    yearly_cost: float = 0.0


@dataclass
class ImportedPlant:
    """An existing plant, or a candidate in one build period, in which case it has `most_units`."""

    asset: Asset
    keys: dict[str, Any]
    cost_per_mwh: Floats | None
    most_units: int | None = None
    yearly_capital_per_mw: float = 0.0
    nominal_mw: float = 0.0
    """The p_nom of one new unit."""
    fewest_units: int = 0


@dataclass
class PlantReader:
    network: Network
    carriers: dict[str, CarrierValues]
    load_mw: Floats
    """The total load, by period and hour."""
    season_hours: Ints
    """The length of each season, by weather year and season."""
    plants: list[ImportedPlant] = field(default_factory=list)

    def add_generator(self, asset: Asset) -> None:
        sign, most = asset.number("sign"), asset.in_service("p_max_pu")
        if sign <= 0 or asset.in_service("p_min_pu").min() < 0 or most.min() < 0:
            asset.refuse(
                "A generator whose sign, p_min_pu or p_max_pu is below 0 draws power. Mend the "
                "value, or make it a load or a store."
            )
        elif sign != 1:
            asset.refuse("sign is not 1, so its unit is not MW. Rescale it.")
        elif asset.number("e_sum_min") > 0:
            asset.refuse("A scenario cannot force a plant's output, as e_sum_min does. Remove it.")
        else:
            if asset.in_service("p_min_pu").any():
                asset.note(_NO_LEAST_OUTPUT)
            self._add(asset, self._generation(asset))

    def add_storage_unit(self, asset: Asset) -> None:
        asset.ignore("cyclic_state_of_charge_per_period", "state_of_charge_initial_per_period")
        if not asset.timeline.is_chronological:
            asset.refuse(
                "Storage needs a year in order, and snapshot_weightings.stores does not make one. "
                "Give the whole year's snapshots."
            )
        elif asset.number("sign") != 1:
            asset.refuse("sign is not 1, so its unit is not MW. Rescale it.")
        elif asset.co2_t:
            asset.refuse("A store cannot emit CO2. Give it a carrier without co2_emissions.")
        else:
            self._add(asset, self._storage(asset))

    def _generation(self, asset: Asset) -> AssetOperation:
        technology, kind = technology_of(asset.carrier or asset.name), asset.own.get("kind")
        most, cost = asset.in_service("p_max_pu"), asset.in_service("marginal_cost").mean()
        is_free = not asset.co2_t and cost <= MOST_COST_WITHOUT_FUEL
        if (limit_mwh := asset.number("e_sum_max")) < math.inf:
            operation = self._energy_limited(asset, limit_mwh, is_free)
        elif kind == "reservoir" and (stored := asset.own.get("mwh_per_mw")):
            # p_max_pu cannot show water beyond full output, so it counts only if it was edited.
            energy_mwh = self._by_season(asset.hourly("p_max_pu"))
            is_kept = np.allclose(energy_mwh, np.minimum(stored, self.season_hours.mean(axis=0)))
            operation = self._reservoir(asset, np.array(stored) if is_kept else energy_mwh, 1.0)
            if not is_kept:
                asset.note("A reservoir's p_max_pu sets the water of each season, not its power.")
        elif kind == "profile" or (
            kind != "thermal"
            and not asset.co2_t
            and (
                technology.follows_weather
                or (is_free and np.ptp(most, axis=1).any() and not technology.burns_fuel)
            )
        ):
            operation = self._profile(asset, self._output_shares(asset))
        else:
            return self._thermal(asset)
        if asset.co2_t:
            asset.note("Only thermal plants emit, so co2_emissions is left out.")
        asset.ignore("efficiency")
        return operation

    def _output_shares(self, asset: Asset) -> Floats:
        shares, size_mw = asset.hourly("p_max_pu"), asset.number("p_nom")
        if asset.own or np.ptp(shares):
            return shares
        if "p_set" in asset.series and size_mw and not asset.row["p_nom_extendable"]:
            asset.note("A p_set series is the output on offer, which may be curtailed.")
            output: Floats = asset.hourly("p_set").clip(0) / size_mw
            return output
        asset.note("Without a p_max_pu series, output is the same in every hour.")
        return shares

    def _thermal(self, asset: Asset) -> AssetOperation:
        most = asset.hourly("p_max_pu")
        operation = AssetOperation(output_mw=float(most.max()))
        if np.ptp(most) > 0:
            available = most.mean() / most.max()
            operation.keys["maintenance_days"] = float((1 - available) * 364)
            asset.note("A thermal plant's p_max_pu series becomes maintenance at random times.")
            if available < _LEAST_THERMAL_AVAILABILITY:
                asset.refuse(
                    "A plant with fuel or CO2 cannot follow a p_max_pu series that is mostly "
                    "below its top. Give it one value."
                )
        elif 0 < operation.output_mw != 1:
            asset.note("p_max_pu scales the capacity. If it stands for outages, they count twice.")
        costs = asset.by_period("marginal_cost")
        if varies := np.ptp(costs[asset.is_active], axis=1).any():
            asset.note("marginal_cost varies within a period, and its mean is used.")
        cost = costs.mean(axis=1) if varies else costs[:, 0]
        if quadratic := asset.mean("marginal_cost_quadratic"):
            cost = cost + quadratic * asset.number("p_nom") * operation.output_mw
            asset.note("A quadratic cost becomes the mean cost at full output.")
            if asset.row["p_nom_extendable"]:
                asset.refuse("An extendable plant cannot have a quadratic cost. Make it linear.")
        operation.cost_per_mwh = _beyond_service(asset, cost)
        efficiency = asset.mean("efficiency")
        if operation.cost_per_mwh.min() < 0 or asset.co2_t < 0 or efficiency <= 0:
            asset.refuse("marginal_cost and CO2 must be at least 0, and efficiency above 0.")
        else:
            operation.keys["co2_t_per_mwh"] = asset.co2_t / efficiency
        operation.keys["forced_outage_rate"] = self._by_carrier(asset, "forced_outage_rate")
        return operation

    def _profile(self, asset: Asset, shares: Floats) -> AssetOperation:
        yearly_cost = self._yearly_running_cost(asset, shares.sum() / len(self.season_hours))
        keys = {"profile": {"values": tuple(shares.tolist())}}
        return AssetOperation(keys, output_mw=float(shares.any()), yearly_cost=yearly_cost)

    def _reservoir(self, asset: Asset, energy_mwh: Floats, output_mw: float) -> AssetOperation:
        usable_mwh = np.minimum(energy_mwh, output_mw * self.season_hours.mean(axis=0))
        yearly_cost = self._yearly_running_cost(asset, usable_mwh.sum())
        return AssetOperation(output_mw=output_mw, energy_mwh=energy_mwh, yearly_cost=yearly_cost)

    def _yearly_running_cost(self, asset: Asset, energy_mwh: float) -> float:
        """The marginal cost as a fixed yearly cost: only thermal plants have a variable cost."""
        if (cost := asset.mean("marginal_cost")) > 0:
            asset.note("marginal_cost becomes a fixed cost, paid on all the energy on offer.")
        elif cost < 0:
            asset.note("A negative marginal_cost is left out.")
        return max(0.0, cost) * float(energy_mwh)

    def _energy_limited(self, asset: Asset, limit_mwh: float, is_free: bool) -> AssetOperation:
        years = asset.timeline.energy_years()
        if not is_free or len(years) > 1 or asset.row["p_nom_extendable"]:
            asset.refuse(
                "e_sum_max can only make a reservoir: a plant of fixed size, without fuel or CO2, "
                "in a network of one period. Remove it."
            )
        asset.note("e_sum_max makes a reservoir, whose energy is shared among months as load is.")
        energy_mwh = limit_mwh / years[0] / (asset.number("p_nom") or 1) * self._load_shares()
        return self._reservoir(asset, energy_mwh, asset.mean("p_max_pu"))

    def _storage(self, asset: Asset) -> AssetOperation:
        output_mw, charging_mw = asset.mean("p_max_pu"), -asset.mean("p_min_pu")
        stored, given = asset.mean("efficiency_store"), asset.mean("efficiency_dispatch")
        if output_mw <= 0 or given <= 0:
            return AssetOperation(output_mw=0.0)
        if asset.in_service("p_min_pu").max() > 0:
            asset.note(_NO_LEAST_OUTPUT)
        if asset.optional("max_hours") is None:
            self._fix_hours(asset, given)
        held_mwh = asset.number("max_hours") * given
        inflow_mw = asset.hourly("inflow") * given / (asset.number("p_nom") or 1)
        can_charge = charging_mw > 0 and stored > 0
        is_cyclic = asset.number("cyclic_state_of_charge")
        if not can_charge or inflow_mw.mean() > _MOST_INFLOW_OF_A_PUMPED_STORE:
            if can_charge:
                asset.note("A storage unit with inflow is a reservoir, and does not pump.")
            if not is_cyclic and not asset.timeline.has_periods:
                start_mwh = asset.number("state_of_charge_initial") / (asset.number("p_nom") or 1)
                inflow_mw = inflow_mw + start_mwh * given / asset.timeline.modelled_hours
            return self._hydro(asset, inflow_mw, output_mw, held_mwh)
        if inflow_mw.any():
            asset.note("A pumped store's small inflow is left out.")
        if not math.isclose(charging_mw, output_mw):
            asset.note("A store charges at the power at which it discharges.")
        if not asset.own:
            asset.note(
                "Stores of up to 24 hours level net load whatever the prices, and start and end "
                "half full. Longer ones follow the merit order, and end as they start."
            )
        if held_mwh / output_mw < asset.timeline.usual_hours:
            asset.note("A store that is empty within one snapshot can shift little, as in PyPSA.")
        keys = {"storage_hours": held_mwh / output_mw, "round_trip_efficiency": stored * given}
        return AssetOperation(keys, output_mw if held_mwh > 0 else 0.0)

    def _fix_hours(self, asset: Asset, efficiency: float) -> None:
        """Gives a Store a fixed ratio of energy to power, which PyPSA would choose separately."""
        row, hours = asset.row, self._by_carrier(asset, "storage_hours") / efficiency
        row["max_hours"] = hours
        row["p_nom"] = row.pop("e_nom", 0.0) / hours
        row["p_nom_max"] = min(row["p_nom_max"], row.pop("e_nom_max") / hours)
        for key in ("capital_cost", "fom_cost"):
            row[key] += hours * row.pop(f"energy_{key}")

    def _hydro(
        self, asset: Asset, inflow_mw: Floats, output_mw: float, held: float
    ) -> AssetOperation:
        if asset.row["p_nom_extendable"] and inflow_mw.any():
            asset.refuse(
                "Inflow does not grow with p_nom, but a candidate's water does. Fix p_nom."
            )
        if not inflow_mw.any():
            return AssetOperation(output_mw=0.0)
        energy_mwh = self._by_season(inflow_mw)
        if asset.own.get("kind") == "reservoir" and self._is_as_exported(asset, inflow_mw, held):
            asset.ignore("state_of_charge_set")
            return self._reservoir(asset, energy_mwh, output_mw)
        if held < _LEAST_RESERVOIR_HOURS * inflow_mw.mean():
            asset.note("A reservoir that holds under a day's inflow runs as the river does.")
            return self._profile(asset, inflow_mw.clip(0, output_mw))
        asset.note(
            "A reservoir gets a limit for each month of a mean year: its inflow, moved toward "
            "the months of high load as far as max_hours allows."
        )
        moved_mwh = energy_mwh.sum() * self._load_shares() - energy_mwh
        share = min(1.0, held / (np.ptp(np.append(0, moved_mwh.cumsum())) or 1))
        return self._reservoir(asset, energy_mwh + share * moved_mwh, output_mw)

    def _is_as_exported(self, asset: Asset, inflow_mw: Floats, held: float) -> bool:
        """Whether a reservoir still holds each season's water, and must use it in that season."""
        levels = np.array(asset.series.get("state_of_charge_set", []), float)
        levels = levels[~np.isnan(levels)]
        return bool(len(levels) and not levels.any() and held >= inflow_mw.max() * (1 - 1e-9))

    def _by_season(self, power_mw: Floats) -> Floats:
        """The energy in each season of a mean year."""
        sums = np.append(0, power_mw.cumsum())[np.append(0, self.season_hours.cumsum())]
        energy_mwh: Floats = np.diff(sums).reshape(self.season_hours.shape).mean(axis=0)
        return energy_mwh

    def _load_shares(self) -> Floats:
        energy_mwh = self._by_season(self.load_mw[0])
        shares: Floats = energy_mwh / energy_mwh.sum()
        return shares

    def _by_carrier(self, asset: Asset, key: str) -> float:
        """The first that is given: the asset's value, the user's, its carrier's, or a default."""
        user = getattr(self.carriers.get(asset.carrier), key, None)
        of_carrier = self.network.carriers.get(key, {}).get(asset.row["carrier"])
        for value in (asset.optional(key), user, of_carrier):
            if isinstance(value, int | float) and not math.isnan(value):
                return float(value)
        assumed: float = getattr(technology_of(asset.carrier or asset.name), key)
        if key == "unit_mw" and asset.row["p_nom_extendable"]:
            most_mw = self.load_mw.max() / _UNITS_IN_THE_PEAK
            assumed = min(assumed, float(f"{most_mw:.1g}"))
        asset.note(f"{key} = {assumed:g} is assumed. Give your own with --carriers.")
        return assumed

    def _add(self, asset: Asset, operation: AssetOperation) -> None:
        least_mw = most_mw = asset.number("p_nom")
        is_thermal, peak_mw = operation.cost_per_mwh is not None, float(self.load_mw.max())
        if is_thermal and not asset.own and most_mw * operation.output_mw > _UNLIMITED * peak_mw:
            least_mw = most_mw = float(f"{_AMPLE * peak_mw / operation.output_mw:.2g}")
            asset.note(f"A p_nom of over {_UNLIMITED} times the peak is cut to {_AMPLE} times.")
        if asset.number("p_nom_extendable"):
            least_mw, most_mw = asset.size_range()
            asset.ignore("p_nom_set")
            if asset.number("p_nom") > least_mw:
                asset.note("An extendable asset starts from p_nom_min, not p_nom, as in PyPSA.")
            if asset.optional("p_nom_opt"):
                asset.note("The solution, p_nom_opt, is left out: these are candidates again.")
        if not 0 <= least_mw <= most_mw or math.isinf(least_mw):
            asset.refuse("Capacity must be finite, at least 0, and at most p_nom_max. Mend it.")
            return
        # An exported candidate stays one in periods that allow no builds, to keep its cost there.
        is_candidate = most_mw > least_mw or (asset.own and asset.row["p_nom_extendable"])
        if operation.output_mw <= 0 or not (least_mw or is_candidate):
            asset.note("Assets that can give no power are left out.")
            return
        # An exported min_per_stage comes back as one, so that plans keep their numbers.
        pinned_mw = least_mw if is_candidate and asset.own.get("min_per_stage") else 0.0
        if least_mw > pinned_mw:
            self._add_existing(asset, operation, least_mw)
        if is_candidate:
            self._add_candidate(asset, operation, most_mw - least_mw + pinned_mw)
            self.plants[-1].fewest_units = math.ceil(pinned_mw / self.plants[-1].nominal_mw - 1e-9)
        asset.ignore("p_nom_min", "p_nom_max", "energy_capital_cost", "energy_fom_cost")
        asset.note_the_unread()

    def _add_existing(self, asset: Asset, operation: AssetOperation, capacity_mw: float) -> None:
        if asset.number("capital_cost"):
            asset.note("The capital_cost of capacity that is fixed is sunk, and left out.")
        if asset.optional("fom_cost") and not (asset.own or asset.row["p_nom_extendable"]):
            asset.note("The fom_cost of fixed capacity counts here, and not in PyPSA's objective.")
        if unit_mw := asset.number("p_nom_mod"):
            units = math.floor(capacity_mw / unit_mw + 1e-9)
        else:
            is_thermal = operation.cost_per_mwh is not None
            units = (
                _equal_units(capacity_mw, self._by_carrier(asset, "unit_mw")) if is_thermal else 1
            )
            unit_mw = capacity_mw / units
        stages = np.flatnonzero(asset.is_active[asset.timeline.period_of_stage]) + 1
        service = {"first_stage": int(stages[0])}
        if not asset.is_active[-1]:
            service["last_stage"] = int(stages[-1])
        rest_mw = round(capacity_mw - units * unit_mw, 6)
        for count, size_mw, suffix in ((units, unit_mw, ""), (1, rest_mw, ", the rest")):
            if count and size_mw > 0:
                keys = self._keys(asset, operation, size_mw) | service | {"units": count}
                keys["name"] = f"{keys['name']}{suffix}"
                self.plants.append(ImportedPlant(asset, keys, copy(operation.cost_per_mwh)))

    def _add_candidate(self, asset: Asset, operation: AssetOperation, room_mw: float) -> None:
        unit_mw = asset.number("p_nom_mod") or min(
            self._by_carrier(asset, "unit_mw"), room_mw or math.inf
        )
        if math.isinf(room_mw):
            profile = operation.keys.get("profile", {"values": operation.output_mw})
            room_mw = 2 * self.load_mw.max() / max(np.mean(profile["values"]), 0.05) + unit_mw
            asset.note(
                "Without p_nom_max, a period may build what gives twice the peak on average."
            )
        elif room_mw % unit_mw > 1e-6 * unit_mw < -room_mw % unit_mw:
            asset.note("p_nom_max is rounded down to whole units.")
        units = math.floor(room_mw / unit_mw + 1e-9)
        if units > MAX_UNITS_OF_A_TYPE:
            asset.note(f"A period may build at most {MAX_UNITS_OF_A_TYPE:,} units.")
        if not asset.is_active[-1]:
            asset.note(
                "New units never retire: they are rebuilt at the same price, and paid for to the "
                "end. So one that PyPSA would not rebuild costs more here, and may go unbuilt."
            )
        lifetime = asset.row["lifetime"]
        keys = {"lifetime_years": lifetime if 0 < lifetime < math.inf else _LIFETIME_YEARS}
        if asset.own:
            keys = {key: asset.own[key] for key in CANDIDATE_KEYS & asset.own.keys()}
        capital = asset.timeline.yearly(asset.number("capital_cost"), asset.is_active)
        self.plants.append(
            ImportedPlant(
                asset,
                keys | self._keys(asset, operation, unit_mw),
                operation.cost_per_mwh,
                min(units, MAX_UNITS_OF_A_TYPE),
                capital / operation.output_mw,
                unit_mw,
            )
        )

    def _keys(self, asset: Asset, operation: AssetOperation, unit_mw: float) -> dict[str, Any]:
        yearly_cost = asset.timeline.yearly(asset.optional("fom_cost") or 0.0, asset.is_active)
        yearly_cost += operation.yearly_cost
        keys: dict[str, Any] = operation.keys | {
            "name": text(asset.name),
            "fuel": asset.carrier or "other",
            "capacity_mw": unit_mw * operation.output_mw,
            "fixed_cost_per_kw_month": float(yearly_cost / operation.output_mw / 12 / KW_PER_MW),
        }
        if (credit := asset.optional("capacity_credit")) is not None:
            keys["capacity_credit"] = credit
        if operation.energy_mwh is not None:
            keys["energy_limit_mwh"] = (operation.energy_mwh * unit_mw).tolist()
        if operation.cost_per_mwh is None and asset.optional("forced_outage_rate"):
            asset.note("Only thermal plants have outages, so forced_outage_rate is left out.")
        # The network holds only a list's mean. If that was edited there, the edit counts.
        for key, stored in own_keys(asset.own.get("lists")).items():
            mean, values = (own_keys(stored).get(part) for part in ("mean", "values"))
            if isinstance(mean, float) and math.isclose(keys.get(key, math.nan), mean):
                keys[key] = values
        return keys | _stored_keys(asset, operation)


def _stored_keys(asset: Asset, operation: AssetOperation) -> dict[str, Any]:
    """The keys that `to_network` stored, less those that an edit in PyPSA has replaced."""
    kept = (PLANT_KEYS | RETIREMENT_KEYS) - operation.keys.keys()
    fuel = text(label(str(asset.own.get("fuel"))))
    if not re.fullmatch(rf"{re.escape(fuel)}( \S+ t/MWh)?", asset.carrier):
        kept -= {"fuel", "renewable"}
    if not text(asset.name).startswith(text(label(str(asset.own.get("name"))))):
        kept -= {"name"}
    return {key: asset.own[key] for key in kept & asset.own.keys()}


def _beyond_service(asset: Asset, cost: Floats) -> Floats:
    """The cost in every period. A new unit serves on here, at what its series then says."""
    filled = np.where(asset.is_active, cost, cost[asset.is_active][0])
    for period in range(int(asset.is_active.argmax()) + 1, len(cost)):
        if asset.row["p_nom_extendable"] and not asset.is_active[period]:
            # A series is often filled with 0 or NaN where its asset is not active.
            filled[period] = cost[period] if 0 < cost[period] < math.inf else filled[period - 1]
    return filled


def _equal_units(capacity_mw: float, usual_mw: float) -> int:
    """The number of equal units into which to split a capacity, each near the usual size.

    Sizes in whole MW are preferred, because they keep the outage simulation exact.
    """
    usual = min(max(1, round(capacity_mw / usual_mw)), MAX_UNITS_OF_A_TYPE)
    near = range(math.ceil(usual * 0.8), min(math.floor(usual * 1.25), MAX_UNITS_OF_A_TYPE) + 1)
    return min(near, key=lambda units: (capacity_mw % units != 0, abs(units - usual)))
