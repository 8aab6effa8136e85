"""The Ray actor: a worker process that runs tasks. It needs no database and no shared disk.

Ray sends this module's code to the workers, and it imports the rest of gep-sweep only inside
methods. So a node with another version of the package, or none, can still report what it has.
"""

from __future__ import annotations

import gc
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ray
from ray import cloudpickle

if TYPE_CHECKING:
    from cluster.tasks import Failure

USERS_PROXIES = "GEP_USERS_PROXIES"
"""Names the environment variable that keeps the user's proxy settings; see `ray_start`."""
_BATCH_SECONDS = 0.5
"""No task of a batch starts later than this, so those behind a long one can go to another actor."""
MOST_PRINTED_BYTES = 1_000_000
_COPY_THE_START = f"""
import contextlib, os
left = {MOST_PRINTED_BYTES}
while text := os.read(0, 65536):
    if left > 0:
        left -= len(text)
        with contextlib.suppress(OSError):
            os.write(1, text if left > 0 else text + b"\\n[gep-sweep drops all further output]\\n")
"""


class GepWorker:
    def __init__(self) -> None:
        for name, value in json.loads(os.environ.pop(USERS_PROXIES, "{}")).items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})
        # Importing Numba creates millions of long-lived objects. Collecting garbage less often
        # avoids scanning them again and again.
        gc.set_threshold(20_000)
        self._output_filters: list[subprocess.Popen[bytes]] = []

    def introduce(self) -> tuple[str, str, str]:
        """Returns the node's id, its host name and address, and the build installed on it."""
        try:
            from cluster.build import describe_build

            build = describe_build()
        except ImportError:
            build = "no gep-sweep"
        name = f"{socket.gethostname()} ({ray.util.get_node_ip_address()})"
        return ray.get_runtime_context().get_node_id(), name, build

    def get_ready(self) -> None:
        """Imports the code that runs tasks. Also called to check that the actor is alive."""
        from cluster import execution

        self._execution = execution
        self._session_folder = session_folder()

    def run_batch(
        self, works: list[bytes], is_own: bool, files: list[Any] | None, *scenarios: bytes
    ) -> tuple[list[bytes | Failure], int]:
        """Runs tasks in order. Returns the answers of those it started, and its memory in bytes.

        Each task has a place in `works` and in `scenarios`. The scenarios are separate arguments
        so that Ray fetches any that are in its object store. `is_own` marks a user's
        algorithm, which always has a batch to itself, and `files` refers to those listed with it.
        """
        if is_own and not self._output_filters:
            self._output_filters = [_limit_output(descriptor) for descriptor in (1, 2)]
        fetch_files = (lambda: ray.get(files[0])) if files else None
        deadline, answers = time.monotonic() + _BATCH_SECONDS, []
        for scenario, work in zip(scenarios, works, strict=True):
            answer = self._execution.perform(scenario, work, fetch_files, self._session_folder)
            answers.append(answer)
            if time.monotonic() > deadline:
                break
        return answers, self._execution.memory_bytes()

    @ray.method(concurrency_group="watch")
    def progress(self) -> float | None:
        """The running task's count of evaluations. A second thread answers this call."""
        return self._execution.progress()


def _limit_output(descriptor: int) -> subprocess.Popen[bytes]:
    """Lets only the start of a stream reach Ray's log, which would otherwise grow without limit.

    The filter is a process, since a thread could not read while compiled code prints and holds
    Python's lock. It ends when the actor does.
    """
    command = [sys.executable, "-I", "-S", "-c", _COPY_THE_START]
    process = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=descriptor, stderr=subprocess.DEVNULL
    )
    assert process.stdin
    os.dup2(process.stdin.fileno(), descriptor)
    return process


def session_folder() -> str | None:
    """Ray's session folder on this node, or None if Ray does not say where it is.

    Copies of a user's algorithm go there, so that they are removed with Ray's own files. Without
    it they go to an ordinary temporary folder.
    """
    context = ray.get_runtime_context()
    try:
        folder = Path(context.get_temp_dir(), context.get_session_name())
    except AttributeError:
        return None
    return str(folder) if folder.is_dir() else None


def remote_class() -> Any:
    """`GepWorker` as a Ray actor class that takes one core."""
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    options: dict[str, Any] = {"concurrency_groups": {"watch": 1}, "enable_task_events": False}
    return ray.remote(num_cpus=1, **options)(GepWorker)
