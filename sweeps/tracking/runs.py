"""What MLflow should hold of a sweep: its own run, a run for each trial, variant and replica,
and the attached files. Nothing here writes to a store.
"""

import hashlib
import json
import math
import re
import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import cycle
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from dashboards.escaping import printable
from dashboards.palette import COLOURS
from gep_core.parameter_sets import write_parameter_sets
from gep_core.search.result import Curve, Result
from sweeps.export import parameter_sets
from sweeps.folder import REPORT_FILE, RESULTS_FILE, TUNED_FILE
from sweeps.ledger import LedgerView, RunRecord, Trial
from sweeps.output_files import REPORT_FOLDER
from sweeps.results import write_results_csv
from sweeps.tracking.mlflow_internals import COLOUR_TAG

KIND = "gep.kind"
ID = "gep.id"
SWEEP = "gep.sweep"
SUMMARY = "gep.summary"
PARENT = "mlflow.parentRunId"
MOST_CURVE_POINTS = 30
MOST_TAG_CHARACTERS = 2_000
MOST_KEY_CHARACTERS = 200
MEDIAN_CURVE_POINTS = 40
SKIPPED_SHARE = 0.02
"""The costs of the first random plans would flatten the rest of the chart."""
OPTIONAL_NAMES = (TUNED_FILE, REPORT_FILE, REPORT_FOLDER)
"""After an edit, what was attached under these names may have no successor."""


Status = Literal["RUNNING", "FINISHED", "FAILED", "KILLED"]


class Point(NamedTuple):
    """One value of a metric. Stores hold a digest of its `repr`, so its names must stay."""

    metric: str
    value: float
    step: int = 0


@dataclass(frozen=True)
class MlflowRun:
    """Everything comes from the ledger, times too, so that writing it twice changes nothing."""

    id: str
    name: str
    tags: dict[str, str]
    start_ms: int
    end_ms: int
    params: dict[str, str] = field(default_factory=dict)
    points: tuple[Point, ...] = ()
    status: Status = "FINISHED"

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.tags, (point.metric for point in self.points), self.status)


class StoredRun(NamedTuple):
    """Enough about a run in the store to tell whether it needs writing."""

    run_id: str
    id: str
    fingerprint: str
    summary: str | None
    is_running: bool
    is_deleted: bool


def is_ours(tag: str) -> bool:
    """Tags that users add in the UI are theirs to keep."""
    return tag.startswith("gep.") or tag == PARENT


def fingerprint(tags: Mapping[str, str], metrics: Iterable[str], status: str) -> str:
    our_tags = sorted(item for item in tags.items() if is_ours(item[0]))
    return digest((our_tags, sorted(set(metrics)), status))


def digest(content: object) -> str:
    return hashlib.blake2b(repr(content).encode(), digest_size=8).hexdigest()


def sweep_run(view: LedgerView, status: Status, end_seconds: float) -> MlflowRun:
    """It has no parameters, since MLflow cannot change one and a sweep file may be edited."""
    return MlflowRun(
        id=view.sweep_id,
        name=printable(view.sweep.name),
        tags={KIND: "sweep", ID: view.sweep_id, SWEEP: view.sweep_id},
        start_ms=_milliseconds(view.started_at),
        end_ms=_milliseconds(end_seconds),
        status=status,
    )


def group_id(run: RunRecord) -> str:
    """A group is a trial or a variant. After an edit its label may mean other parameters."""
    return digest((run.phase, run.algorithm, run.variant, sorted(run.params.items())))


def group_run(run: RunRecord, sweep_id: str, parent_run_id: str) -> MlflowRun:
    """The trial or variant that `run` belongs to, as yet without results."""
    kind = "trial" if run.phase == "tune" else "variant"
    return MlflowRun(
        id=group_id(run),
        name=printable(f"{run.algorithm} {run.variant}"),
        tags={KIND: kind, ID: group_id(run), **_place_tags(run, sweep_id, parent_run_id)},
        start_ms=_start_ms(run),
        end_ms=_milliseconds(run.finished_at),
        params=_params(run.params, {"algorithm": run.algorithm}),
    )


