import json
import shutil
import tarfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest

from tests.release.studies import copy_study, folders_with

RELEASES = folders_with("seeded_runs.json")
assert RELEASES, "no release's set is stored"


@dataclass(frozen=True)
class StoredSet:
    """A working copy of what one release wrote, with all of its inputs."""

    folder: Path

    def values(self, name):
        return json.loads((self.folder / f"{name}.json").read_text())

    def unpack(self, name, into):
        with tarfile.open(self.folder / f"{name}.tar.xz") as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)
            archive.extractall(into)
        return into / name


def for_each_stored(argument, names_in):
    """Runs a test for each release, and each of the names that `names_in` finds in its folder."""
    cases = [
        pytest.param(folder, name, id=f"{folder.name}-{name}")
        for folder in RELEASES
        for name in names_in(folder)
    ]
    return pytest.mark.parametrize(("release", argument), cases, indirect=["release"])


def pytest_generate_tests(metafunc):
    """A test that takes `release` runs for every release, unless it chooses its own."""
    marks = metafunc.definition.iter_markers("parametrize")
    if "release" in metafunc.fixturenames and not any("release" in m.args[0] for m in marks):
        metafunc.parametrize("release", RELEASES, indirect=True, ids=lambda folder: folder.name)


@pytest.fixture(scope="session")
def working_copy(tmp_path_factory):
    @cache
    def copy(folder):
        # A release in the making has only inputs so far, and borrows the newest set.
        stored = folder if folder in RELEASES else RELEASES[-1]
        target = shutil.copytree(stored, tmp_path_factory.mktemp("release") / folder.name)
        copy_study(folder, target)
        return StoredSet(target)

    return copy


@pytest.fixture
def release(request, working_copy, monkeypatch):
    """Stored commands and calls name their files relative to the set, so the test works there."""
    stored = working_copy(request.param)
    monkeypatch.chdir(stored.folder)
    return stored
