"""The units that a plan may build or close: in a stage (eq. 12), and over the horizon."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from gep_core.operation.inventory import planned_plants
from gep_core.problem.decisions import (
    TOO_LATE,
    bounds_of,
    decision_years,
    inventory_of,
    last_known_stages,
)
from gep_core.problem.limits.best_case import BestCase
from gep_core.problem.limits.limit import SLACK, CapacityLimit, CapacityRow, side_of
from gep_core.problem.plan import MOST_UNITS, PricedStage, Violation
from gep_core.scenario import Candidate, Existing
from gep_core.support.arrays import Ints


class BuildLimits(CapacityLimit):
    """Its keys belong to the plants, and `decisions` turns them into the cells' bounds."""

    key, constraint, name = "max_per_stage", "build_limit", "the build limits"

    @property
    def is_stated(self) -> bool:
        return True

    def describe(self) -> list[str]:
        return []

    def rows(self) -> Iterator[CapacityRow]:
        """For `max_total`, and for minimums out of reach. Searches keep the cells' own bounds."""
        bounds, planned = bounds_of(self.scenario), planned_plants(self.scenario)
        stages = range(self.scenario.stage_count)
        least = np.array([[_least_in_stage(plant, stage) for plant in planned] for stage in stages])
        missing = (least - bounds.most_rise).clip(0) * (least > 0)
        if missing.any():
            missing_mw = missing @ [plant.capacity_mw for plant in planned]
            words = "needs more units under min_per_stage than can be built"
            yield CapacityRow(0 * self._nameplate_mw, missing_mw, [words] * len(stages))
        columns, nameplate_mw = inventory_of(self.scenario).column_of_plant, self._nameplate_mw
        for column, total in enumerate(bounds.max_total.tolist()):
            if total < MOST_UNITS:
                plant, peak_mw = planned[column], self._peak_mw
                unit_mw = nameplate_mw * (columns == column)
                # The slack keeps a sum of whole units within the limit, however it is rounded.
                most_mw = np.full_like(peak_mw, (total + SLACK) * plant.capacity_mw)
                words = f"allows a max_total of {total:,} for {plant.name}"
                name = f"max_total of {plant.name}"
                yield CapacityRow(unit_mw, -most_mw, [words] * len(peak_mw), name)

    def violations(self, stage: int, figures: PricedStage, plan: Ints) -> Iterator[Violation]:
        return (violation for violation, _ in self._explained(stage, plan))

    def describe_violation(self, violation: Violation, plan: Ints) -> str:
        found = replace(violation, future=None)
        return f"build limit: {dict(self._explained(violation.stage - 1, plan))[found]}."

    def obstacles(self, best: BestCase) -> Iterator[str]:
        for plant, most, why in self._most_in_stage(best.stage):
            least = _least_in_stage(plant, best.stage)
            if least > most:
                yield (
                    f"must build {least} units of {plant.name}, and at most {most} may be built"
                    f"{why}. Lower min_per_stage."
                )

    def _explained(self, stage: int, plan: Ints) -> Iterator[tuple[Violation, str]]:
        cells = zip(plan[stage].tolist(), plan[: stage + 1].sum(axis=0).tolist(), strict=True)
        for (plant, most, why), (now, in_all) in zip(
            self._most_in_stage(stage), cells, strict=True
        ):
            least = _least_in_stage(plant, stage)
            total, how = (
                (plant.units, " closed") if isinstance(plant, Existing) else (plant.max_total, "")
            )
            checks = [(now, (least, most), how, why)]
            if total is not None:
                checks.append((in_all, (0, total), f"{how} in all", ""))
            for count, ends, words, reason in checks:
                for broken in self._outside(stage, count, ends, plant.name):
                    units = f"{count:g} units of {plant.name}{words}"
                    yield broken, f"{units} {side_of(broken)} of {broken.limit:g}{reason}"

    def _most_in_stage(self, stage: int) -> Iterator[tuple[Existing | Candidate, float, str]]:
        """For each column: its plant, the most that its cell may hold, and any special reason."""
        for column, plant in enumerate(planned_plants(self.scenario)):
            if self._is_too_late[stage, column]:
                early = -decision_years(self.scenario)[stage, column]
                yield plant, 0, f", since that would be decided {early:g} years before year 0"
            elif isinstance(plant, Candidate):
                yield plant, plant.max_per_stage[stage], ""
            elif stage in self.scenario.stages_in_service(plant):
                yield plant, np.inf, ""
            else:
                yield plant, 0, ", since the plant is not in service in this stage"

    @cached_property
    def _is_too_late(self) -> Ints:
        is_too_late: Ints = last_known_stages(self.scenario) == TOO_LATE
        return is_too_late


def _least_in_stage(plant: Existing | Candidate, stage: int) -> int:
    return plant.min_per_stage[stage] if isinstance(plant, Candidate) and plant.min_per_stage else 0
