"""Brings a store up to date from a sweep's folder."""

import shlex
import time
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock, Timeout

from gep_core.errors import GepError
from sweeps.ledger import open_ledger
from sweeps.ledger.lock import is_held
from sweeps.tracking.progress import TrackerFiles, TrackingLag, folder_stamp, lag_of, tracking_lag
from sweeps.tracking.store import Store, choose_store
from sweeps.tracking.tracker import Tracker


def sync_store(
    store: Store, on_progress: Callable[[TrackingLag], None] | None = None
) -> TrackingLag:
    """Returns at once, with the lag, if a running sweep is feeding this store itself."""
    files = TrackerFiles.of(store)
    with open_ledger(store.folder):
        # A sweep whose runs have all ended may still be catching up, for minutes.
        is_fed = is_held(store.folder) and _is_locked(files)
    if not is_fed:
        with Tracker(store, is_guest=True) as tracker:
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
    """Gives the sweep's run the folder's present report, or else says how to do that.

    A server is contacted only if the environment names it: a folder may come from anyone, and
    must not decide where the user's credentials go.
    """
    lag = tracking_lag(folder)
    if lag is None:
        return None
    if is_held(folder):
        return None  # The sweep's own tracker notices the new file.
    store = choose_store(folder, None)
    if store.label != lag.store:
        command = shlex.join(["gep", "sync", str(folder), "--tracking-uri", lag.store])
        return f"To attach this report to the sweep's run in MLflow, run `{command}`."
    with Tracker(store, is_guest=True) as tracker:
        return tracker.finish()


def needs_sync(store: Store) -> bool:
    """False if the embedded store is known to be whole, and to point at this very folder."""
    with open_ledger(store.folder) as view:
        progress = TrackerFiles.of(store).read_progress()
        return not (
            progress
            and progress.settled_on == folder_stamp(view)
            and progress.store == store.label
            and store.sqlite_file
            and store.sqlite_file.exists()
            and store.artifact_folder
            and store.artifact_folder.exists()
        )


def wait_for_experiment(store: Store) -> str:
    """Its id. The tracker of a sweep that has only just started takes a moment to create it."""
    files = TrackerFiles.of(store)
    while True:
        is_fed = _is_locked(files)
        if (progress := files.read_progress()) and progress.experiment_id:
            return progress.experiment_id
        if not is_fed or (progress and progress.problem):
            raise GepError(f"{store.label} cannot be written. Run `gep sync` to see why.")
        time.sleep(0.2)


def _is_locked(files: TrackerFiles) -> bool:
    try:
        with FileLock(files.lock, timeout=0):
            return False
    except Timeout:
        return True
