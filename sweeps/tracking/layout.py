from sweeps.tracking.runs import replica_run as replica_entry  # noqa: F401  # MOVED
