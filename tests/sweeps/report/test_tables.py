import csv
import shutil
import tracemalloc
from statistics import fmean, median
from xml.etree import ElementTree

import pandas as pd
import pytest

from dashboards.numbers import percent
from gep_core import evaluate
from gep_core.errors import InputWarning
from gep_core.support.names import fold
from sweeps import load_results
from sweeps.ledger import open_ledger
from sweeps.report import load_tables, print_summary, remove_report, write_report
from sweeps.report.data import label_variants, read_runs, read_sweep_data
from tests.sweeps.cli.in_process import gep, gep_json
from tests.sweeps.report.ledgers import HOSTILE_NAMES, TUNED_SWEEP, swept

pytestmark = pytest.mark.slow


def words_in(svg):
    return " ".join(" ".join(ElementTree.parse(svg).getroot().itertext()).split())


def test_the_summary_holds_the_comparisons_runs_and_no_tuning_run(tuned):
    with open_ledger(tuned) as view:
        runs = [run for run in view.runs() if run.phase == "compare"]

    summary = load_tables(tuned)["summary"]

    assert summary["runs"].sum() == len(runs) == 3 * 4 * 10
    for row in summary.itertuples():
        place = (row.scenario, row.algorithm, row.variant)
        own = [run for run in runs if (run.scenario, run.algorithm, run.variant) == place]
        costs = [run.result.cost for run in own]
        assert (row.best_cost, row.worst_cost) == (min(costs), max(costs))
        assert row.mean_cost == pytest.approx(fmean(costs))
        assert row.median_gap == pytest.approx(median(run.gap for run in own), abs=1e-9)
        assert row.mean_cpu_seconds == pytest.approx(fmean(run.result.cpu_seconds for run in own))


def test_a_variation_that_equals_a_tuning_scenario_is_not_called_unseen(tuned):
    tables = load_tables(tuned)

    seen = tables["scenarios"].query("used_in_tuning")
    assert list(seen["scenario"]) == ["park-6+growth=0"]
    assert set(tables["tuning"].query("not used_in_tuning")["scenarios"]) == {2}


def test_the_report_keeps_little_of_each_run(crowded):
    with open_ledger(crowded) as view:
        labels = label_variants(view.variants())
        tracemalloc.start()
        runs, _ = read_runs(view, labels)
        kept_bytes, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()

    assert kept_bytes / len(runs) < 1000


def test_capacity_by_fuel_is_the_models_own(tuned):
    capacity = load_tables(tuned)["capacity"].set_index(["scenario", "stage"]).sort_index()

    for best in read_sweep_data(tuned).best_plans:
        priced = evaluate(best.scenario, best.plan)
        assert priced.cost == pytest.approx(best.cost)
        for number, stage in enumerate(priced.stages, start=1):
            fleet = capacity.loc[best.scenario.name, number].set_index("fuel")["capacity_mw"]
            assert (fleet / stage.capacity_mw).to_dict() == pytest.approx(stage.fuel_shares)


def test_each_csv_file_holds_its_dataframe(tuned):
    tables = {name: table for name, table in load_tables(tuned).items() if not table.empty}

    assert {path.stem for path in (tuned / "report").glob("*.csv")} == set(tables)
    for name in tables.keys() - {"parameters"}:
        written = pd.read_csv(tuned / "report" / f"{name}.csv")
        assert list(written) == list(tables[name])
        figures = tables[name].select_dtypes("number")
        pd.testing.assert_frame_equal(
            written[list(figures)], figures.reset_index(drop=True), check_dtype=False
        )


def test_a_variant_has_one_colour_in_every_figure(tuned):
    looks = read_sweep_data(tuned).looks

    assert len({look.colour for look in looks.values()}) == len(looks) > 1
    for name in ("convergence", "targets", "cost_against_cpu"):
        svg = (tuned / "report" / f"{name}.svg").read_text()
        legend = svg[svg.index('id="legend_1"') :]
        for label, look in looks.items():
            handle, _, legend = legend.partition(f">{label}<")
            assert look.colour.lower() in handle


def test_no_cell_of_a_csv_file_starts_a_formula(hostile):
    cells = {
        cell
        for path in (hostile / "report").glob("*.csv")
        for row in csv.reader(path.read_text("utf-8-sig").splitlines())
        for cell in row
    }

    assert f"'{HOSTILE_NAMES[1]}" in cells
    assert not any(cell.startswith("=") for cell in cells)
    assert HOSTILE_NAMES[1] in set(load_tables(hostile)["summary"]["scenario"])


