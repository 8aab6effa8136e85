"""What the ledger holds. Fields may be added, with defaults; none may change its meaning."""

from dataclasses import dataclass
from typing import Literal

from cluster.tasks import Failure
from gep_core.search.parameters import Params
from gep_core.search.result import Result
from sweeps.sweep_file.records import Phase, StoredRecord

State = Literal["running", "stopped", "finished"]


@dataclass(frozen=True)
class RunRecord:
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


class Trial(StoredRecord):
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


class Tuned(StoredRecord):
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
class SweepProgress:
    """Counts include failed runs. A sweep whose driver was killed is `stopped`."""

    state: State
    tune_runs: int
    compare_runs: int
    failed_runs: int
    planned_runs: int
    cpu_seconds: float
    ablation_runs: int = 0

    @property
    def done_runs(self) -> int:
        return self.tune_runs + self.compare_runs + self.ablation_runs
