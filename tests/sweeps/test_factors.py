"""What each factor of a `vary` table does to a real system."""

import math
import re

import pytest

from gep_core import evaluate, load_scenario
from gep_core.errors import InputError
from gep_core.io.scenario_file.writing import write_scenario
from gep_core.operation.running_costs import running_cost_per_mwh
from gep_core.problem.tree import tree_of
from sweeps.sweep_file.factors import FACTORS
from sweeps.sweep_file.loading import load_sweep
from sweeps.sweep_file.packing import write_inputs
from sweeps.sweep_file.paths import TABLES
from sweeps.sweep_file.records import SweepRecord
from sweeps.sweep_file.settings import Vary
from tests.gep_core.random_scenarios import edited
from tests.sweeps.in_process import write_sweep

VALLEY_PLAN = [[1, 1, 2, 0], [0, 0, 2, 1], [1, 0, 1, 1], [1, 2, 0, 0]]


@pytest.fixture
def vary(tmp_path):
    def load(scenario, factors):
        if not isinstance(scenario, str):
            write_scenario(scenario, tmp_path / "mine.toml")
            scenario = "mine.toml"
        text = f'algorithms.ga = {{}}\ncompare.scenarios = ["{scenario}"]\n[compare.vary]\n'
        return load_sweep(write_sweep(tmp_path, text + factors))

    return load


def only(sweep):
    (scenario,) = sweep.scenarios.values()
    return scenario


def with_candidates_named(*names):
    valley = load_scenario("valley")
    plants = [plant.model_dump() for plant in valley.candidate]
    return edited(valley, candidate=[p | {"name": n} for p, n in zip(plants, names, strict=False)])


def test_every_key_of_the_table_is_a_factor():
    assert set(Vary.model_fields) == {"samples", *TABLES, *(factor.key for factor in FACTORS)}
    assert not {factor.key for factor in FACTORS} & set(TABLES)


def test_a_limit_that_is_multiplied_keeps_its_shape(vary):
    varied = only(vary("valley", "co2_cap_factor = 0.5\nrenewable_share_factor = 2"))
    assert varied.name == "valley+co2_cap=0.5+renewable_factor=2"
    assert varied.limits.max_co2_t == (1592511, 1525014.5, 1568352.5, 1451359)
    assert varied.limits.min_renewable_share == (0, 0.5, 0.6, 0.6)


def test_a_scenario_without_a_limit_gets_one_that_is_then_multiplied(vary):
    factors = "co2_cap_factor = 2\nmax_co2_t = 4e7\nrenewable_share_factor = 0.5\n"
    sweep = vary("wide-30", f"{factors}min_renewable_share = 0.2")
    limits = only(sweep).limits
    assert (set(limits.max_co2_t), set(limits.min_renewable_share)) == ({8e7}, {0.1})
    assert sweep.warnings == ()


def test_water_acts_as_it_would_in_every_condition(vary):
    valley = load_scenario("valley")
    drier = [c.model_dump() | {"water_factor": 0.8 * c.water_factor} for c in valley.condition]
    cost = evaluate(only(vary("valley", "water_factor = 0.8")), VALLEY_PLAN).cost
    assert cost == pytest.approx(evaluate(edited(valley, condition=drier), VALLEY_PLAN).cost)
    assert cost > 1.01 * evaluate(valley, VALLEY_PLAN).cost


def test_a_years_water_is_multiplied_too(vary):
    valley = load_scenario("valley")
    yearly = edited(valley, existing=[valley.existing[3].model_dump() | {"energy_limit_mwh": 500}])
    assert only(vary(yearly, "water_factor = 3")).existing[0].energy_limit_mwh == 1500


def test_one_candidates_capital_cost_changes_alone(vary):
    valley, varied = (
        load_scenario("valley"),
        only(vary("valley", "capital_cost_factor.new_dam = 2")),
    )
    assert varied.name == "valley+capital_new_dam=2"
    assert varied.candidate[:3] == valley.candidate[:3]
    assert varied.candidate[3].capital_cost_per_kw == (2 * 3027.429,) * 4


def test_annuities_follow_the_capital_cost_and_the_discount_rate(vary):
    valley = load_scenario("valley")
    varied = only(vary("valley", "capital_cost_factor = 2\ndiscount_rate = 0"))
    undiscounted = evaluate(edited(valley, horizon={"discount_rate": 0}), VALLEY_PLAN)
    assert evaluate(varied, VALLEY_PLAN).investment == pytest.approx(2 * undiscounted.investment)


