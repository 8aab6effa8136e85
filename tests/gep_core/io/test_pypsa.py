import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pypsa
import pytest
from typer.testing import CliRunner

from gep_core import InputError, evaluate, load_scenario
from gep_core.exact import find_optimum
from gep_core.io.pypsa.conventions import pypsa_options
from gep_core.operation.running_costs import running_cost_per_mwh
from gep_core.pypsa import from_network, to_network
from sweeps.cli.app import build_app

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::gep_core.errors.InputWarning")]

HOURLY = """
horizon = { stage_years = 2, lead_years = 1, discount_rate = 0.07, first_year = 2030 }
demand = { peak_mw = [900, 1000], hourly = { made_up = "load" }, seasons = "months" }
limits = { max_lolp = 0.01, max_co2_t = [3.3e6, 2.6e6] }
fuel.gas = { price = [4, 6], co2_t = 0.05 }
costs = { unserved_energy_per_mwh = 3000, carbon_price_per_t = [0, 5] }
existing = [
  { name = "=Coal", fuel = "coal", capacity_mw = 200, units = 3, forced_outage_rate = 0.08, \
variable_cost_per_mwh = 20, co2_t_per_mwh = 1 },
  { name = "Old", fuel = "gas", capacity_mw = 50, units = 4, forced_outage_rate = 0.1, \
heat_rate = 11, last_year = 2031, fixed_cost_per_kw_month = 1 },
  { name = "Dam", fuel = "hydro", capacity_mw = 100, energy_limit_mwh = 3e5 },
]
candidate = [
  { name = "Gas", fuel = "gas", capacity_mw = 100, forced_outage_rate = 0.04, heat_rate = 7, \
max_per_stage = 3, capital_cost_per_kw = 900, lifetime_years = 30 },
  { name = "Solar", fuel = "solar", capacity_mw = 200, profile = { made_up = "solar" }, \
max_per_stage = [0, 2], capital_cost_per_kw = [800, 600], lifetime_years = 25 },
  { name = "Battery", fuel = "storage", capacity_mw = 50, storage_hours = 4, \
round_trip_efficiency = 0.85, max_per_stage = 1, capital_cost_per_kw = 700, lifetime_years = 15 },
]
"""
HOURLY_PLAN = [[2, 0, 0], [2, 1, 1]]
DAY = 700 + 300 * np.sin(np.arange(24) * np.pi / 23)


@pytest.fixture(autouse=True)
def quiet_pypsa():
    with pypsa_options():
        yield


