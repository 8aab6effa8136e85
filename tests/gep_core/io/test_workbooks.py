import pytest

from gep_core.io.scenario_file.loading import read_scenario
from tests.gep_core.scenario_files import (
    FLEET,
    HEADER,
    edited,
    fleet_file,
    fleet_of,
    hours,
    load_file,
    loads,
    refusal_of,
    workbook,
)

ROWS = [HEADER, *FLEET]
WITH_FORMULA = [HEADER, FLEET[0], ["Big", "coal", 1, 1200, 0.125, "=20+3"], FLEET[2]]


def in_workbook(folder, content, settings=""):
    return fleet_file(folder, content, settings, name="fleet.xlsx")


@pytest.mark.parametrize(
    "content",
    [
        workbook({"Fleet": ROWS}, formats={"E": "0.0%", "D": "#,##0"}),
        workbook({"Fleet": [[f" {cell}" for cell in row] for row in ROWS]}),
        workbook(
            {"Fleet": [HEADER, ["Château", "Natural Gas", 2, "412,7", "7%", 41.5], *FLEET[1:]]}
        ),
        workbook({"Fleet": [["Our fleet"], [], *([None, None, *row] for row in ROWS)]}),
        workbook({"Notes": [["Read me"]], "Empty": [], "Fleet": ROWS}),
        workbook({"Old": ROWS[:2], "Existing": ROWS}),
        edited(workbook({"Fleet": WITH_FORMULA}), rb"</f><v ?/>|</f><v></v>", b"</f><v>23</v>"),
    ],
    ids=["formats", "text", "local text", "title", "sheets", "sheet by its name", "saved formula"],
)
def test_workbook_reads_like_the_clean_table(tmp_path, content):
    assert fleet_of(in_workbook(tmp_path, content)) == FLEET


def test_sheet_must_be_named_if_several_would_do(tmp_path):
    content = workbook({"2023": ROWS[:2], "Fleet 2024": ROWS})
    assert "several sheets: '2023', 'Fleet 2024'" in refusal_of(in_workbook(tmp_path, content))
    assert fleet_of(in_workbook(tmp_path, content, 'sheet = "fleet 2024"')) == FLEET
    misspelt = in_workbook(tmp_path, content, 'sheet = "Flet 2024"')
    assert "Did you mean 'Fleet 2024'?" in refusal_of(misspelt)


@pytest.mark.parametrize(
    ("cell", "expected"), [("=20+3", "never calculated"), ("#DIV/0!", "'#DIV/0!'"), (True, "True")]
)
def test_cell_without_a_number_is_not_taken_for_empty(tmp_path, cell, expected):
    content = workbook({"Fleet": [HEADER, FLEET[0], [*FLEET[1][:-1], cell]]})
    message = refusal_of(in_workbook(tmp_path, content))
    assert "sheet 'Fleet' row 3, column 'variable_cost_per_mwh'" in message
    assert expected in message


def test_old_and_damaged_workbooks_are_refused(tmp_path):
    assert "Save it as plain .xlsx" in refusal_of(in_workbook(tmp_path, b"\xd0\xcf\x11\xe0" * 200))
    assert "damaged" in refusal_of(in_workbook(tmp_path, workbook({"Fleet": ROWS})[:-100]))


def test_dates_of_a_workbook_are_checked_for_gaps(tmp_path):
    rows = [["time", "load"], *zip(hours(), loads(), strict=True)]
    content = workbook({"Load": rows})
    reading = read_scenario(load_file(tmp_path, content, name="load.xlsx"))
    assert (reading.scenario.demand.hourly.values, reading.warnings) == (tuple(loads()), ())
    content = edited(content, rb'<row r="100".*?</row>', b"")
    assert "gap of 1 h between row 99" in refusal_of(load_file(tmp_path, content, name="load.xlsx"))
