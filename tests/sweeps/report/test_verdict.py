import re

import pytest

from sweeps import load_results
from sweeps.ledger import open_ledger
from sweeps.report import load_tables, print_summary, write_report
from sweeps.report.data import read_sweep_data
from sweeps.report.rivals import against_rivals
from sweeps.report.sections.comparison import pairs_table
from sweeps.report.sections.plans import plan_sections
from sweeps.report.tables import all_tables
from sweeps.report.verdict import word_verdict
from sweeps.statistics.comparison import ComparisonStatistics
from sweeps.sweep_file.records import Variant
from tests.sweeps.cli.in_process import gep, gep_json
from tests.sweeps.report.ledgers import TUNED_SWEEP, swept
from tests.sweeps.statistics.samples import runs_of

pytestmark = pytest.mark.slow

DEAF_TO_ITS_PARAMETER = """
from gep_core import Algorithm, Number

def search(problem, params):
    problem.evaluate(problem.random_plan())

ALGORITHM = Algorithm("deaf", search, (Number("knob", 0.5, (0, 1), (0, 1), "Has no effect"),))
"""

# The true LOLP is 0.9, but at this step the 140 MW unit counts as 200 MW for 40% of the time.
RELIABLE_ONLY_WHEN_ROUNDED = """
horizon = { stage_years = 1, lead_years = 0, discount_rate = 0.05 }
demand = { peak_mw = [150], base_load_fraction = 0.99 }
limits = { max_lolp = 0.7 }
simulation = { grid_step_mw = 100 }
existing = [
    { name = "large", fuel = "coal", capacity_mw = 140, forced_outage_rate = 0 },
    { name = "small", fuel = "oil", capacity_mw = 20, forced_outage_rate = 0.9 },
]

[[candidate]]
name = "new"
fuel = "gas"
capacity_mw = 20
forced_outage_rate = 0
max_per_stage = 1
capital_cost_per_kw = 500
lifetime_years = 20
"""


def comparing(algorithms, *, scenario="park-6", seeds=10, evaluations=400):
    tables = "".join(f"algorithms.{name} = {{}}\n" for name in algorithms)
    compare = f'compare = {{ scenarios = ["{scenario}"], seeds = {seeds} }}'
    return f"evaluations = {evaluations}\n{tables}{compare}\n"


def verdict_of(folder):
    return word_verdict(read_sweep_data(folder))


def told(folder, capsys):
    """The words of the page and of the closing summary, neither of which may show a NaN."""
    page = re.sub(r"<style>.*</style>|<[^>]*>", " ", write_report(folder).read_text(), flags=re.S)
    print_summary(folder)
    texts = [" ".join(text.split()) for text in (page, capsys.readouterr().out)]
    assert not re.search(r"\b(nan|inf|None)\b", " ".join(texts))
    return texts


def test_the_verdict_gives_winner_margin_certainty_and_parameters(tmp_path):
    verdict = verdict_of(swept(tmp_path, comparing(["random", "ga"], evaluations=3000)))

    assert verdict.headline == "ga default wins."
    pair = load_tables(tmp_path)["overall"].iloc[0]
    stated = re.search(r"p = ([\d.]+)\): on average it costs ([\d.]+)% less", verdict.sentences[0])
    assert float(stated[1]) == pytest.approx(pair.p_overall, rel=0.05)
    assert float(stated[2]) == pytest.approx(100 * pair.mean_saving, rel=0.05)
    assert verdict.sentences[1].startswith("At equal CPU time")
    assert verdict.sentences[-1].startswith("Take ga default: population = ")


@pytest.mark.parametrize(
    ("text", "headline"),
    [
        (comparing(["ga", "random"], seeds=1), "No winner can be named from 1 seed."),
        (comparing(["ga"]), "The best plan for park-6 costs "),
        (
            comparing(["exact"], seeds=6) + 'algorithms.again.source = "exact"',
            "No winner: the variants reached the same cost on every seed.",
        ),
        (
            'evaluations = 200\nalgorithms.ga = {}\ntune = { scenarios = ["park-6"], runs = 8 }',
            "This sweep only tunes, so it names no winner.",
        ),
    ],
    ids=["one seed", "one algorithm", "all ties", "no comparison"],
)
def test_a_degenerate_sweep_gets_a_plain_sentence(tmp_path, capsys, text, headline):
    assert all(headline in words for words in told(swept(tmp_path, text), capsys))


def test_a_scenario_without_a_feasible_plan_is_named_and_has_no_winner(tmp_path, capsys):
    (tmp_path / "huge.toml").write_text(RELIABLE_ONLY_WHEN_ROUNDED.replace("[150]", "[900]"))

    for words in told(swept(tmp_path, comparing(["ga", "random"], scenario="huge.toml")), capsys):
        assert "No winner: no run found a feasible plan." in words
        assert "as no plan is feasible: huge" in words


