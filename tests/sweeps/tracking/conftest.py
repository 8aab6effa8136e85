import shutil

import pytest

from tests.commands import gep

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
    """Made by the real command, and never changed: tests that write take a `folder`."""
    home = tmp_path_factory.mktemp("tracked")
    (home / "sweep.toml").write_text(SWEEP)
    gep("sweep", "sweep.toml", "--out", "out", cwd=home)
    return home / "out"


@pytest.fixture
def folder(finished_sweep, tmp_path):
    """A copy of the finished sweep that MLflow has not heard of."""
    tracking = shutil.ignore_patterns("mlflow.db*", "mlartifacts", "tracking")
    return shutil.copytree(finished_sweep, tmp_path / "out", ignore=tracking)
