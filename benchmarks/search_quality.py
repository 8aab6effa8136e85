"""How near the searches come to the optimum.

Name the parts to run: optimum, shifted, ablation, wide. Only `wide` is limited by the clock.
"""

import sys

import numpy as np
from scipy.stats import sem

from benchmarks.speed import pymoo_on_our_evaluator
from gep_core import Algorithm, Scenario, load_scenario, solve
from gep_core.exact import find_optimum, lower_bound

PARK = ("park-6", "park-14", "park-24")
MEMETIC = "hbmo-memetic"
SHIFT = 0.15
ABLATIONS = {
    "everything": {},
    "no narrow corridors": {"wide_share": 1},
    "no wide corridors": {"wide_share": 0},
    "no broods": {"broods": 0},
    "no estimates: price every fleet": {"rounds": 1, "batch": 100_000, "optimism": 1e6},
}


def costs(scenario, algorithm, seeds, **settings):
    runs = [solve(scenario, algorithm, seed=seed, **settings) for seed in range(seeds)]
    return np.array([run.cost or np.inf for run in runs]), runs


def hits(found, optimum):
    return int((found <= optimum * (1 + 1e-9)).sum())


def shifted(name, seed):
    """Each cost moves by up to 15%; the peaks by up to 12% together and 3% more each."""
    rng = np.random.default_rng(seed)
    content = load_scenario(name).model_dump()
    peaks = np.array(content["demand"]["peak_mw"])
    factors = 1 + rng.uniform(-0.8, 0.8) * SHIFT + rng.uniform(-0.2, 0.2, len(peaks)) * SHIFT
    content["demand"]["peak_mw"] = np.sort(peaks * factors).round().tolist()
    for plant in (*content["existing"], *content["candidate"]):
        for key in ("variable_cost_per_mwh", "fixed_cost_per_kw_month", "capital_cost_per_kw"):
            if key in plant:
                plant[key] = (np.array(plant[key]) * rng.uniform(1 - SHIFT, 1 + SHIFT)).tolist()
    return Scenario.model_validate(content)


def optimum():
    print("50 seeds: runs at the optimum, median gap, median evaluations to the run's best")
    for name in PARK:
        scenario = load_scenario(name)
        best = find_optimum(scenario).cost
        for algorithm in ("random", "hbmo", "ga", MEMETIC):
            found, runs = costs(scenario, algorithm, 50)
            last = np.median([run.curve.evaluations[-1] for run in runs])
            gap = np.median(found) / best - 1
            print(
                f"{name:8} {algorithm:13} {hits(found, best):3} {gap:8.3%} {last:7.0f}", flush=True
            )


def shifted_copies():
    """No default was chosen on these copies; the ablation has others."""
    print(f"{MEMETIC} on 25 shifted copies, 4 seeds each: runs at the optimum, and the worst gap")
    for name in PARK:
        gaps = []
        for scenario in (shifted(name, copy) for copy in range(2000, 2025)):
            if best := find_optimum(scenario):
                gaps.extend(costs(scenario, MEMETIC, 4)[0] / best.cost - 1)
        print(f"{name:8} {hits(np.add(gaps, 1), 1)} of {len(gaps)} {max(gaps):.4%}", flush=True)


def ablation():
    copies = [shifted("park-24", copy) for copy in range(1000, 1020)]
    proven = [(copy, best.cost) for copy in copies if (best := find_optimum(copy))]
    wide = load_scenario("wide-30")
    bound = lower_bound(wide)
    print(f"{len(proven)} shifted park-24: runs at the optimum, median evaluations to it, CPU s;")
    print("wide-30, 8 seeds: mean distance to its bound, and the standard error")
    for label, params in ABLATIONS.items():
        runs = [(solve(copy, MEMETIC, seed=0, params=params), best) for copy, best in proven]
        needed = [
            run.curve.evaluations[-1] if hits(np.array(run.cost or np.inf), best) else np.inf
            for run, best in runs
        ]
        seconds = np.median([run.cpu_seconds for run, _ in runs])
        above = costs(wide, MEMETIC, 8, params=params)[0] / bound - 1
        print(
            f"{label:32} {np.isfinite(needed).sum():3} {np.median(needed):7.0f} {seconds:6.2f} "
            f"{above.mean():8.3%} {sem(above):7.3%}",
            flush=True,
        )


def wide():
    scenario = load_scenario("wide-30")
    bound = lower_bound(scenario)
    plain = Algorithm("pymoo's GA, plain", pymoo_on_our_evaluator)
    limits = {
        "21,000 evaluations": {},
        "0.25 s": {"evaluations": 10**9, "cpu_seconds": 0.25},
        "2 s": {"evaluations": 10**9, "cpu_seconds": 2},
    }
    print("wide-30, 5 seeds: best, median and worst distance to the lower bound")
    for algorithm in (MEMETIC, "hbmo", "ga", "pymoo-ga", plain):
        for label, limit in limits.items():
            above = np.sort(costs(scenario, algorithm, 5, **limit)[0])[::2] / bound - 1
            figures = " ".join(f"{each:7.2%}" for each in above)
            print(f"{getattr(algorithm, 'name', algorithm):18} {label:19} {figures}", flush=True)


PARTS = {"optimum": optimum, "shifted": shifted_copies, "ablation": ablation, "wide": wide}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