def test_a_fuels_price_leaves_other_costs_and_its_factor_leaves_carbon(vary):
    def turbine_cost(factors):
        varied = only(vary("fjord", factors))
        return running_cost_per_mwh(varied, varied.candidate[4])[0]

    carbon = 20 * 10 * 0.056
    assert turbine_cost("fuel_price.Gas = 14") == pytest.approx(5 + 10 * 14 + carbon)
    assert turbine_cost("fuel_price_factor.gas = 2") == pytest.approx(2 * (5 + 10 * 7) + carbon)


@pytest.mark.parametrize("name", ["valley", "fjord", "crossroads"])
def test_neutral_values_change_nothing_but_the_name(vary, name):
    factors = [f"{factor.key} = 1" for factor in FACTORS if factor.key.endswith("_factor")]
    varied = only(vary(name, "\n".join(["demand_growth = 0", *factors])))
    assert varied.model_copy(update={"name": name}).digest == load_scenario(name).digest


@pytest.mark.parametrize(
    ("name", "factors", "reason"),
    [
        ("park-6", "water_factor = 2", "none of its plants has energy_limit_mwh"),
        ("park-6", "co2_cap_factor = 2", "it has no max_co2_t"),
        ("park-6", "max_co2_t = 5", "none of its plants has co2_t_per_mwh"),
        ("park-6", "renewable_share_factor = 2", "it has no min_renewable_share"),
        ("park-6", "carbon_price_factor = 2", "it has no carbon price above 0"),
        ("park-6", "flat_load_factor = 2", "it has no flat_mw above 0"),
        ("park-6", "retirement_cost_factor = 2", "no plant that may retire has"),
        ("park-6", "committed_stages = 2", "it has no futures"),
        ("crossroads", "co2_cap_factor = 2", "it has no max_co2_t"),
        ("valley", "fuel_price_factor.hydro = 2", "no plant with the fuel hydro has a variable"),
    ],
)
def test_an_idle_factor_is_warned_of(vary, name, factors, reason):
    (warning,) = vary(name, factors).warnings
    assert f"{factors.split()[0]} changes no cost of {name}: {reason}" in warning


def test_the_cost_of_a_candidate_that_cannot_be_built_is_idle(vary):
    valley = load_scenario("valley")
    barred = edited(valley, candidate=[valley.candidate[0].model_dump() | {"max_total": 0}])
    assert "no unit of Turbine" in vary(barred, "capital_cost_factor.Turbine = 2").warnings[-1]


def test_co2_from_a_fuel_table_makes_a_carbon_price_count(vary):
    assert vary("fjord", "carbon_price_per_t = 90\nfuel_price.wood = 3").warnings == ()


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ("capital_cost_factor.Turbin = 2", "no candidate is named 'Turbin'. Did you mean 'Turb"),
        ("capital_cost_factor.Coal = 2", "no candidate is named 'Coal'"),
        ('capital_cost_factor."" = 2', "no candidate is named ''"),
        ("capital_cost_factor = { turbine = 2, Turbine = 3 }", "turbine: is given 2 times"),
        ("capital_cost_factor.Turbine = 120", "turbine: 120 must be from 0 to 50. It multiplies"),
        ("fuel_price = [4, 8]", "fuel_price needs a fuel's name"),
        ("fuel_price.gaz = 4", "Did you mean 'gas'"),
        ("fuel_price.gas = 4", "no [fuel.gas] table whose price could be replaced"),
        ("min_renewable_share = 40", "40 must be from 0 to 1. Write a share as a fraction"),
        ("renewable_share_factor = 4", "makes a share of 1.2 from 0.3"),
        ("co2_cap_factor = 3e6", "must be from 0 to 50. It multiplies"),
        ("water_factor = -1", "-1 must be from 0 to 50"),
        ("max_lole_days = 0.1", "needs hourly load"),
        ("committed_stages = 1.5", "1.5 is not a whole number"),
        ("samples = 2\ncommitted_stages = { low = 1, high = 3 }", "whole numbers, and no range"),
        ("probability = 0.5", "probability needs a future's name"),
        ("probability.boom = 0.5", "it has no [[future]]"),
        ("max_co2_t = [[3e6, 2e6]]", "is not a number"),
    ],
)
def test_a_wrong_factor_is_refused_with_its_cause(vary, factors, message):
    with pytest.raises(InputError, match=re.escape(message)):
        vary("valley", factors)


