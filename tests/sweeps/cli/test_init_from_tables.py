"""`gep init --from`: drafts that read tables of unknown layout, and invent nothing."""

import re
import tomllib
from datetime import datetime, timedelta

import pytest

from gep_core.io.scenario_file.loading import read_scenario
from tests.gep_core.scenario_files import as_csv, hours, loads, workbook, write
from tests.sweeps.cli.in_process import gep

COMPLETE = "Plant,Fuel,MW,FOR,Cost\nAsh,coal,900,0.08,28\nBay,gas,600,0.05,52\n"


def drafted(folder, plants, load=None, *options):
    """What the command says, and the file that it writes in a folder of its own."""
    arguments = ["--from", write(folder / "plants.dat", plants), *options]
    if load:
        arguments += ["--load", write(folder / "load [1].csv", as_csv(load))]
    return gep("init", folder / "study", *arguments).stdout, folder / "study/my-system.toml"


def filled(path, **values):
    """The scenario with the blanks of each key set to one value."""
    values = {"peak_mw": [1000], "base_load_fraction": 0.5} | values
    lines, key = [], None
    for line in path.read_text().splitlines():
        key = next((each for each in values if re.match(rf"(\[.*\.)?{each}\b", line)), key)
        lines.append(line.replace('"FILL IN"', str(values.get(key))))
    return read_scenario(write(path, "\n".join(lines))).scenario


def test_complete_tables_give_a_priced_system_without_an_edit(tmp_path):
    said, path = drafted(
        tmp_path, COMPLETE, [["time", "load"], *zip(hours(), loads(), strict=True)]
    )
    assert "Still to give" not in said
    scenario = read_scenario(path).scenario
    assert set(scenario.demand.peak_mw) == {round(max(loads()), 1)}
    plants = [(p.name, p.forced_outage_rate, p.variable_cost_per_mwh) for p in scenario.existing]
    assert plants == [("Ash", 0.08, 28), ("Bay", 0.05, 52)]


def test_missing_rates_and_costs_are_refused_until_they_are_given(tmp_path):
    rows = [
        ["Plant Name", "Technology", "Net Summer Capacity (kW)", "Status", "VOM"],
        ["A", '"Gas ""CC""\n[x]"', 412_700, "(OP) Operating", 3],
        ["B", "Steam", 300_000, "Retired", 3],
        ["C", "Onshore Wind Turbine", 90_000, "(OP) Operating", 0],
        ["D", "Hydro", 50_000, "(SB) Standby", 1],
    ]
    said, path = drafted(tmp_path, as_csv(rows))
    assert "Left out, as they need hourly load from --load: ['Onshore Wind Turbine']" in said
    refusal = gep("check", path, expect=2).stderr
    for key in ("forced_outage_rate", "variable_cost_per_mwh"):
        assert f"""{key} for 'Gas "CC" [x]', 'Hydro'\n""" in refusal
    scenario = filled(path, forced_outage_rate=0.1, variable_cost_per_mwh=40)
    plants = [(p.name, p.capacity_mw, p.variable_cost_per_mwh) for p in scenario.existing]
    assert plants == [("A", 412.7, 40), ("D", 50, 40)]


def test_empty_cell_of_a_rate_or_cost_is_a_blank(tmp_path):
    _, path = drafted(tmp_path, COMPLETE + "Cove,oil,50,,\n")
    cove = filled(path, forced_outage_rate=0.2, variable_cost_per_mwh=99).existing[2]
    assert (cove.forced_outage_rate, cove.variable_cost_per_mwh) == (0.2, 99)


def test_clusters_burn_fuel_and_stores_keep_their_columns(tmp_path):
    rows = [
        ["Resource", "Fuel", "Existing_Cap_MW", "Cap_Size", "Heat_Rate_MMBTU_per_MWh", "RTE"],
        ["combined_cycle", "Texas NG", 1200, 100, 7.5, 0],
        ["battery", "None", 80, 1, 0, 0.9],
    ]
    _, path = drafted(tmp_path, as_csv(rows), [["load"], *zip(loads())])
    scenario = filled(path, forced_outage_rate=0.05, storage_hours=4, price=3, co2_t=0.05)
    gas, battery = scenario.existing
    assert (gas.units, gas.heat_rate, scenario.fuel["texas_ng"].price[0]) == (12, 7.5, 3)
    assert (battery.storage_hours, battery.round_trip_efficiency) == (4, 0.9)


def test_register_counts_all_units_of_a_row_and_no_pumps(tmp_path):
    rows = [
        ["Station Name", "Dispatch Type", "Fuel", "Category", "Unit Size (MW)", "Reg Cap (MW)"],
        ["Ash", "Generator", "Coal", "Combustion", 660, 660],
        ["Tarn", "Generator", "Water", "Renewable", 250, 1500],
        ["Tarn pumps", "Load", "Water", "Renewable", 200, 600],
    ]
    _, path = drafted(tmp_path, as_csv(rows))
    scenario = filled(path, forced_outage_rate=0.05, variable_cost_per_mwh=9)
    assert [(p.units, p.capacity_mw) for p in scenario.existing] == [(1, 660), (6, 250)]


