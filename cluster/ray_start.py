"""Starts a local Ray or joins a cluster, in the dispatcher's process."""

import json
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from urllib.parse import urlsplit

import ray
from ray.exceptions import AuthenticationError

from cluster.actor import USERS_PROXIES
from cluster.machine import authentication_failure
from gep_core.errors import GepError

_OBJECT_STORE_BYTES = 200 * 2**20
"""Enough for large scenarios and algorithms' files. Ray's default is 30% of the memory."""

SHORTCUTS: tuple[tuple[str, str, object], ...] = (
    ("ray._private.node:Node", "start_api_server", None),
    ("ray._private.node:Node", "start_monitor", None),
    ("ray._private.node:Node", "start_log_monitor", None),
    ("ray._private.utils", "get_dashboard_dependency_error", ImportError("no dashboard here")),
)
"""Private functions of Ray that are replaced while it starts: owner, name and return value.

They start processes that a local sweep does not need, which takes seconds and has no public switch.
If Ray changes them, it only starts more slowly.
"""

_refusing_sockets: list[socket.socket] = []


def start_local(cores: int, folder: Path) -> None:
    """Starts a Ray that contacts no other host. If `SHORTCUTS` break it, starts it without them."""
    _refuse_outward_requests()
    start = partial(
        ray.init,
        "local",
        num_cpus=cores,
        num_gpus=0,
        object_store_memory=_OBJECT_STORE_BYTES,
        include_dashboard=False,
        log_to_driver=False,
        # Ray makes its folder writable by all users. Ours is on the import path and must stay
        # private, so Ray gets a subfolder.
        _temp_dir=str(folder / "r"),
    )
    try:
        with _taking_shortcuts():
            start()
    except Exception:
        ray.shutdown()
        start()


def _refuse_outward_requests() -> None:
    """Points Ray's processes at a proxy address that refuses every connection.

    Ray's API server queries cloud providers' metadata addresses, and no setting turns that off.
    Each actor restores the user's own proxy settings when it starts.
    """
    _refusing_sockets.append(proxy := socket.socket())
    proxy.bind(("127.0.0.1", 0))
    address = f"http://127.0.0.1:{proxy.getsockname()[1]}"
    ours = {"http_proxy": address, "https_proxy": address, "no_proxy": "localhost,127.0.0.1,::1"}
    ours |= {name.upper(): value for name, value in ours.items()}
    os.environ.update(ours, **{USERS_PROXIES: json.dumps({name: os.getenv(name) for name in ours})})


@contextmanager
def _taking_shortcuts() -> Iterator[None]:
    """Applies `SHORTCUTS` inside the block, skipping any that this version of Ray lacks."""
    with ExitStack() as undo:
        for owner_name, name, answer in SHORTCUTS:
            with suppress(ImportError, AttributeError):
                owner = resolve_name(owner_name)
                undo.callback(setattr, owner, name, getattr(owner, name))
                setattr(owner, name, lambda *_, _answer=answer, **__: _answer)
        yield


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
    """Raises GepError if nothing listens at the address. Ray itself would try for minutes."""
    parts = urlsplit(address if "://" in address else f"//{address}")
    try:
        socket.create_connection((parts.hostname, parts.port or 0), timeout=10).close()
    except OSError as error:
        raise GepError(
            f"No Ray answers at {address} ({error.strerror or error}). Check the address that "
            "`ray start --head` printed, or leave out --address to run on this machine."
        ) from None
