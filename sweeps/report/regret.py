"""Regret: each variation's best plan, evaluated in the other variations of the same system.

A limit is a choice and not a future, so only variations with the same limits are set side by side.
"""

import json
import math
from collections.abc import Iterator, Sequence
from string import ascii_uppercase

import pandas as pd

from gep_core.operation.inventory import all_plants, planned_plants
from gep_core.problem.decisions import bounds_of, checked_plan, fleets_under, inventory_of
from gep_core.problem.plan import Plans, PricedPlan, plan_text
from gep_core.scenario import Candidate
from gep_core.support.wording import listed
from sweeps.report.data import BestPlan, SweepData
from sweeps.report.systems import System, values_text
from sweeps.statistics.signed_ranks import TOLERANCE

MOST_PRICINGS = 2_500
FEWEST_PLANS = 5
"""For each system, plans are left out to stay within `MOST_PRICINGS` evaluations of a future.

This many are kept in any case. The report says when some are left out.
"""

COLUMNS = (
    *("base", "plan", "builds", "scenario", "is_its_best", "cost", "regret_cost", "regret"),
    *("feasible", "broken_limits", "limits"),
)
LIMIT_NAMES = {"lolp": "LOLP", "co2": "CO2", "lole_days": "LOLE days"}


def comparable_systems(data: SweepData) -> list[System]:
    """The systems that have several variations with interchangeable plans.

    Systems of the same name from different sweeps may differ in their stages, plants or futures.
    Their trees may differ: `evaluate` then finds the foresight of a plan that branches too soon.
    """
    return [
        system
        for system in data.systems
        if len(system.plans) > 1 and len(set(map(_plan_shape, system.plans))) == 1
    ]


def plans_by_limits(system: System) -> dict[str, list[BestPlan]]:
    """The best plans for each setting of the varied limits, that of the leading plan first."""
    groups: dict[str, list[BestPlan]] = {values_text(system.central.limits): []}
    for one in system.variations:
        if one.best:
            groups.setdefault(values_text(one.limits), []).append(one.best)
    return groups


def _plan_shape(best: BestPlan) -> tuple[object, ...]:
    scenario, names = best.scenario, [plant.name for plant in planned_plants(best.scenario)]
    return scenario.stage_count, len(scenario.candidate), tuple(names), tuple(scenario.futures)


def regret_table(data: SweepData) -> pd.DataFrame:
    rows = [row for system in comparable_systems(data) for row in _rows(system)]
    return pd.DataFrame(rows, columns=COLUMNS)


