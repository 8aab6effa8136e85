"""Proofs about a scenario: its optimum, a lower bound, or why no plan is feasible."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gep_core.errors import InputError
from gep_core.exact.reference import Reference

if TYPE_CHECKING:
    from gep_core.model.priced_plan import PricedPlan
    from gep_core.scenario import Scenario


class TooLargeError(InputError):
    """The scenario has more states than the exact solver takes on."""


def find_optimum(scenario: Scenario) -> PricedPlan | None:
    """Return the cheapest feasible plan, or None if there is provably none."""
    raise TooLargeError(f"{scenario.name}: the exact solver is not available yet.")


def lower_bound(scenario: Scenario) -> float | None:
    """Return a cost that no feasible plan undercuts, or None if none was found."""
    return None


def explain_infeasibility(scenario: Scenario) -> str | None:
    """Say why no plan can be feasible, or return None if no obstacle is found."""
    return None


def find_reference(scenario: Scenario) -> Reference:
    """Return the most that can be proven about a scenario, whatever its size."""
    return Reference(status="unknown", explanation="The exact solver is not available yet.")
