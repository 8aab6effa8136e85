from datetime import UTC, datetime, timedelta

import pytest

from gep_core.io.scenario_file.loading import read_scenario
from tests.gep_core.scenario_files import (
    as_csv,
    hours,
    load_file,
    loads,
    refusal_of,
    warnings_of,
    write,
)

HOUR = timedelta(hours=1)


def summer_hours(time):
    return int(datetime(2021, 3, 28, 2) <= time < datetime(2021, 10, 31, 2))


def named_month(names, pattern):
    return lambda time: f"{time:{pattern}}".replace("MONTH", names.split()[time.month - 1])


GERMAN = "Jan Feb Mrz Apr Mai Jun Jul Aug Sep Okt Nov Dez"
FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
ITALIAN = "gen feb mar apr mag giu lug ago set ott nov dic"

SPELLINGS = {
    "ISO": ("time", lambda t: f"{t:%Y-%m-%dT%H:%M:%S}Z"),
    "zones": ("when", lambda t: f"{t + summer_hours(t) * HOUR}+0{1 + summer_hours(t)}:00"),
    "day first": ("Datum", lambda t: f"{t:%d.%m.%Y %H:%M}"),
    "day first, slashes": ("", lambda t: f"{t:%d/%m/%y %H:%M}"),
    "American": ("Time", lambda t: f"{t.month}/{t.day}/{t.year} {t:%I:%M %p}"),
    "month names": ("time", lambda t: f"{t:%d-%b-%Y %H:%M}"),
    "German": ("Zeit", named_month(GERMAN, "%d. MONTH %y %H:%M Uhr")),
    "French": ("Date", named_month(FRENCH, "le %d MONTH %Y à %Hh%M")),
    "Italian": ("Data", named_month(ITALIAN, "%d-MONTH-%Y %H:%M")),
    "German parts": ("Monat;Tag;Stunde", named_month(GERMAN, "MONTH;%d;%H")),
    "SAS": ("time", lambda t: f"{t:%d%b%Y:%H:%M:%S}".upper()),
    "capitals, no year": ("time", lambda t: f"{t:%d-%b %H:%M}".upper()),
    "words": ("time", lambda t: f"{t:%A, %B %d, %Y %I %p}"),
    "no year": ("time", lambda t: f"{t:%m/%d %H:%M:%S}"),
    "periods": ("MTU", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"),
    "compact": ("time", lambda t: f"{t:%Y%m%d%H}"),
    "hour ending 24:00": ("time", lambda t: f"{t:%m/%d/%Y} {t.hour + 1:02}:00"),
    "Chinese": ("时间", lambda t: f"{t.year}年{t.month}月{t.day}日 {t:%H:%M}"),
    "spreadsheet serial": ("date", lambda t: f"{(t - datetime(1899, 12, 30)) / (24 * HOUR):.5f}"),
    "Unix": ("timestamp", lambda t: int(t.replace(tzinfo=UTC).timestamp())),
    "hour of the year": ("hour", lambda t: (t - datetime(2021, 1, 1)) // HOUR + 1),
    "date and hour": ("Date;HE", lambda t: f"{t:%d/%m/%Y};{t.hour + 1}"),
    "date and time": ("date;time", lambda t: f"{t:%Y-%m-%d};{t:%H:%M}"),
    "year first": ("time", lambda t: f"{t:%y-%m-%d %H:%M}"),
    "military": ("date;time", lambda t: f"{t:%Y%m%d};{t:%H%M}"),
    "labelled parts": ("Month;Day;Hour", lambda t: f"{t:%b};{t.day};HE{t.hour + 1:02}"),
    "after a fixed date": ("saved;time", lambda t: f"2024-05-06;{t}"),
    "parts": ("Year;Month;Day;Period", lambda t: f"{t.year};{t.month};{t.day};{t.hour + 1}"),
}


def table(times, heading="time", spell=str):
    return as_csv([[heading, "load"], *zip(map(spell, times), loads(len(times)), strict=True)], ";")


def values_of(path):
    return list(read_scenario(path).scenario.demand.hourly.values)


@pytest.mark.slow
@pytest.mark.parametrize(("heading", "spell"), SPELLINGS.values(), ids=SPELLINGS)
def test_time_column_is_understood_in_any_spelling(tmp_path, heading, spell):
    lines = table(hours(), heading, spell).splitlines(keepends=True)
    reading = read_scenario(load_file(tmp_path, "".join(lines)))
    assert (list(reading.scenario.demand.hourly.values), reading.warnings) == (loads(), ())
    # Without one day the count is that of 52 weeks, so only the times can show the gap.
    del lines[2401:2425]
    assert "gap of 24 h between row 2401" in refusal_of(load_file(tmp_path, "".join(lines)))


@pytest.mark.parametrize("count", [8736, 8760, 8784])
def test_each_length_of_year_is_kept_as_it_is(tmp_path, count):
    assert values_of(load_file(tmp_path, table(hours(count, 2020)))) == loads(count)


def test_lone_column_of_decimal_commas_stays_one_column(tmp_path):
    content = as_csv([["Load"], *zip(loads())]).replace(".", ",")
    assert values_of(load_file(tmp_path, content)) == loads()


@pytest.mark.parametrize("lowest", [900, 4000])
def test_year_of_whole_numbers_with_thousands_commas_is_not_ambiguous(tmp_path, lowest):
    whole = [lowest + step % 401 for step in range(8760)]
    content = as_csv([["hour", "load"], *((n, f'"{mw:,}"') for n, mw in enumerate(whole))])
    assert values_of(load_file(tmp_path, content)) == whole


def test_title_that_equals_the_heading_is_not_the_header(tmp_path):
    assert values_of(load_file(tmp_path, "Load\n\n" + table(hours()))) == loads()


def test_where_picks_one_of_several_series(tmp_path):
    rows = [[t, zone, v] for t, v in zip(hours(), loads(), strict=True) for zone in ("N", "S")]
    content = as_csv([["time", "zone", "load"], *rows])
    assert "several rows for each time" in refusal_of(load_file(tmp_path, content))
    assert values_of(load_file(tmp_path, content, 'where = { zone = "S" }')) == loads()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (lambda: table(hours()) + "Total;9636190\n", "row 8762 is left out as a total"),
        (lambda: table([t + summer_hours(t) * HOUR for t in hours()]), "daylight saving"),
        (lambda: table([t for t in hours(8784, 2020) if (t.month, t.day) != (2, 29)]), "29 Feb"),
        (lambda: table([t.replace(year=2005 + t.month * 5 % 7) for t in hours()]), "typical year"),
        (lambda: table(hours(), spell=lambda t: f"week {t:%W %a}"), "gaps were not looked for"),
        (lambda: table(hours(), spell=lambda t: t.ctime().replace("May", "Tou")), "not looked for"),
    ],
    ids=[
        "total",
        "daylight saving",
        "no leap day",
        "typical year",
        "unknown spelling",
        "partly unknown",
    ],
)
def test_quirk_of_a_year_is_handled_and_named(tmp_path, content, warning):
    path = load_file(tmp_path, content())
    assert values_of(path) == loads()
    assert warning in warnings_of(path)


