"""Starts a local Ray or joins a cluster, in the dispatcher's process."""

import socket
from pathlib import Path
from unittest.mock import patch
from urllib.parse import urlsplit

import ray
from ray._private.node import Node
from ray.exceptions import AuthenticationError

from cluster.machine import authentication_failure
from gep_core.errors import GepError

_OBJECT_STORE_BYTES = 200 * 2**20
"""Only large scenarios are stored; Ray's default is 30% of the machine's memory."""


def start_local(cores: int, folder: Path) -> None:
    """Starts Ray without its API server, which asks cloud metadata addresses where it runs.

    Ray has no public switch for that. The autoscaler and the log monitor have nothing to do here
    and would cost a second of start-up.
    """

    def skip(*_: object, **__: object) -> None:
        pass

    with patch.multiple(Node, start_api_server=skip, start_monitor=skip, start_log_monitor=skip):
        ray.init(
            "local",
            num_cpus=cores,
            num_gpus=0,
            object_store_memory=_OBJECT_STORE_BYTES,
            include_dashboard=False,
            log_to_driver=False,
            # Ray opens its folder to all users, and ours is on the import path.
            _temp_dir=str(folder / "r"),
        )


def join(address: str) -> None:
    if address != "auto":
        _check_reachable(address)
    try:
        ray.init(address, log_to_driver=False)
    except AuthenticationError:
        raise authentication_failure(address) from None
    except (ConnectionError, RuntimeError) as error:
        raise GepError(
            f"Cannot join Ray at {address}: {error.__cause__ or error}\nRun this command on one "
            "of the cluster's nodes, or send the sweep there with `gep submit`."
        ) from None


def _check_reachable(address: str) -> None:
    """Ray itself would try for minutes."""
    parts = urlsplit(address if "://" in address else f"//{address}")
    try:
        socket.create_connection((parts.hostname, parts.port or 0), timeout=10).close()
    except OSError as error:
        raise GepError(
            f"No Ray answers at {address} ({error.strerror or error}). Check the address that "
            "`ray start --head` printed, or leave out --address to run on this machine."
        ) from None
