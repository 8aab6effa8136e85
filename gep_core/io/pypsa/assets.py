"""Reads the attributes of one generator, store, load or link of a network."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from gep_core.io.pypsa.conventions import OWN_KEYS
from gep_core.io.pypsa.conversion_log import ConversionLog
from gep_core.io.pypsa.timeline import NetworkTimeline
from gep_core.support.arrays import Floats

_WITHOUT_EFFECT = {
    *("name", "bus", "bus0", "bus1", "type", "carrier", "control", "q_set", "weight", "active"),
    *("build_year", "lifetime", "overnight_cost", "discount_rate", OWN_KEYS),
}
"""Attributes never reported as left out: `Asset` applies them, or they do not matter on one bus."""


class Asset:
    """One row of a PyPSA component's table.

    It records which attributes were read, so that the others can be reported as left out.
    """

    def __init__(
        self,
        component: Any,
        name: str,
        row: dict[str, Any],
        timeline: NetworkTimeline,
        log: ConversionLog,
    ) -> None:
        self.component, self.name, self.row = component, name, row
        self.timeline, self.log = timeline, log
        self.carrier = text(row.get("carrier"))
        emissions = component.n.carriers["co2_emissions"]
        self.co2_t = float(emissions.get(row.get("carrier"), 0.0))
        """For one MWh of its fuel."""
        self.size_key = "e_nom" if component.name == "Store" else "p_nom"
        self.own = own_keys(row.get(OWN_KEYS))
        self._read = set(_WITHOUT_EFFECT)
        self.series = {key: t[name] for key, t in component.dynamic.items() if name in t.columns}
        starts = np.array(timeline.starts)
        self.is_active = np.full(len(starts), bool(row.get("active", True)))
        if timeline.has_periods and "build_year" in row:
            built = row["build_year"]
            self.is_active &= (built <= starts) & (starts < built + row["lifetime"])

    def note(self, what: str) -> None:
        self.log.note(what, self.name)

    def refuse(self, why: str) -> None:
        self.log.refuse(why, self.name)

    def optional(self, key: str) -> float | None:
        self._read.add(key)
        value: Any = self.row.get(key)
        if pd.isna(value) or value == "":
            return None
        try:
            return float(value)
        except ValueError:
            raise self.log.error(f"{self.name!r} has {key} = {value!r}. Give a number.") from None

    def number(self, key: str) -> float:
        if (value := self.optional(key)) is None:
            raise self.log.error(f"{self.name!r} has no {key}. Give a number.")
        return value

    def most_size(self) -> float:
        """The largest p_nom that PyPSA may give it."""
        return self.number("p_nom_max" if self.number("p_nom_extendable") else "p_nom")

    def size_range(self) -> tuple[float, float]:
        """The least and the most that PyPSA may build of an extendable asset."""
        least, most, module, pinned = (
            float(self.row[f"{self.size_key}_{end}"]) for end in ("min", "max", "mod", "set")
        )
        if not math.isnan(pinned):
            return pinned, pinned
        if module > 0 and math.isfinite(least):
            least = min(math.ceil(least / module - 1e-9) * module, max(least, most))
        return least, most

    def by_period(self, key: str) -> Floats:
        """The attribute by period and hour. A static attribute has one value for each period."""
        if key not in self.series:
            return np.full((len(self.is_active), 1), self.number(key))
        rows = self.timeline.by_period(self.by_snapshot(key).to_numpy(float))
        if not np.isfinite(rows[self.is_active]).all():
            raise self.log.error(
                f"{self.name!r} lacks a number for {key} in some snapshots. Fill the gaps."
            )
        return rows

    def by_snapshot(self, key: str) -> "pd.Series[float]":
        if key not in self.series:
            return pd.Series(self.number(key), self.component.snapshots)
        self._read.add(key)
        return pd.to_numeric(self.series[key], "coerce")

    def in_service(self, key: str) -> Floats:
        """Like `by_period`, but only for the periods in which the asset is active."""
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
        """Notes each attribute that differs from its default and was never read."""
        defaults, table = self.component.defaults, self.component.list_name
        for key, value in self.row.items():
            if key in self._read:
                continue
            if key not in defaults.index:
                if text(value):
                    self.log.note(f"Columns of {table} that PyPSA lacks are left out.", key)
            elif defaults.at[key, "status"].startswith("Input"):
                values = pd.Series(self.series.get(key, [value])).dropna()
                if (values != defaults.at[key, "default"]).any():
                    self.note(f"{table}.{key} is left out.")


def text(value: object) -> str:
    return "" if value is None or value != value else " ".join(str(value).split())


def own_keys(value: object) -> dict[str, Any]:
    """The scenario keys that `to_network` stored as JSON, or {} if the value is anything else."""
    try:
        value = json.loads(value) if isinstance(value, str) else value
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}
