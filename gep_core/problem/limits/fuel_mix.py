"""Floors and ceilings on each fuel's share of nameplate capacity (eq. 10)."""

from collections.abc import Iterator

from gep_core.operation.inventory import all_plants
from gep_core.problem.limits.best_case import MARGIN, BestCase
from gep_core.problem.limits.limit import SLACK, CapacityLimit, CapacityRow, percentages
from gep_core.problem.plan import PricedStage, Violation
from gep_core.support.arrays import Ints
from gep_core.support.wording import percent, percent_range

_TRACE = 1e-18
"""A share of the peak so small that it matters only when no capacity stands.

It makes an empty fleet break a fuel's floor, which 0 MW >= a share of 0 MW would not.
"""


class FuelMix(CapacityLimit):
    key, constraint, name = "fuel_mix", "fuel_mix", "the fuel mix"

    def describe(self) -> list[str]:
        mix = self.scenario.limits.fuel_mix
        return [f"{fuel} {percent_range(*shares)}" for fuel, shares in mix.items()]

    def rows(self) -> Iterator[CapacityRow]:
        all_mw, peak_mw = self._nameplate_mw, self._peak_mw
        for fuel, (least, most) in self.scenario.limits.fuel_mix.items():
            fuel_mw = all_mw * [plant.fuel == fuel for plant in all_plants(self.scenario)]
            if least > 0:
                floors = [_floor(fuel, least)] * len(peak_mw)
                name = f"the floor on {fuel} in the fuel mix"
                yield CapacityRow(
                    (least - SLACK) * all_mw - fuel_mw, _TRACE * peak_mw, floors, name
                )
            if most < 1:
                ceilings = [_ceiling(fuel, most)] * len(peak_mw)
                name = f"the ceiling on {fuel} in the fuel mix"
                yield CapacityRow(fuel_mw - (most + SLACK) * all_mw, 0 * peak_mw, ceilings, name)

    @property
    def forbids_empty_fleet(self) -> bool:
        return any(least > 0 for least, _ in self.scenario.limits.fuel_mix.values())

    def violations(self, stage: int, figures: PricedStage, plan: Ints) -> Iterator[Violation]:
        for fuel, shares in self.scenario.limits.fuel_mix.items():
            yield from self._outside(stage, figures.fuel_shares.get(fuel, 0.0), shares, fuel)

    def describe_violation(self, violation: Violation, plan: Ints) -> str:
        return "fuel mix: {} at {} {}".format(violation.subject, *percentages(violation))

    def obstacles(self, best: BestCase) -> Iterator[str]:
        for fuel, (least, most) in self.scenario.limits.fuel_mix.items():
            highest = _share(best.largest.fuel_mw(fuel), best.smallest.other_mw(fuel))
            if highest < least - MARGIN:
                yield (
                    f"{_floor(fuel, least)}, and building all the {fuel} that is allowed and "
                    f"nothing else gives {percent(highest)}. Allow more {fuel}, or lower its floor "
                    "in fuel_mix."
                )
            lowest = _share(best.smallest.fuel_mw(fuel), best.largest.other_mw(fuel))
            if lowest > most + MARGIN:
                yield (
                    f"{_ceiling(fuel, most)}, and building all that is allowed of the other fuels "
                    f"leaves {percent(lowest)}. Allow more of those, or raise the ceiling in "
                    "fuel_mix."
                )


def _floor(fuel: str, share: float) -> str:
    return f"needs at least {percent(share)} of its capacity in {fuel}"


def _ceiling(fuel: str, share: float) -> str:
    return f"allows at most {percent(share)} of its capacity in {fuel}"


def _share(fuel_mw: float, other_mw: float) -> float:
    return fuel_mw / (fuel_mw + other_mw) if fuel_mw else 0.0
