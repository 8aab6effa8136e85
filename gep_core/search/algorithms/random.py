"""The control: what the shared start and repair achieve without any search."""

import numpy as np

from gep_core.compiled import compiled
from gep_core.compiled.addresses import by_address
from gep_core.search.algorithm import Algorithm
from gep_core.search.evaluation_log import end_generation, is_running
from gep_core.search.parameters import Params
from gep_core.search.problem import Problem
from gep_core.search.repair import draw_plan
from gep_core.search.run import Run, evaluate_plan
from gep_core.support.arrays import Ints

_GENERATION = 70
"""The paper's population, so that a limit on generations means about the same as for the others."""


def search(problem: Problem, params: Params) -> None:
    _sample(problem._run, np.zeros(problem.shape, np.int64))


@compiled
def _sample(run: Run, plan: Ints) -> None:
    run = by_address(run)
    while is_running(run.log):
        for _ in range(_GENERATION):
            draw_plan(run, plan)
            evaluate_plan(run, plan)
        end_generation(run.log)


ALGORITHM = Algorithm("random", search, (), "Random plans with the same repair: the control")
