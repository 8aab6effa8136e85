"""Runs an algorithm. The budget, the clock and the score are kept here, never by the algorithm."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from numbers import Integral
from pathlib import Path

import numpy as np

from gep_core.compiled import IS_COMPILED, Records, cpu_seconds
from gep_core.errors import GepError, InputError
from gep_core.model.discretisation import StepTooFineError
from gep_core.model.evaluation import evaluate
from gep_core.model.plan import PricedPlan
from gep_core.model.system import system_of
from gep_core.scenario import Scenario, load_scenario
from gep_core.search.algorithm import Algorithm
from gep_core.search.budget import DEFAULT_EVALUATIONS, Budget
from gep_core.search.catalog import builtin_algorithms, find_algorithm, is_provided
from gep_core.search.problem import Problem, RunOver
from gep_core.search.result import Curve, ExactGridCheck, Result
from gep_core.search.run import new_run
from gep_core.search.tally import STOP_REASONS


def solve(
    scenario: Scenario,
    algorithm: str | Path | Algorithm = "hbmo-memetic",
    *,
    seed: int = 1,
    evaluations: int = DEFAULT_EVALUATIONS,
    params: Mapping[str, object] | None = None,
    generations: int | None = None,
    cpu_seconds: float | None = None,
    stall_evaluations: int | None = None,
) -> Result:
    """One run. The same arguments give the same plan in any process, unless time ends the run.

    `algorithm` is a built-in name, a Python file, `package.module:NAME` or an `Algorithm`.
    """
    chosen = algorithm if isinstance(algorithm, Algorithm) else find_algorithm(str(algorithm))
    budget = Budget(evaluations, generations, cpu_seconds, stall_evaluations)
    return run_replica(scenario, chosen, params, seed, budget)


def run_replica(
    scenario: Scenario,
    algorithm: Algorithm,
    params: Mapping[str, object] | None,
    seed: int,
    budget: Budget,
) -> Result:
    seed = _checked_seed(seed)
    resolved = algorithm.resolve(params)
    _rehearse(algorithm.origin.source if is_provided(algorithm.origin.source) else None)
    run = new_run(system_of(scenario), seed, budget)
    problem = Problem(scenario, run, seed)
    with suppress(RunOver):
        if scenario.candidate:
            algorithm.search(problem, dict(resolved))
        else:
            problem.evaluate(run.tally.best_plan)
    account = run.tally.account[0]
    seconds = cpu_seconds() - float(account["started_at"])
    if math.isinf(account["best_violation"]):
        raise GepError(f"{algorithm.name} evaluated no plan. It must call problem.evaluate.")

    # Priced afresh, so that a run's cost is to the last bit what `evaluate` says of its plan.
    best = evaluate(scenario, run.tally.best_plan)
    points = run.tally.curve[: account["curve_points"]]
    return Result(
        algorithm=algorithm.name,
        seed=seed,
        params=resolved,
        feasible=best.feasible,
        cost=best.cost if best.feasible else None,
        plan=best.plan,
        violation=float(account["best_violation"]),
        evaluations=problem.evaluations,
        generations=int(account["generations"]),
        cpu_seconds=seconds,
        stopped_by=STOP_REASONS[account["stop_reason"]],
        curve=_curve(points, scenario.stage_count, best.cost) if best.feasible else Curve(),
        grid_step_mw=best.grid_step_mw,
        exact_grid=on_exact_grid(scenario, best),
    )


def warm_up() -> None:
    """Fills the disk cache of compiled code, which otherwise fills on first use."""
    for algorithm in builtin_algorithms():
        _rehearse(algorithm.name)
    _rehearse(None)


@cache
def _rehearse(name: str | None) -> None:
    """An untimed run, so that a process's first replica is charged no imports or first calls.

    A user's algorithm is not run for this; None rehearses the calls that it can make.
    """
    if not IS_COMPILED:
        return
    # `exact` imports and compiles more for a scenario that is large enough to prune.
    scenario = load_scenario("park-24" if name == "exact" else "park-6")
    problem = Problem(scenario, new_run(system_of(scenario), 0, Budget(evaluations=150)), 0)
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
    costs = np.maximum(points["cost"], final_cost)
    costs[-1:] = final_cost
    return Curve(
        evaluations=tuple((-(-points["spent"] // stages)).tolist()),
        cpu_seconds=tuple(points["cpu_seconds"].tolist()),
        cost=tuple(costs.tolist()),
    )


def on_exact_grid(scenario: Scenario, best: PricedPlan) -> ExactGridCheck | None:
    """The plan priced again without the scenario's grid step, if it has one and that fits."""
    if best.grid_step_mw is None:
        return None
    simulation = scenario.simulation.model_copy(update={"grid_step_mw": None})
    try:
        exact = evaluate(scenario.model_copy(update={"simulation": simulation}), best.plan)
    except StepTooFineError:
        return None
    return ExactGridCheck(exact.cost, exact.feasible)
