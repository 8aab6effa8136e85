from sweeps.tracking.lag import TrackerFiles as TrackerFiles  # MOVED
