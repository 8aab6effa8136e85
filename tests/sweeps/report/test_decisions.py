"""The report on systems with closures and futures."""

import csv
import json

import pytest

from dashboards.document import ReportTable
from gep_core import evaluate
from sweeps.combined.merging import Source, merge
from sweeps.report import print_summary
from sweeps.report.data import read_sweep_data
from sweeps.report.sections import compose
from sweeps.report.tables import all_tables
from sweeps.report.verdict import word_verdict
from tests.gep_core.exact.test_binding import windy
from tests.references import SHIPPED_FOLDER, decisions_reference
from tests.sweeps.report.ledgers import HOSTILE_NAMES, swept

pytestmark = pytest.mark.slow


def reported(folder):
    """The best plans, the tables, the page's tables by name, and its paragraphs."""
    data = read_sweep_data(folder)
    tables = all_tables(data)
    blocks = [block for section in compose(data, tables).sections for block in section.blocks]
    shown = {
        block.name: {
            column.heading: [cell.text for cell in column.cells] for column in block.columns
        }
        for block in blocks
        if isinstance(block, ReportTable)
    }
    return data.best_plans, tables, shown, " ".join(one for one in blocks if isinstance(one, str))


def report_on(folder, name, vary=""):
    text = f"""
        evaluations = 1
        algorithms.random = {{}}
        compare.scenarios = ['{SHIPPED_FOLDER / "decisions" / name}.toml']
        compare.seeds = 1
        {vary}
    """
    return reported(swept(folder, text))


@pytest.fixture(scope="module")
def report(branching):
    return reported(branching)


def test_closures_are_never_counted_as_builds(tmp_path):
    vary = "compare.vary.carbon_price_factor = [1, 6]"
    (best, _), tables, shown, words = report_on(tmp_path, "coalfield", vary)
    optimum = decisions_reference("coalfield")[1]["optimum"]
    own = {name: tables[name] for name in ("plans", "closures", "capacity")}
    own = {name: rows[rows["scenario"] == best.scenario.name] for name, rows in own.items()}

    assert list(own["plans"]["units"]) == [n for row in optimum["plan"] for n in row[:3]]
    assert list(own["closures"]["units"]) == [n for row in optimum["plan"] for n in row[3:]]
    coal = own["capacity"].query("fuel == 'coal'")
    assert (list(coal["built_mw"]), list(coal["closed_mw"])) == ([0] * 4, [0, 300, 600, 0])
    standing_mw = own["capacity"].groupby("stage")["capacity_mw"].sum()
    assert list(standing_mw) == [stage["capacity_mw"] for stage in optimum["stages"]]
    assert "Old coal" in set(shown["closures"]["Plant"]) - set(shown["plans"]["Candidate"])
    assert shown["first_stage"]["Decision"] == ["build"] * 3 + ["close"] * 2
    assert "MW of coal" in words.partition(", and close ")[2]


def test_each_futures_figures_are_its_own_and_not_the_mean(report):
    (best, _), tables, shown, _ = report
    operation, capacity, futures = (
        tables[name][tables[name]["scenario"] == best.scenario.name].set_index("future")
        for name in ("operation", "capacity", "futures")
    )

    assert futures["probability"].to_dict() == best.scenario.futures
    optimum = decisions_reference("crossroads")[1]["optimum"]["cost"]
    assert futures["probability"] @ futures["cost"] == pytest.approx(optimum)
    for name, plan in best.plan.items():
        stages = evaluate(best.scenario.for_future(name), plan).stages
        assert list(operation.loc[name, "lolp"]) == pytest.approx([one.lolp for one in stages])
        by_stage = capacity.loc[name].groupby("stage")
        assert list(by_stage["capacity_mw"].sum()) == [one.capacity_mw for one in stages]
        peaks_mw = [one.capacity_mw / (1 + one.reserve_margin) for one in stages]
        assert list(by_stage["peak_mw"].first()) == pytest.approx(peaks_mw)
    assert len(shown["operation"]["Future"]) == len(shown["operation"]["LOLE h/yr"]) == 6 * 4


