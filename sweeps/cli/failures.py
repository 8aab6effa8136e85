"""Error messages for the exceptions that no command handles itself."""

import errno
import sqlite3
import traceback
from pathlib import Path

from gep_core.support.paths import name_full_disk

TRACEBACK_VARIABLE = "GEP_TRACEBACK"

_REMEDIES = {
    (errno.ENOSPC, errno.EDQUOT, errno.EFBIG): "Make room on its disk, or use another.",
    (errno.EACCES, errno.EPERM): "Check its rights and those of its folder, or use another place.",
    (errno.EROFS,): "Copy it to a disk that can be written.",
    (errno.ENAMETOOLONG,): "Give a shorter name.",
    (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ELOOP): "Check the path.",
    (errno.EMFILE, errno.ENFILE): "Raise the limit with `ulimit -n`, or give fewer --workers.",
    (errno.ENOMEM, errno.EAGAIN): "End other programs, or give fewer --workers.",
    (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP): "Use a disk that supports file locks.",
}


def explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return _system_failure(error)
    if isinstance(error, RuntimeError) and str(error).startswith("Symlink loop"):
        return f"{error}. Check the path."
    if isinstance(error, MemoryError):
        return "There is not enough memory. End other programs, or give fewer --workers."
    if isinstance(error, UnicodeEncodeError):
        near = error.object[max(error.start - 60, 0) : error.end + 60]
        return f"{near!a} has letters that this locale lacks. Rename it, or set LC_ALL=C.UTF-8."
    if isinstance(error, sqlite3.OperationalError):
        return f"A database of the sweep cannot be used: {error}. Check its disk, quota and rights."
    frame = traceback.extract_tb(error.__traceback__)[-1]
    cause = " ".join(f"{type(error).__name__}: {error}".split())[:300].rstrip(".:")
    return (
        f"gep did not expect this, in {Path(frame.filename).name}, line {frame.lineno}: {cause}. "
        f"Finished runs are kept. To report it, run the command with {TRACEBACK_VARIABLE}=1."
    )


def _system_failure(error: OSError) -> str:
    if error.errno == errno.ENOENT and not error.filename and not _has_working_folder():
        return "The working folder has been deleted. Change to one that exists."
    if error.errno == errno.ENOSPC and not error.filename and (full := name_full_disk()):
        return full
    remedy = next((text for codes, text in _REMEDIES.items() if error.errno in codes), None)
    # A failed rename has two file names. The second is the one that the user gave.
    place = f"{name}: " if (name := error.filename2 or error.filename) else ""
    return (
        f"{place}{error.strerror}. {remedy or 'Check the disk or the connection, and try again.'}"
    )


def _has_working_folder() -> bool:
    try:
        return Path.cwd().is_dir()
    except OSError:
        return False
