"""A network's generators, stores and loads on one copper plate."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gep_core.compiled import Floats
from gep_core.pypsa.conventions import OWN_KEYS, Network
from gep_core.pypsa.findings import Findings
from gep_core.pypsa.timeline import Timeline

_ELECTRICITY = {"", "ac", "dc", "electricity", "elec", "power", "low voltage"}
_LEAST_LINE_EFFICIENCY = 0.85
_WITHOUT_EFFECT = {
    *("name", "bus", "bus0", "bus1", "type", "carrier", "control", "q_set", "weight", "active"),
    *("build_year", "lifetime", "overnight_cost", "discount_rate", OWN_KEYS),
}
"""On one plate, or once `Asset` has applied them."""


class Asset:
    """One row of a component's table. It remembers what was read, and so can list the rest."""

    def __init__(
        self,
        component: Any,
        name: str,
        row: dict[str, Any],
        timeline: Timeline,
        findings: Findings,
    ) -> None:
        self.component, self.name, self.row = component, name, row
        self.timeline, self.findings = timeline, findings
        self.carrier = text(row.get("carrier"))
        self.own = own_keys(row.get(OWN_KEYS))
        self._read = set(_WITHOUT_EFFECT)
        self.series = {key: t[name] for key, t in component.dynamic.items() if name in t.columns}
        starts = np.array(timeline.starts)
        self.is_active = np.full(len(starts), bool(row.get("active", True)))
        if timeline.has_periods and "build_year" in row:
            built = row["build_year"]
            self.is_active &= (built <= starts) & (starts < built + row["lifetime"])

    def note(self, what: str) -> None:
        self.findings.note(what, self.name)

    def refuse(self, why: str) -> None:
        self.findings.refuse(why, self.name)

    def optional(self, key: str) -> float | None:
        self._read.add(key)
        if pd.isna(value := self.row.get(key)) or value == "":
            return None
        try:
            return float(value)
        except ValueError:
            raise self.findings.error(
                f"{self.name!r} has {key} = {value!r}. Give a number."
            ) from None

    def number(self, key: str) -> float:
        if (value := self.optional(key)) is None:
            raise self.findings.error(f"{self.name!r} has no {key}. Give a number.")
        return value

    def by_period(self, key: str) -> Floats:
        """A row of hours for each period, or of one value if the attribute is static."""
        if key not in self.series:
            return np.full((len(self.is_active), 1), self.number(key))
        self._read.add(key)
        rows = self.timeline.by_period(pd.to_numeric(self.series[key], "coerce").to_numpy(float))
        if not np.isfinite(rows[self.is_active]).all():
            raise self.findings.error(f"{self.name!r} lacks a number for {key} in some snapshots.")
        return rows

    def in_service(self, key: str) -> Floats:
        rows: Floats = self.by_period(key)[self.is_active]
        return rows

    def hourly(self, key: str) -> Floats:
        shape = self.timeline.one_shape(self.in_service(key), key, self.name)
        return np.broadcast_to(shape, sum(self.timeline.year_hours))

    def mean(self, key: str) -> float:
        rows = self.in_service(key)
        if np.ptp(rows) == 0:
            return float(rows[0, 0])
        self.note(f"{key} varies, and its mean is used.")
        return float(rows.mean())

    def ignore(self, *keys: str) -> None:
        self._read.update(keys)

    def note_the_unread(self) -> None:
        defaults, table = self.component.defaults, self.component.list_name
        for key, value in self.row.items():
            if key in self._read:
                continue
            if key not in defaults.index:
                if text(value):
                    self.findings.note(f"Columns of {table} that PyPSA lacks are left out.", key)
            elif defaults.at[key, "status"].startswith("Input"):
                values = pd.Series(self.series.get(key, [value])).dropna()
                # Before PyPSA 1.0, p_set was 0 unless set.
                if (values != (0 if key == "p_set" else defaults.at[key, "default"])).any():
                    self.note(f"{table}.{key} is left out.")


def text(value: object) -> str:
    return "" if value is None or value != value else " ".join(str(value).split())


def own_keys(value: object) -> dict[str, Any]:
    """What `to_network` kept of a scenario. Anything else under that name is not ours."""
    try:
        value = json.loads(value) if isinstance(value, str) else value
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


