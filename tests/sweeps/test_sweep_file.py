import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweeps.sweep_file
from gep_core import load_scenario
from gep_core.errors import InputError, InputWarning
from gep_core.io.scenario_file.writing import write_scenario
from sweeps.folder import file_names
from sweeps.sweep_file.changes import describe_changes
from sweeps.sweep_file.estimate import estimate_cpu_seconds
from sweeps.sweep_file.loading import load_sweep
from sweeps.sweep_file.packing import write_copy, write_inputs
from tests.commands import SMALL_SWEEP
from tests.sweeps.in_process import write_sweep

COMPARE = 'algorithms.ga = {}\n[compare]\nscenarios = ["park-6"]\n'
GA = 'compare.scenarios = ["park-6"]\n[algorithms.ga]\n'
TUNE = 'algorithms.ga = {}\n[tune]\nscenarios = ["park-6"]\n'

SAMPLED = f"""{TUNE}
hold_out = 0.25
[tune.vary]
samples = 8
demand_growth = {{ low = -0.01, high = 0.01 }}
discount_rate = [0.06, 0.1]
fuel_price_factor = {{ LNG = {{ low = 0.5, high = 2, log = true }} }}
"""


@pytest.fixture
def load(tmp_path):
    return lambda text: load_sweep(write_sweep(tmp_path, text))


def test_run_count_covers_tuning_defaults_tuned_sets_and_grid_points(load):
    grid = 'grid = { population = [20, 40], crossover = ["stages", "mixed"] }'
    record = load(SMALL_SWEEP.replace("[algorithms.ga]", f"[algorithms.ga]\n{grid}")).record
    assert [variant.label for variant in record.algorithm("ga").variants][:3] == [
        "default",
        "population=20,crossover=stages",
        "population=20,crossover=mixed",
    ]
    assert (record.planned_tune_runs, record.planned_compare_runs) == (60, (2 + 6) * 2 * 3)


@pytest.mark.parametrize(
    ("scenario", "evaluations", "seconds"),
    [("park-6", 300, 0.0014), ("park-14", 21_000, 0.036), ("park-24", 21_000, 0.082)],
)
def test_cpu_estimate_is_near_the_recorded_mean_of_hbmo_and_ga(
    load, scenario, evaluations, seconds
):
    text = f"evaluations = {evaluations}\n{COMPARE}seeds = 1".replace("park-6", scenario)
    assert estimate_cpu_seconds(load(text)) == pytest.approx(seconds, rel=0.25)


@pytest.mark.parametrize(
    ("scenario", "evaluations", "seconds"),
    [
        ("valley", 21_000, 0.1),
        ("fjord", 500, 0.14),
        ("fjord", 21_000, 2.1),
        ("sunbelt", 500, 2.3),
        ("prairie", 500, 1.8),
    ],
)
def test_cpu_estimate_of_a_real_system_is_within_twice_the_recorded_mean(
    load, scenario, evaluations, seconds
):
    text = f"evaluations = {evaluations}\n{COMPARE}seeds = 1".replace("park-6", scenario)
    assert seconds / 2 < estimate_cpu_seconds(load(text)) < 2 * seconds


def test_cpu_estimate_of_a_search_in_python_is_near_its_recorded_time(load):
    text = """
        evaluations = 3000
        algorithms = { ga = {}, pymoo-ga = {} }
        compare = { scenarios = ["park-6"], seeds = 20 }
    """
    assert estimate_cpu_seconds(load(text)) == pytest.approx(20 * (0.002 + 0.31), rel=0.25)


def test_grid_without_tuning_gives_its_combinations_alone(load):
    (ga,) = load(f"{GA}params.elites = 1\ngrid.population = [20, 40]").record.algorithms
    assert [(one.params["population"], one.params["elites"]) for one in ga.variants] == [
        (20, 1),
        (40, 1),
    ]


