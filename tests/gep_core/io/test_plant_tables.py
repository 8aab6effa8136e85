import pytest

from gep_core.io.scenario_file.loading import load_scenario, read_scenario
from tests.gep_core.scenario_files import (
    CLEAN_CSV,
    FLEET,
    FRAME,
    HEADER,
    as_csv,
    fleet_file,
    fleet_of,
    load_file,
    loads,
    refusal_of,
    warnings_of,
    write,
)

GERMAN_CSV = as_csv([HEADER, *FLEET], ";").replace(".", ",")
SHORT_HEADER = "name;fuel;capacity_mw;forced_outage_rate\n"

DIALECTS = {
    "byte-order mark": CLEAN_CSV.encode("utf-8-sig"),
    "UTF-16 with tabs": as_csv([HEADER, *FLEET], "\t").encode("utf-16"),
    "Windows": CLEAN_CSV.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": CLEAN_CSV.replace("\n", "\r"),
    "separate accents": CLEAN_CSV.replace("â", "a\u0302"),
    "decimal commas": GERMAN_CSV,
    "thousands commas": CLEAN_CSV.replace("1200", '"1,200"'),
    "thousands points": GERMAN_CSV.replace("1200", "1.200"),
    "thousands spaces": GERMAN_CSV.replace("1200", "1\u202f200,0"),
    "percent": CLEAN_CSV.replace("0.07", "7%").replace("0.125", "12.5 %"),
    "currency": CLEAN_CSV.replace("41.5", "$41.50"),
    "sep line": "sep=;\n" + GERMAN_CSV,
    "title": "Fleet, as of May; draft\nYear,2024\n\n" + CLEAN_CSV,
    "empty rows and columns": as_csv([[""] * 8, *(["", *row, ""] for row in [HEADER, *FLEET]), []]),
    "stray spaces": CLEAN_CSV.replace(",", " , ").replace("Big", ' "Big" '),
    "capitals and spaces": CLEAN_CSV.replace("_", " ").replace("gas", "GAS").replace("mw", "MW"),
    "units in brackets": CLEAN_CSV.replace("capacity_mw", "Capacity (MW)"),
    "a column of notes": as_csv([[*HEADER, "notes"], *([*row, "Total owns it"] for row in FLEET)]),
}


@pytest.mark.parametrize("content", DIALECTS.values(), ids=DIALECTS)
def test_table_reads_like_the_clean_one(tmp_path, content):
    assert fleet_of(fleet_file(tmp_path, content)) == FLEET


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Mühlberg", "Saint-Étienne", "São João"]),
        ("cp1250", ["Bełchatów", "Łaziska", "Pątnów"]),
        ("cp1250", ["Počerady", "Mělník", "Prunéřov"]),
        ("cp1254", ["Afşin", "Çayırhan", "Yatağan"]),  # noqa: RUF001
        ("cp1251", ["Сургутская", "Рефтинская", "Костромская"]),
        ("cp1253", ["Αμύνταιο", "Μεγαλόπολη", "Πτολεμαΐδα"]),
        ("gbk", ["大唐托克托发电厂", "三峡水电站", "北仑发电厂"]),
        ("gbk", ["三峡", "大亚湾", "秦山"]),
        ("gbk", ["姐毒笔绰姐毒", "B", "C"]),
        ("cp950", ["台中", "興達", "林口"]),
        ("cp932", ["富津", "鹿島", "川越"]),
        ("cp949", ["한빛", "월성", "보령"]),
        ("cp1251", ["Габу Лемебо", "B", "C"]),
        ("cp1250", ["Łódź", "B", "C"]),
        ("cp1255", ["חדרה", "אשקלון", "רוטנברג"]),
        ("cp1256", ["الشعيبة", "ينبع", "الرياض"]),
        ("cp874", ["แม่เมาะ", "บางปะกง", "ราชบุรี"]),
        ("cp932", ["柏崎刈羽発電所", "ひたちなか火力", "富津火力発電所"]),
        ("cp949", ["태안화력발전소", "당진화력", "고리원자력"]),
    ],
)
def test_code_page_is_recognised_and_named(tmp_path, encoding, names):
    rows = [[name, *row[1:]] for name, row in zip(names, FLEET, strict=True)]
    path = fleet_file(tmp_path, as_csv([HEADER, *rows]).encode(encoding))
    assert fleet_of(path) == rows
    assert f"read as {encoding}" in warnings_of(path)


