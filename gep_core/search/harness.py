"""Runs an algorithm. The budget, the clock and the score are kept here, never by the algorithm."""

import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from functools import cache, partial
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gep_core.compiled import IS_COMPILED, cpu_seconds
from gep_core.errors import GepError, InputError, InputWarning
from gep_core.exact.binding import default_floor_warning, find_binding, has_default_floor
from gep_core.io.scenario_file.loading import load_scenario
from gep_core.problem.decisions import planned_plants, stated_plan
from gep_core.problem.evaluation import confirm
from gep_core.problem.exact_step import evaluate_at_exact_step
from gep_core.problem.plan import PricedPlan
from gep_core.scenario import Scenario, require_scenario
from gep_core.search.algorithm import Algorithm, is_own_version
from gep_core.search.budget import DEFAULT_EVALUATIONS, Budget
from gep_core.search.catalog import as_algorithm, builtin_algorithms, find_algorithm, is_provided
from gep_core.search.evaluation_log import STOP_REASONS, EvaluationLog
from gep_core.search.logged_values import LoggedValues
from gep_core.search.parameter_sets import ParameterSet
from gep_core.search.problem import Problem, RunOver
from gep_core.search.random_numbers import seeded_globally
from gep_core.search.result import Curve, ExactGridCheck, Progress, Result, StopReason
from gep_core.search.run import new_run
from gep_core.suite.size import scaled_evaluations
from gep_core.support.arrays import Records

DEFAULT_ALGORITHM = "hbmo-memetic"


def solve(
    scenario: Scenario,
    algorithm: str | Path | Algorithm | None = None,
    *,
    seed: int = 1,
    evaluations: int = DEFAULT_EVALUATIONS,
    params: Mapping[str, object] | ParameterSet | None = None,
    generations: int | None = None,
    cpu_seconds: float | None = None,
    stall_evaluations: int | None = None,
    evaluations_per_variable: int | None = None,
) -> Result:
    """Runs one search for the cheapest feasible plan, until the first of its limits is reached.

    The same arguments give the same plan in any process, unless `cpu_seconds` ends the run.

    Args:
        scenario: The power system, as `load_scenario` returns it.
        algorithm: A built-in name such as "hbmo", a Python file, `package.module:NAME` or an
            `Algorithm`. The default is the algorithm of the set in `params`, or else
            "hbmo-memetic".
        seed: A whole number from 0 up, from which all the run's randomness comes.
        evaluations: The most plans to evaluate.
        params: Values of the algorithm's parameters by name, or a set from `load_params`. Those
            that are left out keep their defaults.
        generations: The most generations.
        cpu_seconds: The most CPU time, not counting compilation.
        stall_evaluations: Ends the run after this many evaluations without a better plan.
        evaluations_per_variable: In place of `evaluations`: that many for each number of a plan.

    Returns:
        The best plan found, with its cost and the run's convergence curve. If no plan was feasible,
        the cost is None and the plan is the one that breaks the limits least.

    Raises:
        InputError: An argument is wrong, or "exact" is asked for a scenario beyond its reach.
        GepError: The algorithm evaluated no plan.
        KeyboardInterrupt: Ctrl-C was pressed. If a plan had been evaluated by then, the exception
            has an attribute `result`, with the best one so far.

    Warns:
        InputWarning: The scenario sets no `reserve_margin`, and the default floor of 0% binds.
    """
    require_scenario(scenario)
    if isinstance(params, ParameterSet):
        chosen, params = _algorithm_for(params, algorithm), params.params
    else:
        chosen = as_algorithm(DEFAULT_ALGORITHM if algorithm is None else algorithm)
    if evaluations_per_variable is not None:
        if evaluations != DEFAULT_EVALUATIONS:
            raise InputError("Give evaluations or evaluations_per_variable, not both.")
        evaluations = scaled_evaluations(scenario, Budget(evaluations_per_variable).evaluations)
    budget = Budget(evaluations, generations, cpu_seconds, stall_evaluations)
    result = run_replica(scenario, chosen, params, seed, budget)
    if has_default_floor(scenario) and (
        message := default_floor_warning(scenario, result.plan, result.feasible)
    ):
        warnings.warn(message, InputWarning, stacklevel=2)
    return result