def replica_run(run: RunRecord, sweep_id: str, parent_run_id: str) -> MlflowRun:
    tags = {KIND: "replica", ID: run.id, **_place_tags(run, sweep_id, parent_run_id)}
    tags["gep.scenario"] = printable(run.scenario)
    if run.failure:
        tags["gep.failure"] = printable(run.failure.cause)[:MOST_TAG_CHARACTERS]
    own_params = {"algorithm": run.algorithm, "scenario": run.scenario, "seed": run.seed}
    return MlflowRun(
        id=run.id,
        name=printable(f"{run.algorithm} {run.variant}, {run.scenario}, seed {run.seed}"),
        tags=tags,
        start_ms=_start_ms(run),
        end_ms=_milliseconds(run.finished_at),
        params=_params(run.params, own_params),
        points=tuple(_points(run, run.result)) if run.result else (),
        status="FINISHED" if run.result else "FAILED",
    )


def thinned(curve: Curve) -> list[tuple[int, float]]:
    """Every n-th improvement, with the first and the last. The ledger keeps them all."""
    points = list(zip(curve.evaluations, curve.cost, strict=True))
    if len(points) <= MOST_CURVE_POINTS:
        return points
    stride = (len(points) - 1) / (MOST_CURVE_POINTS - 1)
    return [points[round(index * stride)] for index in range(MOST_CURVE_POINTS)]


def as_key(name: str) -> str:
    """A name that MLflow takes for a metric or parameter; different names stay different."""
    key = re.sub(r"[^\w.\- ]", "_", name)[:MOST_KEY_CHARACTERS]
    return key if key == name and key.strip(".") else f"_{key.strip('.')} {digest(name)[:6]}"


def _place_tags(run: RunRecord, sweep_id: str, parent_run_id: str) -> dict[str, str]:
    return {
        SWEEP: sweep_id,
        PARENT: parent_run_id,
        "gep.phase": run.phase,
        "gep.algorithm": printable(run.algorithm),
        "gep.variant": printable(run.variant),
    }


def _params(params: Mapping[str, object], own: Mapping[str, object]) -> dict[str, str]:
    named = {f"algorithm.{name}" if name in own else name: value for name, value in params.items()}
    return {
        as_key(name): printable(str(value))[:MOST_TAG_CHARACTERS]
        for name, value in {**named, **own}.items()
    }


def _points(run: RunRecord, result: Result) -> Iterator[Point]:
    figures = {
        "cost": result.cost,
        "gap": run.gap,
        "distance_to_bound": run.distance_to_bound,
        "violation": None if result.feasible else result.violation,
        "cpu_seconds": result.cpu_seconds,
        "evaluations": result.evaluations,
    }
    yield from (Point(name, value) for name, value in figures.items() if value is not None)
    yield from (Point("best_cost", cost, step) for step, cost in thinned(result.curve))


def _start_ms(run: RunRecord) -> int:
    return _milliseconds(run.finished_at - (run.result.cpu_seconds if run.result else 0))


def _milliseconds(seconds: float) -> int:
    return round(seconds * 1000)


class _Replicas:
    """One variant on one scenario. A failed or infeasible run counts as infinitely costly."""

    def __init__(self, longest_run: int) -> None:
        first_step = max(1, longest_run * SKIPPED_SHARE)
        steps = np.geomspace(first_step, longest_run, MEDIAN_CURVE_POINTS)
        self._steps = sorted({round(step) for step in steps})
        self._curves: list[np.ndarray] = []
        self._figures: dict[str, list[float]] = defaultdict(list)

    def add(self, run: RunRecord) -> None:
        costs = np.full(len(self._steps), math.inf)
        if result := run.result:
            improvements = np.searchsorted(result.curve.evaluations, self._steps, side="right")
            costs = np.array((math.inf, *result.curve.cost))[improvements]
            self._figures["cpu_seconds"].append(result.cpu_seconds)
        self._curves.append(costs)
        for name, value in (("gap", run.gap), ("distance_to_bound", run.distance_to_bound)):
            self._figures[name].append(math.inf if value is None else value)

    def points(self, scenario: str) -> Iterator[Point]:
        """The UI gives each metric a chart, in a section named by the part before the slash."""
        key = as_key(scenario)
        for step, cost in zip(self._steps, np.median(self._curves, axis=0), strict=True):
            if math.isfinite(cost):
                yield Point(f"{key}/median_best_cost", float(cost), step)
        for name, values in self._figures.items():
            if math.isfinite(median := float(np.median(values))):
                yield Point(f"{key}/median_{name}", median)


