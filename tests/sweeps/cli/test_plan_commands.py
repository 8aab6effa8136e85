"""The commands that need no sweep: init, list, check, evaluate and solve."""

import re
import signal

import pytest

from gep_core import GepError, load_scenario, solve
from gep_core.io.scenario_file.loading import BUILTIN_FOLDER
from gep_core.search.parameter_sets import ParameterSet, write_parameter_sets
from sweeps.cli.algorithm_options import choose_algorithm, reporting_faults
from tests import commands
from tests.gep_core.operation.test_coarse_step import reliable_only_unrounded
from tests.gep_core.scenario_files import FLEET, FRAME, HEADER, as_csv, fleet_file, write
from tests.references import reference_values
from tests.sweeps.cli.in_process import gep, gep_json

PAPERS_PLAN = "1,4,2,0,0/2,3,1,0,0/0,3,0,0,0"


def changed_park(folder, old, new):
    text = (BUILTIN_FOLDER / "park-6.toml").read_text()
    assert old in text
    return write(folder / "park.toml", text.replace(old, new))


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["--help"], ["list"], ["check", "park-6"]])
def test_quick_commands_import_nothing_heavy(arguments):
    timings = commands.gep(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    imported = set(re.findall(r"\| +(\w+)", timings))
    assert "typer" in imported
    assert not imported & {"ray", "mlflow", "optuna", "pandas", "matplotlib"}
    assert arguments == ["list"] or "numba" not in imported


@pytest.mark.slow
def test_init_writes_files_that_pass_and_never_overwrites(tmp_path):
    for name in ("sweeps", "cluster"):
        (tmp_path / name).mkdir()
        write(tmp_path / name / "__init__.py", "raise SystemExit('the wrong package')")
    commands.gep("init", cwd=tmp_path)
    assert gep_json("check", "sweep.toml", cwd=tmp_path)["runs"] > 0
    assert gep_json("solve", "my-system.toml", cwd=tmp_path)["feasible"]
    write(tmp_path / "sweep.toml", "# mine")
    assert "already there" in gep("init", tmp_path, expect=2).stderr
    assert (tmp_path / "sweep.toml").read_text() == "# mine"


def test_init_writes_hbmo_as_a_file_that_runs_and_a_sweep_against_the_built_in(tmp_path):
    written = gep_json("init", tmp_path, "--algorithm", "hbmo")
    assert gep_json("check", written["sweep"])["warnings"] == []
    run = gep_json("solve", "park-6", "--algorithm", written["algorithm"], "--evaluations", 200)
    assert (run["algorithm"], run["feasible"]) == ("my-hbmo", True)
    assert "Only hbmo" in gep("init", tmp_path / "other", "--algorithm", "ga", expect=2).stderr


def test_list_gives_scenarios_and_parameters():
    listing = gep_json("list")
    assert {"hejrati-6", "park-24", "wide-30"} <= {each["name"] for each in listing["scenarios"]}
    assert "test-thermal-15" in listing["suite"]["suite:test-quick"]
    hbmo = next(each for each in listing["algorithms"] if each["name"] == "hbmo")
    assert {"name": "drones", "default": 70}.items() <= hbmo["parameters"][0].items()


def test_check_shows_what_it_read(tmp_path):
    rows = [HEADER, *FLEET, ["[bold]:smile:", "[/x]", 1, 10, 0.1, 0.05]]
    path = fleet_file(tmp_path, as_csv(rows, ";").replace(".", ",").encode("utf-16"))
    shown = gep("check", path)
    assert "utf-16, semicolon-separated, decimal comma, header in row 1, 4 rows" in shown.stdout
    assert re.search(r"natural_gas +coal +\[/x\]\n.*\n1 .* 1,053.4 +1,200 +10\n", shown.stdout)
    assert "row 5, column 'variable_cost_per_mwh' = 0.05 looks like $/kWh" in shown.stderr


def test_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    path = fleet_file(tmp_path, as_csv([HEADER, ["A", "уголь", 1, 900, 0.1, 20]]))
    assert "\\u0443" in commands.gep("check", path, env={"PYTHONIOENCODING": "ascii"}).stdout


def test_check_and_solve_say_why_no_plan_is_feasible(tmp_path):
    path = changed_park(tmp_path, "[7000, 9000, 10000]", "[7000, 30000, 31000]")
    assert re.search(r"No plan can be feasible.*tage 2.*36,000 MW", gep("check", path).stdout)
    result = gep_json("solve", path, "--evaluations", 100)
    assert (result["feasible"], result["cost"], result["gap"]) == (False, None, None)
    assert "36,000 MW" in result["infeasibility"]


def test_evaluate_gives_the_reference_figures():
    expected = reference_values("hejrati-6")["plans"][0]
    priced = gep_json("evaluate", "hejrati-6", "--plan", PAPERS_PLAN)
    assert priced.keys() >= expected.keys()
    assert priced["stages"][0].keys() >= expected["stages"][0].keys()
    assert priced["plan"] == expected["plan"]
    assert priced["cost"] == pytest.approx(expected["cost"], rel=1e-9)


def test_plan_is_shown_as_a_planner_reads_it():
    shown = gep("evaluate", "park-6", "--plan", PAPERS_PLAN.replace("1,4", "6,4")).stdout
    for part in ("4 (1,800)", "Investment", "Salvage", "LOLP", "nuclear"):
        assert part in shown
    assert "Stage 1: build limit: 6 units of Oil is above the maximum of 5." in shown
    assert "Stage 1: fuel mix: nuclear at 21.2% is below the minimum of 30%." in shown


def test_coarse_step_is_stated_and_a_limit_that_it_hides_is_warned_of(tmp_path):
    """Two units of 412.7 MW fall short of a flat 830 MW, but two steps of 415 MW meet it."""
    system = FRAME.replace("[1000, 1200]", "[830]") + (
        "base_load_fraction = 1\n[limits]\nmax_lolp = 0.05\n[simulation]\ngrid_step_mw = 415\n"
        '[[existing]]\nname = "A"\nfuel = "gas"\nunits = 3\ncapacity_mw = 412.7\n'
        "forced_outage_rate = 0.05\n"
    )
    shown = gep("solve", write(tmp_path / "system.toml", system))
    assert "capacity step of 415 MW" in shown.stdout
    assert "breaks the LOLP limit at the exact capacity step" in shown.stderr


@pytest.mark.parametrize("command", [["evaluate", "--plan", "1"], ["solve", "--algorithm=exact"]])
def test_exact_lolp_stands_beside_a_coarse_one_that_breaks_the_limit(tmp_path, command):
    reliable_only_unrounded().save(file := tmp_path / "system.toml")
    shown, document = gep(*command, file), gep_json(*command, file)

    coarse, (exact,) = document["stages"][0]["lolp"], document["exact_grid"]["lolp"]
    assert exact == pytest.approx(1 - 0.99**2)
    assert re.search(rf"LOLP at 100 MW +Exact LOLP\n.*\n1 +{coarse:.4g} +0.0199", shown.stdout)
    assert document["exact_grid"]["cpu_seconds"] > 0
    assert "keeps every limit at the exact capacity step" in shown.stderr
    assert "No plan can be feasible" not in shown.stdout


def test_solve_repeats_the_librarys_run_and_gives_its_gap(tmp_path):
    tuned = ParameterSet(algorithm="ga", params={"population": 20, "crossover": "stages"})
    write_parameter_sets([tuned], tmp_path / "ga.yaml")
    options = ["--params", tmp_path / "ga.yaml", "--param", "population=30", "--generations", 4]
    shown = gep_json("solve", "park-6", "--seed", 7, *options)
    params = tuned.params | {"population": 30}
    result = solve(load_scenario("park-6"), "ga", seed=7, params=params, generations=4)
    assert shown["plan"] == list(map(list, result.plan))
    assert (shown["params"], shown["evaluations"]) == (result.params, result.evaluations)
    optimum = reference_values("park-6")["optimum"]
    assert shown["gap"] == pytest.approx(result.cost / optimum["cost"] - 1, abs=1e-9)


def test_beyond_the_exact_solver_a_run_has_a_lower_bound_and_no_gap():
    result = gep_json("solve", "wide-30", "--algorithm", "ga", "--evaluations", 3000)
    assert (result["feasible"], result["gap"]) == (True, None)
    distance = result["cost"] / result["lower_bound"] - 1
    assert 0 < result["distance_to_bound"] == pytest.approx(distance)


@pytest.mark.slow
def test_own_algorithm_prints_beside_the_json_and_ctrl_c_ends_it(tmp_path):
    code = """if True:
    from gep_core import Algorithm
    def search(problem, params):
        print("searching", flush=True)
        while True:
            problem.evaluate(problem.random_plan())
    ALGORITHM = Algorithm("chatty", search)
    """
    solving = ["solve", "park-6", "--algorithm", write(tmp_path / "chatty.py", code)]
    assert gep_json(*solving, "--evaluations", 5)["algorithm"] == "chatty"
    with commands.start_gep(*solving, "--evaluations", 10**11) as process:
        try:
            assert process.stderr.readline() == "searching\n"
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=60) == 130
            assert "Traceback" not in process.stderr.read()
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("1 / 0", "ZeroDivisionError"), ("exit(0)", "SystemExit"), ("problem.evaluate([1])", "shape")],
)
def test_fault_in_an_own_algorithm_is_one_message_with_its_line(tmp_path, fault, cause):
    code = f"from gep_core import *\nA = Algorithm('mine', lambda problem, params: {fault})"
    algorithm, params = choose_algorithm(str(write(tmp_path / "mine.py", code)), None, [])
    with pytest.raises(GepError, match=rf"mine failed: .*{cause}.*\n  mine.py, line 2: A = "):
        reporting_faults(algorithm)(solve)(load_scenario("park-6"), algorithm, params=params)


def test_parameter_file_never_loads_code(tmp_path):
    write(tmp_path / "mine.py", "open('ran', 'w')")
    write(tmp_path / "set.toml", 'algorithm = "mine.py"\n[params]')
    refusal = gep("solve", "park-6", "--params", "set.toml", cwd=tmp_path, expect=2)
    assert "--algorithm" in refusal.stderr
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("evaluate park-6 --plan 1,2/-3", "needs 3 stages with / between them, each with 5"),
        ("solve park-6 --algorithm hmbo", "Did you mean 'hbmo'?"),
        ("solve park-6 --algorithm ga --param populaton=9", "Did you mean 'population'?"),
        ("solve park-6 --evaluations 0", "evaluations is 0"),
        ("check nowhere.toml", "nowhere.toml: no such file"),
    ],
)
def test_bad_input_is_one_message_and_exit_2(arguments, expected):
    refusal = gep(*arguments.split(), "--json", expect=2)
    assert expected in refusal.stderr
    assert (refusal.stdout, refusal.stderr.count("\n")) == ("", 1)
