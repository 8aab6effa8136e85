"""`gep sweep`, `gep demo` and `gep status`: run a sweep, and see how far it is."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from dashboards.escaping import printable
from dashboards.numbers import duration
from dashboards.phrases import counted
from sweeps.cli.output import FolderArgument, JsonOption, print_json, say

DEMO_FILE = Path(__file__).parents[1] / "sweep_file" / "demo.toml"

OutOption = Annotated[
    Path, typer.Option(metavar="DIR", help="The sweep's folder, which holds all that it makes.")
]
WorkersOption = Annotated[
    int | None, typer.Option(metavar="N", help="Runs at a time. Without it: every core.")
]
AddressOption = Annotated[
    str | None,
    typer.Option(metavar="RAY", help="A Ray cluster's HOST:PORT, or auto. Without it: local Ray."),
]
TrackingOption = Annotated[
    str | None,
    typer.Option(
        metavar="URI",
        help="The MLflow store, such as http://HOST:5000. "
        "Without it: MLFLOW_TRACKING_URI, or else DIR/mlflow.db.",
    ),
]
ExperimentOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The MLflow experiment. Without it: the one last given, or else the sweep's name.",
    ),
]


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A sweep file; see `gep init`.")],
    out: OutOption,
    workers: WorkersOption = None,
    address: AddressOption = None,
    tracking_uri: TrackingOption = None,
    as_json: JsonOption = False,
    experiment: ExperimentOption = None,
    no_wait: Annotated[
        bool,
        typer.Option("--no-wait", help="End without waiting for MLflow; `gep sync` does the rest."),
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 if a run failed or MLflow is behind.")
    ] = False,
) -> None:
    """Tune and compare the algorithms of a sweep file.

    The same command resumes a stopped sweep. After an edit it reuses every run that still applies.
    """
    from sweeps.report import print_summary
    from sweeps.run import require_complete, run_sweep

    run_sweep(
        file,
        out,
        workers=workers,
        address=address,
        tracking_uri=tracking_uri,
        experiment=experiment,
        wait=not no_wait,
    )
    if as_json:
        print_json(_read_status(out))
    else:
        print_summary(out)
    if strict:
        require_complete(out)


def demo(
    out: OutOption = Path("gep-demo"),
    workers: WorkersOption = None,
    address: AddressOption = None,
    tracking_uri: TrackingOption = None,
    as_json: JsonOption = False,
    experiment: ExperimentOption = None,
) -> None:
    """Tune and compare the paper's HBMO and a GA, and plan a system with water and a CO2 cap.

    It takes under a minute on two cores, more if it must compile, and says what to open next.
    """
    sweep(DEMO_FILE, out, workers, address, tracking_uri, as_json, experiment)


def status(folder: FolderArgument, as_json: JsonOption = False) -> None:
    """Show a sweep's progress, its tuning so far and the runs that MLflow still lacks."""
    if as_json:
        print_json(_read_status(folder))
    else:
        say(*map(printable, _status_lines(_read_status(folder))))


def _read_status(folder: Path) -> dict[str, Any]:
    from sweeps.ledger import open_ledger
    from sweeps.tracking import tracking_lag

    with open_ledger(folder) as view:
        progress, tuned = view.progress(), view.tuned()
        speed = view.runs_per_second() if view.state == "running" else None
        tuning = {}
        for algorithm in view.sweep.tuned_algorithms:
            trials = view.trials(algorithm.name)
            front = sorted((one for one in trials if one.on_front), key=lambda one: one.score or 0)
            winner = tuned.get(algorithm.name)
            tuning[algorithm.name] = {
                "trials": len(trials),
                "pruned_trials": sum(trial.state == "pruned" for trial in trials),
                "front": [
                    one.model_dump(include={"number", "score", "cpu_seconds"}) for one in front
                ],
                "tuned": winner.model_dump(exclude={"algorithm"}) if winner else None,
            }
        references = view.references()
        name, warnings = view.sweep.name, view.version_warnings()
    lag = tracking_lag(folder)
    return {
        "name": name,
        "folder": str(folder),
        **asdict(progress),
        "done_runs": progress.done_runs,
        "seconds_left": (progress.planned_runs - progress.done_runs) / speed if speed else None,
        "tuning": tuning,
        "references": {name: reference.model_dump() for name, reference in references.items()},
        "tracking": asdict(lag) if lag else None,
        "warnings": warnings,
    }


def _status_lines(status: dict[str, Any]) -> Iterator[str]:
    headline = (
        f"{status['name']} is {status['state']}: "
        f"{status['done_runs']:,} of {counted(status['planned_runs'], 'run')}"
    )
    if status["seconds_left"]:
        headline += f", about {duration(status['seconds_left'])} left"
    yield f"{headline}."
    ablation = f", {status['ablation_runs']:,} in the ablation" if status["ablation_runs"] else ""
    yield (
        f"  {status['tune_runs']:,} in tuning{ablation} and {status['compare_runs']:,} in the "
        f"comparison, for {status['cpu_seconds']:,.1f} s of CPU time."
    )
    if status["failed_runs"]:
        yield f"  {status['failed_runs']:,} failed: `gep results` gives their causes."
    for name, reference in status["references"].items():
        if reference["status"] == "infeasible":
            yield f"{name} has no feasible plan. {reference['explanation'] or ''}"
    for algorithm, tuning in status["tuning"].items():
        yield from _tuning_lines(algorithm, tuning)
    if lag := status["tracking"]:
        yield (
            f"MLflow at {lag['store']} holds {counted(lag['tracked_runs'], 'run')}, "
            f"and {lag['waiting_runs']:,} are waiting."
        )
        if lag["problem"]:
            yield f"  Its last write failed: {lag['problem']}."
    yield from (f"Note: {warning}" for warning in status["warnings"])
    if status["state"] == "stopped":
        yield "To resume, run the same `gep sweep` command again."


def _tuning_lines(algorithm: str, tuning: dict[str, Any]) -> Iterator[str]:
    verdict = tuning["tuned"]["verdict"] if tuning["tuned"] else "Tuning has not ended."
    trials = counted(tuning["trials"], "trial")
    yield f"{algorithm}: {trials}, {tuning['pruned_trials']:,} dropped early. {verdict}"
    if tuning["front"]:
        yield "  The front of cost and CPU time; `gep export --trial N` writes one of these:"
    for trial in tuning["front"]:
        yield (
            f"    trial {trial['number']:<5} score {trial['score']:<10.4g} "
            f"{trial['cpu_seconds']:.3g} s a run"
        )
