"""The pool of long-lived actors that run a sweep's tasks. This module does not import Ray."""

import pickle
import re
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from queue import Empty, SimpleQueue
from threading import Thread

from cluster.machine import (
    clear_away,
    joining_environment,
    lack_of_room,
    local_environment,
    make_folder,
    usable_cores,
)
from cluster.messages import Fatal, Finished, Heartbeat, Message, Notice, PackedTask, PoolSettings
from cluster.tasks import Failure, Outcome, ReferenceTask, Replica, Task
from gep_core.errors import GepError, InputError
from gep_core.search.catalog import is_provided

DEFAULT_TIMEOUT_SECONDS = 60.0

_ADDRESS = re.compile(r"auto|(ray://)?([\w.-]+|\[[\da-fA-F:]+\]):(?P<port>\d{1,5})")
_MOST_START_SECONDS = 180
_MOST_SILENT_SECONDS = 30
_MOST_EXIT_SECONDS = 3


class Pool:
    """Starts tasks in the order of submission, as workers become free.

    Ray is started, or joined, when the first task is submitted.
    """

    def __init__(self, settings: PoolSettings, notify: Callable[[str], None] | None) -> None:
        self._settings = settings
        self._notify = notify
        self._dispatcher: DispatcherProcess | None = None
        self._pending: set[str] = set()
        self._sent_scenarios: set[str] = set()
        self._sent_files: set[str] = set()
        self._worker_count = 0
        self._fatal: str | None = None

    @property
    def pending_count(self) -> int:
        """The number of tasks that have been submitted and not yet collected."""
        return len(self._pending)

    @property
    def worker_count(self) -> int:
        """The number of actors that were ready for work at the last `collect`."""
        return self._worker_count

    def submit(self, task: Task) -> None:
        """Queues a task and returns at once. A task that is already pending is not run twice."""
        if task.id in self._pending:
            return
        self._dispatcher = self._dispatcher or DispatcherProcess(self._settings)
        digest = task.scenario.digest
        scenario = None if digest in self._sent_scenarios else pickle.dumps(task.scenario)
        if isinstance(task, ReferenceTask):
            packed = PackedTask(task.id, digest, scenario, pickle.dumps(None), may_be_long=True)
        else:
            origin, key, files = self._split_off_files(task)
            work = pickle.dumps((origin, task.version, task.params, task.seed, task.budget))
            own_source = None if is_provided(task.origin.source) else task.origin.source
            packed = PackedTask(task.id, digest, scenario, work, False, key, files, own_source)
        self._dispatcher.send(packed)
        self._sent_scenarios.add(digest)
        self._pending.add(task.id)

    def collect(self, timeout: float) -> list[Outcome]:
        """Returns the outcomes of tasks that have ended, waiting up to `timeout` seconds.

        The list may be empty. If Ray has failed, this first returns all earlier outcomes, and then
        raises GepError.
        """
        outcomes: list[Outcome] = []
        if self._dispatcher and self._pending and not self._fatal:
            with suppress(Empty):
                outcomes += self._handle_report(self._dispatcher.reports.get(timeout=timeout))
            for _ in range(self._dispatcher.reports.qsize()):
                outcomes += self._handle_report(self._dispatcher.reports.get())
        if self._fatal and not outcomes:
            raise GepError(self._fatal)
        return outcomes

    def close(self) -> None:
        if self._dispatcher:
            self._dispatcher.close()
            self._dispatcher = None

    def _split_off_files(self, replica: Replica) -> tuple[object, str | None, bytes | None]:
        """Separates an algorithm from the files listed with it, so that they are sent only once.

        Returns its origin without the files' contents, a key for the files, and the contents if
        they have not been sent before.
        """
        origin, key = replica.origin, replica.version
        if not (own := origin.own_files) or not own.contents:
            return origin, None, None
        files = None if key in self._sent_files else pickle.dumps(own.contents)
        self._sent_files.add(key)
        return origin.model_copy(update={"own_files": replace(own, contents=())}), key, files

    def _handle_report(self, report: Message) -> list[Outcome]:
        match report:
            case Finished(task_id, value):
                self._pending.remove(task_id)
                answer = value if isinstance(value, Failure) else pickle.loads(value)
                return [Outcome(task_id, answer)]
            case Heartbeat(worker_count):
                self._worker_count = worker_count
            case Notice(text) if self._notify:
                self._notify(text)
            case Fatal(text):
                self._fatal = self._fatal or text
        return []


