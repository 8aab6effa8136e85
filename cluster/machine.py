"""What Ray needs from this machine: usable cores, environment variables and a scratch folder."""

import math
import os
import secrets
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from gep_core.errors import GepError
from gep_core.support.paths import is_full, user_path

_TOKEN_ADVICE = (
    "Set RAY_AUTH_TOKEN to the cluster's token, or RAY_AUTH_TOKEN_PATH to a file that holds it; "
    "`ray get-auth-token` on the head prints it."
)

_DEFAULTS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Under `uv run`, Ray would copy the working folder and build an environment for each worker.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "OMP_NUM_THREADS": "1",
}
_JOINING_DEFAULTS = {"RAY_gcs_server_request_timeout_seconds": "20"}
_LOCAL_DEFAULTS = {
    "RAY_enable_metrics_collection": "0",
    # At Ray's default niceness of 15, any other busy program would all but stop the sweep.
    "RAY_worker_niceness": "0",
}
_OTHER_CLUSTER_VARIABLES = ("RAY_ADDRESS", "RAY_REDIS_ADDRESS", "RAY_JOB_CONFIG_JSON_ENV_VAR")
_PATH_VARIABLES = ("NUMBA_CACHE_DIR", "RAY_AUTH_TOKEN_PATH", "RAY_TMPDIR", "TMPDIR")
_LONGEST_PARENT_BYTES = 22
"""On macOS a socket's path holds 103 bytes. Our folder adds 15 to its parent's, Ray up to 65."""
_LEAST_FREE_BYTES = 5_000_000
_MOST_WAIT_SECONDS = 5


def authentication_failure(address: str, needs_token: bool | None = None) -> GepError:
    """The error to show when Ray refuses to authenticate us.

    Ray's own error is the same for a missing token as for one that the cluster does not want.
    `needs_token` says which case this is, or is None if that is unknown.
    """
    token = f"Ray at {address} needs its token. {_TOKEN_ADVICE}"
    if os.environ.get("RAY_AUTH_MODE", "token").lower() != "token":
        return GepError(f"{token} Set RAY_AUTH_MODE=token as well.")
    if needs_token is None:
        return GepError(
            "If the cluster runs with authentication off, set RAY_AUTH_MODE=disabled here too. "
            f"Otherwise, {token}"
        )
    no_token = (
        f"Ray at {address} runs with authentication off. Set RAY_AUTH_MODE=disabled here too."
    )
    return GepError(token if needs_token else no_token)


def require_unix() -> None:
    """Raises GepError on Windows: a sweep relies on Unix's sessions, signals and sockets."""
    if sys.platform == "win32" or not (hasattr(os, "getsid") and hasattr(signal, "SIGHUP")):
        raise GepError(
            "A sweep needs Linux or macOS. On Windows, install gep-sweep in WSL (`wsl --install`) "
            "and run it there, or send it to a cluster with `gep submit`. Commands such as "
            "`gep solve`, `gep check` and `gep report` need no WSL."
        )


def usable_cores() -> int:
    """The cores that this process may use: the least of its affinity, Slurm and cgroup limits."""
    limits = [_affinity(), *_slurm_limit(), *cgroup_quotas()]
    return max(1, math.floor(min(limits)))


def _affinity() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _slurm_limit() -> list[int]:
    given = (os.environ.get(name, "") for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"))
    return [int(count) for count in given if count.isdecimal()][:1]


def cgroup_quotas(
    membership: Path = Path("/proc/self/cgroup"), mount: Path = Path("/sys/fs/cgroup")
) -> Iterator[float]:
    """Yields the CPU quotas, in cores, of this process's cgroup and its ancestors (v1 and v2)."""
    for line in _words(membership, separator="\n"):
        _, controllers, group = line.split(":", 2)
        own = PurePosixPath(group.lstrip("/"))
        for level in (own, *own.parents):
            if not controllers:
                yield from _quota(_words(mount / level / "cpu.max"))
            elif "cpu" in controllers.split(","):
                folder = mount / "cpu" / level
                yield from _quota(
                    _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
                )


def _quota(quota_and_period: list[str]) -> list[float]:
    """The quota in cores, or an empty list if it is unlimited ("max" in v2, "-1" in v1)."""
    match quota_and_period:
        case [quota, period] if quota.isdecimal():
            return [int(quota) / int(period)]
    return []


def _words(path: Path, separator: str | None = None) -> list[str]:
    with suppress(OSError):
        return [word for word in path.read_text().split(separator) if word]
    return []


def joining_environment() -> dict[str, str]:
    """The environment variables of a dispatcher that joins an existing cluster."""
    return _JOINING_DEFAULTS | _inherited_environment()


def local_environment(folder: Path) -> dict[str, str]:
    """The environment variables of a dispatcher that starts a local Ray.

    That Ray listens on loopback only, and requires a new token that is never written to disk.
    """
    inherited = {
        name: value
        for name, value in _inherited_environment().items()
        if name not in _OTHER_CLUSTER_VARIABLES
    }
    fixed = {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_TMPDIR": str(folder),
    }
    return _LOCAL_DEFAULTS | inherited | fixed


def _inherited_environment() -> dict[str, str]:
    """This process's environment, with paths made absolute for use from another working folder."""
    given = {name: path for name in _PATH_VARIABLES if (path := os.environ.get(name))}
    paths = {name: str(user_path(path).absolute()) for name, path in given.items()}
    modules = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    return _DEFAULTS | dict(os.environ) | paths | {"PYTHONPATH": modules}


def make_folder() -> Path:
    """Makes a private folder in the first place that has room, and a path that sockets allow."""
    places = [os.environ.get("RAY_TMPDIR"), os.environ.get("TMPDIR"), "/tmp", "/var/tmp"]
    for place in filter(None, [*places, "/dev/shm"]):
        given = user_path(place).absolute()
        # Sockets need a short path, which may be that of a symbolic link or that of its target.
        for parent in (given, Path(os.path.realpath(given))):
            is_short = len(os.fsencode(parent)) <= _LONGEST_PARENT_BYTES
            if is_short and not is_full(parent, _LEAST_FREE_BYTES):
                with suppress(OSError):
                    return Path(tempfile.mkdtemp(prefix="gep-", dir=parent))
    raise GepError(
        "Ray needs a temporary folder, and none can be written. Free some space, or set "
        f"RAY_TMPDIR to a folder whose path has at most {_LONGEST_PARENT_BYTES} characters."
    )


def lack_of_room(parent: Path) -> str | None:
    """The cause to give for a failure of Ray, if the disk with its files is full."""
    if not is_full(parent):
        return None
    return (
        f"Ray has stopped, and the disk that holds its temporary files, in {parent}, is full. "
        "Make room, or set RAY_TMPDIR to a folder on another disk."
    )


def clear_away(session_id: int, folder: Path) -> None:
    """Ends the processes that a dispatcher started, and no others, and removes its folder.

    They are found by the dispatcher's POSIX session, which a process stays in even after its parent
    has died.
    """
    deadline = time.monotonic() + _MOST_WAIT_SECONDS
    while (processes := _living_processes(session_id)) and time.monotonic() < deadline:
        for process in processes:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.01)
    shutil.rmtree(folder, ignore_errors=True)


def _living_processes(session_id: int) -> list[psutil.Process]:
    processes = []
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if pid not in (0, os.getpid()) and os.getsid(pid) == session_id:
                process = psutil.Process(pid)
                if process.status() != psutil.STATUS_ZOMBIE:
                    processes.append(process)
    return processes
