"""Draws a power system as the tables of a scenario file, as yet without limits.

Only `Random.random` is used, since Python keeps its sequence from release to release.
"""

import math
from itertools import cycle, islice
from random import Random
from typing import Any, Literal

from gep_core.io.generating import technologies as tech
from gep_core.io.generating.technologies import Technology

Kind = Literal["thermal", "hydro", "hourly", "closures", "futures"]
Table = dict[str, Any]

STEP_MW = 25
"""Every unit's size is a multiple of this, so that outages are simulated exactly and quickly."""
SEASON_HOURS = {"dry": 2920, "wet": 2920, "mild": 2920}

_GAS = (tech.TURBINE, tech.COMBINED_CYCLE)
_CANDIDATES: dict[Kind, tuple[Technology, ...]] = {
    "hydro": (*_GAS, tech.DAM, tech.BIOMASS, tech.COAL, tech.NUCLEAR, tech.ENGINES),
    "hourly": (
        tech.COMBINED_CYCLE,
        tech.WIND,
        tech.SOLAR,
        tech.TURBINE,
        tech.BATTERY,
        tech.NUCLEAR,
    ),
}
_EXISTING_SHARES = (
    (tech.COAL, 0.35),
    (tech.COMBINED_CYCLE, 0.35),
    (tech.NUCLEAR, 0.15),
    (tech.TURBINE, 0.15),
)


def rounded(value: float, digits: int = 3) -> float:
    """The value to so many significant digits, as a person would write it."""
    short = float(f"{value:.{digits}g}")
    return int(short) if short.is_integer() else short


def plan_shape(kind: Kind, size: int) -> tuple[int, int, int]:
    """The stages, columns and futures of a plausible plan with about `size` cells."""
    futures = 1 if kind != "futures" else 2 if size < 60 else 4 if size < 200 else 6
    usual_columns = 1.2 * size**0.41

    def misfit(shape: tuple[int, int, int]) -> float:
        stages, columns, _ = shape
        common = _common_stages(stages)
        cells = columns * (common + futures * (stages - common))
        return 5 * abs(math.log(cells / size)) + abs(math.log(columns / usual_columns))

    shapes = ((stages, columns, futures) for stages in range(2, 51) for columns in range(3, 21))
    return min(shapes, key=misfit)


