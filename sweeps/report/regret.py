"""Regret: each variation's best plan, evaluated in the other variations of the same system."""

import math
from collections.abc import Iterator, Sequence
from string import ascii_uppercase

import pandas as pd

from gep_core.problem.plan import Plan, PricedPlan, plan_text
from gep_core.support.wording import listed
from sweeps.report.data import BestPlan, SweepData
from sweeps.statistics.signed_ranks import TOLERANCE

MOST_PRICINGS = 2_500
FEWEST_PLANS = 5
"""For each system, plans are left out to stay within `MOST_PRICINGS` evaluations.

This many are kept in any case. The report says when some are left out.
"""

COLUMNS = (
    *("base", "plan", "builds", "scenario", "is_its_best", "cost", "regret_cost", "regret"),
    *("feasible", "broken_limits"),
)
LIMIT_NAMES = {"lolp": "LOLP", "co2": "CO2"}


def plans_by_system(data: SweepData) -> dict[str, list[BestPlan]]:
    """The best plans of each system's variations, by the name of the system."""
    base_of = {record.name: record.base for record in data.sweep.scenarios}
    by_base: dict[str, list[BestPlan]] = {}
    for best in data.best_plans:
        by_base.setdefault(base_of[best.scenario.name], []).append(best)
    return by_base


def comparable_variations(data: SweepData) -> dict[str, list[BestPlan]]:
    """The best plans of the systems that have several variations with interchangeable plans.

    Systems of the same name from different sweeps may differ in their stages or candidates.
    """
    return {
        base: plans
        for base, plans in plans_by_system(data).items()
        if len(plans) > 1 and len({_plan_shape(best) for best in plans}) == 1
    }


def _plan_shape(best: BestPlan) -> tuple[object, ...]:
    return best.scenario.stage_count, *(candidate.name for candidate in best.scenario.candidate)


def regret_table(data: SweepData) -> pd.DataFrame:
    rows = [
        row for base, plans in comparable_variations(data).items() for row in _rows(base, plans)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _rows(base: str, variations: Sequence[BestPlan]) -> Iterator[tuple[object, ...]]:
    from gep_core.problem.evaluation import evaluate

    plans = _plans_to_evaluate(variations)
    for best in variations:
        evaluated = [evaluate(best.scenario, plan) for plan in plans]
        # Another variation's plan may beat a best plan that is not proven.
        least = min([best.cost, *(one.cost for one in evaluated if one.feasible)])
        for number, one in enumerate(evaluated):
            extra = 0.0 if math.isclose(one.cost, least, rel_tol=TOLERANCE) else one.cost - least
            share = extra / abs(least) if least else math.inf if extra else 0.0
            yield (
                *(base, _letters(number), plan_text(one.plan), best.scenario.name),
                *(one.plan == best.plan, one.cost, extra, share, one.feasible, _broken(one)),
            )


def _plans_to_evaluate(variations: Sequence[BestPlan]) -> list[Plan]:
    """The distinct best plans or, if too many, a selection from least capacity built to most."""
    plans = list(dict.fromkeys(best.plan for best in variations))
    most = max(FEWEST_PLANS, MOST_PRICINGS // len(variations))
    if len(plans) <= most:
        return plans
    sizes = [candidate.capacity_mw for candidate in variations[0].scenario.candidate]
    by_size = sorted(
        plans,
        key=lambda plan: sum(n * mw for row in plan for n, mw in zip(row, sizes, strict=True)),
    )
    kept = {by_size[round(place * (len(plans) - 1) / (most - 1))] for place in range(most)}
    return [plan for plan in plans if plan in kept]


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
    table = (
        regret.assign(breaks=~regret["feasible"])
        .groupby(["base", "plan"], sort=False)
        .agg(
            builds=("builds", "first"),
            best_in=("is_its_best", "sum"),
            breaks_limits_in=("breaks", "sum"),
            worst_regret=("regret", "max"),
            worst_regret_cost=("regret_cost", "max"),
            mean_regret=("regret", "mean"),
        )
    )
    return pd.concat(
        plans.sort_values(["breaks_limits_in", "worst_regret"], kind="stable")
        for _, plans in table.reset_index().groupby("base", sort=False)
    ).reset_index(drop=True)


def first_stage(data: SweepData) -> pd.DataFrame:
    """The fewest and most units of each candidate that the best plans build in the first stage.

    Only that stage must be decided now.
    """
    rows = []
    for base, plans in comparable_variations(data).items():
        for place, candidate in enumerate(plans[0].scenario.candidate):
            units = [best.plan[0][place] for best in plans]
            rows.append((base, candidate.name, min(units), max(units), len(set(units)) == 1))
    return pd.DataFrame(rows, columns=["base", "candidate", "least_units", "most_units", "agreed"])
