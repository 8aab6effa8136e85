import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from dashboards.figures.canvas import render
from gep_core import Algorithm, InputError, load_scenario, solve
from sweeps import load_logs, load_results
from sweeps.ledger import open_ledger
from sweeps.report.data import read_sweep_data
from sweeps.report.sections.logs import logs_section, quartiles
from sweeps.tracking.runs import replica_run
from tests.sweeps.report.ledgers import swept

OWN = """
from gep_core import Algorithm

def search(problem, params):
    while True:
        problem.evaluate(problem.random_plan())
        problem.log(cost=2 * problem.evaluations)

ALGORITHM = Algorithm("own", search)
"""
SWEEP = """
evaluations = 100
algorithms = { ga = {}, own.source = "own.py" }
compare = { scenarios = ["park-6"], seeds = 3 }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    (folder / "own.py").write_text(OWN)
    return swept(folder, SWEEP)


def logs_of(log, evaluations):
    def search(problem, _):
        plan = problem.random_plan()
        while True:
            problem.evaluate(plan)
            log(problem)

    return solve(load_scenario("park-6"), Algorithm("own", search), evaluations=evaluations).logs


def test_a_long_log_is_thinned_evenly_and_keeps_its_ends():
    logs = logs_of(lambda problem: problem.log(n=problem.evaluations, never=np.nan), 1001)

    assert logs == {"n": tuple((n, n) for n in (1, *range(8, 1001, 8), 1001))}


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"x": "3"}, "one number"),
        ({"x": np.ones(2)}, "one number"),
        ({"../x": 1}, "ASCII letters"),
        ({f"x{number}": 1 for number in range(21)}, "takes 20 names"),
    ],
)
def test_what_cannot_be_logged_is_refused(values, complaint):
    with pytest.raises(InputError, match=complaint):
        logs_of(lambda problem: problem.log(**values), 2)


def test_logs_are_read_back_and_a_run_without_any_stores_none(folder):
    logs = load_logs(folder)

    assert list(logs["id"].unique()) == list(load_results(folder).query("algorithm == 'own'")["id"])
    assert list(logs["evaluations"]) == [*range(1, 101)] * 3
    assert list(logs["value"]) == list(2 * logs["evaluations"])
    with closing(sqlite3.connect(folder / "ledger.db")) as ledger:
        query = "SELECT count(*) FROM replicas WHERE result || curve LIKE '%logs%'"
        assert ledger.execute(query).fetchone() == (3,)


def test_mlflow_gets_thirty_points_under_a_name_that_hides_no_metric(folder):
    with open_ledger(folder) as view:
        run = next(run for run in view.runs() if run.algorithm == "own")

    points = replica_run(run, "sweep", "parent").points

    logged = [(one.step, one.value) for one in points if one.metric == "log/cost"]
    assert (len(logged), logged[0], logged[-1]) == (30, (1, 2), (100, 200))
    assert [one.value for one in points if one.metric == "cost"] == [run.result.cost]


def test_the_report_draws_the_variants_that_log(folder):
    (chart,) = logs_section(read_sweep_data(folder)).blocks

    picture = render(chart.draw, ["svg"])["svg"].decode()

    assert "own default" in picture
    assert "ga default" not in picture


def test_a_median_holds_each_runs_latest_value_while_half_of_them_are_going():
    logs = [[(1, 10), (3, 30)], [(2, 1)], [(2, 20)]]
    runs = pd.DataFrame({"logs": [{"x": np.array(one)} for one in logs], "evaluations": [6, 4, 3]})

    medians = quartiles(runs, "x").set_index("evaluations")["median"]

    assert medians.to_dict() == {2: 10, 3: 20, 4: 15.5}
