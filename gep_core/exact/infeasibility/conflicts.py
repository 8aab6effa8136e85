"""Limits that only the simulation, HiGHS or the solver can show to be out of reach together."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gep_core.exact.dynamic_programming.forward_pass import DeadEnd
from gep_core.exact.infeasibility.arithmetic import (
    build_limit_keys,
    margin_mw,
    percent,
    stage_name,
    tonnes,
)
from gep_core.operation.system import system_of
from gep_core.problem.evaluation import evaluate
from gep_core.problem.limits import SLACK
from gep_core.problem.plan import PricedPlan, Violation
from gep_core.scenario import Scenario
from gep_core.support.arrays import Floats, Ints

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
    reasons = "; ".join(
        f"stage {stage_name(scenario, rule.stage)} {rule.wording}" for rule in rules
    )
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
    for plant in scenario.candidate:
        if plant.max_total is not None:
            yield f"allows a max_total of {plant.max_total:,} for {plant.name}"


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


class _SimulatedLimit(NamedTuple):
    name: str
    key: str
    remedy: str
    wording: str
    """Of the limit, with a place for its figure."""
    write: Callable[[float], str]
    worse: str = "more"


_SIMULATED_LIMITS = {
    "lolp": _SimulatedLimit(
        "the LOLP limit", "max_lolp", "raise", "allows an LOLP of {}", "{:.4g}".format
    ),
    "unserved_energy": _SimulatedLimit(
        "the limit on unserved energy",
        "max_unserved_share",
        "raise",
        "allows {} of its demand to go unserved",
        percent,
    ),
    "co2": _SimulatedLimit("the CO2 cap", "max_co2_t", "raise", "allows {} of CO2 a year", tonnes),
    "renewable_share": _SimulatedLimit(
        "the renewable share",
        "min_renewable_share",
        "lower",
        "needs a renewable share of {}",
        percent,
        "less",
    ),
}
"""By the name of their violation, in the order of `BestFigures`."""


def unreachable_reliability(scenario: Scenario) -> str | None:
    """Building everything is most reliable, where no unit can do harm.

    Beside a store any figure may rise with a unit, and beside a reservoir the LOLP may.
    """
    kinds, limits = {plant.kind for _, plant in scenario.located_plants()}, scenario.limits
    falling = ["unserved_energy"] * (limits.max_unserved_share is not None)
    falling += ["lolp"] * (limits.max_lolp is not None and "reservoir" not in kinds)
    if "store" in kinds or not falling or not scenario.candidate:
        return None
    system = system_of(scenario)
    standing = np.minimum(system.max_builds.cumsum(axis=0), system.max_total)
    for broken in evaluate(scenario, np.diff(standing, axis=0, prepend=0)).violations:
        if broken.constraint in falling:
            limit = _SIMULATED_LIMITS[broken.constraint]
            return (
                f"{_describe_violation(scenario, broken)} even with every allowed unit built. "
                f"Raise {build_limit_keys(scenario)}, or {limit.remedy} {limit.key}."
            )
    return None


def describe_only_plan(scenario: Scenario, priced: PricedPlan) -> str:
    broken = priced.violations[0]
    if limit := _SIMULATED_LIMITS.get(broken.constraint):
        remedy = f"Add candidates, or {limit.remedy} {limit.key}."
        return f"{_describe_violation(scenario, broken)}. {remedy}"
    stage = stage_name(scenario, broken.stage - 1)
    return f"Stage {stage} breaks {broken.constraint}, and there are no candidates."


def _describe_violation(scenario: Scenario, broken: Violation) -> str:
    limit, stage = _SIMULATED_LIMITS[broken.constraint], stage_name(scenario, broken.stage - 1)
    allowed = limit.wording.format(limit.write(broken.limit))
    return f"Stage {stage} {allowed}, and has {limit.write(broken.value)}"


def describe_dead_end(scenario: Scenario, dead_end: DeadEnd) -> str:
    stage, limits = stage_name(scenario, dead_end.stage), _simulated_limits(scenario)
    if math.isinf(dead_end.best.lolp):
        if not limits or dead_end.stage == 0:
            return (
                f"From stage {stage} on, no whole numbers of units within the build limits keep "
                "the reserve margin and the fuel mix. Widen one of them, or allow more or smaller "
                "units."
            )
        return (
            f"No plan that keeps {_listed([limit.name for limit in limits])} before stage {stage} "
            "can keep the reserve margin and the fuel mix from then on. "
            f"{_remedy(scenario, limits)}"
        )
    system = system_of(scenario)
    terms = system.stages[dead_end.stage]
    allowed = (
        scenario.limits.max_lolp or 0.0,
        system.max_unserved_share,
        terms["max_co2_t"],
        terms["min_renewable_share"],
    )
    for limit, most, best in zip(_SIMULATED_LIMITS.values(), allowed, dead_end.best, strict=True):
        slack = terms["co2_slack_t"] if limit.key == "max_co2_t" else SLACK
        if limit in limits and (best - most if limit.worse == "more" else most - best) > slack:
            return (
                f"Stage {stage} {limit.wording.format(limit.write(most))}, and the plans that keep "
                f"the other limits have {limit.write(best)} or {limit.worse} there. "
                f"{_remedy(scenario, [limit])}"
            )
    return (
        f"In stage {stage}, plans can keep each of {_listed([limit.name for limit in limits])}, "
        f"but none keeps them together. {_remedy(scenario, limits)}"
    )


def describe_no_fleet(scenario: Scenario, stage: int | None) -> str:
    """For a relaxation without a solution, which does not tell which limits are to blame."""
    limits = _simulated_limits(scenario)
    names = _listed(["the reserve margin", "the fuel mix", *(limit.name for limit in limits)])
    where = "" if stage is None else f" in stage {stage_name(scenario, stage)}"
    remedy = _remedy(scenario, limits)
    return f"No plan within the build limits keeps {names} together{where}. {remedy}"


def _simulated_limits(scenario: Scenario) -> list[_SimulatedLimit]:
    limits = _SIMULATED_LIMITS.values()
    return [limit for limit in limits if getattr(scenario.limits, limit.key) is not None]


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _remedy(scenario: Scenario, limits: list[_SimulatedLimit]) -> str:
    steps = [
        *(f"{limit.remedy} {limit.key}" for limit in limits),
        f"raise {build_limit_keys(scenario)}",
    ]
    ranges = "reserve_margin" + " or fuel_mix" * bool(scenario.limits.fuel_mix)
    sentence = f"{', '.join(steps)}, or widen {ranges}."
    return sentence[0].upper() + sentence[1:]
