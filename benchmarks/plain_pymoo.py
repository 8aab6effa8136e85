"""pymoo's GA as its manual sets it up for integers, on any function that prices a population."""

from collections.abc import Callable

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize

Price = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def run_pymoo_ga(price: Price, max_builds: np.ndarray, evaluations: int, seed: int) -> int:
    """Returns the evaluations made. `price` gives each plan's violation and cost."""

    class Planning(Problem):
        def _evaluate(self, genes, out, *args, **kwargs):
            plans = genes.astype(np.int64).reshape(len(genes), *max_builds.shape)
            out["G"], out["F"] = price(plans)

    problem = Planning(max_builds.size, 1, 1, xl=0, xu=max_builds.ravel(), vtype=int)
    method = GA(
        pop_size=70,
        sampling=IntegerRandomSampling(),
        crossover=SBX(prob=1.0, eta=3.0, vtype=float, repair=RoundingRepair()),
        mutation=PM(prob=1.0, eta=3.0, vtype=float, repair=RoundingRepair()),
        eliminate_duplicates=True,
    )
    result = minimize(problem, method, ("n_eval", evaluations), seed=seed, copy_algorithm=False)
    return result.algorithm.evaluator.n_eval
