import ast
import re
from importlib import import_module
from pathlib import Path

import pytest

from gep_core import load_params
from tests.release.comparing import assert_holds
from tests.release.studies import PROGRAM, folders_with
from tests.sweeps.cli.in_process import gep, gep_json

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/api.md").read_text()
PACKAGES = re.findall(r"^## `(\S+)`$", PAGE, re.MULTILINE)
# PyPSA takes seconds to import.
EACH_PACKAGE = [
    pytest.param(name, marks=[pytest.mark.slow] * name.endswith("pypsa")) for name in PACKAGES
]


def section_of(package):
    return PAGE.split(f"\n## `{package}`\n")[1].split("\n## ")[0]


def names_on_the_page(package):
    """Those in the first column of the table under the package's heading, without methods."""
    return re.findall(r"^\| `(\w+)[`(]", section_of(package), re.MULTILINE)


def names_used_by(program):
    """In the code that its top level reaches. An import, a comment or a string is no use."""
    body = ast.parse(program).body
    functions = {node.name: node for node in body if isinstance(node, ast.FunctionDef)}
    reached, used = [node for node in body if node not in functions.values()], set()
    while reached:
        for node in ast.walk(reached.pop()):
            if isinstance(node, ast.Name | ast.Attribute):
                used.add(name := node.id if isinstance(node, ast.Name) else node.attr)
                reached += [functions.pop(name)] if name in functions else []
    return used


@pytest.mark.parametrize("package", EACH_PACKAGE)
def test_page_lists_exactly_the_names_that_a_package_exports(package):
    module = import_module(package)
    assert sorted(names_on_the_page(package)) == sorted(module.__all__)
    assert all(hasattr(module, name) for name in module.__all__)


def test_docs_and_examples_import_only_public_names():
    files = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/*.py")]
    files.remove(ROOT / "docs" / "architecture.md")  # It is for those who change the internals.
    pattern = r"^from ((?:gep_core|sweeps|cluster|dashboards)\S*) import ([\w, ]+)"
    imports = [found for file in files for found in re.findall(pattern, file.read_text(), re.M)]
    assert imports
    for package, names in imports:
        assert package in PACKAGES
        assert set(names.strip().split(", ")) <= set(names_on_the_page(package))


@pytest.mark.parametrize("package", PACKAGES)
def test_newest_program_uses_every_public_name(package):
    names = re.findall(r"^\| `(?:\w+\.)?(\w+)[`(]", section_of(package), re.MULTILINE)
    program = (folders_with(PROGRAM)[-1] / PROGRAM).read_text()
    assert names
    assert not set(names) - names_used_by(program), "See the releases' sets in CONTRIBUTING.md."


def test_name_that_is_only_imported_mentioned_or_out_of_reach_is_not_used():
    program = "from a import b, c\ndef idle(): b()\ndef main(): c.d('e')  # f\nmain()"
    assert names_used_by(program) == {"main", "c", "d"}


def test_exported_files_give_the_stored_sets(release):
    for file, stored in release.values("exports").items():
        for each in stored["sets"]:
            loaded = load_params(f"exports/{file}", each["algorithm"])
            assert_holds(loaded.model_dump(), each, at=file)


@pytest.mark.slow
def test_commands_keep_their_flags(release):
    for command, flags in release.values("flags").items():
        shown = gep(command, "--help", env={"COLUMNS": "200"}).stdout
        assert set(flags) <= set(re.findall(r"--[a-z-]+", shown)), command


@pytest.mark.slow
def test_commands_print_the_stored_values(release):
    for line, stored in release.values("commands").items():
        assert_holds(gep_json(*line.split()), stored, ignoring={"cpu_seconds"}, at=line)
