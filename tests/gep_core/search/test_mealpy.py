import mealpy
import numpy as np
import pytest

from gep_core import Choice, InputError, evaluate, load_scenario, solve
from gep_core.search.algorithms.mealpy import fitness
from gep_core.search.catalog import find_algorithm
from gep_core.search.problem import Evaluation
from sweeps import load_results, load_tuned
from tests.sweeps.cli.in_process import gep, gep_json
from tests.sweeps.in_process import run_in_process

pytestmark = pytest.mark.slow

PARK_6 = load_scenario("park-6")


def run(name, scenario=PARK_6, seed=1, evaluations=150, **params):
    params = {"pop_size": 10} | params
    return solve(scenario, f"mealpy:{name}", seed=seed, evaluations=evaluations, params=params)


@pytest.mark.parametrize("name", ["OriginalGWO", "OriginalWOA", "L_SHADE", "Simple_CMA_ES"])
def test_a_rival_spends_its_budget_improves_on_its_start_and_repeats_by_its_seed(name):
    first = run(name, evaluations=305)
    np.random.random()  # L-SHADE draws from NumPy's global generator.
    again = run(name, evaluations=305)

    assert (first.evaluations, first.stopped_by, first.generations) == (305, "evaluations", 29)
    assert first.cost == evaluate(PARK_6, first.plan).cost
    assert first.cost < run(name, evaluations=10).cost
    assert (again.curve.evaluations, again.plan) == (first.curve.evaluations, first.plan)
    assert run(name, seed=2, evaluations=305).curve.cost != first.curve.cost


def test_a_sampler_that_mealpy_leaves_unseeded_repeats_too():
    assert run("OriginalPSS").curve.cost == run("OriginalPSS").curve.cost


def test_cma_es_runs_on_a_tree_of_futures():
    crossroads = load_scenario("crossroads")

    result = run("CMA_ES", crossroads, evaluations=40)

    assert result.evaluations == 40
    assert result.feasible == evaluate(crossroads, result.plan).feasible


@pytest.mark.parametrize(
    ("name", "per_epoch"), [("OriginalGWO", 10), ("OriginalTLO", 20), ("OriginalSA", 1)]
)
def test_the_last_epoch_falls_at_the_end_of_the_budget(name, per_epoch, monkeypatch):
    kind, seen = mealpy.get_optimizer_by_class(name), []
    evolve = kind.evolve

    def watched(self, epoch):
        seen.append((epoch, self.epoch))
        evolve(self, epoch)

    monkeypatch.setattr(kind, "evolve", watched)

    run(name, evaluations=210)

    assert seen[-1] == (200 // per_epoch, 200 // per_epoch)


def test_fitness_ranks_by_feasibility_then_violation_then_cost():
    costs = (-5.0, 0.0, 99.0, 100.0, 100.000001, 1e9)
    scores = [Evaluation(v, cost) for v in (0, 1e-12, 1e-6, 0.5, 0.500001, 40) for cost in costs]
    scores = [one for one in scores if one.violation == 0 or one.cost != 100.000001]

    assert (np.diff([fitness(one, 100.0) for one in scores]) > 0).all()


def test_parameters_have_mealpys_names_defaults_and_limits():
    shade = {one.name: one for one in find_algorithm("mealpy:L_SHADE").parameters}
    ga = {one.name: one for one in find_algorithm("mealpy:MultiGA").parameters}

    assert {name: one.default for name, one in shade.items()} == {
        **{"pop_size": 100, "miu_f": 0.5, "miu_cr": 0.5}
    }
    assert shade["miu_f"].search == (0.001, 0.999)
    assert ga["mutation"] == Choice("mutation", "flip", ("flip", "swap"), "mealpy's mutation")
    assert run("L_SHADE", miu_cr=0.99).curve.cost != run("L_SHADE").curve.cost
    with pytest.raises(InputError, match="miu_f is 1"):
        run("L_SHADE", miu_f=1)


def test_a_set_that_mealpy_would_refuse_is_forbidden():
    bbo = find_algorithm("mealpy:OriginalBBO")

    assert bbo.forbids(bbo.defaults | {"pop_size": 10, "n_elites": 6})
    assert bbo.resolve({"pop_size": 400, "n_elites": 150})["n_elites"] == 150


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match=r"no optimiser 'LSHADE'.* L_SHADE"):
        find_algorithm("mealpy:LSHADE")


def test_a_sweep_tunes_a_rival_whose_set_then_runs_alone(tmp_path):
    text = """
        evaluations = 40
        algorithms.shade = { source = "mealpy:L_SHADE", search.pop_size = [10, 20] }
        tune = { scenarios = ["park-6"], runs = 16 }
    """
    run_in_process(tmp_path, text)

    assert load_results(tmp_path)["params"].map(lambda params: params["miu_f"]).nunique() > 1
    gep("export", tmp_path, "--out", tmp_path / "set.toml")
    solved = gep_json("solve", "park-6", "--params", tmp_path / "set.toml", "--evaluations", 20)
    assert solved["algorithm"] == "mealpy:L_SHADE"
    assert solved["params"] == load_tuned(tmp_path)["shade"].params
