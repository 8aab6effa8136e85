"""The temporary folder and the processes of one dispatcher, and their removal."""

import os
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from gep_core.errors import GepError

_LONGEST_PARENT_BYTES = 22
"""A socket's path holds 103 bytes on macOS; we add 15 to the parent's, and Ray up to 65."""
_MOST_WAIT_SECONDS = 5


def make_folder() -> Path:
    """A private folder, in the first temporary place whose path is short enough for sockets."""
    places = [os.environ.get("RAY_TMPDIR"), os.environ.get("TMPDIR"), "/tmp", "/var/tmp"]
    for place in filter(None, [*places, "/dev/shm"]):
        parent = Path(place).absolute()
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
    while (members := _living_members(session_id)) and time.monotonic() < deadline:
        for process in members:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.01)
    shutil.rmtree(folder, ignore_errors=True)


def _living_members(session_id: int) -> list[psutil.Process]:
    members = []
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if pid not in (0, os.getpid()) and os.getsid(pid) == session_id:
                process = psutil.Process(pid)
                if process.status() != psutil.STATUS_ZOMBIE:
                    members.append(process)
    return members
