"""The contract that every algorithm keeps, as checks that users can run on their own.

from gep_core.testing import check_algorithm

def test_my_search_keeps_the_contract():
    check_algorithm("my_search.py")
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from gep_core.io.scenario_file.loading import load_scenario
from gep_core.problem.evaluation import evaluate
from gep_core.scenario import Scenario
from gep_core.search.algorithm import Algorithm
from gep_core.search.catalog import as_algorithm
from gep_core.search.harness import solve
from gep_core.search.parameters import Choice, Params
from gep_core.search.result import Curve, Result

__all__ = ["check_algorithm"]

_EVALUATIONS = 400


def check_algorithm(algorithm: str | Path | Algorithm) -> None:
    """Checks that an algorithm keeps the contract, by making short runs on small scenarios.

    The algorithm must keep to its budget and the build limits, repeat a run from its seed, run at
    both ends of each parameter's search range and with each choice, handle one stage with one
    candidate, and report no cost when no plan is feasible.

    Args:
        algorithm: A built-in algorithm's name, the path of a Python file that defines one, or an
            `Algorithm`, as for `solve`.

    Raises:
        AssertionError: At the first check that fails. The message says which.
        InputError: If the algorithm cannot be found or loaded. Any error that `solve` raises during
            a run is passed on as well.
    """
    chosen = as_algorithm(algorithm)
    for check in CHECKS:
        check(chosen)


def keeps_to_its_budget(algorithm: Algorithm) -> None:
    for evaluations in (1, 7, _EVALUATIONS):
        _checked_run(load_scenario("park-14"), algorithm, evaluations)


def repeats_a_run_from_its_seed(algorithm: Algorithm) -> None:
    scenario = load_scenario("park-14")
    first, _, again = (_checked_run(scenario, algorithm, seed=seed) for seed in (5, 6, 5))
    _require(
        _without_times(first) == _without_times(again),
        f"{algorithm.name} made two different runs from one seed. Draw every random number from "
        "problem.rng, and keep nothing between runs.",
    )


def runs_at_the_ends_of_its_search_ranges(algorithm: Algorithm) -> None:
    scenario = load_scenario("park-6")
    for parameter in algorithm.parameters:
        values = parameter.choices if isinstance(parameter, Choice) else parameter.search
        for value in values or ():
            params = _in_effect(algorithm, parameter.name) | {
                parameter.name: parameter.checked(value)
            }
            if not algorithm.forbids(algorithm.defaults | params):
                _checked_run(scenario, algorithm, params=params)


def _in_effect(algorithm: Algorithm, name: str) -> Params:
    """Values of other parameters under which this one is not idle."""
    params: Params = {}
    for other, values in algorithm.conditions.get(name, {}).items():
        params |= _in_effect(algorithm, other) | {other: values[0]}
    return params


def copes_with_one_stage_and_one_candidate(algorithm: Algorithm) -> None:
    _checked_run(_tiny_scenario(max_per_stage=4), algorithm)


def says_so_when_no_plan_is_feasible(algorithm: Algorithm) -> None:
    for max_per_stage in (0, 1):
        result = _checked_run(_tiny_scenario(max_per_stage), algorithm)
        _require(result.cost is None and result.violation > 0, "An infeasible run has a cost.")


CHECKS: tuple[Callable[[Algorithm], None], ...] = (
    keeps_to_its_budget,
    repeats_a_run_from_its_seed,
    runs_at_the_ends_of_its_search_ranges,
    copes_with_one_stage_and_one_candidate,
    says_so_when_no_plan_is_feasible,
)


def _checked_run(
    scenario: Scenario,
    algorithm: Algorithm,
    evaluations: int = _EVALUATIONS,
    seed: int = 1,
    params: Params | None = None,
) -> Result:
    """Runs the algorithm, and checks the result against the budget and a fresh evaluation."""
    result = solve(scenario, algorithm, seed=seed, evaluations=evaluations, params=params)
    evaluated, curve = evaluate(scenario, result.plan), result.curve
    run = f"{algorithm.name} on {scenario.name}, with {params or 'its defaults'},"
    _require(1 <= result.evaluations <= evaluations, f"{run} did not keep to its budget.")
    broken = {violation.constraint for violation in evaluated.violations}
    _require("build_limit" not in broken, f"{run} broke a build limit.")
    _require(
        result.cost == (evaluated.cost if evaluated.feasible else None), f"{run} is mispriced."
    )
    _require(all(a >= b for a, b in pairwise(curve.cost)), f"{run} has a curve that rises.")
    steps = (0, *curve.evaluations, result.evaluations + 1)
    _require(all(a < b for a, b in pairwise(steps)), f"{run} has a curve out of order.")
    end = curve.cost[-1] if curve.cost else None
    _require(end == result.cost, f"{run} has a curve that does not end at its cost.")
    return result


def _require(holds: bool, message: str) -> None:
    if not holds:
        raise AssertionError(message)


def _without_times(result: Result) -> Result:
    curve = Curve(result.curve.evaluations, (), result.curve.cost)
    return replace(result, cpu_seconds=0.0, curve=curve)


def _tiny_scenario(max_per_stage: int) -> Scenario:
    """One stage and one candidate, of which a feasible plan must build three units."""
    turbine = {
        "name": "Turbine",
        "fuel": "gas",
        "capacity_mw": 40,
        "forced_outage_rate": 0.05,
        "max_per_stage": max_per_stage,
        "capital_cost_per_kw": 800,
        "lifetime_years": 25,
    }
    return Scenario.model_validate(
        {
            "name": f"one stage with up to {max_per_stage} turbines",
            "horizon": {"stage_years": 1, "lead_years": 0, "discount_rate": 0.05},
            "demand": {"peak_mw": [100], "base_load_fraction": 0.5},
            "limits": {"reserve_margin": [0, math.inf]},
            "candidate": [turbine],
        }
    )
