"""The tables and keys of a sweep file, with their types, ranges and defaults."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, create_model, model_validator

from gep_core.scenario import Scenario
from gep_core.scenario.quantities import Name
from gep_core.search.budget import DEFAULT_EVALUATIONS, MOST_EVALUATIONS, Budget
from gep_core.suite import expand_sets
from gep_core.suite.size import scaled_evaluations
from sweeps.sweep_file.factors import FACTORS
from sweeps.sweep_file.paths import TABLES, unquoted

MOST_RUNS = 1_000_000
MOST_SCENARIOS = 1_000
MOST_VARIANTS = 1_000
MOST_ALGORITHMS = 100
MOST_BUDGETS = 20
MOST_PER_VARIABLE = 100_000
DEFAULT_SEEDS = 20
DEFAULT_MARGIN = 0.0001

Count = Annotated[int, Field(ge=1, le=MOST_EVALUATIONS)]
Seconds = Annotated[float, Field(gt=0)]
Sampler = Literal["tpe", "random", "cma-es"]


class SettingsTable(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class Range(SettingsTable):
    """A range that includes both ends. Without `log`, a parameter keeps its declared scale."""

    low: float
    high: float
    log: bool | None = None

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"runs from {self.low:g} to {self.high:g}. Put low below high.")
        if self.log and self.low <= 0:
            raise ValueError(f"low is {self.low:g}. On a log scale it must lie above 0.")
        return self


class AlgorithmSettings(SettingsTable):
    """An `[algorithms.NAME]` table. `AlgorithmReader` checks the parameter values in it."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    source: str | None = None
    label: Name | None = None
    files: list[Annotated[str, Field(min_length=1)]] = []
    params: dict[str, Any] = {}
    search: dict[str, Any] = {}
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}


class _VarySamples(SettingsTable):
    model_config = ConfigDict(ser_json_inf_nan="constants")

    samples: Annotated[int, Field(ge=1, le=MOST_SCENARIOS)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _split_quoted_paths(cls, table: object) -> object:
        """Reads `"costs.x" = 1` as TOML reads `costs.x = 1`."""
        if not isinstance(table, dict):
            return table
        split = {key: value for key, value in table.items() if "." not in unquoted(key)}
        for key in [key for key in table if key not in split]:
            first, _, rest = unquoted(key).partition(".")
            if not isinstance(others := split.get(first, {}), dict) or rest in others:
                raise ValueError(f"has {key!r} beside another value for {first}. Keep one.")
            split[first] = others | {rest: table[key]}
        return split


_FACTOR_FIELDS: dict[str, Any] = dict.fromkeys(
    [*(factor.key for factor in FACTORS), *TABLES], (Any, None)
)
Vary = create_model("Vary", __base__=_VarySamples, __module__=__name__, **_FACTOR_FIELDS)
"""A `vary` table. Each factor or path takes a list of values or, with `samples`, a range."""


class PhaseSettings(SettingsTable):
    scenarios: Annotated[
        list[str], Field(min_length=1, max_length=MOST_SCENARIOS), AfterValidator(expand_sets)
    ]
    vary: Vary | None = None


class TuneSettings(PhaseSettings):
    runs: Annotated[int, Field(ge=4, le=MOST_RUNS)] = 400
    sampler: Sampler = "tpe"
    objectives: list[Literal["cost", "anytime", "cpu_seconds"]] = ["cost"]
    window: Annotated[int, Field(ge=1, le=1_000)] = 6
    hold_out: Annotated[float, Field(ge=0, lt=1)] = 0.0
    start_from: Annotated[list[Annotated[str, Field(min_length=1)]], Field(max_length=100)] = []

    @property
    def seeks_front(self) -> bool:
        return "cpu_seconds" in self.objectives

    @property
    def is_anytime(self) -> bool:
        return "anytime" in self.objectives

    @model_validator(mode="after")
    def _check_objectives(self) -> Self:
        if sorted(self.objectives) not in (
            *(["cost"], ["cost", "cpu_seconds"]),
            *(["anytime"], ["anytime", "cpu_seconds"]),
        ):
            raise ValueError(
                f'objectives is {self.objectives}. Give ["cost"] or ["cost", "cpu_seconds"], '
                'or either with "anytime" in place of "cost".'
            )
        if self.seeks_front and self.sampler == "cma-es":
            raise ValueError('sampler "cma-es" has one objective. Choose "tpe" or "random".')
        return self


class CompareSettings(PhaseSettings):
    seeds: Annotated[int, Field(ge=1, le=MOST_RUNS)] = DEFAULT_SEEDS
    margin: Annotated[float, Field(ge=0, lt=1)] = DEFAULT_MARGIN
    ablation: bool = False
    control: str | None = None
    variants: Annotated[list[str], Field(min_length=1)] | None = None
    budgets: Annotated[list[Count], Field(min_length=1, max_length=MOST_BUDGETS)] | None = None


class SweepSettings(SettingsTable):
    name: Name
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    evaluations: Count = DEFAULT_EVALUATIONS
    evaluations_per_variable: Annotated[int, Field(ge=1, le=MOST_PER_VARIABLE)] | None = None
    generations: Count | None = None
    cpu_seconds: Seconds | None = None
    stall_evaluations: Count | None = None
    replica_timeout_seconds: Seconds | None = None
    algorithms: Annotated[
        dict[Name, AlgorithmSettings], Field(min_length=1, max_length=MOST_ALGORITHMS)
    ]
    tune: TuneSettings | None = None
    compare: CompareSettings | None = None

    @model_validator(mode="after")
    def _check_budget(self) -> Self:
        # A stored record states every key, so the default cannot count as a second budget.
        if self.evaluations_per_variable and self.evaluations != DEFAULT_EVALUATIONS:
            raise ValueError("has both evaluations and evaluations_per_variable. Keep one.")
        if self.evaluations_per_variable and max(self.other_budgets, default=0) > MOST_PER_VARIABLE:
            raise ValueError(
                "has evaluations_per_variable, so compare.budgets are for each variable too. Give "
                f"at most {MOST_PER_VARIABLE:,}."
            )
        return self

    @property
    def main_budget(self) -> int:
        """The evaluations of a run, or those for each variable. `compare.budgets` count alike."""
        return self.evaluations_per_variable or self.evaluations

    @property
    def other_budgets(self) -> list[int]:
        """Those of `compare.budgets` that need runs of their own, smallest first."""
        budgets = self.compare.budgets if self.compare else None
        return sorted({*(budgets or ())} - {self.main_budget})

    def at_budget(self, budget: int) -> Self:
        key = "evaluations_per_variable" if self.evaluations_per_variable else "evaluations"
        return self.model_copy(update={key: budget})

    def budget_on(self, scenario: Scenario) -> Budget:
        evaluations = self.evaluations
        if self.evaluations_per_variable:
            evaluations = scaled_evaluations(scenario, self.evaluations_per_variable)
        return Budget(evaluations, self.generations, self.cpu_seconds, self.stall_evaluations)

    @property
    def limits(self) -> dict[str, float]:
        """The budget's limits that are set, by the names that `solve` takes."""
        first = "evaluations_per_variable" if self.evaluations_per_variable else "evaluations"
        names = (first, "generations", "cpu_seconds", "stall_evaluations")
        return {name: limit for name in names if (limit := getattr(self, name)) is not None}
