"""The resolved contents of a sweep file. The ledger stores them, so a new field needs a default."""

from functools import cached_property
from pathlib import PurePath
from typing import Literal

from pydantic import BaseModel, ConfigDict

from cluster.tasks import FIRST_VERSION
from gep_core.search.algorithm import Origin
from gep_core.search.parameters import Params, Value, idle_parameters
from sweeps.sweep_file.factors import FactorValue
from sweeps.sweep_file.settings import DEFAULT_MARGIN, SweepSettings

Phase = Literal["tune", "compare", "budget", "ablation"]
"""The phase `budget` holds the comparison's runs at the other `compare.budgets`."""

DEFAULT = "default"
TUNED = "tuned"
MODEL = "model"
SOLVER = "exact solver"


def label_of(algorithm: str, variant: str) -> str:
    return f"{algorithm} {variant}"


def label_at_budget(variant: str, budget: int) -> str:
    """A variant's label in the phase `budget`."""
    return f"{variant} at {budget}"


def split_budget(label: str) -> tuple[str, int]:
    variant, _, budget = label.rpartition(" at ")
    return variant, int(budget)


class StoredRecord(BaseModel):
    model_config = ConfigDict(frozen=True)


class Variant(StoredRecord):
    """One parameter set in the comparison: `default`, `tuned` or a grid point."""

    algorithm: str
    label: str
    params: Params


class Dimension(StoredRecord):
    """One parameter's search space in tuning: `choices`, or else the range `low` to `high`."""

    choices: tuple[Value, ...] = ()
    low: float = 0
    high: float = 0
    log: bool = False
    is_whole: bool = False


class AlgorithmRecord(StoredRecord):
    """An algorithm under its `name` in the sweep file. It is tuned if `space` is not empty."""

    name: str
    own_name: str
    """The name that the algorithm declares, which `gep solve` looks for in a parameter file."""
    origin: Origin
    version: str
    defaults: Params
    """Every parameter's default value, overridden by the sweep file's `params`."""
    space: dict[str, Dimension]
    variants: tuple[Variant, ...]
    """The variants known before tuning: the defaults, the grid points, or both."""
    earlier_versions: dict[str, str] = {}
    """By a scenario's digest: an earlier version that gave the same runs on it, if there is one."""
    conditions: dict[str, dict[str, tuple[Value, ...]]] = {}
    """The `when` of each parameter that has one."""

    def in_effect(self, params: Params) -> Params:
        """The set less its idle parameters."""
        idle = idle_parameters(self.conditions, params)
        return {name: value for name, value in params.items() if name not in idle}

    @property
    def labels(self) -> list[str]:
        """The labels of its variants in the comparison, such as "hbmo tuned", tuned yet or not."""
        names = [variant.label for variant in self.variants] + [TUNED] * bool(self.space)
        return [label_of(self.name, name) for name in names]

    def version_on(self, digest: str) -> str:
        return self.earlier_versions.get(digest, self.version)


class ScenarioRecord(StoredRecord):
    """A scenario of the sweep. A variation has `factors`, and `base` names the one it varies."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    name: str
    digest: str
    file: str
    """The path of its copy, relative to the sweep's folder."""
    base: str
    factors: dict[str, FactorValue]
    phases: tuple[Phase, ...]
    held_out: bool = False
    """Whether `tune.hold_out` moved it from tuning to the comparison."""
    compare_place: int | None = None
    """Its position in the `[compare]` table, which may differ from that in `[tune]`."""
    model_version: str = FIRST_VERSION
    """The version of the model under which its runs and its optimum are stored."""
    as_written: tuple[str, ...] = ()
    """The factors whose listed value is the one that `base` states anyway."""


