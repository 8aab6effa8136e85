"""The section on the figures that algorithms logged."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from dashboards.document import Block, Chart, Section
from dashboards.figures.logs import logged_medians
from sweeps.report.data import MOST_PANELS, SweepData

POINTS_DRAWN = 200


def logs_section(data: SweepData) -> Section:
    blocks: list[Block] = []
    runs = data.drawn(data.runs).dropna(subset="logs") if "logs" in data.runs else None
    if runs is not None:
        for name in dict.fromkeys(name for logs in runs["logs"] for name in logs):
            blocks += _chart(name, runs[[name in logs for logs in runs["logs"]]], data)
    return Section("What the algorithms logged", blocks)


def _chart(name: str, runs: pd.DataFrame, data: SweepData) -> Iterator[Chart]:
    scenarios = runs["scenario"].unique()
    shown = runs[runs["scenario"].isin(scenarios[:MOST_PANELS])]
    medians = pd.concat(
        quartiles(group, name).assign(scenario=scenario, label=label)
        for (scenario, label), group in shown.groupby(["scenario", "label"], sort=False)
    )
    note = (
        "A line is the median of each run's latest value, and its band holds the middle half. It"
        " is drawn where at least half of the runs that log it have a value and are still going."
    )
    if len(scenarios) > MOST_PANELS:
        note += f" These are the first {MOST_PANELS} of {len(scenarios)} scenarios."
    if not medians.empty:
        looks = {label: data.looks[label] for label in medians["label"].unique()}
        draw = partial(logged_medians, medians.reset_index(drop=True), name, looks)
        yield Chart(f"log-{name}", f"Logged: {name}", note, draw)


def quartiles(runs: pd.DataFrame, name: str) -> pd.DataFrame:
    """Of a logged value over these runs, at evenly spaced numbers of evaluations."""
    series = [logs[name].T for logs in runs["logs"]]
    first = min(steps[0] for steps, _ in series)
    grid = np.unique(np.linspace(first, runs["evaluations"].max(), POINTS_DRAWN).round())
    latest = np.array(
        [
            np.where(
                (steps[0] <= grid) & (grid <= end),
                values[np.searchsorted(steps, grid, side="right") - 1],
                np.nan,
            )
            for (steps, values), end in zip(series, runs["evaluations"], strict=True)
        ]
    )
    is_drawn = 2 * np.isfinite(latest).sum(axis=0) >= len(runs)
    table = pd.DataFrame(latest[:, is_drawn]).quantile([0.25, 0.5, 0.75]).T
    table.columns = ["lower_quartile", "median", "upper_quartile"]
    return table.assign(evaluations=grid[is_drawn].astype(int))
