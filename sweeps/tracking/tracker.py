"""Starts and controls the tracker's process, for a sweep, `gep sync`, `gep report` and `gep ui`."""

import os
import shlex
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

from filelock import FileLock, Timeout

from gep_core.errors import GepError, InputError
from gep_core.support.paths import require_decodable
from sweeps.ledger import open_ledger
from sweeps.ledger.lock import is_held, is_held_elsewhere
from sweeps.tracking.folder_copy import is_writable
from sweeps.tracking.lag import (
    TrackerFiles,
    TrackerState,
    TrackingLag,
    folder_stamp,
    is_up_to_date,
    lag_of,
    tracking_lag,
)
from sweeps.tracking.store import URI_VARIABLE, TrackingStore, choose_store

CLIENT_VARIABLE = "GEP_TRACKING_CLIENT"
"""If this variable is set, even the store in the sweep's folder is written by MLflow's client."""
WRITERS_VARIABLE = "GEP_TRACKING_WRITERS"
SQLITE_WRITERS = 2
"""SQLite allows one write at a time, and a writer holds its lock about half of the time."""
SERVER_WRITERS = 8
MOST_WRITERS = 256
_DEFAULT_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "PGCONNECT_TIMEOUT": "30",
}
_FIXED_ENVIRONMENT = {
    # The client's own retries could create a run twice.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_ENABLE_ASYNC_LOGGING": "false",
    # Printing a run's link costs a request.
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "OPENBLAS_NUM_THREADS": "1",
}
WAKE = b"!"
FINISH = b"."
GRACE_SECONDS = 3.0
"""The time allowed to finish the writes under way after an order to stop."""
SHORT_WAIT_SECONDS = 1.0

Role = Literal["sweep", "guest", "sync"]
"""Who started the tracker: a sweep, `gep sync`, or another command ("guest").

A "guest" or "sync" tracker exits if a running sweep's tracker is already writing to the store. Only
a "sync" tracker restores what the user has deleted from the store.
"""


class Tracker:
    """A running tracker. Leaving its `with` block ends the process within seconds."""

    def __init__(self, store: TrackingStore, role: Role = "sweep") -> None:
        self._files = TrackerFiles.of(store)
        self._files.log.parent.mkdir(exist_ok=True)
        self._store = store = self._resume_state(store)
        # -P keeps a user's own folder called `sweeps` off the import path.
        command = [sys.executable, "-P", "-m", "sweeps.tracking", str(store.folder)]
        command += [str(_writer_count(store)), role, store.experiment or ""]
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
        """Tells the tracker to read the ledger now."""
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

    def leave(self) -> str:
        """Gives the tracker a moment to finish, and returns a message on whether it has."""
        self._order(FINISH)
        if self._has_ended(SHORT_WAIT_SECONDS) and not self._process.returncode:
            return f"MLflow at {self._store.label} has kept up: `gep sync` has nothing to finish."
        return f"Not waiting for MLflow at {self._store.label}. To finish, {self._how_to_sync()}."

    def _order(self, order: bytes) -> None:
        with suppress(BrokenPipeError):
            if self._process.stdin:
                self._process.stdin.write(order)

    def _has_ended(self, within_seconds: float) -> bool:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(within_seconds)
        return self._process.returncode is not None

    def _resume_state(self, store: TrackingStore) -> TrackingStore:
        """Returns the store with the experiment name that was last given for it, if none is now.

        If the store or the experiment has changed, the saved progress is reset.
        """
        state = self._files.read_state()
        if state and (state.store == store.label or self._files.embedded):
            store = replace(store, experiment=store.experiment or state.experiment)
            if store.experiment == state.experiment:
                return store
        self._files.write_state(TrackerState(store=store.label, experiment=store.experiment))
        return store

    def _warning(self) -> str:
        state = self._files.read_state()
        problem = state.problem if state else None
        problem = problem or f"the tracker ended early (see {self._files.log})"
        return (
            f"MLflow at {self._store.label} is not up to date: {problem}. Every run is safe in "
            f"the sweep's folder. To catch up, {self._how_to_sync()}."
        )

    def _how_to_sync(self) -> str:
        command = ["gep", "sync", str(self._store.folder)]
        if not self._store.is_embedded:
            command += ["--tracking-uri", self._store.label]
        credentials = ", with the credentials added" if self._store.label != self._store.uri else ""
        return f"run `{shlex.join(command)}`{credentials}"