def _rows(system: System) -> Iterator[tuple[object, ...]]:
    from gep_core.problem.evaluation import evaluate

    most = max(FEWEST_PLANS, MOST_PRICINGS // sum(len(best.futures) for best in system.plans))
    letters: dict[str, str] = {}
    for limits, variations in plans_by_limits(system).items():
        plans = _plans_to_evaluate(variations, most)
        for best in variations:
            evaluated = [
                best.evaluated if plan == best.plan else evaluate(best.scenario, plan)
                for plan in plans
            ]
            # Another variation's plan may beat a best plan that is not proven.
            least = min([best.cost, *(one.cost for one in evaluated if one.feasible)])
            for one in evaluated:
                is_least = math.isclose(one.cost, least, rel_tol=TOLERANCE)
                extra = 0.0 if is_least else one.cost - least
                share = extra / abs(least) if least else math.inf if extra else 0.0
                builds = _as_text(one.plan)
                yield (
                    *(system.base, letters.setdefault(builds, _letters(len(letters))), builds),
                    *(best.scenario.name, one.plan == best.plan, one.cost, extra, share),
                    *(one.feasible, _broken(one), limits),
                )


def _plans_to_evaluate(variations: Sequence[BestPlan], most: int) -> list[Plans]:
    """The distinct best plans or, if too many, a selection from least capacity built to most."""
    plans = list({best.cells: best for best in variations}.values())
    if len(plans) > most:
        by_size = sorted(plans, key=_added_mw)
        kept = {by_size[round(n * (len(plans) - 1) / (most - 1))].cells for n in range(most)}
        plans = [best for best in plans if best.cells in kept]
    return [best.plan for best in plans]


def _added_mw(best: BestPlan) -> float:
    """The expected capacity built, less that closed."""
    return sum(
        future.probability * units * plant.capacity_mw * (1 if isinstance(plant, Candidate) else -1)
        for future in best.futures
        for _, plant, units in future.decisions()
    )


def _as_text(plan: Plans) -> str:
    """As in results.csv."""
    return json.dumps(plan) if isinstance(plan, dict) else plan_text(plan)


def _letters(number: int) -> str:
    """A plan's label from its number: A to Z, then AA, AB and so on."""
    return (_letters(number // 26 - 1) if number >= 26 else "") + ascii_uppercase[number % 26]


def _broken(evaluated: PricedPlan) -> str:
    kinds = dict.fromkeys(violation.constraint for violation in evaluated.violations)
    return listed([LIMIT_NAMES.get(kind, kind.replace("_", " ")) for kind in kinds], most=10)


def worst_cases(regret: pd.DataFrame) -> pd.DataFrame:
    """A row for each plan, by how many variations it is infeasible in, then by worst regret."""
    if regret.empty:
        return pd.DataFrame()
    # What a plan saves by breaking a limit is no credit to it.
    table = (
        regret.assign(breaks=~regret["feasible"], regret=regret["regret"].clip(lower=0))
        .groupby(["base", "limits", "plan"], sort=False)
        .agg(
            builds=("builds", "first"),
            best_in=("is_its_best", "sum"),
            breaks_limits_in=("breaks", "sum"),
            worst_regret=("regret", "max"),
            worst_regret_cost=("regret_cost", "max"),
            mean_regret=("regret", "mean"),
            worst_regret_in=("regret", "idxmax"),
            worst_regret_cost_in=("regret_cost", "idxmax"),
        )
        .reset_index()
    )
    for column in ("worst_regret_in", "worst_regret_cost_in"):
        table[column] = table[column].map(regret["scenario"])
    table["limits"] = table.pop("limits")
    return pd.concat(
        plans.sort_values(["breaks_limits_in", "worst_regret"], kind="stable")
        for _, plans in table.groupby(["base", "limits"], sort=False)
    ).reset_index(drop=True)


def first_stage(data: SweepData) -> pd.DataFrame:
    """The fewest and most units of each plant that the best plans build or close in stage 1.

    That stage is the same in every future.
    """
    rows = []
    for system in comparable_systems(data):
        at_limits = zip(*map(_at_build_limits, system.plans), strict=True)
        plants = planned_plants(system.lead.scenario)
        for place, (plant, at_limit) in enumerate(zip(plants, at_limits, strict=True)):
            units = [best.futures[0].plan[0][place] for best in system.plans]
            action = "build" if isinstance(plant, Candidate) else "close"
            counts = min(units), max(units), len(set(units)) == 1
            rows.append((system.base, plant.name, *counts, action, all(at_limit)))
    columns = ["base", "candidate", "least_units", "most_units", "agreed", "action", "at_limit"]
    return pd.DataFrame(rows, columns=columns)


def _at_build_limits(best: BestPlan) -> Iterator[bool]:
    """By column: whether stage 1 has the most units allowed, or the fewest that are required."""
    scenario, plan = best.futures[0].scenario, best.futures[0].plan
    bounds, fleets = bounds_of(scenario), fleets_under(scenario, checked_plan(scenario, plan))
    standing = list(
        zip(all_plants(scenario), inventory_of(scenario).units_by_plant(fleets)[0], strict=True)
    )
    room_mw = [
        (
            group.plants,
            group.max_mw[0]
            - sum(
                units * plant.capacity_mw for plant, units in standing if plant.name in group.plants
            ),
        )
        for group in scenario.capacity_limit or ()
        if group.max_mw
    ]
    cells = zip(plan[0], bounds.min_builds[0], bounds.max_builds[0], strict=True)
    for plant, (units, least, most) in zip(planned_plants(scenario), cells, strict=True):
        is_full = any(plant.name in names and mw < plant.capacity_mw for names, mw in room_mw)
        # Only candidates count as capped: closing all of a plant's units is a decision.
        is_capped = isinstance(plant, Candidate) and (units == most or is_full)
        yield bool(is_capped or most == 0 or units == least > 0)
