"""The scenario: validated, with shorthand resolved and all its data held by value."""

import hashlib
import json
import math
from collections import Counter
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, cast

from pydantic import Field, ModelWrapValidatorHandler, field_validator, model_validator

from gep_core.scenario.context import facts_of
from gep_core.scenario.frozen import Record
from gep_core.scenario.plants import Candidate, Existing
from gep_core.scenario.quantities import (
    MAX_CANDIDATE_TYPES,
    MAX_CURVE_POINTS,
    MAX_EXISTING_TYPES,
    MAX_HOURS,
    MAX_STAGES,
    MAX_YEARS,
    ORDERED,
    PAIR,
    WHOLE,
    Fraction,
    Megawatts,
    Name,
    NonNegative,
    Number,
    PerFuel,
    PerStage,
)

_MAX_RESERVE_FLOOR = 5

DurationCurve = Annotated[
    tuple[Annotated[tuple[Fraction, Fraction], PAIR], ...],
    Field(min_length=2, max_length=MAX_CURVE_POINTS),
]
MarginRange = Annotated[
    tuple[Annotated[Number, Field(ge=-1)], Annotated[float, Field(strict=True)]], PAIR, ORDERED
]
ShareRange = Annotated[tuple[Fraction, Fraction], PAIR, ORDERED]


class Horizon(Record):
    stage_years: Annotated[int, Field(strict=True, ge=1, le=MAX_YEARS), WHOLE]
    lead_years: Annotated[NonNegative, Field(le=MAX_YEARS)]
    discount_rate: Fraction


class HourlyLoad(Record):
    """A year of load in any unit. Each stage scales it so that its maximum is the peak."""

    values: Annotated[tuple[NonNegative, ...], Field(max_length=MAX_HOURS, repr=False)]

    @model_validator(mode="after")
    def _have_a_peak(self) -> Self:
        if not any(self.values):
            raise ValueError("has no load in any hour. Check the column.")
        return self


class Demand(Record):
    """A peak for each stage, and exactly one of the three shapes of load."""

    peak_mw: Annotated[tuple[Megawatts, ...], Field(min_length=1, max_length=MAX_STAGES)]
    base_load_fraction: Fraction | None = None
    duration_curve: DurationCurve | None = None
    hourly: HourlyLoad | None = None

    @field_validator("duration_curve")
    @classmethod
    def _fall_over_the_year(cls, curve: DurationCurve | None) -> DurationCurve | None:
        if curve is None:
            return None
        if curve[0][0] != 0 or curve[-1][0] != 1:
            raise ValueError("must run from time 0 to time 1, as in [[0, 1], [1, 0.5]].")
        for earlier, later in pairwise(curve):
            if later[0] < earlier[0] or later[1] > earlier[1]:
                raise ValueError(
                    f"has {list(later)} after {list(earlier)}. Order the points "
                    "[share of time, share of peak] so that time rises and load falls."
                )
        return curve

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


class Limits(Record):
    reserve_margin: MarginRange = (0.0, math.inf)
    max_lolp: Fraction | None = None
    fuel_mix: PerFuel[ShareRange] = Field(default_factory=dict)

    @field_validator("reserve_margin")
    @classmethod
    def _be_fractions(cls, margin: tuple[float, float]) -> tuple[float, float]:
        low, high = margin
        if low >= _MAX_RESERVE_FLOOR:
            raise ValueError(f"must be fractions. Write [{low / 100:g}, {high / 100:g}].")
        return margin


class Costs(Record):
    objective: Literal["total", "investment"] = "total"
    salvage: Literal["straight_line", "compound", "flat"] = "straight_line"
    unserved_energy_per_mwh: NonNegative = 0.0
    carbon_price_per_t: PerStage[NonNegative] = cast(Any, 0.0)
    fuel_price_factor: PerFuel[PerStage[NonNegative]] = Field(default_factory=dict)


class Simulation(Record):
    grid_step_mw: Megawatts | None = None


class Scenario(Record):
    """A power system and its future. Build one with `load_scenario` or `model_validate`."""

    # A slot, unlike a cached property, is neither assignable nor handed on to a changed copy.
    __slots__ = ("_digest",)

    name: Name
    description: Annotated[str, Field(strict=True, max_length=2_000)] | None = None
    horizon: Horizon
    demand: Demand
    limits: Limits = Field(default_factory=Limits)
    costs: Costs = Field(default_factory=Costs)
    simulation: Simulation = Field(default_factory=Simulation)
    existing: Annotated[tuple[Existing, ...], Field(max_length=MAX_EXISTING_TYPES)] = ()
    candidate: Annotated[tuple[Candidate, ...], Field(max_length=MAX_CANDIDATE_TYPES)] = ()

    @model_validator(mode="wrap")
    @classmethod
    def _validate_as_a_whole(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        with facts_of(data):
            scenario = validate(data)
        if not scenario.existing and not scenario.candidate:
            raise ValueError("has no plants. Add [[existing]] or [[candidate]] tables.")
        return scenario

    @field_validator("candidate")
    @classmethod
    def _have_distinct_names(cls, candidates: tuple[Candidate, ...]) -> tuple[Candidate, ...]:
        for name, count in Counter(candidate.name for candidate in candidates).items():
            if count > 1:
                raise ValueError(f"has {count} types named {name!r}. Give each its own name.")
        return candidates

    @property
    def stage_count(self) -> int:
        return len(self.demand.peak_mw)

    @property
    def digest(self) -> str:
        """A hash of everything but the description, the same on every machine."""
        if (digest := getattr(self, "_digest", None)) is None:
            # Unset keys are left out, so that a new optional key changes no earlier digest.
            content = self.model_dump(exclude={"description"}, exclude_none=True)
            digest = hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
            object.__setattr__(self, "_digest", digest)
        return digest

    def __hash__(self) -> int:
        # Not the digest, which tells 0.0 from -0.0 where equality does not.
        return hash((self.name, self.horizon, self.demand.peak_mw, self.limits, self.costs))

    def __getstate__(self) -> dict[Any, Any]:
        """With the digest, so that workers need not hash the hourly series for each run."""
        return super().__getstate__() | {"digest": self.digest}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        object.__setattr__(self, "_digest", state.get("digest"))