def test_every_factor_changes_what_it_names(load):
    sweep = load(f"""{COMPARE}[compare.vary]
        demand_growth = 0.01
        discount_rate = 0.05
        fuel_price_factor = 1.5
        carbon_price_per_t = 40
        capital_cost_factor = 2
        max_lolp = 0.002
        reserve_margin = 0.25""")
    base, (varied,) = load_scenario("park-6"), sweep.scenarios.values()
    assert varied.name == (
        "park-6+growth=0.01+discount=0.05+fuel=1.5+carbon=40+capital=2+lolp=0.002+reserve=0.25"
    )
    assert varied.demand.peak_mw == pytest.approx([7000 * 1.01**2, 9000 * 1.01**4, 1e4 * 1.01**6])
    assert varied.horizon.discount_rate == 0.05
    fuels = ("oil", "lng", "coal", "nuclear")
    assert varied.costs.fuel_price_factor == dict.fromkeys(fuels, (1.5, 1.5, 1.5))
    assert varied.costs.carbon_price_per_t == (40, 40, 40)
    assert varied.candidate[0].capital_cost_per_kw == (1625, 1625, 1625)
    assert varied.limits.max_lolp == 0.002
    assert varied.limits.reserve_margin == (0.25, base.limits.reserve_margin[1])


def test_grid_of_variations_has_every_combination(load):
    sweep = load(f"{COMPARE}vary = {{ max_lolp = [0.01, 0.02], discount_rate = [0.05, 0.1] }}")
    assert list(sweep.scenarios) == [
        f"park-6+discount={rate}+lolp={lolp}" for rate in (0.05, 0.1) for lolp in (0.01, 0.02)
    ]


def test_more_samples_add_to_the_same_ones_and_another_seed_draws_others(load):
    eight = list(load(SAMPLED).scenarios)
    assert len(eight) == 8
    assert list(load(SAMPLED.replace("samples = 8", "samples = 12")).scenarios)[:8] == eight
    assert not set(load(f"seed = 2\n{SAMPLED}").scenarios) & set(eight)


def test_samples_are_distinct_and_a_shortage_is_named(load):
    spread = load(f"{COMPARE}vary = {{ samples = 50, max_lolp = {{ low = 0.02, high = 0.2 }} }}")
    assert (len(spread.scenarios), spread.warnings) == (50, ())
    short = load(f"{COMPARE}vary = {{ samples = 5, max_lolp = [0.01, 0.02] }}")
    assert "only 2 different variations" in short.warnings[0]


@pytest.mark.parametrize("span", ["low = 1, high = 1.2, log = true", "low = 1, high = 2"])
def test_a_range_gives_as_many_samples_as_asked_however_narrow(load, span):
    text = f"{COMPARE}vary = {{ samples = 120, capital_cost_factor = {{ {span} }} }}"
    many = list(load(text).scenarios)
    assert len(many) == 120
    assert list(load(text.replace("120", "40")).scenarios) == many[:40]


def test_a_factor_that_can_change_no_cost_is_warned_of(load):
    text = f"{COMPARE}vary.carbon_price_per_t = [0, 50]"
    (warning,) = load(text).warnings
    assert "carbon_price_per_t changes no cost of park-6" in warning
    assert load(text.replace("park-6", "wide-30")).warnings == ()


def test_held_out_variations_are_compared_on_and_never_tuned_on(load):
    record = load(SAMPLED).record
    assert [one.held_out for one in record.scenarios_in("tune")] == [False] * 6
    assert [one.held_out for one in record.scenarios_in("compare")] == [True] * 2
    assert all(0.5 <= one.factors["fuel_price_factor.lng"] <= 2 for one in record.scenarios)


def test_every_variation_is_written_as_a_scenario_file(load, tmp_path):
    sweep = load(SAMPLED)
    (tmp_path / "out").mkdir()
    write_inputs(sweep, tmp_path / "out")
    for record in sweep.record.scenarios:
        assert load_scenario(tmp_path / "out" / record.file).digest == record.digest


