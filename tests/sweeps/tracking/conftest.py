import shutil

import pytest

from sweeps import run_sweep
from sweeps.tracking.tracker import CLIENT_VARIABLE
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
def folder(finished_sweep, tmp_path):
    """A copy of the finished sweep that MLflow has not heard of."""
    tracking = shutil.ignore_patterns("mlflow.db*", "mlartifacts", "tracking")
    return shutil.copytree(finished_sweep, tmp_path / "out", ignore=tracking)
