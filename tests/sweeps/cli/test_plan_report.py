"""`--report`, and what `gep solve` and `gep evaluate` say of costs by stage and binding limits."""

import html
import json
import math
import re
import shutil

import openpyxl
import pandas as pd
import pytest

from dashboards.plan_report.sections import Findings, plan_document
from dashboards.quantities import written
from dashboards.shown_plan import ShownPlan
from gep_core import load_scenario
from gep_core.analysis.savings import Best, Savings
from gep_core.exact import find_optimum
from tests.browser import chromium_page
from tests.gep_core.exact.test_binding import windy
from tests.references import SHIPPED_FOLDER
from tests.sweeps.cli.in_process import gep, gep_json

pytestmark = pytest.mark.slow

MARKUP, FORMULA = "<b>boom</b> & $1$", "=1+1"
LONG = "#N/A " + "Combined_cycle_with_a_very_long_name_" * 2


def words_of(path):
    page = path.read_text("utf-8").partition("<body")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """Crossroads, with names that a page or a spreadsheet might take for code."""
    from gep_core.io.scenario_file.loading import BUILTIN_FOLDER

    folder, text = tmp_path_factory.mktemp("plan"), (BUILTIN_FOLDER / "crossroads.toml").read_text()
    for old, new in {"boom": MARKUP, "Nuclear": FORMULA, "Combined": LONG}.items():
        text = text.replace(f'"{old}"', f'"{new}"').replace(f"{old} =", f'"{new}" =')
    (folder / "system.toml").write_text(text)
    options = ["--algorithm", "exact", "--within", 0.01, "--report", "a.html", "--report", "a.XLSX"]
    return folder, gep_json("solve", "system.toml", *options, cwd=folder)


def test_the_workbook_has_every_futures_figures_as_unrounded_numbers(solved):
    folder, plan = solved
    sheets = pd.read_excel(
        folder / "a.XLSX", sheet_name=None, keep_default_na=False, engine="calamine"
    )
    costs, reliability = (
        sheets[name].set_index("Future") for name in ("Stage costs", "Reliability")
    )
    keys = {
        "Investment ($)": "investment_cost",
        "Fixed ($ a year)": "fixed_cost",
        "Variable ($ a year)": "variable_cost",
        "Unserved ($ a year)": "unserved_energy_cost",
        "Operating cost ($/MWh)": "cost_per_mwh",
    }
    for name, own in (plan["futures"] | {"(expected)": plan}).items():
        for heading, key in keys.items():
            expected = [stage[key] for stage in own["stages"]]
            assert list(costs.loc[name, heading]) == pytest.approx(expected, 1e-14)
    for name, own in plan["futures"].items():
        expected = [stage["lole_hours"] for stage in own["stages"]]
        assert list(reliability.loc[name, "LOLE (hours a year)"]) == pytest.approx(expected)
        worst = sheets["Futures"].set_index("Future").loc[name, "LOLE (hours a year)"]
        assert worst == pytest.approx(max(expected))
    assert "GWh" not in sheets["Summary"].to_csv(), "the sheets are in MWh"
    parts = list(sheets["Cost"]["Cost ($)"])
    assert (sum(parts[:3]), parts[3]) == pytest.approx((plan["cost"], plan["cost"]))
    steps = sheets["Steps now"][["Plant", "Capacity (MW)", "Decide by (year)"]].values.tolist()
    assert steps == [[step["plant"], step["mw"], step["decide_by"]] for step in plan["decision"]]
    assert len(sheets["Binding limits"]) == len(plan["binding_limits"]) > 0


def test_names_in_the_workbook_are_text_and_unchanged(solved):
    book = openpyxl.load_workbook(solved[0] / "a.XLSX")
    cells = [cell for sheet in book for row in sheet for cell in row if cell.value is not None]
    assert {cell.data_type for cell in cells} == {"s", "n", "b"}
    assert {FORMULA, LONG, f"{MARKUP}+mild"} <= {cell.value for cell in cells}


def test_the_page_leads_with_the_decision_and_prints_whole_in_a_browser(solved):
    folder, plan = solved
    with chromium_page() as page:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((folder / "a.html").as_uri())
        headline, *titles = page.locator("h2").all_inner_texts()
        [step, *_] = plan["decision"]
        assert headline.startswith("Order ")
        assert headline.endswith(f"by year {step['decide_by']:g}")
        assert step["plant"] in page.inner_text("#answer")
        assert "This is the proven optimum." in page.inner_text("#answer")
        assert titles == [
            *("What to order and close", "Capacity", "Energy", "Cost", "CO2", "Reliability"),
            *("What holds the plan back", "The futures", "Plans that are nearly as cheap"),
            *("How far from optimal it may be", "Assumptions"),
        ]
        assert page.locator("script, b").count() == 0
        assert f"{MARKUP}+strict" in page.inner_text("#futures-table")
        assert [url for url in requests if not url.startswith("data:")] == [page.url]

        page.emulate_media(media="print")
        page.set_viewport_size({"width": 680, "height": 1000})  # A4 within its margins.
        assert page.evaluate("document.documentElement.scrollWidth") <= 680


