"""The verdict, the winner's mark and the plans, and what becomes of a user's own description."""

import html
from dataclasses import replace

import pytest

from gep_core import load_scenario, solve
from gep_core.operation.inventory import planned_plants
from sweeps.folder import VERDICT_FILE
from sweeps.report import remove_report, update_report
from sweeps.tracking import start_tracker, tracking_lag
from sweeps.tracking.descriptions import PlanWording, describe_sweep, updated_description
from sweeps.tracking.runs import NOTE
from tests.mlflow_checks import client_for, mlflow_runs
from tests.mlflow_server import wait_until
from tests.sweeps.cli.in_process import gep
from tests.sweeps.report.ledgers import swept

RACE = """
name = "race"
evaluations = 600
algorithms = {{ a.source = "{}", b.source = "{}" }}
compare = {{ scenarios = ["park-6"], seeds = 8 }}
"""
LINKS_OF_0_2_0 = (
    "gep-sweep: [Runs]({0}replicas) · [Median curves]({0}variants&compareRunsMode=CHART)"
    " · [Variants]({0}variants)"
).format("#/experiments/1/runs?workflowType=machine_learning&viewStateShareKey=gep-")


def test_only_the_unedited_part_that_a_tracker_wrote_is_replaced():
    first, second = (updated_description(None, ours, []) for ours in ("a wins.", "bé wins now."))

    def updated(stored):
        return updated_description(stored, "bé wins now.", ["old links"])

    assert updated(first) == updated(second) == updated("old links") == second
    assert updated(f"Before\n\n{first}\nAfter") == f"Before\n\n{second}\nAfter"
    assert updated("old links\n\nMine") == f"{second}\n\nMine"
    for theirs in ("", "gep-sweep: mine", first.replace("wins.", "wins!"), first[1:]):
        assert updated(theirs) == theirs


def test_long_verdict_is_cut_to_fit_a_tag_and_says_so(tmp_path):
    (tmp_path / VERDICT_FILE).parent.mkdir()
    (tmp_path / VERDICT_FILE).write_text("<b>[a](b)</b> wins" + f"\n\n{'Long_. ' * 500}" * 9)

    note = describe_sweep(tmp_path, {})

    assert "**<b>[a](b)</b> wins**" in html.unescape(note)
    assert not set("<>[]_") & set(note)
    assert "The report has the rest." in note
    assert len(updated_description(None, note, [])) < 5_000


def test_plan_names_its_plants_and_the_futures_that_decide_otherwise():
    scenario = load_scenario("crossroads")
    built, *_, closed = planned_plants(scenario)
    idle, (first, *others) = (0,) * 5, scenario.futures
    plan = dict.fromkeys(others, ((2, 0, 0, 0, 0), idle, idle, idle))
    plan = {first: ((2, 0, 0, 0, 0), idle, (0, 0, 0, 0, 1), idle), **plan}
    result = replace(solve(scenario, "random", evaluations=1), plan=plan, feasible=False)

    heading, _, *lines = PlanWording(scenario).describe(result).splitlines()

    times = "\N{MULTIPLICATION SIGN}"
    assert heading.startswith("No plan kept every limit")
    assert lines == [
        f"- **Stage 1**: build 2 {times} {built.name} ({2 * built.capacity_mw:g} MW)",
        "- **Stage 2**: no change",
        f"- **Stage 3**, in {first}: close 1 {times} {closed.name} ({closed.capacity_mw:g} MW)",
        f"- **Stage 3**, in {', '.join(others)}: no change",
        "- **Stage 4**: no change",
    ]


@pytest.mark.slow
@pytest.mark.usefixtures("one_writer")
def test_verdict_and_mark_follow_the_winner_and_users_notes_stay(tmp_path):
    def winners():
        variants = mlflow_runs(tmp_path, kind="variant")
        variants.sort(key=lambda run: run.data.tags["gep.order"])
        assert all("gep.mark" not in run.data.tags for run in variants[1:])
        return [run.info.run_name for run in variants if run.data.tags.get("gep.mark") == "winner"]

    def description():
        return client.get_experiment("1").tags[NOTE]

    gep("sync", swept(tmp_path, RACE.format("ga", "random")))
    client = client_for(tmp_path)
    assert winners() == []
    assert "[Report]" not in description()

    client.set_experiment_tag("1", NOTE, f"{LINKS_OF_0_2_0}\n\nMine")
    with start_tracker(tmp_path) as tracker:
        wait_until(lambda: tracking_lag(tmp_path).waiting_runs == 0)
        update_report(tmp_path)
        assert tracker.finish() is None
    assert winners() == ["a default"]
    assert description().startswith("[Report]")
    assert "**a default wins.**" in description()

    (sweep,), replica = (mlflow_runs(tmp_path, kind=kind)[:1] for kind in ("sweep", "replica"))
    assert "**a default wins.**" in sweep.data.tags[NOTE]
    client.set_tag(replica[0].info.run_id, NOTE, "Mine too")
    remove_report(tmp_path)
    gep("sync", swept(tmp_path, RACE.format("random", "ga")))
    assert winners() == []
    assert "wins" not in description()

    update_report(tmp_path)
    gep("sync", tmp_path)
    assert winners() == ["b default"]
    assert "**b default wins.**" in description()
    assert description().endswith("\n\nMine")
    assert client.get_run(replica[0].info.run_id).data.tags[NOTE] == "Mine too"


@pytest.mark.slow
def test_description_written_while_the_sweep_runs_outlasts_a_stop(small_folder):
    with start_tracker(small_folder):
        wait_until(lambda: tracking_lag(small_folder).waiting_runs == 0)
        (sweep,) = mlflow_runs(small_folder, kind="sweep")
        client_for(small_folder).set_tag(sweep.info.run_id, NOTE, "Mine")

    (sweep,) = mlflow_runs(small_folder, kind="sweep")
    assert sweep.info.status != "RUNNING"
    assert sweep.data.tags[NOTE] == "Mine"
