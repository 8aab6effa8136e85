"""A price that is wrong in the solver's own arrays must end in an error, never in a proof."""

import pytest

from gep_core.errors import GepError
from gep_core.exact import find_optimum, find_reference, lower_bound
from gep_core.exact.bound.relaxation import Relaxation
from gep_core.operation.system import system_of
from tests.gep_core.exact.scenarios import plain_scenario


@pytest.fixture
def scenario():
    scenario = plain_scenario([130, 170], reserve_margin=[0.1, 2])
    system = system_of(scenario)
    shared_arrays = system.unit_cost, system.limits.excess_mw
    sound = [array.copy() for array in shared_arrays]
    yield scenario
    for array, values in zip(shared_arrays, sound, strict=True):
        array[:] = values


@pytest.mark.parametrize("prove", [find_optimum, find_reference, lower_bound])
def test_a_wrong_price_is_an_error(scenario, prove):
    system_of(scenario).unit_cost[0] *= 1.00001
    with pytest.raises(GepError, match=r"the exact solver priced its plan at .* full simulation"):
        prove(scenario)


def test_an_optimum_that_breaks_a_limit_is_an_error(scenario):
    system_of(scenario).limits.excess_mw[:, 0] -= 50
    with pytest.raises(GepError, match=r"\(feasible\), but .* \(infeasible\)"):
        find_optimum(scenario)


def test_a_bound_above_a_feasible_plan_is_an_error(scenario, monkeypatch):
    too_high = 1.001 * find_optimum(scenario).cost
    monkeypatch.setattr(Relaxation, "integer_bound", lambda _: too_high)
    with pytest.raises(GepError, match=r"the lower bound is .* but a feasible plan costs"):
        lower_bound(scenario)
