"""A client for Ray Jobs that needs nothing of the cluster but the job server's HTTP address."""

import io
import logging
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch
from zipfile import ZIP_DEFLATED, ZipFile

from cluster.machine import authentication_failure
from gep_core.errors import GepError, InputError, suggestion

DEFAULT_ADDRESS = "http://127.0.0.1:8265"

_ADDRESS = re.compile(r"https?://([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?(/[\w./~-]*)?")
_POLL_SECONDS = 0.5
_STOP_SECONDS = 20
_COPY_SECONDS = 3600
_FIRST_ANSWER_SECONDS = 15
_ANSWER_SECONDS = 60
"""The longest silence allowed. A transfer may take longer, as long as data keeps moving."""
_MOST_UPLOAD_BYTES = 100 * 2**20
"""The largest upload that Ray accepts: its DASHBOARD_CLIENT_MAX_SIZE."""
_MAKE_SMALLER = (
    "Make it smaller, or copy the files to the head and run `gep sweep --address auto` there."
)

# Ray runs a job through a shell, whose PATH may lead to another Python than Ray's. But Ray's
# supervisor of the job does run on Ray's Python, and imports this text as the job folder's
# sitecustomize.py. The job inherits the variable that it sets.
_SITE_HOOK = "import os, sys\nos.environ['GEP_PYTHON'] = sys.executable\n"


@dataclass(frozen=True)
class Job:
    id: str
    state: str
    """One of pending, running, succeeded, failed and stopped."""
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
        with TemporaryDirectory() as temporary:
            self._client.submit_job(
                submission_id=job_id,
                entrypoint=f'exec "${{GEP_PYTHON:-python}}" -m {module}',
                runtime_env={
                    "working_dir": str(_compress(folder, Path(temporary, "job.zip"))),
                    "env_vars": {"RAY_JOB_STOP_WAIT_TIME_S": str(_STOP_SECONDS)},
                },
                metadata=labels,
            )

    def jobs(self) -> list[Job]:
        """All submitted jobs, oldest first."""
        submitted = [_job(details) for details in self._client.list_jobs() if details.submission_id]
        return sorted(submitted, key=lambda job: job.started_at)

    def find(self, job_id: str, label: str) -> Job:
        """The job with this id among those that have `label`. Raises InputError if none has."""
        known = {job.id: job for job in self.jobs() if label in job.labels}
        if job_id not in known:
            raise InputError(f"{self.address} has no job {job_id!r}. {suggestion(job_id, known)}")
        return known[job_id]

    def refresh(self, job_id: str) -> Job:
        return _job(self._client.get_job_info(job_id))

    def log(self, job_id: str) -> str:
        return str(self._client.get_job_logs(job_id))

    def follow(self, job_id: str, every_seconds: float = _POLL_SECONDS) -> Iterator[str]:
        """Yields each new part of the job's log, until the job ends."""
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
        """Has Ray send SIGTERM, and later SIGKILL if need be, and waits for the job to end."""
        self._client.stop_job(job_id)
        deadline = time.monotonic() + 3 * _STOP_SECONDS
        while not (job := self.refresh(job_id)).has_ended:
            if time.monotonic() > deadline:
                raise GepError(f"{job_id} was told to stop and has not. Check with `gep jobs`.")
            time.sleep(_POLL_SECONDS)
        return job

    def forget(self, job_id: str) -> None:
        """Stops the job and deletes Ray's record of it."""
        self.stop(job_id)
        self._client.delete_job(job_id)

    def download(self, job: Job, name: str, into: Path) -> None:
        """Copies a file from the log folder on the job's node, the only folder Ray serves."""
        # Ray's `get_log` also needs the head's internal port, so the endpoint is called directly.
        wanted = {"node_id": job.node_id, "filename": name, "lines": -1, "timeout": _COPY_SECONDS}
        response = self._client._do_request("GET", "/api/v0/logs/file", params=wanted, stream=True)
        with response, into.open("wb") as file:
            if not response.ok:
                raise GepError(f"Ray at {self.address} did not send the copy. Try again.")
            file.writelines(response.iter_content(2**20))


@contextmanager
def open_job_server(address: str | None) -> Iterator[JobServer]:
    """Connects to the job server. Inside the block, its failures are raised as a clear GepError."""
    address = _checked(address or _address_from_environment())

    from ray.dashboard.modules import dashboard_sdk
    from ray.exceptions import AuthenticationError
    from requests import RequestException

    # Importing dashboard_sdk makes it log every upload, so its level is raised afterwards.
    for name in ("ray", dashboard_sdk.__name__):
        logging.getLogger(name).setLevel(logging.ERROR)
    try:
        # Ray lets this variable overrule the address that it is given.
        with patch.dict(os.environ, RAY_API_SERVER_ADDRESS=address):
            yield JobServer(address, _connect(address))
    except AuthenticationError:
        raise authentication_failure(address, _needs_token(address)) from None
    except RequestException as error:
        raise _no_answer(address, error, was_connected=True) from None
    except GepError:
        raise
    except RuntimeError as error:
        last_line = str(error).strip().rpartition("\n")[2][:300].rstrip(".")
        raise GepError(
            f"Ray at {address} refused the request ({last_line}). Check with `gep jobs` that it "
            "is up, and try again."
        ) from None


