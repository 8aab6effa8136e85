"""Which limits bind a plan, and the warning when the default reserve floor does."""

import math
import warnings

import pytest

from gep_core import Scenario, evaluate, solve
from gep_core.errors import InputWarning
from gep_core.exact import binding, find_optimum
from gep_core.exact.binding import find_binding
from tests.gep_core.exact.scenarios import plain_scenario, random_tree
from tests.gep_core.problem.test_stage_costs import coal_and_gas

NO_FLOOR = [-1, math.inf]


def found(scenario, plan):
    assert evaluate(scenario, plan).feasible
    return {limit.name: limit for limit in find_binding(scenario, plan).limits}


def saving(scenario, plan, other):
    return pytest.approx(evaluate(scenario, plan).cost - evaluate(scenario, other).cost)


def test_a_floor_binds_where_it_forbids_a_cheaper_plan_though_the_plan_is_above_it():
    scenario, plan = plain_scenario([80, 110], reserve_margin=[0.1, 9]), [[0], [1]]
    [floor] = found(scenario, plan).values()
    assert (floor.name, floor.constraint, floor.stages) == (
        "the reserve floor",
        "reserve_margin",
        (2,),
    )
    assert floor.saving == saving(scenario, plan, [[0], [0]])


def test_no_limit_is_blamed_for_a_plan_that_builds_too_much():
    assert found(plain_scenario([80, 80], reserve_margin=[0.1, 9]), [[1], [0]]) == {}


def test_limits_that_forbid_the_same_plan_bind_together_and_claim_no_saving():
    limits = found(plain_scenario([110], reserve_margin=[0, 9], max_lolp=0.2), [[1]])
    savings = {name: limit.saving for name, limit in limits.items()}
    assert savings == {"the reserve floor": None, "the LOLP limit": None}


@pytest.mark.parametrize(
    ("keys", "plan", "name", "cheaper"),
    [
        ({"max_per_stage": 1}, [[1]], "max_per_stage of New", [[2]]),
        ({"max_per_stage": 0}, [[0]], "max_per_stage of New", [[1]]),
        ({"max_total": 1}, [[1]], "max_total of New", [[2]]),
        ({"construction_years": 1}, [[0]], "construction_years of New", [[1]]),
        ({"min_per_stage": 1, "capital_cost_per_kw": 1e6}, [[1]], "min_per_stage of New", [[0]]),
    ],
)
def test_each_build_limit_binds(keys, plan, name, cheaper):
    scenario = plain_scenario([300], candidate=keys, reserve_margin=NO_FLOOR)
    scenario = scenario.replace(costs={"unserved_energy_per_mwh": 1000})
    limits = found(scenario, plan)
    assert list(limits) == [name]
    assert limits[name].saving == saving(scenario, plan, cheaper)


def test_a_cap_that_changes_the_dispatch_binds_in_its_own_future_and_stage():
    futures = [
        {"name": "loose", "probability": 0.5},
        {"name": "strict", "probability": 0.5, "limits": {"max_co2_t": [9e5, 6e5]}},
    ]
    scenario = coal_and_gas(limits={"max_co2_t": 9e5}, future=futures)
    cap = found(scenario, {"loose": [[0, 0], [0, 0]], "strict": [[0, 0], [1, 0]]})["the CO2 cap"]
    assert (cap.stages, cap.futures) == ((2,), ("strict",))


def test_too_much_work_is_admitted_and_limits_that_are_met_exactly_still_bind(monkeypatch):
    monkeypatch.setattr(binding, "_MOST_WORK", 0)
    limits, is_complete = find_binding(plain_scenario([190]), [[2]])
    assert ([limit.name for limit in limits], is_complete) == (["max_per_stage of New"], False)


LIFTED = {
    "the reserve floor": lambda s: {"limits": {"reserve_margin": [-1, s.limits.reserve_margin[1]]}},
    "the reserve ceiling": lambda s: {"limits": {"reserve_margin": [0, math.inf]}},
    "the LOLP limit": lambda s: {"limits": {"max_lolp": None}},
    "max_per_stage": lambda s: {"candidate": {p.name: {"max_per_stage": 4} for p in s.candidate}},
    "min_per_stage": lambda s: {"candidate": {"new 0": {"min_per_stage": None}}},
}


def test_on_random_trees_lifting_a_limit_saves_at_least_what_is_claimed():
    checked = []
    for seed in range(24):
        scenario = random_tree(seed).replace(limits={"max_lolp": [None, 0.02, 0.1][seed % 3]})
        scenario = scenario.replace(costs={"unserved_energy_per_mwh": [50, 1000][seed % 2]})
        best = find_optimum(scenario)
        for limit in find_binding(scenario, best.plan).limits if best else ():
            if limit.saving and (lift := LIFTED.get(key := limit.name.split(" of ")[0])):
                lifted = find_optimum(scenario.replace(**lift(scenario)))
                assert best.cost - lifted.cost >= limit.saving * (1 - 1e-9), scenario.name
                checked.append(key)
    assert len(set(checked)) >= 4


def windy(**limits):
    """Steady wind serves all load, but has no credit, so a reserve floor makes it build gas."""
    content = plain_scenario([100], **limits).model_dump(exclude_none=True)
    wind = {"name": "Wind", "fuel": "wind", "capacity_mw": 200, "profile": {"values": [0.6] * 24}}
    demand = {"peak_mw": [90], "hourly": {"values": [1.0] * 24}}
    return Scenario.model_validate(
        content | {"existing": [wind], "demand": demand, "limits": limits}
    )


def test_solve_warns_when_the_default_floor_binds_and_its_advice_saves_that_much():
    scenario = windy(max_lolp=0.01)
    with pytest.warns(InputWarning, match=r"floor of 0% binds in stage 1.* \[-1, inf\]") as caught:
        held = solve(scenario, "exact")
    assert caught[0].filename == __file__
    assert "capacity_credit" in str(caught[0].message)
    lifted = solve(scenario.replace(limits={"reserve_margin": NO_FLOOR}), "exact")
    assert (held.plan, lifted.plan) == (((2,),), ((0,),))


def test_solve_warns_when_the_default_floor_leaves_no_plan_feasible():
    scenario = windy(max_lolp=0.01).replace(candidate={"New": {"max_per_stage": 1}})
    with pytest.warns(InputWarning, match="falls short"):
        assert not solve(scenario, evaluations=50).feasible


def test_a_floor_that_was_set_or_that_costs_nothing_gets_no_warning():
    stated = windy(max_lolp=0.01, reserve_margin=[0, math.inf])
    assert stated.digest == windy(max_lolp=0.01).digest
    with warnings.catch_warnings(action="error"):
        solve(stated, "exact")
        solve(plain_scenario([110], max_lolp=0.2), "exact")
