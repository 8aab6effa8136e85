"""The ceiling on the loss-of-load probability (eq. 11)."""

from gep_core.operation.inventory import all_plants
from gep_core.problem.limits.limit import SLACK, Measure, OperatingLimit, side_of
from gep_core.problem.plan import PricedStage, Violation
from gep_core.support.arrays import Ints
from gep_core.support.wording import apart_from


class Lolp(OperatingLimit):
    key, constraint, name = "max_lolp", "lolp", "the LOLP limit"
    requirement = "allows an LOLP of {}"
    is_reliability = is_probability = True

    @property
    def can_bind(self) -> bool:
        return self.stated_value(0) < 1

    @property
    def measure(self) -> Measure:
        return Measure("lolp")

    @property
    def favours_building(self) -> bool:
        """False with stores or reservoirs, where a new unit can add hours of shortage."""
        return all(plant.kind in ("thermal", "profile") for plant in all_plants(self.scenario))

    def value_in(self, figures: PricedStage) -> float:
        return figures.lolp

    def most_unserved_mwh(
        self, stage: int, demand_mwh: float, highest_mwh: float, rounding: float
    ) -> float:
        """At worst the highest load goes wholly unserved, for as long as the limit allows."""
        return (self.stated_value(stage) + SLACK) * highest_mwh

    def format_value(self, value: float) -> str:
        return f"{value:.4g}"

    def describe(self) -> list[str]:
        return [f"LOLP at most {self.stated_value(0):g}"]

    def describe_violation(self, violation: Violation, plan: Ints) -> str:
        value, limit = violation.value, violation.limit
        return f"LOLP: {apart_from(value, limit)} {side_of(violation)} of {limit:g}."
