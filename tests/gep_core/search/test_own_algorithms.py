import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gep_core import InputError, load_scenario, solve
from gep_core.search.algorithm import Origin
from gep_core.search.catalog import find_algorithm, restore_algorithm
from gep_core.search.own_code import files as own_files

CODE = """\
from gep_core import Algorithm

def search(problem, params):  # Größe
    while True:
        problem.evaluate(problem.random_plan())

MINE = Algorithm("mine", search)
"""


def saved(folder, code, encoding="utf-8"):
    (folder / "mine.py").write_bytes(code.encode(encoding))
    return find_algorithm("mine.py", folder)


def test_file_travels_by_value(tmp_path):
    algorithm = saved(tmp_path, CODE)
    (tmp_path / "mine.py").unlink()
    restored = restore_algorithm(Origin.model_validate_json(algorithm.origin.model_dump_json()))
    assert restored.version == algorithm.version
    scenario = load_scenario("park-14")
    mine, control = (solve(scenario, each, evaluations=50) for each in (restored, "random"))
    assert (mine.algorithm, mine.plan) == ("mine", control.plan)


def test_edit_changes_the_version_and_a_windows_editor_does_not(tmp_path):
    version = saved(tmp_path, CODE).version
    assert saved(tmp_path, CODE.replace("\n", "\r\n"), "utf-8-sig").version == version
    assert saved(tmp_path, CODE.replace("True", "1")).version != version


