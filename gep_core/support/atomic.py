"""Writing a file in one step: a reader, or a crash, finds the old one or the new one, whole."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives the name of a draft to write, which takes the place of `path` if the block ends well.

    The name is hidden, keeps the suffix, and is new each time, so that two writers share no draft
    and SQLite finds no journal of an earlier one.
    """
    draft = path.with_name(f".draft-{os.urandom(4).hex()}.{path.name[-50:]}")
    try:
        yield draft
        # Or else a power cut could leave the new name on an empty file.
        with draft.open("rb+") as stream:
            os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        if error.filename in (draft, str(draft)):
            error.filename = str(path)
        raise
    finally:
        # On a read-only disk even this fails, and would hide the first error.
        with suppress(OSError):
            draft.unlink()


def write_atomically(path: Path, content: str | bytes) -> None:
    """Text is written as UTF-8, with its line ends as they are."""
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
