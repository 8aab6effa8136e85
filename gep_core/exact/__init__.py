"""Proofs about a scenario: its optimum, a lower bound, or why no plan is feasible.

Numba and SciPy are imported only once a proof needs them.
"""

import math

from gep_core.errors import InputError
from gep_core.exact.infeasibility.arithmetic import find_obstacle
from gep_core.exact.reference import SOLVER_VERSION as SOLVER_VERSION
from gep_core.exact.reference import Reference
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
    """The cheapest feasible plan, or None if there is provably none."""
    from gep_core.problem.evaluation import evaluate

    reference = _settle(scenario, quick=False)
    if reference.status == "unknown":
        raise TooLargeError(
            f"{scenario.name}: {reference.explanation} Search it with hbmo-memetic, or use fewer "
            "candidates, stages or units."
        )
    return None if reference.plan is None else evaluate(scenario, reference.plan)


def lower_bound(scenario: Scenario, *, quick: bool = False) -> float | None:
    """A cost that no feasible plan undercuts; None if the relaxation is infeasible or too large.

    With `quick`, it is a looser one from a few seconds' work at most.
    """
    from gep_core.exact.proofs import find_bounds, rough_bound

    require_scenario(scenario)
    is_rough = quick and scenario.candidate
    bound = rough_bound(scenario) if is_rough else find_bounds(scenario).searched
    return bound if math.isfinite(bound) else None


def find_reference(scenario: Scenario, *, quick: bool = False) -> Reference:
    """The most that can be proven about a scenario, whatever its size.

    With `quick`, the solver gets about a second's work, and no bound is sought.
    """
    from gep_core.exact.proofs import add_bound

    reference = _settle(scenario, quick)
    if reference.status == "unknown" and not quick:
        return add_bound(scenario, reference)
    return reference


def explain_infeasibility(scenario: Scenario, *, quick: bool = False) -> str | None:
    """Where and why no plan can be feasible, or None if that is not proven.

    With `quick`, only arithmetic on one limit and one stage at a time is tried.
    """
    require_scenario(scenario)
    if quick:
        return find_obstacle(scenario)
    reference = find_reference(scenario)
    return reference.explanation if reference.status == "infeasible" else None


def _settle(scenario: Scenario, quick: bool) -> Reference:
    from gep_core.exact.dynamic_programming.solver import FULL, QUICK
    from gep_core.exact.proofs import settle

    require_scenario(scenario)
    return settle(scenario, QUICK if quick else FULL)
