"""What adapting and knowing the future save, and how sure that is."""

import math
from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from dashboards.numbers import millions, percent
from dashboards.terminal.layout import paragraph
from gep_core.analysis.savings import Best, Savings, can_adapt
from gep_core.problem.plan import plan_text
from gep_core.scenario import Scenario

_ROUNDING = 1e-9
_FIXED_PLAN = "It is the same in all futures: "


def savings_view(scenario: Scenario, savings: Savings, run_cost: float) -> Iterator[RenderableType]:
    yield Text(f"\nExpected cost: ${millions(run_cost)} million", style="bold")
    for sentence in savings_sentences(scenario, savings, run_cost):
        # A plan stays on one line, so that it can be copied.
        yield Text(sentence) if sentence.startswith(_FIXED_PLAN) else paragraph(sentence)


def knows_cheaper_plan(savings: Savings, run_cost: float) -> bool:
    return savings.adapting.cost < run_cost - _ROUNDING * abs(run_cost)


def savings_sentences(scenario: Scenario, savings: Savings, run_cost: float) -> Iterator[str]:
    fixed, adapting, knowing = savings.fixed, savings.adapting, savings.knowing
    if knows_cheaper_plan(savings, run_cost):
        yield (
            f"A plan that costs ${millions(adapting.cost)} million is known, and the savings below "
            "are measured from that one. Try more --evaluations, or another algorithm."
        )
        if fixed.plan and fixed.cost == adapting.cost:
            yield _FIXED_PLAN + plan_text(fixed.plan)
    if not can_adapt(scenario):
        yield "Every stage is committed, so the plan is a fixed one and cannot adapt."
    elif math.isfinite(fixed.cost):
        amount, basis = _saving(fixed, adapting)
        yield (
            f"Adapting saves {amount} over one fixed plan for all futures, which costs "
            f"${millions(fixed.cost)} million. {basis}"
        )
    elif fixed.proven:
        yield "Adapting is needed: no fixed plan keeps the limits in all futures (proven)."
    else:
        yield (
            "Adapting seems needed: a search found no fixed plan that keeps the limits in all "
            "futures. That is not proven."
        )
    if knowing is None:
        yield "With so many futures, none was solved alone. --savings does that."
        return
    amount, basis = _saving(adapting, knowing)
    yield (
        f"Knowing the future would save {amount}: each planned alone, the futures cost "
        f"${millions(knowing.cost)} million on average. {basis}"
    )


def _saving(dearer: Best, cheaper: Best) -> tuple[str, str]:
    """The amount, and what it rests on. A cost that is not proven can only be too high."""
    saved = dearer.cost - cheaper.cost
    bound, basis = {
        (True, True): ("", "Both costs are proven."),
        (True, False): ("at least ", "The higher cost is proven, and the lower only found."),
        (False, True): ("at most ", "The lower cost is proven, and the higher only found."),
        (False, False): ("about ", "Both costs are the best found, and not proven."),
    }[dearer.proven, cheaper.proven]
    if saved <= _ROUNDING * abs(dearer.cost):
        return ("nothing" if cheaper.proven else "nothing that a search found"), basis
    share = f" ({percent(saved / abs(dearer.cost), 2)})" if dearer.cost else ""
    return f"{bound}${millions(saved)} million{share}", basis
