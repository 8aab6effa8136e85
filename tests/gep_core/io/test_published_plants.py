"""Plant lists with their sources' own headings, units, totals and clusters."""

import io

import openpyxl
import pytest

from gep_core.io.scenario_file.loading import read_scenario
from tests.gep_core.scenario_files import FRAME, as_csv, loads, refusal_of, write

COLUMNS = {
    "name": '"Plant"',
    "fuel": '"Fuel"',
    "capacity_mw": '"MW"',
    "forced_outage_rate": '"FOR"',
}
HEADER = ["Plant", "Fuel", "MW", "FOR"]
ROWS = [["Ash", "coal", 300, 0.08], ["Bay", "gas", 220, 0.05], ["Cove", "gas", 140, 0.05]]
NEW = "max_per_stage = 1\nlifetime_years = 20\n"


def system(folder, rows, more="", table="existing", **columns):
    write(folder / "fleet.csv", rows if isinstance(rows, bytes) else as_csv(rows))
    listed = ", ".join(f"{key} = {value}" for key, value in (COLUMNS | columns).items() if value)
    frame = (
        FRAME.replace("[demand]", "first_year = 2030\n[demand]") + 'hourly = { made_up = "load" }'
    )
    entry = f'[[{table}]]\nfile = "fleet.csv"\ncolumns = {{ {listed} }}\n{more}'
    return write(folder / "system.toml", f"{frame}\n{entry}")


def beside(heading, *cells):
    return [[*HEADER, heading], *([*row, cell] for row, cell in zip(ROWS, cells, strict=False))]


def read(path, *keys):
    reading = read_scenario(path)
    plants = [*reading.scenario.existing, *reading.scenario.candidate]
    values = [[getattr(plant, key) for key in keys] for plant in plants]
    return [each[0] if len(keys) == 1 else each for each in values], "\n".join(reading.warnings)


@pytest.mark.parametrize(
    ("key", "heading", "cell", "value"),
    [
        ("capacity_mw", "Size kW", 412_700, 412.7),
        ("capacity_mw", "CapacityGWe", 0.4127, 412.7),
        ("capacity_mw", "Size (thousand kW)", 412.7, 412.7),
        ("capacity_mw", "Size ('000 kW)", 412.7, 412.7),
        ("capacity_mw", "容量(万kW)", 41.27, 412.7),
        ("forced_outage_rate", "EFORd (%)", 7, 0.07),
        ("forced_outage_rate", "EFORd (%)", "7%", 0.07),
        ("variable_cost_per_mwh", "Cost ($/kWh)", 0.0415, 41.5),
        ("variable_cost_per_mwh", "Cost (ct/kWh)", 4.15, 41.5),
        ("variable_cost_per_mwh", "VOM (2021$/MWh)", 41.5, 41.5),
        ("variable_cost_per_mwh", "Variable O&M ($/MWh)", 41.5, 41.5),
        ("variable_cost_per_mwh", "VO&M EUR/MWh", 41.5, 41.5),
        ("fixed_cost_per_kw_month", "Fixed O and M ($/kW-yr)", 30, 2.5),
        ("fixed_cost_per_kw_month", "Fixed O&M (M$/GW-yr)", 30, 2.5),
        ("fixed_cost_per_kw_month", "Fixed_OM_Cost_per_MWyr", 30_000, 2.5),
        ("fixed_cost_per_kw_month", "FOM ($/kW-yr)", 30, 2.5),
        ("fixed_cost_per_kw_month", "FOM (EUR/kW/a)", 30, 2.5),
        ("fixed_cost_per_kw_month", "FOM ($/kW-month)", 2.5, 2.5),
        ("co2_t_per_mwh", "Rate (kgCO2/MWh)", 950, 0.95),
        ("co2_t_per_mwh", "CO2 (g/kWh)", 950, 0.95),
        ("maintenance_days", "Scheduled Maint Weeks", 2, 14),
        ("first_year", "Opened", "15.06.1987", 1987),
        ("first_year", "Opened", "Jun 1987", 1987),
        ("first_year", "Opened", 31943, 1987),
        ("last_year", "Closes", "2041-12-31 00:00:00", 2041),
        ("last_year", "Closes", "n/a", None),
    ],
)
def test_cell_is_converted_from_the_unit_that_its_heading_states(
    tmp_path, key, heading, cell, value
):
    path = system(tmp_path, beside(heading, cell), **{key: repr(heading)})
    assert read(path, key) == ([value], "")


@pytest.mark.parametrize(
    ("key", "heading", "cell", "advice"),
    [
        ("forced_outage_rate", "EFORd (%)", 0.4, "scale = 0.01"),
        ("fixed_cost_per_kw_month", "FOM ($/kW)", 24, "scale = 0.08333"),
        ("variable_cost_per_mwh", "Price ($/MMBtu)", 4, "fuel's price"),
        ("capacity_mw", "Size (kW or MW)", 40, "scale = 0.001 or 1"),
    ],
)
def test_unit_that_is_not_certain_gets_a_warning(tmp_path, key, heading, cell, advice):
    values, warnings = read(system(tmp_path, beside(heading, cell), **{key: repr(heading)}), key)
    assert (values, advice in warnings) == ([cell], True)


