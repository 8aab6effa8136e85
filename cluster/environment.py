"""The environment variables that Ray reads once, as it is imported."""

import os
import secrets
import sys
from pathlib import Path

TOKEN_ADVICE = (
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
    "RAY_AUTH_MODE": "token",
    "RAY_enable_metrics_collection": "0",
    # At Ray's niceness of 15, any other busy program would bring the sweep to a halt.
    "RAY_worker_niceness": "0",
}
_OF_ANOTHER_CLUSTER = ("RAY_ADDRESS", "RAY_REDIS_ADDRESS", "RAY_JOB_CONFIG_JSON_ENV_VAR")
_PATHS = ("NUMBA_CACHE_DIR", "RAY_AUTH_TOKEN_PATH", "RAY_TMPDIR", "TMPDIR")


def joining_environment() -> dict[str, str]:
    return _JOINING_DEFAULTS | _inherited()


def local_environment(folder: Path) -> dict[str, str]:
    """Loopback only, behind a token that is made for this one start and never written down."""
    inherited = {
        name: value for name, value in _inherited().items() if name not in _OF_ANOTHER_CLUSTER
    }
    fixed = {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_TMPDIR": str(folder),
    }
    return _LOCAL_DEFAULTS | inherited | fixed


def _inherited() -> dict[str, str]:
    """Paths are made absolute, since the dispatcher works in a folder of its own."""
    paths = {name: str(Path(path).absolute()) for name in _PATHS if (path := os.environ.get(name))}
    modules = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    return _DEFAULTS | dict(os.environ) | paths | {"PYTHONPATH": modules}
