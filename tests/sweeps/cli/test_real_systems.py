"""What init, check, evaluate, credit and solve show of a system with water, stores and limits."""

import re

import pytest

from gep_core import compute_capacity_credits, evaluate, load_scenario
from gep_core.problem.plan import plan_text
from tests.gep_core.scenario_files import HOURLY_STARTER, HOURLY_STARTER_PLAN, write
from tests.sweeps.cli.in_process import gep, gep_json

PLANNED = [HOURLY_STARTER, "--plan", plan_text(HOURLY_STARTER_PLAN)]


def changed_starter(folder, *changes):
    text = HOURLY_STARTER.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return write(folder / "system.toml", text)


def words(done):
    return " ".join(done.stdout.split())


@pytest.mark.slow
def test_init_offers_an_hourly_study_that_passes_without_a_warning(tmp_path):
    assert "--hourly" in gep("init", tmp_path / "plain").stdout
    gep("init", tmp_path, "--hourly")
    sweep = gep_json("check", tmp_path / "sweep.toml")
    assert (sweep["runs"], sweep["warnings"]) == (40, [])
    assert gep_json("solve", tmp_path / "my-system.toml", "--evaluations", 300)["feasible"]


def test_list_says_which_scenarios_are_hourly():
    hourly = {each["name"]: each["hourly"] for each in gep_json("list")["scenarios"]}
    assert {"valley": False, "sunbelt": True, "fjord": True}.items() <= hourly.items()


def test_check_has_a_line_for_every_key(tmp_path):
    path = changed_starter(
        tmp_path,
        *((f"# {key} =", f"{key} =") for key in ("uncertainty", "min_renewable_share")),
        ("# max_unserved_share", "max_unserved_share"),
        ("units = 6", "units = 6\nunits_in_maintenance = [2, 0, 1]\nrenewable = true"),
        ("maintenance_days = 20\n", ""),
    )
    shown = words(gep("check", path))
    for line in (
        "which is 2030, to 2049",
        "standard deviation of 3%",
        "cool 2,880 h, 60% of maintenance",
        "drought 20%, demand x 1.02, water x 0.6",
        "gas at $5 to 6.5 and 0.053 t of CO2",
        "Heat rates: Port gas 7.5",
        "River coal 100 MW at 5%",
        "River coal 30 days",
        "Port gas up to 2 units away, in 2 seasons",
        "Renewable thermal plants: Port gas",
        "Hill dam 300 MW, 1,000,000 MWh a year",
        "Battery 150 MW for 4 h, 85% efficient",
        "River coal from 2030 to 2039",
        "Most units in all: Wind 7",
        "unserved energy at most 0.01% of demand",
        "CO2 at most 3,600,000 to 1,600,000 t",
        "renewable share at least 20% to 50%",
        "annuity",
    ):
        assert line in shown


def test_evaluate_shows_each_stages_operation_by_its_years():
    last = evaluate(load_scenario(HOURLY_STARTER), HOURLY_STARTER_PLAN).stages[-1]
    shown = gep("evaluate", *PLANNED).stdout
    assert re.search(rf"Hill dam .* {last.plant_energy_mwh['Hill dam'] / 1e3:,.0f} *\n", shown)
    figures = [f"{last.co2_t / 1e3:,.0f}", "1,600", f"{last.renewable_share:.1%}"]
    assert re.search(" +".join(["2045.2049", *figures, f"{last.curtailed_mwh / 1e3:,.0f}"]), shown)
    assert re.search(rf"2045.2049 .* {last.lole_hours:.3f} ", shown)
    assert "one of several equally good dispatches" in shown

    stage = gep_json("evaluate", *PLANNED)["stages"][-1]
    assert (stage["first_year"], stage["last_year"], stage["max_co2_t"]) == (2045, 2049, 1.6e6)
    assert stage["storage_loss_mwh"] == last.storage_loss_mwh > 0


def test_each_new_limit_that_is_broken_is_worded(tmp_path):
    keys = ("min_renewable_share", "max_unserved_share")
    path = changed_starter(tmp_path, *((f"# {key}", key) for key in keys))
    shown = words(gep("evaluate", path))
    for pattern in (
        r"CO2: [\d,]+ t a year is above the cap of 1,600,000 t",
        r"renewable share: [\d.]+% of demand is below the minimum of 50%",
        r"unserved energy: [\d.]+% of demand is above the maximum of 0.01%",
    ):
        assert re.search(rf"Stage 4 \(2045.2049\): {pattern}", shown)
    windy = gep("evaluate", path, "--plan", "0,3,0,0/0,3,0,0/0,3,0,0/0,0,0,0")
    assert "9 units of Wind in all is above the maximum of 7" in words(windy)


def test_stage_without_a_cap_or_renewable_energy_is_shown_plainly(tmp_path):
    changes = {"[3.6e6,": "[1e15,", "[300000, 330000, 370000]": "0", "# min_ren": "min_ren"}
    path = changed_starter(tmp_path, *changes.items())
    done = gep("evaluate", path, "--energy-mix", tmp_path / "mix.svg")
    assert re.search(r"2030.2034 [\d,]+ none ", words(done))
    assert words(done).count("renewable share: 0% of demand") == 4
    assert "Warning" not in done.stderr


def test_pictures_name_the_fuels_the_years_and_the_week(tmp_path):
    mix, week = tmp_path / "mix.svg", tmp_path / "week.svg"
    assert gep_json("evaluate", *PLANNED, "--energy-mix", mix, "--hardest-week", week)["feasible"]
    assert all(f">{word}<" in mix.read_text() for word in ("solar", "2045", "Limit", "Curtailed"))
    assert all(word in week.read_text() for word in (">hydro<", "drought", "equally good"))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("solve valley --hardest-week week.png", "no weeks to draw"),
        ("evaluate valley --energy-mix mix.gif", "End it in .png"),
        ("evaluate valley --energy-mix nowhere/mix.png", "a folder that exists"),
        ("evaluate sunbelt --energy-mix a.png --hardest-week a.png", "Name two files"),
        ("credit valley --plan 1,2", "needs 4 stages"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, arguments, expected):
    assert expected in gep(*arguments.split(), cwd=tmp_path, expect=2).stderr
    assert not any(tmp_path.iterdir())


def test_credit_sets_the_computed_credits_beside_the_assumed():
    stages = compute_capacity_credits(load_scenario(HOURLY_STARTER), HOURLY_STARTER_PLAN)
    solar = [stage.candidates[2].credit for stage in stages]
    row = " ".join(f"{share:.1%}" for share in (0.2, *solar))
    assert f"Solar {row}" in words(gep("credit", *PLANNED))
    assert solar[-1] < solar[0]


def test_credit_without_a_plan_says_where_the_fleet_is_far_too_small():
    printed = gep_json("credit", "valley")
    assert [len(stage["candidates"]) for stage in printed["stages"]] == [4] * 4
    assert "give --plan" in printed["notes"][-1]
