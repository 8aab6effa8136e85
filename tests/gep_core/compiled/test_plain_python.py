"""Compiled code also runs as plain Python, for a debugger to step through."""

import os
import subprocess
import sys

import pytest

RUNS = """
from gep_core import load_scenario, solve
from tests.gep_core.random_scenarios import random_real_scenario, random_scenario

for scenario in (load_scenario("hejrati-6"), random_scenario(3)):
    for name in ("hbmo", "ga", "random", "hbmo-memetic"):
        result = solve(scenario, name, evaluations=120)
        print(result.plan, result.cost, result.violation, result.curve.cost)
for seed in (1, 2):
    result = solve(random_real_scenario(seed), evaluations=40)
    print(result.plan, result.cost, result.violation, result.curve.evaluations)
print(solve(random_scenario(4), "exact").plan)
"""


@pytest.mark.slow
def test_runs_are_the_same_without_the_compiler():
    compiled, plain = (
        subprocess.run(
            [sys.executable, "-W", "error::RuntimeWarning", "-c", RUNS],
            env=os.environ | {"NUMBA_DISABLE_JIT": disabled},
            capture_output=True,
            text=True,
        )
        for disabled in "01"
    )
    assert plain.returncode == 0, plain.stderr
    assert plain.stdout == compiled.stdout