def test_candidates_that_differ_only_in_letter_case_need_their_exact_names(vary):
    twins = with_candidates_named("Gas", "GAS")
    varied = only(vary(twins, "capital_cost_factor.GAS = 0"))
    assert [any(plant.capital_cost_per_kw) for plant in varied.candidate] == [True, False]
    with pytest.raises(InputError, match="no candidate is named 'gas'"):
        vary(twins, "capital_cost_factor.gas = 0")


def test_names_stay_short_distinct_and_safe_whatever_candidates_are_called(vary, tmp_path):
    names = ["../a+b=1", "../a=b+1", "x" * 199 + "1", "x" * 199 + "2"]
    factors = "\n".join(f'capital_cost_factor."{name}" = [1, 2]' for name in names)
    awkward = with_candidates_named(*names)
    for name in vary(awkward, factors).scenarios:
        assert re.fullmatch(r"valley(\+capital_[\w.]{1,24}=[12]){4}", name)
        assert len({word.split("=")[0] for word in name.split("+")}) == 5

    sweep = vary(edited(awkward, name="n" * 195), factors)
    write_inputs(sweep, tmp_path)
    assert len(sweep.scenarios) == 16
    for record in sweep.record.scenarios:
        assert load_scenario(tmp_path / record.file).digest == record.digest


@pytest.fixture(scope="module")
def every_change():
    """Its futures change each value that a factor acts on, and all are alike in stage 1."""
    late = {
        "demand": {"peak_mw": [3000, 3150, 3600, 3900], "flat_mw": [0, 300, 300, 600]},
        "fuel": {"gas": {"price": [4.686, 6, 7, 8]}},
        "costs": {
            "carbon_price_per_t": [10, 20, 70, 110],
            "fuel_price_factor": {"coal": [1, 1, 2, 2]},
        },
        "limits": {"max_co2_t": [1e15, 1e15, 9e6, 7e6], "min_renewable_share": [0, 0, 0.1, 0.2]},
        "candidate": {"Nuclear": {"capital_cost_per_kw": [4426.581, 4000, 3900, 3500]}},
    }
    futures = [{"name": "calm", "probability": 0.6}, {"name": "wild", "probability": 0.4} | late]
    return edited(load_scenario("crossroads"), future=futures)


@pytest.mark.parametrize(
    "factor",
    [
        *("demand_growth = 0.01", "flat_load_factor = 1.5", "fuel_price_factor = 1.5"),
        *("fuel_price_factor.coal = 1.5", "carbon_price_factor = 1.5", "capital_cost_factor = 1.5"),
        *("capital_cost_factor.nuclear = 1.5", "renewable_share_factor = 1.5"),
    ],
)
def test_a_factor_acts_on_each_future_as_on_that_future_alone(vary, every_change, factor):
    sweep = vary(every_change, factor)
    varied = only(sweep)

    assert not [warning for warning in sweep.warnings if "changes no cost" in warning]
    assert tree_of(varied).paths.tolist() == tree_of(every_change).paths.tolist()
    for name in varied.futures:
        alone = only(vary(every_change.for_future(name), factor))
        assert varied.for_future(name).model_copy(update={"name": alone.name}) == alone
    assert varied.future != every_change.future


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_stage_without_a_cap_reveals_no_future_when_caps_are_multiplied(
    vary, every_change, factor
):
    varied = only(vary(every_change, f"co2_cap_factor = {factor}"))
    assert varied.for_future("wild").limits.max_co2_t == (1e15, 1e15, 9e6 * factor, 7e6 * factor)
    assert tree_of(varied).paths.tolist() == tree_of(every_change).paths.tolist()


@pytest.mark.parametrize(
    ("factor", "instead"),
    [
        ("flat_mw = 100", "flat_load_factor"),
        ("fuel_price.gas = 5", "fuel_price_factor.gas"),
        ("carbon_price_per_t = 5", "carbon_price_factor"),
        ("max_co2_t = 5e6", "co2_cap_factor"),
        ("min_renewable_share = 0.1", "renewable_share_factor"),
    ],
)
def test_a_value_that_a_future_changes_cannot_be_replaced(vary, every_change, factor, instead):
    with pytest.raises(InputError, match=f"the future 'wild' has its own .* Vary {instead},"):
        vary(every_change, factor)


