"""`gep jobs`"""

from datetime import datetime

from sweeps.cli.job_options import AddressOption
from sweeps.cli.output import JsonOption, print_json, stdout


def command(address: AddressOption = None, as_json: JsonOption = False) -> None:
    """List the sweeps that were submitted to a cluster, oldest first."""
    from rich.table import Column, Table

    from cluster.jobs import open_job_server
    from sweeps.detached.request import FOLDER_LABEL, SWEEP_LABEL
    from sweeps.detached.submission import describe

    with open_job_server(address) as server:
        jobs = [job for job in server.jobs() if SWEEP_LABEL in job.labels]
    if as_json:
        print_json([describe(job) for job in jobs])
    elif not jobs:
        stdout.print(f"No sweep has been submitted to {server.address}.", soft_wrap=True)
    else:
        folder = Column("Folder on the cluster", overflow="fold")
        table = Table(Column("Job", no_wrap=True), "State", "Started", folder, box=None)
        for job in jobs:
            started = f"{datetime.fromtimestamp(job.started_at):%Y-%m-%d %H:%M}"
            table.add_row(job.id, job.state, started, job.labels[FOLDER_LABEL])
        stdout.print(table)
