"""Any of mealpy's optimisers, through the same interface as a user's own algorithm.

They search real numbers, which the shared repair rounds, and start from the shared random plans.
"""

import inspect
import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import mealpy
import numpy as np
from mealpy.utils.validator import Validator
from scipy.stats import qmc

from gep_core.errors import GepError, InputError, suggestion
from gep_core.search.algorithm import Algorithm
from gep_core.search.parameters import Choice, Number, Parameter, Params
from gep_core.search.problem import Evaluation, Problem
from gep_core.search.random_numbers import seeded_globally
from gep_core.support.arrays import Floats

MOST_EPOCHS = 100_000
MOST_AGENTS = 10_000
"""Both are mealpy's limits."""
_COUNTED_EPOCHS = 3
_VIOLATION_STEP = 2.0**-26
_SEARCH_FACTOR = 4


def fitness(score: Evaluation, typical_cost: float) -> float:
    """One number that ranks plans as their scores do, since mealpy compares nothing else.

    Feasible plans lie below 2, and up to `typical_cost` in proportion to their cost. The others lie
    above 3. Their violation is rounded to a step, within which the cost decides.
    """
    cost = score.cost / typical_cost
    if score.violation == 0:
        return cost if cost <= 1 else 2 - 1 / cost
    steps = math.ceil(score.violation / _VIOLATION_STEP)
    return 3 + (steps + math.atan(cost) / 4) * _VIOLATION_STEP


class _Planning(mealpy.Problem):  # type: ignore[misc]
    n_objs = 1
    """mealpy would spend an evaluation to find this out."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.is_free = problem.max_builds > 0
        self.typical_cost = 0.0
        # Half a unit beyond each end, so that rounding makes every count equally likely.
        most = problem.max_builds[self.is_free]
        bounds = mealpy.FloatVar(lb=np.full(most.size, -0.49), ub=most + 0.49)
        super().__init__(bounds, "min", log_to=None)

    def generate_solution(self, encoded: bool = True) -> Floats:
        return self.problem.random_plan()[self.is_free].astype(float)

    def obj_func(self, position: Floats) -> float:
        cells = np.zeros(self.problem.shape)
        cells[self.is_free] = np.nan_to_num(position)
        plan = self.problem.repair(cells)
        score = self.problem.evaluate(plan)
        # The agent moves to the plan that was evaluated, as in the other algorithms.
        position[:] = plan[self.is_free]
        self.typical_cost = self.typical_cost or abs(score.cost) or 1.0
        return fitness(score, self.typical_cost)


def _solve(
    kind: Any, params: Params, task: Any, epochs: int, seed: int, after_epoch: Callable[[], None]
) -> None:
    # Some parameters' limits depend on the epochs, and would otherwise change with the budget.
    optimiser = kind(epoch=MOST_EPOCHS, **params)
    optimiser.set_parameters({"epoch": epochs})
    if params.get("sampling_method") == "LHS":  # OriginalPSS gives this sampler no seed.
        sampler = qmc.LatinHypercube(task.n_dims, rng=seed)
        optimiser.create_population = sampler.random
    track = optimiser.track_optimize_step

    def end_epoch(*arguments: Any) -> None:
        track(*arguments)
        after_epoch()

    optimiser.track_optimize_step = end_epoch
    with seeded_globally(seed), np.errstate(all="ignore"):
        optimiser.solve(task, seed=seed)


def _evaluations_per_epoch(kind: Any, params: Params, planning: _Planning) -> float:
    """Counted on a sum of squares, which spends none of the run's budget."""
    calls, ends = 0, []

    def squares(position: Floats) -> float:
        nonlocal calls
        calls += 1
        return float(np.square(position).sum())

    bounds = mealpy.FloatVar(lb=planning.lb, ub=planning.ub)
    task = mealpy.Problem(bounds, "min", obj_func=squares, log_to=None)
    _solve(kind, params, task, 1 + _COUNTED_EPOCHS, 0, lambda: ends.append(calls))
    return max(1, (ends[-1] - ends[0]) / _COUNTED_EPOCHS)


