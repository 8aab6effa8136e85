"""Where tuners and the comparison order replicas: from the ledger if it has them, else anew."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from cluster.tasks import Failure, Outcome, ReferenceTask, Task
from gep_core.exact import Reference
from gep_core.scenario import Scenario
from gep_core.search.result import Result
from sweeps.ledger.records import Phase
from sweeps.ledger.writer import Ledger, Request


@dataclass
class Order:
    """`outcome` is None until the replica has ended."""

    request: Request
    outcome: Result | Failure | None = None


class Desk:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.references: dict[str, Reference] = {}
        """By scenario name, as they become known."""
        self.listed: Counter[Phase] = Counter()
        self.failed_runs = 0
        self.first_failures: dict[str, Failure] = {}
        """By algorithm."""
        self.notices: list[str] = []
        self._unsent: list[Task] = []
        self._open_orders: dict[str, list[Order]] = {}
        self._open_references: dict[str, Scenario] = {}
        self._unlisted: defaultdict[str, list[Request]] = defaultdict(list)

    @property
    def open_count(self) -> int:
        return len(self._open_orders) + len(self._open_references)

    def order_references(self, scenarios: Iterable[Scenario]) -> None:
        for scenario in scenarios:
            if reference := self.ledger.reference(scenario.digest):
                self._learn(scenario, reference)
            else:
                task = ReferenceTask(scenario)
                self._open_references[task.id] = scenario
                self._unsent.append(task)

    def reuse(self, request: Request) -> Result | Failure | None:
        """Lists the run if its replica has ended already, and returns how."""
        outcome = self.ledger.outcome(request.replica.id)
        if outcome:
            self._list(request, outcome)
        return outcome

    def order(self, request: Request) -> Order:
        order = Order(request, self.reuse(request))
        if order.outcome is None:
            if request.replica.id not in self._open_orders:
                self._unsent.append(request.replica)
            self._open_orders.setdefault(request.replica.id, []).append(order)
        return order

    def take_unsent(self) -> list[Task]:
        tasks, self._unsent = self._unsent, []
        return tasks

    def deliver(self, outcome: Outcome) -> None:
        value = outcome.value
        if scenario := self._open_references.pop(outcome.task_id, None):
            self._deliver_reference(scenario, value)
        elif not isinstance(value, Reference):
            orders = self._open_orders.pop(outcome.task_id)
            self.ledger.save_outcome(orders[0].request.replica, value)
            for order in orders:
                order.outcome = value
                self._list(order.request, value)

    def _deliver_reference(self, scenario: Scenario, value: Result | Reference | Failure) -> None:
        if isinstance(value, Reference):
            self.ledger.save_reference(scenario.digest, value)
            self._learn(scenario, value)
        elif isinstance(value, Failure):
            self.notices.append(
                f"The search for the optimum of {scenario.name} failed, so its runs have no gap. "
                f"The same command tries again. Cause: {value.cause}"
            )
            self._learn(scenario, Reference(status="unknown"))

    def _learn(self, scenario: Scenario, reference: Reference) -> None:
        self.references[scenario.name] = reference
        if reference.status == "infeasible":
            self.notices.append(
                f"{scenario.name} has no feasible plan, and counts towards no score. "
                f"{reference.explanation or ''}".strip()
            )
        for request in self._unlisted.pop(scenario.name, ()):
            self.ledger.list_run(request)

    def _list(self, request: Request, outcome: Result | Failure) -> None:
        self.listed[request.phase] += 1
        if isinstance(outcome, Failure):
            self.failed_runs += 1
            if self.first_failures.setdefault(request.algorithm, outcome) is outcome:
                self.notices.append(f"A run of {request.algorithm} failed: {outcome.cause}")
        # MLflow takes a run once, so a run waits to be listed until its gap is known.
        name = request.replica.scenario.name
        if name in self.references:
            self.ledger.list_run(request)
        else:
            self._unlisted[name].append(request)
