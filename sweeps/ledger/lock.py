"""Allows only one running sweep (the *driver*) in a folder, and lets readers detect it.

The operating system frees the file lock however the driver ends. But on a network file system other
hosts may not see that lock, so the driver also writes a marker file, and keeps renewing it.
"""

import hashlib
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel, ValidationError

from gep_core.errors import InputError
from gep_core.support.atomic import write_atomically
from sweeps.folder import remove_drafts

LOCK_FILE = "sweep.lock"
MARK_FILE = "driver.lock"
LOCK_WAIT_SECONDS = 1.0
"""A driver waits this long for the lock, since readers take it briefly to see if it is free."""
RENEWAL_SECONDS = 2.0
STALE_SECONDS = 60.0
"""An older marker is from a driver that has died. This allows for hosts' clocks to differ."""


class DriverMark(BaseModel):
    """The marker file's content. Folders get shared, so the host's name is only stored hashed."""

    salt: str
    host_digest: str
    started_at: float
    renewed_at: float

    @property
    def is_from_elsewhere(self) -> bool:
        return self.host_digest != _host_digest(self.salt)

    @property
    def is_fresh(self) -> bool:
        return time.time() - self.renewed_at < STALE_SECONDS


@contextmanager
def hold_folder(folder: Path) -> Iterator[None]:
    """Locks the folder for the block, and removes the drafts that a killed sweep left in it.

    Raises InputError if a sweep is already running in it.
    """
    lock = FileLock(folder / LOCK_FILE)
    refusal = InputError(
        f"Another sweep is already running in {folder}. Follow it with `gep status`, wait "
        "for it to end, or give another folder with --out."
    )
    try:
        lock.acquire(timeout=LOCK_WAIT_SECONDS)
    except Timeout:
        raise refusal from None
    try:
        if _is_being_renewed_elsewhere(folder):
            raise refusal
        remove_drafts(folder)
        with _marking(folder):
            yield
    finally:
        lock.release()


def is_held(folder: Path) -> bool:
    """Whether a driver is running in the folder, on this host or another."""
    mark = read_mark(folder)
    return bool(mark and mark.is_from_elsewhere and mark.is_fresh) or _is_locked(folder)


def is_held_elsewhere(folder: Path) -> bool:
    """Whether a driver on another host is running in the folder.

    If so, this host must not open the folder's databases: SQLite's write-ahead log relies on memory
    that is shared between all the processes that use it.
    """
    mark = read_mark(folder)
    return bool(mark and mark.is_from_elsewhere and (mark.is_fresh or _is_locked(folder)))


def read_mark(folder: Path) -> DriverMark | None:
    try:
        return DriverMark.model_validate_json((folder / MARK_FILE).read_bytes())
    except (OSError, ValidationError):
        return None


def _is_locked(folder: Path) -> bool:
    if not (folder / LOCK_FILE).exists():
        return False
    try:
        with FileLock(folder / LOCK_FILE, timeout=0.05, poll_interval=0.01):
            return False
    except Timeout:
        return True
    except OSError:
        return False


def _is_being_renewed_elsewhere(folder: Path) -> bool:
    """Waits to see whether another host is still renewing the marker.

    A recent marker is no proof: a job that was killed and requeued on another node finds its own.
    """
    mark = read_mark(folder)
    if not (mark and mark.is_from_elsewhere and mark.is_fresh):
        return False
    time.sleep(2.5 * RENEWAL_SECONDS)
    return read_mark(folder) not in (mark, None)


@contextmanager
def _marking(folder: Path) -> Iterator[None]:
    salt, now, has_ended = secrets.token_hex(8), time.time(), threading.Event()
    mark = DriverMark(salt=salt, host_digest=_host_digest(salt), started_at=now, renewed_at=now)

    def renew() -> None:
        while not has_ended.wait(RENEWAL_SECONDS):
            mark.renewed_at = time.time()
            with suppress(OSError):
                write_atomically(folder / MARK_FILE, mark.model_dump_json())

    write_atomically(folder / MARK_FILE, mark.model_dump_json())
    renewing = threading.Thread(target=renew, daemon=True)
    renewing.start()
    try:
        yield
    finally:
        has_ended.set()
        renewing.join()
        (folder / MARK_FILE).unlink(missing_ok=True)


def _host_digest(salt: str) -> str:
    """A hash that identifies this host.

    It includes the kernel's random boot id, so that two hosts of the same name differ, and the name
    cannot be found by guessing.
    """
    boot_id = ""
    with suppress(OSError):
        boot_id = Path("/proc/sys/kernel/random/boot_id").read_text()
    return hashlib.sha256(f"{salt} {boot_id} {socket.gethostname()}".encode()).hexdigest()
