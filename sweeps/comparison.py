"""The comparison: every variant on every scenario, all on the same seeds, at each budget."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

from sweeps.ledger.writer import RunRequest
from sweeps.run_queue import RunQueue
from sweeps.seeds import Stream
from sweeps.sweep_file.loading import Sweep
from sweeps.sweep_file.records import Variant, label_at_budget


class ComparisonRuns:
    """Submits the comparison's runs a few at a time, so that memory does not grow with them."""

    def __init__(self, sweep: Sweep, queue: RunQueue) -> None:
        self._sweep = sweep
        self._queue = queue
        self._waiting: deque[Iterator[RunRequest]] = deque()

    def add(self, variant: Variant) -> None:
        """Reuses the variant's runs that the ledger holds, and keeps the others for `fill`."""
        is_missing = bytes(not self._queue.reuse(request) for request in self._requests(variant))
        self._waiting.append(compress(self._requests(variant), is_missing))

    def fill(self, open_count: int) -> None:
        """Submits runs, of each variant in turn, until `open_count` are open or none is left."""
        while self._waiting and self._queue.open_count < open_count:
            requests = self._waiting.popleft()
            if request := next(requests, None):
                self._queue.submit(request)
                self._waiting.append(requests)

    def _requests(self, variant: Variant) -> Iterator[RunRequest]:
        record = self._sweep.record
        algorithm = record.algorithm(variant.algorithm)
        scenarios = [scenario.name for scenario in record.scenarios_in("compare")]
        others = {one: record.settings.at_budget(one) for one in record.settings.other_budgets}
        for index in range(record.seeds):
            for name in scenarios:
                replica = self._sweep.replica(
                    algorithm, variant.params, name, Stream.COMPARE, index
                )
                yield RunRequest(replica, "compare", variant.algorithm, variant.label)
                for budget, settings in others.items():
                    other = replace(replica, budget=settings.budget_on(replica.scenario))
                    label = label_at_budget(variant.label, budget)
                    yield RunRequest(other, "budget", variant.algorithm, label)
