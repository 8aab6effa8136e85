"""A plan as steps to take: what to order and close now, and what on each branch of the futures."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dashboards.branches import Branch, futures_shown, stage_start, trunk_of, year_name
from dashboards.numbers import chance, megawatts, millions
from gep_core.operation.inventory import planned_plants
from gep_core.problem.decisions import decision_years, last_known_stages
from gep_core.problem.limits.foresight import CONSTRAINT as FORESIGHT
from gep_core.problem.plan import Plans, PricedPlan
from gep_core.scenario import Candidate, Existing, Scenario
from gep_core.support.wording import listed, stated_percent

if TYPE_CHECKING:
    from gep_core.analysis.near_optimum import Ranges


class Step(NamedTuple):
    """A cell of a plan that is above 0."""

    plant: Candidate | Existing
    units: int
    stage: int
    """From 0. At its start the units serve, or are closed."""
    decided: float
    """The year, from 0, of the order or the notice."""

    @property
    def action(self) -> str:
        return "order" if isinstance(self.plant, Candidate) else "close"

    @property
    def mw(self) -> float:
        return self.units * self.plant.capacity_mw


def has_decisions(scenario: Scenario) -> bool:
    """Whether futures, closures or construction times make it matter when a step is decided."""
    planned = planned_plants(scenario)
    is_timed = (isinstance(plant, Existing) or plant.construction_years for plant in planned)
    return bool(planned and scenario.future) or any(is_timed)


def has_foresight(priced: PricedPlan) -> bool:
    """Such a plan has no one set of steps for each branch."""
    return any(violation.constraint == FORESIGHT for violation in priced.violations)


class Steps:
    """Sorts the cells of a plan without foresight by what is known when they are decided."""

    def __init__(self, scenario: Scenario, plan: Plans) -> None:
        self.trunk = trunk_of(scenario)
        self._plans = list(plan.values()) if isinstance(plan, Mapping) else [plan]
        self._planned, self._years = planned_plants(scenario), decision_years(scenario)
        self._known = last_known_stages(scenario).clip(-1)
        self._end = scenario.stage_count
        self._now_ends = self._end_of(self.trunk) if scenario.future else 1

    def now(self) -> list[Step]:
        """Those decided before any futures part or, without futures, before stage 2 starts."""
        return self._knowing(0, -1, self._now_ends)

    def later(self, branch: Branch) -> list[Step]:
        """Those decided once this branch is seen, and before it parts."""
        first = self._now_ends if branch is self.trunk else branch.stage
        return self._knowing(branch.futures[0], first, self._end_of(branch))

    def _end_of(self, branch: Branch) -> int:
        return branch.children[0].stage if branch.children else self._end

    def _knowing(self, future: int, first: int, end: int) -> list[Step]:
        cells = np.array(self._plans[future]) * (first <= self._known) * (self._known < end)
        steps = [
            Step(self._planned[column], int(cells[at, column]), at, float(self._years[at, column]))
            for at, column in np.argwhere(cells).tolist()
        ]
        return sorted(steps, key=lambda step: step.decided)


def step_words(scenario: Scenario, step: Step) -> str:
    """As in "order 800 MW of Nuclear by 2031". A step without lead time needs no year."""
    year, words = year_name(scenario, step.decided), f"{megawatts(step.mw)} MW of {step.plant.name}"
    if year == stage_start(scenario, step.stage):
        return f"{'build' if step.action == 'order' else 'close'} {words}"
    return (
        f"order {words} by {year}"
        if step.action == "order"
        else f"close {words} (notice by {year})"
    )


def step_lines(scenario: Scenario, steps: Sequence[Step]) -> Iterator[str]:
    """A sentence for each stage in which some of the steps take effect."""
    for stage in sorted({step.stage for step in steps}):
        words = (step_words(scenario, step) for step in steps if step.stage == stage)
        yield f"For {stage_start(scenario, stage)}: {'; '.join(words)}."


def decision_notes(scenario: Scenario, steps: Steps) -> Iterator[str]:
    """Why these steps cannot wait, and which plants they leave alone."""
    now, committed = steps.now(), scenario.horizon.committed_stages or 1
    if not now:
        yield "Nothing need be ordered or closed yet."
    elif not scenario.future:
        if scenario.stage_count > 1:
            yield f"These steps are decided before stage 2 starts, in {stage_start(scenario, 1)}."
    elif committed == scenario.stage_count or not steps.trunk.children:
        why = "every stage is committed" if steps.trunk.children else "they never differ"
        yield f"One plan serves all futures, since {why}."
    else:
        parting = steps.trunk.children[0].stage
        why = f"decided before they first differ, in {stage_start(scenario, parting)}"
        if committed > parting:
            why = f"committed, or {why}"
        yield f"These steps are the same in all futures: each is {why}."
    taken = {id(step.plant) for step in now}
    for kind, words in ((Candidate, "Not ordered now"), (Existing, "Kept open for now")):
        plants = (plant for plant in planned_plants(scenario) if isinstance(plant, kind))
        if now and (names := [plant.name for plant in plants if id(plant) not in taken]):
            yield f"{words}: {listed(names, most=8)}."


def future_rows(scenario: Scenario, priced: PricedPlan) -> list[dict[str, str]]:
    """A row for each future that is shown: its cost, and its least reliable stage's figures."""
    futures, rows = list(scenario.futures.items()), []
    for name, probability in (futures[place] for place in futures_shown(scenario)):
        own = priced.futures[name]
        row = {
            "Future": name,
            "Chance": chance(probability),
            "$ million": millions(own.cost),
            "Reserve": f"{min(stage.reserve_margin for stage in own.stages):.1%}",
            "LOLP": f"{max(stage.lolp for stage in own.stages):.3g}",
            "LOLE h/yr": f"{max(stage.lole_hours for stage in own.stages):z,.2f}",
        }
        if scenario.demand.hourly:
            row["days/yr"] = f"{max(stage.lole_days or 0.0 for stage in own.stages):z,.3f}"
        rows.append(row)
    return rows


