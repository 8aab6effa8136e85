"""The tracker's process, as `start_tracker` runs it."""

import gc
import logging
import os
import sys
from pathlib import Path

from filelock import FileLock

from sweeps.tracking.orders import Orders
from sweeps.tracking.progress import TrackerFiles
from sweeps.tracking.store import URI_VARIABLE, Store

YOUNG_OBJECTS = 50_000
"""SQLAlchemy makes many short-lived objects; collecting them less often saves a tenth."""


def main(folder: Path, writer_count: int) -> int:
    orders = Orders()
    store = Store(folder, os.environ.pop(URI_VARIABLE))
    # MLflow's log quotes URIs, passwords and all.
    logging.disable()
    gc.set_threshold(YOUNG_OBJECTS)
    from sweeps.tracking import sqlite_store
    from sweeps.tracking.follower import Follower

    if store.sqlite_file:
        sqlite_store.prepare_process()
    with FileLock(TrackerFiles.of(store).lock):
        return 0 if Follower(store, writer_count, orders).run() else 1


if __name__ == "__main__":
    status = main(Path(sys.argv[1]), int(sys.argv[2]))
    # Unloading MLflow's modules in good order would keep the user waiting for nothing.
    os._exit(status)
