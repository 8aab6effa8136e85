"""The queue of runs that tuning and the comparison ask for.

A run that the ledger already holds is answered at once. Any other is *open*: it waits for the pool
to compute it. A run that has ended is *listed* in the ledger, which makes it part of the sweep. A
scenario's *reference* is its proven optimum or a lower bound on its cost.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from cluster.tasks import Failure, Outcome, ReferenceTask, Task
from gep_core.exact import Reference
from gep_core.scenario import Scenario
from gep_core.search.result import Result
from sweeps.ledger.writer import Ledger, RunRequest
from sweeps.sweep_file.records import Phase, SweepRecord


@dataclass
class QueuedRun:
    """A requested run. `outcome` is None until it has ended."""

    request: RunRequest
    outcome: Result | Failure | None = None


class RunQueue:
    def __init__(self, sweep: SweepRecord, ledger: Ledger) -> None:
        self.ledger = ledger
        self._optimum_key = sweep.optimum_key
        self.references: dict[str, Reference] = {}
        """The references that are known so far, by scenario name."""
        self.listed: Counter[Phase] = Counter()
        """The number of runs that have ended, by phase."""
        self.failed_runs = 0
        self.first_failures: dict[str, Failure] = {}
        """The first failure of each algorithm, by its name."""
        self.notices: list[str] = []
        self._unsent: list[Task] = []
        self._open_runs: dict[str, list[QueuedRun]] = {}
        self._open_references: dict[str, Scenario] = {}
        self._unlisted: defaultdict[str, list[RunRequest]] = defaultdict(list)

    @property
    def open_count(self) -> int:
        return len(self._open_runs) + len(self._open_references)

    def waits_for_references(self, worker_count: int) -> bool:
        """Whether the count of runs stands still, since the workers get the references first."""
        has_runs_under_way = bool(self._open_runs) and self.listed.total() > 0
        return len(self._open_references) >= (worker_count if has_runs_under_way else 1)

    def submit_references(self, scenarios: Iterable[Scenario]) -> None:
        for scenario in scenarios:
            if reference := self.ledger.reference(self._optimum_key(scenario.digest)):
                self._set_reference(scenario, reference)
            else:
                task = ReferenceTask(scenario)
                self._open_references[task.id] = scenario
                self._unsent.append(task)

    def reuse(self, request: RunRequest) -> Result | Failure | None:
        """Lists the run and returns its outcome if the ledger holds it. Otherwise returns None."""
        outcome = self.ledger.outcome(request.replica.id)
        if outcome:
            self._list(request, outcome)
        return outcome

    def submit(self, request: RunRequest) -> QueuedRun:
        run = QueuedRun(request, self.reuse(request))
        if run.outcome is None:
            if request.replica.id not in self._open_runs:
                self._unsent.append(request.replica)
            self._open_runs.setdefault(request.replica.id, []).append(run)
        return run

    def take_unsent(self) -> list[Task]:
        """Returns the tasks that have not yet been given to the pool, each only once."""
        tasks, self._unsent = self._unsent, []
        return tasks

    def deliver(self, outcome: Outcome) -> None:
        """Saves an outcome from the pool, and passes it to every request that waits for it."""
        value = outcome.value
        if scenario := self._open_references.pop(outcome.task_id, None):
            self._deliver_reference(scenario, value)
        elif not isinstance(value, Reference):
            runs = self._open_runs.pop(outcome.task_id)
            self.ledger.save_outcome(runs[0].request.replica, value)
            for run in runs:
                run.outcome = value
                self._list(run.request, value)

    def _deliver_reference(self, scenario: Scenario, value: Result | Reference | Failure) -> None:
        if isinstance(value, Reference):
            self.ledger.save_reference(self._optimum_key(scenario.digest), value)
            self._set_reference(scenario, value)
        elif isinstance(value, Failure):
            self.notices.append(
                f"The search for the optimum of {scenario.name} failed, so its runs have no gap. "
                f"The same command tries again. Cause: {value.cause}"
            )
            self._set_reference(scenario, Reference(status="unknown"))

    def _set_reference(self, scenario: Scenario, reference: Reference) -> None:
        self.references[scenario.name] = reference
        if reference.status == "infeasible":
            self.notices.append(
                f"{scenario.name} has no feasible plan, and counts towards no score. "
                f"{reference.explanation or ''}".strip()
            )
        for request in self._unlisted.pop(scenario.name, ()):
            self.ledger.list_run(request)

    def _list(self, request: RunRequest, outcome: Result | Failure) -> None:
        self.listed[request.phase] += 1
        if isinstance(outcome, Failure):
            self.failed_runs += 1
            if self.first_failures.setdefault(request.algorithm, outcome) is outcome:
                self.notices.append(f"A run of {request.algorithm} failed: {outcome.cause}")
        # A run is written to MLflow only once, so it is not listed until its scenario's reference,
        # and with it the run's gap, is known.
        name = request.replica.scenario.name
        if name in self.references:
            self.ledger.list_run(request)
        else:
            self._unlisted[name].append(request)
