"""One finite score for every run, comparable across scenarios. Lower is better."""

from collections.abc import Mapping

from cluster.tasks import Failure
from gep_core.exact import Reference
from gep_core.search.result import Result

MOST_PLAIN_SCORE = 1.0
INFEASIBLE_SCORE = 2.0
FAILED_SCORE = 4.0


class Scorer:
    """Runs must be scored in a fixed order, since the first feasible one may set the anchor."""

    def __init__(self, references: Mapping[str, Reference]) -> None:
        self._anchors = {
            name: reference.optimum
            for name, reference in references.items()
            if reference.optimum is not None
        }
        self.has_all_optima = len(self._anchors) == len(references)

    def score(self, scenario: str, outcome: Result | Failure) -> float:
        if isinstance(outcome, Failure):
            return FAILED_SCORE
        if outcome.cost is None:
            return INFEASIBLE_SCORE + 1 - 1 / (1 + outcome.violation)
        anchor = self._anchors.setdefault(scenario, outcome.cost)
        excess = (outcome.cost - anchor) / (abs(anchor) or 1.0)
        # Beyond twice the anchor scores bend, keeping their order, to stay below infeasible ones.
        return excess if excess <= MOST_PLAIN_SCORE else INFEASIBLE_SCORE - 1 / excess
