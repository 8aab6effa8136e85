"""Reads sweeps back from MLflow through its public client, for a user who lacks their folders.

Every release writes the replicas' tags, parameters and metrics. The budget, the versions and the
scenarios' digests come from the files attached to the sweep's run, if those can be read.
"""

import json
import math
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import Run
from mlflow.exceptions import MlflowException

from cluster.tasks import FIRST_VERSION
from gep_core.errors import GepError, InputError, suggestion
from gep_core.exact import Reference
from gep_core.search.algorithm import Origin
from gep_core.search.parameters import Params, Value
from sweeps.combined.merging import UNKNOWN, Source
from sweeps.ledger import SweepProgress
from sweeps.report.data import PackedCurve, SweepData
from sweeps.sweep_file.records import (
    DEFAULT,
    MODEL,
    TUNED,
    AlgorithmRecord,
    ScenarioRecord,
    SweepRecord,
    Variant,
    label_of,
)
from sweeps.sweep_file.settings import SweepSettings
from sweeps.tracking.mlflow_client import explain, try_connection
from sweeps.tracking.runs import ID, KIND, RECORD_FILE, SWEEP, best_known_metric
from sweeps.tracking.store import TrackingStore

PAGE_RUNS = 1_000
MOST_CURVES = 2_000
"""The most convergence curves to read for one sweep, since each takes a request of its own."""
READERS = 8
OWN_PARAMETERS = ("algorithm", "scenario", "seed")

ESTIMATED_CLOCK = (
    "MLflow holds up to 30 points of a curve, and no CPU time within a run. That time is taken to"
    " grow evenly with the evaluations, so all that goes by CPU time is an estimate."
)
NO_DIGESTS = (
    "MLflow does not hold its scenarios' digests or its algorithms' versions, so they are matched"
    " by name and optimum. `gep sync` on its folder adds them."
)
NO_FILES = (
    "The files of its run in MLflow are missing or out of reach. So its model's version is unknown,"
    " and its budget is taken to be the evaluations of its longest run."
)


def read_experiments(store: TrackingStore, names: Sequence[str]) -> list[Source]:
    """Reads every sweep in the named experiments, the oldest of each experiment first."""
    if store.sqlite_file and not store.sqlite_file.is_file():
        raise InputError(f"There is no MLflow store at {store.label}. Check --tracking-uri.")
    try:
        if store.is_database:
            try_connection(store.uri)
        client = MlflowClient(store.uri)
        return [source for name in names for source in _read_experiment(client, store, name)]
    except InputError:
        raise
    except Exception as error:
        problem = explain(error, store)
        raise GepError(f"Could not read MLflow at {store.label}: {problem}.") from error


def _read_experiment(client: MlflowClient, store: TrackingStore, name: str) -> Iterator[Source]:
    experiment = client.get_experiment_by_name(name)
    if experiment is None or experiment.lifecycle_stage == "deleted":
        remedy = suggestion(name, [one.name for one in client.search_experiments()])
        raise InputError(f"MLflow at {store.label} has no experiment {name!r}. {remedy}")
    sweeps = list(_search(client, experiment.experiment_id, {KIND: "sweep"}))
    if not sweeps:
        raise InputError(f"The experiment {name!r} holds no sweep. Name one that `gep sweep` made.")
    for run in sorted(sweeps, key=lambda run: run.info.start_time):
        yield Source(f"experiment {name}", _read_sweep(client, run))


def _search(client: MlflowClient, experiment_id: str, tags: dict[str, str]) -> Iterator[Run]:
    condition = " and ".join(f"tags.`{tag}` = '{value}'" for tag, value in tags.items())
    token = None
    while True:
        page = client.search_runs(
            [experiment_id], condition, max_results=PAGE_RUNS, page_token=token
        )
        yield from page
        if not (token := page.token):
            return


def _replicas_of(client: MlflowClient, sweep: Run, tags: dict[str, str]) -> Iterator[Run]:
    """The sweep's replicas that also have these tags."""
    of_sweep = {KIND: "replica", SWEEP: sweep.data.tags[SWEEP]}
    return _search(client, sweep.info.experiment_id, of_sweep | tags)


class _Replica(NamedTuple):
    run_id: str
    id: str
    scenario: str
    label: str
    seed: int
    cost: float
    failed: bool
    cause: str | None
    evaluations: float
    cpu_seconds: float
    optimum: float
    lower_bound: float


