"""Copies a sweep's ledger into an MLflow store, from a separate process: the *tracker*.

`runs`, `groups` and `descriptions` say what MLflow should hold. `sync` and `contents` work out what
the store lacks. A `writer` then writes that, either in bulk (`mlflow_internals`) or through
MLflow's client (`client_pool` and `mlflow_client`).

`tracker` starts the process, `store` chooses the store, and `lag` says how far behind it is.
"""

from sweeps.tracking.lag import TrackingLag, tracking_lag
from sweeps.tracking.tracker import Tracker, check_tracking, start_tracker

__all__ = ["Tracker", "TrackingLag", "check_tracking", "start_tracker", "tracking_lag"]
