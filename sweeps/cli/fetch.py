"""`gep fetch`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from sweeps.cli.job_options import AddressOption
from sweeps.cli.output import stdout


def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="JOB", help="An id that `gep jobs` lists, or the path of a folder on the head."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to make or refresh here.")],
    address: AddressOption = None,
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
    stdout.print(f"{copied} Next: gep report {shlex.quote(str(out))}", soft_wrap=True)
