"""The best plan known for each scenario, and its capacity by fuel."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from gep_core.exact import Reference
from gep_core.model.priced_plan import Plan
from gep_core.scenario import Scenario
from gep_core.search.result import Result
from sweeps.ledger import LedgerView, Run
from sweeps.reporting.runs import label_of
from sweeps.statistics.ranking import TOLERANCE


@dataclass(frozen=True)
class BestPlan:
    scenario: Scenario
    plan: Plan
    cost: float
    is_optimal: bool
    label: str | None
    """The variant that found it; None if only the exact solver did."""
    run: Result | None

    def capacity_rows(self) -> Iterator[tuple[str, int, str, float, float, float]]:
        """Scenario, stage, fuel, and in MW the fleet, what the stage builds, and the peak."""
        scenario = self.scenario
        new_mw: dict[str, float] = defaultdict(float)
        for stage, builds in enumerate(self.plan, start=1):
            existing_mw: dict[str, float] = defaultdict(float)
            built_mw: dict[str, float] = defaultdict(float)
            for plant in scenario.existing:
                units = plant.units if plant.first_stage <= stage <= plant.last_stage else 0
                existing_mw[plant.fuel] += units * plant.capacity_mw
            for candidate, units in zip(scenario.candidate, builds, strict=True):
                built_mw[candidate.fuel] += units * candidate.capacity_mw
            peak_mw = scenario.demand.peak_mw[stage - 1]
            for fuel in existing_mw | built_mw:
                new_mw[fuel] += built_mw[fuel]
                fleet_mw = existing_mw[fuel] + new_mw[fuel]
                yield scenario.name, stage, fuel, fleet_mw, built_mw[fuel], peak_mw


def find_best_plans(
    view: LedgerView, scenarios: Iterable[str], cheapest: Mapping[str, Run]
) -> list[BestPlan]:
    references = view.references()
    plans = (
        _best_plan(view.scenario(name), references.get(name), cheapest.get(name))
        for name in scenarios
    )
    return [plan for plan in plans if plan]


def _best_plan(
    scenario: Scenario, reference: Reference | None, cheapest: Run | None
) -> BestPlan | None:
    """The proven optimum, if any. On a coarse grid the best run, which was priced again exactly."""
    found = None
    if cheapest and (run := cheapest.result) and run.cost is not None:
        is_optimal = cheapest.gap is not None and cheapest.gap <= TOLERANCE
        label = label_of(cheapest.algorithm, cheapest.variant)
        found = BestPlan(scenario, run.plan, run.cost, is_optimal, label, run)
        if is_optimal or run.grid_step_mw is not None:
            return found
    if reference and reference.plan is not None and reference.optimum is not None:
        return BestPlan(scenario, reference.plan, reference.optimum, True, None, None)
    return found
