"""Series in the layouts of system operators and agencies, each against the hours that it holds."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from gep_core.io.scenario_file.loading import read_scenario
from tests.gep_core.scenario_files import FRAME, as_csv, hours, loads, refusal_of, write

HOUR = timedelta(hours=1)
YEAR = loads()
SUN = [step % 24 / 50 + step / 20_000 for step in range(8784)]


def system(folder, files, load, profile=None):
    for name, rows in files.items():
        write(folder / name, rows if isinstance(rows, str) else as_csv(rows))
    plant = "forced_outage_rate = 0" if profile is None else f"profile = {{ {profile} }}"
    existing = f'[[existing]]\nname = "A"\nfuel = "a"\ncapacity_mw = 900\n{plant}'
    return write(folder / "system.toml", f"{FRAME}hourly = {{ {load} }}\n{existing}")


def load_file(folder, rows, settings=""):
    column = "" if "column" in settings else ', column = "MW"'
    return system(
        folder, {"load.csv": rows}, f'file = "load.csv"{column}{settings and ", "}{settings}'
    )


def read(path):
    reading = read_scenario(path)
    return list(reading.scenario.demand.hourly.values), "\n".join(reading.warnings)


def local(place, parts=1, year=2021):
    """Each step of a year on that place's clock, with a value whose hourly means are YEAR."""
    zone = ZoneInfo(place)
    start = datetime(year, 1, 1, tzinfo=zone).astimezone(UTC)
    return [
        (
            (start + step * HOUR / parts).astimezone(zone),
            YEAR[step // parts] + step % parts - (parts - 1) / 2,
        )
        for step in range(8760 * parts)
    ]


def counted(place, parts=1):
    """With each step's number within its day."""
    rows, number = [], 0
    for time, mw in local(place, parts):
        number = number + 1 if rows and rows[-1][0].date() == time.date() else 1
        rows.append((time, number, mw))
    return rows


def stamped(place, spell, parts=1, heading="time", year=2021):
    return [[heading, "MW"], *([spell(time), mw] for time, mw in local(place, parts, year))]


def plain(time):
    return f"{time:%Y-%m-%d %H:%M}"


def ending(mark):
    rows = (
        [f"{t:%m/%d/%Y}", f"{t.hour + 1:02}{mark * t.fold}", mw] for t, mw in local("US/Eastern")
    )
    return [["Date", "Hr_End", "MW"], *rows]


def with_the_skipped_hour(cell):
    rows = stamped("Europe/Berlin", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}")
    rows.insert(2067, ["28.03.2021 02:00 - 28.03.2021 03:00", cell])
    return rows


def shuffled(rows):
    return [rows[0], *random.Random(1).sample(rows[1:], len(rows) - 1)]


def newest_first(rows):
    return [rows[0], *rows[:0:-1]]


def by_day(place, width, parts=1):
    days = {}
    for time, mw in local(place, parts):
        days.setdefault(f"{time:%d/%m/%Y}", []).append(mw)
    return [
        ["Date", *(f"H{n + 1}" for n in range(width))],
        *([day, *mws] for day, mws in days.items()),
    ]


def half_swapped(time):
    """As a spreadsheet in the United States leaves dates that were written day first."""
    return f"{time:%Y-%d-%m %H:%M}" if time.day <= 12 else f"{time:%d/%m/%Y %H:%M}"


LAYOUTS = {
    "settlement periods": lambda: [
        ["SETTLEMENT_DATE", "SETTLEMENT_PERIOD", "MW"],
        *([f"{t:%d-%b-%Y}".upper(), n, mw] for t, n, mw in counted("Europe/London", 2)),
    ],
    "23 and 25 hours, shuffled": lambda: shuffled(
        [
            ["Fecha", "Hora", "MW"],
            *([f"{t:%d/%m/%Y}", n, mw] for t, n, mw in counted("Europe/Madrid")),
        ]
    ),
    "hour 25 in the night": lambda: [
        ["OPR_DT", "OPR_HR", "MW"],
        *([t.date(), 25 if t.fold else t.hour + 1, mw] for t, mw in local("US/Pacific")),
    ],
    "02X": lambda: ending("X"),
    "02 DST": lambda: ending(" DST"),
    "2A and 2B": lambda: stamped(
        "Europe/Berlin",
        lambda t: (
            f"{t:%d.%m.%Y} 2{'AB'[t.fold]}:00"
            if plain(t) == "2021-10-31 02:00"
            else f"{t:%d.%m.%Y %H:%M}"
        ),
    ),
    "skipped hour empty": lambda: with_the_skipped_hour("N/A"),
    "skipped hour zero": lambda: with_the_skipped_hour(0),
    "south": lambda: stamped("Australia/Sydney", plain),
    "south, at midnight": lambda: stamped("America/Santiago", plain),
    "at midnight, in February and November": lambda: stamped("America/Sao_Paulo", plain, year=2018),
    "at midnight, in May and August": lambda: stamped("America/Santiago", plain, year=2018),
    "for a month": lambda: stamped("Africa/Casablanca", plain),
    "quarters on a local clock, newest first": lambda: newest_first(
        stamped("Europe/Berlin", plain, 4)
    ),
    "ends of half-hours": lambda: stamped("UTC", lambda t: plain(t + HOUR / 2), 2),
    "hour and interval": lambda: [
        ["Delivery Date", "Delivery Hour", "Delivery Interval", "MW"],
        *([t.date(), t.hour + 1, t.minute // 30 + 1, mw] for t, mw in local("US/Central", 2)),
    ],
    "hour and minute": lambda: [
        ["Year", "Month", "Day", "Hour", "Minute", "MW"],
        *([t.year, t.month, t.day, t.hour, t.minute, mw] for t, mw in local("UTC", 2)),
    ],
    "half an hour from UTC": lambda: stamped("Asia/Kolkata", datetime.isoformat, 2),
    "day first, shuffled": lambda: shuffled(stamped("UTC", lambda t: f"{t:%d/%m/%y %H:%M}")),
    "day and month swapped in part": lambda: stamped("UTC", half_swapped),
    "midnight under the day before": lambda: stamped(
        "UTC", lambda t: f"{t:%Y-%m-%d} {t + HOUR:%H:%M}"
    ),
    "twelve-hour clock without AM": lambda: stamped("UTC", lambda t: f"{t:%Y-%m-%d %I:%M}"),
    "first half from the later year": lambda: stamped(
        "UTC", lambda t: plain(t.replace(year=2022 - (t.month > 6)))
    ),
    "next year's first hour": lambda: [*stamped("UTC", plain), ["2022-01-01 00:00", 5]],
    "a dash for a unit": lambda: [(rows := stamped("UTC", plain))[0], ["", "-"], *rows[1:]],
    "notes with commas": lambda: [
        *stamped("UTC", plain),
        ["1) Provisional"],
        ["Source: us", "part 2", "May"],
    ],
    "header again, and a total": lambda: (
        [*(rows := stamped("UTC", plain))[:745], ["Total January", 9], rows[0], *rows[745:]]
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("rows", LAYOUTS.values(), ids=LAYOUTS)
def test_layout_gives_the_hours_of_the_year(tmp_path, rows):
    assert read(load_file(tmp_path, rows()))[0] == YEAR


def zones(order=list):
    rows = [
        [t, zone, mw]
        for t, v in zip(hours(), YEAR, strict=True)
        for zone, mw in (("N", v - 100), ("S", 100), ("All", v))
    ]
    return [["time", "zone", "MW"], *order(rows)]


WITH_SETTINGS = {
    'where = { zone = ["N", "S"] }': zones,
    'where = { zone = { not = "All" } }': lambda: zones(
        lambda rows: sorted(rows, key=lambda r: r[1])
    ),
    'where = { zone = ["S", "N"] }': lambda: [row[1:] for row in zones()],
    'where = { state = ["final", "draft"] }': lambda: [
        ["time", "state", "MW"],
        *(
            [t, "final" if t.month < 7 else "draft", mw]
            for t, mw in zip(hours(), YEAR, strict=True)
        ),
    ],
    'hour_columns = ["H1", "H25"]': lambda: by_day("Europe/Madrid", 25),
    'hour_columns = ["H1", "H48"]': lambda: newest_first(by_day("UTC", 48, 2)),
    'hour_columns = ["H1", "H24"]': lambda: [row[1:] for row in by_day("UTC", 24)],
    'hour_columns = ["1", "24"]': lambda: [
        ["Date", *(f"{hour}.0" for hour in range(1, 25))],
        *by_day("UTC", 24)[1:],
    ],
    "step_hours = 0.5": lambda: [row[1:] for row in stamped("UTC", plain, 2)],
    "check_time = false": lambda: stamped(
        "UTC", lambda t: "2021-01-01 00:00" if t.day == 9 else plain(t)
    ),
    "year = 2021": lambda: [
        ["time", "MW"],
        *([plain(t + HOUR), "?"] for t in hours(8784, 2020)),
        *stamped("UTC", lambda t: plain(t + HOUR))[1:],
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize("settings", WITH_SETTINGS)
def test_setting_gives_the_hours_of_the_year(tmp_path, settings):
    assert read(load_file(tmp_path, WITH_SETTINGS[settings](), settings))[0] == YEAR


def test_years_that_are_picked_are_weather_years(tmp_path):
    rows = [["time", "MW"], *([time, time.year] for time in hours(30_000, 2019))]
    path = load_file(tmp_path, rows, "year = [2021, 2019]")
    assert read(path)[0] == [2019] * 8760 + [2021] * 8760
    assert "year = [2019, 2020, 2021]" in refusal_of(load_file(tmp_path, rows))
    assert "runs from 2019 to 2022" in refusal_of(load_file(tmp_path, rows, "year = 2018"))


def test_long_steps_are_repeated_with_a_warning(tmp_path):
    rows = [["time", "MW"], *zip(hours(2920, minutes=180), YEAR, strict=False)]
    values, warnings = read(load_file(tmp_path, rows, "step_hours = 3"))
    assert (values, "peaks" in warnings) == ([mw for mw in YEAR[:2920] for _ in range(3)], True)
    assert "Mend step_hours" in refusal_of(load_file(tmp_path, rows, "step_hours = 2"))


def test_gaps_are_filled_only_up_to_the_length_that_is_allowed(tmp_path):
    rows = [["time", "MW"], *([t, 1000 + n] for n, t in enumerate(hours()))]
    rows[5000][1], rows[5001][1] = "", "-"
    del rows[100:103], rows[1:3]
    values, warnings = read(load_file(tmp_path, rows, "fill_gaps_hours = 3"))
    assert (values, "7 h filled" in warnings) == ([1002, 1002, *range(1002, 9760)], True)
    assert "gap of 3 h between row 98" in refusal_of(
        load_file(tmp_path, rows, "fill_gaps_hours = 2")
    )


def test_gap_on_a_sunday_night_is_not_taken_for_the_clock_change(tmp_path):
    rows = [row for row in stamped("Europe/Berlin", plain) if row[0] != "2021-01-10 02:00"]
    assert read(load_file(tmp_path, rows, "fill_gaps_hours = 1"))[0][219:] == YEAR[219:]


@pytest.mark.parametrize("word", ["MISSING", "#DIV/0!", "нет данных"])
def test_word_is_a_gap_only_if_gaps_are_to_be_filled(tmp_path, word):
    rows = [["MW"], *([1000 + n] for n in range(8760))]
    rows[50] = [word]
    assert "set fill_gaps_hours" in refusal_of(load_file(tmp_path, rows))
    values, warnings = read(load_file(tmp_path, rows, "fill_gaps_hours = 1"))
    assert (values, word in warnings) == (list(range(1000, 9760)), True)
    rows[50] = ["1O49"]
    assert "is not a number" in refusal_of(load_file(tmp_path, rows, "fill_gaps_hours = 1"))


@pytest.mark.parametrize("in_rows", [False, True])
def test_zone_may_be_below_zero_but_not_the_sum(tmp_path, in_rows):
    def with_valley(mw):
        rows = [[mw if n == 11 else 20, 80] for n in range(8760)]
        if not in_rows:
            return load_file(tmp_path, [["Valley", "City"], *rows], 'column = ["Valley", "City"]')
        rows = [cells for row in rows for cells in zip("VC", row, strict=True)]
        return load_file(tmp_path, [["zone", "MW"], *rows], 'where = { zone = ["V", "C"] }')

    values, warnings = read(with_valley(-8))
    assert (values[10:13], "down to -8" in warnings) == ([100, 72, 100], True)
    assert "less than 0 in 1 of its hours, from hour 12" in refusal_of(with_valley(-9999))
    assert "is not a number" in refusal_of(with_valley("x"))


def test_files_are_put_in_order_of_time_whatever_their_names_and_columns(tmp_path):
    header, *rows = stamped("UTC", plain)
    files = {
        "b.csv": [header, *rows[:5001], ["Provisional"]],
        "a.csv": [r[::-1] for r in [header, *rows[5000:]]],
    }
    assert read(system(tmp_path, files, 'file = ["a.csv", "b.csv"], column = "MW"'))[0] == YEAR
    files["a.csv"][9][0] = "x"
    assert "row 10 of a.csv" in refusal_of(system(tmp_path, files, 'file = "?.csv", column = "MW"'))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (lambda: [["Sub_Weights", "MW"], *([730, mw] for mw in YEAR[:288])], "Representative days"),
        (zones, "from column 'zone', which has ['N', 'S', 'All']"),
        (lambda: stamped("UTC", lambda t: t.date(), 2), "48 rows for each date"),
        (
            lambda: [
                [t, -9999 if n == 7 else mw] for n, (t, mw) in enumerate(stamped("UTC", plain, 2))
            ],
            "'-9999'",
        ),
        (
            lambda: [
                [t, "" if n > 6000 else mw] for n, (t, mw) in enumerate(stamped("UTC", plain))
            ],
            "whole year",
        ),
        (
            lambda: shuffled([*stamped("UTC", plain)[:-1], ["2021-05-05 05:00", 1]]),
            "repeats the time",
        ),
    ],
)
def test_refusal_names_the_true_cause(tmp_path, rows, cause):
    assert cause in refusal_of(load_file(tmp_path, rows()))


def with_sun(folder, load, sun, settings=""):
    profile = f'file = "sun.csv", column = "pu"{settings and ", "}{settings}'
    path = system(
        folder, {"load.csv": load, "sun.csv": sun}, 'file = "load.csv", column = "MW"', profile
    )
    reading = read_scenario(path)
    return list(reading.scenario.existing[0].profile.values), "\n".join(reading.warnings)


def sun(heading="time", spell=plain, year=2021, count=8760):
    return as_csv([[heading, "pu"], *zip(map(spell, hours(count, year)), SUN, strict=False)])


def moved(hours_later):
    return SUN[:8760][-hours_later:] + SUN[:8760][:-hours_later]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("load", "profile", "hours_later"),
    [
        (
            lambda: stamped("US/Central", datetime.isoformat),
            lambda: sun("Time (UTC)", year=2015),
            -6,
        ),
        (
            lambda: stamped("US/Eastern", lambda t: f"{plain(t)} {t:%Z}"),
            lambda: sun("utc_timestamp"),
            -5,
        ),
        (
            lambda: stamped("Europe/Berlin", plain, heading="Time (CET/CEST)"),
            lambda: "# Units: local_time in Asia/Tokyo, time in UTC\n" + sun(),
            1,
        ),
        (
            lambda: [["# Times are in Australia/Sydney"], *stamped("Australia/Sydney", plain)],
            lambda: sun("time UTC+10"),
            1,
        ),
        (
            lambda: stamped("Etc/GMT+6", lambda t: (t + HOUR).isoformat(), heading="Hour ending"),
            lambda: sun(spell=lambda t: f"{t + timedelta(days=181)}Z"),
            181 * 24 - 6,
        ),
    ],
    ids=["other year", "in cells", "comment", "summer time", "from July, against hour ends"],
)
def test_series_that_state_their_zones_are_matched_by_instant(tmp_path, load, profile, hours_later):
    assert with_sun(tmp_path, load(), profile())[0] == moved(hours_later)


def test_shift_hours_moves_a_profile_once_and_ends_the_warning(tmp_path):
    assert with_sun(tmp_path, stamped("UTC", plain), sun("UTC"), "shift_hours = -6") == (
        moved(-6),
        "",
    )
    zoned = stamped("Etc/GMT+6", datetime.isoformat)
    assert with_sun(tmp_path, zoned, sun("UTC"), "shift_hours = -6") == (moved(-6), "")


def test_profile_loses_the_leap_day_that_the_load_has_not(tmp_path):
    values, warnings = with_sun(tmp_path, stamped("UTC", plain), sun(year=2020, count=8784))
    assert (values, "29 February" in warnings) == (SUN[:1416] + SUN[1440:], True)


def test_profile_is_rated_by_a_capacity_that_grows(tmp_path):
    rows = [["pu", "Capacity"], *([(1 + n // 999) * 50, (1 + n // 999) * 200] for n in range(8760))]
    assert with_sun(tmp_path, stamped("UTC", plain), rows, 'rated_mw = "Capacity"') == (
        [0.25] * 8760,
        "",
    )
