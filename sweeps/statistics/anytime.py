"""How quickly runs improve: convergence, the share of targets reached, expected running time.

Progress is the excess of a run's best cost over a yardstick. That is the scenario's optimum where
it is proven, and otherwise the best cost that any compared run found. It is never a lower bound.
"""

from typing import Literal

import numpy as np
import pandas as pd

from sweeps.statistics.ranking import Floats, excess, solvable

Clock = Literal["evaluations", "cpu_seconds"]
CLOCKS: tuple[Clock, ...] = ("evaluations", "cpu_seconds")

TARGETS = np.array([0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0005, 0.0002, 0.0001, 0.0])
RUNNING_TIME_TARGETS = (0.01, 0.001, 0.0)
GRID_POINTS = 60
SHORTEST_SECONDS = 1e-6


def with_progress(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of solvable scenarios, with their `yardstick`, the `excess` at each improvement
    and the `final_excess`."""
    runs = solvable(runs)
    yardsticks = runs["optimum"].fillna(runs.groupby("scenario")["cost"].transform("min"))
    progress = [
        excess(np.array(curve.cost), yardstick)
        for curve, yardstick in zip(runs["curve"], yardsticks, strict=True)
    ]
    return runs.assign(
        yardstick=np.where(runs["optimum"].isna(), "best found", "optimum"),
        excess=pd.Series(progress, index=runs.index, dtype=object),
        final_excess=excess(runs["cost"].to_numpy(), yardsticks.to_numpy()),
    )


def convergence(progress: pd.DataFrame, by: str) -> pd.DataFrame:
    """Quartiles of the excess against budget, for each variant and each value in the column `by`.

    A run's excess is infinite until it has a feasible plan.
    """
    tables = []
    for clock in CLOCKS:
        start = _first_moment(progress, clock)
        for (group, label), runs in progress.groupby([by, "label"], sort=False):
            grid = _grid(start, runs[clock].max(), clock)
            sampled = [
                np.append(np.inf, excesses)[np.searchsorted(getattr(curve, clock), grid, "right")]
                for curve, excesses in zip(runs["curve"], runs["excess"], strict=True)
            ]
            yardstick = " or ".join(sorted(set(runs["yardstick"]), reverse=True))
            keys = {by: group, "label": label, "yardstick": yardstick}
            columns = {**keys, "clock": clock, "budget": grid, **_quartiles(np.array(sampled))}
            tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def targets_reached(progress: pd.DataFrame) -> pd.DataFrame:
    """The share of all pairs of a run and a target that are reached within a budget (the ECDF)."""
    tables = []
    for clock in CLOCKS:
        start = _first_moment(progress, clock)
        for label, runs in progress.groupby("label", sort=False):
            grid = _grid(start, runs[clock].max(), clock)
            hits = np.sort(_hitting_times(runs, clock, TARGETS), axis=None)
            share = np.searchsorted(hits, grid, side="right") / len(hits)
            tables.append(
                pd.DataFrame({"label": label, "clock": clock, "budget": grid, "share": share})
            )
    return pd.concat(tables, ignore_index=True)


def running_times(progress: pd.DataFrame) -> pd.DataFrame:
    """Expected running time, as COCO defines it: all that the runs spent until they reached the
    target or ended, over the number that reached it. A failed run is charged the longest run."""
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


def _hitting_times(runs: pd.DataFrame, clock: Clock, targets: Floats) -> Floats:
    """When each run (rows) first reached each target (columns); infinite if it never did."""
    return np.array(
        [
            np.array((*getattr(curve, clock), np.inf))[np.searchsorted(-excesses, -targets)]
            for curve, excesses in zip(runs["curve"], runs["excess"], strict=True)
        ]
    )


def _first_moment(progress: pd.DataFrame, clock: Clock) -> float:
    first = min(getattr(curve, clock)[0] for curve in progress["curve"] if curve.cost)
    return max(float(first), SHORTEST_SECONDS)


def _grid(start: float, end: float, clock: Clock) -> Floats:
    grid = np.geomspace(start, np.fmax(start, end), GRID_POINTS)
    return np.unique(np.round(grid) if clock == "evaluations" else grid)


def _quartiles(samples: Floats) -> dict[str, Floats]:
    """By order statistics, since interpolation makes NaN of infinite values."""
    ordered = np.sort(samples, axis=0)
    count = len(ordered)
    quarter = (count - 1) // 4
    return {
        "lower_quartile": ordered[quarter],
        "median": (ordered[(count - 1) // 2] + ordered[count // 2]) / 2,
        "upper_quartile": ordered[count - 1 - quarter],
    }
