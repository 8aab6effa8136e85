"""Paths as users write them."""

import os
from pathlib import Path

from gep_core.errors import InputError


def user_path(given: str | Path, folder: Path | None = None) -> Path:
    """A leading `~` is the home folder, and any other relative path starts from `folder`."""
    if not isinstance(given, str | os.PathLike) or "\0" in str(given):
        raise InputError(f"{given!r:.200} is not a path. Give the name of a file or folder.")
    # Unlike Path.expanduser, this leaves alone a name such as ~old.csv.
    path = Path(os.path.expanduser(given))  # noqa: PTH111
    return path if folder is None else user_path(folder) / path


def require_decodable(path: Path, remedy: str) -> None:
    """For a path that is to be stored as text."""
    try:
        str(path).encode()
    except UnicodeEncodeError:
        shown = os.fsencode(path).decode("ascii", "backslashreplace")
        raise InputError(
            f"{shown} has letters that this locale cannot decode. {remedy}, or set LC_ALL to the "
            "locale in which it was named, such as C.UTF-8."
        ) from None
