"""What import and export share: PyPSA's options, capital costs and this project's attributes."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
import pypsa

from gep_core.operation.conditions import duration_curves, hourly_shape
from gep_core.problem.finance import present_values
from gep_core.scenario import Plant, Scenario
from gep_core.support.arrays import Floats, Ints

Network: TypeAlias = Any
"""A `pypsa.Network`."""

OWN_KEYS = "gep"
"""The name of the `meta` entry and of the assets' JSON column that hold the keys PyPSA lacks."""
PLANT_KEYS = {"name", "fuel", "renewable", "derated", "maintenance_days", "units_in_maintenance"}
CANDIDATE_KEYS = {"lifetime_years", "salvage_factor", "max_total", "construction_years"}
RETIREMENT_KEYS = {"may_retire", "retirement_cost_per_kw", "notice_years"}
LOAD_SHEDDING = "load shedding"
FLAT_LOAD = "flat load"
"""The name of the load that holds `demand.flat_mw`."""


@contextmanager
def pypsa_options() -> Iterator[None]:
    """Stops PyPSA from logging each step, and from asking GitHub for its newest release."""
    logger = logging.getLogger("pypsa")
    level, root = logger.level, logging.getLogger()
    # With a handler in place, PyPSA's call of `basicConfig` leaves the caller's logging alone.
    root.addHandler(placeholder := logging.NullHandler())
    logger.setLevel(logging.CRITICAL)
    try:
        with pypsa.option_context(
            "general.allow_network_requests", False, "api.legacy_string_dtype", False
        ):
            yield
    finally:
        logger.setLevel(level)
        root.removeHandler(placeholder)


def label(name: str) -> str:
    """A spreadsheet must not take a name in a CSV file for a formula."""
    return name.lstrip("=+-@ ") or "plant"


def yearly_capital_cost(scenario: Scenario) -> Floats:
    """PyPSA's `capital_cost` for one MW, by the stage in which it is built and by candidate.

    PyPSA charges it in every year to the end of the horizon, weighted like running costs. It is
    chosen so that the present value of those payments equals the investment less the salvage.
    """
    finance = present_values(scenario)
    remaining = finance.yearly[::-1].cumsum()[::-1]
    sizes_mw = [plant.capacity_mw for plant in scenario.candidate]
    net = (finance.investment - finance.salvage)[:, : len(sizes_mw)]
    cost: Floats = net / remaining[:, None] / sizes_mw
    return cost


def yearly_means(scenario: Scenario, plant: Plant, stages: range) -> dict[str, float]:
    """The keys that may be lists, and for which PyPSA has one number, over these stages."""
    cost, rate = plant.fixed_cost_per_kw_month, plant.forced_outage_rate
    if isinstance(cost, tuple):
        weights = present_values(scenario).yearly[stages]
        cost = float(np.average(np.array(cost)[stages], weights=weights))
    if isinstance(rate, tuple):
        rate = float(np.average(rate, weights=scenario.season_hours(scenario.weather_years[0])))
    return {"fixed_cost_per_kw_month": cost, "forced_outage_rate": rate}


def whole_season_hours(scenario: Scenario, year_hours: int) -> Ints:
    ends = np.rint(np.cumsum(scenario.season_hours(year_hours)))
    hours: Ints = np.diff(ends, prepend=0).astype(int)
    return hours


def load_shares(scenario: Scenario) -> Floats:
    """Each hour's load as a share of the peak.

    A season that has only a duration curve gets its hours in order of falling load.
    """
    if scenario.demand.hourly:
        return hourly_shape(scenario)
    seasons = whole_season_hours(scenario, scenario.weather_years[0])
    return np.concatenate(
        [
            np.interp(np.linspace(0, 1, hours), *corners.T)
            for hours, corners in zip(seasons, duration_curves(scenario), strict=True)
        ]
    )
