import random
import re

import pytest
from rich.console import Console

from dashboards.terminal.layout import stage_table, titled_table


def printed(table, width=80):
    console = Console(width=width)
    with console.capture() as captured:
        console.print(table)
    return captured.get()


def test_years_and_megawatts_stay_whole_at_80_columns():
    fuels = ["Peak", "All", "peat", "coal", "wood", "gas", "waste", "biomass"]
    row = [
        "200,000",
        "297,013.3",
        "3,032.7",
        "205,664.3",
        "4,151.1",
        "25,421.7",
        "46,904.4",
        "1,103.3",
    ]
    years = "2027\N{EN DASH}2031"

    assert {years, *row} <= set(printed(stage_table("MW", fuels, [row], [years])).split())


@pytest.mark.parametrize("width", [60, 80, 120])
def test_no_number_is_broken_or_lost_whatever_the_names(width):
    rng = random.Random(width)
    names = ["Oil", "Combined cycle gas turbine", "x" * 90, "\u71c3\u6599" * 9]
    label = "ga population=120,crossover_probability=0.9512,tournament=4"
    for count in range(1, 16):
        row = [f"{rng.uniform(-1, 1) * 10 ** rng.randint(1, 12):,.1f}" for _ in range(count)]
        headings = ["Variant", "Plant", *rng.choices(names, k=count)]

        text = printed(titled_table("T", headings, [[label, rng.choice(names), *row]], 2), width)

        assert set(row) <= set(text.split())
        assert {"120", "0.9512"} <= set(re.findall(r"[\d.]+", text))


def test_a_table_that_fits_is_neither_wrapped_nor_split():
    table = titled_table("T", ["Plant", "First stage"], [["x" * 67, "1"]])

    assert len(printed(table).strip().splitlines()) == 4
