"""`gep init --from` proves its reading of a table, or asks. Each reading gives the MW it states."""

import re
import tomllib
from datetime import date

import pytest

from gep_core.io.scenario_file.loading import read_scenario
from tests.gep_core.scenario_files import as_csv, hours, loads, workbook, write
from tests.sweeps.cli.in_process import gep_json

SOON, LATER = date.today().year + 3, date.today().year + 30
PEAK = max(loads())
GAS = "name,fuel,capacity_mw\nGas,gas,1500\n"
VALUES = {"peak_mw": [1000] * 4, "base_load_fraction": 0.5}


def draft(folder, plants, load=None):
    options = ["--load", write(folder / "load.csv", as_csv(load))] if load else []
    plants = plants.replace("|", "\n") if isinstance(plants, str) else plants
    return gep_json("init", folder, "--from", write(folder / "plants.dat", plants), *options)


def answered(folder, key="", setting=""):
    """The draft's scenario, with `setting` in place of the line of `key` and any other blank."""
    lines = []
    for line in (folder / "my-system.toml").read_text().splitlines():
        name = line.partition(" = ")[0].strip('"')
        line = setting if name == key.rpartition(".")[2] and "FILL IN" in line else line
        line = re.sub(r'{ file = "FILL IN".*}', '{ made_up = "wind" }', line)
        lines.append(line.replace('"FILL IN"', str(VALUES.get(name, 0.5))))
    return read_scenario(write(folder / "answered.toml", "\n".join(lines))).scenario


def megawatts(scenario, stage=0):
    plants = [plant for plant in scenario.existing if stage in scenario.stages_in_service(plant)]
    return pytest.approx(sum(plant.capacity_mw * plant.units for plant in plants))


PROVEN = {
    "joined heading": ("PowerCapacity,Unit,Fuel|300,A,coal|100,B,gas", 400),
    "unit in the title": ("Potencia nominal (kW)||CENTRAL,TIPO,Potencia|A,TG,24000|B,DI,500", 24.5),
    "number in the title": ("Plants over 50 kW||Name,Fuel,Capacity|A,gas,300|B,gas,20", 320),
    "unit spelt out": ("Name,Fuel,Capacity in kilowatts|A,gas,9000|B,gas,1000", 10),
    "row of units": ("Name,Fuel,Leistung|,,kW|A,coal,12000|B,gas,2000", 14),
    "summer and nameplate": ("Name,Nameplate MW,Summer MW,Winter MW|A,110,100,105", 100),
    "columns that agree": ("Name,Registered MW,Maximum MW|A,100,101", 100),
    "other quantities": ("Name,PMin MW,PMax MW,Ramp MW/min,MW Inj|A,40,100,5,80", 100),
    "plant's total on each unit": (
        "name_p,name_g,capacity_p,capacity_g|A,A1,400,200|A,A2,400,200|B,B1,90,90",
        490,
    ),
    "units times size": ("Name,Each MW,N,Station MW|A,300,4,1200|B,50,2,100", 1300),
    "clusters and limits on building": (
        "Resource,Fuel,Existing_Cap_MW,num_units,Cap_size,Max_Cap_MW,CapRes"
        "|coal,coal,1300,2,650,0,0.9|hydro,None,467,19,1,0,0.8|new_gas,gas,0,0,500,-1,0.9",
        1767,
    ),
    "total and count": ("Name,Installed MW,No. of units|A,1200,4|B,100,2", 1300),
    "size of each and count": ("Name,Installed MW per unit,No. of units|A,300,4|B,50,2", 1300),
    "identical units": ("Plant,Unit size (MW)" + "".join(f"|{p},50" for p in "AABBCCDDEE"), 500),
    "numbered rows": ("No,Name,MW|1,A,300|2,B,50|4,C,70", 420),
    "name like a status": ("Name,MW|Shute Creek,100|B,300", 400),
    "name that another extends": ("Name,MW|Alder,600|Alder 2,300|Birch,300|Cedar,200", 1400),
    "derated in summer": ("Name,Fuel,Nameplate MW,Summer MW|A,gas,153,55|B,coal,700,690", 745),
    "keys as headings": ("name,fuel,capacity_mw,units|A,coal,200,2|B,gas,100,3", 700),
    "serial numbers": ("Plant,Units,MW|A,1,200|A,2,200|A,3,150", 550),
    "turbines of some": ("Name,Fuel,MW,Turbines|A,gas,200,|B,hydro,50,20", 250),
    "status by its words": (
        "Name,MaxCap(MW),Dev|A,300,Existing|B,200,Retired|C,400,Future-Planned|D,9,Not operating",
        300,
    ),
    "status by its codes": ("Name,MW,S|A,300,OP|B,200,RE|C,10,SB", 310),
    "closed cycle": ("Name,Technology,MW|A,Closed cycle gas,300|B,Steam,200", 500),
    "past and planned closures": (
        f"Name,MW,Retired year,Planned retirement|A,300,,{SOON}|B,200,2015,|C,400,,",
        700,
    ),
    "sum by chance": (f"Name,MW,Retirement year|A,300,|B,200,{LATER}|C,100,{LATER}", 600),
    "opening later": (f"Name,MW,Start year|A,300,1990|B,200,{LATER}", 300),
    "unreadable years of opening": ("Name,MW,Start year|A,30,1990|B,20,not found|C,5,2001", 55),
    "years of opening": ("Technology,MW,Year|Coal,1200,1985|Gas,800,2001|Gas,400,2010", 2400),
}


