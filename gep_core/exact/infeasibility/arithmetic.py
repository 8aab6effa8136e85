"""Limits that a stage cannot keep whatever is built, found by arithmetic alone."""

from collections.abc import Iterator
from typing import NamedTuple

from gep_core.scenario import Candidate, Existing, Scenario

_SLACK = 2e-9
"""More than the model allows, so that no rounding here can condemn a feasible scenario."""


class _StandingUnits(NamedTuple):
    plants: list[tuple[Existing | Candidate, int]]

    @property
    def firm_mw(self) -> float:
        return sum(plant.capacity_mw * plant.capacity_credit * n for plant, n in self.plants)

    def fuel_mw(self, fuel: str) -> float:
        return sum(plant.capacity_mw * n for plant, n in self.plants if plant.fuel == fuel)

    def other_mw(self, fuel: str) -> float:
        return sum(plant.capacity_mw * n for plant, n in self.plants if plant.fuel != fuel)


def find_obstacle(scenario: Scenario) -> str | None:
    """The first one, as a sentence with its remedy."""
    for stage in range(1, scenario.stage_count + 1):
        in_service = [p for p in scenario.existing if p.first_stage <= stage <= p.last_stage]
        existing = _StandingUnits([(plant, plant.units) for plant in in_service])
        built = [(plant, sum(plant.max_per_stage[:stage])) for plant in scenario.candidate]
        largest = _StandingUnits([*existing.plants, *built])
        for find in (_reserve_obstacles, _mix_obstacles):
            for obstacle in find(scenario, stage, existing, largest):
                return obstacle
    return None


def _reserve_obstacles(
    scenario: Scenario, stage: int, existing: _StandingUnits, largest: _StandingUnits
) -> Iterator[str]:
    peak_mw = scenario.demand.peak_mw[stage - 1]
    lowest, highest = scenario.limits.reserve_margin
    is_derated = any(plant.capacity_credit < 1 for plant, _ in largest.plants)
    counted = " after capacity credits" if is_derated else ""
    if largest.firm_mw < peak_mw * (1 + lowest - _SLACK):
        source = "the build limits allow" if scenario.candidate else "the fleet has"
        remedy = "Raise max_per_stage" if scenario.candidate else "Add candidates"
        yield (
            f"Stage {stage} needs {margin_mw(peak_mw, lowest)}, and {source} "
            f"{megawatts(largest.firm_mw)}{counted}. {remedy}, or lower reserve_margin."
        )
    if existing.firm_mw > peak_mw * (1 + highest + _SLACK):
        yield (
            f"Stage {stage} allows at most {margin_mw(peak_mw, highest)}, and the existing fleet "
            f"alone has {megawatts(existing.firm_mw)}{counted}. "
            "Raise the top of reserve_margin, or retire plants with last_stage."
        )


def _mix_obstacles(
    scenario: Scenario, stage: int, existing: _StandingUnits, largest: _StandingUnits
) -> Iterator[str]:
    for fuel, (least, most) in scenario.limits.fuel_mix.items():
        highest = _share(largest.fuel_mw(fuel), existing.other_mw(fuel))
        if highest < least - _SLACK:
            yield (
                f"Stage {stage} needs at least {percent(least)} of its capacity in {fuel}, and "
                f"building all the {fuel} that is allowed and nothing else gives "
                f"{percent(highest)}. Allow more {fuel}, or lower its floor in fuel_mix."
            )
        lowest = _share(existing.fuel_mw(fuel), largest.other_mw(fuel))
        if lowest > most + _SLACK:
            yield (
                f"Stage {stage} allows at most {percent(most)} of its capacity in {fuel}, and "
                f"building all that is allowed of the other fuels leaves {percent(lowest)}. "
                "Allow more of those, or raise the ceiling in fuel_mix."
            )


def _share(fuel_mw: float, other_mw: float) -> float:
    return fuel_mw / (fuel_mw + other_mw) if fuel_mw else 0.0


def margin_mw(peak_mw: float, margin: float) -> str:
    return (
        f"{megawatts(peak_mw * (1 + margin))} "
        f"(a peak of {megawatts(peak_mw)} and a reserve of {percent(margin)})"
    )


def megawatts(mw: float) -> str:
    return f"{round(mw, 3):,.12g} MW"


def percent(share: float) -> str:
    return f"{100 * share:.5g}%"
