"""`gep submit`"""

from pathlib import Path
from typing import Annotated

import typer

from sweeps.cli.job_options import AddressOption, to_type
from sweeps.cli.output import JsonOption, print_json, stdout


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A sweep file.")],
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR",
            help="The sweep's folder on the cluster's head. Without it: ~/gep-sweeps/NAME.",
        ),
    ] = None,
    address: AddressOption = None,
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

    name = load_sweep(file).record.settings.name
    check_tracking(Path(), tracking_uri)
    with open_job_server(address) as server:
        job = submit_sweep(
            server, file, name, folder=out, workers=workers, tracking_uri=tracking_uri
        )
    if as_json:
        print_json(describe(job))
        return
    lines = [
        f"Submitted {job.id}. Its folder on the cluster is {describe(job)['folder']}.",
        f"  Follow it:        {to_type(f'logs {job.id} --follow', address)}",
        f"  Copy its results: {to_type(f'fetch {job.id} --out {job.id}', address)}",
        f"  Stop it:          {to_type(f'stop {job.id}', address)}",
    ]
    stdout.print("\n".join(lines), soft_wrap=True)
