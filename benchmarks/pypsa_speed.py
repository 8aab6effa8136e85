"""A whole memetic run beside PyPSA with HiGHS on the same data, stages and hours, in CPU time.

    python -m benchmarks.pypsa_speed ercot-24.toml --limit 600

PyPSA solves a linear programme with fractional units, in a process of its own, on one thread. Its
time covers making the network and the model and solving it, and not its imports.
"""

import argparse
import multiprocessing
import os
import signal
import statistics
import time

from benchmarks.pypsa_model import METHODS, PypsaModel, quieten_pypsa
from benchmarks.pypsa_peer import print_plan, print_their_plans
from gep_core import load_scenario, solve
from gep_core.problem.model import model_of

THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS")


def our_runs(scenario, seeds):
    """The median CPU seconds of a call to `solve` once the code is loaded, and the best run."""
    solve(scenario, "hbmo-memetic", evaluations=10)
    seconds, runs = [], []
    for seed in range(1, seeds + 1):
        start = time.process_time()
        runs.append(solve(scenario, "hbmo-memetic", seed=seed))
        seconds.append(time.process_time() - start)
        print(f"hbmo-memetic, seed {seed}: {seconds[-1]:.2f} s, cost {runs[-1].cost}", flush=True)
    return statistics.median(seconds), min(runs, key=lambda run: (run.violation, run.cost or 0))


def run_pypsa(scenario, method, limit_seconds, sender):
    quieten_pypsa()
    model_of(scenario)
    start = time.process_time()
    # HiGHS's own limit is on the clock. This one is on CPU time, and ends the process anywhere.
    signal.setitimer(signal.ITIMER_PROF, limit_seconds)
    peer = PypsaModel(scenario)
    peer.build()
    peer.limit_capacity()
    built = time.process_time() - start
    print(f"PyPSA: {peer.network.model.nvars:,} variables, built in {built:.1f} s", flush=True)
    objective = peer.solve(method, log=True)
    signal.setitimer(signal.ITIMER_PROF, 0)
    seconds = time.process_time() - start
    sender.send((seconds, objective + peer.given_capacity_cost(), peer.units_standing()))


def their_run(scenario, method, limit_seconds):
    """CPU seconds, cost and units standing; or None if it ran out of time."""
    os.environ.update(dict.fromkeys(THREAD_COUNTS, "1"))
    spawn = multiprocessing.get_context("spawn")
    receiver, sender = spawn.Pipe(duplex=False)
    process = spawn.Process(target=run_pypsa, args=(scenario, method, limit_seconds, sender))
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        process.join()
        if process.exitcode == -signal.SIGPROF:
            return None
        raise SystemExit(f"PyPSA failed with {method} (exit code {process.exitcode}).") from None


def compare(scenario, method, limit_seconds, seeds):
    finished = their_run(scenario, method, limit_seconds)
    seconds, cost, units = finished or (limit_seconds, None, None)
    print(f"PyPSA with {method}: {'solved' if finished else 'stopped'} after {seconds:.1f} s")
    if finished:
        print(f"It expects {cost / 1e6:,.1f} million, of {units.round(3).tolist()}", flush=True)
    if seeds:
        ours, best = our_runs(scenario, seeds)
        print(f"PyPSA takes {'' if finished else 'over '}{seconds / ours:.1f}x our {ours:.2f} s")
        print_plan("Our best", scenario, best.plan, None)
        if finished:
            print_their_plans(scenario, units, best.cost)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario")
    parser.add_argument("--limit", type=float, default=600, help="PyPSA's CPU seconds")
    parser.add_argument("--method", choices=METHODS, default=METHODS[0], help="of HiGHS")
    parser.add_argument("--seeds", type=int, default=3, help="runs of ours")
    options = parser.parse_args()
    if options.limit <= 0 or options.seeds < 0:
        parser.error("--limit must be above 0, and --seeds at least 0")
    compare(load_scenario(options.scenario), options.method, options.limit, options.seeds)


if __name__ == "__main__":
    main()
