"""Copies a sweep's ledger into MLflow, from a process of its own that alone imports MLflow.

A run goes from the ledger through `runs` (what MLflow should hold), `sync` (what the store lacks)
and `writers` (in parallel) to `mlflow_client`. `tracker` starts that process, `store` says which
store it feeds, and `lag` how far it has come.
"""

from sweeps.tracking.lag import TrackingLag, tracking_lag
from sweeps.tracking.tracker import Tracker, check_tracking, start_tracker

__all__ = ["Tracker", "TrackingLag", "check_tracking", "start_tracker", "tracking_lag"]
