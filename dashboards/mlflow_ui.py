"""Runs a minimal MLflow UI server on loopback, which ends with the process that started it."""

import os
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from gep_core.errors import GepError, InputError

HOST = "127.0.0.1"
USUAL_PORT = 5000
START_SECONDS = 120
STOP_SECONDS = 5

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
def serve_mlflow_ui(store_uri: str, artifacts_uri: str, port: int) -> Iterator[MlflowUi]:
    """Starts `mlflow server` on a store, and ends all its processes afterwards."""
    command = [sys.executable, "-P", "-m", __name__, "server", "--backend-store-uri", store_uri]
    command += ["--default-artifact-root", artifacts_uri, "--no-serve-artifacts"]
    command += ["--host", HOST, "--port", str(port), "--workers", "1"]
    with (
        # MLflow imports from its working folder, and makes folders in it.
        tempfile.TemporaryDirectory() as empty_folder,
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            cwd=empty_folder,
            env=_DEFAULTS | dict(os.environ),
            start_new_session=True,
        ) as process,
    ):
        try:
            if not _wait_until_listening(process, port):
                log.seek(0)
                last_lines = log.read().decode(errors="replace").splitlines()[-3:]
                remedy = (
                    f"If another release of MLflow made the store, run `mlflow db upgrade "
                    f"{shlex.quote(store_uri)}`. Or delete that file, to have it rebuilt."
                )
                raise GepError("\n".join(["The MLflow UI did not start.", *last_lines, remedy]))
            yield MlflowUi(process, f"http://{HOST}:{port}")
        finally:
            _stop_group(process)


def _try_port(port: int) -> int:
    with socket.create_server((HOST, port)) as listener:
        return int(listener.getsockname()[1])


def _wait_until_listening(process: subprocess.Popen[bytes], port: int) -> bool:
    deadline = time.monotonic() + START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), socket.create_connection((HOST, port), timeout=1):
            return True
        time.sleep(0.1)
    return False


def _stop_group(process: subprocess.Popen[bytes]) -> None:
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            process.wait(STOP_SECONDS)
        os.killpg(process.pid, signal.SIGKILL)


def _end_with_parent() -> None:
    """Kills the server when standard input closes, as it does even if the parent gets SIGKILL."""
    os.read(0, 1)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    from mlflow.cli import cli

    cli()