def test_full_width_brackets_make_no_difference_to_a_heading(tmp_path):
    path = system(tmp_path, beside("Size\uff08GW\uff09", 0.3), capacity_mw='"Size (GW)"')
    assert read(path, "capacity_mw") == ([300], "")


def test_heat_rate_that_makes_fuel_nearly_free_gets_a_warning(tmp_path):
    path = system(tmp_path, beside("HR", 0.0106), "[fuel.coal]\nprice = 2", heat_rate='"HR"')
    assert "nearly free" in read(path, "heat_rate")[1]


def test_unit_in_a_row_of_its_own_counts_although_where_passes_it_by(tmp_path):
    rows = [["Plant", "Fuel", "Size", "FOR"], ["", "", "GW", "%"], ["Ash", "coal", 0.3, 8]]
    path = system(tmp_path, rows, 'where = { Fuel = "coal" }', capacity_mw='"Size"')
    assert read(path, "capacity_mw", "forced_outage_rate")[0] == [[300, 0.08]]


@pytest.mark.parametrize("key", ["annual_capital_cost_per_kw", "capital_cost_per_kw"])
def test_yearly_payment_is_the_annuity_of_the_capital(tmp_path, key):
    rows = beside("Inv_Cost_per_MWyr", 94_392.93)
    path = system(tmp_path, rows, NEW, "candidate", **{key: '"Inv_Cost_per_MWyr"'})
    (costs,), warnings = read(path, "capital_cost_per_kw")
    assert costs == pytest.approx((1000, 1000))
    assert ("annual_capital_cost_per_kw" in warnings) == (key == "capital_cost_per_kw")
    assert "scale" not in warnings


def test_cluster_is_split_into_units_that_share_its_total(tmp_path):
    rows = [*beside("All", 1000, 50, 0), ["Dock", "oil", 0, 0.1, 90]]
    values, warnings = read(system(tmp_path, rows, total_mw='"All"'), "units", "capacity_mw")
    assert (values, "no capacity in row 4" in warnings) == ([[3, 1000 / 3], [1, 50], [1, 90]], True)


def test_efficiency_gives_the_heat_rate(tmp_path):
    path = system(tmp_path, beside("Eff %", 40), "[fuel.coal]\nprice = 9", efficiency='"Eff %"')
    assert read(path, "heat_rate") == ([2.5], "")


def test_default_fills_the_cells_that_have_no_number(tmp_path):
    entry = '{ column = "Rate", scale = 0.01, default = 0.2 }'
    path = system(tmp_path, beside("Rate", ".", 7, "-"), forced_outage_rate=entry)
    assert read(path, "forced_outage_rate") == ([0.2, 0.07, 0.2], "")


@pytest.mark.parametrize(
    ("total", "place"),
    [
        (["Total gas", "gas", 360, 0.05, ""], 3),
        (["Gas total", "gas", 999, 0.05, ""], 3),
        (["Total capacity", "mixed", 1, 0.05, ""], 0),
        (["East", "Total gas", 360, 0.05, ""], 1),
        (["Bay and Cove", "gas", 360, 0.05, "Total"], 3),
        (["Ash", "coal", 300, 0.08, "Subtotal"], 1),
        (["All plants", "all", 660, 0.05, ""], 3),
        (["", "", 660, "", ""], 3),
        (["", "gas", 360, 0.05, ""], 3),
        (["# Elm", "gas", 50, 0.05, ""], 2),
    ],
)
def test_total_is_left_out_whichever_column_says_so(tmp_path, total, place):
    rows = beside("Unit", "A", "B", "C")
    rows.insert(1 + place, total)
    names, warnings = read(system(tmp_path, rows), "name")
    assert (names, f"row {2 + place} is left out" in warnings) == (["Ash", "Bay", "Cove"], True)


def test_plants_that_look_like_totals_or_comments_are_kept(tmp_path):
    rows = [
        *beside("Owner", "A", "B", "C"),
        ["Elm", "gas", 360, 0, "Total"],
        ["#2 Fir", "oil", 9, 0, ""],
    ]
    assert read(system(tmp_path, rows), "name") == (["Ash", "Bay", "Cove", "Elm", "#2 Fir"], "")


def test_notes_below_the_plants_are_left_out(tmp_path):
    rows = [HEADER, *ROWS, [], ["Revised", 2024], ["Note: sizes are net", "not gross", "as of May"]]
    assert read(system(tmp_path, rows), "name")[0] == ["Ash", "Bay", "Cove"]