def test_the_plans_section_has_its_steps_its_costs_by_stage_and_the_limits_that_bind(report):
    (best, _), _, shown, _ = report

    assert shown["steps_now"]["Decide by (year)"] == ["1", "4", "5"]
    per_mwh = [f"{stage.cost_per_mwh:.2f}" for stage in best.evaluated.stages]
    assert shown["stage_costs"]["Operating cost ($/MWh)"][:4] == per_mwh
    assert shown["binding_limits"]["Limit"][0] == "LOLP limit"


@pytest.mark.parametrize(
    ("vary", "count"), [("discount_rate = [0.03, 0.06]", 1), ("reserve_margin = [0.0]", 0)]
)
def test_the_verdict_warns_once_of_a_default_floor_that_binds(tmp_path, vary, count):
    windy(max_lolp=0.01).save(tmp_path / "windy.toml")
    text = f"""
        evaluations = 5
        algorithms.random = {{}}
        compare = {{ scenarios = ["windy.toml"], seeds = 1, vary.{vary} }}
    """

    verdict = word_verdict(read_sweep_data(swept(tmp_path, text)))

    assert sum("default reserve floor of 0% binds" in one for one in verdict.warnings) == count


def test_a_cap_in_one_future_is_shown_for_that_future_alone(tmp_path):
    _, _, shown, _ = report_on(tmp_path, "fan")

    [caps] = (cells for heading, cells in shown["operation"].items() if "CO2 cap" in heading)
    assert shown["operation"]["Future"] == ["low"] * 4 + ["middle"] * 4 + ["high"] * 4
    assert [cap == "none" for cap in caps] == [True] * 8 + [False] * 4


def test_a_plan_that_branches_cannot_be_carried_out_where_every_stage_is_committed(report):
    (adaptive, fixed), tables, _, words = report
    regret = tables["regret"].set_index(["plan", "scenario"])
    values = decisions_reference("crossroads")[1]

    assert regret.loc[("A", fixed.scenario.name), "broken_limits"] == "foresight"
    row = regret.loc["B", adaptive.scenario.name]
    assert row.feasible
    assert row.regret == pytest.approx(values["fixed_plan_cost"] / values["optimum"]["cost"] - 1)
    assert evaluate(adaptive.scenario, json.loads(row.builds)).cost == row.cost
    assert list(tables["worst_cases"]["plan"]) == ["B", "A"]
    assert "cannot be carried out" in words


def test_the_closing_summary_has_each_future(branching, report, capsys):
    print_summary(branching)

    printed = capsys.readouterr().out
    assert "as the expected cost over 6 futures" in printed
    assert all(name in printed for name in HOSTILE_NAMES)


def test_names_of_futures_and_plants_stay_text_in_files(branching):
    for path in branching.glob("report/*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell.startswith("=")]
    assert "'=1+a_b [red]+mild" in (branching / "report/futures.csv").read_text("utf-8")
    assert r"100\% \#1" in (branching / "report/closures.tex").read_text("utf-8")
    assert r"a\_b" in (branching / "report/futures.tex").read_text("utf-8")


def test_sweeps_whose_futures_differ_are_compared_but_share_no_regret(branching, tmp_path):
    text = """
        evaluations = 1
        algorithms.random = {}
        compare = { scenarios = ["crossroads"], seeds = 1 }
    """
    folders = branching, swept(tmp_path, text)

    data = merge([Source(str(one), read_sweep_data(one)) for one in folders], tmp_path)

    tables = all_tables(data)
    assert list(tables["futures"].groupby("scenario").size()) == [6, 6, 6]
    assert tables["regret"].empty
    assert "The best plan" in [section.title for section in compose(data, tables).sections]
