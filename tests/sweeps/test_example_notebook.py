from pathlib import Path

import nbclient
import nbformat
import pytest

from gep_core import load_params
from sweeps import load_tuned

NOTEBOOK = Path(__file__).parents[2] / "examples/notebook/from-scenario-to-tuned-set.ipynb"


@pytest.mark.slow
def test_the_notebook_runs_from_a_scenario_to_a_tuned_set(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)

    nbclient.NotebookClient(notebook, timeout=600).execute(cwd=tmp_path)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    kinds = [kind for output in outputs for kind in output.get("data", {})]
    assert kinds.count("image/png") == 3
    assert kinds.count("text/html") >= 5
    assert "A feasible plan" in repr(outputs)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    tuned = load_params(tmp_path / "notebook-runs" / "tuned.toml")
    assert tuned == load_tuned(tmp_path / "notebook-runs")["hbmo"]
    assert tuned.helped
