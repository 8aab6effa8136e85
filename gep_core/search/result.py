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

    def to_frame(self) -> "pd.DataFrame":
        """A row for each improvement: its evaluations, CPU time and cost."""
        return provider("display.notebook").curve_frame(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The best cost against evaluations. Give several results one `ax` to overlay them."""
        return cast("Axes", provider("display.notebook").plot_result(self, ax))

    def _repr_html_(self) -> str:
        return str(provider("display.notebook").result_html(self))
