"""pymoo's GA, DE and PSO, through the same interface as a user's own algorithm.

They search real numbers, which the shared repair rounds, and start from the shared random plans.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymoo
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem as PymooProblem
from pymoo.core.repair import Repair
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM

from gep_core.search.algorithm import Algorithm
from gep_core.search.parameters import Choice, Number, Parameter, Params
from gep_core.search.problem import Problem
from gep_core.support.arrays import Floats


class _Planning(PymooProblem):  # type: ignore[misc]
    def __init__(self, problem: Problem) -> None:
        # Half a unit beyond each end, so that rounding makes every count equally likely.
        most = problem.max_builds.ravel()
        super().__init__(n_var=most.size, n_obj=1, n_ieq_constr=1, xl=-0.49, xu=most + 0.49)
        self.problem = problem

    def _evaluate(self, genes: Floats, out: dict[str, Floats], *args: Any, **kwargs: Any) -> None:
        plans = np.rint(genes).astype(np.int64).reshape(len(genes), *self.problem.shape)
        out["G"], out["F"] = self.problem.evaluate_many(plans).T


class _SharedRepair(Repair):  # type: ignore[misc]
    def _do(self, planning: _Planning, genes: Floats, **kwargs: Any) -> Floats:
        problem = planning.problem
        plans = [problem.repair(row.reshape(problem.shape)) for row in genes]
        return np.array(plans, dtype=float).reshape(genes.shape)


def _search(build: Callable[..., Any], problem: Problem, params: Params) -> None:
    size = int(params["population"])
    start = np.array([problem.random_plan().ravel() for _ in range(size)], dtype=float)
    method = build(params, pop_size=size, sampling=start, repair=_SharedRepair())
    seed = int(problem.rng.integers(2**31))
    method.setup(_Planning(problem), termination=NoTermination(), seed=seed)
    while method.has_next():
        method.next()
        problem.end_generation()


def _ga(params: Params, **common: Any) -> Any:
    crossover = SBX(prob=params["crossover_probability"], eta=params["crossover_eta"], vtype=float)
    mutation = PM(prob=1.0, eta=params["mutation_eta"], vtype=float)
    return GA(crossover=crossover, mutation=mutation, eliminate_duplicates=True, **common)


def _de(params: Params, **common: Any) -> Any:
    variant = f"DE/{params['base']}/1/bin"
    return DE(variant=variant, CR=params["crossover_rate"], F=params["weight"], **common)


def _pso(params: Params, **common: Any) -> Any:
    pulls = {"c1": params["own_pull"], "c2": params["swarm_pull"]}
    return PSO(w=params["inertia"], adaptive=False, **pulls, **common)


def _offer(name: str, build: Callable[..., Any], summary: str, *own: Parameter) -> Algorithm:
    population = Number(
        "population", 70, (8, 5_000), (10, 200), "Plans in each generation", log=True
    )
    version = f"1+pymoo-{pymoo.__version__}"
    return Algorithm(name, partial(_search, build), (population, *own), summary, version)


_OFFERED = (
    _offer(
        "pymoo-ga",
        _ga,
        "pymoo's genetic algorithm",
        Number("crossover_probability", 0.9, (0, 1), (0.3, 1), "Share of parents crossed (SBX)"),
        Number(
            "crossover_eta", 3.0, (0, 100), (1, 30), "Higher keeps children near parents", log=True
        ),
        Number("mutation_eta", 3.0, (0, 100), (1, 30), "Higher makes mutations smaller", log=True),
    ),
    _offer(
        "pymoo-de",
        _de,
        "pymoo's differential evolution",
        Choice("base", "rand", ("rand", "best"), "The plan to which a difference is added"),
        Number("crossover_rate", 0.5, (0, 1), (0.05, 1), "Share of genes from the mutant (CR)"),
        Number("weight", 0.5, (0, 2), (0.2, 1), "Scale of the difference (F)"),
    ),
    _offer(
        "pymoo-pso",
        _pso,
        "pymoo's particle swarm",
        Number("inertia", 0.7, (0, 1), (0.3, 0.95), "Share of its velocity that a particle keeps"),
        Number("own_pull", 1.5, (0, 4), (0.5, 2.5), "Pull toward a particle's own best"),
        Number("swarm_pull", 1.5, (0, 4), (0.5, 2.5), "Pull toward the swarm's best"),
    ),
)
ALGORITHMS = {algorithm.name: algorithm for algorithm in _OFFERED}
