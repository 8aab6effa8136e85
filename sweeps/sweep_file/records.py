"""What a sweep file resolves to. The ledger stores it, so a new field needs a default."""

from pathlib import PurePath
from typing import Literal

from pydantic import BaseModel, ConfigDict

from cluster.tasks import FIRST_VERSION
from gep_core.search.algorithm import Origin
from gep_core.search.parameters import Params, Value
from sweeps.sweep_file.settings import DEFAULT_MARGIN, SweepSettings

Phase = Literal["tune", "compare", "ablation"]

DEFAULT = "default"
TUNED = "tuned"
MODEL = "model"
SOLVER = "exact solver"


class StoredRecord(BaseModel):
    model_config = ConfigDict(frozen=True)


class Variant(StoredRecord):
    """One parameter set in the comparison: `default`, `tuned` or a grid point."""

    algorithm: str
    label: str
    params: Params


class Dimension(StoredRecord):
    """Where tuning looks for one parameter: among `choices`, or else from `low` to `high`."""

    choices: tuple[Value, ...] = ()
    low: float = 0
    high: float = 0
    log: bool = False
    is_whole: bool = False


class AlgorithmRecord(StoredRecord):
    """`name` is the sweep file's name for it. It is tuned if `space` is not empty."""

    name: str
    own_name: str
    """The name that the algorithm declares, by which `gep solve` knows its parameter sets."""
    origin: Origin
    version: str
    defaults: Params
    """Every parameter, with the sweep file's `params` in place."""
    space: dict[str, Dimension]
    variants: tuple[Variant, ...]
    """Those known before tuning."""


class ScenarioRecord(StoredRecord):
    """A variation has `factors`, and the name of the scenario that it varies as its `base`."""

    name: str
    digest: str
    file: str
    """Its copy, relative to the sweep's folder."""
    base: str
    factors: dict[str, float]
    phases: tuple[Phase, ...]
    held_out: bool = False
    """Set aside from the tuning scenarios, and only compared on."""
    compare_place: int | None = None
    """Its place in the `[compare]` table, which `[tune]` may list in another order."""


class SweepRecord(StoredRecord):
    """The sweep as its file last described it."""

    # A choice of `inf` would otherwise be stored as null, and pass for an edit at each resume.
    model_config = ConfigDict(ser_json_inf_nan="constants")

    settings: SweepSettings
    text: str
    algorithms: tuple[AlgorithmRecord, ...]
    scenarios: tuple[ScenarioRecord, ...]
    seeds: int
    """Runs of each variant on each scenario of the comparison; all variants share the seeds."""
    versions: dict[str, str]
    """Of Python, the packages, the model and the exact solver."""
    starting_sets: dict[str, tuple[Params, ...]] = {}
    """By algorithm: those of `tune.start_from`, with the sweep file's `params` in place."""

    @property
    def model_version(self) -> str:
        """It made every run that belongs to the sweep."""
        return self.versions.get(MODEL, FIRST_VERSION)

    @property
    def solver_version(self) -> str:
        return self.versions.get(SOLVER, FIRST_VERSION)

    def optimum_key(self, digest: str) -> str:
        """The ledger's key for what this model and this solver prove about a scenario."""
        if self.model_version == self.solver_version == FIRST_VERSION:
            return digest
        return f"{digest} model {self.model_version} solver {self.solver_version}"

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def tuned_algorithms(self) -> list[AlgorithmRecord]:
        return [algorithm for algorithm in self.algorithms if algorithm.space]

    def algorithm(self, name: str) -> AlgorithmRecord:
        return next(algorithm for algorithm in self.algorithms if algorithm.name == name)

    def scenarios_in(self, phase: Phase) -> list[ScenarioRecord]:
        """In the order of that phase's table. Held-out scenarios come last."""
        phase = "compare" if phase == "ablation" else phase
        scenarios = [scenario for scenario in self.scenarios if phase in scenario.phases]
        if phase == "tune" or self.settings.compare is None:
            return scenarios
        if any(scenario.compare_place is not None for scenario in scenarios):
            places = [scenario.compare_place for scenario in scenarios]
        else:
            # Release 0.1.0 kept no places, but a file is mostly named after its scenario.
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
    def planned_tune_runs(self) -> int:
        return len(self.tuned_algorithms) * self.settings.tune.runs if self.settings.tune else 0

    @property
    def planned_compare_runs(self) -> int:
        variants = sum(len(algorithm.variants) for algorithm in self.algorithms)
        variants += len(self.tuned_algorithms)
        return variants * len(self.scenarios_in("compare")) * self.seeds

    @property
    def has_ablation(self) -> bool:
        return self.settings.compare is not None and self.settings.compare.ablation

    @property
    def planned_ablation_runs(self) -> int:
        """At most: tuning may leave a parameter as it is."""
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
