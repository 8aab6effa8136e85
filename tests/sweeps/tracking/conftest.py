import shutil

import pytest

from sweeps import run_sweep
from sweeps.tracking.tracker import CLIENT_VARIABLE, WRITERS_VARIABLE
from tests.sweeps.report.ledgers import swept

SWEEP = """
name = "tracked"
evaluations = 2000

[algorithms.hbmo]
[algorithms.ga]

[tune]
scenarios = ["park-6"]
runs = 8

[compare]
scenarios = ["park-6", "park-14"]
seeds = 3
"""
SMALL_SWEEP = """
name = "tracked"
evaluations = 200
algorithms.ga = {}
tune = { scenarios = ["park-6"], runs = 4 }
compare = { scenarios = ["park-6"], seeds = 3 }
"""


@pytest.fixture(scope="session")
def finished_sweep(tmp_path_factory):
    """Never changed: tests that write take a `folder`. Its runs are made without Ray."""
    out = swept(tmp_path_factory.mktemp("tracked") / "out", SWEEP)
    return run_sweep(out / "study.toml", out, strict=True, quiet=True)


@pytest.fixture(params=["bulk", "client"])
def way(request, monkeypatch):
    """Each way in which the folder's own store can be written."""
    if request.param == "client":
        monkeypatch.setenv(CLIENT_VARIABLE, "1")
    return request.param


@pytest.fixture
def one_writer(monkeypatch):
    """Each further one is a process that takes a second to connect."""
    monkeypatch.setenv(WRITERS_VARIABLE, "1")


@pytest.fixture
def folder(finished_sweep, tmp_path):
    """A copy of the finished sweep that MLflow has not heard of."""
    return untracked_copy(finished_sweep, tmp_path / "out")


@pytest.fixture
def small_folder(tmp_path):
    """A few runs of each kind and no report, for tests in which the amount does not matter."""
    return swept(tmp_path / "out", SMALL_SWEEP)


def untracked_copy(sweep, copy):
    tracking = shutil.ignore_patterns("mlflow.db*", "mlartifacts", "tracking")
    return shutil.copytree(sweep, copy, ignore=tracking)
