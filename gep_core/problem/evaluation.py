"""Evaluates one plan in full: the parts of its cost, each stage's figures and its violations."""

import math
from dataclasses import replace
from typing import Any

from gep_core.errors import GepError
from gep_core.problem.decisions import (
    bounds_of,
    checked_plan,
    checked_plans,
    inventory_of,
    investment_and_salvage,
    standing_units,
)
from gep_core.problem.finance import fixed_costs, present_values, stage_starts
from gep_core.problem.limits import active_limits
from gep_core.problem.limits.foresight import foresight_violations
from gep_core.problem.model import Model, model_of
from gep_core.problem.plan import PlansLike, PricedPlan, PricedStage, plan_text, plan_tuple
from gep_core.problem.stage_figures import StageSimulator
from gep_core.problem.tree import as_stated
from gep_core.scenario import Scenario
from gep_core.scenario.schema import each_future
from gep_core.support.arrays import Ints

_ROUNDING = 1e-9


def evaluate(scenario: Scenario, plan: PlansLike | None = None) -> PricedPlan:
    """Simulates a plan's fleet in every stage, and adds up its cost.

    Args:
        scenario: The power system, as `load_scenario` returns it.
        plan: The number of units built or closed, with a row for each stage, and a column for each
            candidate and then for each plant that may retire. With futures, one such table for each
            by name, or one for all. Without a plan, nothing is built. It need not keep the limits.

    Returns:
        The plan with its cost, each stage's figures and every limit that it breaks.

    Raises:
        InputError: The plan has the wrong shape or holds anything but whole numbers from 0 up, or
            the scenario's unit sizes need too fine a capacity step.
    """
    model, scenario = model_of(scenario), as_stated(scenario)
    simulator, paths = StageSimulator(model), model.tree.paths
    if not scenario.future:
        return _evaluate_path(model, simulator, scenario, paths[0], checked_plan(scenario, plan))
    plans = checked_plans(scenario, plan)
    futures = {
        name: _evaluate_path(model, simulator, future, path, plans[name])
        for (name, future), path in zip(each_future(scenario), paths, strict=True)
    }
    broken = [replace(v, future=name) for name, one in futures.items() for v in one.violations]
    broken += foresight_violations(scenario, plans)
    chances, priced = list(scenario.futures.values()), list(futures.values())
    return PricedPlan(
        plan={name: plan_tuple(cells) for name, cells in plans.items()},
        cost=_mean(chances, [one.cost for one in priced]),
        investment=_mean(chances, [one.investment for one in priced]),
        operation=_mean(chances, [one.operation for one in priced]),
        salvage=_mean(chances, [one.salvage for one in priced]),
        feasible=not broken,
        violations=tuple(sorted(broken, key=lambda violation: violation.stage)),
        stages=tuple(
            _mean(chances, alike) for alike in zip(*(p.stages for p in priced), strict=True)
        ),
        grid_step_mw=priced[0].grid_step_mw,
        futures=futures,
    )


def _evaluate_path(
    model: Model, simulator: StageSimulator, future: Scenario, nodes: Ints, cells: Ints
) -> PricedPlan:
    """`future` is a scenario without futures, whose stages are these nodes of the model."""
    if not as_stated(model.scenario).future:
        bounds, inventory, finance, limits = (
            model.bounds,
            model.inventory,
            model.finance,
            model.active_limits,
        )
    else:
        bounds, inventory = bounds_of(future), inventory_of(future)
        finance, limits = present_values(future), active_limits(future)
    units = inventory.units_by_plant(standing_units(bounds, cells))
    discounts = (1.0 + future.horizon.discount_rate) ** -stage_starts(future)[:-1]
    invested = (finance.investment * cells).sum(axis=1) / discounts
    fixed = (units * fixed_costs(future)).sum(axis=1)
    simulated = map(simulator.simulate, nodes, units)
    stages = tuple(map(_with_costs, simulated, invested.tolist(), fixed.tolist()))
    yearly_cost = [stage.yearly_cost for stage in stages]
    investment, salvage = investment_and_salvage(finance, cells)
    operation = float((finance.yearly * yearly_cost).sum())
    is_total = future.costs.objective == "total"
    is_coarse = future.simulation.grid_step_mw is not None
    violations = tuple(
        violation
        for index, stage in enumerate(stages)
        for limit in limits
        for violation in limit.violations(index, stage, cells)
    )
    return PricedPlan(
        plan=plan_tuple(cells),
        cost=investment + operation - salvage if is_total else investment,
        investment=investment,
        operation=operation,
        salvage=salvage,
        feasible=not violations,
        violations=violations,
        stages=stages,
        grid_step_mw=model.system.discretisation.step_mw if is_coarse else None,
    )


def _with_costs(stage: PricedStage, investment_cost: float, fixed_cost: float) -> PricedStage:
    stage = replace(stage, investment_cost=investment_cost, fixed_cost=fixed_cost)
    return replace(stage, cost_per_mwh=stage.yearly_cost / (stage.demand_mwh or math.inf))


def _mean(chances: list[float], values: Any) -> Any:
    """The mean over the futures: of numbers, of dictionaries of them, or of stages.

    A figure that one future lacks has no mean.
    """
    if isinstance(first := values[0], PricedStage):
        return PricedStage(**_mean(chances, [vars(stage) for stage in values]))
    if isinstance(first, dict):
        return {key: _mean(chances, [each[key] for each in values]) for key in first}
    if all(value == first for value in values):
        return first
    if None in values:
        return None
    return math.fsum(chance * value for chance, value in zip(chances, values, strict=True))


def confirm(
    scenario: Scenario, plan: PlansLike, cost: float, violation: float, finder: str
) -> PricedPlan:
    """Evaluates a plan that was found with `stage_cost`, and fails if the two disagree on it."""
    priced = evaluate(scenario, plan)
    system = model_of(scenario).system
    # `stage_cost` drops very unlikely outages, so the tolerance grows with demand.
    per_mwh = abs(system.thermal.merit_order["cost_per_mwh"])
    dearest = per_mwh.max(initial=system.unserved_cost_per_mwh)
    at_stake = dearest * (system.stages["energy_weight"] @ system.stages["demand_mwh"])
    parts = priced.investment + abs(priced.operation) + priced.salvage
    rounding = _ROUNDING * (parts + at_stake / 10)
    is_feasible_alike = violation < _ROUNDING if priced.feasible else violation > 0
    if abs(priced.cost - cost) <= rounding and is_feasible_alike:
        return priced
    found, full = (
        "feasible" if is_so else "infeasible" for is_so in (violation == 0, priced.feasible)
    )
    raise GepError(
        f"{scenario.name}: {finder} priced its plan at {cost:.12g} ({found}), but the full "
        f"simulation gives {priced.cost:.12g} ({full}). That is a fault in gep-sweep: please "
        f"report it with the scenario and the plan, {plan_text(priced.plan)}."
    )