def test_packed_copy_is_the_same_sweep_whatever_its_scenarios_are_called(tmp_path):
    names = ["../Über/plan", "A", "a"]
    for number, name in enumerate(names):
        scenario = load_scenario("park-6").model_copy(update={"name": name})
        write_scenario(scenario, tmp_path / f"{number}.toml")
    file = write_sweep(tmp_path, SAMPLED.replace('"park-6"', '"0.toml", "1.toml", "2.toml"'))
    original, packed = (
        load_sweep(file).record,
        load_sweep(write_copy(load_sweep(file), tmp_path / "to")).record,
    )
    assert (packed.scenarios, packed.algorithms) == (original.scenarios, original.algorithms)
    assert describe_changes(original, packed) == []
    assert len(list((tmp_path / "to/scenarios").iterdir())) == 3
    write_inputs(load_sweep(file), tmp_path)
    assert len({path.name.lower() for path in (tmp_path / "inputs/scenarios").iterdir()}) == 3 + 24


def test_changes_are_named_in_the_files_own_words(load):
    edited = (
        SMALL_SWEEP.replace("runs = 30", "runs = 50")
        .replace("[algorithms.hbmo]", "[algorithms.random]")
        .replace("[algorithms.ga]", "[algorithms.ga]\nparams.elites = 1")
        .replace('"hejrati-6"', '"park-14"')
    )
    assert describe_changes(load(SMALL_SWEEP).record, load(edited).record) == [
        "algorithms.ga.params.elites was added",
        "tune.runs changed from 30 to 50",
        "algorithm random was added",
        "algorithm hbmo was removed",
        "scenario park-14 was added",
        "scenario hejrati-6 was removed",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("algorithms.ga = {}", "compare: is missing"),
        (f"evaluatoins = 5\n{COMPARE}", "Did you mean 'evaluations'"),
        (f"evaluations = 0\n{COMPARE}", "evaluations = 0: must be at least 1"),
        (f"cpu_seconds = nan\n{COMPARE}", "cpu_seconds = nan"),
        (COMPARE.replace(".ga", ".hmbo"), "Did you mean 'hbmo'"),
        (COMPARE.replace("park-6", "park6"), "Did you mean 'park-6'"),
        (COMPARE.replace("park-6", "gone.toml"), "gone.toml: no such file"),
        (f"{GA}params.populaton = 5", "Did you mean 'population'"),
        (f"{GA}params.population = 1.5", "population is 1.5. Give a whole number"),
        (f"{GA}params.elites = 1\ngrid.elites = [2]", "elites is also held fixed"),
        (f"{GA}grid.elites = [2, 2.0]", "Give each value once"),
        (f"{GA}search.elites = {{ low = 5, high = 2 }}", "Put low below high"),
        (f"{GA}search.elites = {{ low = 0, high = 2, log = true }}", "must lie above 0"),
        (f"{GA}search.elites = {{ low = 0, hihg = 2 }}", "Did you mean 'high'"),
        (f"{GA}search.population = {{ low = 0, high = 9 }}", "population is 0"),
        (f"{GA}search.crossover = {{ low = 0, high = 9 }}", "Give a list of values"),
        (f'{GA}source = "gone.py"', "gone.py cannot be read"),
        (f'{TUNE}sampler = "tep"', "tune.sampler = 'tep'"),
        (f'{TUNE}sampler = "cma-es"\nobjectives = ["cost", "cpu_seconds"]', "one objective"),
        (f"{TUNE}hold_out = 0.5", "only one scenario"),
        (TUNE.replace(".ga", ".random"), "asks for no runs"),
        (f"{COMPARE}vary.discount_rate = [8.5]", "8.5 must be from 0 to 1. Write a share"),
        (f"{COMPARE}vary.discount_rate = [nan]", "nan must be from"),
        (f"{COMPARE}vary.discount_rate = {{ low = 0, high = 0.1 }}", "Add samples"),
        (f"{COMPARE}vary.fuel_price_factor.cole = [2]", "Did you mean 'coal'"),
        (f"{COMPARE}vary.reserve_margin = [0.9]", "above the scenario's maximum"),
        (f"{COMPARE}vary.samples = 3", "varies nothing"),
        (f"{COMPARE}seeds = 600_000\nvary.max_lolp = [0.1, 0.2]", "1,200,000 runs, and the limit"),
        (f"{COMPARE}vary.carbon_price_per_t = {list(range(1001))}", "1,001 scenarios, and the"),
        (f"{GA}grid = {{ elites = {list(range(999))}, tournament = [1, 2] }}", "1,998 combin"),
    ],
)
def test_mistake_is_refused_with_its_file_key_and_remedy(load, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        load(text)
    assert "sweep.toml: " in str(refusal.value)


def test_all_mistakes_are_reported_at_once(load):
    with pytest.raises(InputError) as refusal:
        load("""
            sead = 1
            [algorithms.hmbo]
            [algorithms.ga]
            serach = {}
            params = { population = -1, elite = 1 }
            [tune]
            scenarios = ["park6"]
            runs = "many"
            [compare]
            scenarios = ["park-6"]
            vary = { discount_rate = [8.5], growth = [0.1] }
        """)
    assert "has 9 mistakes" in str(refusal.value)


def test_two_different_scenarios_cannot_share_a_name(load, tmp_path):
    impostor = load_scenario("park-14").model_copy(update={"name": "park-6"})
    write_scenario(impostor, tmp_path / "mine.toml")
    with pytest.raises(InputError, match="two different scenarios are named 'park-6'"):
        load(COMPARE.replace('"park-6"', '"park-6", "mine.toml"'))


VALUES = [
    "0",
    "-1",
    "1e308",
    "nan",
    "true",
    '"x"',
    '""',
    "[]",
    "[[1]]",
    "{}",
    "{a={b=1}}",
    "07:00:00",
]
VALUES += [str(10**400), "{low=-1e308,high=1e308}", "{low=0,high=5e-324}", '["\\u0000"]']
KEYS = ["name", "seed", "algorithms", "algorithms.x", "algorithms.x.source", "tune", "compare"]
KEYS += [f"algorithms.hbmo.{key}" for key in ("params", "search.drones", "grid.drones", "grid")]
KEYS += [f"compare.{key}" for key in ("scenarios", "vary", "vary.samples", "vary.max_lolp")]
KEYS += ["compare.vary.fuel_price_factor", "compare.vary.fuel_price_factor.oil", "tune.hold_out"]
KEYS += ["compare.vary.costs", 'compare.vary."demand.peak_mw"', "compare.vary.existing.x.units"]


@pytest.mark.slow
@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(KEYS), st.sampled_from(VALUES), min_size=1, max_size=2))
def test_any_value_under_any_key_gives_a_sweep_or_a_refusal(tmp_path_factory, damage):
    sound = {"algorithms.ga": "{}", "compare.scenarios": '["park-6"]', "compare.vary.samples": "2"}
    sound |= {"compare.vary.discount_rate": "[0.1]", "tune.scenarios": '["park-6"]'}
    kept = {key: value for key, value in sound.items() if not key.startswith(tuple(damage))}
    text = "\n".join(f"{key} = {value}" for key, value in (kept | damage).items())
    try:
        outcome = load_sweep(write_sweep(tmp_path_factory.getbasetemp(), text)).record.text
    except InputError as refusal:
        outcome = str(refusal)
    assert outcome == text or "sweep.toml" in outcome


def test_commented_lines_of_the_starter_are_valid_too(load, tmp_path):
    write_scenario(load_scenario("park-6"), tmp_path / "my-system.toml")
    starter = (Path(sweeps.sweep_file.__file__).parent / "starter.toml").read_text()
    text = re.sub(r"(?m)^# (?!source|\[algorithms)(\[|\w+ = )", r"\1", starter)
    assert len(load(text).record.scenarios) == 8 + 2


def test_copy_of_the_inputs_replaces_its_own_files_and_keeps_an_edited_one(load, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    write_inputs(load(SMALL_SWEEP), out)
    (out / "inputs/scenarios/park-6.toml").write_text("edited")
    with pytest.warns(InputWarning, match="park-6.toml"):
        write_inputs(load(SMALL_SWEEP.replace("seeds = 3", "seeds = 4")), out)
    assert file_names(out / "kept") == ["1/inputs/scenarios/park-6.toml"]
    assert (out / "kept/1/inputs/scenarios/park-6.toml").read_text() == "edited"
    assert load_sweep(out / "inputs/sweep.toml").record.seeds == 4
