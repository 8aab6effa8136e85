"""The MLflow runs that stand for a sweep, its trials and variants, and its replicas."""

import re
from collections.abc import Iterator, Mapping

from dashboards.wording import printable
from gep_core.search.result import Curve, Result
from sweeps.ledger import LedgerView, Run
from sweeps.tracking.entry import ID, KIND, PARENT, SWEEP, Entry, Point, Status, digest

MOST_CURVE_POINTS = 30
MOST_TAG_CHARACTERS = 2_000
MOST_KEY_CHARACTERS = 200


def sweep_entry(view: LedgerView, status: Status, end_seconds: float) -> Entry:
    """It has no parameters, since MLflow cannot change one and a sweep file may be edited."""
    return Entry(
        id=view.sweep_id,
        name=printable(view.sweep.name),
        tags={KIND: "sweep", ID: view.sweep_id, SWEEP: view.sweep_id},
        start_ms=_milliseconds(view.started_at),
        end_ms=_milliseconds(end_seconds),
        status=status,
    )


def group_id(run: Run) -> str:
    """A group is a trial or a variant. After an edit its label may mean other parameters."""
    return digest((run.phase, run.algorithm, run.variant, sorted(run.params.items())))


def group_entry(run: Run, sweep_id: str, parent_run_id: str) -> Entry:
    """The trial or variant that `run` belongs to, as yet without results."""
    kind = "trial" if run.phase == "tune" else "variant"
    return Entry(
        id=group_id(run),
        name=printable(f"{run.algorithm} {run.variant}"),
        tags={KIND: kind, ID: group_id(run), **_place_tags(run, sweep_id, parent_run_id)},
        start_ms=_start_ms(run),
        end_ms=_milliseconds(run.finished_at),
        params=_params(run.params, {"algorithm": run.algorithm}),
    )


def replica_entry(run: Run, sweep_id: str, parent_run_id: str) -> Entry:
    tags = {KIND: "replica", ID: run.id, **_place_tags(run, sweep_id, parent_run_id)}
    tags["gep.scenario"] = printable(run.scenario)
    if run.failure:
        tags["gep.failure"] = printable(run.failure.cause)[:MOST_TAG_CHARACTERS]
    own_params = {"algorithm": run.algorithm, "scenario": run.scenario, "seed": run.seed}
    return Entry(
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


def _place_tags(run: Run, sweep_id: str, parent_run_id: str) -> dict[str, str]:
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


def _points(run: Run, result: Result) -> Iterator[Point]:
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


def _start_ms(run: Run) -> int:
    return _milliseconds(run.finished_at - (run.result.cpu_seconds if run.result else 0))


def _milliseconds(seconds: float) -> int:
    return round(seconds * 1000)
