"""This machine as Ray needs it: usable cores, environment variables and a scratch folder."""

import math
import os
import secrets
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from gep_core.errors import GepError
from gep_core.support.paths import user_path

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
    # At Ray's niceness of 15, any other busy program would bring the sweep to a halt.
    "RAY_worker_niceness": "0",
}
_OTHER_CLUSTER_VARIABLES = ("RAY_ADDRESS", "RAY_REDIS_ADDRESS", "RAY_JOB_CONFIG_JSON_ENV_VAR")
_PATH_VARIABLES = ("NUMBA_CACHE_DIR", "RAY_AUTH_TOKEN_PATH", "RAY_TMPDIR", "TMPDIR")
_LONGEST_PARENT_BYTES = 22
"""A socket's path holds 103 bytes on macOS; we add 15 to the parent's, and Ray up to 65."""
_MOST_WAIT_SECONDS = 5


def authentication_failure(address: str, needs_token: bool | None = None) -> GepError:
    """Ray gives the same error for a missing token as for one that the cluster does not want."""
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


def usable_cores() -> int:
    """The tightest of the CPU affinity, Slurm's allocation and the cgroups' quotas."""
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
    """The quota in cores of this process's cgroup and of each above it, under v1 and v2."""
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
    """No limit is spelt "max" in v2 and "-1" in v1."""
    match quota_and_period:
        case [quota, period] if quota.isdecimal():
            return [int(quota) / int(period)]
    return []


def _words(path: Path, separator: str | None = None) -> list[str]:
    with suppress(OSError):
        return [word for word in path.read_text().split(separator) if word]
    return []


def joining_environment() -> dict[str, str]:
    return _JOINING_DEFAULTS | _inherited_environment()


def local_environment(folder: Path) -> dict[str, str]:
    """Loopback only, behind a token that is made for this one start and never written down."""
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
    """Paths are made absolute, since the dispatcher works in a folder of its own."""
    given = {name: path for name in _PATH_VARIABLES if (path := os.environ.get(name))}
    paths = {name: str(user_path(path).absolute()) for name, path in given.items()}
    modules = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    return _DEFAULTS | dict(os.environ) | paths | {"PYTHONPATH": modules}


def make_folder() -> Path:
    """A private folder, in the first temporary place whose path is short enough for sockets."""
    places = [os.environ.get("RAY_TMPDIR"), os.environ.get("TMPDIR"), "/tmp", "/var/tmp"]
    for place in filter(None, [*places, "/dev/shm"]):
        parent = user_path(place).absolute()
        if len(os.fsencode(parent)) <= _LONGEST_PARENT_BYTES:
            with suppress(OSError):
                return Path(tempfile.mkdtemp(prefix="gep-", dir=parent))
    raise GepError(
        "Ray needs a temporary folder, and none can be written. Free some space, or set "
        f"RAY_TMPDIR to a folder whose path has at most {_LONGEST_PARENT_BYTES} characters."
    )


def clear_away(session_id: int, folder: Path) -> None:
    """Ends the processes that a dispatcher started, and no others, and removes its folder.

    The dispatcher leads a session of its own, which also holds those that have lost their parent.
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