def test_algorithm_loads_from_an_importable_module(tmp_path, monkeypatch):
    (tmp_path / "lab_searches.py").write_text(CODE, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    algorithm = find_algorithm("lab_searches:MINE")
    restored = restore_algorithm(algorithm.origin)
    assert (restored.name, restored.version) == (algorithm.name, algorithm.version)
    with pytest.raises(InputError, match="no Algorithm called 'search'"):
        find_algorithm("lab_searches:search")


@pytest.mark.parametrize(
    ("code", "encoding", "message"),
    [
        ("x = 1", "utf-8", "defines 0 algorithms"),
        (CODE + "OTHER = Algorithm('other', search)", "utf-8", "defines 2 algorithms"),
        ("\nimport not_installed", "utf-8", "line 2 failed to load: ModuleNotFoundError"),
        ("import not_installed", "utf-8", "If the module is yours, put it beside mine.py"),
        ("open('gone.txt')", "utf-8", "gone.txt: No such file or directory. Check the path"),
        ("open('mine.py')", "utf-8", "It lies beside mine.py"),
        ("def search(:", "utf-8", "SyntaxError"),
        ("raise SystemExit", "utf-8", "SystemExit"),
        (CODE, "utf-16", "Save it as UTF-8"),
        (CODE, "cp1252", "Save it as UTF-8"),
    ],
)
def test_faulty_file_is_refused_with_its_fault(tmp_path, code, encoding, message):
    with pytest.raises(InputError, match=message):
        saved(tmp_path, code, encoding)


def test_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.py cannot be read"):
        find_algorithm("gone.py", tmp_path)


def test_module_that_is_not_installed_is_told_to_name_its_file():
    with pytest.raises(InputError, match=r"lab is not installed.*'lab/mine\.py'"):
        find_algorithm("lab.mine:MINE")


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def stepping(top, steps="STEPS"):
    """An algorithm whose count of evaluations shows what it found."""
    return f"""{top}
from gep_core import Algorithm

def search(problem, params):
    for _ in range(int({steps})):
        problem.evaluate(problem.random_plan())

ALGORITHM = Algorithm("mine", search)
"""


def steps_of(algorithm):
    return solve(load_scenario("park-6"), algorithm, evaluations=50).evaluations


ORDINARY = {
    "a helper": {"mine.py": stepping("from helper import STEPS"), "helper.py": "STEPS = 7"},
    "a helper imported in search": {
        "mine.py": stepping("", "__import__('helper').STEPS"),
        "helper.py": "STEPS = 7",
    },
    "helpers named like loaded modules": {
        "mine.py": stepping("from cluster import STEPS"),
        "cluster.py": "from statistics import STEPS",
        "statistics.py": "STEPS = 7",
    },
    "a helper that imports the file": {
        "mine.py": stepping("SEVEN = 7\nfrom helper import STEPS"),
        "helper.py": "from mine import SEVEN as STEPS",
    },
    "a package": {
        "mine.py": stepping("from lab.moves import STEPS"),
        "lab/__init__.py": "",
        "lab/moves.py": "from .sizes import STEPS",
        "lab/sizes.py": "STEPS = 7",
    },
    "a relative import": {
        "mine.py": stepping("from .helper import STEPS"),
        "helper.py": "STEPS = 7",
    },
    "an entry on the import path": {
        "mine.py": stepping(
            "import os, sys; sys.path.insert(0, os.path.dirname(__file__) + '/../lib')\n"
            "from sizes import STEPS"
        ),
        "../lib/sizes.py": "STEPS = 7",
    },
    "data beside it": {
        "mine.py": stepping("import pathlib", "pathlib.Path(__file__).with_name('n').read_text()"),
        "n": "7",
    },
    "a change of folder": {
        "mine.py": stepping(
            "import os, pathlib; os.chdir(os.path.dirname(__file__))",
            "pathlib.Path('n').read_text()",
        ),
        "n": "7",
    },
    "an algorithm that it builds on": {
        "mine.py": stepping("from base import ALGORITHM as BASE\nSTEPS = 7").replace(
            "ALGORITHM =", "MINE ="
        ),
        "base.py": stepping("STEPS = 1"),
    },
    "options of its own": {
        "mine.py": stepping("import argparse; argparse.ArgumentParser().parse_args(); STEPS = 7")
    },
    "pickling": {
        "mine.py": stepping(
            "import inspect, pickle\nclass Steps: count = 7\ninspect.getsource(Steps)",
            "pickle.loads(pickle.dumps(Steps())).count",
        )
    },
    "a declared encoding": {"mine.py": stepping("# coding: latin-1\nSTEPS = len('ö') + 5")},
}


@pytest.mark.parametrize("files", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_python_runs_from_any_folder_and_as_a_copy_and_leaves_no_trace(tmp_path, files):
    folder = write(tmp_path / "home/study", files)
    before = (Path.cwd(), list(sys.path), list(sys.meta_path), sys.modules.get("statistics"))

    assert steps_of(folder / "mine.py") == 7
    listed = find_algorithm("mine.py", folder, list(files))
    shutil.rmtree(tmp_path / "home")
    copy = restore_algorithm(listed.origin)

    assert (steps_of(copy), copy.version) == (7, listed.version)
    assert (Path.cwd(), sys.path, sys.meta_path, sys.modules.get("statistics")) == before
    assert not {"mine", "helper", "lab", "sizes"} & sys.modules.keys()


def test_two_algorithms_keep_their_own_helpers_and_see_an_edit(tmp_path):
    code = stepping("def steps():\n    import helper\n    return helper.STEPS", "steps()")
    one, two = (
        write(tmp_path / str(steps), {"mine.py": code, "helper.py": f"STEPS = {steps}"})
        for steps in (1, 2)
    )
    assert [steps_of(folder / "mine.py") for folder in (one, two, one)] == [1, 2, 1]
    write(one, {"helper.py": "STEPS = 11"})
    assert steps_of(one / "mine.py") == 11


def test_file_named_like_a_library_does_not_replace_it(tmp_path):
    write(tmp_path, {"random.py": stepping("import random", "random.choice([7])")})
    assert steps_of(tmp_path / "random.py") == 7


def test_file_that_sets_a_signal_handler_loads_in_an_actors_thread(tmp_path):
    code = stepping("import signal; signal.signal(signal.SIGUSR2, print); STEPS = 7")
    with ThreadPoolExecutor() as thread:
        assert thread.submit(steps_of, write(tmp_path, {"mine.py": code}) / "mine.py").result() == 7


@pytest.mark.slow
def test_numbas_cache_and_spawned_processes_find_the_file_as_plain_python_does(tmp_path):
    top = """import multiprocessing, numba
@numba.njit(cache=True)
def seven():
    return len([0] * 7)
def from_cache():
    return seven() * sum(seven.stats.cache_hits.values())
def in_another_process():
    seven()
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(from_cache)
"""
    write(tmp_path, {"mine.py": stepping(top, "in_another_process()")})
    assert steps_of(tmp_path / "mine.py") == 7
    plain = [sys.executable, "-c", "import mine; assert mine.from_cache() == 7"]
    subprocess.run(plain, cwd=tmp_path, check=True)


def test_listed_files_count_in_the_version_however_they_are_named(tmp_path):
    write(tmp_path, {"a/mine.py": CODE, "a/data/n": "1", "a/helper.py": "x = 1\n"})

    def version(*names):
        return find_algorithm("a/mine.py", tmp_path, names).version

    first = version("data/n", "helper.py")
    write(tmp_path, {"a/helper.py": "x = 1\r\n", "a/data/.DS_Store": ""})
    assert version("a/helper.py", "a/data", "a/mine.py") == first != version()
    assert find_algorithm("a/mine.py", tmp_path).is_version(first)
    write(tmp_path, {"a/data/n": "2"})
    assert version("data", "helper.py") != first


@pytest.mark.parametrize(
    ("source", "names", "message"),
    [
        ("a/mine.py", ["n", "gone"], "lists 'gone': no such file"),
        ("a/mine.py", ["empty"], "holds no file"),
        ("a/mine.py", [os.__file__], "a full path"),
        ("a/mine.py", ["n", "m"], "the limits are"),
        ("ga", ["a/n"], "is for an algorithm in a .py file"),
    ],
)
def test_faulty_list_of_files_is_refused(tmp_path, monkeypatch, source, names, message):
    monkeypatch.setattr(own_files, "MOST_LISTED_FILES", 1)
    write(tmp_path, {"a/mine.py": CODE, "a/n": "", "a/m": "", "a/empty/.keep": ""})
    with pytest.raises(InputError, match=message):
        find_algorithm(source, tmp_path, names)
