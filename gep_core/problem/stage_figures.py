"""The figures of one fleet in one stage, from the plain simulation."""

from typing import NamedTuple

import numpy as np

from gep_core.operation.load import output_mw
from gep_core.operation.simulation import Production, Simulator, hourly_net_load
from gep_core.problem.model import Model
from gep_core.problem.plan import PricedStage
from gep_core.support.arrays import Floats, Ints


class _HourlyBalance(NamedTuple):
    served_mwh: Floats
    """By plant: for profile plants and stores."""
    curtailed_mwh: float
    storage_output_mwh: float


class StageSimulator:
    """Simulates a fleet only once in stages of futures that operate alike."""

    def __init__(self, model: Model) -> None:
        load = model.system.load._replace(counts_days=model.scenario.demand.hourly is not None)
        self._model, self._simulator = model, Simulator(model.system._replace(load=load))
        self._alike = model.tree.first_alike().tolist()
        self._known: dict[tuple[int, bytes], PricedStage] = {}
        plants = model.inventory.plants
        self._profiles = [index for index, plant in enumerate(plants) if plant.kind == "profile"]
        outputs_mw = np.array([output_mw(plants[index]) for index in self._profiles])
        self._outputs_mw = outputs_mw.reshape(len(self._profiles), len(model.system.load.shape))
        self._unit_mw = np.array([plant.capacity_mw for plant in plants], dtype=float)

    def simulate(self, node: int, units: Ints) -> PricedStage:
        """`units` is by plant. Of the costs, only those of the dispatch are filled in."""
        key = self._alike[node], units.tobytes()
        if key not in self._known:
            year = self._simulator.simulate(node, units[self._model.inventory.plant_of_column])
            self._known[key] = self._figures(node, units, year)
        return self._known[key]

    def _figures(self, stage: int, units: Ints, year: Production) -> PricedStage:
        system, plants = self._model.system, self._model.inventory.plants
        plant_mw = units * self._unit_mw
        capacity_mw = float(plant_mw.sum())
        firm_mw = (plant_mw * [plant.capacity_credit for plant in plants]).sum()
        fuels, names = [plant.fuel for plant in plants], [plant.name for plant in plants]
        served_mwh, curtailed_mwh, storage_output_mwh = self._hourly_balance(stage, units, year)
        thermal, is_store = (
            system.thermal.merit_order[stage],
            system.load.stores.store_of_plant >= 0,
        )
        served_mwh[thermal["plant"]] = year.thermal_mwh
        served_mwh[system.reservoirs.plants[stage]["plant"]] = year.reservoir_mwh
        demand_mwh = float(system.stages[stage]["demand_mwh"])
        unserved_mwh, lolp, lole_hours = year.reliability
        other_mwh = float(year.thermal_mwh @ ~thermal["is_renewable"]) + unserved_mwh
        return PricedStage(
            capacity_mw=capacity_mw,
            reserve_margin=float(firm_mw / system.stages[stage]["peak_mw"] - 1.0),
            lolp=lolp,
            eens_mwh=unserved_mwh,
            demand_mwh=demand_mwh,
            fuel_shares=_summed(fuels, plant_mw / (capacity_mw or 1.0)),
            energy_mwh=_summed(fuels, served_mwh),
            co2_t=float(year.thermal_mwh @ thermal["co2_t_per_mwh"]),
            renewable_share=max(0.0, 1.0 - other_mwh / (demand_mwh or 1.0)),
            lole_hours=lole_hours,
            plant_energy_mwh=_summed(names, served_mwh),
            curtailed_mwh=curtailed_mwh,
            storage_output_mwh=storage_output_mwh,
            storage_loss_mwh=max(0.0, -float(served_mwh @ is_store)),
            lole_days=year.lole_days,
            variable_cost=float((year.thermal_mwh * thermal["cost_per_mwh"]).sum()),
            unserved_energy_cost=unserved_mwh * system.unserved_cost_per_mwh,
            co2_shadow_price_per_t=year.co2_shadow_price_per_t,
        )

    def _hourly_balance(self, stage: int, units: Ints, year: Production) -> _HourlyBalance:
        """The energy of profile plants and stores.

        Each hour's curtailment is shared between the profile plants in proportion to their output.
        A store's energy is shared between its plants in proportion to their capacity, and so is
        what the stores give and draw beyond their schedule.
        """
        system, profiles, served_mwh = self._model.system, self._profiles, np.zeros(len(units))
        stores = np.flatnonzero(system.load.stores.store_of_plant >= 0)
        if not profiles and len(stores) == 0:
            return _HourlyBalance(served_mwh, 0.0, 0.0)
        store_of, store_mw = (
            system.load.stores.store_of_plant[stores],
            (units * self._unit_mw)[stores],
        )
        shares = store_mw / np.maximum(np.bincount(store_of, store_mw)[store_of], 1e-300)
        of_all = store_mw / (store_mw.sum() or 1.0)
        served_mwh[stores] = of_all * (year.rescued_mwh - year.recharge_mwh)
        curtailed_mwh, output_mwh = 0.0, year.rescued_mwh
        fleet = units[self._model.inventory.plant_of_column]
        for index, (start, hours, _, chance) in enumerate(system.load.periods.cases.tolist()):
            net_mw = hourly_net_load(system, stage, fleet, index)
            unit_mw = self._outputs_mw[:, start : start + hours]
            offered_mw, spilled_mw = units[profiles] @ unit_mw, -net_mw[-1].clip(max=0)
            used = 1 - np.divide(spilled_mw, offered_mw, out=np.zeros(hours), where=offered_mw > 0)
            given_mw = -np.diff(net_mw, axis=0)
            served_mwh[profiles] += chance * units[profiles] * (unit_mw @ used)
            served_mwh[stores] += chance * shares * given_mw.sum(axis=1)[store_of]
            curtailed_mwh += chance * spilled_mw.sum()
            output_mwh += chance * given_mw.clip(0).sum()
        return _HourlyBalance(served_mwh, float(curtailed_mwh), float(output_mwh))


def _summed(labels: list[str], by_plant: Floats) -> dict[str, float]:
    sums = dict.fromkeys(labels, 0.0)
    for label, amount in zip(labels, by_plant.tolist(), strict=True):
        sums[label] += amount
    return sums
