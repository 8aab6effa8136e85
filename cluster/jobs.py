"""Ray Jobs, as seen from a machine that reaches nothing of the cluster but its HTTP address."""

import logging
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

from cluster.machine import TOKEN_ADVICE
from gep_core.errors import GepError, InputError, suggestion

DEFAULT_ADDRESS = "http://127.0.0.1:8265"

_ADDRESS = re.compile(r"https?://([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?(/[\w./~-]*)?")
_POLL_SECONDS = 0.5
_STOP_SECONDS = 20
_COPY_SECONDS = 3600

# Ray runs a job through a shell, whose PATH may not lead to the Python that runs Ray. The job's
# supervisor does run on that Python, with the job's folder on its path, and passes this on.
_SITE_HOOK = "import os, sys\nos.environ['GEP_PYTHON'] = sys.executable\n"


@dataclass(frozen=True)
class Job:
    id: str
    state: str
    """pending, running, succeeded, failed or stopped"""
    started_at: float
    labels: dict[str, str]
    node_id: str | None
    message: str

    @property
    def has_ended(self) -> bool:
        return self.state not in ("pending", "running")


class JobServer:
    def __init__(self, address: str, client: Any) -> None:
        self.address = address
        self._client = client

    def submit(self, job_id: str, module: str, folder: Path, labels: dict[str, str]) -> None:
        """Runs `python -m module` on the head, in a copy of `folder`."""
        (folder / "sitecustomize.py").write_text(_SITE_HOOK)
        self._client.submit_job(
            submission_id=job_id,
            entrypoint=f'exec "${{GEP_PYTHON:-python}}" -m {module}',
            runtime_env={
                "working_dir": str(folder),
                "env_vars": {"RAY_JOB_STOP_WAIT_TIME_S": str(_STOP_SECONDS)},
            },
            metadata=labels,
        )

    def jobs(self) -> list[Job]:
        """Oldest first."""
        submitted = [_job(details) for details in self._client.list_jobs() if details.submission_id]
        return sorted(submitted, key=lambda job: job.started_at)

    def find(self, job_id: str, label: str) -> Job:
        """The job of that id among those that carry `label`."""
        known = {job.id: job for job in self.jobs() if label in job.labels}
        if job_id not in known:
            raise InputError(f"{self.address} has no job {job_id!r}. {suggestion(job_id, known)}")
        return known[job_id]

    def refresh(self, job_id: str) -> Job:
        return _job(self._client.get_job_info(job_id))

    def log(self, job_id: str) -> str:
        return str(self._client.get_job_logs(job_id))

    def follow(self, job_id: str, every_seconds: float = _POLL_SECONDS) -> Iterator[str]:
        """The log, piece by piece, until the job ends."""
        shown = 0
        while True:
            has_ended = self.refresh(job_id).has_ended
            log = self.log(job_id)
            yield log[shown:]
            shown = max(shown, len(log))
            if has_ended:
                return
            time.sleep(every_seconds)

    def stop(self, job_id: str) -> Job:
        """Sends SIGTERM, and SIGKILL after a while, and waits for the end."""
        self._client.stop_job(job_id)
        deadline = time.monotonic() + 3 * _STOP_SECONDS
        while not (job := self.refresh(job_id)).has_ended:
            if time.monotonic() > deadline:
                raise GepError(f"{job_id} was told to stop and has not. Check with `gep jobs`.")
            time.sleep(_POLL_SECONDS)
        return job

    def forget(self, job_id: str) -> None:
        self.stop(job_id)
        self._client.delete_job(job_id)

    def download(self, job: Job, name: str, into: Path) -> None:
        """Copies a file from the log folder of the job's node: the one folder that Ray serves."""
        # Ray's own get_log wants the head's internal port as well, so its endpoint is asked.
        wanted = {"node_id": job.node_id, "filename": name, "lines": -1, "timeout": _COPY_SECONDS}
        response = self._client._do_request("GET", "/api/v0/logs/file", params=wanted, stream=True)
        with response, into.open("wb") as file:
            if not response.ok:
                raise GepError(f"Ray at {self.address} did not send the file: {response.text}")
            file.writelines(response.iter_content(2**20))


@contextmanager
def open_job_server(address: str | None) -> Iterator[JobServer]:
    """Inside the block, whatever goes wrong with the server becomes one clear message."""
    address = _checked(address or _address_from_environment())

    from ray.exceptions import AuthenticationError
    from ray.job_submission import JobSubmissionClient
    from requests import RequestException

    for name in ("ray", "ray.dashboard.modules.dashboard_sdk"):
        logging.getLogger(name).setLevel(logging.ERROR)
    try:
        # Ray lets this variable overrule the address that it is given.
        with patch.dict(os.environ, RAY_API_SERVER_ADDRESS=address):
            yield JobServer(address, JobSubmissionClient(address))
    except AuthenticationError:
        raise GepError(f"Ray at {address} needs its token. {TOKEN_ADVICE}") from None
    except BrokenPipeError:
        raise
    except (ConnectionError, RequestException):
        raise GepError(
            f"No Ray job server answers at {address}. Give --address http://HEAD:8265, or "
            "forward that port with `ssh -L 8265:127.0.0.1:8265 HEAD`."
        ) from None
    except GepError:
        raise
    except RuntimeError as error:
        last_line = str(error).strip().rpartition("\n")[2]
        raise GepError(f"Ray at {address} refused the request: {last_line}") from None


def leave_job_folder() -> None:
    """Inside a job: keeps Ray from sending the job's files to every actor, which needs none."""
    os.environ.pop("RAY_JOB_CONFIG_JSON_ENV_VAR", None)
    os.chdir(Path.home())


def served_folder() -> Path:
    """Inside a job: the folder from which `JobServer.download` copies."""
    import ray

    context: Any = ray.init("auto", logging_level=logging.ERROR, log_to_driver=False)
    return Path(context.address_info["session_dir"]) / "logs"


def _address_from_environment() -> str:
    given = (os.environ.get(name, "") for name in ("RAY_API_SERVER_ADDRESS", "RAY_ADDRESS"))
    return next((address for address in given if address.startswith("http")), DEFAULT_ADDRESS)


def _checked(address: str) -> str:
    if not _ADDRESS.fullmatch(address):
        shown = re.sub(r"[^/]*@", "...@", address)
        raise InputError(
            f"--address is {shown!r}. Give the HTTP address of Ray's job server, such as "
            "http://head:8265."
        )
    return address.rstrip("/")


def _job(details: Any) -> Job:
    return Job(
        id=details.submission_id,
        state=details.status.value.lower(),
        started_at=(details.start_time or 0) / 1000,
        labels=details.metadata or {},
        node_id=details.driver_node_id,
        message=details.message or "",
    )
