"""Reserve and mix limits that can each be kept, but not together, found by HiGHS."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from gep_core.exact.obstacles import margin_mw, percent
from gep_core.model.compiling import Floats, Ints
from gep_core.model.limits import build_limits
from gep_core.model.system import system_of
from gep_core.scenario import Scenario

_INFEASIBLE = 2
_NODES = 2_000


class _Rule(NamedTuple):
    """One limit in one stage, which holds if `excess_mw + unit_mw @ units <= 0`."""

    stage: int
    wording: str
    excess_mw: float
    unit_mw: Floats


def find_conflict(scenario: Scenario) -> str | None:
    """Names the earliest limits that no plan keeps together, and none that is not to blame."""
    if not scenario.candidate:
        return None
    max_builds = system_of(scenario).max_builds
    rules = sorted(_rules(scenario), key=lambda rule: rule.stage)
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
    def rules(wordings: list[str], row: int, **only: object) -> Iterator[_Rule]:
        """The model's own row for a scenario that has no other limit beside a reserve floor."""
        unlimited = {"reserve_margin": (-1.0, math.inf), "fuel_mix": {}}
        limits = scenario.limits.model_copy(update=unlimited | only)
        excess_mw, unit_mw = build_limits(scenario.model_copy(update={"limits": limits}))
        for stage, wording in enumerate(wordings):
            yield _Rule(stage, wording, excess_mw[stage, row], unit_mw[:, row])

    peaks_mw, stages = scenario.demand.peak_mw, scenario.stage_count
    lowest, highest = margins = scenario.limits.reserve_margin
    floors = [f"needs {margin_mw(peak_mw, lowest)}" for peak_mw in peaks_mw]
    yield from rules(floors, 0, reserve_margin=margins)
    if math.isfinite(highest):
        ceilings = [f"allows at most {margin_mw(peak_mw, highest)}" for peak_mw in peaks_mw]
        yield from rules(ceilings, 1, reserve_margin=margins)
    for fuel, (least, most) in scenario.limits.fuel_mix.items():
        if least > 0:
            wording = f"needs at least {percent(least)} of its capacity in {fuel}"
            yield from rules([wording] * stages, 1, fuel_mix={fuel: (least, 1.0)})
        if most < 1:
            wording = f"allows at most {percent(most)} of its capacity in {fuel}"
            yield from rules([wording] * stages, 1, fuel_mix={fuel: (0.0, most)})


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
    return bool(solution.status == _INFEASIBLE)
