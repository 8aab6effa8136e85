"""Sends a sweep file, and all the files that it names, to a cluster to run as a Ray job."""

import os
import re
import secrets
from pathlib import Path
from tempfile import TemporaryDirectory

from cluster.jobs import Job, JobServer
from gep_core.errors import InputError
from sweeps.detached.request import FOLDER_LABEL, SWEEP_LABEL, JobRequest
from sweeps.sweep_file.loading import Sweep
from sweeps.sweep_file.packing import write_copy

_FORWARDED_VARIABLES = (
    "MLFLOW_TRACKING_URI",
    "MLFLOW_TRACKING_USERNAME",
    "MLFLOW_TRACKING_PASSWORD",
    "MLFLOW_TRACKING_TOKEN",
)


def submit_sweep(
    server: JobServer,
    sweep: Sweep,
    *,
    folder: str | None,
    workers: int | None,
    tracking_uri: str | None,
) -> Job:
    name = sweep.record.name
    plain_name = re.sub(r"[^\w-]+", "-", name).strip("-") or "sweep"
    folder = folder or f"~/gep-sweeps/{plain_name}"
    _refuse_second_job(server, folder)
    stem = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:40] or "sweep"
    job_id = f"{stem}-{secrets.token_hex(3)}"
    environment = {key: os.environ[key] for key in _FORWARDED_VARIABLES if os.environ.get(key)}
    if tracking_uri:
        environment["MLFLOW_TRACKING_URI"] = tracking_uri
    with TemporaryDirectory() as temporary:
        bundle = Path(temporary)
        packed = write_copy(sweep, bundle / "files").relative_to(bundle).as_posix()
        JobRequest(
            job_id=job_id,
            folder=folder,
            sweep_file=packed,
            workers=workers,
            environment=environment,
        ).write(bundle)
        labels = {SWEEP_LABEL: name, FOLDER_LABEL: folder}
        server.submit(job_id, "sweeps.detached.sweep_job", bundle, labels)
    return server.refresh(job_id)


def describe(job: Job) -> dict[str, str | float]:
    return {
        "id": job.id,
        "sweep": job.labels[SWEEP_LABEL],
        "state": job.state,
        "folder": job.labels[FOLDER_LABEL],
        "started_at": job.started_at,
    }


def _refuse_second_job(server: JobServer, folder: str) -> None:
    for job in server.jobs():
        if job.labels.get(FOLDER_LABEL) == folder and not job.has_ended:
            raise InputError(
                f"Job {job.id} is already running in {folder}. Follow it with `gep logs {job.id} "
                "--follow`, stop it, or give another folder with --out."
            )