def test_utf8_with_one_letter_in_a_code_page_is_refused(tmp_path):
    content = CLEAN_CSV.replace("Big", "Größe").encode().replace(b"Small", b"Caf\xe9")
    assert "UTF-8 but for line 4" in refusal_of(fleet_file(tmp_path, content))


@pytest.mark.parametrize(
    ("fuel", "is_doubted"),
    [("naturl gas", True), ("natural-gas", True), ("cola", True), ("coke", False), ("gas", False)],
)
def test_fuel_that_escapes_its_limit_by_a_slip_is_named(tmp_path, fuel, is_doubted):
    path = fleet_file(tmp_path, CLEAN_CSV.replace("Small,natural_gas", f"Small,{fuel}"))
    assert warnings_of(path) == ""
    write(path, path.read_text() + "[limits]\nfuel_mix = { natural_gas = [0, 1], coal = [0, 1] }")
    assert ("row 4, column 'fuel'" in warnings_of(path)) == is_doubted


def test_stated_encoding_replaces_the_guess(tmp_path):
    path = fleet_file(tmp_path, CLEAN_CSV.encode("cp850"), 'encoding = "cp850"')
    assert (fleet_of(path), warnings_of(path)) == (FLEET, "")


def test_refusal_mentions_a_guess_that_may_have_caused_it(tmp_path):
    path = fleet_file(tmp_path, CLEAN_CSV.encode("cp850"), 'where = { name = "Château" }')
    assert "set encoding =" in refusal_of(path)


@pytest.mark.parametrize(("cell", "thousands_by"), [("1,200", "."), ("1.200", ",")])
def test_lone_ambiguous_number_is_refused_until_the_mark_is_set(tmp_path, cell, thousands_by):
    content = f"{SHORT_HEADER}Big;coal;{cell};7%\n"
    message = refusal_of(fleet_file(tmp_path, content))
    assert f"row 2, column 'capacity_mw' = '{cell}'" in message
    assert f'1200 with decimal = "{thousands_by}"' in message
    assert fleet_of(fleet_file(tmp_path, content, f'decimal = "{thousands_by}"'))[0][3] == 1200


def test_mixed_decimal_marks_settle_nothing(tmp_path):
    content = f"{SHORT_HEADER}A;coal;1,200;0.1\nB;coal;100;0,1\n"
    assert "row 2, column 'capacity_mw'" in refusal_of(fleet_file(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN_CSV + "TOTAL,,6,2253.4,,\n", "row 5 is left out as a total"),
        (CLEAN_CSV + "Total,all,6,2253.4,0.07,40\n", "row 5 is left out as a total"),
        (CLEAN_CSV.replace("Big", "Subtotal gas,,2,825.4,,\nBig"), "row 3 is left out as a total"),
        (CLEAN_CSV + ",coal Total,1,1200,,\n", "row 5 is left out as a total"),
        (as_csv([HEADER[:4], FLEET[0][:4], HEADER, *FLEET]), "rows 1 to 2 are left out"),
        (CLEAN_CSV + "\nSource: annual report\n", "row 6 is left out as a note"),
        (CLEAN_CSV.replace("\n", "\n,,,MW,-,$/MWh\n", 1), "row 2 is left out as a row of units"),
        (as_csv([[*HEADER, "count"], *([*row, 2] for row in FLEET)]), "not used: ['count']"),
    ],
)
def test_whatever_is_left_out_is_named(tmp_path, content, warning):
    path = fleet_file(tmp_path, content)
    assert fleet_of(path) == FLEET
    assert warning in warnings_of(path)


