import json

from tests.sweeps.cli.in_process import gep, gep_json


def test_generated_scenario_comes_with_a_plan_that_evaluate_finds_feasible(tmp_path):
    made = gep_json("generate", "--kind", "futures", "--size", 15, "--seed", 4, cwd=tmp_path)
    assert (made["file"], made["variables"]) == ("futures-15-seed-4.toml", 15)
    (tmp_path / "plan.json").write_text(json.dumps(made))
    priced = gep_json("evaluate", made["file"], "--plan", "plan.json", cwd=tmp_path)
    assert (priced["feasible"], priced["cost"]) == (True, made["cost"])


def test_generate_overwrites_nothing(tmp_path):
    (mine := tmp_path / "mine.toml").write_text("# mine")
    assert "exists" in gep("generate", "--size", 10, "--out", mine, expect=2).stderr
    assert mine.read_text() == "# mine"
    assert "system.toml" in gep("generate", "--out", tmp_path / "fleet.csv", expect=2).stderr
