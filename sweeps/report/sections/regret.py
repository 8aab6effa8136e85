"""The sections on what the variations' plans share, and on one plan for all variations."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from dashboards.document import (
    Block,
    Chart,
    ReportTable,
    Section,
    numbers,
    text,
)
from dashboards.figures.fuels import fuel_fills
from dashboards.figures.plans import capacity_by_fuel
from dashboards.numbers import percent
from dashboards.phrases import counted
from gep_core.support.wording import UNKNOWN, listed
from sweeps.report.data import MOST_PANELS, BestPlan, SweepData
from sweeps.report.regret import comparable_systems, plans_by_limits
from sweeps.report.sections.study import numbered
from sweeps.report.systems import System
from sweeps.report.trade_offs import amount_of_money

MOST_PLANS_SHOWN = 6
FIRST_STAGE_TITLE = "What the plans share in the first stage"
REGRET_TITLE = "If one plan had to serve every variation"


def regret_sections(data: SweepData, tables: dict[str, pd.DataFrame]) -> list[Section]:
    shared: list[Block] = []
    regrets: list[Block] = []
    systems = comparable_systems(data)
    for number, system in enumerate(systems[:MOST_PANELS], start=1):
        first = tables["first_stage"][tables["first_stage"]["base"] == system.base]
        if not first.empty:
            shared.append(f"{system.base}: {_agreement(first)}")
            shared.append(_first_stage_table(first, system, number))
        regrets += _regret_blocks(data, system, tables, number)
    if regrets and len(systems) > MOST_PANELS:
        regrets.append(
            f"These are {MOST_PANELS} of {len(systems)} systems. The CSV files have all."
        )
    return [Section(FIRST_STAGE_TITLE, shared), Section(REGRET_TITLE, regrets)]


def _regret_blocks(
    data: SweepData, system: System, tables: dict[str, pd.DataFrame], number: int
) -> Iterator[Block]:
    (limits, variations), *_ = plans_by_limits(system).items()
    if len(variations) < 2:
        return
    regret, worst = (
        table[(table["base"] == system.base) & (table["limits"] == limits)]
        for table in (tables["regret"], tables["worst_cases"])
    )
    by_name = {best.scenario.name: best for best in variations}
    own = regret[regret["is_its_best"]]
    plans = [by_name[name] for name in own.groupby("plan")["scenario"].first()[worst["plan"]]]
    choice = worst.iloc[0]
    yield _caveats(variations, worst, regret)
    subject = f"{system.base} with {limits}" if limits else system.base
    sentences = f"{subject}: {_choice(choice, regret)}"
    if plans[0].cells == system.lead.cells:
        yield f"{sentences} Plan {choice.plan} is the best plan shown above."
    else:
        leads = own.loc[own["scenario"] == system.lead.scenario.name, "plan"]
        which = f", which is plan {leads.iat[0]}" if len(leads) else ""
        yield f"{sentences} Plan {choice.plan} is not the best plan shown above{which}."
        pair = {f"Plan {choice.plan}, the best worst case": plans[0], "The plan above": system.lead}
        yield _comparison_chart(data, pair, tables["capacity"], number)
    yield _worst_cases_table(worst, plans, system.base, number)
    yield _regret_table(regret, list(worst["plan"]), system.base, number)


def _choice(choice: pd.Series, regret: pd.DataFrame) -> str:
    own = regret[regret["plan"] == choice.plan].set_index("scenario")
    origin = own.index[own["is_its_best"]][0]
    sentences = f"plan {choice.plan}, the best for {origin}, has the best worst case."
    if choice.breaks_limits_in:
        return (
            f"{sentences} But none of these plans keeps the limits in all {len(own)} variations:"
            f" this one breaks them in {listed(list(own.index[~own['feasible']]))}."
        )
    sentences += f" It keeps every limit in all {len(own)} variations"
    if choice.worst_regret == 0:
        return f"{sentences}, and no plan known is cheaper in any."
    by_share, by_cost = (
        f"{_share(own.at[name, 'regret'])} ({amount_of_money(own.at[name, 'regret_cost'])} M$),"
        f" in {name}"
        for name in (choice.worst_regret_in, choice.worst_regret_cost_in)
    )
    if by_share == by_cost:
        return f"{sentences}. Its largest regret is {by_share}."
    return f"{sentences}. Its largest regret as a share is {by_share}. In money it is {by_cost}."


def _comparison_chart(
    data: SweepData, plans: dict[str, BestPlan], capacity: pd.DataFrame, number: int
) -> Chart:
    rows, panels, scenarios = capacity.groupby(["scenario", "future"]), [], {}
    futures = [future.name for future in next(iter(plans.values())).leading_futures(2)]
    for name in futures:
        for label, best in plans.items():
            title = f"{label}: {name}" if name else label
            panels.append(rows.get_group((best.scenario.name, name)).assign(scenario=title))
            scenarios[title] = best.scenario
    by_name = any(system.lead.shows_operation for system in data.solved_systems[:MOST_PANELS])
    fills = fuel_fills(list(capacity["fuel"].unique()), by_name=by_name)
    note = "Nameplate capacity, against the peak demand of the variation that each was made for."
    draw = partial(capacity_by_fuel, pd.concat(panels), fills, scenarios)
    return Chart(numbered("least_regret", number), "The two plans side by side", note, draw)


def _caveats(variations: list[BestPlan], worst: pd.DataFrame, regret: pd.DataFrame) -> str:
    sentences = (
        "Here each variation's best plan is held for the whole horizon, whatever comes. A planner"
        " would adapt the later stages, so this can overstate regret and is no recommendation. For"
        " a plan that adapts, state the alternatives as [[future]] tables in the scenario."
    )
    if variations[0].scenario.future:
        sentences = (
            "Here each variation's best plan is held for the whole horizon. It branches with the"
            " scenario's [[future]] tables, but does not adapt to the variation, so this is no"
            " recommendation. Its cost is the expected one, and a limit that it breaks in one"
            " future counts as broken."
        )
    if regret["broken_limits"].str.contains("foresight").any():
        sentences += (
            " Where a plan breaks foresight, it tells futures apart sooner than that variation"
            " allows, and so cannot be carried out there."
        )
    sentences += " A plan that is best in no variation may have a better worst case still."
    if (count := len({best.cells for best in variations})) > len(worst):
        sentences += (
            f" Of the {count:,} best plans, {len(worst)} are priced, spread from the least capacity"
            " built to the most."
        )
    return sentences


def _agreement(first: pd.DataFrame) -> str:
    def units_of(rows: pd.DataFrame) -> str:
        counts = zip(rows["least_units"], rows["candidate"], strict=True)
        return listed([f"{counted(units, 'unit')} of {name}" for units, name in counts], most=10)

    clauses, taken = [], first[first["least_units"] > 0]
    forced, chosen = taken[taken["at_limit"]], taken[~taken["at_limit"]]
    for action, common in chosen.groupby("action"):
        bounds = {"exactly": common[common["agreed"]], "at least": common[~common["agreed"]]}
        parts = [f"{bound} {units_of(rows)}" for bound, rows in bounds.items() if not rows.empty]
        clauses.append(f"{action}s {', and '.join(parts)}")
    sentences = [f"every variation's best plan {'. Each '.join(clauses)}."] if clauses else []
    if not forced.empty:
        sentences.append(
            f"{'Every' if clauses else 'every'} plan is at the build limit of"
            f" {listed(list(forced['candidate']), most=10)}. There the limit sets the number of"
            " units, so equal numbers are no sign that it is the right one."
        )
    if sentences:
        return " ".join(sentences)
    may_close = (first["action"] == "close").any()
    if first["agreed"].all():
        verbs = "builds or closes" if may_close else "builds"
        return f"no variation's best plan {verbs} anything in the first stage."
    verbs = "build or close" if may_close else "build"
    return f"the variations' best plans agree on no unit to {verbs} in the first stage."


def _worst_cases_table(
    worst: pd.DataFrame, plans: list[BestPlan], base: str, number: int
) -> ReportTable:
    scenario = plans[0].scenario
    units = text("Units by stage", worst["builds"])
    usage = "`gep evaluate --plan` takes the last column."
    if scenario.future:
        units = text("Made for", [best.scenario.name for best in plans])
        usage = "The CSV file has each plan in full."
    elif closing := [plant.name for plant in scenario.existing if plant.may_retire]:
        usage += f" A stage's numbers end with the units closed, of {listed(closing)}."
    columns = [
        text("Plan", worst["plan"]),
        numbers("Best in", worst["best_in"]),
        numbers("Breaks a limit in", worst["breaks_limits_in"]),
        numbers("Worst regret", worst["worst_regret"], _share),
        numbers("Worst in money (M$)", worst["worst_regret_cost"], amount_of_money),
        numbers("Mean regret", worst["mean_regret"], _share),
        units,
    ]
    note = (
        "Counts are of variations. Regret is the cost above the variation's best plan. Plans stand"
        f" by their worst case, in which a broken limit is worse than any regret. The worst share"
        f" and the worst in money may come from different variations. {usage}"
    )
    title = f"{base}: each plan's worst case"
    return ReportTable(numbered("worst_cases", number), "worst_cases", title, note, columns)


def _regret_table(regret: pd.DataFrame, plans: list[str], base: str, number: int) -> ReportTable:
    columns = [text("Variation", regret["scenario"].unique())]
    for plan in plans[:MOST_PLANS_SHOWN]:
        rows = regret.loc[regret["plan"] == plan, ["regret", "broken_limits"]].to_numpy()
        cells = [f"breaks {broken}" if broken else _share(share) for share, broken in rows]
        columns.append((text if any(rows[:, 1]) else numbers)(f"Plan {plan}", cells))
    note = "Where a plan breaks a limit it is no alternative, so no regret is shown."
    if len(plans) > MOST_PLANS_SHOWN:
        note += f" These are the first {MOST_PLANS_SHOWN} plans of {len(plans)}."
    title = f"{base}: regret and broken limits"
    return ReportTable(numbered("regret", number), "regret", title, note, columns)


def _first_stage_table(first: pd.DataFrame, system: System, number: int) -> ReportTable:
    agreed = first["agreed"].map({True: "yes", False: ""})
    plants = [text("Candidate", first["candidate"])]
    if (first["action"] == "close").any():
        plants = [text("Plant", first["candidate"]), text("Decision", first["action"])]
    columns = [
        *plants,
        numbers("Fewest units", first["least_units"]),
        numbers("Most units", first["most_units"]),
        numbers("In the plan above", system.lead.futures[0].plan[0]),
        text("All agree", agreed.mask(first["at_limit"], "set by a build limit")),
    ]
    note = (
        "Over the best plans of all variations. What is decided later can await better forecasts."
    )
    if not all(best.is_optimal for best in system.plans):
        note += " Not all are proven optimal, so a difference may be search noise."
    title = f"{system.base}: the first stage"
    return ReportTable(numbered("first_stage", number), "first_stage", title, note, columns)


def _share(regret: float) -> str:
    return percent(regret, 2) if math.isfinite(regret) else UNKNOWN
