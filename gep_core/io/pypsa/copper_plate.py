"""Reduces a network to one bus, turning its links into plants or parts of storage units."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from gep_core.io.pypsa.assets import Asset, text
from gep_core.io.pypsa.conventions import Network
from gep_core.io.pypsa.conversion_log import ConversionLog
from gep_core.io.pypsa.shedding import is_named_for_shedding
from gep_core.io.pypsa.timeline import NetworkTimeline

_ELECTRICITY = re.compile(
    r"|(hv)?[ad]c|el(ec(tric(al|ity)?)?)?|power|[lmh]v|(low|medium|high).voltage|[\d.]+ ?kv"
)
_LEAST_LINE_EFFICIENCY = 0.85
_AMPLE_FUEL_MW = 1e6
"""A fuel supply of this size counts as unlimited, since users write a large number for that."""


class CopperPlate:
    """A network's generators, loads and storage units on one bus. Other sectors are refused."""

    def __init__(self, network: Network, timeline: NetworkTimeline, log: ConversionLog) -> None:
        self._network, self._timeline, self._log = network, timeline, log
        self.generators, self.loads = self._assets("Generator"), self._assets("Load")
        self.storage_units, self._links = self._assets("StorageUnit"), self._assets("Link")
        carriers = {bus: text(c).casefold() for bus, c in network.buses["carrier"].items()}
        self._buses = {bus for bus, carrier in carriers.items() if _ELECTRICITY.fullmatch(carrier)}
        if len(set(carriers.values())) == 1:
            self._buses = set(carriers)
        stores = self._assets("Store")
        self._limit_growth([*self.generators, *self.storage_units, *self._links, *stores])
        self._drop_shedding_without_load(stores)
        for store in stores:
            self._convert_store(store)
        for bus in dict.fromkeys(link.row["bus0"] for link in self._links):
            self._convert_fuel_bus(bus)
        for asset in (*self.generators, *self.loads, *self.storage_units):
            if (bus := text(asset.row["bus"])) not in map(text, carriers):
                asset.refuse(f"The bus {bus!r} does not exist. Check the column bus.")
            elif asset.row["bus"] not in self._buses:
                asset.refuse(
                    f"A scenario holds electricity alone, and not {carriers[asset.row['bus']]!r}. "
                    "Remove that sector, or make its plants generators with a marginal_cost."
                )
        for process in self._assets("Process"):
            process.refuse("A scenario has no processes. Make them generators or loads.")
        self._drop_the_grid()

    def _assets(self, kind: str) -> list[Asset]:
        component = self._network.c[kind]
        if (static := component.static).empty:
            return []
        if "overnight_cost" in static:
            try:
                static = static.assign(capital_cost=component.capital_cost)
            except ValueError as error:
                raise self._log.error(f"PyPSA finds no capital cost: {error}") from None
        for key, curves in component.piecewise.items():
            if not curves.empty:
                self._log.refuse(
                    f"{component.list_name}.{key} is piecewise, which a scenario cannot hold. "
                    "Give one value."
                )
        for key, series in component.dynamic.items():
            if len(unknown := series.columns.difference(static.index)):
                what = f"{component.list_name}.{key} has series for names that no asset has."
                self._log.refuse(f"{what} Mend or remove them.", *unknown)
        assets = [
            Asset(component, name, row, self._timeline, self._log)
            for name, row in zip(static.index, static.to_dict("records"), strict=True)
        ]
        for asset in assets:
            if not asset.is_active.any():
                asset.note("Assets that are active in no period are left out.")
            elif not self._timeline.has_periods and math.isfinite(
                asset.row.get("lifetime", np.inf)
            ):
                asset.note("Without investment periods nothing retires, here as in PyPSA.")
        return [asset for asset in assets if asset.is_active.any()]

    def _limit_growth(self, assets: list[Asset]) -> None:
        """Lowers p_nom_max to what the carrier's max_growth leaves in an asset's first period."""
        carriers, growing = self._network.carriers, defaultdict(list)
        for asset in assets if self._timeline.has_periods else ():
            carrier = asset.row["carrier"]
            is_limited = carriers["max_growth"].get(carrier, math.inf) < math.inf
            if is_limited and asset.row[f"{asset.size_key}_extendable"]:
                growing[carrier, asset.is_active.argmax()].append(asset)
        if growing and len(limited := carriers.index[carriers["max_growth"] < math.inf]) > 1:
            self._log.note(
                "Each max_growth limits its own carrier. PyPSA 1.4.0 mixes the limits of several "
                "carriers, and may build less.",
                *limited,
            )
        for (carrier, _), together in growing.items():
            least, most = np.transpose([asset.size_range() for asset in together])
            growth, relative = carriers.loc[carrier, ["max_growth", "max_relative_growth"]]
            if most.sum() <= growth:
                continue
            if relative > 0 or (most > least).sum() > 1:
                self._log.refuse(
                    "max_growth can only limit one candidate in a period, by a fixed amount. "
                    "Use p_nom_max.",
                    carrier,
                )
            elif (room := growth - least.sum()) < 0:
                self._log.refuse("max_growth is below what p_nom_min needs. Raise it.", carrier)
            else:
                for asset, low, high in zip(together, least, most, strict=True):
                    asset.row[f"{asset.size_key}_max"] = float(min(high, low + room))

    def _drop_shedding_without_load(self, stores: list[Asset]) -> None:
        """PyPSA-Eur puts load shedding on every bus, even on those of batteries and fuels."""
        of_stores = {store.row["bus"] for store in stores}
        of_stores -= {load.row["bus"] for load in self.loads}
        for generator in list(filter(is_named_for_shedding, self.generators)):
            bus = generator.row["bus"]
            if bus not in self._buses or (bus in of_stores and not self._has_lines(bus)):
                generator.note("Load shedding on the bus of a store or another sector is left out.")
                self.generators.remove(generator)

    def _at(self, bus: str) -> list[Asset]:
        assets = (*self.generators, *self.loads, *self.storage_units)
        return [asset for asset in assets if asset.row["bus"] == bus]

    def _has_lines(self, bus: str) -> bool:
        ends = (self._network.c[kind].static[["bus0", "bus1"]] for kind in ("Line", "Transformer"))
        return any((table == bus).any(axis=None) for table in ends)

    def _convert_store(self, store: Asset) -> None:
        """Replaces a Store, and the links that charge and discharge it, by one storage unit."""
        bus = store.row["bus"]
        into = [link for link in self._links if link.row["bus1"] == bus]
        out = [link for link in self._links if link.row["bus0"] == bus]
        links, is_shared = [*into, *out], bool(self._at(bus)) or self._has_lines(bus)
        is_stock = store.number("e_initial") and not store.number("e_cyclic")
        if is_shared and bus in self._buses and not is_stock:
            store.note("A Store without links has no limit on power, so storage_hours sets one.")
            self._add_store(store, [], bus, _unlinked_storage_unit(store))
            return
        is_pair = len(into) == len(out) == 1
        if is_shared or not (is_pair or (len(links) == 1 and _is_two_way(links[0]))):
            store.refuse(
                "A Store needs a bus of its own with one link in and one out, or else an "
                "electricity bus and no stock in e_initial. Make it a StorageUnit or a generator."
            )
            return
        self._links = [link for link in self._links if link not in links]
        self._buses.discard(bus)
        is_extendable = {bool(link.number("p_nom_extendable")) for link in links}
        is_extendable.add(bool(store.number("e_nom_extendable")))
        outside = {link.row[end] for link in links for end in ("bus0", "bus1")} - {bus}
        if len(is_extendable) > 1 or outside - self._buses or any(map(_has_more_ports, links)):
            store.refuse(
                "A Store and its links must serve electricity alone, and be all extendable or "
                "all fixed. Make it a StorageUnit."
            )
            return
        store.note("A Store and its links are one store.")
        if is_pair and is_extendable == {True}:
            store.note(
                "A new store's charger is as large as its discharger's output, and both are paid "
                "for. PyPSA sizes each by itself."
            )
        self._add_store(store, links, min(outside), _storage_unit(store, links[0], links[-1]))

    def _add_store(self, store: Asset, links: list[Asset], bus: str, row: dict[str, Any]) -> None:
        row |= {"bus": bus, "carrier": store.carrier or text(store.row["bus"] if links else "")}
        parts = (store, *links)
        unit = self._in_place_of(parts, "StorageUnit", row)
        if any((part.is_active != unit.is_active).any() for part in parts):
            store.note("A store serves, and is paid for, only while its links and Store all do.")
        if unit.is_active.any():
            self.storage_units.append(unit)
        if store.number("e_initial"):
            store.note("stores.e_initial is left out.")
        store.ignore("e_cyclic", "e_cyclic_per_period", "e_initial_per_period")
        for part in parts:
            part.note_the_unread()

    def _in_place_of(self, parts: tuple[Asset, ...], kind: str, row: dict[str, Any]) -> Asset:
        """An asset with the first part's name, which is active while all the parts are."""
        component = self._network.c[kind]
        row = component.defaults["default"].to_dict() | row
        row["build_year"] = built = max(part.row["build_year"] for part in parts)
        row["lifetime"] = min(p.row["lifetime"] - (built - p.row["build_year"]) for p in parts)
        new = Asset(component, parts[0].name, row, self._timeline, self._log)
        new.series = {}
        return new

    def _convert_fuel_bus(self, bus: str) -> None:
        """Turns the links from a fuel's bus into generators, if it has one unlimited supply."""
        links = [link for link in self._links if bus in (link.row["bus0"], link.row["bus1"])]
        supplies = self._at(bus)
        if len(supplies) != 1 or (supply := supplies[0]) not in self.generators:
            return
        is_grid = bus in self._buses and (self._has_lines(bus) or any(map(_is_line, links)))
        if is_grid or not all(self._makes_power(link, bus) for link in links):
            return
        if not _is_unlimited(supply, links):
            supply.refuse(
                "A scenario's fuel has a price and no limit. Give its generator "
                "p_nom_extendable = True, and no capital_cost, p_min_pu or limit."
            )
        self._links = [link for link in self._links if link not in links]
        self._buses.discard(bus)
        self.generators.remove(supply)
        self.generators += [self._plant(link, supply) for link in links]
        supply.note_the_unread()

    def _makes_power(self, link: Asset, fuel_bus: str) -> bool:
        return bool(
            link.row["bus1"] in self._buses - {fuel_bus}
            and not _has_more_ports(link)
            and link.in_service("efficiency").min() > 0
            and link.in_service("p_min_pu").min() >= 0
        )

    def _plant(self, link: Asset, supply: Asset) -> Asset:
        """The generator that replaces a link, with sizes and costs per MW of output, not fuel."""
        efficiency = link.mean("efficiency")
        row: dict[str, Any] = {"bus": link.row["bus1"], "carrier": link.carrier or supply.carrier}
        row["efficiency"] = efficiency * supply.mean("efficiency")
        for keys, factor in (
            (("p_nom", "p_nom_min", "p_nom_max", "p_nom_mod", "p_nom_set"), efficiency),
            (("capital_cost", "fom_cost"), 1 / efficiency),
            (("p_nom_extendable", "forced_outage_rate", "capacity_credit"), 1),
        ):
            given = {key: link.optional(key) for key in keys}
            row |= {key: round(v * factor, 9) for key, v in given.items() if v is not None}
        plant = self._in_place_of((link,), "Generator", row)
        plant.co2_t = supply.co2_t
        cost = link.by_snapshot("marginal_cost") + supply.by_snapshot("marginal_cost")
        plant.series = {key: link.by_snapshot(key) for key in ("p_min_pu", "p_max_pu")}
        plant.series["marginal_cost"] = cost / efficiency
        plant.note("A link from a fuel's bus is a plant, with that fuel's price and CO2.")
        link.note_the_unread()
        return plant

    def _drop_the_grid(self) -> None:
        for link in self._links:
            if {link.row["bus0"], link.row["bus1"]} - self._buses or not _is_line(link):
                link.refuse(
                    "A link that converts energy cannot be left out as transmission is. Make a "
                    "plant a generator, with its fuel in marginal_cost, and a consumer a load."
                )
        if len(self._buses) > 1:
            self._log.note(
                f"{len(self._buses):,} buses are one copper plate, even where nothing joins them."
            )
        for table, names in self._branches():
            if names:
                self._log.note(f"The {table} are left out, with limits, losses and costs.", *names)

    def _branches(self) -> Iterator[tuple[str, list[str]]]:
        yield "links", [link.name for link in self._links]
        for table in ("lines", "transformers", "shunt_impedances"):
            yield table, list(self._network.c[table].static.index)


