"""assetra's side of `benchmarks.monte_carlo`. It runs in assetra's own environment.

It reads a task as JSON, and writes each case's short hours and unserved MWh by simulated year.
"""

import json
import sys
import warnings

import numpy as np
import xarray as xr
from assetra.simulation import ProbabilisticSimulation
from assetra.system import EnergySystemBuilder
from assetra.units import DemandUnit, StochasticUnit, StorageUnit

YEARS_AT_ONCE = 250


def net_capacity(units, hours, years, so_far=None):
    builder = EnergySystemBuilder()
    for unit in units:
        builder.add_unit(unit)
    simulation = ProbabilisticSimulation(hours[0], hours[-1], years)
    simulation.assign_energy_system(builder.build())
    simulation.run(so_far)
    return simulation.net_hourly_capacity_matrix


def battery(power_mw, hours, efficiency):
    """assetra loses half on the way out, so it must hold more to deliver for as many hours."""
    energy_mwh = power_mw * hours / efficiency**0.5
    return StorageUnit(1, power_mw, power_mw, power_mw, energy_mwh, efficiency, initial_soc=0.5)


def main():
    warnings.filterwarnings("ignore", "Converting non-nanosecond")
    task = json.load(sys.stdin)
    np.random.seed(task["seed"])
    hours = xr.date_range("2020-01-01", periods=len(task["net_load_mw"][0]), freq="h")

    def hourly(values):
        return xr.DataArray(np.zeros(len(hours)) + values, coords={"time": hours})

    fleet = [
        StochasticUnit(number, size_mw, hourly(size_mw), hourly(rate))
        for number, (size_mw, rate) in enumerate(task["units"])
    ]
    losses = [[] for _ in task["battery_mw"]]
    for done in range(0, task["years"], YEARS_AT_ONCE):
        years = min(YEARS_AT_ONCE, task["years"] - done)
        available = net_capacity(fleet, hours, years)
        for case, power_mw in enumerate(task["battery_mw"]):
            units = [DemandUnit(0, hourly(task["net_load_mw"][case]))]
            if power_mw:
                units.append(battery(power_mw, task["storage_hours"], task["efficiency"]))
            short_mw = -net_capacity(units, hours, years, available.copy()).to_numpy().clip(max=0)
            # Its own LossOfLoadHours has no tolerance, and so counts the battery's rounding errors.
            short_hours = (short_mw > task["tolerance_mw"]).sum(axis=1)
            losses[case] += np.column_stack([short_hours, short_mw.sum(axis=1)]).tolist()
    json.dump(losses, sys.stdout)


if __name__ == "__main__":
    main()
