"""Figures of tuning: the trials, parameter importance, the Pareto front and the ablation."""

from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, PercentFormatter

from dashboards.figures import canvas
from dashboards.palette import INK
from dashboards.phrases import parameter_value

PALE = "#9a9a9a"
DARK = "#444444"
MOST_GROUPS = 6
SCORE_TITLE = "Score (%, lower is better)"
KINDS: dict[str, dict[str, Any]] = {
    "Stopped early": {"marker": "x", "color": PALE, "markersize": 4},
    "Full race": {"marker": "o", "color": INK, "markersize": 4},
    "Defaults": {"marker": "s", "color": INK, "markerfacecolor": "none", "markersize": 10},
    "Chosen": {"marker": "o", "color": INK, "markerfacecolor": "none", "markersize": 14},
}
MEDIAN: dict[str, Any] = {"color": "#bfc5cc", "lw": 4, "solid_capstyle": "round"}


def history(trials: pd.DataFrame, importance: pd.DataFrame) -> Figure:
    """A row for each algorithm: the trials' scores, then the parameters' importance."""
    by_algorithm = trials.groupby("algorithm", sort=False)
    most_parameters = max(importance.groupby("algorithm").size(), default=0)
    height_inches = max(2.7, 0.8 + 0.19 * most_parameters)
    figure, all_axes = canvas.panels(2 * by_algorithm.ngroups, height_inches)
    for left, right, (algorithm, rows) in zip(
        all_axes[::2], all_axes[1::2], by_algorithm, strict=True
    ):
        _draw_trials(left, rows, "trial")
        complete = rows["score"].where(rows["state"] == "complete", np.inf).cummin()
        left.step(rows["trial"], complete.replace(np.inf, np.nan), where="post", color=INK, lw=1)
        left.xaxis.set_major_locator(
            MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
        )
        left.set(xlabel="Trial number")
        left.set_title(f"{canvas.fitted(algorithm, 30, 1)}: trials")
        _draw_importance(right, importance[importance["algorithm"] == algorithm])
        right.set_title(f"{canvas.fitted(algorithm, 20, 1)}: parameters")
    if (grid := all_axes[0].get_gridspec()) and grid.ncols == 1:
        # Stacked panels are short, so the height goes to those that have many names.
        counts = [(importance["algorithm"] == name).sum() for name, _ in by_algorithm]
        grid.set_height_ratios([rows for count in counts for rows in (9, max(4, count + 2))])
    _add_legend(figure, trials, "Best so far")
    return figure


def front(trials: pd.DataFrame) -> Figure:
    """A panel for each algorithm: the trials' scores against CPU time, and their Pareto front."""
    by_algorithm = trials.groupby("algorithm", sort=False)
    figure, all_axes = canvas.panels(by_algorithm.ngroups, 3.0)
    for axes, (algorithm, rows) in zip(all_axes, by_algorithm, strict=True):
        _draw_trials(axes, rows, "cpu_seconds")
        best = rows[rows["on_front"]].sort_values("cpu_seconds")
        axes.step(best["cpu_seconds"], best["score"], where="post", color=INK, lw=1)
        canvas.scale_as_budget(axes)
        axes.set_xlabel("CPU time of a run (s)")
        axes.set_title(canvas.fitted(algorithm))
    _add_legend(figure, trials, "Front")
    return figure


def parameter_values(sets: pd.DataFrame, log_scaled: Collection[str], score_title: str) -> Figure:
    """A panel for each column `params.NAME`: the sets' scores against their values.

    The sets are one algorithm's trials or, without a column `trial`, the points of its grid.
    """
    columns = [column for column in sets if column.startswith("params.")]
    across = 2 if len(columns) == 4 else 3
    figure, all_axes = canvas.panels(len(columns), 2.2 if len(columns) > across else 2.8, across)
    kinds = _kinds(sets) if "trial" in sets else {"Grid point": sets["score"].notna()}
    for axes, column in zip(all_axes, columns, strict=True):
        name = column.removeprefix("params.")
        x = _place_values(axes, sets[column], name in log_scaled)
        for kind, mask in kinds.items():
            style = KINDS.get(kind, KINDS["Full race"])
            axes.add_line(Line2D(x[mask], sets.loc[mask, "score"], ls="none", **style))
        groups = x if x.nunique() <= MOST_GROUPS else pd.qcut(x, MOST_GROUPS, duplicates="drop")
        medians = sets[["score"]].assign(x=x).groupby(groups, observed=True).median()
        axes.plot(medians["x"], medians["score"], zorder=1.8, **MEDIAN)
        axes.margins(x=0.1)
        _scale_as_score(axes, sets["score"])
        axes.set_title(canvas.fitted(name, 26, 2))
        axes.tick_params(axis="y", labelleft=canvas.starts_row(axes))
    figure.supylabel(score_title, size="medium")
    handles = [Line2D([], [], ls="none", **KINDS.get(kind, KINDS["Full race"])) for kind in kinds]
    canvas.add_legend(figure, [*handles, Line2D([], [], **MEDIAN)], [*kinds, "Median"])
    return figure


