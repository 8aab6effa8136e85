"""How far MLflow is behind the ledger."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class TrackingLag:
    """What the tracker last reported."""

    store: str
    """The tracking URI, without its credentials."""
    tracked_runs: int
    waiting_runs: int
    problem: str | None
    """Why the last write failed, if it did."""


def tracking_lag(folder: Path) -> TrackingLag | None:
    """The lag of the store last written to, or None if no tracker has run on this folder."""
    return None
