"""The optimum by pricing every plan, with no part of the solver or its reduced curves."""

import itertools
import math
from functools import cache

import numpy as np

from gep_core import evaluate
from tests.gep_core.exact.scenarios import random_scenario

MOST_PLANS = 110


def _choices(scenario):
    by_stage = zip(*(plant.max_per_stage for plant in scenario.candidate), strict=True)
    return [range(most + 1) for stage in by_stage for most in stage]


@cache
def solved_cases():
    """Small random scenarios, each with the costs of all its feasible plans, cheapest first."""
    cases = []
    for scenario in map(random_scenario, range(260)):
        choices = _choices(scenario)
        if math.prod(map(len, choices)) <= MOST_PLANS:
            shape = scenario.stage_count, len(scenario.candidate)
            plans = (np.array(plan, int).reshape(shape) for plan in itertools.product(*choices))
            priced = (evaluate(scenario, plan) for plan in plans)
            cases.append((scenario, sorted(plan.cost for plan in priced if plan.feasible)))
    return cases