def _algorithm_for(tuned: ParameterSet, named: object) -> Algorithm:
    # A parameter file may come from anyone, so it never chooses code to load.
    if named is None and (
        not is_provided(tuned.algorithm) or is_own_version(tuned.algorithm_version)
    ):
        raise InputError(
            f"The parameter set is for a {tuned.algorithm!r} that is not built in. Name its code "
            "too, as in solve(scenario, 'my_search.py', params=...)."
        )
    algorithm = as_algorithm(tuned.algorithm if named is None else named)
    if algorithm.name != tuned.algorithm:
        raise InputError(
            f"The parameter set is for {tuned.algorithm!r}, but the algorithm is "
            f"{algorithm.name!r}. Leave the algorithm out, or load a set that is for it."
        )
    if tuned.algorithm_version and not algorithm.is_version(tuned.algorithm_version):
        message = (
            f"The parameter set was tuned on version {tuned.algorithm_version} of {algorithm.name}"
            f", and this is {algorithm.version}. A seed may give another plan than it did."
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    return algorithm


def run_replica(
    scenario: Scenario,
    algorithm: Algorithm,
    params: Mapping[str, object] | None,
    seed: int,
    budget: Budget,
) -> Result:
    result, _, interrupt = run_search(scenario, algorithm, params, seed, budget)
    if interrupt:
        # To return would leave a program's loop over seeds running. A subclass would change the
        # status with which Python exits.
        interrupt.result = result  # type: ignore[attr-defined]
        interrupt.add_note("The best plan so far is in this exception's `result`.")
        raise interrupt
    return result


class SearchEnd(NamedTuple):
    result: Result
    priced: PricedPlan
    interrupt: KeyboardInterrupt | None


def run_search(
    scenario: Scenario,
    algorithm: Algorithm,
    params: Mapping[str, object] | None,
    seed: int,
    budget: Budget,
    watch: Callable[[Callable[[], Progress]], None] | None = None,
) -> SearchEnd:
    """Like `run_replica`, but returns after Ctrl-C, provided that a plan has been evaluated.

    As the search begins, `watch` is given a function with which any thread can read its progress.
    """
    seed = _checked_seed(seed)
    resolved = algorithm.resolve(params)
    is_ours = is_provided(algorithm.origin.source)
    _warm_up(algorithm.origin.source if is_ours else None)
    run = new_run(scenario, seed, budget)
    logged = LoggedValues()
    problem, counters = Problem(scenario, run, seed, logged), run.log.counters[0]
    if watch:
        watch(partial(_progress, run.log))

    def confirmed() -> PricedPlan:
        """Evaluated again, so that a run's cost is to the last bit what `evaluate` says."""
        cost, violation = float(counters["best_cost"]), float(counters["best_violation"])
        if math.isinf(violation):
            raise GepError(f"{algorithm.name} evaluated no plan. It must call problem.evaluate.")
        plan = stated_plan(scenario, run.bounds, run.log.best_plan)
        return confirm(scenario, plan, cost, violation, algorithm.name)

    ended_at = best = exact_grid = interrupt = None
    try:
        with suppress(RunOver), nullcontext() if is_ours else seeded_globally(seed):
            if planned_plants(scenario):
                algorithm.search(problem, algorithm.as_declared(resolved))
            else:
                problem.evaluate(run.log.best_plan)
        ended_at = cpu_seconds()
        best = confirmed()
        exact_grid = on_exact_grid(scenario, best)
    except KeyboardInterrupt as caught:
        if math.isinf(counters["best_violation"]):
            raise
        interrupt = caught
    stopped_by: StopReason = STOP_REASONS[counters["stop_reason"]]
    if ended_at is None:
        stopped_by, ended_at = "interrupted", cpu_seconds()
    best = best or confirmed()

    points = run.log.curve[: counters["curve_points"]]
    start_costs = run.log.start_costs[: counters["starts"]].tolist()
    result = Result(
        algorithm=algorithm.name,
        seed=seed,
        params=resolved,
        feasible=best.feasible,
        cost=best.cost if best.feasible else None,
        plan=best.plan,
        violation=float(counters["best_violation"]),
        evaluations=problem.evaluations,
        generations=int(counters["generations"]),
        cpu_seconds=ended_at - float(counters["started_at"]),
        stopped_by=stopped_by,
        curve=_curve(points, problem.shape[0], best.cost) if best.feasible else Curve(),
        grid_step_mw=best.grid_step_mw,
        exact_grid=exact_grid,
        # Only rounding can put a start below the run's cost.
        start_costs=tuple(None if math.isinf(one) else max(one, best.cost) for one in start_costs),
        check_seconds=cpu_seconds() - ended_at,
        logs=logged.as_logs(),
    )
    return SearchEnd(result, best, interrupt)


def _progress(log: EvaluationLog) -> Progress:
    """Compiled searches release the GIL, so this can read their log while they write it."""
    counters = log.counters.copy()[0]
    best_cost = float(counters["best_cost"]) if counters["best_violation"] == 0 else None
    return Progress(int(counters["spent"]) // len(log.best_plan), best_cost)


def warm_up() -> None:
    """Fills the disk cache of compiled code, which otherwise fills on first use."""
    for algorithm in builtin_algorithms():
        _warm_up(algorithm.name)
    _warm_up(None)
    scenario = load_scenario("park-6")
    find_binding(scenario, solve(scenario, "exact").plan)


@cache
def _warm_up(name: str | None) -> None:
    """A short untimed run, so that imports and first calls do not count toward a replica's time.

    A user's algorithm is not run for this; None stands for the calls that it can make.
    """
    if not IS_COMPILED:
        return
    # `exact` imports and compiles more for a scenario that is large enough to prune.
    scenario = load_scenario("park-24" if name == "exact" else "park-6")
    problem = Problem(scenario, new_run(scenario, 0, Budget(evaluations=150)), 0)
    with suppress(RunOver):
        if name is None:
            problem.evaluate(problem.repair(problem.random_plan()))
            problem.end_generation()
        else:
            algorithm = find_algorithm(name)
            algorithm.search(problem, algorithm.resolve())


def _checked_seed(seed: object) -> int:
    if isinstance(seed, Integral) and not isinstance(seed, bool) and int(seed) >= 0:
        return int(seed)
    raise InputError(f"seed is {seed!r}. Give a whole number from 0 up.")


def _curve(points: Records, stages: int, final_cost: float) -> Curve:
    """It ends at `final_cost`, which differs from the last point's cost only by rounding."""
    costs = np.maximum(points["cost"], final_cost)
    costs[-1:] = final_cost
    return Curve(
        evaluations=tuple((-(-points["spent"] // stages)).tolist()),
        cpu_seconds=tuple(points["cpu_seconds"].tolist()),
        cost=tuple(costs.tolist()),
    )


def on_exact_grid(scenario: Scenario, best: PricedPlan) -> ExactGridCheck | None:
    """The plan evaluated again at the exact capacity step, if the scenario sets a coarser one."""
    started = cpu_seconds()
    exact = None if best.grid_step_mw is None else evaluate_at_exact_step(scenario, best)
    if exact is None:
        return None
    lolp, seconds = tuple(stage.lolp for stage in exact.stages), cpu_seconds() - started
    return ExactGridCheck(exact.cost, exact.feasible, lolp, exact.grid_step_mw, seconds)
