"""Paths that users give: resolving them, and explaining why one cannot be used."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gep_core.errors import InputError

NEARLY_FULL_BYTES = 1_000_000


def user_path(given: str | Path, folder: Path | None = None) -> Path:
    """The path, with a leading `~` as the home folder, and starting from `folder` if relative."""
    if not isinstance(given, str | os.PathLike) or "\0" in str(given):
        raise InputError(f"{given!r:.200} is not a path. Give the name of a file or folder.")
    # Unlike Path.expanduser, this leaves alone a name such as ~old.csv.
    path = Path(os.path.expanduser(given))  # noqa: PTH111
    return path if folder is None else user_path(folder) / path


def stem_as_text(path: Path) -> str:
    """The file's name without its suffix, with `?` for each byte that could not be decoded."""
    return path.stem.encode(errors="replace").decode()


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Creates the folder of `path`, and turns any OSError in the block into an InputError."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        cause = f"{error.filename} is no folder" if error.errno == errno.EEXIST else error.strerror
        raise InputError(f"{path} cannot be written: {cause}. Choose another place.") from None


def is_full(folder: Path, needed_bytes: int = NEARLY_FULL_BYTES) -> bool:
    """Whether the folder's disk has less room than that. False if it cannot be measured."""
    with suppress(OSError):
        return shutil.disk_usage(folder).free < needed_bytes
    return False


def name_full_disk() -> str | None:
    """Names the temporary or the working folder if it is full. A failed write names no file."""
    temporary = Path(os.environ.get("TMPDIR") or os.environ.get("TEMP") or "/tmp")
    if full := next(filter(is_full, [temporary, Path()]), None):
        remedy = ", or set TMPDIR to a folder on another disk" if full == temporary else ""
        return f"The disk that holds {full.absolute()} is full. Make room{remedy}."
    return None


def require_decodable(path: Path, remedy: str) -> None:
    """Raises InputError if the path has bytes that cannot be decoded, and so stored as text."""
    try:
        str(path).encode()
    except UnicodeEncodeError:
        shown = os.fsencode(path).decode("ascii", "backslashreplace")
        raise InputError(
            f"{shown} has letters that this locale cannot decode. {remedy}, or set LC_ALL to the "
            "locale in which it was named, such as C.UTF-8."
        ) from None