@pytest.fixture(scope="module")
def hourly(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "hourly.toml"
    path.write_text(HOURLY)
    return load_scenario(path)


def gep(*arguments):
    run = CliRunner().invoke(build_app(), [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(run.stdout)


def network_of(load_mw, step="h", weight=1.0, start="2030", periods=None):
    network = pypsa.Network()
    network.set_snapshots(pd.date_range(start, periods=len(load_mw), freq=step))
    if periods:
        network.investment_periods = periods
    network.snapshot_weightings[["objective", "stores", "generators"]] = weight
    network.add("Bus", "a")
    network.add("Carrier", "gas", co2_emissions=0.2)
    network.add("Load", "town", bus="a", p_set=np.tile(load_mw, len(periods or [0])))
    terms = {"p_nom": 800, "marginal_cost": 60, "efficiency": 0.5}
    network.add("Generator", "old", bus="a", carrier="gas", **terms)
    return network


def dispatch(network):
    _, condition = network.optimize(
        multi_investment_periods=network.has_periods,
        include_objective_constant=False,
        log_to_console=False,
        io_api="direct",
    )
    assert condition == "optimal"
    return network.objective


def assert_priced_alike(ours, theirs):
    assert theirs.cost == pytest.approx(ours.cost, rel=1e-9)
    assert [v.constraint for v in theirs.violations] == [v.constraint for v in ours.violations]
    for key in ("lolp", "co2_t", "reserve_margin", "renewable_share"):
        expected = [getattr(stage, key) for stage in ours.stages]
        assert [getattr(stage, key) for stage in theirs.stages] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "plan"),
    [
        ("valley", [[1, 1, 2, 0], [0, 0, 2, 1], [1, 0, 1, 1], [1, 2, 0, 0]]),
        ("park-6", [[1, 4, 2, 0, 0], [2, 3, 1, 0, 0], [0, 3, 0, 1, 1]]),
    ],
)
def test_round_trip_keeps_a_plans_cost_and_limits(name, plan):
    scenario = load_scenario(name)
    back = from_network(to_network(scenario).network).scenario
    assert_priced_alike(evaluate(scenario, plan), evaluate(back, plan))


@pytest.mark.parametrize("out", ["system.nc", "folder"])
def test_commands_make_a_round_trip_through_files(hourly, tmp_path, out):
    hourly.save(tmp_path / "first.toml")
    exported = gep("to-pypsa", tmp_path / "first.toml", "--out", tmp_path / out)
    assert "forced_outage_rate, limits.max_lolp" in exported["notes"][0]
    gep("from-pypsa", tmp_path / out, "--out", tmp_path / "back.toml")
    back = load_scenario(tmp_path / "back.toml")
    assert_priced_alike(evaluate(hourly, HOURLY_PLAN), evaluate(back, HOURLY_PLAN))
    assert [(p.name, p.max_per_stage) for p in back.candidate] == [
        (p.name, p.max_per_stage) for p in hourly.candidate
    ]
    assert (back.existing[0].name, back.horizon) == ("=Coal", hourly.horizon)
    with pytest.raises(InputError, match=r"back\.toml exists"):
        gep("from-pypsa", tmp_path / out, "--out", tmp_path / "back.toml")
    with pytest.raises(InputError, match=r"exists|new or empty"):
        gep("to-pypsa", "park-6", "--out", tmp_path / out)


def test_planned_system_comes_back_as_a_fleet_and_edits_in_pypsa_count(hourly):
    network = to_network(hourly, HOURLY_PLAN).network
    assert network.generators.loc["Gas 2032", ["p_nom", "build_year"]].tolist() == [200, 2032]
    assert not network.generators.index.str.startswith("=").any()
    network.generators.loc["Coal", "p_nom"] = 400
    fewer = hourly.replace(existing={"=Coal": {"units": 2}})
    back = evaluate(from_network(network).scenario)
    assert back.cost == pytest.approx(evaluate(fewer, HOURLY_PLAN).operation, rel=1e-9)


def test_pypsas_dispatch_of_a_plan_costs_what_ours_does_without_outages(hourly):
    never = {"forced_outage_rate": 0}
    firm = hourly.replace(existing={"=Coal": never, "Old": never}, candidate={"Gas": never})
    priced, network = evaluate(firm, HOURLY_PLAN), to_network(firm, HOURLY_PLAN).network
    assert priced.stages[1].co2_t == pytest.approx(2.6e6)
    fixed = 200 * 12_000 * network.investment_period_weightings["objective"].iloc[0]
    assert dispatch(network) + fixed == pytest.approx(priced.operation, rel=0.01)


def test_imported_network_has_pypsas_optimum():
    network = network_of(DAY, weight=365, periods=[2030, 2035, 2045])
    years = np.array([5, 10, 10])
    discounts = np.add.reduceat(1.05 ** -np.arange(25), years.cumsum() - years)
    network.investment_period_weightings["years"] = years
    network.investment_period_weightings["objective"] = discounts
    network.generators.loc["old", ["build_year", "lifetime"]] = 2000, 40
    network.loads_t.p_set["town"] *= np.repeat([1, 1.1, 1.3], 24)
    network.add("Generator", "shed", bus="a", p_nom=1e9, sign=1e-3, marginal_cost=2, carrier="load")
    sun = np.tile(np.sin(np.arange(24) * np.pi / 23) ** 4, 3)
    for year, price in zip(network.periods, (9e4, 7e4, 4e4), strict=True):
        new = {"bus": "a", "p_nom_extendable": True, "build_year": year, "lifetime": 30}
        new |= {"p_nom_mod": 200, "p_nom_max": 800}
        gas = {"carrier": "gas", "efficiency": 0.6, "marginal_cost": 50, "fom_cost": 1e4}
        network.add("Generator", f"gas-{year}", overnight_cost=9e5, discount_rate=0.05, **new | gas)
        network.add("Generator", f"solar-{year}", capital_cost=price, p_max_pu=sun, **new)
    cap = {"sense": "<=", "constant": 2.1e7, "investment_period": 2045}
    network.add("GlobalConstraint", "cap", **cap)

    scenario, notes = from_network(network, {"gas": {"forced_outage_rate": 0}})
    assert [plant.name for plant in scenario.candidate] == ["gas", "solar"]
    assert (scenario.horizon.stage_years, scenario.horizon.discount_rate) == (5, 0.05)
    assert scenario.limits.max_co2_t[3:] == pytest.approx([2.1e6] * 2)
    assert scenario.costs.unserved_energy_per_mwh == 2000
    assert any("0.9759 times" in note for note in notes)
    assert find_optimum(scenario).cost == pytest.approx(dispatch(network) / 1.05**0.5, rel=2e-4)


@pytest.mark.parametrize(
    ("step", "count", "weight", "start", "years"),
    [
        ("3h", 2_920, 3, "2030", (8_760,)),
        ("30min", 17_520, 0.5, "2030", (8_760,)),
        ("h", 8_761, 1, "2030", (8_760,)),
        ("h", 168, 8_760 / 168, "2030", (8_760,)),
        ("D", 731, 24, "2031", (8_760, 8_784)),
    ],
)
def test_snapshots_become_whole_years_with_their_energy(step, count, weight, start, years):
    load_mw = 500 + 100 * np.sin(np.arange(count) / 5)
    network = network_of(load_mw, step, weight, start)
    network.add("GlobalConstraint", "cap", sense="<=", constant=4e6)
    scenario = from_network(network).scenario
    assert scenario.weather_years == years
    assert scenario.limits.max_co2_t == pytest.approx([4e6 / len(years)], rel=2e-4)
    energy_mwh = load_mw.sum() * weight / len(years)
    assert evaluate(scenario).stages[0].demand_mwh == pytest.approx(energy_mwh, rel=2e-4)


@pytest.mark.parametrize(("step", "count"), [("3h", 2_920), ("h", 12_000)])
def test_snapshots_that_make_no_year_are_refused(step, count):
    with pytest.raises(InputError, match="cannot make a year"):
        from_network(network_of(np.ones(count), step))


@pytest.mark.parametrize(("hours", "weight"), [(168, 1), (5_000, 1), (168, 8_760 / 168)])
def test_span_of_under_a_year_is_repeated_and_its_costs_and_limits_scaled(hours, weight):
    load_mw = np.resize(DAY, hours) * np.linspace(0.5, 1, hours)
    network, years = network_of(load_mw, weight=weight), hours * weight / 8_760
    network.snapshot_weightings["stores"] = 1.0
    new = {"p_nom_extendable": True, "p_nom_mod": 100, "capital_cost": 6e4 * years}
    network.add("StorageUnit", "battery", bus="a", max_hours=4, fom_cost=12e3 * years, **new)
    network.add("Generator", "dam", bus="a", p_nom=100, e_sum_max=3e5 * years)
    network.add("GlobalConstraint", "cap", sense="<=", constant=4e6 * years)
    scenario, notes = from_network(network)
    assert scenario.demand.hourly.values[:hours] == pytest.approx(load_mw)
    assert scenario.limits.max_co2_t == pytest.approx([4e6])
    assert sum(scenario.existing[1].energy_limit_mwh) == pytest.approx(3e5)
    assert scenario.candidate[0].fixed_cost_per_kw_month == pytest.approx(1)
    priced = evaluate(scenario, [[1]])
    assert priced.investment == pytest.approx(100 * 6e4)
    assert priced.stages[0].demand_mwh == pytest.approx(load_mw.mean() * 8_760, rel=1e-3)
    assert any("The LOLP is that of these hours alone" in note for note in notes)


def decades(*periods):
    network = network_of(DAY, weight=365, periods=list(periods))
    network.investment_period_weightings[["years", "objective"]] = 10.0
    return network


def noted(notes, words, name):
    return any(words in note and repr(name) in note for note in notes)


@pytest.mark.parametrize(
    ("series", "expected"),
    [([30, 60, 150, 250], [30, 60, 150, 250]), ([30, 60, 0, np.nan], [30, 60, 60, 60])],
)
def test_rebuilt_unit_keeps_following_its_cost_series(series, expected):
    network = decades(2020, 2030, 2040, 2050)
    new = {"p_nom_extendable": True, "build_year": 2020, "lifetime": 20, "capital_cost": 1e5}
    network.add("Generator", "coal", bus="a", marginal_cost=np.repeat(series, 24), **new)
    scenario, notes = from_network(network)
    assert running_cost_per_mwh(scenario, scenario.candidate[0]) == pytest.approx(expected)
    assert noted(notes, "never retire", "coal")


def test_e_sum_max_is_for_one_of_a_periods_years():
    network = decades(2030)
    network.add("Generator", "hydro", bus="a", p_nom=500, e_sum_max=2e6)
    assert sum(from_network(network).scenario.existing[1].energy_limit_mwh) == pytest.approx(2e6)


def test_max_growth_counts_all_that_its_carrier_must_build():
    network = decades(2020, 2030)
    network.add("Carrier", "nuclear", max_growth=900)
    new = {"bus": "a", "carrier": "nuclear", "p_nom_extendable": True, "p_nom_mod": 100}
    network.add("Generator", "free", p_nom_min=450, **new)
    network.add("Generator", "ordered", p_nom_set=300, **new)
    network.carriers.loc["gas", "max_growth"] = 100
    scenario, notes = from_network(network)
    assert noted(notes, "mixes the limits of several carriers", "gas")
    assert [plant.units for plant in scenario.existing[1:]] == [5, 3]
    assert scenario.candidate[0].max_per_stage == (1, 0)
    network.add("Store", "another", bus="a", carrier="nuclear", e_nom_extendable=True)
    with pytest.raises(InputError, match="max_growth can only limit one"):
        from_network(network)


def with_battery(network, carrier="battery", store=(), links=()):
    network.add("Bus", "cell", carrier=carrier)
    network.add("Store", "cells", bus="cell", **dict(store))
    network.add("Link", ["in", "out"], bus0=["a", "cell"], bus1=["cell", "a"], **dict(links))
    return network


def test_store_serves_only_while_its_links_do():
    links = {"p_nom": 500, "build_year": [2020, 2030], "lifetime": 20}
    network = with_battery(decades(2020, 2030, 2040), store={"e_nom": 2000}, links=links)
    scenario, notes = from_network(network)
    assert list(scenario.stages_in_service(scenario.existing[1])) == [1]
    assert noted(notes, "only while its links", "cells")


@pytest.mark.parametrize("carrier", ["battery", "AC"])
def test_shedding_on_a_stores_bus_is_left_out_and_a_tied_charger_is_noted(carrier):
    extendable = {"store": {"e_nom_extendable": True}, "links": {"p_nom_extendable": True}}
    network = with_battery(network_of(DAY, weight=365), carrier, **extendable)
    terms = {"carrier": "load", "sign": 1e-3, "p_nom": 1e9, "marginal_cost": [100, 50]}
    network.add("Generator", ["a load", "cell load"], bus=["a", "cell"], **terms)
    scenario, notes = from_network(network)
    assert scenario.costs.unserved_energy_per_mwh == 100_000
    assert [plant.name for plant in scenario.candidate] == ["cells"]
    assert noted(notes, "shedding on the bus of a store", "cell load")
    assert noted(notes, "charger is as large as", "cells")


@pytest.mark.parametrize(
    ("last", "price"),
    [({"load_shedding": 150_000}, 150_000), ({"slack": 90_000}, 90_000), ({}, 55_000)],
)
def test_prices_in_rupees_do_not_make_plants_load_shedding(last, price):
    network, plants = network_of(DAY, weight=365), {"fleet": 3_000, "Jamshedpur": 5_500}
    for name, cost in (plants | last).items():
        network.add("Generator", name, bus="a", p_nom=1_100, marginal_cost=cost)
    scenario = from_network(network).scenario
    assert [plant.name for plant in scenario.existing] == ["old", *plants]
    assert scenario.costs.unserved_energy_per_mwh == price


def test_small_cheap_step_of_shedding_does_not_price_all_unserved_energy():
    network = network_of(DAY, weight=365)
    terms = {"p_nom": [50, 1_000], "marginal_cost": [1_500, 9_000]}
    network.add("Generator", ["shed 1", "shed 2"], bus="a", **terms)
    scenario, notes = from_network(network)
    assert scenario.costs.unserved_energy_per_mwh == 9_000
    assert noted(notes, "all at 9000", "shed 1")


def test_plants_of_each_kind_are_read_and_all_that_is_left_out_is_listed():
    network = network_of(np.tile(DAY, 365))
    network.add("Bus", ["b", "cell"], carrier=["AC", "battery"])
    network.add("Line", "a-b", bus0="a", bus1="b", x=0.1, s_nom=5)
    network.generators.loc["old", ["ramp_limit_up", "committable"]] = 0.2, True
    network.add("Generator", "odd", bus="b", carrier="coal", p_nom=1234.567, marginal_cost=30)
    wind = {"p_max_pu": np.tile(DAY / 1000, 365), "p_nom_min": 50, "p_nom_extendable": True}
    network.add("Generator", "wind", bus="b", carrier="onwind", capital_cost=9e4, **wind)
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.8, "standing_loss": 0.01}
    network.add("StorageUnit", "pumped", bus="a", p_nom=100, max_hours=10, **losses)
    water = {"inflow": 50, "p_min_pu": 0.1, "efficiency_dispatch": 0.9}
    network.add("StorageUnit", "dam", bus="a", p_nom=200, max_hours=500, **water)
    network.add("Store", "cells", bus="cell", e_nom=400)
    ends = {"bus0": ["a", "cell"], "bus1": ["cell", "a"]}
    network.add("Link", ["in", "out"], p_nom=100, efficiency=0.9, **ends)

    scenario, notes = from_network(network, {"gas": {"unit_mw": 200}})
    plants = {plant.name: plant for plant in scenario.existing}
    old, pumped, cells = plants["old"], plants["pumped"], plants["cells"]
    assert (old.units, old.capacity_mw, old.co2_t_per_mwh) == (4, 200, 0.4)
    assert (pumped.storage_hours, pumped.round_trip_efficiency) == pytest.approx((8, 0.72))
    assert (cells.capacity_mw, cells.storage_hours) == pytest.approx((90, 4))
    assert sum(plants["dam"].energy_limit_mwh) == pytest.approx(50 * 0.9 * 8_760)
    assert (plants["wind"].kind, plants["wind"].capacity_mw) == ("profile", 50)
    assert evaluate(scenario, [[2]]).investment == pytest.approx(2 * 100 * 9e4)
    for expected in (
        "The lines are left out, with limits, losses and costs. ('a-b')",
        "generators.ramp_limit_up is left out. ('old')",
        "generators.committable is left out. ('old')",
        "p_min_pu is left out, so no plant must run. ('dam')",
        "storage_units.standing_loss is left out. ('pumped')",
        "forced_outage_rate = 0.08 is assumed. Give your own with --carriers. ('odd')",
        "Outages are simulated in steps of 0.1 MW (grid_step_mw).",
    ):
        assert expected in notes
    with pytest.raises(InputError, match=r"(?s)Did you mean 'gas'.*For 5%, write 0\.05"):
        from_network(network, {"gass": {}, "coal": {"forced_outage_rate": 5}})


