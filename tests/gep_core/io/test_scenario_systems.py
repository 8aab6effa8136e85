"""The keys for seasons, water, storage and carbon: what they mean, and how they go wrong."""

import copy

import pytest
import tomli_w

from gep_core.io.scenario_file.loading import load_scenario, read_scenario
from gep_core.io.scenario_file.writing import write_scenario
from gep_core.scenario import Scenario
from tests.gep_core.scenario_files import as_csv, hours, loads, refusal_of, warnings_of, write

COAL = {"name": "Coal", "fuel": "coal", "capacity_mw": 300, "forced_outage_rate": 0.1}
DAM = {"name": "Dam", "fuel": "hydro", "capacity_mw": 100, "energy_limit_mwh": [1e5, 2e5]}
STORE = {"name": "Cells", "fuel": "storage", "capacity_mw": 50, "storage_hours": 4}
STORE |= {"round_trip_efficiency": 0.85}
TURBINE = {"name": "Turbine", "fuel": "gas", "capacity_mw": 100, "forced_outage_rate": 0.05}
TURBINE |= {"heat_rate": 10, "max_per_stage": 2, "capital_cost_per_kw": 900, "lifetime_years": 12}
SYSTEM = {
    "horizon": {"stage_years": 5, "lead_years": 0, "discount_rate": 0.05, "first_year": 2030},
    "demand": {"peak_mw": [700, 800, 900], "base_load_fraction": 0.5},
    "season": [{"name": "dry", "hours": 2760}, {"name": "wet", "hours": 6000}],
    "condition": [{"name": "drought", "probability": 0.2}, {"name": "usual", "probability": 0.8}],
    "fuel": {"Gas": {"price": 4}},
    "limits": {"max_lolp": 0.01},
    "costs": {"salvage": "annuity"},
    "existing": [COAL | {"units": 2}, DAM],
    "candidate": [TURBINE],
}


def hourly(count):
    return {"demand.base_load_fraction": None, "demand.hourly": {"values": loads(count)}}


SHORT_YEAR = hourly(48) | {"season.0.hours": 24, "season.1.hours": 24, "existing.1": STORE}
NO_SEASONS = {"season": None, "existing.1.energy_limit_mwh": 3e5}


def changed(changes):
    """SYSTEM with values set, or with None removed, at paths such as `existing.0.units`."""
    document = copy.deepcopy(SYSTEM)
    for path, value in changes.items():
        *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
        table = document
        for step in steps:
            table = table[step]
        if value is None:
            del table[last]
        else:
            table[last] = copy.deepcopy(value)
    return document


def scenario_with(changes):
    return Scenario.model_validate({"name": "system"} | changed(changes))


def file_with(folder, changes):
    return write(folder / "system.toml", tomli_w.dumps(changed(changes)))


def test_kinds_and_their_defaults():
    wind = {"name": "Wind", "fuel": "wind", "capacity_mw": 9, "profile": {"values": [1] * 48}}
    plants = scenario_with(SHORT_YEAR | {"existing": [COAL, wind, DAM, STORE]}).existing
    assert [(p.kind, p.forced_outage_rate, p.capacity_credit) for p in plants] == [
        ("thermal", 0.1, 1),
        ("profile", 0, 0),
        ("reservoir", 0, 1),
        ("store", 0, 1),
    ]


def test_one_number_serves_every_stage():
    scenario = scenario_with({"limits.max_co2_t": 5e6, "limits.min_renewable_share": 0.25})
    assert (scenario.fuel["gas"].price, scenario.fuel["gas"].co2_t) == ((4, 4, 4), 0)
    assert scenario.limits.max_co2_t == (5e6,) * 3
    assert scenario.limits.min_renewable_share == (0.25,) * 3


def test_thermal_keys_at_zero_are_harmless_on_other_kinds(tmp_path):
    zeros = {"forced_outage_rate": 0, "heat_rate": 0, "maintenance_days": 0, "derated": []}
    dam = DAM | zeros | {"units_in_maintenance": [0, 0], "renewable": True}
    assert warnings_of(file_with(tmp_path, {"existing.1": dam})) == ""


@pytest.mark.parametrize(
    ("keys", "stages"),
    [
        ({}, [0, 1, 2]),
        ({"first_stage": 2, "last_stage": 2}, [1]),
        ({"first_year": 2035}, [1, 2]),
        ({"first_year": 2036}, [2]),
        ({"first_year": 1990, "last_year": 2035}, [0, 1]),
        ({"last_year": 2034}, [0]),
        ({"first_year": 2031, "last_year": 2034}, []),
        ({"last_year": 2029}, []),
        ({"first_year": 2041}, []),
    ],
)
def test_plant_serves_in_the_stages_whose_first_year_it_covers(keys, stages):
    scenario = scenario_with({"existing.0": COAL | keys})
    assert list(scenario.stages_in_service(scenario.existing[0])) == stages


