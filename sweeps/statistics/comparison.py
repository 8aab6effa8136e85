"""All the statistics of one comparison, each worked out when first asked for."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from sweeps.statistics import anytime, ranking
from sweeps.statistics.friedman import Friedman, friedman
from sweeps.statistics.overall import OverallPair, compare_overall, overall_frame
from sweeps.statistics.pairs import ScenarioTest, compare_pairs, pairs_frame
from sweeps.statistics.samples import draw_samples
from sweeps.statistics.summary import summarise
from sweeps.statistics.winner import Verdict, decide


@dataclass(frozen=True)
class Judgement:
    """The test results and the verdict, either at equal evaluations or at equal CPU time."""

    tests: list[ScenarioTest]
    pairs: list[OverallPair]
    verdict: Verdict

    @cached_property
    def overall(self) -> pd.DataFrame:
        return overall_frame(self.pairs, self.tests)

    def scenarios_won(self, label: str, rival: str) -> list[str]:
        """Those whose own test, as in the table `pairs`, finds `label` better than `rival`."""
        winning = {(label, rival): "better", (rival, label): "worse"}
        return [
            test.sample.scenario
            for test in self.tests
            if (verdict := winning.get((test.sample.label, test.sample.rival)))
            and test.verdict == verdict
        ]


@dataclass(frozen=True)
class ComparisonStatistics:
    runs: pd.DataFrame
    """At least one run, with the columns that this package's docstring lists."""
    margin: float = 0.0
    """A difference in cost below this share counts as negligible."""
    control: str | None = None
    """A variant with runs. If given, only its pairs are tested, and the verdict is about it."""

    @cached_property
    def standing(self) -> list[str]:
        """The variants' labels, best first."""
        return ranking.standing(self.runs)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarise(self.runs)

    @cached_property
    def at_equal_budget(self) -> Judgement:
        return self._judge(self.runs, at_equal_time=False)

    @cached_property
    def at_equal_time(self) -> Judgement:
        return self._judge(anytime.with_curves(self.runs), at_equal_time=True)

    def _judge(self, runs: pd.DataFrame, *, at_equal_time: bool) -> Judgement:
        samples = draw_samples(runs, self.standing, self.control, at_equal_time=at_equal_time)
        tests = compare_pairs(samples, len(self.standing), self.control)
        pairs = compare_overall(tests, self.standing, self.margin, self.control)
        return Judgement(tests, pairs, decide(runs, self.standing, pairs, self.control))

    @property
    def verdict(self) -> Verdict:
        return self.at_equal_budget.verdict

    @cached_property
    def pairs(self) -> pd.DataFrame:
        return pairs_frame(self.at_equal_budget.tests)

    @cached_property
    def mean_cpu_seconds(self) -> pd.Series:
        return self.runs.groupby("label")["cpu_seconds"].mean()

    @cached_property
    def ranks(self) -> pd.DataFrame:
        return ranking.scenario_ranks(self.runs)

    @cached_property
    def friedman(self) -> Friedman | None:
        return friedman(self.ranks)

    @cached_property
    def progress(self) -> pd.DataFrame:
        """The runs with their excess costs. Empty if no run found a feasible plan."""
        return anytime.with_progress(self.runs)
