"""CPU time of a new process that proves one optimum, with nothing compiled and then again."""

import os
import resource
import subprocess
import sys
import tempfile

SCRIPT = """
from gep_core import load_scenario
from gep_core.exact import find_optimum
find_optimum(load_scenario("{}"))
"""


def cpu_seconds(name, cache):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, "-c", SCRIPT.format(name)], env=environment, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


if __name__ == "__main__":
    for name in ("park-14", "park-24"):
        with tempfile.TemporaryDirectory() as cache:
            first, later = cpu_seconds(name, cache), cpu_seconds(name, cache)
        print(f"{name}: {first:.1f} s with compilation, then {later:.1f} s")