def _common_stages(stages: int) -> int:
    """The stages before futures part."""
    return max(1, stages // 3)


class SystemDraw:
    """One draw. Whatever is random comes from `between` and `whole`."""

    def __init__(self, kind: Kind, size: int, seed: int) -> None:
        self.kind = kind
        self.stages, self._columns, self._futures = plan_shape(kind, size)
        self._random = Random(f"{kind} {size} {seed}").random
        self._stage_years = max(1, min(4, 40 // self.stages))
        # Short stages go with a large system, so that each stage still needs a few units.
        self._peak_mw = self.between(9_000, 15_000) / math.sqrt(self._stage_years)
        years = self.stages * self._stage_years
        self._growth = self.between(0.6, 1) * min(0.04, 0.9 / years)

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self._random()

    def whole(self, low: int, high: int) -> int:
        return int(self.between(low, high + 1))

    def document(self) -> Table:
        closing = max(1, self._columns // 3) if self.kind == "closures" else 0
        document: Table = {
            "horizon": {
                "stage_years": self._stage_years,
                "lead_years": self._stage_years,
                "discount_rate": rounded(self.between(0.05, 0.09), 2),
            },
            "demand": {"peak_mw": self._path(self._peak_mw, self._growth)},
            "limits": {},
            "costs": {"salvage": "annuity", "unserved_energy_per_mwh": 1000 * self.whole(2, 6)},
            "fuel": {},
            "existing": self._existing(closing),
            "candidate": self._candidates(self._columns - closing),
        }
        if self.kind == "hourly":
            climate, seed = ("hot", "cold")[self.whole(0, 1)], self.whole(1, 9999)
            document["demand"]["hourly"] = {"made_up": "load", "climate": climate, "seed": seed}
        else:
            document["demand"]["base_load_fraction"] = rounded(self.between(0.35, 0.55), 2)
        if self.kind == "hydro":
            document |= self._seasons_and_droughts()
        if self.kind == "closures":
            document["costs"]["carbon_price_per_t"] = self._ramp(5, self.between(30, 70))
        if self.kind == "futures":
            document["future"] = self._possible_futures(document["demand"]["peak_mw"])
        burnt = {plant["fuel"] for plant in (*document["existing"], *document["candidate"])}
        for fuel, (price, co2_t) in tech.FUELS.items():
            if fuel in burnt:
                prices = self._path(self._near(price, 0.2), self.between(0, 0.015))
                document["fuel"][fuel] = {"price": prices, "co2_t": co2_t}
        return document

    def _near(self, usual: float, spread: float = 0.12) -> float:
        return rounded(usual * self.between(1 - spread, 1 + spread))

    def _path(self, first: float, yearly_growth: float) -> list[float]:
        years = range(0, self.stages * self._stage_years, self._stage_years)
        return [rounded(first * (1 + yearly_growth) ** year) for year in years]

    def _ramp(self, first: float, last: float, flat_stages: int = 1) -> list[float]:
        """Stays at `first` for `flat_stages`, and then goes straight to `last`."""
        steps = [max(0, stage + 1 - flat_stages) for stage in range(self.stages)]
        return [rounded(first + (last - first) * step / steps[-1]) for step in steps]

    def _plant(self, name: str, technology: Technology, wear: float = 1.0) -> Table:
        """The keys of any plant. An old one burns more and fails more, by the factor `wear`."""
        unit_mw = STEP_MW * round(technology.unit_mw * self.between(0.7, 1.3) / STEP_MW)
        plant: Table = {
            "name": name,
            "fuel": technology.fuel,
            "capacity_mw": unit_mw,
            "fixed_cost_per_kw_month": self._near(technology.fixed_cost_per_kw_month * wear),
        }
        if technology is tech.DAM:
            usual_mw = unit_mw * self.between(0.4, 0.55)
            flows = zip(SEASON_HOURS.values(), (0.65, 1.4, 0.95), strict=True)
            plant["energy_limit_mwh"] = [self._near(usual_mw * hours * x) for hours, x in flows]
        elif technology is tech.BATTERY:
            plant |= {"storage_hours": 4, "round_trip_efficiency": 0.86, "capacity_credit": 0.8}
        elif technology in (tech.WIND, tech.SOLAR):
            plant["profile"] = {"made_up": technology.fuel, "site": self.whole(1, 99)}
            plant["capacity_credit"] = 0.1
        else:
            plant["heat_rate"] = self._near(technology.heat_rate * wear, 0.06)
            plant["variable_cost_per_mwh"] = rounded(self.between(2, 5), 2)
            outages = technology.forced_outage_rate * wear * self.between(0.7, 1.3)
            plant["forced_outage_rate"] = rounded(outages, 2)
            if technology is tech.BIOMASS:
                plant["renewable"] = True
            if self.kind == "hydro":
                plant["maintenance_days"] = self.whole(10, 30)
        return plant

    def _existing(self, closing: int) -> list[Table]:
        """A fleet a little above the first peak. Part of it retires, or may be closed."""
        fleet_mw = self._peak_mw * self.between(1.02, 1.1)
        plants = []

        def add(name: str, technology: Technology, mw: float) -> Table:
            plant = self._plant(name, technology, wear=self.between(1.03, 1.2))
            plant["units"] = max(1, round(mw / plant["capacity_mw"]))
            plants.append(plant)
            return plant

        for number, technology in enumerate(islice(cycle((tech.COAL, tech.LIGNITE)), closing), 1):
            plant = add(f"Ageing {technology.fuel} {number}", technology, 0.4 * fleet_mw / closing)
            upkeep = plant["fixed_cost_per_kw_month"]
            plant["fixed_cost_per_kw_month"] = self._ramp(upkeep, upkeep * self.between(1.5, 3))
            plant |= {"may_retire": True, "retirement_cost_per_kw": self._near(100, 0.5)}
        if self.kind == "hydro":
            add("Lakes", tech.DAM, 0.25 * fleet_mw)
            add("River", tech.DAM, 0.15 * fleet_mw)
        rest_mw = fleet_mw - sum(plant["units"] * plant["capacity_mw"] for plant in plants)
        for technology, share in _EXISTING_SHARES:
            name, mw = technology.name.lower(), share * rest_mw
            if technology is not tech.NUCLEAR:
                old = add(f"Old {name}", technology, mw * self.between(0.15, 0.35))
                old["last_stage"] = self.whole(1, self.stages)
                mw -= old["units"] * old["capacity_mw"]
            add(f"Existing {name}", technology, mw)
        if self.kind == "hourly":
            add("Existing wind", tech.WIND, 0.15 * fleet_mw)
        return plants

    def _candidates(self, count: int) -> list[Table]:
        """Each technology in turn, and then other designs of each."""
        offered, plants = _CANDIDATES.get(self.kind, tech.THERMAL), []
        for place, technology in enumerate(islice(cycle(offered), count)):
            design = place // len(offered) + 1
            plant = self._plant(technology.name + f" {design}" * (design > 1), technology)
            # A larger unit costs less for each kW, and needs more reserve.
            scale = (plant["capacity_mw"] / technology.unit_mw) ** -0.2
            capital = self._near(technology.capital_cost_per_kw * scale, 0.08)
            is_maturing = technology in (tech.WIND, tech.SOLAR, tech.BATTERY)
            plant |= {
                "max_per_stage": max(
                    1, min(5, round(self.between(700, 1300) / technology.unit_mw))
                ),
                "capital_cost_per_kw": self._path(capital, -0.015) if is_maturing else capital,
                "lifetime_years": technology.lifetime_years,
            }
            if technology in (tech.DAM, tech.BIOMASS):
                # Sites for dams run out, however long the horizon is.
                stages = min(self.stages, 10) if technology is tech.DAM else self.stages
                plant["max_total"] = self.whole(2, 3 + stages)
            if self.kind == "futures" and technology in (tech.COAL, tech.LIGNITE, tech.NUCLEAR):
                plant["construction_years"] = self._stage_years
            plants.append(plant)
        return plants

    def _seasons_and_droughts(self) -> Table:
        peak_shares = (1, self._near(0.85, 0.08), self._near(0.85, 0.08))
        seasons = zip(SEASON_HOURS.items(), peak_shares, (0, 0.6, 0.4), strict=True)
        return {
            "season": [
                {"name": name, "hours": hours, "peak_share": peak, "maintenance_share": share}
                for (name, hours), peak, share in seasons
            ],
            "condition": [
                {"name": "drought", "probability": 0.2, "water_factor": self._near(0.6)},
                {"name": "usual", "probability": 0.8, "water_factor": 1.1},
            ],
        }

    def _possible_futures(self, peaks_mw: list[float]) -> list[Table]:
        """Two or three paths of demand and, in a large tree, two of the carbon price."""
        common = _common_stages(self.stages)
        boom_mw, carbon_price = peaks_mw[-1] * self.between(0.08, 0.16), self.between(40, 90)
        futures: list[Table] = []

        def add(group: str, name: str, probability: float, **changes: Table) -> None:
            futures.append({"name": name, "group": group, "probability": probability, **changes})

        add("demand", "boom", 0.3, demand={"flat_mw": self._ramp(0, boom_mw, common)})
        if self._futures == 6:
            add("demand", "brisk", 0.3, demand={"flat_mw": self._ramp(0, boom_mw / 2, common)})
        add("demand", "steady", 0.4 if self._futures == 6 else 0.7)
        if self._futures > 2:
            prices = self._ramp(0, carbon_price, common)
            add("policy", "strict", 0.4, costs={"carbon_price_per_t": prices})
            add("policy", "mild", 0.6)
        return futures
