from pathlib import Path
from typing import NamedTuple

import pytest

from tests.cluster.hosts import need_hosts, open_network
from tests.cluster.study import RUNS, Study, results
from tests.sweeps.in_process import run_in_process


class Unbroken(NamedTuple):
    rows: list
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
    """The study computed in this process, without Ray: what every other way must equal."""
    folder = tmp_path_factory.mktemp("unbroken")
    _study.reset()
    run_in_process(folder, _study.write(folder).read_text())
    rows = results(folder)
    assert len(rows) == RUNS
    return Unbroken(rows, folder)
