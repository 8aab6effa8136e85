"""Runs a minimal MLflow UI server on loopback, which ends with the process that started it."""

import errno
import os
import secrets
import shlex
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from typing import IO

import psutil

from gep_core.errors import GepError, InputError

HOST = "127.0.0.1"
USUAL_PORT = 5000
START_SECONDS = 120
STOP_SECONDS = 5

_TOKEN_HEADER = "gep-ui"
_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    # Only MLflow's language-model features need jobs, which would start nine more processes.
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    # MLflow's language-model pages would fetch a list of models from the internet.
    "MLFLOW_ENABLE_AI_GATEWAY": "false",
    "MLFLOW_MODEL_CATALOG_URI": "",
}


@dataclass(frozen=True)
class MlflowUi:
    """A running MLflow UI server."""

    process: subprocess.Popen[bytes]
    url: str


def choose_port(port: int | None) -> int:
    """The port asked for, or else MLflow's usual one, or else any that is free."""
    try:
        return _try_port(USUAL_PORT if port is None else port)
    except OSError as error:
        if port is None:
            return _try_port(0)
        raise InputError(
            f"--port is {port}, which cannot be used: {os.strerror(error.errno or 0)}. "
            "Give another, or leave the option out."
        ) from None


@contextmanager
def serve_mlflow_ui(store_uri: str, artifacts_uri: str, port: int | None) -> Iterator[MlflowUi]:
    """Starts `mlflow server` on a store, and ends all its processes afterwards."""
    while True:
        chosen, token = choose_port(port), secrets.token_hex(8)
        options = ["--backend-store-uri", store_uri, "--default-artifact-root", artifacts_uri]
        options += ["--no-serve-artifacts", "--host", HOST, "--port", str(chosen), "--workers", "1"]
        options += ["--uvicorn-opts", f"--header {_TOKEN_HEADER}:{token}"]
        with tempfile.TemporaryFile() as log, _running_server(options, log) as process:
            if _wait_until_serving(process, chosen, token):
                children = psutil.Process(process.pid).children(recursive=True)
                try:
                    yield MlflowUi(process, f"http://{HOST}:{chosen}")
                finally:
                    # They could no longer be found if their parent has died.
                    _end(children)
                return
            # Another program may have taken the port while MLflow was starting.
            if process.poll() is None or not _has_listener(chosen):
                log.seek(0)
                last_lines = log.read().decode(errors="replace").splitlines()[-3:]
                remedy = (
                    f"If another release of MLflow made the store, run `mlflow db upgrade "
                    f"{shlex.quote(store_uri)}`. Or delete that file, to have it rebuilt."
                )
                raise GepError("\n".join(["The MLflow UI did not start.", *last_lines, remedy]))


@contextmanager
def _running_server(options: list[str], log: IO[bytes]) -> Iterator[subprocess.Popen[bytes]]:
    with (
        # MLflow imports from its working folder, and makes folders in it.
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as empty_folder,
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, "server", *options],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            cwd=empty_folder,
            env=_DEFAULTS | dict(os.environ),
            start_new_session=True,
        ) as process,
    ):
        try:
            yield process
        finally:
            if process.poll() is None:
                server = psutil.Process(process.pid)
                _end([*server.children(recursive=True), server])


def _try_port(port: int) -> int:
    # macOS lets a port be bound on loopback although another program has it on all addresses.
    if port and _has_listener(port):
        raise OSError(errno.EADDRINUSE, "Address already in use")
    with socket.create_server((HOST, port)) as listener:
        return int(listener.getsockname()[1])


def _has_listener(port: int) -> bool:
    with suppress(OSError), socket.create_connection((HOST, port), timeout=1):
        return True
    return False


def _wait_until_serving(process: subprocess.Popen[bytes], port: int, token: str) -> bool:
    """Waits for an answer that carries the token, which no other server on the port would give."""
    deadline = time.monotonic() + START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(OSError, HTTPException), closing(HTTPConnection(HOST, port, 5)) as server:
            server.request("GET", "/health")
            if server.getresponse().getheader(_TOKEN_HEADER) == token:
                return True
        time.sleep(0.1)
    return False


def _end(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.terminate()
    for process in psutil.wait_procs(processes, STOP_SECONDS)[1]:
        with suppress(psutil.Error):
            process.kill()


def _end_with_parent() -> None:
    """Ends the server when standard input closes, as it does even if the parent gets SIGKILL."""
    os.read(0, 1)
    _end(psutil.Process().children(recursive=True))
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    from mlflow.cli import cli

    cli()
