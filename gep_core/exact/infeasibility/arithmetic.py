"""Limits that a stage cannot keep whatever is built, found by arithmetic alone."""

from gep_core.operation.conditions import year_at_highest_load_mwh
from gep_core.problem.limits import capacity_limits, limits_energy, operating_limits
from gep_core.problem.limits.best_case import best_cases
from gep_core.problem.limits.limit import most_unserved_mwh
from gep_core.scenario import Scenario


def find_obstacle(scenario: Scenario) -> str | None:
    """The first such limit, as a sentence with its remedy."""
    # The energy balance takes time with hourly load, and says nothing about the LOLP.
    operating = operating_limits(scenario) if limits_energy(scenario) else []
    limits = [*capacity_limits(scenario), *reversed(operating)]
    highest_mwh = year_at_highest_load_mwh(scenario).tolist() if operating else []
    for stage, best in enumerate(best_cases(scenario)):
        if operating:
            year_mwh = best.energy.demand_mwh, highest_mwh[stage]
            best.most_unserved_mwh = most_unserved_mwh(operating, stage, *year_mwh, rounding=0.0)
        for limit in limits:
            for obstacle in limit.obstacles(best):
                return f"Stage {stage_name(scenario, stage)} {obstacle}"
    return None


def stage_name(scenario: Scenario, stage: int) -> str:
    """A stage's number, and its calendar years if it has any. `stage` is counted from 0."""
    has_years = scenario.horizon.first_year is not None
    return f"{stage + 1} ({scenario.stage_labels[stage]})" if has_years else f"{stage + 1}"
