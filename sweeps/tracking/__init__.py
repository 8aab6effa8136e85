"""Projects a sweep's ledger into MLflow, from a process of its own.

Importing this package does not import MLflow: only the tracker's process pays for that.
"""

from sweeps.tracking.progress import TrackingLag, tracking_lag
from sweeps.tracking.tracker import Tracker, check_tracking, start_tracker

__all__ = ["Tracker", "TrackingLag", "check_tracking", "start_tracker", "tracking_lag"]
