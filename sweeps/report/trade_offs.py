"""What each step from a looser value of a limit to a stricter one costs, and what it buys."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dashboards.document import ReportCell, ReportColumn, ReportTable, numbers, text
from dashboards.numbers import millions
from gep_core.problem.finance import present_values
from gep_core.support.arrays import Floats
from gep_core.support.wording import listed, significant
from sweeps.report.data import BestPlan
from sweeps.report.systems import System, Variation, limit_of, value_text, values_text
from sweeps.statistics.signed_ranks import TOLERANCE

COLUMNS = (
    *("base", "factor", "value", "cost", "status", "step_cost", "step_cost_low", "step_cost_high"),
    *("unit", "amount", "step_amount", "step_amount_discounted", "cost_per_unit"),
    *("cost_per_undiscounted_unit", "evidence", "lower_bound", "search_noise"),
    *("others", "is_shown", "scenario"),
)
TONNE, HOUR, RENEWABLE_MWH = "tonne of CO2", "hour of lost load", "renewable MWh"
RELIABILITY = ("max_lolp", "max_lole_days", "max_unserved_share", "reserve_margin")
PROVEN, CLEAR, NOISY, UNTESTED = "proven", "beyond search noise", "within search noise", "untested"


def trade_offs(systems: Sequence[System]) -> pd.DataFrame:
    rows = [
        row
        for system in systems
        for factor in filter(limit_of, system.levels)
        for row in _rows(system, factor)
    ]
    table = pd.DataFrame(rows, columns=COLUMNS)
    prices = table["cost_per_unit"].astype(float).where(table["evidence"] != NOISY)
    by_step = prices.groupby([table["base"], table["factor"], table["value"]], sort=False)
    return table.assign(
        least_cost_per_unit=by_step.transform("min"), most_cost_per_unit=by_step.transform("max")
    )


def _rows(system: System, factor: str) -> Iterator[dict[str, Any]]:
    """A curve for each setting of the other factors, that of the central variation first."""

    def others(one: Variation) -> str:
        return values_text({key: one.factors[key] for key in system.levels if key != factor})

    place = {value: place for place, value in enumerate(system.levels[factor])}
    central = system.central_in_design
    curves: dict[str, list[Variation]] = {others(central): []} if system.is_grid else {}
    for one in sorted(system.design, key=lambda one: place[one.factors[factor]]):
        curves.setdefault(others(one), []).append(one)
    unit = _unit(factor, system.plans)
    for setting, curve in curves.items():
        looser = None
        for at, one in enumerate(curve):
            value = one.factors[factor]
            row = {
                **{"base": system.base, "factor": factor, "scenario": one.record.name},
                "value": value_text(value) if isinstance(value, tuple) else value,
                **{"status": one.status, "unit": unit, "others": setting},
                "is_shown": setting == others(central) or not system.is_grid,
                "lower_bound": one.lower_bound,
            }
            if one.best:
                row |= {"cost": one.best.cost, "search_noise": one.search_noise}
                row["amount"] = _yearly(one.best, unit).sum() * _stage_years(one.best)
                row |= _step(looser, curve[at:], factor, unit) if looser else {}
                looser = one if system.is_grid else None
            yield row


def _unit(factor: str, plans: Sequence[BestPlan]) -> str:
    if limit_of(factor) in RELIABILITY:
        return HOUR
    emits = any(_yearly(best, TONNE).any() for best in plans)
    return TONNE if emits or limit_of(factor) == "max_co2_t" else RENEWABLE_MWH


def _yearly(best: BestPlan, unit: str) -> Floats:
    """By stage: the amount in one year. With futures it is the expected one."""
    weights = [future.probability for future in best.futures]
    amounts = [
        [
            {TONNE: one.co2_t, HOUR: one.lole_hours}.get(unit, one.renewable_share * one.demand_mwh)
            for one in future.evaluated.stages
        ]
        for future in best.futures
    ]
    return np.asarray(np.dot(weights, amounts))


def _stage_years(best: BestPlan) -> int:
    return best.scenario.horizon.stage_years


def _step(looser: Variation, rest: list[Variation], factor: str, unit: str) -> dict[str, Any]:
    """The step to the first of `rest`, which are the curve's stricter values."""
    stricter = rest[0]
    before, after = looser.best, stricter.best
    assert before
    assert after
    is_same = math.isclose(after.cost, before.cost, rel_tol=TOLERANCE)
    cost = 0.0 if is_same else after.cost - before.cost
    # Two lists may cross, and then the one that is stricter on average can be the cheaper.
    is_nested = not any(isinstance(one.factors[factor], tuple) for one in (looser, *rest))
    low, high = stricter.lower_bound - before.cost, after.cost - looser.lower_bound
    noise = np.maximum(looser.search_noise, stricter.search_noise)
    if before.is_optimal and after.is_optimal:
        evidence, low, high = PROVEN, cost, cost
    elif is_nested and (cost < 0 or any(one.best and one.best.cost < after.cost for one in rest)):
        # A stricter limit cannot lower the optimum, so the search has missed a cheaper plan.
        evidence = NOISY
    else:
        evidence = CLEAR if low > 0 or abs(cost) > noise else NOISY if noise >= 0 else UNTESTED
    amounts = _yearly(before, unit), _yearly(after, unit)
    gain = np.where(np.isclose(*amounts, TOLERANCE, 0), 0.0, amounts[0] - amounts[1])
    gain = (-gain if unit == RENEWABLE_MWH else gain) + 0.0
    amount = gain.sum() * _stage_years(after)
    discounted = gain @ present_values(after.futures[0].scenario).yearly
    return {
        **{"step_cost": cost, "step_cost_high": high, "evidence": evidence},
        "step_cost_low": np.maximum(low, 0.0) if is_nested else low,
        "step_amount": amount,
        "step_amount_discounted": discounted,
        "cost_per_unit": cost / discounted if discounted > 0 <= cost else math.nan,
        "cost_per_undiscounted_unit": cost / amount if amount > 0 <= cost else math.nan,
    }