def _has_more_ports(link: Asset) -> bool:
    ports = (key for key in link.row if key[:3] == "bus" and key[3:].isdigit() and int(key[3:]) > 1)
    return any(text(link.row[port]) for port in ports)


def _is_line(link: Asset) -> bool:
    efficiency = link.in_service("efficiency")
    is_efficient = _LEAST_LINE_EFFICIENCY <= efficiency.min() <= efficiency.max() <= 1
    return bool(is_efficient and not _has_more_ports(link))


def _is_two_way(link: Asset) -> bool:
    """Whether the link runs both ways without loss. A lossy one would gain energy in reverse."""
    return bool((link.in_service("p_min_pu") == -1).all() and link.mean("efficiency") == 1)


def _is_unlimited(supply: Asset, links: list[Asset]) -> bool:
    needed_mw = min(sum(link.most_size() for link in links), _AMPLE_FUEL_MW)
    supply.ignore("p_nom", "p_nom_max", "capital_cost")
    return bool(
        supply.is_active.all()
        and supply.most_size() * float(supply.in_service("p_max_pu").min()) >= needed_mw
        and not (supply.number("p_nom_extendable") and supply.number("capital_cost"))
        and not supply.in_service("p_min_pu").any()
        and (supply.number("sign"), supply.number("e_sum_max")) == (1, math.inf)
    )


