"""Reserve and mix limits that can each be kept, but not together, found by HiGHS."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from gep_core.compiled import Floats, Ints
from gep_core.exact.obstacles import margin_mw, percent
from gep_core.exact.relaxation import proves_infeasible
from gep_core.model.system import system_of
from gep_core.scenario import Scenario

_NODES = 2_000


class _Rule(NamedTuple):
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


def _rules(scenario: Scenario) -> Iterator[_Rule]:
    excess_mw, unit_mw = system_of(scenario).limits
    for stage, peak_mw in enumerate(scenario.demand.peak_mw):
        for row, wording in enumerate(_wordings(scenario, peak_mw)):
            if math.isfinite(excess_mw[stage, row]):
                yield _Rule(stage, wording, excess_mw[stage, row], unit_mw[:, row])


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


def _conflict(rules: list[_Rule], max_builds: Ints) -> bool:
    """Whether HiGHS proves that no builds keep all the rules."""
    if not rules:
        return False
    stages = np.arange(len(max_builds))
    matrix = sparse.csr_array([np.kron(stages <= rule.stage, rule.unit_mw) for rule in rules])
    solution = milp(
        np.zeros(max_builds.size),
        integrality=1,
        bounds=Bounds(0, max_builds.ravel()),
        constraints=LinearConstraint(matrix, ub=[-rule.excess_mw for rule in rules]),
        options={"node_limit": _NODES},
    )
    return proves_infeasible(solution)