def test_a_best_plan_that_costs_nothing_makes_no_dearer_one_look_infeasible(tmp_path, capsys):
    free = RELIABLE_ONLY_WHEN_ROUNDED.replace("simulation = { grid_step_mw = 100 }", "")
    free = 'costs.objective = "investment"' + free.replace("max_lolp = 0.7", "max_lolp = 0.95")
    (tmp_path / "free.toml").write_text(free)
    swept(tmp_path, comparing(["ga", "random"], scenario="free.toml", evaluations=1))

    assert load_tables(tmp_path)["summary"]["worst_cost"].max() > 0
    assert not any("no plan" in words for words in told(tmp_path, capsys))


@pytest.mark.parametrize("most_tasks", [1, 60])
def test_an_unfinished_sweep_says_so(tmp_path, capsys, most_tasks):
    swept(tmp_path, TUNED_SWEEP, most_tasks=most_tasks)

    with open_ledger(tmp_path) as view:
        notice = f"This sweep is unfinished: it was stopped, with {view.run_count()} of 360 runs"
    assert all(notice in words for words in told(tmp_path, capsys))


@pytest.mark.parametrize("part", ["MODEL", "SOLVER"])
def test_status_and_report_say_when_another_version_made_the_results(tmp_path, monkeypatch, part):
    swept(tmp_path, comparing(["random"], seeds=1))
    assert gep_json("status", tmp_path)["warnings"] == verdict_of(tmp_path).warnings == []

    monkeypatch.setattr(f"sweeps.ledger.view.{part}_VERSION", "99")
    if part == "MODEL":
        assert verdict_of(tmp_path).warnings == [], "the scenario's values have not changed"
        monkeypatch.setattr("sweeps.ledger.view.model_version", lambda _: "99")

    (warning,) = verdict_of(tmp_path).warnings
    assert "version 99 is installed" in warning
    assert gep_json("status", tmp_path)["warnings"] == [warning]
    assert warning in gep("status", tmp_path).stdout


def test_failed_runs_are_counted_with_their_cause(hostile):
    with open_ledger(hostile) as view:
        failed = view.progress().failed_runs

    tables = load_tables(hostile)

    assert 0 < failed == tables["summary"]["failed_runs"].sum() == tables["failures"]["runs"].sum()
    assert verdict_of(hostile).warnings[0].startswith(f"{failed} runs failed")
    assert "RuntimeError: <b>lost</b>" in verdict_of(hostile).warnings[0]


def test_defaults_that_tuning_kept_are_not_their_own_rival(tmp_path):
    (tmp_path / "deaf.py").write_text(DEAF_TO_ITS_PARAMETER)
    tuning = 'algorithms.deaf.source = "deaf.py"\ntune = { scenarios = ["park-6"], runs = 20 }'
    data = read_sweep_data(swept(tmp_path, comparing(["random"]) + tuning))

    assert data.comparison.standing == ["random default", "deaf default"]
    assert any("deaf: Tuning did not help" in one for one in word_verdict(data).sentences)
    assert "deaf tuned" in set(load_tables(tmp_path)["summary"]["label"])


def test_a_bound_is_shown_under_its_own_name_and_never_as_a_gap(tmp_path, capsys):
    swept(tmp_path, comparing(["hbmo", "ga"], scenario="wide-30", seeds=2))

    page, summary = told(tmp_path, capsys)

    assert "Median distance to bound" in page
    assert "Median gap" not in page
    assert "gap" not in summary
    assert not any("Gap" in path.read_text() for path in (tmp_path / "report").glob("*.svg"))
    assert load_tables(tmp_path)["summary"]["median_gap"].isna().all()


def test_a_shift_between_unproven_plans_is_not_put_down_to_the_variation(tmp_path):
    text = """
        evaluations = 1
        algorithms.random = {}
        compare = { scenarios = ["coarse.toml"], seeds = 1, vary.discount_rate = [0.1, 0.2, 0.3] }
    """
    (tmp_path / "coarse.toml").write_text(
        RELIABLE_ONLY_WHEN_ROUNDED.replace("stage = 1", "stage = 9")
    )
    data = read_sweep_data(swept(tmp_path, text))

    _, shifts = plan_sections(data, all_tables(data))

    assert "part of the shift may be the search's luck" in shifts.blocks[0]


def test_a_coarse_capacity_step_is_stated_with_the_limits_that_it_hides(tmp_path, capsys):
    (tmp_path / "coarse.toml").write_text(RELIABLE_ONLY_WHEN_ROUNDED)
    swept(tmp_path, comparing(["exact"], scenario="coarse.toml", seeds=1))

    for words in told(tmp_path, capsys):
        assert "a capacity step of 100 MW" in words
        assert (
            "The best plan of coarse breaks a limit when priced at the exact capacity step" in words
        )