def test_row_without_name_or_fuel_is_named_by_its_row(tmp_path):
    values, warnings = read(
        system(tmp_path, [["MW", "FOR"], [90, 0]], name="", fuel=""), "name", "fuel"
    )
    assert (values, "no fuel" in warnings) == ([["row 2", "unknown"]], True)


def test_merged_cells_hold_their_value_and_make_no_plant_of_their_own(tmp_path):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [HEADER, ROWS[0], [], ROWS[1], ["Cove", None, None, 0.05]]:
        book.active.append(row)
    for cells in ("A2:A3", "B2:B3", "C2:C3", "D2:D3", "B4:B5", "C4:C5"):
        book.active.merge_cells(cells)
    book.save(file)
    values, warnings = read(system(tmp_path, file.getvalue()), "fuel", "capacity_mw")
    assert values == [["coal", 300], ["gas", 220], ["gas", 220]]
    assert "counts again in row 5" in warnings


def test_column_that_only_equals_a_key_is_no_mistake(tmp_path):
    assert "is not used" in read(system(tmp_path, beside("Derated", 280, 200)), "name")[1]
    assert "is not used" in read(system(tmp_path, beside("co2_per_mwh", 1, 1)), "name")[1]
    assert read(system(tmp_path, beside("Units", "GT1", "GT2"), "units = 1"), "units") == (
        [1, 1],
        "",
    )


@pytest.mark.parametrize(
    ("cells", "more", "columns", "cause"),
    [
        (("Units", "GT1"), "", {}, "set units = 1"),
        (("Rate", 7, 5), "", {"forced_outage_rate": '"Rate"'}, "scale = 0.01"),
        (("Opened", "6/1/75"), "", {"first_year": '"Opened"'}, "year of four digits"),
        (
            ("Tech", "CCGT"),
            "",
            {"units": '{ by = "Tech", values = { CGT = 1 } }'},
            "'CCGT': has no units",
        ),
        (("Tech", 1), "", {"units": '{ column = "Tech", scal = 2 }'}, "Did you mean 'scale'?"),
        (
            ("State", "Retired", "On"),
            'where = { State = { not = "Retierd" } }',
            {},
            "mean 'Retired'?",
        ),
        (("State", 1), "where = { MW = { min = 9, max = 1 } }", {}, "min above max"),
        (("State", 1), "where = { MW = { minimum = 9 } }", {}, "Did you mean 'min'?"),
        (("All", "many"), "", {"total_mw": '"All"'}, "'many': is not a number"),
    ],
)
def test_refusal_names_the_one_true_cause(tmp_path, cells, more, columns, cause):
    message = refusal_of(system(tmp_path, beside(*cells), more, **columns))
    assert cause in message
    assert "mistakes" not in message


def test_one_table_holds_every_kind_of_plant(tmp_path):
    write(
        tmp_path / "wind.csv", as_csv([["north", "south"], *([mw / 2000, 0.5] for mw in loads())])
    )
    rows = [
        [*HEADER, "Site", "MWh", "RTE", "Water (GWh)"],
        ["Ash", "coal", 300, 0.08, "", 0, 1, 0],
        ["Hill", "air", 100, 0.02, "north", 0, 1, 0],
        ["Vale", "air", 50, 0, "north", 0, 1, 0],
        ["Cell", "cell", 50, 0, "", 196, 0.85, 0],
        ["Dam", "hydro", 80, 0, "", 0, 1, 300],
    ]
    path = system(
        tmp_path,
        rows,
        'profile = { file = "wind.csv" }',
        profile_column='"Site"',
        storage_hours='{ column = "MWh", per = "MW", round_to = 1 }',
        round_trip_efficiency='"RTE"',
        energy_limit_mwh='"Water (GWh)"',
    )
    reading = read_scenario(path)
    _, hill, vale, cell, dam = plants = reading.scenario.existing
    assert [plant.kind for plant in plants] == [
        "thermal",
        "profile",
        "profile",
        "store",
        "reservoir",
    ]
    assert (cell.storage_hours, dam.energy_limit_mwh) == (4, 300_000)
    assert hill.profile.values is vale.profile.values
    assert "row 3 no forced_outage_rate" in "\n".join(reading.warnings)


def test_reading_names_the_column_of_each_key_and_its_look_alikes(tmp_path):
    rows = [
        ["Plant", "Fuel", "Summer Capacity (kW)", "FOR", "Nameplate (MW)", "Lat"],
        [*ROWS[0], 9, 9],
    ]
    (table,) = read_scenario(system(tmp_path, rows, capacity_mw='"Summer Capacity (kW)"')).tables
    assert table.columns["capacity_mw"] == "'Summer Capacity (kW)' x 0.001"
    assert table.similar_columns == {"capacity_mw": ["Nameplate (MW)"]}
    assert table.unused_columns == ("Nameplate (MW)", "Lat")