def test_only_stores_become_stores(tmp_path):
    rows = [
        ["Name", "Fuel", "Technology", "MW", "Duration"],
        ["A", "Hydro", "Reservoir", 500, 1038],
        ["B", "Hydro", "Pumped Storage", 800, 6],
        ["C", "Hydro", "Speicherwasser (ohne Pumpspeicher)", 100, ""],
        ["D", "Gas", "Gas with Compressed Air Storage", 100, ""],
        ["E", "Uranium", "Pressurized water reactor", 900, ""],
        ["F", "Load shedding", "", 1e9, ""],
    ]
    said, path = drafted(tmp_path, as_csv(rows), [["load"], *zip(loads())])
    assert "hydro (2 rows, 600 MW)" in said
    values = {"forced_outage_rate": 0.05, "variable_cost_per_mwh": 9}
    scenario = filled(path, storage_hours=6, round_trip_efficiency=0.8, **values)
    assert [p.storage_hours for p in scenario.existing] == [None, 6, None, None, None]


def test_fuel_is_not_paid_twice_where_some_rows_lack_an_efficiency(tmp_path):
    _, path = drafted(tmp_path, "Name,Fuel,MW,Efficiency\nA,coal,500,0.4\nB,coal,400,\n")
    scenario = filled(path, forced_outage_rate=0.05, variable_cost_per_mwh=30)
    assert not scenario.fuel
    assert {(p.variable_cost_per_mwh, bool(p.heat_rate)) for p in scenario.existing} == {
        (30, False)
    }


def test_limit_on_building_is_not_taken_for_capacity(tmp_path):
    rows = [
        ["GENERATION_PROJECT", "gen_energy_source", "gen_capacity_limit_mw", "gen_unit_size"],
        ["A", "Coal", ".", 10],
        ["B", "Gas", 5, "."],
    ]
    said, _ = drafted(tmp_path, as_csv(rows))
    assert "Coal: 1 row, 10 MW" in said
    assert "has zero or no capacity in row 3, left out" in said


def test_sheet_of_plants_is_found_or_named(tmp_path):
    sheets = {
        "Notes": [["About this file"], ["Nothing"]],
        "Operating": [["Name", "Fuel", "MW"], ["A", "gas", 10]],
        "Planned": [["Name", "Fuel", "MW"], ["B", "coal", 20]],
    }
    said, _ = drafted(tmp_path, workbook(sheets))
    assert "sheet 'Operating', and not of ['Planned']" in said
    (tmp_path / "other").mkdir()
    said, _ = drafted(tmp_path / "other", workbook(sheets), None, "--sheet", "planned")
    assert "coal: 1 row, 20 MW" in said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "rows_of", "settings"),
    [
        (["Load forecast", "Actual load (GW)"], lambda mw: [[2, mw / 1000]], {}),
        (["East", "West", "Price"], lambda mw: [[mw - 100, 100, 30]], {"column": ["East", "West"]}),
        (["East", "West", "Grid"], lambda mw: [[mw - 100, 100, mw]], {"column": "Grid"}),
        (["Zone", "MW"], lambda mw: [["N", mw - 9], ["S", 9]], {"where": {"Zone": ["N", "S"]}}),
        (["Load North", "Load Coast"], lambda mw: [[mw - 100, 100]], {}),
        (["Gross load", "Net load"], lambda mw: [[mw, 100]], {"column": "Gross load"}),
        (
            ["Zone", "Type", "MW"],
            lambda mw: [[z, t, mw / 2] for z in "NS" for t in ("Demand", "Demand forecast")],
            {"where": {"Type": ["Demand"], "Zone": ["N", "S"]}},
        ),
    ],
)
def test_load_is_found_among_the_columns(tmp_path, header, rows_of, settings):
    rows = [[t, *row] for t, mw in zip(hours(), loads(), strict=True) for row in rows_of(mw)]
    _, path = drafted(tmp_path, COMPLETE, [["Time", *header], *rows])
    demand = tomllib.loads(path.read_text())["demand"]
    assert demand["peak_mw"][0] == pytest.approx(max(loads()), abs=0.06)
    assert settings.items() <= demand["hourly"].items()


def test_last_whole_year_is_taken_and_its_short_gap_filled(tmp_path):
    start, load = datetime(2021, 1, 1), [*loads(), *[5000] * 100]
    load[4000] = "N/A"
    rows = [[start + timedelta(hours=hour), mw] for hour, mw in enumerate(load)]
    said, path = drafted(tmp_path, COMPLETE, [["time", "load"], *rows])
    assert "that of 2021" in said
    assert "Gaps of up to 6 hours" in said
    assert set(read_scenario(path).scenario.demand.peak_mw) == {round(max(loads()), 1)}


def test_load_that_cannot_be_read_is_named_with_its_cause(tmp_path):
    said, _ = drafted(tmp_path, COMPLETE, [["load"], *zip(loads(100))])
    assert "needs a whole year" in said
    assert "demand.peak_mw" in said


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--from", "absent.csv"], "absent.csv"),
        (["--from", "words.csv"], "no heading that looks like a plant's MW"),
        (["--from", "plants.csv", "--load", "words.csv"], "no column of numbers"),
        (["--load", "plants.csv"], "Add --from"),
        (["--from", "plants.csv", "--hourly"], "give --load"),
    ],
)
def test_refusal_writes_nothing(tmp_path, arguments, cause):
    write(tmp_path / "plants.csv", COMPLETE)
    write(tmp_path / "words.csv", "Owner,Town\nA,B\n")
    assert cause in gep("init", "study", *arguments, cwd=tmp_path, expect=2).stderr
    assert not (tmp_path / "study").exists()
