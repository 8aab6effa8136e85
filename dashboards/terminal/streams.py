"""Wraps standard output and error, so that a closed pipe or terminal does not stop the work."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import Any, TextIO, cast

from gep_core.errors import GepError

_NO_READER = (errno.EPIPE, errno.EIO, errno.ECONNRESET)
"""A pipe was closed, or a terminal has hung up."""


class _ExpendableStream:
    def __init__(self, stream: TextIO, holds_results: bool) -> None:
        self.is_lost = False
        self._stream = stream
        self._holds_results = holds_results

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except OSError as error:
            self._discard_output(error)
            return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._discard_output(error)

    def _discard_output(self, error: OSError) -> None:
        self.is_lost = True
        # Python would try the buffered text again as it exits, and then fail with status 120.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), self._stream.fileno())
        if self._holds_results and error.errno not in _NO_READER:
            raise GepError(
                f"Standard output cannot be written: {error.strerror}. Send it somewhere else."
            ) from None


def expendable(stream: TextIO, *, holds_results: bool = False) -> TextIO:
    """Wraps a stream so that text which cannot be written is dropped.

    With `holds_results`, text is dropped only if the reader has gone. Any other failure, such as a
    full disk, raises GepError.
    """
    return cast(TextIO, _ExpendableStream(stream, holds_results))


def is_lost(stream: TextIO) -> bool:
    return getattr(stream, "is_lost", False)


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Redirects standard output, that of child processes too, to standard error.

    This keeps what a user's code prints out of the command's results.
    """
    with ExitStack() as stack:
        with suppress(OSError):
            before = os.dup(1)
            stack.callback(os.close, before)
            stack.callback(os.dup2, before, 1)
            os.dup2(2, 1)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield
