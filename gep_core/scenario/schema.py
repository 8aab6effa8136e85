"""The `Scenario` record, its smaller tables, and the checks that span several tables."""

import hashlib
import json
import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, cast

from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import InitErrorDetails

from gep_core.errors import InputError, suggestion
from gep_core.scenario.context import CALENDAR_SEASONS, facts, validating
from gep_core.scenario.demand import (
    UNCERTAINTY_STEPS,
    Condition,
    Demand,
    Season,
    calendar_hours,
    check_seasons,
    check_sum_is_one,
    fit_to_year,
)
from gep_core.scenario.frozen import Record
from gep_core.scenario.futures import (
    Future,
    Values,
    changes_of,
    check_futures,
    combine,
    shared_histories,
    value_at,
    with_value,
)
from gep_core.scenario.plants import Candidate, Existing, Plant
from gep_core.scenario.quantities import (
    MAX_CANDIDATE_TYPES,
    MAX_CAPACITY_LIMITS,
    MAX_CONDITIONS,
    MAX_EXISTING_TYPES,
    MAX_FUTURES,
    MAX_RESERVOIRS,
    MAX_RETIRING_TYPES,
    MAX_SEASONS,
    MAX_SIMULATED_SEASONS,
    MAX_SIMULATED_YEARS,
    MAX_STAGE_HOURS,
    MAX_STORE_TYPES,
    MAX_THERMAL_TYPES_UNDER_A_CAP,
    MAX_TREE_STAGES,
    MAX_YEARS,
    NONE_IF_EMPTY,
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
    Signed,
    Stage,
    Year,
)
from gep_core.support.late_binding import provider
from gep_core.support.wording import listed

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MAX_RESERVE_FLOOR = 5

MarginRange = Annotated[
    tuple[Annotated[Number, Field(ge=-1)], Annotated[float, Field(strict=True)]], PAIR, ORDERED
]
ShareRange = Annotated[tuple[Fraction, Fraction], PAIR, ORDERED]
Seasons = Annotated[tuple[Season, ...], Field(max_length=MAX_SEASONS)]
Conditions = Annotated[tuple[Condition, ...], Field(max_length=MAX_CONDITIONS)]


class Horizon(Record):
    """The length of a stage, when the first one starts, and the discount rate."""

    stage_years: Annotated[int, Field(strict=True, ge=1, le=MAX_YEARS), WHOLE]
    lead_years: Annotated[NonNegative, Field(le=MAX_YEARS)]
    discount_rate: Fraction
    first_year: Year | None = None
    committed_stages: Stage | None = None

    @field_validator("stage_years", mode="before")
    @classmethod
    def _be_one_length(cls, years: object) -> object:
        if not isinstance(years, list | tuple) or not years:
            return years
        if not all(type(each) in (int, float) and each >= 1 and each % 1 == 0 for each in years):
            return years
        step = math.gcd(*map(int, years))
        if len(set(years)) == 1:
            raise ValueError(f"must be one number. Write {step}: demand.peak_mw counts the stages.")
        repeats = listed([f"{each // step:g}" for each in years], most=len(years))
        raise ValueError(
            f"must be one number, as all stages are equally long. Cut them into equal stages: "
            f"write stage_years = {step}, and in demand.peak_mw and every other list by stage give "
            f"the values {repeats} times. To build only at the start of a long stage, set "
            "max_per_stage to 0 in its later parts."
        )


class FuelProperties(Record):
    """The price and the CO2 of one unit of fuel, in the unit that the plants' `heat_rate` uses."""

    price: PerStage[NonNegative] = cast(Any, 0.0)
    co2_t: Signed = 0.0


