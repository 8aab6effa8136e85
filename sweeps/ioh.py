"""The comparison's curves in IOHprofiler's format, for IOHanalyzer and iohinspector.

Each variant becomes an IOHprofiler "algorithm" with its own folder, and each scenario a "function".
"""

import json
import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from dashboards.phrases import counted, settings
from gep_core.errors import InputError, InputWarning, suggestion
from gep_core.operation.inventory import planned_plants
from gep_core.problem.plan import Plans
from gep_core.problem.tree import tree_of
from gep_core.scenario import Scenario
from sweeps.folder import LEDGER_FILE
from sweeps.ledger import LedgerView, RunRecord
from sweeps.output_files import update_outputs
from sweeps.seeds import short_hash

FORMAT_VERSION = "0.3.18"
NO_PLAN_MARGIN = 0.001
"""How far above the dearest feasible cost a run stands until it has a feasible plan."""


class _Variables(NamedTuple):
    """A scenario's decision variables: a row of the plan for each node of its tree of futures."""

    nodes: list[tuple[int, int]]
    """Each node's first future and its stage."""
    columns: int

    def values(self, plan: Plans) -> list[int]:
        by_future = list(plan.values()) if isinstance(plan, dict) else [plan]
        return [units for future, stage in self.nodes for units in by_future[future][stage]]


def write_curves(view: LedgerView, folder: Path, algorithm: str | None = None) -> int:
    """Writes the comparison's curves into `folder`, and returns the number of runs.

    A user's file that would be overwritten is moved to `kept/`.
    """
    if folder.is_file() or (folder / LEDGER_FILE).exists():
        what = "is a file" if folder.is_file() else "holds a sweep"
        raise InputError(f"--out is {folder}, which {what}. With --runs, give a folder of its own.")
    names = [one.name for one in view.sweep.algorithms]
    if algorithm is not None and algorithm not in names:
        remedy = suggestion(algorithm, names)
        raise InputError(f"The sweep in {view.folder} has no algorithm {algorithm!r}. {remedy}")
    runs = (
        run for run in view.runs("compare", by_place=True) if algorithm in (None, run.algorithm)
    )
    contents: dict[str, bytes | None] = {}
    count = 0
    places = view.sweep.places("compare")
    variables = {name: _variables_of(view.scenario(name)) for name in places}
    no_plan = _costs_without_a_plan(view)
    for (*_, scenario), group in groupby(
        runs, lambda run: (run.algorithm, run.variant, run.scenario)
    ):
        its_runs = list(group)
        count += len(its_runs)
        contents |= _files(
            view, its_runs, places[scenario] + 1, variables[scenario], no_plan[scenario]
        )
    if not count:
        raise InputError(
            f"The sweep in {view.folder} has no run of a comparison. Run it with a [compare] table."
        )
    for name in contents:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    update_outputs(folder, contents)
    present = {path.relative_to(folder).as_posix() for path in folder.glob("*/IOHprofiler_*.json")}
    if others := present - contents.keys():
        warnings.warn(
            f"{folder} also holds {counted(len(others), 'data set')} of another export, such as "
            f"{min(others)}, which a reader will load too.",
            InputWarning,
            stacklevel=2,
        )
    return count


def _costs_without_a_plan(view: LedgerView) -> dict[str, float]:
    """By scenario: the cost to write until a run has a feasible plan, since JSON has no infinity.

    Readers spread their targets up to the highest cost, so a huge one would make all plans alike.
    Every algorithm counts, so that exports of single algorithms can be read together.
    """
    dearest: dict[str, float] = {}
    for run in view.runs("compare"):
        if run.result and (costs := run.result.curve.cost):
            dearest[run.scenario] = max(costs[0], dearest.get(run.scenario, costs[0]))
    of_all = max(dearest.values(), default=0.0)
    costs_by_name = {name: dearest.get(name, of_all) for name in view.sweep.places("compare")}
    return {name: cost + (NO_PLAN_MARGIN * abs(cost) or 1) for name, cost in costs_by_name.items()}


def _variables_of(scenario: Scenario) -> _Variables:
    tree = tree_of(scenario)
    nodes = zip(tree.first_future.tolist(), tree.stage.tolist(), strict=True)
    return _Variables(list(nodes), len(planned_plants(scenario)))


def _files(
    view: LedgerView,
    runs: Sequence[RunRecord],
    function_id: int,
    variables: _Variables,
    no_plan: float,
) -> dict[str, bytes]:
    first, dimension = runs[0], len(variables.nodes) * variables.columns
    per_variable = view.sweep.settings.evaluations_per_variable
    budget = per_variable * dimension if per_variable else view.sweep.settings.evaluations
    entries = [_entry(run, budget, variables, no_plan) for run in runs]
    label = f"{first.algorithm} {first.variant}"
    function = f"f{function_id}_{_file_name(first.scenario)}"
    path = f"data_{function}/IOHprofiler_f{function_id}_DIM{dimension}.dat"
    # No experiment attributes: iohinspector would run a user's text in them as Python.
    description = {
        "version": FORMAT_VERSION,
        "suite": view.sweep.name,
        "function_id": function_id,
        "function_name": first.scenario,
        "maximization": False,
        "algorithm": {"name": label, "info": settings(first.params)},
        "run_attributes": ["seed", "feasible"],
        "attributes": ["evaluations", "raw_y"],
        "scenarios": [{"dimension": dimension, "path": path, "runs": entries}],
    }
    lines = "".join(line for run in runs for line in _lines(run, budget, no_plan))
    return {
        f"{_file_name(label)}/IOHprofiler_{function}.json": json.dumps(description).encode(),
        f"{_file_name(label)}/{path}": lines.encode(),
    }


def _improvements(run: RunRecord, no_plan: float) -> dict[int, float]:
    """The best cost by evaluation. Always has evaluation 1, by which readers find a run's start."""
    points = {1: no_plan}
    if result := run.result:
        points |= zip((max(1, n) for n in result.curve.evaluations), result.curve.cost, strict=True)
    return points


def _evaluations(run: RunRecord, budget: int) -> int:
    """The evaluations used. A failed run counts its whole budget, so that it does not look fast."""
    return max(1, run.result.evaluations) if run.result else budget


def _entry(run: RunRecord, budget: int, variables: _Variables, no_plan: float) -> dict[str, object]:
    evaluation, cost = list(_improvements(run, no_plan).items())[-1]
    plan = variables.values(run.result.plan) if run.result else []
    best = {"evals": evaluation, "y": cost, "x": plan}
    attributes = {"seed": run.seed, "feasible": int(cost != no_plan)}
    return {"instance": 1, "evals": _evaluations(run, budget), "best": best, **attributes}


def _lines(run: RunRecord, budget: int, no_plan: float) -> Iterator[str]:
    points = _improvements(run, no_plan)
    points.setdefault(_evaluations(run, budget), min(points.values()))
    yield "evaluations raw_y\n"
    yield from (f"{evaluation} {cost!r}\n" for evaluation, cost in points.items())


def _file_name(name: str) -> str:
    """A safe file name. It gets a hash if two names could otherwise give the same one."""
    stem = re.sub(r"[^a-z0-9=+-]+", "_", name.lower()).strip("_-")[:80]
    is_plain = stem == name.replace(" ", "_", 1) and "_" not in name
    return stem if is_plain else f"{stem}-{short_hash(name)}"
