"""Progress on standard error: a bar with time left on a terminal, and plain lines elsewhere."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn

from dashboards.escaping import printable
from dashboards.numbers import duration
from dashboards.terminal.streams import expendable

SECONDS_BETWEEN_LINES = 10.0
WARM_UP_SHARE, WARM_UP_SECONDS = 0.05, 180.0
"""Time left is estimated only after this share of the runs or this time, whichever comes first.

The first runs are not typical, since they may wait for the compiler.
"""


class TimeLeft:
    """Estimates the time left from the mean speed so far.

    Rich's own estimate uses recent progress only, which fails when a run lasts minutes.
    """

    def __init__(self, done_runs: int, now: float) -> None:
        self._first = self._latest = (done_runs, now)

    def seconds(self, done_runs: int, total_runs: int, now: float) -> float | None:
        if done_runs != self._latest[0]:
            self._latest = (done_runs, now)
        (first_runs, began), (_, latest) = self._first, self._latest
        if not first_runs < done_runs < total_runs:
            return None
        if done_runs - first_runs < WARM_UP_SHARE * total_runs and latest - began < WARM_UP_SECONDS:
            return None
        seconds_each = (latest - began) / (done_runs - first_runs)
        left = seconds_each * (total_runs - done_runs)
        return max(left - (now - latest), min(left, seconds_each))


class ProgressDisplay:
    def __init__(self, console: Console) -> None:
        self._console = console
        self.bar = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            TextColumn("{task.fields[figures]}"),
            console=console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
            disable=not console.is_interactive,
        )
        self._task: TaskID | None = None
        self._activity = ""
        self._line_due = 0.0
        self._started = time.monotonic()
        self._time_left = TimeLeft(0, self._started)

    def update(self, activity: str, done_runs: int, total_runs: int) -> None:
        """Shows the progress. A change of `activity` restarts the estimate of the time left."""
        if self._task is None or activity != self._activity:
            if self._task is not None:
                self.bar.remove_task(self._task)
            self._task = self.bar.add_task(activity, completed=done_runs, figures="")
            self._activity, self._line_due = activity, 0.0
            self._time_left = TimeLeft(done_runs, time.monotonic())
        self.bar.update(self._task, completed=done_runs, total=total_runs)
        figures = f"{done_runs:,} of {total_runs:,} runs"
        if seconds := self._time_left.seconds(done_runs, total_runs, time.monotonic()):
            figures += f", about {duration(seconds)} left"
        self.bar.update(self._task, figures=figures)
        if self.bar.disable and (now := time.monotonic()) >= self._line_due:
            self.say(f"{activity}: {figures}")
            # Lines get rarer as time passes, so that the log of a long sweep stays short.
            self._line_due = now + max(SECONDS_BETWEEN_LINES, (now - self._started) / 30)

    def say(self, message: str) -> None:
        """Prints a message above the progress bar."""
        self._console.print("\n".join(map(printable, message.split("\n"))), soft_wrap=True)


@contextmanager
def progress_display(*, quiet: bool = False) -> Iterator[ProgressDisplay]:
    file = sys.stderr and expendable(sys.stderr)
    console = Console(
        file=file, stderr=True, quiet=quiet, markup=False, emoji=False, highlight=False
    )
    display = ProgressDisplay(console)
    if display.bar.disable:
        yield display
        return
    with display.bar:
        yield display