class Limits(Record):
    """The limits that a feasible plan meets in every stage."""

    reserve_margin: MarginRange = (0.0, math.inf)
    max_lolp: Fraction | None = None
    fuel_mix: PerFuel[ShareRange] = Field(default_factory=dict)
    max_co2_t: PerStage[NonNegative] | None = None
    min_renewable_share: PerStage[Fraction] | None = None
    max_unserved_share: Fraction | None = None
    max_lole_days: Annotated[NonNegative, Field(le=366)] | None = None

    @field_validator("max_lole_days")
    @classmethod
    def _require_hourly_load(cls, days: float | None) -> float | None:
        if days is not None and facts().has_hourly_load is False:
            raise ValueError(
                "needs hourly load, since a duration curve has no days. Set demand.hourly = "
                "{ file, column }, or use max_lolp."
            )
        return days

    @field_validator("max_co2_t", mode="before")
    @classmethod
    def _be_finite(cls, caps: object) -> object:
        if caps == math.inf:
            raise ValueError("must be finite. For no cap, leave the key out.")
        if isinstance(caps, list | tuple) and math.inf in caps:
            raise ValueError("must be finite. For a stage without a cap, write 1e15.")
        return caps

    @field_validator("reserve_margin")
    @classmethod
    def _be_fractions(cls, margin: tuple[float, float]) -> tuple[float, float]:
        low, high = margin
        if low >= _MAX_RESERVE_FLOOR:
            raise ValueError(f"must be fractions. Write [{low / 100:g}, {high / 100:g}].")
        return margin


