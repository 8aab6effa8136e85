"""A sweep with one algorithm: its verdict, its trade-offs and its drivers."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from dashboards.document import Chart
from gep_core import evaluate, load_scenario
from gep_core.exact import Reference, find_optimum
from sweeps import load_tables
from sweeps.combined.merging import Source, merge
from sweeps.report import print_summary, write_report
from sweeps.report.data import read_sweep_data
from sweeps.report.drivers import describe_drivers, drivers
from sweeps.report.sections import compose
from sweeps.report.systems import System
from sweeps.report.tables import all_tables
from sweeps.report.trade_offs import describe_curve, price_text, trade_offs
from sweeps.report.verdict import word_verdict
from tests.sweeps.report.ledgers import swept

pytestmark = pytest.mark.slow

ISLAND = """
name = "island"
horizon = { stage_years = 2, lead_years = 1, discount_rate = 0.1 }
demand = { peak_mw = [300, 360], base_load_fraction = 0.5 }
limits = { max_lolp = 0.05, max_co2_t = 1.8e6 }
costs = { unserved_energy_per_mwh = 100 }

[[existing]]
name = "Coal"
fuel = "coal"
capacity_mw = 100
units = 3
forced_outage_rate = 0.05
variable_cost_per_mwh = 20
co2_t_per_mwh = 1

[[candidate]]
name = "Gas"
fuel = "gas"
capacity_mw = 50
forced_outage_rate = 0.05
variable_cost_per_mwh = 50
co2_t_per_mwh = 0.4
max_per_stage = 4
capital_cost_per_kw = 800
lifetime_years = 20