class SweepRecord(StoredRecord):
    """The sweep, as the latest version of its file describes it."""

    # A parameter value of `inf` would otherwise be stored as null, and look edited on resuming.
    model_config = ConfigDict(ser_json_inf_nan="constants")

    settings: SweepSettings
    text: str
    algorithms: tuple[AlgorithmRecord, ...]
    scenarios: tuple[ScenarioRecord, ...]
    seeds: int
    """Runs of each variant on each scenario of the comparison; all variants share the seeds."""
    versions: dict[str, str]
    """The versions of Python, the packages, the model and the exact solver."""
    starting_sets: dict[str, tuple[Params, ...]] = {}
    """By algorithm: the sets of `tune.start_from`, overridden by the sweep file's `params`."""

    @cached_property
    def model_versions(self) -> dict[str, str]:
        """Each scenario's `model_version`, by its digest."""
        return {scenario.digest: scenario.model_version for scenario in self.scenarios}

    @property
    def solver_version(self) -> str:
        return self.versions.get(SOLVER, FIRST_VERSION)

    def optimum_key(self, digest: str) -> str:
        """The ledger's key for a scenario's optimum or bound from this model and solver."""
        model_version = self.model_versions[digest]
        if model_version == self.solver_version == FIRST_VERSION:
            return digest
        return f"{digest} model {model_version} solver {self.solver_version}"

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def tuned_algorithms(self) -> list[AlgorithmRecord]:
        return [algorithm for algorithm in self.algorithms if algorithm.space]

    def algorithm(self, name: str) -> AlgorithmRecord:
        return next(algorithm for algorithm in self.algorithms if algorithm.name == name)

    def scenarios_in(self, phase: Phase) -> list[ScenarioRecord]:
        """A phase's scenarios, in the order of its table. Held-out scenarios come last."""
        phase = "tune" if phase == "tune" else "compare"
        scenarios = [scenario for scenario in self.scenarios if phase in scenario.phases]
        if phase == "tune" or self.settings.compare is None:
            return scenarios
        if any(scenario.compare_place is not None for scenario in scenarios):
            places = [scenario.compare_place for scenario in scenarios]
        else:
            # Release 0.1.0 stored no positions. File names give them, as most match their scenario.
            names = [PurePath(source).stem for source in self.settings.compare.scenarios]
            places = [names.index(one.base) if one.base in names else None for one in scenarios]
        order = [(place is None, place or 0, index) for index, place in enumerate(places)]
        return [scenarios[index] for *_, index in sorted(order)]

    def places(self, phase: Phase) -> dict[str, int]:
        return {scenario.name: place for place, scenario in enumerate(self.scenarios_in(phase))}

    @property
    def margin(self) -> float:
        return self.settings.compare.margin if self.settings.compare else DEFAULT_MARGIN

    @property
    def labels(self) -> list[str]:
        return [label for algorithm in self.algorithms for label in algorithm.labels]

    @property
    def control(self) -> str | None:
        """The label of `compare.control`, which may name an algorithm that has one variant."""
        name = self.settings.compare.control if self.settings.compare else None
        if name is None or name in self.labels:
            return name
        return self.algorithm(name).labels[0]

    @property
    def planned_tune_runs(self) -> int:
        return len(self.tuned_algorithms) * self.settings.tune.runs if self.settings.tune else 0

    @property
    def planned_compare_runs(self) -> int:
        budgets = 1 + len(self.settings.other_budgets)
        return budgets * len(self.labels) * len(self.scenarios_in("compare")) * self.seeds

    @property
    def has_ablation(self) -> bool:
        return self.settings.compare is not None and self.settings.compare.ablation

    @property
    def planned_ablation_runs(self) -> int:
        """An upper bound: a parameter that tuning leaves at its default needs no runs."""
        sets = 0
        for algorithm in self.tuned_algorithms if self.has_ablation else ():
            changed = set(algorithm.space)
            for params in self.starting_sets.get(algorithm.name, ()):
                changed |= {name for name in params if params[name] != algorithm.defaults[name]}
            sets += 2 * len(changed) + (len(changed) > 1)
        return sets * len(self.scenarios_in("compare")) * self.seeds

    @property
    def planned_runs(self) -> int:
        return self.planned_tune_runs + self.planned_compare_runs + self.planned_ablation_runs
