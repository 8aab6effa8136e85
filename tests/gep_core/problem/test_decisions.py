import numpy as np
import pytest

from gep_core import evaluate
from gep_core.problem import decisions
from gep_core.problem.model import model_of
from tests.gep_core.random_scenarios import random_builds, random_real_scenario


@pytest.mark.parametrize("seed", range(10))
def test_every_form_of_which_units_stand_agrees(seed):
    scenario = random_real_scenario(seed)
    plan = np.array(random_builds(scenario, seed))
    standing, units = decisions.standing_units(plan), np.full(plan.shape[1], -7)
    weights = np.random.default_rng(seed).random(plan.shape)

    for stage in range(len(plan)):
        decisions.advance_units(plan, stage, units, units)
        assert (units == standing[stage]).all()
    assert (decisions.plan_reaching(standing) == plan).all()
    assert (decisions.plan_matrix(plan.shape) @ standing.ravel() == plan.ravel()).all()
    by_cell = decisions.as_effect_of_cells(weights)
    assert (by_cell * plan).sum() == pytest.approx((weights * standing).sum())
    assert decisions.as_effect_of_standing(by_cell) == pytest.approx(weights)


@pytest.mark.parametrize("seed", range(10))
def test_largest_fleet_is_within_the_build_limits_and_no_larger_one_is(seed):
    scenario = random_real_scenario(seed)
    largest = decisions.plan_reaching(model_of(scenario).bounds.most_units)

    def is_allowed(plan):
        return all(each.constraint != "build_limit" for each in evaluate(scenario, plan).violations)

    assert is_allowed(largest)
    for one_more in np.eye(largest.size, dtype=int):
        assert not is_allowed(largest + one_more.reshape(largest.shape))
