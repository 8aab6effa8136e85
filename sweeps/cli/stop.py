"""`gep stop`"""

from sweeps.cli.job_options import AddressOption, JobArgument
from sweeps.cli.output import stdout


def command(job_id: JobArgument, address: AddressOption = None) -> None:
    """Stop a submitted sweep. Its finished runs are kept, and submitting it again resumes it."""
    from cluster.jobs import open_job_server
    from sweeps.detached.request import FOLDER_LABEL, SWEEP_LABEL

    with open_job_server(address) as server:
        job = server.find(job_id, SWEEP_LABEL)
        if job.has_ended:
            stdout.print(f"{job_id} had already ended: {job.state}.", soft_wrap=True)
            return
        server.stop(job_id)
    stdout.print(
        f"Stopped {job_id}. Its finished runs are in {job.labels[FOLDER_LABEL]} on the cluster. "
        "To resume, run the same `gep submit` command again.",
        soft_wrap=True,
    )
