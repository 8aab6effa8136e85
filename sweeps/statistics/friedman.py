"""Friedman's test with scenarios as the blocks, and Nemenyi's critical difference.

The procedure is that of Demšar (2006), Statistical comparisons of classifiers over multiple data
sets, JMLR 7.
"""

import math
from dataclasses import dataclass

import pandas as pd
from scipy import stats

from sweeps.statistics.signed_ranks import LEVEL


@dataclass(frozen=True)
class Friedman:
    scenario_count: int
    mean_ranks: dict[str, float]
    """Each variant's mean rank, best first."""
    p_value: float
    critical_difference: float

    def groups(self) -> list[list[str]]:
        """The largest sets of variants whose mean ranks do not differ significantly."""
        if self.p_value > LEVEL:
            return [list(self.mean_ranks)]
        groups: list[list[str]] = []
        for start in self.mean_ranks.values():
            group = [
                label
                for label, rank in self.mean_ranks.items()
                if 0 <= rank - start <= self.critical_difference
            ]
            if len(group) > 1 and not (groups and group[-1] == groups[-1][-1]):
                groups.append(group)
        return groups


def friedman(ranks: pd.DataFrame) -> Friedman | None:
    """Tests a table of ranks, scenarios by variants. None unless it has at least two of each."""
    scenario_count, variant_count = ranks.shape
    if scenario_count < 2 or variant_count < 2:
        return None
    quantile = stats.studentized_range.ppf(1 - LEVEL, variant_count, math.inf)
    spread = math.sqrt(variant_count * (variant_count + 1) / (12 * scenario_count))
    return Friedman(
        scenario_count=scenario_count,
        mean_ranks=ranks.mean().sort_values(kind="stable").to_dict(),
        p_value=_p_value(ranks),
        critical_difference=float(quantile * spread),
    )


def _p_value(ranks: pd.DataFrame) -> float:
    decided = ranks[ranks.nunique(axis="columns") > 1]
    if decided.empty:
        return 1.0
    if ranks.shape[1] == 2:
        # With two variants Friedman's test is the sign test, which SciPy has in its exact form.
        return float(stats.binomtest(int((decided.iloc[:, 0] == 1).sum()), len(decided)).pvalue)
    return float(stats.friedmanchisquare(*ranks.to_numpy().T).pvalue)
