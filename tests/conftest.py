import os
import signal
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

from tests.references import shared_folder

# A developer's own tracking server must never receive the tests' runs.
for variable in [name for name in os.environ if name.startswith("MLFLOW_TRACKING_")]:
    del os.environ[variable]
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
# A failure that no command explains then shows as a traceback, which the tests refuse.
os.environ["GEP_TRACEBACK"] = "1"

# A shell ignores Ctrl-C in its background jobs, and the processes of the tests would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Hands out the groups with the most slow tests first, so that the processes end together."""
    groups = {item: _group(item.path) for item in items}
    slow_tests = Counter(groups[item] for item in items if item.get_closest_marker("slow"))
    items.sort(key=lambda item: (-slow_tests[groups[item]], groups[item]))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(groups[item]))


def _group(file):
    """Tests that share fixtures share a process: a folder with a conftest.py, or else one file."""
    tests = Path(__file__).parent
    folders = (folder for folder in file.parents if tests in folder.parents)
    home = next((folder for folder in folders if (folder / "conftest.py").exists()), file)
    return home.relative_to(tests).with_suffix("").as_posix().replace("/", ".")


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