[[candidate]]
name = "Steam"
fuel = "steam"
capacity_mw = 20
forced_outage_rate = 0.05
renewable = true
max_per_stage = 1
capital_cost_per_kw = 500
lifetime_years = 20
"""
CAPS = [1.3e6, 1e3, 1.8e6, 9e6]


def study(folder, vary, algorithms="algorithms.exact = {}"):
    (folder / "island.toml").write_text(ISLAND)
    compare = f'[compare]\nscenarios = ["island.toml"]\nseeds = 1\n[compare.vary]\n{vary}'
    return read_sweep_data(swept(folder, f"evaluations = 1\n{algorithms}\n{compare}"))


def words_of(data):
    document = compose(data, all_tables(data))
    return document, " ".join(block for block in document.blocks if isinstance(block, str))


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    vary = f"""
        max_co2_t = {CAPS}
        capital_cost_factor = [1, 1.1]
        "demand.peak_mw" = [[260, 360], [300, 360], [340, 380]]
    """
    return study(tmp_path_factory.mktemp("grid"), vary)


@pytest.fixture(scope="module")
def island(grid):
    return load_scenario(grid.folder / "island.toml")


def optimum(scenario):
    return evaluate(scenario, find_optimum(scenario).plan)


def test_the_study_leads_with_the_plan_for_the_scenario_as_written(grid, island, capsys):
    headline = f"The best plan for island costs {optimum(island).cost / 1e6:.2f} M$."
    document, _ = words_of(grid)
    print_summary(grid.folder)

    assert document.verdict.headline == headline
    assert "the scenario as written" in document.verdict.sentences[0]
    titles = [section.title for section in document.sections]
    assert titles[:3] == ["The best plan", "What the limits cost", "What moves the cost"]
    assert (document.links, "Tuning" in titles) == (titles[:3], False)
    printed = capsys.readouterr().out
    assert printed.split("\n")[1] == headline
    assert all(part in printed for part in ("Units built", "$/t", "main effects"))


def test_each_step_is_priced_for_a_discounted_tonne(grid, island):
    table = trade_offs(grid.systems)
    curve = table[table["is_shown"]]
    best = [optimum(island.replace(limits={"max_co2_t": cap})) for cap in (9e6, 1.8e6, 1.3e6)]
    yearly_t = np.array([[one.stages[n].co2_t for n in (0, 0, 1, 1)] for one in best])
    steps, avoided_t = np.diff([one.cost for one in best]), -np.diff(yearly_t, axis=0)

    assert (len(table), list(curve["value"])) == (24, sorted(CAPS, reverse=True))
    assert list(curve["status"]) == ["optimal"] * 3 + ["infeasible"]
    assert list(curve["cost"][:3]) == pytest.approx([one.cost for one in best])
    assert list(curve["amount"][:3]) == pytest.approx(yearly_t.sum(axis=1))
    prices = steps / (avoided_t @ 1.1 ** -np.array([1.5, 2.5, 3.5, 4.5]))
    assert list(curve["cost_per_unit"][1:3]) == pytest.approx(prices)
    plain = steps / avoided_t.sum(axis=1)
    assert list(curve["cost_per_undiscounted_unit"][1:3]) == pytest.approx(plain)
    # The first step only moves energy from coal to gas: 30 $/MWh more for 0.6 t/MWh less.
    assert curve["cost_per_unit"].iat[1] == pytest.approx(50)
    assert "No plan is feasible at max_co2_t = 1000" in describe_curve(curve)


def test_the_verdict_does_not_pass_one_setting_off_as_all(grid):
    table, (system,), verdict = trade_offs(grid.systems), grid.systems, word_verdict(grid)
    prices, shown = table["cost_per_unit"], table.query("is_shown")["cost_per_unit"]
    dearer = [one for one in system.variations if one.factors["capital_cost_factor"] == 1.1]

    assert prices.max() > shown.max()
    assert f"to {price_text(prices.max())} for each tonne" in " ".join(verdict.sentences)
    assert System("island", dearer).lead_name == "island with capital_cost_factor = 1.1"
    assert "the 6 variations of island with max_co2_t = 1000." in " ".join(verdict.warnings)


def test_limits_alone_give_prices_for_an_hour_and_no_regret(tmp_path, island):
    data = study(tmp_path, '"limits.max_lolp" = [0.004, 0.09, 0.06]')
    tables, (document, _) = all_tables(data), words_of(data)
    best = [optimum(island.replace(limits={"max_lolp": lolp})) for lolp in (0.09, 0.06, 0.004)]

    curve = tables["trade_offs"]
    hours = [2 * 8760 * sum(stage.lolp for stage in one.stages) for one in best]
    assert list(curve["amount"]) == pytest.approx(hours)
    assert (set(curve["unit"]), curve["cost_per_unit"].iat[-1] > 0) == ({"hour of lost load"}, True)
    assert data.systems[0].lead.scenario.limits.max_lolp == 0.09
    assert (set(tables["regret"]["regret"]), tables["drivers"].empty) == ({0}, True)
    assert not [one for one in document.sections if "one plan" in one.title]


@pytest.mark.parametrize(
    ("runs", "evidence", "words"),
    [
        ([[100, 101], [110, 112], [130, 131]], ["beyond"] * 2, "adds 30.0 M$ on the best plans"),
        ([[100, 120], [110, 112], [130, 131]], ["within", "beyond"], "the step to 1,800,000:"),
        ([[100, 100], [110, 110], [105, 105]], ["within"] * 2, "1,800,000 or 1,300,000:"),
        ([[100, 100], [95, 95], [90, 90]], ["within"] * 2, "no cost that these runs can show"),
        ([[100], [110], [130]], ["untested"] * 2, "the search's noise is unknown"),
    ],
)
def test_a_step_between_unproven_plans_is_weighed_against_the_searchs_noise(
    grid, runs, evidence, words
):
    by_name = {one.record.name: one for one in grid.systems[0].variations}
    proven = trade_offs(grid.systems).query("is_shown")["scenario"][:3]
    variations = [
        replace(
            by_name[name],
            best=replace(by_name[name].best, cost=1e6 * costs[0], is_optimal=False),
            reference=Reference(status="bounded", lower_bound=88e6),
            run_costs=[1e6 * cost for cost in costs],
        )
        for name, costs in zip(proven, runs, strict=True)
    ]

    curve = trade_offs([System("island", variations)])

    steps = curve[1:]
    assert [one.split()[0] for one in steps["evidence"]] == evidence
    assert list(steps["step_cost_low"]) == [0, 0]
    assert list(steps["step_cost_high"]) == [1e6 * costs[0] - 88e6 for costs in runs[1:]]
    assert not (steps["cost_per_unit"] < 0).any()
    assert words in describe_curve(curve)


def test_drivers_on_a_grid_are_the_main_effects_at_the_leading_limits(grid):
    variations = [one for one in grid.systems[0].variations if one.factors["max_co2_t"] == 1.8e6]
    outcomes = {
        "cost": [one.best.cost for one in variations],
        "first_stage_mw": [np.dot(one.best.plan[0], [50, 20]) for one in variations],
    }

    table = drivers(grid.systems)

    assert list(table["factor"]) == ["demand.peak_mw", "capital_cost_factor"]
    assert (table["cost_most_at"][0], table["first_stage_mw_swing"][0] > 0) == ("[340, 380]", True)
    for name, values in outcomes.items():
        cells = np.reshape(values, (3, 2))
        means = [cells.mean(axis=1), cells.mean(axis=0)]
        assert list(table[f"{name}_swing"]) == pytest.approx([*map(np.ptp, means)])
        assert list(table[f"{name}_share"]) == pytest.approx([m.var() / cells.var() for m in means])


def test_a_variation_without_a_plan_does_not_shift_another_factors_effect(grid):
    def made_up(one):
        peak, capital = one.factors["demand.peak_mw"][0], one.factors["capital_cost_factor"]
        has_plan = one.best and (peak, capital) != (340, 1.1)
        best = replace(one.best, cost=peak + 50 * capital) if has_plan else None
        return replace(one, best=best)

    table = drivers([System("island", list(map(made_up, grid.systems[0].variations)))])

    assert list(table["cost_swing"]) == pytest.approx([80, 5])
    assert set(zip(table["variations"], table["left_out"], strict=True)) == {(5, 1)}


def test_drivers_on_a_sample_are_regression_coefficients_with_intervals(tmp_path):
    ranges = {"capital_cost_factor": (0.9, 1.1), "fuel_price_factor.coal": (0.5, 2)}
    lines = [f"{key} = {{ low = {low}, high = {high} }}" for key, (low, high) in ranges.items()]
    [system] = study(tmp_path, "\n".join(["samples = 8", *lines])).systems
    x = np.array([[one.factors[key] for key in ranges] for one in system.variations])
    y = np.array([best.cost for best in system.plans])
    matrix = np.column_stack([x, np.ones(8)])
    (*slopes, _), [squares], *_ = np.linalg.lstsq(matrix, y)
    errors = np.sqrt(squares / 5 * np.diag(np.linalg.inv(matrix.T @ matrix)))[:2]

    table = drivers([system])[::-1]

    assert list(table["factor"]) == list(ranges)
    assert set(table["method"]) == {"standardised regression coefficients"}
    assert list(table["cost_share"]) == pytest.approx((slopes * x.std(axis=0) / y.std()) ** 2)
    highs = (np.abs(slopes) + stats.t.ppf(0.975, 5) * errors) * np.ptp(x, axis=0)
    assert list(table["cost_swing_high"]) == pytest.approx(highs)
    too_few = drivers([System("island", system.variations[:3])])
    assert too_few["cost_swing"].isna().all()
    assert describe_drivers(too_few).startswith("Too few variations")


def test_the_tables_and_figures_are_files_and_survive_a_merge(grid, tmp_path):
    write_report(grid.folder)
    loaded, merged = load_tables(grid.folder), all_tables(merge([Source("one", grid)], tmp_path))

    for name in ("trade_offs", "drivers"):
        assert all((grid.folder / "report" / f"{name}.{end}").exists() for end in ("csv", "tex"))
        assert "<svg" in (grid.folder / "report" / f"{name}.svg").read_text()
        assert merged[name].equals(loaded[name])
    page = re.sub(
        r"<style>.*</style>|<[^>]*>", " ", write_report(grid.folder).read_text(), flags=re.S
    )
    assert not re.search(r"\b(nan|inf|None)\b", page)


def test_regret_is_among_variations_of_the_same_limits_and_draws_the_plan_that_it_names(grid):
    regret = all_tables(grid)["regret"]
    document, words = words_of(grid)

    caps = {one.name: one.factors["max_co2_t"] for one in grid.sweep.scenarios}
    assert set(regret["scenario"].map(caps).groupby(regret["limits"]).nunique()) == {1}
    assert "held for the whole horizon" in words
    assert "[[future]]" in words
    assert "regret" not in " ".join(document.verdict.sentences)
    origin = re.search(r"the best for (\S+), has the best worst case", words)[1]
    [named] = (best for best in grid.best_plans if best.scenario.name == origin)
    assert named.plan != grid.systems[0].lead.plan
    [chart] = (
        one for one in document.blocks if isinstance(one, Chart) and one.name == "least_regret"
    )
    drawn = chart.draw.args[0].query("scenario.str.contains('worst case') and fuel == 'gas'")
    assert list(drawn["built_mw"]) == [50 * row[0] for row in named.plan]


def test_a_count_at_its_build_limit_is_not_called_agreement(grid):
    first = all_tables(grid)["first_stage"].set_index("candidate")
    _, words = words_of(grid)

    assert first["at_limit"].to_dict() == {"Gas": False, "Steam": True}
    assert "at the build limit of Steam" in words
    assert "unit of Steam" not in words


def test_a_study_without_any_plan_says_so_and_has_no_empty_section(tmp_path):
    data = study(tmp_path, "max_co2_t = [10, 20]\ncapital_cost_factor = [1, 2]")
    document, _ = words_of(data)

    assert (document.verdict.headline, document.links) == ("No plan is feasible.", [])
    titles = [section.title for section in document.sections]
    assert titles == ["How well the search did", "How to reproduce it"]


def test_a_comparison_gives_the_best_plans_cost_and_links_to_it(tmp_path, island):
    data = study(
        tmp_path, "capital_cost_factor = [2, 1]", "algorithms = { exact = {}, random = {} }"
    )
    document, _ = words_of(data)

    cost = f"costs {optimum(island).cost / 1e6:.2f} M$ (proven optimal)."
    assert f"The best plan for island+capital=1 {cost}" in word_verdict(data).sentences
    assert (document.sections[0].title, document.links[0]) == ("Comparison", "The best plan")


def test_a_sample_of_numbers_and_lists_pictures_the_plan_that_the_verdict_names(tmp_path):
    vary = """
        samples = 5
        max_co2_t = { low = 1.5e6, high = 2e6 }
        "costs.carbon_price_per_t" = [0, [10, 20]]
    """
    data = study(tmp_path, vary)
    document, _ = words_of(data)

    cost = re.search(r"costs \S+ M\$", document.verdict.headline)[0]
    assert cost in next(one for one in document.sections[0].blocks if isinstance(one, str))
    assert trade_offs(data.systems)["step_cost"].isna().all()
    assert "its steps have no price" in " ".join(document.verdict.sentences)
