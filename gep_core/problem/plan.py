"""A plan: as users give it, and with its cost, its reliability and the limits that it breaks."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, cast

import numpy as np
from numpy.typing import NDArray

from gep_core.errors import InputError
from gep_core.support.late_binding import provider

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MOST_UNITS = 2_000_000
"""Of one plant in one stage."""

Plan = tuple[tuple[int, ...], ...]
"""Units built, by stage and then by candidate type."""

PlanLike = Sequence[Sequence[int]] | NDArray[np.int64]

Constraint = Literal[
    "reserve_margin", "fuel_mix", "lolp", "build_limit", "co2", "renewable_share", "unserved_energy"
]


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
    """Energy served, by fuel. A store counts with what it gives less what it takes."""
    co2_t: float = 0.0
    renewable_share: float = 0.0
    lole_hours: float = 0.0
    plant_energy_mwh: dict[str, float] = field(default_factory=dict)
    """The same energy, by the plants' names."""
    curtailed_mwh: float = 0.0
    storage_output_mwh: float = 0.0
    storage_loss_mwh: float = 0.0
    """Those three, and each reservoir's energy, are of one among equally good dispatches."""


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
    """The scenario's coarse capacity step, if it asks for one; otherwise the figures are exact."""

    def to_frame(self) -> "pd.DataFrame":
        """A row for each stage, with its builds, reliability and emissions."""
        return provider("display.notebook").stages_frame(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Capacity by fuel in each stage."""
        return cast("Axes", provider("display.notebook").plot_priced_plan(self, ax))

    def _repr_html_(self) -> str:
        return str(provider("display.notebook").priced_plan_html(self))


def plan_array(plan: PlanLike, shape: tuple[int, ...]) -> NDArray[np.int64]:
    """A fresh array of whole numbers, of the given stages by candidates."""
    wanted = f"Give {shape[0]} stages of {shape[1]} unit counts each, one for each candidate."
    try:
        numbers = np.asarray(plan, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"The plan is not a table of numbers with even rows. {wanted}") from None
    if numbers.shape != shape:
        found = " by ".join(map(str, numbers.shape)) or "a single number"
        raise InputError(f"The plan's shape is {found}. {wanted}")
    most = MOST_UNITS // shape[0]
    is_count = (numbers >= 0) & (numbers <= most) & (numbers == np.rint(numbers))
    if not is_count.all():
        stage, column = np.argwhere(~is_count)[0]
        raise InputError(
            f"The plan builds {numbers[stage, column]:g} units of candidate {column + 1} in stage "
            f"{stage + 1}. Give a whole number from 0 to {most:,}."
        )
    return numbers.astype(np.int64, order="C")


def plan_tuple(plan: NDArray[np.int64]) -> Plan:
    return tuple(map(tuple, plan.tolist()))
