"""What an own algorithm may use beyond `evaluate`: stages, conditions, other generators."""

import random
from dataclasses import replace

import numpy as np
import pytest

from gep_core import Algorithm, Choice, InputError, Number, load_scenario, solve
from gep_core.search.parameter_sets import ParameterSet
from gep_core.testing import runs_at_the_ends_of_its_search_ranges
from tests.gep_core.problem.test_fast_evaluation import problem_of

SCHEDULE = Choice("schedule", "fixed", ("fixed", "shrink"), "")
CURVE = Choice("curve", "line", ("line", "power"), "", when={"schedule": ["shrink"]})
POWER = Number("power", 2, (1, 9), (1, 9), "", when={"curve": ["line", "power"]})


def draw_one(problem, params):
    problem.evaluate(problem.random_plan())


NESTED = Algorithm("nested", draw_one, (SCHEDULE, CURVE, POWER))


@pytest.mark.parametrize("name", ["park-6", "crossroads"])
def test_a_plans_score_is_the_sum_of_its_stages_at_the_cost_of_one_evaluation(name):
    def search(problem, params):
        plan = problem.random_plan()
        parts = [problem.evaluate_stage(*row) for row in enumerate(problem.units(plan))]
        assert problem.evaluations == 1
        assert problem.evaluate(plan) == pytest.approx(np.sum(parts, axis=0))
        while True:
            problem.evaluate_stage(0, problem.units(plan)[0])

    result = solve(load_scenario(name), Algorithm("by stage", search), evaluations=3)
    assert (result.evaluations, result.stopped_by) == (3, "evaluations")


@pytest.mark.parametrize(
    ("stage", "units"),
    [(3, [0] * 5), (-1, [0] * 5), (0, [0] * 4), (0, [99] * 5), (0, [0.5] * 5), (0, "many")],
)
def test_a_fleet_that_no_plan_has_is_refused(stage, units):
    with pytest.raises(InputError, match="whole number"):
        problem_of(load_scenario("park-6")).evaluate_stage(stage, units)


def test_a_parameter_is_idle_if_the_one_that_it_depends_on_is():
    given = {"curve": "power", "power": 5}
    assert NESTED.resolve(given) == {"schedule": "fixed", "curve": "line", "power": 2}
    assert NESTED.resolve(given | {"schedule": "shrink"}) == {"schedule": "shrink"} | given


@pytest.mark.parametrize(
    ("when", "says"),
    [
        ({"schedul": ["shrink"]}, "no parameter before it"),
        ({"curve": ["line"]}, "no parameter before it"),
        ({"schedule": ["grow"]}, "schedule is 'grow'"),
        ({"schedule": "shrink"}, "a list of values"),
    ],
)
def test_a_wrong_condition_is_refused(when, says):
    with pytest.raises(InputError, match=says):
        Algorithm("wrong", draw_one, (SCHEDULE, replace(CURVE, when=when)))


def test_a_forbidden_set_is_refused_and_the_contract_checks_only_the_others():
    seen = []

    def search(problem, params):
        seen.append(params["power"])
        draw_one(problem, params)

    algorithm = replace(NESTED, search=search, forbidden=lambda params: params["power"] == 9)
    with pytest.raises(InputError, match="forbids schedule = 'shrink', power = 9"):
        algorithm.resolve({"schedule": "shrink", "power": 9})
    runs_at_the_ends_of_its_search_ranges(algorithm)
    assert set(seen) == {1, 2}


def test_the_global_generators_follow_the_runs_seed_and_are_left_as_they_were():
    draws = []

    def search(problem, params):
        draws.append((np.random.random(), random.random()))
        draw_one(problem, params)

    for seed in (1, 2, 1):
        random.random()
        before = random.getstate()
        solve(load_scenario("park-6"), Algorithm("global", search), seed=seed)
        assert random.getstate() == before
    assert draws[0] == draws[2]
    assert not set(draws[0]) & set(draws[1])


def test_a_set_tuned_on_a_copy_of_a_built_in_does_not_run_on_the_built_in():
    tuned = ParameterSet(algorithm="hbmo", algorithm_version="1+0123456789abcdef", params={})
    with pytest.raises(InputError, match="Name its code"):
        solve(load_scenario("park-6"), params=tuned)
