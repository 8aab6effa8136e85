"""A pool of forked processes, which share this process's loaded modules and end when it does."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

CAN_FORK = sys.platform == "linux" and hasattr(os, "fork")
"""On other systems the processes are spawned, and import their modules again."""


@contextmanager
def forked_pool(count: int) -> Iterator[ProcessPoolExecutor]:
    context = multiprocessing.get_context("fork" if CAN_FORK else "spawn")
    pool = ProcessPoolExecutor(count, context, initializer=_start_fork)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _start_fork() -> None:
    # Ignore Ctrl-C and finish the current work: the parent decides when this process ends.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # When one of its processes dies, the pool ends the others with SIGTERM.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    gc.freeze()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
