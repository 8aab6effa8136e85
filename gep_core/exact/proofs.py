"""Puts the solver, the relaxation and the explanations together, and checks what they claim."""

import math
from contextlib import suppress
from typing import NamedTuple

from gep_core.errors import GepError
from gep_core.exact.bound.relaxation import relaxation_of
from gep_core.exact.dynamic_programming.forward_pass import DynamicProgram, PassOutcome
from gep_core.exact.dynamic_programming.solver import (
    BeyondReachError,
    Effort,
    prove,
    raise_bound,
)
from gep_core.exact.dynamic_programming.state_simulator import OutOfRoomError
from gep_core.exact.infeasibility.arithmetic import find_obstacle
from gep_core.exact.infeasibility.conflicts import (
    describe_dead_end,
    describe_no_fleet,
    describe_only_plan,
    find_conflict,
    unreachable_reliability,
)
from gep_core.exact.infeasibility.futures import blame_futures
from gep_core.exact.reference import Reference
from gep_core.exact.state_space import MOST_KEYS, StateSpace, build_space, least_cost
from gep_core.operation.inventory import planned_plants
from gep_core.operation.thermal import has_negative_costs
from gep_core.problem.decisions import stated_plan
from gep_core.problem.evaluation import confirm, evaluate
from gep_core.problem.model import model_of
from gep_core.problem.plan import PricedPlan
from gep_core.scenario import Scenario

_BOUND_WORK = 2e9
_DECOMPOSITION_WORK = 1.2e10
_QUICK_DECOMPOSITION_WORK = 3e9
_CHECK_WIDTH = 20
_ROUNDING = 1e-9


class LowerBounds(NamedTuple):
    """Three bounds, each tighter than the one before.

    One is infinite if no plan is feasible, and minus infinity if nothing is proven.
    """

    linear: float
    whole_units: float
    searched: float
    infeasible_stage: int | None = None
    """A stage whose limits no fleet keeps, if one is known."""


def solve_exactly(scenario: Scenario, effort: Effort) -> Reference:
    """Runs the exact solver. If the scenario is too large, the status is unknown."""
    return _solve(scenario, effort, blames=True)


def _solve(scenario: Scenario, effort: Effort, blames: bool = False) -> Reference:
    if obstacle := find_obstacle(scenario) or unreachable_reliability(scenario):
        return Reference(status="infeasible", explanation=obstacle)
    if not planned_plants(scenario):
        return _only_plan(scenario, evaluate(scenario))
    try:
        proof = prove(build_space(scenario), effort)
    except BeyondReachError as size:
        return Reference(status="unknown", explanation=f"Too large for the exact solver: {size}.")
    if proof.dead_end is not None:
        explanation = find_conflict(scenario) or describe_dead_end(scenario, proof.dead_end)
        return Reference(status="infeasible", explanation=explanation)
    if proof.builds is None:
        blame = blame_futures(scenario, lambda few: _solve(few, effort)) if blames else None
        return Reference(status="infeasible", explanation=blame)
    optimum = _confirmed(scenario, proof)
    return Reference(status="optimal", optimum=optimum.cost, plan=optimum.plan)


def _only_plan(scenario: Scenario, priced: PricedPlan) -> Reference:
    if priced.feasible:
        return Reference(status="optimal", optimum=priced.cost, plan=priced.plan)
    return Reference(status="infeasible", explanation=describe_only_plan(scenario, priced))


def add_bound(scenario: Scenario, unknown: Reference) -> Reference:
    """What the relaxation proves about a scenario that is beyond the solver."""
    # Futures may conflict only in whole units, or only together, which the relaxation can miss.
    if scenario.future and (conflict := find_conflict(scenario)):
        return Reference(status="infeasible", explanation=conflict)
    *_, bound, stage = find_bounds(scenario)
    if bound == math.inf:
        explanation = find_conflict(scenario) or describe_no_fleet(scenario, stage)
        return Reference(status="infeasible", explanation=explanation)
    bounded = Reference(status="bounded", lower_bound=bound, explanation=unknown.explanation)
    return unknown if bound == -math.inf else bounded


def find_bounds(scenario: Scenario, work: float = _DECOMPOSITION_WORK) -> LowerBounds:
    if not planned_plants(scenario):
        priced = evaluate(scenario)
        cost = priced.cost if priced.feasible else math.inf
        return LowerBounds(cost, cost, cost)
    space = build_space(scenario)
    estimate, whole_units, stage = relaxation_of(space).tight(space, work)
    if estimate is None and whole_units == math.inf:
        return LowerBounds(math.inf, math.inf, math.inf, stage)
    linear = -math.inf if estimate is None else _rounded_down(space, least_cost(space, estimate))
    whole_units = max(linear, whole_units)
    can_search = not scenario.future and space.key_count <= MOST_KEYS
    if estimate is None or math.isinf(whole_units) or not can_search:
        return LowerBounds(linear, whole_units, whole_units)
    ceiling, found = raise_bound(DynamicProgram(space, estimate, _BOUND_WORK), whole_units)
    searched = max(whole_units, _rounded_down(space, ceiling))
    with suppress(OutOfRoomError):
        found = found or DynamicProgram(space, estimate, _BOUND_WORK).run(width=_CHECK_WIDTH)
    if found and found.builds is not None:
        _check_bound(scenario, searched - found.rounding, _confirmed(scenario, found))
    return LowerBounds(linear, whole_units, searched)


def rough_bound(scenario: Scenario) -> float:
    """The linear bound from coarse tables alone. Minus infinity if it proves nothing."""
    space = build_space(scenario)
    estimate = relaxation_of(space).rough(space, _QUICK_DECOMPOSITION_WORK)
    return -math.inf if estimate is None else _rounded_down(space, least_cost(space, estimate))


def _rounded_down(space: StateSpace, cost: float) -> float:
    """The cost less a margin for rounding, and at least 0 where no plan can cost less."""
    floor = -math.inf if has_negative_costs(space.system.thermal) else 0.0
    return max(floor, cost - _ROUNDING * (abs(cost) + 1000))


def _confirmed(scenario: Scenario, found: PassOutcome) -> PricedPlan:
    assert found.builds is not None
    plan = stated_plan(scenario, model_of(scenario).bounds, found.builds)
    priced = evaluate(scenario, plan)
    # A pass has rounding errors of its own, which `confirm` does not allow for.
    if priced.feasible and abs(priced.cost - found.cost) <= found.rounding:
        return priced
    return confirm(scenario, plan, found.cost, 0.0, "the exact solver")


def _check_bound(scenario: Scenario, bound: float, feasible: PricedPlan) -> None:
    if bound > feasible.cost:
        raise GepError(
            f"{scenario.name}: the lower bound is {bound:.12g}, but a feasible plan costs "
            f"{feasible.cost:.12g}. That is a fault in gep-sweep: please report it with the "
            "scenario."
        )
