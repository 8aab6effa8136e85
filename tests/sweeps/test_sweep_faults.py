"""Users' algorithms that fail, and a disk that fills, with real processes."""

import os
import subprocess
import sys
from contextlib import suppress

import pytest

from gep_core import GepError
from sweeps.run import require_complete
from tests import commands
from tests.commands import start_gep, wait_for_runs
from tests.conftest import skip_unless
from tests.mlflow_checks import assert_each_run_is_in_mlflow_once
from tests.sweeps.cli.in_process import gep, gep_json
from tests.sweeps.in_process import findings, run_in_process, write_sweep

pytestmark = pytest.mark.slow

SECRET = "correct-horse-battery"

FICKLE = """
import os

from gep_core import Algorithm, Number


def search(problem, params):
    if problem.rng.random() < float(os.environ.get("FAILING_SHARE", 0)):
        raise RuntimeError("no licence for " + os.environ.get("MLFLOW_TRACKING_PASSWORD", "you"))
    for _ in range(params["tries"]):
        problem.evaluate(problem.random_plan())


ALGORITHM = Algorithm("fickle", search, (Number("tries", 5, (1, 100), (1, 100), "Plans drawn"),))
"""

SWEEP = """
evaluations = 100
algorithms.mine.source = "fickle.py"
tune = { scenarios = ["park-6"], runs = 16 }
compare = { scenarios = ["park-6"], seeds = 6 }
"""


def write_study(folder, text=SWEEP):
    write_sweep(folder, FICKLE, "fickle.py")
    return write_sweep(folder, text)


def test_failed_runs_are_recorded_without_secrets_and_a_resume_mends_them(tmp_path):
    command = ("sweep", write_study(tmp_path), "--out", tmp_path / "out", "--workers", 1)
    variables = {"FAILING_SHARE": "0.3", "MLFLOW_TRACKING_PASSWORD": SECRET}
    first = commands.gep(*command, env=variables)
    failures = [row["failure"] for row in gep_json("results", tmp_path / "out") if row["failure"]]
    assert 0 < len(failures) < 28
    assert f"{len(failures)} of 28 runs failed" in first.stderr
    assert all("RuntimeError: no licence for ***" in failure["cause"] for failure in failures)
    assert SECRET not in first.stdout + first.stderr
    files = [path for path in (tmp_path / "out").rglob("*") if path.is_file()]
    assert [path for path in files if SECRET.encode() in path.read_bytes()] == []

    with pytest.raises(GepError, match=f"{len(failures)} runs failed"):
        require_complete(tmp_path / "out")
    assert "that failed to be tried again" in gep(*command, "--strict").stderr
    write_study(tmp_path / "unbroken")
    run_in_process(tmp_path / "unbroken", SWEEP)
    assert findings(tmp_path / "out") == findings(tmp_path / "unbroken")
    assert_each_run_is_in_mlflow_once(tmp_path / "out")

    row = findings(tmp_path / "out")["rows"][-1]
    (copy,) = (tmp_path / "out" / "inputs").rglob("fickle.py")
    options = ["--algorithm", copy, "--params", tmp_path / "out" / "tuned.toml"]
    again = gep_json("solve", "park-6", *options, "--seed", row["seed"], "--evaluations", 100)
    assert (row["variant"], row["cost"]) == ("tuned", again["cost"])


def test_edit_to_a_users_algorithm_changes_every_run_id(tmp_path):
    write_study(tmp_path)
    run_in_process(tmp_path, SWEEP)
    before = {row["id"] for row in findings(tmp_path)["rows"]}
    write_sweep(tmp_path, FICKLE.replace("Plans drawn", "Plans tried"), "fickle.py")
    run_in_process(tmp_path, SWEEP)
    assert not before & {row["id"] for row in findings(tmp_path)["rows"]}


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", disk]
    may_mount = sys.platform == "linux" and os.geteuid() == 0
    skip_unless(may_mount and subprocess.run(mount).returncode == 0, "needs root, to mount a disk")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def fill(file):
    with file.open("ab", buffering=0) as filler, suppress(OSError):
        while filler.write(bytes(65536)):
            pass


def test_full_disk_stops_the_sweep_with_a_whole_ledger_and_it_resumes(small_disk, tmp_path):
    text = 'evaluations = 3000\nalgorithms.ga = {}\ntune = { scenarios = ["park-6"], runs = 100 }'
    command = ("sweep", write_sweep(tmp_path, text), "--out", small_disk / "out", "--workers", 1)
    with start_gep(*command) as driver:
        wait_for_runs(small_disk / "out", 3, driver)
        fill(small_disk / "filler")
        _, stderr = driver.communicate(timeout=120)
    assert driver.returncode == 1, stderr
    assert "is full" in stderr
    assert "same command" in stderr
    assert "Traceback" not in stderr

    fill(small_disk / "filler")
    kept = gep_json("results", small_disk / "out")
    assert 3 <= len(kept) < 100
    assert "is full" in commands.gep(*command, expect=1).stderr

    (small_disk / "filler").unlink()
    gep(*command)
    resumed = gep_json("results", small_disk / "out")
    assert all(row in resumed for row in kept)
    run_in_process(tmp_path, text)
    assert findings(small_disk / "out") == findings(tmp_path)
    assert_each_run_is_in_mlflow_once(small_disk / "out")