def ranges_title(within: "Ranges") -> str:
    best = "optimum" if within.proven else "best found"
    return (
        f"MW built or closed so far, in plans within {stated_percent(within.share)} of the {best}"
    )


def ranges_by_plant(scenario: Scenario, within: "Ranges") -> Iterator[tuple[str, list[str]]]:
    """Each plant's label, and its range of MW in each stage."""
    by_plant = zip(*within.ranges, strict=True)
    for plant, ranges in zip(planned_plants(scenario), by_plant, strict=True):
        ends_mw = ([units * plant.capacity_mw for units in dict.fromkeys(ends)] for ends in ranges)
        spans = [" to ".join(map(megawatts, ends)) for ends in ends_mw]
        yield plant.name + " closed" * isinstance(plant, Existing), spans


def ranges_notes(scenario: Scenario, within: "Ranges") -> Iterator[str]:
    if not (planned := planned_plants(scenario)):
        yield "There is nothing to build or close, so there are no ranges."
        return
    common, free, absent = [], [], []
    for plant, (fewest, most), (name, spans) in zip(
        planned, within.ranges[0], ranges_by_plant(scenario, within), strict=True
    ):
        if fewest:
            least_mw = megawatts(fewest * plant.capacity_mw)
            common.append(f"{'at least ' * (most > fewest)}{least_mw} MW of {name}")
        if most > fewest:
            free.append(f"{spans[0]} MW of {name}")
        if not most:
            absent.append(name)
    for words, entries, joined_by in (
        ("In stage 1, all these plans have", common, "and"),
        ("Free to choose in stage 1:", free, "and"),
        ("In stage 1, none has", absent, "or"),
    ):
        if entries:
            yield f"{words} {listed(entries, 8, joined_by)}."
    yield (
        "These ranges are proven. Each holds alone: not every mix of them is such a plan."
        if within.proven
        else "These ranges are those of the plans found, and are not proven: they may be wider."
    )
