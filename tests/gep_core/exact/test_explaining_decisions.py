"""Why no plan is feasible, with closures, minimums, construction times and futures."""

import pytest

from gep_core import load_scenario
from gep_core.exact import explain_infeasibility, find_reference
from tests.gep_core.exact.brute_force import solved_trees
from tests.gep_core.exact.scenarios import changed, plain_scenario
from tests.gep_core.random_scenarios import edited
from tests.references import decisions_reference


def with_peaks(scenario, **peaks_mw):
    futures = [
        {"name": name, "probability": 1 / len(peaks_mw), "demand": {"peak_mw": peaks}}
        for name, peaks in peaks_mw.items()
    ]
    return edited(scenario, future=futures)


def retiring(scenario, **keys):
    old = scenario.model_dump()["existing"][0]
    return edited(scenario, existing=[old | {"may_retire": True} | keys])


def test_arithmetic_never_rules_out_a_tree_with_a_feasible_plan():
    for scenario, costs, _ in solved_trees():
        assert len(costs) == 0 or not explain_infeasibility(scenario, quick=True), scenario.name


def test_arithmetic_names_the_stage_by_its_own_number_and_the_future():
    scenario = with_peaks(plain_scenario([100] * 3), low=[100, 90, 90], high=[100, 110, 500])
    assert explain_infeasibility(scenario, quick=True).startswith(
        "Stage 3 of the future 'high' needs 500 MW"
    )


def test_a_stage_that_all_futures_share_names_none():
    scenario = with_peaks(plain_scenario([100] * 2), low=[300, 90], high=[300, 110])
    assert explain_infeasibility(scenario, quick=True).startswith("Stage 1 needs 300 MW")


def test_an_lolp_out_of_reach_names_its_future():
    scenario = with_peaks(plain_scenario([90] * 2, max_lolp=0.005), low=[90, 90], high=[90, 240])
    assert explain_infeasibility(scenario).startswith(
        "Stage 2 of the future 'high' allows an LOLP of 0.005, and has 0.0523 even with every"
    )


def test_a_future_that_fails_without_candidates_is_named():
    scenario = edited(plain_scenario([90] * 2, reserve_margin=[-0.5, 1]), candidate=[])
    scenario = with_peaks(changed(scenario, "limits", max_lolp=0.1), low=[90, 90], high=[90, 110])
    assert explain_infeasibility(scenario).startswith("Stage 2 of the future 'high' allows an LOLP")


def test_a_dead_end_in_one_future_names_it():
    scenario = plain_scenario([100, 100], reserve_margin=[0, 0.2], max_lolp=0.05)
    assert explain_infeasibility(with_peaks(scenario, low=[100, 95], high=[100, 140])).startswith(
        "In the future 'high', stage 2 allows an LOLP of 0.05, and the plans that keep the other"
    )


def test_futures_that_conflict_before_they_part_are_named_and_no_others():
    scenario = plain_scenario([100, 100], reserve_margin=[0, 0.5])
    scenario = with_peaks(scenario, middle=[100, 100], low=[100, 80], high=[100, 140])
    assert explain_infeasibility(scenario) is None
    slow = edited(
        scenario, candidate=[scenario.model_dump()["candidate"][0] | {"construction_years": 1}]
    )
    explanation = explain_infeasibility(slow)
    assert explanation.startswith(
        "The futures 'low' and 'high' each have a feasible plan, but conflict in what must be "
        "decided before a plan can tell them apart. They first differ in stage 2."
    )
    assert "stage 2 of the future 'low' allows at most 120 MW" in explanation
    assert "stage 2 of the future 'high' needs 140 MW" in explanation
    assert "lower construction_years" in explanation
    assert "middle" not in explanation


def test_futures_that_allow_too_few_builds_together_are_named():
    fewer = {"candidate": {"New": {"max_per_stage": [2, 0]}}}
    futures = [
        {"name": "scarce", "probability": 0.5, **fewer},
        {"name": "high", "probability": 0.5, "demand": {"peak_mw": [100, 240]}},
    ]
    scenario = edited(plain_scenario([100, 100]), future=futures, horizon={"committed_stages": 2})
    assert explain_infeasibility(scenario).startswith("The futures 'scarce' and 'high' each have")


