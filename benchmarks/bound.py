"""How far each step of the lower bound lies under the optimum, or under a good plan."""

import math
import sys
import time

from gep_core import evaluate, load_scenario, solve
from gep_core.exact import TooLargeError, find_optimum
from gep_core.exact.dynamic_programming.forward_pass import DynamicProgram
from gep_core.exact.dynamic_programming.solver import relaxed_estimate
from gep_core.exact.proofs import find_bounds
from gep_core.exact.state_space import build_space

SCENARIOS = ("hejrati-6", "park-6", "park-14", "park-24", "wide-30", "fjord", "sunbelt")
SEARCH_EVALUATIONS = 5_000
BEAM_WIDTH = 5_000


def best_cost(scenario):
    """The optimum where it can be proven, and otherwise the cost of a good plan."""
    started = time.process_time()
    try:
        return find_optimum(scenario).cost, "optimum"
    except TooLargeError:
        refusal = f"(exact refused in {time.process_time() - started:.2f} s)"
    if scenario.demand.hourly:  # A wide beam would take many minutes.
        found = solve(scenario, "hbmo-memetic", evaluations=SEARCH_EVALUATIONS)
        return found.cost, f"search {refusal}"
    space = build_space(scenario)
    beam = DynamicProgram(space, relaxed_estimate(space), math.inf).run(width=BEAM_WIDTH)
    return evaluate(scenario, beam.builds).cost, f"beam {refusal}"


def main(names):
    for compiling in ("hejrati-6", "valley"):
        find_bounds(load_scenario(compiling))
    print("scenario          linear   whole searched  CPU s          bound      best cost")
    for scenario in map(load_scenario, names):
        started = time.process_time()
        bounds = find_bounds(scenario)
        seconds = time.process_time() - started
        cost, source = best_cost(scenario)
        under = " ".join(f"{1 - bound / cost:7.3%}" for bound in bounds[:3])
        costs = f"{bounds.searched:14,.0f} {cost:14,.0f}"
        print(f"{scenario.name:16} {under} {seconds:7.2f} {costs} {source}")


if __name__ == "__main__":
    main([*SCENARIOS, *sys.argv[1:]])
