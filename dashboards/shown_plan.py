"""A plan with its scenario, as a report shows it: future by future."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gep_core.operation.conditions import total_peak_mw
from gep_core.operation.inventory import planned_plants
from gep_core.problem.decisions import checked_plan, fleets_under, inventory_of
from gep_core.problem.plan import Plan, Plans, PricedPlan
from gep_core.scenario import Candidate, Existing, Scenario
from gep_core.scenario.schema import each_future


@dataclass(frozen=True)
class ShownPlan:
    """It is evaluated only if a figure needs that, since the simulation takes time to load."""

    scenario: Scenario
    plan: Plans

    @staticmethod
    def of(scenario: Scenario, evaluated: PricedPlan) -> "ShownPlan":
        shown = ShownPlan(scenario, evaluated.plan)
        vars(shown)["evaluated"] = evaluated
        return shown

    @cached_property
    def evaluated(self) -> PricedPlan:
        from gep_core.problem.evaluation import evaluate

        return evaluate(self.scenario, self.plan)

    @cached_property
    def futures(self) -> list["PlanInFuture"]:
        """The plan in each future. Without futures there is one, whose name is empty."""
        if not isinstance(self.plan, dict):
            return [PlanInFuture(self, "", 1.0, self.scenario, self.plan)]
        chances = self.scenario.futures
        return [
            PlanInFuture(self, name, chances[name], scenario, self.plan[name])
            for name, scenario in each_future(self.scenario)
        ]

    def leading_futures(self, most: int) -> list["PlanInFuture"]:
        """The futures to draw, in their own order: the dearest, and then the likeliest."""
        if len(self.futures) <= most:
            return self.futures
        dearest = max(self.futures, key=lambda future: future.evaluated.cost)
        ranked = sorted(self.futures, key=lambda one: (one is not dearest, -one.probability))
        kept = {future.name for future in ranked[:most]}
        return [future for future in self.futures if future.name in kept]


@dataclass(frozen=True)
class PlanInFuture:
    """A plan in one future. A report takes every figure by stage from here, not a mean."""

    best: ShownPlan = field(repr=False, compare=False)
    name: str
    probability: float
    scenario: Scenario
    """That future alone."""
    plan: Plan

    @property
    def evaluated(self) -> PricedPlan:
        return self.best.evaluated.futures[self.name] if self.name else self.best.evaluated

    def decisions(self) -> Iterator[tuple[int, Candidate | Existing, int]]:
        """Each cell's stage, from 1, its plant, and its units: closed, if the plant is existing."""
        plants = planned_plants(self.scenario)
        for stage, row in enumerate(self.plan, start=1):
            yield from ((stage, plant, units) for plant, units in zip(plants, row, strict=True))

    def capacity_rows(self) -> Iterator[tuple[int, str, float, float, float, float]]:
        """Rows of stage, fuel, installed MW, MW built in it, peak MW, and MW closed in it."""
        scenario, plan = self.scenario, checked_plan(self.scenario, self.plan)
        inventory = inventory_of(scenario)
        fleet_mw = inventory.mw_by_fuel(inventory.units_by_plant(fleets_under(scenario, plan)))
        builds = np.arange(plan.shape[1]) < len(scenario.candidate)
        built_mw, closed_mw = (
            inventory.mw_by_fuel(inventory.units_by_plant(plan * mask) - inventory.fixed_units)
            for mask in (builds, ~builds)
        )
        for stage, peak_mw in enumerate(total_peak_mw(scenario).tolist()):
            for fuel, standing in fleet_mw.items():
                built, closed = built_mw[fuel][stage], closed_mw[fuel][stage]
                yield stage + 1, fuel, standing[stage], built, peak_mw, closed
