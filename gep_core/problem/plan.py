"""A plan as users give it, and as `evaluate` returns it: with its cost and its figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import NDArray

from gep_core.errors import InputError
from gep_core.support.late_binding import provider

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MOST_UNITS = 2_000_000
"""The most units that one plant can have."""

Plan = tuple[tuple[int, ...], ...]
"""Units built or closed, by stage and then by candidate and by plant that may retire."""

PlanLike = Sequence[Sequence[int]] | NDArray[np.int64]

Plans = Plan | dict[str, Plan]
PlansLike = PlanLike | Mapping[str, PlanLike]
"""With futures, a plan for each by name."""


@dataclass(frozen=True)
class Violation:
    """One limit that is broken in one stage.

    Attributes:
        stage: Counted from 1.
        constraint: Which kind of limit, such as "lolp" or "reserve_margin".
        value: What the plan has.
        limit: What the scenario allows.
        subject: The fuel, the plant or the capacity limit, if the limit is on one.
        future: The future in which it is broken, if the scenario has futures.
    """

    stage: int
    constraint: str
    value: float
    limit: float
    subject: str | None = None
    future: str | None = None


@dataclass(frozen=True)
class PricedStage:
    """The fleet of one stage. Energy and costs are expected values for one year of the stage.

    Money is not discounted. `investment_cost` alone is paid once, and not every year.
    """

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
    """Curtailment, the storage figures and each reservoir's energy can vary at equal cost."""
    lole_days: float | None = None
    """The expected days a year with a shortage. None without hourly load."""
    investment_cost: float = 0.0
    """Paid at the stage's start, for the units built and closed. With salvage = "annuity", a unit
    counts with the value then of its payments within the horizon."""
    fixed_cost: float = 0.0
    variable_cost: float = 0.0
    """With fuel and the carbon price."""
    unserved_energy_cost: float = 0.0
    cost_per_mwh: float = 0.0
    """Those three yearly costs for each MWh of demand. Investment is no part of it."""
    co2_shadow_price_per_t: float | None = 0.0
    """What this fleet would save if the CO2 cap were one tonne higher. It is 0 if the merit order
    keeps the cap or there is none, and None if no dispatch keeps it."""

    @property
    def yearly_cost(self) -> float:
        """The fixed, variable and unserved energy costs together (eq. 5)."""
        return self.fixed_cost + self.variable_cost + self.unserved_energy_cost


@dataclass(frozen=True)
class PricedPlan:
    """An evaluated plan. Money is discounted to year 0.

    With futures, the costs and the stages' figures are means over them, weighted by probability.

    Attributes:
        plan: The units built or closed, by stage and column. With futures, one for each by name.
        cost: The scenario's objective: investment + operation - salvage, or investment alone.
        investment: The capital cost of the units built, and the cost of closing units.
        operation: Fixed costs, fuel, carbon and unserved energy.
        salvage: What the units built are still worth when the horizon ends.
        feasible: Whether the plan keeps every limit.
        violations: The limits that it breaks, stage by stage.
        stages: Each stage's capacity, reliability, energy, CO2 and costs.
        grid_step_mw: The capacity step in use, if the scenario sets one. With many small units it
            can be finer than the scenario's. None means exact figures.
        futures: Each future's own priced plan, by name. Empty without futures.
    """

    plan: Plans
    cost: float
    investment: float
    operation: float
    salvage: float
    feasible: bool
    violations: tuple[Violation, ...]
    stages: tuple[PricedStage, ...]
    grid_step_mw: float | None = None
    futures: dict[str, "PricedPlan"] = field(default_factory=dict)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each stage, with its builds, reliability and emissions."""
        return provider("display.notebook").stages_frame(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws capacity by fuel in each stage, on `ax` or a new figure, and returns the axes."""
        return cast("Axes", provider("display.notebook").plot_priced_plan(self, ax))

    def _repr_html_(self) -> str:
        return str(provider("display.notebook").priced_plan_html(self))


def plan_array(plan: PlanLike, shape: tuple[int, ...], closes: bool = False) -> NDArray[np.int64]:
    """A user's plan as a new integer array of that shape. Raises InputError if it is not one."""
    column = "candidate and then each plant that may retire" if closes else "candidate"
    wanted = f"Give {shape[0]} stages of {shape[1]} unit counts each, one for each {column}."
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
        stage, at = np.argwhere(~is_count)[0]
        verb, of = ("has", "in column") if closes else ("builds", "of candidate")
        raise InputError(
            f"The plan {verb} {numbers[stage, at]:g} units {of} {at + 1} in stage "
            f"{stage + 1}. Give a whole number from 0 to {most:,}."
        )
    return numbers.astype(np.int64, order="C")


def plan_tuple(plan: NDArray[np.int64]) -> Plan:
    return tuple(map(tuple, plan.tolist()))


def plan_text(plan: Sequence[Sequence[int]] | Mapping[str, Plan]) -> str:
    """As `gep evaluate --plan` takes it, such as 1,0/2,1. With futures, each after its name."""
    if isinstance(plan, Mapping):
        return "; ".join(f"{name}: {plan_text(cells)}" for name, cells in plan.items())
    return "/".join(",".join(map(str, stage)) for stage in plan)