def shown_curves(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """For each system and limit: the rows that the page and the summary show."""
    for _, rows in table[table["is_shown"].astype(bool)].groupby(["base", "factor"], sort=False):
        yield rows


def value_names(curve: pd.DataFrame) -> list[str]:
    return [value if isinstance(value, str) else value_text(value) for value in curve["value"]]


def describe_curve(curve: pd.DataFrame) -> str:
    curve = curve.assign(value=value_names(curve))
    factor, unit = curve["factor"].iat[0], curve["unit"].iat[0]
    solved, steps = curve.dropna(subset="cost"), curve.dropna(subset="step_cost")
    sentences = []
    if curve["others"].nunique() > 1:
        sentences.append(
            f"{factor} is sampled together with other factors, so its steps have no price. List its"
            " values without `samples` to price them."
        )
    elif not steps.empty:
        span = f"Tightening {factor} from {solved['value'].iat[0]} to {solved['value'].iat[-1]}"
        here = _price_words(steps.loc[steps["evidence"] != NOISY, "cost_per_unit"], unit)
        sentences.append(f"{span} {_total_words(steps)}{f', at {here}' * bool(here)}.")
        ends = pd.concat([curve["least_cost_per_unit"], curve["most_cost_per_unit"]])
        if (anywhere := _price_words(ends, unit)) != here:
            sentences.append(f"Over all settings of the other factors, a step costs {anywhere}.")
        if doubtful := list(steps.loc[steps["evidence"] == NOISY, "value"]):
            sentences.append(
                f"Search noise could explain the step to {listed(doubtful, joined_by='or')}: give"
                " the runs more evaluations."
            )
        if (steps["evidence"] == UNTESTED).any():
            sentences.append("With one feasible run of a value, the search's noise is unknown.")
    for status, words in (("infeasible", "No plan is"), ("no plan found", "No run found a plan")):
        missing = list(curve.loc[curve["status"] == status, "value"])
        if missing and curve["others"].nunique() == 1:
            values = listed(missing, joined_by="or")
            sentences.append(f"{words} feasible at {factor} = {values}.")
    return " ".join(sentences)


def _total_words(steps: pd.DataFrame) -> str:
    total, is_proven = steps["step_cost"].sum(), (steps["evidence"] == PROVEN).all()
    amount = f"{'adds' if total > 0 else 'saves'} {amount_of_money(abs(total))} M$"
    if is_proven:
        return amount if total else "costs nothing"
    if total < 0 and (steps["evidence"] == NOISY).any():
        return "has no cost that these runs can show"
    return f"{amount if total else 'costs nothing'} on the best plans found"


def _price_words(prices: pd.Series, unit: str) -> str:
    if (prices := prices[prices > 0]).empty:
        return ""
    span = " to ".join(dict.fromkeys(map(price_text, (prices.min(), prices.max()))))
    return f"{span} for each {unit} {'gained' if unit == RENEWABLE_MWH else 'avoided'}"


def amount_of_money(cost: float) -> str:
    """A difference between costs, in millions."""
    return significant(cost / 1e6)


def price_text(price: float, unit: str = "") -> str:
    """Empty for a step that has no price, or that costs nothing."""
    if not price > 0:
        return ""
    money = f"{amount_of_money(price)} M$" if price >= 1e6 else f"{significant(price)} $"
    return money + {TONNE: "/t", HOUR: "/h", RENEWABLE_MWH: "/MWh"}.get(unit, "")


def curve_table(curve: pd.DataFrame, name: str) -> ReportTable:
    base, factor, unit, others = curve[["base", "factor", "unit", "others"]].iloc[0]
    amount, change, size, each, scale = {
        TONNE: ("CO2", "Avoided", "Mt", "$/t", 1e6),
        HOUR: ("Lost load", "Avoided", "h", "M$/h", 1),
        RENEWABLE_MWH: ("Renewable", "Gained", "TWh", "$/MWh", 1e6),
    }[unit]

    def figures(heading: str, column: str, per: float) -> ReportColumn:
        values = curve[column] / per
        return numbers(heading, values, lambda one: "" if math.isnan(one) else significant(one))

    costs = zip(curve["cost"], curve["status"], strict=True)
    columns = [
        text(factor, value_names(curve)),
        numbers("Cost (M$)", [millions(cost) if cost == cost else words for cost, words in costs]),
        figures(f"{amount} ({size})", "amount", scale),
    ]
    note = "Amounts are for the whole horizon."
    if curve["step_cost"].notna().any():
        columns += [
            ReportColumn("Step (M$)", [_step_cell(row) for row in curve.itertuples()]),
            figures(f"{change} ({size})", "step_amount", scale),
            figures(f"Discounted ({size})", "step_amount_discounted", scale),
            figures(each, "cost_per_unit", 1e6 / scale),
        ]
        note += (
            f" A step leads from the row above. {each} divides its cost by its amount discounted at"
            " the same rate, so that it compares with a constant price."
        )
    if (curve["evidence"].dropna() != PROVEN).any():
        columns.append(text("The step is", curve["evidence"].fillna("")))
        note += (
            " Not all plans are proven optimal. The range under a step is what the lower bounds"
            " prove. Search noise is the distance from a value's best run to its median run."
        )
    if curve["others"].nunique() > 1:
        columns.append(text("Other factors", curve["others"]))
    elif others:
        note += f" This is with {others}; the CSV file has the other settings."
    return ReportTable(name, "trade_offs", f"{base}: the cost of {factor}", note, columns)


def _step_cell(row: Any) -> ReportCell:
    if math.isnan(row.step_cost):
        return ReportCell("")
    ends = row.step_cost_low, row.step_cost_high
    is_range = row.evidence != PROVEN and all(map(math.isfinite, ends))
    return ReportCell(
        amount_of_money(row.step_cost), " to ".join(map(amount_of_money, ends)) * is_range
    )
