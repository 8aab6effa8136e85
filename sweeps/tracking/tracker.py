"""The driver's handle on the tracker's process."""

from collections.abc import Callable
from pathlib import Path
from typing import Self

from sweeps.tracking.progress import TrackingLag


class Tracker:
    """A running tracker. Leaving its `with` block ends the process within seconds."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Stops the tracker without waiting for it to catch up."""

    def finish(self, on_progress: Callable[[TrackingLag], None] | None = None) -> str | None:
        """Waits until MLflow holds the whole ledger and the sweep's files.

        Returns None, or a message for the user if the store could not be brought up to date.
        """
        return None


def start_tracker(folder: Path, tracking_uri: str | None = None) -> Tracker:
    """Starts to follow the ledger in `folder`, and returns at once."""
    return Tracker()
