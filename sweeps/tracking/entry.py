from sweeps.tracking.runs import PARENT as PARENT  # MOVED
