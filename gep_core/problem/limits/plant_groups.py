"""Floors and ceilings on the nameplate MW of named plants: the [[capacity_limit]] tables."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gep_core.operation.inventory import Inventory, all_plants
from gep_core.problem.decisions import Bounds, bounds_of, inventory_of, standing_units
from gep_core.problem.limits.best_case import MARGIN, BestCase, StandingFleet
from gep_core.problem.limits.limit import SLACK, CapacityLimit, CapacityRow, side_of
from gep_core.problem.plan import PricedStage, Violation
from gep_core.scenario.schema import PlantGroup
from gep_core.support.arrays import Floats, Ints
from gep_core.support.wording import megawatts, over_stages


class PlantGroups(CapacityLimit):
    key, constraint, name = "capacity_limit", "capacity_limit", "the capacity limits"

    @property
    def is_stated(self) -> bool:
        return bool(self._groups)

    @property
    def _groups(self) -> tuple[PlantGroup, ...]:
        return self.scenario.capacity_limit or ()

    @cached_property
    def _bounds(self) -> Bounds:
        return bounds_of(self.scenario)

    @cached_property
    def _inventory(self) -> Inventory:
        return inventory_of(self.scenario)

    def _member_mw(self, group: PlantGroup) -> Floats:
        return self._nameplate_mw * [p.name in group.plants for p in all_plants(self.scenario)]

    def describe(self) -> Iterator[str]:
        for group in self._groups:
            for side, limit_mw in (("least", group.min_mw), ("most", group.max_mw)):
                if limit_mw:
                    yield f"{group.name} at {side} {over_stages(limit_mw)} MW"

    def rows(self) -> Iterator[CapacityRow]:
        for group in self._groups:
            if group.min_mw:
                floors = [_floor(group, mw) for mw in group.min_mw]
                name = f"min_mw of the capacity limit {group.name}"
                least_mw = (1 - SLACK) * np.array(group.min_mw)
                yield CapacityRow(-self._member_mw(group), least_mw, floors, name)
            if group.max_mw:
                ceilings = [_ceiling(group, mw) for mw in group.max_mw]
                name = f"max_mw of the capacity limit {group.name}"
                most_mw = (1 + SLACK) * np.array(group.max_mw)
                yield CapacityRow(self._member_mw(group), -most_mw, ceilings, name)

    def violations(self, stage: int, figures: PricedStage, plan: Ints) -> Iterator[Violation]:
        units = self._inventory.units_by_plant(standing_units(self._bounds, plan))[stage]
        for group in self._groups:
            mw = float(units @ self._member_mw(group))
            low = group.min_mw[stage] if group.min_mw else 0.0
            high = group.max_mw[stage] if group.max_mw else np.inf
            yield from self._outside(stage, mw, (low, high), group.name, SLACK * mw)

    def describe_violation(self, violation: Violation, plan: Ints) -> str:
        value, limit = megawatts(violation.value), megawatts(violation.limit)
        return f"capacity limit {violation.subject}: {value} {side_of(violation)} of {limit}."

    def obstacles(self, best: BestCase) -> Iterator[str]:
        for group in self._groups:
            least_mw, most_mw = _group_mw(group, best.smallest), _group_mw(group, best.largest)
            if group.min_mw and most_mw < group.min_mw[best.stage] * (1 - MARGIN):
                can_grow = any(plant.name in group.plants for plant in self.scenario.candidate)
                more = best.build_more if can_grow else "Add a candidate to its plants"
                yield (
                    f"{_floor(group, group.min_mw[best.stage])}, and at most {megawatts(most_mw)} "
                    f"can stand. {more}, or lower its min_mw."
                )
            if group.max_mw and least_mw > group.max_mw[best.stage] * (1 + MARGIN):
                yield (
                    f"{_ceiling(group, group.max_mw[best.stage])}, and at least "
                    f"{megawatts(least_mw)} must stand. Raise its max_mw, or let plants close in "
                    "time with may_retire."
                )


def _group_mw(group: PlantGroup, fleet: StandingFleet) -> float:
    return sum(plant.capacity_mw * n for plant, n in fleet.plants if plant.name in group.plants)


def _floor(group: PlantGroup, mw: float) -> str:
    return f"needs at least {megawatts(mw)} under the capacity limit {group.name}"


def _ceiling(group: PlantGroup, mw: float) -> str:
    return f"allows at most {megawatts(mw)} under the capacity limit {group.name}"
