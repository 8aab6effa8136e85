import os
import subprocess
import sys

import pytest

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


def run(folder, *arguments):
    """The result, and whether it came from the cache."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "program.py").write_text(PROGRAM)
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