def _unlinked_storage_unit(store: Asset) -> dict[str, Any]:
    row = {f"energy_{key}": store.number(key) for key in ("capital_cost", "fom_cost")}
    row |= {key: store.number(key) for key in ("e_nom", "e_nom_max")}
    return row | {"p_nom_extendable": store.number("e_nom_extendable"), "max_hours": None}


def _storage_unit(store: Asset, charger: Asset, discharger: Asset) -> dict[str, Any]:
    """The attributes of the storage unit that equals a Store with these links.

    A link's p_nom measures its input, and a storage unit's p_nom measures its output.
    """
    efficiency = discharger.mean("efficiency")
    row = {"efficiency_store": charger.mean("efficiency"), "efficiency_dispatch": efficiency}
    if efficiency <= 0:
        return row | {"p_nom": 0.0}
    for key in ("capital_cost", "fom_cost"):
        row[key] = discharger.number(key) / efficiency
        row[key] += 0.0 if charger is discharger else charger.number(key)
        row[f"energy_{key}"] = store.number(key)
    if store.number("e_nom_extendable"):
        return row | {
            "p_nom_extendable": True,
            "p_nom_max": min(
                discharger.number("p_nom_max") * efficiency, charger.number("p_nom_max")
            ),
            "e_nom_max": store.number("e_nom_max"),
            "max_hours": None,
        }
    power_mw = discharger.number("p_nom") * efficiency
    sizes = {store: "e_nom", charger: "p_nom", discharger: "p_nom"}
    yearly_cost = sum(part.number("fom_cost") * part.number(key) for part, key in sizes.items())
    return row | {
        "p_nom": power_mw,
        "fom_cost": yearly_cost / (power_mw or 1),
        "p_min_pu": -charger.number("p_nom") / (power_mw or 1),
        "max_hours": store.number("e_nom") / (power_mw or 1),
    }
