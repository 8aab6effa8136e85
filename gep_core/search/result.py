"""What one run found."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple, cast

from gep_core.problem.plan import Plans
from gep_core.search.parameters import Params
from gep_core.support.late_binding import provider

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

StopReason = Literal[
    "evaluations", "generations", "cpu_seconds", "stall_evaluations", "finished", "interrupted"
]
Logs = dict[str, tuple[tuple[int, float], ...]]


class Progress(NamedTuple):
    """A run that is still searching. `best_cost` is None until a plan is feasible."""

    evaluations: int
    best_cost: float | None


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
    """A plan from a coarse capacity step, evaluated again at the exact one.

    Attributes:
        cost: The plan's cost there.
        feasible: Whether it keeps every limit there.
        lolp: Each stage's LOLP there.
        inexact_step_mw: None if the step was the exact one. If that would have taken too long, this
            is the step of the check, which is at least four times finer than the coarse one.
        cpu_seconds: The time that the check took.
    """

    cost: float
    feasible: bool
    # Results that releases up to 0.2.0 stored lack the rest.
    lolp: tuple[float, ...] = ()
    inexact_step_mw: float | None = None
    cpu_seconds: float | None = field(default=None, compare=False)

    @property
    def step_name(self) -> str:
        if self.inexact_step_mw is None:
            return "the exact capacity step"
        return f"a finer capacity step of {self.inexact_step_mw:g} MW"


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
        stopped_by: The limit that ended the run, "finished" if the algorithm ended it, or
            "interrupted" after Ctrl-C.
        curve: The best cost at each improvement.
        grid_step_mw: The capacity step in use, if the scenario sets one.
        exact_grid: The plan at the exact step. None without a coarse step, where the exact one is
            too fine to simulate, and where no much finer step can be had in about a second.
        start_costs: The best cost of each independent start, if the algorithm makes such. None
            stands for a start that found no feasible plan.
        check_seconds: The CPU time after the search, in which its plan was evaluated in full and
            at the exact step.
        logs: By name, what the search passed to `problem.log`, as pairs of evaluations and value.
    """

    algorithm: str
    seed: int
    params: Params
    feasible: bool
    cost: float | None
    plan: Plans
    violation: float
    evaluations: int
    generations: int
    cpu_seconds: float
    stopped_by: StopReason
    curve: Curve
    grid_step_mw: float | None = None
    exact_grid: ExactGridCheck | None = None
    start_costs: tuple[float | None, ...] = ()
    check_seconds: float | None = field(default=None, compare=False)
    logs: Logs = field(default_factory=dict)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each improvement: its evaluations, CPU time and cost."""
        return provider("display.notebook").curve_frame(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the best cost against evaluations, and returns the axes. Share `ax` to overlay."""
        return cast("Axes", provider("display.notebook").plot_result(self, ax))

    def _repr_html_(self) -> str:
        return str(provider("display.notebook").result_html(self))
