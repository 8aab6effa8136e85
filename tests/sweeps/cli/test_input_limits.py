"""Past a documented limit, the real command refuses within a cap on CPU time and memory."""

import resource
import zipfile

import pytest

from tests.commands import gep
from tests.gep_core.scenario_files import (
    FLEET,
    FRAME,
    HEADER,
    as_csv,
    edited,
    fleet_file,
    workbook,
    write,
)

pytestmark = pytest.mark.slow

CPU_SECONDS = 10
MEMORY_BYTES = 600_000_000


def capped():
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))


def scenario(folder, top="", stages="[1000, 1200]", **plant):
    keys = {"capacity_mw": 100, "forced_outage_rate": 0.1} | plant
    lines = "".join(f"{key} = {value}\n" for key, value in keys.items())
    frame = FRAME.replace("[1000, 1200]", stages)
    existing = f'[[existing]]\nname = "A"\nfuel = "gas"\n{lines}'
    return write(folder / "system.toml", f"{top}\n{frame}base_load_fraction = 0.5\n{existing}")


def huge(path):
    with path.open("wb") as file:
        file.truncate(20_000_000_000)
    return path


def huge_table(folder):
    path = fleet_file(folder, "")
    huge(folder / "fleet.csv")
    return path


def workbook_that_unpacks_hugely(folder):
    path = fleet_file(folder, workbook({"Fleet": [HEADER, *FLEET]}), name="fleet.xlsx")
    with (
        zipfile.ZipFile(folder / "fleet.xlsx", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/worksheets/sheet2.xml", "w") as sheet,
    ):
        for _ in range(201):
            sheet.write(b" " * 1_000_000)
    return path


def workbook_with_a_stray_cell(folder):
    stray = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    return fleet_file(folder, edited(workbook({"F": [HEADER, *FLEET]}), b"</sheetData>", stray))


def candidates(count):
    plant = (
        "{{ name = 'C{}', fuel = 'gas', capacity_mw = 10, forced_outage_rate = 0, "
        "max_per_stage = 1, capital_cost_per_kw = 900, lifetime_years = 20 }}"
    )
    return f"candidate = [{', '.join(map(plant.format, range(count)))}]"


PAST_A_LIMIT = {
    "stages": (lambda at: scenario(at, stages=str([1000] * 100_000)), "limit is 200"),
    "candidates": (lambda at: scenario(at, candidates(201)), "limit is 200"),
    "plants": (lambda at: fleet_file(at, as_csv([HEADER, *[FLEET[0]] * 20_001])), "20,000"),
    "units": (lambda at: scenario(at, units=10**12), "at most 10,000"),
    "grid points": (lambda at: scenario(at, capacity_mw=0.000001), "grid_step_mw"),
    "scenario size": (lambda at: huge(at / "system.toml"), "limit of 5 MB"),
    "table size": (huge_table, "limit of 100 MB"),
    "cells": (lambda at: fleet_file(at, "name,fuel\n" + "a," * 20_000_000), "10,000,000 cells"),
    "unpacked size": (workbook_that_unpacks_hugely, "limit of 200 MB"),
    "stray cell": (workbook_with_a_stray_cell, "10,000,000 cells"),
    "nested lists": (lambda at: scenario(at, "a = " + "[" * 500_000), "20 levels"),
    "nested keys": (lambda at: scenario(at, "a." * 500_000 + "a = 1"), "20 levels"),
}


@pytest.mark.parametrize(("make", "limit"), PAST_A_LIMIT.values(), ids=PAST_A_LIMIT)
def test_file_past_a_limit_is_refused_at_once(tmp_path, make, limit):
    message = gep("check", make(tmp_path), expect=2, preexec_fn=capped).stderr
    assert limit in message
    assert len(message) < 1_000


def test_files_at_the_limits_are_accepted(tmp_path):
    path = scenario(tmp_path, candidates(200), stages=str([1000] * 200), units=10_000)
    gep("check", path, "--json", preexec_fn=capped)
    fleet = as_csv([HEADER, *[FLEET[0]] * 20_000])
    gep("check", fleet_file(tmp_path, fleet), "--json", preexec_fn=capped)
