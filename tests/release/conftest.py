import json
import shutil
import tarfile
from dataclasses import dataclass
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/seeded_runs.json"))
assert RELEASES, "no release's set is stored"


@dataclass(frozen=True)
class StoredSet:
    """A working copy of what one release wrote."""

    folder: Path

    def values(self, name):
        return json.loads((self.folder / f"{name}.json").read_text())

    def unpack(self, name, into):
        with tarfile.open(self.folder / f"{name}.tar.xz") as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)
            archive.extractall(into)
        return into / name


@pytest.fixture(scope="session", params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path_factory):
    copy = tmp_path_factory.mktemp("release") / request.param.name
    return StoredSet(shutil.copytree(request.param, copy))


@pytest.fixture(autouse=True)
def _work_in_the_set(request, monkeypatch):
    """Stored commands and calls name their files relative to the set."""
    if "release" in request.fixturenames:
        monkeypatch.chdir(request.getfixturevalue("release").folder)
