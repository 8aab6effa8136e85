"""A folder that a driver on another host is writing, as on a cluster's shared disk."""

import shutil
import socket
import sqlite3
import time
from contextlib import closing, contextmanager

import pytest

from gep_core import InputError
from sweeps.ledger import lock, open_ledger
from sweeps.ledger.lock import LOCK_FILE, MARK_FILE, hold_folder, read_mark
from tests.sweeps.cli.in_process import gep_json
from tests.sweeps.in_process import run_in_process

SWEEP = 'evaluations = 50\nalgorithms.ga = {}\ncompare = { scenarios = ["park-6"], seeds = 10 }'


@contextmanager
def held_by_another_host(folder):
    """Its lock does not reach this host."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "gethostname", lambda: "compute-node-7")
        with hold_folder(folder):
            patch.undo()
            (folder / LOCK_FILE).unlink()
            yield


@pytest.fixture
def folder(tmp_path):
    run_in_process(tmp_path, SWEEP, stop_after=5)
    return tmp_path


def test_status_reads_the_log_too_without_opening_the_ledger_or_keeping_a_name(
    folder, tmp_path_factory
):
    shared = tmp_path_factory.mktemp("shared")
    with closing(sqlite3.connect(folder / "ledger.db")) as writer:
        writer.execute("DELETE FROM runs WHERE sequence = 1")
        writer.commit()
        for name in ("ledger.db", "ledger.db-wal"):
            shutil.copyfile(folder / name, shared / name)

    with held_by_another_host(shared):
        status = gep_json("status", shared)
        assert b"compute-node" not in (shared / MARK_FILE).read_bytes()

    assert (status["state"], status["done_runs"]) == ("running", 3)
    assert not (shared / "ledger.db-shm").exists()


def test_second_driver_is_refused_until_the_first_has_died(folder, monkeypatch):
    monkeypatch.setattr(lock, "RENEWAL_SECONDS", 0.2)
    with held_by_another_host(folder):
        left_behind = (folder / MARK_FILE).read_bytes()
        with pytest.raises(InputError, match="already running"), hold_folder(folder):
            pass
    (folder / MARK_FILE).write_bytes(left_behind)

    with hold_folder(folder):
        assert not read_mark(folder).is_from_elsewhere


def test_status_gives_the_time_left_when_runs_end_only_every_ten_minutes(folder, monkeypatch):
    began = time.time() + 1
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: began)
        with hold_folder(folder), closing(sqlite3.connect(folder / "ledger.db")) as ledger:
            ledger.execute("UPDATE replicas SET finished_at = ? + 600 * rowid", (began,))
            ledger.commit()
            patch.setattr(time, "time", lambda: began + 2_700)
            with open_ledger(folder) as view:
                assert view.runs_per_second() == pytest.approx(1 / 600)
            assert gep_json("status", folder)["seconds_left"] == pytest.approx(6 * 600)
