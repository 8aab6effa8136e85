"""A failure here means that users' seeds give other runs. See CONTRIBUTING.md before re-pinning."""

import json
from dataclasses import asdict

from gep_core import load_scenario, solve
from tests.release.comparing import assert_holds
from tests.release.conftest import for_each_stored


@for_each_stored("name", lambda folder: json.loads((folder / "seeded_runs.json").read_text()))
def test_seed_gives_the_pinned_plan_cost_and_curve(release, name):
    pinned = release.values("seeded_runs")[name]
    scenario = load_scenario(pinned["scenario"])
    if changes := pinned.get("changes"):
        scenario = scenario.replace(**changes)
    assert_holds(asdict(solve(scenario, **pinned["call"])), pinned["result"], at=name)


def test_scenarios_keep_their_digests(release):
    stored = release.values("digests")
    assert {file: load_scenario(file).digest for file in stored} == stored