def _read_sweep(client: MlflowClient, run: Run) -> SweepData:
    replicas, variants = [], {}
    for one in _replicas_of(client, run, {"gep.phase": "compare"}):
        if one.info.status in ("FINISHED", "FAILED"):
            replicas.append(replica := _replica(one))
            if replica.label not in variants:
                variants[replica.label] = _variant(one)
    runs = pd.DataFrame(replicas, columns=_Replica._fields).drop_duplicates("id")
    files = _attached_texts(client, run)
    if RECORD_FILE in files:
        sweep, warnings = SweepRecord.model_validate_json(files[RECORD_FILE]), []
    else:
        sweep = _reconstructed(run.info.run_name, files, runs, list(variants.values()))
        warnings = [NO_DIGESTS if "sweep.toml" in files else NO_FILES]
    variants = dict(_in_order(variants, sweep))
    runs = runs[runs["label"].isin(variants) & runs["scenario"].isin(sweep.places("compare"))]
    runs = runs.sort_values("seed", ignore_index=True)
    runs["curve"] = _curves(client, runs)
    if unread := runs["curve"].isna().sum():
        warnings.append(
            f"Curves, and all that goes by CPU time, rest on {len(runs) - unread:,} of its"
            f" {len(runs):,} runs: those with the lowest seeds. Final costs count every run."
        )
    is_finished = run.info.status == "FINISHED"
    cheapest = _best_known_costs(runs, run.data.metrics if is_finished else {})
    runs = runs.assign(grid_step_mw=math.nan, fails_at_exact_step=False, best_known_cost=cheapest)
    return SweepData(
        folder=Path(),
        sweep=sweep,
        progress=SweepProgress("finished" if is_finished else "stopped", 0, len(runs), 0, 0, 0.0),
        version_warnings=[ESTIMATED_CLOCK, *warnings],
        references={name: _reference(its) for name, its in runs.groupby("scenario")},
        variants=variants,
        runs=runs.drop(columns="run_id"),
        best_plans=[],
        seen_in_tuning=_tuned_on(client, run),
        trials=[],
        tuned={},
        importance={},
    )


def _best_known_costs(runs: pd.DataFrame, metrics: dict[str, float]) -> pd.Series:
    """For each run, the lowest cost known on its scenario.

    The sweep's own metrics are preferred, since they cover the tuning runs too.
    """
    logged = runs["scenario"].map(lambda name: metrics.get(best_known_metric(name), math.nan))
    cheapest = runs.groupby("scenario")["cost"].transform("min").replace(math.inf, math.nan)
    return logged.astype(float).fillna(cheapest)


def _replica(run: Run) -> _Replica:
    tags, metrics = run.data.tags, defaultdict(lambda: math.nan, run.data.metrics)
    failed = run.info.status == "FAILED"
    cost = math.inf if failed else metrics.get("cost", math.inf)
    return _Replica(
        run_id=run.info.run_id,
        id=tags[ID],
        scenario=tags["gep.scenario"],
        label=label_of(tags["gep.algorithm"], tags["gep.variant"]),
        seed=int(run.data.params["seed"]),
        cost=cost,
        failed=failed,
        cause=tags.get("gep.failure") if failed else None,
        evaluations=metrics["evaluations"],
        cpu_seconds=metrics["cpu_seconds"],
        optimum=_reference_cost(cost, metrics["gap"]),
        lower_bound=_reference_cost(cost, metrics["distance_to_bound"]),
    )


def _reference_cost(cost: float, excess: float) -> float:
    """The optimum or bound that `cost` exceeds by the fraction `excess`. NaN if unknown."""
    return cost / (1 + excess) if excess > -1 else math.nan


def _variant(run: Run) -> Variant:
    params: Params = {
        name.removeprefix("algorithm."): _value(text)
        for name, text in run.data.params.items()
        if name not in OWN_PARAMETERS
    }
    tags = run.data.tags
    return Variant(algorithm=tags["gep.algorithm"], label=tags["gep.variant"], params=params)


def _value(text: str) -> Value:
    """Converts a parameter back from the text in which MLflow holds it."""
    for kind in (int, float):
        with suppress(ValueError):
            if str(number := kind(text)) == text:
                return number
    return {"True": True, "False": False}.get(text, text)


def _in_order(variants: dict[str, Variant], sweep: SweepRecord) -> Iterator[tuple[str, Variant]]:
    """Yields the labels and variants in the sweep file's order.

    They come from the sweep's record, which keeps the parameters' types and order. Only the tuned
    variants, which the record lacks, come from `variants`.
    """
    for algorithm in sweep.algorithms:
        for variant in algorithm.variants:
            yield label_of(algorithm.name, variant.label), variant
        if tuned := variants.get(label := label_of(algorithm.name, TUNED)):
            params = algorithm.defaults | tuned.params
            yield label, tuned.model_copy(update={"params": params})


