import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gep_core

pytestmark = pytest.mark.slow

PROGRAM = """
import resource, signal, sys
from gep_core.compiled import compiled

@compiled
def double(number):
    return 2 * number

if "full" in sys.argv:
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))
print(double(21), sum(double.stats.cache_hits.values()))
"""


def run(folder, *arguments, program=PROGRAM):
    """The result, and whether it came from the cache."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "program.py").write_text(program)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder.parents[1])}
    command = [sys.executable, folder / "program.py", *arguments]
    return subprocess.check_output(command, env=environment, text=True).split()


def test_damaged_cache_is_rebuilt_and_serves_another_installation(tmp_path):
    assert run(tmp_path / "one" / "code") == ["42", "0"]
    for pattern in ("*.nbi", "*.nbc"):
        [file] = tmp_path.rglob(pattern)
        file.write_bytes(b"")
        assert run(tmp_path / "one" / "code") == ["42", "0"]
    assert run(tmp_path / "other" / "code") == ["42", "1"]


def test_full_cache_is_done_without(tmp_path):
    assert run(tmp_path / "one" / "code", "full") == ["42", "0"]
    assert not list(tmp_path.rglob("*.nbc"))


FORKING = """
import multiprocessing, threading, time
from numba.core.compiler_lock import global_compiler_lock
from gep_core.compiled import compiled

@compiled
def double(number):
    return 2 * number

def call(number):
    return double(number)

def compile_slowly():
    with global_compiler_lock:
        has_begun.set()
        time.sleep(0.3)

double(1)
has_begun = threading.Event()
threading.Thread(target=compile_slowly).start()
has_begun.wait()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(call, [1.5]).get(60))
"""


def test_fork_can_compile_after_its_parent_has_and_while_another_thread_does(tmp_path):
    assert run(tmp_path / "one" / "code", program=FORKING) == ["3.0"]


FOLDERS = """
from gep_core.search.algorithms.ga import _evolve
from gep_core.exact.dynamic_programming.transitions import evaluate_states

print(_evolve.stats.cache_path, evaluate_states.stats.cache_path)
"""


def test_edit_to_any_folder_with_compiled_code_gives_its_callers_a_new_cache(tmp_path):
    core = shutil.copytree(Path(gep_core.__file__).parent, tmp_path / "gep_core")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(tmp_path)}

    def cache_folders():
        command = [sys.executable, "-P", "-c", FOLDERS]
        return subprocess.check_output(command, env=environment, text=True).split()

    compiling = {
        file.relative_to(core).parts[0]
        for file in core.rglob("*.py")
        if re.search(r"^@(compiled|inner|inlined|view)$", file.read_text(), re.M)
    }
    assert {"operation", "problem", "search", "exact"} <= compiling
    before = cache_folders()
    for folder in sorted(compiling):
        (core / folder / "edit.py").write_text("# Any text.")
        after = cache_folders()
        renewed = [old != new for old, new in zip(before, after, strict=True)]
        assert renewed == [folder != "exact", folder != "search"], folder
        before = after
