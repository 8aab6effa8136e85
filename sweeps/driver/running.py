from sweeps.run import run_sweep as run_sweep  # MOVED
