"""The comparison: every variant on every scenario, all on the same seeds."""

from collections import deque
from collections.abc import Iterator
from itertools import compress

from cluster.tasks import Replica
from sweeps.driver.desk import Desk
from sweeps.ledger.records import Variant
from sweeps.ledger.writer import Request
from sweeps.seeds import Stream, replica_seed
from sweeps.sweep_file.loading import Sweep


class Comparison:
    """Requests are made as they are needed, so that memory does not grow with their number."""

    def __init__(self, sweep: Sweep, desk: Desk) -> None:
        self._sweep = sweep
        self._desk = desk
        self._waiting: deque[Iterator[Request]] = deque()

    def add(self, variant: Variant) -> None:
        """Lists at once the variant's runs that the ledger holds, and queues the others."""
        is_missing = bytes(not self._desk.reuse(request) for request in self._requests(variant))
        self._waiting.append(compress(self._requests(variant), is_missing))

    def fill(self, open_count: int) -> None:
        """Orders runs, of each variant in turn, until so many are open or none is left."""
        while self._waiting and self._desk.open_count < open_count:
            requests = self._waiting.popleft()
            if request := next(requests, None):
                self._desk.order(request)
                self._waiting.append(requests)

    def _requests(self, variant: Variant) -> Iterator[Request]:
        record = self._sweep.record
        algorithm = record.algorithm(variant.algorithm)
        budget = record.settings.budget
        scenarios = [self._sweep.scenarios[one.name] for one in record.scenarios_in("compare")]
        for index in range(record.seeds):
            for scenario in scenarios:
                seed = replica_seed(record.settings.seed, Stream.COMPARE, scenario.name, index)
                replica = Replica(
                    scenario, algorithm.origin, algorithm.version, variant.params, seed, budget
                )
                yield Request(replica, "compare", variant.algorithm, variant.label)