def sentences_on(margin=1e-4, **scenarios):
    """What the verdict says of made-up costs of `a` and `b`."""
    comparison = ComparisonStatistics(runs_of(scenarios), margin)
    variants = {label: Variant(algorithm=label, label="default", params={}) for label in "ab"}
    return comparison, " ".join(against_rivals(variants, comparison.at_equal_budget, margin))


def test_an_interval_that_excludes_zero_beside_an_open_verdict_is_explained():
    comparison, words = sentences_on(one={"a": [*range(101, 110), 200], "b": range(111, 131, 2)})

    assert "a cannot be told from b" in words
    assert f"about {comparison.verdict.rivals[0].seeds_needed} seeds would probably" in words
    table = pairs_table(comparison.pairs)
    assert table.rows[0][-1].text == "undecided*"
    assert "*The interval excludes zero, but" in table.note


def test_a_win_on_a_minority_of_seeds_is_counted_and_not_called_the_same_cost():
    _, words = sentences_on(one={"a": [100] * 20, "b": [100] * 12 + [125] * 8})

    assert "a beats b over 20 pairs of runs" in words
    assert "on average it costs 8.0% less" in words


def test_a_lead_that_changes_sides_is_said_to_with_its_scenarios():
    cheap, dear = range(100, 112), range(200, 212)

    _, words = sentences_on(x={"a": cheap, "b": dear}, y={"a": dear, "b": cheap})

    assert words == "The lead changes sides: a is better on x, and b on y."


def test_runs_without_a_plan_are_counted_apart_from_the_saving():
    _, words = sentences_on(one={"a": [100] * 9, "b": [125, 125, *[None] * 7]})

    assert "and b in 7; where both have one, on average it costs 20% less" in words


FIVE_RATES = """
seed = 5
evaluations = 2000
algorithms.ga.grid.population = [30, 60]

[compare]
scenarios = ["park-14"]
vary.discount_rate = [0.06, 0.07, 0.08, 0.09, 0.10]
"""


def test_a_steady_lead_wins_unless_the_margin_makes_it_a_trifle(tmp_path):
    printed = gep_json("report", swept(tmp_path, FIVE_RATES))

    [pair] = printed["pairs"]
    assert printed["headline"] == f"{printed['winner']} wins."
    assert (pair["a"], pair["outcome"], pair["seeds_needed"]) == (printed["winner"], "a", None)
    assert pair["p"] < 0.005
    assert 0 < pair["interval"][0] < pair["saving"] < pair["interval"][1]
    assert printed["equal_cpu_time"]["pairs"][0].keys() == pair.keys()

    verdict = verdict_of(swept(tmp_path, FIVE_RATES + "margin = 0.02"))

    assert (verdict.winner, verdict.pairs[0]["outcome"]) == (None, "equivalent")
    assert verdict.headline.endswith("are as good as each other.")


def test_scenarios_stand_in_the_order_of_the_compare_table(tmp_path):
    order = ["park-6", "hejrati-6", "park-14"]
    text = f"""
        evaluations = 100
        algorithms.ga = {{}}
        tune = {{ scenarios = ["park-14", "hejrati-6"], runs = 8 }}
        compare = {{ scenarios = {order}, seeds = 2 }}
    """
    tables = load_tables(swept(tmp_path, text))

    for table in (load_results(tmp_path).query("phase == 'compare'"), *tables.values()):
        if "scenario" in table and not table.empty:
            assert list(table["scenario"].unique()) == order
    with open_ledger(tmp_path) as view:
        unplaced = [one.model_copy(update={"compare_place": None}) for one in view.sweep.scenarios]
        released = view.sweep.model_copy(update={"scenarios": unplaced})
    assert list(released.places("compare")) == order


def test_leaders_that_always_tie_share_first_place_and_have_no_lead(tmp_path):
    text = comparing(["exact", "random"], seeds=8, evaluations=20)
    verdict = verdict_of(swept(tmp_path, text + 'algorithms.again.source = "exact"'))

    assert re.fullmatch(r"No single winner: .* and .* share first place\.", verdict.headline)
    assert "random" not in verdict.headline
    assert "took the least CPU time" in verdict.sentences[-1]


def test_a_lead_on_each_scenario_is_not_said_to_show_on_none():
    costs = {"a": range(100, 106), "b": range(110, 122, 2)}

    comparison, words = sentences_on(x=costs, y=costs)

    assert list(comparison.pairs["verdict"]) == ["better", "better"]
    assert "it is better on every scenario; after a further correction for their number" in words
    assert "none alone" not in words
    fewer = {label: list(each)[:5] for label, each in costs.items()}
    comparison, words = sentences_on(x=fewer, y=fewer)
    assert list(comparison.pairs["verdict"]) == ["undecided", "undecided"]
    assert "on none alone. No lead could show on one with fewer than 6 seeds." in words
