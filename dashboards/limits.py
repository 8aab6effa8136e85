"""The limits that a plan breaks, and those that bind it, in words."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from dashboards.operation import stage_name
from dashboards.quantities import Columns
from gep_core.problem.limits import stated_limits
from gep_core.problem.limits.foresight import CONSTRAINT as FORESIGHT
from gep_core.problem.limits.foresight import describe_foresight
from gep_core.problem.limits.limit import Limit
from gep_core.problem.plan import PricedPlan, Violation
from gep_core.scenario import Scenario
from gep_core.support.wording import listed

if TYPE_CHECKING:
    from gep_core.exact.binding import Binding

MOST_VIOLATIONS_SHOWN = 24
BINDING_TITLE = "Limits that bind"


def violation_lines(scenario: Scenario, priced: PricedPlan) -> Iterator[str]:
    """Futures that break a limit in the same way share a line."""

    @cache
    def limits_in(future: str | None) -> dict[str, Limit]:
        own = scenario if future is None else scenario.for_future(future)
        return {limit.constraint: limit for limit in stated_limits(own)}

    def describe(violation: Violation) -> str:
        if violation.constraint == FORESIGHT:
            return describe_foresight(scenario, violation)
        plan = priced.futures[violation.future].plan if violation.future else priced.plan
        limit = limits_in(violation.future)[violation.constraint]
        return limit.describe_violation(violation, np.array(plan))

    if not scenario.future:
        for each in priced.violations:
            yield f"{stage_name(scenario, each.stage).capitalize()}: {describe(each)}"
        return
    foresight = [[each] for each in priced.violations if each.constraint == FORESIGHT]
    alike: dict[object, list[Violation]] = {}
    for each in priced.violations:
        if each.constraint != FORESIGHT:
            key = each.stage, each.constraint, each.subject, each.limit, f"{each.value:.9g}"
            alike.setdefault(key, []).append(each)
    for groups, kind in ((foresight, " of foresight"), (list(alike.values()), "")):
        for group in groups[:MOST_VIOLATIONS_SHOWN]:
            names = list(dict.fromkeys(str(each.future) for each in group))
            where = "every future" if len(names) == len(priced.futures) > 2 else listed(names, 6)
            stage = stage_name(scenario, group[0].stage).capitalize()
            yield f"{stage}, in {where}: {describe(group[0])}"
        if hidden := sum(map(len, groups[MOST_VIOLATIONS_SHOWN:])):
            yield f"And {hidden:,} more{kind}, which --json lists."


def binding_columns(scenario: Scenario, binding: "Binding") -> Columns:
    """A row for each limit."""
    limits, count = binding.limits, len(scenario.futures)
    futures = ["all" if len(one.futures) == count else listed(one.futures, 3) for one in limits]
    savings = [one.saving for one in limits]
    return {
        "Limit": [one.name.removeprefix("the ") for one in limits],
        "When": [_spans(scenario, one.stages) for one in limits],
        **({"Futures": futures} if count else {}),
        **({"Costs at least ($)": savings} if any(savings) else {}),
    }


def _spans(scenario: Scenario, stages: Sequence[int]) -> str:
    """As in "stages 1-3, 5", or the same in calendar years. Stages count from 1."""
    first_year, length, spans = scenario.horizon.first_year, scenario.horizon.stage_years, []
    for _, run in groupby(enumerate(stages), lambda pair: pair[1] - pair[0]):
        own = [stage for _, stage in run]
        ends = own[0], own[-1]
        if first_year:
            ends = first_year + (own[0] - 1) * length, first_year + own[-1] * length - 1
        spans.append("\N{EN DASH}".join(map(str, dict.fromkeys(ends))))
    return ("in " if first_year else f"stage{'s' * (len(stages) > 1)} ") + ", ".join(spans)


def binding_note(binding: "Binding") -> str:
    note = (
        "A limit binds if the plan lies on it, or if it forbids a cheaper plan that differs by "
        "about one unit. Its cost is what that plan would save, where no other limit forbids it."
        if binding.limits
        else "No limit binds: the plan lies on none, and none forbids a cheaper plan that differs "
        "by about one unit."
    )
    unsure = " The system is too large to try all such plans, so more limits may bind."
    return note + unsure * (not binding.is_complete)
