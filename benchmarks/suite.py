"""Makes the benchmark suite, and measures the built-in algorithms on it.

    python -m benchmarks.suite make|results|misses [NAME...]

`make` writes each scenario that has no file yet, and stores its optimum, or a plan and a bound.
`results` and `misses` print the tables of docs/suite.md. A NAME is a scenario or a set.
"""

import json
import statistics
import sys
from dataclasses import asdict, replace

from gep_core import evaluate, load_scenario, solve, suite
from gep_core.exact import SOLVER_VERSION, TooLargeError, find_optimum, lower_bound
from gep_core.io.generating import generate_scenario
from gep_core.problem.version import MODEL_VERSION
from gep_core.suite.size import count_variables
from gep_core.support.atomic import write_atomically

# By name: the generator's seed, and the marks. The seeds of the hard scenarios were picked because
# hbmo-memetic missed the optimum, with other seeds of its own than `misses` uses.
DRAWS = {
    "train-thermal-15": (1, "quick"),
    "train-hourly-20": (1, "quick"),
    "train-closures-24": (1, "quick"),
    "train-hydro-30": (1, "quick"),
    "train-futures-45": (4, "quick", "hard"),
    "train-closures-60": (1, "quick"),
    "train-hydro-60": (3, "hard"),
    "train-hourly-60": (1,),
    "train-thermal-80": (1,),
    "train-closures-150": (1,),
    "train-futures-153": (1,),
    "train-thermal-252": (1,),
    "train-thermal-525": (1,),
    "test-thermal-15": (2, "quick"),
    "test-hourly-20": (2, "quick"),
    "test-closures-24": (2, "quick"),
    "test-hydro-30": (2, "quick"),
    "test-futures-45": (3, "quick", "hard"),
    "test-closures-60": (5, "quick", "hard"),
    "test-hydro-60": (2,),
    "test-hourly-60": (2,),
    "test-thermal-80": (2,),
    "test-closures-150": (2,),
    "test-futures-153": (2,),
    "test-thermal-252": (2,),
    "test-thermal-525": (2,),
}
ALGORITHMS = ("random", "hbmo", "ga", "hbmo-memetic")
EVALUATIONS_PER_VARIABLE = 50
SEEDS = {"quick": range(1, 6), "others": range(1, 4), "misses": range(1, 21), "make": (101,)}
TOLERANCE = 1e-9


def store(member):
    """Writes the index with this member in it, one scenario to a line."""
    members = suite.members() | {member.name: member}
    ordered = sorted(members.values(), key=lambda one: (one.variables, one.name))
    lines = ",\n".join(json.dumps(asdict(one), separators=(",", ":")) for one in ordered)
    versions = f'"model_version":"{MODEL_VERSION}","solver_version":"{SOLVER_VERSION}"'
    write_atomically(suite.INDEX, f'{{{versions},"scenarios":[\n{lines}\n]}}\n')
    suite.members.cache_clear()


def make(name):
    _, kind, size = name.split("-")
    seed, *marks = DRAWS[name]
    path = suite.FOLDER / f"{name}.toml"
    if not path.exists():
        write_atomically(path, generate_scenario(kind, int(size), seed, name).text)
    scenario, bound = load_scenario(path), None
    try:
        best = find_optimum(scenario)
    except TooLargeError:
        bound = lower_bound(scenario)
        plans = [solve(scenario, seed=seed).plan for seed in SEEDS["make"]]
        plans += [suite.members()[name].plan] if name in suite.members() else []
        priced = (evaluate(scenario, plan) for plan in plans)
        best = min((one for one in priced if one.feasible), key=lambda one: one.cost)
    variables = count_variables(scenario)
    store(suite.Member(name, scenario.digest, variables, marks, best.cost, bound, best.plan))
    print(name, "proven" if bound is None else f"{best.cost / bound - 1:.2%} above the bound")


def gaps(member, runs):
    """Each run's share above the stored plan, which is infinite without a feasible plan."""
    shares = (run.cost / member.cost - 1 if run.feasible else float("inf") for run in runs)
    return [0.0 if abs(share) <= TOLERANCE else share for share in shares]


def percent(share):
    if share == float("inf"):
        return "no plan"
    return "0" if share == 0 else "< 0.001" if share < 5e-6 else f"{100 * share:.3f}"


def results(name):
    """Prints the median gaps. A run that beats the best known plan replaces it."""
    member, scenario = suite.members()[name], load_scenario(name)
    seeds = SEEDS["quick" if "quick" in member.marks else "others"]
    evaluations = EVALUATIONS_PER_VARIABLE * member.variables
    by_algorithm = [
        [solve(scenario, algorithm, seed=seed, evaluations=evaluations) for seed in seeds]
        for algorithm in ALGORITHMS
    ]
    for run in (run for runs in by_algorithm for run in runs):
        if gaps(member, [run])[0] < 0:
            if member.lower_bound is None:
                sys.exit(f"{name}: {run.algorithm} beat the proven optimum with seed {run.seed}.")
            store(member := replace(member, cost=evaluate(scenario, run.plan).cost, plan=run.plan))
    bound = percent(1 - member.lower_bound / member.cost) if member.lower_bound else "proven"
    cells = [f"`{name}`", ", ".join(member.marks), f"{member.cost / 1e6:,.2f}", bound]
    cells += [percent(statistics.median(gaps(member, runs))) for runs in by_algorithm]
    print(f"| {' | '.join(cells)} |")


def misses(name):
    """How often hbmo-memetic misses a proven optimum, with its default parameters and budget."""
    member, scenario = suite.members()[name], load_scenario(name)
    found = gaps(member, [solve(scenario, seed=seed) for seed in SEEDS["misses"]])
    cells = [f"`{name}`", f"{sum(gap > 0 for gap in found)} of {len(found)}"]
    print(f"| {' | '.join([*cells, percent(statistics.median(found)), percent(max(found))])} |")


if __name__ == "__main__":
    step = {"make": make, "results": results, "misses": misses}[sys.argv[1]]
    every = [name for name, draw in DRAWS.items() if step is not misses or "hard" in draw]
    for name in suite.expand_sets(sys.argv[2:]) or every:
        step(name)
