"""Atomic writes: even after a crash, a file holds all of its old content or all of its new."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path to write to, and renames it to `path` if the block raises nothing.

    The temporary name is hidden and keeps the suffix. It is new each time, so that two writers
    never share a file and SQLite never finds the journal of an earlier attempt.
    """
    draft = path.with_name(f".draft-{os.urandom(4).hex()}.{path.name[-50:]}")
    try:
        yield draft
        # Flush to disk before renaming, or a power cut could leave an empty file at `path`.
        with draft.open("rb+") as stream:
            os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        if error.filename in (draft, str(draft)):
            error.filename = str(path)
        raise
    finally:
        # On a read-only disk the removal fails too, and its error would hide the first one.
        with suppress(OSError):
            draft.unlink()


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replaces the file in one step. Text is written as UTF-8, with its line ends unchanged."""
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
