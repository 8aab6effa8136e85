import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gep_core import evaluate, load_scenario, solve
from gep_core.search.catalog import builtin_algorithms, find_algorithm
from gep_core.testing import CHECKS
from tests.gep_core.binding_limits import (
    assert_every_search_ends_infeasible,
    assert_search_finds_the_optimum,
    with_binding_limits,
    with_limit_just_out_of_reach,
)
from tests.gep_core.random_scenarios import edited, random_scenario
from tests.references import reference_file, reference_values

ANNEAL = str(Path(__file__).parents[3] / "examples" / "own-algorithm" / "anneal.py")
BUILT_IN = [algorithm.name for algorithm in builtin_algorithms()]
SEARCHES = ["hbmo", "ga", "random", "hbmo-memetic"]


@pytest.mark.slow
@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize(
    "name", [*BUILT_IN, "pymoo-ga", "pymoo-de", "pymoo-pso", pytest.param(ANNEAL, id="anneal")]
)
def test_algorithm_keeps_the_contract(name, check):
    check(find_algorithm(name))


@pytest.mark.slow
def test_seed_gives_the_same_run_in_another_process():
    program = f"""
import json
from gep_core import load_scenario, solve
runs = [solve(load_scenario("park-24"), name, seed=9, evaluations=900) for name in {SEARCHES}]
print(json.dumps([(run.plan, run.curve.cost) for run in runs]))"""
    there = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout
    runs = [solve(load_scenario("park-24"), name, seed=9, evaluations=900) for name in SEARCHES]
    assert json.loads(there) == json.loads(json.dumps([(run.plan, run.curve.cost) for run in runs]))


@pytest.mark.parametrize("name", SEARCHES)
def test_seeds_give_different_runs(name):
    scenario = load_scenario("park-24")
    assert len({solve(scenario, name, seed=seed, evaluations=30).plan for seed in range(5)}) == 5


@pytest.mark.parametrize("name", SEARCHES)
def test_algorithm_runs_at_the_lowest_valid_values(name):
    lowest = {
        parameter.name: parameter.valid[0]
        for parameter in find_algorithm(name).parameters
        if hasattr(parameter, "valid")
    }
    assert solve(load_scenario("park-14"), name, params=lowest, evaluations=500).feasible


def test_hbmo_defaults_are_table_4():
    table_4 = {
        "drones": 70,
        "workers": 10,
        "queens": 1,
        "crossover_probability": 0.93,
        "speed_decay": 0.96,
        "energy_drop": 0.06,
        "spermatheca": 20,
    }
    assert table_4.items() <= find_algorithm("hbmo").resolve().items()


@pytest.mark.parametrize("name", ["hbmo", "ga"])
def test_search_beats_the_random_control_on_every_seed(name):
    scenario = load_scenario("park-24")
    control = [solve(scenario, "random", seed=seed, evaluations=5000).cost for seed in range(5)]
    costs = [solve(scenario, name, seed=seed, evaluations=5000).cost for seed in range(5)]
    assert max(costs) < min(control)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["park-6", "park-14", "park-24"])
def test_memetic_search_reaches_the_proven_optimum(name):
    scenario = load_scenario(name)
    optimum = solve(scenario, "exact").cost
    runs = [solve(scenario, "hbmo-memetic", seed=seed, evaluations=4000) for seed in range(4)]
    assert [run.cost for run in runs] == [optimum] * 4


@pytest.mark.parametrize("seed", range(40))
def test_memetic_search_solves_small_random_systems(seed):
    assert_search_finds_the_optimum(with_binding_limits(random_scenario(seed), seed), 3000)


@pytest.mark.parametrize("limit", ["reserve_margin", "max_lolp"])
@pytest.mark.parametrize("seed", [3, 7])
def test_no_search_claims_a_plan_under_a_limit_that_is_just_out_of_reach(seed, limit):
    assert_every_search_ends_infeasible(with_limit_just_out_of_reach(random_scenario(seed), limit))


@pytest.mark.parametrize("name", ["island", "gmlc-expansion"])
def test_every_search_works_on_the_other_reference_systems(name):
    scenario = load_scenario(reference_file(name))
    optimum = reference_values(name)["optimum"]["cost"]
    assert solve(scenario, "hbmo-memetic").cost == pytest.approx(optimum, rel=1e-9)
    for search in ("hbmo", "ga", "random"):
        assert 1 - 1e-9 < solve(scenario, search, evaluations=5000).cost / optimum < 1.02


def test_memetic_search_beats_the_others_on_the_wide_system():
    scenario = load_scenario("wide-30")
    costs = {name: solve(scenario, name, evaluations=3000).cost for name in SEARCHES}
    assert min(costs, key=costs.get) == "hbmo-memetic"


def test_search_finds_a_feasible_plan_where_random_plans_have_none():
    limits = {"reserve_margin": [0, np.inf], "max_lolp": 1e-7}
    scenario = edited(load_scenario("park-24"), limits=limits)
    assert not solve(scenario, "random", evaluations=300).feasible
    for name in ("hbmo", "ga", "hbmo-memetic"):
        assert evaluate(scenario, solve(scenario, name, evaluations=8000).plan).feasible
