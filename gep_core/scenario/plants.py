"""Plants: the fleet that exists and the types that may be built."""

from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_validator

from gep_core.scenario.context import facts
from gep_core.scenario.frozen import Record
from gep_core.scenario.quantities import (
    MAX_HOURS,
    Fraction,
    Fuel,
    Megawatts,
    Name,
    NonNegative,
    PerStage,
    Positive,
    Stage,
    UnitCount,
)

# Marks a key whose default depends on other keys; a validator below fills it in.
_DEPENDS: Any = None

_SALVAGE_KEYS = {
    "straight_line": "lifetime_years",
    "compound": "salvage_factor",
    "flat": "salvage_factor",
}


class Profile(Record):
    """Hourly output of a plant of `rated_mw`. A unit gives capacity x value / `rated_mw`."""

    values: Annotated[tuple[NonNegative, ...], Field(max_length=MAX_HOURS, repr=False)]
    rated_mw: Megawatts = 1.0


class Plant(Record):
    """What existing and candidate plants share. Sizes and rates are those of one unit."""

    name: Name
    fuel: Fuel
    capacity_mw: Megawatts
    profile: Profile | None = None
    forced_outage_rate: Fraction = _DEPENDS
    variable_cost_per_mwh: NonNegative = 0.0
    fixed_cost_per_kw_month: NonNegative = 0.0
    co2_t_per_mwh: NonNegative = 0.0
    capacity_credit: Fraction = _DEPENDS

    @field_validator("profile")
    @classmethod
    def _match_the_hourly_load(cls, profile: Profile | None) -> Profile | None:
        if profile is None:
            return None
        if facts().has_hourly_load is False:
            raise ValueError("needs hourly load. Set demand.hourly = { file, column }.")
        if facts().hour_count not in (None, len(profile.values)):
            raise ValueError(
                f"has {len(profile.values):,} hours, but demand.hourly has "
                f"{facts().hour_count:,}. Give both for the same year."
            )
        return profile

    @field_validator("forced_outage_rate", mode="before")
    @classmethod
    def _require_outage_rate(cls, rate: object, info: ValidationInfo) -> object:
        if rate is None and not _has_profile(info):
            raise ValueError("is missing. Add it as a fraction, such as 0.07.")
        return 0.0 if rate is None else rate

    @field_validator("forced_outage_rate", "variable_cost_per_mwh", "co2_t_per_mwh")
    @classmethod
    def _forbid_with_a_profile(cls, value: float, info: ValidationInfo) -> float:
        if value and info.data.get("profile"):
            raise ValueError("does not apply to a plant with a profile. Leave it out.")
        return value

    @field_validator("capacity_credit", mode="before")
    @classmethod
    def _default_credit(cls, credit: object, info: ValidationInfo) -> object:
        return float(not _has_profile(info)) if credit is None else credit


def _has_profile(info: ValidationInfo) -> bool:
    # A profile that failed its own checks is absent from `info.data`; no profile is None.
    return "profile" not in info.data or info.data["profile"] is not None


class Existing(Plant):
    """Identical units that serve from `first_stage` to `last_stage`, counted from 1."""

    units: UnitCount = 1
    first_stage: Stage = 1
    last_stage: Stage = _DEPENDS

    @field_validator("last_stage", mode="before")
    @classmethod
    def _default_to_the_end(cls, stage: object, info: ValidationInfo) -> object:
        if stage is None:
            return facts().stage_count or info.data.get("first_stage", 1)
        return stage

    @field_validator("last_stage")
    @classmethod
    def _follow_the_first(cls, stage: int, info: ValidationInfo) -> int:
        if stage < (first := info.data.get("first_stage", 1)):
            raise ValueError(f"comes before first_stage = {first}. Swap them.")
        return stage


class Candidate(Plant):
    """A type of unit that a plan may build."""

    max_per_stage: PerStage[UnitCount]
    capital_cost_per_kw: PerStage[NonNegative]
    lifetime_years: Positive | None = None
    salvage_factor: Fraction | None = None

    @field_validator("lifetime_years", "salvage_factor")
    @classmethod
    def _suit_the_salvage_rule(cls, value: float | None, info: ValidationInfo) -> float | None:
        rule = str(facts().salvage)
        if value is None and _SALVAGE_KEYS.get(rule) == info.field_name:
            raise ValueError(f"is missing. Add it: costs.salvage = {rule!r} needs it.")
        return value
