"""Ctrl-C and SIGTERM stop a sweep in the same way."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Interruption:
    """Raises at the first signal alone, so that a second cannot cut the clean-up short."""

    def __init__(self) -> None:
        self._has_come = False

    def handle(self, *_: object) -> None:
        if not self._has_come:
            self._has_come = True
            raise KeyboardInterrupt

    def check(self) -> None:
        """Python drops an exception that a signal raises inside a finaliser: raise it again."""
        if self._has_come:
            raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[Interruption]:
    interruption = Interruption()
    if threading.current_thread() is not threading.main_thread():
        yield interruption
        return
    before = {number: signal.signal(number, interruption.handle) for number in SIGNALS}
    try:
        yield interruption
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
