from datetime import datetime, timedelta

import pytest

from gep_core.errors import InputError
from gep_core.io.series.reader import SeriesReader
from gep_core.io.series.source import SeriesSource
from gep_core.io.tables.table_files import TableFiles
from gep_core.scenario.years import MAX_SERIES_HOURS
from tests.gep_core.io.test_hourly_series import HOUR, SPELLINGS, table
from tests.gep_core.scenario_files import as_csv, hours, loads, write

COMMON, LEAP = 8760, 8784


def years(*numbers):
    return [time for year in numbers for time in hours(COMMON if year % 4 else LEAP, year)]


def on_summer_time(time):
    return time + HOUR * (datetime(time.year, 3, 28, 2) <= time < datetime(time.year, 10, 30, 2))


def undated(count):
    return as_csv([["load"], *zip(loads(count))])


def read(folder, content):
    write(folder / "load.csv", content)
    source = SeriesSource(file="load.csv", column="load")
    series = SeriesReader(TableFiles(folder)).read(source, is_load=True)
    return series, series.table.warnings


ACCEPTED = {
    "one year": (lambda: table(hours(8736)), (8736,), None),
    "ISO": (lambda: table(years(2019, 2020, 2021)), (COMMON, LEAP, COMMON), None),
    "day first": (lambda: table(years(2020, 2021), *SPELLINGS["day first"]), (LEAP, COMMON), None),
    "no year": (
        lambda: table(years(2019, 2020), *SPELLINGS["no year"]),
        (COMMON, LEAP),
        "again in row 8762",
    ),
    "from July": (
        lambda: table([time + timedelta(days=181) for time in years(2019, 2020)]),
        (LEAP, COMMON),
        None,
    ),
    "no leap day, hour ending": (
        lambda: table(
            [time for time in years(2020, 2021) if (time.month, time.day) != (2, 29)],
            *SPELLINGS["hour ending 24:00"],
        ),
        (COMMON, COMMON),
        "leaves out 29 February",
    ),
    "daylight saving": (
        lambda: table(list(map(on_summer_time, years(2019, 2020)))),
        (COMMON, LEAP),
        "and in later years, taken as daylight saving",
    ),
    "years apart": (lambda: table(years(2012, 2019)), (LEAP, COMMON), "leaves out whole years"),
    "running hour": (
        lambda: table([*range(1, 8761)] * 2, "hour"),
        (COMMON, COMMON),
        "again in row 8762",
    ),
    "no times": (lambda: undated(3 * COMMON), (COMMON,) * 3, None),
    "perhaps half-hourly": (lambda: undated(2 * COMMON), (COMMON,) * 2, "one half-hourly year"),
}


@pytest.mark.slow
@pytest.mark.parametrize(("content", "lengths", "warning"), ACCEPTED.values(), ids=ACCEPTED)
def test_series_is_split_into_whole_years(tmp_path, content, lengths, warning):
    series, warnings = read(tmp_path, content())
    assert (series.year_hours, list(series.values)) == (lengths, loads(sum(lengths)))
    assert [warning in each for each in warnings] == [True] * bool(warning)


REFUSED = {
    "Take the whole ones with year = 2019.": lambda: table(hours(COMMON + 5000, 2019)),
    "Without dates, each of several years must have 8,760": lambda: undated(COMMON + LEAP),
    "set step_hours = 0.5": lambda: undated(2 * LEAP),
    "lacks 24 h of a whole year after row 17521": lambda: table(hours(2 * COMMON, 2019)),
    "gap of 24 h between row 8761": lambda: table(hours(COMMON, 2020) + years(2021)),
    "gap of 24 h between row 8761 ('2021": lambda: table(years(2021) + years(2022)[24:]),
    "several rows for each time, such as 2 rows (2, 8762)": lambda: table(years(2021, 2021)),
    "row 9002 ('2022-01-10 23:00:00') repeats": lambda: table(hours(9000) + years(2022)[239:-1]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_part_of_a_year_or_a_gap_or_a_repeat_is_refused(tmp_path, cause):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, REFUSED[cause]())
    assert cause in str(refusal.value)


@pytest.mark.slow
def test_series_past_the_limit_is_refused_before_its_cells_are_read(tmp_path):
    with pytest.raises(InputError, match=r"439,201 rows, and the limit is 50 years[^\n]*$"):
        read(tmp_path, "load\n" + "-1\n" * (MAX_SERIES_HOURS + 1))
