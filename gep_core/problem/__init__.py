"""The planning model: what a plan costs, and whether it keeps its limits.

`stage_cost` is what every search and the exact solver call. `simulation` is its plain version,
from which `evaluation` prices a whole plan.
"""

MODEL_VERSION = "1"
"""Stored with every run and optimum. It changes whenever a scenario would be priced otherwise."""
