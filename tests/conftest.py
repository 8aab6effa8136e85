import gc
import os
import re
import signal
from collections import Counter
from functools import cache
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
# The tests keep the cores busy by themselves, and each idle thread would spin for a while.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# As `gep` does: loading the libraries makes millions of objects that last.
gc.set_threshold(100_000)

# A shell ignores Ctrl-C in its background jobs, and the processes of the tests would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

pytest.register_assert_rewrite("tests.gep_core.binding_limits")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

TESTS = Path(__file__).parent
_SHARE_COSTLY_FIXTURES = ("release", "sweeps/report", "sweeps/tracking")
_LONGEST_FIRST = (
    *("cluster/test_cluster", "sweeps/tracking", "release", "cluster/test_laptop", "sweeps/report"),
    *("cluster/test_slurm", "sweeps/test_sweep_command", "cluster/test_pool"),
    *("sweeps/test_sweep_faults", "cluster/test_killed_driver", "sweeps/test_paper_example"),
    *("sweeps/test_real_system_example", "sweeps/test_example_notebook"),
)
_ALL_SLOW = re.compile(r"^pytestmark = \[?pytest\.mark\.slow\b", re.MULTILINE)


def pytest_ignore_collect(collection_path, config):
    """A file that holds only slow tests may take seconds to import, which the quick run saves."""
    if config.option.markexpr == "not slow" and collection_path.match("test_*.py"):
        return bool(_ALL_SLOW.search(collection_path.read_text(encoding="utf-8"))) or None
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Hands out the long groups first, so that the processes end together."""
    groups = {item: _group(item.path) for item in items}
    slow_tests = Counter(groups[item] for item in items if item.get_closest_marker("slow"))
    places = {group: place for place, group in enumerate(_LONGEST_FIRST)}

    def order(item):
        group = groups[item]
        return places.get(group, len(places)), -slow_tests[group], group

    items.sort(key=order)
    for item in items:
        item.add_marker(pytest.mark.xdist_group(groups[item].replace("/", ".")))


def pytest_collection_finish():
    gc.freeze()


@cache
def _group(file):
    """The tests that stay in one process, so that their fixtures are made once."""
    name = file.relative_to(TESTS).with_suffix("").as_posix()
    return next((home for home in _SHARE_COSTLY_FIXTURES if name.startswith(f"{home}/")), name)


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
