import shutil
import subprocess
import sys

import pytest

from gep_core import load_scenario
from tests.sweeps.in_process import findings, run_in_process

pytestmark = pytest.mark.slow


def test_the_investment_scenario_differs_from_the_papers_system_in_its_objective_alone(
    pytestconfig,
):
    investment = load_scenario(pytestconfig.rootpath / "examples/paper/hejrati-6-investment.toml")
    total = load_scenario("hejrati-6")
    differences = {"name": True, "description": True, "costs": {"objective"}}
    assert investment.costs.objective == "investment"
    assert investment.model_dump(exclude=differences) == total.model_dump(exclude=differences)


def test_every_run_of_the_papers_experiment_ends_at_the_optimum(pytestconfig, tmp_path):
    example, folder, figure = (
        pytestconfig.rootpath / "examples/paper",
        tmp_path / "runs",
        tmp_path / "a.png",
    )
    shutil.copytree(example, folder)
    run_in_process(folder, (example / "sweep.toml").read_text())
    runs = findings(folder)["rows"]
    assert len(runs) == 2 * 2 * 20
    assert {run["stopped_by"] for run in runs} == {"generations"}
    assert max(abs(run["gap"]) for run in runs) < 1e-9

    subprocess.run([sys.executable, example / "figure.py", folder, figure], check=True)
    assert figure.read_bytes().startswith(b"\x89PNG")
