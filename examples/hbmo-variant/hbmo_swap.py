"""HBMO with a fourth worker. It needs `my_hbmo.py`, which `gep init --algorithm hbmo` writes."""

import my_hbmo

from gep_core import Algorithm


def swap_units(problem, params, bee):
    """Gives up one unit, and builds one of another kind in the same stage."""
    plan = bee.plan.copy()
    if plan.any():
        stages, columns = plan.nonzero()
        chosen = problem.rng.integers(len(stages))
        plan[stages[chosen], columns[chosen]] -= 1
        plan[stages[chosen], problem.rng.integers(plan.shape[1])] += 1
    return plan


my_hbmo.WORKERS += (swap_units,)

ALGORITHM = Algorithm("hbmo-swap", my_hbmo.search, my_hbmo.PARAMETERS, "HBMO that swaps units")