class CopperPlate:
    """Merges the electricity buses, and refuses other sectors."""

    def __init__(self, network: Network, timeline: Timeline, findings: Findings) -> None:
        self._network, self._timeline, self._findings = network, timeline, findings
        self.generators, self.loads = self._assets("Generator"), self._assets("Load")
        self.storage_units, self._links = self._assets("StorageUnit"), self._assets("Link")
        carriers = {bus: text(c).casefold() for bus, c in network.buses["carrier"].items()}
        self._buses = {bus for bus, carrier in carriers.items() if carrier in _ELECTRICITY}
        if len(set(carriers.values())) == 1:
            self._buses = set(carriers)
        for store in self._assets("Store"):
            self._fold(store)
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
            static = static.assign(capital_cost=component.capital_cost)
        for key, curves in component.piecewise.items():
            if not curves.empty:
                self._findings.refuse(
                    f"{component.list_name}.{key} is piecewise, which a scenario cannot hold. "
                    "Give one value."
                )
        for key, series in component.dynamic.items():
            if len(unknown := series.columns.difference(static.index)):
                what = f"{component.list_name}.{key} has series for names that no asset has."
                self._findings.refuse(f"{what} Mend or remove them.", *unknown)
        assets = [
            Asset(component, name, row, self._timeline, self._findings)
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

    def _fold(self, store: Asset) -> None:
        """A Store on a bus of its own, with a link in and a link out, is a storage unit."""
        bus = store.row["bus"]
        into = [link for link in self._links if link.row["bus1"] == bus]
        out = [link for link in self._links if link.row["bus0"] == bus]
        others = (*self.generators, *self.loads, *self.storage_units)
        if len(into) != 1 or len(out) != 1 or any(each.row["bus"] == bus for each in others):
            store.refuse(
                "A Store needs a bus of its own, with one link in and one link out, or its power "
                "is unknown. Make it a StorageUnit."
            )
            return
        parts = charger, discharger = into[0], out[0]
        self._links = [link for link in self._links if link not in parts]
        self._buses.discard(bus)
        is_extendable = {bool(link.number("p_nom_extendable")) for link in parts}
        is_extendable.add(bool(store.number("e_nom_extendable")))
        outside = {charger.row["bus0"], discharger.row["bus1"]}
        if len(is_extendable) > 1 or outside - self._buses or any(map(_has_more_ports, parts)):
            store.refuse(
                "A Store and its two links must serve electricity alone, and be all extendable or "
                "all fixed. Make it a StorageUnit."
            )
            return
        units = self._network.c["StorageUnit"]
        row = units.defaults["default"].to_dict() | _storage_unit(store, charger, discharger)
        row |= {key: store.row[key] for key in ("build_year", "lifetime")}
        row |= {"bus": discharger.row["bus1"], "carrier": store.carrier or text(bus)}
        unit = Asset(units, store.name, row, self._timeline, self._findings)
        unit.series = {}
        unit.note("A Store and its two links are one store.")
        self.storage_units.append(unit)
        store.ignore("e_cyclic", "e_cyclic_per_period", "e_initial_per_period")
        for part in (store, *parts):
            part.note_the_unread()

    def _drop_the_grid(self) -> None:
        for link in self._links:
            ends, efficiency = {link.row["bus0"], link.row["bus1"]}, link.in_service("efficiency")
            is_line = _LEAST_LINE_EFFICIENCY <= efficiency.min() <= efficiency.max() <= 1
            if ends - self._buses or _has_more_ports(link) or not is_line:
                link.refuse(
                    "A link that converts energy cannot be left out as transmission is. Make a "
                    "plant a generator, with its fuel in marginal_cost, and a consumer a load."
                )
        if len(self._buses) > 1:
            self._findings.note(
                f"{len(self._buses):,} buses are one copper plate, even where nothing joins them."
            )
        for table, names in self._branches():
            if names:
                self._findings.note(
                    f"The {table} are left out, with limits, losses and costs.", *names
                )

    def _branches(self) -> Iterator[tuple[str, list[str]]]:
        yield "links", [link.name for link in self._links]
        for table in ("lines", "transformers", "shunt_impedances"):
            yield table, list(self._network.c[table].static.index)


def _has_more_ports(link: Asset) -> bool:
    ports = (key for key in link.row if key[:3] == "bus" and key[3:].isdigit() and int(key[3:]) > 1)
    return any(text(link.row[port]) for port in ports)


def _storage_unit(store: Asset, charger: Asset, discharger: Asset) -> dict[str, Any]:
    """Its attributes. A link's p_nom is what goes in, and a storage unit's what comes out."""
    efficiency = discharger.mean("efficiency")
    row = {"efficiency_store": charger.mean("efficiency"), "efficiency_dispatch": efficiency}
    if efficiency <= 0:
        return row | {"p_nom": 0.0}
    for key in ("capital_cost", "fom_cost"):
        row[key] = charger.number(key) + discharger.number(key) / efficiency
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
    return row | {
        "p_nom": power_mw,
        "p_min_pu": -charger.number("p_nom") / (power_mw or 1),
        "max_hours": store.number("e_nom") / (power_mw or 1),
    }
