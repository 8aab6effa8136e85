import hashlib
import json

import pytest

from gep_core import InputError, evaluate, load_scenario, suite
from gep_core.exact import SOLVER_VERSION, find_optimum, find_reference
from gep_core.problem.version import MODEL_VERSION
from gep_core.suite.size import count_variables

MEMBERS = suite.members()


def test_released_scenarios_and_sets_never_change():
    """Each digest is checked against its file below. A change needs a new version of the suite."""
    content = json.dumps([suite.sets(), {name: one.digest for name, one in MEMBERS.items()}])
    assert hashlib.sha256(content.encode()).hexdigest()[:16] == "06aa54141f7f83fa"
    assert {path.stem for path in suite.FOLDER.glob("*.toml")} == set(MEMBERS)


def test_stored_values_are_of_this_model_and_solver():
    """If this fails, run `python -m benchmarks.suite make`."""
    index = json.loads(suite.INDEX.read_text())
    assert (index["model_version"], index["solver_version"]) == (MODEL_VERSION, SOLVER_VERSION)


@pytest.mark.parametrize("part", ["train", "test"])
def test_each_set_spans_the_kinds_and_sizes_and_is_half_proven(part):
    members = [MEMBERS[name] for name in suite.expand_sets([f"suite:{part}"])]
    assert len(members) >= 12
    assert len({one.name.split("-")[1] for one in members}) == 5
    assert (members[0].variables, members[-1].variables > 500) == (15, True)
    assert 2 * sum(one.lower_bound is None for one in members) >= len(members)
    assert all(one.lower_bound is None for one in members if one.marks)


@pytest.mark.slow
@pytest.mark.parametrize("name", MEMBERS)
def test_stored_plan_is_feasible_and_costs_what_is_stored(name):
    scenario, member = load_scenario(name), MEMBERS[name]
    assert (scenario.digest, count_variables(scenario)) == (member.digest, member.variables)
    reference = find_reference(scenario, quick=True)
    priced = evaluate(scenario, reference.plan)
    assert priced.feasible
    assert priced.cost == pytest.approx(reference.optimum or reference.best_known, rel=1e-10)
    if reference.status != "optimal":
        assert 0 < reference.distance_to_bound(priced.cost) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("name", suite.expand_sets(["suite:train-quick", "suite:test-quick"]))
def test_solver_proves_a_quick_scenario_s_optimum_again(name):
    assert find_optimum(load_scenario(name)).cost == pytest.approx(MEMBERS[name].cost, rel=1e-10)


def test_changed_scenario_does_not_get_the_stored_optimum():
    scenario = load_scenario("train-thermal-15")
    changed = scenario.replace(horizon={"discount_rate": 0.12})
    assert changed.name == scenario.name
    assert find_reference(changed).optimum == find_optimum(changed).cost
    assert find_reference(changed).optimum < 0.9 * find_reference(scenario).optimum


def test_scenario_has_its_name_with_or_without_the_prefix():
    names = ("test-hydro-30", "suite:test-hydro-30", "suite-1:test-hydro-30")
    assert len({load_scenario(name).digest for name in names}) == 1


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("suite:train", "is a set.*train-thermal-15"),
        ("suite:test-hard", "is a set"),
        ("suite:trian", "Did you mean 'suite:train'"),
        ("suite-2:train", "neither a built-in"),
        ("test-hydro-31", "Did you mean 'test-hydro-30'"),
    ],
)
def test_set_or_unknown_name_is_no_scenario(name, message):
    with pytest.raises(InputError, match=message):
        load_scenario(name)
