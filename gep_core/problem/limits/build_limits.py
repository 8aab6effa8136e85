"""The most units of a candidate: in a stage (eq. 12), and over the horizon."""

from collections.abc import Iterator

import numpy as np

from gep_core.problem.decisions import bounds_of, inventory_of, planned_plants, standing_units
from gep_core.problem.limits.limit import SLACK, CapacityLimit, CapacityRow, side_of
from gep_core.problem.plan import MOST_UNITS, PricedStage, Violation
from gep_core.support.arrays import Ints


class BuildLimits(CapacityLimit):
    """Its keys belong to the candidates, and `decisions` turns them into the cells' bounds."""

    key, constraint, name = "max_per_stage", "build_limit", "the build limits"

    @property
    def is_stated(self) -> bool:
        return True

    def describe(self) -> list[str]:
        return []

    def rows(self) -> Iterator[CapacityRow]:
        """For `max_total` alone, since every search keeps each cell within its bounds."""
        columns, nameplate_mw = inventory_of(self.scenario).column_of_plant, self._nameplate_mw
        for column, total in enumerate(bounds_of(self.scenario).max_total.tolist()):
            if total < MOST_UNITS:
                plant, peak_mw = planned_plants(self.scenario)[column], self._peak_mw
                unit_mw = nameplate_mw * (columns == column)
                # The slack keeps a sum of whole units within the limit, however it is rounded.
                most_mw = np.full_like(peak_mw, (total + SLACK) * plant.capacity_mw)
                words = f"allows a max_total of {total:,} for {plant.name}"
                yield CapacityRow(unit_mw, -most_mw, [words] * len(peak_mw))

    def violations(self, stage: int, figures: PricedStage, plan: Ints) -> Iterator[Violation]:
        built, standing = plan[stage].tolist(), standing_units(plan)[stage].tolist()
        for plant, now, in_all in zip(planned_plants(self.scenario), built, standing, strict=True):
            yield from self._outside(stage, now, (0, plant.max_per_stage[stage]), plant.name)
            if plant.max_total is not None:
                yield from self._outside(stage, in_all, (0, plant.max_total), plant.name)

    def describe_violation(self, violation: Violation, plan: Ints) -> str:
        stage, candidates = violation.stage - 1, planned_plants(self.scenario)
        column = [plant.name for plant in candidates].index(str(violation.subject))
        in_stage = plan[stage, column], candidates[column].max_per_stage[stage]
        in_all = "" if (violation.value, violation.limit) == in_stage else " in all"
        units = f"{violation.value:g} units of {violation.subject}{in_all}"
        return f"build limit: {units} {side_of(violation)} of {violation.limit:g}."
