"""Plants: the existing fleet, and the candidates that a plan may build."""

import math
from typing import Annotated, Any, Literal

from pydantic import (
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from gep_core.scenario.context import facts
from gep_core.scenario.frozen import Record
from gep_core.scenario.quantities import (
    MAX_DERATED_STATES,
    MAX_YEARS,
    NONE_IF_EMPTY,
    PAIR,
    Fraction,
    Fuel,
    HourlyValues,
    Megawatts,
    Name,
    NonNegative,
    PerSeason,
    PerStage,
    Positive,
    PositiveFraction,
    Signed,
    Stage,
    UnitCount,
    Year,
)

PlantKind = Literal["thermal", "profile", "reservoir", "store"]
DeratedStates = Annotated[
    tuple[Annotated[tuple[Megawatts, Fraction], PAIR], ...], Field(max_length=MAX_DERATED_STATES)
]
EnergyLimit = Annotated[
    Annotated[NonNegative, Tag("year")] | Annotated[PerSeason[NonNegative], Tag("seasons")],
    Discriminator(lambda value: "seasons" if isinstance(value, list | tuple) else "year"),
]
OutageRate = Annotated[
    Annotated[Fraction, Tag("year")] | Annotated[PerSeason[Fraction], Tag("seasons")],
    Discriminator(lambda value: "seasons" if isinstance(value, list | tuple) else "year"),
]
FixedCost = Annotated[
    Annotated[NonNegative, Tag("horizon")] | Annotated[PerStage[NonNegative], Tag("stages")],
    Discriminator(lambda value: "stages" if isinstance(value, list | tuple) else "horizon"),
]
Years = Annotated[NonNegative, Field(le=MAX_YEARS)]

# Marks a key whose default depends on other keys; a validator below fills it in.
_DEPENDS: Any = None

_KIND_BY_KEY = {
    "profile": "a plant with a profile",
    "energy_limit_mwh": "a reservoir",
    "storage_hours": "a store",
    "round_trip_efficiency": "a store",
}
THERMAL_KEYS = (
    "forced_outage_rate",
    "variable_cost_per_mwh",
    "co2_t_per_mwh",
    "heat_rate",
    "derated",
    "maintenance_days",
    "units_in_maintenance",
)
_SALVAGE_KEYS = {
    "straight_line": "lifetime_years",
    "annuity": "lifetime_years",
    "compound": "salvage_factor",
    "flat": "salvage_factor",
}
_NEEDS_HOURLY_LOAD = "needs hourly load. Set demand.hourly = { file, column }."


class Profile(Record):
    """The hourly output of a reference plant whose capacity is `rated_mw`.

    In each hour, a unit that follows the profile gives its capacity x value / `rated_mw`.
    """

    values: HourlyValues
    rated_mw: Megawatts = 1.0

    def rated(self, rated_mw: float) -> "Profile":
        """A profile with another `rated_mw` that shares these values, which are not rechecked."""
        profile = Profile(values=(), rated_mw=rated_mw)
        vars(profile)["values"] = self.values
        return profile


class Plant(Record):
    """What existing and candidate plants share. Sizes and rates are those of one unit."""

    name: Name
    fuel: Fuel
    capacity_mw: Megawatts
    profile: Profile | None = None
    energy_limit_mwh: EnergyLimit | None = None
    storage_hours: Annotated[Positive, Field(ge=1e-3, le=8_784)] | None = None
    round_trip_efficiency: Annotated[PositiveFraction, Field(ge=1e-3)] | None = None
    forced_outage_rate: OutageRate = _DEPENDS
    variable_cost_per_mwh: NonNegative = 0.0
    fixed_cost_per_kw_month: FixedCost = 0.0
    co2_t_per_mwh: Signed = 0.0
    capacity_credit: Fraction = _DEPENDS
    heat_rate: NonNegative | None = None
    derated: Annotated[DeratedStates | None, NONE_IF_EMPTY] = None
    maintenance_days: Annotated[NonNegative, Field(le=366)] | None = None
    renewable: Annotated[bool, Field(strict=True)] | None = None

    @property
    def kind(self) -> PlantKind:
        """How the plant is operated: "thermal", "profile", "reservoir" or "store"."""
        if self.profile is not None:
            return "profile"
        if self.energy_limit_mwh is not None:
            return "reservoir"
        return "thermal" if self.storage_hours is None else "store"

    @field_validator("profile")
    @classmethod
    def _match_the_hourly_load(cls, profile: Profile | None) -> Profile | None:
        if profile is None:
            return None
        if facts().has_hourly_load is False:
            raise ValueError(_NEEDS_HOURLY_LOAD)
        if facts().hour_count not in (None, len(profile.values)):
            raise ValueError(
                f"has {len(profile.values):,} hours, but demand.hourly has "
                f"{facts().hour_count:,}. Give both for the same years."
            )
        return profile

    @field_validator("energy_limit_mwh", "storage_hours")
    @classmethod
    def _have_one_kind(cls, value: object, info: ValidationInfo) -> object:
        if value is not None and (other := _stated_kind(info)):
            kind = _KIND_BY_KEY[str(info.field_name)]
            raise ValueError(f"makes {kind} of {other}. Enter them as two plants.")
        return value

    @field_validator("storage_hours")
    @classmethod
    def _require_hourly_load(cls, hours: float | None) -> float | None:
        if hours is not None and facts().has_hourly_load is False:
            raise ValueError(_NEEDS_HOURLY_LOAD)
        return hours

    @field_validator("round_trip_efficiency")
    @classmethod
    def _come_with_storage_hours(cls, share: float | None, info: ValidationInfo) -> float | None:
        if share is None and info.data.get("storage_hours"):
            raise ValueError("is missing. A store needs it, as a fraction such as 0.85.")
        if share is not None and info.data.get("storage_hours", 0) is None:
            raise ValueError("applies only to a store. Add storage_hours, or leave it out.")
        return share

    @field_validator("forced_outage_rate", mode="before")
    @classmethod
    def _require_outage_rate(cls, rate: object, info: ValidationInfo) -> object:
        if rate is None and all(_is_unset(key, info) for key in _KIND_BY_KEY):
            raise ValueError("is missing. Add it as a fraction, such as 0.07.")
        return 0.0 if rate is None else rate

    @field_validator(*THERMAL_KEYS, check_fields=False)
    @classmethod
    def _apply_to_thermal_plants(cls, value: object, info: ValidationInfo) -> object:
        is_zero = not (any(value) if isinstance(value, tuple) else value)
        if not is_zero and (kind := _stated_kind(info)):
            raise ValueError(f"does not apply to {kind}. Leave it out.")
        return value

    @field_validator("capacity_credit", mode="before")
    @classmethod
    def _default_credit(cls, credit: object, info: ValidationInfo) -> object:
        return float(_is_unset("profile", info)) if credit is None else credit

    @field_validator("heat_rate")
    @classmethod
    def _burn_a_listed_fuel(cls, rate: float | None, info: ValidationInfo) -> float | None:
        fuel, listed = info.data.get("fuel"), facts().fuel_tables
        if rate and fuel and listed is not None and fuel not in listed:
            raise ValueError(f"needs the fuel's price or CO2. Add a [fuel.{fuel}] table.")
        return rate or None

    @field_validator("derated")
    @classmethod
    def _be_partial_outages(
        cls, states: DeratedStates | None, info: ValidationInfo
    ) -> DeratedStates | None:
        if states is None:
            return None
        if max(states)[0] > (capacity_mw := info.data.get("capacity_mw", math.inf)):
            raise ValueError(
                f"has a state above capacity_mw = {capacity_mw:g}. "
                "Write [MW still available, chance]."
            )
        rate = info.data.get("forced_outage_rate", 0)
        highest_rate = max(rate, default=0) if isinstance(rate, tuple) else rate
        total = math.fsum(chance for _, chance in states) + highest_rate
        if total > 1 + 1e-12:
            raise ValueError(
                f"has chances that sum to {total:.10g} with forced_outage_rate. "
                "List only the partial states: the whole unit has the chance that is left."
            )
        return states

    @field_validator("renewable")
    @classmethod
    def _agree_with_the_kind(cls, renewable: bool | None, info: ValidationInfo) -> bool | None:
        kind = _stated_kind(info)
        if kind and renewable is (kind == "a store"):
            how = "makes no energy of its own" if renewable else "always counts as renewable"
            raise ValueError(f"does not apply: {kind} {how}. Leave it out.")
        return renewable


def _is_unset(key: str, info: ValidationInfo) -> bool:
    # A key that failed its own checks is absent from `info.data`; one that is not given is None.
    return key in info.data and info.data[key] is None


def _stated_kind(info: ValidationInfo) -> str | None:
    """The plant's kind in words, such as "a store", from the keys so far. None if it is thermal."""
    kinds = (kind for key, kind in _KIND_BY_KEY.items() if info.data.get(key) is not None)
    return next(kinds, None)


class Existing(Plant):
    """An existing plant of identical units. `Scenario.stages_in_service` says when it operates."""

    units: UnitCount = 1
    first_year: Year | None = None
    last_year: Year | None = None
    first_stage: Stage = _DEPENDS
    last_stage: Stage = _DEPENDS
    units_in_maintenance: PerSeason[UnitCount] | None = None
    may_retire: Annotated[Annotated[bool, Field(strict=True)] | None, NONE_IF_EMPTY] = None
    retirement_cost_per_kw: Annotated[NonNegative | None, NONE_IF_EMPTY] = None
    notice_years: Annotated[Years | None, NONE_IF_EMPTY] = None

    @model_validator(mode="before")
    @classmethod
    def _take_none_as_unstated(cls, data: Any) -> Any:
        """Keeps `model_fields_set` a true record of whether `last_stage` was stated."""
        if isinstance(data, dict) and data.get("last_stage", 0) is None:
            return {key: value for key, value in data.items() if key != "last_stage"}
        return data

    @field_validator("first_year", "last_year")
    @classmethod
    def _require_first_year(cls, year: int | None) -> int | None:
        if year is not None and facts().has_first_year is False:
            raise ValueError("needs horizon.first_year, the year in which stage 1 starts. Add it.")
        return year

    @field_validator("first_stage", "last_stage", mode="before")
    @classmethod
    def _default_to_the_whole_horizon(cls, stage: object, info: ValidationInfo) -> object:
        if stage is None:
            first = info.data.get("first_stage", 1)
            return first if info.field_name == "first_stage" else facts().stage_count or first
        if info.data.get("first_year") or info.data.get("last_year"):
            raise ValueError("is given beside first_year or last_year. Use years or stages.")
        return stage

    @field_validator("last_year", "last_stage")
    @classmethod
    def _not_precede_the_first(cls, last: int | None, info: ValidationInfo) -> int | None:
        key = str(info.field_name).replace("last", "first")
        if last is not None and last < (first := info.data.get(key) or 1):
            raise ValueError(f"comes before {key} = {first}. Swap them.")
        return last

    @field_validator("units_in_maintenance")
    @classmethod
    def _not_exceed_the_units(
        cls, away: tuple[int, ...] | None, info: ValidationInfo
    ) -> tuple[int, ...] | None:
        if away and max(away) > (units := info.data.get("units", math.inf)):
            raise ValueError(
                f"has {max(away)} in season {away.index(max(away)) + 1}, but units = {units}. "
                "Give the number of units that are away in each season."
            )
        return away

    @model_serializer(mode="wrap")
    def _give_years_or_stages(self, serialize: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """Leaves the stages out of a dump if the plant has years, since a file may not give both.

        There is no return annotation, because Pydantic would take it for the record's schema.
        """
        content = serialize(self)
        if self.first_year or self.last_year:
            content.pop("first_stage", None)
            content.pop("last_stage", None)
        return content


class Candidate(Plant):
    """A type of unit that a plan may build."""

    max_per_stage: PerStage[UnitCount]
    capital_cost_per_kw: PerStage[NonNegative]
    lifetime_years: Positive | None = None
    salvage_factor: Fraction | None = None
    max_total: UnitCount | None = None
    construction_years: Annotated[Years | None, NONE_IF_EMPTY] = None
    min_per_stage: PerStage[UnitCount] | None = None

    @field_validator("min_per_stage")
    @classmethod
    def _fit_the_maximums(
        cls, least: tuple[int, ...] | None, info: ValidationInfo
    ) -> tuple[int, ...] | None:
        if not least or not any(least):
            return None
        pairs = zip(least, info.data.get("max_per_stage", ()), strict=False)
        for stage, (low, high) in enumerate(pairs, start=1):
            if low > high:
                raise ValueError(f"is {low} in stage {stage}, above max_per_stage = {high}.")
        if (total := info.data.get("max_total")) is not None and sum(least) > total:
            raise ValueError(f"sums to {sum(least)}, above max_total = {total}.")
        return least

    @field_validator("lifetime_years", "salvage_factor")
    @classmethod
    def _suit_the_salvage_rule(cls, value: float | None, info: ValidationInfo) -> float | None:
        rule = str(facts().salvage)
        if value is None and _SALVAGE_KEYS.get(rule) == info.field_name:
            raise ValueError(f"is missing. Add it: costs.salvage = {rule!r} needs it.")
        return value
