"""Proofs about a scenario: its optimum, a lower bound, or why no plan is feasible.

Numba and SciPy are imported only once a proof needs them.
"""

import math
from functools import partial

from gep_core import suite
from gep_core.errors import InputError
from gep_core.exact.infeasibility.arithmetic import find_obstacle
from gep_core.exact.reference import SOLVER_VERSION as SOLVER_VERSION
from gep_core.exact.reference import Reference
from gep_core.operation.inventory import planned_plants
from gep_core.problem.plan import PricedPlan
from gep_core.scenario import Scenario, require_scenario

__all__ = [
    "Reference",
    "TooLargeError",
    "explain_infeasibility",
    "find_optimum",
    "find_reference",
    "lower_bound",
]


class TooLargeError(InputError):
    """The scenario has more states than the exact solver takes on."""


def find_optimum(scenario: Scenario) -> PricedPlan | None:
    """Finds the cheapest feasible plan by dynamic programming, and so proves it optimal.

    Args:
        scenario: The power system, as `load_scenario` returns it.

    Returns:
        That plan, evaluated, or None if no plan is feasible. If plans are feasible only at the
        exact capacity step, and not at the scenario's coarse one, it is the optimum there.

    Raises:
        TooLargeError: The scenario has too many states. That is decided within seconds.
    """
    from gep_core.exact.infeasibility.exact_step import heeding_exact_step
    from gep_core.problem.evaluation import evaluate
    from gep_core.problem.exact_step import at_exact_step

    reference = heeding_exact_step(scenario, partial(_solve_exactly, quick=False))
    if reference.status == "unknown" and reference.plan is not None:
        return evaluate(at_exact_step(scenario) or scenario, reference.plan)
    if reference.status == "unknown":
        raise TooLargeError(
            f"{scenario.name}: {reference.explanation} Search it with hbmo-memetic, or use fewer "
            "candidates, stages or units."
        )
    return None if reference.plan is None else evaluate(scenario, reference.plan)


def lower_bound(scenario: Scenario, *, quick: bool = False) -> float | None:
    """Proves that no feasible plan costs less than some amount, also for large scenarios.

    Args:
        scenario: The power system, as `load_scenario` returns it.
        quick: Gives a looser bound, from a few seconds' work at most.

    Returns:
        That amount, or None if no plan is feasible or the scenario is too large even for this.
    """
    from gep_core.exact.proofs import find_bounds, rough_bound

    require_scenario(scenario)
    is_rough = quick and planned_plants(scenario)
    bound = rough_bound(scenario) if is_rough else find_bounds(scenario).searched
    return bound if math.isfinite(bound) else None


def find_reference(scenario: Scenario, *, quick: bool = False) -> Reference:
    """The most that can be proven about a scenario, whatever its size.

    For an unchanged scenario of the benchmark suite, it is looked up and takes no time.

    Args:
        scenario: The power system, as `load_scenario` returns it.
        quick: Gives the exact solver only about a second's work, and seeks no lower bound.

    Returns:
        The optimum, or else a lower bound, or why no plan is feasible. Its `status` says which.
    """
    from gep_core.exact.infeasibility.exact_step import heeding_exact_step

    return _stored(scenario) or heeding_exact_step(scenario, partial(_solve_or_bound, quick=quick))


def explain_infeasibility(scenario: Scenario, *, quick: bool = False) -> str | None:
    """Says which limits no plan can keep, in which stage, and what to change.

    Args:
        scenario: The power system, as `load_scenario` returns it.
        quick: Tries only arithmetic on one limit and one stage at a time, which needs no solver.

    Returns:
        A few sentences, or None if the scenario is not proven to be infeasible.
    """
    require_scenario(scenario)
    if quick:
        return find_obstacle(scenario)
    reference = find_reference(scenario)
    return reference.explanation if reference.status == "infeasible" else None


def _stored(scenario: Scenario) -> Reference | None:
    require_scenario(scenario)
    member = suite.members().get(scenario.name)
    if member is None or member.digest != scenario.digest:
        return None
    if member.lower_bound is None:
        return Reference(status="optimal", optimum=member.cost, plan=member.plan)
    return Reference(
        status="bounded",
        plan=member.plan,
        lower_bound=member.lower_bound,
        explanation="Too large for the exact solver.",
        best_known=member.cost,
    )


def _solve_or_bound(scenario: Scenario, quick: bool) -> Reference:
    from gep_core.exact.proofs import add_bound

    reference = _solve_exactly(scenario, quick)
    if reference.status == "unknown" and not quick:
        return add_bound(scenario, reference)
    return reference


def _solve_exactly(scenario: Scenario, quick: bool) -> Reference:
    from gep_core.exact.dynamic_programming.solver import FULL, QUICK
    from gep_core.exact.proofs import solve_exactly

    require_scenario(scenario)
    return solve_exactly(scenario, QUICK if quick else FULL)
