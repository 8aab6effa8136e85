"""Demand: its peaks and load shape, the seasons, and conditions such as a dry year."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from gep_core.scenario.context import CALENDAR_SEASONS, facts
from gep_core.scenario.frozen import Record
from gep_core.scenario.quantities import (
    MAX_CURVE_POINTS,
    MAX_STAGES,
    PAIR,
    WHOLE,
    Fraction,
    HourlyValues,
    Megawatts,
    Name,
    NonNegative,
    PerStage,
    Positive,
    PositiveFraction,
)
from gep_core.scenario.years import LEAP_YEAR_HOURS, MAX_WEATHER_YEARS, YEAR_HOURS

UNCERTAINTY_STEPS = 7

_MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_WEEK_HOURS = 168
_SUM_TOLERANCE = 1e-6

Points = tuple[tuple[float, float], ...]


def _check_curve(curve: Points) -> Points:
    if curve[0][0] != 0 or curve[-1][0] != 1:
        raise ValueError("must run from time 0 to time 1, as in [[0, 1], [1, 0.5]].")
    for earlier, later in pairwise(curve):
        if later[0] < earlier[0] or later[1] > earlier[1]:
            raise ValueError(
                f"has {list(later)} after {list(earlier)}. Order the points "
                "[share of time, share of peak] so that time rises and load falls."
            )
    return curve


DurationCurve = Annotated[
    tuple[Annotated[tuple[Fraction, Fraction], PAIR], ...],
    Field(min_length=2, max_length=MAX_CURVE_POINTS),
    AfterValidator(_check_curve),
]
YearLength = Annotated[int, Field(strict=True, ge=1, le=LEAP_YEAR_HOURS), WHOLE]


class HourlyLoad(Record):
    """Hourly load in any unit, for one weather year or several in a row.

    In each stage it is scaled so that the mean of the years' maxima equals the stage's peak.
    """

    values: HourlyValues
    year_hours: Annotated[tuple[YearLength, ...], Field(max_length=MAX_WEATHER_YEARS)] | None = None
    """The hours in each weather year. None if there is one year, or if all have 8,760 hours."""
    first_day: Annotated[int | None, Field(ge=1, le=365, exclude=True, repr=False)] = None
    """The day of the year of the first values, if they were dated, and not from 1 January.

    It serves only to check the seasons, so it is not saved, compared or hashed.
    """

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, HourlyLoad):
            return NotImplemented
        return (self.values, self.year_hours) == (other.values, other.year_hours)

    def __hash__(self) -> int:
        return hash((self.values, self.year_hours))

    @field_validator("year_hours")
    @classmethod
    def _cover_the_values(
        cls, years: tuple[int, ...] | None, info: ValidationInfo
    ) -> tuple[int, ...] | None:
        if years is None or "values" not in info.data:
            return years
        if sum(years) != (count := len(info.data["values"])):
            raise ValueError(f"sums to {sum(years):,}, but there are {count:,} values.")
        return None if years == _default_year_hours(count) else years

    @model_validator(mode="after")
    def _have_a_peak_in_each_year(self) -> Self:
        if not any(self.values):
            raise ValueError("has no load in any hour. Check the column.")
        if sum(self.weather_years) != len(self.values):
            raise ValueError(
                f"has {len(self.values):,} values, which is neither one year nor whole years of "
                "8,760 h. With leap years, list each year's length in year_hours."
            )
        for number, year in enumerate(self.by_year(), start=1):
            if not any(year):
                raise ValueError(f"has no load in its year {number}. Check the column.")
        return self

    @property
    def weather_years(self) -> tuple[int, ...]:
        return self.year_hours or _default_year_hours(len(self.values))

    def by_year(self) -> list[tuple[float, ...]]:
        years = self.weather_years
        return [self.values[sum(years[:n]) : sum(years[: n + 1])] for n in range(len(years))]


def _default_year_hours(hour_count: int) -> tuple[int, ...]:
    """The default lengths of the weather years: one year, or else whole years of 8,760 hours."""
    if hour_count <= LEAP_YEAR_HOURS:
        return (hour_count,)
    return (YEAR_HOURS,) * (hour_count // YEAR_HOURS)


class Demand(Record):
    """The peak load of each stage, and the shape of load within a year.

    The shape is given by exactly one of `base_load_fraction`, `duration_curve` and `hourly`.
    """

    peak_mw: Annotated[tuple[Megawatts, ...], Field(min_length=1, max_length=MAX_STAGES)]
    base_load_fraction: Fraction | None = None
    duration_curve: DurationCurve | None = None
    hourly: HourlyLoad | None = None
    seasons: Literal["months", "weeks"] | None = None
    uncertainty: Fraction | None = None
    flat_mw: PerStage[NonNegative] | None = None

    @field_validator("seasons")
    @classmethod
    def _divide_hourly_load(cls, seasons: str | None, info: ValidationInfo) -> str | None:
        if seasons is None or "hourly" not in info.data:
            return seasons
        if info.data["hourly"] is None:
            raise ValueError("needs hourly load. Without it, write [[season]] tables.")
        shortest = min(info.data["hourly"].weather_years)
        if calendar_hours(seasons, shortest)[-1] <= 0:
            raise ValueError(
                f"needs a whole year, and demand.hourly has {shortest:,} hours. "
                "Write [[season]] tables instead."
            )
        return seasons

    @field_validator("uncertainty")
    @classmethod
    def _keep_demand_positive(cls, deviation: float | None) -> float | None:
        if deviation is not None and 3 * deviation >= 1:
            raise ValueError(
                "must be below 1/3, or no demand is left three standard deviations down. "
                "For 5%, write 0.05."
            )
        return deviation

    @model_validator(mode="after")
    def _have_one_shape(self) -> Self:
        shapes = ("base_load_fraction", "duration_curve", "hourly")
        given = [shape for shape in shapes if getattr(self, shape) is not None]
        if len(given) != 1:
            raise ValueError(
                f"has {' and '.join(given) or 'no shape of load'}. "
                "Give exactly one of base_load_fraction, duration_curve and hourly."
            )
        return self

    @property
    def weather_years(self) -> tuple[int, ...]:
        return self.hourly.weather_years if self.hourly else (YEAR_HOURS,)


class Season(Record):
    """A part of the year.

    Its load shape is in shares of the season's own peak. Without one, it uses that of `Demand`.
    """

    name: Name
    hours: Annotated[Positive, Field(le=LEAP_YEAR_HOURS)]
    peak_share: PositiveFraction = 1.0
    base_load_fraction: Fraction | None = None
    duration_curve: DurationCurve | None = None
    maintenance_share: Fraction | None = None

    @field_validator("hours")
    @classmethod
    def _be_whole_with_hourly_load(cls, hours: float) -> float:
        if facts().has_hourly_load and not hours.is_integer():
            raise ValueError("must be a whole number with hourly load.")
        return hours

    @field_validator("peak_share", "base_load_fraction", "duration_curve")
    @classmethod
    def _leave_the_shape_to_hourly_load(cls, value: object, info: ValidationInfo) -> object:
        if facts().has_hourly_load and value != cls.model_fields[str(info.field_name)].default:
            raise ValueError("does not apply: hourly load shapes every season. Leave it out.")
        return value

    @model_validator(mode="after")
    def _have_one_shape_at_most(self) -> Self:
        if self.base_load_fraction is not None and self.duration_curve is not None:
            raise ValueError("has base_load_fraction and duration_curve. Keep one.")
        return self


class Condition(Record):
    """A kind of year, such as a drought, with its probability and its effect on load and water."""

    name: Name
    probability: Fraction
    demand_factor: Annotated[Positive, Field(le=10)] = 1.0
    water_factor: Annotated[NonNegative, Field(le=1_000)] = 1.0


def calendar_hours(seasons: str, year_hours: int) -> tuple[float, ...]:
    """The hours in each month or each week of a year, as `seasons` is "months" or "weeks"."""
    if seasons == "weeks":
        return fit_to_year([_WEEK_HOURS] * len(CALENDAR_SEASONS["weeks"]), year_hours)
    hours = [24 * days for days in _MONTH_DAYS]
    hours[1] += 24 * (year_hours == LEAP_YEAR_HOURS)
    return fit_to_year(hours, year_hours)


def fit_to_year(hours: Sequence[float], year_hours: int) -> tuple[float, ...]:
    """The seasons' hours, with the last adjusted so that they sum to `year_hours`.

    Whole numbers are returned as integers.
    """
    fitted = (*hours[:-1], year_hours - math.fsum(hours[:-1]))
    return tuple(int(each) if each == int(each) else each for each in fitted)


def check_seasons(seasons: Sequence[Season], demand: Demand) -> None:
    if demand.seasons:
        raise ValueError(f"and demand.seasons = {demand.seasons!r} both divide the year. Keep one.")
    hours, years = [season.hours for season in seasons], demand.weather_years
    total = math.fsum(hours)
    if all(abs(total - year) > _SUM_TOLERANCE for year in years):
        lengths = " or ".join(f"{year:,}" for year in sorted(set(years)))
        raise ValueError(f"hours sum to {total:,.10g}. Make them the year's {lengths}.")
    if fit_to_year(hours, min(years))[-1] <= 0:
        raise ValueError(
            f"{seasons[-1].name!r} has no hours left in a year of {min(years):,}. Lengthen it."
        )
    shares = [each.maintenance_share for each in seasons if each.maintenance_share is not None]
    if shares and len(shares) < len(seasons):
        lacking = next(each.name for each in seasons if each.maintenance_share is None)
        raise ValueError(f"{lacking!r} has no maintenance_share. Give it for all seasons or none.")
    if shares:
        check_sum_is_one("maintenance shares", shares)


def check_sum_is_one(what: str, shares: Sequence[float]) -> None:
    if abs((total := math.fsum(shares)) - 1) > _SUM_TOLERANCE:
        raise ValueError(f"{what} sum to {total:.10g}. Make them sum to 1.")
