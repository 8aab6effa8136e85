import math
import subprocess
import sys

import pytest

from gep_core import evaluate, load_scenario
from gep_core.exact import TooLargeError, find_optimum, find_reference
from gep_core.exact.dynamic_programming.forward_pass import DynamicProgram
from gep_core.exact.dynamic_programming.solver import (
    BeyondReachError,
    Effort,
    prove,
    relaxed_estimate,
    run_pruned,
)
from gep_core.exact.state_space import build_space, plain_estimate
from gep_core.scenario import Scenario
from tests.gep_core.exact.brute_force import costs_at_exact_step, solved_cases
from tests.gep_core.exact.scenarios import WITH_OPTIMUM, changed, plain_scenario, random_scenario
from tests.references import reference_file, reference_values


def same_cost(cost):
    return pytest.approx(cost, rel=1e-9, abs=1e-3)


@pytest.mark.parametrize("name", WITH_OPTIMUM)
def test_the_reference_optimum_is_found(name):
    optimum = reference_values(name)["optimum"]
    found = find_optimum(load_scenario(reference_file(name)))
    assert found.feasible
    assert found.cost == same_cost(optimum["cost"])
    assert [list(stage) for stage in found.plan] == optimum["plan"]


def test_the_random_scenarios_hold_every_hard_case():
    feasible = [(scenario, costs) for scenario, costs in solved_cases() if costs]
    scenarios = [scenario for scenario, _ in feasible]
    candidates = [plant for scenario in scenarios for plant in scenario.candidate]
    counts = {
        "infeasible": len(solved_cases()) - len(feasible),
        "ties": sum(len(costs) > 1 and costs[1] == same_cost(costs[0]) for _, costs in feasible),
        "retirements": sum(p.last_stage < s.stage_count for s in scenarios for p in s.existing),
        "limits by stage": sum(len(set(plant.max_per_stage)) > 1 for plant in candidates),
        "profiles": sum(plant.profile is not None for plant in candidates),
        "no candidates": sum(not scenario.candidate for scenario in scenarios),
        "grid step": sum(s.simulation.grid_step_mw is not None for s in scenarios),
    }
    assert min(counts.values()) >= 5, counts


def test_the_solver_agrees_with_pricing_every_plan():
    for scenario, costs in solved_cases():
        optimum = find_optimum(scenario)
        if costs := costs or costs_at_exact_step(scenario):
            assert optimum.feasible, scenario.name
            assert optimum.cost == same_cost(costs[0]), scenario.name
        else:
            assert optimum is None, scenario.name


@pytest.mark.slow
def test_the_pruned_pass_agrees_with_pricing_every_plan():
    for scenario, costs in solved_cases():
        if scenario.candidate:
            space = build_space(scenario)
            proof = run_pruned(
                DynamicProgram(space, relaxed_estimate(space), math.inf), widths=(1,)
            )
            assert proof.cost == same_cost(costs[0] if costs else math.inf), scenario.name


def test_pruning_keeps_the_optimum_of_larger_scenarios_and_saves_simulations():
    simulated_plainly = simulated_pruned = 0
    for seed in range(40):
        scenario = random_scenario(seed, stages=4, types=3, most_builds=5)
        space = build_space(scenario)
        plain = DynamicProgram(space, plain_estimate(space), math.inf)
        pruned = DynamicProgram(space, relaxed_estimate(space), math.inf)
        proof = run_pruned(pruned, widths=(2,))
        assert proof.cost == same_cost(plain.run().cost), seed
        if proof.builds is not None:
            priced = evaluate(scenario, proof.builds)
            assert (priced.feasible, priced.cost) == (True, same_cost(proof.cost)), seed
            simulated_plainly += plain.simulator.simulated
            simulated_pruned += pruned.simulator.simulated
    assert simulated_pruned < simulated_plainly / 2


def test_a_plan_on_both_ends_of_the_reserve_margin_is_found():
    optimum = find_optimum(plain_scenario([125, 250 / 1.2], reserve_margin=[0.2, 0.2]))
    assert optimum.plan == ((1,), (2,))


def test_an_empty_fleet_does_not_meet_a_floor_on_a_fuel():
    content = plain_scenario([10], reserve_margin=[-1, 9], fuel_mix={"gas": [0.5, 1]}).model_dump()
    assert find_optimum(Scenario.model_validate(content | {"existing": []})).plan == ((1,),)


def test_park_24_is_solved_without_a_reserve_ceiling_or_a_fuel_mix():
    limited = load_scenario("park-24")
    optimum = find_optimum(changed(limited, "limits", reserve_margin=[0.2, math.inf], fuel_mix={}))
    assert optimum.feasible
    assert optimum.cost < find_optimum(limited).cost


def test_wide_30_is_refused_with_its_size_and_the_limit():
    message = r"wide-30: .* about 3e\+15 states .* the limit is 1e\+14. Search it with"
    with pytest.raises(TooLargeError, match=message):
        find_optimum(load_scenario("wide-30"))


def test_more_combinations_than_a_key_holds_are_refused():
    content = plain_scenario([100] * 200, candidate={"max_per_stage": 1000}).model_dump()
    content["candidate"] = [content["candidate"][0] | {"name": f"{n}"} for n in range(200)]
    reference = find_reference(Scenario.model_validate(content))
    assert reference.status == "unknown"
    assert "1e+1060 combinations" in reference.explanation


def test_the_solver_stops_when_its_work_is_spent():
    with pytest.raises(BeyondReachError, match=r"1e\+06 steps of work"):
        prove(build_space(load_scenario("park-14")), Effort(states=1e12, work=1e6))


TIES_WITHOUT_END = """
import re
from gep_core.exact import find_reference
from gep_core.scenario import Scenario
from tests.gep_core.exact.scenarios import plain_scenario

free = {"max_per_stage": 9, "capital_cost_per_kw": 0}
content = plain_scenario([100, 100], candidate=free).model_dump()
content["candidate"] = [content["candidate"][0] | {"name": f"{n}"} for n in range(6)]
print(find_reference(Scenario.model_validate(content), quick=True).explanation)
# Unlike getrusage's, this peak does not start from that of the parent process.
print(int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]) // 1024)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak of memory from /proc")
def test_states_that_cannot_be_pruned_are_refused_within_a_gibibyte(pytestconfig):
    command = [sys.executable, "-c", TIES_WITHOUT_END]
    output = subprocess.check_output(command, cwd=pytestconfig.rootpath, text=True)
    explanation, mebibytes = output.splitlines()
    assert "those that pruning leaves exceed the limit" in explanation
    assert int(mebibytes) < 1024
