"""The MLflow runs for a sweep as a whole and for each replica: names, tags, metrics and files."""

import hashlib
import json
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

from dashboards.escaping import printable
from gep_core.problem.plan import plan_text
from gep_core.search.parameter_sets import write_parameter_sets
from gep_core.search.result import Curve, Result
from sweeps.export import parameter_sets
from sweeps.folder import REPORT_FILE, RESULTS_FILE, TUNED_FILE
from sweeps.ledger import LedgerView, RunRecord
from sweeps.output_files import REPORT_FOLDER, are_unedited
from sweeps.results import write_results_csv

KIND = "gep.kind"
ID = "gep.id"
SWEEP = "gep.sweep"
SUMMARY = "gep.summary"
"""The tag with a digest of a run's metrics, to detect changes. Replicas do not have it."""
SYNCED = "gep.synced"
"""The tag of the sweep's run that holds a digest of the finished ledger, once all is written."""
SET_ASIDE = "gep.set_aside"
"""The tag that marks a run as deleted by the tracker, and not by a user."""
NOTE_DIGEST = "gep.description"
"""The tag with a digest of the description that the tracker wrote, to detect a user's edits."""
MARK = "gep.mark"
"""The tag of the winning variant, and of the trial that tuning chose."""
ORDER = "gep.order"
"""The tag by which the saved views sort, marked runs first. The UI sorts by only one key."""
PARENT = "mlflow.parentRunId"
NOTE = "mlflow.note.content"

MOST_CURVE_POINTS = 30
MOST_NAME_CHARACTERS = 250
MOST_TAG_CHARACTERS = 2_000
MOST_KEY_CHARACTERS = 200
RECORD_FILE = "sweep.json"
"""The attached `SweepRecord`, from which `gep compare` reads digests and versions."""
OPTIONAL_NAMES = (TUNED_FILE, REPORT_FILE, REPORT_FOLDER)
"""Attachments that a sweep may no longer have after an edit. Old copies are then removed."""

Status = Literal["RUNNING", "FINISHED", "FAILED", "KILLED"]


class Point(NamedTuple):
    """One value of a metric. Stores hold a digest of its `repr`: do not rename it or its fields."""

    metric: str
    value: float
    step: int = 0


@dataclass(frozen=True)
class MlflowRun:
    """A run as MLflow should hold it. Its times are the ledger's, so rewriting changes nothing."""

    id: str
    name: str
    tags: dict[str, str]
    start_ms: int
    end_ms: int
    params: dict[str, str] = field(default_factory=dict)
    points: tuple[Point, ...] = ()
    status: Status = "FINISHED"
    revised_ms: int | None = None
    """The time stamp for metrics that replace earlier values. MLflow shows the latest."""

    def timed_points(self) -> list[tuple[str, float, int, int]]:
        """Each point as its metric's name, its value, its time stamp and its step."""
        revised_ms = self.revised_ms or self.end_ms
        return [
            (name, value, self.end_ms if step else revised_ms, step)
            for name, value, step in self.points
        ]


def digest(content: object) -> str:
    return hashlib.blake2b(repr(content).encode(), digest_size=8).hexdigest()


def fitted(text: str, most_characters: int = MOST_TAG_CHARACTERS) -> str:
    """Shortens a text to fit MLflow's limits. Its middle is replaced by a hash, to stay unique."""
    text = printable(text)
    if len(text) <= most_characters:
        return text
    kept = (most_characters - 8) // 2
    return f"{text[:kept]}…{digest(text)[:6]}…{text[-kept:]}"


@lru_cache(maxsize=4096)
def as_key(name: str) -> str:
    """Makes a name valid for an MLflow metric or parameter. Different names stay different."""
    key = re.sub(r"[^\w.\- ]", "_", name)[:MOST_KEY_CHARACTERS]
    if key == name and key.strip(".") and not key.startswith(".."):
        return key
    return f"_{key.strip('.')} {digest(name)[:6]}"


def in_millions(cost: float) -> float:
    """A rounded cost for display. MLflow's table prints every digit, and cuts off the overflow."""
    return round(cost / 1e6, 3)


def in_percent(share: float) -> float:
    return round(100 * share, 4) + 0.0  # Adding 0.0 turns a rounded -0.0 into 0.0.


def in_ms(seconds: float) -> float:
    return round(1000 * seconds, 1)


def timestamp_ms(seconds: float) -> int:
    return round(seconds * 1000)


def sweep_run(
    view: LedgerView, status: Status, end_seconds: float, note: str, synced: str | None = None
) -> MlflowRun:
    """The parent run of the whole sweep.

    It has no parameters, since MLflow cannot change them and the sweep file may be edited.
    """
    tags = {KIND: "sweep", ID: view.sweep_id, SWEEP: view.sweep_id}
    tags |= {NOTE: note, NOTE_DIGEST: digest(note)} | ({SYNCED: synced} if synced else {})
    points = tuple(_best_known_points(view)) if status == "FINISHED" else ()
    return MlflowRun(
        id=view.sweep_id,
        name=fitted(view.sweep.name, MOST_NAME_CHARACTERS),
        tags=tags | ({SUMMARY: digest(points)} if points else {}),
        start_ms=timestamp_ms(view.started_at),
        end_ms=timestamp_ms(end_seconds),
        points=points,
        status=status,
    )


def best_known_metric(scenario: str) -> str:
    return f"{as_key(scenario)}/best_known_cost"


def _best_known_points(view: LedgerView) -> Iterator[Point]:
    for scenario, cost in view.best_known_costs().items():
        yield Point(best_known_metric(scenario), cost)
        yield Point(f"{best_known_metric(scenario)}_millions", in_millions(cost))


