import ast
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ks_2samp

import gep_core
from gep_core import load_scenario, solve
from gep_core.search.algorithms import hbmo
from gep_core.testing import check_algorithm
from sweeps.sweep_file import starter_hbmo

SEEDS = 60
# With few drones most of the budget goes to the operators, so that a difference in them would show.
PARAMS = {"drones": 6, "broods": 6, "workers": 20, "queens": 2}


def outcomes(algorithm, seeds=SEEDS):
    scenario = load_scenario("park-14")
    runs = [
        solve(scenario, algorithm, seed=n, evaluations=300, params=PARAMS) for n in range(seeds)
    ]
    return np.array([(run.cost or np.inf, run.generations) for run in runs])


@pytest.mark.slow
def test_its_results_cannot_be_told_from_the_compiled_ones_but_those_of_a_change_can(monkeypatch):
    compiled = outcomes("hbmo", 4 * SEEDS)
    assert ks_2samp(outcomes(starter_hbmo.ALGORITHM), compiled).pvalue.min() > 0.05
    monkeypatch.setattr(starter_hbmo, "WORKERS", starter_hbmo.WORKERS[1:])
    assert ks_2samp(outcomes(starter_hbmo.ALGORITHM, SEEDS // 2), compiled).pvalue.min() < 0.01


def test_it_has_the_built_ins_parameters_but_the_one_that_the_paper_lacks():
    assert (
        tuple(one for one in hbmo.PARAMETERS if one.name != "move_share") == starter_hbmo.PARAMETERS
    )


def test_it_uses_only_public_names():
    nodes = list(ast.walk(ast.parse(Path(starter_hbmo.__file__).read_text())))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    [ours] = [node for node in imports if node.module.startswith("gep_core")]
    assert {alias.name for alias in ours.names} <= set(gep_core.__all__)
    assert not [node for node in nodes if getattr(node, "attr", "").startswith("_")]


@pytest.mark.slow
def test_it_keeps_the_contract_and_runs_with_futures_and_closures():
    check_algorithm(starter_hbmo.ALGORITHM)
    assert solve(load_scenario("crossroads"), starter_hbmo.ALGORITHM, evaluations=500).feasible
