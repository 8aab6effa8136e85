"""The report on a system with water, a store and a CO2 cap."""

import pytest

from gep_core import evaluate
from sweeps.report import load_tables, write_report
from sweeps.report.data import read_sweep_data
from tests.gep_core.scenario_files import HOURLY_STARTER
from tests.sweeps.report.ledgers import swept

pytestmark = pytest.mark.slow


def test_the_report_shows_how_the_best_plan_runs(tmp_path):
    text = HOURLY_STARTER.read_text().replace("Hill dam", "<b>dam</b>")
    (tmp_path / "system.toml").write_text(text)
    study = 'algorithms.hbmo-memetic = {}\ncompare = { scenarios = ["system.toml"], seeds = 1 }'
    write_report(swept(tmp_path, f"evaluations = 300\n{study}"))

    [best] = read_sweep_data(tmp_path).best_plans
    stages, tables = evaluate(best.scenario, best.plan).stages, load_tables(tmp_path)
    operation, energy = tables["operation"], tables["energy"]
    assert list(operation["first_year"]) == [2030, 2035, 2040, 2045]
    assert list(operation["co2_t"]) == [stage.co2_t for stage in stages]
    served_mwh = energy.groupby("stage")["energy_mwh"].sum()
    assert list(served_mwh) == pytest.approx(list(operation["demand_mwh"]), rel=1e-3)
    assert tables["capacity"].query("fuel == 'coal'")["capacity_mw"].tolist() == [400, 400, 0, 0]

    page = (tmp_path / "report.html").read_text()
    assert all(words in page for words in ("2045\N{EN DASH}2049", "equally good", "&lt;b&gt;dam"))
    assert "<b>dam" not in page
    assert (tmp_path / "report/energy_mix.svg").exists()
    assert (tmp_path / "report/hardest_week.svg").exists()
