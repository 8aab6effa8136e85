"""Random tables in random dialects read back equal, and damaged files end in a refusal."""

import csv
import io
import zipfile
from contextlib import suppress
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gep_core.errors import InputError
from gep_core.io.scenario_file.loading import BUILTIN_FOLDER, read_scenario
from gep_core.io.toml import read_toml
from gep_core.io.validation import validated
from gep_core.scenario import Scenario
from gep_core.search.parameter_sets import load_parameter_sets, write_parameter_sets
from tests.gep_core.scenario_files import (
    CLEAN_CSV,
    FLEET,
    HEADER,
    as_csv,
    fleet_file,
    fleet_of,
    hours,
    load_file,
    loads,
    workbook,
    write,
)
from tests.gep_core.search.test_parameter_sets import FORMATS, GA, HBMO


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


def decimals(low, high, places):
    return st.integers(low, high).map(lambda whole: Decimal(whole).scaleb(-places).normalize())


plants = st.tuples(
    st.from_regex(r'[A-Rä][a-zé;,"Ж电 ]{0,8}[0-9]', fullmatch=True).filter(lambda n: "  " not in n),
    st.sampled_from(["coal", "natural_gas", "уголь"]),
    decimals(1, 1500, 0),
    decimals(1, 2_000_000, 3) | decimals(1, 20_000, 1),
    decimals(0, 400, 3),
    decimals(0, 200_000, 2),
)
dialects = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t"),
        "marks": st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0")]),
        "percent": st.booleans(),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "case": st.sampled_from([str.lower, str.upper, lambda s: s.title().replace("_", " ")]),
        "padding": st.sampled_from(["", " "]),
        "above": st.sampled_from([[], [["Fleet, 2024"], []], [["Year", "2024"]]]),
        "order": st.permutations(range(len(HEADER) + 1)),
        "kind": st.sampled_from(["csv", "csv", "csv", "sep line", "workbook"]),
    }
)


def spelled(plant, dialect):
    decimal, thousands = dialect["marks"]

    def number(value):
        return f"{value:,f}".translate({ord(","): thousands, ord("."): decimal})

    name, fuel, units, capacity, rate, cost = plant
    share = number((rate * 100).normalize()) + "%" if dialect["percent"] else number(rate)
    return [name, dialect["case"](fuel), number(units), number(capacity), share, number(cost)]


def saved(fleet, dialect):
    body = [list(map(dialect["case"], HEADER)), *(spelled(plant, dialect) for plant in fleet)]
    pad = dialect["padding"]
    rows = dialect["above"] + [
        [pad + [*row, ""][i] + pad for i in dialect["order"]] for row in body
    ]
    if dialect["kind"] == "workbook":
        return workbook({"Fleet": rows})
    text = io.StringIO()
    if dialect["kind"] == "sep line":
        text.write(f"sep={dialect['separator']}\n")
    csv.writer(text, delimiter=dialect["separator"], quoting=dialect["quoting"]).writerows(rows)
    return text.getvalue().replace("\r\n", dialect["line_end"]).encode(dialect["encoding"])


@pytest.mark.slow
@settings(max_examples=200)
@given(st.lists(plants, min_size=1, max_size=4), dialects)
def test_random_table_in_a_random_dialect_reads_back_equal(folder, fleet, dialect):
    content = saved(fleet, dialect)
    expected = [[name, fuel, *map(float, numbers)] for name, fuel, *numbers in fleet]
    decimal = dialect["marks"][0]
    assert fleet_of(fleet_file(folder, content, f'decimal = "{decimal}"')) == expected
    if any(0 < rate < 1 and not dialect["percent"] for *_, rate, _ in fleet):
        assert fleet_of(fleet_file(folder, content)) == expected


SCRAPS = [b"", b'"', b",", b"\n", b"\0", b"\xff", b"[", b"=", b"-", b".", b"9" * 30, b"e999", b"%"]
damages = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 30), st.sampled_from(SCRAPS) | st.binary(max_size=4)),
    min_size=1,
    max_size=3,
)


def damaged(content, damage):
    for share, cut, scrap in damage:
        start = int(share * len(content))
        content = content[:start] + scrap + content[start + cut :]
    return content


def with_a_damaged_part(content, damage, number):
    source, file = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    parts = [name for name in source.namelist() if name.startswith("xl/") and "theme" not in name]
    with zipfile.ZipFile(file, "w") as copy:
        for name in source.namelist():
            is_hit = name == parts[number % len(parts)]
            copy.writestr(name, damaged(source.read(name), damage if is_hit else []))
    return file.getvalue()


def assert_read_or_refused(read, path):
    try:
        assert read(path)
    except InputError as refusal:
        message = str(refusal)
    else:
        return
    assert message.startswith(str(path))
    assert len(message) < 10_000


WORKBOOK = workbook({"Fleet": [HEADER, *FLEET]})
SERIES = as_csv([["time", "load"], *zip(hours(), loads(), strict=True)]).encode()


@pytest.mark.slow
@given(damages, st.integers(0, 9))
def test_damaged_plant_table_is_read_or_refused(folder, damage, part):
    for content in (
        damaged(CLEAN_CSV.encode(), damage),
        damaged(CLEAN_CSV.encode("utf-16"), damage),
        damaged(WORKBOOK, damage),
        with_a_damaged_part(WORKBOOK, damage, part),
    ):
        assert_read_or_refused(read_scenario, fleet_file(folder, content))


@pytest.mark.slow
@settings(max_examples=15)
@given(damages)
def test_damaged_series_is_read_or_refused(folder, damage):
    assert_read_or_refused(read_scenario, load_file(folder, damaged(SERIES, damage)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gep_core.errors.InputWarning")
@given(damages)
def test_damaged_scenario_or_parameter_file_is_read_or_refused(folder, damage):
    content = damaged((BUILTIN_FOLDER / "park-6.toml").read_bytes(), damage)
    assert_read_or_refused(read_scenario, write(folder / "park.toml", content))
    for suffix in FORMATS:
        path = folder / f"tuned.{suffix}"
        write_parameter_sets([GA, HBMO], path)
        assert_read_or_refused(load_parameter_sets, write(path, damaged(path.read_bytes(), damage)))


def slots(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(child, dict | list):
            yield from slots(child)


def test_any_value_of_the_wrong_kind_is_refused_or_makes_a_sound_scenario():
    document = read_toml(BUILTIN_FOLDER / "park-6.toml")
    del document["existing"][1:], document["candidate"][1:], document["limits"]["fuel_mix"]["lng"]
    document["limits"]["fuel_mix"] = {"oil": [0, 1]}
    for table, key in list(slots(document)):
        original = table[key]
        for wrong in ("x", "", True, -1, 0, 10**400, float("nan"), [], [[1]], {}, {"a": 1}):
            table[key] = wrong
            with suppress(InputError):
                scenario = validated(Scenario, document, "file")
                assert Scenario.model_validate_json(scenario.model_dump_json()) == scenario
        table[key] = original
