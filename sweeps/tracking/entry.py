from sweeps.tracking.runs import PARENT as PARENT  # MOVED
from sweeps.tracking.runs import MlflowRun as Entry  # noqa: F401  # MOVED
