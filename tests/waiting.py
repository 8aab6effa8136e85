"""Waiting for other processes, without taking the cores from them."""

import os
import time

_SHORTEST_PAUSE_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 2.0


def wait_until(condition, seconds=180):
    """A condition that is costly to check, such as one that runs a command, is checked seldom."""
    deadline = time.monotonic() + seconds
    while True:
        began = _cpu_seconds()
        if value := condition():
            return value
        assert time.monotonic() < deadline, f"waited {seconds} s in vain"
        pause = 5 * (_cpu_seconds() - began)
        time.sleep(min(max(pause, _SHORTEST_PAUSE_SECONDS), _LONGEST_PAUSE_SECONDS))


def _cpu_seconds():
    """Of this thread, and of the commands that have ended."""
    times = os.times()
    return time.thread_time() + times.children_user + times.children_system
