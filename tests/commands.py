"""Runs the real `gep` command, as a user would."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from gep_core.errors import InputError
from sweeps.ledger import open_ledger

GEP = str(Path(sys.executable).with_name("gep"))

SMALL_SWEEP = """\
name = "small"
seed = 1
evaluations = 600

[algorithms.hbmo]
[algorithms.ga]

[tune]
scenarios = ["park-6"]
runs = 30

[compare]
scenarios = ["park-6", "hejrati-6"]
seeds = 3
"""


def start_gep(*arguments, cwd=None, env=None, prefix=(), **options):
    """`env` adds to this process's variables. The command leads a process group of its own."""
    defaults = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "start_new_session": True}
    return subprocess.Popen(
        [*map(str, prefix), GEP, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        text=True,
        **defaults | options,
    )


def gep(*arguments, expect=0, timeout=240, **options):
    """Runs the command to its end, and checks its exit status and that it shows no traceback."""
    with start_gep(*arguments, **options) as process:
        try:
            stdout, stderr = process.communicate(timeout=timeout)
        finally:
            process.kill()
    assert process.returncode == expect, f"exit {process.returncode}\n{stdout}\n{stderr}"
    assert "Traceback (most recent call last)" not in stderr, stderr
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def gep_json(*arguments, **options):
    return json.loads(gep(*arguments, "--json", **options).stdout)


def wait_for_runs(folder, count, process=None, timeout=180):
    """Waits until the sweep in `folder` lists so many runs. Fails if `process` ends first."""
    deadline = time.monotonic() + timeout
    while time.monotonic() < deadline:
        has_ended = process is not None and process.poll() is not None
        try:
            with open_ledger(folder) as view:
                if view.run_count() >= count:
                    return
        except InputError:
            pass
        assert not has_ended, process.communicate()
        time.sleep(0.05)
    raise AssertionError(f"{folder} did not reach {count} runs in {timeout} s")


def comparable(rows):
    """The rows of `gep results --json` without what differs between equal sweeps."""
    return [{key: value for key, value in row.items() if key != "cpu_seconds"} for row in rows]
