"""Ranks runs by cost, and variants by the ranks of their runs."""

import numpy as np
import pandas as pd

from sweeps.statistics.signed_ranks import TOLERANCE, FloatArray


def merge_ties(costs: FloatArray) -> FloatArray:
    """Gives exactly the same value to costs that differ only by rounding error."""
    distinct, position = np.unique(costs, return_inverse=True)
    starts_group = np.ones(len(distinct), dtype=bool)
    starts_group[1:] = ~np.isclose(distinct[1:], distinct[:-1], rtol=TOLERANCE, atol=0)
    merged: FloatArray = distinct[starts_group][np.cumsum(starts_group) - 1]
    return merged[position]


def excess(cost: FloatArray, yardstick: FloatArray | float) -> FloatArray:
    """Cost / yardstick - 1: exactly 0 within `TOLERANCE`, and NaN where the yardstick is NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        share = (cost - yardstick) / np.abs(yardstick)
    return np.where((cost == yardstick) | (np.abs(share) <= TOLERANCE), 0.0, share)


def solvable(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of the scenarios for which some run found a feasible plan."""
    return runs[np.isfinite(runs.groupby("scenario")["cost"].transform("min"))]


def scenario_ranks(runs: pd.DataFrame) -> pd.DataFrame:
    """Each variant's rank (columns; 1 is best) in each scenario (rows) that all of them have run.

    A scenario's runs are ranked together, and variants by the mean rank of their runs.
    """
    return _mean_run_ranks(runs).dropna().rank(axis="columns")


def standing(runs: pd.DataFrame) -> list[str]:
    """The variants by mean rank, best first. Ties go by their runs' ranks, then by CPU time."""
    run_ranks = _mean_run_ranks(runs)
    keys = pd.DataFrame(index=run_ranks.columns).assign(
        mean_rank=run_ranks.dropna().rank(axis="columns").mean(),
        mean_run_rank=run_ranks.mean(),
        cpu_seconds=runs.groupby("label")["cpu_seconds"].mean(),
    )
    return list(keys.sort_values(list(keys), kind="stable").index)


def _mean_run_ranks(runs: pd.DataFrame) -> pd.DataFrame:
    labels = runs["label"].unique()
    runs = solvable(runs)
    by_scenario = runs.groupby("scenario", sort=False)["cost"]
    costs = by_scenario.transform(lambda cost: merge_ties(cost.to_numpy()))
    ranked = runs.assign(rank=costs.groupby(runs["scenario"]).rank())
    mean_ranks = ranked.groupby(["scenario", "label"])["rank"].mean().unstack()
    return mean_ranks.reindex(index=runs["scenario"].unique(), columns=labels)
