import shlex

import pytest

from sweeps import load_tuned
from sweeps.sweep_file.loading import load_sweep
from sweeps.sweep_file.packing import write_inputs
from tests.sweeps.cli.in_process import gep, gep_json
from tests.sweeps.in_process import run_in_process
from tests.sweeps.test_ablation import KNOBS

SWEEP = """
evaluations = 30
algorithms = { ga = {}, mine.source = "knobs.py" }
tune = { scenarios = ["park-6"], runs = 8 }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my study")
    (folder / "knobs.py").write_text(KNOBS)
    run_in_process(folder, SWEEP)
    write_inputs(load_sweep(folder / "sweep.toml"), folder)
    (folder / "knobs.py").unlink()
    return folder


@pytest.mark.parametrize("names", [["ga"], ["mine"], ["ga", "mine"]])
def test_each_command_that_export_suggests_runs_its_set(folder, tmp_path, names):
    only = ["--algorithm", *names] if len(names) == 1 else []

    said = gep("export", folder, "--out", tmp_path / "a set.toml", *only).stdout

    commands = [
        line.partition("with: gep ")[2] for line in said.splitlines() if "with: gep" in line
    ]
    for name, command in zip(names, commands, strict=True):
        arguments = shlex.split(command.replace("SCENARIO", "park-6"))
        solved = gep_json(*arguments, "--evaluations", 30)
        assert solved["params"] == load_tuned(folder)[name].params
