"""Logical workers for `driver_ceiling`: hundreds of them sleep side by side in one Ray actor.

Two cores cannot start hundreds of processes. The dispatcher still keeps a record for each worker,
and makes a call through Ray for each run, which a stored result answers.
"""

import asyncio
import pickle
from functools import cache
from pathlib import Path
from types import SimpleNamespace

SLEEP_SECONDS = 0.25


class Sleeper:
    def __init__(self, folder: Path) -> None:
        self._result = (folder / "result").read_bytes()
        self._reference = (folder / "reference").read_bytes()

    async def introduce(self) -> tuple[str, str, str]:
        return "node", "this machine", "build"

    async def get_ready(self) -> None:
        pass

    async def progress(self) -> None:
        pass

    async def run_batch(self, works: list[bytes], *_: object) -> tuple[list[bytes], int]:
        await asyncio.sleep(SLEEP_SECONDS * len(works))
        answers = [self._result if pickle.loads(work) else self._reference for work in works]
        return answers, 0


def install(folder: str) -> None:
    """Called in the dispatcher's process before it starts Ray."""
    import ray

    from cluster import ray_start, supervisor

    @cache
    def sleeper() -> object:
        return ray.remote(enable_task_events=False)(Sleeper).remote(Path(folder))

    start_local = ray_start.start_local
    ray_start.start_local = lambda _, scratch: start_local(1, scratch)
    supervisor.remote_class = lambda: SimpleNamespace(
        options=lambda **_: SimpleNamespace(remote=sleeper)
    )