def test_a_value_that_no_future_changes_is_replaced_in_all(vary, every_change):
    varied = only(vary(every_change, "fuel_price.coal = 3"))
    assert {varied.for_future(name).fuel["coal"].price for name in varied.futures} == {(3,) * 4}


@pytest.mark.parametrize("lead_years", [0, 2])
def test_growth_warns_if_it_leaves_the_first_stage_as_it_is(vary, lead_years):
    base = edited(load_scenario("valley"), horizon={"lead_years": lead_years})
    sweep = vary(base, "demand_growth = 0.02")
    is_unchanged = only(sweep).demand.peak_mw[0] == base.demand.peak_mw[0]
    is_warned = any("cannot change the first stage" in each for each in sweep.warnings)
    assert is_unchanged == is_warned == (lead_years == 0)


def test_flat_load_grows_with_the_peak(vary):
    demand = only(vary("valley", "flat_mw = 100\ndemand_growth = 0.02")).demand
    peaks = zip(demand.peak_mw, load_scenario("valley").demand.peak_mw, strict=True)
    assert demand.flat_mw == pytest.approx([100 * new / old for new, old in peaks], rel=1e-4)
    assert demand.flat_mw[-1] > 110


def test_the_keys_of_decisions_are_replaced_or_multiplied(vary):
    factors = "committed_stages = 3\nconstruction_years.nuclear = 12\nretirement_cost_factor = 2"
    varied = only(vary("crossroads", factors))
    assert varied.name == "crossroads+construction_nuclear=12+retirement=2+committed=3"
    assert varied.horizon.committed_stages == 3
    assert [plant.construction_years for plant in varied.candidate] == [None, 3, 12]
    assert varied.existing[0].retirement_cost_per_kw == 2 * 125.449
    assert only(vary("fjord", "max_lole_days = 0.1")).limits.max_lole_days == 0.1


def test_a_futures_probability_is_taken_from_the_others_of_its_group(vary):
    varied = only(vary("crossroads", "probability.boom = 0.65"))
    assert varied.name == "crossroads+p_boom=0.65"
    chances = [future.probability for future in varied.future]
    assert chances == pytest.approx([0.25, 0.65, 0.1, 0.6, 0.4])
    with pytest.raises(InputError, match=r"no future is named 'bom'\. Did you mean 'boom'"):
        vary("crossroads", "probability.bom = 0.5")


@pytest.mark.parametrize(
    ("line", "table", "changes"),
    [
        ('"costs.unserved_energy_per_mwh" = [9000]', "costs", {"unserved_energy_per_mwh": 9000}),
        ("costs.unserved_energy_per_mwh = 9000", "costs", {"unserved_energy_per_mwh": 9000}),
        ('"fuel.Gas.price" = [[4, 5, 7, 9]]', "fuel", {"gas": {"price": [4, 5, 7, 9]}}),
        ('"limits.reserve_margin" = [[0.2, inf]]', "limits", {"reserve_margin": [0.2, math.inf]}),
        ('"limits.fuel_mix.coal" = [[0, 0.3]]', "limits", {"fuel_mix": {"coal": [0, 0.3]}}),
        ('"existing.big coal.last_stage" = 2', "existing", {"Big coal": {"last_stage": 2}}),
        ("\"existing['Old coal'].units\" = 2", "existing", {"Old coal": {"units": 2}}),
        ("'existing.\"Old coal\".units' = 2", "existing", {"Old coal": {"units": 2}}),
        ('existing."Old coal".units = 2', "existing", {"Old coal": {"units": 2}}),
        ("future.boom.demand.flat_mw = 70", "future", {"boom": {"demand": {"flat_mw": 70}}}),
    ],
)
def test_a_path_changes_that_key_alone_also_in_the_stored_copies(
    vary, tmp_path, line, table, changes
):
    sweep = vary("crossroads", line)
    write_inputs(sweep, tmp_path)

    varied = only(sweep)
    assert varied == load_scenario("crossroads").replace(name=varied.name, **{table: changes})
    assert load_sweep(tmp_path / "inputs/sweep.toml").record.scenarios == sweep.record.scenarios
    stored = SweepRecord.model_validate_json(sweep.record.model_dump_json())
    assert (stored.scenarios, stored.settings) == (sweep.record.scenarios, sweep.record.settings)