class PlantGroup(Record):
    """A floor or a ceiling on the nameplate MW that stand of some plants, existing or new."""

    name: Name
    plants: Annotated[tuple[Name, ...], Field(min_length=1)]
    min_mw: PerStage[NonNegative] | None = None
    max_mw: PerStage[NonNegative] | None = None

    @field_validator("plants")
    @classmethod
    def _name_plants(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if (known := facts().plants) is not None and name not in known:
                raise ValueError(f"has {name!r}, which is no plant. {suggestion(name, known)}")
        return names

    @model_validator(mode="after")
    def _leave_room(self) -> Self:
        if self.min_mw is None and self.max_mw is None:
            raise ValueError("limits nothing. Give it min_mw, max_mw or both.")
        pairs = zip(self.min_mw or (), self.max_mw or (), strict=False)
        for stage, (low, high) in enumerate(pairs, start=1):
            if low > high:
                raise ValueError(f"has min_mw = {low:g} above max_mw = {high:g} in stage {stage}.")
        return self


PlantGroups = Annotated[tuple[PlantGroup, ...], Field(max_length=MAX_CAPACITY_LIMITS)]
Futures = Annotated[tuple[Future, ...], Field(max_length=MAX_FUTURES)]


class Costs(Record):
    """Which costs the objective counts, and the prices that belong to no single plant."""

    objective: Literal["total", "investment"] = "total"
    salvage: Literal["straight_line", "compound", "flat", "annuity"] = "straight_line"
    unserved_energy_per_mwh: NonNegative = 0.0
    carbon_price_per_t: PerStage[NonNegative] = cast(Any, 0.0)
    fuel_price_factor: PerFuel[PerStage[NonNegative]] = Field(default_factory=dict)


class Simulation(Record):
    """The numerical settings of the outage simulation."""

    grid_step_mw: Megawatts | None = None


class Scenario(Record):
    """A power system and its future: demand, existing plants, candidates, limits and costs.

    Build one with `load_scenario` or `Scenario.from_frames`. It holds all its data, refers to no
    file, and cannot be changed; `replace` gives a changed copy. Its attributes are the keys of a
    scenario file, which docs/scenario-file.md describes. A value that may differ by stage is always
    a tuple with one item for each stage.

    Attributes:
        name: The name under which results are reported.
        description: Free text, which is no part of the digest.
        horizon: The length of a stage, when the first one starts, and the discount rate.
        demand: The peak load of each stage, and the shape of load within a year.
        season: The parts of the year, if they are listed one by one.
        condition: The kinds of year, such as wet and dry, if there are several.
        fuel: The price and CO2 of each fuel, for plants with a heat rate.
        limits: The limits that a feasible plan meets in every stage.
        costs: Which costs count, and the prices that belong to no single plant.
        simulation: The numerical settings of the outage simulation.
        existing: The plants that exist or are already decided.
        candidate: The types of unit that a plan may build, in the order of a plan's columns.
            The existing plants that may retire follow them.
        capacity_limit: Floors and ceilings on the MW of named plants, if there are any.
        future: The alternative futures as they are written, if any. `futures` combines them.
    """

    # The digest is cached in a slot. A cached property could be assigned to, and would be carried
    # over to a changed copy.
    __slots__ = ("_digest",)

    name: Name
    description: Annotated[str, Field(strict=True, max_length=2_000)] | None = None
    horizon: Horizon
    demand: Demand
    season: Annotated[Seasons | None, NONE_IF_EMPTY] = None
    condition: Annotated[Conditions | None, NONE_IF_EMPTY] = None
    fuel: Annotated[PerFuel[FuelProperties] | None, NONE_IF_EMPTY] = None
    limits: Limits = Field(default_factory=Limits)
    costs: Costs = Field(default_factory=Costs)
    simulation: Simulation = Field(default_factory=Simulation)
    existing: Annotated[tuple[Existing, ...], Field(max_length=MAX_EXISTING_TYPES)] = ()
    candidate: Annotated[tuple[Candidate, ...], Field(max_length=MAX_CANDIDATE_TYPES)] = ()
    capacity_limit: Annotated[PlantGroups | None, NONE_IF_EMPTY] = None
    future: Annotated[Futures | None, NONE_IF_EMPTY] = None

    @model_validator(mode="wrap")
    @classmethod
    def _validate_as_a_whole(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        with validating(data):
            scenario = validate(data)
        if not scenario.existing and not scenario.candidate:
            raise ValueError("has no plants. Add [[existing]] or [[candidate]] tables.")
        _check_sizes(scenario)
        _check_columns_differ(scenario)
        if mistakes := list(_maintenance_mistakes(scenario)):
            raise ValidationError.from_exception_data(cls.__name__, mistakes)
        return scenario

    @field_validator("candidate", "season", "condition", "capacity_limit")
    @classmethod
    def _have_distinct_names(cls, entries: Any, info: ValidationInfo) -> Any:
        for name, count in Counter(entry.name for entry in entries or ()).items():
            if count > 1:
                noun = "types" if info.field_name == "candidate" else "entries"
                raise ValueError(f"has {count} {noun} named {name!r}. Give each its own name.")
        return entries

    @field_validator("season")
    @classmethod
    def _add_up_to_a_year(cls, seasons: Seasons | None, info: ValidationInfo) -> Seasons | None:
        if seasons and "demand" in info.data:
            check_seasons(seasons, info.data["demand"])
        return seasons

    @field_validator("condition")
    @classmethod
    def _have_probabilities_that_sum_to_one(
        cls, conditions: Conditions | None
    ) -> Conditions | None:
        if conditions:
            check_sum_is_one("probabilities", [each.probability for each in conditions])
        return conditions

    @field_validator("future")
    @classmethod
    def _form_groups(cls, futures: Futures | None) -> Futures | None:
        if futures:
            check_futures(futures)
        return futures

    @classmethod
    def from_frames(
        cls,
        plants: object = None,
        candidates: object = None,
        load: object = None,
        profiles: object = None,
        **keys: object,
    ) -> "Scenario":
        """Builds a scenario from pandas objects, read and checked as the same data in files is.

        To give a DataFrame or Series the settings that a file would have, wrap it in a dictionary:
        `{"frame": plants, "columns": {...}, "where": {...}}`.

        Args:
            plants: The existing plants: a DataFrame with a row for each plant and a plant's keys as
                its columns, or a list of such DataFrames and of dictionaries for single plants.
            candidates: The types of unit that a plan may build, in the same forms.
            load: Whole years of load as a Series, with or without a time index.
            profiles: The output of wind and solar plants: a DataFrame, or a dictionary of Series,
                keyed by each plant's name or `profile_column`.
            **keys: The other keys of a scenario file, such as `horizon`, `demand` and `limits`.

        Returns:
            The scenario, named "scenario" unless `name` is given.

        Raises:
            InputError: If the data has mistakes. One error lists them together.

        Warns:
            InputWarning: For data that was left out or guessed, or that looks wrong.
        """
        frames = provider("io.scenario_file.frames")
        return cast(Scenario, frames.from_frames(plants, candidates, load, profiles, keys))

    def replace(self, **changes: object) -> "Scenario":
        """Makes a copy with some keys changed, and checks it as a scenario file is checked.

        For example: `replace(limits={"max_lolp": 0.001}, candidate={"Wind": {"max_total": 4}})`.

        When `demand.peak_mw` changes the number of stages, a value that was the same in every stage
        applies to the new stages too. An existing plant without a stated `last_stage` stays in
        service to the new end, and a stated `last_stage` stays as it is when the horizon grows.

        Args:
            **changes: Keys of a scenario file, with their new values. A dictionary changes only the
                keys, plants, seasons, conditions, futures, capacity limits or fuels that it names;
                the letter case of a fuel does not matter. None removes a key or an entry. Any other
                value, or a dictionary for `hourly` or `profile`, replaces the old value whole.

        Returns:
            The changed scenario. This one stays as it is.

        Raises:
            InputError: If a key, a name or a fuel is unknown, even one that is set to None, or if
                the changed scenario is not valid.

        Warns:
            InputWarning: For values that look wrong after the change, and did not before.
        """
        return cast(Scenario, provider("io.scenario_file.replacing").replace(self, changes))

    def save(self, path: str | Path) -> None:
        """Writes a scenario file from which `load_scenario` reads an equal scenario.

        Args:
            path: The TOML file to write or overwrite. Its folder is created if needed. Hourly
                series go beside it, in NAME.hourly.csv.

        Raises:
            InputError: If the path is a folder, has the suffix of a table or a network, or cannot
                be written.
        """
        provider("io.scenario_file.writing").save(self, path)

    def to_frame(self) -> "pd.DataFrame":
        """Lists the plants with their main figures.

        Returns:
            A DataFrame with a row for each existing plant and each candidate, indexed by name.
        """
        return provider("display.notebook").plants_frame(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the existing capacity of each fuel, and the peak demand, stage by stage.

        Args:
            ax: The Matplotlib axes to draw on. By default, those of a new figure.

        Returns:
            The axes that were drawn on.
        """
        return cast("Axes", provider("display.notebook").plot_scenario(self, ax))

    def _repr_html_(self) -> str:
        return str(provider("display.notebook").scenario_html(self))

    @property
    def futures(self) -> dict[str, float]:
        """The probability of each combination of one future from each group, by name."""
        return {name: each.probability for name, each in combine(self.future or ()).items()}

    def for_future(self, name: str) -> "Scenario":
        """Gives one future alone, as a scenario without futures.

        Args:
            name: One of `futures`.

        Returns:
            The scenario with that future's values, named as in "crossroads (boom+strict)".

        Raises:
            InputError: If the scenario has no such future.
        """
        combined = combine(self.future or ())
        if name not in combined:
            advice = suggestion(str(name), combined) if combined else "It has no [[future]] tables."
            raise InputError(f"{self.name} has no future {name!r}. {advice}")
        return _in_future(self, name, combined[name].changes)

    @property
    def stage_count(self) -> int:
        """The number of stages, which is the number of values in `demand.peak_mw`."""
        return len(self.demand.peak_mw)

    @property
    def stage_labels(self) -> tuple[str, ...]:
        """Each stage's calendar years or, without `horizon.first_year`, its number."""
        more_years = self.horizon.stage_years - 1
        if self.horizon.first_year is None or not more_years:
            return tuple(str((self.horizon.first_year or 1) + n) for n in range(self.stage_count))
        return tuple(f"{year}\N{EN DASH}{year + more_years}" for year in self._first_years())

    def stages_in_service(self, plant: Existing) -> range:
        """Finds the stages in which an existing plant is in service.

        Args:
            plant: One of `existing`. If it has `first_year` or `last_year`, it is in service in the
                stages whose first year lies within its years.

        Returns:
            The stages, counted from 0. The range may be empty.
        """
        if plant.first_year is None and plant.last_year is None:
            return range(plant.first_stage - 1, plant.last_stage)
        years = self._first_years()
        start = bisect_left(years, plant.first_year or 0)
        return range(start, bisect_right(years, plant.last_year or years[-1]))

    def _first_years(self) -> range:
        first, step = self.horizon.first_year or 0, self.horizon.stage_years
        return range(first, first + step * self.stage_count, step)

    @property
    def weather_years(self) -> tuple[int, ...]:
        """The number of hours in each weather year. Hourly series hold these years in a row."""
        return self.demand.weather_years

    @property
    def season_names(self) -> tuple[str, ...]:
        """The names of the seasons in order, or `("year",)` if the year is not divided."""
        if self.demand.seasons:
            return CALENDAR_SEASONS[self.demand.seasons]
        return tuple(season.name for season in self.season or ()) or ("year",)

    def season_hours(self, year_hours: int) -> tuple[float, ...]:
        """Finds the length of each season in one weather year.

        Args:
            year_hours: The length of that year, as in `weather_years`.

        Returns:
            The hours in each season, in the order of `season_names`. The last season is adjusted so
            that they sum to `year_hours`. Whole numbers are integers.
        """
        if self.demand.seasons:
            return calendar_hours(self.demand.seasons, year_hours)
        return fit_to_year([season.hours for season in self.season or ()], year_hours)

    def located_plants(self) -> Iterator[tuple[tuple[str, int], Plant]]:
        """Goes through all plants, the existing ones first.

        Yields:
            `((table, index), plant)`, where the table is "existing" or "candidate".
        """
        for table, plants in (("existing", self.existing), ("candidate", self.candidate)):
            for index, plant in enumerate(plants):
                yield (table, index), plant

    @property
    def digest(self) -> str:
        """A SHA-256 hash of everything but the description, the same on every machine."""
        if (digest := getattr(self, "_digest", None)) is None:
            digest = _digest_of(self)
            object.__setattr__(self, "_digest", digest)
        return digest

    def __hash__(self) -> int:
        # The digest would not do: it differs for 0.0 and -0.0, which are equal.
        return hash((self.name, self.horizon, self.demand.peak_mw, self.limits, self.costs))

    def __getstate__(self) -> dict[Any, Any]:
        """Includes the digest, so that workers need not hash the hourly series for each run."""
        return super().__getstate__() | {"digest": self.digest}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        object.__setattr__(self, "_digest", state.get("digest"))


def require_scenario(scenario: object) -> None:
    """Raises InputError for anything but a Scenario, such as a name, which only commands take."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario is {scenario!r:.80}. Give what load_scenario returns.")


def each_future(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    """Each name with what `for_future` gives, in time that grows only with their number."""
    for name, combined in combine(scenario.future or ()).items():
        yield name, _in_future(scenario, name, combined.changes)


def _in_future(scenario: Scenario, name: str, changes: Values) -> Scenario:
    horizon = scenario.horizon.model_copy(update={"committed_stages": None})
    named = {"name": f"{scenario.name} ({name})"[:200].strip(), "horizon": horizon, "future": None}
    scenario = scenario.model_copy(update=named)
    for key, value in changes.items():
        scenario = with_value(scenario, key, value)
    return scenario


def future_values(scenario: Scenario) -> list[Values]:
    """For each combined future: every value that any future changes."""
    keys = (key for future in scenario.future or () for key in changes_of(future))
    unchanged = {key: value_at(scenario, key, scenario.stage_count) for key in keys}
    return [unchanged | each.changes for each in combine(scenario.future or ()).values()]


def follows_the_horizon(plant: Existing, scenario: Scenario) -> bool:
    """Whether the plant's `last_stage` is the scenario's last only because none was stated.

    Equality and the digest do not see this difference. It matters when stages are added.
    """
    return "last_stage" not in plant.model_fields_set and plant.last_stage == scenario.stage_count


def _digest_of(scenario: Scenario) -> str:
    """Hashes the scenario's JSON. A series that plants share is converted to text only once."""
    series = {"__all__": {"profile": {"values"}}}
    # Unset keys are left out, so that a new optional key changes no earlier digest.
    content = scenario.model_dump(
        exclude={"description": True, "existing": series, "candidate": series},
        exclude_none=True,
    )
    for plant in (*content["candidate"], *content["existing"]):
        if "profile" in plant:
            plant["profile"]["values"] = None
    first, *others = json.dumps(content, sort_keys=True).split('"values": null')
    profiles = [p.profile for p in (*scenario.candidate, *scenario.existing) if p.profile]
    digest, texts = hashlib.sha256(first.encode()), {}
    for profile, text in zip(profiles, others, strict=True):
        if (key := id(profile.values)) not in texts:
            texts[key] = f'"values": {json.dumps(profile.values)}'.encode()
        digest.update(texts[key] + text.encode())
    return digest.hexdigest()


def _check_columns_differ(scenario: Scenario) -> None:
    retiring = [plant for plant in scenario.existing if plant.may_retire]
    for name, count in Counter(plant.name for plant in (*scenario.candidate, *retiring)).items():
        if count > 1:
            raise ValueError(
                f"has {count} plants named {name!r} that a plan may build or close. Give each its "
                "own name."
            )


def _check_sizes(scenario: Scenario) -> None:
    plants = [*scenario.existing, *scenario.candidate]
    steps = UNCERTAINTY_STEPS if scenario.demand.uncertainty else 1
    years = (len(scenario.condition or ()) or 1) * len(scenario.weather_years) * steps
    product = "conditions x weather years x steps of uncertainty"
    stores = {(p.storage_hours, p.round_trip_efficiency) for p in plants if p.kind == "store"}
    kinds = Counter(plant.kind for plant in plants)
    futures = future_values(scenario) or [{}]
    has_cap = scenario.limits.max_co2_t or ("limits", "max_co2_t") in futures[0]
    capped = kinds["thermal"] if has_cap else 0
    stages = sum(len(set(firsts)) for firsts in shared_histories(futures, scenario.stage_count))
    hours = stages * sum(scenario.weather_years) * bool(scenario.demand.hourly)
    retiring = sum(bool(plant.may_retire) for plant in scenario.existing)
    seasons = years * len(scenario.season_names)
    for count, limit, what, remedy in (
        (years, MAX_SIMULATED_YEARS, f"years to simulate ({product})", "Use fewer"),
        (seasons, MAX_SIMULATED_SEASONS, f"seasons to simulate (seasons x {product})", "Use fewer"),
        (hours, MAX_STAGE_HOURS, "hours to simulate (stages x hours of load)", "Use fewer"),
        (stages, MAX_TREE_STAGES, "distinct stages in its tree of futures", "Use fewer futures"),
        (retiring, MAX_RETIRING_TYPES, "plants that may retire", "Merge like plants"),
        (capped, MAX_THERMAL_TYPES_UNDER_A_CAP, "thermal plants under a CO2 cap", "Merge some"),
        (kinds["reservoir"], MAX_RESERVOIRS, "reservoirs", "Merge like plants"),
        (
            len(stores),
            MAX_STORE_TYPES,
            "stores of different hours or efficiency",
            "Round those, as with round_to in `columns`",
        ),
    ):
        if count > limit:
            raise ValueError(f"has {count:,} {what}, and the limit is {limit:,}. {remedy}.")


def _maintenance_mistakes(scenario: Scenario) -> Iterator[InitErrorDetails]:
    """Finds the plants whose `maintenance_days` do not fit into the year or into a season."""
    year = min(scenario.weather_years)
    most_days, where, remedy = year / 24, "the year", "Give fewer days"
    for season, hours in zip(scenario.season or (), scenario.season_hours(year), strict=False):
        if season.maintenance_share and (days := hours / 24 / season.maintenance_share) < most_days:
            most_days, where = days, f"season {season.name!r}"
            remedy = "Give fewer days, or lower that season's maintenance_share"
    for at, plant in scenario.located_plants():
        if (plant.maintenance_days or 0) > most_days * (1 + 1e-12):
            error = ValueError(f"does not fit into {where}, as {most_days:.6g} would. {remedy}.")
            yield InitErrorDetails(
                type="value_error",
                loc=(*at, "maintenance_days"),
                input=plant.maintenance_days,
                ctx={"error": error},
            )
