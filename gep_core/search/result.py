"""What one run found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, cast

from gep_core.problem.plan import Plan
from gep_core.search.parameters import Params
from gep_core.support.late_binding import provider

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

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
    """The best plan of a search on a coarse grid, evaluated again on the exact one."""

    cost: float
    feasible: bool


@dataclass(frozen=True)
class Result:
    """What `solve` returns.

    Attributes:
        algorithm: The algorithm's name.
        seed: The run's seed.
        params: The value of every parameter, defaults included.
        feasible: Whether any plan kept all the limits.
        cost: That of `plan`, or None if it is not feasible.
        plan: The cheapest feasible plan found, or else the one of least `violation`.
        violation: How far the plan is beyond its limits, summed over them as shares. 0 if feasible.
        evaluations: The evaluations spent.
        generations: The generations completed.
        cpu_seconds: The search's CPU time, not counting compilation.
        stopped_by: The limit that ended the run, or "finished" if the algorithm ended it.
        curve: The best cost at each improvement.
        grid_step_mw: The coarse capacity step, if the scenario sets one.
        exact_grid: The plan at the exact step. None without a coarse step, and where the exact one
            is too fine to simulate.
    """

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

    def to_frame(self) -> "pd.DataFrame":
        """A row for each improvement: its evaluations, CPU time and cost."""
        return provider("display.notebook").curve_frame(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the best cost against evaluations, and returns the axes. Share `ax` to overlay."""
        return cast("Axes", provider("display.notebook").plot_result(self, ax))

    def _repr_html_(self) -> str:
        return str(provider("display.notebook").result_html(self))
