from itertools import product

import pandas as pd
import pytest

from gep_core import evaluate
from gep_core.exact import find_optimum
from sweeps.ledger import open_ledger
from sweeps.report.data import read_sweep_data
from sweeps.report.regret import first_stage, regret_table, worst_cases
from sweeps.report.sections.regret import regret_sections
from sweeps.report.tables import all_tables
from tests.sweeps.report.ledgers import swept


def varied(folder, vary):
    text = f"""
        evaluations = 1
        algorithms.random = {{}}
        compare = {{ scenarios = ["hejrati-6"], seeds = 1, vary = {{ {vary} }} }}
    """
    return read_sweep_data(swept(folder, text))


def words_of(data, **replaced):
    _, section = regret_sections(data, all_tables(data) | replaced)
    return " ".join(block for block in section.blocks if isinstance(block, str))


@pytest.fixture(scope="module")
def futures(tmp_path_factory):
    vary = "demand_growth = [0.01, 0.0], discount_rate = [0.02, 0.15]"
    return varied(tmp_path_factory.mktemp("futures"), vary)


@pytest.fixture(scope="module")
def optima(futures):
    with open_ledger(futures.folder) as view:
        scenarios = [view.scenario(one.name) for one in view.sweep.scenarios]
    return {scenario: find_optimum(scenario) for scenario in scenarios}


def written(plan):
    return "/".join(",".join(map(str, stage)) for stage in plan)


def test_each_best_plan_is_priced_in_every_variation(futures, optima):
    table = regret_table(futures).set_index(["builds", "scenario"])

    assert len(table) == len({best.plan for best in optima.values()}) * 4 > 4
    assert not table["feasible"].all()
    for (scenario, best), other in product(optima.items(), optima.values()):
        priced, row = evaluate(scenario, other.plan), table.loc[written(other.plan), scenario.name]
        assert row.regret == pytest.approx(priced.cost / best.cost - 1, abs=1e-9)
        assert row.feasible == priced.feasible == (not row.broken_limits)
        assert ("LOLP" in row.broken_limits) == any(
            violation.constraint == "lolp" for violation in priced.violations
        )


def test_the_plan_to_build_keeps_every_limit_at_the_least_worst_regret(futures, optima):
    worst = {}
    for plan in {best.plan for best in optima.values()}:
        priced = {one: evaluate(one, plan) for one in optima}
        if all(each.feasible for each in priced.values()):
            worst[written(plan)] = max(priced[one].cost / optima[one].cost - 1 for one in optima)

    choice = worst_cases(regret_table(futures)).iloc[0]

    assert choice.builds == min(worst, key=worst.get)
    assert choice.worst_regret == pytest.approx(min(worst.values()))
    assert f"plan {choice.plan}, the best for" in words_of(futures)
    assert "keeps every limit in all 4 variations" in words_of(futures)


def test_the_worst_share_and_the_worst_in_money_each_name_their_own_variation(futures):
    regret = regret_table(futures).assign(feasible=True)
    first, second, *_ = names = regret["scenario"].unique()
    regret["regret"] = regret["scenario"].map(dict(zip(names, [0.05, 0.02, 0, 0], strict=True)))
    regret["regret_cost"] = regret["scenario"].map(dict(zip(names, [3e6, 7e6, 0, 0], strict=True)))

    words = words_of(futures, regret=regret, worst_cases=worst_cases(regret))

    assert f"is 5.0% (3.00 M$), in {first}. In money it is 2.0% (7.00 M$), in {second}." in words


def test_first_stage_builds_are_marked_where_all_agree(futures, optima):
    firsts = pd.DataFrame([best.plan[0] for best in optima.values()])

    table = first_stage(futures)

    assert list(table["agreed"]) == list(firsts.nunique() == 1)
    assert list(table["least_units"]) == list(firsts.min())
    assert set(table["agreed"]) == {True, False}


def test_it_says_so_when_no_plan_keeps_the_limits_everywhere(tmp_path):
    data = varied(tmp_path, "demand_growth = [-0.08, 0.02]")

    assert "none of these plans keeps the limits in all 2 variations" in words_of(data)


def test_plans_that_are_left_unpriced_are_owned_up_to(futures, monkeypatch):
    monkeypatch.setattr("sweeps.report.regret.MOST_PRICINGS", 1)
    monkeypatch.setattr("sweeps.report.regret.FEWEST_PLANS", 2)

    assert "best plans, 2 are priced" in words_of(futures)