@pytest.mark.parametrize("name", ["Total 2", "Coal Total"])
def test_plant_whose_name_looks_like_a_total_is_kept_and_named(tmp_path, name):
    path = fleet_file(tmp_path, CLEAN_CSV.replace("Big", name))
    assert fleet_of(path)[1][0] == name
    assert "counts as a plant" in warnings_of(path)


def test_unused_count_of_units_is_named_although_columns_are_mapped(tmp_path):
    content = CLEAN_CSV.replace("units", "No. of units").replace("name", "Plant")
    path = fleet_file(tmp_path, content, 'columns = { name = "Plant" }')
    assert "add units = 'No. of units' to `columns`" in warnings_of(path)


def test_empty_cost_takes_its_default_with_a_warning(tmp_path):
    assert "empty in row 3" in warnings_of(fleet_file(tmp_path, CLEAN_CSV.replace(",23", ",")))


@pytest.mark.parametrize(
    ("content", "settings", "expected"),
    [
        (CLEAN_CSV.replace("1200", "1,200"), "", "row 3 has 7 cells under 6 headings"),
        (CLEAN_CSV.replace("Big", '"Big'), "", "row 3 cannot be split"),
        (CLEAN_CSV.replace("0.125", "12.5"), "", "row 3, column 'forced_outage_rate' = 12.5"),
        (CLEAN_CSV.replace("1200", "NaN"), "", "row 3, column 'capacity_mw' = 'NaN'"),
        (CLEAN_CSV.replace("0.125", ""), "", "row 3, column 'forced_outage_rate' is missing"),
        (CLEAN_CSV.replace("1200", "12%"), "", "capacity_mw is not a share"),
        (CLEAN_CSV.replace("per_mwh", "per_mhw"), "", "Did you mean 'variable_cost_per_mwh'?"),
        (CLEAN_CSV.replace("capacity_mw", "capacity"), "", "no column 'capacity_mw'"),
        (CLEAN_CSV.replace("forced_outage_rate", "FOR"), "", "forced_outage_rate is missing"),
        (CLEAN_CSV.replace("units", "fuel"), "", "2 columns 'fuel'"),
        (CLEAN_CSV, 'columns = { units = "unit count" }', "no column 'unit count'"),
        (CLEAN_CSV, 'columns = { unit = "units" }', "Did you mean 'units'?"),
        (CLEAN_CSV, 'where = { fuel = ["coal", "naturl gas"] }', "Did you mean 'natural_gas'?"),
        (CLEAN_CSV, 'where = { fuel = "coal", units = 3 }', "no row with all of"),
        (CLEAN_CSV, 'sheet = "Fleet"', "has no sheets"),
        (CLEAN_CSV, 'encodin = "utf-8"', "Did you mean 'encoding'?"),
        (CLEAN_CSV, 'encoding = "klingon"', "is unknown"),
        (as_csv([HEADER]), "", "no rows below its header"),
        ("", "", "is empty"),
    ],
)
def test_one_mistake_in_a_table_gets_one_message(tmp_path, content, settings, expected):
    message = refusal_of(fleet_file(tmp_path, content, settings))
    assert expected in message
    assert "mistakes" not in message


def test_mistakes_of_the_table_and_the_scenario_come_together(tmp_path):
    path = fleet_file(tmp_path, CLEAN_CSV.replace("412.7", "tbd").replace("0.02", "2"))
    write(path, path.read_text().replace("0.07", "7") + 'hourly = { file = "x.csv", column = "a" }')
    message = refusal_of(path)
    assert "has 4 mistakes" in message
    assert all(part in message for part in ("row 2", "row 4", "discount_rate", "x.csv: no such"))