def test_stages_are_named_by_their_years():
    assert scenario_with({}).stage_labels[1] == "2035\N{EN DASH}2039"
    assert scenario_with({"horizon.stage_years": 1}).stage_labels == ("2030", "2031", "2032")
    assert scenario_with({"horizon.first_year": None}).stage_labels == ("1", "2", "3")


def test_last_season_takes_the_hours_that_are_left():
    months = scenario_with(hourly(8760) | NO_SEASONS | {"demand.seasons": "months"})
    assert months.season_names[1] == "Feb"
    assert [months.season_hours(year)[1::10] for year in (8736, 8760, 8784)] == [
        (672, 720),
        (672, 744),
        (696, 744),
    ]
    weeks = scenario_with(hourly(8760) | NO_SEASONS | {"demand.seasons": "weeks"})
    assert weeks.season_hours(8760) == (168,) * 51 + (192,)
    assert scenario_with({}).season_hours(8784) == (2760, 6024)
    whole = scenario_with(NO_SEASONS)
    assert (whole.season_names, whole.season_hours(8760)) == (("year",), (8760,))


def test_values_split_into_years_of_8760_hours():
    assert scenario_with({}).weather_years == (8760,)
    assert scenario_with(SHORT_YEAR).weather_years == (48,)
    assert scenario_with(hourly(2 * 8760)).weather_years == (8760, 8760)


def test_dated_load_keeps_its_leap_year(tmp_path):
    count = 8784 + 8760
    rows = zip(hours(count, year=2020), loads(count), strict=True)
    write(tmp_path / "load.csv", as_csv([["time", "load"], *rows]))
    changes = hourly(1) | {"demand.hourly": {"file": "load.csv", "column": "load"}}
    assert load_scenario(file_with(tmp_path, changes)).weather_years == (8784, 8760)


@pytest.mark.parametrize(
    "changes",
    [
        {"existing.0.last_year": 2036, "existing.0.derated": [[150, 0.1]]},
        SHORT_YEAR,
        hourly(2 * 8760),
        hourly(8760 + 8784) | {"demand.hourly.year_hours": [8760, 8784]},
        SHORT_YEAR | hourly(96) | {"demand.hourly.year_hours": [48, 48]},
    ],
)
def test_scenario_survives_a_file_and_json(tmp_path, changes):
    scenario = scenario_with(changes)
    write_scenario(scenario, tmp_path / "copy.toml")
    assert read_scenario(tmp_path / "copy.toml").scenario.digest == scenario.digest
    assert Scenario.model_validate_json(scenario.model_dump_json()) == scenario


def test_series_too_many_for_one_file_are_written_to_several(tmp_path, monkeypatch):
    monkeypatch.setattr("gep_core.io.scenario_file.writing._MAX_VALUES_IN_A_FILE", 3 * 8760)
    write_scenario(fjord := load_scenario("fjord"), tmp_path / "copy.toml")
    assert len(list(tmp_path.glob("*.csv"))) == 2
    assert load_scenario(tmp_path / "copy.toml") == fjord


@pytest.mark.parametrize(
    "name", ["ercot-24", "gmlc-storage", "rts79-derated", "rts79-maintenance", "rts79-uncertain"]
)
def test_real_system_loads_without_a_warning(name, shared):
    assert warnings_of(shared / f"reference/real/{name}.toml") == ""


def conditions(count):
    return [{"name": str(number), "probability": 1 / count} for number in range(count)]