def _search(kind: Any, problem: Problem, params: Params) -> None:
    """Many optimisers narrow their search as the epochs run out, so these must match the budget."""
    if not problem.max_builds.any():
        problem.evaluate(problem.random_plan())
        return
    planning = _Planning(problem)
    try:
        per_epoch = _evaluations_per_epoch(kind, params, planning)
        while True:
            left = problem.budget - problem.evaluations - params["pop_size"]
            epochs = min(max(math.ceil(left / per_epoch), 1 + _COUNTED_EPOCHS), MOST_EPOCHS)
            seed = int(problem.rng.integers(2**31))
            _solve(kind, params, planning, epochs, seed, problem.end_generation)
    except Exception as error:
        raise GepError(f"mealpy's {kind.__name__} raised {error!r}.") from error
    finally:
        del planning.problem  # mealpy's objects refer to each other, and would keep its tables.


def _is_refused(kind: Any, params: Params) -> bool:
    """Some limits tie parameters together, such as a number of elites to the population."""
    try:
        kind(epoch=MOST_EPOCHS, **params)
    except ValueError:
        return True
    return False


def _checks(kind: Any, **params: int) -> dict[str, tuple[str, Any]]:
    """By parameter: the check that the optimiser makes of it, and the values that pass.

    mealpy states them nowhere else. A list includes its ends, and a tuple does not.
    """
    checks = {}

    class Recorder:
        def __getattr__(self, check: str) -> Callable[..., Any]:
            def record(name: str, value: object, *bounds: Any) -> Any:
                checks[name] = (check, bounds[-1] if bounds else None)
                return getattr(Validator(), check)(name, value, *bounds)

            return record

    validator = property(lambda _: Recorder(), lambda *_: None)
    type(kind.__name__, (kind,), {"validator": validator})(epoch=MOST_EPOCHS, **params)
    return checks


def _ends(bounds: Any, margin: float) -> tuple[float, float]:
    """The lowest and highest value to use. One that the bounds exclude moves in by `margin`."""
    low, high = bounds or (-math.inf, math.inf)
    return (low + margin, high - margin) if isinstance(bounds, tuple) else (low, high)


def _parameter(name: str, default: Any, check: str, usual: Any, widest: Any) -> Parameter:
    """`usual` are its bounds with the default population, and `widest` with the largest."""
    meaning = f"mealpy's {name}"
    if isinstance(default, str | bool):
        return Choice(name, default, tuple(usual or [default]), meaning)
    is_whole = check == "check_int" and isinstance(default, int)
    default = default if is_whole else float(default)
    valid = _ends(widest, 1 if is_whole else 1e-12)
    if name == "pop_size":
        # A default of 2 marks a search from a single plan.
        sizes = (10, 200) if default >= 10 else None
        return Number(name, default, valid, sizes, "Plans in each generation", log=True)
    low, high = _ends(usual, 1 if is_whole else 1e-3)
    if default and high - low > max(1, _SEARCH_FACTOR * abs(default)):
        near = sorted((default / _SEARCH_FACTOR, default * _SEARCH_FACTOR))
        low, high = max(low, math.ceil(near[0]) if is_whole else near[0]), min(high, near[1])
    search = (min(low, default), max(high, default)) if math.isfinite(high - low) else None
    return Number(name, default, valid, search, meaning)


@cache
def find(source: str) -> Algorithm:
    """The optimiser that `mealpy:CLASS` names."""
    name, kinds = source.partition(":")[2], mealpy.get_all_optimizers(verbose=False)
    if name not in kinds:
        word = name.lower().replace("-", "").replace("_", "")
        alike = [each for each in kinds if word and word in each.lower().replace("_", "")]
        remedy = f"Choose from: {', '.join(alike)}." if alike else suggestion(name, kinds)
        raise InputError(f"mealpy has no optimiser {name!r}. {remedy}")
    kind = kinds[name]
    usual, widest = _checks(kind), _checks(kind, pop_size=MOST_AGENTS)
    unchecked = ("", None)
    parameters = tuple(
        _parameter(key, one.default, *usual.get(key, unchecked), widest.get(key, unchecked)[1])
        for key, one in inspect.signature(kind).parameters.items()
        if key != "epoch" and isinstance(one.default, int | float | str)
    )
    version = f"1+mealpy-{mealpy.__version__}"
    search, forbidden = partial(_search, kind), partial(_is_refused, kind)
    return Algorithm(source, search, parameters, f"mealpy's {name}", version, forbidden=forbidden)
