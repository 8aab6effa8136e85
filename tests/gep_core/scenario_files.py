"""Small scenario files and tables for the tests of the readers."""

import io
import re
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pytest

from gep_core.errors import InputError
from gep_core.io.scenario_file.loading import BUILTIN_FOLDER, read_scenario

HOURLY_STARTER = BUILTIN_FOLDER.parent / "starter_hourly.toml"
HOURLY_STARTER_PLAN = [[2, 2, 2, 0], [1, 1, 2, 1], [4, 2, 1, 2], [2, 2, 3, 2]]

FRAME = """
[horizon]
stage_years = 2
lead_years = 1
discount_rate = 0.07

[demand]
peak_mw = [1000, 1200]
"""
HEADER = ["name", "fuel", "units", "capacity_mw", "forced_outage_rate", "variable_cost_per_mwh"]
FLEET = [
    ["Château", "natural_gas", 2, 412.7, 0.07, 41.5],
    ["Big", "coal", 1, 1200, 0.125, 23],
    ["Small", "natural_gas", 3, 76, 0.02, 60],
]


def as_csv(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


CLEAN_CSV = as_csv([HEADER, *FLEET])


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def fleet_file(folder, content, settings="", name="fleet.csv"):
    """A scenario whose existing plants are in a table with this content."""
    write(folder / name, content)
    reference = f'existing = {{ file = "{name}"{", " if settings else ""}{settings} }}'
    return write(folder / "system.toml", f"{reference}\n{FRAME}base_load_fraction = 0.5\n")


def load_file(folder, content, settings="", name="load.csv", more=""):
    """A scenario whose hourly load is the column `load` of a table with this content."""
    write(folder / name, content)
    hourly = f'hourly = {{ file = "{name}", column = "load"{", " if settings else ""}{settings} }}'
    plant = 'existing = [{ name = "A", fuel = "gas", capacity_mw = 900, forced_outage_rate = 0 }]'
    return write(folder / "system.toml", f"{plant}\n{FRAME}{hourly}\n{more}")


def fleet_of(path):
    return [
        [getattr(plant, key) for key in HEADER] for plant in read_scenario(path).scenario.existing
    ]


def refusal_of(path, read=read_scenario):
    with pytest.raises(InputError) as refusal:
        read(path)
    return str(refusal.value)


def warnings_of(path):
    return "\n".join(read_scenario(path).warnings)


def hours(count=8760, year=2021, minutes=60):
    return [datetime(year, 1, 1) + timedelta(minutes=minutes * step) for step in range(count)]


def loads(count=8760):
    return [900 + step * 37 % 401 + 0.25 for step in range(count)]


def workbook(sheets, formats=None):
    """`formats` gives the number format of a column of every sheet, by its letter."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for letter, number_format in (formats or {}).items():
            for cell in sheet[letter]:
                cell.number_format = number_format
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def edited(workbook_bytes, pattern, replacement):
    """The workbook with a change to its first sheet's XML, for what only Excel itself writes."""
    file = io.BytesIO()
    source = zipfile.ZipFile(io.BytesIO(workbook_bytes))
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as copy:
        for name in source.namelist():
            data = source.read(name)
            if name == "xl/worksheets/sheet1.xml":
                data, count = re.subn(pattern, replacement, data, count=1)
                assert count
            copy.writestr(name, data)
    return file.getvalue()
