"""What the commands add to a plan: the decision, the limits that bind, savings and ranges."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from rich.console import RenderableType
from rich.status import Status

from dashboards.branches import year_of
from dashboards.decision import Steps, has_decisions
from dashboards.terminal.decision import ranges_view, steps_view
from dashboards.terminal.savings import savings_view
from gep_core.analysis.savings import Savings, find_savings
from gep_core.exact import Reference
from gep_core.exact.binding import Binding, find_binding
from gep_core.operation.inventory import planned_plants
from gep_core.problem.plan import PricedPlan
from gep_core.scenario import Scenario
from gep_core.search.budget import Budget

if TYPE_CHECKING:
    from gep_core.analysis.near_optimum import Ranges

MOST_FUTURES_SOLVED_ALONE = 50
"""Unless --savings is given. Each takes a moment to set up, however short its search."""

_SKIP = "Ctrl-C skips this, and shows the plan."


@dataclass
class Advice:
    """About one plan. It is filled in step by step, so that Ctrl-C keeps what is done."""

    scenario: Scenario
    priced: PricedPlan
    binding: Binding | None = None
    savings: Savings | None = None
    within: "Ranges | None" = None

    def add_binding(self) -> None:
        if self.priced.feasible and planned_plants(self.scenario):
            self.binding = find_binding(self.scenario, self.priced.plan)

    def add_savings(
        self, reference: Reference, seed: int, budget: Budget, is_asked: bool, status: Status
    ) -> None:
        if self.scenario.future and self.priced.feasible:
            status.update(f"Finding what adapting and knowing the future save. {_SKIP}")
            each_alone = is_asked or len(self.priced.futures) <= MOST_FUTURES_SOLVED_ALONE
            self.savings = find_savings(
                self.scenario, self.priced, reference, seed, budget, each_alone=each_alone
            )

    def add_ranges(self, share: float, seed: int, status: Status) -> None:
        from gep_core.analysis.near_optimum import find_ranges

        if self.priced.feasible:
            status.update(f"Finding the ranges near the optimum. {_SKIP}")
            self.within = find_ranges(self.scenario, share, self.priced.plan, seed=seed)

    @property
    def leads(self) -> bool:
        """A plan that breaks limits is no advice."""
        return self.priced.feasible and has_decisions(self.scenario)

    def view(self) -> Iterator[RenderableType]:
        yield from steps_view(self.scenario, self.priced)
        if self.savings:
            yield from savings_view(self.scenario, self.savings, self.priced.cost)
        if self.within:
            yield from ranges_view(self.scenario, self.within)

    def as_document(self) -> dict[str, object]:
        document: dict[str, object] = {"within": self.within and asdict(self.within)}
        if self.leads:
            document["decision"] = [
                {
                    "action": step.action,
                    "plant": step.plant.name,
                    "units": step.units,
                    "mw": step.mw,
                    "stage": step.stage + 1,
                    "decide_by": year_of(self.scenario, step.decided),
                }
                for step in Steps(self.scenario, self.priced.plan).now()
            ]
        if savings := self.savings:
            fixed, adapting, knowing = savings.fixed, savings.adapting, savings.knowing
            document |= {
                "fixed_plan": fixed.plan,
                "fixed_plan_cost": fixed.cost,
                "foresight_cost": knowing and knowing.cost,
                "adapting_saves": fixed.cost - adapting.cost,
                "knowing_saves": knowing and adapting.cost - knowing.cost,
                "proven": {
                    "optimum": adapting.proven,
                    "fixed_plan_cost": fixed.proven,
                    "foresight_cost": bool(knowing and knowing.proven),
                },
            }
        return document
