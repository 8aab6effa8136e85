"""Undoes daylight saving time, by pairing each repeated hour with a skipped one."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gep_core.io.series.time_columns import DAY, HOUR

Samples = NDArray[Any]
SAMPLE = np.dtype(
    [
        ("value", np.float64),  # NaN for an empty cell.
        ("minute", np.int64),
        ("offset", np.int32),
        ("day", np.int32),
        ("row", np.int32),  # An index into the table's rows.
        ("column", np.int32),
        ("file", np.int32),
    ]
)

_HOURS_APART = (2_800, 6_000)
# Summer time lasted nine months in Chile in 2018, and Morocco suspends it for one.
_HOURS_APART_ON_SUNDAYS = (600, 8_200)
_USUAL_MONTHS = (3, 4, 9, 10, 11)
_MOST_CHANGES = 200


class UndoneChanges(NamedTuple):
    """Samples with daylight saving time undone, and the clock changes that were found."""

    samples: Samples
    changes: list[int]
    """The row that follows each clock change, in order of time."""
    starts_in_summer_time: bool
    averaged: list[int]
    """The rows of repeated hours that have no matching skipped hour, and so were averaged."""


def clock_time(minute: int) -> datetime:
    return datetime.min + timedelta(minutes=int(minute) - DAY)


def minute_of(time: datetime) -> int:
    return (time - datetime.min) // timedelta(minutes=1) + DAY


def undo_clock_changes(samples: Samples, has_dates: bool) -> UndoneChanges:
    """Shifts sorted samples so that all use the clock time that applies in their first hour."""
    minutes = samples["minute"]
    is_second = np.append(False, (np.diff(minutes) == 0) & (np.diff(samples["file"]) == 0))
    repeats = _repeated_hours(minutes, np.flatnonzero(is_second))
    if not repeats or len(repeats) > _MOST_CHANGES:
        return UndoneChanges(samples, [], False, [])
    skips = _skipped_hours(minutes, ~np.isnan(samples["value"]), has_dates)
    if has_dates:
        # Some files keep a row for the skipped hour, and fill it with 0.
        zeros = _skipped_hours(minutes, samples["value"] > 0, has_dates)
        skips += [
            each for each in zeros if _is_sunday_night(minutes[each[1]]) and each not in skips
        ]
    samples, kept = samples.copy(), np.ones(len(samples), bool)
    changes: dict[int, bool] = {}
    averaged = []
    for repeat in repeats:
        start = minutes[repeat[0]]
        if has_dates and not _could_change(start):
            continue
        partners = [each for each in skips if _could_pair(start, minutes[each[1]], has_dates)]
        if partners:
            before, after = partners[0]
            skips.remove(partners[0])
            kept[before + 1 : after] = False
            samples["minute"][after:] -= HOUR
            samples["minute"][repeat] += HOUR
            samples["minute"][minutes >= start + HOUR] += HOUR
            changes |= {after: False, repeat[0]: True}
        elif has_dates and _is_sunday_night(start):
            pairs = np.array([samples["value"][repeat - 1], samples["value"][repeat]])
            samples["value"][repeat - 1] = (np.fmin(*pairs) + np.fmax(*pairs)) / 2
            kept[repeat] = False
            averaged.append(int(samples["row"][repeat[0]]))
    rows = [int(samples["row"][index]) for index in sorted(changes)]
    steady = samples[kept]
    steady = steady[np.argsort(steady["minute"], kind="stable")]
    return UndoneChanges(steady, rows, bool(changes) and changes[min(changes)], averaged)


def _repeated_hours(minutes: NDArray[np.int64], seconds: NDArray[np.intp]) -> list[Samples]:
    """For each repeated hour, the indices of the samples of its second occurrence.

    `seconds` are the indices of all samples whose time equals that of the one before. A run of them
    counts only if it covers about one hour, with no time more than twice.
    """
    if not len(seconds):
        return []
    runs = np.split(seconds, np.flatnonzero(np.diff(minutes[seconds]) > HOUR) + 1)

    def is_an_hour(run: NDArray[np.intp]) -> bool:
        first, last = minutes[run[0]], minutes[run[-1]]
        following = minutes[min(run[-1] + 1, len(minutes) - 1)]
        return bool(last - first < HOUR and following - first >= 0.75 * HOUR)

    return [run for run in runs if is_an_hour(run) and np.diff(minutes[run]).all()]


def _skipped_hours(
    minutes: NDArray[np.int64], is_present: NDArray[np.bool_], has_dates: bool
) -> list[tuple[int, int]]:
    """The indices before and after each one-hour gap, the likeliest clock changes first."""
    present = np.flatnonzero(is_present)
    steps = np.diff(minutes[present])
    gaps = np.flatnonzero((steps > HOUR) & (steps <= 2 * HOUR))
    found = [(int(present[gap]), int(present[gap + 1])) for gap in gaps]
    if not has_dates:
        return found
    found = [each for each in found if _could_change(minutes[each[0]])]

    def likelihood(gap: tuple[int, int]) -> tuple[bool, bool]:
        minute = minutes[gap[1]]
        return _is_sunday_night(minute), clock_time(minute).month in _USUAL_MONTHS

    return sorted(found, key=likelihood, reverse=True)


def _could_change(minute: int) -> bool:
    return clock_time(minute).month in _USUAL_MONTHS or _is_sunday_night(minute)


def _could_pair(repeated: int, skipped: int, has_dates: bool) -> bool:
    on_sundays = has_dates and _is_sunday_night(repeated) and _is_sunday_night(skipped)
    low, high = _HOURS_APART_ON_SUNDAYS if on_sundays else _HOURS_APART
    return low < abs(skipped - repeated) / HOUR < high


def _is_sunday_night(minute: int) -> bool:
    """Whether the time is in the night before a Sunday, when clocks change, or at Sunday's end.

    The end counts because a file that only numbers each day's hours shows the change there.
    """
    time = clock_time(minute + 2 * HOUR)
    return (time.weekday() == 6 and time.hour <= 6) or (time.weekday() == 0 and time.hour in (1, 2))
