"""`gep submit`, `jobs`, `logs`, `stop` and `fetch`: sweeps that run on a cluster as Ray jobs."""

import shlex
import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer
from rich.table import Column, Table

from dashboards.terminal.streams import is_lost
from gep_core.errors import GepError
from sweeps.cli.output import JsonOption, print_json, print_warning, say, stdout

_POLL_SECONDS = 2

JobArgument = Annotated[str, typer.Argument(metavar="JOB", help="An id that `gep jobs` lists.")]
JobServerOption = Annotated[
    str | None,
    typer.Option(
        "--address",
        metavar="URL",
        help="Ray's job server, such as http://HEAD:8265. "
        "Without it: RAY_API_SERVER_ADDRESS, or else http://127.0.0.1:8265.",
    ),
]


def _command_line(command: str, address: str | None) -> str:
    """The `gep` command line to show the user, with the --address that they gave."""
    return f"gep {command}" + (f" --address {shlex.quote(address)}" if address else "")


def submit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A sweep file.")],
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR",
            help="The sweep's folder on the cluster's head. Without it: ~/gep-sweeps/NAME.",
        ),
    ] = None,
    address: JobServerOption = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="The most cores to use. Without it: all.")
    ] = None,
    tracking_uri: Annotated[
        str | None,
        typer.Option(
            metavar="URI",
            help="The MLflow server, as the head reaches it. "
            "Without it: MLFLOW_TRACKING_URI, or else a store in the sweep's folder.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run a sweep on a cluster as a Ray job, which outlives this terminal.

    The sweep file and all that it names travel with the job. The same command resumes the sweep.
    """
    from cluster.jobs import open_job_server
    from sweeps.detached.submission import describe, submit_sweep
    from sweeps.sweep_file.loading import load_sweep
    from sweeps.tracking import check_tracking

    sweep = load_sweep(file)
    for warning in sweep.warnings:
        print_warning(warning)
    check_tracking(Path(), tracking_uri)
    with open_job_server(address) as server:
        job = submit_sweep(server, sweep, folder=out, workers=workers, tracking_uri=tracking_uri)
    if as_json:
        print_json(describe(job))
        return
    lines = [
        f"Submitted {job.id}. Its folder on the cluster is {describe(job)['folder']}.",
        f"  Follow it:        {_command_line(f'logs {job.id} --follow', address)}",
        f"  Copy its results: {_command_line(f'fetch {job.id} --out {job.id}', address)}",
        f"  Stop it:          {_command_line(f'stop {job.id}', address)}",
    ]
    say("\n".join(lines))


def jobs(address: JobServerOption = None, as_json: JsonOption = False) -> None:
    """List the sweeps that were submitted to a cluster, oldest first."""
    from cluster.jobs import open_job_server
    from sweeps.detached.request import FOLDER_LABEL, SWEEP_LABEL
    from sweeps.detached.submission import describe

    with open_job_server(address) as server:
        found = [job for job in server.jobs() if SWEEP_LABEL in job.labels]
    if as_json:
        print_json([describe(job) for job in found])
    elif not found:
        say(f"No sweep has been submitted to {server.address}.")
    else:
        folder = Column("Folder on the cluster", overflow="fold")
        table = Table(Column("Job", no_wrap=True), "State", "Started", folder, box=None)
        for job in found:
            started = f"{datetime.fromtimestamp(job.started_at):%Y-%m-%d %H:%M}"
            table.add_row(job.id, job.state, started, job.labels[FOLDER_LABEL])
        stdout.print(table)


def logs(
    job_id: JobArgument,
    follow: Annotated[
        bool,
        typer.Option("--follow", "-f", help="Go on until the job ends; fail unless it succeeds."),
    ] = False,
    address: JobServerOption = None,
) -> None:
    """Show what a submitted sweep has printed: its progress, and at the end its results.

    Ctrl-C ends the following, not the job.
    """
    from cluster.jobs import open_job_server
    from sweeps.detached.request import SWEEP_LABEL

    with open_job_server(address) as server:
        server.find(job_id, SWEEP_LABEL)
        for piece in server.follow(job_id, _POLL_SECONDS) if follow else [server.log(job_id)]:
            print(piece, end="", flush=True)
            if is_lost(sys.stdout):
                return
        job = server.refresh(job_id)
    if follow and job.state != "succeeded":
        reason = job.message.partition("\n")[0].partition(", last available logs")[0]
        ending = f"failed: {reason.rstrip('.')}" if job.state == "failed" else "was stopped"
        raise GepError(f"{job_id} {ending}. The same `gep submit` command resumes the sweep.")


def stop(job_id: JobArgument, address: JobServerOption = None) -> None:
    """Stop a submitted sweep. Its finished runs are kept, and submitting it again resumes it."""
    from cluster.jobs import open_job_server
    from sweeps.detached.request import FOLDER_LABEL, SWEEP_LABEL

    with open_job_server(address) as server:
        job = server.find(job_id, SWEEP_LABEL)
        if job.has_ended:
            say(f"{job_id} had already ended: {job.state}.")
            return
        server.stop(job_id)
    say(
        f"Stopped {job_id}. Its finished runs are in {job.labels[FOLDER_LABEL]} on the cluster. "
        "To resume, run the same `gep submit` command again."
    )


def fetch(
    source: Annotated[
        str,
        typer.Argument(
            metavar="JOB", help="An id that `gep jobs` lists, or the path of a folder on the head."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to make or refresh here.")],
    address: JobServerOption = None,
) -> None:
    """Copy a submitted sweep's folder to this machine, also while the sweep runs.

    `gep results`, `report`, `export` and `ui` then work on the copy.
    """
    from cluster.jobs import open_job_server
    from sweeps.detached.fetching import fetch_folder
    from sweeps.detached.request import FOLDER_LABEL, SWEEP_LABEL
    from sweeps.ledger import open_ledger

    with open_job_server(address) as server:
        remote = source if "/" in source else server.find(source, SWEEP_LABEL).labels[FOLDER_LABEL]
        fetch_folder(server, remote, out)
    with open_ledger(out) as ledger:
        extent = "the finished sweep" if ledger.state == "finished" else "the sweep so far"
        copied = f"Copied {extent}, {ledger.run_count():,} runs, to {out}."
    say(f"{copied} Next: gep report {shlex.quote(str(out))}")
