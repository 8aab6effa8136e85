"""The dispatcher's loop: serve events for a second, then look over the cluster and the crew."""

import time
from collections.abc import Callable
from functools import partial
from queue import Empty
from typing import NoReturn

import psutil
import ray

from cluster.crew import Crew
from cluster.demand import Demand
from cluster.messages import Events, Heartbeat, Order, Report, Settings
from gep_core.errors import GepError

_ROUND_SECONDS = 1.0


def dispatch(settings: Settings, report: Callable[[Report], None], events: Events) -> NoReturn:
    is_local = settings.address is None
    crew = Crew(report, events.put, checks_builds=not is_local)
    actor_count = (
        partial(_while_ray_lives, settings.workers or 1, _local_servers())
        if is_local
        else Demand(crew, settings.workers, report).actor_count
    )
    _serve(crew, events, seconds=0.01)
    while True:
        crew.resize(actor_count())
        report(Heartbeat(crew.count("up")))
        _serve(crew, events, _ROUND_SECONDS)
        # Counting rounds, not reading the clock: time spent suspended is not time spent hanging.
        for worker in list(crew.workers):
            worker.watch(_ROUND_SECONDS, settings.timeout_seconds)


def _local_servers() -> list[psutil.Process]:
    children = psutil.Process().children()
    return [child for child in children if child.name() in ("gcs_server", "raylet")]


def _while_ray_lives(cores: int, servers: list[psutil.Process]) -> int:
    """Ray's own health checks take 20 s to notice that one of its processes has ended."""
    has_ended = any(not one.is_running() or one.status() == psutil.STATUS_ZOMBIE for one in servers)
    if has_ended or not any(node["Alive"] for node in ray.nodes()):
        raise GepError("The local Ray has stopped.")
    return cores


def _serve(crew: Crew, events: Events, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while (remaining := deadline - time.monotonic()) > 0:
        crew.feed()
        try:
            event = events.get(timeout=remaining)
        except Empty:
            return
        if isinstance(event, Order):
            crew.backlog.add(event)
        else:
            event()
