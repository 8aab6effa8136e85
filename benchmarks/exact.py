"""CPU time and memory of the exact solver, beside plain compiled dynamic programming."""

import math
import multiprocessing
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from benchmarks.plain_dynamic_programming import solve_plainly
from gep_core import load_scenario
from gep_core.exact import find_optimum

SCENARIOS = ("park-6", "park-14", "park-24")
REPEATS = {solve_plainly: 1, find_optimum: 5}


def measure(solver, name):
    """The outcome, its median CPU seconds once all is compiled, and the process's peak MiB."""
    scenario = load_scenario(name)
    solver(scenario if solver is find_optimum else load_scenario(SCENARIOS[0]))
    seconds = []
    for _ in range(REPEATS[solver]):
        started = time.process_time()
        outcome = solver(scenario)
        seconds.append(time.process_time() - started)
    return (
        outcome,
        statistics.median(seconds),
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    )


def main(names):
    """Each solver has a process of its own, for its own peak of memory."""
    spawn = multiprocessing.get_context("spawn")
    print("scenario     states  plain s  (simulating)   MiB  exact s   MiB  ratio")
    with ProcessPoolExecutor(1, spawn) as theirs, ProcessPoolExecutor(1, spawn) as ours:
        for name in names:
            plain, plain_seconds, plain_mib = theirs.submit(measure, solve_plainly, name).result()
            optimum, seconds, mib = ours.submit(measure, find_optimum, name).result()
            if not math.isclose(plain.cost, optimum.cost, rel_tol=1e-9):
                sys.exit(f"{name}: the solvers disagree: {plain.cost} and {optimum.cost}")
            print(
                f"{name:9} {plain.states:9,} {plain_seconds:8.3f} {plain.simulation_seconds:13.3f} "
                f"{plain_mib:5.0f} {seconds:8.3f} {mib:5.0f} {plain_seconds / seconds:5.0f}x"
            )


if __name__ == "__main__":
    main(sys.argv[1:] or SCENARIOS)
