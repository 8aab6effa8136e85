"""The keys and options with which a researcher reports on an algorithm of their own."""

import re
import shutil
from dataclasses import replace
from statistics import fmean

import pytest

from dashboards.figures.ranks import critical_difference
from dashboards.palette import assign_looks
from gep_core import load_scenario, solve
from gep_core.errors import InputError
from gep_core.exact import Reference
from gep_core.search.result import Curve
from sweeps import load_curves, load_results, load_tuned
from sweeps.driver.schedule import Schedule
from sweeps.ledger import open_ledger
from sweeps.ledger.writer import write_ledger
from sweeps.report.data import read_sweep_data
from sweeps.report.figure_options import drawing_only, width_in_mm
from sweeps.report.sections.mean_costs import mean_costs_table
from sweeps.report.tables import budgets
from sweeps.report.verdict import word_verdict
from sweeps.sweep_file.loading import load_sweep
from sweeps.tuning.scoring import Scorer
from tests.sweeps.cli.in_process import gep, gep_json
from tests.sweeps.in_process import findings, run_in_process, write_sweep

pytestmark = pytest.mark.slow

PLAIN = """
evaluations = 200
algorithms.mine = { source = "hbmo" }
algorithms.ga.grid = { population = [10, 20], elites = [1] }
algorithms.random = {}

[compare]
scenarios = ["park-6"]
seeds = 8
budgets = [40, 200]
"""
STUDY = PLAIN.replace('"hbmo"', '"hbmo", label = "My_HBMO"') + 'control = "mine"\n'
TUNING = """
evaluations = 150
algorithms = { ga = {}, random = {} }
tune = { scenarios = ["park-6"], runs = 16, objectives = ["anytime"] }
compare = { scenarios = ["park-6"], seeds = 2, variants = ["tuned"], control = "ga tuned" }
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    run_in_process(folder := tmp_path_factory.mktemp("study"), STUDY)
    return folder


@pytest.fixture(scope="module")
def tuning(tmp_path_factory):
    run_in_process(folder := tmp_path_factory.mktemp("tuning"), TUNING)
    return folder


def test_each_budget_has_runs_and_a_verdict_of_its_own(study):
    rows, data = load_results(study), read_sweep_data(study)
    verdict = word_verdict(data)

    assert rows["phase"].value_counts().to_dict() == {"compare": 32, "budget": 32}
    assert data.progress.compare_runs == data.sweep.planned_runs == 64
    run = rows[rows["algorithm"].eq("mine") & rows["variant"].eq("default at 40")].iloc[0]
    assert (run.budget, run.evaluations) == ({"evaluations": 40}, 40)
    assert run.cost == solve(load_scenario("park-6"), "hbmo", seed=int(run.seed), **run.budget).cost
    assert [one["budget"] for one in verdict.budgets] == [40, 200]
    assert verdict.budgets[0]["pairs"] != verdict.budgets[1]["pairs"] == verdict.pairs
    assert f"At 200 evaluations: {verdict.headline}" in verdict.sentences
    assert budgets(data).groupby(["budget", "label"]).size().to_dict() == {
        (40, "mine default"): 3,
        (200, "mine default"): 3,
    }


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("study", PLAIN + "margin = 0.1"),
        ("tuning", TUNING.replace('"ga tuned"', '"random"').replace("ga = {}", 'ga.label = "GA"')),
    ],
)
def test_control_and_label_change_no_run(request, tmp_path, name, text):
    folder = shutil.copytree(request.getfixturevalue(name), tmp_path / "copy")
    before = findings(folder)

    with write_ledger(folder) as ledger:
        schedule = Schedule(load_sweep(write_sweep(folder, text)), ledger)

        assert (schedule.next_tasks(1), schedule.dropped_runs) == ([], 0)
    assert findings(folder) == before


def test_figures_fit_a_column_keep_their_colours_and_name_what_they_leave_out(study):
    colours = read_sweep_data(study).looks

    printed = gep_json("report", study, "--only", "My_HBMO,random", "--width", "88mm")

    assert printed["headline"].startswith("mine default ")
    assert "leave out ga population=" in printed["warnings"][-1]
    for figure in (study / "report").glob("*.svg"):
        width = float(re.search(r'width="([\d.]+)pt"', figure.read_text())[1])
        assert width == pytest.approx(88 / 25.4 * 72)
    drawn = (study / "report" / "convergence.svg").read_text()
    assert ">My_HBMO<" in drawn
    assert "population" not in drawn
    assert [look.colour.lower() in drawn for look in colours.values()] == [True, False, False, True]
    table = (study / "report" / "mean_costs.tex").read_text()
    assert all(part in table for part in (r"My\_HBMO", r"\textbf{", r"$\pm$", "population"))
    assert "<strong>" in (study / "report.html").read_text()


def test_the_table_of_means_says_when_its_seeds_allow_only_ties(study, tuning):
    enough, few = (read_sweep_data(one, with_importance=False) for one in (study, tuning))

    assert "must tie" not in mean_costs_table(enough, enough.comparison).note
    assert "one needs at least 6." in mean_costs_table(few, few.comparison).note


def test_a_variant_that_is_not_drawn_leaves_no_bar_within_another():
    ranks = {"a": 1.3, "b": 2.2, "c": 2.8, "d": 3.7}

    figure = critical_difference(ranks, ["abc", "bcd"], 1.9, assign_looks(list("abc")))

    bars = [line for line in figure.axes[0].lines if line.get_linewidth() == 4]
    assert [list(bar.get_xdata()) for bar in bars] == [[1.3, 2.8]]


def test_only_takes_a_grid_point_with_its_commas_and_refuses_what_is_unknown(study):
    data = read_sweep_data(study)

    chosen = drawing_only(data, "ga population=20,elites=1, mine").looks

    assert list(chosen) == ["mine default", "ga population=20,elites=1"]
    assert len(drawing_only(data, "ga").looks) == 2
    assert "called 'randon'" in gep("report", study, "--only", "randon", expect=2).stderr
    assert width_in_mm("3.5in") == pytest.approx(88.9)
    for width in ("88", "2mm", "nan mm"):
        assert "as in 88mm" in gep("report", study, "--width", width, expect=2).stderr


def test_variants_leaves_out_the_defaults_but_no_algorithm(tuning):
    data = read_sweep_data(tuning, with_importance=False)

    assert list(data.runs["label"].unique()) == ["ga tuned", "random default"]
    assert len(data.runs) == data.sweep.planned_compare_runs == 4
    assert "does not confirm" not in " ".join(word_verdict(data).sentences)


def test_a_control_that_equals_the_defaults_is_the_one_that_is_tested(study):
    data = read_sweep_data(study)
    twin = data.variants["mine default"].model_copy(update={"label": "twin"})

    data = replace(data, variants={"mine twin": twin} | data.variants)

    assert data.duplicates == {"mine twin": "mine default"}


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('"ga tuned"', '"ga default"', "compare.control: the comparison has no variant"),
        ('["tuned"], control = "ga tuned"', '["tuned", "default"], control = "ga"', "has several"),
        ('["tuned"]', '["tund"]', "compare.variants: there is no variant 'tund'"),
        ('["tuned"]', '["default"]', "tuned for nothing"),
        ("ga = {}", 'ga.label = "random"', "algorithms.ga.label: figures would call both"),
        ("seeds = 2", "budgets = [0]", "compare.budgets"),
        ('["anytime"]', '["anytime", "cost"]', "objectives is"),
    ],
)
def test_a_mistaken_key_is_explained(tmp_path, old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        load_sweep(write_sweep(tmp_path, TUNING.replace(old, new)))


def test_anytime_score_is_the_area_under_the_curve():
    result = solve(load_scenario("park-6"), "random", evaluations=1)
    result = replace(result, cost=110.0, curve=Curve((3, 6), (0.1, 0.2), (150.0, 110.0)))
    scorer = Scorer({"one": Reference(status="unknown", optimum=100.0)}, {"one": 10})

    assert scorer.score("one", result) == pytest.approx((2 * 2 + 3 * 0.5 + 5 * 0.1) / 10)


def test_tuning_for_anytime_scores_curves_and_resumes_alike(tuning, tmp_path):
    tuned, curves = load_tuned(tuning)["ga"], load_curves(tuning)
    with open_ledger(tuning) as view:
        label = f"trial-{view.tuned()['ga'].trial}"
    final = curves[curves["variant"].eq(label) & curves["seed"].mod(4).eq(2)]
    areas = [
        run.set_index("evaluations")["gap"].reindex(range(1, 151)).ffill().fillna(2).mean()
        for _, run in final.groupby("id")
    ]
    assert tuned.score == pytest.approx(fmean(areas))

    run_in_process(tmp_path, TUNING, stop_after=12)
    run_in_process(tmp_path, TUNING)

    assert findings(tmp_path) == findings(tuning)
    run_in_process(tmp_path, TUNING.replace("anytime", "cost"))
    assert load_tuned(tmp_path)["ga"].score < tuned.score


@pytest.mark.parametrize("source", ["mealpy:OriginalGWO", "pymoo-de", "own.py", "random"])
def test_cpu_times_of_code_of_different_kinds_come_with_a_caveat(study, source):
    data = read_sweep_data(study)
    *others, last = data.sweep.algorithms
    last = last.model_copy(update={"origin": last.origin.model_copy(update={"source": source})})
    sweep = data.sweep.model_copy(update={"algorithms": (*others, last)})

    sentences = word_verdict(replace(data, sweep=sweep)).sentences

    [timed] = [one for one in sentences if one.startswith("At equal CPU time")]
    assert ("reflect the code as much as the method" in timed) == (source != "random")
