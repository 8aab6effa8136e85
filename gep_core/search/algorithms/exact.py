"""The exact solver in the shape of an algorithm, so that it joins sweeps and tables."""

from gep_core.search.algorithm import Algorithm
from gep_core.search.parameters import Params
from gep_core.search.problem import Problem


def search(problem: Problem, params: Params) -> None:
    """The proof costs no evaluations. Only the plan that it ends with is evaluated."""
    from gep_core.exact import find_optimum

    optimum = find_optimum(problem.scenario)
    problem.evaluate(problem.random_plan() if optimum is None else optimum.plan)


ALGORITHM = Algorithm("exact", search, (), "The proven optimum, where the scenario is small enough")
