"""What one run found."""

from dataclasses import dataclass
from typing import Literal

from gep_core.model.plan import Plan
from gep_core.search.parameters import Params

StopReason = Literal["evaluations", "generations", "cpu_seconds", "stall_evaluations", "finished"]


@dataclass(frozen=True)
class Curve:
    """The best feasible cost at each improvement; empty if no plan was feasible.

    Evaluations rise strictly, and costs never rise and end at the run's cost.
    """

    evaluations: tuple[int, ...] = ()
    cpu_seconds: tuple[float, ...] = ()
    cost: tuple[float, ...] = ()


@dataclass(frozen=True)
class ExactGridCheck:
    """The best plan of a search on a coarse grid, priced again on the exact one."""

    cost: float
    feasible: bool


@dataclass(frozen=True)
class Result:
    """A run without a feasible plan has no cost; its plan is the one of least `violation`."""

    algorithm: str
    seed: int
    params: Params
    feasible: bool
    cost: float | None
    plan: Plan
    violation: float
    evaluations: int
    generations: int
    cpu_seconds: float
    stopped_by: StopReason
    curve: Curve
    grid_step_mw: float | None = None
    exact_grid: ExactGridCheck | None = None
    """None without a grid step, and where the exact grid has too many points."""