def group_id(run: RunRecord) -> str:
    """The id of the trial or variant that a run belongs to.

    It includes the parameters, since after an edit the same label may stand for other ones.
    """
    return digest((run.phase, run.algorithm, run.variant, sorted(run.params.items())))


def group_run(run: RunRecord, sweep_id: str, parent_run_id: str) -> MlflowRun:
    """The MLflow run of the trial or variant that `run` belongs to, still without metrics."""
    kind = {"tune": "trial", "compare": "variant"}.get(run.phase, run.phase)
    return MlflowRun(
        id=group_id(run),
        name=fitted(f"{run.algorithm} {run.variant}", MOST_NAME_CHARACTERS),
        tags={KIND: kind, ID: group_id(run), **_place_tags(run, sweep_id, parent_run_id)},
        start_ms=_start_ms(run),
        end_ms=timestamp_ms(run.finished_at),
        params=_params(run.params, {"algorithm": run.algorithm}),
    )


def replica_run(run: RunRecord, sweep_id: str, parent_run_id: str, note: str = "") -> MlflowRun:
    """A replica's plan never changes, so its `note` is written once and needs no digest."""
    tags = {KIND: "replica", ID: run.id, **_place_tags(run, sweep_id, parent_run_id)}
    tags["gep.scenario"] = fitted(run.scenario)
    if run.failure:
        tags["gep.failure"] = fitted(run.failure.cause)
    if run.result:
        plan = run.result.plan
        tags["gep.plan"] = fitted(json.dumps(plan) if isinstance(plan, dict) else plan_text(plan))
    if note:
        tags[NOTE] = note
    own_params = {"algorithm": run.algorithm, "scenario": run.scenario, "seed": run.seed}
    name = f"{run.algorithm} {run.variant}, {run.scenario}, seed {run.seed}"
    return MlflowRun(
        id=run.id,
        name=fitted(name, MOST_NAME_CHARACTERS),
        tags=tags,
        start_ms=_start_ms(run),
        end_ms=timestamp_ms(run.finished_at),
        params=_params(run.params, own_params),
        points=tuple(_points(run, run.result)) if run.result else (),
        status="FINISHED" if run.result else "FAILED",
    )


def thinned(curve: Curve) -> Sequence[tuple[int, float]]:
    return _spread(list(zip(curve.evaluations, curve.cost, strict=True)))


def _spread(points: Sequence[tuple[int, float]]) -> Sequence[tuple[int, float]]:
    """At most `MOST_CURVE_POINTS` of the points, including the first and the last."""
    if len(points) <= MOST_CURVE_POINTS:
        return points
    stride = (len(points) - 1) / (MOST_CURVE_POINTS - 1)
    return [points[round(index * stride)] for index in range(MOST_CURVE_POINTS)]


def _place_tags(run: RunRecord, sweep_id: str, parent_run_id: str) -> dict[str, str]:
    return {
        SWEEP: sweep_id,
        PARENT: parent_run_id,
        "gep.phase": run.phase,
        "gep.algorithm": fitted(run.algorithm),
        "gep.variant": fitted(run.variant),
    }


def _params(params: Mapping[str, object], own: Mapping[str, object]) -> dict[str, str]:
    named = {f"algorithm.{name}" if name in own else name: value for name, value in params.items()}
    return {as_key(name): fitted(str(value)) for name, value in {**named, **own}.items()}


def _points(run: RunRecord, result: Result) -> Iterator[Point]:
    if result.cost is not None:
        yield Point("cost", result.cost)
        yield Point("cost_millions", in_millions(result.cost))
    for name, share in (("gap", run.gap), ("distance_to_bound", run.distance_to_bound)):
        if share is not None:
            yield Point(name, share)
            yield Point(f"{name}_percent", in_percent(share))
    if not result.feasible:
        yield Point("violation", result.violation)
    yield Point("cpu_seconds", result.cpu_seconds)
    yield Point("cpu_ms", in_ms(result.cpu_seconds))
    yield Point("evaluations", result.evaluations)
    yield from [Point("best_cost", cost, step) for step, cost in thinned(result.curve)]
    for name, points in result.logs.items():
        yield from [Point(f"log/{name}", value, step) for step, value in _spread(points)]


def _start_ms(run: RunRecord) -> int:
    return timestamp_ms(run.finished_at - (run.result.cpu_seconds if run.result else 0))


def gather_attachments(view: LedgerView, into: Path) -> None:
    """Puts the files to attach to the sweep's run into the folder `into`.

    The results and tuned parameters are written from the ledger, so an unfinished sweep has them
    too.
    """
    (into / "sweep.toml").write_text(view.sweep.text, encoding="utf-8", newline="")
    (into / "versions.json").write_text(json.dumps(view.sweep.versions, indent=2), encoding="utf-8")
    code: Any = {"algorithms": {"__all__": {"origin": {"code"}}}}
    (into / RECORD_FILE).write_text(view.sweep.model_dump_json(exclude=code), encoding="utf-8")
    if view.state == "finished" and are_unedited(view.folder, [RESULTS_FILE]):
        shutil.copyfile(view.folder / RESULTS_FILE, into / RESULTS_FILE)
    else:
        write_results_csv(view, into / RESULTS_FILE)
    if view.tuned():
        write_parameter_sets(parameter_sets(view), into / TUNED_FILE)
    if (view.folder / REPORT_FILE).is_file():
        shutil.copyfile(view.folder / REPORT_FILE, into / REPORT_FILE)
    if (view.folder / REPORT_FOLDER).is_dir():
        shutil.copytree(view.folder / REPORT_FOLDER, into / REPORT_FOLDER)
