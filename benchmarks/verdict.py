"""How often a sweep names a winner where there is none, and where there is one, beside the release.

Each simulated sweep draws its costs from real runs of `ga` on five variations of `park-14`.
"""

import argparse
import pickle
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import release
from gep_core import load_scenario, solve
from sweeps.statistics.intervals import share

RATES = (0.06, 0.07, 0.08, 0.09, 0.10)
POOL_RUNS = 200

JUDGE = """
import json, pickle, sys
import numpy as np, pandas as pd
from sweeps.statistics import comparison

statistics = comparison.ComparisonStatistics
named = []
for costs, seeds in pickle.load(open(sys.argv[1], "rb")):
    scenario, label, _ = np.indices(costs.shape).reshape(3, -1)
    columns = {"scenario": scenario, "label": label, "seed": seeds.ravel(), "cost": costs.ravel()}
    verdict = statistics(pd.DataFrame(columns).assign(cpu_seconds=1.0)).verdict
    named.append(int(verdict.leader) if verdict.outcome == "winner" else None)
print(json.dumps(named))
"""


class Design(NamedTuple):
    name: str
    populations: tuple[int, ...]
    scenarios: int = 5
    seeds: int = 20
    ties_and_failures: bool = False
    shared_seeds: bool = False


DESIGNS = (
    Design("alike", (30, 30)),
    Design("alike, ties and failed runs", (30, 30), ties_and_failures=True),
    Design("alike, ties, failed runs, shared seeds", (30, 30), 10, 10, True, True),
    Design("four alike, ties and failed runs", (30,) * 4, 3, ties_and_failures=True),
    Design("population 30 against 60", (30, 60)),
    Design("the same on 10 seeds", (30, 60), seeds=10),
    Design("the same, ties and failed runs", (30, 60), ties_and_failures=True),
)


def real_costs(population: int) -> np.ndarray:
    """By scenario, in rising order."""
    base = load_scenario("park-14")
    scenarios = [base.replace(horizon={"discount_rate": rate}) for rate in RATES]
    options = {"evaluations": 2_000, "params": {"population": population}}
    costs = [
        [solve(one, "ga", seed=1000 * place + n, **options).cost for n in range(POOL_RUNS)]
        for place, one in enumerate(scenarios)
    ]
    return np.sort(np.nan_to_num(np.array(costs, float), nan=np.inf))


def simulated_sweep(design: Design, pools: dict, random: np.random.Generator) -> tuple:
    """Costs and seeds, by scenario, variant and run."""
    shape = (design.scenarios, len(design.populations), design.seeds)
    luck = random.integers(POOL_RUNS, size=shape)
    seeds = np.arange(design.seeds) + np.zeros(shape, int)
    if design.shared_seeds:
        luck = np.where(random.random(shape) < 0.8, luck[:1], luck)
    else:
        seeds += design.seeds * np.arange(design.scenarios)[:, None, None]
    rows = np.arange(design.scenarios)[:, None] % len(RATES)
    costs = np.stack([pools[n][rows, luck[:, i]] for i, n in enumerate(design.populations)], axis=1)
    if design.ties_and_failures:
        costs = np.maximum(costs, pools[30][rows, POOL_RUNS // 2][:, None])
        costs[random.random(shape) < 0.05] = np.inf
    return costs, seeds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=400)
    parser.add_argument("--only", default="", metavar="WORDS", help="of the designs' names")
    parser.add_argument("--alone", action="store_true", help="without the release")
    options = parser.parse_args()
    repeats, designs = options.repeats, [one for one in DESIGNS if options.only in one.name]
    pools = {size: real_costs(size) for size in {n for one in designs for n in one.populations}}
    print({population: f"mean cost {costs.mean():.5g}" for population, costs in pools.items()})
    random = np.random.default_rng(1)
    sweeps = [simulated_sweep(one, pools, random) for one in designs for _ in range(repeats)]
    with release.unpacked() as old, tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "sweeps.pickle")
        file.write_bytes(pickle.dumps(sweeps))
        trees = [release.TODAY] if options.alone else [release.TODAY, old]
        named = [release.run_python(tree, JUDGE, file) for tree in trees]
    print("Sweeps that name a winner (95% interval), and which: today, then the release")
    for place, design in enumerate(designs):
        row = f"{design.name:<42}"
        for winners in named:
            found = [one for one in winners[place * repeats :][:repeats] if one is not None]
            value, low, high = share(len(found), repeats)
            row += f"{value:7.1%} ({low:.1%} to {high:.1%}) {np.bincount(found, minlength=2)}"
        print(row)


if __name__ == "__main__":
    main()
