"""The entry point of the tracker's process, which `Tracker` starts."""

import gc
import logging
import os
import sys
from pathlib import Path

from filelock import FileLock, Timeout

from sweeps.ledger.lock import is_held
from sweeps.tracking.lag import TrackerFiles
from sweeps.tracking.store import URI_VARIABLE, TrackingStore
from sweeps.tracking.sync import SyncLoop
from sweeps.tracking.tracker import Orders

YOUNG_OBJECTS = 50_000
"""The garbage collector's threshold. Collecting less often saves a tenth of the writing time."""


def main(folder: Path, writer_count: int, role: str, experiment: str) -> int:
    orders = Orders()
    store = TrackingStore(folder, os.environ.pop(URI_VARIABLE), experiment or None)
    lock = FileLock(TrackerFiles.of(store).lock)
    while not _acquire(lock):
        if role != "sweep" and is_held(folder):
            return 0
    # MLflow's log messages quote URIs, including their passwords.
    logging.disable()
    gc.set_threshold(YOUNG_OBJECTS)
    try:
        return 0 if SyncLoop(store, writer_count, orders, restores=role == "sync").run() else 1
    finally:
        lock.release()


def _acquire(lock: FileLock) -> bool:
    try:
        lock.acquire(timeout=0.5)
    except Timeout:
        return False
    return True


if __name__ == "__main__":
    status = main(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3], sys.argv[4])
    # Skip Python's normal shutdown, which is slow with MLflow loaded and has nothing to save.
    os._exit(status)