def test_no_fixed_plan_serves_the_fan():
    scenario = changed(decisions_reference("fan")[0], "horizon", committed_stages=4)
    explanation = explain_infeasibility(scenario)
    assert explanation.startswith("The futures 'low' and 'high' each have a feasible plan, but")
    assert "lower horizon.committed_stages" in explanation


def test_a_conflict_between_futures_is_found_beyond_the_solver():
    wide = load_scenario("wide-30")
    peaks_mw = list(wide.demand.peak_mw)
    scenario = with_peaks(wide, usual=peaks_mw, slump=[*peaks_mw[:-1], 0.7 * peaks_mw[-1]])
    scenario = changed(scenario, "horizon", committed_stages=wide.stage_count)
    scenario = changed(scenario, "limits", reserve_margin=[0.2, 0.6])
    assert find_reference(scenario, quick=True).status == "unknown"
    assert "of the future 'slump' allows at most" in explain_infeasibility(scenario)


def test_a_closure_that_a_later_stage_cannot_undo_is_explained():
    scenario = plain_scenario([50, 150], existing_mw=50, reserve_margin=[0, 0.5])
    scenario = edited(retiring(scenario, units=3), candidate=[])
    explanation = explain_infeasibility(scenario)
    assert "stage 1 allows at most 75 MW" in explanation
    assert "stage 2 needs 150 MW" in explanation
    assert "closed units never return" in explanation


def test_a_minimum_that_breaks_a_later_ceiling_is_named():
    pinned = {"min_per_stage": [0, 1]}
    scenario = plain_scenario([140, 140], candidate=pinned, reserve_margin=[0, 0.2])
    assert "lower min_per_stage" in explain_infeasibility(scenario)


def test_a_minimum_that_cannot_be_built_in_time_is_found_by_arithmetic():
    scenario = plain_scenario([100], candidate={"min_per_stage": 1, "construction_years": 2})
    assert "2 years before year 0" in explain_infeasibility(scenario, quick=True)


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [({"construction_years": 1}, "construction_years"), ({"min_per_stage": 2}, "min_per_stage")],
)
def test_arithmetic_names_the_key_that_narrows_the_builds(keys, remedy):
    scenario = plain_scenario([140], candidate=keys, reserve_margin=[0, 0.2])
    assert remedy in explain_infeasibility(scenario, quick=True)


def test_a_floor_on_existing_plants_alone_does_not_advise_building_more():
    floor = [{"name": "Site", "plants": ["Old"], "min_mw": 150}]
    explanation = explain_infeasibility(edited(plain_scenario([90]), capacity_limit=floor))
    assert explanation.endswith("Add a candidate to its plants, or lower its min_mw.")


def test_a_capacity_limit_is_named_in_a_conflict():
    cap = [{"name": "Pipeline", "plants": ["New"], "max_mw": 50}]
    explanation = explain_infeasibility(edited(plain_scenario([190]), capacity_limit=cap))
    assert "stage 1 allows at most 50 MW under the capacity limit Pipeline" in explanation


def test_a_limit_on_loss_of_load_days_is_named_with_its_future():
    scenario = plain_scenario([90, 90], reserve_margin=[0, 0.2])
    content = scenario.model_dump(exclude_none=True)
    content["demand"] = {"peak_mw": [90, 90], "hourly": {"values": [1.0] * 48}}
    content["limits"]["max_lole_days"] = 0.1
    scenario = with_peaks(type(scenario).model_validate(content), low=[90, 90], high=[90, 140])
    explanation = explain_infeasibility(scenario)
    assert explanation.startswith("In the future 'high', stage 2 allows")
    assert "max_lole_days" in explanation


def test_futures_that_only_a_coarse_step_rules_out_are_not_called_infeasible():
    scenario = plain_scenario([90, 90], max_lolp=0.01, candidate={"max_per_stage": [0, 0]})
    scenario = with_peaks(edited(scenario, simulation={"grid_step_mw": 70}), a=[90, 90], b=[90, 95])
    reference = find_reference(scenario)
    assert reference.status == "unknown"
    assert reference.plan == {"a": ((0,), (0,)), "b": ((0,), (0,))}
