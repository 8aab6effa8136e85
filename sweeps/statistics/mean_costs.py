"""The table that papers print: mean costs, the best of them, and wins, ties and losses."""

import numpy as np
import pandas as pd

from sweeps.statistics.comparison import ComparisonStatistics
from sweeps.statistics.ranking import excess

OUTCOMES = {"win": "wins", "tie": "ties", "loss": "losses"}


def mean_costs(comparison: ComparisonStatistics) -> pd.DataFrame:
    """A row for each scenario and variant.

    `outcome` is that of the control, or else the leader, against the row's variant. A tie is any
    test that is not significant. It is empty where there is no test.
    """
    summary = comparison.summary
    table = summary[["scenario", "label", "runs", "feasible_runs", "mean_cost", "std"]]
    # A mean covers only feasible runs, so only the variants with the highest share of those can
    # have the best mean.
    shares, scenarios = summary["feasible_share"], summary["scenario"]
    means = summary["mean_cost"].where(shares == shares.groupby(scenarios).transform("max"))
    lowest = means.groupby(scenarios).transform("min")
    leader, outcomes = comparison.verdict.leader, {}
    for test in comparison.at_equal_budget.tests:
        sample = test.sample
        if leader == sample.label:
            outcome = {"better": "win", "worse": "loss"}.get(test.verdict, "tie")
            outcomes[sample.scenario, sample.rival] = outcome
        elif leader == sample.rival:
            outcome = {"worse": "win", "better": "loss"}.get(test.verdict, "tie")
            outcomes[sample.scenario, sample.label] = outcome
    return table.assign(
        is_best=np.equal(excess(means.to_numpy(), lowest.to_numpy()), 0),
        outcome=[outcomes.get(key, "") for key in zip(scenarios, table["label"], strict=True)],
    )


def wins(comparison: ComparisonStatistics) -> pd.DataFrame:
    """For each rival, the scenarios on which the control or leader wins, ties and loses."""
    tested = mean_costs(comparison).query("outcome != ''")
    rows = [
        (comparison.verdict.leader, rival, *map(outcomes.tolist().count, OUTCOMES))
        for rival, outcomes in tested.groupby("label", sort=False)["outcome"]
    ]
    return pd.DataFrame(rows, columns=["label", "rival", *OUTCOMES.values()])
