"""Reading the answers of HiGHS, the solver behind SciPy's `linprog` and `milp`."""

from scipy.optimize import OptimizeResult


def proves_infeasible(solution: OptimizeResult) -> bool:
    """Goes by the message, since SciPy gives a model that HiGHS cannot read the same status."""
    return str(solution.message).startswith("The problem is infeasible")