@pytest.mark.parametrize("carrier", ["gas", "AC"])
def test_links_from_a_fuels_bus_are_plants_with_pypsas_costs_and_co2(carrier):
    network = network_of(DAY, weight=365)
    network.add("Bus", "pipe", carrier=carrier)
    supply = {"carrier": "gas", "p_nom_extendable": True, "marginal_cost": 20}
    network.add("Generator", "well", bus="pipe", **supply)
    ends = {"bus0": "pipe", "bus1": "a", "efficiency": 0.4, "marginal_cost": 2, "carrier": "OCGT"}
    network.add("Link", "fixed", p_nom=500, **ends)
    network.add("Link", "new", p_nom_extendable=True, p_nom_mod=250, capital_cost=4e3, **ends)
    firm = {"forced_outage_rate": 0}
    scenario = from_network(network, {"gas": firm, "OCGT": firm}).scenario
    (_, fixed), (new,) = scenario.existing, scenario.candidate
    assert (fixed.units * fixed.capacity_mw, new.capacity_mw) == (200, 100)
    assert (new.variable_cost_per_mwh, new.co2_t_per_mwh) == (55, 0.5)
    if carrier == "gas":
        assert find_optimum(scenario).cost == pytest.approx(dispatch(network), rel=1e-6)
    network.generators.loc["well", "p_nom_max"] = 100
    with pytest.raises(InputError, match=r"fuel has a price and no limit.*'well'"):
        from_network(network)


