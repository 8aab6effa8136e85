"""What each special method gains over the general one, on scenarios to which both apply.

These are the reasons for the choices in `gep_core/problem/methods.py`.
"""

import statistics
import time
from dataclasses import replace

from gep_core import evaluate, load_scenario, solve
from gep_core.exact import lower_bound
from gep_core.problem import model

SEEDS = range(1, 6)


def with_methods(name, **methods):
    """The scenario under a name of its own, with a model that uses those methods."""
    scenario = load_scenario(name).replace(name=f"{name} {methods}")
    built = model.model_of(scenario)
    model._models[scenario.digest] = replace(built, methods=built.methods._replace(**methods))
    return scenario


def runs(scenario, algorithm):
    """Median CPU seconds, and median cost."""
    results = [solve(scenario, algorithm, seed=seed) for seed in SEEDS]
    seconds, costs = zip(*((run.cpu_seconds, run.cost) for run in results), strict=True)
    return statistics.median(seconds), statistics.median(costs)


def engines(name):
    folded, general = (
        runs(with_methods(name, search_folds=is_so), "ga")[0] for is_so in (True, False)
    )
    scenario = load_scenario(name)
    run, started = solve(scenario, "ga"), time.process_time()
    for _ in range(20):
        evaluate(scenario, run.plan)
    plain = (time.process_time() - started) / 20 * run.evaluations
    print(
        f"{name:8} a run of ga: folding {folded:.3f} s, dispatch {general:.3f} s "
        f"({general / folded:.0f}x), plain simulation {plain:.0f} s ({plain / folded:.0f}x)"
    )


def workers(name):
    (regression, cost), (surrogate, other_cost) = (
        runs(with_methods(name, searches_as_in_the_paper=is_so), "hbmo-memetic")
        for is_so in (True, False)
    )
    print(
        f"{name:8} a run of hbmo-memetic: regression {regression:.3f} s, surrogate "
        f"{surrogate:.3f} s ({surrogate / regression:.1f}x), costing {other_cost / cost - 1:+.3%}"
    )


def relaxations(name):
    best, figures = runs(load_scenario(name), "hbmo-memetic")[1], []
    for label, is_so in (("cost curves", True), ("energy balance", False)):
        scenario = with_methods(name, relaxes_cost_curves=is_so)
        lower_bound(scenario, quick=True)  # Compiles, and loads SciPy.
        started = time.process_time()
        bound = lower_bound(scenario)
        figures.append(f"{label} {1 - bound / best:.2%} in {time.process_time() - started:.1f} s")
    print(f"{name:8} the bound's distance below hbmo-memetic: {', '.join(figures)}")


if __name__ == "__main__":
    for part in (engines, workers, relaxations):
        for name in ("park-24", "wide-30"):
            part(name)
