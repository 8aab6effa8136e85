import time
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.cluster.hosts import need_hosts, open_network
from tests.cluster.study import RUNS, Study, results


class Unbroken(NamedTuple):
    rows: list
    seconds: float
    folder: Path


@pytest.fixture(scope="session")
def _study(tmp_path_factory):
    return Study(tmp_path_factory.mktemp("control"))


@pytest.fixture
def study(_study):
    _study.reset()
    return _study


@pytest.fixture
def laptop():
    """A host with an outward address and no route out."""
    need_hosts()
    with open_network("laptop") as network:
        yield network.add("laptop")


@pytest.fixture(scope="session")
def unbroken(_study, tmp_path_factory):
    """The study on a laptop with nothing going wrong: what every other way must equal."""
    need_hosts()
    folder = tmp_path_factory.mktemp("unbroken")
    _study.reset()
    with open_network("laptop") as network:
        host = network.add("laptop")
        began = time.monotonic()
        host.run("gep", "sweep", _study.write(folder), "--out", folder / "out")
        seconds = time.monotonic() - began
        rows = results(host, folder / "out")
    assert len(rows) == RUNS
    return Unbroken(rows, seconds, folder / "out")