def test_shorthands_of_pypsas_users_keep_their_meaning():
    network = network_of(np.tile(DAY, 365))
    network.add("Bus", ["cable", "cell"], carrier=["HVDC", "battery"])
    network.add("Link", "converter", bus0="a", bus1="cable", p_nom=9, efficiency=0.98)
    network.add("Link", "inverter", bus0="a", bus1="cell", p_nom=50, p_min_pu=-1)
    network.add("Store", ["cells", "bare"], bus=["cell", "a"], e_nom=400, carrier="battery")
    network.add("Generator", "import", bus="a", p_nom=np.inf, marginal_cost=200)
    network.add("Generator", "roof pv", bus="a", p_nom=2000, p_set=np.tile(DAY, 365))
    scenario = from_network(network, {"battery": {"storage_hours": 2}}).scenario
    plants = {plant.name: plant for plant in scenario.existing}
    assert (plants["cells"].capacity_mw, plants["cells"].storage_hours) == (50, 8)
    assert (plants["bare"].capacity_mw, plants["bare"].storage_hours) == (200, 2)
    assert plants["import"].units * plants["import"].capacity_mw == 3000
    assert plants["roof pv"].profile.values[:24] == pytest.approx(DAY / 2000)


def test_network_past_a_limit_is_refused_in_its_own_words():
    network = network_of(DAY, weight=365)
    network.add("Generator", np.arange(201).astype(str), bus="a", p_nom_extendable=True)
    network.add("StorageUnit", list("abcdefghijklmnopqrstu"), bus="a", p_nom=1)
    network.storage_units["max_hours"] = np.arange(1.0, 22)
    with pytest.raises(InputError, match=r"(?s)201 candidates.*Cluster.*21 stores.*max_hours"):
        from_network(network)


