"""A scenario as the arrays that compiled code reads."""

import math
from typing import NamedTuple

import numpy as np

from gep_core.compiled import Floats, Ints, Records, record
from gep_core.compiled.simd import BLOCK
from gep_core.model.discretisation import Discretisation, discretise, watts
from gep_core.model.finance import fixed_cost_per_year, present_values
from gep_core.model.fleet import Fleet, build_fleet, existing_units
from gep_core.model.limits import SLACK, LinearLimits, build_limits
from gep_core.model.load import Load, build_load
from gep_core.scenario import Scenario
from gep_core.scenario.loading import require_scenario

STAGE = record(
    peak_mw=np.float64,
    fixed_cost=np.float64,  # Of the existing fleet.
    energy_weight=np.float64,  # What a yearly running cost of 1 adds to the objective.
    fine_points=np.int64,  # Capacity steps below the peak, in whole blocks.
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
    unit_cost: Floats
    """By stage and candidate: fixed cost, and the capital cost of not waiting one more stage."""
    limits: LinearLimits
    max_lolp: float
    """Slack included; infinite without a limit."""
    unserved_cost_per_mwh: float
    fleet: Fleet
    load: Load
    discretisation: Discretisation


_KEPT_SYSTEMS = 32
_systems: dict[str, System] = {}


def system_of(scenario: Scenario) -> System:
    """Shared between callers, who must leave it unchanged."""
    require_scenario(scenario)
    system = _systems.get(scenario.digest)
    if system is None:
        if len(_systems) >= _KEPT_SYSTEMS:
            _systems.clear()
        system = _systems[scenario.digest] = _build_system(scenario)
    return system


def _build_system(scenario: Scenario) -> System:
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
    last_points = np.array(
        [watts(peak) // discretisation.step_w + 1 for peak in scenario.demand.peak_mw]
    )
    stages["fine_points"] = (last_points // BLOCK + 1) * BLOCK
    stages["points"] = (last_points // discretisation.stride // BLOCK + 1) * BLOCK

    max_builds = np.array([plant.max_per_stage for plant in scenario.candidate], np.int64)
    max_lolp = scenario.limits.max_lolp
    return System(
        stages=stages,
        max_builds=max_builds.reshape(unit_cost.shape[::-1]).T.copy(),
        unit_cost=unit_cost,
        limits=build_limits(scenario),
        max_lolp=math.inf if max_lolp is None else max_lolp + SLACK,
        unserved_cost_per_mwh=float(scenario.costs.unserved_energy_per_mwh),
        fleet=build_fleet(scenario),
        load=build_load(scenario),
        discretisation=discretisation,
    )