@pytest.mark.parametrize(
    ("last", "warning"),
    [(9636190, "in hour 8,760 is far above"), (0, "in 1 of its hours, from hour 8,760")],
)
def test_hour_that_looks_like_a_total_or_a_gap_is_named(tmp_path, last, warning):
    assert warning in warnings_of(
        load_file(tmp_path, as_csv([["load"], *zip(loads(8759)), [last]]))
    )


REFUSALS = {
    "has 2,190 hours": lambda: table(hours(minutes=15)),
    "every 3 hours. Set step_hours = 3": lambda: table(hours(2920, minutes=180)),
    "row 102 ('2021-01-05 03:00:00') repeats": lambda: table(hours(100) + hours()[99:-1]),
    "has 8,000 hours": lambda: table(hours(8000)),
    "If the last row is a total": lambda: as_csv([["load"], *zip(loads()), [9636190]]),
    "row 3, column 'load' = '': is empty": lambda: table(hours()).replace(";937.25", ";", 1),
    "row 3, column 'load' = '-1'": lambda: table(hours()).replace(";937.25", ";-1", 1),
    "no load in any hour": lambda: "load\n" + "0\n" * 8760,
    "Did you mean 'loads'?": lambda: table(hours()).replace("load", "loads"),
}


@pytest.mark.parametrize("expected", REFUSALS)
def test_series_that_is_not_a_year_of_hours_is_named(tmp_path, expected):
    assert expected in refusal_of(load_file(tmp_path, REFUSALS[expected]()))


def test_series_that_start_on_different_days_are_named(tmp_path):
    write(tmp_path / "sun.csv", table([time + timedelta(days=181) for time in hours()]))
    solar = (
        '[[candidate]]\nname = "Sun"\nfuel = "sun"\ncapacity_mw = 50\nmax_per_stage = 1\n'
        "capital_cost_per_kw = 900\nlifetime_years = 25\n"
        'profile = { file = "sun.csv", column = "load", rated_mw = 1400 }'
    )
    assert "starts on 01 July" in warnings_of(load_file(tmp_path, table(hours()), more=solar))