def test_names_stay_text_in_latex(hostile):
    latex = (hostile / "report" / "costs.tex").read_text().replace(r"\allowbreak{}", "")

    assert r"\textless{}script\textgreater{}alert(1)\textless{}/script\textgreater{} \& co" in latex
    assert r"=1+a\_b {[}red]" in latex
    assert r"\_\$\textbackslash{}nothing\{\$ 100\% \#1" in latex


def test_names_stay_text_in_figures(hostile):
    words = words_in(hostile / "report" / "convergence.svg")

    assert all(f"{name} default" in words for name in HOSTILE_NAMES)
    assert fold(HOSTILE_NAMES[2]) in words_in(hostile / "report" / "capacity.svg")


def test_names_stay_text_in_the_terminal(hostile, capsys):
    print_summary(hostile)

    printed = capsys.readouterr().out
    assert all(f"{name} default" in printed for name in HOSTILE_NAMES)


def test_the_closing_summary_has_the_papers_table_a_figure_and_the_next_commands(
    tuned, capsys, monkeypatch
):
    monkeypatch.chdir(tuned.parent)
    print_summary(tuned)

    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    for row in load_tables(tuned)["summary"].itertuples():
        costs = " ".join(
            f"{cost / 1e6:,.2f}" for cost in (row.best_cost, row.mean_cost, row.worst_cost)
        )
        assert any(line.startswith(f"{row.label} {costs} ") for line in lines)
    assert sum("│" in line and "●" in line for line in lines) > 2
    assert any(line.startswith(f"gep export {tuned.name} --out") for line in lines)


def test_a_new_report_drops_the_old_ones_files_and_keeps_the_users(tuned, tmp_path):
    shutil.copytree(tuned, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.db*"))
    (tmp_path / "report" / "mine.svg").write_text("mine")
    (tmp_path / "report" / "costs.tex").write_text("edited")
    assert (tmp_path / "report" / "pairs.tex").exists()
    swept(tmp_path, 'algorithms.ga = {}\ncompare.scenarios = ["park-6"]', most_tasks=1)

    assert "Warning: Moving report/costs.tex to" in gep("report", tmp_path).stderr

    assert not (tmp_path / "report" / "pairs.tex").exists()
    assert (tmp_path / "report" / "mine.svg").read_text() == "mine"
    assert (tmp_path / "kept/1/report/costs.tex").read_text() == "edited"


@pytest.mark.parametrize("change", [write_report, remove_report])
def test_a_report_without_checksums_gives_up_only_its_unedited_files(tmp_path, change):
    """As release 0.1.0 left it: with a list of names alone."""
    write_report(swept(tmp_path, TUNED_SWEEP, most_tasks=1))
    exports = tmp_path / "report"
    (exports / ".written").write_text("\n".join(path.name for path in exports.iterdir()))
    (tmp_path / ".checksums.json").unlink()
    (exports / "parameters.tex").write_text("edited")
    (exports / "mine.csv").write_text("mine")

    with pytest.warns(InputWarning, match="Moving report/parameters.tex to"):
        change(tmp_path)

    assert [path.read_text() for path in (tmp_path / "kept").rglob("*.*")] == ["edited"]
    assert (exports / "mine.csv").read_text() == "mine"
    assert (exports / "parameters.csv").exists() == (change is write_report)


def test_the_command_writes_the_report_and_figures_for_print(tmp_path):
    swept(tmp_path, 'evaluations = 200\nalgorithms.ga = {}\ncompare.scenarios = ["park-6"]')

    printed = gep_json("report", tmp_path, "--figures", "pdf")

    assert printed["report"] == str(tmp_path / "report.html")
    assert printed["headline"] in (tmp_path / "report.html").read_text()
    assert (tmp_path / "report" / "convergence.pdf").read_bytes().startswith(b"%PDF")


def test_the_command_refuses_a_folder_without_a_sweep(tmp_path):
    assert "holds no sweep" in gep("report", tmp_path, expect=2).stderr
    assert not any(tmp_path.iterdir())


def test_the_closing_summary_gives_a_real_systems_plan_and_how_near_the_runs_came(tmp_path, capsys):
    text = 'evaluations = 600\nalgorithms.hbmo = {}\ncompare.scenarios = ["park-6", "valley"]'
    print_summary(swept(tmp_path, text))

    printed = " ".join(capsys.readouterr().out.split())
    gaps = load_results(tmp_path).set_index("scenario").loc["valley", "gap"]
    assert "The best plan valley: the plan costs 2,868.13 M$. It is the proven optimum." in printed
    reached, worst = sum(gaps < 1e-9), percent(gaps.max(), 2)
    assert f"{reached} of 20 runs reached it, and the worst ended {worst} above it." in printed
    assert printed.count("Units built") == 1
