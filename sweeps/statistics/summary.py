"""One row for each scenario and variant: cost, gap, success and CPU time."""

import numpy as np
import pandas as pd

from sweeps.statistics import intervals
from sweeps.statistics.intervals import Estimate
from sweeps.statistics.ranking import excess, merge_ties
from sweeps.statistics.signed_ranks import FloatArray


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """A row of statistics for each scenario and variant.

    The best, median and worst cost count every run, with an infinite cost for a run without a
    feasible plan. The mean and the standard deviation count only the `feasible_runs`.
    """
    groups = runs.groupby(["scenario", "label"], sort=False)
    return pd.DataFrame(
        {"scenario": scenario, "label": label, **_describe(group)}
        for (scenario, label), group in groups
    )


def _describe(runs: pd.DataFrame) -> dict[str, float]:
    costs = runs["cost"].to_numpy()
    cpu_seconds = runs["cpu_seconds"].to_numpy()
    feasible = costs[np.isfinite(costs)]
    optimum = runs["optimum"].iat[0]
    lower_bound = runs["lower_bound"].iat[0] if np.isnan(optimum) else np.nan
    best_known = runs["best_known_cost"].iat[0] if "best_known_cost" in runs else np.nan
    gaps = excess(costs, optimum)
    optimal = Estimate() if np.isnan(optimum) else intervals.share(int(sum(gaps <= 0)), len(costs))
    return {
        "runs": len(costs),
        "feasible_runs": len(feasible),
        "failed_runs": int(runs["failed"].sum()),
        "best_cost": costs.min(),
        **intervals.mean(feasible, optimum).columns("mean_cost"),
        **intervals.median(costs).columns("median_cost"),
        "worst_cost": costs.max(),
        "optimum": optimum,
        **_median_excess(costs, optimum).columns("median_gap"),
        "lower_bound": lower_bound,
        **_median_excess(costs, lower_bound).columns("median_distance_to_bound"),
        **intervals.share(len(feasible), len(costs)).columns("feasible_share"),
        **optimal.columns("optimal_share"),
        **intervals.mean(cpu_seconds[np.isfinite(cpu_seconds)], 0).columns("mean_cpu_seconds"),
        "best_known_cost": best_known,
        **_median_excess(costs, best_known).columns("median_distance_to_best_known"),
        "std": _standard_deviation(feasible),
    }


def _standard_deviation(costs: FloatArray) -> float:
    """The sample's, with n - 1. Exactly 0 for costs that differ only by rounding error."""
    return float(np.std(merge_ties(costs) - costs.min(), ddof=1)) if len(costs) > 1 else np.nan


def _median_excess(costs: FloatArray, yardstick: float) -> Estimate:
    return intervals.median(excess(costs, yardstick)) if yardstick != 0 else Estimate()


def typical_excess(progress: pd.DataFrame) -> pd.Series:
    """For each variant, the median over the scenarios of its median excess cost on each.

    A median of all runs pooled could fall between an easy scenario's runs and a hard one's, and so
    depend on the luckiest run on the hard one.
    """
    return (
        progress.groupby(["label", "scenario"])["final_excess"].median().groupby("label").median()
    )


def summarise_variants(
    progress: pd.DataFrame, ranks: pd.DataFrame, order: list[str]
) -> pd.DataFrame:
    """A row for each variant over all scenarios, with costs as excess over the reference cost."""
    is_feasible = np.isfinite(progress["cost"])
    marked = progress.assign(
        feasible=is_feasible, feasible_excess=progress["final_excess"].where(is_feasible)
    )
    table = marked.groupby("label", sort=False).agg(
        best_excess=("final_excess", "min"),
        mean_excess=("feasible_excess", "mean"),
        worst_excess=("final_excess", "max"),
        feasible_share=("feasible", "mean"),
        mean_cpu_seconds=("cpu_seconds", "mean"),
    )
    table.insert(2, "median_excess", typical_excess(progress))
    table.insert(0, "mean_rank", ranks.mean())
    return table.loc[[label for label in order if label in table.index]].reset_index()