def _connect(address: str) -> Any:
    from ray.exceptions import AuthenticationError
    from ray.job_submission import JobSubmissionClient
    from requests import RequestException

    class Client(JobSubmissionClient):
        """Adds time-outs, which Ray's client does not set on any request."""

        is_connected = False

        def _do_request(self, method: str, endpoint: str, **options: Any) -> Any:
            seconds = _ANSWER_SECONDS if self.is_connected else _FIRST_ANSWER_SECONDS
            if options.get("data"):
                # A stream is sent in pieces, and the time-out then applies to each piece.
                options["data"] = io.BytesIO(options["data"])
            try:
                response = super()._do_request(method, endpoint, timeout=seconds, **options)
            except RequestException as error:
                raise _no_answer(address, error, self.is_connected) from None
            _check_status(address, response.status_code)
            return response

    try:
        client = Client(address)
    except (GepError, AuthenticationError):
        raise
    except (RequestException, RuntimeError, LookupError, TypeError):
        raise GepError(
            f"What answers at {address} is not Ray's job server. Give the address of Ray's "
            "dashboard, such as http://HEAD:8265."
        ) from None
    client.is_connected = True
    return client


def _no_answer(address: str, error: Exception, was_connected: bool) -> GepError:
    from requests.exceptions import ProxyError, ReadTimeout, SSLError

    if was_connected:
        return GepError(
            f"Ray at {address} has stopped answering. Check the head and any SSH tunnel. A job "
            "goes on without this command: `gep jobs` shows whether one is running."
        )
    if isinstance(error, ReadTimeout):
        return GepError(
            f"{address} took the connection, but gave no answer in {_FIRST_ANSWER_SECONDS} s. If "
            "it is an SSH tunnel, open it again. Otherwise check that Ray's head is running."
        )
    if isinstance(error, SSLError):
        return GepError(
            f"No secure connection can be made to {address}. Use http:// if it has no TLS, or set "
            "REQUESTS_CA_BUNDLE to the file of its certificate authority."
        )
    if isinstance(error, ProxyError):
        return GepError(f"Your proxy does not lead to {address}. Add its host to NO_PROXY.")
    return GepError(
        f"No Ray job server answers at {address}. Give --address http://HEAD:8265, or forward "
        "that port with `ssh -L 8265:127.0.0.1:8265 HEAD`."
    )


def _check_status(address: str, status: int) -> None:
    """Explains the HTTP errors of a proxy in front of Ray, whose own answer is a page of HTML."""
    if status == 413:
        raise GepError(f"The upload is too large for the proxy at {address}. {_MAKE_SMALLER}")
    if status in (407, 502, 503, 504):
        raise GepError(
            f"A proxy answers for {address}, and does not pass the request on (HTTP {status}). "
            "Check that Ray's head is running, or add its host to NO_PROXY."
        )


def _needs_token(address: str) -> bool | None:
    """Whether the cluster requires a token, or None if it does not say. Anyone may ask this."""
    import requests

    try:
        answer = requests.get(f"{address}/api/authentication_mode", timeout=_FIRST_ANSWER_SECONDS)
        return bool(answer.json()["authentication_mode"] != "disabled")
    except (requests.RequestException, LookupError, TypeError):
        return None


def _compress(folder: Path, archive: Path) -> Path:
    """Zips the job's folder. Ray would send it uncompressed, and omit anything called `venv`."""
    with ZipFile(archive, "w", ZIP_DEFLATED, strict_timestamps=False) as zipped:
        for path in sorted(folder.rglob("*")):
            zipped.write(path, path.relative_to(folder))
        largest = max(zipped.infolist(), key=lambda file: file.compress_size)
    if (size := archive.stat().st_size) >= _MOST_UPLOAD_BYTES:
        raise InputError(
            f"The sweep's files take {size / 2**20:,.0f} MiB when compressed, and Ray accepts "
            f"{_MOST_UPLOAD_BYTES / 2**20:,.0f} MiB. The largest is {Path(largest.filename).name}. "
            f"{_MAKE_SMALLER}"
        )
    return archive


def leave_job_folder() -> None:
    """Inside a job: keeps Ray from sending the job's files to every actor, which needs none."""
    os.environ.pop("RAY_JOB_CONFIG_JSON_ENV_VAR", None)
    os.chdir(Path.home())


def served_folder() -> Path:
    """Inside a job: returns the folder from which `JobServer.download` copies."""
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
