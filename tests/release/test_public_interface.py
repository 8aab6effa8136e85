import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from gep_core import load_params
from tests.commands import gep, gep_json
from tests.release.comparing import assert_holds

ROOT = Path(__file__).parents[2]
PACKAGES = ("gep_core", "gep_core.exact", "gep_core.testing", "sweeps")


def names_on_the_page(package):
    """Those in the first column of the table under the package's heading."""
    section = (ROOT / "docs/api.md").read_text().split(f"\n## `{package}`\n")[1].split("\n## ")[0]
    return re.findall(r"^\| `(\w+)[`(]", section, re.MULTILINE)


@pytest.mark.parametrize("package", PACKAGES)
def test_page_lists_exactly_the_names_that_a_package_exports(package):
    module = import_module(package)
    assert sorted(names_on_the_page(package)) == sorted(module.__all__)
    assert all(hasattr(module, name) for name in module.__all__)


def test_docs_and_examples_import_only_public_names():
    files = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/*.py")]
    pattern = r"^from ((?:gep_core|sweeps|cluster|dashboards)\S*) import ([\w, ]+)"
    imports = [found for file in files for found in re.findall(pattern, file.read_text(), re.M)]
    assert imports
    for package, names in imports:
        assert package in PACKAGES
        assert set(names.strip().split(", ")) <= set(names_on_the_page(package))


@pytest.mark.parametrize("package", PACKAGES)
def test_program_for_the_next_release_uses_every_public_name(package):
    program = (ROOT / "tests/release/study/public_names.py").read_text()
    assert set(import_module(package).__all__) <= set(re.findall(r"\w+", program))


def test_exported_files_give_the_stored_sets(release):
    for file, stored in release.values("exports").items():
        for each in stored["sets"]:
            loaded = load_params(f"exports/{file}", each["algorithm"])
            assert_holds(loaded.model_dump(), each, at=file)


@pytest.mark.slow
def test_program_written_for_the_release_still_runs(release, tmp_path):
    folder = release.unpack("finished", tmp_path)
    subprocess.run([sys.executable, "study/public_names.py", folder], check=True, timeout=600)
    # It resumed the finished sweep, which must have changed nothing.
    assert_holds(gep_json("results", folder), release.values("finished")["results"])


@pytest.mark.slow
def test_commands_keep_their_flags(release):
    for command, flags in release.values("flags").items():
        shown = gep(command, "--help", env={"COLUMNS": "200"}).stdout
        assert set(flags) <= set(re.findall(r"--[a-z-]+", shown)), command


@pytest.mark.slow
def test_evaluate_and_solve_print_the_stored_values(release):
    for line, stored in release.values("commands").items():
        assert_holds(gep_json(*line.split()), stored, ignoring={"cpu_seconds"}, at=line)