@pytest.mark.parametrize(("plants", "mw"), PROVEN.values(), ids=PROVEN)
def test_reading_that_the_cells_prove_needs_no_question(tmp_path, plants, mw):
    said = draft(tmp_path, plants)
    assert (said["capacity_mw"], said["questions"]) == (mw, [])
    assert megawatts(answered(tmp_path)) == mw


DOUBTFUL = {
    "other columns of MW": (
        'Name,"Condensing, MW","CHP, MW","Maximum, total, MW"|A,300,0,300|B,0,120,120|C,20,9,29',
        [449, 320],
    ),
    "summer for only some": ("Name,Nameplate MW,Summer MW|A,110,100|B,90,", [100, 200]),
    "no heading of MW": ("Plant,Fuel,2022,2023|A,gas,80,100|B,gas,10,10", [110, 0.11, 90, 0.09]),
    "MW by their cells": (
        "Name,MW,Avail|A,10,8|B,20,16|C,40,32|D,80,64|E,90,72",
        [240, 192, 0.192],
    ),
    "a row for each measure": (
        "Name,Kind,MW" + "".join(f"|{name},Gross,11|{name},Net,10" for name in "ABCDE"),
        [55, 50, 105],
    ),
    "no header": ("Alder,coal,300|Birch,gas,120", [420, 0.42]),
    "no unit": ("Name,Capacity|A,240000|B,3500", [243.5, 243_500]),
    "thousands of kW": ("In thousands of kW||Name,Fuel,Capacity|A,gas,300|B,gas,9", [309, 0.309]),
    "decimal mark": ("Name;Fuel;MW|A;coal;1.200|B;gas;200", [1400, 201.2]),
    "each or all": ("Station,Units,Capacity (MW)|A,4,1200|B,2,100", [1300, 5000]),
    "unknown count": ("Name,Unit size (MW),Antal|A,300,4|B,50,2", [1300, 350]),
    "short heading of a count": ("Type,MW,N|Oil,12,5|Coal,76,4", [364, 88]),
    "a row for each fuel": ("Unit,Fuel,MW|Alder,gas,300|Alder,oil,300|Birch,coal,9", [309, 609]),
    "stations named as their units": (
        "Name,MW|Alder,600|Alder 1,300|Alder 2,300|Birch,200",
        [1400, 800],
    ),
    "plant's MW alone": ("Plant,Unit,Plant MW|A,1,400|A,2,400|B,1,90", [490, 890]),
    "a row for each owner": ("Name,Owner,Share,MW|A,X,60,500|A,Y,40,500|B,X,100,90", [590, 1090]),
    "same unit twice": ("Plant,Unit,MW|A,1,500|A,1,500|A,2,90", [590, 1090]),
    "report years": (
        "report_date,plant_id,capacity_mw|2021-01-01,7,90|2021-01-01,8,50"
        "|2022-01-01,7,100|2022-01-01,8,50",
        [150, 140, 290],
    ),
    "scenarios": ("Name,Scenario,MW|A,Low,90|B,Low,5|A,High,100|B,High,7", [95, 107, 202]),
    "unknown status": ("Name,MW,Status|A,300,Operating|B,200,Reserve|C,9,Retired", [500, 300]),
    "few known to be in service": (
        "Name,MW,Step|A,30,Operational" + "".join(f"|P{n},{n},Scoping" for n in range(1, 7)),
        [51, 30],
    ),
    "status as a flag": ("Name,MW,Retired|A,300,no|B,200,yes", [500, 300, 200]),
    "remark": ("Name,MW,Remark|A,300,|B,200,shut down in May", [500, 300]),
    "none in service": ("Name,MW,Status|A,300,Planned|B,200,Proposed", [500]),
    "title within the list": (
        "Name,Fuel,MW|A,gas,300|B,gas,5|Planned plants,,|C,gas,70|D,gas,20",
        [395, 305],
    ),
    "total in no known word": ("Nimi,Fuel,MW|A,coal,120|B,gas,200|Yhteensä,,320", [640, 320]),
    "stations above their units": (
        "Name,Unit,MW|A,,300|A,G1,100|A,G2,200|B,,70|B,G1,30|B,G2,40",
        [740, 370],
    ),
    "years in the future": (f"Name,MW,Ende|A,300,{SOON}|B,200,", [500, 500, 200]),
}


