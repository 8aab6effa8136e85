"""The ledger's records. A field may be added with a default, but none may change its meaning."""

from dataclasses import dataclass
from typing import Literal

from cluster.tasks import Failure
from gep_core.search.parameters import Params
from gep_core.search.result import Result
from sweeps.sweep_file.records import Phase, StoredRecord

State = Literal["running", "stopped", "finished"]


@dataclass(frozen=True)
class RunRecord:
    """A replica, with the phase and variant that it belongs to. It has a result or a failure.

    Variants with equal parameters share their replicas. When tuning keeps the defaults, the same
    `id` appears under both `default` and `tuned`.
    """

    sequence: int
    """Numbers the runs in the order in which they joined the sweep. No number is used twice."""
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
    """One parameter set under test in tuning. Trial 0 has the default parameters.

    A score is the mean over runs of cost / reference cost - 1, so lower is better. The reference
    cost is the scenario's proven optimum or, without one, the cost of its first feasible tuning
    run.
    """

    algorithm: str
    number: int
    params: Params
    state: Literal["running", "pruned", "complete"] = "running"
    runs: int = 0
    """The number of its runs in the race, not counting those in the final."""
    score: float | None = None
    """For a pruned trial: the leading trial's score, plus their mean difference on shared runs."""
    cpu_seconds: float | None = None
    on_front: bool = False
    """Whether it is on the Pareto front of cost and CPU time. Set only when tuning for both."""
    final_score: float | None = None
    """Its score in the final, on new seeds. None for a trial that did not reach the final."""

    @property
    def label(self) -> str:
        return trial_label(self.number)


def trial_label(number: int) -> str:
    return f"trial-{number}"


class Tuned(StoredRecord):
    """The parameter set that won the final of tuning. Both scores are from the final's runs."""

    algorithm: str
    trial: int
    params: Params
    score: float | None
    default_score: float | None
    score_is_gap: bool
    """Whether the scores are mean gaps to the optimum.

    They are if every tuning scenario has a proven optimum, and every run of the winner and of the
    defaults was feasible.
    """
    final_runs: int
    """The number of runs that each finalist made."""
    p_value: float | None
    helped: bool
    """Whether it beat the defaults by a statistically significant margin."""
    verdict: str


@dataclass(frozen=True)
class SweepProgress:
    """How far a sweep has come. The counts include failed runs. A killed sweep is `stopped`."""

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
