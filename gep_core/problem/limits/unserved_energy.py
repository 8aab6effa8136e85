"""The ceiling on expected unserved energy, as a share of demand."""

from collections.abc import Iterator

from gep_core.operation.inventory import all_plants
from gep_core.problem.limits.best_case import BestCase
from gep_core.problem.limits.limit import SLACK, Measure, OperatingLimit, Threshold, percentages
from gep_core.problem.plan import PricedStage, Violation
from gep_core.support.arrays import Ints
from gep_core.support.wording import percent, stated_percent


class UnservedEnergy(OperatingLimit):
    key, constraint, name = "max_unserved_share", "unserved_energy", "the limit on unserved energy"
    requirement = "allows {} of its demand to go unserved"
    is_reliability = is_probability = True

    @property
    def can_bind(self) -> bool:
        return self.stated_value(0) < 1

    @property
    def measure(self) -> Measure:
        return Measure("unserved_mwh", is_share_of_demand=True)

    @property
    def favours_building(self) -> bool:
        """Stores follow a fixed rule that is not optimal, so with them a unit can do harm."""
        safe_kinds = ("thermal", "profile", "reservoir")
        return all(plant.kind in safe_kinds for plant in all_plants(self.scenario))

    def value_in(self, figures: PricedStage) -> float:
        return figures.eens_mwh / (figures.demand_mwh or 1.0)

    def threshold(self, stage: int, demand_mwh: float) -> Threshold:
        return Threshold(self.stated_value(stage), self.stated_value(stage), SLACK)

    def most_unserved_mwh(
        self, stage: int, demand_mwh: float, highest_mwh: float, rounding: float
    ) -> float:
        return (self.stated_value(stage) + rounding) * demand_mwh

    def format_value(self, value: float) -> str:
        return percent(value)

    def describe(self) -> list[str]:
        return [f"unserved energy at most {stated_percent(self.stated_value(0))} of demand"]

    def describe_violation(self, violation: Violation, plan: Ints) -> str:
        return "unserved energy: {} of demand {}".format(*percentages(violation))

    def obstacles(self, best: BestCase) -> Iterator[str]:
        demand_mwh, left_mwh, thermal = best.energy
        unserved_mwh = left_mwh - sum(most_mwh for _, most_mwh in thermal)
        if unserved_mwh > self.stated_value(best.stage) * demand_mwh:
            yield (
                f"{self.describe_requirement(best.stage)}, and {best.subject} lacks the energy for "
                f"at least {percent(unserved_mwh / demand_mwh)}. {best.build_more}, or "
                f"{self.remedy}."
            )