@contextmanager
def open_pool(
    address: str | None = None,
    workers: int | None = None,
    *,
    timeout_seconds: float | None = None,
    notify: Callable[[str], None] | None = None,
) -> Iterator[Pool]:
    """Opens a pool on the Ray cluster at `address`, or on a local Ray that ends with the block.

    `workers` limits the number of actors; by default there is one for each core. A replica that
    makes no evaluation for `timeout_seconds` counts as hung. `notify` is called with messages for
    the user, such as that an actor was lost or a node was refused.
    """
    check_placement(address, workers)
    if address is None:
        workers = workers or usable_cores()
    pool = Pool(PoolSettings(address, workers, timeout_seconds or DEFAULT_TIMEOUT_SECONDS), notify)
    try:
        yield pool
    finally:
        pool.close()


def check_placement(address: str | None, workers: int | None) -> None:
    """Raises InputError for a malformed address or number of workers. Contacts no cluster."""
    if workers is not None and workers < 1:
        raise InputError(f"--workers is {workers}. Give 1 or more, or leave it out for all cores.")
    if address is None:
        return
    match = _ADDRESS.fullmatch(address)
    if not match or not 0 < int(match["port"] or 1) < 2**16:
        raise InputError(
            f"--address is {address!r}. Give the head's HOST:PORT, such as head:6379, or 'auto' "
            "on a node of the cluster. Ray's http:// address is for `gep submit`."
        )


class DispatcherProcess:
    """Starts the dispatcher, exchanges messages with it, and ends it."""

    def __init__(self, settings: PoolSettings) -> None:
        self.reports: SimpleQueue[Message] = SimpleQueue()
        self._ray = f"Ray at {settings.address}" if settings.address else "the local Ray"
        self._folder = make_folder()
        self._socket, theirs = socket.socketpair()
        with theirs:
            self._process = self._launch(theirs.fileno(), is_local=settings.address is None)
        self._connection = Connection(self._socket.dup().detach())
        self._reader = Thread(target=self._read, daemon=True)
        self._reader.start()
        self.send(settings)

    def send(self, message: PoolSettings | PackedTask) -> None:
        """Ignores a closed connection, since the reading thread reports why it closed."""
        with suppress(OSError):
            self._connection.send(message)

    def close(self) -> None:
        """Tells the dispatcher to exit, and then removes anything that it has left behind.

        The dispatcher normally cleans up by itself, in a session that Ctrl-C does not reach.
        """
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)
        self._reader.join(_MOST_EXIT_SECONDS)
        self._disconnect()
        clear_away(self._process.pid, self._folder)
        self._process.wait()
        self._reader.join()
        self._connection.close()
        self._socket.close()

    def _launch(self, descriptor: int, *, is_local: bool) -> subprocess.Popen[bytes]:
        # Ray puts the dispatcher's working folder on every worker's import path. The user's folder
        # might hold another package called `cluster`, so an empty one is used.
        program = "from cluster.dispatcher import main; main()"
        with (self._folder / "dispatcher.log").open("wb") as log:
            return subprocess.Popen(
                [sys.executable, "-c", program, str(descriptor), str(self._folder)],
                cwd=self._folder,
                env=local_environment(self._folder) if is_local else joining_environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[descriptor],
                start_new_session=True,
            )

    def _read(self) -> None:
        limit_seconds = _MOST_START_SECONDS
        try:
            while self._connection.poll(limit_seconds):
                self.reports.put(self._connection.recv())
                limit_seconds = _MOST_SILENT_SECONDS
            reason = f"its head has not answered for {limit_seconds} s"
        except (EOFError, OSError):
            reason = "its head or this node has stopped" + self._last_logged_error()
        text = f"Lost contact with {self._ray}: {reason}."
        self.reports.put(Fatal(lack_of_room(self._folder.parent) or text))
        self._disconnect()

    def _disconnect(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def _last_logged_error(self) -> str:
        with suppress(OSError, IndexError):
            log = (self._folder / "dispatcher.log").read_text(errors="replace")
            if "Traceback" in log:
                return f" ({log.strip().splitlines()[-1][:300]})"
        return ""
