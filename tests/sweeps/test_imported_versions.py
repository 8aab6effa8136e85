from importlib.metadata import version

import pytest

from sweeps.sweep_file.changes import describe_changes
from sweeps.sweep_file.loading import load_sweep
from tests.sweeps.in_process import write_sweep

SWEEP = """
algorithms.own = { source = "own.py", files = ["moves.py"] }
compare.scenarios = ["park-6"]
"""


@pytest.mark.slow
def test_a_sweep_records_the_packages_that_an_algorithm_and_its_helpers_import(tmp_path):
    (tmp_path / "moves.py").write_text("def later():\n    from yaml import safe_load")
    (tmp_path / "own.py").write_text(
        "import json, moves, tomli_w\nfrom gep_core import Algorithm\nOWN = Algorithm('own', print)"
    )

    record = load_sweep(write_sweep(tmp_path, SWEEP)).record

    assert record.versions["PyYAML"] == version("PyYAML")
    assert record.versions["tomli_w"] == version("tomli_w")
    assert not record.versions.keys() & {"json", "moves"}
    earlier = record.model_copy(update={"versions": record.versions | {"PyYAML": "1"}})
    del earlier.versions["tomli_w"]
    assert describe_changes(earlier, record) == [
        f"PyYAML changed from '1' to {version('PyYAML')!r}"
    ]
