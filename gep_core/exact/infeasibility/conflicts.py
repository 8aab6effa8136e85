"""Limits that only the simulation, HiGHS or the solver can show to be out of reach together."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gep_core.compiled import Floats, Ints
from gep_core.exact.dynamic_programming.forward_pass import DeadEnd
from gep_core.exact.infeasibility.arithmetic import margin_mw, percent
from gep_core.model.evaluation import evaluate
from gep_core.model.system import system_of
from gep_core.scenario import Scenario

_NODES = 2_000


class _StageLimit(NamedTuple):
    """One limit in one stage, which holds if `excess_mw + unit_mw @ units <= 0`."""

    stage: int
    wording: str
    excess_mw: float
    unit_mw: Floats


def find_conflict(scenario: Scenario) -> str | None:
    """Names the earliest limits that no plan keeps together, and none that is not to blame."""
    max_builds = system_of(scenario).max_builds
    rules = list(_rules(scenario))
    if not _conflict(rules, max_builds):
        return None
    for rule in reversed(rules):
        others = [other for other in rules if other is not rule]
        if _conflict(others, max_builds):
            rules = others
    reasons = "; ".join(f"stage {rule.stage + 1} {rule.wording}" for rule in rules)
    stays = ", and new units stay until the end" if rules[0].stage < rules[-1].stage else ""
    return (
        f"No whole numbers of units within the build limits keep these limits together: "
        f"{reasons}{stays}. Widen one of them, or allow more or smaller units."
    )


def _rules(scenario: Scenario) -> Iterator[_StageLimit]:
    excess_mw, unit_mw = system_of(scenario).limits
    for stage, peak_mw in enumerate(scenario.demand.peak_mw):
        for row, wording in enumerate(_wordings(scenario, peak_mw)):
            if math.isfinite(excess_mw[stage, row]):
                yield _StageLimit(stage, wording, excess_mw[stage, row], unit_mw[:, row])


def _wordings(scenario: Scenario, peak_mw: float) -> Iterator[str]:
    """In the order of the model's rows."""
    lowest, highest = scenario.limits.reserve_margin
    yield f"needs {margin_mw(peak_mw, lowest)}"
    yield f"allows at most {margin_mw(peak_mw, highest)}"
    for fuel, (least, most) in scenario.limits.fuel_mix.items():
        if least > 0:
            yield f"needs at least {percent(least)} of its capacity in {fuel}"
        if most < 1:
            yield f"allows at most {percent(most)} of its capacity in {fuel}"


def _conflict(rules: list[_StageLimit], max_builds: Ints) -> bool:
    """Whether HiGHS proves that no builds keep all the rules."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    from gep_core.exact.bound.relaxation import proves_infeasible

    if not rules:
        return False
    stages = np.arange(len(max_builds))
    matrix = np.array([np.kron(stages <= rule.stage, rule.unit_mw) for rule in rules])
    solution = milp(
        np.zeros(max_builds.size),
        integrality=1,
        bounds=Bounds(0, max_builds.ravel()),
        constraints=LinearConstraint(matrix, ub=[-rule.excess_mw for rule in rules]),
        options={"node_limit": _NODES},
    )
    return proves_infeasible(solution)


def unreachable_lolp(scenario: Scenario) -> str | None:
    """No unit raises the LOLP, so building everything gives the lowest."""
    if scenario.limits.max_lolp is None:
        return None
    everything = system_of(scenario).max_builds
    for violation in evaluate(scenario, everything).violations:
        if violation.constraint == "lolp":
            built = " even with every allowed unit built" if scenario.candidate else ""
            remedy = "Raise max_per_stage" if scenario.candidate else "Add candidates"
            return (
                f"Stage {violation.stage} allows an LOLP of {violation.limit:g}, and has "
                f"{violation.value:.4g}{built}. {remedy}, or raise max_lolp."
            )
    return None


def describe_dead_end(scenario: Scenario, dead_end: DeadEnd) -> str:
    stage, max_lolp = dead_end.stage + 1, scenario.limits.max_lolp
    remedy = "Raise max_lolp, or widen reserve_margin or fuel_mix."
    if max_lolp is None or dead_end == DeadEnd(0, math.inf):
        return (
            f"From stage {stage} on, no whole numbers of units within the build limits keep the "
            "reserve margin and the fuel mix. Widen one of them, or allow more or smaller units."
        )
    if math.isinf(dead_end.lowest_lolp):
        return (
            f"No plan that keeps the limits before stage {stage}, with an LOLP of {max_lolp:g} or "
            f"less, can keep the reserve margin and the fuel mix from then on. {remedy}"
        )
    return (
        f"Stage {stage} allows an LOLP of {max_lolp:g}, and the plans that keep the other limits "
        f"have {dead_end.lowest_lolp:.4g} or more there. {remedy}"
    )
