"""The dispatcher: a child process of the sweep that makes all of the pool's calls to Ray.

Ray is kept out of the sweep's own process because it reads its settings at import, takes over
signals, and ends the process that it is in when the head node dies. A separate process can also
start Ray while the sweep loads, give the actors work while the sweep is busy, and clean up after a
sweep that was killed.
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

from cluster.machine import clear_away, lack_of_room
from cluster.messages import Events, Fatal, PoolSettings
from gep_core.errors import GepError


def main() -> NoReturn:
    """The dispatcher's entry point. argv[1] is the descriptor of its socket to the pool.

    argv[2] is a scratch folder, which it removes when it exits. That is its working folder too, but
    `Path.cwd` follows links, and may give a path that is too long for Ray's sockets.
    """
    gc.set_threshold(20_000)  # Collecting garbage less often imports Ray a tenth faster.
    folder = Path(sys.argv[2])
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
        text = str(error) if isinstance(error, GepError) else f"Ray failed: {error!r}"
        with suppress(OSError):
            pool.send(Fatal(lack_of_room(folder.parent) or text))
    finally:
        _clean_up_and_exit(folder)


def _listen(pool: Connection, events: Events, folder: Path) -> NoReturn:
    """Queues the pool's messages, and ends this process when the socket closes.

    The socket closes however the sweep ends, even by SIGKILL.
    """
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
    # Slurm sends SIGTERM to every process of a job. This one ignores it: the sweep handles the
    # signal, and then closes the pool.
    signal.signal(signal.SIGTERM, lambda *_: None)
