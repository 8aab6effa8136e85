"""One driver to a folder. The system frees the lock however the driver ends."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from gep_core.errors import InputError

LOCK_FILE = "sweep.lock"
PATIENCE_SECONDS = 1.0
"""A reader holds the lock for an instant to see whether a driver does."""


@contextmanager
def hold_folder(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / LOCK_FILE)
    try:
        lock.acquire(timeout=PATIENCE_SECONDS)
    except Timeout:
        raise InputError(
            f"Another sweep is already running in {folder}. Follow it with `gep status`, wait "
            "for it to end, or give another folder with --out."
        ) from None
    try:
        yield
    finally:
        lock.release()


def is_held(folder: Path) -> bool:
    if not (folder / LOCK_FILE).exists():
        return False
    try:
        with FileLock(folder / LOCK_FILE, timeout=0.05, poll_interval=0.01):
            return False
    except Timeout:
        return True
    except OSError:
        return False