def _place_values(axes: Axes, values: pd.Series, is_log: bool) -> pd.Series:
    """Scales the x axis for a parameter, and returns each value's position on it."""
    distinct = list(dict.fromkeys(values))
    is_number = all(isinstance(value, Real) and not isinstance(value, bool) for value in distinct)
    if is_number and len(distinct) > MOST_GROUPS and np.isfinite(distinct).all():
        if is_log and max(distinct) > 5 * min(distinct) > 0:
            axes.set_xscale("log")
            subs = (1, 2, 5) if max(distinct) < 30 * min(distinct) else (1,)
            axes.xaxis.set_major_locator(LogLocator(subs=subs, numticks=5))
            axes.xaxis.set_minor_locator(NullLocator())
        else:
            is_whole = all(value == round(value) for value in distinct)
            axes.xaxis.set_major_locator(MaxNLocator(4, integer=is_whole))
        axes.xaxis.set_major_formatter("{x:,g}")
        return values.astype(float)
    distinct.sort(key=float if is_number else str)
    names = [canvas.fitted(parameter_value(value), 16, 1) for value in distinct]
    is_crowded = len(names) * max(map(len, names)) > 28
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_crowded else {}
    axes.set_xticks(range(len(names)), names, **slant)
    return pd.Series(map(distinct.index, values), values.index)


def _kinds(trials: pd.DataFrame) -> dict[str, pd.Series]:
    """For each of `KINDS` that occurs, a mask of the trials of that kind."""
    is_complete = trials["state"] == "complete"
    masks = (~is_complete, is_complete, trials["trial"] == 0, trials["chosen"])
    return {kind: mask for kind, mask in zip(KINDS, masks, strict=True) if mask.any()}


def _draw_trials(axes: Axes, trials: pd.DataFrame, x: str) -> None:
    for kind, mask in _kinds(trials).items():
        style = KINDS[kind]
        axes.add_line(Line2D(trials.loc[mask, x], trials.loc[mask, "score"], ls="none", **style))
    _scale_as_score(axes, trials["score"])
    axes.autoscale(axis="x")
    axes.set_ylabel(SCORE_TITLE)


def _scale_as_score(axes: Axes, scores: pd.Series) -> None:
    """Scales the y axis for tuning scores, which can be negative if no optimum is proven."""
    if scores.min() >= -canvas.LINEAR_BELOW / 10:
        canvas.scale_as_excess(axes, axes.yaxis, scores)
        return
    linear_end = min(scores.max(), -4 * scores.min())
    decades = [10.0**power for power in range(-3, 1) if 10.0**power > 2 * abs(linear_end)]
    axes.set_yscale("symlog", linthresh=-4 * scores.min(), linscale=2)
    axes.set_yticks([*MaxNLocator(5).tick_values(scores.min(), linear_end), *decades])
    axes.yaxis.set_major_formatter(lambda score, _: f"{100 * score:.3g}")
    axes.margins(y=0.1)
    axes.autoscale(axis="y")


def _draw_importance(axes: Axes, importance: pd.DataFrame) -> None:
    if importance.empty:
        message = "The trials are too few or too\nmuch alike to weigh the parameters."
        axes.text(0.5, 0.5, message, ha="center", va="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    rows = range(len(importance))
    axes.barh(rows, importance["importance"], color=PALE, height=0.65)
    axes.set_yticks(rows, [canvas.fitted(name, 28, 1) for name in importance["parameter"]])
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0, symbol=""))
    axes.set_xlabel("Importance (%)")
    axes.grid(visible=False, axis="y")


def _add_legend(figure: Figure, trials: pd.DataFrame, line_name: str) -> None:
    kinds = _kinds(trials)
    handles = [Line2D([], [], ls="none", **KINDS[kind]) for kind in kinds]
    canvas.add_legend(figure, [*handles, Line2D([], [], color=INK, lw=1)], [*kinds, line_name])


def ablation(steps: pd.DataFrame) -> Figure:
    """A panel for each algorithm. Each bar leads from one step's score to the next one's."""
    by_algorithm = steps.groupby("algorithm", sort=False)
    figure, all_axes = canvas.panels(by_algorithm.ngroups, 1.2 + 0.26 * by_algorithm.size().max())
    for axes, (algorithm, rows) in zip(all_axes, by_algorithm, strict=True):
        scores, changes = 100 * rows["score"].to_numpy(), rows.iloc[1:]
        places, is_clear = np.arange(1, len(rows)), changes["gain_low"] * changes["gain_high"] > 0
        axes.barh([0, len(rows)], scores[[0, -1]], 0.7, color="#c9ced4")
        colours = np.where(is_clear, DARK, PALE)
        axes.barh(places, np.diff(scores), 0.7, left=scores[:-1], color=colours)
        errors = 100 * (changes["gain_high"] - changes["gain"]).fillna(0)
        axes.errorbar(scores[1:], places, xerr=errors, fmt="none", color="black", lw=0.8, capsize=2)
        names = [
            canvas.fitted(name, 24, 1) + ("" if np.isnan(share) else f" ({round(100 * share)}%)")
            for name, share in zip(changes["parameter"], changes["share"], strict=True)
        ]
        canvas.name_rows(axes, ["Defaults", *names, "Tuned"])
        axes.grid(visible=False, axis="y")
        axes.set_xlabel(SCORE_TITLE)
        axes.set_title(canvas.fitted(algorithm, 30, 1))
    return figure
