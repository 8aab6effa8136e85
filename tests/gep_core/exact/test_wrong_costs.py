"""A price that is wrong in the solver's own arrays must end in an error, never in a proof."""

import pytest

from gep_core.errors import GepError
from gep_core.exact import find_optimum, find_reference, lower_bound
from gep_core.exact.bound.cost_curves.linear_program import LinearProgram
from gep_core.problem.model import model_of
from tests.gep_core.exact.scenarios import plain_scenario


@pytest.fixture
def scenario():
    scenario = plain_scenario([130, 170], reserve_margin=[0.1, 2])
    model = model_of(scenario)
    shared_arrays = model.costs.per_unit, model.limits.excess_mw
    sound = [array.copy() for array in shared_arrays]
    yield scenario
    for array, values in zip(shared_arrays, sound, strict=True):
        array[:] = values


@pytest.mark.parametrize("prove", [find_optimum, find_reference, lower_bound])
def test_a_wrong_price_is_an_error(scenario, prove):
    model_of(scenario).costs.per_unit[0] *= 1.00001
    with pytest.raises(GepError, match=r"the exact solver priced its plan at .* full simulation"):
        prove(scenario)


def test_an_optimum_that_breaks_a_limit_is_an_error(scenario):
    model_of(scenario).limits.excess_mw[:, 0] -= 50
    with pytest.raises(GepError, match=r"\(feasible\), but .* \(infeasible\)"):
        find_optimum(scenario)


def test_a_bound_above_a_feasible_plan_is_an_error(scenario, monkeypatch):
    too_high = 1.001 * find_optimum(scenario).cost
    monkeypatch.setattr(LinearProgram, "integer_bound", lambda _: too_high)
    with pytest.raises(GepError, match=r"the lower bound is .* but a feasible plan costs"):
        lower_bound(scenario)
