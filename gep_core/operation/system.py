"""A scenario as the arrays that compiled code reads."""

import math
from typing import NamedTuple

import numpy as np

from gep_core.compiled import record
from gep_core.compiled.simd import BLOCK
from gep_core.operation.conditions import highest_load_share
from gep_core.operation.discretisation import Discretisation, discretise, watts
from gep_core.operation.fleet import Fleet, all_plants, build_fleet, existing_units, shadow_prices
from gep_core.operation.hydro import Reservoirs, build_reservoirs
from gep_core.operation.load import Load, build_load, demand_mwh
from gep_core.problem.finance import Finance, fixed_cost_per_year, present_values
from gep_core.problem.limits import SLACK, LinearLimits, build_limits
from gep_core.problem.plan import MOST_UNITS
from gep_core.scenario import Scenario, require_scenario
from gep_core.support.arrays import Floats, Ints, Records

STAGE = record(
    peak_mw=np.float64,
    fixed_cost=np.float64,  # Of the existing fleet.
    energy_weight=np.float64,  # What a yearly running cost of 1 adds to the objective.
    demand_mwh=np.float64,
    max_co2_t=np.float64,  # Infinite without a cap.
    co2_slack_t=np.float64,
    min_renewable_share=np.float64,  # Minus infinity without a limit.
    first_price=np.int64,  # Its part of `shadow_prices`.
    end_price=np.int64,
    fine_points=np.int64,  # Capacity steps below the highest load, in whole blocks.
    points=np.int64,  # The same in the candidates' coarser steps.
)


class System(NamedTuple):
    """With `units` standing, a stage adds to the objective

        stages[t].fixed_cost + unit_cost[t] @ units + its discounted running cost,

    so that a plan's cost is a sum over stages which only the build limits tie together.
    """

    stages: Records
    max_builds: Ints
    """By stage and candidate (eq. 12)."""
    max_total: Ints
    """By candidate."""
    unit_cost: Floats
    """By stage and candidate: fixed cost, and the capital cost of not waiting one more stage."""
    limits: LinearLimits
    max_lolp: float
    """Slack included; infinite without a limit."""
    max_unserved_share: float
    """Infinite without a limit."""
    unserved_cost_per_mwh: float
    finance: Finance
    fleet: Fleet
    shadow_prices: Floats
    """Of CO2: one for each loading order that a stage's cap may call for."""
    reservoirs: Reservoirs
    load: Load
    discretisation: Discretisation
    is_extended: bool
    """It goes beyond the paper's model with profile plants, in a way that changes a stage."""
    can_fold: bool
    """Its cost and limits are linear in one pair of load curves: see `folded_fleet`."""


_CO2_ROUNDING_T = 1e-3
"""Lets a fleet keep a cap of zero although its emitting plants run once in aeons."""

_KEPT_SYSTEMS = 32
_systems: dict[str, System] = {}


def system_of(scenario: Scenario) -> System:
    """Shared between callers, who must leave it unchanged."""
    require_scenario(scenario)
    system = _systems.get(scenario.digest)
    if system is None:
        if len(_systems) >= _KEPT_SYSTEMS:
            _systems.clear()
        system = _systems[scenario.digest] = build_system(scenario)
    return system


def build_system(scenario: Scenario, headroom_mw: float = 0.0) -> System:
    """`headroom_mw` is the most that `load.added_mw` may later be set to."""
    discretisation = discretise(scenario)
    finance = present_values(scenario)
    is_total = scenario.costs.objective == "total"
    yearly = finance.yearly * is_total
    capital = finance.investment - finance.salvage * is_total
    unit_cost = -np.diff(capital, axis=0, append=0.0)
    unit_cost += np.outer(yearly, [fixed_cost_per_year(plant) for plant in scenario.candidate])
    existing_cost = existing_units(scenario) * [fixed_cost_per_year(p) for p in scenario.existing]

    stages: Records = np.zeros(scenario.stage_count, STAGE)
    stages["peak_mw"] = scenario.demand.peak_mw
    stages["fixed_cost"] = yearly * existing_cost.sum(axis=1)
    stages["energy_weight"] = yearly
    highest_mw = stages["peak_mw"] * highest_load_share(scenario) + headroom_mw
    last_points = np.array([watts(mw) // discretisation.step_w + 1 for mw in highest_mw.tolist()])
    stages["fine_points"] = (last_points // BLOCK + 1) * BLOCK
    stages["points"] = (last_points // discretisation.stride // BLOCK + 1) * BLOCK

    limits, fleet, load = scenario.limits, build_fleet(scenario), build_load(scenario)
    stages["demand_mwh"] = demand_mwh(load)
    stages["max_co2_t"] = limits.max_co2_t or math.inf
    stages["co2_slack_t"] = np.maximum(SLACK * stages["max_co2_t"], _CO2_ROUNDING_T)
    stages["min_renewable_share"] = limits.min_renewable_share or -math.inf
    prices = [
        shadow_prices(plants) if limits.max_co2_t else np.zeros(1) for plants in fleet.merit_order
    ]
    stages["end_price"] = np.cumsum([len(each) for each in prices])
    stages["first_price"][1:] = stages["end_price"][:-1]

    max_total = np.array(
        [
            MOST_UNITS if plant.max_total is None else plant.max_total
            for plant in scenario.candidate
        ],
        np.int64,
    )
    max_builds = np.array([plant.max_per_stage for plant in scenario.candidate], np.int64)
    return System(
        stages=stages,
        max_builds=np.minimum(max_builds.reshape(unit_cost.shape[::-1]).T, max_total, order="C"),
        max_total=max_total,
        unit_cost=unit_cost,
        limits=build_limits(scenario),
        max_lolp=_or_infinite(limits.max_lolp) + SLACK,
        max_unserved_share=_or_infinite(limits.max_unserved_share),
        unserved_cost_per_mwh=float(scenario.costs.unserved_energy_per_mwh),
        finance=finance,
        fleet=fleet,
        shadow_prices=np.concatenate(prices),
        reservoirs=build_reservoirs(scenario, load.periods),
        load=load,
        discretisation=discretisation,
        is_extended=_is_extended(scenario, load),
        can_fold=_can_fold(scenario, load),
    )


def _or_infinite(limit: float | None) -> float:
    return math.inf if limit is None else float(limit)


def _is_extended(scenario: Scenario, load: Load) -> bool:
    cases, maintenance = load.periods.cases, load.periods.maintenance
    return bool(
        not _can_fold(scenario, load)
        or (len(cases), cases[0]["demand_factor"]) != (1, 1.0)
        or scenario.season
        or maintenance.chance.any()
        or maintenance.units_out.any()
        or any(plant.derated for plant in scenario.existing)
        or any(plant.max_total is not None for plant in scenario.candidate)
    )


def _can_fold(scenario: Scenario, load: Load) -> bool:
    limits = scenario.limits
    return (
        len(load.periods.periods) == 1
        and {limits.max_co2_t, limits.min_renewable_share, limits.max_unserved_share} == {None}
        and all(plant.kind in ("thermal", "profile") for plant in all_plants(scenario))
        and not any(plant.derated or plant.maintenance_days for plant in scenario.candidate)
    )
