"""`gep status`: how far a sweep is."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from sweeps.cli.output import JsonOption, print_json, stdout

FolderArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The sweep's folder.")]
Status = dict[str, Any]


def command(folder: FolderArgument, as_json: JsonOption = False) -> None:
    """Show a sweep's progress, its tuning so far and MLflow's lag, also while it runs."""
    from dashboards.wording import printable

    status = read_status(folder)
    if as_json:
        print_json(status)
        return
    for line in _lines(status):
        stdout.print(printable(line), soft_wrap=True)


def read_status(folder: Path) -> Status:
    from dataclasses import asdict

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
        name = view.sweep.name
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
    }


def _lines(status: Status) -> Iterator[str]:
    from dashboards.terminal.progress import duration
    from dashboards.wording import counted

    headline = (
        f"{status['name']} is {status['state']}: "
        f"{status['done_runs']:,} of {counted(status['planned_runs'], 'run')}"
    )
    if status["seconds_left"]:
        headline += f", about {duration(status['seconds_left'])} left"
    yield f"{headline}."
    yield (
        f"  {status['tune_runs']:,} in tuning and {status['compare_runs']:,} in the comparison, "
        f"for {status['cpu_seconds']:,.1f} s of CPU time."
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
    if status["state"] == "stopped":
        yield "To resume, run the same `gep sweep` command again."


def _tuning_lines(algorithm: str, tuning: Status) -> Iterator[str]:
    from dashboards.wording import counted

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
