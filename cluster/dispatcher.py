"""The process that holds Ray on behalf of a pool.

Ray has a process to itself because it reads its settings at import, takes over signals, and ends
the process that it is in when the head dies. Apart, it also starts while the sweep does, feeds
the actors while the sweep is busy, and can clean up after a sweep that was killed.
"""

import gc
import os
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import NoReturn

from cluster.machine import clear_away
from cluster.messages import Events, Fatal, PoolSettings
from gep_core.errors import GepError


def main() -> NoReturn:
    """Runs in its scratch folder, with the pool at the other end of the socket in argv[1]."""
    gc.set_threshold(20_000)  # Ray loads a tenth faster.
    folder = Path.cwd()
    pool = Connection(int(sys.argv[1]))
    os.set_inheritable(pool.fileno(), False)
    try:
        settings = pool.recv()
        events: Events = SimpleQueue()
        Thread(target=_listen, args=(pool, events, folder), daemon=True).start()
        _connect(settings, folder)
        from cluster.supervisor import supervise

        supervise(settings, pool.send, events)
    except Exception as error:
        known = isinstance(error, GepError)
        with suppress(OSError):
            pool.send(Fatal(str(error) if known else f"Ray failed: {error!r}"))
    finally:
        _clean_up_and_exit(folder)


def _listen(pool: Connection, events: Events, folder: Path) -> NoReturn:
    """The pool's end closes however its process ends, and then this one follows at once."""
    try:
        while True:
            events.put(pool.recv())
    finally:
        _clean_up_and_exit(folder)


def _clean_up_and_exit(folder: Path) -> NoReturn:
    clear_away(os.getpid(), folder)
    os._exit(0)


def _connect(settings: PoolSettings, folder: Path) -> None:
    from cluster.ray_start import join, start_local

    if settings.address is None:
        start_local(settings.workers or 1, folder)
    else:
        join(settings.address)
    # Slurm signals every process of a job. The sweep answers for all, and then closes the pool.
    signal.signal(signal.SIGTERM, lambda *_: None)
