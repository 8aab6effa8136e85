"""The driver's handle on the tracker's process."""

import os
import shlex
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

from gep_core.errors import InputError
from sweeps.tracking.orders import FINISH, GRACE_SECONDS, WAKE
from sweeps.tracking.progress import Progress, TrackerFiles, TrackingLag, lag_of
from sweeps.tracking.store import URI_VARIABLE, Store, choose_store

WRITERS_VARIABLE = "GEP_TRACKING_WRITERS"
SQLITE_WRITERS = 2
"""SQLite takes one write at a time, and a writer holds it for about half of its work."""
SERVER_WRITERS = 8
MOST_WRITERS = 256

_DEFAULT_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "PGCONNECT_TIMEOUT": "30",
}
_FIXED_ENVIRONMENT = {
    # The client would repeat a creation blindly, and so make a run twice.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_ENABLE_ASYNC_LOGGING": "false",
    # Printing a run's link costs a request.
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "OPENBLAS_NUM_THREADS": "1",
}


class Tracker:
    """A running tracker. Leaving its `with` block ends the process within seconds."""

    def __init__(self, store: Store, *, is_guest: bool = False) -> None:
        """A guest leaves the work to a running sweep's own tracker, should that get in first."""
        self._store = store
        self._files = TrackerFiles.of(store)
        # -P keeps a user's own folder called `sweeps` off the import path.
        command = [sys.executable, "-P", "-m", "sweeps.tracking"]
        command += [str(store.folder), str(_writer_count(store)), "guest" if is_guest else "own"]
        self._files.log.parent.mkdir(exist_ok=True)
        self._forget_other_store()
        with self._files.log.open("ab") as log:
            self._process = subprocess.Popen(
                command,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                # Unlike its arguments, a process's environment is hidden from other users.
                env={
                    **_DEFAULT_ENVIRONMENT,
                    **os.environ,
                    **_FIXED_ENVIRONMENT,
                    URI_VARIABLE: store.uri,
                },
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Stops the tracker without waiting for it to catch up."""
        if self._process.stdin:
            self._process.stdin.close()
        if not self._has_ended(GRACE_SECONDS + 1):
            self._process.kill()
            self._process.wait()

    def wake(self) -> None:
        """Has it look at the ledger now."""
        self._order(WAKE)

    def finish(self, on_progress: Callable[[TrackingLag], None] | None = None) -> str | None:
        """Waits until MLflow holds the whole ledger and the sweep's files.

        Returns None, or a message for the user if the store could not be brought up to date.
        """
        self._order(FINISH)
        while not self._has_ended(0.25):
            if on_progress and (lag := lag_of(self._files)):
                on_progress(lag)
        return self._warning() if self._process.returncode else None

    def _order(self, order: bytes) -> None:
        with suppress(BrokenPipeError):
            if self._process.stdin:
                self._process.stdin.write(order)

    def _has_ended(self, within_seconds: float) -> bool:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(within_seconds)
        return self._process.returncode is not None

    def _forget_other_store(self) -> None:
        progress = self._files.read_progress()
        if progress is None or (progress.store != self._store.label and not self._files.embedded):
            self._files.write_progress(Progress(store=self._store.label))

    def _warning(self) -> str:
        progress = self._files.read_progress()
        problem = progress.problem if progress else None
        problem = problem or f"the tracker ended early (see {self._files.log})"
        command = ["gep", "sync", str(self._store.folder)]
        if not self._store.is_embedded:
            command += ["--tracking-uri", self._store.label]
        credentials = ", with the credentials added" if self._store.label != self._store.uri else ""
        return (
            f"MLflow at {self._store.label} is not up to date: {problem}. Every run is safe in "
            f"the sweep's folder. To catch up, run `{shlex.join(command)}`{credentials}."
        )


def start_tracker(folder: Path, tracking_uri: str | None = None) -> Tracker:
    """Starts to follow the ledger in `folder`, and returns at once."""
    store = choose_store(folder, tracking_uri)
    if store.is_embedded:
        TrackerFiles(store.folder, embedded=False).progress.unlink(missing_ok=True)
    return Tracker(store)


def check_tracking(folder: Path, tracking_uri: str | None = None) -> None:
    """Raises the `InputError` that `start_tracker` would, before anything has been started."""
    _writer_count(choose_store(folder, tracking_uri))


def _writer_count(store: Store) -> int:
    given = os.environ.get(WRITERS_VARIABLE, "").strip()
    if not given:
        return SQLITE_WRITERS if store.sqlite_file else SERVER_WRITERS
    if not (given.isdecimal() and 1 <= int(given) <= MOST_WRITERS):
        raise InputError(
            f"{WRITERS_VARIABLE} is {given!r}. Give a whole number from 1 to {MOST_WRITERS}."
        )
    return int(given)