def start_tracker(
    folder: Path, tracking_uri: str | None = None, experiment: str | None = None
) -> Tracker:
    """Starts a tracker that copies the ledger in `folder` to MLflow, and returns at once."""
    store = choose_store(folder, tracking_uri, experiment)
    if store.is_embedded:
        TrackerFiles(store.folder, embedded=False).state.unlink(missing_ok=True)
    return Tracker(store)


def check_tracking(
    folder: Path, tracking_uri: str | None = None, experiment: str | None = None
) -> None:
    """Raises the `InputError` that `start_tracker` would, before anything has been started."""
    _writer_count(choose_store(folder, tracking_uri, experiment))


def _writer_count(store: TrackingStore) -> int:
    given = os.environ.get(WRITERS_VARIABLE, "").strip()
    if not given:
        return SQLITE_WRITERS if store.sqlite_file else SERVER_WRITERS
    if not (given.isdecimal() and 1 <= int(given) <= MOST_WRITERS):
        raise InputError(
            f"{WRITERS_VARIABLE} is {given!r}. Give a whole number from 1 to {MOST_WRITERS}."
        )
    return int(given)


class Orders:
    """The tracker's side of the pipe from the process that started it.

    A byte on standard input orders it to wake or to finish, and the pipe's closing orders it to
    stop. The pipe closes however the driver ends, so no tracker outlives a driver that was killed.
    """

    def __init__(self) -> None:
        self.finish = threading.Event()
        self.stop = threading.Event()
        self.is_busy = False
        """True once the store is open. Until then, stopping need not wait for any write."""
        self._changed = threading.Event()
        # Ctrl-C reaches the whole process group. The driver then closes the pipe.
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


def sync_store(
    store: TrackingStore, role: Role, on_progress: Callable[[TrackingLag], None] | None = None
) -> TrackingLag:
    """Brings a store up to date with the ledger, and returns the lag that remains.

    Returns at once if a running sweep's own tracker is writing to this store.
    """
    require_decodable(store.folder, "Rename or move it")
    files = TrackerFiles.of(store)
    with open_ledger(store.folder):
        # Check the locks and not the ledger's state: after a sweep's last run, its tracker may
        # still be writing for minutes.
        has_tracker = is_held(store.folder) and (
            is_held_elsewhere(store.folder) or _is_locked(files)
        )
    if not has_tracker:
        if not is_writable(store.folder):
            raise GepError(
                f"{store.folder} is read-only, and tracking keeps its notes there. Copy the "
                "folder, and run this command on the copy."
            )
        with Tracker(store, role) as tracker:
            if warning := tracker.finish(on_progress):
                raise GepError(warning)
    lag = lag_of(files)
    if lag is None or lag.store != store.label:
        raise GepError(
            f"The sweep in {store.folder} is being sent to another MLflow store. "
            "Try again once it has ended."
        )
    return lag


def attach_report(folder: Path) -> str | None:
    """Attaches the current report to the sweep's run in MLflow.

    Returns None, or a message that tells the user how to do it. A server is contacted only if the
    environment names it: a folder may come from anyone, and must not decide where the user's
    credentials go.
    """
    lag = tracking_lag(folder)
    if lag is None or is_up_to_date(folder):
        return None
    if is_held(folder):
        return None  # The sweep's own tracker notices the new file.
    store = choose_store(folder, None)
    if store.label != lag.store:
        command = shlex.join(["gep", "sync", str(folder), "--tracking-uri", lag.store])
        return f"To attach this report to the sweep's run in MLflow, run `{command}`."
    with Tracker(store, "guest") as tracker:
        return tracker.finish()


def needs_sync(store: TrackingStore) -> bool:
    """False if the embedded store is known to be up to date, and the folder has not moved."""
    with open_ledger(store.folder) as view:
        state = TrackerFiles.of(store).read_state()
        return not (
            state
            and state.settled_on == folder_stamp(view)
            and state.store == store.label
            and store.sqlite_file
            and store.sqlite_file.exists()
            and store.artifact_folder
            and store.artifact_folder.exists()
        )


def wait_for_experiment(store: TrackingStore) -> str:
    """Returns the experiment's id, waiting if a new sweep's tracker has yet to create it."""
    files = TrackerFiles.of(store)
    while True:
        has_tracker = _is_locked(files)
        if (state := files.read_state()) and state.experiment_id:
            return state.experiment_id
        if not has_tracker or (state and state.problem):
            raise GepError(f"{store.label} cannot be written. Run `gep sync` to see why.")
        time.sleep(0.2)


def _is_locked(files: TrackerFiles) -> bool:
    try:
        with FileLock(files.lock, timeout=0):
            return False
    except Timeout:
        return True
