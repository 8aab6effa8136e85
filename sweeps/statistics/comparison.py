"""All the statistics of one comparison, each worked out when first asked for."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from sweeps.statistics import anytime, ranking
from sweeps.statistics.friedman import Friedman, friedman
from sweeps.statistics.overall import Verdict, compare_overall, decide
from sweeps.statistics.pairs import compare_pairs
from sweeps.statistics.summary import summarise


@dataclass(frozen=True)
class ComparisonStatistics:
    runs: pd.DataFrame
    """At least one run, with the columns that this package's docstring lists."""

    @cached_property
    def standing(self) -> list[str]:
        return ranking.standing(self.runs)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarise(self.runs)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        return compare_pairs(self.runs, self.standing)

    @cached_property
    def overall(self) -> pd.DataFrame:
        return compare_overall(self.pairs, self.standing)

    @cached_property
    def verdict(self) -> Verdict:
        return decide(self.runs, self.standing, self.overall)

    @cached_property
    def ranks(self) -> pd.DataFrame:
        return ranking.scenario_ranks(self.runs)

    @cached_property
    def friedman(self) -> Friedman | None:
        return friedman(self.ranks)

    @cached_property
    def progress(self) -> pd.DataFrame:
        """Empty if no run found a feasible plan."""
        return anytime.with_progress(self.runs)
