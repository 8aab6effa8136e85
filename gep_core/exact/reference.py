"""What is proven about a scenario's optimum, against which runs are measured."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from gep_core.problem.plan import Plans

SOLVER_VERSION = "1"
"""Stored with each reference. Raise it when a correction makes the stored ones wrong."""


class Reference(BaseModel):
    """What is proven about the cheapest feasible plan of a scenario.

    - `optimal`: `optimum` is its cost and `plan` the plan, or one for each future by name.
    - `infeasible`: no plan keeps the limits, and `explanation` says why.
    - `bounded`: no feasible plan costs less than `lower_bound`; `explanation` says why the
      optimum is out of reach. For a scenario of the benchmark suite, `plan` is the best plan known
      and `best_known` its cost.
    - `unknown`: nothing is proven, and `explanation` says why.
    """

    model_config = ConfigDict(frozen=True)

    status: Literal["optimal", "infeasible", "bounded", "unknown"]
    optimum: float | None = None
    plan: Plans | None = None
    lower_bound: float | None = None
    explanation: str | None = None
    best_known: float | None = None

    def gap(self, cost: float | None) -> float | None:
        """Return cost / optimum - 1, or None without a cost or a proven optimum."""
        return _excess(cost, self.optimum)

    def distance_to_bound(self, cost: float | None) -> float | None:
        """Return cost / lower bound - 1, which the unknown gap cannot exceed, or None."""
        return _excess(cost, self.lower_bound)


def _excess(cost: float | None, yardstick: float | None) -> float | None:
    if cost is None or yardstick is None:
        return None
    if yardstick == 0:
        return 0.0 if cost == 0 else None
    return (cost - yardstick) / abs(yardstick)