def _reference(runs: pd.DataFrame) -> Reference:
    """Recovers a scenario's optimum or lower bound from its cheapest run."""
    cheapest = runs.loc[runs["cost"].idxmin()]
    if math.isfinite(cheapest.optimum):
        return Reference(status="optimal", optimum=cheapest.optimum)
    if math.isfinite(cheapest.lower_bound):
        return Reference(status="bounded", lower_bound=cheapest.lower_bound)
    return Reference(status="unknown")


def _tuned_on(client: MlflowClient, run: Run) -> set[str]:
    """The scenarios used in tuning. Trial 0, the defaults, runs on every one of them."""
    defaults = _replicas_of(client, run, {"gep.variant": "trial-0"})
    return {one.data.tags["gep.scenario"] for one in defaults}


def _curves(client: MlflowClient, runs: pd.DataFrame) -> pd.Series:
    """Reads the runs' convergence curves, with None for those beyond `MOST_CURVES`.

    `runs` is sorted by seed, so the lowest seeds of each scenario and variant are read.
    """
    groups = runs.groupby(["scenario", "label"])
    is_read = groups.cumcount() < max(1, MOST_CURVES // max(groups.ngroups, 1))

    def read(run: Any, is_wanted: bool) -> PackedCurve | None:
        if not is_wanted:
            return None
        history = [] if run.failed else client.get_metric_history(run.run_id, "best_cost")
        points = sorted({(point.step, point.value) for point in history})
        steps = [step for step, _ in points]
        seconds = [run.cpu_seconds * min(1, step / run.evaluations) for step in steps]
        return PackedCurve(steps, seconds, [cost for _, cost in points])

    with ThreadPoolExecutor(READERS) as pool:
        return pd.Series(list(pool.map(read, runs.itertuples(), is_read)), dtype=object)


def _attached_texts(client: MlflowClient, run: Run) -> dict[str, str]:
    """The files that describe the sweep, by name, as far as they can be downloaded.

    They may be out of reach: a store without a server keeps files on the machine that wrote them.
    """
    texts = {}
    with TemporaryDirectory() as folder, suppress(MlflowException, OSError):
        attached = {file.path for file in client.list_artifacts(run.info.run_id)}
        for name in attached & {RECORD_FILE, "sweep.toml", "versions.json"}:
            path = client.download_artifacts(run.info.run_id, name, folder)
            texts[name] = Path(path).read_text(encoding="utf-8")
    return texts


def _reconstructed(
    name: str, files: dict[str, str], runs: pd.DataFrame, variants: list[Variant]
) -> SweepRecord:
    """Rebuilds what it can of a missing sweep record, from the sweep file and the runs."""
    text = files.get("sweep.toml", "")
    document = tomllib.loads(text) or {
        "evaluations": int(max([1, *runs["evaluations"].dropna()])),
        "algorithms": {one.algorithm: {} for one in variants[::-1]} or {"none": {}},
    }
    settings = SweepSettings.model_validate({"name": name} | document)
    compared = settings.compare.scenarios if settings.compare else []
    bases = [PurePath(source).stem for source in compared]
    versions = json.loads(files.get("versions.json", "null")) or {MODEL: UNKNOWN}
    scenarios = [
        ScenarioRecord(
            name=scenario,
            digest=UNKNOWN,
            file="",
            base=next((base for base in bases if scenario.startswith(f"{base}+")), scenario),
            factors={},
            phases=("compare",),
            model_version=versions.get(MODEL, FIRST_VERSION),
        )
        for scenario in sorted(set(runs["scenario"]))
    ]
    listed = sorted(variants, key=lambda one: (one.label != DEFAULT, one.label))
    algorithms = [
        AlgorithmRecord(
            name=algorithm,
            own_name=algorithm,
            origin=Origin(source=PurePath(table.source or algorithm).name),
            version=UNKNOWN,
            defaults={},
            space={},
            variants=tuple(v for v in listed if v.algorithm == algorithm and v.label != TUNED),
        )
        for algorithm, table in settings.algorithms.items()
    ]
    return SweepRecord(
        settings=settings,
        text=text,
        algorithms=tuple(algorithms),
        scenarios=tuple(scenarios),
        seeds=settings.compare.seeds if settings.compare else 1,
        versions=versions,
    )
