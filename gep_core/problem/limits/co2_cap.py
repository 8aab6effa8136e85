"""The cap on a year's CO2. The dispatch keeps it if it can, by running cleaner plants first."""

from collections.abc import Iterator

from gep_core.operation.conditions import year_at_highest_load_mwh
from gep_core.operation.inventory import all_plants
from gep_core.operation.running_costs import co2_t_per_mwh
from gep_core.problem.limits.best_case import MARGIN, BestCase
from gep_core.problem.limits.limit import SLACK, Measure, OperatingLimit, Threshold
from gep_core.problem.plan import PricedStage, Violation
from gep_core.support.arrays import Ints
from gep_core.support.wording import apart_from, over_stages, tonnes

_LEAST_SLACK_T = 1e-3
"""Lets a fleet keep a cap of zero although its emitting plants run with a tiny probability."""
_LEAST_SCALE = 0.1
"""In t/MWh of demand. An excess counts as a share of the cap, or of this where the cap is lower."""


class Co2Cap(OperatingLimit):
    key, constraint, name = "max_co2_t", "co2", "the CO2 cap"
    requirement = "allows {} of CO2 a year"
    is_dispatch_cap = True

    @property
    def can_bind(self) -> bool:
        """Not if the dirtiest plant could serve the highest load all year within it."""
        rate = max(co2_t_per_mwh(self.scenario, plant) for plant in all_plants(self.scenario))
        return bool((rate * year_at_highest_load_mwh(self.scenario) > self.stated_values).any())

    @property
    def measure(self) -> Measure:
        return Measure("co2_t")

    def value_in(self, figures: PricedStage) -> float:
        return figures.co2_t

    def slack(self, stage: int) -> float:
        return max(SLACK * self.stated_value(stage), _LEAST_SLACK_T)

    def threshold(self, stage: int, demand_mwh: float) -> Threshold:
        cap_t = self.stated_value(stage)
        return Threshold(
            cap_t + self.slack(stage), cap_t, scale=max(cap_t, _LEAST_SCALE * demand_mwh)
        )

    def format_value(self, value: float) -> str:
        return tonnes(value)

    def describe(self) -> list[str]:
        return [f"CO2 at most {over_stages(self.stated_values)} t a year"]

    def describe_violation(self, violation: Violation, plan: Ints) -> str:
        value, limit = violation.value, violation.limit
        return f"CO2: {apart_from(value, limit)} t a year is above the cap of {limit:,.10g} t."

    def obstacles(self, best: BestCase) -> Iterator[str]:
        """Subtracts the unserved energy that is allowed, and loads the cleanest plants first."""
        left_mwh, co2_t = best.energy.left_mwh - best.most_unserved_mwh, 0.0
        rated = [(co2_t_per_mwh(self.scenario, plant), mwh) for plant, mwh in best.energy.thermal]
        for rate, most_mwh in sorted(rated):
            # `left_mwh` is the least that is left, and a plant that removes CO2 may give more.
            co2_t += rate * (most_mwh if rate < 0 else min(max(left_mwh, 0.0), most_mwh))
            left_mwh -= most_mwh
        if co2_t > self.stated_value(best.stage) * (1 + MARGIN) + 0.1:
            yield (
                f"{self.describe_requirement(best.stage)}, and {best.subject} emits at least "
                f"{tonnes(co2_t)}. {best.build_more} for cleaner plants, or {self.remedy}."
            )
