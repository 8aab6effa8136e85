"""Figures of a planning study: the cost of a limit, and the tornado chart of the other factors."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dashboards.figures import canvas
from dashboards.palette import INK
from gep_core.support.arrays import Floats

MOST_VALUES_NAMED = 8
LETTERS_ALONG_AXIS = 90
LIGHT, DARK = "#c5ccd3", "#57606a"
THOUSANDS = "{x:,.10g}"


def trade_off_curves(rows: pd.DataFrame) -> Figure:
    """A panel for each limit: the cost of each value, with each step's price on the line."""
    by_limit = rows.groupby(["base", "factor"], sort=False)
    figure, all_axes = canvas.panels(by_limit.ngroups, 3.2, columns=1)
    for axes, ((base, factor), rows_of_limit) in zip(all_axes, by_limit, strict=True):
        places, scale = _place_values(axes, rows_of_limit)
        curve = rows_of_limit.assign(x=places, y=rows_of_limit["cost"] / 1e6)
        solved = curve.dropna(subset="cost")
        if curve["others"].nunique() == 1:
            _draw_steps(axes, solved, with_prices=len(curve) <= MOST_VALUES_NAMED)
        for status, points in solved.groupby("status"):
            fill = INK if status == "optimal" else "white"
            axes.plot(points["x"], points["y"], "o", color=INK, mfc=fill, ms=6.5)
        for row in curve[curve["cost"].isna()].itertuples():
            axes.plot(row.x, 0.94, "x", color=INK, ms=7, transform=axes.get_xaxis_transform())
            if len(curve) <= MOST_VALUES_NAMED:
                axes.text(
                    row.x, 0.84, row.status, ha="center", transform=axes.get_xaxis_transform()
                )
        axes.margins(x=0.08, y=0.16)
        axes.yaxis.set_major_formatter(THOUSANDS)
        axes.set_xlabel(canvas.fitted(f"{factor}, from loose to strict{scale}", 90))
        axes.set_ylabel("Cost (M$)")
        axes.set_title(canvas.fitted(base, 80))
    return figure


def _place_values(axes: Axes, curve: pd.DataFrame) -> tuple[Floats, str]:
    """Each row's x, and a remark on the scale. Labels that would overlap are spaced evenly."""
    values: Floats = pd.to_numeric(curve["value"], errors="coerce").to_numpy(float)
    count = curve["label"].nunique()
    if count > MOST_VALUES_NAMED and not np.isnan(values).any():
        axes.xaxis.set_major_formatter(THOUSANDS)
        axes.xaxis.set_inverted(values[0] > values[-1])
        return values, ""
    scales = {"": np.abs(values - values[0])}
    if (values > 0).all():
        scales[" (logarithmic)"] = np.abs(np.log(values / values[0]))
    places, remark = pd.factorize(curve["label"])[0].astype(float), " (not to scale)"
    least_gap = curve["label"].str.len().max() / LETTERS_ALONG_AXIS
    for name, scaled in reversed(scales.items()):
        if np.diff(np.unique(scaled)).min(initial=np.inf) >= least_gap * scaled.max():
            places, remark = scaled, name
    width = max(LETTERS_ALONG_AXIS // count, 6)
    axes.set_xticks(places, [canvas.fitted(label, width, 4) for label in curve["label"]])
    return places, remark


def _draw_steps(axes: Axes, solved: pd.DataFrame, *, with_prices: bool) -> None:
    for before, after in pairwise(solved.itertuples()):
        xs, ys = (before.x, after.x), (before.y, after.y)
        axes.plot(xs, ys, color=INK, lw=1.6, ls="dotted" if after.is_doubtful else "solid")
        if with_prices and after.price and not after.is_doubtful:
            middle = np.mean(xs), np.mean(ys)
            axes.annotate(after.price, middle, (-3, 3), textcoords="offset points", ha="right")


def tornado(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel for each outcome, by its axis title. A factor's bar runs from `least` to `most`."""
    names = {
        title: [canvas.fitted(factor, 32, 3) for factor in table["factor"]]
        for title, table in tables.items()
    }
    height = max(canvas.row_inches(own, least=0.36) * len(own) for own in names.values())
    figure, all_axes = canvas.panels(len(tables), 0.9 + height, columns=1)
    for axes, (title, table) in zip(all_axes, tables.items(), strict=True):
        mean, places = table["mean"].iat[0], range(len(table))
        for end, colour in (("least", LIGHT), ("most", DARK)):
            bars = axes.barh(places, table[end] - mean, 0.62, mean, color=colour)
            labels = [canvas.fitted(value, 18, 2) for value in table[f"{end}_at"].fillna("")]
            axes.bar_label(bars, labels, padding=4)
        axes.axvline(mean, color=INK, lw=1)
        axes.use_sticky_edges = False
        axes.margins(x=0.25)
        canvas.name_rows(axes, names[title])
        axes.grid(visible=False, axis="y")
        axes.xaxis.set_major_locator(MaxNLocator(6))
        axes.xaxis.set_major_formatter(THOUSANDS)
        axes.set_xlabel(title)
    return figure
