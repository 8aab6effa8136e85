"""What the ledger holds. Fields may be added, with defaults; none may change its meaning."""

from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel, ConfigDict

from cluster.tasks import Failure
from gep_core.search.algorithm import Origin
from gep_core.search.parameters import Params
from gep_core.search.result import Result
from sweeps.sweep_file.settings import Settings

Phase = Literal["tune", "compare"]
State = Literal["running", "stopped", "finished"]

DEFAULT = "default"
TUNED = "tuned"


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Variant(Record):
    """One parameter set in the comparison: `default`, `tuned` or a grid point."""

    algorithm: str
    label: str
    params: Params


class Dimension(Record):
    """Where tuning looks for one parameter: among `choices`, or else from `low` to `high`."""

    choices: tuple[int | float | str, ...] = ()
    low: float = 0
    high: float = 0
    log: bool = False
    is_whole: bool = False


class AlgorithmRecord(Record):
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


class ScenarioRecord(Record):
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


class SweepRecord(Record):
    """The sweep as its file last described it."""

    settings: Settings
    text: str
    algorithms: tuple[AlgorithmRecord, ...]
    scenarios: tuple[ScenarioRecord, ...]
    seeds: int
    """Runs of each variant on each scenario of the comparison; all variants share the seeds."""
    versions: dict[str, str]

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def tuned_algorithms(self) -> list[AlgorithmRecord]:
        return [algorithm for algorithm in self.algorithms if algorithm.space]

    def algorithm(self, name: str) -> AlgorithmRecord:
        return next(algorithm for algorithm in self.algorithms if algorithm.name == name)

    def scenarios_in(self, phase: Phase) -> list[ScenarioRecord]:
        return [scenario for scenario in self.scenarios if phase in scenario.phases]

    @property
    def planned_tune_runs(self) -> int:
        return len(self.tuned_algorithms) * self.settings.tune.runs if self.settings.tune else 0

    @property
    def planned_compare_runs(self) -> int:
        variants = sum(len(algorithm.variants) for algorithm in self.algorithms)
        variants += len(self.tuned_algorithms)
        return variants * len(self.scenarios_in("compare")) * self.seeds

    @property
    def planned_runs(self) -> int:
        return self.planned_tune_runs + self.planned_compare_runs


@dataclass(frozen=True)
class Run:
    """A replica in its place in the sweep. It has either a result or a failure.

    Variants with equal parameters share their replicas: when tuning keeps the defaults, one `id`
    stands under both `default` and `tuned`.
    """

    sequence: int
    """Rises in the order of listing, and is never used twice."""
    id: str
    phase: Phase
    algorithm: str
    variant: str
    trial: int | None
    scenario: str
    seed: int
    params: Params
    result: Result | None
    failure: Failure | None
    gap: float | None
    distance_to_bound: float | None
    finished_at: float
    """Seconds since the epoch."""


class Trial(Record):
    """One parameter set under test. Trial 0 is the defaults.

    A score is a mean of cost / anchor - 1, where a scenario's anchor is its proven optimum or,
    without one, the cost of its first feasible tuning run. Lower is better.
    """

    algorithm: str
    number: int
    params: Params
    state: Literal["running", "pruned", "complete"] = "running"
    runs: int = 0
    """In the race; the final's runs come on top."""
    score: float | None = None
    """For a pruned trial, the leader's score plus their mean difference on the runs they share."""
    cpu_seconds: float | None = None
    on_front: bool = False
    """Set only when tuning for cost and CPU time together."""
    final_score: float | None = None
    """On fresh seeds, for the leaders alone."""

    @property
    def label(self) -> str:
        return trial_label(self.number)


def trial_label(number: int) -> str:
    return f"trial-{number}"


class Tuned(Record):
    """The winner of an algorithm's final. Both scores come from the final's fresh seeds."""

    algorithm: str
    trial: int
    params: Params
    score: float | None
    default_score: float | None
    score_is_gap: bool
    """Every tuning scenario has a proven optimum, and every run of both sets was feasible."""
    final_runs: int
    """For each leader."""
    p_value: float | None
    helped: bool
    """It beat the defaults by more than chance explains."""
    verdict: str


@dataclass(frozen=True)
class Progress:
    """Counts include failed runs. A sweep whose driver was killed is `stopped`."""

    state: State
    tune_runs: int
    compare_runs: int
    failed_runs: int
    planned_runs: int
    cpu_seconds: float

    @property
    def done_runs(self) -> int:
        return self.tune_runs + self.compare_runs
