import shutil
import sqlite3
from contextlib import closing
from zipfile import ZipFile

import pytest

from cluster.jobs import open_job_server
from gep_core.errors import GepError, InputError, InputWarning
from sweeps import run_sweep
from sweeps.detached import archive_job, sweep_job
from sweeps.detached.archive_job import write_archive
from sweeps.detached.fetching import move_into_place
from sweeps.detached.request import JobRequest
from sweeps.folder import file_names
from sweeps.ledger import open_ledger
from sweeps.report import remove_report
from tests.cluster.study import RUNS

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def finished(unbroken, tmp_path_factory):
    """With its report, its tables and its MLflow store."""
    out = shutil.copytree(unbroken.folder, tmp_path_factory.mktemp("finished") / "out")
    return run_sweep(unbroken.folder / "sweep.toml", out, strict=True, quiet=True)


@pytest.fixture
def folders(finished, tmp_path):
    """A fetched copy, and an earlier one that it is to replace."""
    write_archive(finished, tmp_path / "sweep.zip")
    with ZipFile(tmp_path / "sweep.zip") as archive:
        archive.extractall(tmp_path / "copy")
    return tmp_path / "copy", shutil.copytree(finished, tmp_path / "earlier")


def alter(folder, statement):
    with closing(sqlite3.connect(folder / "ledger.db")) as ledger, ledger:
        ledger.execute(statement)


def test_refreshing_a_copy_brings_new_runs_and_keeps_the_users_own_files(folders, finished):
    copy, earlier = folders
    alter(earlier, "DELETE FROM runs WHERE phase = 'compare'")
    (earlier / "notes.txt").write_text("mine")
    (earlier / "results.csv").write_text("edited")
    (copy / "report" / "theirs.csv").write_text("theirs")

    with pytest.warns(InputWarning, match="results.csv"):
        move_into_place(copy, earlier)

    with open_ledger(earlier) as ledger:
        assert ledger.run_count() == RUNS
    assert (earlier / "notes.txt").read_text() == "mine"
    assert file_names(earlier / "kept") == ["1/results.csv"]
    assert (earlier / "kept/1/results.csv").read_text() == "edited"
    assert (earlier / "results.csv").read_bytes() == (finished / "results.csv").read_bytes()
    remove_report(earlier)
    assert file_names(earlier / "report") == ["theirs.csv"]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("UPDATE sweep SET id = 'another'", "holds a different sweep"),
        ("DELETE FROM runs WHERE phase = 'compare'", "runs that the sweep on the cluster does not"),
    ],
)
def test_copy_never_replaces_runs_that_it_lacks(folders, statement, message):
    copy, earlier = folders
    alter(copy, statement)
    before = (earlier / "ledger.db").read_bytes()

    with pytest.raises(InputError, match=message):
        move_into_place(copy, earlier)

    assert (earlier / "ledger.db").read_bytes() == before


@pytest.mark.parametrize(("given", "name"), [("~/runs", "runs"), ("~old", "~old")])
def test_jobs_expand_the_home_folder_but_not_a_name_that_begins_with_a_tilde(
    given, name, tmp_path, monkeypatch
):
    commands, request = [], JobRequest(job_id="job", folder=given)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.execv", lambda _, command: commands.append(command))
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(archive_job, "served_folder", lambda: tmp_path)

    request.write(tmp_path)
    sweep_job.main()
    assert f"--out={tmp_path / name}" in commands[0]

    request.write(tmp_path)
    with pytest.raises(GepError, match=f"{name} on the cluster holds no sweep"):
        archive_job.main()


@pytest.mark.parametrize("address", ["head:6379", "ray://head:10001", "http://me:sesame@head"])
def test_address_that_is_not_a_job_servers_is_refused_without_its_password(address):
    with pytest.raises(InputError, match="http://head:8265") as refusal, open_job_server(address):
        pass
    assert "sesame" not in str(refusal.value)