@pytest.mark.parametrize(("plants", "totals"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_doubt_is_a_question_whose_answers_give_their_totals(tmp_path, plants, totals):
    said = draft(tmp_path, plants)
    (question,) = said["questions"]
    assert said["capacity_mw"] is None
    assert any(question["key"] in blank for blank in said["blanks"])
    assert [reading["mw"] for reading in question["readings"]] == pytest.approx(totals)
    for reading in question["readings"]:
        assert f"# {reading['setting']}" in (tmp_path / "my-system.toml").read_text()
        assert megawatts(answered(tmp_path, question["key"], reading["setting"])) == reading["mw"]


def test_planned_closure_is_used_although_another_column_has_the_usual_heading(tmp_path):
    draft(
        tmp_path,
        f"Name,MW,Status,Retired year,Planned retirement|A,300,operating,,{SOON}"
        "|B,200,retired,2015,|C,400,operating,,",
    )
    scenario = answered(tmp_path)
    assert [megawatts(scenario, stage) for stage in (0, 1)] == [700, 400]


def test_wind_that_is_rated_by_its_output_at_the_peak_is_a_question(tmp_path):
    said = draft(tmp_path, "Name,Fuel,Nameplate MW,Summer MW|A,coal,900,890|B,wind,200,30")
    assert [reading["mw"] for reading in said["questions"][0]["readings"]] == [920, 1100]


def test_rows_in_different_units_are_a_question(tmp_path):
    said = draft(tmp_path, "Name,Capacity,In|A,300,MW|B,800,kW")
    settings = [reading["setting"] for reading in said["questions"][0]["readings"]]
    assert (said["capacity_mw"], settings) == (None, ['In = "MW"', 'In = "kW"'])


@pytest.mark.parametrize(("fuel", "size"), [("coal", "4 x 300"), ("gas", "#DIV/0!")])
def test_first_plant_of_unreadable_size_is_no_row_of_units(tmp_path, fuel, size):
    said = draft(tmp_path, f"Name,Fuel,MW|A,{fuel},{size}|B,gas,200")
    assert said["capacity_mw"] is None
    assert any("cannot be read" in note and size in note for note in said["notes"])


def test_notes_name_rows_left_out_and_columns_that_may_hold_a_status(tmp_path):
    notes = draft(tmp_path, "Name,MW,Tila|A,30,x|B,20,y|C,9,x|D,0,x")["notes"]
    assert "plants.dat has zero or no capacity in row 5, left out." in notes
    assert "No status leaves a plant out. If ['Tila'] holds one, set `where`." in notes


def test_heat_rates_with_three_decimals_are_not_thousands(tmp_path):
    draft(tmp_path, "Name,Fuel,MW,Heat rate (GJ/MWh)|A,coal,300,11.425|B,coal,50.5,10.875")
    assert [plant.heat_rate for plant in answered(tmp_path).existing] == [11.425, 10.875]


def test_kinds_are_found_by_the_cells_of_two_columns(tmp_path):
    plants = [f"Gas {number},N/A,gas,3" for number in range(101)]
    plants += ["Roof,N/A,solar,40", "Hill,Onshore,wind,30", "Cell,Battery Storage,wind,15"]
    draft(tmp_path, "|".join(["Name,Technology,Runs on,MW", *plants]), [["load"], *zip(loads())])
    kinds = [(plant.fuel, plant.kind) for plant in answered(tmp_path).existing[100:]]
    assert kinds == [
        ("gas", "thermal"),
        ("solar", "profile"),
        ("wind", "profile"),
        ("wind", "store"),
    ]


def test_plants_that_need_hourly_load_are_left_out_by_either_column(tmp_path):
    said = draft(tmp_path, "Name,Technology,Fuel,MW|A,N/A,gas,9|B,N/A,solar,40|C,Battery,gas,5")
    assert said["capacity_mw"] == 54
    assert [plant.name for plant in answered(tmp_path).existing] == ["A"]


def test_technology_that_only_another_answer_has_is_asked_for_too(tmp_path):
    plants = (
        "Name,Fuel,MW,Year|A,gas,90,2021|B,wind,9,2021|C,oil,5,2021|A,gas,90,2022|B,wind,9,2022"
    )
    draft(tmp_path, plants, [["load"], *zip(loads())])
    scenario = answered(tmp_path, "Year", "Year = 2021")
    assert [plant.kind for plant in scenario.existing] == ["thermal", "profile", "thermal"]


def test_fuel_is_the_column_that_names_fuels(tmp_path):
    plants = "Name,Fuel Source,Fuel Source - Descriptor,MW|A,Fossil,Black coal,9|B,Fossil,Gas,5"
    assert draft(tmp_path, plants)["columns"]["fuel"] == "Fuel Source - Descriptor"


def test_list_without_technologies_gives_a_short_draft(tmp_path):
    draft(tmp_path, "|".join(["Name,MW", *(f"P{n},{10 + n}" for n in range(300))]))
    assert len((tmp_path / "my-system.toml").read_text().splitlines()) < 60
    assert len(answered(tmp_path).existing) == 300


def test_plants_of_no_known_kind_are_named(tmp_path):
    said = draft(tmp_path, "Name,Type,MW|A,WKA,30|B,Gas,400|C,WKA,20")
    assert (
        "Taken as thermal plants, though no word says so: ['WKA'], 2 rows, 50 MW." in said["notes"]
    )


def test_other_sheet_of_plants_in_service_is_a_question(tmp_path):
    sizes = {"Thermal": 300, "Hydro": 50, "Retired": 900}
    book = workbook({name: [["Name", "MW"], ["A", mw]] for name, mw in sizes.items()})
    (question,) = draft(tmp_path, book)["questions"]
    assert (question["key"], [each["mw"] for each in question["readings"]]) == ("sheet", [300, 50])


def test_every_column_is_used_or_listed(tmp_path):
    load = [["time", "load", "Price"], *zip(hours(), loads(), loads(), strict=True)]
    said = draft(tmp_path, "Name,Town,Fuel,MW,Status|A,X,gas,900,Existing|B,Y,gas,5,Retired", load)
    assert said["columns"] == {"name": "Name", "fuel": "Fuel", "capacity_mw": "MW"}
    assert said["unused_columns"] == ["Town", "Price"]
    assert "Not used in plants.dat: 'Town'" in (tmp_path / "my-system.toml").read_text()


def test_draft_sets_no_reserve_floor(tmp_path):
    draft(tmp_path, GAS)
    assert answered(tmp_path).limits.reserve_margin == (-1, float("inf"))


def hourly(header, *shares):
    rows = (
        [time, *(mw * share for share in shares)] for time, mw in zip(hours(), loads(), strict=True)
    )
    return [*([["time", *header]] if header else []), *rows]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "shares"),
    [
        (["DF", "D", "NG", "TI"], (1.02, 1, 1.1, 0.1)),
        (["Load_z1", "Load_z2", "Load_z3"], (0.2, 0.3, 0.5)),
        (["Ash", "Bay", "Cove", "Dale", "Grid"], (0.1, 0.2, 0.3, 0.4, 1)),
        (["1", "2"], (0.4, 0.6)),
        (["Value", "Quality"], (1, 0.001)),
        ([], (1,)),
    ],
)
def test_load_that_the_cells_prove_needs_no_question(tmp_path, header, shares):
    said = draft(tmp_path, GAS, hourly(header, *shares))
    assert (said["peak_mw"], said["questions"]) == (pytest.approx(PEAK), [])
    values = answered(tmp_path).demand.hourly.values
    assert list(values) == pytest.approx(loads())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "shares", "key", "peaks"),
    [
        (["Forbruk", "Produksjon", "Eksport"], (1, 1.2, 0.2), "hourly", [2.4, 1.2, 1, 0.2]),
        (["Market demand", "Ontario demand"], (1.1, 1), "hourly", [1.1, 2.1, 1]),
        (["2021", "2022"], (0.9, 1), "hourly", [1.9, 1, 0.9]),
        (["P", "Q"], (1, 0.3), "hourly", [1.3, 1, 0.3]),
        (["1", "2"], (0.9, 1), "hourly", [1.9, 0.9, 1]),
        (["Residential demand", "Industry"], (0.4, 0.6), "hourly", [0.4, 1, 0.6]),
        (["load"], (1000,), "peak_mw", [1, 1000]),
    ],
)
def test_doubt_about_the_load_is_a_question(tmp_path, header, shares, key, peaks):
    said = draft(tmp_path, GAS, hourly(header, *shares))
    (question,) = said["questions"]
    assert (said["peak_mw"], said["capacity_mw"], question["key"]) == (None, 1500, key)
    assert [each["mw"] / PEAK for each in question["readings"]] == pytest.approx(peaks)
    assert answered(tmp_path, key, question["readings"][-1]["setting"]).demand.hourly


@pytest.mark.slow
def test_spike_and_growth_leave_the_peak_open(tmp_path):
    for name, mw in (
        ("spike", [*loads(8759), 9000]),
        ("growth", loads() + [2 * x for x in loads()]),
    ):
        (tmp_path / name).mkdir()
        said = draft(
            tmp_path / name, GAS, [["time", "load"], *zip(hours(len(mw)), mw, strict=True)]
        )
        assert (said["peak_mw"], [each["key"] for each in said["questions"]]) == (None, ["peak_mw"])


def test_pattern_joins_files_of_load(tmp_path):
    header, *rows = hourly(["load"], 1)
    write(tmp_path / "load-1.csv", as_csv([header, *rows[:4000]]))
    write(tmp_path / "load-2.csv", as_csv([header, *rows[4000:]]))
    write(tmp_path / "plants.csv", GAS)
    said = gep_json("init", "--from", "plants.csv", "--load", "load-*.csv", cwd=tmp_path)
    demand = tomllib.loads((tmp_path / "my-system.toml").read_text())["demand"]
    assert (said["peak_mw"], demand["hourly"]["file"]) == (PEAK, "load-*.csv")
