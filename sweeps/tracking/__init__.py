"""Projects a sweep's ledger into MLflow, from a process of its own.

Importing this package does not import MLflow: only the tracker's process pays for that.
"""

from sweeps.tracking.progress import TrackingLag, tracking_lag
from sweeps.tracking.tracker import Tracker, start_tracker

__all__ = ["Tracker", "TrackingLag", "start_tracker", "tracking_lag"]