def summarised_groups(view: LedgerView, parent_run_id: str) -> list[MlflowRun]:
    """Every trial and variant that has a run, with its metrics."""
    groups = (*_trials(view, parent_run_id), *_variants(view, parent_run_id))
    return [_with_summary_tag(wanted) for wanted in groups]


def _trials(view: LedgerView, parent_run_id: str) -> Iterator[MlflowRun]:
    trials = {(trial.algorithm, trial.label): trial for trial in view.trials()}
    for run in _first_of_each_group(view.runs("tune", curves=False)):
        wanted = group_run(run, view.sweep_id, parent_run_id)
        trial = trials.get((run.algorithm, run.variant))
        yield _with_trial(wanted, trial) if trial else wanted


def _variants(view: LedgerView, parent_run_id: str) -> Iterator[MlflowRun]:
    replicas = {key: _Replicas(longest_run) for key, longest_run in _longest_runs(view).items()}
    for run in view.runs("compare"):
        replicas[group_id(run), run.scenario].add(run)
    points: dict[str, list[Point]] = defaultdict(list)
    for group, scenario in sorted(replicas):
        points[group] += replicas[group, scenario].points(scenario)
    # Left to itself, the UI may give two variants the same colour.
    labels = ((variant.algorithm, variant.label) for variant in view.variants())
    colours = dict(zip(labels, cycle(COLOURS)))
    for run in _first_of_each_group(view.runs("compare", curves=False)):
        wanted = group_run(run, view.sweep_id, parent_run_id)
        colour = {COLOUR_TAG: colours.get((run.algorithm, run.variant), COLOURS[-1])}
        yield replace(wanted, points=tuple(points[wanted.id]), tags=wanted.tags | colour)


def _first_of_each_group(runs: Iterable[RunRecord]) -> Iterable[RunRecord]:
    firsts: dict[str, RunRecord] = {}
    for run in runs:
        firsts.setdefault(group_id(run), run)
    return firsts.values()


def _longest_runs(view: LedgerView) -> dict[tuple[str, str], int]:
    """By variant and scenario, in evaluations. Other limits may end runs short of the budget."""
    longest: dict[tuple[str, str], int] = {}
    for run in view.runs("compare", curves=False):
        key = (group_id(run), run.scenario)
        longest[key] = max(longest.get(key, 1), run.result.evaluations if run.result else 1)
    return longest


def _with_trial(wanted: MlflowRun, trial: Trial) -> MlflowRun:
    figures = {
        "score": trial.score,
        "final_score": trial.final_score,
        "mean_cpu_seconds": trial.cpu_seconds,
        "race_runs": trial.runs,
    }
    points = tuple(Point(name, value) for name, value in figures.items() if value is not None)
    return replace(wanted, points=points, tags={**wanted.tags, "gep.state": trial.state})


def _with_summary_tag(wanted: MlflowRun) -> MlflowRun:
    """MLflow cannot take a metric back, so a tag says which figures a run has been given."""
    return replace(wanted, tags={**wanted.tags, SUMMARY: digest(wanted.points)})


def gather_attachments(view: LedgerView, into: Path) -> None:
    """Those that the ledger can give are made afresh, so an unfinished sweep has them too."""
    (into / "sweep.toml").write_text(view.sweep.text, encoding="utf-8", newline="")
    (into / "versions.json").write_text(json.dumps(view.sweep.versions, indent=2), encoding="utf-8")
    write_results_csv(view, into / RESULTS_FILE)
    if view.tuned():
        write_parameter_sets(parameter_sets(view), into / TUNED_FILE)
    if (view.folder / REPORT_FILE).is_file():
        shutil.copyfile(view.folder / REPORT_FILE, into / REPORT_FILE)
    if (view.folder / REPORT_FOLDER).is_dir():
        shutil.copytree(view.folder / REPORT_FOLDER, into / REPORT_FOLDER)
