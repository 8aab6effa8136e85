"""The floor and the ceiling on firm capacity above the peak (eq. 9)."""

import math
from collections.abc import Iterable, Iterator

from gep_core.operation.inventory import all_plants
from gep_core.problem.decisions import bounds_of, inventory_of
from gep_core.problem.limits.best_case import MARGIN, BestCase
from gep_core.problem.limits.limit import SLACK, CapacityLimit, CapacityRow, percentages
from gep_core.problem.plan import PricedStage, Violation
from gep_core.scenario import Candidate
from gep_core.support.arrays import Floats, Ints
from gep_core.support.wording import megawatts, percent, percent_range, stated_percent

FLOOR = "the reserve floor"

_FAR_BEYOND_REACH = 2
"""A ceiling this many times the largest fleet counts as none.

Random plans are drawn between the floor and the ceiling, so such a ceiling would make nearly all of
them build everything. One that is only just out of reach still gives them a sensible range.
"""


class ReserveMargin(CapacityLimit):
    key, constraint, name = "reserve_margin", "reserve_margin", "the reserve margin"
    is_reliability = True

    def describe(self) -> list[str]:
        lowest, highest = self.scenario.limits.reserve_margin
        if lowest > -1:
            return [f"reserve {percent_range(lowest, highest)}"]
        if highest < math.inf:
            return [f"reserve at most {stated_percent(highest)}, with no floor"]
        return ["no reserve floor"]

    def rows(self) -> Iterator[CapacityRow]:
        """Always two: the floor, and then the ceiling, whose constant is minus infinity if none."""
        (lowest, highest), peak_mw = self.scenario.limits.reserve_margin, self._peak_mw
        credits = [plant.capacity_credit for plant in all_plants(self.scenario)]
        firm_mw = self._nameplate_mw * credits
        if highest < math.inf and self._is_far_beyond_reach(firm_mw, (1.0 + highest) * peak_mw):
            highest = math.inf
        floors = [f"needs {_capacity_at(mw, lowest)}" for mw in peak_mw.tolist()]
        yield CapacityRow(-firm_mw, (1.0 + lowest - SLACK) * peak_mw, floors, FLOOR)
        ceilings = [f"allows at most {_capacity_at(mw, highest)}" for mw in peak_mw.tolist()]
        most_mw = (1.0 + highest + SLACK) * peak_mw
        yield CapacityRow(firm_mw, -most_mw, ceilings, "the reserve ceiling")

    def _is_far_beyond_reach(self, firm_mw: Floats, ceiling_mw: Floats) -> bool:
        largest = inventory_of(self.scenario).units_by_plant(bounds_of(self.scenario).most_units)
        return bool((_FAR_BEYOND_REACH * largest @ firm_mw < ceiling_mw).all())

    def violations(self, stage: int, figures: PricedStage, plan: Ints) -> Iterable[Violation]:
        return self._outside(stage, figures.reserve_margin, self.scenario.limits.reserve_margin)

    def describe_violation(self, violation: Violation, plan: Ints) -> str:
        return "reserve margin: {} {}".format(*percentages(violation))

    def obstacles(self, best: BestCase) -> Iterator[str]:
        peak_mw = float(self._peak_mw[best.stage])
        lowest, highest = self.scenario.limits.reserve_margin
        is_derated = any(plant.capacity_credit < 1 for plant, _ in best.largest.plants)
        counted = " after capacity credits" if is_derated else ""
        if best.largest.firm_mw < peak_mw * (1 + lowest - MARGIN):
            source = "the build limits allow" if self.scenario.candidate else "the fleet has"
            yield (
                f"needs {_capacity_at(peak_mw, lowest)}, and {source} "
                f"{megawatts(best.largest.firm_mw)}{counted}. {best.build_more}, or lower "
                "reserve_margin."
            )
        if best.smallest.firm_mw > peak_mw * (1 + highest + MARGIN):
            plants = [plant for plant, _ in best.smallest.plants]
            must_build = any(isinstance(plant, Candidate) for plant in plants)
            must_wait = any(getattr(plant, "may_retire", None) for plant in plants)
            fleet = "the existing fleet alone"
            if must_build or any(plant.may_retire for plant in self.scenario.existing):
                fleet = "even the smallest fleet allowed"
            others = " lower min_per_stage," * must_build + " shorten notice_years," * must_wait
            yield (
                f"allows at most {_capacity_at(peak_mw, highest)}, and {fleet} has "
                f"{megawatts(best.smallest.firm_mw)}{counted}. "
                f"Raise the top of reserve_margin,{others} or retire plants with last_stage."
            )


def _capacity_at(peak_mw: float, margin: float) -> str:
    return (
        f"{megawatts(peak_mw * (1 + margin))} "
        f"(a peak of {megawatts(peak_mw)} and a reserve of {percent(margin)})"
    )
