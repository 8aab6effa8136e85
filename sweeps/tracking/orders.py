"""How the driver directs the tracker: by bytes on its standard input, and by closing it to stop.

The pipe closes however the driver ends, so that no tracker outlives a driver that was killed.
"""

import os
import signal
import threading
import time

WAKE = b"!"
FINISH = b"."
GRACE_SECONDS = 3.0
"""Time to complete the runs in hand after the order to stop."""


class Orders:
    """The tracker's end of the pipe."""

    def __init__(self) -> None:
        self.finish = threading.Event()
        self.stop = threading.Event()
        self.is_busy = False
        """Until the store has been opened there is nothing to complete."""
        self._changed = threading.Event()
        # Ctrl-C reaches the whole process group. The driver answers it by closing the pipe.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, lambda *_: self.stop.set())
        threading.Thread(target=self._listen, daemon=True).start()

    def pause(self, seconds: float) -> None:
        """Sleeps, but wakes for a new order."""
        if self._changed.wait(seconds):
            self._changed.clear()

    def _listen(self) -> None:
        while order := os.read(0, 1):
            if order == FINISH:
                self.finish.set()
            self._changed.set()
        self.stop.set()
        self._changed.set()
        if self.is_busy:
            time.sleep(GRACE_SECONDS)
        os._exit(1)
