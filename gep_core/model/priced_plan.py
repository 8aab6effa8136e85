"""A plan with its cost, its reliability and the limits that it breaks."""

from dataclasses import dataclass
from typing import Literal

Plan = tuple[tuple[int, ...], ...]
"""Units built, by stage and then by candidate type."""

Constraint = Literal["reserve_margin", "fuel_mix", "lolp", "build_limit"]


@dataclass(frozen=True)
class Violation:
    """One broken limit. Stages count from 1; `subject` is the fuel or candidate, if any."""

    stage: int
    constraint: Constraint
    value: float
    limit: float
    subject: str | None = None


@dataclass(frozen=True)
class PricedStage:
    """The fleet of one stage. Energy is expected energy in one year of the stage."""

    capacity_mw: float
    reserve_margin: float
    lolp: float
    eens_mwh: float
    demand_mwh: float
    fuel_shares: dict[str, float]
    """Shares of nameplate capacity."""
    energy_mwh: dict[str, float]
    """Energy served, by fuel."""


@dataclass(frozen=True)
class PricedPlan:
    """Money is discounted to year 0. `cost` is the scenario's objective."""

    plan: Plan
    cost: float
    investment: float
    operation: float
    salvage: float
    feasible: bool
    violations: tuple[Violation, ...]
    stages: tuple[PricedStage, ...]
    grid_step_mw: float | None = None
    """The scenario's coarse grid, if it asks for one; otherwise the figures are exact."""
