"""The commands without the names that Python lacks on Windows. The libraries still see them."""

import os
import subprocess
import sys

import pytest

from tests.sweeps.cli.in_process import gep
from tests.sweeps.in_process import run_in_process

SITE = """
import builtins, os, signal, sys, time

def is_ours(frame):
    package = frame.f_globals.get("__package__") or ""
    return package.partition(".")[0] in ("gep_core", "sweeps", "cluster", "dashboards")

def hide(module, names):
    hidden = {name: vars(module)[name] for name in names.split() if name in vars(module)}

    class Hiding(type(module)):
        def __getattribute__(self, name):
            if name in hidden and is_ours(sys._getframe(1)):
                raise AttributeError(name)
            return super().__getattribute__(name)

    module.__class__ = Hiding

def import_on_windows(name, *rest, real=__import__, **options):
    if name in ("fcntl", "resource", "pwd", "grp", "termios", "pty") and is_ours(sys._getframe(1)):
        raise ModuleNotFoundError(name)
    return real(name, *rest, **options)

hide(os, "fork register_at_fork getuid geteuid getsid setsid getpgid killpg sched_getaffinity")
hide(os, "nice uname sysconf statvfs chown mkfifo getloadavg")
hide(signal, "SIGHUP SIGKILL SIGPIPE SIGQUIT SIGALRM SIGCHLD SIGUSR1 alarm setitimer")
hide(time, "clock_gettime tzset")
builtins.__import__ = import_on_windows
"""
COMMANDS = """
import sys
from sweeps.cli import main

for command in sys.argv[1:]:
    sys.argv = ["gep", *command.split()]
    try:
        main()
    except SystemExit as ending:
        print("Exit status:", ending.code)
"""


@pytest.mark.slow
def test_commands_that_need_no_ray_use_nothing_of_unix_and_a_sweep_names_wsl(tmp_path):
    sweep = "algorithms.ga = {}\nevaluations = 20\ntune = { scenarios = ['park-6'], runs = 4 }"
    run_in_process(tmp_path / "runs", sweep)
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(SITE)
    commands = [
        *("init study", "list", "check study/sweep.toml", "solve park-6 --evaluations 50"),
        *("status runs", "results runs", "report runs", "export runs --out tuned.toml"),
        *("sync runs", "demo"),
    ]

    done = subprocess.run(
        [sys.executable, "-c", COMMANDS, *commands],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
    )

    statuses = [line[-1] for line in done.stdout.splitlines() if line.startswith("Exit status:")]
    assert statuses == ["0"] * (len(commands) - 1) + ["1"], done.stderr
    assert "WSL" in done.stderr


def test_sweep_on_windows_is_refused_before_it_makes_its_folder(tmp_path, monkeypatch):
    monkeypatch.delattr("signal.SIGHUP")
    assert "install gep-sweep in WSL" in gep("demo", cwd=tmp_path, expect=1).stderr
    assert list(tmp_path.iterdir()) == []
