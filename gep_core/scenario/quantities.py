"""The types of a scenario's values, with their checks, and the limits on a scenario's size."""

import math
import re
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StringConstraints,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from gep_core.errors import suggestion
from gep_core.scenario.context import facts
from gep_core.scenario.frozen import FrozenDict
from gep_core.scenario.years import MAX_SERIES_HOURS
from gep_core.support.names import fold, tidy

MAX_STAGES = 200
MAX_CANDIDATE_TYPES = 200
MAX_EXISTING_TYPES = 20_000
MAX_UNITS_OF_A_TYPE = 10_000
MAX_PROFILES = 1_000
MAX_CURVE_POINTS = 10_000
MAX_PROFILE_VALUES = MAX_PROFILES * 8_784
MAX_PROFILE_PLANT_HOURS = 5_000 * 8_784
MAX_SEASONS = 100
MAX_CONDITIONS = 100
MAX_SIMULATED_YEARS = 1_000
MAX_SIMULATED_SEASONS = 20_000
MAX_DERATED_STATES = 10
MAX_STAGE_HOURS = 20_000_000
MAX_THERMAL_TYPES_UNDER_A_CAP = 2_000
MAX_RESERVOIRS = 200
MAX_STORE_TYPES = 20
MAX_RETIRING_TYPES = 1_000
MAX_CAPACITY_LIMITS = 200
MAX_FUTURES = 1_000
MAX_TREE_STAGES = 10_000
MAX_YEARS = 200
MAX_MAGNITUDE = 1e15

Item = TypeVar("Item")


def _check_fraction(value: float) -> float:
    if 0 <= value <= 1:
        return value
    example = f" For {value:g}%, write {value / 100:g}." if 1 < value <= 100 else ""
    raise ValueError(f"must be a fraction from 0 to 1.{example}")


def _whole_if_possible(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _tidy_name(name: str) -> str:
    if re.search(r"[\x00-\x1f\x7f-\x9f]", name):
        raise ValueError("must be one line of text, without control characters.")
    return tidy(name)


def _check_pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("must be a list of two numbers.")
    return value


def _check_order(bounds: tuple[float, float]) -> tuple[float, float]:
    low, high = bounds
    if math.isnan(high):
        raise ValueError("must be two numbers. For no maximum, write inf.")
    if low > high:
        raise ValueError(f"is reversed. Write [min, max], as in [{high:g}, {low:g}].")
    return bounds


def _for_each_stage(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Repeats a single number for every stage, and checks that a list has one value for each."""
    stage_count = facts().stage_count
    if not isinstance(value, list | tuple):
        return validate([value]) * min(stage_count or 1, MAX_STAGES)
    if stage_count not in (None, len(value)):
        raise ValueError(
            f"has {len(value)} values, but demand.peak_mw has {stage_count} stages. "
            "Give one number, or one for each stage."
        )
    return validate(value)


def _for_each_season(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    count = facts().season_count
    if isinstance(value, list | tuple) and count not in (None, len(value)):
        if count == 1:
            remedy = "is one season. Divide it with demand.seasons or [[season]] tables."
        else:
            remedy = f"has {count} seasons. Give one for each."
        raise ValueError(f"has {len(value)} values, but the year {remedy}")
    return validate(value)


def _check_year(year: int) -> int:
    if not 1_000 <= year <= 9_999:
        raise ValueError("must be a calendar year, such as 2030.")
    return year


def _check_stage(stage: int) -> int:
    stage_count = facts().stage_count or MAX_STAGES
    if not 1 <= stage <= stage_count:
        raise ValueError(f"must be a stage from 1 to {stage_count}.")
    return stage


def _check_fuel_is_used(fuel: str) -> str:
    fuels = facts().fuels
    if fuels is not None and fuel not in fuels:
        raise ValueError(f"no plant has the fuel {fuel!r}. {suggestion(fuel, fuels)}")
    return fuel


def _check_fuels_differ(table: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    by_fuel = validate(table)
    if len(by_fuel) < len(table):
        raise ValueError(f"names a fuel twice, among {', '.join(table)}. Give each once.")
    return FrozenDict(by_fuel)


Number = Annotated[float, Field(strict=True, allow_inf_nan=False, le=MAX_MAGNITUDE)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Signed = Annotated[Number, Field(ge=-MAX_MAGNITUDE)]
Fraction = Annotated[Number, AfterValidator(_check_fraction)]
PositiveFraction = Annotated[Positive, AfterValidator(_check_fraction)]
Megawatts = Annotated[Positive, Field(ge=1e-6, le=1e8)]
HourlyValues = Annotated[tuple[NonNegative, ...], Field(max_length=MAX_SERIES_HOURS, repr=False)]

WHOLE = BeforeValidator(_whole_if_possible)
UnitCount = Annotated[int, Field(strict=True, ge=0, le=MAX_UNITS_OF_A_TYPE), WHOLE]
Stage = Annotated[int, Field(strict=True), WHOLE, AfterValidator(_check_stage)]
Year = Annotated[int, Field(strict=True), WHOLE, AfterValidator(_check_year)]

Name = Annotated[
    str,
    StringConstraints(strict=True, strip_whitespace=True, min_length=1, max_length=200),
    AfterValidator(_tidy_name),
]
Fuel = Annotated[Name, AfterValidator(fold)]

PAIR = BeforeValidator(_check_pair)
ORDERED = AfterValidator(_check_order)
NONE_IF_EMPTY = AfterValidator(lambda value: value or None)
# These validators also mark their keys, which `key_types.is_marked` finds by them.
PER_SEASON = WrapValidator(_for_each_season)
PER_STAGE = WrapValidator(_for_each_stage)
PER_FUEL = WrapValidator(_check_fuels_differ)

PerSeason = Annotated[tuple[Item, ...], PER_SEASON]
PerStage = Annotated[tuple[Item, ...], PER_STAGE]
PerFuel = Annotated[dict[Annotated[Fuel, AfterValidator(_check_fuel_is_used)], Item], PER_FUEL]
