"""Puts the solver, the relaxation and the explanations together into a `Reference`."""

import math

from gep_core.exact.obstacles import find_obstacle
from gep_core.exact.programme import DeadEnd
from gep_core.exact.reference import Reference
from gep_core.exact.solver import BeyondReachError, Effort, prove
from gep_core.exact.space import build_space
from gep_core.model.evaluation import evaluate
from gep_core.model.plan import PricedPlan
from gep_core.model.system import system_of
from gep_core.scenario import Scenario


def settle(scenario: Scenario, effort: Effort) -> Reference:
    """Optimal, infeasible, or unknown with the size and the limit as its explanation."""
    if obstacle := find_obstacle(scenario) or _unreachable_lolp(scenario):
        return Reference(status="infeasible", explanation=obstacle)
    if not scenario.candidate:
        return _only_plan(evaluate(scenario))
    try:
        proof = prove(build_space(scenario), effort)
    except BeyondReachError as size:
        return Reference(status="unknown", explanation=f"Too large for the exact solver: {size}.")
    if proof.dead_end is not None:
        explanation = _conflict(scenario) or _describe(scenario, proof.dead_end)
        return Reference(status="infeasible", explanation=explanation)
    optimum = evaluate(scenario, proof.builds)
    return Reference(status="optimal", optimum=optimum.cost, plan=optimum.plan)


def _only_plan(priced: PricedPlan) -> Reference:
    if priced.feasible:
        return Reference(status="optimal", optimum=priced.cost, plan=priced.plan)
    broken = priced.violations[0]
    explanation = f"Stage {broken.stage} breaks {broken.constraint}, and there are no candidates."
    return Reference(status="infeasible", explanation=explanation)


def add_bound(scenario: Scenario, unknown: Reference) -> Reference:
    """What the relaxation proves about a scenario that is beyond the solver."""
    from gep_core.exact.bound import find_bounds

    bound = find_bounds(scenario).searched
    if bound == math.inf:
        explanation = _conflict(scenario) or (
            "No plan within the build limits keeps the reserve margin, the fuel mix and the LOLP "
            "limit together. Raise max_lolp, or widen one of the others."
        )
        return Reference(status="infeasible", explanation=explanation)
    if bound == -math.inf:
        return unknown
    return Reference(status="bounded", lower_bound=bound, explanation=unknown.explanation)


def _conflict(scenario: Scenario) -> str | None:
    from gep_core.exact.conflicts import find_conflict

    return find_conflict(scenario)


def _unreachable_lolp(scenario: Scenario) -> str | None:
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


def _describe(scenario: Scenario, dead_end: DeadEnd) -> str:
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
