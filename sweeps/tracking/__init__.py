"""Copies a sweep's ledger into MLflow, from a process of its own.

A run goes from the ledger through `runs` and `groups` (what MLflow should hold), `sync` and
`contents` (what the store lacks) to a `writer`: in bulk by `mlflow_internals`, or else by
`client_pool` and `mlflow_client`. `tracker` starts that process, `store` says which store it
feeds, and `lag` how far it has come.
"""

from sweeps.tracking.lag import TrackingLag, tracking_lag
from sweeps.tracking.tracker import Tracker, check_tracking, start_tracker

__all__ = ["Tracker", "TrackingLag", "check_tracking", "start_tracker", "tracking_lag"]
