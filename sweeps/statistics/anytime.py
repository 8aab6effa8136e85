"""How quickly runs improve: convergence, the share of targets reached, expected running time.

A run's excess is the share by which its best cost so far exceeds a reference cost, which the tables
call `yardstick`. That is the scenario's optimum where it is proven, and otherwise the best cost
that any compared run found. It is never a lower bound. A clock is the measure of effort:
evaluations or CPU time.
"""

from typing import Literal

import numpy as np
import pandas as pd

from sweeps.statistics.ranking import excess, solvable
from sweeps.statistics.signed_ranks import FloatArray

Clock = Literal["evaluations", "cpu_seconds"]
CLOCKS: tuple[Clock, ...] = ("evaluations", "cpu_seconds")

TARGETS = np.array([0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0005, 0.0002, 0.0001, 0.0])
RUNNING_TIME_TARGETS = (0.01, 0.001, 0.0)
CURVE_POINTS = 60
SHORTEST_SECONDS = 1e-6


def with_progress(runs: pd.DataFrame) -> pd.DataFrame:
    """Adds the columns `yardstick`, `excess` (at each improvement) and `final_excess`.

    A scenario is left out if no run found a feasible plan, or if its reference cost is 0.
    """
    runs = solvable(runs)
    yardsticks = runs["optimum"].fillna(runs.groupby("scenario")["cost"].transform("min"))
    runs, yardsticks = runs[yardsticks != 0], yardsticks[yardsticks != 0]
    progress = [
        excess(np.array(curve.cost if curve else ()), yardstick)
        for curve, yardstick in zip(runs["curve"], yardsticks, strict=True)
    ]
    return runs.assign(
        yardstick=np.where(runs["optimum"].isna(), "best found", "optimum"),
        excess=pd.Series(progress, index=runs.index, dtype=object),
        final_excess=excess(runs["cost"].to_numpy(), yardsticks.to_numpy()),
    )


def with_curves(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs["curve"].notna()]


def convergence(progress: pd.DataFrame, by: str, points: int = CURVE_POINTS) -> pd.DataFrame:
    """Quartiles of the excess against budget, for each variant and each value in the column `by`.

    A run's excess is infinite until it has a feasible plan.
    """
    progress = with_curves(progress)
    starts = {clock: _earliest_budget(progress, clock) for clock in CLOCKS}
    rows = []
    for key, runs in progress.groupby([by, "label"], sort=False):
        yardstick = yardstick_of(runs)
        curves = runs["curve"].tolist()
        levels = [np.append(np.inf, excesses) for excesses in runs["excess"].tolist()]
        for clock in CLOCKS:
            budgets = _budgets(starts[clock], runs[clock].max(), clock, points)
            sampled = [
                level[np.searchsorted(getattr(curve, clock), budgets, "right")]
                for curve, level in zip(curves, levels, strict=True)
            ]
            figures = np.column_stack([budgets, *_quartiles(np.array(sampled))]).tolist()
            rows += [(*key, yardstick, clock, *point) for point in figures]
    measures = ["budget", "lower_quartile", "median", "upper_quartile"]
    return pd.DataFrame(rows, columns=[by, "label", "yardstick", "clock", *measures])


def targets_reached(progress: pd.DataFrame) -> pd.DataFrame:
    """The share of all pairs of a run and a target that are reached within a budget (the ECDF)."""
    tables, progress = [], with_curves(progress)
    for clock in CLOCKS:
        start = _earliest_budget(progress, clock)
        for label, runs in progress.groupby("label", sort=False):
            budgets = _budgets(start, runs[clock].max(), clock)
            hits = np.sort(_hitting_times(runs, clock, TARGETS), axis=None)
            share = np.searchsorted(hits, budgets, side="right") / len(hits)
            tables.append(
                pd.DataFrame({"label": label, "clock": clock, "budget": budgets, "share": share})
            )
    return pd.concat(tables, ignore_index=True)


def running_times(progress: pd.DataFrame) -> pd.DataFrame:
    """The expected running time to each target, as the COCO benchmarking platform defines it.

    It is the total that the runs spent until they reached the target or ended, divided by the
    number that reached it. A failed run counts as long as its scenario's longest run.
    """
    progress = with_curves(progress)
    longest = progress.groupby("scenario")[list(CLOCKS)].transform("max")
    charged = progress.assign(**progress[list(CLOCKS)].fillna(longest))
    rows = []
    for key, runs in charged.groupby(["scenario", "label", "yardstick"], sort=False):
        expected = []
        for clock in CLOCKS:
            hits = _hitting_times(runs, clock, np.array(RUNNING_TIME_TARGETS))
            successes = np.isfinite(hits).sum(axis=0)
            spent = np.minimum(hits, runs[clock].to_numpy()[:, None]).sum(axis=0)
            expected.append(np.where(successes > 0, spent / np.maximum(successes, 1), np.inf))
        by_target = zip(RUNNING_TIME_TARGETS, successes, *expected, strict=True)
        rows += [(*key, len(runs), *figures) for figures in by_target]
    columns = ["scenario", "label", "yardstick", "runs", "target", "successes"]
    return pd.DataFrame(rows, columns=[*columns, *(f"expected_{clock}" for clock in CLOCKS)])


def trade_offs(progress: pd.DataFrame, by: str) -> pd.DataFrame:
    """Quartiles of the final excess and of CPU time, for each variant and value of `by`."""
    rows = [
        (
            *key,
            yardstick_of(runs),
            *_quartiles(runs["final_excess"].to_numpy()),
            *_quartiles(runs["cpu_seconds"].dropna().to_numpy()),
        )
        for key, runs in progress.groupby([by, "label"], sort=False)
        if np.isfinite(np.median(runs["final_excess"]))
    ]
    measures = [f"{name}{end}" for name in ("excess", "seconds") for end in ("_low", "", "_high")]
    return pd.DataFrame(rows, columns=[by, "label", "yardstick", *measures])


def yardstick_of(progress: pd.DataFrame) -> str:
    """Names the runs' reference cost: "optimum", "best found" or "optimum or best found"."""
    return " or ".join(sorted(set(progress["yardstick"].tolist()), reverse=True))


def _hitting_times(runs: pd.DataFrame, clock: Clock, targets: FloatArray) -> FloatArray:
    """When each run (rows) first reached each target (columns); infinite if it never did."""
    return np.array(
        [
            np.array((*getattr(curve, clock), np.inf))[np.searchsorted(-excesses, -targets)]
            for curve, excesses in zip(runs["curve"], runs["excess"], strict=True)
        ]
    )


def _earliest_budget(progress: pd.DataFrame, clock: Clock) -> float:
    first = min((getattr(one, clock)[0] for one in progress["curve"] if one.cost), default=1)
    return max(float(first), SHORTEST_SECONDS)


def _budgets(start: float, end: float, clock: Clock, points: int = CURVE_POINTS) -> FloatArray:
    budgets = np.geomspace(start, np.fmax(start, end), points)
    return np.unique(np.round(budgets) if clock == "evaluations" else budgets)


def _quartiles(samples: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each column's quartiles, without interpolation, which would turn infinite values to NaN."""
    ordered = np.sort(samples, axis=0)
    last = len(ordered) - 1
    median = (ordered[last // 2] + ordered[last - last // 2]) / 2
    return ordered[last // 4], median, ordered[last - last // 4]
