"""`gep logs`"""

from typing import Annotated

import typer

from gep_core.errors import GepError
from sweeps.cli.job_options import AddressOption, JobArgument

_POLL_SECONDS = 2


def command(
    job_id: JobArgument,
    follow: Annotated[
        bool,
        typer.Option("--follow", "-f", help="Go on until the job ends; fail unless it succeeds."),
    ] = False,
    address: AddressOption = None,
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
        job = server.refresh(job_id)
    if follow and job.state != "succeeded":
        reason = job.message.partition("\n")[0].partition(", last available logs")[0]
        ending = f"failed: {reason.rstrip('.')}" if job.state == "failed" else "was stopped"
        raise GepError(f"{job_id} {ending}. The same `gep submit` command resumes the sweep.")