def test_column_that_is_wrong_throughout_hides_no_other_mistake(tmp_path):
    rows = [["A", "coal", 1, 100, 7, 20]] * 50 + [["B", "coal", 1, -100, 0.07, 20]]
    message = refusal_of(fleet_file(tmp_path, as_csv([HEADER, *rows])))
    assert "row 52, column 'capacity_mw'" in message
    assert message.endswith("and 45 more.")


def test_tables_mix_with_plants_and_keys_apply_to_every_row(tmp_path):
    write(tmp_path / "fleet.csv", CLEAN_CSV)
    entries = """
    [[existing]]
    file = "fleet.csv"
    where = { FUEL = "Natural Gas" }
    variable_cost_per_mwh = 50
    [[existing]]
    name = "Lake"
    fuel = "hydro"
    capacity_mw = 90
    forced_outage_rate = 0.01
    """
    path = write(tmp_path / "system.toml", f"{FRAME}base_load_fraction = 0.5\n{entries}")
    assert [(row[0], row[-1]) for row in fleet_of(path)] == [
        ("Château", 50),
        ("Small", 50),
        ("Lake", 0),
    ]


def test_candidate_table_holds_stage_lists_and_profiles(tmp_path):
    write(
        tmp_path / "new.csv",
        "name,fuel,capacity_mw,forced_outage_rate,max_per_stage,capital_cost_per_kw,"
        "lifetime_years,profile_file,profile_column,profile_rated_mw\n"
        'Turbine,gas,100,0.04,"[0, 2]",900; 850.5,25\n'
        "Wind,wind,50,,3,1500,25,load.csv,load,1400\n",
    )
    path = load_file(
        tmp_path, as_csv([["load"], *zip(loads())]), more='[candidate]\nfile="new.csv"'
    )
    turbine, wind = read_scenario(path).scenario.candidate
    assert (turbine.max_per_stage, turbine.capital_cost_per_kw) == ((0, 2), (900, 850.5))
    assert (wind.max_per_stage, wind.profile.rated_mw) == ((3, 3), 1400)


def test_public_generator_table_loads_unedited(tmp_path, shared):
    settings = (
        'columns = { name = "GEN UID", fuel = "Fuel", capacity_mw = "PMax MW", '
        'forced_outage_rate = "FOR" }, where = { "Unit Type" = ["CT", "CC", "STEAM", "NUCLEAR"] }'
    )
    content = (shared / "data/rts_gmlc/gen.csv").read_bytes()
    reading = read_scenario(fleet_file(tmp_path, content, settings))
    reference = load_scenario(shared / "reference/gmlc-expansion.toml")

    def units(scenario):
        thermal = (plant for plant in scenario.existing if plant.profile is None)
        return sorted(
            (plant.fuel, plant.capacity_mw, plant.forced_outage_rate)
            for plant in thermal
            for _ in range(plant.units)
        )

    assert units(reading.scenario) == units(reference)
    assert (reading.tables[0].rows, reading.tables[0].rows_not_selected) == (73, 85)
    assert reading.warnings == ()


def test_capture_plant_has_a_negative_co2_rate(tmp_path):
    content = "name,fuel,capacity_mw,forced_outage_rate,CO2 (kg/MWh)\nA,wood,50,0,-1200\n"
    path = fleet_file(tmp_path, content, 'columns = { co2_t_per_mwh = "CO2 (kg/MWh)" }')
    assert load_scenario(path).existing[0].co2_t_per_mwh == -1.2


def test_listed_total_and_units_overrule_a_size_that_is_not_listed(tmp_path):
    content = "name,fuel,capacity_mw,forced_outage_rate,All,N\nA,gas,7,0,600,3\n"
    path = fleet_file(tmp_path, content, 'columns = { total_mw = "All", units = "N" }')
    assert [(p.units, p.capacity_mw) for p in load_scenario(path).existing] == [(3, 200)]