def test_a_path_is_set_before_it_is_multiplied_and_named_in_any_order(vary):
    lines = ['"limits.max_co2_t" = [[8, 6, 4, 2]]', "co2_cap_factor = 2"]
    lines.append("demand.peak_mw = [[1000, 1100, 1200, 1300]]")
    varied = only(vary("valley", "\n".join(lines)))
    assert varied.limits.max_co2_t == (16, 12, 8, 4)
    assert varied.name == (
        "valley+demand.peak_mw=1000_1100_1200_1300+limits.max_co2_t=8_6_4_2+co2_cap=2"
    )
    assert only(vary("valley", "\n".join(lines[::-1]))) == varied


def test_a_closing_year_takes_the_place_of_a_closing_stage(vary):
    dated = load_scenario("valley").replace(
        horizon={"first_year": 2030}, existing={"Diesels": {"name": "St. Anne no. 2"}}
    )
    sweep = vary(dated, '"existing.St. Anne no. 2.last_year" = [2033, 2045]')
    in_service = [one.stages_in_service(one.existing[2]) for one in sweep.scenarios.values()]
    assert in_service == [range(1), range(4)]


def test_a_path_is_sampled_from_a_range_and_from_lists(vary):
    lines = 'samples = 6\n"horizon.lead_years" = { low = 1, high = 3 }\n'
    sweep = vary("valley", f'{lines}"costs.carbon_price_per_t" = [5, [1, 2, 3, 4]]')
    assert len({one.horizon.lead_years for one in sweep.scenarios.values()}) == 6
    prices = {one.costs.carbon_price_per_t for one in sweep.scenarios.values()}
    assert prices == {(5, 5, 5, 5), (1, 2, 3, 4)}


def test_a_future_that_keeps_its_own_value_is_warned_of(vary):
    (warning,) = vary("crossroads", '"costs.carbon_price_per_t" = 10').warnings
    assert "unchanged in strict" in warning
    assert "future.strict.costs.carbon_price_per_t" in warning


def test_futures_named_low_or_high_are_not_taken_for_a_range(vary):
    renamed = load_scenario("crossroads").replace(future={"boom": {"name": "high"}})
    varied = only(vary(renamed, "probability.high = [0.65]\nfuture.high.demand.flat_mw = 70"))
    assert (varied.future[1].probability, varied.future[1].demand.flat_mw) == (0.65, (70,) * 4)


def test_the_values_that_the_scenario_states_anyway_are_recorded(vary):
    sweep = vary("valley", '"costs.unserved_energy_per_mwh" = [1, 2000]\nmax_lolp = [0.004, 0.1]')
    path = "costs.unserved_energy_per_mwh"
    written = [one.as_written for one in sweep.record.scenarios]
    assert written == [("max_lolp",), (), (path, "max_lolp"), (path,)]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('"cost.salvage" = 1', "Did you mean 'costs'"),
        ('"costs.unserved_energy" = 1', "Did you mean 'unserved_energy_per_mwh'"),
        ('"existing.Col.units" = 1', "existing has no 'Col'. Did you mean 'Coal'"),
        ('"existing.Coal.unit" = 1', "'unit' is not a known key. Did you mean 'units'"),
        ('"existing.units" = 1', "needs a name before units"),
        ('"existing.Coal" = 1', "is a whole table"),
        ('"existing.Coal.units" = [1.5]', "1.5 is not a whole number"),
        ('"costs.salvage" = ["flat"]', "is not a number or a list of numbers"),
        ('"costs.unserved_energy_per_mwh" = [-1]', "must be at least 0"),
        ('"costs.unserved_energy_per_mwh" = [[1, 2]]', "must be one number, and not a list"),
        ('"costs.carbon_price_per_t" = [[1, 2]]', "has 2 values, but demand.peak_mw has 4"),
        ('"demand.peak_mw" = [1, 2, 3, 4]', "takes a list of lists"),
        ('"demand.peak_mw.2" = [1500]', "Give each list whole"),
        ('"limits.max_lolp" = 0.1\nmax_lolp = 0.2', "is replaced by max_lolp too"),
        ('"limits.max_lolp" = 0.1\nlimits.max_lolp = 0.2', "Keep one"),
        ("candidate.turbine.max_total = 1\ncandidate.Turbine.max_total = 2", "Keep one"),
    ],
)
def test_a_wrong_path_is_refused_with_its_cause(vary, line, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        vary("valley", line)
    assert "Scenario.replace" not in str(refusal.value)
