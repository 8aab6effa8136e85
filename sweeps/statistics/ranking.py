"""Put runs in order, and variants after them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]

TOLERANCE = 1e-9
"""Costs within this share of each other are equal: rounding alone can part them by less."""


def merge_ties(costs: Floats) -> Floats:
    """Give costs that differ by rounding alone the very same value."""
    distinct, position = np.unique(costs, return_inverse=True)
    starts_group = np.ones(len(distinct), dtype=bool)
    starts_group[1:] = ~np.isclose(distinct[1:], distinct[:-1], rtol=TOLERANCE, atol=0)
    merged: Floats = distinct[starts_group][np.cumsum(starts_group) - 1]
    return merged[position]


def excess(cost: Floats, yardstick: Floats | float) -> Floats:
    """Cost / yardstick - 1; exactly 0 within the tolerance, NaN where the yardstick is unknown."""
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
    labels = runs["label"].unique()
    runs = solvable(runs)
    by_scenario = runs.groupby("scenario", sort=False)["cost"]
    costs = by_scenario.transform(lambda cost: merge_ties(cost.to_numpy()))
    ranked = runs.assign(rank=costs.groupby(runs["scenario"]).rank())
    mean_ranks = ranked.groupby(["scenario", "label"])["rank"].mean().unstack()
    mean_ranks = mean_ranks.reindex(index=runs["scenario"].unique(), columns=labels)
    return mean_ranks.dropna().rank(axis="columns")


def standing(runs: pd.DataFrame) -> list[str]:
    """The variants from the best mean rank to the worst; the quicker of two equals comes first."""
    labels = runs["label"].unique()
    keys = pd.DataFrame(index=labels).assign(
        mean_rank=scenario_ranks(runs).mean(),
        cpu_seconds=runs.groupby("label")["cpu_seconds"].mean(),
    )
    return list(keys.sort_values(["mean_rank", "cpu_seconds"], kind="stable").index)
