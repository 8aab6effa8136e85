"""Copies an SQLite database that this host must not open, because another may be writing it."""

import shutil
import time
from contextlib import suppress
from pathlib import Path

from gep_core.errors import GepError

_TRIES = 20
_LOG_HEADER_BYTES = 32


def copy_database(file: Path, copy: Path) -> None:
    """Copies the database file and then its write-ahead log, as plain bytes.

    Any change that SQLite moves from the log to the file meanwhile is still in the log, unless the
    log has been restarted. A restart changes the log's header, and the copy is then made again.
    SQLite ignores an incomplete transaction at the end of the copied log.
    """
    log, copied_log = Path(f"{file}-wal"), Path(f"{copy}-wal")
    for _ in range(_TRIES):
        header = _header(log)
        shutil.copyfile(file, copy)
        copied_log.unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            shutil.copyfile(log, copied_log)
        if _header(log) == header:
            return
        time.sleep(0.1)
    raise GepError(
        f"Another host is writing {file} faster than it can be copied. Run this command on that "
        "host, or once the sweep has ended."
    )


def _header(log: Path) -> bytes:
    with suppress(FileNotFoundError), log.open("rb") as stream:
        return stream.read(_LOG_HEADER_BYTES)
    return b""
