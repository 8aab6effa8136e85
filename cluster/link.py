"""The pool's end of the line to its dispatcher process, which it starts and ends."""

import socket
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import SimpleQueue
from threading import Thread

from cluster.environment import joining_environment, local_environment
from cluster.messages import Fatal, Order, Report, Settings
from cluster.scratch import clear_away, make_folder

_MOST_START_SECONDS = 180
_MOST_SILENT_SECONDS = 30
_MOST_LEAVING_SECONDS = 3


class Link:
    def __init__(self, settings: Settings) -> None:
        self.reports: SimpleQueue[Report] = SimpleQueue()
        self._ray = f"Ray at {settings.address}" if settings.address else "the local Ray"
        self._folder = make_folder()
        self._socket, theirs = socket.socketpair()
        with theirs:
            self._process = self._launch(theirs.fileno(), is_local=settings.address is None)
        self._connection = Connection(self._socket.dup().detach())
        self._reader = Thread(target=self._read, daemon=True)
        self._reader.start()
        self.send(settings)

    def send(self, message: Settings | Order) -> None:
        """If the dispatcher has gone, the reader reports why."""
        with suppress(OSError):
            self._connection.send(message)

    def close(self) -> None:
        """The dispatcher clears up by itself, out of Ctrl-C's reach; the rest is a backstop."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)
        self._reader.join(_MOST_LEAVING_SECONDS)
        self._hang_up()
        clear_away(self._process.pid, self._folder)
        self._process.wait()
        self._reader.join()
        self._connection.close()
        self._socket.close()

    def _launch(self, descriptor: int, *, is_local: bool) -> subprocess.Popen[bytes]:
        # Ray puts its driver's working folder on the path of every worker. The user's may hold
        # a `cluster` of its own, so the dispatcher gets an empty one.
        program = "from cluster.dispatcher import main; main()"
        with (self._folder / "dispatcher.log").open("wb") as log:
            return subprocess.Popen(
                [sys.executable, "-c", program, str(descriptor)],
                cwd=self._folder,
                env=local_environment(self._folder) if is_local else joining_environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[descriptor],
                start_new_session=True,
            )

    def _read(self) -> None:
        patience = _MOST_START_SECONDS
        try:
            while self._connection.poll(patience):
                self.reports.put(self._connection.recv())
                patience = _MOST_SILENT_SECONDS
            reason = f"its head has not answered for {patience} s"
        except (EOFError, OSError):
            reason = "its head or this node has stopped" + self._last_words()
        self.reports.put(Fatal(f"Lost contact with {self._ray}: {reason}."))
        self._hang_up()

    def _hang_up(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def _last_words(self) -> str:
        with suppress(OSError, IndexError):
            log = (self._folder / "dispatcher.log").read_text(errors="replace")
            if "Traceback" in log:
                return f" ({log.strip().splitlines()[-1][:300]})"
        return ""
