"""The document of one plan: what to do first, and then its figures and what it rests on."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from dashboards.branches import year_name
from dashboards.decision import Step, Steps, has_foresight, step_lines
from dashboards.document import Block, Document, Section, VerdictText
from dashboards.escaping import printable
from dashboards.figures.fuels import Fills, fuel_fills
from dashboards.limits import violation_lines
from dashboards.numbers import megawatts, millions
from dashboards.operation import cost_parts, has_co2, has_renewables
from dashboards.phrases import counted
from dashboards.plan_report import charts, tables
from dashboards.plan_report.assumptions import assumption_blocks
from dashboards.shown_plan import PlanInFuture, ShownPlan
from dashboards.terminal.savings import knows_cheaper_plan, savings_sentences
from gep_core.operation.inventory import planned_plants
from gep_core.problem.finance import present_values

if TYPE_CHECKING:
    from gep_core.analysis.near_optimum import Ranges
    from gep_core.analysis.savings import Savings
    from gep_core.exact.binding import Binding

MOST_STEPS_IN_WORDS = 10


@dataclass(frozen=True)
class Findings:
    """What a command knows about a plan, beyond its evaluation."""

    optimality: str
    """How far from optimal it may be, or why no feasible plan was found."""
    method: Sequence[str] = ()
    warnings: Sequence[str] = ()
    binding: "Binding | None" = None
    savings: "Savings | None" = None
    within: "Ranges | None" = None


def plan_document(plan: ShownPlan, findings: Findings, future: str | None = None) -> Document:
    """By stage it shows the named `future`, or else the dearest and the likeliest."""
    scenario, evaluated = plan.scenario, plan.evaluated
    named = [one for one in plan.futures if one.name == future]
    drawn = named or plan.leading_futures(charts.MOST_FUTURES_DRAWN)
    steps = None if has_foresight(evaluated) else Steps(scenario, plan.plan)
    by_stage, fills = tables.StageTables(plan, drawn), fuel_fills([*evaluated.stages[0].energy_mwh])
    remark = ""
    if len(drawn) < len(plan.futures) and not named:
        remark = " Here and below are the dearest future, and the likeliest of the others."
    has_emissions = has_renewables(scenario) or any(
        has_co2(one.scenario, one.evaluated) for one in plan.futures
    )
    binding, within = findings.binding, findings.within
    sections: dict[str, Iterable[Block]] = {
        "The limits that it breaks": violation_lines(scenario, evaluated),
        "What to order and close" if evaluated.feasible else "Its steps": tables.step_blocks(plan)
        if steps
        else (),
        "Capacity": [charts.capacity_chart(drawn, fills, remark), by_stage.capacity()],
        "Energy": [charts.energy_chart(drawn, fills), by_stage.energy(), *_plant_energy(drawn)],
        "Cost": [*_totals(plan), by_stage.costs()],
        "CO2": [by_stage.co2()] if has_emissions else (),
        "Reliability": [by_stage.reliability(), *charts.week_charts(drawn, fills)],
        "What holds the plan back": [tables.binding_block(scenario, binding)] if binding else (),
        "The futures": _futures(plan, findings, fills) if scenario.future else (),
        "Plans that are nearly as cheap": tables.ranges_blocks(scenario, within) if within else (),
        "How far from optimal it may be": [findings.optimality, *findings.method],
        "Assumptions": assumption_blocks(scenario),
    }
    return Document(
        printable(f"A plan for {scenario.name}"),
        printable(scenario.description or ""),
        _verdict(plan, steps, findings),
        [Section(title, list(map(_printable, blocks))) for title, blocks in sections.items()],
    )


def _printable(block: Block) -> Block:
    return printable(block) if isinstance(block, str) else block


def _verdict(plan: ShownPlan, steps: Steps | None, findings: Findings) -> VerdictText:
    scenario, evaluated = plan.scenario, plan.evaluated
    cost = f"${millions(evaluated.cost)} million"
    if scenario.costs.objective != "total":
        cost += " in investment alone"
    if scenario.future:
        cost += f" on average over {counted(len(plan.futures), 'future')}"
    sentences = [f"The whole plan costs {cost}, discounted to {year_name(scenario, 0)}."]
    if evaluated.feasible and steps:
        now = steps.now()
        headline = _headline(plan, now)
        sentences[0] += f" It keeps every limit{' in each' * bool(scenario.future)}."
        if len(now) <= MOST_STEPS_IN_WORDS:
            sentences[:0] = step_lines(scenario, now)
    else:
        broken = counted(len(evaluated.violations), "limit")
        headline = f"This plan is infeasible, with {broken} broken"
    sentences = list(map(printable, [*sentences, findings.optimality]))
    warnings = list(map(printable, findings.warnings))
    if (savings := findings.savings) and knows_cheaper_plan(savings, evaluated.cost):
        warnings.append(
            f"A cheaper plan is known, at ${millions(savings.adapting.cost)} million. Search again"
            " with more --evaluations, or another algorithm, before deciding on this one."
        )
    return VerdictText(headline, sentences, warnings, None, None, (), {})


def _headline(plan: ShownPlan, now: Sequence[Step]) -> str:
    if not planned_plants(plan.scenario):
        return "The scenario has nothing to build or close"
    if not now:
        return "Nothing need be ordered or closed yet"
    totals_mw = {verb: sum(s.mw for s in now if s.action == verb) for verb in ("order", "close")}
    words = " and ".join(f"{verb} {megawatts(mw)} MW" for verb, mw in totals_mw.items() if mw)
    first = year_name(plan.scenario, now[0].decided)
    deadline = ", deciding the first step" * (now[-1].decided > now[0].decided) + f" by {first}"
    return words[0].upper() + words[1:] + deadline


def _plant_energy(drawn: Sequence[PlanInFuture]) -> Iterator[Block]:
    for number, future in enumerate(drawn, start=1):
        name = "energy_by_plant" + f"_{number}" * (number > 1)
        values = tables.plant_energy_values(future)
        if future.name:
            values.insert(0, "Future", future.name)
        yield replace(tables.plant_energy(future, name, name), data=values, folded=True)


def _totals(plan: ShownPlan) -> Iterator[Block]:
    scenario, evaluated = plan.scenario, plan.evaluated
    parts = cost_parts(scenario, evaluated)
    title = (
        f"{'Expected cost' if scenario.future else 'Cost'}, discounted to {year_name(scenario, 0)}"
    )
    weights = present_values(plan.futures[0].scenario).yearly
    demand_mwh = weights @ [stage.demand_mwh for stage in evaluated.stages]
    total, note = evaluated.investment + evaluated.operation - evaluated.salvage, ""
    if demand_mwh:
        note = (
            f"The three parts come to ${total / demand_mwh:,.2f} for each MWh of demand, which is"
            " discounted alike. What the existing plants once cost to build is not counted."
        )
    yield tables.value_table("cost", title, note, {"Part": [*parts], "Cost ($)": [*parts.values()]})


def _futures(plan: ShownPlan, findings: Findings, fills: Fills) -> Iterator[Block]:
    yield charts.tree_chart(plan, fills)
    yield replace(tables.futures_table(plan), data=tables.futures_values(plan))
    if findings.savings:
        yield from savings_sentences(plan.scenario, findings.savings, plan.evaluated.cost)
