"""One stage simulated from scratch, beside as many multiply-adds in a BLAS matrix product."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from gep_core import load_scenario, solve
from gep_core.model.fleet import EXISTING
from gep_core.model.simulation import Production, _simulate, new_workspace
from gep_core.model.system import system_of


def least_seconds(work, repeats=200):
    seconds = []
    for _ in range(repeats):
        started = time.thread_time()
        work()
        seconds.append(time.thread_time() - started)
    return min(seconds)


def multiply_adds(system, units):
    """Each state of each plant meets the points of both curves that it does not shift away."""
    count = 0
    for stage, plants in enumerate(system.fleet.merit_order):
        points = system.stages[stage]["fine_points"]
        for plant in plants:
            is_existing = plant["candidate"] == EXISTING
            standing = plant["units"] if is_existing else units[stage, plant["candidate"]]
            shifts = np.arange(standing + 1) * plant["size_w"] // system.discretisation.step_w
            count += 2 * np.maximum(points - shifts, 0).sum() * (standing > 0)
    return int(count)


def measure(name, seconds_a_multiply_add):
    scenario = load_scenario(name)
    system = system_of(scenario)
    units = np.cumsum(solve(scenario, "ga").plan, axis=0)
    stages, plants = system.fleet.merit_order.shape
    work, out = new_workspace(system), Production(np.empty((stages, plants + 1)), np.empty(stages))
    whole = least_seconds(lambda: _simulate(system, units, work, out))
    call_alone = least_seconds(lambda: _simulate(system, units[:0], work, out))
    seconds, count = (whole - call_alone) / stages, multiply_adds(system, units) / stages
    floor = count * seconds_a_multiply_add
    print(f"{name:8} {count:13,.0f} {1e6 * seconds:8.2f} {1e6 * floor:8.2f} {seconds / floor:6.1f}")


def main():
    matrix = np.random.default_rng(1).random((512, 512))
    with threadpool_limits(1):
        seconds_a_multiply_add = least_seconds(lambda: matrix @ matrix, 30) / 512**3
    print("scenario multiply-adds  ours us  BLAS us  ratio")
    for name in ("park-6", "park-24", "wide-30"):
        measure(name, seconds_a_multiply_add)


if __name__ == "__main__":
    main()