SHARES = {"season.0.maintenance_share": 1, "season.1.maintenance_share": 0}
MISTAKES = [
    ({"horizon.first_year": 30}, "horizon.first_year = 30: must be a calendar year"),
    ({"demand.uncertainty": 0.4}, "demand.uncertainty = 0.4: must be below 1/3"),
    (NO_SEASONS | {"demand.seasons": "months"}, "seasons = 'months': needs hourly load"),
    (NO_SEASONS | hourly(48) | {"demand.seasons": "weeks"}, "needs a whole year"),
    (NO_SEASONS | hourly(48) | {"demand.seasons": "month"}, "Did you mean 'months'?"),
    (hourly(8760) | {"demand.seasons": "months"}, "both divide the year"),
    (hourly(9000), "neither one year nor whole years"),
    (SHORT_YEAR | {"demand.hourly.year_hours": [40]}, "sums to 40, but there are 48"),
    (hourly(1) | {"demand.hourly.values": [1] * 8760 + [0] * 8760}, "no load in its year 2"),
    ({"season.0.hours": 2700}, "hours sum to 8,700. Make them the year's 8,760."),
    ({"season.0.name": "wet"}, "2 entries named 'wet'"),
    ({"season.0.peak_share": 90}, "season['dry'].peak_share = 90: must be a fraction"),
    ({"season.0.hour": 1}, "Did you mean 'hours'?"),
    ({"season.0.duration_curve": [[0, 0.5], [1, 1]]}, "load falls"),
    ({"season.0.duration_curve": [[0, 1], [1, 1]], "season.0.base_load_fraction": 1}, "Keep one"),
    ({"season.0.maintenance_share": 1}, "'wet' has no maintenance_share"),
    (SHARES | {"season.1.maintenance_share": 0.2}, "maintenance shares sum to 1.2."),
    (SHORT_YEAR | {"season.0.peak_share": 0.9}, "hourly load shapes every season"),
    (SHORT_YEAR | {"season.0.base_load_fraction": 0}, "hourly load shapes every season"),
    (SHORT_YEAR | {"season.0.hours": 24.5}, "must be a whole number"),
    ({"condition.0.probability": 0.1}, "probabilities sum to 0.9."),
    ({"condition.0.water_factor": -1}, "water_factor = -1: must be at least 0"),
    ({"fuel.cole": {"price": 2}}, "no plant has the fuel 'cole'"),
    ({"fuel.Gas.price": [4, 5]}, "fuel.Gas.price = [4, 5]: has 2 values"),
    ({"fuel.Gas.prize": 4}, "Did you mean 'price'?"),
    ({"fuel": None}, "heat_rate = 10: needs the fuel's price or CO2. Add a [fuel.gas] table"),
    ({"limits.max_co2_t": [1, 2]}, "has 3 stages"),
    ({"limits.min_renewable_share": 30}, "write 0.3"),
    ({"limits.max_unserved_share": 2}, "write 0.02"),
    ({"candidate.0.lifetime_years": None}, "'annuity' needs it"),
    ({"candidate.0.max_total": 1.5}, "max_total = 1.5: must be a whole number"),
    ({"candidate.0.units_in_maintenance": [0, 1]}, "belongs to existing, and not to candidate"),
    ({"demand.max_co2_t": 1e6}, "is not a known key. It belongs to limits"),
    ({"limits.max_co2_t": [float("inf"), 2e6, 1e6]}, "without a cap, write 1e15"),
    ({"limits.max_unserved_share": [0.01] * 3}, "must be one number, and not a list"),
    ({"condition": {"name": "dry", "probability": 1}}, "with [[condition]], in double"),
    ({"condition": [{"name": "dry", "probability": 0.5}]}, ": condition probabilities sum to 0.5"),
    ({"existing.0.derated": [[350, 0.1]]}, "above capacity_mw = 300"),
    ({"existing.0.derated": [[150, 0.95]]}, "sum to 1.05 with forced_outage_rate"),
    ({"existing.0.derated": [[150]]}, "must be a list of two numbers"),
    (SHARES | {"existing.0.maintenance_days": 116}, "days = 116.0: does not fit into season 'dry'"),
    (SHORT_YEAR | {"existing.0.maintenance_days": 3}, "does not fit into the year, as 2 would"),
    ({"existing.0.units_in_maintenance": [0, 3]}, "has 3 in season 2, but units = 2"),
    ({"existing.0.units_in_maintenance": [1]}, "the year has 2 seasons"),
    ({"existing.0.renewable": "yes"}, "must be true or false"),
    ({"existing.0.round_trip_efficiency": 0.8}, "applies only to a store"),
    ({"existing.0.last_year": 2040, "horizon.first_year": None}, "needs horizon.first_year"),
    ({"existing.0.last_year": 2035, "existing.0.last_stage": 3}, "Use years or stages"),
    ({"existing.0.first_year": 2040, "existing.0.last_year": 2035}, "before first_year = 2040"),
    ({"season": None}, "has 2 values, but the year is one season"),
    ({"existing.1.energy_limit_mwh": -1}, "energy_limit_mwh = -1: must be at least 0"),
    ({"existing.1.energy_limit_mwh": [1, -1]}, "energy_limit_mwh[#2] = -1"),
    ({"existing.1.forced_outage_rate": 0.1}, "does not apply to a reservoir"),
    ({"existing.1.units_in_maintenance": [0, 1]}, "does not apply to a reservoir"),
    ({"existing.1.renewable": False}, "always counts as renewable"),
    ({"existing.1": STORE}, "storage_hours = 4: needs hourly load"),
    (SHORT_YEAR | {"existing.1.round_trip_efficiency": None}, "efficiency is missing"),
    (SHORT_YEAR | {"existing.1.round_trip_efficiency": 85}, "write 0.85"),
    (SHORT_YEAR | {"existing.1.derated": [[25, 0.1]]}, "does not apply to a store"),
    (SHORT_YEAR | {"existing.1.renewable": True}, "makes no energy of its own"),
    (SHORT_YEAR | {"existing.1.energy_limit_mwh": 500}, "makes a store of a reservoir"),
    ({"existing.0.derated": [[100, 0.01]] * 11}, "The limit is 10."),
    ({"condition": conditions(101)}, "The limit is 100."),
    ({"existing": [COAL] * 2000, "limits.max_co2_t": 1e6}, "2,001 thermal plants under a CO2 cap"),
    (
        hourly(1)
        | {"demand.hourly": {"made_up": "load", "years": 12}, "demand.peak_mw": [9] * 200},
        "21,024,000 hours to simulate",
    ),
    ({"existing": [DAM] * 201}, "201 reservoirs, and the limit is 200"),
    (
        SHORT_YEAR | {"existing": [STORE | {"storage_hours": 1 + n} for n in range(21)]},
        "21 stores of different hours or efficiency, and the limit is 20",
    ),
    (
        hourly(2 * 8760) | {"condition": conditions(80), "demand.uncertainty": 0.02},
        "1,120 years to simulate",
    ),
    (
        hourly(8760)
        | NO_SEASONS
        | {"condition": conditions(80), "demand.uncertainty": 0.02, "demand.seasons": "weeks"},
        "29,120 seasons to simulate",
    ),
    (hourly(1) | {"demand.hourly": {"made_up": "load", "climate": "cool"}}, "'cold'"),
    (hourly(1) | {"demand.hourly": {"made_up": "load", "years": 51}}, "at most 50"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("changes", "part"), MISTAKES, ids=[part for _, part in MISTAKES])
def test_one_mistake_gets_one_message(tmp_path, changes, part):
    message = refusal_of(file_with(tmp_path, changes))
    assert part in message
    assert "mistakes" not in message


DOUBTS = [
    ({"limits": {}}, "unserved_energy_per_mwh = 0 makes unserved energy free"),
    ({"limits": {}, "costs.objective": "investment"}, "'investment' makes unserved energy free"),
    ({"costs.salvage": "straight_line"}, "lifetime_years = 12.0 ends before the horizon"),
    ({"existing.0.name": "North_Wind2"}, "give it a profile"),
    ({"existing.0.fuel": "Solar PV"}, "give it a profile"),
    ({"existing.0.fuel": "onwind"}, "give it a profile"),
    ({"existing.0.name": "NorthSolar"}, "give it a profile"),
    ({"existing.0.fuel": "Li-ion"}, "give it storage_hours"),
    ({"existing.0.derated": [[0.5, 0.05]]}, "looks like shares of capacity"),
    ({"existing.0.maintenance_days": 0.08}, "The unit is days"),
    ({"condition.0.water_factor": 60}, "0.6 for 60%"),
    ({"condition.0.demand_factor": 0.05}, "1.05 for 5% more"),
    ({"existing.0.name": "Big battery"}, "give it storage_hours"),
    (SHORT_YEAR | {"existing.1.storage_hours": 100}, "is over 24"),
    ({"limits.max_co2_t": 1e6}, "no plant emits CO2"),
    ({"limits.max_co2_t": 3, "fuel.Gas.co2_t": 0.05}, "looks like Mt"),
    ({"existing.1.energy_limit_mwh": 300}, "looks like GWh"),
    ({"existing.1.energy_limit_mwh": 3e8}, "more than a unit can make"),
    ({"candidate.0.heat_rate": 9800}, "not 7,000 Btu/kWh"),
    ({"fuel.coal": {"price": 2}}, "only to plants with a heat_rate"),
    ({"existing.0.last_year": 2020}, "leaves the plant out"),
    (
        {"existing.0.last_year": 2035},
        "2035\N{EN DASH}2039, but the plant serves to that stage's end",
    ),
    ({"existing.0.co2_t_per_mwh": -900}, "looks like kg/MWh"),
    ({"existing.0.first_year": 2031}, "To count it in the stage, write 2030"),
    (
        {
            "existing.1.capacity_mw": 30_000,
            "existing.1.energy_limit_mwh": 1e7,
            "demand.peak_mw": [9e3] * 3,
        },
        "looks like kW",
    ),
    ({"season.0.peak_share": 0.8, "season.1.peak_share": 0.9}, "never reaches"),
    ({"existing.1": None, "condition.0.water_factor": 0.5}, "changes nothing"),
]


@pytest.mark.parametrize(("changes", "part"), DOUBTS, ids=[part for _, part in DOUBTS])
def test_one_doubt_gets_one_warning(tmp_path, changes, part):
    (warning,) = read_scenario(file_with(tmp_path, changes)).warnings
    assert part in warning


@pytest.mark.parametrize(
    "changes",
    [
        {"limits": {"max_unserved_share": 1e-4}},
        {"limits": {}, "costs.unserved_energy_per_mwh": 5000},
        {"costs.salvage": "straight_line", "candidate.0.max_per_stage": [0, 2, 2]},
        {"existing.0.name": "Windsor"},
        {"existing.0.co2_t_per_mwh": -1.2, "fuel.Gas.co2_t": -0.05, "limits.max_co2_t": 0},
        {"existing.0.first_year": 2035, "existing.0.last_year": 2039},
        {"existing.0.first_year": 2021, "existing.0.last_year": 2046},
        {
            "existing.1.capacity_mw": 54_414,
            "existing.1.energy_limit_mwh": 1e7,
            "demand.peak_mw": [8e4] * 3,
        },
        {"existing.0.name": "Wind River", "existing.0.co2_t_per_mwh": 1},
        SHARES | {"existing.0.maintenance_days": 115},
    ],
)
def test_sound_system_gets_no_warning(tmp_path, changes):
    assert warnings_of(file_with(tmp_path, changes)) == ""


@pytest.mark.parametrize(
    "key",
    [
        "existing.1.energy_limit_mwh",
        "existing.0.forced_outage_rate",
        "fuel.Gas.price",
        "demand.peak_mw",
    ],
)
def test_key_that_cannot_come_from_a_file_says_so(tmp_path, key):
    path = file_with(tmp_path, {key: {"file": "values.csv", "column": "value"}})
    assert f".{key.split('.')[-1]} cannot come from a file" in refusal_of(path)


def test_stages_of_unequal_length_are_told_how_to_become_equal(tmp_path):
    refusal = refusal_of(file_with(tmp_path, {"horizon.stage_years": [4, 6, 10]}))
    assert "stage_years = 2" in refusal
    assert "2, 3 and 5 times" in refusal


FLEET = """\
name|fuel|capacity_mw|forced_outage_rate|derated|units_in_maintenance|renewable|last_year|\
energy_limit_mwh|storage_hours|round_trip_efficiency
Coal|coal|300|0.1|{derated}|0; 1|No|2036|||
Dam|hydro|100||||||100000; 200000||
Cells|storage|50|||||||4|85%
""".replace("|", "\t")


def with_fleet(folder, table, changes):
    write(folder / "fleet.csv", table)
    return file_with(folder, changes | {"existing": {"file": "fleet.csv"}})


@pytest.mark.parametrize(
    "cell",
    [
        "150: 0.05; 100: 0.02",
        "150: 5%, 100: 2%",
        "[[150, 0.05], [100, 0.02]]",
        "[[150,0.05],[100,0.02]]",
    ],
)
def test_table_gives_the_same_plants_as_keys(tmp_path, cell):
    coal = COAL | {"derated": [[150, 0.05], [100, 0.02]], "units_in_maintenance": [0, 1]}
    plants = [coal | {"renewable": False, "last_year": 2036}, DAM, STORE]
    read = read_scenario(with_fleet(tmp_path, FLEET.format(derated=cell), SHORT_YEAR))
    assert read.scenario == scenario_with(SHORT_YEAR | {"existing": plants})


def test_unreadable_cells_are_named(tmp_path):
    table = FLEET.format(derated="150").replace("No", "maybe")
    message = refusal_of(with_fleet(tmp_path, table, SHORT_YEAR))
    assert "row 2, column 'derated' = '150': must be pairs" in message
    assert "row 2, column 'renewable' = 'maybe': must be true or false" in message


def test_columns_that_the_scenario_cannot_use_are_left_out_with_a_warning(tmp_path):
    table = as_csv([[*COAL, "heat_rate", "first_year"], [*COAL.values(), 9800, 1975]])
    plain = {"fuel": None, "candidate": None, "horizon.first_year": None}
    read = read_scenario(with_fleet(tmp_path, table, plain))
    assert read.scenario == scenario_with(plain | {"existing": [COAL]})
    assert ["is not used, as the scenario has no" in each for each in read.warnings] == [True] * 2
