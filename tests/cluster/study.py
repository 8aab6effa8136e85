"""A small sweep whose algorithm leaves a mark for each run, and misbehaves when told to.

The test steers it through files in a control folder, which changes no result. That folder is the
test's own window on the workers; the sweep itself shares no disk with them.
"""

import json
from pathlib import Path
from typing import NamedTuple

from gep_core import load_scenario
from gep_core.io.scenario_file.writing import write_scenario
from tests.commands import comparable
from tests.sweeps.cli.in_process import gep_json

ROOT = Path(__file__).resolve().parents[2]
RUNS = 40
HOLD = 500
"""A pace at which no run ends until the test lets it."""

_ALGORITHM = """
import os, pathlib, socket, sys, time
from gep_core import Algorithm, Number

CONTROL = pathlib.Path({control!r})

def search(problem, params):
    seed = problem.rng.bit_generator.seed_seq.entropy
    with (CONTROL / "marks").open("a") as marks:
        marks.write(f"{{socket.gethostname()}} {{os.getpid()}} {{seed}} {{params['rate']!r}}\\n")
    began = time.monotonic()
    while time.monotonic() - began < float((CONTROL / "pace").read_text() or 0):
        time.sleep(0.01)
    for fault in CONTROL.glob("fault-*"):
        if fault.name in (f"fault-{{seed}}", "fault-all"):
            exec(fault.read_text())
    plan = problem.random_plan()
    score = problem.evaluate(plan)
    while True:
        moves = problem.rng.integers(-1, 2, plan.shape)
        other = problem.repair(plan + moves * (problem.rng.random(plan.shape) < params["rate"]))
        score, _, plan = min((score, 0, plan), (problem.evaluate(other), 1, other))

ALGORITHM = Algorithm("climb", search, (Number("rate", 0.9, (0, 1), (0.05, 1), "Share moved"),))
"""
_SWEEP = """
name = "{name}"
evaluations = 30
replica_timeout_seconds = {timeout_seconds}

[algorithms.climb]
source = "climb.py"

[tune]
scenarios = ["system.toml"]
runs = 20

[compare]
scenarios = ["system.toml"]
seeds = 10
"""

RAISE = "raise ValueError('no such luck')"
EXIT = "sys.exit(3)"
CRASH = "import ctypes; ctypes.string_at(0)"
HANG = "time.sleep(3600)"
HANG_HOLDING_THE_GIL = "import ctypes; ctypes.PyDLL(None).sleep(3600)"


class Mark(NamedTuple):
    host: str
    pid: int
    seed: int
    rate: float


class Study:
    def __init__(self, control):
        self.control = control
        self.reset()

    def reset(self):
        self.mend()
        self.forget_marks()
        self.pace(0)

    def write(self, folder, name="study", timeout_seconds=600):
        folder.mkdir(exist_ok=True)
        (folder / "climb.py").write_text(_ALGORITHM.format(control=str(self.control)))
        write_scenario(load_scenario("park-6"), self.control / "system.toml")
        (folder / "system.toml").write_text((self.control / "system.toml").read_text())
        (folder / "sweep.toml").write_text(
            _SWEEP.format(name=name, timeout_seconds=timeout_seconds)
        )
        return folder / "sweep.toml"

    def pace(self, seconds):
        """Each run lasts at least this long, those under way included."""
        (self.control / "pace.new").write_text(str(seconds))
        (self.control / "pace.new").replace(self.control / "pace")

    def spoil(self, seed, code):
        (self.control / f"fault-{seed}").write_text(code)

    def mend(self):
        for fault in self.control.glob("fault-*"):
            fault.unlink()

    def marks(self):
        lines = (self.control / "marks").read_text().split("\n")[:-1]
        fields = (line.split() for line in lines)
        return [Mark(host, int(pid), int(seed), float(rate)) for host, pid, seed, rate in fields]

    def hosts(self):
        return {mark.host for mark in self.marks()}

    def forget_marks(self):
        (self.control / "marks").write_text("")


def results(folder, host=None):
    """The rows of `gep results`, without what differs from one machine to the next.

    Give the host if the folder is on its own disk.
    """
    if host:
        rows = json.loads(host.run("gep", "results", folder, "--json").stdout)
    else:
        rows = gep_json("results", folder)
    return sorted(comparable(rows), key=lambda row: (row["id"], row["variant"]))


def assert_tracked_once(host, folder, tracking_uri):
    check = "from tests.mlflow_checks import assert_each_run_is_in_mlflow_once as check"
    script = f"{check}; check({str(folder)!r}, {tracking_uri!r})"
    host.run("python", "-c", script, PYTHONPATH=str(ROOT))