def test_the_assumptions_give_a_plants_values_in_later_stages(tmp_path):
    gep("evaluate", "valley", "--report", "a.xlsx", cwd=tmp_path)
    table = pd.read_excel(tmp_path / "a.xlsx", "Plants by stage", engine="calamine")
    assert table.values.tolist() == [["New dam", "max_per_stage", 0, 1, 1, 1]]


def test_a_cheaper_plan_that_is_known_is_named_with_the_decision():
    scenario = load_scenario("crossroads")
    best = find_optimum(scenario)
    plan = ShownPlan(scenario, best.plan)

    def warnings(known_cost):
        known = Best(cost=known_cost, proven=False)
        findings = Findings("", savings=Savings(fixed=known, adapting=known, knowing=None))
        return plan_document(plan, findings).verdict.warnings

    assert warnings(best.cost) == []
    assert warnings(2e9)[0].startswith("A cheaper plan is known, at $2,000.00 million.")


def test_an_infeasible_plan_is_reported_as_such_and_not_as_advice(tmp_path):
    gep("evaluate", "park-6", "--report", "none.html", cwd=tmp_path)
    words = words_of(tmp_path / "none.html")
    assert re.search(r"This plan is infeasible, with \d+ limits broken", words)
    assert "Stage 1: reserve margin:" in words
    assert "Nothing need be" not in words
    assert "bind" not in words


def test_an_evaluated_plan_is_measured_against_the_optimum(tmp_path):
    scenario = SHIPPED_FOLDER / "decisions" / "coalfield.toml"
    best = gep_json("solve", scenario, "--algorithm", "exact")
    best["plan"][-1][0] += 1
    (tmp_path / "plan.json").write_text(json.dumps(best))
    given = gep_json(
        "evaluate", scenario, "--plan", "plan.json", "--report", "a.xlsx", cwd=tmp_path
    )
    summary = pd.read_excel(tmp_path / "a.xlsx", header=None, engine="calamine")[0].dropna()
    gap = float(re.search(r"Gap: ([\d.]+)% above the proven optimum", " ".join(summary))[1])
    assert gap == pytest.approx(100 * (given["cost"] / best["cost"] - 1), 0.01)


def test_solve_shows_costs_by_stage_and_warns_of_a_floor_that_nobody_set(tmp_path):
    windy(max_lolp=0.01, reserve_margin=[0, math.inf]).save(path := tmp_path / "windy.toml")
    assert "default reserve floor" not in gep("solve", path, "--algorithm", "exact").stderr
    path.write_text(re.sub(r"reserve_margin = \[[^]]*]", "", path.read_text()))
    done = gep("solve", path, "--algorithm", "exact", "--report", tmp_path / "a.html")
    assert "Cost by stage, not discounted" in done.stdout
    assert re.search(
        r"Limits that bind.*reserve floor +stage 1 +\d.*max_per_stage", done.stdout, re.S
    )
    assert "write reserve_margin = [-1, inf]" in done.stderr
    assert "write reserve_margin = [-1, inf]" in words_of(tmp_path / "a.html")


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (["plan.pdf"], "End it in .html or .xlsx."),
        (["missing/plan.html"], "a folder that exists"),
        (["a.html", "./a.html"], "named for two reports"),
    ],
)
def test_a_report_that_cannot_be_written_is_refused_before_the_search(tmp_path, files, words):
    options = [word for file in files for word in ("--report", file)]
    done = gep("solve", "park-6", *options, cwd=tmp_path, expect=2)
    assert (words in done.stderr, done.stdout) == (True, "")


def test_a_report_never_replaces_a_workbook_that_the_scenario_reads(tmp_path):
    example = SHIPPED_FOLDER.parents[1] / "examples" / "real-system"
    shutil.copytree(example, tmp_path, dirs_exist_ok=True)
    pd.read_csv(tmp_path / "fleet.csv", skiprows=2, thousands=",").to_excel(
        fleet := tmp_path / "fleet.xlsx", index=False
    )
    path, before = tmp_path / "system.toml", fleet.read_bytes()
    path.write_text(path.read_text().replace("fleet.csv", "fleet.xlsx"))
    assert "the scenario reads" in gep("evaluate", path, "--report", fleet, expect=2).stderr
    assert fleet.read_bytes() == before


def test_columns_of_one_unit_are_scaled_alike_and_rounding_error_shows_as_zero():
    columns = {"A ($)": [2.5e9, None], "b (x) ($ a year)": [4e5, -1e-9], "In (year)": [2030.0, 2.5]}
    assert written(columns) == {
        "A (M$)": ["2,500.0", ""],
        "b (x) (M$ a year)": ["0.4", "0.0"],
        "In (year)": ["2030", "2.5"],
    }
