import os
import signal

import pytest
from hypothesis import settings

from tests.references import shared_folder

# A developer's own tracking server must never receive the tests' runs.
for variable in [name for name in os.environ if name.startswith("MLFLOW_TRACKING_")]:
    del os.environ[variable]
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")

# A shell ignores Ctrl-C in its background jobs, and the processes of the tests would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process takes the cluster's tests, which mostly wait, and the other takes the rest."""
    for item in items:
        is_cluster = item.nodeid.startswith("tests/cluster/")
        item.add_marker(pytest.mark.xdist_group("cluster" if is_cluster else "rest"))


def skip_unless(condition, reason):
    """Skips a test that cannot run here, except in CI, where everything must run."""
    if condition:
        return
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared():
    """The folder of public data beside the checkout."""
    return shared_folder()