def test_paths_are_the_users_and_none_of_their_files_is_lost(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    network_of(DAY, weight=365).export_to_netcdf(tmp_path / "n.nc")
    (tmp_path / "carriers.toml").write_text("gas.unit_mw = 200")
    assert from_network("~/n.nc", "~/carriers.toml").scenario.existing[0].units == 4
    (tmp_path / "mine.hourly.csv").write_text("mine")
    undecodable = os.fsdecode(b"~/gr\xf6\xdfe.nc")
    for arguments, cause in (
        (("from-pypsa", "~/n.nc", "--out", "~/mine.toml"), r"mine\.hourly\.csv exists"),
        (("from-pypsa", "~/n.nc", "--out", "~/n.nc", "--force"), "cannot be a scenario file"),
        (("to-pypsa", "park-6", "--out", undecodable), "cannot decode"),
    ):
        with pytest.raises(InputError, match=cause):
            gep(*arguments)


def test_other_sectors_are_refused_together():
    network = network_of(DAY, weight=365)
    network.add("Bus", ["heat", "unlabelled gas"], carrier=["heat", "AC"])
    network.add("Load", "houses", bus="heat", p_set=5)
    network.add("Link", "turbine", bus0="unlabelled gas", bus1="a", efficiency=0.4, p_nom=9)
    network.add("Store", "tank", bus="a", e_nom=5, e_initial=5)
    with pytest.raises(InputError, match=r"(?s)'tank'.*not 'heat'.*'houses'.*converts.*'turbine'"):
        from_network(network)


def test_what_would_change_the_meaning_is_refused_together():
    network = network_of(DAY, weight=365, periods=[2030, 2040])
    network.snapshot_weightings["stores"] = np.tile([1.0, 2.0], 24)
    network.add("Generator", "export", bus="a", p_nom=9, p_min_pu=-1)
    network.add("Generator", "contract", bus="a", p_nom=9, e_sum_min=5)
    network.add("Generator", "wind", bus="a", p_nom=9, p_max_pu=np.append(DAY, DAY / 2) / 1000)
    network.add("StorageUnit", "battery", bus="a", p_nom=9)
    network.add("GlobalConstraint", "budget", sense="<=", constant=1e6)
    network.add("GlobalConstraint", "quota", type="operational_limit", carrier_attribute="gas")
    causes = "'export'.*'contract'.*shape.*'wind'.*in order.*'battery'.*budget.*'quota'"
    with pytest.raises(InputError, match=f"(?s){causes}"):
        from_network(network)


def test_files_that_hold_no_network_are_refused(tmp_path):
    (tmp_path / "cut.nc").write_bytes(b"\x89HDF\r\n\x1a\n")
    for name, cause in (("absent.nc", "not exist"), ("cut.nc", "cannot read"), ("", "buses.csv")):
        with pytest.raises(InputError, match=cause):
            from_network(tmp_path / name)


def test_without_pypsa_the_error_says_how_to_install_it():
    code = "import sys; sys.modules['pypsa'] = None; import gep_core.pypsa"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "InputError: PyPSA is not installed" in run.stderr


@pytest.fixture(scope="module")
def closing(hourly):
    """With every key of closures, and with lists where PyPSA has one number."""
    coal = {"may_retire": True, "retirement_cost_per_kw": 80, "notice_years": 1}
    coal |= {"fixed_cost_per_kw_month": [2, 5], "forced_outage_rate": [0.04] * 6 + [0.12] * 6}
    coal |= {"units_in_maintenance": [2] + [0] * 11}
    return hourly.replace(
        demand={"flat_mw": [0, 200]},
        existing={"=Coal": coal},
        candidate={"Gas": {"min_per_stage": [1, 0]}, "Battery": {"construction_years": 2}},
        capacity_limit=[{"name": "Pipeline", "plants": ["Old", "Gas"], "max_mw": 350}],
    )


@pytest.mark.parametrize("plan", [[[2, 0, 0, 1], [2, 1, 1, 1]], [[0, 0, 1, 0], [1, 0, 0, 3]]])
def test_round_trip_keeps_closures_flat_load_and_lists(closing, plan):
    network, notes = to_network(closing)
    assert "may_retire, [[capacity_limit]]" in notes[0]
    assert network.storage_units.at["Battery 2030", "p_nom_max"] == 0
    assert network.generators.at["Gas 2030", "p_nom_min"] == 100
    assert_priced_alike(evaluate(closing, plan), evaluate(from_network(network).scenario, plan))


def test_planned_network_loses_the_units_that_close(closing):
    plan = [[2, 0, 0, 1], [2, 1, 1, 1]]
    network, notes = to_network(closing, plan)
    coal = network.generators.filter(like="Coal", axis="index")
    assert coal[["p_nom", "lifetime"]].to_numpy().tolist() == [[200, 2], [200, np.inf]]
    assert any("cost of closing" in note for note in notes)
    assert not any("build limit" in note for note in notes)
    built, ours = evaluate(from_network(network).scenario), evaluate(closing, plan)
    assert built.cost == pytest.approx(ours.operation, rel=1e-9)
    assert [s.lolp for s in built.stages] == pytest.approx([s.lolp for s in ours.stages])


def test_closures_of_units_that_do_not_stand_get_a_note(closing):
    both = closing.replace(existing={"Old": {"may_retire": True}})
    network, notes = to_network(both, [[1, 0, 0, 2, 1], [0, 0, 0, 3, 2]])
    assert network.generators.filter(like="Coal", axis="index")["p_nom"].tolist() == [200]
    assert [note.split(":")[0] for note in notes if "build limit" in note] == [
        "The plan closes 5 of the units of =Coal, and the network only 3",
        "The plan closes 3 of the units of Old, and the network only 1",
    ]


def test_mean_that_is_edited_in_pypsa_replaces_the_list(closing):
    network = to_network(closing).network
    network.generators.loc["Coal", "fom_cost"] = 12_000
    assert from_network(network).scenario.existing[0].fixed_cost_per_kw_month == 1


def test_edits_in_pypsa_replace_the_keys_that_were_stored(hourly):
    network = to_network(hourly.replace(existing={"=Coal": {"maintenance_days": 21}})).network
    network.generators_t.p_max_pu["Coal"] = np.tile(np.arange(8_760) >= 0.4 * 8_760, 2) * 1.0
    network.generators.loc["Old", "carrier"] = "oil"
    network.generators.index = network.generators.index.str.replace("Coal", "Lignite")
    for series in filter(lambda table: "Coal" in table, network.generators_t.values()):
        series.columns = series.columns.str.replace("Coal", "Lignite")
    network.storage_units.loc["Dam", "max_hours"] = 100
    scenario, notes = from_network(network)
    coal, old, _ = scenario.existing
    assert (coal.name, coal.fuel, old.name, old.fuel) == ("Lignite", "coal", "Old", "oil")
    assert coal.maintenance_days == pytest.approx(0.4 * 364)
    assert noted(notes, "as far as max_hours allows", "Dam")


def test_network_holds_one_future_and_says_so(tmp_path):
    assert "'steady+mild', the likeliest" in to_network(load_scenario("crossroads")).notes[0]
    gep("to-pypsa", "crossroads", "--future", "boom+mild", "--out", tmp_path / "boom.nc")
    assert from_network(tmp_path / "boom.nc").scenario.demand.flat_mw == (0, 450, 800, 1100)
