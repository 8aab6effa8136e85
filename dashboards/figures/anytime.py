"""Convergence curves and the share of targets reached."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from dashboards.figures import canvas
from dashboards.palette import Looks

CLOCK_TITLES = {"evaluations": "Plan evaluations", "cpu_seconds": "CPU time (s)"}


def convergence(curves: pd.DataFrame, looks: Looks) -> Figure:
    """Median and quartile curves: a row for each `panel`, against evaluations and CPU time."""
    by_panel = curves.groupby("panel", sort=False)
    figure, all_axes = canvas.panels(2 * by_panel.ngroups, 3.4 if by_panel.ngroups == 1 else 2.7)
    free_axes = iter(all_axes)
    for panel, rows in by_panel:
        for clock, title in CLOCK_TITLES.items():
            axes = next(free_axes)
            top = canvas.scale_as_excess(axes, axes.yaxis, _extent(rows))
            _draw_bands(axes, rows[rows["clock"] == clock], looks, top)
            axes.set(xlabel=title, ylabel=canvas.excess_title(rows["yardstick"]))
            axes.set_title(canvas.fitted(panel))
    canvas.add_variant_legend(figure, looks)
    return figure


def targets_reached(shares: pd.DataFrame, looks: Looks) -> Figure:
    figure, all_axes = canvas.panels(2, 3.2)
    for axes, (clock, title) in zip(all_axes, CLOCK_TITLES.items(), strict=True):
        for label, rows in shares[shares["clock"] == clock].groupby("label", sort=False):
            canvas.draw_steps(axes, rows["budget"], rows["share"], looks[label])
        canvas.scale_as_budget(axes)
        axes.yaxis.set_major_formatter(PercentFormatter(1, symbol=""))
        axes.set(xlabel=title, ylabel="Targets reached (%)", ylim=(-0.03, 1.03))
    canvas.add_variant_legend(figure, looks)
    return figure


def _extent(rows: pd.DataFrame) -> list[float]:
    return [*rows["lower_quartile"], *rows["median"]]


def _draw_bands(axes: Axes, curves: pd.DataFrame, looks: Looks, top: float) -> None:
    for label, rows in curves[np.isfinite(curves["median"])].groupby("label", sort=False):
        canvas.draw_steps(axes, rows["budget"], rows["median"], looks[label])
        axes.fill_between(
            rows["budget"],
            rows["lower_quartile"].clip(upper=top),
            rows["upper_quartile"].clip(upper=top),
            step="post",
            color=looks[label].colour,
            alpha=0.16 if len(looks) <= 5 else 0.08,
            linewidth=0,
        )
    canvas.scale_as_budget(axes)
