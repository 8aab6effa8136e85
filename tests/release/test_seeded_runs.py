"""A failure here means that users' seeds give other runs. See CONTRIBUTING.md before re-pinning."""

import json
from dataclasses import asdict

import pytest

from gep_core import load_scenario, solve
from tests.release.comparing import assert_holds
from tests.release.conftest import RELEASES

PINNED = json.loads((RELEASES[-1] / "seeded_runs.json").read_text())


@pytest.mark.parametrize("name", PINNED)
def test_seed_gives_the_pinned_plan_cost_and_curve(name, monkeypatch):
    monkeypatch.chdir(RELEASES[-1])
    pinned = PINNED[name]
    run = solve(load_scenario(pinned["scenario"]), **pinned["call"])
    assert_holds(asdict(run), pinned["result"], at=name)


def test_scenarios_keep_their_digests(release):
    stored = release.values("digests")
    assert {file: load_scenario(file).digest for file in stored} == stored
