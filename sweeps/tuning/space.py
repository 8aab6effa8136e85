from sweeps.tuning.sampling import distributions as distributions  # MOVED
